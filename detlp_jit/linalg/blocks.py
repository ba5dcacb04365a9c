"""The dense blocks that some rows of a matrix form: those in which ill conditioning is looked for."""

from __future__ import annotations

from typing import NamedTuple

from ..compiler.arrays import integers, unset
from ..compiler.jit import allocating
from ..records import Indices, Vector
from .rows import Rows, column_of, connect

# Connected rows all join their block if it has at most this many entries.
_SMALL = 2**14
# Otherwise only those do that fill this share of it.
_FULL = 0.125


class Blocks(NamedTuple):
    """Block b has the rows rows[row_starts[b]:row_starts[b + 1]], and its columns likewise."""

    rows: Indices
    row_starts: Indices
    columns: Indices
    column_starts: Indices
    place: Indices  # of a column within its block, or -1
    are_complete: bool  # whether no connected row has been left out as too sparse


@allocating
def _by_block(block: Indices, count: int) -> tuple[Indices, Indices]:
    """The indices whose block is not -1, sorted by it, and where each block starts."""
    starts, members = integers(count + 2), integers(block.size)
    for b in block:
        if b >= 0:
            starts[b + 2] += 1
    for b in range(count):
        starts[b + 2] += starts[b + 1]
    for k in range(block.size):
        if block[k] >= 0:
            members[starts[block[k] + 1]] = k
            starts[block[k] + 1] += 1
    return members, starts[: count + 1]


@allocating
def find_blocks(A: Rows, wanted: Indices, weight: Vector) -> Blocks:
    """Among the wanted rows, and the columns whose weight is not zero. A block has two rows or more."""
    m, n = wanted.size, weight.size
    group = integers(m + n)
    height = integers(m + n)
    width = integers(m + n)
    connect(A, wanted, weight, group)
    for k in range(group.size):
        (width if k < n else height)[group[k]] += 1

    block, number = unset(m + n), unset(m + n)
    count = 0
    are_complete = True
    for i in range(m):
        leader, entries = group[n + i], 0
        if not wanted[i] or height[leader] < 2:
            continue
        for k in range(A.starts[i], A.starts[i + 1]):
            entries += A.values[k] != 0.0 and weight[column_of(A, i, k)] != 0.0
        if height[leader] * width[leader] <= _SMALL or entries >= _FULL * width[leader]:
            if number[leader] < 0:
                number[leader] = count
                count += 1
            block[n + i] = number[leader]
        else:
            are_complete = False
    for j in range(n):
        block[j] = number[group[j]]

    rows, row_starts = _by_block(block[n:], count)
    columns, column_starts = _by_block(block[:n], count)
    place = unset(n)
    for b in range(count):
        for at in range(column_starts[b], column_starts[b + 1]):
            place[columns[at]] = at - column_starts[b]
    return Blocks(rows, row_starts, columns, column_starts, place, are_complete)
