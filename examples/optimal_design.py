"""D-optimal design: where to measure, so that a quadratic model in three factors is fitted best.

Each exchange moves weight from the least useful point to the most useful one. That changes two weights, so
N = (A·U·Aᵀ)⁻¹ is updated and not formed anew. By Kiefer and Wolfowitz's theorem, the design is optimal once
no point has a variance above d.
"""

import itertools

import numpy as np
from numba import njit

from detlp_jit import kernels


@njit
def design(A, tolerance):
    d, n = A.shape
    u, ones = np.full(n, 1 / n), np.ones(n)
    N = kernels.inverse_matrix(A, u)
    while True:
        variance = kernels.leverage_scores(N, A, ones)
        best, worst = np.argmax(variance), np.argmin(np.where(u > 0, variance, np.inf))
        if variance[best] <= d * (1 + tolerance):
            return u
        shared = A[:, best].copy() @ N @ A[:, worst].copy()
        curvature = 2 * (variance[best] * variance[worst] - shared**2)
        step = min(u[worst], (variance[best] - variance[worst]) / curvature)
        kernels.inverse_update(N, A, np.array([best, worst]), np.array([step, -step]))
        u[best] += step
        u[worst] -= step


points = np.array(list(itertools.product(np.linspace(-1, 1, 11), repeat=3)))
terms = np.c_[np.ones(len(points)), points].T
A = np.array([terms[i] * terms[j] for i, j in itertools.combinations_with_replacement(range(4), 2)])
weights = design(A, 1e-6)
chosen = points[weights > 1e-4]
print(f"{len(chosen)} of {len(points)} points are used, at the levels {np.unique(chosen.round(9))}")
variance = np.sum(A * np.linalg.solve(A * weights @ A.T, A), axis=0)
print(f"the largest variance is {variance.max():.4f}, for d = {len(A)}")
