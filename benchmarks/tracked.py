"""What asv tracks across commits. It needs the run-time dependencies alone.

Each `setup` compiles, so that the timings do not. It skips what an older commit lacks.
"""

from __future__ import annotations

import functools
import tempfile
from pathlib import Path

import numpy as np
from numba import njit

import detlp_jit as lp

from . import dense_families, kernels, loops, sparse_families
from .families import FAMILIES, bounded, grid_paths, ours, planted, polytope
from .measure import start_up
from .versions import version_of

# In seconds. A first compile takes some minutes.
_TIMEOUT = 1800
_calls = {}


def _needs(name, module=lp):
    if not hasattr(module, name):
        raise NotImplementedError(f"this commit has no {name}")  # asv then skips the case.
    return getattr(module, name)


def _tracked(function, cases):
    """`cases` maps each name to a function that gives the call to measure."""

    def setup(case):
        _calls[case] = cases[case]()
        _calls[case]()

    function.setup, function.timeout = setup, _TIMEOUT
    function.params, function.param_names = [list(cases)], ["case"]
    function.version = version_of(function, cases)


@njit
def _solve_each(A, row_lower, row_upper, c, lower, upper):
    for k in range(len(A)):
        lp.solve_general(A[k], row_lower[k], row_upper[k], c[k], lower[k], upper[k])


def _stacked(members):
    return [np.stack([member[part] for member in members]) for part in range(6)]


def _seeded_loop(family, m, n):
    return functools.partial(_solve_each, *_stacked([family(m, n, seed) for seed in range(200)]))


def _structured_loop(family):
    stack = family()
    return functools.partial(_solve_each, *_stacked([loops.member(stack, k) for k in range(80)]))


def _batch():
    A, b, _, c = _stacked([planted(20, 40, seed) for seed in range(1000)])[:4]
    return lambda: lp.solve_batch(A, b, c)


def _from_a_basis():
    model, vertex = planted(100, 200), lp.Options(vertex=True)
    return ours(model._replace(c=model.c * np.linspace(0.99, 1.01, 200)), vertex, ours(model, vertex)())


def _kept_solver():
    stack, solve = loops.controller(), _needs("solver_solve")
    solver = lp.solver_init(*loops.member(stack, 0)[:6])

    def run():
        for sides in stack.row_lower:
            solver.row_lower[:] = solver.row_upper[:] = sides
            solve(solver)

    return run


def _sparse(family, size):
    return functools.partial(lp.solve_model, family(size), lp.Options(vertex=True))


def _reading(reader):
    rows = range(2000)
    if reader == "read_mps":
        entries = (f" x{j} r{(j + k) % 2000} {np.sin(j + k):.9f}" for j in rows for k in range(10))
        lines = ["ROWS", " N cost", *(f" G r{i}" for i in rows), "COLUMNS", *entries, "ENDATA"]
    else:
        sums = (" ".join(f"{np.sin(i + k):+.9f} x{(i + k) % 2000}" for k in range(10)) for i in rows)
        lines = ["min", "st", *(f"{terms} >= 0" for terms in sums), "end"]
    read, folder = _needs(reader), tempfile.TemporaryDirectory()
    Path(folder.name, "model").write_text("\n".join(lines))
    return lambda: read(Path(folder.name, "model"))


def _scores(d, n):
    _needs("inverse_root", _needs("kernels"))
    return functools.partial(
        kernels.fresh_scores, np.random.default_rng(0).standard_normal((d, n)), np.ones(n)
    )


def _layer():
    _needs("central_point", _needs("kernels"))
    A, b, costs = grid_paths(5, 256)
    return functools.partial(kernels.forward_and_back, A, b, costs, costs[0])


def time_solve(case):
    _calls[case]()


def peakmem_solve(case):
    _calls[case]()


def track_iterations(case):
    result = _calls[case]()
    return result.iterations or result.work.pivots


def time_jitted_loop(case):
    _calls[case]()


def time_feature(case):
    _calls[case]()


def time_sparse(case):
    _calls[case]()


def time_kernel(case):
    _calls[case]()


def track_start_up(case):
    return start_up("detlp_jit")[case == "warm cache"]


def _fill_cache():
    """Compile in a process of its own, so that the compiler's memory is not in the peak."""
    getattr(lp, "precompile", ours(planted(5, 10)))()


_dense = {
    name: lambda family=family: ours(family(0))
    for name, family in (FAMILIES | dense_families.FAMILIES).items()
}
for _benchmark in (time_solve, peakmem_solve, track_iterations):
    _tracked(_benchmark, _dense)
_tracked(
    time_jitted_loop,
    {
        "planted 5x10": lambda: _seeded_loop(planted, 5, 10),
        "polytope 30x3": lambda: _seeded_loop(polytope, 30, 3),
        "polytope 200x10": lambda: _seeded_loop(polytope, 200, 10),
        "robot path": lambda: _structured_loop(loops.robot_path),
        "inscribed ball": lambda: _structured_loop(loops.inscribed_ball),
        "standing forces": lambda: _structured_loop(loops.standing_forces),
    },
)
_tracked(
    time_feature,
    {
        "batch": _batch,
        "tiny batch": lambda: functools.partial(lp.solve_general_batch, *loops.robot_path()[:6]),
        "related batch": lambda: functools.partial(lp.solve_general_batch, *loops.controller()[:6]),
        "vertex": lambda: ours(planted(500, 1000), lp.Options(vertex=True)),
        "from a basis": _from_a_basis,
        "kept solver": _kept_solver,
        "short steps": lambda: functools.partial(lp.solve_short_step, *bounded(100, 200), 1e-6),
        "read_mps": lambda: _reading("read_mps"),
        "read_lp": lambda: _reading("read_lp"),
    },
)
_tracked(
    time_sparse,
    {
        "dispatch": lambda: _sparse(sparse_families.dispatch, 200),
        "facility": lambda: _sparse(sparse_families.facility, 20),
        "grid flow": lambda: _sparse(sparse_families.grid_flow, 30),
        "transport": lambda: _sparse(sparse_families.transport, 100),
    },
)
_tracked(
    time_kernel,
    {
        "scores 10x200": lambda: _scores(10, 200),
        "scores 200x10000": lambda: _scores(200, 10_000),
        "central path and gradient": _layer,
    },
)
_tracked(track_start_up, dict.fromkeys(["empty cache", "warm cache"], lambda: int))
peakmem_solve.setup_cache, _fill_cache.timeout = _fill_cache, _TIMEOUT
track_iterations.unit, track_start_up.unit = "iterations", "seconds"
