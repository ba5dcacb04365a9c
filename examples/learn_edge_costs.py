"""Learn what travellers pay for each street, from the routes that they take across a grid.

A shortest path jumps when costs change, so its gradient is zero or undefined. A point of the central path is
a smooth stand-in. The loss is its squared distance from the observed route, and gradient descent fits how
the costs depend on the features of the day.
"""

import numpy as np
from numba import njit, prange

from detlp_jit import kernels, solve_batch

SIDE, FEATURES, MU = 4, 3, 0.05

nodes = np.arange(SIDE**2).reshape(SIDE, SIDE)
tails = np.r_[nodes[:, :-1].ravel(), nodes[:-1].ravel()]  # Streets lead east and south.
heads = np.r_[nodes[:, 1:].ravel(), nodes[1:].ravel()]
A = np.eye(SIDE**2)[:, tails] - np.eye(SIDE**2)[:, heads]
b = np.eye(SIDE**2)[0] - np.eye(SIDE**2)[-1]


@njit(parallel=True)
def gradients_by_costs(A, b, costs, routes):
    gradients = np.full(costs.shape, np.nan)  # Numba can lose an exception in a prange. NaN would show it.
    for day in prange(len(costs)):
        x, _, s = kernels.central_point(A, b, costs[day], MU)
        gradients[day] = kernels.central_gradient(A, x, s, x - routes[day])[1]
    return gradients


def shortest_routes(costs):
    return solve_batch(A, b, costs).x.round()


rng = np.random.default_rng(0)
days, new_days = rng.standard_normal((2, 200, FEATURES))
hidden = rng.uniform(-0.3, 0.3, (FEATURES, tails.size))
observed, future = shortest_routes(1 + days @ hidden), shortest_routes(1 + new_days @ hidden)

weights = rng.uniform(-0.01, 0.01, hidden.shape)
for step in range(101):
    if step % 50 == 0:
        hits = (shortest_routes(1 + new_days @ weights) == future).all(axis=1).mean()
        print(f"after {step:3} steps, {hits:.0%} of the routes on new days are predicted")
    weights -= 0.3 * days.T @ gradients_by_costs(A, b, 1 + days @ weights, observed) / len(days)
