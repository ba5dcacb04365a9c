"""A problem as a dense block beside singletons, in natural units.

A *singleton* has an entry in one row only: the row's own slack, or a penalty column. Each is scaled so that

    block[i]·x = the sum of the singletons of row i

The columns of the block, padded, and then the singletons, row by row, are numbered as *unknowns*.
"""

from __future__ import annotations

from typing import NamedTuple

from ...compiler.arrays import fill, integers, padded, unset, zeros
from ...compiler.jit import allocating, kernel
from ...compiler.simd import LANES, blocks, fma, if_positive, larger, numbers, parts, smaller, splat, trough
from ...compiler.simd import block as block_at
from ...linalg.rows import Rows, entry_of
from ...problem.problem import Problem
from ...problem.scaling import Units
from ...records import Indices, Vector


class Pattern(NamedTuple):
    sole_row: Indices  # of each column that is a singleton, and else -1
    first: int  # the range of the other columns
    end: int
    columns: int  # their number
    entries: float  # their non-zeros; no more than a lower bound if A is stored in full


class Block(NamedTuple):
    values: Vector  # the caller's own, if they are dense; not scaled
    stride: int
    m: int
    width: int
    column_unit: Vector  # 0 for a singleton that lies within the range
    row_scale: Vector
    singletons: Indices  # where those of each row start among the unknowns
    # An entry for each unknown
    line: Indices  # or -1
    row: Indices  # of a singleton
    factor: Vector  # the unknown, over its line
    cost: Vector
    lower: Vector
    upper: Vector


@kernel
def _count_by_columns(A: Rows, counts: Vector, last_row: Vector) -> None:
    """Counts past 2 do not matter, so that a full matrix is done after two rows."""
    for i in range(A.starts.size - 1):
        if A.columns.size:
            for at in range(A.starts[i], A.starts[i + 1]):
                if A.values[at] != 0.0:
                    counts[A.columns[at]] += 1.0
                    last_row[A.columns[at]] = i
            continue
        row, least = A.values[A.starts[i] : A.starts[i + 1]], splat(2.0)
        for j in parts(0, row.size):
            is_entry = if_positive(abs(row[j]), 1.0, 0.0)
            counts[j] += is_entry
            last_row[j] += is_entry * i
            least = smaller(least, counts[j] + if_positive(row.size - numbers(j), 0.0, 2.0))
        if trough(least) >= 2.0:
            return


@allocating
def find_pattern(A: Rows, n: int) -> Pattern:
    counts = zeros(n)
    last_row = zeros(n)
    sole_row = unset(n)
    _count_by_columns(A, counts, last_row)
    first = n
    end = 0
    columns = 0
    entries = 0.0
    for j in range(n):
        if counts[j] == 1.0:
            sole_row[j] = int(last_row[j])
        else:
            first, end = smaller(first, j), j + 1
            columns += 1
            entries += counts[j]
    return Pattern(sole_row, smaller(first, end), end, columns, entries)


@kernel
def _put_unknown(block: Block, s: int, problem: Problem, units: Units, k: int, factor: float) -> None:
    ends = problem.lower[k] * factor, problem.upper[k] * factor
    block.line[s], block.factor[s] = k, factor
    block.cost[s] = problem.c[k] / (factor * units.objective) if k < problem.c.size else 0.0
    block.lower[s], block.upper[s] = smaller(ends[0], ends[1]), larger(ends[0], ends[1])


@kernel
def _put_singletons(block: Block, problem: Problem, units: Units, sole_row: Indices) -> None:
    n, starts = problem.c.size, block.singletons
    for i in sole_row:
        starts[i + 1] += i >= 0
    taken = padded(block.width)
    for i in range(block.m):  # For now, each entry says where the next singleton of the row before goes.
        block.row_scale[i] = 1.0 / units.primal[n + i]
        _put_unknown(block, taken, problem, units, n + i, block.row_scale[i])
        block.row[taken] = i
        starts[i + 1], taken = taken + 1, taken + 1 + starts[i + 1]
    starts[0] = padded(block.width)
    for j, i in enumerate(sole_row):
        if i >= 0:
            s = starts[i + 1]
            _put_unknown(block, s, problem, units, j, -entry_of(problem.A, i, j) * block.row_scale[i])
            block.row[s], starts[i + 1] = i, s + 1


@allocating
def new_block(problem: Problem, units: Units, pattern: Pattern) -> Block:
    A = problem.A
    n = problem.c.size
    m = problem.lower.size - problem.c.size
    is_in_place = A.columns.size == 0 and A.values.size > 0
    width = pattern.end - pattern.first if is_in_place else pattern.columns
    unknowns, place = padded(width) + m + n - pattern.columns, unset(n)
    block = Block(
        values=A.values[pattern.first :] if is_in_place else zeros(m * width),
        stride=n if is_in_place else width,
        m=m,
        width=width,
        column_unit=zeros(padded(width)),
        row_scale=zeros(padded(m)),
        singletons=integers(m + 1),
        line=unset(unknowns),
        row=unset(unknowns),
        factor=zeros(unknowns),
        cost=zeros(unknowns),
        lower=zeros(unknowns),
        upper=zeros(unknowns),
    )
    count = 0
    for j in range(n):
        if pattern.sole_row[j] < 0:
            place[j] = s = j - pattern.first if is_in_place else count
            block.column_unit[s] = units.primal[j]
            _put_unknown(block, s, problem, units, j, 1.0 / units.primal[j])
            count += 1
    for i in range(0 if is_in_place else m):
        for at in range(A.starts[i], A.starts[i + 1]):
            if place[A.columns[at]] >= 0:
                block.values[i * width + place[A.columns[at]]] = A.values[at]
    _put_singletons(block, problem, units, pattern.sole_row)
    return block


@kernel
def add_column(block: Block, s: int, amount: float, by_row: Vector) -> None:
    """What the rows' left sides gain over their right sides, as an unknown rises by this amount."""
    if block.row[s] >= 0:
        by_row[block.row[s]] -= amount
        return
    values = block.values
    row_scale = block.row_scale
    stride = block.stride
    scaled = amount * block.column_unit[s]
    for i in range(block.m):
        by_row[i] += values[i * stride + s] * row_scale[i] * scaled


@kernel
def combine_rows(block: Block, rows: Indices, weights: Vector, by_column: Vector) -> None:
    """Σ weights[t]·block[rows[t]], four rows at a time."""
    values = block.values
    stride = block.stride
    last = rows.size - 1
    fill(by_column[: padded(block.width)], 0.0)
    for t in range(0, rows.size, 4):
        i0 = rows[t]
        i1 = rows[smaller(t + 1, last)]
        i2 = rows[smaller(t + 2, last)]
        i3 = rows[smaller(t + 3, last)]
        w0, w1 = (
            weights[t] * block.row_scale[i0],
            weights[t + 1] * block.row_scale[i1] if t + 1 <= last else 0.0,
        )
        w2 = weights[t + 2] * block.row_scale[i2] if t + 2 <= last else 0.0
        w3 = weights[t + 3] * block.row_scale[i3] if t + 3 <= last else 0.0
        r0 = values[i0 * stride :]
        r1 = values[i1 * stride :]
        r2 = values[i2 * stride :]
        r3 = values[i3 * stride :]
        first = 0
        for j in parts(0, block.width):
            whole = block_at(first)
            by_column[whole] = fma(w0, r0[j], fma(w1, r1[j], by_column[whole])) + fma(w2, r2[j], w3 * r3[j])
            first += LANES
    for k in blocks(0, block.width):
        by_column[k] *= block.column_unit[k]
