"""The form that long steps work on: the presolved problem, in its natural units.

    min cost·v   with   A·x - w = b   and   sign·v - bound = p ≥ 0,   where v = (x, w).

Inequality rows come first, and each has its entry of w; for the others w is absent. Each finite
bound is a *pair* of a slack p and its multiplier z. Pair k belongs to v[k], and has sign 0 if that
is free. The upper bounds of boxed variables follow, then one pair (τ, κ) for the homogeneous
embedding. Every section is padded to whole blocks with pairs of sign 0.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .arrays import integers, padded, zeros
from .jit import allocating, kernel
from .matrix import Columns, gather_columns
from .presolve import Reduced
from .problem import MAX_ORDER, Rows, require_order
from .records import Indices, Vector
from .scaling import Units


class Form(NamedTuple):
    cost: Vector
    b: Vector
    sign: Vector
    bound: Vector
    boxed: Indices  # the variable behind each pair of the second section
    split: int  # where w starts in v
    transposed: bool  # whether B is Aᵀ, so that the normal equations are those of the dual


class Prepared(NamedTuple):
    form: Form
    B: Columns
    place: Indices  # where each of the caller's variables and rows went, or -1
    order: int  # of the normal equations


@kernel
def _place_lines(reduced: Reduced, place: Indices) -> tuple[int, int, int, int, int]:
    """Number the live lines. Counts columns, rows, inequalities, free and boxed variables."""
    alive, lower, upper, n = reduced.alive, reduced.lower, reduced.upper, reduced.cost.size
    columns = inequalities = free = boxed = 0
    for k in range(place.size):
        place[k] = -1
        unbounded = math.isinf(lower[k]) and math.isinf(upper[k])
        if alive[k] != 0.0 and (k < n or (lower[k] < upper[k] and not unbounded)):
            place[k] = columns if k < n else inequalities
            columns += k < n
            inequalities += k >= n
            free += unbounded
            boxed += math.isfinite(lower[k]) and math.isfinite(upper[k])
    rows = inequalities
    for k in range(n, place.size):
        if alive[k] != 0.0 and not lower[k] < upper[k]:
            place[k] = rows
            rows += 1
    return columns, rows, inequalities, free, boxed


@kernel
def _fill_form(reduced: Reduced, units: Units, place: Indices, form: Form) -> None:
    n, boxed = reduced.cost.size, 0
    for k in range(place.size):
        if place[k] < 0:
            continue
        lower, upper = reduced.lower[k] / units.primal[k], reduced.upper[k] / units.primal[k]
        at = place[k] if k < n else form.split + place[k]
        if k < n:
            form.cost[at] = reduced.cost[k] * units.primal[k] / units.objective
        elif not reduced.lower[k] < reduced.upper[k]:
            form.b[place[k]] = lower
            continue
        if reduced.lower[k] > -math.inf:
            form.sign[at], form.bound[at] = 1.0, lower
            if reduced.upper[k] < math.inf:
                form.boxed[boxed], at = at, form.cost.size + boxed
                boxed += 1
        if reduced.upper[k] < math.inf:
            form.sign[at], form.bound[at] = -1.0, -upper


@allocating
def prepare(A: Rows, reduced: Reduced, units: Units, threaded: bool) -> Prepared:
    place = integers(reduced.alive.size)
    columns, rows, inequalities, free, boxed = _place_lines(reduced, place)
    # Free variables need regularising on the one side and equalities on the other, so they count.
    transposed = columns + rows - inequalities < rows + free and columns < rows
    transposed |= 4 * columns < rows or columns <= MAX_ORDER < rows
    order = columns if transposed else rows
    require_order(order)
    variables = padded(columns) + padded(inequalities)
    pairs = variables + padded(boxed + 1)
    data = zeros((3, pairs))
    form = Form(
        data[0][:variables],
        zeros(padded(rows)),
        data[1],
        data[2],
        integers(boxed),
        padded(columns),
        transposed,
    )
    _fill_form(reduced, units, place, form)
    shape = (columns, rows) if transposed else (rows, columns)
    B = gather_columns(A, reduced.twins, place, units.primal, shape, transposed, threaded)
    return Prepared(form, B, place, order)


@kernel
def spread(form: Form, values: Vector) -> None:
    """Copy each boxed variable's entry to its second pair."""
    for k in range(form.boxed.size):
        values[form.cost.size + k] = values[form.boxed[k]]


@kernel
def fold(form: Form, values: Vector) -> None:
    """Add each second pair's entry to that of its variable."""
    for k in range(form.boxed.size):
        values[form.boxed[k]] += values[form.cost.size + k]
