"""Loops that edit A between solves. Each race is a pair of loops, ours and the peer's, for loop_race.py."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numba import njit

from detlp_jit import (
    Model,
    Status,
    solver_add_columns,
    solver_add_rows,
    solver_init,
    solver_set_entries,
    solver_solve,
)

from .measure import once
from .peers import highs_objective, highs_solver

Loop = Callable[[], np.ndarray]  # It returns the objective of each member, or NaN.


@njit
def _best_pattern(widths, prices, roll):
    worth, last = np.zeros(roll + 1), np.full(roll + 1, -1)
    for length in range(1, roll + 1):
        for item in range(widths.size):
            if widths[item] <= length and worth[length - widths[item]] + prices[item] > worth[length]:
                worth[length], last[length] = worth[length - widths[item]] + prices[item], item
    pattern, length = np.zeros((widths.size, 1)), roll
    while last[length] >= 0:
        pattern[last[length], 0] += 1
        length -= widths[last[length]]
    return worth[roll], pattern


@njit
def _add_each(first, demand, patterns):
    solver = solver_init(first, demand, np.inf, np.ones(demand.size))
    objectives = np.empty(len(patterns))
    for k in range(len(patterns)):
        solver = solver_add_columns(solver, patterns[k], np.ones(1))
        objectives[k] = solver_solve(solver).objective
    return objectives


def cutting_stock(items: int = 80, roll: int = 1000) -> tuple[Loop, Loop]:
    """The master problems of column generation. Both solvers get the same columns, found beforehand."""
    rng = np.random.default_rng(0)
    widths, demand = rng.integers(roll // 20, roll // 2, items), rng.integers(10, 100, items).astype(float)
    first, ones, endless = np.diag(1.0 * (roll // widths)), np.ones(items), np.full(items, np.inf)
    solver, found = solver_init(first, demand, np.inf, ones), []
    while (best := _best_pattern(widths, solver_solve(solver).y, roll))[0] > 1 + 1e-9:
        solver = solver_add_columns(solver, best[1], [1.0])
        found.append(best[1])
    patterns = np.array(found)
    columns = [(np.flatnonzero(each).astype(np.int32), each[each > 0]) for each in found]

    def theirs() -> np.ndarray:
        highs, objectives = highs_solver(Model(first, demand, endless, ones, 0 * ones, endless)), []
        for rows, counts in columns:
            highs.addCol(1.0, 0.0, np.inf, rows.size, rows, counts)
            objectives.append(highs_objective(highs))
        return np.array(objectives)

    assert solver_solve(solver).status == Status.OPTIMAL
    return lambda: _add_each(first, demand, patterns), theirs


def schools(count: int = 2000) -> tuple[np.ndarray, np.ndarray]:
    """Four inputs and three outputs of each, in whole numbers. Many teach no evening classes."""
    rng = np.random.default_rng(0)
    pupils = rng.lognormal(6, 0.7, count)
    inputs = np.ceil(np.outer([0.07, 0.02, 9, 6000], pupils) * rng.lognormal(0, 0.25, (4, count)))
    outputs = np.floor(np.outer([0.15, 0.05, 0.1], pupils) * rng.beta(5, 2, (3, count)))
    outputs[2] *= rng.random(count) < 0.6
    return inputs, outputs


@njit
def _rate_each(count, A, row_lower, row_upper, kinds):
    solver = solver_init(A, row_lower, row_upper, np.eye(1, A.shape[1])[0])
    objectives, rows, columns = np.empty(count), np.arange(kinds), np.zeros(kinds, np.int64)
    for k in range(count):
        solver = solver_set_entries(solver, rows, columns, -A[:kinds, 1 + k])
        solver.row_lower[kinds:-1] = A[kinds:-1, 1 + k]
        objectives[k] = solver_solve(solver).objective
    return objectives


def envelopment(data: Callable[[], tuple[np.ndarray, np.ndarray]], count: int = 200) -> tuple[Loop, Loop]:
    """The share of its inputs with which a mixture of all units matches each one's outputs.

    Each row has the mean 1, since QuantEcon does not scale.
    """
    from quantecon.optimize import linprog_simplex

    inputs, outputs = (part / part.mean(axis=1, keepdims=True) for part in data())
    kinds, A = len(inputs), np.pad(np.vstack([inputs, outputs, np.ones(inputs.shape[1])]), ((0, 0), (1, 0)))
    row_lower = np.r_[np.full(kinds, -np.inf), np.zeros(len(outputs)), 1]
    row_upper = np.r_[np.zeros(kinds), np.full(len(outputs), np.inf), 1]

    @njit
    def theirs(A_ub, A_eq):
        (m, n), b_eq, objectives = A_ub.shape, np.ones(1), np.empty(count)
        gains, b_ub, tableau = -np.eye(1, n)[0], np.zeros(m), np.empty((m + 2, n + 2 * m + 2))
        basis, x, y = np.empty(m + 1, np.int64), np.empty(n), np.empty(m + 1)
        for k in range(count):
            A_ub[:kinds, 0], b_ub[kinds:] = -A_ub[:kinds, 1 + k], A_ub[kinds:, 1 + k]
            result = linprog_simplex(
                gains, A_ub, b_ub, A_eq, b_eq, tableau=tableau, basis=basis, x=x, lambd=y
            )
            objectives[k] = -result.fun if result.success else np.nan
        return objectives

    A_ub = np.vstack([A[:kinds], -A[kinds:-1]])
    return partial(_rate_each, count, A, row_lower, row_upper, kinds), partial(theirs, A_ub, A[-1:])


def _tangent(x: np.ndarray) -> tuple[np.ndarray, float]:
    """row·(x, t) ≥ side touches a maximum of many quadratics at x."""
    centres = np.random.default_rng(0).random((300, x.size))
    away = x - centres[np.argmax(((x - centres) ** 2).sum(axis=1))]
    return np.r_[-2 * away, 1], away @ away - 2 * away @ x


def late_cut(next_cut: Callable[[np.ndarray], tuple[np.ndarray, float]] = _tangent, size: int = 100) -> float:
    """In Kelley's method, the time of a step near 1,600 cuts over that near 750."""
    row, side = next_cut(np.full(size, 0.5))
    upper, seconds = np.r_[np.ones(size), np.inf], []
    solver = solver_init(row[None], side, np.inf, np.eye(size + 1)[-1], 0.0, upper)
    result = solver_solve(solver)

    def step(row: np.ndarray, side: float) -> tuple:
        longer = solver_add_rows(solver, row[None], side, np.inf)
        return longer, solver_solve(longer)

    for _ in range(1700):
        spent, (solver, result) = once(partial(step, *next_cut(result.x[:size])))
        assert result.status == Status.OPTIMAL
        seconds.append(spent)
    return sum(seconds[1500:1700]) / sum(seconds[650:850])
