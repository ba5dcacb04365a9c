"""Eliminate the disjoint rows of B from the normal equations.

With C the other rows and L the disjoint ones,

    G = ┌ C·U·Cᵀ + J   C·U·Lᵀ ┐
        └ L·U·Cᵀ         P    ┘     and P is diagonal.

What is factored is the upper left block less C·U·Lᵀ·P⁻¹·L·U·Cᵀ. These are the first steps of a
Cholesky factorisation, taken without storing their part of the factor: solves go through B instead.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import add_scaled, assign, fill, fill_integers, integers, padded, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.simd import blocks
from ..linalg.columns import DENSE_SHARE, Columns, add_column, multiply, multiply_transposed
from ..linalg.dense import EMPTY, add_gram, add_sparse_square
from ..records import Indices, Matrix, Vector


class Schur(NamedTuple):
    first: Indices  # a column of each disjoint row, or -1
    following: Indices  # for a column, the next one of its disjoint row, or -1
    pivots: Vector  # the diagonal of P
    share: Vector  # for a column, its entry of P⁻¹·L·U
    long: Vector  # scratch, for the columns of B
    short: Vector  # scratch, for its rows
    rows: Indices  # with `values`, a sparse column of C·U·Lᵀ
    values: Vector


@allocating
def new_schur(B: Columns, disjoint: int) -> Schur:
    size, width = B.dense.shape[1] if disjoint else 0, B.link.size
    first, following = integers(disjoint), integers(width)
    fill_integers(first, -1)
    for j in range(width - 1, -1, -1):
        if B.link[j] != 0.0:
            following[j], first[B.anchor[j] - size] = first[B.anchor[j] - size], j
    return Schur(
        first=first,
        following=following,
        pivots=zeros(disjoint),
        share=zeros(width),
        long=zeros(padded(width)),
        short=zeros(size + padded(disjoint)),
        rows=integers(size),
        values=zeros(size),
    )


@kernel
def _compress(B: Columns, schur: Schur, j: int, column: Vector) -> int:
    """Move `column`, a sum of the sparse columns of B from j on, to the lists. Returns their length."""
    count = 0
    while j >= 0:
        for k in range(B.starts[j], B.starts[j + 1]):
            if column[B.rows[k]] != 0.0:
                schur.rows[count], schur.values[count], column[B.rows[k]] = B.rows[k], column[B.rows[k]], 0.0
                count += 1
        j = schur.following[j]
    return count


@kernel
def eliminate(
    B: Columns, schur: Schur, u: Vector, J: Vector, lift: float, G: Matrix, panel: Matrix, threaded: bool
) -> None:
    """Turn G from the upper left block into the Schur complement. P is raised by the share `lift`."""
    first, following, pivots, share, column = (
        schur.first,
        schur.following,
        schur.pivots,
        schur.share,
        schur.short,
    )
    size, waiting = G.shape[0], 0
    fill(column, 0.0)
    for i in range(first.size):
        j, pivot, entries = first[i], J[size + i], 0
        while j >= 0:
            share[j] = u[j] * B.link[j]
            pivot += share[j] * B.link[j]
            add_column(B, j, share[j], column)
            entries += size if B.slot[j] >= 0 else B.starts[j + 1] - B.starts[j]
            j = following[j]
        pivots[i] = pivot = pivot * (1.0 + lift) + EMPTY
        if entries <= DENSE_SHARE * size:
            count = _compress(B, schur, first[i], column)
            add_sparse_square(G, -1.0 / pivot, schur.rows, schur.values, 0, count)
        else:
            factor = 1.0 / math.sqrt(pivot)
            for k in blocks(0, size):
                panel[waiting, k], column[k] = factor * column[k], 0.0
            waiting += 1
        if waiting and (waiting == panel.shape[0] or i == first.size - 1):
            add_gram(G, -1.0, panel, waiting, threaded)
            waiting = 0
    for j in range(share.size):
        if B.link[j] != 0.0:
            share[j] /= pivots[B.anchor[j] - size]


@kernel
def condense(B: Columns, schur: Schur, z: Vector) -> None:
    """Turn the front of z into the right-hand side of the Schur complement."""
    for j in range(schur.share.size):
        schur.long[j] = schur.share[j] * z[B.anchor[j]]
    multiply(B, schur.long, schur.short)
    add_scaled(z, -1.0, schur.short[: B.dense.shape[1]])


@kernel
def recover(B: Columns, schur: Schur, z: Vector) -> None:
    """Given the solution in the front of z, turn the rest from right-hand side into solution."""
    size = B.dense.shape[1]
    fill(schur.short, 0.0)
    assign(schur.short, z[:size])
    multiply_transposed(B, schur.short, schur.long)
    for i in range(schur.pivots.size):
        z[size + i] /= schur.pivots[i]
    fill(z[size + schur.pivots.size :], 0.0)
    for j in range(schur.share.size):
        z[B.anchor[j]] -= schur.share[j] * schur.long[j]
