"""The only judge. It sees the caller's data, never a scaled or reduced copy, and alone makes a Result.

A small residual proves nothing by itself. The true vertex lies within

    error = magnification · (residual + precision)

of the point, and the claim holds if no sign can change within that. Where one can, there is a *tie*. Doubles
may take ties for exact zeros only if the data are far too coarse to produce so small a number. Twice the
precision has the last word on them, as long as its own error leaves it digits.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import duplicate, magnitude, marked, no_floats, no_integers, power_of_two
from ..compiler.jit import allocating, kernel, merged_allocating
from ..compiler.simd import larger, smaller
from ..records import Indices, Result, Status, Vector, Work
from .certificates import Certificate, Margin, Shape, measure_certificate
from .digits import bound_digits, cost_digits, spans_at_most
from .figures import Figures, find_ties, measure
from .problem import Problem, crossed_bounds
from .proposal import BASIS, LOW_WORDS, Ending, Proposal, precision_of
from .scaling import Units
from .tolerances import (
    CLEAR,
    EPSILON,
    HIDDEN,
    PRECISE_EPSILON,
    PRECISE_ROUNDING,
    RAY_LEAK,
    RESOLVED,
    RISK,
    ROUNDING,
    TIE,
)


class Judgement(NamedTuple):
    status: Status  # NUMERICAL if nothing is proved
    figures: Figures
    certificate: Certificate
    doubts_x: bool  # whether a feasible point is not known to lie beside x
    doubts_y: bool


class Lines(NamedTuple):
    """What a Result takes from a judged proposal. It keeps the first two."""

    primal: Vector
    dual: Vector
    ray: Vector
    basic: Indices  # empty unless a basis is wanted, and known


@kernel
def worst(figures: Figures) -> float:
    """What must be within the tolerance for OPTIMAL."""
    return larger(residual_of(figures), larger(figures.gap, figures.risk / RISK))


@kernel
def rank_of(figures: Figures) -> float:
    """Lower is better. Among points that are far from optimal, a feasible one is worth more."""
    return larger(figures.primal_residual, smaller(worst(figures), 0.1))


@kernel
def residual_of(figures: Figures) -> float:
    return larger(figures.primal_residual, figures.dual_residual)


@kernel
def allowed_residual(tol: float) -> float:
    """A residual proves nothing, since A may magnify it. Only a loose `tol` buys more than rounding."""
    return smaller(tol, larger(ROUNDING, 1e4 * tol * tol))


@kernel
def is_accurate(figures: Figures, tol: float) -> bool:
    """For a point in doubles."""
    return worst(figures) <= tol and residual_of(figures) <= allowed_residual(tol)


@kernel
def _error(proposal: Proposal, residual: float, largest: float) -> float:
    """Of x or of y in doubles, in natural units. A residual is a share of its line's terms and of a floor."""
    return proposal.magnification[0] * (EPSILON * largest + residual * (1.0 + largest))


@kernel
def ties_of(problem: Problem, units: Units, proposal: Proposal, figures: Figures) -> tuple[bool, bool]:
    """Whether doubles leave the sign of a slack open, and that of a multiplier."""
    x_error = _error(proposal, figures.primal_residual, figures.largest_x)
    y_error = _error(proposal, figures.dual_residual, figures.largest_y)
    least_slack = larger(CLEAR * x_error, TIE * figures.largest_x)
    least_multiplier = larger(CLEAR * y_error, TIE * figures.largest_y)
    return find_ties(problem, units, proposal, least_slack, least_multiplier)


@kernel
def _is_resolved(proposal: Proposal, residual: float) -> bool:
    """In twice the precision."""
    return residual <= PRECISE_ROUNDING and proposal.magnification[0] * PRECISE_EPSILON <= RESOLVED


@kernel
def _doubts(
    problem: Problem, units: Units, proposal: Proposal, figures: Figures, tol: float
) -> tuple[bool, bool]:
    """Of x, and of y."""
    primal = figures.primal_residual
    dual = figures.dual_residual
    allowed = allowed_residual(tol)
    if allowed > ROUNDING:  # The caller has asked for less than a proof.
        return not primal <= allowed, not dual <= allowed
    if proposal.has[LOW_WORDS]:
        return not _is_resolved(proposal, primal), not _is_resolved(proposal, dual)
    doubts_x, doubts_y = ties_of(problem, units, proposal, figures)
    if doubts_x:
        span = HIDDEN * bound_digits(problem, units).finest / _error(proposal, primal, figures.largest_x)
        doubts_x = not spans_at_most(problem.A.values, span)
    if doubts_y:
        span = HIDDEN * cost_digits(problem, units).finest / _error(proposal, dual, figures.largest_y)
        doubts_y = not spans_at_most(problem.A.values, span)
    return doubts_x or not primal <= allowed, doubts_y or not dual <= allowed


@kernel
def _is_certified(proposal: Proposal, certificate: Certificate) -> bool:
    """Either its leaks can do no harm, or an exact certificate lies within its error."""
    proof, shape = certificate.proof, certificate.shape
    if proof.margin - proof.at_risk > CLEAR * PRECISE_EPSILON * proof.terms:
        return True
    noise = larger(proof.leak, precision_of(proposal))
    if not (proof.margin > CLEAR * noise * (proof.terms + shape.tied_terms) + proof.leaked / RAY_LEAK):
        return False
    if proposal.has[LOW_WORDS]:
        return _is_resolved(proposal, noise)
    error = proposal.magnification[0] * noise / shape.clearance
    return shape.is_regular and noise <= ROUNDING and CLEAR * error < 1.0


@kernel
def judge(problem: Problem, units: Units, proposal: Proposal, ending: Ending, tol: float) -> Judgement:
    """Test what a method claims."""
    certificate = Certificate(Margin(0.0, 0.0, 0.0, 0.0, 0.0), Shape(0.0, False, 0.0, 0.0, 0.0))
    certified = False
    if ending in (Ending.CONFLICT, Ending.RAY):
        certificate = measure_certificate(problem, units, proposal, ending)
        certified = _is_certified(proposal, certificate)
    figures = measure(problem, units, proposal)
    doubts_x = doubts_y = True
    if ending == Ending.OPTIMUM or (ending == Ending.RAY and certified):
        doubts_x, doubts_y = _doubts(problem, units, proposal, figures, tol)
    status = Status.ITERATION_LIMIT if ending == Ending.STOPPED else Status.NUMERICAL
    if ending == Ending.CONFLICT and (certified or crossed_bounds(problem)):
        status = Status.INFEASIBLE
    elif ending == Ending.RAY and not doubts_x:
        status = Status.UNBOUNDED
    elif ending == Ending.OPTIMUM and worst(figures) <= tol and not (doubts_x or doubts_y):
        status = Status.OPTIMAL
    return Judgement(status, figures, certificate, doubts_x, doubts_y)


@kernel
def is_vertex(problem: Problem, proposal: Proposal) -> bool:
    """Whether there is a basis, and no variable outside it lies between its bounds, unless it has none."""
    if not proposal.has[BASIS]:
        return False
    misplaced = 0
    for j in range(problem.c.size):
        lower, upper = problem.lower[j], problem.upper[j]
        is_between = (lower < proposal.primal[j]) & (proposal.primal[j] < upper)
        misplaced += (proposal.basic[j] == 0) & is_between & ((lower > -math.inf) | (upper < math.inf))
    return misplaced == 0


@kernel
def lower_bound(problem: Problem, proposal: Proposal, radius: float) -> float:
    """In standard form, b·y + R·min(0, min s) lies below the optimum. The point has been measured."""
    n = problem.c.size
    least = objective = 0.0
    for j in range(n):
        least = smaller(least, proposal.dual[j] - 4.0 * EPSILON * proposal.size[j])
    for k in range(n, proposal.dual.size):
        term = problem.lower[k] * proposal.dual[k]
        objective += term - 4.0 * EPSILON * abs(term)
    return objective + radius * least


@kernel
def judge_by_theorem(
    problem: Problem, proposal: Proposal, objective: float, bound: float, radius: float, delta: float
) -> Status:
    """Theorem 1.1, for short steps: c·x ≤ optimum + δ·‖c‖∞·R, and ‖Ax - b‖₁ ≤ δ·(R·Σ|A| + ‖b‖₁)."""
    coefficients = sides = residual = 0.0
    for k in range(problem.c.size, problem.lower.size):
        residual += abs(proposal.primal[k] - problem.lower[k]) + 4.0 * EPSILON * proposal.size[k]
        sides += abs(problem.lower[k])
    for value in problem.A.values:
        coefficients += abs(value)
    nearly_optimal = objective <= bound + delta * magnitude(problem.c) * radius
    nearly_feasible = residual <= delta * (radius * coefficients + sides)
    return Status.OPTIMAL if nearly_optimal and nearly_feasible else Status.NUMERICAL


@allocating
def _normalised(ray: Vector) -> Vector:
    """With its largest entry near 1."""
    ray = duplicate(ray)
    if magnitude(ray) > 0.0:
        scale = 1.0 / power_of_two(math.log2(magnitude(ray)))
        for k in range(ray.size):
            ray[k] *= scale
    return ray


@merged_allocating
def no_result(status: Status) -> Result:
    """With a status that tells the caller so."""
    none, work = no_floats(), Work(0, 0, 0, 0, 0, 0)
    return Result(none, none, none, 0.0, status, 0, 0.0, 0.0, 0.0, none, no_integers(), work, 0.0)


@allocating
def as_result(
    status: Status, figures: Figures, lines: Lines, n: int, iterations: int, work: Work, widened: float
) -> Result:
    ray, basis = no_floats(), no_integers()
    objective = figures.objective
    if status == Status.OPTIMAL and lines.basic.size:
        basis = marked(lines.basic)
    elif status in (Status.INFEASIBLE, Status.UNBOUNDED):
        ray = _normalised(lines.ray[:n] if status == Status.UNBOUNDED else lines.ray[n:])
        objective = -math.inf if status == Status.UNBOUNDED else math.nan
    return Result(
        x=lines.primal[:n],
        y=lines.dual[n:],
        s=lines.dual[:n],
        objective=objective,
        status=status,
        iterations=iterations,
        primal_residual=figures.primal_residual,
        dual_residual=figures.dual_residual,
        gap=figures.gap,
        ray=ray,
        basis=basis,
        work=work,
        widened=widened,
    )


@allocating
def _amended(result: Result, objective: float, status: Status, work: Work) -> Result:
    return Result(
        x=result.x,
        y=result.y,
        s=result.s,
        objective=objective,
        status=status,
        iterations=result.iterations,
        primal_residual=result.primal_residual,
        dual_residual=result.dual_residual,
        gap=result.gap,
        ray=result.ray,
        basis=result.basis,
        work=work,
        widened=result.widened,
    )


@allocating
def as_cut_off(result: Result, bound: float) -> Result:
    """`bound` is proved to lie at or below the optimum."""
    return _amended(result, bound, Status.CUTOFF, result.work)


@allocating
def with_more_pivots(result: Result, pivots: int) -> Result:
    own = result.work
    work = Work(own.rebuilds, own.batch_updates, own.columns_updated, 0, 0, own.pivots + pivots)
    return _amended(result, result.objective, result.status, work)
