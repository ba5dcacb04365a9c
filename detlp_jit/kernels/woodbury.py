"""The matrix M = Aᵀ(A·U·Aᵀ)⁻¹A of Algorithm 1: built, updated, and multiplied by a sparse vector.

M is symmetric, so its columns M_S are read as rows. When the weights in S change by Δ, M changes
through (Δ⁻¹ + M_SS)⁻¹.
"""

from __future__ import annotations

import numpy as np

from ..compiler.jit import jitable, njit
from ..records import Indices, Matrix, Vector

# Rows of M that are updated at a time, so that the product stays in the cache until it is subtracted.
_BAND = 128


@jitable
def _fits(M: Matrix, S: Indices, values: Vector) -> bool:
    """Whether M is square, and S holds indices of it, one for each value."""
    for i in S:
        if not 0 <= i < M.shape[0]:
            return False
    return M.shape[0] == M.shape[1] and values.size == S.size


@njit
def projection_matrix(A: Matrix, u: Vector) -> Matrix:
    """M = Aᵀ(A·U·Aᵀ)⁻¹A, for A of full row rank and weights u > 0.

    With √U·Aᵀ = Q·R it is U^(−1/2)·Q·Qᵀ·U^(−1/2), which loses half as many digits as A·U·Aᵀ would.

    >>> projection_matrix(np.array([[1.0, 1.0]]), np.array([1.0, 3.0])).round(9).tolist()
    [[0.25, 0.25], [0.25, 0.25]]
    """
    if A.ndim != 2 or u.ndim != 1:
        raise ValueError("A must be a matrix, and u a vector")
    d, n = A.shape
    if d > n or u.size != n:
        raise ValueError("A must have one column for each weight, and no more rows than columns")
    if not np.all(u > 0.0):
        raise ValueError("u must be positive")
    if d == 0:
        return np.zeros((n, n))
    root = np.sqrt(u)
    half = np.ascontiguousarray(np.linalg.qr((A * root).T)[0].T / root)
    return half.T @ half


@njit
def woodbury_solve(M: Matrix, S: Indices, delta: Vector, B: Matrix) -> Matrix:
    """(Δ⁻¹ + M_SS)⁻¹B, for a vector or matrix B with one row for each index in S.

    Δ may have zeros, so with D = √|Δ| and σ its signs, this is D·(I + σ·D·M_SS·D)⁻¹σ·D·B. The matrix is not
    definite, so it is solved by LU, and D keeps weights that lie decades apart from misleading its pivots.

    >>> woodbury_solve(np.full((2, 2), 0.25), np.array([0]), np.array([4.0]), np.array([1.0])).tolist()
    [2.0]
    """
    if M.ndim != 2 or S.ndim != 1 or delta.ndim != 1 or B.ndim < 1 or B.ndim > 2:
        raise ValueError("M must be a matrix, S and delta vectors, and B either")
    if not _fits(M, S, delta) or B.shape[0] != S.size:
        raise ValueError("M must be square, and S hold an index of it for each row of delta and B")
    k, scaled = S.size, np.empty(B.shape)
    core, root = np.empty((k, k)), np.sqrt(np.abs(delta))
    for i in range(k):
        signed = -root[i] if delta[i] < 0.0 else root[i]
        scaled[i] = signed * B[i]
        for j in range(k):
            core[i, j] = signed * M[S[i], S[j]] * root[j]
        core[i, i] += 1.0
    if scaled.size == 0:
        return scaled
    solved = np.ascontiguousarray(np.linalg.solve(core, scaled))
    for i in range(k):
        solved[i] *= root[i]
    return solved


@njit
def woodbury_update(M: Matrix, S: Indices, delta: Vector) -> None:
    """M ← M − M_S(Δ⁻¹ + M_SS)⁻¹M_Sᵀ, in place, after the weights in S have changed by Δ.

    >>> M = np.full((2, 2), 0.25)
    >>> woodbury_update(M, np.array([0]), np.array([4.0]))
    >>> M.tolist()
    [[0.125, 0.125], [0.125, 0.125]]
    """
    if M.ndim != 2 or S.ndim != 1 or delta.ndim != 1:
        raise ValueError("M must be a matrix, and S and delta vectors")
    if not _fits(M, S, delta):
        raise ValueError("M must be square, and S hold an index of it for each entry of delta")
    rows = M[S].astype(np.float64)
    columns, solved = np.ascontiguousarray(rows.T), woodbury_solve(M, S, delta, rows)
    for first in range(0, M.shape[0], _BAND):
        change = columns[first : first + _BAND] @ solved
        for i in range(change.shape[0]):
            _add_row(M[first + i], -1.0, change[i])


@jitable
def _add_row(target: Vector, factor: float, row: Vector) -> None:
    """target += factor·row. Numba's array expression would allocate, and take three times as long."""
    for j in range(target.size):
        target[j] += factor * row[j]


@njit
def sparse_product(M: Matrix, T: Indices, values: Vector) -> Vector:
    """M·Δf for symmetric M, where Δf has `values` at the indices T and is zero elsewhere.

    It reads only the rows T of M, so it costs |T|·n in place of n².

    >>> sparse_product(np.array([[2.0, 1.0], [1.0, 3.0]]), np.array([1]), np.array([2.0])).tolist()
    [2.0, 6.0]
    """
    if M.ndim != 2 or T.ndim != 1 or values.ndim != 1:
        raise ValueError("M must be a matrix, and T and values vectors")
    if not _fits(M, T, values):
        raise ValueError("M must be square, and T hold an index of it for each value")
    product = np.zeros(M.shape[0])
    for at in range(T.size):
        _add_row(product, values[at], M[T[at]])
    return product
