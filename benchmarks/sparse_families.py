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


def multicommodity(nodes: int = 200, goods: int = 40, seed: int = 0) -> Model:
    """Goods share the arcs of a ring with short and long cuts. Capacity can be bought at a high price."""
    rng, ring = np.random.default_rng(seed), np.arange(nodes)
    ahead = (
        np.r_[ring + 1, ring + rng.integers(2, 12, nodes), ring + rng.integers(12, nodes - 12, nodes)] % nodes
    )
    network = _incidence(np.r_[np.tile(ring, 3), ahead], np.r_[ahead, np.tile(ring, 3)], nodes, -1.0)
    arcs, supply = network.shape[1], np.zeros((goods, nodes))
    for row in supply:
        source, *sinks = rng.choice(nodes, 6, replace=False)
        row[sinks] = -rng.uniform(2, 8, 5)
        row[source] = -row.sum()
    unit = sp.eye_array(arcs)
    A = sp.block_array(
        [[sp.block_diag([network] * goods), None], [sp.hstack([unit] * goods), -unit]], format="csr"
    )
    c = np.r_[np.tile(rng.uniform(1, 10, arcs), goods), np.full(arcs, 100.0)]
    row_lower, row_upper = (
        np.r_[supply.ravel(), np.full(arcs, -INF)],
        np.r_[supply.ravel(), rng.uniform(8, 20, arcs)],
    )
    return Model(A, row_lower, row_upper, c, 0 * c, np.full(c.size, INF))


def facility(depots: int = 100, shops: int = 400, capacitated: bool = False, seed: int = 0) -> Model:
    """Each shop is served, by no depot more than that is open."""
    rng, pairs = np.random.default_rng(seed), np.arange(depots * shops)
    depot, shop = np.divmod(pairs, shops)
    need, ones = rng.integers(5, 36, shops), np.ones(pairs.size)
    distance = np.hypot(*(rng.random((2, depots))[:, depot] - rng.random((2, shops))[:, shop]))
    blocks = [
        [sp.coo_array((ones, (shop, pairs))), None],
        [sp.eye_array(pairs.size), sp.coo_array((-ones, (pairs, depot)))],
    ]
    if capacitated:
        room = rng.uniform(10, 160, depots)
        blocks.append(
            [sp.coo_array((need[shop], (depot, pairs))), sp.diags_array(-4 * need.sum() * room / room.sum())]
        )
    A, c = (
        sp.block_array(blocks, format="csr"),
        np.r_[10 * distance * need[shop], rng.uniform(300, 700, depots)],
    )
    serves = np.arange(A.shape[0]) < shops
    return Model(A, np.where(serves, 1, -INF), 1.0 * serves, c, 0 * c, np.ones(c.size))


def set_cover(items: int = 4000, sets: int = 20_000, seed: int = 0) -> Model:
    """Each set holds eight items at random. The factor fills in, and the pivots are many."""
    rng = np.random.default_rng(seed)
    A = sp.csr_array((np.ones(8 * sets), (rng.integers(0, items, 8 * sets), np.arange(8 * sets) // 8))).sign()
    c = rng.integers(1, 101, sets).astype(float)
    return Model(A, np.ones(items), np.full(items, INF), c, 0 * c, np.ones(sets))


def production_plan(products: int = 200, weeks: int = 52, seed: int = 0) -> Model:
    """Make to demand or to stock, on two machines that share their overtime."""
    rng, week, cells = np.random.default_rng(seed), sp.eye_array(weeks), products * weeks
    demand, hours = (
        rng.integers(20, 80, (products, weeks)) - 10.0 * (np.arange(weeks) == 0),
        rng.uniform(0.5, 2, (2, products)),
    )
    carried = sp.block_diag([sp.eye_array(weeks, k=-1) - week] * products)
    A = sp.block_array(
        [
            [sp.eye_array(cells), carried, None],
            [sp.kron(hours.round(2), week, "coo"), None, -sp.vstack([week] * 2)],
        ]
    )
    row_lower, row_upper = (
        np.r_[demand.ravel(), np.full(2 * weeks, -INF)],
        np.r_[demand.ravel(), np.repeat(52 * hours.sum(axis=1).round(), weeks)],
    )
    c = np.r_[
        np.repeat(rng.uniform(5, 15, products).round(2), weeks), np.full(cells, 0.3), np.full(weeks, 25)
    ]
    upper = np.repeat([INF, 60, 5 * products], [cells, cells, weeks])
    return Model(A.tocsr(), row_lower, row_upper, c, 0 * c, upper)


def lossy_stock(periods: int) -> Model:
    """Output only just meets demand, so nothing is in store for the last period's double order."""
    made, demand = sp.eye_array(periods), 1.0 + (np.arange(periods) == periods - 1)
    A = sp.hstack([made, sp.diags_array([0.99, -1.0], offsets=[-1, 0], shape=made.shape)], format="csr")
    return Model(A, demand, demand, np.ones(2 * periods), np.zeros(2 * periods), np.repeat([1, INF], periods))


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
