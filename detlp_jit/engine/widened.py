"""The one step that deals with rounding in the data: if a verdict is not firm, solve a wider problem.

    rounded data move by   rows and costs by     for
    1e-15                                        a verdict without an optimum
    1e-14                                        any
    1e-11                                        a verdict without an optimum
    1e-14                  1% of the tolerance   any, if a host has an absolute tolerance
    1e-14                  the tolerance         a verdict without an optimum, likewise

The first wider optimum whose *stake* is small takes the place of the verdict: that is what the widening is
worth at its prices, as a share of its objective.
"""

from __future__ import annotations

import math

from ..compiler.arrays import assign, clip, duplicate, fill_integers, no_floats, no_integers, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.linking import entry
from ..compiler.simd import larger, smaller
from ..problem.digits import bound_digits, cost_digits
from ..problem.figures import measure
from ..problem.problem import Problem, Start, no_start
from ..problem.proposal import new_proposal
from ..problem.rounding import Fragility
from ..problem.run import SHOWN, Host
from ..problem.scaling import Units, find_units
from ..problem.tolerances import (
    ABSOLUTE_FIRST,
    DATA_ROUNDING,
    DATA_SLACK,
    EPSILON,
    FIRM,
    STAKE_IF_WIDER,
    STAKE_OVER_NONE,
    STAKE_OVER_OPTIMUM,
    SUM_ROUNDING,
)
from ..problem.verdict import Lines, as_result, no_result
from ..records import Options, Result, Status, Vector, Work
from ..reduce.widening import Extent, Wider, stake_of, widen
from ..simplex.kept import Kept, nothing_kept
from .pipeline import Answer, solve_as_given

_SHARES = (SUM_ROUNDING, DATA_ROUNDING, DATA_SLACK, DATA_ROUNDING, DATA_ROUNDING)
_AMOUNTS = (0.0, 0.0, 0.0, ABSOLUTE_FIRST, 1.0)
_SUITS_OPTIMUM = (False, True, False, True, False)
_TRIES = len(_SHARES)


@kernel
def _may_overturn(number: int, absolute: float, status: Status, fragility: Fragility) -> bool:
    by_share = _SHARES[number] * fragility.by_share
    by_amount = _AMOUNTS[number] * absolute * fragility.by_amount
    if _AMOUNTS[number] > 0.0 and absolute == 0.0:
        return False
    if status == Status.OPTIMAL:
        return _SUITS_OPTIMUM[number] and (by_amount if _AMOUNTS[number] > 0.0 else by_share) >= 1.0
    return by_share + by_amount >= 1.0


@kernel
def is_firm(status: Status, fragility: Fragility, options: Options, absolute: float) -> bool:
    may_overturn = False
    for number in range(0 if options.exact_data else _TRIES):
        may_overturn |= _may_overturn(number, absolute, status, fragility)
    return not may_overturn


@kernel
def _find_reach(problem: Problem, units: Units, share: float, x: Vector, y: Vector, reach: Vector) -> None:
    """X and Y. Without an answer, all of x is as large as the largest bound, and y as the largest cost.

    With one, each has its own size, and on top the rounding of the largest.
    """
    n, unit = problem.c.size, units.primal
    bound, cost = (
        larger(bound_digits(problem, units).largest, 1.0),
        larger(cost_digits(problem, units).largest, 1.0),
    )
    largest_x = largest_y = 0.0
    for j in range(x.size):
        largest_x = larger(largest_x, abs(x[j]) / unit[j])
    for i in range(y.size):
        largest_y = larger(largest_y, abs(y[i]) * unit[n + i] / units.objective)
    rounding = smaller(share, DATA_ROUNDING)
    floor_x = clip(rounding * largest_x, EPSILON * bound, rounding * bound)
    floor_y = clip(rounding * largest_y, EPSILON * cost, rounding * cost)
    for j in range(n):
        reach[j] = share * abs(x[j]) + floor_x * unit[j] if x.size else share * bound * unit[j]
    for k in range(n, unit.size):
        price = units.objective / unit[k]
        reach[k] = rounding * abs(y[k - n]) + floor_y * price if y.size else rounding * cost * price


@allocating
def _narrowed(vector: Vector, wider: Wider) -> Vector:
    """The values of the caller's variables."""
    n = vector.size - wider.split.size
    own = duplicate(vector[:n])
    for at in range(wider.split.size):
        own[wider.split[at]] -= vector[n + at]
    return own


@allocating
def _as_own(
    problem: Problem, units: Units, wider: Wider, found: Result, given: Result, widened: float
) -> Result:
    """A wider problem's result, measured on the caller's data."""
    n, more = problem.c.size, wider.split.size
    point = new_proposal(problem.lower.size)
    assign(point.primal, _narrowed(found.x, wider))
    assign(point.dual[n:], found.y)
    if found.status == Status.UNBOUNDED:
        assign(point.ray, _narrowed(found.ray, wider))
    fill_integers(point.basic, 0)
    for k in found.basis:
        point.basic[k if k < n else wider.split[k - n] if k < n + more else k - more] = 1
    for j in range(n if found.basis.size else 0):  # A bound may have moved.
        if not point.basic[j] and problem.lower[j] > -math.inf and problem.upper[j] < math.inf:
            is_lower = point.primal[j] - problem.lower[j] <= problem.upper[j] - point.primal[j]
            point.primal[j] = problem.lower[j] if is_lower else problem.upper[j]
    figures = measure(problem, units, point)
    lines = Lines(point.primal, point.dual, point.ray, point.basic if found.basis.size else no_integers())
    first, second = given.work, found.work
    work = Work(
        rebuilds=first.rebuilds + second.rebuilds,
        batch_updates=first.batch_updates + second.batch_updates,
        columns_updated=first.columns_updated + second.columns_updated,
        resets=0,
        sparse_queries=0,
        pivots=first.pivots + second.pivots,
    )
    return as_result(found.status, figures, lines, n, given.iterations, work, widened)


@kernel
def _replaces(problem: Problem, wider: Wider, found: Result, given: Result, amount: float) -> bool:
    if found.status == Status.UNBOUNDED:  # By a host's convention, rows within its tolerance hold.
        return amount > 0.0 and given.status == Status.INFEASIBLE
    if found.status != Status.OPTIMAL:
        return found.status == Status.ITERATION_LIMIT and given.status != Status.OPTIMAL
    size = 1.0 + abs(found.objective)
    stake = stake_of(problem, wider.problem, found.x, found.y, found.s, wider.split) / size
    if given.status != Status.OPTIMAL:
        return stake <= STAKE_OVER_NONE
    if amount > 0.0:
        return stake <= STAKE_IF_WIDER and abs(found.objective - given.objective) > FIRM * size
    return stake <= STAKE_OVER_OPTIMUM


@entry("the step for rounded data")
def _solve_widened(problem: Problem, options: Options, absolute: float, answer: Answer, host: Host) -> Result:
    """NUMERICAL says that the verdict stands."""
    given = answer.result
    units = find_units(problem)
    reach = zeros(problem.lower.size)
    quiet = Host(host.threaded, False, host.watcher, host.window[: smaller(SHOWN, host.window.size)])
    # An optimum gives way only to one that doubles can prove.
    may_finish = given.status != Status.OPTIMAL
    for number in range(_TRIES):
        if not _may_overturn(number, absolute, given.status, answer.fragility):
            continue
        share, amount = _SHARES[number], _AMOUNTS[number] * absolute
        of_bounds = 0.0 if given.status == Status.UNBOUNDED else amount
        extent = Extent(share, of_bounds, amount if may_finish else 0.0, not may_finish, reach)
        x, y = no_floats(), no_floats()
        for is_last in (False, True):
            _find_reach(problem, units, share, x, y, reach)
            wider = widen(problem, extent)
            if not wider.is_new:
                break
            attempt = solve_as_given(wider.problem, options, no_start(), nothing_kept(), quiet, may_finish)
            found = attempt.result
            is_fragile = _may_overturn(number, absolute, found.status, attempt.fragility)
            if not may_finish and found.status == Status.OPTIMAL and is_fragile:
                break  # It is no firmer than the optimum at hand.
            if found.status == Status.OPTIMAL and not is_last:
                x, y = _narrowed(found.x, wider), found.y
                continue
            is_final = found.status != Status.UNBOUNDED or number == _TRIES - 1
            if is_final and _replaces(problem, wider, found, given, amount):
                widened = (
                    larger(larger(share, amount), found.widened)
                    if found.status != Status.ITERATION_LIMIT
                    else 0.0
                )
                own = _as_own(problem, units, wider, found, given, widened)
                # With entries some hundred decades apart, the widths themselves can be far too large.
                holds = larger(own.primal_residual, own.dual_residual) <= larger(options.tol, DATA_SLACK)
                if holds or amount > 0.0 or own.status != Status.OPTIMAL:
                    return own
            break
    return no_result(Status.NUMERICAL)


@allocating
def solve_problem(
    problem: Problem, options: Options, absolute: float, start: Start, kept: Kept, host: Host
) -> Result:
    """`absolute` is the tolerance of a host, or 0."""
    answer = solve_as_given(problem, options, start, kept, host, True)
    if is_firm(answer.result.status, answer.fragility, options, absolute):
        return answer.result
    widened = _solve_widened(problem, options, absolute, answer, host)
    return answer.result if widened.status == Status.NUMERICAL else widened
