"""The scaled matrix B that the solver multiplies with: dense columns in a block, the rest sparse.

B is the live part of A or of its transpose.
"""

from __future__ import annotations

from typing import NamedTuple

from ..compiler.arrays import add_scaled, fill, fill_integers, flat, integers, padded, scratch, unset, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.lapack import PLAIN, TRANSPOSED, dgemv
from ..compiler.simd import blocks, fma, larger, parts, positions, smaller
from ..records import Indices, Matrix, Vector
from .dense import row_product
from .rows import Rows, column_of

# A column costs nnz² scattered operations in the Gram matrix if sparse, and d² fast ones if dense.
DENSE_SHARE = 0.15
# Below this many entries, waking the threads of BLAS costs more than they save in a product.
_THREADED_PRODUCT = 150_000
# For B·x they divide each column between them, which for shorter ones is slower than one thread.
_THREADED_HEIGHT = 400
# Rows of A that are transposed together, so that both sides use whole cache lines.
_BAND = 32


class Parallel(NamedTuple):
    """Parallel columns whose costs keep them apart: column j is ratio[j] times an earlier original[j]."""

    original: Indices  # -1 for none
    ratio: Vector


@allocating
def no_parallel(n: int) -> Parallel:
    return Parallel(unset(n), zeros(n))


class ColumnShape(NamedTuple):
    height: int
    width: int
    slacks: int  # so many columns of -I follow, from the next whole block on
    transposed: bool


class Columns(NamedTuple):
    """B by columns. Vectors on both sides are padded to whole blocks."""

    dense: Matrix  # one column in each row
    slot: Indices  # the row of `dense` that holds a column, or -1
    ratio: Vector  # the column is this multiple of that row: parallel columns share one
    starts: Indices
    rows: Indices
    values: Vector
    packed: Vector  # workspace, with an entry for each row of `dense`
    plain: bool  # whether column j is simply row j of `dense`
    threaded: bool


@kernel
def _copy(A: Rows, n: int, place: Indices, unit: Vector, transposed: bool, B: Columns, ends: Indices) -> None:
    whole_rows = transposed and A.columns.size == 0
    for j in range(n):
        whole_rows &= place[j] == j
    for i in range(place.size - n):
        if place[n + i] < 0:
            continue
        first, factor = A.starts[i], 1.0 / unit[n + i]
        if whole_rows and B.slot[place[n + i]] >= 0:
            source, slot = A.values[first:], B.slot[place[n + i]]
            for part in parts(0, n):
                B.dense[slot, part] = source[part] * factor * unit[part]
            continue
        for k in range(first, A.starts[i + 1]):
            j = column_of(A, i, k)
            if place[j] >= 0 and A.values[k] != 0.0:
                row, column = (place[j], place[n + i]) if transposed else (place[n + i], place[j])
                value = A.values[k] * factor * unit[j]
                if B.slot[column] >= 0:
                    B.dense[B.slot[column], row] = value
                else:
                    B.rows[ends[column]], B.values[ends[column]] = row, value
                    ends[column] += 1


@allocating
def _transpose(
    A: Rows, n: int, place: Indices, unit: Vector, original: Indices, height: int, B: Columns
) -> None:
    """`_copy` for a dense A whose columns are all dense. A band of rows is read at a time."""
    starts = integers(padded(height))
    factors = zeros(padded(height))
    dense = B.dense
    for row in range(n, place.size):
        if place[row] >= 0:
            starts[place[row]], factors[place[row]] = A.starts[row - n], 1.0 / unit[row]
    for band in range(0, height, _BAND):
        for j in range(n):
            if place[j] >= 0 and original[j] < 0:
                slot, values = B.slot[place[j]], A.values[j:]
                for i in parts(band, smaller(band + _BAND, starts.size)):
                    dense[slot, i] = values[positions(starts, i, 0)] * factors[i] * unit[j]


@allocating
def gather_columns(
    A: Rows,
    counts: Vector,
    parallel: Parallel,
    place: Indices,
    unit: Vector,
    shape: ColumnShape,
    threaded: bool,
) -> Columns:
    """B from A in its units. Line k goes to place[k], or nowhere if that is -1.

    It has at most counts[k] non-zeros there.
    """
    height, transposed = shape.height, shape.transposed
    width = padded(shape.width) + shape.slacks if shape.slacks else shape.width
    original, multiple = parallel
    n = place.size - A.starts.size + 1
    ratio = zeros(width)
    slot = integers(width)
    lengths, starts = integers(width), integers(width + 1)  # A length of -1 marks a dense column.
    full = A.columns.size == 0 and not transposed
    first, end = (n, place.size) if transposed else (0, n)
    for k in range(first, end):
        if place[k] >= 0:
            lengths[place[k]] = int(counts[k]) if counts[k] <= DENSE_SHARE * height else -1
            full &= lengths[place[k]] < 0
    fill_integers(lengths[width - shape.slacks :], 1)
    if full:
        for k in range(n):
            if place[k] >= 0 and original[k] >= 0:
                slot[place[k]] = place[original[k]]
                ratio[place[k]] = multiple[k] * unit[k] / unit[original[k]]
    dense, ends = 0, integers(width)
    for j in range(width):
        if ratio[j] != 0.0:
            slot[j] = slot[slot[j]]
        elif lengths[j] < 0:
            slot[j], ratio[j] = dense, 1.0
            dense += 1
        else:
            slot[j], ratio[j] = -1, 1.0
        starts[j + 1], ends[j] = starts[j] + larger(lengths[j], 0), starts[j]
    block = scratch((padded(dense), padded(height)))
    written = dense * padded(height) if full else 0
    fill(flat(block)[written:], 0.0)
    B = Columns(
        dense=block,
        slot=slot,
        ratio=ratio,
        starts=starts,
        rows=integers(starts[width]),
        values=zeros(starts[width]),
        packed=zeros(padded(dense)),
        plain=dense == width,
        threaded=threaded,
    )
    if full:
        _transpose(A, n, place, unit, original, height, B)
    else:
        _copy(A, n, place, unit, transposed, B, ends)
    for i in range(shape.slacks):
        at = starts[width - shape.slacks + i]
        B.rows[at], B.values[at] = i, -1.0
    return B


@kernel
def add_column(B: Columns, j: int, factor: float, out: Vector) -> None:
    """out += factor·B[:, j]."""
    if B.slot[j] >= 0:
        add_scaled(out, factor * B.ratio[j], B.dense[B.slot[j]])
    for k in range(B.starts[j], B.starts[j + 1]):
        out[B.rows[k]] += factor * B.values[k]


@kernel
def _add_rows(out: Vector, X: Matrix, factors: Vector) -> None:
    """out += factors @ X. The four quarters of X are read side by side, as long runs that prefetch well."""
    quarter = X.shape[0] // 4
    for k in range(quarter):
        second = k + quarter
        third = k + 2 * quarter
        fourth = k + 3 * quarter
        a = factors[k]
        b = factors[second]
        c = factors[third]
        d = factors[fourth]
        for j in blocks(0, X.shape[1]):
            out[j] += fma(a, X[k, j], b * X[second, j]) + fma(c, X[third, j], d * X[fourth, j])


@kernel
def multiply(B: Columns, x: Vector, out: Vector) -> None:
    """out = B·x."""
    count, height = B.dense.shape
    packed = x
    if count and not B.plain:
        packed = B.packed
        fill(packed, 0.0)
        for j in range(B.slot.size):
            if B.slot[j] >= 0:
                packed[B.slot[j]] += B.ratio[j] * x[j]
    fill(out, 0.0)
    if B.threaded and B.dense.size >= _THREADED_PRODUCT and height >= _THREADED_HEIGHT:
        dgemv(PLAIN, height, count, 1.0, B.dense, height, packed, 1, 1.0, out, 1)
    else:
        _add_rows(out, B.dense, packed)
    if B.values.size:
        for j in range(B.slot.size):
            for k in range(B.starts[j], B.starts[j + 1]):
                out[B.rows[k]] += x[j] * B.values[k]


@kernel
def multiply_transposed(B: Columns, y: Vector, out: Vector) -> None:
    """out = Bᵀy."""
    count, height = B.dense.shape
    packed = out if B.plain else B.packed
    if B.threaded and B.dense.size >= _THREADED_PRODUCT:
        dgemv(TRANSPOSED, height, count, 1.0, B.dense, height, y, 1, 0.0, packed, 1)
    else:
        for k in range(count):
            packed[k] = row_product(B.dense, k, y, 0)
    if not B.plain:
        for j in range(B.slot.size):
            value = B.ratio[j] * packed[B.slot[j]] if B.slot[j] >= 0 else 0.0
            for k in range(B.starts[j], B.starts[j + 1]):
                value += B.values[k] * y[B.rows[k]]
            out[j] = value


@kernel
def add_row_squares(B: Columns, weights: Vector, out: Vector) -> None:
    """Add the diagonal of B·diag(weights)·Bᵀ."""
    for j in range(B.slot.size):
        if B.slot[j] >= 0:
            column, factor = B.dense[B.slot[j]], weights[j] * B.ratio[j] * B.ratio[j]
            for i in blocks(0, column.size):
                out[i] += factor * column[i] * column[i]
        for k in range(B.starts[j], B.starts[j + 1]):
            out[B.rows[k]] += weights[j] * B.values[k] * B.values[k]
