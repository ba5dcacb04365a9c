"""One model for every modelling tool."""

import itertools

import numpy as np
import pulp
from oracle import INF

from detlp_jit import Model

CASES = list(itertools.product(range(4), (False, True)))


def example(seed):
    """With one optimum and one set of prices, and every kind of bound."""
    rng = np.random.default_rng(seed)
    A, x = rng.uniform(-1, 2, (9, 6)).round(3), rng.uniform(0, 2, 6).round(2)
    sides = (A @ x).round(3)
    row_lower, row_upper = sides - np.tile([INF, 1, 1], 3), sides + np.tile([1, INF, 1], 3)
    row_lower[0] = row_upper[0] = sides[0]
    lower, upper = np.array([0, -INF, -INF, -2, 0, 0]), np.array([INF, 3, INF, 5, 4, 2.5])
    return Model(A, row_lower, row_upper, rng.normal(size=6).round(3), lower, upper, 7.5)


def finite(bound):
    return float(bound) if np.isfinite(bound) else None


def in_pulp(model, maximize):
    problem = pulp.LpProblem("example", pulp.LpMaximize if maximize else pulp.LpMinimize)
    x = [problem.add_variable(f"x{j}", finite(model.lower[j]), finite(model.upper[j])) for j in range(6)]
    problem += pulp.lpDot(model.c.tolist(), x) + model.offset
    for row, low, high in zip(model.A.tolist(), model.row_lower, model.row_upper, strict=True):
        if low == high:
            problem += pulp.lpDot(row, x) == low
        if -INF < low < high:
            problem += pulp.lpDot(row, x) >= low
        if low < high < INF:
            problem += pulp.lpDot(row, x) <= high
    return problem
