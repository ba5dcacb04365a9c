"""A `Solver`'s scaled columns, factor, pricing weights and refined prices, between two solves.

They are copied to and from its flat memory, which takes less time than one solve with the factor.
"""

from __future__ import annotations

import math

from ...compiler.arrays import assign, copy_integers
from ...compiler.jit import allocating, kernel
from ...linalg.lu import ENTRIES, SQUARE
from ...linalg.rows import Rows
from ...records import Indices, Vector
from ..kept import Kept
from .basis import Basis
from .vertex import Vertex


@allocating
def kept_columns(kept: Kept, lines: int) -> Rows:
    starts = kept.integers[: lines + 1]
    return Rows(kept.floats[: starts[lines]], starts, kept.integers[lines + 1 : lines + 1 + starts[lines]])


@kernel
def keep_columns(kept: Kept, columns: Rows) -> None:
    assign(kept.floats, columns.values)
    copy_integers(kept.integers, columns.starts)
    copy_integers(kept.integers[columns.starts.size :], columns.columns)


@kernel
def _carry(values: Vector, store: Vector, at: int, saving: bool) -> int:
    """Copy to or from store[at:], if there is room. Returns where the next ones go."""
    if at + values.size <= store.size:
        place = store[at : at + values.size]
        assign(place if saving else values, values if saving else place)
    return at + values.size


@kernel
def _carry_integers(values: Indices, store: Indices, at: int, saving: bool) -> int:
    if at + values.size <= store.size:
        place = store[at : at + values.size]
        copy_integers(place if saving else values, values if saving else place)
    return at + values.size


@kernel
def _carry_all(basis: Basis, vertex: Vertex, kept: Kept, saving: bool) -> bool:
    """Counts go first, since they tell how much of the rest is in use. Returns whether all has fitted."""
    lu = basis.lu
    updates = basis.updates
    state = basis.state[0]
    brief = vertex.ray[:3]
    brief[0] = state.updates
    brief[1] = state.load
    brief[2] = state.spent
    at = _carry(brief, kept.floats, basis.columns.values.size, saving)
    state.updates = int(brief[0])
    state.load = brief[1]
    state.spent = brief[2]
    state.due = False
    count = state.updates
    place = basis.columns.starts.size + basis.columns.values.size
    for indices in (lu.counts, lu.by_column.starts, lu.by_row.starts, updates.rest.starts[: count + 1]):
        place = _carry_integers(indices, kept.integers, place, saving)
    entries = lu.counts[ENTRIES]
    updated = updates.rest.starts[count]
    square = lu.row.size - lu.counts[SQUARE]
    for indices in (lu.row, lu.column, lu.step_of_row, lu.step_of_column, basis.line, basis.position):
        place = _carry_integers(indices, kept.integers, place, saving)
    for indices in (
        lu.by_column.columns[:entries],
        lu.by_row.columns[:entries],
        updates.position[:count],
        updates.rest.columns[:updated],
    ):
        place = _carry_integers(indices, kept.integers, place, saving)
    for values in (
        lu.by_column.values[:entries],
        lu.by_row.values[:entries],
        updates.pivot[:count],
        updates.rest.values[:updated],
        lu.pivots,
        lu.square[: square * square],
        vertex.weight,
        vertex.scratch,
        vertex.cost,
        vertex.refined.high,
        vertex.refined.low,
    ):
        at = _carry(values, kept.floats, at, saving)
    return at <= kept.floats.size and place <= kept.integers.size


@kernel
def save_factor(basis: Basis, vertex: Vertex, kept: Kept) -> bool:
    """With the side of each line, and the shifts of the costs if the dual method was cut short."""
    if basis.state[0].due or vertex.ray.size < 3:
        return False
    given, leaning = vertex.given, vertex.scratch
    for k in range(leaning.size):
        rises, falls = vertex.value[k] < given.upper[k], vertex.value[k] > given.lower[k]
        leaning[k] = vertex.reduced[k] if rises == falls else 1.0 if rises else -1.0
        vertex.cost[k] -= given.cost[k]
    return _carry_all(basis, vertex, kept, True)


@kernel
def restore_factor(basis: Basis, vertex: Vertex, kept: Kept) -> None:
    _carry_all(basis, vertex, kept, False)
    leaning = vertex.scratch
    for k in range(leaning.size):
        vertex.cost[k] += vertex.given.cost[k]
        lower, upper = vertex.lower[k], vertex.upper[k]
        bound = upper if lower == -math.inf or (leaning[k] < 0.0 and upper < math.inf) else lower
        vertex.value[k] = bound if basis.position[k] < 0 and abs(bound) < math.inf else 0.0
