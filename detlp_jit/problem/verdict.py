"""The only judge. It sees the caller's data, never a scaled or reduced copy, and alone makes a Result."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import clip, duplicate, magnitude, marked, no_floats, no_integers, power_of_two
from ..compiler.jit import allocating, kernel
from ..compiler.simd import larger, smaller
from ..records import Indices, Result, Status, Vector, Work
from .figures import Certificate, Figures, dual_spread, measure, measure_certificate, primal_spread
from .problem import Problem, crossed_bounds
from .proposal import BASIS, LOW_WORDS, Ending, Proposal
from .scaling import Units
from .tolerances import (
    DATA_SLACK,
    EPSILON,
    HIDDEN_BOUND,
    HIDDEN_COST,
    PRECISE_EPSILON,
    RISK,
    ROUNDING,
    STRAINED,
    WRONG_SIGN,
)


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
def _is_feasible(problem: Problem, units: Units, proposal: Proposal, figures: Figures, tol: float) -> bool:
    if proposal.has[LOW_WORDS]:  # The finish may have moved data that carry rounding.
        return figures.primal_residual <= clip(10.0 * DATA_SLACK, allowed_residual(tol), tol)
    noise = larger(figures.primal_residual, EPSILON)
    hides_nothing = not figures.tied or noise * primal_spread(problem, units, proposal) <= HIDDEN_BOUND
    return figures.primal_residual <= allowed_residual(tol) and (
        hides_nothing or allowed_residual(tol) > ROUNDING
    )


@kernel
def _is_bounded(problem: Problem, units: Units, proposal: Proposal, figures: Figures, tol: float) -> bool:
    if proposal.has[LOW_WORDS]:
        return figures.dual_residual <= clip(10.0 * DATA_SLACK, allowed_residual(tol), tol)
    noise = larger(figures.dual_residual, EPSILON)
    hides_nothing = not figures.tied or noise * dual_spread(problem, units, proposal) <= HIDDEN_COST
    return figures.dual_residual <= allowed_residual(tol) and (
        hides_nothing or allowed_residual(tol) > ROUNDING
    )


@kernel
def convinces(certificate: Certificate) -> bool:
    """In doubles, it must stand clear of the rounding of the data. A wrong sign may hide a point far away."""
    return certificate.margin > DATA_SLACK * certificate.terms and certificate.wrong_sign <= WRONG_SIGN


@kernel
def _is_certified(problem: Problem, units: Units, proposal: Proposal, claim: Ending) -> bool:
    certificate = measure_certificate(problem, units, proposal, claim)
    if proposal.has[LOW_WORDS]:
        return certificate.margin > PRECISE_EPSILON * certificate.terms
    return convinces(certificate) and certificate.tied_terms <= STRAINED * certificate.margin


@kernel
def judge(
    problem: Problem, units: Units, proposal: Proposal, ending: Ending, tol: float
) -> tuple[Status, Figures]:
    """Test what a method claims. NUMERICAL means that nothing is proved."""
    certified = ending in (Ending.CONFLICT, Ending.RAY) and _is_certified(problem, units, proposal, ending)
    figures = measure(problem, units, proposal)
    if ending == Ending.CONFLICT and (certified or crossed_bounds(problem)):
        return Status.INFEASIBLE, figures
    if ending in (Ending.OPTIMUM, Ending.RAY) and _is_feasible(problem, units, proposal, figures, tol):
        if certified:
            return Status.UNBOUNDED, figures
        closes_gap = ending == Ending.OPTIMUM and worst(figures) <= tol
        if closes_gap and _is_bounded(problem, units, proposal, figures, tol):
            return Status.OPTIMAL, figures
    return Status.ITERATION_LIMIT if ending == Ending.STOPPED else Status.NUMERICAL, figures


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


def judge_sums(certificate: Certificate) -> Status:
    """For a claim of infeasibility whose terms were summed over chunks of the data."""
    return Status.INFEASIBLE if convinces(certificate) else Status.NUMERICAL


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


@allocating
def as_result(status: Status, figures: Figures, lines: Lines, n: int, iterations: int, work: Work) -> Result:
    ray, basis = no_floats(), no_integers()
    if status == Status.OPTIMAL and lines.basic.size:
        basis = marked(lines.basic)
    elif status in (Status.INFEASIBLE, Status.UNBOUNDED):
        ray = _normalised(lines.ray[:n] if status == Status.UNBOUNDED else lines.ray[n:])
    return Result(
        x=lines.primal[:n],
        y=lines.dual[n:],
        s=lines.dual[:n],
        objective=math.nan if status == Status.INFEASIBLE else figures.objective,
        status=status,
        iterations=iterations,
        primal_residual=figures.primal_residual,
        dual_residual=figures.dual_residual,
        gap=figures.gap,
        ray=ray,
        basis=basis,
        work=work,
    )
