"""The only judge of answers and certificates. It sees the caller's data, never a scaled copy.

docs/reference.md gives the formulas. A point is held as `primal` = (x, Ax) and `dual` = (s, y),
so that variables and rows are judged by the same code.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import clip, dot, magnitude, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.simd import larger, smaller
from ..linalg.rows import add_row, reduced_costs, row_dot
from ..records import Status, Vector
from .problem import Problem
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
# The objective's estimated error may be this multiple of the tolerance. The estimate is pessimistic.
_RISK = 100.0
# A sign is in doubt unless it is right by this multiple of the residual.
_CLEAR = 10.0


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
    risk: float  # how far the objective would move if the worst residual hit every row, over `_RISK`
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
def judge(problem: Problem, units: Units, point: Point) -> Figures:
    """Put x within its bounds, give y its legal signs, fill in Ax and s, and measure the result."""
    A, c, lower, upper = problem.A, problem.c, problem.lower, problem.upper
    primal, dual, size = point.primal, point.dual, point.size
    n, unit = c.size, units.primal
    terms = leverage = primal_residual = dual_residual = gap = 0.0
    column_margin = row_margin = math.inf
    for k in range(lower.size):
        if k < n:
            primal[k] = clip(primal[k], lower[k], upper[k])
            terms += abs(c[k] * primal[k])
            dual[k], size[k] = c[k], abs(c[k])
            continue
        dual[k] = _signed(dual[k], lower[k] > -math.inf, upper[k] < math.inf)
        primal[k], size[k] = row_dot(A, k - n, primal)
        add_row(A, k - n, -dual[k], dual, size)  # While the row is in the cache.
        nearest = clip(primal[k], lower[k], upper[k])
        scale = _floor(unit[k]) + abs(nearest) + size[k]
        primal_residual = larger(primal_residual, abs(primal[k] - nearest) / scale)
        leverage += abs(dual[k]) * size[k]
        if lower[k] < upper[k]:
            row_margin = smaller(row_margin, smaller(nearest - lower[k], upper[k] - nearest) / scale)
    for k in range(lower.size):
        far = _FAR * (unit[k] + abs(primal[k]))
        distance = abs(primal[k] - (lower[k] if dual[k] > 0.0 else upper[k]))
        scale = _floor(units.objective / unit[k]) + (size[k] if k < n else 0.0)
        if distance > far:
            dual_residual = larger(dual_residual, abs(dual[k]) / scale)
            if k < n and (lower[k] > -math.inf or upper[k] < math.inf):
                column_margin = 0.0
            distance = abs(primal[k])
        elif k < n and upper[k] - lower[k] > far:
            column_margin = smaller(column_margin, abs(dual[k]) / scale)
        gap += abs(dual[k]) * distance
    objective = dot(c, primal)
    if not math.isfinite(objective + gap + leverage + magnitude(primal) + magnitude(dual)):
        return Figures(objective, math.inf, math.inf, math.inf, math.inf, 0.0, 0.0)
    scale = _floor(units.objective) + abs(objective) + _CANCELLATION * terms
    risk = larger(larger(primal_residual, dual_residual), _EPSILON) * leverage / (_RISK * scale)
    return Figures(objective, primal_residual, dual_residual, gap / scale, risk, column_margin, row_margin)


@kernel
def worst(figures: Figures) -> float:
    """What must be within the tolerance for OPTIMAL."""
    return larger(larger(figures.primal_residual, figures.dual_residual), larger(figures.gap, figures.risk))


@kernel
def settled(figures: Figures, objective: float, gap: float) -> Figures:
    """The figures, with the objective and the gap that were established on an equivalent problem."""
    return Figures(objective, figures.primal_residual, figures.dual_residual, gap, 0.0, math.inf, math.inf)


@kernel
def doubt_of(figures: Figures, short_rows: bool, short_columns: bool) -> Doubt:
    """Of an optimum. Free columns and equalities have been examined, unless short lines hid their state."""
    dual, primal = figures.dual_residual, figures.primal_residual
    columns = dual > ROUNDING and (short_rows or figures.column_margin < _CLEAR * dual)
    rows = primal > ROUNDING and (short_columns or figures.row_margin < _CLEAR * primal)
    return Doubt(dual if columns else 0.0, primal if rows else 0.0)


@kernel
def doubt_of_ray(status: Status, error: float) -> Doubt:
    error = error if error > ROUNDING else 0.0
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
