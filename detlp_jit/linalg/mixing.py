"""Replace nearly dependent rows of a matrix by orthogonal combinations of them.

The combinations are summed in twice the working precision. So the new rows span exactly what the old
ones did, but for one rounding of well-conditioned data.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import dot, duplicate, fill, integers, power_of_two, scratch, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.linking import entry
from ..compiler.simd import larger, parts, smaller
from ..records import Indices, Matrix, Vector
from .blocks import Blocks, find_blocks
from .orthogonal import Orthogonal, combine, orthogonalise
from .rows import Rows, column_of
from .watch import STEPS_PER_TURN, Watch, goes_on

# The *growth* of a block is one over its least pivot, and a lower bound on its condition number.
# Beyond this growth, normal equations lose too many digits.
ILL = 1e3
# A redundant row's value must follow from the others to within this share of the terms.
_CONSISTENT = 1e-9

# What has become of a row.
KEPT, MIXED, REDUNDANT = range(3)


class Side(NamedTuple):
    """The rows of a matrix that may be mixed, each with a value that is mixed along."""

    A: Rows
    wanted: Indices
    weight: Vector  # a power of two for each column; 0 if the column does not matter
    value: Vector


class Mixed(NamedTuple):
    A: Rows  # mixing times the old matrix
    value: Vector
    mixing: Rows
    fate: Indices
    growth: float  # the largest among the blocks that have changed; infinite if one lacks full rank


class Conditioning(NamedTuple):
    growth: float  # the largest among the blocks
    is_full: bool  # whether those hold every row that is connected to another, and all have full rank


class _Sketch(NamedTuple):
    """The new rows, each in a stretch of the pool: first its entries, then its row of the mixing."""

    pool: Vector
    indices: Indices
    spans: Indices  # three numbers for each row: the start, the middle and the end of its stretch
    value: Vector
    fate: Indices
    growth: Vector  # one entry


@allocating
def _extract(side: Side, blocks: Blocks, b: int) -> tuple[Matrix, Vector]:
    """A block with the values as its last column, and the powers of two that bring its rows near length 1."""
    A, rows = side.A, blocks.rows[blocks.row_starts[b] : blocks.row_starts[b + 1]]
    width = blocks.column_starts[b + 1] - blocks.column_starts[b]
    X, scale = zeros((rows.size, width + 1)), zeros(rows.size)
    for at in range(rows.size):
        row, i = X[at], rows[at]
        for k in range(A.starts[i], A.starts[i + 1]):
            j = column_of(A, i, k)
            if A.values[k] != 0.0 and side.weight[j] != 0.0:
                row[blocks.place[j]] = A.values[k] * side.weight[j]
        scale[at] = power_of_two(-0.5 * math.log2(dot(row, row)))
        row[width] = side.value[i]
        for part in parts(0, row.size):
            row[part] *= scale[at]
    return X, scale


@kernel
def _growth(found: Orthogonal) -> float:
    return 1.0 / found.lengths[found.rank - 1] if found.rank > 0 else 1.0


@entry("the test for ill conditioning")
def conditioning_of(side: Side, watch: Watch) -> Conditioning:
    blocks = find_blocks(side.A, side.wanted, side.weight)
    worst, is_full = 1.0, blocks.are_complete
    for b in range(blocks.row_starts.size - 1):
        X = _extract(side, blocks, b)[0]
        found = orthogonalise(X, X.shape[1] - 1, watch)
        worst = larger(worst, _growth(found))
        is_full &= found.rank == X.shape[0]
    return Conditioning(worst, is_full)


@allocating
def _mix_block(side: Side, blocks: Blocks, b: int, draft: _Sketch, used: int, watch: Watch) -> int:
    """Write a block's new rows to the draft, if it is ill-conditioned. Returns the pool's new end."""
    rows = blocks.rows[blocks.row_starts[b] : blocks.row_starts[b + 1]]
    columns = blocks.columns[blocks.column_starts[b] : blocks.column_starts[b + 1]]
    X, scale = _extract(side, blocks, b)
    width = columns.size
    found = orthogonalise(X, width, watch)
    if not _growth(found) > ILL:
        return used
    row = zeros(width + 1)
    terms = integers(found.rank + 1)
    factors = zeros(found.rank + 1)
    draft.growth[0] = larger(draft.growth[0], _growth(found) if found.rank == rows.size else math.inf)
    for k in range(rows.size):
        if k % (1 + STEPS_PER_TURN // X.size) == 0 and not goes_on(watch):
            break
        i, count = rows[found.order[k]], combine(X, found, k, terms, factors, row)
        if k >= found.rank:
            size = 0.0
            for p in range(count):
                size += abs(factors[p] * X[terms[p], width])
            draft.fate[i] = REDUNDANT if abs(row[width]) <= _CONSISTENT * size else KEPT
            continue
        stretch = power_of_two(-math.log2(found.lengths[k]))
        draft.fate[i], draft.value[i] = MIXED, stretch * row[width]
        draft.spans[3 * i], draft.spans[3 * i + 1] = used, used + width
        for at in range(width):
            draft.pool[used], draft.indices[used] = stretch * row[at] / side.weight[columns[at]], columns[at]
            used += 1
        for p in range(count):
            draft.pool[used], draft.indices[used] = stretch * factors[p] * scale[terms[p]], rows[terms[p]]
            used += 1
        draft.spans[3 * i + 2] = used
    return used


@kernel
def _append(out: Rows, i: int, value: float, column: int) -> None:
    """Add an entry to row i, which is the last so far."""
    if value != 0.0:
        out.values[out.starts[i + 1]], out.columns[out.starts[i + 1]] = value, column
        out.starts[i + 1] += 1


@allocating
def mix_rows(side: Side, watch: Watch) -> Mixed:
    A = side.A
    m = side.wanted.size
    blocks = find_blocks(side.A, side.wanted, side.weight)
    room = 0
    for b in range(blocks.row_starts.size - 1):
        width = blocks.column_starts[b + 1] - blocks.column_starts[b]
        rank = smaller(blocks.row_starts[b + 1] - blocks.row_starts[b], width)
        room += rank * (width + rank)
    draft = _Sketch(
        pool=scratch(room),
        indices=integers(room),
        spans=integers(3 * m),
        value=duplicate(side.value),
        fate=integers(m),
        growth=zeros(1),
    )
    used = 0
    for b in range(blocks.row_starts.size - 1):
        used = _mix_block(side, blocks, b, draft, used, watch)

    new = Rows(scratch(A.values.size + used), integers(m + 1), integers(A.values.size + used + 1))
    mixing = Rows(scratch(m + used), integers(m + 1), integers(m + used + 1))
    for i in range(m):
        new.starts[i + 1], mixing.starts[i + 1] = new.starts[i], mixing.starts[i]
        if draft.fate[i] == MIXED:
            for k in range(draft.spans[3 * i], draft.spans[3 * i + 1]):
                _append(new, i, draft.pool[k], draft.indices[k])
            for k in range(draft.spans[3 * i + 1], draft.spans[3 * i + 2]):
                _append(mixing, i, draft.pool[k], draft.indices[k])
        else:
            _append(mixing, i, 1.0, i)
            for k in range(A.starts[i], A.starts[i + 1]):
                _append(new, i, A.values[k], column_of(A, i, k))
    new = Rows(new.values[: new.starts[m]], new.starts, new.columns)
    return Mixed(new, draft.value, mixing, draft.fate, larger(draft.growth[0], 1.0))


@kernel
def unmix(mixing: Rows, values: Vector, out: Vector) -> None:
    """out = mixingᵀ·values: from the unknowns that go with the new rows to those of the old ones."""
    fill(out, 0.0)
    for i in range(values.size):
        for k in range(mixing.starts[i], mixing.starts[i + 1]):
            out[mixing.columns[k]] += mixing.values[k] * values[i]
