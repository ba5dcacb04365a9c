"""The triangular T with Tᵀ·T = (A·U·Aᵀ)⁻¹, and leverage scores from it.

The rows of T·A·√U are orthonormal. So a score is a squared length, in which nothing cancels.
"""

from __future__ import annotations

import math

import numpy as np

from ..compiler.errors import require_here
from ..compiler.jit import inlined, njit
from ..compiler.operands import as_floats
from ..records import Matrix, Vector
from .factors import (
    BAND,
    MAX_GROWTH,
    PANEL,
    all_finite,
    all_positive,
    cholesky_factor,
    gram_matrix,
    least_pivot,
    qr_factor,
)

# Up to this condition Cholesky's method, which squares it, keeps ten digits.
_CHOLESKY_CONDITION = 1e3
# Between the inverse of this and itself, a pivot's square has lost nothing to underflow or overflow.
_CHOLESKY_RANGE = 1e140


@inlined
def require_weights(A: Matrix, u: Vector) -> None:
    require_here(u.size == A.shape[1], "A must have one column for each weight")
    require_here(A.shape[0] <= A.shape[1], "A must have full row rank, but it has more rows than columns")
    require_here(all_positive(u), "u must be positive and finite")


@njit
def _inverted(L: Matrix) -> tuple[Matrix, float]:
    """T = L⁻¹, and the condition of A·√U with rows of length 1, which is ‖T·D‖ for their lengths D."""
    d = L.shape[0]
    if d == 0:
        return L, 1.0
    if least_pivot(L) * MAX_GROWTH < 1.0 or not all_finite(L):
        return L, math.inf
    T = np.ascontiguousarray(np.linalg.inv(L.T).T)  # An upper triangle is inverted without pivoting.
    squares = 0.0
    for j in range(d):
        length = np.linalg.norm(L[j, : j + 1])
        for i in range(j, d):
            squares += (T[i, j] * length) ** 2
    return T, math.sqrt(squares)


@njit
def _conditioned_root(A: Matrix, u: Vector) -> tuple[Matrix, bool]:
    """T by QR, and whether it has four digits."""
    T, condition = _inverted(qr_factor(A, u))
    return T, condition <= MAX_GROWTH


@inlined
def root_by_qr(A: Matrix, u: Vector) -> Matrix:
    """T, or a ValueError that says why it would have under four digits."""
    require_here(all_finite(A), "A must be finite")
    T, accurate = _conditioned_root(A, u)
    if not accurate:
        independent = _conditioned_root(A, np.ones(u.size))[1]
        require_here(independent, "A must have full row rank, but its rows are dependent, or nearly so")
        raise ValueError("the weights u lie too far apart for this A")
    return T


@njit
def inverse_root(A: Matrix, u: Vector) -> Matrix:
    """The lower triangular T with Tᵀ·T = (A·U·Aᵀ)⁻¹ and a positive diagonal.

    It comes from Cholesky's method where that keeps ten digits, and else from a QR decomposition.
    The logarithm of det(A·U·Aᵀ) is −2·Σ log T[i, i].

    Parameters
    ----------
    A : (d, n) array
        Of full row rank.
    u : (n,) array
        Positive weights.

    Returns
    -------
    T : (d, d) array

    Raises
    ------
    ValueError
        If the rows of A are dependent, or the weights lie so far apart that four digits would not remain.

    Examples
    --------
    >>> inverse_root(np.array([[1.0, 1.0]]), np.array([1.0, 3.0])).round(9).tolist()
    [[0.5]]
    """
    matrix, weights = as_floats(A, 2, "A"), as_floats(u, 1, "u")
    require_weights(matrix, weights)
    L = cholesky_factor(gram_matrix(matrix, weights))
    T, condition = _inverted(L)
    accurate = condition <= _CHOLESKY_CONDITION
    for i in range(L.shape[0]):
        accurate &= 1.0 / _CHOLESKY_RANGE < L[i, i] < _CHOLESKY_RANGE
    if accurate:
        return T
    return root_by_qr(matrix, weights)


@njit
def root_scores(T: Matrix, A: Matrix, u: Vector) -> Vector:
    """Leverage scores: the squared lengths of the columns of T·A·√U.

    With T = `inverse_root(A, u)` they lie in [0, 1], and their sum is d. They lose as many digits as the
    condition of A·√U has, where `leverage_scores` loses twice as many.

    Parameters
    ----------
    T : (d, d) array
        From `inverse_root`.
    A : (d, n) array
        It need not be the matrix that T was made from.
    u : (n,) array
        The factor of each score. With ones, the scores are the variances aᵀ·(A·U·Aᵀ)⁻¹·a.

    Returns
    -------
    scores : (n,) array

    Raises
    ------
    ValueError
        If the shapes do not fit, T is not lower triangular, or a score is not finite.

    Examples
    --------
    >>> root_scores(np.array([[0.5]]), np.array([[1.0, 1.0]]), np.array([1.0, 3.0])).tolist()
    [0.25, 0.75]
    """
    root = as_floats(T, 2, "T")
    matrix = as_floats(A, 2, "A")
    weights = as_floats(u, 1, "u")
    d, n = matrix.shape
    require_here(root.shape == (d, d), "T must have a row and a column for each row of A")
    require_here(weights.size == n, "u must have an entry for each column of A")
    for i in range(d):
        require_here(not root[i, i + 1 :].any(), "T must be lower triangular")
    scores = np.zeros(n)
    for first in range(0, n, BAND):
        band, part = np.ascontiguousarray(matrix[:, first : first + BAND]), scores[first : first + BAND]
        for top in range(0, d, PANEL):
            panel = np.ascontiguousarray(root[top : top + PANEL, : top + PANEL]) @ band[: top + PANEL]
            for i in range(panel.shape[0]):
                for j in range(part.size):
                    part[j] += panel[i, j] ** 2
    scores *= weights
    require_here(all_finite(scores), "T, A and u must be finite, and give scores that are")
    return scores
