"""Memory that outlives a solve: a `Solver`'s tableau or factor."""

from __future__ import annotations

import enum
import math
from typing import NamedTuple

from ..compiler.arrays import assign, no_floats, no_integers
from ..compiler.jit import allocating, kernel
from ..compiler.simd import if_positive, larger, parts, rough_log2, splat, total
from ..problem.problem import Problem
from ..problem.proposal import BASIS, Proposal
from ..problem.scaling import write_units
from ..records import Indices, Vector

UNLIMITED = 2**62
# The entries of `Kept.notes`: whether the memory holds the last solve's state, the pivots since it was
# built, and the room that its factor has needed.
RESUMES, AGE, ROOM, KEPT_NOTES = range(4)
# An age that says: the last solve ran out of pivots in twice the precision, and the next goes on there.
FINISHING = -1
# After the unit of each line, `Kept.unit` holds these.
_OBJECTIVE, _BOUND_LEVEL, _COST_LEVEL, AFTER_UNITS = range(4)
# The scaling is renewed once the bounds and costs have grown or shrunk by this many powers of two.
_DRIFT = 6.0


class Keeps(enum.IntEnum):
    NOTHING = 0
    BASIS = 1  # and the units, for a dense problem that is too large for a tableau
    TABLEAU = 2
    FACTOR = 3


class Kept(NamedTuple):
    keeps: Keeps
    budget: int  # the caller's limit on pivots
    cutoff: float  # the dual methods stop once their objective has reached it
    floats: Vector
    integers: Indices
    unit: Vector
    basis: Indices
    notes: Indices


@allocating
def nothing_kept() -> Kept:
    floats, indices = no_floats(), no_integers()
    return Kept(Keeps.NOTHING, UNLIMITED, math.inf, floats, indices, floats, indices, indices)


@kernel
def has_solver(kept: Kept) -> bool:
    return kept.keeps != Keeps.NOTHING


@kernel
def resumes(kept: Kept) -> bool:
    return has_solver(kept) and kept.notes[RESUMES] != 0


@kernel
def _levels(problem: Problem, unit: Vector, objective: float) -> tuple[float, float]:
    """The mean logarithm of the scaled bounds, and that of the scaled costs."""
    bound_sum = bound_count = cost_sum = cost_count = splat(0.0)
    for k in parts(0, unit.size):
        for bound in (abs(problem.lower[k]), abs(problem.upper[k])):
            counts = if_positive(bound, if_positive(math.inf - bound, 1.0, 0.0), 0.0)
            bound_sum += counts * (rough_log2(bound) - rough_log2(unit[k]))
            bound_count += counts
    for j in parts(0, problem.c.size):
        counts = if_positive(abs(problem.c[j]), 1.0, 0.0)
        cost_sum += counts * rough_log2(abs(problem.c[j]) * unit[j] * (1.0 / objective))
        cost_count += counts
    return total(bound_sum) / larger(total(bound_count), 1.0), total(cost_sum) / larger(
        total(cost_count), 1.0
    )


@kernel
def kept_units(problem: Problem, kept: Kept, unit: Vector) -> float:
    """Write the units of the last solve, if they still suit, and else start afresh with new ones."""
    saved, after = kept.unit[: unit.size], kept.unit[unit.size :]
    if resumes(kept):
        bounds, costs = _levels(problem, saved, after[_OBJECTIVE])
        kept.notes[RESUMES] = abs(bounds - after[_BOUND_LEVEL]) + abs(costs - after[_COST_LEVEL]) <= _DRIFT
    if not resumes(kept):
        after[_OBJECTIVE] = write_units(problem, saved)
        after[_BOUND_LEVEL], after[_COST_LEVEL] = _levels(problem, saved, after[_OBJECTIVE])
        kept.notes[AGE] = 0
    assign(unit, saved)
    return after[_OBJECTIVE]


@kernel
def keep_basis(kept: Kept, proposal: Proposal) -> None:
    if not (has_solver(kept) and proposal.has[BASIS]):
        return
    basis, count = kept.basis, 0
    for k, is_basic in enumerate(proposal.basic):
        if count < basis.size:
            basis[count] = k
            count += is_basic


@kernel
def forget(kept: Kept) -> None:
    """The next solve builds its tableau or factor from the basis."""
    if has_solver(kept):
        kept.notes[RESUMES] = False


@kernel
def mark_resumable(kept: Kept) -> None:
    if has_solver(kept):
        kept.notes[RESUMES] = True
