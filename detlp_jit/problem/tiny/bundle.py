"""Eight tiny problems of one shape, one in each vector lane, in the form of form.py.

All arithmetic is in the order that it has there. So a member has the same bits either way, and whatever is
out of the ordinary can be left to the way for one problem. That includes a wide problem with a variable that
is held anywhere but at zero.

Each table has a row for each line, coordinate or slot, and a column for each member. The long lines follow
the coordinates at once.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from ...compiler.arrays import as_matrix
from ...compiler.jit import merged
from ...compiler.simd import (
    LANES,
    block,
    fma,
    if_positive,
    inverse_power,
    larger,
    leading_power,
    smaller,
    splat,
    strided,
)
from ...records import Matrix, Vector
from .form import LARGEST_COST, LARGEST_SCALE, infinite_if_huge

# The rows of `Bundle.members`. A member is out once its FLAW is not zero.
FLAW, MATRIX_FLAW, LEAST_SCALE, HAS_COSTS, LEAST_SLACK, OBJECTIVE, WIDENED, STATUS = range(8)
_SHORT_TABLES, _LONG_TABLES = 14, 6


class Bundle(NamedTuple):
    short: int
    lines: int
    is_wide: bool
    columns: Matrix  # row k·short + j is coordinate j of line k
    scale: Matrix
    lower: Matrix
    upper: Matrix
    floor: Matrix
    ceiling: Matrix
    kink: Matrix
    z: Matrix
    rest: Matrix
    held: Matrix  # of the coordinates
    normals: Matrix  # row 8·j + q, as is the next; zero past the last slot
    inverse: Matrix
    line: Matrix
    value: Matrix
    multiplier: Matrix
    least: Matrix
    most: Matrix
    rates: Matrix
    entering: Matrix  # by coordinates, as is the next
    direction: Matrix
    spare: Matrix
    chosen: Matrix  # what a pivot has found for each member
    members: Matrix


class Stacked(NamedTuple):
    """One array of all members, in which the first of these eight starts at `first`."""

    values: Vector
    first: int
    stride: int  # 0 if it is shared
    members: int


@merged
def bundle_memory(m: int, n: int) -> int:
    """In doubles, which must be zero at first."""
    return LANES * ((m + n) * (smaller(m, n) + _LONG_TABLES) + LANES * (2 * LANES + _SHORT_TABLES))


@merged
def cut_bundle(memory: Vector, m: int, n: int) -> Bundle:
    short, lines = smaller(m, n), m + n
    small = as_matrix(memory, _SHORT_TABLES + 2 * LANES + 1, LANES * LANES)
    long = as_matrix(small[_SHORT_TABLES + 2 * LANES], _LONG_TABLES + 1, LANES * lines)
    return Bundle(
        short=short,
        lines=lines,
        is_wide=m < n,
        columns=as_matrix(long[_LONG_TABLES], lines * short, LANES),
        scale=as_matrix(long[0], lines, LANES),
        lower=as_matrix(long[1], lines, LANES),
        upper=as_matrix(long[2], lines, LANES),
        floor=as_matrix(long[3], lines, LANES),
        ceiling=as_matrix(long[4], lines, LANES),
        kink=as_matrix(long[5], lines, LANES),
        z=as_matrix(small[0], LANES, LANES),
        rest=as_matrix(small[1], LANES, LANES),
        held=as_matrix(small[2], LANES, LANES),
        normals=as_matrix(small[_SHORT_TABLES], LANES * LANES, LANES),
        inverse=as_matrix(small[_SHORT_TABLES + LANES], LANES * LANES, LANES),
        line=as_matrix(small[3], LANES, LANES),
        value=as_matrix(small[4], LANES, LANES),
        multiplier=as_matrix(small[5], LANES, LANES),
        least=as_matrix(small[6], LANES, LANES),
        most=as_matrix(small[7], LANES, LANES),
        rates=as_matrix(small[8], LANES, LANES),
        entering=as_matrix(small[9], LANES, LANES),
        direction=as_matrix(small[10], LANES, LANES),
        spare=as_matrix(small[11], LANES, LANES),
        chosen=as_matrix(small[12], LANES, LANES),
        members=as_matrix(small[13], LANES, LANES),
    )


@merged
def of(table: Matrix, row: int) -> Any:
    """One number of each member."""
    return table[row, block(0)]


@merged
def put(table: Matrix, row: int, lanes: Any) -> None:
    table[row, block(0)] = lanes


@merged
def over_coordinates(bundle: Bundle, table: Matrix, first: int, step: int, weights: Matrix) -> Any:
    """Σ weights[j]·table[first + j·step]."""
    found = splat(0.0)
    for j in range(bundle.short):
        found = fma(of(weights, j), of(table, first + j * step), found)
    return found


@merged
def over_slots(bundle: Bundle, table: Matrix, j: int, weights: Matrix) -> Any:
    """Σ table[8·j + q]·weights[q], in the order in which `total` adds up lanes."""
    at = LANES * j
    even, odd = of(table, at) * of(weights, 0), of(table, at + 1) * of(weights, 1)
    if bundle.short <= 2:
        return even + odd
    next_even, next_odd = of(table, at + 2) * of(weights, 2), of(table, at + 3) * of(weights, 3)
    if bundle.short > 4:
        even += of(table, at + 4) * of(weights, 4)
        odd += of(table, at + 5) * of(weights, 5)
        next_even += of(table, at + 6) * of(weights, 6)
        next_odd += of(table, at + 7) * of(weights, 7)
    return (even + next_even) + (odd + next_odd)


@merged
def _read(array: Stacked, at: int) -> Any:
    if array.stride == 0:
        return splat(array.values[at])
    return strided(array.values, array.first + at, array.stride, array.members)


@merged
def load_matrices(bundle: Bundle, A: Stacked) -> None:
    columns, short, tops = bundle.columns, bundle.short, bundle.scale
    long, flaw = bundle.lines - short, splat(0.0)
    for k in range(short, bundle.lines):
        length = splat(0.0)
        for j in range(short):
            entry = _read(A, j * long + k - short if bundle.is_wide else (k - short) * short + j)
            put(columns, k * short + j, entry)
            length += abs(entry)
        over_length = inverse_power(if_positive(length, length, 1.0))
        put(tops, k, over_length)
        flaw += smaller(LARGEST_SCALE - length - over_length, 0.0)
    least = splat(1.0)
    for j in range(short):
        top = splat(0.0)
        for k in range(short, bundle.lines):
            top = larger(top, abs(of(columns, k * short + j)) * of(tops, k))
        scale = if_positive(top, leading_power(top), 1.0)
        put(bundle.scale, j, scale)
        put(bundle.z, j, inverse_power(scale))
        put(columns, j * short + j, splat(1.0))
        flaw += smaller(LARGEST_SCALE - inverse_power(scale), 0.0)
        least = smaller(least, scale)
    for k in range(short, bundle.lines):
        length = splat(0.0)
        for j in range(short):
            length = fma(abs(of(columns, k * short + j)), of(bundle.z, j), length)
        scale = inverse_power(if_positive(length, length, 1.0))
        put(bundle.scale, k, scale)
        least = smaller(least, scale)
        for j in range(short):
            columns[k * short + j, block(0)] *= scale * of(bundle.z, j)
    put(bundle.members, MATRIX_FLAW, flaw)
    put(bundle.members, LEAST_SCALE, least)


@merged
def load_bounds(bundle: Bundle, first: int, end: int, lower: Stacked, upper: Stacked) -> None:
    """Of the lines from `first` to `end`. The matrices have been loaded."""
    flaw, is_negated = of(bundle.members, FLAW), bundle.is_wide and first == 0
    for k in range(first, end):
        low, high = infinite_if_huge(_read(lower, k - first)), infinite_if_huge(_read(upper, k - first))
        flaw += smaller(high - low, 0.0)
        if is_negated:
            low, high = 0.0 - high, 0.0 - low
        factor = inverse_power(of(bundle.scale, k)) if bundle.is_wide else of(bundle.scale, k)
        put(bundle.lower, k, low * factor)
        put(bundle.upper, k, high * factor)
        if not bundle.is_wide:
            put(bundle.floor, k, low * factor)
            put(bundle.ceiling, k, high * factor)
    put(bundle.members, FLAW, flaw)


@merged
def load_costs(bundle: Bundle, c: Stacked) -> None:
    short, flaw, largest = bundle.short, of(bundle.members, MATRIX_FLAW), splat(0.0)
    for j in range(bundle.lines - short if bundle.is_wide else short):
        cost = _read(c, j)
        if bundle.is_wide:
            scaled = 0.0 - cost * of(bundle.scale, short + j)
            put(bundle.kink, short + j, scaled)
        else:
            scaled = cost * inverse_power(of(bundle.scale, j))
            put(bundle.rest, j, scaled)
        flaw += smaller(LARGEST_COST - abs(scaled), 0.0)
        largest = larger(largest, abs(cost))
    put(bundle.members, FLAW, flaw)
    put(bundle.members, HAS_COSTS, largest)


@merged
def put_out(bundle: Bundle, condition: Any) -> None:
    """The members for which it is positive."""
    bundle.members[FLAW, block(0)] += if_positive(condition, -math.inf, 0.0)


@merged
def put_out_unless(bundle: Bundle, condition: Any) -> None:
    """NaN is not positive."""
    bundle.members[FLAW, block(0)] += if_positive(condition, 0.0, -math.inf)


@merged
def is_in(flaw: Any) -> Any:
    """1 where it is zero. A flaw is negative or NaN."""
    return if_positive(0.0 - flaw, 0.0, if_positive(flaw + 1.0, 1.0, 0.0))
