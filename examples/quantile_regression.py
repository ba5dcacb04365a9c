"""Quantile regression through its dual, in which the coefficients are the row multipliers."""

import numpy as np

from detlp_jit import solve_general

rng = np.random.default_rng(0)
samples = 5000
X = np.c_[np.ones(samples), rng.uniform(0, 10, samples)]
y = X @ [1.0, 2.0] + (1 + 0.3 * X[:, 1]) * rng.standard_normal(samples)

for quantile in (0.1, 0.5, 0.9):
    # max y·a with Xᵀa = (1 - quantile)·Xᵀ1 and 0 ≤ a ≤ 1
    side = (1 - quantile) * X.sum(axis=0)
    coefficients = -solve_general(X.T, side, side, -y, np.zeros(samples), np.ones(samples)).y
    below = np.mean(y < X @ coefficients)
    print(f"quantile {quantile}: y = {coefficients[0]:.2f} + {coefficients[1]:.2f} x, {below:.1%} below")
    assert abs(below - quantile) <= 2 / samples
