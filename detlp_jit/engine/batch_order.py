"""The order in which related members continue from one another.

If they differ in only a few numbers, they are taken along a Z-curve through those. Neighbours on it mostly
share an optimal basis, and then take no pivot. Otherwise the caller's order is the best guess.
"""

from __future__ import annotations

import math

from ..compiler.arrays import counting, integer_scratch, integers, marked, scratch
from ..compiler.jit import allocating, kernel
from ..compiler.simd import larger, smaller
from ..records import Indices, Matrix, Vector
from .batch_members import Members

# The curve has at most so many dimensions, and a place on it so many bits.
_MOST_CHANGING, _BITS = 6, 12


@allocating
def _collect_changing(array: Matrix, changing: Matrix, found: int) -> int:
    """Copy each column that differs between members to the next row of `changing`, while there is room."""
    count, size = array.shape
    differs = integers(size)
    for k in range(1, count):
        for j in range(size):
            differs[j] |= array[k, j] != array[0, j]
    for j in marked(differs):
        for k in range(count if found < changing.shape[0] else 0):
            changing[found, k] = array[k, j]
        found += 1
    return found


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
def order_members(batch: Members, count: int) -> Indices:
    changing = scratch((_MOST_CHANGING, count))
    found = 0
    for array in (batch.row_lower, batch.row_upper, batch.c, batch.lower, batch.upper):
        found = _collect_changing(array, changing, found)
    if not 0 < found <= _MOST_CHANGING:
        return counting(count)
    for at in range(found):
        _to_shares(changing[at])
    return _along_curve(changing[:found])
