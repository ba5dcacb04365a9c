"""The judge's measurements of a point and of a certificate. docs/reference.md gives the formulas.

Variables and rows go through the same code, as the lines of `primal` = (x, Ax) and `dual` = (s, y).
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import dot, fill, magnitude
from ..compiler.jit import kernel
from ..compiler.linking import entry
from ..compiler.simd import fma, if_positive, larger, numbers, parts, peak, smaller, splat, total
from ..linalg.rows import add_row, row_dot
from ..linalg.twofold import add_product, add_row_precisely, exact_sum, precise_row_dot
from ..records import Vector
from .problem import Problem
from .proposal import LOW_WORDS, Ending, Proposal
from .scaling import Units
from .tolerances import DATA_ROUNDING, DATA_SLACK, EPSILON, FAR, RAY_LEAK, ROUNDING, TIE

# The share of Σ|c·x| that counts towards the size of the objective, to allow for cancellation.
_CANCELLATION = 1e-6
# A ray is measured at this multiple, so that its products with subnormal entries of A do not vanish.
_LIFT = 2.0**128


class Figures(NamedTuple):
    objective: float
    primal_residual: float
    dual_residual: float
    gap: float  # how far the bound that y proves lies below the objective
    risk: float  # how far residuals and rounding may have lowered the objective
    leverage: float  # |y|·|A|·|x| over the size of the objective
    tied: bool  # whether some line is on a bound and has no multiplier, as far as doubles can tell


class Certificate(NamedTuple):
    margin: float  # by which it proves its claim; 0 if it does not
    terms: float  # the magnitudes that sum to the margin
    tied_terms: float  # those that cancel to nothing in a line, times that line's size at the point
    wrong_sign: float  # the largest, as a share of its terms, among the lines that need a sign


@kernel
def _signed(value: float, may_rise: bool, may_fall: bool) -> float:
    return value if (may_rise and value > 0.0) or (may_fall and value < 0.0) else 0.0


@kernel
def _make_legal(problem: Problem, proposal: Proposal) -> None:
    """Put x within its bounds, and give y the signs that the rows allow."""
    lower, upper, primal, dual = problem.lower, problem.upper, proposal.primal, proposal.dual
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
def _reduce_precisely(problem: Problem, weight: float, dual: Vector, low: Vector, size: Vector) -> None:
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
def _activate_precisely(problem: Problem, primal: Vector, low: Vector, size: Vector) -> float:
    """Fill in the activities. Returns c·x."""
    n, objective, carry = problem.c.size, 0.0, 0.0
    for k in range(n, size.size):
        primal[k], low[k], size[k] = precise_row_dot(problem.A, k - n, primal, low)
    for j in range(n):
        objective, carry = add_product(objective, carry, problem.c[j], primal[j], low[j])
    return objective + carry


@entry()
def multiply_precisely(problem: Problem, proposal: Proposal) -> float:
    """Fill in Ax and s, in twice the precision. Returns c·x."""
    _reduce_precisely(problem, 1.0, proposal.dual, proposal.dual_low, proposal.size)
    return _activate_precisely(problem, proposal.primal, proposal.primal_low, proposal.size)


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
        return multiply_precisely(problem, proposal)
    _multiply(problem, 1.0, primal, proposal.dual, proposal.size)
    return dot(problem.c, primal)


@kernel
def measure(problem: Problem, units: Units, proposal: Proposal) -> Figures:
    """Complete the point, of which x and y are given, and measure it."""
    lower, upper, unit, n = problem.lower, problem.upper, units.primal, problem.c.size
    primal, dual, size, precise = proposal.primal, proposal.dual, proposal.size, proposal.has[LOW_WORDS]
    objective = _complete(problem, proposal)

    terms = largest_x = splat(0.0)
    for j in parts(0, n):
        terms += abs(problem.c[j] * primal[j])
        largest_x = larger(largest_x, abs(primal[j]) / unit[j])
    primal_error = leverage = largest_y = splat(0.0)
    for k in parts(n, lower.size):
        nearest = smaller(larger(primal[k], lower[k]), upper[k])
        violation = abs(primal[k] - nearest)
        primal_error = larger(primal_error, violation / (smaller(unit[k], 1.0) + abs(nearest) + size[k]))
        leverage = fma(abs(dual[k]), size[k], leverage)
        largest_y = larger(largest_y, abs(dual[k]) * unit[k])
    tied_slack, tied_multiplier = TIE * peak(largest_x), TIE * peak(largest_y)

    dual_error = gap = shortfall = ties = poison = splat(0.0)
    for k in parts(0, lower.size):
        is_column, multiplier = n - numbers(k), abs(dual[k])
        low = proposal.primal_low[k] if precise else splat(0.0)
        above, below = (primal[k] - lower[k]) + low, (upper[k] - primal[k]) - low
        violation = larger(0.0 - smaller(above, below), 0.0)
        distance = larger(
            if_positive(dual[k], above, below) - violation, 0.0
        )  # To where the multiplier points.
        is_far = distance - FAR * (unit[k] + abs(primal[k]))
        scaled = multiplier * unit[k]
        share = scaled / (smaller(units.objective, unit[k]) + if_positive(is_column, size[k] * unit[k], 0.0))
        dual_error = larger(dual_error, if_positive(is_far, share, 0.0))
        # A far bound counts with its whole distance, unless it is infinite or the multiplier is rounding.
        counts = if_positive(math.inf - distance, share - ROUNDING, 0.0)
        distance = if_positive(is_far, if_positive(counts, distance, abs(primal[k])), distance)
        gap = fma(multiplier, distance, gap)
        shortfall = fma(multiplier, violation, shortfall)
        poison = fma(primal[k] + dual[k], 0.0, poison)

        # A variable without a bound near may rest at zero.
        slack = if_positive(
            is_column, if_positive(abs(primal[k]), smaller(above, below), 0.0), smaller(above, below)
        )
        may_be_basic = if_positive(is_column, upper[k] - lower[k], unit[k])  # 0 past the end.
        is_clear = larger(slack - tied_slack * unit[k], scaled - tied_multiplier)
        ties = larger(ties, if_positive(is_clear, 0.0, may_be_basic))

    if not math.isfinite(objective + total(gap + shortfall + leverage + poison)):
        return Figures(objective, math.inf, math.inf, math.inf, math.inf, math.inf, False)
    scale = smaller(1.0, units.objective) + abs(objective)
    noise = EPSILON**2 if precise else larger(larger(peak(primal_error), peak(dual_error)), EPSILON)
    rounding = larger(noise * total(leverage), smaller(noise, EPSILON) * total(terms))
    return Figures(
        objective=objective,
        primal_residual=peak(primal_error),
        dual_residual=peak(dual_error),
        gap=total(gap) / (scale + _CANCELLATION * total(terms)),
        risk=(larger(total(gap), total(shortfall)) + rounding) / scale,
        leverage=total(leverage) / scale,
        tied=peak(ties) > 0.0,
    )


@kernel
def primal_spread(problem: Problem, units: Units, proposal: Proposal) -> float:
    """In natural units: the largest x over the least bound."""
    unit = units.primal
    least = splat(math.inf)
    largest = splat(0.0)
    for k in parts(0, unit.size):
        lower, upper = abs(problem.lower[k]), abs(problem.upper[k])
        bound = smaller(if_positive(lower, lower, math.inf), if_positive(upper, upper, math.inf))
        least = smaller(least, bound / unit[k])
    for j in parts(0, problem.c.size):
        largest = larger(largest, abs(proposal.primal[j]) / unit[j])
    return peak(largest) / -peak(0.0 - least)


@kernel
def dual_spread(problem: Problem, units: Units, proposal: Proposal) -> float:
    """The largest y over the least cost."""
    unit = units.primal
    least = splat(math.inf)
    largest = splat(0.0)
    for k in parts(problem.c.size, unit.size):
        largest = larger(largest, abs(proposal.dual[k]) * unit[k])
    for j in parts(0, problem.c.size):
        cost = abs(problem.c[j])
        least = smaller(least, if_positive(cost, cost * unit[j], math.inf))
    return peak(largest) / -peak(0.0 - least)


@kernel
def _may_underflow(coefficients: Vector, ray: Vector) -> bool:
    """Whether a violation could vanish in a product of the two, or a weight when the ray is normalised."""
    least, size = splat(1.0), magnitude(ray)
    for part in parts(0, coefficients.size):
        least = smaller(least, if_positive(abs(coefficients[part]), abs(coefficients[part]), 1.0))
    for value in ray:
        if value != 0.0 and (peak(0.0 - least) * value == 0.0 or value / size == 0.0):
            return True
    return False


@kernel
def _allowed_leak(proposal: Proposal, margin: float, terms: float) -> float:
    """Where lines repeat others but for rounding, no precision can bring the leak below that rounding."""
    is_as_meant = proposal.has[LOW_WORDS] and margin > DATA_SLACK * terms
    return margin * (DATA_ROUNDING / DATA_SLACK if is_as_meant else RAY_LEAK)


@kernel
def _measure_conflict(problem: Problem, units: Units, proposal: Proposal) -> Certificate:
    lower, upper, n = problem.lower, problem.upper, problem.c.size
    ray, low, size = proposal.ray, proposal.ray_low, proposal.size
    for k in range(n, ray.size):
        ray[k] = _signed(ray[k], lower[k] > -math.inf, upper[k] < math.inf)
        size[k] = abs(ray[k])
    _reduce_precisely(problem, 0.0, ray, low, size)
    margin = carry = terms = tied_terms = leak = wrong_sign = 0.0
    for k in range(ray.size):
        bound = lower[k] if ray[k] > 0.0 else upper[k]
        if abs(ray[k]) <= ROUNDING * size[k] and abs(bound) > FAR * units.primal[k]:
            leak += abs(ray[k]) * units.primal[k]
            if lower[k] > -math.inf or upper[k] < math.inf:
                wrong_sign = larger(wrong_sign, abs(ray[k]) / size[k])
        elif size[k] > 0.0:
            margin, carry = add_product(margin, carry, bound, ray[k], low[k])
            terms += size[k] * abs(bound)
        if abs(ray[k]) <= TIE * size[k]:
            tied_terms += size[k] * abs(proposal.primal[k])
    margin += carry
    holds = leak <= _allowed_leak(proposal, margin, terms) and not _may_underflow(problem.A.values, ray[n:])
    return Certificate(margin if holds else 0.0, terms, tied_terms, wrong_sign)


@kernel
def _measure_ray(problem: Problem, units: Units, proposal: Proposal) -> Certificate:
    lower, upper, n = problem.lower, problem.upper, problem.c.size
    ray, low, size = proposal.ray, proposal.ray_low, proposal.size
    terms = tied_terms = leak = wrong_sign = 0.0
    for j in range(n):
        ray[j] = _signed(ray[j], upper[j] == math.inf, lower[j] == -math.inf)
        low[j] = low[j] if ray[j] != 0.0 else 0.0
        terms += abs(problem.c[j] * ray[j])
    margin = -_activate_precisely(problem, ray, low, size)
    for k in range(n, ray.size):
        error = abs(ray[k] - _signed(ray[k], upper[k] == math.inf, lower[k] == -math.inf))
        leak += error * units.objective / units.primal[k] if error <= ROUNDING * size[k] else math.inf
        if lower[k] < upper[k]:
            wrong_sign = larger(wrong_sign, error / size[k])
        if abs(ray[k]) <= TIE * size[k]:
            tied_terms += size[k] * abs(proposal.dual[k])
    holds = leak <= _allowed_leak(proposal, margin, terms) and not _may_underflow(problem.A.values, ray[:n])
    return Certificate(margin if holds else 0.0, terms, tied_terms, wrong_sign)


@kernel
def _scale_ray(proposal: Proposal, factor: float) -> None:
    for k in parts(0, proposal.ray.size):
        proposal.ray[k] *= factor
        proposal.ray_low[k] *= factor


@entry()
def measure_certificate(problem: Problem, units: Units, proposal: Proposal, claim: Ending) -> Certificate:
    """Give the ray its legal signs, and complete it. It must be exact for a matrix within rounding of A."""
    if not proposal.has[LOW_WORDS]:
        fill(proposal.ray_low, 0.0)
    _scale_ray(proposal, _LIFT)
    if claim == Ending.CONFLICT:
        certificate = _measure_conflict(problem, units, proposal)
    else:
        certificate = _measure_ray(problem, units, proposal)
    _scale_ray(proposal, 1.0 / _LIFT)
    return certificate
