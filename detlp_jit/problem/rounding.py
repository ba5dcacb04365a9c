"""Whether an answer rests on the last digits of the data. No method asks, and neither does the judge.

A verdict that is not firm goes on to a wider problem, in engine/widened.py. Often the basis at hand solves
one already: its misses are within the widths, and its prices say that those are worth nothing.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.jit import kernel
from ..compiler.simd import if_positive, larger, parts, smaller, splat, total
from ..linalg.rows import reduced_costs, row_dot
from ..records import Status
from .digits import Digits, bound_digits, cost_digits, holds_rounded
from .figures import Figures, measure_dual, measure_primal
from .problem import Problem
from .proposal import LOW_WORDS, Proposal, precision_of
from .scaling import Units
from .tolerances import (
    BENIGN,
    DATA_ROUNDING,
    DATA_SLACK,
    FIRM,
    INTEGER_MISS,
    ROUNDING,
    STAKE_IF_WIDER,
    STAKE_OVER_OPTIMUM,
)
from .verdict import Judgement, worst

# From this order on, to ask what the last digits say can take longer than the solve. A refined vertex that
# holds to 12 digits is then taken as it is.
_DEAR_ORDER = 1000


class Fragility(NamedTuple):
    """Widening can overturn a verdict only if share·by_share + amount·by_amount reaches 1."""

    by_share: float
    by_amount: float


@kernel
def fragility_of(problem: Problem, units: Units, proposal: Proposal, judgement: Judgement) -> Fragility:
    status, figures = judgement.status, judgement.figures
    if status == Status.ITERATION_LIMIT:
        return Fragility(0.0, 0.0)
    if status == Status.OPTIMAL:
        prices = splat(0.0)
        for k in parts(problem.c.size, problem.lower.size):
            prices += abs(proposal.dual[k])
        return Fragility(
            0.1 * figures.leverage / FIRM, total(prices) / (FIRM * (1.0 + abs(figures.objective)))
        )
    proof, shape = judgement.certificate.proof, judgement.certificate.shape
    if status == Status.NUMERICAL or not proof.margin > 0.0:
        return Fragility(math.inf, 0.0)
    digits = bound_digits(problem, units) if status == Status.INFEASIBLE else cost_digits(problem, units)
    terms = proof.terms + shape.reach * larger(digits.largest, 1.0)
    return Fragility(terms / proof.margin, shape.weights / proof.margin)


@kernel
def _primal_miss(problem: Problem, units: Units, proposal: Proposal, figures: Figures) -> float:
    """As a share of a row's own terms. If that is large, each x that is not zero counts as the largest."""
    miss = measure_primal(problem, units, proposal, 0.0)[0]
    x = proposal.ray
    n = problem.c.size
    if miss <= DATA_ROUNDING:
        return miss
    for j in parts(0, n):
        x[j] = if_positive(abs(proposal.primal[j]), figures.largest_x * units.primal[j], 0.0)
    for k in range(n, x.size):
        proposal.size[k] = row_dot(problem.A, k - n, x)[1]
    return measure_primal(problem, units, proposal, 0.0)[0]


@kernel
def _dual_miss(problem: Problem, units: Units, proposal: Proposal, figures: Figures) -> float:
    """Likewise, for the columns."""
    miss = measure_dual(problem, units, proposal, 0.0)[0]
    y = proposal.ray
    n = problem.c.size
    if miss <= DATA_ROUNDING:
        return miss
    for k in parts(n, y.size):
        y[k] = if_positive(abs(proposal.dual[k]), figures.largest_y * units.objective / units.primal[k], 0.0)
    reduced_costs(problem.A, problem.c, 1.0, y[n:], y, proposal.size)
    return measure_dual(problem, units, proposal, 0.0)[0]


@kernel
def _may_be_rounding(problem: Problem, digits: Digits, amount: float) -> bool:
    """Whether rounded data can account for a miss of this amount, in natural units."""
    if not amount <= INTEGER_MISS * digits.one:
        return False
    return 0.0 < DATA_SLACK * digits.rounded >= amount or holds_rounded(problem.A.values)


@kernel
def widening_at_hand(
    problem: Problem, units: Units, proposal: Proposal, judgement: Judgement, tol: float
) -> float:
    """The share of widening under which an optimum that the judge has refused is one; 0 if there is none."""
    figures, share = judgement.figures, precision_of(proposal)
    if not worst(figures) <= tol:
        return 0.0
    if judgement.doubts_x:
        share = larger(share, _primal_miss(problem, units, proposal, figures))
        if not _may_be_rounding(problem, bound_digits(problem, units), share * figures.largest_x):
            return 0.0
    if judgement.doubts_y:
        miss = larger(precision_of(proposal), _dual_miss(problem, units, proposal, figures))
        if not _may_be_rounding(problem, cost_digits(problem, units), miss * figures.largest_y):
            return 0.0
        share = larger(share, miss)
    widest = ROUNDING if proposal.magnification[0] <= BENIGN else DATA_ROUNDING
    stake = STAKE_OVER_OPTIMUM
    if (
        proposal.has[LOW_WORDS]
        and smaller(problem.c.size, problem.lower.size - problem.c.size) >= _DEAR_ORDER
    ):
        widest, stake = DATA_SLACK, STAKE_IF_WIDER
    return larger(share, DATA_ROUNDING) if share <= widest and share * figures.leverage <= stake else 0.0
