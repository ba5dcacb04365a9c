"""The engine's part in short steps: it checks their input, and Theorem 1.1 on what comes out."""

from __future__ import annotations

import math

from ..compiler.arrays import assign, magnitude, no_integers, zeros
from ..compiler.errors import require
from ..compiler.jit import kernel
from ..compiler.linking import entry
from ..compiler.simd import larger, smaller
from ..kernels.projection import work_of
from ..problem.checks import require_dense, require_order, require_standard
from ..problem.problem import Problem, standard_form
from ..problem.results import assemble
from ..problem.scaling import find_units
from ..problem.verdict import Point, judge, new_point
from ..records import Indices, Matrix, Result, Status, Vector

# The rounding error of a sum, as a share of its terms. The bounds must hold with this to spare.
_ROUNDING = 4e-16


@entry(from_python=True)
def check_standard(A: Matrix, b: Vector, c: Vector) -> None:
    require_standard(A, b, c)
    require_order(c.size + 2)


@entry(from_python=True)
def check_matrix(A: Matrix) -> None:
    require_order(A.shape[1])
    require_dense(A)


@entry(from_python=True)
def check_projection(n: int, u: Vector, v: Vector, fv: Vector) -> None:
    require(u.size == n, "u has {} entries, but A has {} columns", u.size, n)
    require(v.size == n, "v has {} entries, but A has {} columns", v.size, n)
    require(fv.size == n, "fv has {} entries, but A has {} columns", fv.size, n)
    for j in range(n):
        require(0.0 < u[j] < math.inf, "u[{}] must be positive and finite, not {}", j, u[j])
        require(math.isfinite(v[j]), "v[{}] is not finite", j)
        require(math.isfinite(fv[j]), "fv[{}] is not finite", j)


@kernel
def _lower_bound(problem: Problem, point: Point, radius: float) -> float:
    """b·y + R·min(0, min s) lies below the optimum, whatever y is. The point has been judged."""
    n = problem.c.size
    least = objective = 0.0
    for k in range(point.dual.size):
        if k < n:
            least = smaller(least, point.dual[k] - _ROUNDING * point.size[k])
        else:
            term = problem.lower[k] * point.dual[k]
            objective += term - _ROUNDING * abs(term)
    return objective + radius * least


@kernel
def _nearly_feasible(problem: Problem, point: Point, radius: float, delta: float) -> bool:
    """‖Ax - b‖₁ ≤ δ·(R·Σ|A| + ‖b‖₁), for a judged point."""
    coefficients = sides = residual = 0.0
    for k in range(problem.c.size, problem.lower.size):
        residual += abs(point.primal[k] - problem.lower[k]) + _ROUNDING * point.size[k]
        sides += abs(problem.lower[k])
    for k in range(problem.A.values.size):
        coefficients += abs(problem.A.values[k])
    return residual <= delta * (radius * coefficients + sides)


@entry(from_python=True)
def conclude(
    A: Matrix,
    b: Vector,
    c: Vector,
    x: Vector,
    guesses: Matrix,
    radius: float,
    delta: float,
    steps: int,
    counts: Indices,
) -> Result:
    """Judge x by the theorem, with whichever guess at y gives the best bound on the optimum."""
    problem, n = standard_form(A, b, c), c.size
    units, point, norm = find_units(problem), new_point(problem), 0.0
    for j in range(n):
        point.primal[j] = x[j]
        norm += x[j]
    best, bound = zeros(b.size), -math.inf
    for guess in range(guesses.shape[0]):
        assign(point.dual[n:], guesses[guess])
        judge(problem, units, point)
        # If x itself shows that the radius is wrong, the bound must not rely on it.
        found = _lower_bound(problem, point, larger(radius, norm))
        if found > bound:
            bound = found
            assign(best, point.dual[n:])
    assign(point.dual[n:], best)
    figures = judge(problem, units, point)
    nearly_optimal = figures.objective <= bound + delta * magnitude(c) * radius
    holds = nearly_optimal and _nearly_feasible(problem, point, radius, delta)
    status = Status.OPTIMAL if holds else Status.NUMERICAL
    return assemble(point, n, figures, status, steps, no_integers(), work_of(counts))
