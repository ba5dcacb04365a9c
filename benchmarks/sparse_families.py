"""Sparse models of the kinds that SciPy and CVXPY users bring."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from detlp_jit import Model

INF = np.inf


def dispatch(hours: int = 8760, seed: int = 0) -> Model:
    """Six plants with ramp limits, a store, and one solar capacity that enters every hour."""
    rng, hour = np.random.default_rng(seed), np.arange(hours)
    day, year = 2 * np.pi * hour / 24, 2 * np.pi * hour / 8760
    demand = 600 - 150 * np.cos(day) + 80 * np.cos(year) + 25 * rng.standard_normal(hours)
    sun = np.maximum(-np.cos(day), 0) * (0.7 - 0.25 * np.cos(year)) * rng.uniform(0.3, 1, hours)
    capacity, ramp = np.array([300, 250, 200, 150, 120, 100]), np.array([20, 35, 50, 70, 90, 95])
    price, unit = np.array([12, 25, 38, 55, 80, 140]), sp.eye_array(hours, format="csr")
    change = unit - sp.eye_array(hours, k=-1)
    # The columns: each plant's output, charging, discharging, the store's level, and the solar capacity.
    A = sp.block_array(
        [
            [sp.hstack([unit] * 6), -unit, unit, None, sp.csr_array(sun[:, None])],
            [None, -0.9 * unit, unit / 0.9, change, None],
            [sp.block_diag([change[1:]] * 6), None, None, None, None],
        ],
        format="csr",
    )
    ramps = np.repeat(ramp, hours - 1)
    row_lower, row_upper = (
        np.r_[demand, np.zeros(hours), -ramps],
        np.r_[np.full(hours, INF), np.zeros(hours), ramps],
    )
    c = np.r_[np.repeat(price, hours), np.zeros(3 * hours), 5.0 * hours]
    upper = np.r_[np.repeat([*capacity, 100, 100, 600], hours), INF]
    return Model(A, row_lower, row_upper, c, np.zeros(c.size), upper)


def _incidence(tails: np.ndarray, heads: np.ndarray, nodes: int, sign: float) -> sp.csr_array:
    arcs, ones = np.arange(tails.size), np.ones(tails.size)
    return sp.csr_array(
        (np.r_[ones, sign * ones], (np.r_[tails, heads], np.r_[arcs, arcs])), (nodes, arcs.size)
    )


def grid_flow(side: int = 150, seed: int = 0) -> Model:
    """Least-cost flow with capacities, both ways along each edge of a square grid."""
    rng, node = np.random.default_rng(seed), np.arange(side * side).reshape(side, side)
    ends = np.r_[node[:, :-1].ravel(), node[:-1].ravel()], np.r_[node[:, 1:].ravel(), node[1:].ravel()]
    A = _incidence(np.r_[ends[0], ends[1]], np.r_[ends[1], ends[0]], node.size, -1.0)
    supply, arcs = rng.standard_normal(node.size), A.shape[1]
    supply -= supply.mean()
    return Model(A, supply, supply, rng.uniform(1, 10, arcs), np.zeros(arcs), rng.uniform(2, 6, arcs))


def transport(n: int = 500, seed: int = 0) -> Model:
    """From n random points in the plane to n others, at the cost of the distance."""
    rng = np.random.default_rng(seed)
    points, amounts = rng.random((2, n, 2)), rng.uniform(0.5, 1.5, (2, n))
    b = (n * amounts / amounts.sum(axis=1, keepdims=True)).ravel()
    c = np.linalg.norm(points[0, :, None] - points[1], axis=2).ravel()
    A = _incidence(np.repeat(np.arange(n), n), n + np.tile(np.arange(n), n), 2 * n, 1.0)
    return Model(A, b, b, c, np.zeros(n * n), np.full(n * n, INF))


def two_stage(scenarios: int = 2000, size: int = 20, seed: int = 0) -> Model:
    """Parts are bought now. In each scenario, products are built from them up to the demand."""
    rng = np.random.default_rng(seed)
    needs = rng.integers(1, 4, (size, size)) * (rng.random((size, size)) < 0.25) + np.eye(size)
    part_cost = rng.uniform(1, 3, size)
    gain = part_cost @ needs * rng.uniform(1.3, 2.5, size)
    bought = sp.kron(np.ones((scenarios, 1)), -sp.eye_array(size))
    A = sp.hstack([bought, sp.kron(sp.eye_array(scenarios), sp.coo_array(needs), "coo")], format="csr")
    c, rows = np.r_[part_cost, np.tile(-gain / scenarios, scenarios)], scenarios * size
    upper = np.r_[np.full(size, INF), rng.gamma(4, 25, rows)]
    return Model(A, np.full(rows, -INF), np.zeros(rows), c, np.zeros(c.size), upper)


def random_sparse(m: int, seed: int = 0) -> Model:
    """Standard form with 2m columns, each with five entries in random rows. Its factor fills in."""
    rng, n = np.random.default_rng(seed), 2 * m
    A = sp.csr_array((rng.standard_normal(5 * n), (rng.integers(0, m, 5 * n), np.arange(5 * n) // 5)), (m, n))
    b = A @ rng.random(n)
    return Model(A, b, b, rng.random(n), np.zeros(n), np.full(n, INF))


def flux(name: str) -> Model:
    """Growth in a genome-scale model that the package `cobra` ships."""
    import cobra

    network = cobra.io.load_model(name)
    A = sp.csr_array(cobra.util.create_stoichiometric_matrix(network, array_type="lil"))
    c = -np.array([reaction.objective_coefficient for reaction in network.reactions], dtype=float)
    lower, upper = np.array([reaction.bounds for reaction in network.reactions], dtype=float).T
    return Model(A, np.zeros(A.shape[0]), np.zeros(A.shape[0]), c, lower.copy(), upper.copy())


def flux_variants(model: Model, best: np.ndarray, count: int = 50, seed: int = 0) -> Iterator[Model]:
    """Knockouts of reactions that the best growth uses, then the most of one flux at 90% of that growth."""
    rng, growth = np.random.default_rng(seed), model.c != 0
    for j in rng.choice(np.flatnonzero((np.abs(best) > 1e-9) & (model.lower <= 0)), count, replace=False):
        closed = np.arange(best.size) == j
        yield model._replace(
            lower=np.where(closed, 0.0, model.lower), upper=np.where(closed, 0.0, model.upper)
        )
    for j in rng.choice(best.size, count, replace=False):
        yield model._replace(
            c=-1.0 * (np.arange(best.size) == j), lower=np.where(growth, 0.9 * best, model.lower)
        )
