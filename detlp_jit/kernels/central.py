"""A point of the central path of min c·x, Ax = b, x ≥ 0, and its derivative.

The path is the solution of the equations on the left. Newton's method and the derivative both solve their
linearisation, on the right, through A·U·Aᵀ with U = X/S:

    A·x = b                A·δx = δb
    Aᵀy + s = c            Aᵀδy + δs = δc
    x·s = μ                s·δx + x·δs = δμ
"""

from __future__ import annotations

import math

import numpy as np

from ..compiler.errors import require_here
from ..compiler.jit import jitable, njit
from ..compiler.operands import as_floats
from ..records import Indices, Matrix, Vector
from .factors import (
    MAX_GROWTH,
    all_finite,
    all_positive,
    cholesky_factor,
    gram_matrix,
    independent_rows,
    least_pivot,
    qr_factor,
    substitute,
)

_EPSILON = 2.0**-53
_MAX_STEPS = 200
# A step goes at most this share of the way to the boundary.
_TO_BOUNDARY = 0.99
# The last step changes no x or s by more than this share. It leaves an error of the square.
_CONVERGED = 1e-5
# The path cannot be followed once the rounding of c − Aᵀy moves a product x·s by this share.
_MAX_NOISE = 1e-3
# With pivots above this, a solve by Cholesky's factor has five digits, and refinement adds as many each time.
_CHOLESKY_PIVOT = 1e-5
# A dependent row is consistent if it holds to this share of its terms.
_CONSISTENT = 1e-9


@jitable
def _factor(A: Matrix, u: Vector, by_qr: bool) -> tuple[Matrix, bool]:
    """L with L·Lᵀ = A·U·Aᵀ, and whether it took a QR decomposition."""
    if not by_qr:
        L = cholesky_factor(gram_matrix(A, u))
        if least_pivot(L) >= _CHOLESKY_PIVOT:
            return L, False
    return qr_factor(A, u), True


@njit
def _direction(
    A: Matrix, L: Matrix, x: Vector, s: Vector, db: Vector, dc: Vector, d_mu: Vector
) -> tuple[Vector, Vector, Vector]:
    """δx, δy and δs."""
    dy = db - A @ ((d_mu - x * dc) / s)
    substitute(L, dy)
    ds = dc - dy @ A
    return (d_mu - x * ds) / s, dy, ds


@jitable
def _step_length(point: Vector, change: Vector) -> float:
    fastest = _TO_BOUNDARY
    for j in range(point.size):
        fastest = max(fastest, -change[j] / point[j])
    return _TO_BOUNDARY / fastest


@jitable
def _largest_share(point: Vector, change: Vector) -> float:
    share = 0.0
    for j in range(point.size):
        share = max(share, abs(change[j]) / point[j])
    return share


@jitable
def _start(A: Matrix, b: Vector, c: Vector, mu: float) -> tuple[Vector, Vector, Vector]:
    """x and s are constant in the columns' own units, and as large as the least-squares solutions."""
    d, n = A.shape
    size = np.zeros(n)
    for i in range(d):
        size += np.abs(A[i]) / np.abs(A[i]).max()
    size += size == 0.0
    L = _factor(A, 1.0 / size**2, False)[0]
    x = _direction(A, L, 1.0 / size, size, b, np.zeros(n), np.zeros(n))[0]
    _, y, s = _direction(A, L, 1.0 / size, size, np.zeros(d), c, np.zeros(n))
    primal, dual = _largest_share(1.0 / size, x), _largest_share(size, s)
    if primal == 0.0:
        primal = mu / dual if dual > 0.0 else 1.0
    return primal / size, y, max(dual, mu / primal) * size


@njit
def _follow(A: Matrix, b: Vector, c: Vector, mu: float) -> tuple[Vector, Vector, Vector, bool]:
    """Mehrotra's predictor and corrector, aimed at μ in place of 0, for independent rows.

    Returns x, y and s, and whether they lie on the path. Without an interior, x or y grows into the noise.
    """
    x, y, s = _start(A, b, c, mu)
    magnitudes = np.abs(A)
    by_qr = False
    for _ in range(_MAX_STEPS):
        u, gap = x / s, (x @ s) / x.size
        noise = _EPSILON * (x * (np.abs(c) + np.abs(y) @ magnitudes)).max() / gap
        if not (noise < _MAX_NOISE and all_positive(u)):
            break
        L, by_qr = _factor(A, u, by_qr)
        db, dc = b - A @ x, c - y @ A - s
        dx, dy, ds = _direction(A, L, x, s, db, dc, mu - x * s)
        if not all_finite(dx):
            break
        if max(_largest_share(x, dx), _largest_share(s, ds)) <= max(_CONVERGED, 10.0 * noise):
            return x + dx, y + dy, mu / (x + dx), True

        primal, dual = _step_length(x, dx), _step_length(s, ds)
        predicted = (x + primal * dx) @ (s + dual * ds) / x.size
        target = max(mu, float(gap) * min(1.0, float(predicted / gap)) ** 3)
        corrected = _direction(A, L, x, s, db, dc, target - x * s - primal * dual * dx * ds)
        # Far from the path the second-order term can block the step, and the iteration would cycle.
        if min(_step_length(x, corrected[0]), _step_length(s, corrected[2])) >= min(primal, dual):
            dx, dy, ds = corrected
        elif target > mu:
            dx, dy, ds = _direction(A, L, x, s, db, dc, target - x * s)
        primal, dual = _step_length(x, dx), _step_length(s, ds)
        x = x + primal * dx
        y = y + dual * dy
        s = s + dual * ds
    return x, y, s, False


@jitable
def _has_interior(A: Matrix, b: Vector, c: Vector, mu: float) -> bool:
    """Whether the path exists where it is easiest to find: at the μ of the start."""
    x, _, s = _start(A, b, c, mu)
    return _follow(A, b, c, x[0] * s[0])[3]


@jitable
def _scattered(values: Vector, rows: Indices, size: int) -> Vector:
    whole = np.zeros(size)
    for at in range(rows.size):
        whole[rows[at]] = values[at]
    return whole


@njit
def central_point(A: Matrix, b: Vector, c: Vector, mu: float) -> tuple[Vector, Vector, Vector]:
    """The point of the central path with Ax = b, Aᵀy + s = c, and x·s = mu in every entry.

    Its x minimises c·x − mu·Σ log x over Ax = b. So it is smooth in the data, and c·x lies within n·mu of
    the optimum of the linear program with x ≥ 0.

    Parameters
    ----------
    A : (d, n) array
        Its rows may be dependent.
    b : (d,) array
    c : (n,) array
    mu : float
        Positive.

    Returns
    -------
    x : (n,) array
    y : (d,) array
        It is zero for each row that depends on earlier ones.
    s : (n,) array

    Raises
    ------
    ValueError
        If there is no interior, that is no x > 0 with Ax = b, or no y with Aᵀy < c. Also if mu is
        below about 1e-13 of the terms of c·x, where rounding hides the path.

    Examples
    --------
    >>> x, y, s = central_point(np.array([[1.0, 1.0]]), np.array([4.0]), np.array([1.0, 3.0]), 3.0)
    >>> x.round(6).tolist(), s.round(6).tolist()
    ([3.0, 1.0], [1.0, 3.0])
    """
    matrix = as_floats(A, 2, "A")
    sides = as_floats(b, 1, "b")
    costs = as_floats(c, 1, "c")
    d, n = matrix.shape
    require_here(
        n > 0 and sides.size == d and costs.size == n, "A must have a row for each b, and a column for each c"
    )
    require_here(all_finite(matrix) and all_finite(sides) and all_finite(costs), "A, b and c must be finite")
    require_here(0.0 < mu < math.inf, "mu must be positive and finite")
    rows = independent_rows(matrix)
    x, y, s, arrived = _follow(matrix[rows], sides[rows], costs, np.float64(mu))
    has_interior = arrived or _has_interior(matrix[rows], sides[rows], costs, np.float64(mu))
    require_here(has_interior, "found no interior: there must be an x > 0 with Ax = b, and a y with Aᵀy < c")
    require_here(arrived, "mu is too small for these data: rounding hides the path")
    residual, total = sides - matrix @ x, x.sum()
    for i in range(d):
        holds = abs(residual[i]) <= _CONSISTENT * np.abs(matrix[i]).max() * total
        require_here(holds, "found no interior: the rows of Ax = b contradict each other")
    return x, _scattered(y, rows, d), s


@njit
def central_gradient(A: Matrix, x: Vector, s: Vector, w: Vector) -> tuple[Vector, Vector]:
    """The gradients of w·x by b and by c, at a point of the central path with its mu held fixed.

    With U = X/S they are by_b = (A·U·Aᵀ)⁻¹A·U·w and by_c = −U·(w − Aᵀ·by_b).
    The gradient by A is −by_b·xᵀ − y·by_cᵀ.

    Parameters
    ----------
    A : (d, n) array
        Where rows are dependent, the gradients hold for changes that keep them so, and consistent.
    x, s : (n,) array
        From `central_point`.
    w : (n,) array
        The gradient of a loss by x.

    Returns
    -------
    by_b : (d,) array
        It is zero for each row that depends on earlier ones.
    by_c : (n,) array

    Raises
    ------
    ValueError
        If x or s is not positive, or the weights x/s lie so far apart that four digits would not remain.

    Examples
    --------
    >>> x, s = np.array([3.0, 1.0]), np.array([1.0, 3.0])
    >>> by_b, by_c = central_gradient(np.array([[1.0, 1.0]]), x, s, np.array([1.0, 0.0]))
    >>> by_b.round(6).tolist(), by_c.round(6).tolist()
    ([0.9], [-0.3, 0.3])
    """
    matrix, loss = as_floats(A, 2, "A"), as_floats(w, 1, "w")
    primal, slack = as_floats(x, 1, "x"), as_floats(s, 1, "s")
    d, n = matrix.shape
    require_here(
        primal.size == slack.size == loss.size == n, "x, s and w must have an entry for each column of A"
    )
    require_here(all_finite(matrix) and all_finite(loss), "A and w must be finite")
    u = primal / slack
    require_here(all_positive(primal) and all_positive(u), "x and s must be positive and finite")
    rows = independent_rows(matrix)
    kept = matrix[rows]
    L = _factor(kept, u, False)[0]
    require_here(least_pivot(L) * MAX_GROWTH >= 1.0, "the weights x/s lie too far apart for this A")

    # The system is symmetric, so by_c is the δx for δc = w. Each further round refines it.
    by_b, rest = np.zeros(rows.size), loss
    for _ in range(3):
        by_c, change, rest = _direction(kept, L, primal, slack, np.zeros(rows.size), rest, np.zeros(n))
        by_b += change
    return _scattered(by_b, rows, d), by_c
