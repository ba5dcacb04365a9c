"""Seeded models whose verdict turns on the last digits, and changes of a model that keep its verdict."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from detlp_jit import Model

from .hard_families import as_model

INF = np.inf


def degenerate(seed: int) -> Model:
    """Small integers in free variables. Many rows meet in one point, and any verdict may come."""
    rng = np.random.default_rng([seed, 5])
    n = int(rng.integers(2, 7))
    m = int(rng.integers(2, 3 * n))
    A = rng.integers(-2, 3, (m, n))
    A[rng.integers(m)] = -A[rng.integers(m)]
    sides = A @ rng.integers(-3, 4, n) + rng.choice([0, 0, 0, 0, 1, 2, -1], m)
    c = -rng.choice([0, 0, 1, 2], m) @ A + rng.integers(-1, 2, n) * (rng.random() < 0.25)
    return as_model(A, np.where(rng.random(m) < 0.2, sides, -INF), sides, c, -INF)


def unimodular_matrix(rng: np.random.Generator, order: int, largest: float) -> np.ndarray:
    """Integers up to about `largest`, with a determinant of 1."""
    U = np.eye(order, dtype=np.int64)
    most = int(rng.choice([3, 30, 3000]))
    for _ in range(200):
        i, j = rng.choice(order, 2, replace=False)
        changed = U[:, i] + rng.integers(-most, most + 1) * U[:, j]
        if np.abs(changed).max() <= largest:
            U[:, i] = changed
    return U


def in_other_integers(model: Model, seed: int, largest: float) -> Model:
    """With x = U·z, for a model whose variables are free."""
    U = unimodular_matrix(np.random.default_rng([seed, 6]), model.c.size, largest)
    return model._replace(A=model.A @ U, c=model.c @ U)


def turned(model: Model, seed: int) -> Model:
    """With its free variables rotated, and every variable and row in a new unit."""
    rng, (m, n) = np.random.default_rng([seed, 7]), model.A.shape
    Q = np.linalg.qr(rng.standard_normal((n, n)))[0] * 10.0 ** rng.uniform(-2, 2, n)
    rows = 10.0 ** rng.uniform(-2, 2, m)
    A = rows[:, None] * (model.A @ Q)
    return as_model(A, rows * model.row_lower, rows * model.row_upper, model.c @ Q, -INF)


def dual_of(model: Model) -> Model:
    """With a variable for each finite bound. Its optimum is minus that of the model."""
    lines = np.r_[model.A, np.eye(model.c.size)]
    lower, upper = np.r_[model.row_lower, model.lower], np.r_[model.row_upper, model.upper]
    has_lower, has_upper = lower > -1e20, upper < 1e20
    A = np.c_[lines[has_lower].T, -lines[has_upper].T]
    return as_model(A, model.c, model.c, np.r_[-lower[has_lower], upper[has_upper]])


def unimodular(seed: int) -> Model:
    return in_other_integers(degenerate(seed), seed, 10.0 ** (3 + seed % 7))


def rotated(seed: int) -> Model:
    return turned(degenerate(seed), seed)


def ruin(seed: int) -> Model:
    """How long a gambler lasts who wins so many times as often as he loses: up to 1e21 rounds."""
    rng = np.random.default_rng([seed, 8])
    odds = int(rng.choice([2, 5, 20, 500]))
    levels = int(rng.uniform(9, 21) / np.log10(odds))
    A = (1 + odds) * np.eye(levels) - odds * np.eye(levels, k=1) - np.eye(levels, k=-1)
    A[-1, -1] = 1  # His stake is capped.
    lower, upper = [(1, 1), (1, INF), (-INF, 1)][seed % 3]
    return as_model(
        A, lower, upper, np.eye(levels)[-1] * (-1 if lower == -INF else 1), -INF if seed % 2 else 0
    )


def second_differences(seed: int) -> Model:
    """Integer equations that are singular but for a decay, and that a planted point meets."""
    rng = np.random.default_rng([seed, 9])
    ratio = int(rng.choice([2, 3, 7, 100]))
    order = int(rng.uniform(10, 20) / np.log10(ratio))
    A = scipy.linalg.toeplitz(
        *(np.eye(order)[0] * (1 + ratio) - np.eye(order)[1] * each for each in (ratio, 1))
    )
    A[0, 0] = 1
    sides = A @ rng.integers(1, 9, order)
    return as_model(A, sides, sides, rng.integers(-5, 6, order), 0, 20)


def touching_boxes(seed: int) -> Model:
    """Two boxes that share a face, an edge or a corner. The second is written in turned coordinates."""
    rng = np.random.default_rng([seed, 10])
    angle, centre = np.pi / 2 * rng.integers(1, 8), rng.integers(-9, 10, 3) / 10
    turn = np.array([[np.cos(angle), -np.sin(angle), 0], [np.sin(angle), np.cos(angle), 0], [0, 0, 1]])
    turn = np.roll(turn, rng.integers(3), axis=1)
    other = turn @ (centre + rng.permutation([1, rng.choice([0, 0.3, 1]), rng.choice([0, 1])]))
    A, middles = np.r_[np.eye(3), turn], np.r_[centre, other]
    return as_model(A, middles - 0.5, middles + 0.5, rng.integers(-3, 4, 3), -INF)


def thin_tails(seed: int) -> Model:
    """Transport between two bell curves, whose masses agree but for rounding."""
    rng = np.random.default_rng([seed, 11])
    bins = np.arange(rng.integers(4, 11))
    curves = np.exp(-(((bins - rng.uniform(0, bins.size, (2, 1))) / rng.uniform(0.7, 3, (2, 1))) ** 2))
    masses, unit, ones = (
        (curves / curves.sum(1, keepdims=True)).ravel(),
        np.eye(bins.size),
        np.ones(bins.size),
    )
    A = np.r_[np.kron(unit, ones), np.kron(ones, unit)]
    return as_model(A, masses, masses, np.abs(bins[:, None] - bins).ravel())


FAMILIES = {
    family.__name__: family
    for family in (unimodular, rotated, ruin, second_differences, touching_boxes, thin_tails)
}
