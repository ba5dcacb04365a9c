"""Dense models as people write them: with inequalities, penalties and correlated columns."""

from __future__ import annotations

import numpy as np

from detlp_jit import Model

from .hard_families import as_model

INF = np.inf


def _features(rng: np.random.Generator, samples: int, count: int) -> np.ndarray:
    """Each leans on its neighbour, and on a few common causes."""
    own = rng.standard_normal((samples, count))
    common = rng.standard_normal((samples, 5)) @ rng.uniform(-0.6, 0.6, (5, count))
    return own + 0.5 * np.roll(own, 1, axis=1) + common


def sparse_selector(seed: int = 0, samples: int = 250, features: int = 1000) -> Model:
    """The least ‖β‖₁ whose residuals correlate little with every feature (Candès and Tao)."""
    rng = np.random.default_rng(seed)
    X = _features(rng, samples, features) / np.sqrt(2 * samples)
    truth = np.where(np.arange(features) % (features // 15) == 0, 6.0, 0.0)
    gram, reach = X.T @ X, X.T @ (X @ truth + 0.25 * rng.standard_normal(samples))
    return as_model(np.c_[gram, -gram], reach - 1, reach + 1, np.ones(2 * features))


def grid_dispatch(seed: int = 0, side: int = 28) -> Model:
    """The cheapest output on a square grid of lines, whose flows are dense sums of the injections."""
    rng, node = np.random.default_rng(seed), np.arange(side * side).reshape(side, side)
    ends = np.eye(node.size)
    lines = (
        ends[np.r_[node[:, 1:].ravel(), node[1:].ravel()]]
        - ends[np.r_[node[:, :-1].ravel(), node[:-1].ravel()]]
    )
    carried = lines * rng.uniform(1, 5, (len(lines), 1))
    shares = carried @ np.linalg.pinv(lines.T @ carried, hermitian=True)
    load, plants = rng.uniform(0.5, 1.5, node.size), np.flatnonzero(rng.random(node.size) < 0.6)
    drawn = shares @ load
    limit = np.abs(shares[:, plants].mean(axis=1) * load.sum() - drawn) + 2.5
    A = np.r_[shares[:, plants], np.ones((1, plants.size))]
    lower, upper = np.r_[drawn - limit, load.sum()], np.r_[drawn + limit, load.sum()]
    return as_model(A, lower, upper, rng.uniform(20, 80, plants.size), 0.0, 4.0)


def steady_portfolio(seed: int = 0, days: int = 2000, stocks: int = 100) -> Model:
    """The least mean absolute deviation at a given return (Konno and Yamazaki), in two rows a day."""
    rng = np.random.default_rng(seed)
    returns = 0.01 * _features(rng, days, stocks) + rng.uniform(0, 0.002, stocks)
    means, unit = returns.mean(axis=0), np.eye(days)
    totals = np.c_[np.stack([np.ones(stocks), means]), np.zeros((2, days))]
    A = np.r_[np.c_[returns - means, unit], np.c_[means - returns, unit], totals]
    lower = np.r_[np.zeros(2 * days), 1.0, np.quantile(means, 0.7)]
    upper = np.r_[np.full(2 * days, INF), 1.0, INF]
    return as_model(A, lower, upper, np.r_[np.zeros(stocks), np.full(days, 1 / days)])


def tail_risk(seed: int = 0, days: int = 2500, stocks: int = 200) -> Model:
    """The portfolio with the least mean loss on its worst tenth of days (Rockafellar and Uryasev)."""
    rng = np.random.default_rng(seed)
    gains = 0.01 * _features(rng, days, stocks) * np.exp(0.5 * rng.standard_normal((days, 1))) + 4e-4
    A = np.block([[gains, np.ones((days, 1)), np.eye(days)], [np.ones(stocks), np.zeros(1 + days)]])
    c, lower = (
        np.r_[np.zeros(stocks), 1, np.full(days, 10 / days)],
        np.r_[np.zeros(stocks), -INF, np.zeros(days)],
    )
    return as_model(A, np.r_[np.zeros(days), 1], np.r_[np.full(days, INF), 1], c, lower)


def lighting(seed: int = 0, spots: int = 3000, lamps: int = 400) -> Model:
    """The least power that lights every desk within a range, and dazzles no other spot."""
    rng = np.random.default_rng(seed)
    floor, ceiling = rng.uniform(0, 20, (spots, 1, 2)), rng.uniform(0, 20, (lamps, 2))
    light = (1 + ((floor - ceiling) ** 2).sum(axis=2) / 9) ** -1.5
    is_desk = np.abs(floor[:, 0] - 10).max(axis=1) < 6
    return as_model(
        light, np.where(is_desk, 500, -INF), np.where(is_desk, 540, 600), rng.uniform(1, 2, lamps)
    )


def hinge_classifier(seed: int = 0, samples: int = 1500, features: int = 400) -> Model:
    """The least hinge loss plus a multiple of ‖w‖₁."""
    rng = np.random.default_rng(seed)
    X = _features(rng, samples, features)
    signed = np.where(X[:, ::20].sum(axis=1) > 3 * rng.standard_normal(samples), 1.0, -1.0)[:, None]
    A = np.c_[signed, signed * X, -signed * X, np.eye(samples)]
    c = np.r_[0, np.full(2 * features, 10.0), np.ones(samples)]
    return as_model(A, 1.0, INF, c, np.r_[-INF, np.zeros(c.size - 1)])


def knapsacks(seed: int = 0, resources: int = 500, goods: int = 1500) -> Model:
    rng = np.random.default_rng(seed)
    A = rng.integers(0, 60, (resources, goods)).astype(float)
    return as_model(
        A, -INF, A.sum(axis=1) // 3, -A.sum(axis=0) // resources - rng.integers(0, 9, goods), 0.0, 1.0
    )


def spikes(seed: int = 0, samples: int = 500) -> Model:
    """The least total of spikes whose blur lies near the data. It is ill-conditioned."""
    rng, places = np.random.default_rng(seed), np.linspace(0, 1, 2 * samples)
    blur = np.exp(-(((places[::2, None] - places) / 0.035) ** 2))
    data = blur[:, rng.choice(2 * samples, 40)] @ rng.uniform(0.2, 1, 40)
    return as_model(blur, data - 1e-3, data + 1e-3, np.ones(2 * samples))


def polynomial_fit(seed: int = 0, samples: int = 1500, degree: int = 18) -> Model:
    """Least absolute deviations in monomials, with two errors for each sample. It is ill-conditioned."""
    rng = np.random.default_rng(seed)
    places = np.sort(rng.random(samples))
    data = np.exp(-3 * places) * np.cos(9 * places) + 0.05 * rng.laplace(size=samples)
    A = np.c_[places[:, None] ** np.arange(degree + 1), np.kron([1.0, -1.0], np.eye(samples))]
    is_error = np.arange(A.shape[1]) > degree
    return as_model(A, data, data, 1.0 * is_error, np.where(is_error, 0.0, -INF))


FAMILIES = {
    "steady portfolio": steady_portfolio,
    "sparse selector": sparse_selector,
    "grid dispatch": grid_dispatch,
    "tail risk": tail_risk,
    "lighting": lighting,
    "hinge classifier": hinge_classifier,
    "knapsacks": knapsacks,
    "spikes": spikes,
}
