"""Which fast method, if any, a problem meets before the main one."""

from __future__ import annotations

import enum
import math

from ..compiler.arrays import clip
from ..compiler.jit import kernel
from ..compiler.simd import larger, smaller
from ..linalg.rows import nonzeros_if_sparse, reduced_costs, row_dot
from ..problem.problem import Problem, Start
from ..problem.proposal import Proposal
from ..problem.run import Host
from ..problem.tolerances import ROUNDING
from ..problem.work import (
    CACHED_ENTRIES,
    WORKING_SET,
    dense_interior_work,
    sparse_interior_work,
    tableau_build_work,
    tableau_pivot_work,
)
from ..records import Method, Options
from ..simplex.dense.tableau import tableau_entries
from ..simplex.kept import UNLIMITED, Keeps, Kept
from ..simplex.sparse.vertex import full_budget
from .reduced import wants_iterations
from .sifting import may_have_penalties, may_suit_sifting

# A start's basis is tried if that is likely to take the first share of the time of a solve without it, and
# given up after the second.
LIKELY_SHARE, WARM_SHARE = 0.6, 0.8
# It takes about this times short·√long pivots, times the share by which the start misses the new data.
_PIVOTS_PER_MISS = 3.5
# That estimate is rough. A kept tableau is passed over only if it is this many times the budget.
_HOPELESS = 30.0
# The revised methods give that basis up after so many moves, and so many for each row.
_WARM_MOVES, _WARM_MOVES_PER_ROW = 500, 0.5
# The most entries of a tableau, at 256 MB, and the most lines that its pivot rules can number.
_MAX_ENTRIES, MAX_LINES = 2**25, 2**20


class Route(enum.IntEnum):
    NO_PIVOTS = 0
    TABLEAU = 1
    FROM_BASIS = 2  # the revised simplex methods, on the problem as it stands
    DENSE = 3  # the dual simplex method on a k×k inverse, if the problem suits it


@kernel
def _interior_cost(problem: Problem, sparse: float) -> float:
    """`sparse` counts the non-zeros of a sparse matrix."""
    n = problem.c.size
    if sparse < math.inf:
        return sparse_interior_work(problem.lower.size, sparse)
    return dense_interior_work(float(problem.lower.size - n), float(n), float(problem.A.values.size))


@kernel
def _tableau_is_faster(problem: Problem, other: float) -> bool:
    n = float(problem.c.size)
    m = problem.lower.size - n
    short = smaller(m, n)
    long = larger(m, n)
    pivot = tableau_pivot_work(m, n)
    if 2.0 * (m + n) * pivot < other:  # So few pivots are needed in any case.
        return True
    # Paths lengthen slowly with the long side, and a line with two bounds may have to cross between them.
    boxed = 0
    for k in range(problem.lower.size):
        boxed += 0.0 < problem.upper[k] - problem.lower[k] < math.inf
    return (short * (1.0 + math.log2(1.0 + long / larger(short, 1.0))) + 0.5 * boxed) * pivot < other


@kernel
def takes_working_set(problem: Problem, options: Options, host: Host) -> bool:
    return options.lazy and may_suit_sifting(problem) and not wants_iterations(options, host)


@kernel
def takes_dual_form(problem: Problem, options: Options, host: Host) -> bool:
    is_left_to_us = options.method != Method.SIMPLEX and not wants_iterations(options, host)
    return options.lazy and may_have_penalties(problem) and is_left_to_us


@kernel
def _warm_moves(problem: Problem, options: Options) -> int:
    if options.method == Method.SIMPLEX:
        return full_budget(problem)
    return int(_WARM_MOVES + _WARM_MOVES_PER_ROW * (problem.lower.size - problem.c.size))


@kernel
def likely_pivots(problem: Problem, start: Start, proposal: Proposal) -> float:
    """From the start's basis. The proposal is scratch."""
    n, reduced = problem.c.size, proposal.ray
    missed = activities = slopes = costs = 0.0
    for i in range(start.y.size):
        activity = row_dot(problem.A, i, start.x)[0]
        missed += abs(activity - clip(activity, problem.lower[n + i], problem.upper[n + i]))
        activities += abs(activity)
    reduced_costs(problem.A, problem.c, 1.0, start.y, reduced, proposal.size)
    for j in start.basis:
        if 0 <= j < n:
            slopes += abs(reduced[j])
            costs += abs(problem.c[j])
    miss = larger(missed / (activities + ROUNDING), slopes / (costs + ROUNDING))
    return _PIVOTS_PER_MISS * miss * smaller(n, start.y.size) * math.sqrt(larger(n, start.y.size))


@kernel
def _warm_pivots(problem: Problem, options: Options, start: Start, host: Host, proposal: Proposal) -> int:
    """On a kept tableau: as many as cost a share of a fresh solve, or -1 if those are far too few."""
    n = problem.c.size
    m = problem.lower.size - n
    if m * n <= CACHED_ENTRIES or options.method == Method.SIMPLEX:
        return UNLIMITED
    cold = _interior_cost(problem, math.inf)
    if not takes_working_set(problem, options, host):
        return UNLIMITED if _tableau_is_faster(problem, cold) else _affordable(problem, cold)
    budget = _affordable(problem, WORKING_SET * cold)
    return budget if likely_pivots(problem, start, proposal) < _HOPELESS * budget else -1


@kernel
def _affordable(problem: Problem, cold: float) -> int:
    n = problem.c.size
    m = problem.lower.size - n
    return int(WARM_SHARE * cold / tableau_pivot_work(float(m), float(n))) + smaller(m, n)


@kernel
def choose_route(
    problem: Problem, options: Options, start: Start, kept: Kept, host: Host, proposal: Proposal
) -> tuple[Route, int]:
    """With the budget of its pivots."""
    n = problem.c.size
    m = problem.lower.size - n
    if kept.keeps == Keeps.TABLEAU:
        budget = kept.budget
        if budget == UNLIMITED:
            budget = _warm_pivots(problem, options, start, host, proposal)
        return Route.TABLEAU if budget >= 0 else Route.NO_PIVOTS, budget
    if kept.keeps == Keeps.BASIS:
        return Route.DENSE, kept.budget
    if kept.keeps == Keeps.FACTOR:
        return Route.FROM_BASIS, _warm_moves(problem, options) if kept.budget == UNLIMITED else kept.budget
    if options.method == Method.INTERIOR:
        return Route.NO_PIVOTS, 0
    sparse = nonzeros_if_sparse(problem.A, n)
    cold = _interior_cost(problem, sparse)
    fits = tableau_entries(m, n) <= _MAX_ENTRIES
    is_ordered = options.method == Method.SIMPLEX
    is_welcome = m + n <= MAX_LINES and (is_ordered or not wants_iterations(options, host))
    if is_welcome and fits and _tableau_is_faster(problem, cold):
        return Route.TABLEAU, UNLIMITED
    if start.basis.size == m and sparse < math.inf:
        return Route.FROM_BASIS, _warm_moves(problem, options)
    if start.basis.size == m and is_welcome and fits:
        cold *= WORKING_SET if takes_working_set(problem, options, host) else 1.0
        pivot, build = tableau_pivot_work(float(m), float(n)), tableau_build_work(float(m), float(n))
        is_cached = m * n <= CACHED_ENTRIES
        if is_cached and build + pivot * likely_pivots(problem, start, proposal) < LIKELY_SHARE * cold:
            return Route.TABLEAU, int((WARM_SHARE * cold - build) / pivot)
    return Route.DENSE if is_welcome else Route.NO_PIVOTS, UNLIMITED
