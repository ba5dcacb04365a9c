"""Algorithms 2 and 3: the paper's embedding, and short steps along its central path.

n is the size of the embedded problem, two more than the columns of A.
"""

from __future__ import annotations

import math

import numpy as np

from ..compiler.jit import jitable, njit
from ..records import Matrix, Path, Schedule, Step, Vector
from .factors import independent_rows
from .projection import REBUILDS, initialize, maintain
from .regression import regress
from .step import potential_gradient, split_step, step_coefficients

# A path ends where a weight x/s or a value f(v) passes this size, before their products overflow.
_HUGE = 1e150


@jitable
def _instances(x: Vector, s: Vector, t: float, lam: float) -> tuple[Vector, Matrix, Matrix]:
    """The u, v and f(v) of Algorithm 1, for the two terms of δ_μ/√μ.

    The first instance has v = μ and f(v) = √v. The second has v = μ/t and f(v) = ∇Φ(v − 1)/√v.
    """
    mu = x * s
    gradient = potential_gradient(mu / t - 1.0, lam)
    v, fv = np.empty((2, x.size)), np.empty((2, x.size))
    for j in range(x.size):
        v[0, j], fv[0, j] = mu[j], math.sqrt(mu[j])
        v[1, j], fv[1, j] = mu[j] / t, gradient[j] / math.sqrt(mu[j] / t)
    return x / s, v, fv


@jitable
def path_ends(n: int, delta: float, lam: float, least: float) -> tuple[float, float]:
    """γ, which scales the costs, and the t at which the path ends. The gap in the caller's costs is n·t/γ.

    The paper's γ shrinks with δ, which proves that the artificial variable vanishes. `least` may raise it.
    """
    accuracy = min(delta / 2.0, 1.0 / lam)
    gamma = max(accuracy, min(least, 1.0 / lam))
    return gamma, max(gamma * accuracy / (2.0 * n), 1e-300)


@njit
def embed(
    A: Matrix, b: Vector, c: Vector, radius: float, delta: float, schedule: Schedule, least: float
) -> Path:
    """The modified program whose central path starts at x = 1, without its redundant rows:

    ┌ A    0   b/R − A·1 ┐ x = ┌  b/R  ┐      with the costs (γ·c/‖c‖∞, 0, 1)
    └ 1ᵀ   1       0     ┘     └ n − 1 ┘
    """
    d, columns = A.shape
    n = c.size + 2
    gamma, t_final = path_ends(n, delta, schedule.lam, least)
    matrix, sides = np.zeros((d + 1, n)), np.empty(d + 1)
    for i in range(d):
        for j in range(columns):
            matrix[i, j] = A[i, j]
        sides[i] = b[i] / radius
        matrix[i, n - 1] = sides[i] - A[i].sum()
    matrix[d, : n - 1], sides[d] = 1.0, n - 1.0
    rows = independent_rows(matrix)
    matrix, sides = matrix[rows], sides[rows]

    cost = np.zeros(n)
    x = np.ones(n)
    s = np.ones(n)
    if np.any(c):
        size = np.abs(c).max()
        for j in range(columns):
            cost[j] = gamma * (c[j] / size)
            s[j] += cost[j]
    cost[n - 1] = 1.0
    u, v, fv = _instances(x, s, 1.0, schedule.lam)
    projection = initialize(
        matrix, u, v, fv, schedule.eps_mp, schedule.a, schedule.lazy, thin=False, on_path=True
    )
    return Path(matrix, sides, cost, x, s, np.ones(1), t_final, schedule, projection, rows, gamma)


@jitable
def _in_range(u: Vector, fv: Matrix) -> bool:
    for j in range(u.size):
        if not (1.0 / _HUGE < u[j] < _HUGE and abs(fv[0, j]) + abs(fv[1, j]) < _HUGE):
            return False
    return True


@jitable
def _stays_inside(point: Vector, change: Vector) -> bool:
    for j in range(point.size):
        if not 0.0 < point[j] + change[j] < math.inf:
            return False
    return True


@njit
def take_step(path: Path) -> Step:
    """APPROXIMATESTEP (Algorithm 3)."""
    x = path.x
    s = path.s
    t = path.t[0]
    schedule = path.schedule
    u, v, fv = _instances(x, s, t, schedule.lam)
    if not (_in_range(u, fv) and t > 0.0):
        return Step(np.zeros(x.size), np.zeros(x.size), np.zeros(x.size), x.copy(), s.copy(), False)

    # From here on u, v and f(v) are the approximations for which r is exact.
    r = np.empty((0, 0))
    if schedule.lazy:
        u, v, fv, r = maintain(path.projection, u, v, fv, on_path=True)

    # δ_μ/√μ, and its projection.
    t_new, a, b = step_coefficients(t, schedule.eps, fv[1] * np.sqrt(v[1]))
    b /= math.sqrt(t)
    scaled = a * fv[0] + b * fv[1]
    if schedule.lazy:
        projected = a * r[0] + b * r[1]
    else:
        projected = regress(path.A, u, scaled)[1]
        path.projection.counts[REBUILDS] += 1

    dx, ds = split_step(u, scaled, projected)
    taken = _stays_inside(x, dx) and _stays_inside(s, ds)
    if taken:
        x += dx
        s += ds
        path.t[0] = t_new
    root_mu, root_u = np.sqrt(v[1] * t), np.sqrt(u)
    return Step(dx, ds, root_mu * scaled, root_mu * root_u, root_mu / root_u, taken)


@njit
def take_steps(path: Path, limit: int) -> int:
    """The loop of Algorithm 2. Returns its steps: below the limit if the path has ended or was left."""
    for done in range(limit):
        if not (path.t[0] > path.t_final and take_step(path).taken):
            return done
    return limit


@njit
def fit_multipliers(path: Path, c: Vector, m: int) -> Matrix:
    """Three guesses at the y of the m original rows, which is not carried along the path.

    Each fits Aᵀy = c − s, with the columns weighed alike, by √(x/s), and by x/s.
    """
    size, guesses = np.abs(c).max() if c.size else 0.0, np.zeros((3, m))
    for guess in range(3):
        u = (path.x / path.s) ** (guess / 2.0)
        y = regress(path.A, u, np.sqrt(u) * (path.c - path.s))[0]
        for at in range(y.size):
            if path.rows[at] < m:
                guesses[guess, path.rows[at]] = y[at] * size / path.gamma
    return guesses
