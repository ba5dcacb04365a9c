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

from ..compiler.arrays import assign, flat, magnitude
from ..compiler.errors import require
from ..compiler.frames import address_on_stack, record_reader
from ..compiler.linking import entry, python_function
from ..compiler.simd import smaller
from ..extras import progress_bar
from ..problem.checks import checked_options, first_not_finite, require_order
from ..problem.host import unwatched
from ..problem.problem import INFINITE_BOUND, Request, no_start, standard_form
from ..records import BatchResult, Matrix, Options, Stack, Status
from .pipeline import solve_problem

# Members are handed out in runs of about this many flops, and Python sees Ctrl-C between runs.
_RUN_FLOPS = 2e9
# A batch with fewer flops than this is over before threads would have started.
_THREADED_FLOPS = 2e7


class Batch(NamedTuple):
    """Each array has one entry along its first axis for each member, or one for all."""

    A: Stack
    b: Matrix
    c: Matrix


class _Job(NamedTuple):
    batch: Batch
    options: Options
    out: BatchResult


_job_at = record_reader(_Job)


@entry(from_python=True)
def count_members(batch: Batch, request: Request) -> int:
    """Check the shapes and the options."""
    (count, d, n), b, c = batch.A.shape, batch.b, batch.c
    checked_options(request)
    require(b.shape[1] == d, "b has {} entries for each member, but A has {} rows", b.shape[1], d)
    require(c.shape[1] == n, "c has {} entries for each member, but A has {} columns", c.shape[1], n)
    for other in (b.shape[0], c.shape[0]):
        if count == 1:
            count = other
    require(b.shape[0] == 1 or b.shape[0] == count, "b has {} members, and needs 1 or {}", b.shape[0], count)
    require(c.shape[0] == 1 or c.shape[0] == count, "c has {} members, and needs 1 or {}", c.shape[0], count)
    require_order(smaller(d, n))
    return count


@entry(from_python=True)
def _solve_members(address: int, first: int, end: int) -> None:
    job = _job_at(address)
    batch, out = job.batch, job.out
    for k in range(first, end):
        A, b, c = batch.A[k % batch.A.shape[0]], batch.b[k % batch.b.shape[0]], batch.c[k % batch.c.shape[0]]
        if not (first_not_finite(flat(A)) < 0 and first_not_finite(c) < 0 and magnitude(b) < INFINITE_BOUND):
            out.objective[k], out.status[k] = math.nan, Status.INVALID_INPUT.value
            continue
        result = solve_problem(standard_form(A, b, c), job.options, no_start(), unwatched(threaded=False))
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
    flops = 20.0 * d * n * smaller(d, n) + 1e5
    if count * flops < _THREADED_FLOPS and not progress:
        _solve_members(address, 0, count)
    else:
        _spread_from_python(address, count, int(_RUN_FLOPS / flops), int(progress))
