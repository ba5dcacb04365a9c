"""Which fast method, if any, a problem meets before the main one."""

from __future__ import annotations

import enum
import math

from ..compiler.arrays import clip
from ..compiler.jit import kernel
from ..compiler.simd import LANES, larger, smaller
from ..linalg.rows import nonzeros_if_sparse, reduced_costs, row_dot
from ..problem.problem import Problem, Start
from ..problem.proposal import Proposal
from ..problem.run import Host
from ..problem.tolerances import ROUNDING
from ..records import Method, Options
from ..simplex.kept import UNLIMITED, Keeps, Kept
from ..simplex.tableau import tableau_entries
from ..simplex.vertex import full_budget
from .lopsided import may_be_lopsided
from .reduced import wants_iterations

# Nanoseconds on one core, of which only the ratios matter. A pivot costs so much for each entry of the
# tableau, more once that has left the cache, and so much for each line.
_ENTRY, _DISTANT_ENTRY, _CACHED_ENTRIES, _PIVOT_LINE = 0.07, 0.2, 1e5, 0.6
# Long steps cost so much for each flop of the normal equations, each non-zero and each line, and to set up.
_FLOP, _NONZERO, _LINE, _SETUP = 0.2, 35.0, 300.0, 1e4
# On a sparse matrix they cost so much for each non-zero and each line. A working set leaves this share.
_SPARSE_NONZERO, _SPARSE_LINE, _WORKING_SET = 700.0, 1400.0, 0.06
# A start's basis is tried if that is likely to take the first share of the time of a solve without it, and
# given up after the second.
_LIKELY_SHARE, _WARM_SHARE = 0.6, 0.8
# It takes about this times short·√long pivots, times the share by which the start misses the new data.
_PIVOTS_PER_MISS = 3.5
# To build the tableau of that basis costs so many pivots, and so many for each line that has to enter.
_BUILD, _BUILD_PER_LINE = 20.0, 0.25
# The revised methods give that basis up after so many moves, and so many for each row.
_WARM_MOVES, _WARM_MOVES_PER_ROW = 500, 0.5
# The most entries of a tableau, at 256 MB, and the most lines that its pivot rules can number.
_MAX_ENTRIES, MAX_LINES = 2**25, 2**20


class Route(enum.IntEnum):
    NO_PIVOTS = 0
    TABLEAU = 1
    FROM_BASIS = 2  # the revised simplex methods, on the problem as it stands


@kernel
def _interior_cost(problem: Problem, sparse: float) -> float:
    """`sparse` counts the non-zeros of a sparse matrix."""
    n = float(problem.c.size)
    m = problem.lower.size - n
    if sparse < math.inf:
        return _SPARSE_NONZERO * sparse + _SPARSE_LINE * (m + n)
    short, long, nonzeros = smaller(m, n), larger(m, n), float(problem.A.values.size)
    flops = short * short * (short / 3.0 + long * nonzeros / larger(m * n, 1.0))
    return _SETUP + _FLOP * flops + _NONZERO * nonzeros + _LINE * (m + n)


@kernel
def _pivot_cost(m: float, n: float) -> float:
    return (_ENTRY if m * n <= _CACHED_ENTRIES else _DISTANT_ENTRY) * m * (n + LANES) + _PIVOT_LINE * (m + n)


@kernel
def _tableau_is_faster(problem: Problem, other: float) -> bool:
    n = float(problem.c.size)
    m = problem.lower.size - n
    short, long, pivot = smaller(m, n), larger(m, n), _pivot_cost(m, n)
    if 2.0 * (m + n) * pivot < other:  # So few pivots are needed in any case.
        return True
    # Paths lengthen slowly with the long side, and a line with two bounds may have to cross between them.
    boxed = 0
    for k in range(problem.lower.size):
        boxed += 0.0 < problem.upper[k] - problem.lower[k] < math.inf
    return (short * (1.0 + math.log2(1.0 + long / larger(short, 1.0))) + 0.5 * boxed) * pivot < other


@kernel
def takes_working_set(problem: Problem, options: Options, host: Host) -> bool:
    return options.lazy and may_be_lopsided(problem) and not wants_iterations(options, host)


@kernel
def _warm_moves(problem: Problem, options: Options) -> int:
    if options.method == Method.SIMPLEX:
        return full_budget(problem)
    return int(_WARM_MOVES + _WARM_MOVES_PER_ROW * (problem.lower.size - problem.c.size))


@kernel
def _likely_pivots(problem: Problem, start: Start, proposal: Proposal) -> float:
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
def choose_route(
    problem: Problem, options: Options, start: Start, kept: Kept, host: Host, proposal: Proposal
) -> tuple[Route, int]:
    """With the budget of its pivots."""
    n = problem.c.size
    m = problem.lower.size - n
    if kept.keeps == Keeps.TABLEAU:
        return Route.TABLEAU, kept.budget
    if kept.keeps == Keeps.FACTOR:
        return Route.FROM_BASIS, _warm_moves(problem, options) if kept.budget == UNLIMITED else kept.budget
    if options.method == Method.INTERIOR:
        return Route.NO_PIVOTS, 0
    sparse = nonzeros_if_sparse(problem.A, n)
    cold = _interior_cost(problem, sparse)
    fits = m + n <= MAX_LINES and tableau_entries(m, n) <= _MAX_ENTRIES
    is_welcome = fits and (options.method == Method.SIMPLEX or not wants_iterations(options, host))
    is_ordered = options.method == Method.SIMPLEX and sparse == math.inf
    if is_welcome and (is_ordered or _tableau_is_faster(problem, cold)):
        return Route.TABLEAU, UNLIMITED
    if start.basis.size != m:
        return Route.NO_PIVOTS, 0
    if sparse < math.inf:
        return Route.FROM_BASIS, _warm_moves(problem, options)
    if takes_working_set(problem, options, host):
        cold *= _WORKING_SET
    pivots, build = cold / _pivot_cost(float(m), float(n)), _BUILD + _BUILD_PER_LINE * smaller(m, n)
    spare = _LIKELY_SHARE * pivots - build
    if is_welcome and spare > 0.0 and _likely_pivots(problem, start, proposal) < spare:
        return Route.TABLEAU, int(_WARM_SHARE * pivots - build)
    return Route.NO_PIVOTS, 0
