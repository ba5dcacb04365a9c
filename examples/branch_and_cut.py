"""An integer program by branch-and-cut, on one Solver, in jitted code.

Gomory's cuts tighten the root. A depth-first search then changes only bounds: it stops a node at the cutoff,
and returns to its parent's basis for the second branch.
"""

import numpy as np
from numba import njit

import detlp_jit as lp


@njit
def gomory_cut(A, solver, result, k):
    """For the fractional variable k: a row and its lower bound. All variables and slacks are whole."""
    n, values = solver.n, np.concatenate((result.x, A @ result.x))
    lower = np.concatenate((solver.lower, solver.row_lower))
    inwards = np.where(np.abs(values - lower) < 1e-9, 1.0, -1.0)
    weights = (-inwards * lp.solver_tableau_row(solver, k) + 1e-9) % 1 - 1e-9
    weights *= inwards * (weights > 1e-9)
    return weights[:n] + weights[n:] @ A, weights @ values + values[k] % 1 - 1e-6


@njit
def tightened(A, solver):
    """With those cuts from the root's tableau that stay tight."""
    root, m = lp.solver_solve(solver), solver.m
    cuts = [
        gomory_cut(A, solver, root, k) for k in root.basis if k < solver.n and 0.01 < root.x[k] % 1 < 0.99
    ]
    for row, side in cuts:
        solver = lp.solver_add_rows(solver, row.reshape(1, -1), side, np.inf)
    prices = lp.solver_solve(solver).y
    return lp.solver_remove_rows(solver, m + np.flatnonzero(prices[m:] == 0))


@njit
def search(solver, best):
    """The least objective below `best` at whole x, or else `best`. The costs are whole too."""
    result = lp.solver_solve(solver, cutoff=best - 0.999)
    if result.status != lp.Status.OPTIMAL:
        return best
    misses = np.abs(result.x - np.round(result.x))
    j = np.argmax(misses)
    if misses[j] < 1e-6:
        return np.round(result.objective)
    lower, upper = solver.lower[j], solver.upper[j]
    solver.lower[j] = np.ceil(result.x[j])
    best = search(solver, best)
    solver.lower[j], solver.upper[j] = lower, np.floor(result.x[j])
    lp.solver_set_start(solver, result)
    best = search(solver, best)
    solver.upper[j] = upper
    return best


rng = np.random.default_rng(0)
A = rng.integers(1, 40, (4, 14)).astype(float)
capacity, worth = A.sum(axis=1) // 2, A.sum(axis=0) // 4 + rng.integers(1, 20, 14)
solver = lp.solver_init(A, -np.inf, capacity, -worth, 0, 1)
print(f"the relaxation promises {-lp.solver_solve(solver).objective:.2f}")
solver = tightened(A, solver)
print(f"with {solver.m - len(A)} cuts it promises {-lp.solver_solve(solver).objective:.2f}")
found = -search(solver, np.inf)
print(f"the best choice is worth {found:.0f}")

choices = np.arange(2**14)[:, None] >> np.arange(14) & 1
assert found == (choices @ worth)[(choices @ A.T <= capacity).all(axis=1)].max()
