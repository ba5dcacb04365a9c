"""The basis of a dense block, as the k×k inverse of its tight rows on its basic columns.

A row in which a singleton is basic adds nothing to k. The other rows are *tight*. A basic unknown has a
*position*: its row, or for a column its number among the basic ones, counted from the padded m on.

If the non-basic unknowns change the rows by e, the basic ones follow:

    columns:     Δx = -M·e[tight]                M = block[tight, basic]⁻¹
    singletons:  Δu = e + P·Δx                   P = block[:, basic]

So a pivot reads k rows and k columns of the block. It borders M, shrinks it, or replaces a row or a column of
it, each by the one update of rank 1.
"""

from __future__ import annotations

from typing import NamedTuple

from ...compiler.arrays import fill, integer_scratch, integers, padded, scratch, unset, zeros
from ...compiler.jit import allocating, kernel
from ...compiler.simd import LANES, block, blocks, fma, smaller, splat, total
from ...records import Indices, Matrix, Vector
from .block import Block

# P is stored in chunks of so many columns. Within one, the entries of eight rows are neighbours.
_CHUNK = 32
_PANEL = _CHUNK * LANES


class Inverse(NamedTuple):
    size: Indices  # one entry: k
    first_column: int  # the position of the first basic column
    M: Matrix  # entry (b, t) is for basic column b and tight row t; zero up to the next whole block
    packed: Vector  # P
    tight: Indices  # the rows
    place: Indices  # of each row among the tight ones, or -1
    unknown: Indices  # at each position; -1 for a tight row
    row: Vector  # by tight rows: how one basic unknown follows e
    gathered: Matrix  # scratch, for three vectors by tight rows


@allocating
def new_inverse(m: int, most: int) -> Inverse:
    """With room for k up to `most`. Memory beyond the k that is reached stays untouched."""
    room = padded(most + 1) | LANES  # An odd number of blocks keeps the rows of M apart in the cache.
    return Inverse(
        size=integers(1),
        first_column=padded(m),
        M=scratch((most + 1, room)),
        packed=scratch((most // _CHUNK + 1) * _CHUNK * padded(m)),
        tight=integer_scratch(room),
        place=unset(m),
        unknown=unset(padded(m) + room),
        row=zeros(room),
        gathered=zeros((3, room)),
    )


@kernel
def _at(inverse: Inverse, b: int, i: int) -> int:
    """Where P[i, b] is stored."""
    chunk = b // _CHUNK * _CHUNK * inverse.first_column
    return chunk + (i >> 3) * _PANEL + b % _CHUNK * LANES + (i & 7)


@kernel
def follow(inverse: Inverse, changes: Matrix) -> None:
    """Turn three vectors e, by rows, into the changes of the basic unknowns, by positions.

    One pass over P serves all three.
    """
    k = inverse.size[0]
    M = inverse.M
    packed = inverse.packed
    first_column = inverse.first_column
    e0 = changes[0]
    e1 = changes[1]
    e2 = changes[2]
    g0 = inverse.gathered[0]
    g1 = inverse.gathered[1]
    g2 = inverse.gathered[2]
    x0 = e0[first_column:]
    x1 = e1[first_column:]
    x2 = e2[first_column:]
    for t in range(padded(k)):
        i = inverse.tight[t] if t < k else 0
        g0[t] = e0[i]
        g1[t] = e1[i]
        g2[t] = e2[i]
    for b in range(k):
        s0 = s1 = s2 = splat(0.0)
        for t in blocks(0, k):
            entries = M[b, t]
            s0 = fma(entries, g0[t], s0)
            s1 = fma(entries, g1[t], s1)
            s2 = fma(entries, g2[t], s2)
        x0[b] = -total(s0)
        x1[b] = -total(s1)
        x2[b] = -total(s2)
    for first in range(0, k, _CHUNK):
        at = first * first_column
        for i in blocks(0, first_column):
            s0 = e0[i]
            s1 = e1[i]
            s2 = e2[i]
            for b in range(first, smaller(first + _CHUNK, k)):
                entries = packed[block(at + (b - first) * LANES)]
                s0 = fma(x0[b], entries, s0)
                s1 = fma(x1[b], entries, s1)
                s2 = fma(x2[b], entries, s2)
            e0[i] = s0
            e1[i] = s1
            e2[i] = s2
            at += _PANEL


@kernel
def column_product(inverse: Inverse, b: int, by_row: Vector) -> float:
    """P[:, b]·by_row."""
    at, found = _at(inverse, b, 0), splat(0.0)
    for i in blocks(0, inverse.first_column):
        found = fma(inverse.packed[block(at)], by_row[i], found)
        at += _PANEL
    return total(found)


@kernel
def combine_inverse(inverse: Inverse, weights: Vector) -> None:
    """Set `row` to -weightsᵀ·M."""
    k = inverse.size[0]
    M = inverse.M
    row = inverse.row
    fill(row[: padded(k + 1)], 0.0)
    for b in range(0, k, 2):
        other = smaller(b + 1, k - 1)
        first, second = -weights[b], -weights[other] if other > b else 0.0
        for t in blocks(0, k):
            row[t] = fma(first, M[b, t], fma(second, M[other, t], row[t]))


@kernel
def read_row(inverse: Inverse, position: int) -> int:
    """Set `row` for the unknown at this position, and return its length. A singleton's own row comes last."""
    k, row = inverse.size[0], inverse.row
    if position >= inverse.first_column:
        for t in blocks(0, k):
            row[t] = 0.0 - inverse.M[position - inverse.first_column, t]
        return k
    weights = inverse.gathered[0]
    for b in range(k):
        weights[b] = inverse.packed[_at(inverse, b, position)]
    combine_inverse(inverse, weights)
    inverse.tight[k], row[k] = position, 1.0
    return k + 1


@kernel
def _update(inverse: Inverse, length: int, change: Vector, pivot: float) -> None:
    k = inverse.size[0]
    M = inverse.M
    row = inverse.row
    for b in range(k):
        if length > padded(k):
            M[b, block(k)] = 0.0
        factor = change[inverse.first_column + b] / pivot
        for t in blocks(0, length):
            M[b, t] = fma(factor, row[t], M[b, t])


@kernel
def _put_column(inverse: Inverse, b: int, length: int, column: Vector, pivot: float) -> None:
    for t in blocks(0, length):
        inverse.M[b, t] = inverse.row[t] / pivot
    at = _at(inverse, b, 0)
    for i in blocks(0, inverse.first_column):
        inverse.packed[block(at)] = column[i]
        at += _PANEL


@kernel
def _drop_column(inverse: Inverse, b: int, length: int) -> None:
    """The last one takes its place."""
    last = inverse.size[0] - 1
    for t in blocks(0, length):
        inverse.M[b, t] = inverse.M[last, t]
    target, source = _at(inverse, b, 0), _at(inverse, last, 0)
    for step in range(0, inverse.first_column * _CHUNK, _PANEL):
        inverse.packed[block(target + step)] = inverse.packed[block(source + step)]
    inverse.unknown[inverse.first_column + b] = inverse.unknown[inverse.first_column + last]
    inverse.unknown[inverse.first_column + last] = -1


@kernel
def _drop_row(inverse: Inverse, i: int, last: int) -> None:
    t = inverse.place[i]
    for b in range(last):
        inverse.M[b, t] = inverse.M[b, last]
        inverse.M[b, last] = 0.0
    inverse.tight[t] = inverse.tight[last]
    inverse.place[inverse.tight[t]] = t
    inverse.place[i] = -1


@kernel
def exchange(
    inverse: Inverse, data: Block, position: int, entering: int, column: Vector, change: Vector
) -> int:
    """The entering unknown has this column and this change, and `row` is that of the leaving position.

    Returns its position. If that is a row and the leaving one a column, the last column has moved there.
    """
    k = inverse.size[0]
    first_column = inverse.first_column
    pivot = change[position]
    length = k if position >= first_column else k + 1
    _update(inverse, length, change, pivot)
    if position < first_column:
        inverse.place[position], inverse.unknown[position] = k, -1
    target = data.row[entering]
    if target < 0:
        target = position if position >= first_column else first_column + k
        _put_column(inverse, target - first_column, length, column, pivot)
        inverse.size[0] = length
    else:
        if position >= first_column:
            _drop_column(inverse, position - first_column, length)
        _drop_row(inverse, target, length - 1)
        inverse.size[0] = length - 1
    inverse.unknown[target] = entering
    return target
