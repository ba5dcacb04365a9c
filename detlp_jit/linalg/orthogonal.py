"""Gram-Schmidt with pivoting on the rows of a dense block, which also records what it combines."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import add_scaled, assign, dot, integers, scratch, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.simd import parts, smaller
from ..records import Indices, Matrix, Vector
from .twofold import combine_exactly
from .watch import STEPS_PER_TURN, Watch, goes_on

# What remains of a row of length 1 is rounding noise below this, for each unit of its coefficients.
_NOISE = 1e-14
# A term below this share of its sum does not make that more orthogonal, and would spread noise into zeros.
_IMMATERIAL = 1e-3


class Orthogonal(NamedTuple):
    """For the rows X of a block, taken in the given order: X[order[k]] + T[k, :k]·X[order[:k]] is W[k].

    The first `rank` rows of W are orthogonal. The others are noise, and T[k, :rank] is all of their T.
    """

    W: Matrix
    T: Matrix
    order: Indices
    lengths: Vector  # of the rows of W
    rank: int


@kernel
def _swap(a: Vector, b: Vector) -> None:
    for k in parts(0, a.size):
        a[k], b[k] = b[k], a[k]


@kernel
def _eliminate(W: Matrix, T: Matrix, order: Indices, lengths: Vector, watch: Watch) -> int:
    for rank in range(T.shape[1]):
        if rank % (1 + STEPS_PER_TURN // W.size) == 0 and not goes_on(watch):
            return rank
        best = rank
        for k in range(rank, order.size):
            lengths[k] = math.sqrt(dot(W[k], W[k]))
            if lengths[k] > lengths[best]:
                best = k
        if not lengths[best] > _NOISE * math.sqrt(1.0 + dot(T[best, :rank], T[best])):
            return rank
        _swap(W[rank], W[best])
        _swap(T[rank], T[best])
        order[rank], order[best] = order[best], order[rank]
        lengths[rank], T[rank, rank] = lengths[best], 1.0
        for k in range(rank + 1, order.size):
            overlap = dot(W[k], W[rank]) / (lengths[rank] * lengths[rank])
            if overlap != 0.0:
                add_scaled(W[k], -overlap, W[rank])
                add_scaled(T[k], -overlap, T[rank, : rank + 1])
    return T.shape[1]


@allocating
def orthogonalise(X: Matrix, width: int, watch: Watch) -> Orthogonal:
    """On the first `width` columns of X, in which each row has a length near 1."""
    count = X.shape[0]
    W, T = scratch((count, width)), zeros((count, smaller(count, width)))
    order, lengths = integers(count), zeros(count)
    for k in range(count):
        order[k] = k
        assign(W[k], X[k, :width])
    return Orthogonal(W, T, order, lengths, _eliminate(W, T, order, lengths, watch))


@kernel
def combine(X: Matrix, found: Orthogonal, k: int, rows: Indices, factors: Vector, out: Vector) -> int:
    """Row k of W afresh from X, in all its columns and without the rounding errors.

    Returns the number of terms, which are left in `rows` and `factors`.
    """
    terms, least = smaller(k, found.rank), _IMMATERIAL * found.lengths[k] if k < found.rank else 0.0
    for p in range(terms):
        rows[p], factors[p] = found.order[p], found.T[k, p] if abs(found.T[k, p]) > least else 0.0
    rows[terms], factors[terms] = found.order[k], 1.0
    combine_exactly(X, rows[: terms + 1], factors, out)
    return terms + 1
