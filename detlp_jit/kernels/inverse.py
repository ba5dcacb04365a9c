"""The matrix N = (A·U·Aᵀ)⁻¹, which is all that M = Aᵀ·N·A needs if A has far more columns than rows."""

from __future__ import annotations

import numpy as np

from ..compiler.jit import jitable, njit
from ..records import Indices, Matrix, Vector

# Columns of A are taken so many at a time, or so many for each row, so that A is never copied whole.
BAND, _BAND_PER_ROW = 2048, 8


@jitable
def columns_of(A: Matrix, S: Indices) -> Matrix:
    """A[:, S], in rows."""
    columns = np.empty((A.shape[0], S.size))
    for i in range(A.shape[0]):
        for at in range(S.size):
            columns[i, at] = A[i, S[at]]
    return columns


@njit
def inverse_root(A: Matrix, u: Vector) -> Matrix:
    """T = R⁻ᵀ for √U·Aᵀ = Q·R. So Tᵀ·T = N, and the rows of T·A·√U are orthonormal."""
    d, n = A.shape
    R, band = np.zeros((d, d)), max(BAND, _BAND_PER_ROW * d)
    if d == 0:
        return R
    for first in range(0, n, band):
        count = min(band, n - first)
        root, stacked = np.sqrt(u[first : first + count]), np.empty((d, d + count))
        for i in range(d):
            for j in range(d):
                stacked[i, j] = R[j, i]
            for j in range(count):
                stacked[i, d + j] = A[i, first + j] * root[j]
        R = np.ascontiguousarray(np.linalg.qr(stacked.T)[1])
    return np.ascontiguousarray(np.linalg.inv(R).T)


@njit
def inverse_matrix(A: Matrix, u: Vector) -> Matrix:
    """N = (A·U·Aᵀ)⁻¹, for A of full row rank and weights u > 0.

    >>> inverse_matrix(np.array([[1.0, 1.0]]), np.array([1.0, 3.0])).round(9).tolist()
    [[0.25]]
    """
    if A.ndim != 2 or u.ndim != 1:
        raise ValueError("A must be a matrix, and u a vector")
    if A.shape[0] > A.shape[1] or u.size != A.shape[1]:
        raise ValueError("A must have one column for each weight, and no more rows than columns")
    if not np.all(u > 0.0):
        raise ValueError("u must be positive")
    T = inverse_root(A, u)
    return T.T @ T


@njit
def inverse_update(N: Matrix, A: Matrix, S: Indices, delta: Vector) -> None:
    """N ← (N⁻¹ + A_S·Δ·A_Sᵀ)⁻¹, in place, after the weights in S have changed by Δ. It costs |S|·d².

    Fewer than d columns go through Woodbury's identity, with V = N·A_S, and more through a d×d system:

        N − V·(I + Δ·A_Sᵀ·V)⁻¹Δ·Vᵀ  =  (I + N·A_S·Δ·A_Sᵀ)⁻¹N

    >>> N = np.array([[0.25]])
    >>> inverse_update(N, np.array([[1.0, 1.0]]), np.array([0]), np.array([4.0]))
    >>> N.tolist()
    [[0.125]]
    """
    if N.ndim != 2 or A.ndim != 2 or S.ndim != 1 or delta.ndim != 1:
        raise ValueError("N and A must be matrices, and S and delta vectors")
    d, k = A.shape[0], S.size
    if N.shape != (d, d) or delta.size != k or np.any(S < 0) or np.any(A.shape[1] <= S):
        raise ValueError(
            "N must have a row and a column for each row of A, and S a column of A for each delta"
        )
    if k == 0 or d == 0:
        return
    old, columns = np.ascontiguousarray(N), columns_of(A, S)
    weighted = columns * delta
    if k < d:
        V = old @ columns
        new = old - V @ np.linalg.solve(np.eye(k) + weighted.T @ V, weighted.T @ old)
    else:
        new = np.ascontiguousarray(np.linalg.solve(np.eye(d) + old @ (weighted @ columns.T), old))
    for i in range(d):
        for j in range(d):
            N[i, j] = 0.5 * (new[i, j] + new[j, i])


@njit
def leverage_scores(N: Matrix, A: Matrix, u: Vector) -> Vector:
    """The diagonal of √U·Aᵀ·N·A·√U. With N = (A·U·Aᵀ)⁻¹ they lie in [0, 1], and their sum is d.

    >>> leverage_scores(np.array([[0.25]]), np.array([[1.0, 1.0]]), np.array([1.0, 3.0])).tolist()
    [0.25, 0.75]
    """
    if N.ndim != 2 or A.ndim != 2 or u.ndim != 1:
        raise ValueError("N and A must be matrices, and u a vector")
    d, n = A.shape
    if N.shape != (d, d) or u.size != n:
        raise ValueError("N must have a row and a column for each row of A, and u an entry for each column")
    scores, inverse = np.zeros(n), np.ascontiguousarray(N)
    for first in range(0, n if d else 0, BAND):
        band = np.ascontiguousarray(A[:, first : first + BAND])
        solved, part = inverse @ band, scores[first : first + BAND]
        for i in range(d):
            for j in range(part.size):
                part[j] += band[i, j] * solved[i, j]
    return scores * u
