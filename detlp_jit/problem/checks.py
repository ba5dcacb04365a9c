"""What the engine refuses, and with which words. It refuses while it holds no memory."""

from __future__ import annotations

import math

from ..compiler.arrays import magnitude
from ..compiler.errors import require
from ..compiler.jit import kernel
from ..compiler.simd import if_positive, parts, smaller, splat, total
from ..records import Method, Options, Vector
from .problem import INFINITE_BOUND, MAX_ORDER, General, Request, Start


@kernel
def first_not_finite(values: Vector) -> int:
    """The index of the first NaN or infinity, or -1."""
    if not math.isfinite(magnitude(values)):
        for k in range(values.size):
            if not math.isfinite(values[k]):
                return k
    return -1


@kernel
def require_order(order: int) -> None:
    template = "A needs a dense matrix of order {} ({:,} MB), and the limit is order 20000"
    require(order <= MAX_ORDER, template, order, order * order // 125_000)


@kernel
def _require_costs(c: Vector, n: int) -> None:
    require(c.size == n, "c has {} entries, but A has {} columns", c.size, n)
    j = first_not_finite(c)
    require(j < 0, "c[{}] is not finite", j)


@kernel
def require_standard(b: Vector, c: Vector, m: int, n: int) -> None:
    require(b.size == m, "b has {} entries, but A has {} rows", b.size, m)
    for i in range(m):
        require(abs(b[i]) < INFINITE_BOUND, "b[{}] is not finite (1e20 counts as infinite)", i)
    _require_costs(c, n)


@kernel
def first_bad_bounds(lower: Vector, upper: Vector) -> int:
    """The first index with a NaN, or with the same infinity on both sides, or -1."""
    bad = splat(0.0)
    for part in parts(0, lower.size):  # A quick look, which NaN fails, and crossing infinities too.
        bad += if_positive(
            INFINITE_BOUND - lower[part], if_positive(INFINITE_BOUND + upper[part], 0.0, 1.0), 1.0
        )
    if total(bad) == 0.0:
        return -1
    for k in range(lower.size):
        if not (lower[k] < INFINITE_BOUND or upper[k] < INFINITE_BOUND):
            return k
        if not (lower[k] > -INFINITE_BOUND or upper[k] > -INFINITE_BOUND):
            return k
        if math.isnan(lower[k]) or math.isnan(upper[k]):
            return k
    return -1


@kernel
def require_general(vectors: General, m: int, n: int) -> None:
    row_lower = vectors.row_lower
    row_upper = vectors.row_upper
    lower = vectors.lower
    upper = vectors.upper
    _require_costs(vectors.c, n)
    require(lower.size == n, "lower has {} entries, but A has {} columns", lower.size, n)
    require(upper.size == n, "upper has {} entries, but A has {} columns", upper.size, n)
    require(row_lower.size == m, "row_lower has {} entries, but A has {} rows", row_lower.size, m)
    require(row_upper.size == m, "row_upper has {} entries, but A has {} rows", row_upper.size, m)
    j, i = first_bad_bounds(lower, upper), first_bad_bounds(row_lower, row_upper)
    if j >= 0:
        require(not math.isnan(lower[j]), "lower[{}] is NaN", j)
        require(not math.isnan(upper[j]), "upper[{}] is NaN", j)
        require(False, "lower[{0}] and upper[{0}] are the same infinity", j)
    if i >= 0:
        require(not math.isnan(row_lower[i]), "row_lower[{}] is NaN", i)
        require(not math.isnan(row_upper[i]), "row_upper[{}] is NaN", i)
        require(False, "row_lower[{0}] and row_upper[{0}] are the same infinity", i)


@kernel
def require_start(start: Start, m: int, n: int) -> None:
    if start.given:
        require(start.x.size == n, "start.x has {} entries, but A has {} columns", start.x.size, n)
        require(start.y.size == m, "start.y has {} entries, but A has {} rows", start.y.size, m)


@kernel
def checked_options(request: Request) -> Options:
    tol, max_iter = request.tol, request.max_iter
    require(0.0 < tol < 1.0, "options.tol must lie in (0, 1), not {}", tol)
    require(max_iter % 1.0 == 0.0, "options.max_iter must be a whole number, not {}", max_iter)
    require(max_iter >= 0.0, "options.max_iter must not be negative: {}", max_iter)
    require(
        Method.AUTO <= request.method <= Method.SIMPLEX,
        "options.method must be a Method, not {}",
        request.method,
    )
    iterations = int(smaller(max_iter, 2.0**62))
    return Options(tol, iterations, request.lazy, request.vertex, request.method, request.exact_data)
