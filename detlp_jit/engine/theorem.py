"""The engine's part in short steps: it checks their input, and Theorem 1.1 on what comes out."""

from __future__ import annotations

import math

from ..compiler.arrays import assign, zeros
from ..compiler.errors import require
from ..compiler.linking import entry
from ..compiler.simd import larger
from ..kernels.projection import work_of
from ..linalg.rows import dense_rows
from ..problem.checks import require_order, require_standard
from ..problem.figures import measure
from ..problem.given import given_dense, require_matrix
from ..problem.problem import standard_form
from ..problem.proposal import new_proposal
from ..problem.scaling import find_units
from ..problem.verdict import Lines, as_result, judge_by_theorem, lower_bound
from ..records import Indices, Matrix, Result, Vector


@entry(from_python=True)
def check_standard(A: Matrix, b: Vector, c: Vector) -> None:
    require_standard(b, c, A.shape[0], A.shape[1])
    require_matrix(given_dense(A))
    require_order(c.size + 2)


@entry(from_python=True)
def check_entries(A: Matrix, order: int) -> None:
    require_order(order)
    require_matrix(given_dense(A))


@entry(from_python=True)
def check_projection(n: int, u: Vector, v: Vector, fv: Vector) -> None:
    require(u.size == n, "u has {} entries, but A has {} columns", u.size, n)
    require(v.size == n, "v has {} entries, but A has {} columns", v.size, n)
    require(fv.size == n, "fv has {} entries, but A has {} columns", fv.size, n)
    for j in range(n):
        require(0.0 < u[j] < math.inf, "u[{}] must be positive and finite, not {}", j, u[j])
        require(math.isfinite(v[j]), "v[{}] is not finite", j)
        require(math.isfinite(fv[j]), "fv[{}] is not finite", j)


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
    problem, n = standard_form(dense_rows(A), b, c), c.size
    units = find_units(problem)
    point = new_proposal(n + b.size)
    norm = 0.0
    for j in range(n):
        point.primal[j] = x[j]
        norm += x[j]
    best, bound = zeros(b.size), -math.inf
    for guess in range(guesses.shape[0]):
        assign(point.dual[n:], guesses[guess])
        measure(problem, units, point)
        # If x itself shows that the radius is wrong, the bound must not rely on it.
        found = lower_bound(problem, point, larger(radius, norm))
        if found > bound:
            bound = found
            assign(best, point.dual[n:])
    assign(point.dual[n:], best)
    figures = measure(problem, units, point)
    status = judge_by_theorem(problem, point, figures.objective, bound, radius, delta)
    return as_result(
        status,
        figures,
        Lines(point.primal, point.dual, point.ray, point.basic[:0]),
        n,
        steps,
        work_of(counts),
        0.0,
    )
