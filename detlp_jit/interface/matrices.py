"""The caller's matrix, dense or sparse, in the form that the engine takes."""

from __future__ import annotations

import operator
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from ..compiler.arrays import flat, no_integers
from ..compiler.errors import require
from ..compiler.jit import jitable
from ..compiler.operands import as_floats
from ..engine.entries import check_pattern, densify
from ..problem.given import Given
from ..records import Indices, Matrix, Sparse
from .arguments import as_members, record

_NO_INDICES = np.zeros(0, np.int64)


def is_sparse(A: Any) -> bool:
    return isinstance(A, Sparse) or hasattr(A, "tocsr")


def _is_sparse_type(kind: Any) -> bool:
    return getattr(kind, "instance_class", None) is Sparse


def as_scipy(A: Any) -> Any:
    """A checked copy in compressed rows, which are sorted and hold no entry twice."""
    import scipy.sparse

    if isinstance(A, Sparse):
        values, starts, columns, m, n, _ = given = as_given(A)[0]
        check_pattern(given)
        A = scipy.sparse.csr_array((values, columns, starts), shape=(m, n))
    elif not is_sparse(A):
        A = scipy.sparse.csr_array(as_floats(A, 2, "A"))
    if A.ndim != 2:
        raise ValueError(f"A must have 2 dimension(s), not {A.ndim}")
    copy = A.copy()
    try:
        if hasattr(copy, "check_format"):  # SciPy's conversions trust the indices.
            copy.check_format(full_check=True)
        rows = scipy.sparse.csr_array(copy.tocsr())
    except ValueError as error:
        raise ValueError(f"A is not a valid sparse matrix: {error}") from None
    rows.data = as_floats(rows.data, 1, "A")
    rows.sum_duplicates()
    return rows


def as_sparse(A: Any) -> Sparse:
    """A copy of a matrix in compressed rows, which jitted code can pass on. Call it from Python.

    Parameters
    ----------
    A : array or SciPy sparse matrix

    Returns
    -------
    Sparse

    Raises
    ------
    ValueError
        If A is no valid real matrix.

    Examples
    --------
    >>> from detlp_jit import as_sparse
    >>> as_sparse([[0, 2], [3, 0]]).indices.tolist()
    [1, 0]
    """
    rows = as_scipy(A)
    m, n = rows.shape
    return Sparse(rows.data, rows.indices.astype(np.int64), rows.indptr.astype(np.int64), (int(m), int(n)))


def _as_indices(value: Any, name: str) -> Indices:
    array = np.asarray(value)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise ValueError(f"{name} must be a vector of integers")
    return np.require(array, np.int64, ("C", "A", "W"))


@overload(_as_indices, prefer_literal=True)
def _as_indices_jitted(value, name):  # type: ignore[no-untyped-def]
    if not isinstance(name, types.StringLiteral):
        return None
    if value == types.int64[::1]:
        return lambda value, name: value
    if isinstance(value, types.Array) and value.ndim == 1 and isinstance(value.dtype, types.Integer):
        return lambda value, name: np.ascontiguousarray(value.astype(np.int64))
    message = f"{name.literal_value} must be a vector of integers"

    def refuse(value, name):  # type: ignore[no-untyped-def]
        require(False, message)
        return no_integers()

    return refuse


@jitable
def _given_sparse(A: Sparse, m: int, n: int) -> tuple[Any, int]:
    values = as_floats(A.data, 1, "A.data")
    starts = _as_indices(A.indptr, "A.indptr")
    given = record(Given, values, starts, _as_indices(A.indices, "A.indices"), m, n, False)
    return given, starts.size - 1 if starts.size else 0


def as_given(A: Any) -> tuple[Any, int]:
    """A as a Given, and a number of rows that is safe to allocate for before the shape is checked."""
    if type(A) is np.ndarray or not is_sparse(A):
        matrix = as_floats(A, 2, "A")
        m, n = matrix.shape
        return (matrix.ravel(), _NO_INDICES, _NO_INDICES, m, n, True), m
    sparse = A if isinstance(A, Sparse) else as_sparse(A)
    try:
        m, n = (int(np.int64(operator.index(size))) for size in sparse.shape)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"A.shape must be two integers, not {sparse.shape!r}") from None
    return _given_sparse(sparse, m, n)


@overload(as_given)
def _as_given(A):  # type: ignore[no-untyped-def]
    def from_sparse(A):  # type: ignore[no-untyped-def]
        m, n = A.shape
        return _given_sparse(A, np.int64(m), np.int64(n))

    def from_dense(A):  # type: ignore[no-untyped-def]
        matrix = as_floats(A, 2, "A")
        m, n = matrix.shape
        return Given(flat(matrix), no_integers(), no_integers(), m, n, True), m

    return from_sparse if _is_sparse_type(A) else from_dense


def as_given_stack(A: Any) -> tuple[Any, int, int]:
    """The same for a batch, and the number of its matrices."""
    if is_sparse(A):
        return *as_given(A), 1
    stack = as_members(A, 3, "A")
    matrices, m, n = stack.shape
    return (stack.ravel(), _NO_INDICES, _NO_INDICES, m, n, True), m, matrices


@overload(as_given_stack)
def _as_given_stack(A):  # type: ignore[no-untyped-def]
    def from_sparse(A):  # type: ignore[no-untyped-def]
        given, m = as_given(A)
        return given, m, 1

    def from_dense(A):  # type: ignore[no-untyped-def]
        stack = as_members(A, 3, "A")
        matrices, m, n = stack.shape
        return Given(flat(stack), no_integers(), no_integers(), m, n, True), m, matrices

    return from_sparse if _is_sparse_type(A) else from_dense


def as_dense(A: Any) -> Matrix:
    """For the paper's kernels."""
    return densify(as_given(A)[0]) if is_sparse(A) else as_floats(A, 2, "A")


@overload(as_dense)
def _as_dense(A):  # type: ignore[no-untyped-def]
    if _is_sparse_type(A):
        return lambda A: densify(as_given(A)[0])
    return lambda A: as_floats(A, 2, "A")
