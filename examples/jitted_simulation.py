"""Dispatch power plants hour by hour inside one jitted loop, each LP warmed by the last."""

import numpy as np
from numba import njit

from detlp_jit import Options, Status, solve_general


@njit
def simulate(demand, cost, capacity, ramp, emissions, cap):
    A = np.ones((2, cost.size))
    A[1] = emissions
    output, prices, result = capacity / 2, np.empty(demand.size), None
    for hour in range(demand.size):
        lower, upper = np.maximum(output - ramp, 0.0), np.minimum(output + ramp, capacity)
        row_lower, row_upper = np.array([demand[hour], -np.inf]), np.array([demand[hour], cap])
        result = solve_general(A, row_lower, row_upper, cost, lower, upper, Options(tol=1e-9), result)
        if result.status != Status.OPTIMAL:
            raise RuntimeError("demand cannot be met")
        output, prices[hour] = result.x, result.y[0]
    return prices


demand = 500 + 150 * np.sin(np.arange(24 * 365) * 2 * np.pi / 24)
cost, capacity = np.array([10.0, 25.0, 45.0, 90.0]), np.array([200.0, 300.0, 300.0, 200.0])
ramp, emissions = np.array([20.0, 40.0, 150.0, 200.0]), np.array([0.0, 1.0, 0.4, 0.6])
prices = simulate(demand, cost, capacity, ramp, emissions, 330.0)
print(f"{prices.size} hours: the price of power ran from {prices.min():.2f} to {prices.max():.2f}")
