"""The straight way for a tiny problem: check, load, pivot, prove. In any doubt it finds nothing."""

from __future__ import annotations

import math

from ..compiler.arrays import on_stack, scratch
from ..compiler.borrow import copy_of
from ..compiler.jit import merged, merged_allocating
from ..compiler.linking import entry
from ..compiler.simd import block, peak, total
from ..linalg.watch import Watch, goes_on
from ..problem.given import Given
from ..problem.problem import General, Request, Start
from ..problem.proposal import Ending
from ..problem.run import Host
from ..problem.tiny.certificates import proves_direction
from ..problem.tiny.form import (
    LEAST_SLACK,
    PIVOTS,
    Tiny,
    by_coordinates,
    cut_tiny,
    excess,
    largest_multiplier,
    load_matrix,
    load_vectors,
    memory_for,
    stand_ins,
    whole,
)
from ..problem.tiny.verdict import Finding, as_result, conclude, no_finding
from ..problem.tolerances import DATA_SLACK
from ..problem.verdict import no_result
from ..records import Method, Options, Result, Status, Vector
from ..simplex.tiny.pivots import MAX_FLIPS, pivot
from ..simplex.tiny.start import leave_stand_ins, price, settle, start_cold, warm_up
from .working_set import count_boxed

# In doubles. A longer problem has its memory on the heap.
_STACK = 4096
_DEFAULT_MAX_ITER = Options().max_iter


@merged
def allows_pivots(request: Request) -> bool:
    """Whether the options are legal, and leave the method to us or ask for pivots."""
    max_iter = request.max_iter
    is_legal = 0.0 < request.tol < 1.0 and 0.0 <= max_iter < 2.0**62 and max_iter == int(max_iter)
    is_left_to_us = request.method == Method.AUTO and max_iter >= _DEFAULT_MAX_ITER
    return is_legal and (is_left_to_us or request.method == Method.SIMPLEX)


@merged
def has_shape(vectors: General, m: int, n: int) -> bool:
    by_row = vectors.row_lower.size == m and vectors.row_upper.size == m
    return by_row and vectors.c.size == n and vectors.lower.size == n and vectors.upper.size == n


@entry(borrows=True)
def _warm_up(tiny: Tiny, start: Start) -> None:
    warm_up(tiny, start)


@merged
def begin(tiny: Tiny, start: Start) -> None:
    start_cold(tiny)
    if start.given and start.basis.size == start.y.size:
        _warm_up(copy_of(tiny), start)


@merged
def loads_vectors(tiny: Tiny, vectors: General) -> bool:
    """Each flip of a boxed variable takes a pass, so very many of them are better done another way."""
    if tiny.is_wide and tiny.long > MAX_FLIPS and count_boxed(vectors.lower, vectors.upper) > MAX_FLIPS:
        return False
    return load_vectors(tiny, vectors)


@merged
def solve_loaded(tiny: Tiny, values: Vector, vectors: General, request: Request) -> Finding:
    """From the lines that are in the slots."""
    tiny.notes[PIVOTS] = 0.0
    price(tiny)
    ending, has_direction = Ending.OPTIMUM, False
    for is_first in (True, False):
        settle(tiny, request.vertex and is_first)
        if has_direction and tiny.is_wide:  # It is infeasible, and only needs a point to show.
            tiny.z[block(0)] = by_coordinates(tiny, tiny.inverse, whole(tiny.value))
            tiny.notes[LEAST_SLACK] = -math.inf
        else:
            ending = pivot(tiny)
        if peak(abs(stand_ins(tiny))) == 0.0:
            break
        if not (is_first and ending == Ending.OPTIMUM):
            return no_finding()
        has_direction = total(excess(tiny)) > DATA_SLACK * largest_multiplier(tiny)
        if has_direction and not proves_direction(tiny, values):
            return no_finding()
        leave_stand_ins(tiny)
    if ending == Ending.STALLED:
        return no_finding()
    return conclude(tiny, values, vectors, request, ending, has_direction)


@merged
def _is_welcome(A: Given, vectors: General, request: Request, start: Start, host: Host) -> bool:
    fits = has_shape(vectors, A.m, A.n) and not (start.given and (start.x.size != A.n or start.y.size != A.m))
    is_followed = host.stepwise and request.method == Method.AUTO
    if not (fits and allows_pivots(request)) or is_followed:
        return False
    return host.watcher == 0 or goes_on(Watch(host.watcher, host.window))


@merged
def _solve_in(memory: Vector, A: Given, vectors: General, request: Request, start: Start) -> Finding:
    tiny = cut_tiny(memory, A.m, A.n)
    if not (load_matrix(tiny, A.values) and loads_vectors(tiny, vectors)):
        return no_finding()
    begin(tiny, start)
    return solve_loaded(tiny, A.values, vectors, request)


@merged_allocating
def try_tiny(A: Given, vectors: General, request: Request, start: Start, host: Host) -> Result:
    """For a dense A that `is_tiny`. The status NUMERICAL passes the problem on."""
    if not _is_welcome(A, vectors, request, start, host):
        return no_result(Status.NUMERICAL)
    size = memory_for(A.m, A.n)
    memory = on_stack(_STACK) if size <= _STACK else scratch(size)
    finding = _solve_in(memory, A, vectors, request, start)
    if finding.status == Status.NUMERICAL:
        return no_result(Status.NUMERICAL)
    return as_result(memory, A.m, A.n, finding, request.vertex)
