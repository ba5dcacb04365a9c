"""`objective_bound`, for Python and for jitted callers."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from ..compiler.jit import jitable
from ..compiler.operands import as_floats
from ..engine.entries import bound_objective
from ..interface.arguments import as_general
from ..interface.matrices import as_given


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
    """A rigorous lower bound on the optimum of a problem of `solve_general`, from any multipliers.

    Every rounding error is counted, so it is true of the data as given. The nearer y is to optimal, the
    tighter it is. Callable from `@njit` code.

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
    y : (m,) array
        Such as that of a Result, whatever its status.

    Returns
    -------
    float
        It is -inf if a reduced cost may point to an infinite bound. Finite bounds on x rule that out.

    Raises
    ------
    ValueError
        For a wrong shape, a NaN, an infinite entry or cost. It names the argument.

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import objective_bound
    >>> objective_bound([[1, 2]], -np.inf, 4, [-1, -1], 0, 3, y=[-0.5])
    -3.5
    >>> objective_bound([[1, 2]], -np.inf, 4, [-1, -1], 0, 3, y=[-1.0])
    -4.0
    """
    matrix, m = as_given(A)
    return bound_objective(matrix, as_general(m, row_lower, row_upper, c, lower, upper), as_floats(y, 1, "y"))
