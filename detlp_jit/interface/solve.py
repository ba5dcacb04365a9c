"""`solve` and `solve_general`: thin doors to the one path, for Python and for jitted callers."""

from __future__ import annotations

import math
from typing import Any

from numpy.typing import ArrayLike

from ..compiler.jit import jitable
from ..compiler.operands import as_floats
from ..engine.entries import solve_bounded, solve_equations
from ..records import Options, Result
from .arguments import DEFAULTS, as_general, as_request, as_start, no_watcher
from .matrices import as_given


@jitable
def solve(
    A: Any, b: ArrayLike, c: ArrayLike, options: Options = DEFAULTS, start: Result | None = None
) -> Result:
    """Minimise c·x subject to Ax = b and x ≥ 0.

    Callable from `@njit` code.

    Parameters
    ----------
    A : (m, n) array or Sparse
        From Python, also any SciPy sparse matrix.
    b : (m,) array
        The right-hand sides.
    c : (n,) array
        The costs.
    options : Options
    start : Result, optional
        Of a problem of the same shape, to continue from. It helps most if it has a basis.

    Returns
    -------
    Result
        Check its `status` before you use the rest.

    Raises
    ------
    ValueError
        For a wrong shape, a NaN, an infinite entry or cost, or an illegal option. It names the argument.

    Examples
    --------
    >>> from detlp_jit import solve
    >>> result = solve([[1.0, 1.0]], [2.0], [3.0, 1.0])
    >>> result.status.name, result.objective, result.x.tolist()
    ('OPTIMAL', 2.0, [0.0, 2.0])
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

    Callable from `@njit` code.

    Parameters
    ----------
    A : (m, n) array or Sparse
        From Python, also any SciPy sparse matrix.
    row_lower, row_upper : (m,) array or float
        The bounds on Ax. A magnitude of 1e20 or more is infinite.
    c : (n,) array
        The costs.
    lower, upper : (n,) array or float
        The bounds on x.
    options : Options
    start : Result, optional
        Of a problem of the same shape, to continue from. It helps most if it has a basis.

    Returns
    -------
    Result
        Check its `status` before you use the rest.

    Raises
    ------
    ValueError
        For a wrong shape, a NaN, an infinite entry or cost, or an illegal option. It names the argument.

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import solve_general
    >>> result = solve_general([[1, 2]], -np.inf, 4, [-1, -1], upper=3)
    >>> result.status.name, result.x.tolist()
    ('OPTIMAL', [3.0, 0.5])
    """
    matrix, m = as_given(A)
    vectors = as_general(m, row_lower, row_upper, c, lower, upper)
    return solve_bounded(matrix, vectors, as_request(options), as_start(start), no_watcher())
