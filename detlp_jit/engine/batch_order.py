"""The numbers in which related members differ, and the order in which they continue from one another.

If they differ in only a few numbers, they are taken along a Z-curve through those. Neighbours on it mostly
share an optimal basis, and then take no pivot. Otherwise the caller's order is the best guess.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import counting, integer_scratch, integers, marked, no_integers, scratch
from ..compiler.jit import allocating, kernel
from ..compiler.simd import larger, smaller
from ..records import Indices, Matrix, Vector
from .batch_members import Members

# The curve has at most so many dimensions, and a place on it so many bits.
_MOST_DIMENSIONS, _BITS = 6, 12
# Members that differ in more numbers than this are taken to differ in all.
_MOST_CHANGES = 32


class Changes(NamedTuple):
    """The few numbers in which the members differ. There are none if they are many."""

    places: Indices  # ascending, among the lower bounds of all lines, their upper bounds, and the costs
    values: Matrix  # a row for each member


@allocating
def find_changes(batch: Members, count: int) -> Changes:
    arrays = (batch.lower, batch.row_lower, batch.upper, batch.row_upper, batch.c)
    differs, first = integers(2 * batch.A.m + 3 * batch.A.n), 0
    for array in arrays:
        for k in range(1, array.shape[0]):
            for j in range(array.shape[1]):
                differs[first + j] |= array[k, j] != array[0, j]
        first += array.shape[1]
    places = marked(differs)
    if places.size > _MOST_CHANGES:
        places = no_integers()
    values, first = scratch((count, places.size)), 0
    for array in arrays:
        for p, place in enumerate(places):
            for k in range(count if first <= place < first + array.shape[1] else 0):
                values[k, p] = array[k, place - first]
        first += array.shape[1]
    return Changes(places, values)


@kernel
def _to_shares(values: Vector) -> None:
    """Of the range of the finite ones. The others count as 0."""
    low, high = math.inf, -math.inf
    for value in values:
        if math.isfinite(value):
            low, high = smaller(low, value), larger(high, value)
    for k in range(values.size):
        share = (values[k] - low) / (high - low)
        values[k] = share if 0.0 < share <= 1.0 else 0.0


@allocating
def _along_curve(shares: Matrix) -> Indices:
    """A place takes the leading bits of the shares in turn. The sort is by counting, and so stable."""
    dimensions, count = shares.shape
    place = integers(count)
    starts = integers(2**_BITS + 1)
    order = integer_scratch(count)
    for k in range(count):
        for bit in range(_BITS):
            scaled = int(shares[bit % dimensions, k] * (2**_BITS - 1))
            place[k] = 2 * place[k] + (scaled >> (_BITS - 1 - bit // dimensions) & 1)
        starts[place[k] + 1] += 1
    for at in range(2**_BITS):
        starts[at + 1] += starts[at]
    for k in range(count):
        order[starts[place[k]]] = k
        starts[place[k]] += 1
    return order


@allocating
def order_members(changes: Changes) -> Indices:
    count, dimensions = changes.values.shape
    if not 0 < dimensions <= _MOST_DIMENSIONS:
        return counting(count)
    shares = scratch((dimensions, count))
    for p in range(dimensions):
        for k in range(count):
            shares[p, k] = changes.values[k, p]
        _to_shares(shares[p])
    return _along_curve(shares)
