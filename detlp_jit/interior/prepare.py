"""The form that long steps work on: the presolved problem, scaled.

    min cost·v   with   A·x - w = b   and   sign·v - bound = p ≥ 0,   where v = (x, w).

Inequality rows come first, and only they have an entry of w. If the factor is to be updated, w counts as part
of x, and -I as part of A, since an update follows the weights of columns alone.

Each finite bound is a *pair* of a slack p and its multiplier z. Pair k belongs to v[k], and has sign
0 if that is free. The upper bounds of boxed variables follow. Every section is padded to whole blocks
with pairs of sign 0.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import integers, padded, zeros
from ..compiler.jit import allocating, kernel
from ..linalg.rows import Rows, is_sparse
from ..linalg.supernodal import SparseFactor, no_sparse_factor
from ..linalg.watch import Watch
from ..problem.scaling import Units
from ..records import Indices, Vector
from ..reduce.presolve import Reduced
from .plan import Plan, plan_factor

# Below this order, a dense factor takes less time than the analysis of a sparse one.
_LEAST_SPARSE_ORDER = 64
# With this many rows to a column, the columns' side is so much smaller that equalities do not count.
_FAR_TALLER = 2


class Form(NamedTuple):
    cost: Vector
    b: Vector
    sign: Vector
    bound: Vector
    boxed: Indices  # the variable behind each pair of the second section
    first_slack: int  # where w starts in v
    split: int  # and where x ends
    transposed: bool  # whether B is Aᵀ, so that the normal equations are those of the dual


class Layout(NamedTuple):
    """Where the lines go, and how many there are of each kind."""

    place: Indices  # of each of the caller's variables and rows, or -1
    columns: int
    rows: int
    inequalities: int
    boxed: int
    free: int
    equalities: int
    transposed: bool
    order: int  # of the normal equations
    width: int  # of B
    sparse: SparseFactor  # empty if they are to be dense
    entries: float  # of their factor
    cost: float  # of an iteration, if A is sparse; else 0


@kernel
def _place_lines(reduced: Reduced, place: Indices) -> tuple[int, int, int, int, int]:
    """Number the live lines. Counts columns, rows, inequalities, free and boxed variables."""
    alive = reduced.alive
    lower = reduced.lower
    upper = reduced.upper
    n = reduced.cost.size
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
        at = place[k] if k < n else form.first_slack + place[k]
        if k < n:
            form.cost[at] = reduced.cost[k] * units.primal[k] / units.objective
        elif not reduced.lower[k] < reduced.upper[k]:
            form.b[place[k]] = lower
            continue
        if reduced.lower[k] > -math.inf:
            form.sign[at], form.bound[at] = 1.0, lower
            if reduced.upper[k] < math.inf:
                form.boxed[boxed] = at
                at = form.cost.size + boxed
                boxed += 1
        if reduced.upper[k] < math.inf:
            form.sign[at], form.bound[at] = -1.0, -upper


@allocating
def lay_out(A: Rows, reduced: Reduced, units: Units, dearest: float, watch: Watch) -> Layout:
    """Number the live lines, and choose the side of the normal equations and their kind of factor."""
    place = integers(reduced.alive.size)
    columns, rows, inequalities, free, boxed = _place_lines(reduced, place)
    equalities = rows - inequalities
    # Free variables need regularising on the one side and equalities on the other, so they count.
    transposed = columns < rows and (columns + equalities < rows + free or _FAR_TALLER * columns < rows)
    order = columns if transposed else rows
    plan = Plan(transposed, no_sparse_factor(), float(order) * order, 0.0)
    if order >= _LEAST_SPARSE_ORDER and is_sparse(A, reduced.cost.size):
        plan = plan_factor(A, place, units.primal, rows, columns, transposed, dearest, watch)
    return Layout(
        place=place,
        columns=columns,
        rows=rows,
        inequalities=inequalities,
        boxed=boxed,
        free=free,
        equalities=equalities,
        transposed=plan.transposed,
        order=columns if plan.transposed else rows,
        width=rows if plan.transposed else columns,
        sparse=plan.factor,
        entries=plan.entries,
        cost=plan.cost,
    )


@allocating
def new_form(reduced: Reduced, units: Units, layout: Layout, lists_slacks: bool) -> Form:
    variables = padded(layout.columns) + padded(layout.inequalities)
    pairs = variables + padded(layout.boxed)
    form = Form(
        cost=zeros(variables),
        b=zeros(padded(layout.rows)),
        sign=zeros(pairs),
        bound=zeros(pairs),
        boxed=integers(layout.boxed),
        first_slack=padded(layout.columns),
        split=variables if lists_slacks else padded(layout.columns),
        transposed=layout.transposed,
    )
    _fill_form(reduced, units, layout.place, form)
    return form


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
