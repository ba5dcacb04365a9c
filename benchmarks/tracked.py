"""What asv tracks across commits. Each `setup` compiles, so that the timings do not."""

from __future__ import annotations

import numpy as np

from detlp_jit import Options, precompile, solve_batch, solve_short_step

from .families import FAMILIES, bounded, ours, planted
from .measure import start_up


def _tracked(function, warm_up, cases):
    function.setup, function.timeout = warm_up, 300
    function.params, function.param_names = [cases], ["case"]


_calls = {}


def _prepare(family):
    _calls[family] = ours(FAMILIES[family](0))
    _calls[family]()


def time_solve(family):
    _calls[family]()


def peakmem_solve(family):
    _calls[family]()


def track_iterations(family):
    result = _calls[family]()
    return result.iterations or result.work.pivots


def _prepare_feature(feature):
    members = [planted(20, 40, seed) for seed in range(1000)]
    stacked = [np.stack([member[part] for member in members]) for part in (0, 1, 3)]
    problem = bounded(100, 200)
    _calls["batch"] = lambda: solve_batch(*stacked)
    _calls["vertex"] = ours(planted(500, 1000), Options(vertex=True))
    _calls["short steps"] = lambda: solve_short_step(*problem, 1e-6)
    _calls[feature]()


def time_feature(feature):
    _calls[feature]()


def track_start_up(cache):
    return start_up("detlp_jit")[cache == "warm cache"]


def _fill_cache():
    """Compile in a process of its own, so that the compiler's memory is not in the peak."""
    precompile()


for _benchmark in (time_solve, peakmem_solve, track_iterations):
    _tracked(_benchmark, _prepare, list(FAMILIES))
_tracked(time_feature, _prepare_feature, ["batch", "vertex", "short steps"])
_tracked(track_start_up, lambda cache: None, ["empty cache", "warm cache"])
peakmem_solve.setup_cache = _fill_cache
track_iterations.unit, track_start_up.unit = "iterations", "seconds"
