"""The problem families of the benchmarks. Entries are standard normal unless stated."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse

from detlp_jit import Model, Options, Result, solve, solve_general, solve_model


def _standard(A: np.ndarray, b: np.ndarray, c: np.ndarray) -> Model:
    return Model(A, b, b, c, np.zeros(c.size), np.full(c.size, np.inf))


def planted(d: int, n: int, seed: int = 0) -> Model:
    """Standard form, with strictly feasible primal and dual points."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((d, n))
    return _standard(A, A @ rng.uniform(0.1, 1, n), A.T @ rng.standard_normal(d) + rng.uniform(0.1, 1, n))


def bounded(d: int, n: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """A, b, c and a radius, for short steps. The first row fixes ‖x‖₁."""
    rng = np.random.default_rng(seed)
    A, x = np.vstack([np.ones(n), rng.standard_normal((d - 1, n))]), rng.uniform(0.1, 1, n)
    return A, A @ x, rng.standard_normal(n), x.sum()


def polytope(m: int, n: int, seed: int = 0) -> Model:
    """min c·x with Ax ≤ b around the origin, and x free."""
    rng = np.random.default_rng(seed)
    A, b, free = rng.standard_normal((m, n)), rng.uniform(0.5, 1.5, m), np.full(n, np.inf)
    return Model(A, np.full(m, -np.inf), b, -A.T @ rng.random(m) / m, -free, free)


def basis_pursuit(seed: int = 0) -> Model:
    """min ‖z‖₁ with Φz = measurements. Φ is 256×1024; the signal has 42 non-zeros; noise is 0.1."""
    rng = np.random.default_rng(seed)
    sensing, signal = rng.standard_normal((256, 1024)), np.zeros(1024)
    signal[rng.choice(1024, 42, replace=False)] = rng.standard_normal(42)
    measurements = sensing @ signal + 0.1 * rng.standard_normal(256)
    return _standard(np.hstack([sensing, -sensing]), measurements, np.ones(2048))


def game(seed: int = 0, n: int = 500) -> Model:
    """max v with Pp ≥ v, Σp = 1 and p ≥ 0."""
    payoff = np.random.default_rng(seed).standard_normal((n, n))
    A = np.block([[payoff, -np.ones((n, 1))], [np.ones((1, n)), 0.0]])
    zero, endless = np.zeros(n), np.full(n, np.inf)
    return Model(
        A, np.r_[zero, 1], np.r_[endless, 1], np.r_[zero, -1], np.r_[zero, -np.inf], np.r_[endless, np.inf]
    )


def minimax_fit(seed: int = 0, samples: int = 5000, features: int = 100) -> Model:
    """min t with -t ≤ Xβ - y ≤ t."""
    rng = np.random.default_rng(seed)
    X, ones = rng.standard_normal((samples, features)), np.ones((samples, 1))
    y = X @ rng.standard_normal(features) + rng.standard_normal(samples)
    free = np.full(features + 1, np.inf)
    A = np.block([[X, -ones], [-X, -ones]])
    return Model(A, np.full(2 * samples, -np.inf), np.r_[y, -y], np.r_[np.zeros(features), 1], -free, free)


def quantile_regression(seed: int = 0, samples: int = 20000, features: int = 50) -> Model:
    """The dual of the 0.3-quantile fit, with an intercept and Student-t(3) noise."""
    rng = np.random.default_rng(seed)
    X = np.c_[np.ones(samples), rng.standard_normal((samples, features - 1))]
    y = X @ rng.standard_normal(features) + rng.standard_t(3, samples)
    b = 0.7 * X.sum(axis=0)
    return Model(np.ascontiguousarray(X.T), b, b, -y, np.zeros(samples), np.ones(samples))


def quantile_slacks(seed: int = 0, samples: int = 20000, features: int = 50, penalty: float = 0.0) -> Model:
    """The same fit as scikit-learn writes it, with coefficients and residuals each split in two."""
    dual = quantile_regression(seed, samples, features)
    X, y, unit, ones = dual.A.T, -dual.c, scipy.sparse.eye_array(samples), np.ones(samples)
    costs = np.r_[0, np.full(features - 1, penalty)]
    c = np.r_[costs, costs, 0.3 * ones, 0.7 * ones]
    return _standard(scipy.sparse.hstack([X, -X, unit, -unit], format="csr"), y, c)


def quantile_epigraph(seed: int = 0, samples: int = 20000, features: int = 50) -> Model:
    """The same fit as a modelling tool writes it: min Σt with t ≥ 0.3·r and t ≥ -0.7·r, r = y - Xβ."""
    dual = quantile_regression(seed, samples, features)
    X, y, unit = dual.A.T, -dual.c, scipy.sparse.eye_array(samples)
    A = scipy.sparse.block_array([[0.3 * X, unit], [-0.7 * X, unit]], format="csr")
    cost, free = np.r_[np.zeros(features), np.ones(samples)], np.full(features + samples, np.inf)
    return Model(A, np.r_[0.3 * y, -0.7 * y], np.full(2 * samples, np.inf), cost, -free, free)


FAMILIES: dict[str, Callable[[int], Model]] = {
    "planted 20x40": lambda seed: planted(20, 40, seed),
    "planted 100x200": lambda seed: planted(100, 200, seed),
    "planted 500x1000": lambda seed: planted(500, 1000, seed),
    "planted 1000x2000": lambda seed: planted(1000, 2000, seed),
    "planted 200x10000": lambda seed: planted(200, 10000, seed),
    "basis pursuit": basis_pursuit,
    "game": game,
    "minimax fit": minimax_fit,
    "minimax fit 50000x30": lambda seed: minimax_fit(seed, 50_000, 30),
    "quantile regression": quantile_regression,
    "quantile regression 200000x20": lambda seed: quantile_regression(seed, 200_000, 20),
    "quantile regression 1000000x10": lambda seed: quantile_regression(seed, 1_000_000, 10),
    "quantile epigraph": quantile_epigraph,
}


def is_standard(model: Model) -> bool:
    has_equations = np.array_equal(model.row_lower, model.row_upper)
    return has_equations and not model.lower.any() and bool(np.isinf(model.upper).all())


def ours(model: Model, options: Options = Options(), start: Result | None = None) -> Callable[[], Result]:
    """The call that a user would make for this problem."""
    if scipy.sparse.issparse(model.A):
        return lambda: solve_model(model, options, start=start)
    if is_standard(model):
        return lambda: solve(model.A, model.row_lower, model.c, options, start)
    return lambda: solve_general(*model[:6], options, start)


def grid_paths(side: int, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A, b and `count` rows of costs, for a walk east and south across a grid. One row of A is redundant."""
    nodes, unit = np.arange(side**2).reshape(side, side), np.eye(side**2)
    tails = np.r_[nodes[:, :-1].ravel(), nodes[:-1].ravel()]
    heads = np.r_[nodes[:, 1:].ravel(), nodes[1:].ravel()]
    costs = np.random.default_rng(0).uniform(0.1, 2, (count, tails.size))
    return np.ascontiguousarray(unit[:, tails] - unit[:, heads]), unit[0] - unit[-1], costs
