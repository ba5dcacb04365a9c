"""A tiny problem, scaled and padded, in one form for tall and for wide ones.

There is a point z with at most eight coordinates, and each line k has a normal a, an activity a·z and a
multiplier w. The first eight lines are the coordinates themselves, and the long side follows.

    tall:  z = x,   the lines are the variables and then the rows,  w = (s, y),    Σ w·a = c
    wide:  z = -y,  the lines are the rows and then the variables,  w = (-Ax, x),  Σ w·a = 0

In a tall problem the bounds confine the activities, and a line that is not tight has w = 0. In a wide one
they confine the multipliers. A line that is not tight has its w *held* on a bound there, which is right while
its activity stays on one side of its *kink*, the negated cost.

At a vertex as many lines are *tight* as z has coordinates. Each of those has a *slot*.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from ...compiler.arrays import as_matrix, padded
from ...compiler.jit import merged
from ...compiler.simd import (
    LANES,
    block,
    blocks,
    fma,
    if_positive,
    inverse_power,
    larger,
    leading_power,
    numbers,
    part,
    peak,
    smaller,
    splat,
    strided,
    total,
    trough,
)
from ...records import Matrix, Vector
from ..problem import INFINITE_BOUND, General

# Past this length a working set is faster than passes over the whole long side.
MAX_LONG = 2**15
# A line that lacks the bound which its multiplier needs is tight at this stand-in, beyond all data.
STAND_IN = 1e150
# A problem goes the general way if it needs a larger scale, or its inverse, or has a larger scaled cost.
LARGEST_SCALE, LARGEST_COST = 2.0**100, 1e100
# The entries of `Tiny.notes`: the determinant of the tight normals; the pivots of this solve; the line that
# the last pass has found worst, and its slack; the least scale; and whether a long line holds a multiplier
# that is not zero.
DETERMINANT, PIVOTS, WORST_LINE, LEAST_SLACK, LEAST_SCALE, HOLDS = range(6)
_SHORT_VECTORS, _LONG_VECTORS = 13, 8


class Tiny(NamedTuple):
    short: int
    long: int
    is_wide: bool
    # An entry for each line
    columns: Matrix  # entry (j, k) is coordinate j of line k's normal
    scale: Vector  # a power of two, by which the line has been multiplied
    lower: Vector
    upper: Vector
    floor: Vector  # between this and the next the activity may move; infinite while the line is tight
    ceiling: Vector
    kink: Vector
    held: Vector
    activity: Vector
    # An entry for each coordinate
    z: Vector
    rest: Vector  # what the tight lines' w·a must add up to
    rest_size: Vector  # the magnitudes behind that
    missing: Vector  # what they leave of it
    direction: Vector  # along the stand-ins
    # An entry for each slot
    normals: Matrix  # entry (j, q) is coordinate j of the normal in slot q
    inverse: Matrix  # entry (j, q) is how coordinate j moves with the activity in slot q
    line: Vector
    value: Vector  # the activity
    multiplier: Vector
    least: Vector  # the range of the multiplier
    most: Vector
    rates: Vector  # how some other line moves with each slot
    spare: Vector
    notes: Vector


@merged
def is_tiny(m: int, n: int) -> bool:
    return 0 < smaller(m, n) <= LANES and larger(m, n) <= MAX_LONG


@merged
def memory_for(m: int, n: int) -> int:
    """In doubles."""
    by_line = (smaller(m, n) + _LONG_VECTORS) * (LANES + padded(larger(m, n)))
    return (2 * LANES + _SHORT_VECTORS) * LANES + by_line


@merged
def cut_tiny(memory: Vector, m: int, n: int) -> Tiny:
    short, long = smaller(m, n), larger(m, n)
    width = LANES + padded(long)
    table = as_matrix(memory, 2 * LANES + _SHORT_VECTORS + 1, LANES)
    by_line = as_matrix(table[2 * LANES + _SHORT_VECTORS], _LONG_VECTORS + 1, width)
    return Tiny(
        short=short,
        long=long,
        is_wide=m < n,
        columns=as_matrix(by_line[_LONG_VECTORS], short, width),
        scale=by_line[0],
        lower=by_line[1],
        upper=by_line[2],
        floor=by_line[3],
        ceiling=by_line[4],
        kink=by_line[5],
        held=by_line[6],
        activity=by_line[7],
        z=table[0],
        rest=table[1],
        rest_size=table[2],
        line=table[3],
        value=table[4],
        multiplier=table[5],
        least=table[6],
        most=table[7],
        rates=table[8],
        direction=table[9],
        spare=table[10],
        missing=table[11],
        notes=table[12],
        normals=as_matrix(table[_SHORT_VECTORS], LANES, LANES),
        inverse=as_matrix(table[_SHORT_VECTORS + LANES], LANES, LANES),
    )


@merged
def whole(vector: Vector) -> Any:
    """The lanes of a vector by slots or by coordinates."""
    return vector[block(0)]


@merged
def only(tiny: Tiny, j: int) -> Any:
    """1 in lane j, and 0 in the others."""
    return tiny.columns[j, block(0)]


@merged
def by_slots(tiny: Tiny, matrix: Matrix, weights: Vector) -> Any:
    """Σ weights[j]·matrix[j], over the coordinates."""
    combined = splat(0.0)
    for j in range(tiny.short):
        combined = fma(weights[j], matrix[j, block(0)], combined)
    return combined


@merged
def by_coordinates(tiny: Tiny, matrix: Matrix, weights: Any) -> Any:
    """The product of each row with weights by slots."""
    combined = splat(0.0)
    for j in range(tiny.short):
        combined = fma(total(matrix[j, block(0)] * weights), only(tiny, j), combined)
    return combined


@merged
def stand_ins(tiny: Tiny) -> Any:
    """±1 in the slots that lie on a stand-in, and else 0."""
    value = whole(tiny.value)
    return if_positive(abs(value) - 0.5 * STAND_IN, if_positive(value, 1.0, -1.0), 0.0)


@merged
def load_matrix(tiny: Tiny, values: Vector) -> bool:
    """Scale the long lines, then the coordinates, then the long lines again, to lengths near 1.

    Returns whether all entries are finite, and within reach of the scales.
    """
    columns = tiny.columns
    short = tiny.short
    long = tiny.long
    flaw = splat(0.0)
    for first in range(0, long, LANES):
        length, k = splat(0.0), block(LANES + first)
        for j in range(short):
            if tiny.is_wide:
                entries = values[part(j * long + first, (j + 1) * long)]
            else:
                entries = strided(values, first * short + j, short, long - first)
            columns[j, k] = entries
            length += abs(entries)
        tiny.scale[k] = over_length = inverse_power(if_positive(length, length, 1.0))
        flaw += smaller(LARGEST_SCALE - length - over_length, 0.0)
    top = splat(0.0)
    for j in range(short):
        columns[j, block(0)] = if_positive(abs(numbers(block(0)) - j), 0.0, 1.0)
        largest = splat(0.0)
        for k in blocks(LANES, LANES + long):
            largest = larger(largest, abs(columns[j, k]) * tiny.scale[k])
        top = fma(peak(largest), only(tiny, j), top)
    tiny.scale[block(0)] = least = if_positive(top, leading_power(top), 1.0)
    tiny.z[block(0)] = unit = inverse_power(least)
    flaw += smaller(LARGEST_SCALE - unit, 0.0)
    for k in blocks(LANES, LANES + long):
        length = splat(0.0)
        for j in range(short):
            length = fma(abs(columns[j, k]), tiny.z[j], length)
        tiny.scale[k] = scale = inverse_power(if_positive(length, length, 1.0))
        least = smaller(least, scale)
        for j in range(short):
            columns[j, k] *= scale * tiny.z[j]
    tiny.notes[LEAST_SCALE] = trough(least)
    return total(flaw) == 0.0


@merged
def infinite_if_huge(bounds: Any) -> Any:
    return if_positive(INFINITE_BOUND - abs(bounds), bounds, bounds * math.inf)


@merged
def _load_bounds(tiny: Tiny, k: Any, count: int, lower: Any, upper: Any) -> Any:
    """Of a block with `count` true lines. Returns 0 in each lane whose bounds are legal and not crossed."""
    low, high = infinite_if_huge(lower), infinite_if_huge(upper)
    if tiny.is_wide:
        over_scale = inverse_power(tiny.scale[k])
        tiny.lower[k], tiny.upper[k] = low * over_scale, high * over_scale
    else:
        is_line = count - numbers(block(0))
        tiny.lower[k] = tiny.floor[k] = if_positive(is_line, low * tiny.scale[k], -math.inf)
        tiny.upper[k] = tiny.ceiling[k] = if_positive(is_line, high * tiny.scale[k], math.inf)
    return smaller(high - low, 0.0)


@merged
def load_vectors(tiny: Tiny, vectors: General) -> bool:
    """Returns whether the costs are finite, and the bounds legal and not crossed."""
    short = tiny.short
    long = tiny.long
    few = part(0, tiny.short)
    if tiny.is_wide:
        flaw = _load_bounds(tiny, block(0), short, 0.0 - vectors.row_upper[few], 0.0 - vectors.row_lower[few])
        tiny.kink[block(0)] = 0.0
        for first in range(0, long, LANES):
            k, given = block(LANES + first), part(first, long)
            flaw += _load_bounds(tiny, k, long - first, vectors.lower[given], vectors.upper[given])
            tiny.kink[k] = kink = 0.0 - vectors.c[given] * tiny.scale[k]
            flaw += smaller(LARGEST_COST - abs(kink), 0.0)
    else:
        flaw = _load_bounds(tiny, block(0), short, vectors.lower[few], vectors.upper[few])
        tiny.rest[block(0)] = cost = vectors.c[few] * inverse_power(whole(tiny.scale))
        tiny.rest_size[block(0)] = abs(cost)
        flaw += smaller(LARGEST_COST - abs(cost), 0.0)
        for first in range(0, long, LANES):
            k, given = block(LANES + first), part(first, long)
            flaw += _load_bounds(tiny, k, long - first, vectors.row_lower[given], vectors.row_upper[given])
    return total(flaw) == 0.0


@merged
def sum_held(tiny: Tiny) -> None:
    """Fill in `rest` and its size, for a wide problem."""
    rest = 0.0 - whole(tiny.held)
    size = abs(rest)
    for j in range(tiny.short if tiny.notes[HOLDS] else 0):
        signed = unsigned = splat(0.0)
        for k in blocks(LANES, LANES + tiny.long):
            term = tiny.held[k] * tiny.columns[j, k]
            signed += term
            unsigned += abs(term)
        rest = fma(-total(signed), only(tiny, j), rest)
        size = fma(total(unsigned), only(tiny, j), size)
    tiny.rest[block(0)], tiny.rest_size[block(0)] = rest, size


@merged
def activities(tiny: Tiny, point: Vector, k: Any) -> Any:
    found = splat(0.0)
    for j in range(tiny.short):
        found = fma(point[j], tiny.columns[j, k], found)
    return found


@merged
def excess(tiny: Tiny) -> Any:
    """In the slots on a stand-in: how far the multiplier lies from one that a true bound would allow."""
    side, w = stand_ins(tiny), whole(tiny.multiplier)
    return if_positive(side, whole(tiny.most) - w, if_positive(0.0 - side, w - whole(tiny.least), 0.0))


@merged
def largest_multiplier(tiny: Tiny) -> float:
    return peak(larger(abs(whole(tiny.multiplier)), whole(tiny.rest_size)))
