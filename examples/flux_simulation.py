"""Dynamic flux balance: a culture ferments its glucose, and then lives on the acetate that it has made.

Each time step changes two bounds of one small LP, and most steps need no pivot.
"""

import numpy as np
from numba import njit

from detlp_jit import as_sparse, solver_init, solver_solve

GLUCOSE_IN, ACETATE_IN, OXYGEN_IN, FERMENT, RESPIRE, GROW = range(6)
BALANCES = [
    [1, 0, 0, -1, 0, -4],  # glucose
    [0, 1, 0, 2, -1, 0],  # acetate
    [0, 0, 1, 0, -2, 0],  # oxygen
    [0, 0, 0, 3, 9, -60],  # ATP
]
# A seventh reaction makes glucose from acetate, at a cost in ATP.
S = as_sparse(np.c_[BALANCES, [1, -4, 0, -6]])


@njit
def simulate(S, hours, step):
    costs, lower = np.zeros(7), np.zeros(7)
    costs[GROW], lower[ACETATE_IN] = -1.0, -np.inf
    solver = solver_init(S, 0.0, 0.0, costs, lower)
    solver.upper[OXYGEN_IN] = 8.0
    history, pivots = np.empty((int(hours / step), 3)), 0
    cells, glucose, acetate = 0.05, 20.0, 0.0
    for k in range(len(history)):
        solver.upper[GLUCOSE_IN] = min(10 * glucose / (0.5 + glucose), glucose / (cells * step))
        solver.upper[ACETATE_IN] = min(6 * acetate / (0.5 + acetate), acetate / (cells * step))
        result = solver_solve(solver)
        glucose = max(glucose - step * cells * result.x[GLUCOSE_IN], 0.0)
        acetate = max(acetate - step * cells * result.x[ACETATE_IN], 0.0)
        cells += step * cells * result.x[GROW]
        history[k], pivots = (cells, glucose, acetate), pivots + result.work.pivots
    return history, pivots


history, pivots = simulate(S, 8.0, 0.01)
for hour, (cells, glucose, acetate) in enumerate(history[::100]):
    print(f"hour {hour}: cells {cells:5.2f}, glucose {glucose:5.2f}, acetate {acetate:5.2f}")
print(f"{len(history)} steps took {pivots} pivots")
