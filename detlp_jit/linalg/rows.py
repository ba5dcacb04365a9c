"""The caller's matrix, dense or sparse, read by rows."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from ..compiler.arrays import counting, flat, integer_scratch, integers, no_integers, scratch, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.simd import LANES, fma, if_positive, part, parts, peak, positions, smaller, splat, total
from ..records import Indices, Matrix, Vector

# A matrix is sparse if it has this many entries, and at most this share of them are not zero.
_LEAST_SPARSE, _SPARSE_SHARE = 4000.0, 0.15
# From so many entries on it is worth compressing for one solve.
_LEAST_COMPRESSED = 200_000


class Rows(NamedTuple):
    """A matrix in compressed rows. A dense one has no `columns`, and `values` is the caller's."""

    values: Vector
    starts: Indices
    columns: Indices


@allocating
def full_rows(values: Vector, m: int, n: int) -> Rows:
    starts = integer_scratch(m + 1)
    for i in range(m + 1):
        starts[i] = i * n
    return Rows(values, starts, no_integers())


@allocating
def dense_rows(A: Matrix) -> Rows:
    return full_rows(flat(A), A.shape[0], A.shape[1])


@allocating
def spread_out(A: Rows, n: int) -> Matrix:
    """A new dense matrix."""
    dense = zeros((A.starts.size - 1, n))
    for i in range(A.starts.size - 1):
        for k in range(A.starts[i], A.starts[i + 1]):
            dense[i, column_of(A, i, k)] = A.values[k]
    return dense


@kernel
def column_of(A: Rows, i: int, k: int) -> int:
    """The column of A.values[k], which lies in row i."""
    return A.columns[k] if A.columns.size else k - A.starts[i]


@kernel
def entry_of(A: Rows, i: int, j: int) -> float:
    """A[i, j], for a row that is not empty."""
    if A.columns.size == 0:
        return A.values[A.starts[i] + j]
    low, high = A.starts[i], A.starts[i + 1] - 1
    while low < high:
        middle = (low + high) >> 1
        if A.columns[middle] < j:
            low = middle + 1
        else:
            high = middle
    return A.values[low] if A.columns[low] == j else 0.0


@kernel
def _is_short(A: Rows, i: int) -> bool:
    return A.columns.size > 0 and A.starts[i + 1] - A.starts[i] < 2 * LANES


@kernel
def row_dot(A: Rows, i: int, x: Vector) -> tuple[float, float]:
    """A[i]·x and |A[i]|·|x|."""
    first = A.starts[i]
    if _is_short(A, i):
        value = magnitudes = 0.0
        for at in range(first, A.starts[i + 1]):
            product = A.values[at] * x[A.columns[at]]
            value, magnitudes = value + product, magnitudes + abs(product)
        return value, magnitudes
    signed = size = splat(0.0)
    for k in parts(first, A.starts[i + 1]):
        term = A.values[k] * x[positions(A.columns, k, first)]
        signed += term
        size += abs(term)
    return total(signed), total(size)


@kernel
def add_row(A: Rows, i: int, factor: float, out: Vector, size: Vector) -> None:
    """out += factor·A[i], and size += |factor·A[i]|."""
    first = A.starts[i]
    if A.columns.size:  # Few processors scatter faster than this.
        for at in range(first, A.starts[i + 1]):
            out[A.columns[at]] += factor * A.values[at]
            size[A.columns[at]] += abs(factor * A.values[at])
        return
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


@kernel
def _leader_of(group: Indices, k: int) -> int:
    """The root of k in a forest of connected lines."""
    while group[k] != k:
        group[k] = group[group[k]]
        k = group[k]
    return k


@kernel
def connect(A: Rows, rows: Any, columns: Vector, group: Indices) -> None:
    """Give one leader to each set of lines that non-zeros connect. Those with a 0 here take no part."""
    n, apart = columns.size, 0
    for k in range(group.size):
        group[k] = k
    for weight in columns:
        apart += weight != 0.0
    for i in range(rows.size):
        leader = -1
        for k in range(A.starts[i], A.starts[i + 1] if rows[i] else 0):
            j = column_of(A, i, k)
            if group[j] != leader and A.values[k] != 0.0 and columns[j] != 0.0:
                other = _leader_of(group, j)
                if leader < 0:
                    group[n + i] = leader = other
                elif other != leader:
                    group[other] = leader
                    apart -= 1
                if apart == 1:
                    break
    for k in range(group.size):
        group[k] = _leader_of(group, k)


@allocating
def transpose_some(A: Rows, rows: Indices, n: int) -> Rows:
    """The n columns of A[rows], in compressed form and without zeros."""
    starts = integers(n + 2)
    for i in rows:
        for k in range(A.starts[i], A.starts[i + 1]):
            starts[column_of(A, i, k) + 2] += A.values[k] != 0.0
    for j in range(n):
        starts[j + 2] += starts[j + 1]
    values, places = scratch(starts[n + 1]), integer_scratch(starts[n + 1])
    for at in range(rows.size):
        for k in range(A.starts[rows[at]], A.starts[rows[at] + 1]):
            if A.values[k] != 0.0:
                j = column_of(A, rows[at], k)
                values[starts[j + 1]], places[starts[j + 1]] = A.values[k], at
                starts[j + 1] += 1
    return Rows(values, starts[: n + 1], places)


@allocating
def transpose(A: Rows, n: int) -> Rows:
    return transpose_some(A, counting(A.starts.size - 1), n)


@kernel
def nonzeros_if_sparse(A: Rows, n: int) -> float:
    """Their number, if A is large enough and has few enough for the sparse methods. Otherwise infinity."""
    size = float(n) * (A.starts.size - 1)
    if size < _LEAST_SPARSE:
        return math.inf
    nonzeros = 0.0
    for i in range(A.starts.size - 1):
        count = splat(0.0)
        for k in parts(A.starts[i], A.starts[i + 1]):
            count += if_positive(abs(A.values[k]), 1.0, 0.0)
        nonzeros += total(count)
        if nonzeros > _SPARSE_SHARE * size:
            return math.inf
    return nonzeros


@kernel
def is_sparse(A: Rows, n: int) -> bool:
    return nonzeros_if_sparse(A, n) < math.inf


@allocating
def compressed_if_large(A: Rows, n: int) -> Rows:
    return compressed_if_sparse(A, n) if A.values.size >= _LEAST_COMPRESSED else A


@allocating
def compressed_if_sparse(A: Rows, n: int) -> Rows:
    """A matrix that is stored in full, but is mostly zeros, costs each pass far more than it need."""
    nonzeros = nonzeros_if_sparse(A, n) if A.columns.size == 0 else math.inf
    if nonzeros == math.inf or nonzeros == 0.0:
        return A
    count, m = int(nonzeros), A.starts.size - 1
    out = Rows(scratch(count), integers(m + 1), integer_scratch(count))
    _compress(A, n, out)
    return out


@kernel
def _compress(A: Rows, n: int, out: Rows) -> None:
    count = 0
    for i in range(A.starts.size - 1):
        row = A.values[i * n : (i + 1) * n]
        for first in range(0, n, LANES):
            for j in range(
                first, smaller(first + LANES, n) if peak(abs(row[part(first, n)])) > 0.0 else first
            ):
                if row[j] != 0.0:
                    out.values[count], out.columns[count] = row[j], j
                    count += 1
        out.starts[i + 1] = count
