"""The judge's measurements of a point. docs/reference.md gives the formulas.

Variables and rows go through the same code, as the lines of `primal` = (x, Ax) and `dual` = (s, y).
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from ..compiler.arrays import dot
from ..compiler.jit import kernel, merged
from ..compiler.linking import entry
from ..compiler.simd import fma, if_positive, larger, numbers, parts, peak, smaller, splat, total
from ..linalg.rows import add_row, row_dot
from ..linalg.twofold import add_product, add_row_precisely, exact_sum, precise_row_dot
from ..records import Vector
from .problem import Problem
from .proposal import BASIS, LOW_WORDS, PRICED, Proposal, precision_of
from .scaling import Units
from .tolerances import EPSILON, FAR, ROUNDING

# The share of Σ|c·x| that counts towards the size of the objective, to allow for cancellation.
_CANCELLATION = 1e-6


class Figures(NamedTuple):
    objective: float
    primal_residual: float
    dual_residual: float
    gap: float  # how far the bound that y proves lies below the objective
    risk: float  # how far residuals and rounding may have lowered the objective
    leverage: float  # |y|·|A|·|x| + |c|·|x|, over the size of the objective
    largest_x: float  # in natural units, as is the next
    largest_y: float


@kernel
def _make_legal(problem: Problem, proposal: Proposal) -> None:
    """Put x within its bounds, and give y the signs that the rows allow."""
    lower = problem.lower
    upper = problem.upper
    primal = proposal.primal
    dual = proposal.dual
    for j in parts(0, problem.c.size):
        primal[j] = smaller(larger(primal[j], lower[j]), upper[j])
    for k in parts(problem.c.size, lower.size):
        bound = if_positive(dual[k], lower[k], upper[k])
        dual[k] = if_positive(math.inf - abs(bound), dual[k], 0.0)


@kernel
def _multiply(problem: Problem, weight: float, primal: Vector, dual: Vector, size: Vector) -> None:
    """Fill in Ax, s = weight·c - Aᵀy, and their sizes."""
    n = problem.c.size
    for j in parts(0, n):
        dual[j] = weight * problem.c[j]
        size[j] = abs(weight * problem.c[j])
    for k in range(n, size.size):
        primal[k], size[k] = row_dot(problem.A, k - n, primal)
        if dual[k] != 0.0:
            add_row(problem.A, k - n, -dual[k], dual, size)  # While the row is in the cache.


@kernel
def reduce_precisely(problem: Problem, weight: float, dual: Vector, low: Vector, size: Vector) -> None:
    n = problem.c.size
    for j in parts(0, n):
        dual[j] = weight * problem.c[j]
        size[j] = abs(dual[j])
        low[j] = 0.0
    for k in range(n, size.size):
        if dual[k] != 0.0:
            add_row_precisely(problem.A, k - n, -dual[k], -low[k], dual, low, size)
        else:
            low[k] = 0.0
    for j in parts(0, n):
        dual[j], low[j] = exact_sum(dual[j], low[j])


@kernel
def activate_precisely(problem: Problem, primal: Vector, low: Vector, size: Vector) -> float:
    """Fill in the activities. Returns c·x."""
    n = problem.c.size
    objective = 0.0
    carry = 0.0
    for k in range(n, size.size):
        primal[k], low[k], size[k] = precise_row_dot(problem.A, k - n, primal, low)
    for j in range(n):
        if problem.c[j] * primal[j] != 0.0:
            objective, carry = add_product(objective, carry, problem.c[j], primal[j], low[j])
    return objective + carry


@entry()
def _multiply_precisely(problem: Problem, proposal: Proposal) -> float:
    """Fill in Ax and s, in twice the precision. Returns c·x."""
    if not proposal.has[PRICED]:
        reduce_precisely(problem, 1.0, proposal.dual, proposal.dual_low, proposal.size)
    return activate_precisely(problem, proposal.primal, proposal.primal_low, proposal.size)


@kernel
def _complete(problem: Problem, proposal: Proposal) -> float:
    """Make the point legal, and fill in Ax and s. Returns c·x."""
    primal, low = proposal.primal, proposal.primal_low
    if proposal.has[LOW_WORDS]:
        for j in range(problem.c.size):
            if (primal[j] - problem.lower[j]) + low[j] < 0.0 or (primal[j] - problem.upper[j]) + low[j] > 0.0:
                low[j] = 0.0
    _make_legal(problem, proposal)
    if proposal.has[LOW_WORDS]:
        return _multiply_precisely(problem, proposal)
    _multiply(problem, 1.0, primal, proposal.dual, proposal.size)
    return dot(problem.c, primal)


@merged
def _slacks(problem: Problem, proposal: Proposal, k: Any) -> tuple[Any, Any]:
    """How far these lines lie above their lower bounds, and below their upper ones."""
    low = proposal.primal_low[k] if proposal.has[LOW_WORDS] else splat(0.0)
    return (proposal.primal[k] - problem.lower[k]) + low, (problem.upper[k] - proposal.primal[k]) - low


@kernel
def measure_primal(problem: Problem, units: Units, proposal: Proposal, floor: float) -> tuple[float, float]:
    """The largest violation / (floor + |bound| + |A|·|x|), and Σ |y|·violation. `floor` is 1 or 0."""
    residual = shortfall = splat(0.0)
    for k in parts(problem.c.size, problem.lower.size):
        above, below = _slacks(problem, proposal, k)
        violation = larger(0.0 - smaller(above, below), 0.0)
        nearest = smaller(larger(proposal.primal[k], problem.lower[k]), problem.upper[k])
        terms = floor * smaller(units.primal[k], 1.0) + abs(nearest) + proposal.size[k]
        residual = larger(residual, violation / terms)
        shortfall = fma(abs(proposal.dual[k]), violation, shortfall)
    return peak(residual), total(shortfall)


@merged
def _distance(problem: Problem, proposal: Proposal, k: Any) -> Any:
    """From the nearest point within the bounds to the bound that the multiplier points to."""
    above, below = _slacks(problem, proposal, k)
    overshoot = smaller(smaller(above, below), 0.0)
    return larger(if_positive(proposal.dual[k], above, below) + overshoot, 0.0)


@merged
def _multiplier_share(problem: Problem, units: Units, proposal: Proposal, floor: float, k: Any) -> Any:
    """|multiplier| / (floor + |c| + |A|ᵀ·|y|). That of a row has no terms but the floor."""
    terms = if_positive(problem.c.size - numbers(k), proposal.size[k], 0.0)
    return abs(proposal.dual[k]) / (floor * smaller(units.objective / units.primal[k], 1.0) + terms)


@merged
def _far_distance(distance: Any, share: Any, value: Any) -> Any:
    """The line's own size stands in if the bound is infinite, or if the multiplier is only rounding."""
    beyond_rounding = if_positive(math.inf - distance, share - ROUNDING, 0.0)
    return if_positive(beyond_rounding, distance, abs(value))


@kernel
def measure_dual(problem: Problem, units: Units, proposal: Proposal, floor: float) -> tuple[float, float]:
    """The largest share of a multiplier that points to a far bound, and the gap, Σ |multiplier|·distance."""
    residual = gap = splat(0.0)
    for k in parts(0, problem.lower.size):
        value = proposal.primal[k]
        distance = _distance(problem, proposal, k)
        share = _multiplier_share(problem, units, proposal, floor, k)
        beyond_far = distance - FAR * (units.primal[k] + abs(value))
        residual = larger(residual, if_positive(beyond_far, share, 0.0))
        counted = if_positive(beyond_far, _far_distance(distance, share, value), distance)
        gap = fma(abs(proposal.dual[k]), counted, gap)
    return peak(residual), total(gap)


@kernel
def measure(problem: Problem, units: Units, proposal: Proposal) -> Figures:
    """Complete the point, of which x and y are given, and measure it."""
    primal = proposal.primal
    dual = proposal.dual
    unit = units.primal
    n = problem.c.size
    objective = _complete(problem, proposal)
    terms = leverage = largest_x = largest_y = poison = splat(0.0)
    for j in parts(0, n):
        terms += abs(problem.c[j] * primal[j])
        largest_x = larger(largest_x, abs(primal[j]) / unit[j])
        poison = fma(dual[j], 0.0, poison)
    for k in parts(n, unit.size):
        leverage = fma(abs(dual[k]), proposal.size[k], leverage)
        largest_y = larger(largest_y, abs(dual[k]) * unit[k])
    primal_residual, shortfall = measure_primal(problem, units, proposal, 1.0)
    dual_residual, gap = measure_dual(problem, units, proposal, 1.0)
    if not math.isfinite(objective + gap + shortfall + total(leverage + poison)):
        return Figures(objective, math.inf, math.inf, math.inf, math.inf, math.inf, math.inf, math.inf)
    scale = smaller(1.0, units.objective) + abs(objective)
    noise = precision_of(proposal)
    if noise == EPSILON:
        noise = larger(noise, larger(primal_residual, dual_residual))
    rounding = larger(noise * total(leverage), precision_of(proposal) * total(terms))
    return Figures(
        objective=objective,
        primal_residual=primal_residual,
        dual_residual=dual_residual,
        gap=gap / (scale + _CANCELLATION * total(terms)),
        risk=(larger(gap, shortfall) + rounding) / scale,
        leverage=total(leverage + terms) / scale,
        largest_x=peak(largest_x),
        largest_y=peak(largest_y) / units.objective,
    )


@kernel
def find_ties(
    problem: Problem, units: Units, proposal: Proposal, least_slack: float, least_multiplier: float
) -> tuple[bool, bool]:
    """Whether a basic line has less slack than this, and whether another line has less of a multiplier.

    Without a basis, a line that has neither counts as both. That goes for a fixed variable too: if it is
    basic, or might be, the tight rows outnumber the variables that can satisfy them. A variable without a
    bound near may rest at zero.
    """
    lower = problem.lower
    upper = problem.upper
    primal = proposal.primal
    unit = units.primal
    n = problem.c.size
    tied = proposal.ray_low  # 1 for a line without slack, and 2 if it has no multiplier either
    over_objective = 1.0 / units.objective
    most_tied = splat(0.0)
    for k in parts(0, unit.size):
        slack = smaller(primal[k] - lower[k], upper[k] - primal[k])
        slack = if_positive(n - numbers(k), if_positive(abs(primal[k]), slack, 0.0), slack)
        multiplier = abs(proposal.dual[k]) * unit[k] * over_objective
        if_idle = if_positive(unit[k], 2.0, 0.0)  # 0 past the end.
        if_tight = if_positive(multiplier - least_multiplier, 1.0, if_idle)
        tied[k] = degree = if_positive(slack - least_slack * unit[k], 0.0, if_tight)
        most_tied = larger(most_tied, degree)
    if not proposal.has[BASIS]:
        return peak(most_tied) > 1.0, peak(most_tied) > 1.0
    of_basic = of_others = False
    for k in range(unit.size):
        of_basic |= (tied[k] > 0.0) & (proposal.basic[k] != 0)
        of_others |= (tied[k] > 1.0) & (proposal.basic[k] == 0) & (lower[k] < upper[k])
    return of_basic, of_others
