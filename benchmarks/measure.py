"""Timing in turns, and measurements that need a process of their own."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

# Each library has its own BLAS threads, which spin for a while after a call and slow the next one.
_SETTLE = 0.15


def once(call: Callable[[], object]) -> tuple[float, object]:
    began = time.perf_counter()
    result = call()
    return time.perf_counter() - began, result


def best_in_turns(calls: Sequence[Callable[[], object]], rounds: int = 7, burst: float = 0.1) -> list[float]:
    """The least time of each call. They take turns, so that a busy spell of the machine hits all."""
    best = [float("inf")] * len(calls)
    for _ in range(rounds):
        for k, call in enumerate(calls):
            time.sleep(_SETTLE)
            began = time.perf_counter()
            while time.perf_counter() - began < burst:
                best[k] = min(best[k], once(call)[0])
    return best


def number_from(script: str, **environment: str) -> float:
    """Run a script that can import `families`, and read the number that it prints."""
    paths = [str(Path(__file__).parent), os.environ.get("PYTHONPATH", "")]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, paths)), **environment}
    with tempfile.TemporaryDirectory() as elsewhere:
        output = subprocess.check_output([sys.executable, "-c", script], env=environment, cwd=elsewhere)
    return float(output)


FIRST_CALLS = {
    "detlp_jit": ("from detlp_jit import solve", "solve(A, b, c)"),
    "interior-point method": ("from detlp_jit import *", "solve(A, b, c, Options(method=Method.INTERIOR))"),
    "Solver": ("from detlp_jit import *", "solver_solve(solver_init(A, b, b, c))"),
    "QuantEcon": ("from quantecon.optimize import linprog_simplex", "linprog_simplex(-c, A_eq=A, b_eq=b)"),
}


def start_up(library: str) -> tuple[float, float]:
    """Seconds for the first solve on an empty cache, and for import plus first solve on a warm one."""
    load, call = FIRST_CALLS[library]
    data = "import numpy as np; A = np.ones((1, 2)); b = np.ones(1); c = np.arange(2.0)"
    clock, report = "from time import perf_counter as now; began = now()", "print(now() - began)"
    with tempfile.TemporaryDirectory() as cache:
        cold = number_from("\n".join([load, data, clock, call, report]), NUMBA_CACHE_DIR=cache)
        warm = [
            number_from("\n".join([clock, load, data, call, report]), NUMBA_CACHE_DIR=cache) for _ in range(3)
        ]
    return cold, min(warm)


def caller_compile(library: str) -> float:
    """Seconds for a new jitted function that calls the library, which is itself compiled and loaded."""
    load, call = FIRST_CALLS[library]
    return number_from(f"""
import time, numba, numpy as np
{load}
A, b, c = np.ones((1, 2)), np.ones(1), np.arange(2.0)
for _ in range(2):  # The first also wakes Numba up.
    began = time.perf_counter()
    numba.njit(lambda A, b, c: {call}.status)(A, b, c)
print(time.perf_counter() - began)
""")


def extra_memory(problem: str) -> float:
    """The peak memory that solving `problem`, an expression, adds, over that of A's entries. Linux only."""
    return number_from(f"""
from families import *
from sparse_families import dispatch
import sys; sys.path.append({str(Path(__file__).parents[1])!r})
from benchmarks import dense_families
def kilobytes(field):
    return next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith(field))
for small in (planted(60, 130), quantile_regression(0, 60_000, 2), dispatch(200)):  # These load the methods.
    ours(small, Options(method=1))()
for small in (dense_families.tail_risk(0, 600, 40), dense_families.spikes(0, 200)):
    ours(small)()
model = {problem}
with open("/proc/self/clear_refs", "w") as peak:
    peak.write("5")
before = kilobytes("VmRSS")
ours(model)()
print((kilobytes("VmHWM") - before) * 1024 / (8 * model.A.size))
""")
