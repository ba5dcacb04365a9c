"""Model predictive control of a cart, with a limit on the pivots of each time step.

The plan minimises Σ |position| + 0.1·|force| over the horizon. Only the first two rows, which hold the
state, change. A step that runs out of pivots keeps to the last plan, and the next goes on from there.
"""

import numpy as np
from numba import njit

from detlp_jit import Status, solver_init, solver_solve

HORIZON, STEP = 25, 0.2
MOTION, PUSH = np.array([[1, STEP], [0, 1]]), np.array([[STEP**2 / 2], [STEP]])

# Each state and each force is the difference of two variables that are not negative.
stages = np.eye(HORIZON)
half = np.hstack([np.eye(2 * HORIZON) - np.kron(np.eye(HORIZON, k=-1), MOTION), -np.kron(stages, PUSH)])
costs = np.r_[np.tile([1.0, 0.0], HORIZON), np.full(HORIZON, 0.1)]
limits = np.r_[np.tile([np.inf, 1.5], HORIZON), np.ones(HORIZON)]


@njit
def drive(solver, state, steps, max_pivots):
    forces, age, late = np.zeros(HORIZON), 0, 0
    for _ in range(steps):
        solver.row_lower[:2] = solver.row_upper[:2] = MOTION @ state
        result = solver_solve(solver, max_pivots)
        if result.status == Status.OPTIMAL:
            forces, age = result.x[2 * HORIZON : 3 * HORIZON] - result.x[5 * HORIZON :], 0
        else:
            age, late = min(age + 1, HORIZON - 1), late + 1
        state = MOTION @ state + PUSH[:, 0] * forces[age]
    return state, late


solver = solver_init(np.hstack([half, -half]), 0, 0, np.tile(costs, 2), 0, np.tile(limits, 2))
state, late = drive(solver, np.array([4.0, 0.0]), 60, 10)
print(f"position {state[0]:.3f} and speed {state[1]:.3f} after 60 steps, of which {late} ran out of pivots")
assert np.abs(state).max() < 0.01
