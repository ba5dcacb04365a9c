"""`solve_batch`: many problems of one shape, spread over the cores.

A member never calls BLAS. So threads cannot oversubscribe the machine, and a member's bits do not
depend on how many there are.
"""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np
from numba.extending import overload
from numpy.typing import ArrayLike

from .api import solve_problem
from .arrays import assign, flat, magnitude, zeros
from .checks import as_floats, as_options, require
from .extras import progress_bar
from .jit import allocating, entry
from .problem import INFINITE_BOUND, require_order, standard_form
from .records import BatchResult, Matrix, Options, Status
from .watch import Watch

# Python hands out members in runs of about this many flops, and sees Ctrl-C between runs.
_RUN_FLOPS = 2e9


@entry
def _solve_members(
    A: Matrix, b: Matrix, c: Matrix, options: Options, out: BatchResult, first: int, end: int
) -> None:
    nothing = zeros(0)
    for k in range(first, end):
        matrix, sides, costs = A[k % A.shape[0]], b[k % b.shape[0]], c[k % c.shape[0]]
        if (
            math.isfinite(magnitude(flat(matrix)))
            and math.isfinite(magnitude(costs))
            and magnitude(sides) < INFINITE_BOUND
        ):
            result = solve_problem(
                standard_form(matrix, sides, costs), options, nothing, False, Watch(0, nothing)
            )
            assign(out.x[k], result.x)
            assign(out.y[k], result.y)
            out.objective[k], out.status[k], out.iterations[k] = (
                result.objective,
                result.status.value,
                result.iterations,
            )
        else:
            out.objective[k], out.status[k] = math.nan, Status.INVALID_INPUT.value


def _spread(A: Matrix, b: Matrix, c: Matrix, options: Options, out: BatchResult, progress: bool) -> None:
    """From Python, use Python's threads: unlike a prange they can be interrupted, nested and forked."""
    count, (d, n), threads = out.status.size, A.shape[1:], numba.get_num_threads()
    run = max(1, min(int(_RUN_FLOPS / (20 * d * n * min(d, n) + 1e6)), count // (4 * threads)))

    def work(first: int) -> int:
        end = min(first + run, count)
        _solve_members(A, b, c, options, out, first, end)
        return end - first

    with progress_bar(progress, count, "LP") as bar:
        work(count)  # Solves nothing, and compiles on this thread, where Ctrl-C reaches.
        pool = ThreadPoolExecutor(threads)
        try:
            for done in pool.map(work, range(0, count, run)):
                bar(done)
        finally:
            pool.shutdown(cancel_futures=True)


@overload(_spread, jit_options={"parallel": True})
def _spread_jitted(A: Any, b: Any, c: Any, options: Any, out: Any, progress: Any) -> Any:
    def spread(A: Any, b: Any, c: Any, options: Any, out: Any, progress: Any) -> None:
        x, y, objective, status, iterations = out
        tol, max_iter, lazy, vertex = options
        for k in numba.prange(status.size):
            settings, stacked = (
                Options(tol, max_iter, lazy, vertex),
                BatchResult(x, y, objective, status, iterations),
            )
            member: Any = np.int64(k)  # A prange index is unsigned.
            _solve_members(A, b, c, settings, stacked, member, member + 1)

    return spread


@allocating
def solve_batch(
    A: ArrayLike, b: ArrayLike, c: ArrayLike, options: Options = Options(), progress: bool = False
) -> BatchResult:
    """Solve k problems in standard form, given as arrays of shape (k, d, n), (k, d) and (k, n).

    An array with a leading 1 is shared by all. A member with a NaN or an infinity gets the status
    INVALID_INPUT. `numba.set_num_threads` sets the threads. From Python, `progress` shows a bar.
    """
    matrices, sides, costs, settings = (
        as_floats(A, 3, "A"),
        as_floats(b, 2, "b"),
        as_floats(c, 2, "c"),
        as_options(options),
    )
    count, d, n = matrices.shape
    require(sides.shape[1] == d, "b has {} entries for each member, but A has {} rows", sides.shape[1], d)
    require(costs.shape[1] == n, "c has {} entries for each member, but A has {} columns", costs.shape[1], n)
    count = sides.shape[0] if count == 1 else count
    count = costs.shape[0] if count == 1 else count
    require(
        sides.shape[0] == 1 or sides.shape[0] == count,
        "b has {} members, and needs 1 or {}",
        sides.shape[0],
        count,
    )
    require(
        costs.shape[0] == 1 or costs.shape[0] == count,
        "c has {} members, and needs 1 or {}",
        costs.shape[0],
        count,
    )
    require_order(d if d < n else n)
    out = BatchResult(
        np.zeros((count, n)),
        np.zeros((count, d)),
        np.zeros(count),
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
    )
    _spread(matrices, sides, costs, settings, out, progress)
    return out
