"""The caller's matrix as it arrives, dense or sparse: its checks, and the way to Rows."""

from __future__ import annotations

from typing import NamedTuple

from ..compiler.arrays import flat, integers, no_integers
from ..compiler.errors import require
from ..compiler.jit import allocating, kernel
from ..compiler.linking import entry
from ..linalg.rows import Rows, full_rows, transpose
from ..records import Indices, Matrix, Vector
from .checks import first_not_finite


class Given(NamedTuple):
    """A dense matrix has only `values`. Nothing about a sparse one is to be trusted before it is checked."""

    values: Vector
    starts: Indices
    columns: Indices
    m: int
    n: int
    dense: bool


@allocating
def given_dense(A: Matrix) -> Given:
    return Given(flat(A), no_integers(), no_integers(), A.shape[0], A.shape[1], True)


@kernel
def require_pattern(A: Given) -> None:
    if A.dense:
        return
    starts, columns = A.starts, A.columns
    require(A.m >= 0 and A.n >= 0, "A.shape must not be negative: ({}, {})", A.m, A.n)
    require(
        starts.size - 1 == A.m, "A.indptr has {} entries, and needs one more than {} rows", starts.size, A.m
    )
    require(
        columns.size == A.values.size, "A.indices has {} entries, but A.data {}", columns.size, A.values.size
    )
    require(starts[0] == 0, "A.indptr must start at 0, not {}", starts[0])
    for i in range(A.m):
        require(starts[i] <= starts[i + 1], "A.indptr[{}] is less than the entry before it", i + 1)
    count = starts[A.m]
    require(count <= columns.size, "A.indptr ends at {}, but A.data has {} entries", count, columns.size)
    for k in range(count):
        require(0 <= columns[k] < A.n, "A.indices[{}] is {}, which is no column of A", k, columns[k])


@kernel
def require_matrix(A: Given) -> None:
    require_pattern(A)
    k = first_not_finite(A.values if A.dense else A.values[: A.starts[A.m]])
    if k < 0:
        return
    if A.dense:
        require(False, "A[{}, {}] is not finite", k // A.n, k % A.n)
    i = 0
    while A.starts[i + 1] <= k:
        i += 1
    require(False, "A[{}, {}] is not finite", i, A.columns[k])


@kernel
def _is_sorted(A: Rows) -> bool:
    for i in range(A.starts.size - 1):
        for k in range(A.starts[i] + 1, A.starts[i + 1]):
            if A.columns[k] <= A.columns[k - 1]:
                return False
    return True


@entry()
def sorted_rows(A: Rows, n: int) -> Rows:
    """With the columns of each row ascending, and repeated entries added up."""
    m = A.starts.size - 1
    ordered = transpose(transpose(A, n), m)
    values, columns = ordered.values, ordered.columns
    starts = integers(m + 1)
    count = 0
    for i in range(m):
        for k in range(ordered.starts[i], ordered.starts[i + 1]):
            if count > starts[i] and columns[count - 1] == columns[k]:
                values[count - 1] += values[k]
            else:
                values[count], columns[count] = values[k], columns[k]
                count += 1
        starts[i + 1] = count
    require(first_not_finite(values[:count]) < 0, "repeated entries of A have a sum that is not finite")
    return Rows(values[:count], starts, columns[:count])


@allocating
def as_rows(A: Given) -> Rows:
    """Of a matrix whose pattern has been checked."""
    if A.dense:
        return full_rows(A.values, A.m, A.n)
    count = A.starts[A.m]
    rows = Rows(A.values[:count], A.starts, A.columns[:count])
    return rows if _is_sorted(rows) else sorted_rows(rows, A.n)
