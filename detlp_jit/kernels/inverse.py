"""The matrix N = (A·U·Aᵀ)⁻¹, which is all that M = Aᵀ·N·A needs if A has far more columns than rows."""

from __future__ import annotations

import numpy as np

from ..compiler.errors import require_here
from ..compiler.jit import jitable, njit
from ..compiler.operands import as_floats, as_indices, as_target
from ..records import Indices, Matrix, Vector
from .factors import BAND, MAX_GROWTH, all_finite
from .root import require_weights, root_by_qr
from .woodbury import is_moderate, woodbury_solve


@jitable
def columns_of(A: Matrix, S: Indices) -> Matrix:
    """A[:, S], in rows."""
    columns = np.empty((A.shape[0], S.size))
    for i in range(A.shape[0]):
        for at in range(S.size):
            columns[i, at] = A[i, S[at]]
    return columns


@njit
def inverse_matrix(A: Matrix, u: Vector) -> Matrix:
    """N = (A·U·Aᵀ)⁻¹.

    Parameters
    ----------
    A : (d, n) array
        Of full row rank.
    u : (n,) array
        Positive weights.

    Returns
    -------
    N : (d, d) array

    Raises
    ------
    ValueError
        If the rows of A are dependent, or the weights lie so far apart that four digits would not remain.

    Examples
    --------
    >>> inverse_matrix(np.array([[1.0, 1.0]]), np.array([1.0, 3.0])).round(9).tolist()
    [[0.25]]
    """
    matrix, weights = as_floats(A, 2, "A"), as_floats(u, 1, "u")
    require_weights(matrix, weights)
    T = root_by_qr(matrix, weights)
    N = T.T @ T
    require_here(all_finite(N), "N overflows: A or u must be scaled up")
    return N


@jitable
def _through_columns(N: Matrix, columns: Matrix, delta: Vector) -> Matrix:
    V = N @ columns
    core, every = columns.T @ V, np.arange(delta.size)
    require_here(is_moderate(core, every, delta), "delta leaves the weights too far apart")
    return N - V @ woodbury_solve(core, every, delta, np.ascontiguousarray(V.T))


@jitable
def _through_rows(N: Matrix, columns: Matrix, delta: Vector) -> Matrix:
    """The growth is Σ |K⁻¹[i, j]|·|terms of K[j, i]|, a condition of K that no scaling changes."""
    identity, change = np.eye(N.shape[0]), N @ ((columns * delta) @ columns.T)
    inverse = np.ascontiguousarray(np.linalg.inv(identity + change))
    growth = np.sum(np.abs(inverse) * (identity + np.abs(change.T)))
    require_here(growth <= MAX_GROWTH, "delta leaves the weights too far apart, or the rows dependent")
    return inverse @ N


@njit
def inverse_update(N: Matrix, A: Matrix, S: Indices, delta: Vector) -> None:
    """N ← (N⁻¹ + A_S·Δ·A_Sᵀ)⁻¹, in place, after the weights in S have changed by Δ. It costs |S|·d².

    Fewer than d columns go through Woodbury's identity, with V = N·A_S, and more through a d×d system:

        N − V·(Δ⁻¹ + A_Sᵀ·V)⁻¹Vᵀ  =  (I + N·A_S·Δ·A_Sᵀ)⁻¹N

    Parameters
    ----------
    N : (d, d) array of floats
        From `inverse_matrix`.
    A : (d, n) array
    S : (k,) array of integers
        Columns of A.
    delta : (k,) array
        The new weights less the old.

    Raises
    ------
    ValueError
        If the new weights leave the rows dependent, or lie too far from the old. N is then unchanged.

    Examples
    --------
    >>> N = np.array([[0.25]])
    >>> inverse_update(N, np.array([[1.0, 1.0]]), np.array([0]), np.array([4.0]))
    >>> N.tolist()
    [[0.125]]
    """
    target = as_target(N, "N")
    changed = as_indices(S, "S")
    change = as_floats(delta, 1, "delta")
    if A.ndim != 2:  # It is not converted, since only a few of its columns are read.
        raise ValueError("A must be a matrix")
    d, k = A.shape[0], changed.size
    require_here(target.shape == (d, d), "N must have a row and a column for each row of A")
    inside = not (np.any(changed < 0) or np.any(A.shape[1] <= changed))
    require_here(inside and change.size == k, "S must hold a column of A for each delta")
    if k == 0 or d == 0:
        return
    old, columns = as_floats(target, 2, "N"), columns_of(A, changed)
    require_here(
        all_finite(old) and all_finite(columns) and all_finite(change), "N, A and delta must be finite"
    )
    new = _through_columns(old, columns, change) if k < d else _through_rows(old, columns, change)
    for i in range(d):
        for j in range(d):
            target[i, j] = 0.5 * (new[i, j] + new[j, i])


@njit
def leverage_scores(N: Matrix, A: Matrix, u: Vector) -> Vector:
    """The diagonal of √U·Aᵀ·N·A·√U. With N = (A·U·Aᵀ)⁻¹ they lie in [0, 1], and their sum is d.

    Use it where N is kept by `inverse_update`. Otherwise `root_scores` is faster and more accurate.

    Parameters
    ----------
    N : (d, d) array
    A : (d, n) array
    u : (n,) array
        The factor of each score.

    Returns
    -------
    scores : (n,) array

    Raises
    ------
    ValueError
        If N is so ill-conditioned that four digits of a score would not remain.

    Examples
    --------
    >>> leverage_scores(np.array([[0.25]]), np.array([[1.0, 1.0]]), np.array([1.0, 3.0])).tolist()
    [0.25, 0.75]
    """
    inverse = as_floats(N, 2, "N")
    matrix = as_floats(A, 2, "A")
    weights = as_floats(u, 1, "u")
    d, n = matrix.shape
    require_here(inverse.shape == (d, d), "N must have a row and a column for each row of A")
    require_here(weights.size == n, "u must have an entry for each column of A")
    scores, terms = np.zeros(n), np.zeros(n)
    for first in range(0, n if d else 0, BAND):
        band = np.ascontiguousarray(matrix[:, first : first + BAND])
        solved = inverse @ band
        part, size = scores[first : first + BAND], terms[first : first + BAND]
        for i in range(d):
            diagonal = inverse[i, i]
            for j in range(part.size):
                part[j] += band[i, j] * solved[i, j]
                size[j] += band[i, j] ** 2 * diagonal
    require_here(
        all_finite(scores) and all_finite(weights), "N, A and u must be finite, and give scores that are"
    )
    accurate = np.all(terms <= MAX_GROWTH * np.abs(scores))
    require_here(accurate, "N is too ill-conditioned for its scores: use inverse_root and root_scores")
    return scores * weights
