"""Lewis weights: which observations a median regression can least do without.

They are the fixed point of w = √(scores of A with the weights 1/w, times w). Rows that are sampled in
proportion to them keep every sum of absolute residuals nearly as it is.
"""

import numpy as np
from numba import njit

from detlp_jit import kernels


@njit
def lewis_weights(A, rounds):
    w = np.ones(A.shape[1])
    for _ in range(rounds):  # Each halves the error. All weights move, so the factor is made anew.
        T = kernels.inverse_root(A, 1 / w)
        w = np.sqrt(kernels.root_scores(T, A, np.ones(w.size)))
    return w


times = np.linspace(0, 1, 2000)
A = np.vander(times, 12).T  # Monomials, with a condition of 1e8.
w = lewis_weights(A, 30)
print(f"the weights sum to {w.sum():.4f}, for d = {len(A)}")
print(f"an end of the interval weighs {w[0] / w[1000]:.0f} times as much as its middle")
