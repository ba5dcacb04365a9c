"""Seeded models that are hard in floating point. Odd seeds are large enough to count as sparse."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from detlp_jit import Model

INF = np.inf


def as_model(A, row_lower, row_upper, c, lower=0.0, upper=INF) -> Model:
    m, n = np.shape(A)
    parts = zip((row_lower, row_upper, c, lower, upper), (m, m, n, n, n), strict=True)
    return Model(np.array(A, float), *(np.broadcast_to(part, size).astype(float) for part, size in parts))


def chains(seed: int) -> Model:
    """Sparse rows whose entries differ a millionfold, so that edges can be very long. All data are exact."""
    rng, (m, n) = np.random.default_rng([seed, 3]), (24, 40)
    A = rng.choice([1, -1, 1, -1, 1024, 2.0**-7, -8192], (m, n)) * (rng.random((m, n)) < 0.12)
    A = np.c_[A, -A[:, :8], np.eye(m)]
    x, s = (rng.integers(1, 64, A.shape[1]) * (rng.random(A.shape[1]) < share) / 64 for share in (0.5, 0.1))
    return as_model(A, A @ x, A @ x, A.T @ (rng.integers(-64, 64, m) / 64) + s)


def ranked_goals(seed: int) -> Model:
    """Goal programming with three priorities, weighted a million apart."""
    rng, (m, n) = np.random.default_rng(seed), (45, 30) if seed % 2 else (9, 5)
    A = rng.integers(1, 10, (m, n)) * (rng.random((m, n)) < (0.1 if seed % 2 else 0.6))
    targets, weights = rng.integers(10, 100, m), 1e6 ** rng.integers(0, 3, m) * rng.integers(1, 5, m)
    return as_model(
        np.c_[A, np.eye(m), -np.eye(m)], targets, targets, np.r_[rng.integers(0, 3, n), weights, weights]
    )


def arbitrage(seed: int) -> Model:
    """Trades between currencies beside a huge fine. One cycle loses, breaks even or gains by a hair."""
    rng, count = np.random.default_rng(seed), 40 if seed % 2 else 5
    ring = np.eye(count) - np.roll(np.eye(count), 1, axis=0)
    fees = rng.integers(-9, 10, count).astype(float)
    fees[0] += rng.choice([-1, 0, 1]) * 2.0 ** -rng.integers(10, 32) - fees.sum()
    needs, unit = rng.integers(-5, 6, count), np.eye(count)
    fines = np.full(2 * count, 10.0 ** rng.integers(3, 13))
    cap = np.r_[rng.choice([INF, 1e9, 1e14]), np.full(3 * count - 1, INF)]
    return as_model(np.c_[ring, unit, -unit], needs, needs, np.r_[fees, fines], 0, cap)


def ledger(seed: int) -> Model:
    """Payments in cents between accounts, whose totals of up to 1e12 balance or miss by one."""
    rng, count = np.random.default_rng(seed), 50 if seed % 2 else 6
    payer = np.r_[np.arange(count), rng.integers(0, count, 2 * count)]
    payee = (payer + np.r_[np.ones(count, int), rng.integers(1, count, 2 * count)]) % count
    balances = rng.integers(-1, 2, count) * rng.integers(1, 10 ** int(rng.integers(4, 12)), count)
    balances[0] += rng.integers(-1, 2) - balances.sum()
    unit = np.eye(count)
    return as_model(unit[:, payer] - unit[:, payee], balances, balances, rng.integers(1, 9, 3 * count))


def compound_interest(seed: int) -> Model:
    """A debt that grows for many periods, and is paid off at a discount that nearly matches its rate."""
    rng, periods = np.random.default_rng(seed), 120 if seed % 2 else 25
    rate = rng.uniform(1.05, 1.35) if seed % 2 else rng.uniform(1.5, 3)
    debt = np.eye(periods) - rate * np.eye(periods, k=-1)
    discount = (rate * rng.uniform(0.98, 1.02)) ** -np.arange(periods)
    owed = np.eye(periods)[0] * 100
    limit = np.r_[np.full(periods - 1, INF), 0, np.full(periods, rng.choice([INF, 50, 1e6]))]
    return as_model(np.c_[debt, np.eye(periods)], owed, owed, np.r_[np.zeros(periods), discount], 0, limit)


def signed_fit(seed: int) -> Model:
    """A least-deviation fit in uncentred time, whose coefficients are split and carry a faint penalty."""
    rng, samples = np.random.default_rng(seed), 70 if seed % 2 else 20
    first, step = rng.choice([(1990, 1), (1.7e9, 86400), (2.46e6, 7)])
    X = np.vander(first + step * np.arange(samples), rng.integers(3, 7), increasing=True)
    X /= 2.0 ** np.round(np.log2(X[0]))
    y, unit = np.cos(np.arange(samples) / 5) + rng.standard_normal(samples) / 4, np.eye(samples)
    penalty = np.full(2 * X.shape[1], 10.0 ** -rng.integers(8, 25))
    return as_model(np.c_[X, -X, unit, -unit], y, y, np.r_[penalty, np.ones(2 * samples)])


def pascal(seed: int) -> Model:
    """Rows of binomial coefficients, which are exact and ever more nearly dependent."""
    rng = np.random.default_rng(seed)
    m = int(rng.integers(5, 15))
    A = scipy.linalg.pascal(m + 6)[:m].astype(float)
    sides = A @ (rng.integers(0, 4, m + 6) * (rng.random(m + 6) < 0.7))
    return as_model(
        A, sides, sides if seed % 2 else sides + rng.integers(0, 2, m), rng.integers(-9, 10, m + 6)
    )


def beams(seed: int) -> Model:
    """An even dose inside a target and a low one outside, from Gaussian beams that decay to nothing."""
    rng = np.random.default_rng(seed)
    places, aims = np.linspace(0, 1, rng.integers(15, 80)), np.linspace(0, 1, rng.integers(5, 24))
    doses = np.exp(-(((places[:, None] - aims) / rng.uniform(0.02, 0.1)) ** 2))
    inside = np.abs(places - 0.5) < 0.2
    most = np.where(inside, rng.choice([60.006, 63, 90]), rng.choice([55, INF]))
    return as_model(doses, np.where(inside, 60, -INF), most, doses[~inside].sum(axis=0))


def julian_fit(seed: int) -> Model:
    """A minimax polynomial in Julian days. The curve is odd, so only the faintest powers help."""
    rng = np.random.default_rng(seed)
    samples = int(rng.integers(30, 200))
    X = np.vander(
        2460000.5 + rng.choice([0.1, 1, 7]) * np.arange(samples), rng.integers(4, 7), increasing=True
    )
    X /= 2.0 ** np.round(np.log2(X[0]))
    y = np.sin(rng.choice([3, 9]) * np.linspace(-1, 1, samples)) + rng.standard_normal(samples) / 1000
    error = np.ones((samples, 1))
    return as_model(
        np.block([[X, -error], [-X, -error]]), -INF, np.r_[y, -y], np.eye(X.shape[1] + 1)[-1], -INF
    )


FAMILIES = {
    family.__name__: family
    for family in (
        chains,
        ranked_goals,
        arbitrage,
        ledger,
        compound_interest,
        signed_fit,
        pascal,
        beams,
        julian_fit,
    )
}
