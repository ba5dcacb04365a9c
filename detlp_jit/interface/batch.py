"""`solve_batch` and `solve_general_batch`: many problems of one shape, spread over the cores."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload
from numpy.typing import ArrayLike

from ..compiler.arrays import as_matrix, integers, zeros
from ..compiler.jit import jitable
from ..compiler.operands import as_floats
from ..engine.batch import spread_members
from ..engine.batch_members import Members, Starts, check_members
from ..records import BatchResult, Options, Result
from .arguments import as_member_bounds, as_members, as_request, as_start, record
from .matrices import as_given_stack


def _shows_bar(progress: bool) -> bool:
    return bool(progress)


@overload(_shows_bar)
def _shows_bar_jitted(progress):  # type: ignore[no-untyped-def]
    return lambda progress: False


def _as_starts(start: Result | BatchResult | None) -> Any:
    if not isinstance(start, BatchResult):
        given, x, y, basis = as_start(start)
        return given, x[None], y[None], basis[None]
    basis = np.asarray(start.basis)
    if basis.ndim != 2 or (basis.size and basis.dtype.kind not in "iu"):
        raise ValueError("start.basis must be a matrix of integers")
    x, y = as_floats(start.x, 2, "start.x"), as_floats(start.y, 2, "start.y")
    return True, x, y, np.array(basis, np.int64, order="C")


@overload(_as_starts)
def _as_starts_jitted(start):  # type: ignore[no-untyped-def]
    def shared(start):  # type: ignore[no-untyped-def]
        given, x, y, basis = as_start(start)
        return Starts(
            given, as_matrix(x, 1, x.size), as_matrix(y, 1, y.size), as_matrix(basis, 1, basis.size)
        )

    def each(start):  # type: ignore[no-untyped-def]
        if start is None:
            return Starts(False, zeros((1, 0)), zeros((1, 0)), integers((1, 0)))
        x, y = as_floats(start.x, 2, "start.x"), as_floats(start.y, 2, "start.y")
        return Starts(True, x, y, np.ascontiguousarray(start.basis.astype(np.int64)))

    kind = start.type if isinstance(start, types.Optional) else start
    return each if getattr(kind, "instance_class", None) is BatchResult else shared


@jitable
def _solve_all(batch: Any, m: int, n: int, options: Options, progress: bool) -> BatchResult:
    request = as_request(options)
    count = check_members(batch, request)
    x = np.zeros((count, n))
    y = np.zeros((count, m))
    objective = np.zeros(count)
    status, iterations = np.zeros(count, np.int64), np.zeros(count, np.int64)
    basis, widened = np.full((count, m if options.vertex else 0), -1, np.int64), np.zeros(count)
    out = record(BatchResult, x, y, objective, status, iterations, basis, widened)
    spread_members(batch, request, out, _shows_bar(progress))
    return BatchResult(x, y, objective, status, iterations, basis, widened)


@jitable
def solve_batch(
    A: Any,
    b: ArrayLike,
    c: ArrayLike,
    options: Options = Options(),
    progress: bool = False,
    start: Result | BatchResult | None = None,
) -> BatchResult:
    """Solve k problems of the form of `solve`, on all cores.

    An array without the first axis, or with a leading 1, is shared by all k members. `numba.set_num_threads`
    sets the threads, and no bit depends on their number. Callable from `@njit` code.

    Parameters
    ----------
    A : (k, m, n) array or Sparse
        Members that share it continue from one another, which is far faster if they are alike.
    b : (k, m) array
        The right-hand sides.
    c : (k, n) array
        The costs.
    options : Options
    progress : bool
        Whether to show a bar. It needs the extra `progress`, and does nothing in jitted code.
    start : Result or BatchResult, optional
        One for all members, or one for each.

    Returns
    -------
    BatchResult
        A member with a NaN or an infinity has the status INVALID_INPUT, and spoils no other.

    Raises
    ------
    ValueError
        For a wrong shape or an illegal option.

    Examples
    --------
    >>> from detlp_jit import solve_batch
    >>> batch = solve_batch([[1, 2]], [[2], [4], [-1]], [1, 1])
    >>> batch.status.tolist(), batch.objective.tolist()
    ([0, 0, 2], [1.0, 2.0, nan])
    """
    stack, m, matrices = as_given_stack(A)
    sides = as_members(b, 2, "b")
    costs = as_members(c, 2, "c")
    n = costs.shape[1]
    lower, upper = as_member_bounds(0.0, n, "lower"), as_member_bounds(math.inf, n, "upper")
    batch = record(Members, stack, matrices, sides, sides, costs, lower, upper, True, _as_starts(start))
    return _solve_all(batch, m, n, options, progress)


@jitable
def solve_general_batch(
    A: Any,
    row_lower: ArrayLike,
    row_upper: ArrayLike,
    c: ArrayLike,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = math.inf,
    options: Options = Options(),
    progress: bool = False,
    start: Result | BatchResult | None = None,
) -> BatchResult:
    """Solve k problems of the form of `solve_general`, on all cores.

    An array without the first axis, or with a leading 1, is shared by all k members. `numba.set_num_threads`
    sets the threads, and no bit depends on their number. Callable from `@njit` code.

    Parameters
    ----------
    A : (k, m, n) array or Sparse
        Members that share it continue from one another, which is far faster if they are alike.
    row_lower, row_upper : (k, m) array or float
        The bounds on Ax. A magnitude of 1e20 or more is infinite.
    c : (k, n) array
        The costs.
    lower, upper : (k, n) array or float
        The bounds on x.
    options : Options
    progress : bool
        Whether to show a bar. It needs the extra `progress`, and does nothing in jitted code.
    start : Result or BatchResult, optional
        One for all members, or one for each.

    Returns
    -------
    BatchResult
        A member with a NaN or an infinity has the status INVALID_INPUT, and spoils no other.

    Raises
    ------
    ValueError
        For a wrong shape or an illegal option.

    Examples
    --------
    >>> from detlp_jit import solve_general_batch
    >>> solve_general_batch([[1, 2]], 0, [[4], [5]], [-1, -1], upper=3).x.tolist()
    [[3.0, 0.5], [3.0, 1.0]]
    """
    stack, m, matrices = as_given_stack(A)
    costs = as_members(c, 2, "c")
    n = costs.shape[1]
    batch = record(
        Members,
        stack,
        matrices,
        as_member_bounds(row_lower, m, "row_lower"),
        as_member_bounds(row_upper, m, "row_upper"),
        costs,
        as_member_bounds(lower, n, "lower"),
        as_member_bounds(upper, n, "upper"),
        False,
        _as_starts(start),
    )
    return _solve_all(batch, m, n, options, progress)
