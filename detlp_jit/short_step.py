"""Algorithms 2 and 3: the paper's embedding, and one short step along its central path.

n is the size of the embedded problem, two more than the columns of A.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .arrays import assign, dot, fill, magnitude, padded, scratch, zeros
from .checks import require
from .dense import BLAS_ORDER, cholesky, solve_lower, solve_upper
from .jit import allocating, entry
from .lapack import LOWER, PLAIN, TRANSPOSED, dgemv, dsyrk
from .problem import require_order
from .projection import REBUILDS, Projection, independent_rows, maintain, new_projection, require_accuracy
from .records import Indices, Matrix, Schedule, Vector
from .simd import larger, smaller

# A schedule that needs more steps is refused: it would run for hours even at the smallest size.
_MAX_STEPS = 2e9


class Path(NamedTuple):
    """The embedded problem min c·x, Ax = b, x ≥ 0, and a point near its central path."""

    A: Matrix
    b: Vector
    c: Vector
    x: Vector
    s: Vector
    t: Vector  # one entry
    t_final: float
    schedule: Schedule
    projection: Projection
    rows: Indices  # the caller's row behind each row of A; the last is the added one
    gamma: float


class Step(NamedTuple):
    """A step and the system it solves: x_approx·ds + s_approx·dx = d_mu, and A·dx = 0."""

    dx: Vector
    ds: Vector
    d_mu: Vector
    x_approx: Vector
    s_approx: Vector
    taken: bool  # False if it would have left the interior; the path is then where it was


@allocating
def paper_schedule(n: int) -> Schedule:
    """The constants of the proof, for an A with n columns. They take millions of steps."""
    require(n >= 0, "n must not be negative: {}", n, 0)
    eps = 1.0 / (1500.0 * math.log(n + 2))
    return Schedule(eps, eps, 40.0 * math.log(n + 2), 0.31, True)


@allocating
def tuned_schedule(n: int) -> Schedule:
    """Constants that work in practice and lie outside the proof. They are the same for every n."""
    require(n >= 0, "n must not be negative: {}", n, 0)
    return Schedule(0.5, 0.2, 5.0, 2.0 / 3.0, True)


def steps_left(path: Path) -> float:
    """Each step multiplies t by 1 - ε/3√n."""
    shrink = math.log1p(-path.schedule.eps / (3.0 * math.sqrt(path.x.size)))
    return math.log(path.t_final / path.t[0]) / shrink


@allocating
def _inputs(x: Vector, s: Vector, t: float, lam: float) -> tuple[Vector, Matrix, Matrix]:
    """u, and the v and f(v) of the two instances of Algorithm 1."""
    u, v, fv = scratch(x.size), scratch((2, x.size)), scratch((2, x.size))
    for j in range(x.size):
        mu = x[j] * s[j]
        u[j], v[0, j], v[1, j] = x[j] / s[j], mu, mu / t
        fv[0, j], fv[1, j] = math.sqrt(mu), lam * math.sinh(lam * (mu / t - 1.0)) / math.sqrt(mu / t)
    return u, v, fv


@entry
def embed(A: Matrix, b: Vector, c: Vector, radius: float, delta: float, schedule: Schedule) -> Path:
    """The modified program whose central path starts at x = 1, without its redundant rows."""
    (d, columns), n = A.shape, c.size + 2
    require(0.0 < radius < math.inf, "radius must be positive and finite, not {}", radius, 0)
    require(0.0 < delta <= 1.0, "delta must lie in (0, 1], not {}", delta, 0)
    require(0.0 < schedule.eps < 3.0, "schedule.eps must lie in (0, 3), not {}", schedule.eps, 0)
    require(
        0.0 < schedule.lam < math.inf, "schedule.lam must be positive and finite, not {}", schedule.lam, 0
    )
    require_accuracy(schedule.eps_mp, schedule.a)
    require_order(n)
    gamma = smaller(delta / 2.0, 1.0 / schedule.lam)
    t_final = larger(gamma * gamma / (2.0 * n), 1e-300)
    steps = -3.0 * math.sqrt(n) * math.log(t_final) / schedule.eps
    require(steps <= _MAX_STEPS, "schedule needs {:.1e} steps, and the limit is {:.0e}", steps, _MAX_STEPS)

    full = zeros((d + 1, n))
    fill(full[d, : n - 1], 1.0)
    for i in range(d):
        assign(full[i], A[i])
        full[i, n - 1] = b[i] / radius - dot(A[i], full[d])
        require(math.isfinite(full[i, n - 1]), "radius is too small for row {} of A and b", i, 0)
    rows = independent_rows(full)
    matrix, sides = scratch((rows.size, n)), scratch(rows.size)
    for at in range(rows.size):
        assign(matrix[at], full[rows[at]])
        sides[at] = b[rows[at]] / radius if rows[at] < d else n - 1.0

    cost, x, s, t, size = zeros(n), scratch(n), scratch(n), scratch(1), magnitude(c)
    for j in range(n):
        x[j] = s[j] = 1.0
        if j < columns and size > 0.0:
            cost[j] = gamma * (c[j] / size)
            s[j] += cost[j]
    cost[n - 1] = t[0] = 1.0
    u, v, fv = _inputs(x, s, 1.0, schedule.lam)
    projection = new_projection(matrix, u, v, fv, schedule.eps_mp, schedule.a, schedule.lazy)
    return Path(matrix, sides, cost, x, s, t, t_final, schedule, projection, rows, gamma)


@allocating
def regress(A: Matrix, u: Vector, v: Vector) -> tuple[Vector, Vector]:
    """y = (A·U·Aᵀ)⁻¹A·√U·v by a fresh factorisation, and the projection √U·Aᵀy."""
    (d, n), size = A.shape, padded(A.shape[0])
    scaled, roots, G, pivots, y = scratch((d, n)), scratch(n), zeros((size, size)), zeros(size), zeros(size)
    for j in range(n):
        roots[j] = math.sqrt(u[j])
    for i in range(d):
        for j in range(n):
            scaled[i, j] = A[i, j] * roots[j]
    dsyrk(LOWER, TRANSPOSED, d, n, 1.0, scaled, n, 0.0, G, size)
    for i in range(d):
        pivots[i] = G[i, i]
    cholesky(G, pivots, d, d >= BLAS_ORDER)
    rest, change, projected = scratch(n), zeros(size), zeros(n)
    for _ in range(2):  # The second round refines.
        for j in range(n):
            rest[j] = v[j] - projected[j]
        dgemv(TRANSPOSED, n, d, 1.0, scaled, n, rest, 1, 0.0, change, 1)
        solve_lower(G, pivots, change)
        solve_upper(G, pivots, change)
        dgemv(PLAIN, n, d, 1.0, scaled, n, change, 1, 1.0, projected, 1)
        for i in range(d):
            y[i] += change[i]
    return y[:d], projected


@allocating
def take_step(path: Path) -> Step:
    """APPROXIMATESTEP."""
    x, s, t, n = path.x, path.s, path.t[0], path.x.size
    eps, lam = path.schedule.eps, path.schedule.lam
    t_new = (1.0 - eps / (3.0 * math.sqrt(n))) * t
    u, v, fv = _inputs(x, s, t, lam)
    r = v
    if path.schedule.lazy:
        u, v, fv, r = maintain(path.projection, u, v, fv)
    slope = 0.0  # ‖∇Φ(μ̃/t - 1)‖², from f(m) = ∇Φ/√m
    for j in range(n):
        slope += fv[1, j] * fv[1, j] * v[1, j]
    along_t = t_new / t - 1.0
    along_phi = -0.5 * eps * t_new / math.sqrt(t * slope) if slope > 0.0 else 0.0

    work = scratch((6, n))
    dx, ds, d_mu, x_approx, s_approx, p = work[0], work[1], work[2], work[3], work[4], work[5]
    source = r if path.schedule.lazy else fv
    for j in range(n):
        p[j] = along_t * source[0, j] + along_phi * source[1, j]
    if not path.schedule.lazy:
        p = regress(path.A, u, p)[1]
        path.projection.counts[REBUILDS] += 1
    taken = True
    for j in range(n):
        root_mu, root_u = math.sqrt(v[1, j] * t), math.sqrt(u[j])
        x_approx[j], s_approx[j] = root_mu * root_u, root_mu / root_u
        scaled = along_t * fv[0, j] + along_phi * fv[1, j]
        d_mu[j], ds[j], dx[j] = root_mu * scaled, p[j] / root_u, root_u * (scaled - p[j])
        taken &= 0.0 < x[j] + dx[j] < math.inf and 0.0 < s[j] + ds[j] < math.inf
    for j in range(n if taken else 0):
        x[j] += dx[j]
        s[j] += ds[j]
    path.t[0] = t_new if taken else t
    return Step(dx, ds, d_mu, x_approx, s_approx, taken)
