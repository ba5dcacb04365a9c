"""Carry points and rays between the presolved problem and the caller's."""

from __future__ import annotations

import math

from ..compiler.arrays import clip
from ..compiler.jit import kernel
from ..linalg.rows import Rows, add_row, reduced_costs, row_dot
from ..problem.proposal import Proposal
from ..records import Vector
from .presolve import BOUND, FIX, MERGE, SLACK, Reduced, image


@kernel
def recede(bound: float, weight: float) -> float:
    return bound if math.isinf(bound) else weight * bound


@kernel
def restore_primal(A: Rows, reduced: Reduced, x: Vector, weight: float) -> None:
    """Extend x, zero outside the live columns, to all. `weight` is 1 for a point and 0 for a ray."""
    for at in range(reduced.tally[0].steps - 1, -1, -1):
        step = reduced.steps[at]
        j, target = step.line, step.target
        if step.kind == FIX:
            x[j] += weight * step.lower
        elif step.kind != BOUND:
            # The target's old value, merged - ratio·x[j], has to lie within its old bounds.
            known = step.kind == MERGE or step.chained
            merged = x[target] if known else row_dot(A, target - reduced.cost.size, x)[0]
            old_lower, old_upper = recede(step.lower, weight), recede(step.upper, weight)
            low, high = image(1.0 / step.ratio, merged - old_upper, merged - old_lower)
            x[j] = clip(
                clip(0.0, low, high), recede(reduced.lower[j], weight), recede(reduced.upper[j], weight)
            )
            x[target] = merged - step.ratio * x[j]


@kernel
def restore_dual(A: Rows, reduced: Reduced, dual: Vector, size: Vector, weight: float) -> None:
    """Extend the y in `dual`, zero outside the live rows, to all. `weight` is as above."""
    n, count = reduced.cost.size, reduced.tally[0].steps
    if count == 0:
        return
    reduced_costs(A, reduced.cost, weight, dual[n:], dual, size)
    for at in range(count - 1, -1, -1):
        step = reduced.steps[at]
        held = dual[step.target]
        if step.kind == BOUND and (step.lower if held > 0.0 else step.upper) != 0.0:
            # The active bound came from this row, so the multiplier goes back to it.
            if step.target >= n:
                add_row(A, step.target - n, held, dual, size)
            dual[step.line] = held / step.ratio
            add_row(A, step.line - n, -dual[step.line], dual, size)
            dual[step.target] = 0.0
        elif step.kind == SLACK:
            dual[step.target] += weight * step.price


@kernel
def reduce_point(reduced: Reduced, point: Proposal) -> None:
    """Carry the point's x and y over to the reduced problem."""
    for at in range(reduced.tally[0].steps):
        step = reduced.steps[at]
        if step.kind == MERGE:
            point.primal[step.target] += step.ratio * point.primal[step.line]
        elif step.kind == SLACK:
            point.dual[step.target] -= step.price
        elif step.kind == BOUND:
            point.dual[step.target] += step.ratio * point.dual[step.line]
