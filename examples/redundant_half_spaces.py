"""Remove the redundant half-spaces of a polytope Ax ≤ b, with one small LP for each, inside jitted code."""

import numpy as np
from numba import njit
from scipy.spatial import HalfspaceIntersection

from detlp_jit import Status, solve_general


@njit
def facets(A, b):
    """A half-space is a facet if, without it, the others let its left side exceed b."""
    limits, result = b.copy(), None
    for i in range(b.size):
        limits[i] = b[i] + 1.0
        result = solve_general(A, -np.inf, limits, -A[i], lower=-np.inf, start=result)
        needed = result.status != Status.OPTIMAL or -result.objective > b[i] + 1e-9
        limits[i] = b[i] if needed else np.inf
    return np.flatnonzero(np.isfinite(limits))


rng = np.random.default_rng(0)
A, b = rng.standard_normal((200, 3)), rng.uniform(0.5, 1.5, 200)
kept = facets(A, b)
print(f"{kept.size} of {b.size} half-spaces are facets")
assert set(kept) == set(np.ravel(HalfspaceIntersection(np.c_[A, -b], np.zeros(3)).dual_facets))
