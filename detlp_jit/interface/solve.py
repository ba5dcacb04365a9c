"""`solve` and `solve_general`: thin doors to the one path, for Python and for jitted callers."""

from __future__ import annotations

import math
from typing import Any

from numpy.typing import ArrayLike

from ..compiler.jit import jitable
from ..compiler.operands import as_floats
from ..engine.entries import bound_objective, solve_bounded, solve_equations
from ..records import Options, Result
from .arguments import DEFAULTS, as_general, as_request, as_start, no_watcher
from .matrices import as_given


@jitable
def solve(
    A: Any, b: ArrayLike, c: ArrayLike, options: Options = DEFAULTS, start: Result | None = None
) -> Result:
    """Minimise c·x subject to Ax = b and x ≥ 0.

    A is dense or `Sparse`. `start` is the Result of a problem of the same shape, to warm up from.
    Callable from `@njit` code.

    >>> result = solve([[1.0, 1.0]], [2.0], [3.0, 1.0])
    >>> result.status.name, round(result.objective, 6)
    ('OPTIMAL', 2.0)
    """
    matrix, _ = as_given(A)
    sides = as_floats(b, 1, "b")
    return solve_equations(matrix, sides, as_floats(c, 1, "c"), as_request(options), as_start(start))


@jitable
def solve_general(
    A: Any,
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
    matrix, m = as_given(A)
    vectors = as_general(m, row_lower, row_upper, c, lower, upper)
    return solve_bounded(matrix, vectors, as_request(options), as_start(start), no_watcher())


@jitable
def objective_bound(
    A: Any,
    row_lower: ArrayLike,
    row_upper: ArrayLike,
    c: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    y: ArrayLike,
) -> float:
    """X"""
    matrix, m = as_given(A)
    return bound_objective(matrix, as_general(m, row_lower, row_upper, c, lower, upper), as_floats(y, 1, "y"))
