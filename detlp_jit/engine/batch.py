"""Many problems of one shape, spread over the cores.

Tiny members go the straight way, each from its own start. Others that share their A take their vertex from
a known basis, or else continue from one another, in groups that each begin at the first member's optimum.
The rest are solved one by one.

A member never calls BLAS, and the groups follow from the number of members alone. So threads cannot
oversubscribe the machine, and no bit depends on how many there are. The threads are Python's, also for jitted
callers: unlike those of a prange they can be interrupted, nested and forked.
"""

from __future__ import annotations

import math
import queue
import threading
from typing import NamedTuple

import numba

from ..compiler.frames import address_on_stack, record_reader
from ..compiler.jit import allocating
from ..compiler.linking import entry, python_function
from ..compiler.simd import larger, smaller
from ..extras import progress_bar
from ..linalg.rows import Rows, spread_out
from ..problem.checks import checked_options, first_not_finite
from ..problem.given import Given, as_rows, given_dense
from ..problem.problem import Request, general_form
from ..problem.run import unwatched
from ..problem.tiny.form import is_tiny
from ..records import BatchResult, Indices, Matrix, Solver
from ..simplex.kept import UNLIMITED, nothing_kept
from .batch_members import (
    Job,
    Members,
    is_valid,
    job_at,
    put_invalid,
    put_result,
    start_of,
    values_of,
    vectors_of,
)
from .batch_order import Changes, find_changes, order_members
from .batch_regions import Regions, answer_in_regions, find_regions, may_have_regions, no_regions
from .batch_tiny import PENDING, solve_tiny_members
from .solver.memory import copy_solver, count_nonzeros, put_start, put_vectors, solver_for
from .solver.step import Limits, rows_of, step_in_full
from .tiny import allows_pivots
from .widened import solve_problem

# Members are handed out in runs of about this many flops, and Python sees Ctrl-C between runs.
_RUN_FLOPS = 2e9
# A batch with fewer flops than this is over before threads would have started.
_THREADED_FLOPS = 2e7
# Members continue from one another if there are so many, since the first is solved on one core; and if A has
# at most so many non-zeros, since each thread holds a Solver.
_LEAST_RELATED, _MOST_SHARED_ENTRIES = 12, 2**22
# There are about so many groups, but none is longer than the second number.
_GROUPS, _LONGEST_GROUP = 32, 256


class _Related(NamedTuple):
    seed: Solver  # from which each group begins
    changes: Changes
    order: Indices
    regions: Regions


_related_at = record_reader(_Related)


@entry()
def _solve_each(address: int, first: int, end: int, only_pending: bool) -> None:
    job = job_at(address)
    batch = job.batch
    options = checked_options(job.request)
    A = as_rows(job.batch.A)
    is_finite = batch.matrices == 1 and first_not_finite(A.values) < 0
    for k in range(first, end):
        if only_pending and job.out.status[k] != PENDING:
            continue
        if batch.matrices > 1:
            A = Rows(values_of(batch, k), A.starts, A.columns)
            is_finite = first_not_finite(A.values) < 0
        if is_finite and is_valid(vectors_of(batch, k)):
            problem, host = general_form(A, vectors_of(batch, k)), unwatched(threaded=False)
            put_result(
                job.out, k, solve_problem(problem, options, 0.0, start_of(batch, k), nothing_kept(), host)
            )
        else:
            put_invalid(job.out, k)


@allocating
def _continue_from_seed(job: Job, related: _Related, members: Indices) -> None:
    solver = copy_solver(related.seed)
    for k in members:
        if related.regions.of_member[k] >= 0:
            continue
        if is_valid(vectors_of(job.batch, k)):
            put_vectors(solver, vectors_of(job.batch, k), 0, 0)
            put_result(job.out, k, step_in_full(solver, Limits(UNLIMITED, math.inf, False)))
        else:
            put_invalid(job.out, k)


@entry()
def _solve_in_groups(address: int, first: int, end: int) -> None:
    job = job_at(address)
    related = _related_at(job.related)
    if related.regions.memory.size:
        answer_in_regions(related.seed, related.changes, related.regions, related.order[first:end], job.out)
    for top in range(first, end, job.group):
        members, is_answered = related.order[top : smaller(top + job.group, end)], True
        for k in members:
            is_answered &= related.regions.of_member[k] >= 0
        if not is_answered:
            _continue_from_seed(job, related, members)


@entry(from_python=True)
def _solve_members(address: int, first: int, end: int) -> None:
    job = job_at(address)
    are_tiny = is_tiny(job.batch.A.m, job.batch.A.n) and allows_pivots(job.request)
    if job.related:
        _solve_in_groups(address, first, end)
    elif not (are_tiny and solve_tiny_members(address, first, end)):
        _solve_each(address, first, end, are_tiny)


def _threads() -> int:
    """What `numba.get_num_threads` would say. That starts Numba's threads, which do not survive a fork."""
    try:
        numba.threading_layer()
    except ValueError:  # They have not started, so nobody has set their number.
        return numba.config.NUMBA_NUM_THREADS
    return numba.get_num_threads()


def _spread(address: int, count: int, longest_run: int, group: int, progress: int) -> int:
    threads = _threads()
    run = group * max(1, min(longest_run, count // (4 * threads)) // group)
    if threads == 1:
        with progress_bar(bool(progress), count, "LP") as bar:
            for first in range(0, count, run):
                _solve_members(address, first, min(first + run, count))
                bar(min(run, count - first))
        return 0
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


@entry()
def _run_job(job: Job, progress: bool) -> None:
    count = job.out.status.size
    flops = 20.0 * job.batch.A.m * job.batch.A.n * smaller(job.batch.A.m, job.batch.A.n) + 2e4
    if count * flops < _THREADED_FLOPS and not progress:
        _solve_members(address_on_stack(job), 0, count)
    else:
        _spread_from_python(address_on_stack(job), count, int(_RUN_FLOPS / flops), job.group, int(progress))


@entry()
def _run_with(job: Job, related: _Related, progress: bool) -> None:
    group = smaller(larger(job.out.status.size // _GROUPS, 1), _LONGEST_GROUP)
    _run_job(Job(job.batch, job.request, job.out, address_on_stack(related), group), progress)


@entry()
def _run_from_seed(job: Job, seed: Solver, progress: bool) -> None:
    """The first solve takes whichever method is fastest, and the second builds what the members keep."""
    for _ in range(2):
        step_in_full(seed, Limits(UNLIMITED, math.inf, False))
    count = job.out.status.size
    changes = find_changes(job.batch, count)
    if may_have_regions(seed, changes):
        regions = find_regions(job.batch, seed, changes)
    else:
        regions = no_regions(rows_of(seed), count)
    _run_with(job, _Related(seed, changes, order_members(changes), regions), progress)


@entry()
def _run_related(job: Job, progress: bool) -> None:
    batch = job.batch
    A = as_rows(job.batch.A)
    first = 0
    while first < job.out.status.size and not is_valid(vectors_of(batch, first)):
        first += 1
    is_too_large = count_nonzeros(A.values) > _MOST_SHARED_ENTRIES
    if first == job.out.status.size or is_too_large or first_not_finite(A.values) >= 0:
        _run_job(job, progress)
        return
    seed = solver_for(A, vectors_of(batch, first), checked_options(job.request), False)
    if batch.starts.given:
        put_start(seed, start_of(batch, first))
    _run_from_seed(job, seed, progress)


@entry()
def _made_dense(A: Given) -> Matrix:
    return spread_out(as_rows(A), A.n)


@entry(from_python=True)
def spread_members(batch: Members, request: Request, out: BatchResult, progress: bool) -> None:
    A, job = batch.A, Job(batch, request, out, 0, 1)
    has_one_start = batch.starts.x.shape[0] <= 1
    is_shared = batch.matrices == 1 and has_one_start
    if is_tiny(A.m, A.n) and not A.dense:
        dense = given_dense(_made_dense(A))
        members = Members(
            dense, 1, batch.row_lower, batch.row_upper, batch.c, batch.lower, batch.upper, False, batch.starts
        )
        _run_job(Job(members, request, out, 0, 1), progress)
    elif is_shared and out.status.size >= _LEAST_RELATED and allows_pivots(request) and not is_tiny(A.m, A.n):
        _run_related(job, progress)
    else:
        _run_job(job, progress)
