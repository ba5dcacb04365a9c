"""The matrix M = Aᵀ(A·U·Aᵀ)⁻¹A of Algorithm 1: built, updated, and multiplied by a sparse vector.

M is symmetric, so its columns M_S are read as rows. When the weights in S change by Δ, M changes
through (Δ⁻¹ + M_SS)⁻¹.
"""

from __future__ import annotations

import math

import numpy as np

from ..compiler.errors import require_here
from ..compiler.jit import jitable, njit
from ..compiler.operands import as_floats, as_indices, as_target
from ..records import Indices, Matrix, Vector
from .factors import MAX_GROWTH, all_finite
from .root import require_weights, root_by_qr

# Rows of M that are updated at a time, so that the product stays in the cache until it is subtracted.
_BAND = 128


@jitable
def _fits(M: Matrix, S: Indices, values: Vector) -> bool:
    """Whether M is square, and S holds indices of it, one for each value."""
    for i in S:
        if not 0 <= i < M.shape[0]:
            return False
    return M.shape[0] == M.shape[1] and values.size == S.size


@jitable
def is_moderate(M: Matrix, S: Indices, delta: Vector) -> bool:
    """An update divides M[j, j] by about Δ·M[j, j]. It does so by a subtraction, which loses as much."""
    for at in range(S.size):
        if delta[at] * M[S[at], S[at]] > MAX_GROWTH:
            return False
    return True


@njit
def projection_matrix(A: Matrix, u: Vector) -> Matrix:
    """M = Aᵀ(A·U·Aᵀ)⁻¹A.

    With √U·Aᵀ = Q·R it is (R⁻ᵀA)ᵀ·(R⁻ᵀA), which loses half as many digits as A·U·Aᵀ would.

    Parameters
    ----------
    A : (d, n) array
        Of full row rank.
    u : (n,) array
        Positive weights.

    Returns
    -------
    M : (n, n) array

    Raises
    ------
    ValueError
        If the rows of A are dependent, or the weights lie so far apart that four digits would not remain.

    Examples
    --------
    >>> projection_matrix(np.array([[1.0, 1.0]]), np.array([1.0, 3.0])).round(9).tolist()
    [[0.25, 0.25], [0.25, 0.25]]
    """
    matrix, weights = as_floats(A, 2, "A"), as_floats(u, 1, "u")
    require_weights(matrix, weights)
    if matrix.shape[0] == 0:
        return np.zeros((weights.size, weights.size))
    half = root_by_qr(matrix, weights) @ matrix
    return half.T @ half


@jitable
def _largest(B: Matrix, factors: Vector) -> float:
    """The largest entry, once each row is multiplied by its factor."""
    rows, largest = B.reshape(factors.size, -1), 0.0
    for i in range(factors.size):
        for j in range(rows.shape[1]):
            largest = max(largest, abs(rows[i, j]) * factors[i])
    return largest


@njit
def woodbury_solve(M: Matrix, S: Indices, delta: Vector, B: Matrix) -> Matrix:
    """(Δ⁻¹ + M_SS)⁻¹B.

    Δ may have zeros, so with D = √|Δ| and σ its signs, this is D·(I + σ·D·M_SS·D)⁻¹σ·D·B. The matrix is not
    definite, so it is solved by LU, and D keeps weights that lie decades apart from misleading its pivots.

    Parameters
    ----------
    M : (n, n) array
    S : (k,) array of integers
    delta : (k,) array
        The new weights in S less the old.
    B : (k,) or (k, r) array

    Returns
    -------
    array
        Of the shape of B.

    Raises
    ------
    ValueError
        If the new weights leave the rows dependent, or lie too far apart.

    Examples
    --------
    >>> woodbury_solve(np.full((2, 2), 0.25), np.array([0]), np.array([4.0]), np.array([1.0])).tolist()
    [2.0]
    """
    changed, change = as_indices(S, "S"), as_floats(delta, 1, "delta")
    if M.ndim != 2 or B.ndim < 1 or B.ndim > 2:
        raise ValueError("M must be a matrix, and B a matrix or a vector")
    fits = _fits(M, changed, change) and B.shape[0] == changed.size
    require_here(fits, "M must be square, and S hold an index of it for each row of delta and B")
    k, root = changed.size, np.sqrt(np.abs(change))
    core = np.empty((k, k))
    scaled = np.empty(B.shape)
    size = np.empty(k)
    for i in range(k):
        signed = -root[i] if change[i] < 0.0 else root[i]
        scaled[i] = signed * B[i]
        for j in range(k):
            core[i, j] = signed * M[changed[i], changed[j]] * root[j]
        size[i] = math.sqrt(1.0 + abs(core[i, i]))
        core[i, i] += 1.0
    if scaled.size == 0:
        return scaled
    require_here(all_finite(core) and all_finite(scaled), "M, delta and B must be finite")
    solved = np.ascontiguousarray(np.linalg.solve(core, scaled))
    accurate = _largest(solved, size) <= MAX_GROWTH * _largest(scaled, 1.0 / size)
    require_here(accurate, "delta leaves the weights too far apart, or the rows dependent")
    for i in range(k):
        solved[i] *= root[i]
    return solved


@njit
def woodbury_update(M: Matrix, S: Indices, delta: Vector) -> None:
    """M ← M − M_S(Δ⁻¹ + M_SS)⁻¹M_Sᵀ, in place, after the weights in S have changed by Δ.

    Parameters
    ----------
    M : (n, n) array of floats
        From `projection_matrix`.
    S : (k,) array of integers
    delta : (k,) array
        The new weights in S less the old.

    Raises
    ------
    ValueError
        If the new weights leave the rows dependent, or lie too far from the old. M is then unchanged.

    Examples
    --------
    >>> M = np.full((2, 2), 0.25)
    >>> woodbury_update(M, np.array([0]), np.array([4.0]))
    >>> M.tolist()
    [[0.125, 0.125], [0.125, 0.125]]
    """
    target = as_target(M, "M")
    changed = as_indices(S, "S")
    change = as_floats(delta, 1, "delta")
    require_here(_fits(target, changed, change), "M must be square, and S hold an index of it for each delta")
    require_here(is_moderate(target, changed, change), "delta leaves the weights too far apart")
    rows = target[changed].astype(np.float64)
    columns, solved = np.ascontiguousarray(rows.T), woodbury_solve(target, changed, change, rows)
    for first in range(0, target.shape[0], _BAND):
        product = columns[first : first + _BAND] @ solved
        for i in range(product.shape[0]):
            _add_row(target[first + i], -1.0, product[i])


@jitable
def _add_row(target: Vector, factor: float, row: Vector) -> None:
    """target += factor·row. Numba's array expression would allocate, and take three times as long."""
    for j in range(target.size):
        target[j] += factor * row[j]


@njit
def sparse_product(M: Matrix, T: Indices, values: Vector) -> Vector:
    """M·Δf for symmetric M, where Δf has `values` at the indices T and is zero elsewhere.

    It reads only the rows T of M, so it costs |T|·n in place of n².

    Parameters
    ----------
    M : (n, n) array
    T : (k,) array of integers
    values : (k,) array

    Returns
    -------
    product : (n,) array

    Raises
    ------
    ValueError
        If the shapes do not fit, or an index lies outside M.

    Examples
    --------
    >>> sparse_product(np.array([[2.0, 1.0], [1.0, 3.0]]), np.array([1]), np.array([2.0])).tolist()
    [2.0, 6.0]
    """
    indices, factors = as_indices(T, "T"), as_floats(values, 1, "values")
    if M.ndim != 2:  # It is not converted, since only a few of its rows are read.
        raise ValueError("M must be a matrix")
    require_here(_fits(M, indices, factors), "M must be square, and T hold an index of it for each value")
    product = np.zeros(M.shape[0])
    for at in range(indices.size):
        _add_row(product, factors[at], M[indices[at]])
    return product
