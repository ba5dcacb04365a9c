"""The only judge of answers and certificates. It sees the caller's data, never a scaled copy.

docs/reference.md gives the formulas. A point is held as `primal` = (x, Ax) and `dual` = (s, y),
so that variables and rows are judged by the same code.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import dot, magnitude, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.simd import fma, if_positive, larger, numbers, parts, peak, smaller, splat, total
from ..linalg.rows import add_row, reduced_costs, row_dot
from ..records import Result, Status, Vector
from .problem import INFINITE_BOUND, Problem
from .scaling import Units

# A bound this many times farther away than the variable's size says nothing about the gap.
_FAR = 1e6
# The share of Σ|c·x| that counts towards the size of the objective, to allow for cancellation.
_CANCELLATION = 1e-6
# A certificate is exact for a matrix within this relative distance of A, entry by entry.
_RAY_BACKWARD_ERROR = 1e-10
# Its margin exceeds this share of the terms that sum to it,
_RAY_MARGIN = 1e-11
# and its errors, in natural units, stay below this share of the margin.
_RAY_LEAK = 1e-8
# A relative residual below this is rounding, and none can be trusted to be smaller than the second.
ROUNDING, _EPSILON = 1e-14, 1e-16
# Pivots leave no more than this to rounding. Beyond it, a long edge may start from the vertex.
VERTEX_ROUNDING = 1e-13
# The objective's estimated error may be this multiple of the tolerance. The estimate is pessimistic.
_RISK = 100.0
# A sign is in doubt unless it is right by this multiple of the residual.
_CLEAR = 10.0
# Terms that cancel by this factor in the objective show that nearly dependent lines may be at work.
_STRAINED = 1e5


class Point(NamedTuple):
    """A candidate answer. `size` is workspace for the magnitudes behind each sum."""

    primal: Vector
    dual: Vector
    size: Vector
    ray: Vector  # an improving ray in the first n entries, a Farkas certificate in the rest


class Figures(NamedTuple):
    objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    risk: float  # the objective's relative error, if the worst residual hit every row; over `_RISK`
    leverage: float  # |y|·|A|·|x| over the size of the objective
    column_margin: float  # the least relative s that has to have a sign, and has it; 0 if one has not
    row_margin: float  # the same for the slacks of inequalities


class Doubt(NamedTuple):
    """The residuals of a verdict that would matter if its columns, or rows, were nearly dependent. Else 0."""

    columns: float
    rows: float


@allocating
def new_point(problem: Problem) -> Point:
    lines = problem.lower.size
    return Point(primal=zeros(lines), dual=zeros(lines), size=zeros(lines), ray=zeros(lines))


@kernel
def _floor(unit: float) -> float:
    """What stands in for the size of a quantity whose true value is zero."""
    return smaller(1.0, unit)


@kernel
def _signed(value: float, may_rise: bool, may_fall: bool) -> float:
    return value if (may_rise and value > 0.0) or (may_fall and value < 0.0) else 0.0


@kernel
def _multiply_out(problem: Problem, point: Point) -> float:
    """Put x within its bounds, give y its legal signs, and fill in Ax and s. Returns |c|·|x|."""
    A, c, lower, upper = problem.A, problem.c, problem.lower, problem.upper
    primal, dual, size, n, terms = point.primal, point.dual, point.size, c.size, splat(0.0)
    for j in parts(0, n):
        primal[j] = x = smaller(larger(primal[j], lower[j]), upper[j])
        dual[j], size[j] = c[j], abs(c[j])
        terms += abs(c[j] * x)
    for k in range(n, lower.size):
        dual[k] = y = _signed(dual[k], lower[k] > -math.inf, upper[k] < math.inf)
        primal[k], size[k] = row_dot(A, k - n, primal)
        if y != 0.0:
            add_row(A, k - n, -y, dual, size)  # While the row is in the cache.
    return total(terms)


@kernel
def judge(problem: Problem, units: Units, point: Point) -> Figures:
    """Complete the point, of which x and y are given, and measure it."""
    lower, upper, unit, n = problem.lower, problem.upper, units.primal, problem.c.size
    primal, dual, size, terms = point.primal, point.dual, point.size, _multiply_out(problem, point)

    primal_error = leverage = splat(0.0)
    row_margin = splat(math.inf)
    for k in parts(n, lower.size):
        nearest = smaller(larger(primal[k], lower[k]), upper[k])
        share = 1.0 / (smaller(unit[k], 1.0) + abs(nearest) + size[k])
        primal_error = larger(primal_error, abs(primal[k] - nearest) * share)
        leverage = fma(abs(dual[k]), size[k], leverage)
        slack = smaller(nearest - lower[k], upper[k] - nearest) * share
        row_margin = smaller(row_margin, if_positive(upper[k] - lower[k], slack, math.inf))

    dual_error = gap = poison = splat(0.0)
    column_margin = splat(math.inf)
    for k in parts(0, lower.size):
        is_column, far = n - numbers(k), _FAR * (unit[k] + abs(primal[k]))
        distance = abs(primal[k] - if_positive(dual[k], lower[k], upper[k]))
        wrong = distance - far  # Positive where the multiplier points to no bound, or to a far one.
        share = abs(dual[k]) / (
            smaller(units.objective / unit[k], 1.0) + if_positive(is_column, size[k], 0.0)
        )
        dual_error = larger(dual_error, if_positive(wrong, share, 0.0))
        gap = fma(abs(dual[k]), if_positive(wrong, abs(primal[k]), distance), gap)
        poison = fma(primal[k] + dual[k], 0.0, poison)
        bounded = INFINITE_BOUND - smaller(abs(lower[k]), abs(upper[k]))
        needs_sign = smaller(smaller(is_column, bounded), upper[k] - lower[k] - far)
        column_margin = smaller(
            column_margin, if_positive(needs_sign, if_positive(wrong, 0.0, share), math.inf)
        )

    objective, primal_residual, dual_residual = dot(problem.c, primal), peak(primal_error), peak(dual_error)
    if not math.isfinite(objective + total(gap + leverage + poison)):
        return Figures(objective, math.inf, math.inf, math.inf, math.inf, 0.0, 0.0, 0.0)
    scale = _floor(units.objective) + abs(objective)
    residual = larger(larger(primal_residual, dual_residual), _EPSILON)
    return Figures(
        objective=objective,
        primal_residual=primal_residual,
        dual_residual=dual_residual,
        gap=total(gap) / (scale + _CANCELLATION * terms),
        risk=larger(larger(residual * total(leverage), _EPSILON * terms), total(gap)) / (_RISK * scale),
        leverage=total(leverage) / scale,
        column_margin=-peak(0.0 - column_margin),
        row_margin=-peak(0.0 - row_margin),
    )


@kernel
def worst(figures: Figures) -> float:
    """What must be within the tolerance for OPTIMAL."""
    return larger(larger(figures.primal_residual, figures.dual_residual), larger(figures.gap, figures.risk))


@kernel
def settled(figures: Figures, objective: float, gap: float) -> Figures:
    """The figures, with an objective and a gap that another answer has established. They carry no risk."""
    return Figures(
        objective=objective,
        primal_residual=figures.primal_residual,
        dual_residual=figures.dual_residual,
        gap=gap,
        risk=0.0,
        leverage=figures.leverage,
        column_margin=figures.column_margin,
        row_margin=figures.row_margin,
    )


@kernel
def confirmed(figures: Figures, earlier: Result, tol: float) -> Figures:
    """The figures of another point of the same problem: settled, if an optimum has the same objective."""
    agree = abs(figures.objective - earlier.objective) <= 10.0 * tol * abs(earlier.objective)
    if earlier.status == Status.OPTIMAL and agree:
        return settled(figures, figures.objective, figures.gap)
    return figures


@kernel
def doubt_of(figures: Figures, short_rows: bool, short_columns: bool) -> Doubt:
    """Of an optimum. Free columns and equalities have been examined, unless short lines hid their state."""
    dual, primal = larger(figures.dual_residual, _EPSILON), larger(figures.primal_residual, _EPSILON)
    least = 0.0 if figures.leverage > _STRAINED else ROUNDING
    columns = dual > least and (short_rows or figures.column_margin < _CLEAR * dual)
    rows = primal > least and (short_columns or figures.row_margin < _CLEAR * primal)
    return Doubt(dual if columns else 0.0, primal if rows else 0.0)


@kernel
def size_of(doubt: Doubt) -> float:
    return larger(doubt.columns, doubt.rows)


@kernel
def is_far_below(objective: float, optimum: float, units: Units, tol: float) -> bool:
    """Whether a feasible point with this objective would break the promise that goes with the optimum."""
    return objective < optimum - _RISK * tol * (_floor(units.objective) + abs(optimum))


@kernel
def doubt_of_ray(status: Status, error: float) -> Doubt:
    error = larger(error, _EPSILON)
    return Doubt(error, 0.0) if status == Status.INFEASIBLE else Doubt(0.0, error)


@kernel
def _least(values: Vector) -> float:
    """The smallest magnitude that is not zero, at most 1."""
    least = 1.0
    for value in values:
        least = smaller(least, abs(value)) if value != 0.0 else least
    return least


@kernel
def _convinces(coefficients: Vector, ray: Vector, margin: float, terms: float, leak: float) -> bool:
    """Whether the margin is real, and no violation can have vanished in an underflow."""
    if not (margin > _RAY_MARGIN * terms and leak <= _RAY_LEAK * margin):
        return False
    least, size = _least(coefficients), magnitude(ray)
    for k in range(ray.size):
        share = smaller(abs(ray[k]), abs(ray[k]) / size)
        if ray[k] != 0.0 and least * share == 0.0:
            return False
    return True


@kernel
def farkas_error(problem: Problem, units: Units, point: Point) -> float:
    """The relative error of the point's y, with its legal signs, as a certificate. Infinite if it is none."""
    A, c, lower, upper = problem.A, problem.c, problem.lower, problem.upper
    dual, size, n = point.dual, point.size, c.size
    for k in range(n, lower.size):
        dual[k] = _signed(dual[k], lower[k] > -math.inf, upper[k] < math.inf)
        size[k] = abs(dual[k])
    reduced_costs(A, c, 0.0, dual[n:], dual, size)
    margin = terms = leak = error = 0.0
    for k in range(lower.size):
        bound = lower[k] if dual[k] > 0.0 else upper[k]
        negligible = abs(dual[k]) <= _RAY_BACKWARD_ERROR * size[k]
        if negligible and abs(bound) > _FAR * units.primal[k]:
            leak += abs(dual[k]) * units.primal[k]
            error = larger(error, abs(dual[k]) / size[k])
        else:
            margin += dual[k] * bound
            terms += size[k] * abs(bound)
    return error if _convinces(A.values, dual[n:], margin, terms, leak) else math.inf


@kernel
def ray_error(problem: Problem, units: Units, point: Point) -> float:
    """The same for the point's x as an improving ray."""
    A, c, lower, upper = problem.A, problem.c, problem.lower, problem.upper
    ray, n = point.primal, c.size
    terms = leak = largest = 0.0
    for k in range(lower.size):
        may_rise, may_fall = upper[k] == math.inf, lower[k] == -math.inf
        if k < n:
            ray[k] = _signed(ray[k], may_rise, may_fall)
            terms += abs(c[k] * ray[k])
            continue
        change, size = row_dot(A, k - n, ray)
        error = abs(change - _signed(change, may_rise, may_fall))
        if not error <= _RAY_BACKWARD_ERROR * size:
            return math.inf
        largest = larger(largest, error / size)
        leak += error * units.objective / units.primal[k]
    margin = -dot(c, ray)
    return largest if _convinces(A.values, ray[:n], margin, terms, leak) else math.inf
