"""Column generation: cut rolls into the widths on order, with as few rolls as can be.

A column is a pattern of cuts. The prices of the patterns so far make a knapsack problem, whose answer is
the pattern to add.
"""

import numpy as np
from numba import njit

from detlp_jit import solver_add_columns, solver_init, solver_solve


@njit
def best_pattern(widths, prices, roll):
    worth, patterns = np.zeros(roll + 1), np.zeros((roll + 1, widths.size))
    for length in range(1, roll + 1):
        for item, width in enumerate(widths):
            if width <= length and worth[length - width] + prices[item] > worth[length]:
                worth[length] = worth[length - width] + prices[item]
                patterns[length] = patterns[length - width]
                patterns[length, item] += 1
    return worth[roll], patterns[roll]


@njit
def fewest_rolls(widths, orders, roll):
    solver = solver_init(np.diag(roll // widths), orders, np.inf, np.ones(widths.size))
    while True:
        result = solver_solve(solver)
        worth, pattern = best_pattern(widths, result.y, roll)
        if worth <= 1 + 1e-9:
            return result
        solver = solver_add_columns(solver, pattern.reshape(-1, 1), np.ones(1))


widths, orders = np.array([17, 23, 29, 36, 41, 52]), np.array([120.0, 75, 210, 60, 95, 40])
result = fewest_rolls(widths, orders, 100)
print(f"{result.objective:.2f} rolls, by {np.count_nonzero(result.x)} of {result.x.size} patterns")
assert widths @ orders / 100 <= result.objective < 1.05 * widths @ orders / 100
