"""Triangular factors L of A·U·Aᵀ = L·Lᵀ, and the rank of A.

Cholesky's method is the fast one, and loses twice as many digits as the QR decomposition of √U·Aᵀ.
"""

from __future__ import annotations

import math

import numpy as np

from ..compiler.jit import jitable, njit
from ..records import Indices, Matrix, Vector

# A kernel refuses where rounding errors could grow by more than this, which would leave under four digits.
MAX_GROWTH = 1e12
# Columns of A are taken so many at a time, so that A is never copied whole.
BAND = 2048
# QR takes at least so many for each row, since it factors the triangle again with each band.
_BAND_PER_ROW = 8
# A product with a triangle is taken in panels of so many rows, and skips the rest of each.
PANEL = 64
# A row is dependent if no more than this share of it lies outside the span of the earlier ones.
_DEPENDENT = 1e-11


@jitable
def assign(target: Vector, source: Vector) -> None:
    """target[:] = source, which Numba takes seconds to compile."""
    for j in range(target.size):
        target[j] = source[j]


@jitable
def weighted_band(A: Matrix, u: Vector, first: int, count: int) -> Matrix:
    """Up to `count` columns of A·√U, from `first` on."""
    root = np.sqrt(u[first : first + count])
    band = np.empty((A.shape[0], root.size))
    for i in range(A.shape[0]):
        row, target = A[i, first : first + count], band[i]
        for j in range(root.size):
            target[j] = row[j] * root[j]
    return band


@njit
def gram_matrix(A: Matrix, u: Vector) -> Matrix:
    """A·U·Aᵀ."""
    d, n = A.shape
    G = np.zeros((d, d))
    for first in range(0, n, BAND):
        band = weighted_band(A, u, first, BAND)
        for top in range(0, d, PANEL):
            panel = band[top : top + PANEL] @ band[: top + PANEL].T
            for i in range(panel.shape[0]):
                for j in range(panel.shape[1]):
                    G[top + i, j] += panel[i, j]
    for i in range(d):
        for j in range(i):
            G[j, i] = G[i, j]
    return G


@njit
def cholesky_factor(G: Matrix) -> Matrix:
    """L, in rows. Zeros if there is none, as when G is singular or has overflowed."""
    try:
        return np.ascontiguousarray(np.linalg.cholesky(G))
    except Exception:  # Numba can catch nothing narrower.
        return np.zeros(G.shape)


@njit
def qr_factor(A: Matrix, u: Vector) -> Matrix:
    """L = Rᵀ for √U·Aᵀ = Q·R, with no negative entry on its diagonal."""
    d, n = A.shape
    L, count = np.zeros((d, d)), max(BAND, _BAND_PER_ROW * d)
    for first in range(0, n if d else 0, count):
        band = weighted_band(A, u, first, count)
        stacked = np.empty((d, d + band.shape[1]))
        for i in range(d):
            assign(stacked[i, :d], L[i])
            assign(stacked[i, d:], band[i])
        R = np.linalg.qr(stacked.T)[1]
        for i in range(d):
            for j in range(i + 1):
                L[i, j] = -R[j, i] if R[j, j] < 0.0 else R[j, i]
    return L


@jitable
def least_pivot(L: Matrix) -> float:
    """The least share of a row of A·√U that lies outside the span of the earlier ones."""
    least = 1.0
    for i in range(L.shape[0]):
        if not 0.0 < L[i, i] < math.inf:
            return 0.0
        for j in range(i):
            if L[i, i] < least * abs(L[i, j]):
                least = L[i, i] / abs(L[i, j])
    return least


@jitable
def substitute(L: Matrix, z: Vector) -> None:
    """z ← (L·Lᵀ)⁻¹z. Numba has no triangular solve."""
    for i in range(z.size):
        z[i] = (z[i] - L[i, :i] @ z[:i]) / L[i, i]
    for i in range(z.size - 1, -1, -1):
        solved = z[i] / L[i, i]
        z[i] = solved
        for j in range(i):
            z[j] -= L[i, j] * solved


@njit
def independent_rows(A: Matrix) -> Indices:
    """The rows that do not depend on earlier ones, by Gram-Schmidt with reorthogonalisation."""
    d, n = A.shape
    Q = np.empty((min(d, n), n))
    kept = np.empty(d, np.int64)
    rank = 0
    for i in range(d if n else 0):
        size = np.abs(A[i]).max()
        if size == 0.0 or rank == n:
            continue
        row = A[i] / size
        for _ in range(2):
            row = row - (Q[:rank] @ row) @ Q[:rank]
        length = math.sqrt(row @ row)
        if length > _DEPENDENT:
            assign(Q[rank], row / length)
            kept[rank] = i
            rank += 1
    return kept[:rank]


@jitable
def all_finite(values: Vector) -> bool:
    finite = True
    for value in values.flat:
        finite &= math.isfinite(value)
    return finite


@jitable
def all_positive(values: Vector) -> bool:
    """And finite."""
    positive = True
    for value in values:
        positive &= 0.0 < value < math.inf
    return positive
