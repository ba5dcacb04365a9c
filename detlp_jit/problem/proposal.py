"""What a method hands to the judge: a point, perhaps a basis or a ray, and why it ended."""

from __future__ import annotations

import enum
import math
from typing import NamedTuple

from ..compiler.arrays import assign, fill, fill_integers, integer_scratch, integers, scratch
from ..compiler.jit import allocating, kernel
from ..records import Indices, Vector
from .problem import Problem
from .tolerances import EPSILON, PRECISE_EPSILON, UNKNOWN


class Ending(enum.IntEnum):
    """The first three are claims, for the judge to test."""

    OPTIMUM = 0
    CONFLICT = 1  # the rows cannot hold
    RAY = 2  # the objective falls without end
    UNSURE = 3  # near an optimum, which pivots have yet to reach
    STALLED = 4  # rounding errors ended its progress
    SPENT = 5  # its budget did
    STOPPED = 6  # the caller did
    ILL_CONDITIONED = 7  # free columns or equalities are nearly dependent
    UNSUITED = 8  # the method does not apply, or its factor would not fit
    TOO_DEAR = 9  # its factor would cost more than it was allowed
    NOT_YET = 10  # one step has found no reason to end; never leaves its method


class Outcome(NamedTuple):
    """Of a method that has written units of its own, which will do for the judge."""

    ending: Ending
    objective_unit: float
    is_rough: bool  # whether the other methods need better ones


# The entries of `Proposal.has`: whether `basic` holds a basis; whether the low words count; whether
# pivots in doubles can do no more for it; and whether the judge has already found s for this very y.
BASIS, LOW_WORDS, EXHAUSTED, PRICED, FLAGS = range(5)


class Proposal(NamedTuple):
    """Over all lines. A method writes x and y, and the judge fills in Ax and s."""

    primal: Vector  # (x, Ax)
    dual: Vector  # (s, y)
    ray: Vector  # an improving ray in the first n entries, or a Farkas certificate in the rest
    primal_low: Vector  # what twice the precision adds to each of those
    dual_low: Vector
    ray_low: Vector
    size: Vector  # the magnitudes behind each sum
    magnification: Vector  # one entry: how much its basis, or its factor, can magnify a residual
    basic: Indices
    has: Indices


@allocating
def new_proposal(lines: int) -> Proposal:
    """The origin, without a basis."""
    proposal = Proposal(
        primal=scratch(lines),
        dual=scratch(lines),
        ray=scratch(lines),
        primal_low=scratch(lines),
        dual_low=scratch(lines),
        ray_low=scratch(lines),
        size=scratch(lines),
        magnification=scratch(1),
        basic=integer_scratch(lines),
        has=integers(FLAGS),
    )
    reset(proposal)
    return proposal


@kernel
def reset(proposal: Proposal) -> None:
    fill(proposal.primal, 0.0)
    fill(proposal.dual, 0.0)
    fill_integers(proposal.has, 0)
    proposal.magnification[0] = UNKNOWN


@kernel
def precision_of(proposal: Proposal) -> float:
    return PRECISE_EPSILON if proposal.has[LOW_WORDS] else EPSILON


@kernel
def put_point(proposal: Proposal, x: Vector, y: Vector) -> None:
    """Make it this point, in doubles and without a basis."""
    reset(proposal)
    assign(proposal.primal, x)
    assign(proposal.dual[x.size :], y)


@kernel
def put_basis(proposal: Proposal, lines: Indices) -> None:
    """Numbers that are no lines are passed over, since a caller's start may hold anything."""
    fill_integers(proposal.basic, 0)
    for k in lines:
        if 0 <= k < proposal.basic.size:
            proposal.basic[k] = 1
    proposal.has[BASIS] = True


@kernel
def put_slack_basis(problem: Problem, proposal: Proposal) -> None:
    """With each variable on the bound that its cost prefers."""
    n = problem.c.size
    reset(proposal)
    for j in range(n):
        cheap = problem.lower[j] if problem.c[j] > 0.0 else problem.upper[j]
        proposal.primal[j] = cheap if problem.c[j] != 0.0 and math.isfinite(cheap) else 0.0
    fill_integers(proposal.basic[:n], 0)
    fill_integers(proposal.basic[n:], 1)
    proposal.has[BASIS] = True


@kernel
def is_claim(ending: Ending) -> bool:
    return ending <= Ending.RAY


@kernel
def is_at_optimum(ending: Ending) -> bool:
    return ending in (Ending.OPTIMUM, Ending.UNSURE)
