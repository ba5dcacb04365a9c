"""Many problems of one shape, spread over the cores.

A member never calls BLAS. So threads cannot oversubscribe the machine, and a member's bits do not
depend on how many there are. The threads are Python's, also for jitted callers: unlike those of a
prange they can be interrupted, nested and forked.
"""

from __future__ import annotations

import math
import queue
import threading
from typing import NamedTuple

import numba

from ..compiler.arrays import assign
from ..compiler.errors import require
from ..compiler.frames import address_on_stack, record_reader
from ..compiler.jit import allocating, kernel
from ..compiler.linking import entry, python_function
from ..compiler.simd import smaller
from ..extras import progress_bar
from ..linalg.rows import Rows
from ..problem.checks import checked_options, first_bad_bounds, first_not_finite, require_start
from ..problem.given import Given, as_rows, require_pattern
from ..problem.problem import General, Request, Start, general_form
from ..problem.run import unwatched
from ..records import BatchResult, Matrix, Options, Status, Vector
from ..simplex.kept import nothing_kept, shared_tableau
from .widened import solve_problem

# Members are handed out in runs of about this many flops, and Python sees Ctrl-C between runs.
_RUN_FLOPS = 2e9
# A batch with fewer flops than this is over before threads would have started.
_THREADED_FLOPS = 2e7
# Members with one A share its first tableau, up to this size. Larger ones do not use a tableau.
_SHARED_ENTRIES = 2**20


class Members(NamedTuple):
    """Each array has one entry along its first axis for each member, or one for all."""

    A: Given
    matrices: int  # dense ones, one after the other in A.values
    row_lower: Matrix
    row_upper: Matrix
    c: Matrix
    lower: Matrix
    upper: Matrix
    standard: bool  # if so, the caller knows both bounds of the rows as b
    start: Start


class _Job(NamedTuple):
    batch: Members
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
def check_members(batch: Members, request: Request) -> int:
    """Check the shapes and the options, and count the members."""
    count = batch.matrices
    m, n = batch.A.m, batch.A.n
    checked_options(request)
    require_pattern(batch.A)
    require_start(batch.start, m, n)
    if batch.standard:
        count = _agree(batch.row_lower, m, count, _B[0], _B[1])
    count = _agree(batch.row_lower, m, count, _ROW_LOWER[0], _ROW_LOWER[1])
    count = _agree(batch.row_upper, m, count, _ROW_UPPER[0], _ROW_UPPER[1])
    count = _agree(batch.c, n, count, _C[0], _C[1])
    count = _agree(batch.lower, n, count, _LOWER[0], _LOWER[1])
    count = _agree(batch.upper, n, count, _UPPER[0], _UPPER[1])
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
    batch, out = job.batch, job.out
    m, n = batch.A.m, batch.A.n
    is_sharing = batch.matrices == 1 and end - first > 1 and m * n <= _SHARED_ENTRIES
    kept = shared_tableau(m, n) if is_sharing else nothing_kept()
    A = as_rows(batch.A)
    finite = batch.matrices == 1 and first_not_finite(A.values) < 0
    for k in range(first, end):
        if batch.matrices > 1:
            A = Rows(batch.A.values[k * m * n : (k + 1) * m * n], A.starts, A.columns)
            finite = first_not_finite(A.values) < 0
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
        result = solve_problem(
            general_form(A, vectors), job.options, 0.0, batch.start, kept, unwatched(threaded=False)
        )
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
    firsts = list(reversed(range(0, count, run)))
    reports: queue.SimpleQueue[int | BaseException] = queue.SimpleQueue()
    handing_out = threading.Lock()
    busy = [threading.Lock() for _ in range(threads)]

    def take() -> int | None:
        with handing_out:
            return firsts.pop() if firsts else None

    def work(lock: threading.Lock) -> None:
        with lock:
            try:
                while (first := take()) is not None:
                    end = min(first + run, count)
                    _solve_members(address, first, end)
                    reports.put(end - first)
            except BaseException as error:
                reports.put(error)

    try:
        with progress_bar(bool(progress), count, "LP") as bar:
            for lock in busy:
                threading.Thread(target=work, args=(lock,)).start()
            for _ in range(0, count, run):
                report = reports.get()
                if isinstance(report, BaseException):
                    raise report
                bar(report)
    finally:
        # The job lies in the caller's memory, so no interrupt may end this wait. Thread.join cannot be
        # repeated after one, as it takes the thread for finished.
        while busy:
            try:
                with handing_out:
                    firsts.clear()
                with busy[-1]:
                    busy.pop()
            except BaseException as error:
                reports.put(error)
    while not reports.empty():
        if isinstance(report := reports.get(), BaseException):
            raise report
    return 0


_spread_from_python = python_function(_spread)


@entry(from_python=True)
def spread_members(batch: Members, request: Request, out: BatchResult, progress: bool) -> None:
    count = out.status.size
    d, n = batch.A.m, batch.A.n
    address = address_on_stack(_Job(batch, checked_options(request), out))
    flops = 20.0 * d * n * smaller(d, n) + 2e4
    if count * flops < _THREADED_FLOPS and not progress:
        _solve_members(address, 0, count)
    else:
        _spread_from_python(address, count, int(_RUN_FLOPS / flops), int(progress))
