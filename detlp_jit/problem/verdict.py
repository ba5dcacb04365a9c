"""The only judge of answers and certificates. It sees the caller's data, never a scaled copy.

docs/reference.md gives the formulas. A point is held as `primal` = (x, Ax) and `dual` = (s, y),
so that variables and rows are judged by the same code.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import clip, dot, duplicate, magnitude, no_floats, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.simd import larger, smaller
from ..linalg.rows import add_row, reduced_costs, row_dot
from ..records import Indices, Result, Status, Vector, Work
from .problem import Problem
from .scaling import Units, power_of_two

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


class Point(NamedTuple):
    """A candidate answer. `size` is workspace for the magnitudes behind each sum."""

    primal: Vector
    dual: Vector
    size: Vector


class Figures(NamedTuple):
    objective: float
    primal_residual: float
    dual_residual: float
    gap: float


@allocating
def new_point(problem: Problem) -> Point:
    lines = problem.lower.size
    return Point(primal=zeros(lines), dual=zeros(lines), size=zeros(lines))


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
    terms = primal_residual = dual_residual = gap = 0.0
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
    for k in range(lower.size):
        if dual[k] == 0.0:
            continue
        distance = abs(primal[k] - (lower[k] if dual[k] > 0.0 else upper[k]))
        if distance > _FAR * (unit[k] + abs(primal[k])):
            scale = _floor(units.objective / unit[k]) + (size[k] if k < n else 0.0)
            dual_residual = larger(dual_residual, abs(dual[k]) / scale)
            distance = abs(primal[k])
        gap += abs(dual[k]) * distance
    objective = dot(c, primal)
    if not math.isfinite(objective + gap + magnitude(primal) + magnitude(dual)):
        return Figures(objective, math.inf, math.inf, math.inf)
    gap /= _floor(units.objective) + abs(objective) + _CANCELLATION * terms
    return Figures(objective, primal_residual, dual_residual, gap)


@kernel
def worst(figures: Figures) -> float:
    return larger(larger(figures.primal_residual, figures.dual_residual), figures.gap)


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
def proves_infeasible(problem: Problem, units: Units, point: Point) -> bool:
    """Whether the point's y, once given its legal signs, is a Farkas certificate."""
    A, c, lower, upper = problem.A, problem.c, problem.lower, problem.upper
    dual, size, n = point.dual, point.size, c.size
    for k in range(n, lower.size):
        dual[k] = _signed(dual[k], lower[k] > -math.inf, upper[k] < math.inf)
        size[k] = abs(dual[k])
    reduced_costs(A, c, 0.0, dual[n:], dual, size)
    margin = terms = leak = 0.0
    for k in range(lower.size):
        bound = lower[k] if dual[k] > 0.0 else upper[k]
        negligible = abs(dual[k]) <= _RAY_BACKWARD_ERROR * size[k]
        if negligible and abs(bound) > _FAR * units.primal[k]:
            leak += abs(dual[k]) * units.primal[k]
        else:
            margin += dual[k] * bound
            terms += size[k] * abs(bound)
    return _convinces(A.values, dual[n:], margin, terms, leak)


@kernel
def proves_unbounded(problem: Problem, units: Units, point: Point) -> bool:
    """Whether the point's x, once given its legal signs, is an improving ray."""
    A, c, lower, upper = problem.A, problem.c, problem.lower, problem.upper
    ray, n = point.primal, c.size
    terms = leak = 0.0
    for k in range(lower.size):
        may_rise, may_fall = upper[k] == math.inf, lower[k] == -math.inf
        if k < n:
            ray[k] = _signed(ray[k], may_rise, may_fall)
            terms += abs(c[k] * ray[k])
            continue
        change, size = row_dot(A, k - n, ray)
        error = abs(change - _signed(change, may_rise, may_fall))
        if not error <= _RAY_BACKWARD_ERROR * size:
            return False
        leak += error * units.objective / units.primal[k]
    margin = -dot(c, ray)
    return _convinces(A.values, ray[:n], margin, terms, leak)


@allocating
def assemble(
    point: Point,
    n: int,
    figures: Figures,
    status: Status,
    iterations: int,
    rays: Vector,
    basis: Indices,
    work: Work,
) -> Result:
    """The Result for a judged point. `rays` holds an improving ray, then a Farkas certificate."""
    ray = no_floats()
    if status == Status.UNBOUNDED:
        ray = duplicate(rays[:n])
    elif status == Status.INFEASIBLE:
        ray = duplicate(rays[n:])
    if magnitude(ray) > 0.0:
        scale = 1.0 / power_of_two(math.log2(magnitude(ray)))
        for k in range(ray.size):
            ray[k] *= scale
    x, y, s = duplicate(point.primal[:n]), duplicate(point.dual[n:]), duplicate(point.dual[:n])
    objective, primal, dual, gap = figures
    return Result(x, y, s, objective, status, iterations, primal, dual, gap, ray, basis, work)
