"""Data envelopment analysis: to what share could each clinic cut its inputs, and still match its outputs?

One LP for each clinic compares it with mixtures of all the others. From one to the next only a column of A
and some bounds change, so one Solver serves them all.
"""

import numpy as np
from numba import njit

from detlp_jit import solver_init, solver_set_entries, solver_solve


@njit
def efficiencies(inputs, outputs):
    """The variables are the share, and a weight for each clinic."""
    kinds, clinics = inputs.shape
    A = np.zeros((kinds + len(outputs), 1 + clinics))
    A[:kinds, 1:], A[kinds:, 1:] = -inputs, outputs
    solver = solver_init(A, 0.0, np.inf, np.eye(1, 1 + clinics)[0])
    shares = np.empty(clinics)
    for clinic in range(clinics):
        solver = solver_set_entries(solver, np.arange(kinds), np.zeros(kinds, np.int64), inputs[:, clinic])
        solver.row_lower[kinds:] = outputs[:, clinic]
        shares[clinic] = solver_solve(solver).objective
    return shares


rng = np.random.default_rng(0)
doctors, beds = rng.lognormal(0, 0.5, (2, 500))
treated = np.sqrt(doctors * beds) * rng.uniform(0.5, 1, (2, 500))
shares = efficiencies(np.array([doctors, beds]), treated)
print(f"{np.sum(shares > 1 - 1e-9)} of 500 clinics are efficient")
print(f"the median one could do with {np.median(shares):.0%} of its inputs")
