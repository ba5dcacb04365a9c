"""Many problems of one shape, spread over the cores.

A member never calls BLAS. So threads cannot oversubscribe the machine, and a member's bits do not
depend on how many there are. The threads are Python's, also for jitted callers: unlike those of a
prange they can be interrupted, nested and forked.
"""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numba

from ..compiler.arrays import assign, flat
from ..compiler.errors import require
from ..compiler.frames import address_on_stack, record_reader
from ..compiler.jit import allocating, kernel
from ..compiler.linking import entry, python_function
from ..compiler.simd import smaller
from ..extras import progress_bar
from ..linalg.rows import dense_rows
from ..problem.checks import checked_options, first_bad_bounds, first_not_finite, require_order
from ..problem.problem import General, Request, general_form, no_start
from ..problem.run import unwatched
from ..records import BatchResult, Matrix, Options, Stack, Status, Vector
from ..simplex.tableau_start import new_shared, nothing_shared
from .pipeline import solve_problem

# Members are handed out in runs of about this many flops, and Python sees Ctrl-C between runs.
_RUN_FLOPS = 2e9
# A batch with fewer flops than this is over before threads would have started.
_THREADED_FLOPS = 2e7
# Members with one A share its first tableau, up to this size. Larger ones do not use a tableau.
_SHARED_ENTRIES = 2**20


class Batch(NamedTuple):
    """Each array has one entry along its first axis for each member, or one for all."""

    A: Stack
    row_lower: Matrix
    row_upper: Matrix
    c: Matrix
    lower: Matrix
    upper: Matrix
    standard: bool  # if so, the caller knows both bounds of the rows as b


class _Job(NamedTuple):
    batch: Batch
    options: Options
    out: BatchResult


_job_at = record_reader(_Job)


@kernel
def _agree(array: Matrix, size: int, count: int, wrong_size: str, wrong_count: str) -> int:
    """The number of members, now that one more array is known."""
    require(array.shape[1] == size, wrong_size, array.shape[1], size)
    require(count == 1 or array.shape[0] == 1 or array.shape[0] == count, wrong_count, array.shape[0], count)
    return array.shape[0] if count == 1 else count


def _complaints(name: str, lines: str) -> tuple[str, str]:
    return (
        f"{name} has {{}} entries for each member, but A has {{}} {lines}",
        f"{name} has {{}} members, and needs 1 or {{}}",
    )


_B, _ROW_LOWER, _ROW_UPPER = (_complaints(name, "rows") for name in ("b", "row_lower", "row_upper"))
_C, _LOWER, _UPPER = (_complaints(name, "columns") for name in ("c", "lower", "upper"))


@entry(from_python=True)
def count_members(batch: Batch, request: Request) -> int:
    """Check the shapes and the options."""
    count, m, n = batch.A.shape
    checked_options(request)
    if batch.standard:
        count = _agree(batch.row_lower, m, count, _B[0], _B[1])
    count = _agree(batch.row_lower, m, count, _ROW_LOWER[0], _ROW_LOWER[1])
    count = _agree(batch.row_upper, m, count, _ROW_UPPER[0], _ROW_UPPER[1])
    count = _agree(batch.c, n, count, _C[0], _C[1])
    count = _agree(batch.lower, n, count, _LOWER[0], _LOWER[1])
    count = _agree(batch.upper, n, count, _UPPER[0], _UPPER[1])
    require_order(smaller(m, n))
    return count


@allocating
def _member(array: Matrix, k: int) -> Vector:
    return array[k if array.shape[0] > 1 else 0]


@kernel
def _valid(vectors: General) -> bool:
    bounds = (
        first_bad_bounds(vectors.lower, vectors.upper),
        first_bad_bounds(vectors.row_lower, vectors.row_upper),
    )
    return bounds[0] < 0 and bounds[1] < 0 and first_not_finite(vectors.c) < 0


@entry(from_python=True)
def _solve_members(address: int, first: int, end: int) -> None:
    job = _job_at(address)
    batch, out, (matrices, m, n) = job.batch, job.out, job.batch.A.shape
    sharing = matrices == 1 and end - first > 1 and m * n <= _SHARED_ENTRIES
    shared, finite = new_shared(m, n) if sharing else nothing_shared(), False
    for k in range(first, end):
        A = batch.A[k if matrices > 1 else 0]
        if matrices > 1 or k == first:
            finite = first_not_finite(flat(A)) < 0
        vectors = General(
            _member(batch.row_lower, k),
            _member(batch.row_upper, k),
            _member(batch.c, k),
            _member(batch.lower, k),
            _member(batch.upper, k),
        )
        if not (finite and _valid(vectors)):
            out.objective[k], out.status[k] = math.nan, Status.INVALID_INPUT.value
            continue
        problem = general_form(dense_rows(A), vectors)
        result = solve_problem(problem, job.options, no_start(), shared, unwatched(threaded=False))
        assign(out.x[k], result.x)
        assign(out.y[k], result.y)
        out.objective[k], out.status[k] = result.objective, result.status.value
        out.iterations[k] = result.iterations


def _threads() -> int:
    """What `numba.get_num_threads` would say. That starts Numba's threads, which do not survive a fork."""
    try:
        numba.threading_layer()
    except ValueError:  # They have not started, so nobody has set their number.
        return numba.config.NUMBA_NUM_THREADS
    return numba.get_num_threads()


def _spread(address: int, count: int, longest_run: int, progress: int) -> int:
    threads = _threads()
    run = max(1, min(longest_run, count // (4 * threads)))

    def work(first: int) -> int:
        end = min(first + run, count)
        _solve_members(address, first, end)
        return end - first

    pool = ThreadPoolExecutor(threads)
    try:
        with progress_bar(bool(progress), count, "LP") as bar:
            for done in pool.map(work, range(0, count, run)):
                bar(done)
    finally:
        pool.shutdown(cancel_futures=True)
    return 0


_spread_from_python = python_function(_spread)


@entry(from_python=True)
def solve_members(batch: Batch, request: Request, out: BatchResult, progress: bool) -> None:
    count, (_, d, n) = out.status.size, batch.A.shape
    address = address_on_stack(_Job(batch, checked_options(request), out))
    flops = 20.0 * d * n * smaller(d, n) + 2e4
    if count * flops < _THREADED_FLOPS and not progress:
        _solve_members(address, 0, count)
    else:
        _spread_from_python(address, count, int(_RUN_FLOPS / flops), int(progress))
