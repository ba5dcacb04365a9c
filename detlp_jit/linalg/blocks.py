"""The dense blocks that some rows of a matrix form: those in which ill conditioning is looked for."""

from __future__ import annotations

from typing import NamedTuple

from ..compiler.arrays import fill_integers, integers
from ..compiler.jit import allocating, kernel
from ..compiler.simd import larger, smaller
from ..records import Indices, Vector
from .rows import Rows, column_of, leader_of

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


@kernel
def _connect(A: Rows, wanted: Indices, weight: Vector, group: Indices) -> None:
    """Give one leader, a row, to the wanted rows and the weighted columns that they connect."""
    m = wanted.size
    for k in range(group.size):
        group[k] = k
    for i in range(m):
        if not wanted[i]:
            continue
        for k in range(A.starts[i], A.starts[i + 1]):
            j = column_of(A, i, k)
            if A.values[k] != 0.0 and weight[j] != 0.0:
                ours, theirs = leader_of(group, i), leader_of(group, m + j)
                group[larger(ours, theirs)] = smaller(ours, theirs)
    for k in range(group.size):
        group[k] = leader_of(group, k)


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
    group, height, width = integers(m + n), integers(m + n), integers(m + n)
    _connect(A, wanted, weight, group)
    for i in range(m):
        height[group[i]] += 1
    for j in range(n):
        width[group[m + j]] += 1

    block, number, count = integers(m + n), integers(m + n), 0
    fill_integers(block, -1)
    fill_integers(number, -1)
    for i in range(m):
        leader, entries = group[i], 0
        if not wanted[i] or height[leader] < 2:
            continue
        for k in range(A.starts[i], A.starts[i + 1]):
            entries += A.values[k] != 0.0 and weight[column_of(A, i, k)] != 0.0
        if height[leader] * width[leader] <= _SMALL or entries >= _FULL * width[leader]:
            if number[leader] < 0:
                number[leader] = count
                count += 1
            block[i] = number[leader]
    for j in range(m, m + n):
        block[j] = number[group[j]]

    (rows, row_starts), (columns, column_starts) = _by_block(block[:m], count), _by_block(block[m:], count)
    place = integers(n)
    fill_integers(place, -1)
    for b in range(count):
        for at in range(column_starts[b], column_starts[b + 1]):
            place[columns[at]] = at - column_starts[b]
    return Blocks(rows, row_starts, columns, column_starts, place)
