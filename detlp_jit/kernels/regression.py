"""Weighted least squares by a fresh factorisation: the projection without Algorithm 1."""

from __future__ import annotations

import numpy as np

from ..compiler.jit import jitable, njit
from ..records import Matrix, Vector
from .factors import cholesky_factor, substitute

# Near a degenerate optimum A·U·Aᵀ is singular to working precision. Its diagonal is raised by the first
# of these shares that lets it be factored, and a round of refinement undoes most of that.
_LIFTS = (1e-15, 1e-13, 1e-10, 1e-6, 1.0)


@jitable
def _lifted_factor(G: Matrix) -> Matrix:
    """Zeros if there is none, as when G has overflowed."""
    for lift in _LIFTS:
        for i in range(G.shape[0]):
            G[i, i] *= 1.0 + lift
        L = cholesky_factor(G)
        if L.any():
            break
    return L


@njit
def regress(A: Matrix, u: Vector, v: Vector) -> tuple[Vector, Vector]:
    """y = (A·U·Aᵀ)⁻¹A·√U·v, and the projection √U·Aᵀy."""
    scaled = A * np.sqrt(u)
    L = _lifted_factor(scaled @ scaled.T)
    y, projected = np.zeros(A.shape[0]), np.zeros(A.shape[1])
    for _ in range(2):
        change = scaled @ (v - projected)
        substitute(L, change)
        y, projected = y + change, projected + change @ scaled
    return y, projected
