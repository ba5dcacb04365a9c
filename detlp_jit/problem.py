"""The caller's problem, as every entry point hands it to the solver, and passes over its rows."""

from __future__ import annotations

import math
from typing import NamedTuple

from .arrays import assign, fill, flat, integers, scratch, zeros
from .checks import first_not_finite, require, require_finite
from .jit import allocating, entry, kernel
from .records import Indices, Matrix, Vector
from .simd import fma, parts, positions, splat, total

INFINITE_BOUND = 1e20
# The order of the largest dense square matrix that we allocate: 3.2 GB.
MAX_ORDER = 20_000


class Rows(NamedTuple):
    """A matrix in compressed rows. A dense one has no `columns`, and `values` is the caller's."""

    values: Vector
    starts: Indices
    columns: Indices


class Problem(NamedTuple):
    """min c·x with lower ≤ (x, Ax) ≤ upper: the bounds of row i are at index n + i."""

    A: Rows
    c: Vector
    lower: Vector
    upper: Vector


@kernel
def column_of(A: Rows, i: int, k: int) -> int:
    """The column of A.values[k], which lies in row i."""
    return A.columns[k] if A.columns.size else k - A.starts[i]


@kernel
def row_dot(A: Rows, i: int, x: Vector) -> tuple[float, float]:
    """A[i]·x and |A[i]|·|x|."""
    signed = size = splat(0.0)
    first = A.starts[i]
    for k in parts(first, A.starts[i + 1]):
        term = A.values[k] * x[positions(A.columns, k, first)]
        signed += term
        size += abs(term)
    return total(signed), total(size)


@kernel
def add_row(A: Rows, i: int, factor: float, out: Vector, size: Vector) -> None:
    """out += factor·A[i], and size += |factor·A[i]|."""
    first = A.starts[i]
    for k in parts(first, A.starts[i + 1]):
        j = positions(A.columns, k, first)
        out[j] = fma(factor, A.values[k], out[j])
        size[j] += abs(factor * A.values[k])


@kernel
def reduced_costs(A: Rows, c: Vector, weight: float, y: Vector, s: Vector, size: Vector) -> None:
    """s = weight·c - Aᵀy, and `size` the sum of the magnitudes of its terms."""
    for j in parts(0, c.size):
        s[j] = weight * c[j]
        size[j] = abs(s[j])
    for i in range(y.size):
        if y[i] != 0.0:
            add_row(A, i, -y[i], s, size)


@entry
def dense_rows(A: Matrix) -> Rows:
    starts = integers(A.shape[0] + 1)
    for i in range(starts.size):
        starts[i] = i * A.shape[1]
    return Rows(flat(A), starts, integers(0))


@allocating
def standard_form(A: Matrix, b: Vector, c: Vector) -> Problem:
    lower, upper = zeros(c.size + b.size), scratch(c.size + b.size)
    fill(upper, math.inf)
    assign(lower[c.size :], b)
    assign(upper[c.size :], b)
    return Problem(dense_rows(A), c, lower, upper)


@kernel
def require_order(order: int) -> None:
    template = "A needs a dense matrix of order {} ({:,} MB), and the limit is order 20000"
    require(order <= MAX_ORDER, template, order, order * order // 125_000)


@kernel
def require_finite_matrix(A: Rows) -> None:
    k, i = first_not_finite(A.values), 0
    if k >= 0:
        while A.starts[i + 1] <= k:
            i += 1
        require(False, "A[{}, {}] is not finite", i, column_of(A, i, k))


@entry
def standard_problem(A: Matrix, b: Vector, c: Vector) -> Problem:
    """Validate min c·x with Ax = b and x ≥ 0."""
    m, n = A.shape
    require(b.size == m, "b has {} entries, but A has {} rows", b.size, m)
    require(c.size == n, "c has {} entries, but A has {} columns", c.size, n)
    for i in range(m):
        require(abs(b[i]) < INFINITE_BOUND, "b[{}] is not finite (1e20 counts as infinite)", i, 0)
    problem = standard_form(A, b, c)
    require_finite(c, "c[{}] is not finite")
    require_finite_matrix(problem.A)
    return problem


@kernel
def _copy_bounds(target: Vector, bounds: Vector, template: str) -> None:
    for k in range(bounds.size):
        require(not math.isnan(bounds[k]), template, k, 0)
        target[k] = bounds[k] * math.inf if abs(bounds[k]) >= INFINITE_BOUND else bounds[k]


@entry
def general_problem(
    A: Rows, n: int, row_lower: Vector, row_upper: Vector, c: Vector, lower: Vector, upper: Vector
) -> Problem:
    """Validate a problem in general form with n columns."""
    m = A.starts.size - 1
    require(c.size == n, "c has {} entries, but A has {} columns", c.size, n)
    require(lower.size == n, "lower has {} entries, but A has {} columns", lower.size, n)
    require(upper.size == n, "upper has {} entries, but A has {} columns", upper.size, n)
    require(row_lower.size == m, "row_lower has {} entries, but A has {} rows", row_lower.size, m)
    require(row_upper.size == m, "row_upper has {} entries, but A has {} rows", row_upper.size, m)
    require_finite(c, "c[{}] is not finite")
    require_finite_matrix(A)
    low, high = scratch(n + m), scratch(n + m)
    _copy_bounds(low, lower, "lower[{}] is NaN")
    _copy_bounds(high, upper, "upper[{}] is NaN")
    _copy_bounds(low[n:], row_lower, "row_lower[{}] is NaN")
    _copy_bounds(high[n:], row_upper, "row_upper[{}] is NaN")
    for k in range(n + m):
        if low[k] == high[k] and math.isinf(low[k]):
            require(k >= n, "lower[{0}] and upper[{0}] are the same infinity", k, 0)
            require(False, "row_lower[{0}] and row_upper[{0}] are the same infinity", k - n, 0)
    return Problem(A, c, low, high)
