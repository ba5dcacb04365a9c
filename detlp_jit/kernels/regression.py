"""Weighted least squares by a fresh factorisation: the projection without Algorithm 1."""

from __future__ import annotations

import numpy as np

from ..compiler.jit import jitable, njit
from ..records import Matrix, Vector

# Near a degenerate optimum A·U·Aᵀ is singular to working precision. Its diagonal is raised by the first
# of these shares that lets it be factored, and a round of refinement undoes most of that.
_LIFTS = (1e-15, 1e-13, 1e-10, 1e-6, 1.0)


@jitable
def _cholesky(G: Matrix) -> Matrix:
    """The lower factor, in rows. Zeros if there is none, as when G has overflowed."""
    for lift in _LIFTS:
        for i in range(G.shape[0]):
            G[i, i] *= 1.0 + lift
        try:
            return np.ascontiguousarray(np.linalg.cholesky(G))
        except Exception:  # Numba can catch nothing narrower.
            continue
    return np.zeros(G.shape)


@jitable
def _substitute(L: Matrix, z: Vector) -> None:
    """z ← (L·Lᵀ)⁻¹z. Numba has no triangular solve."""
    for i in range(z.size):
        z[i] = (z[i] - L[i, :i] @ z[:i]) / L[i, i]
    for i in range(z.size - 1, -1, -1):
        z[i] /= L[i, i]
        for j in range(i):
            z[j] -= L[i, j] * z[i]


@njit
def regress(A: Matrix, u: Vector, v: Vector) -> tuple[Vector, Vector]:
    """y = (A·U·Aᵀ)⁻¹A·√U·v, and the projection √U·Aᵀy."""
    scaled = A * np.sqrt(u)
    L = _cholesky(scaled @ scaled.T)
    y, projected = np.zeros(A.shape[0]), np.zeros(A.shape[1])
    for _ in range(2):
        change = scaled @ (v - projected)
        _substitute(L, change)
        y, projected = y + change, projected + change @ scaled
    return y, projected
