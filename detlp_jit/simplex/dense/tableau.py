"""A dense simplex tableau, for problems that fit in the cache, and its pivot.

Of the n + m lines, m are basic and n are not, and basic = T·non-basic. At first the rows are basic and
T is A. T is stored in blocks of eight columns, row after row, so that a pivot runs through memory once
and keeps the pivot row and the columns' norms in registers.

Fixed lines never enter again, so `freeze` moves their columns past `width`, where pivots leave them.
"""

from __future__ import annotations

from typing import NamedTuple

from ...compiler.arrays import dot, fill, padded
from ...compiler.jit import kernel
from ...compiler.simd import LANES, block, blocks, fma, if_positive, larger, numbers, smaller, splat, total
from ...records import Indices, Vector

# The entries of `Tableau.counts` and of `Tableau.sizes`. SHIFTED says that the dual method was cut short.
WIDTH, PIVOTS_TAKEN, MOVES_LEFT, SHIFTED, TABLEAU_COUNTS = range(5)
VALUE_SIZE, COST_SIZE, CUTOFF = range(3)

# Freezing pays if it takes this many columns out of every pivot.
_FROZEN = 2 * LANES


class Columnwise(NamedTuple):
    """An entry for each non-basic line, padded to whole blocks."""

    line: Indices
    value: Vector
    rises: Vector  # 1 if it is below its upper bound, else 0
    falls: Vector
    reduced: Vector  # its reduced cost
    shifted: Vector  # the same for the costs that the dual method works with
    norm: Vector  # 1 + the square of its column's length
    row: Vector  # the pivot row


class Rowwise(NamedTuple):
    """An entry for each basic line, padded to whole blocks."""

    line: Indices
    value: Vector
    lower: Vector
    upper: Vector
    column: Vector  # the pivot column
    first_line: Indices  # what `line` was when the frozen columns were last updated


class Tableau(NamedTuple):
    T: Vector
    m: int
    n: int
    stride: int  # from one block to the next; the rows are padded to an even number
    nonbasic: Columnwise
    basic: Rowwise
    lower: Vector  # scaled, for all lines
    upper: Vector
    cost: Vector
    change: Vector  # this and the next are scratch for ratio tests
    room: Vector
    factors: Vector  # scratch for `catch_up`, as is `pivoted`
    pivoted: Indices
    counts: Indices
    sizes: Vector  # the largest value and cost met so far, to which tolerances are relative; the cutoff


@kernel
def tableau_entries(m: int, n: int) -> int:
    return padded(n) * (m + (m & 1))


@kernel
def at(table: Tableau, i: int, j: int) -> int:
    """Where T[i, j] is stored."""
    return (j >> 3) * table.stride + LANES * i + (j & 7)


@kernel
def read_column(table: Tableau, q: int, top: int, bottom: int) -> None:
    """In the rows from `top` to `bottom`."""
    T = table.T
    column = table.basic.column
    first = at(table, 0, q)
    for i in range(top, bottom):
        column[i] = T[first + LANES * i]


@kernel
def read_row(table: Tableau, r: int) -> None:
    T = table.T
    row = table.nonbasic.row
    place = LANES * r
    stride = table.stride
    for j in blocks(0, table.counts[WIDTH]):
        row[j] = T[block(place)]
        place += stride


@kernel
def exchange_lines(table: Tableau, r: int, q: int, top: int, bottom: int) -> None:
    """Pivot on T[r, q], whose row and column have been read. The row becomes that of the new basic line.

    Only the rows from `top`, which is even, to `bottom` are updated.
    """
    T = table.T
    stride = table.stride
    column = table.basic.column
    side = table.nonbasic
    row = side.row
    norm = side.norm
    inverse = 1.0 / column[r]
    column[r] = 1.0  # With its old entries cleared, the pivot row is updated like the others.
    first = 0
    for j in blocks(0, table.counts[WIDTH]):
        keep = if_positive(abs(numbers(j) - q), 1.0, 0.0)
        row[j] = new = if_positive(keep, row[j] * -inverse, inverse)
        T[block(first + LANES * r)] = 0.0
        even, odd = splat(1.0), splat(0.0)
        for i in range(top, bottom, 2):
            here, below = block(first + LANES * i), block(first + LANES * i + LANES)
            T[here] = upper = fma(column[i], new, T[here] * keep)
            T[below] = lower = fma(column[i + 1], new, T[below] * keep)
            even, odd = fma(upper, upper, even), fma(lower, lower, odd)
        norm[j] = even + odd
        first += stride
    table.basic.line[r], side.line[q] = side.line[q], table.basic.line[r]


@kernel
def catch_up(table: Tableau, top: int, pivoted: Indices, factors: Vector) -> None:
    """Bring the other rows up to date with a panel of eight, in one pass over T for all its pivots.

    Row top + k has pivoted on column pivoted[k], unless that is -1. `factors` is scratch.
    """
    T = table.T
    keeps = table.nonbasic.row
    m = table.m
    stride = table.stride
    fill(keeps, 1.0)
    for k in range(LANES):
        q = pivoted[k]
        if q >= 0:
            keeps[q] = 0.0
        first = at(table, 0, larger(q, 0))
        for i in range(0, LANES * m, LANES):
            factors[i + k] = T[first + i] if q >= 0 else 0.0
    first = 0
    last = LANES * (m - 1)
    below = LANES * (top + LANES)
    for j in blocks(0, table.n):
        keep, panel = keeps[j], LANES * top
        p0, p1 = T[block(first + panel)], T[block(first + smaller(panel + 8, last))]
        p2, p3 = T[block(first + smaller(panel + 16, last))], T[block(first + smaller(panel + 24, last))]
        p4, p5 = T[block(first + smaller(panel + 32, last))], T[block(first + smaller(panel + 40, last))]
        p6, p7 = T[block(first + smaller(panel + 48, last))], T[block(first + smaller(panel + 56, last))]
        for begin, end in ((0, panel), (below, LANES * m)):
            for i in range(begin, end, LANES):
                even = fma(factors[i], p0, T[block(first + i)] * keep)
                odd = fma(factors[i + 3], p3, factors[i + 1] * p1)
                even, odd = fma(factors[i + 2], p2, even), fma(factors[i + 5], p5, odd)
                even, odd = fma(factors[i + 4], p4, even), fma(factors[i + 7], p7, odd)
                T[block(first + i)] = fma(factors[i + 6], p6, even) + odd
        first += stride


@kernel
def update_costs(table: Tableau, costs: Vector, q: int) -> None:
    """Carry reduced costs over the pivot that has just been taken in column q."""
    row, entering = table.nonbasic.row, costs[q]
    for j in blocks(0, table.counts[WIDTH]):
        costs[j] = fma(entering, row[j], if_positive(abs(numbers(j) - q), costs[j], 0.0))


@kernel
def place_nonbasic(table: Tableau, q: int, value: float) -> None:
    side, k = table.nonbasic, table.nonbasic.line[q]
    side.value[q] = value
    side.rises[q] = 1.0 if value < table.upper[k] else 0.0
    side.falls[q] = 1.0 if value > table.lower[k] else 0.0


@kernel
def place_basic(table: Tableau, r: int, value: float) -> None:
    side, k = table.basic, table.basic.line[r]
    side.value[r] = value
    side.lower[r] = table.lower[k]
    side.upper[r] = table.upper[k]


@kernel
def price_columns(table: Tableau) -> None:
    """Compute the reduced costs and the norms from T."""
    T = table.T
    cost = table.cost
    side = table.nonbasic
    lines = table.basic.line
    first = 0
    for q in range(table.n):
        side.reduced[q] = cost[side.line[q]]
    for j in blocks(0, table.n):
        reduced, norm = splat(0.0), splat(1.0)
        for i in range(table.m):
            entries = T[block(first + LANES * i)]
            reduced, norm = fma(cost[lines[i]], entries, reduced), fma(entries, entries, norm)
        side.reduced[j] += reduced
        side.norm[j] = norm
        first += table.stride


@kernel
def compute_basics(table: Tableau) -> None:
    T = table.T
    values = table.nonbasic.value
    stride = table.stride
    for i in range(table.m):
        activity, place = splat(0.0), LANES * i
        for j in blocks(0, table.n):
            activity = fma(T[block(place)], values[j], activity)
            place += stride
        place_basic(table, i, total(activity))


@kernel
def freeze(table: Tableau) -> None:
    side = table.nonbasic
    T = table.T
    end = table.n
    moving = int(dot(side.rises, side.rises) + dot(side.falls, side.falls) - dot(side.rises, side.falls))
    if padded(end) - padded(moving) < _FROZEN:
        return
    for q in range(moving):
        if side.rises[q] + side.falls[q] > 0.0:
            continue
        end -= 1
        while side.rises[end] + side.falls[end] == 0.0:
            end -= 1
        ours, theirs = at(table, 0, q), at(table, 0, end)
        for i in range(0, LANES * table.m, LANES):
            T[ours + i], T[theirs + i] = T[theirs + i], T[ours + i]
        side.line[q], side.line[end] = side.line[end], side.line[q]
        for values in (side.value, side.rises, side.falls, side.reduced, side.norm):
            values[q], values[end] = values[end], values[q]
    table.counts[WIDTH] = padded(moving)
    for i in range(table.m):
        table.basic.first_line[i] = table.basic.line[i]


@kernel
def spread_multipliers(table: Tableau, costs: Vector, multipliers: Vector) -> None:
    """Write reduced costs to their lines. Frozen columns first catch up on the pivots that they missed."""
    T = table.T
    lines = table.nonbasic.line
    width = smaller(table.counts[WIDTH], table.n)
    for q in range(width):
        multipliers[lines[q]] = costs[q]
    if width == table.n:
        return
    first, first_line = at(table, 0, width), table.basic.first_line
    for j in blocks(width, table.n):
        missed = splat(0.0)
        for i in range(table.m):
            missed = fma(multipliers[first_line[i]], T[block(first + LANES * i)], missed)
        costs[j] -= missed
        first += table.stride
    for q in range(width, table.n):
        multipliers[lines[q]] = costs[q]
