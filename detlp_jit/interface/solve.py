"""`solve` and `solve_general`: thin doors to the one path, for Python and for jitted callers."""

from __future__ import annotations

import math

from numpy.typing import ArrayLike

from ..compiler.jit import jitable
from ..engine.entries import solve_dense, solve_standard
from ..problem.problem import General
from ..records import Options, Result
from .arguments import DEFAULTS, as_bounds, as_floats, as_request, as_start, record


@jitable
def solve(
    A: ArrayLike, b: ArrayLike, c: ArrayLike, options: Options = DEFAULTS, start: Result | None = None
) -> Result:
    """Minimise c·x subject to Ax = b and x ≥ 0.

    `start` is the Result of a problem of the same shape, to warm up from. Callable from `@njit` code.

    >>> result = solve([[1.0, 1.0]], [2.0], [3.0, 1.0])
    >>> result.status.name, round(result.objective, 6)
    ('OPTIMAL', 2.0)
    """
    matrix, sides, costs = as_floats(A, 2, "A"), as_floats(b, 1, "b"), as_floats(c, 1, "c")
    return solve_standard(matrix, sides, costs, as_request(options), as_start(start))


@jitable
def solve_general(
    A: ArrayLike,
    row_lower: ArrayLike,
    row_upper: ArrayLike,
    c: ArrayLike,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = math.inf,
    options: Options = DEFAULTS,
    start: Result | None = None,
) -> Result:
    """Minimise c·x subject to row_lower ≤ Ax ≤ row_upper and lower ≤ x ≤ upper.

    Each of the four bounds may be one number, for all.
    A bound of magnitude 1e20 or more is infinite. Callable from `@njit` code.

    >>> result = solve_general([[1, 2]], -math.inf, 4, [-1, -1], upper=3)
    >>> result.x.round(6).tolist()
    [3.0, 0.5]
    """
    matrix = as_floats(A, 2, "A")
    m, n = matrix.shape
    vectors = record(
        General,
        as_bounds(row_lower, m, "row_lower"),
        as_bounds(row_upper, m, "row_upper"),
        as_floats(c, 1, "c"),
        as_bounds(lower, n, "lower"),
        as_bounds(upper, n, "upper"),
    )
    return solve_dense(matrix, vectors, as_request(options), as_start(start))
