"""LPs as loops hold them: structured, degenerate and in mixed units.

Each function gives a Model in which an array that varies from member to member has a leading axis.
"""

from __future__ import annotations

import itertools
from pathlib import Path

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from detlp_jit import Model

INF = np.inf


def member(stack: Model, k: int) -> Model:
    ranks = (2, 1, 1, 1, 1, 1)
    return Model(*(part[k] if part.ndim > rank else part for part, rank in zip(stack, ranks, strict=False)))


def size(stack: Model) -> int:
    return max(len(part) for part, rank in zip(stack, (2, 1, 1, 1, 1, 1), strict=False) if part.ndim > rank)


def robot_path(steps: int = 1000, joints: int = 7) -> Model:
    """The top speed at each point of a path, under limits on acceleration and torque. One joint rests."""
    rng, along = np.random.default_rng(0), np.linspace(0, np.pi, steps)[:, None]
    swing, waves = rng.uniform(-1, 1, joints) * (np.arange(joints) > 0), rng.integers(1, 4, joints)
    slope, bend = swing * waves * np.sin(waves * along), swing * waves**2 * np.cos(waves * along)
    inertia, gravity = np.triu(rng.uniform(0.1, 2, (joints, joints))), 20 * np.cos(swing * along)
    rows = np.stack(
        [np.hstack([slope, slope @ inertia]), np.hstack([bend, bend @ inertia + slope**2])], axis=2
    )
    limit, load = np.repeat([10.0, 60.0], joints), np.hstack([0 * gravity, gravity])
    A, sides = np.concatenate([rows, -rows], axis=1), np.hstack([limit - load, limit + load])
    return Model(
        A, np.full(4 * joints, -INF), sides, np.array([0.0, -1]), np.array([-INF, 0]), np.array([INF, 1e4])
    )


def _faces(dimension: int, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """Of a box with cut edges and corners, many of which repeat or only touch."""
    normals = np.array(
        [row for row in itertools.product(range(-reach, reach + 1), repeat=dimension) if any(row)]
    )
    lengths = np.linalg.norm(normals, axis=1)
    return normals / lengths[:, None], (
        np.abs(normals).sum(axis=1) + 2 * np.abs(normals).max(axis=1)
    ) / lengths


def inscribed_ball(count: int = 500) -> Model:
    """The largest ball within a polytope and a moving box."""
    rng, (normals, heights) = np.random.default_rng(0), _faces(3, 1)
    centres, widths = rng.integers(-2, 3, (count, 3)), rng.integers(1, 4, (count, 3)) / 2
    A = np.c_[np.vstack([normals, normals, np.eye(3), -np.eye(3)]), np.ones(58)]
    sides = np.hstack([np.tile(np.r_[heights, heights + 1], (count, 1)), centres + widths, widths - centres])
    return Model(A, np.full(58, -INF), sides, -np.eye(4)[3], np.r_[np.full(3, -INF), 0], np.full(4, INF))


def redundant_faces() -> Model:
    """How far each face could move out, before the others stop it."""
    (A, heights), free = _faces(4, 1), np.full(4, INF)
    return Model(A, np.full(len(A), -INF), heights + np.eye(len(A)), -A, -free, free)


def standing_forces(count: int = 2000) -> Model:
    """Whether eight contacts with friction can carry a weight that leans. Many cannot, or only just."""
    rng = np.random.default_rng(0)
    points = np.array([(x, y, 0) for x in (-0.1, 0.1) for y in (-0.15, -0.05, 0.05, 0.15)]).repeat(4, axis=0)
    edges = np.tile([(0.6, 0, 1), (0, 0.6, 1), (-0.6, 0, 1), (0, -0.6, 1)], (8, 1))
    weight = np.c_[rng.integers(-2, 3, (count, 2)) * 20.0, np.full(count, 700.0)]
    centres = np.c_[rng.integers(-4, 5, (count, 2)) / 20, np.full(count, 0.9)]
    A, sides = np.c_[edges, np.cross(points, edges)].T.copy(), np.c_[weight, np.cross(centres, weight)]
    return Model(A, sides, sides, np.zeros(32), np.zeros(32), np.full(32, INF))


def shortest_paths(side: int = 5, count: int = 2000) -> Model:
    """Across a grid, under changing costs. One row is redundant."""
    node, unit = np.arange(side * side).reshape(side, side), np.eye(side * side)
    tails, heads = (
        np.r_[node[:, :-1].ravel(), node[:-1].ravel()],
        np.r_[node[:, 1:].ravel(), node[1:].ravel()],
    )
    costs, sides = np.random.default_rng(0).normal(1, 0.7, (count, tails.size)), unit[0] - unit[-1]
    A = np.ascontiguousarray(unit[:, tails] - unit[:, heads])
    return Model(A, sides, sides, costs, np.zeros(tails.size), np.full(tails.size, INF))


def springs(masses: int = 3, step: float = 0.2) -> tuple[np.ndarray, np.ndarray]:
    """F and B of x' = F·x + B·u, for masses in a row that are pushed at both ends."""
    stiffness = np.eye(masses, k=1) + np.eye(masses, k=-1) - 2 * np.eye(masses)
    rates = np.zeros((2 * masses + 2, 2 * masses + 2))
    rates[:masses, masses:-2], rates[masses:-2, :masses] = np.eye(masses), stiffness
    rates[[masses, 2 * masses - 1], [-2, -1]] = 1
    motion = scipy.linalg.expm(step * rates)
    return motion[:-2, :-2], motion[:-2, -2:]


def controller(horizon: int = 19, count: int = 200) -> Model:
    """The least total deviation and effort over a horizon, from each state of a free swing."""
    (F, B), stages = springs(), sp.eye_array(horizon)
    dynamics = sp.eye_array(6 * horizon) - sp.kron(sp.eye_array(horizon, k=-1), F)
    half = sp.hstack([dynamics, -sp.kron(stages, B)]).toarray()
    states = np.array([np.linalg.matrix_power(F, t + 1)[:, 0] * 1.5 * 0.99**t for t in range(count)])
    sides, lengths = np.pad(states, ((0, 0), (0, 6 * horizon - 6))), [6 * horizon, 2 * horizon]
    costs, upper = np.tile(np.repeat([1, 0.5], lengths), 2), np.tile(np.repeat([4, 0.5], lengths), 2)
    return Model(np.hstack([half, -half]), sides, sides, costs, 0 * costs, upper)


def transport(plants: int = 30, towns: int = 60, count: int = 200) -> Model:
    """The second stage of a decomposition: shipping with shortages, under capacities that change."""
    rng = np.random.default_rng(0)
    distance = 10 * np.linalg.norm(rng.random((plants, 1, 2)) - rng.random((towns, 2)), axis=2)
    need = rng.uniform(5, 15, towns)
    supply = rng.lognormal(0, 0.3, (count, plants)) * 1.1 * need.sum() / plants
    leaving, arriving = np.kron(np.eye(plants), np.ones(towns)), np.tile(np.eye(towns), plants + 1)
    A, costs = (
        np.vstack([np.pad(leaving, ((0, 0), (0, towns))), arriving]),
        np.r_[distance.ravel(), [20] * towns],
    )
    row_upper = np.pad(supply, ((0, 0), (0, towns)), constant_values=INF)
    return Model(A, np.r_[[-INF] * plants, need], row_upper, costs, 0 * costs, np.full(costs.size, INF))


def metabolism(name: str, count: int = 300, shuffled: bool = False) -> Model:
    """Growth in one of cobra's models, while glucose runs out and oxygen comes and goes; or at random."""
    import cobra

    cell = cobra.io.read_sbml_model(Path(cobra.__file__).parent / "data" / f"{name}.xml.gz")
    S = np.ascontiguousarray(cobra.util.create_stoichiometric_matrix(cell), float)
    c, lower, upper = np.array(
        [(-each.objective_coefficient, *each.bounds) for each in cell.reactions]
    ).T.copy()
    lower, time = np.tile(lower, (count, 1)), np.linspace(0, 1, count)
    glucose = -10 * (1.1 - time) / (1.2 - time) * (1 - 0.7 * time)
    oxygen = -12 - 10 * np.cos(20 * time)
    if shuffled:
        glucose, oxygen = np.random.default_rng(0).permuted([glucose, oxygen], axis=1)
    lower[:, cell.reactions.index("EX_glc__D_e")] = glucose
    lower[:, cell.reactions.index("EX_o2_e")] = oxygen
    return Model(S, np.zeros(len(S)), np.zeros(len(S)), c, lower, upper)
