"""A simplex basis of Ax - w = 0, held as the explicit inverse of its kernel.

Lines are numbered as in `Problem`: variables, then the slack of each row. The kernel is the square
part of A in the basic columns and the tight rows, those whose slack is not basic. Its order is at
most min(m, n), however tall or wide A is. All loops skip zeros, which keeps sparse bases cheap.
Given only the lines that a column can change, a pivot costs the same however wide A is.
"""

from __future__ import annotations

from typing import NamedTuple

from ..compiler.arrays import add_scaled, assign, dot, fill, integers, magnitude, padded, scratch, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.lapack import PLAIN, TRANSPOSED, dgetrf, dgetri, dgetrs
from ..compiler.simd import larger, smaller
from ..linalg.columns import Columns, add_column, column_dot
from ..records import Indices, Matrix, Vector

# Entries of a pivot row or column below this are cancellation noise.
_NOISE = 1e-14
# A factor with a smaller diagonal entry, in natural units, is taken as singular.
_SINGULAR = 1e-11

# Entries of `counts`: the kernel's order, the pivots so far, and whether `inverse` still holds an LU.
ORDER, PIVOTS, _FACTORED = range(3)


class Basis(NamedTuple):
    A: Columns
    inverse: Matrix  # transposed: a row for each tight row, a column for each basic column
    columns: Indices
    rows: Indices
    slot: Indices  # a line's place in `columns` or `rows`, or -1
    counts: Indices
    packed: Vector
    by_row: Vector
    support: Indices
    listed: Indices
    lu_pivots: Indices
    lapack_work: Vector


@allocating
def new_basis(A: Columns, m: int, n: int) -> Basis:
    room = smaller(m, n) + 1
    return Basis(
        A=A,
        inverse=scratch((room, padded(room))),
        columns=integers(room),
        rows=integers(room),
        slot=integers(n + m),
        counts=integers(3),
        packed=zeros(room),
        by_row=zeros(padded(m)),
        support=integers(room + m),
        listed=integers(room),
        lu_pivots=integers(room),
        lapack_work=scratch(64 * room),
    )


@kernel
def largest(values: Vector, lines: Indices) -> float:
    top = 0.0
    for k in lines:
        top = larger(top, abs(values[k]))
    return top


@kernel
def is_basic(basis: Basis, k: int) -> bool:
    return (basis.slot[k] >= 0) == (k < basis.A.slot.size)


@kernel
def choose(basis: Basis, wanted: Vector) -> bool:
    """Make the lines with wanted[k] > 0 the basis, to be factored. Returns False if they are not m."""
    n, columns, rows = basis.A.slot.size, 0, 0
    for k in range(basis.slot.size):
        basis.slot[k] = -1
        if k < n and wanted[k] > 0.0:
            basis.slot[k], basis.columns[smaller(columns, basis.columns.size - 1)] = columns, k
            columns += 1
        elif k >= n and not wanted[k] > 0.0:
            basis.slot[k], basis.rows[smaller(rows, basis.rows.size - 1)] = rows, k - n
            rows += 1
    basis.counts[ORDER], basis.counts[_FACTORED] = rows, False
    return rows == columns


@kernel
def factor(basis: Basis) -> bool:
    """Factor the kernel afresh with LAPACK. Returns False if it is singular.

    The inverse costs twice as much again, so it waits for the first pivot, which may never come.
    """
    inverse, order, column = basis.inverse, basis.counts[ORDER], basis.by_row
    for at in range(order):
        fill(column, 0.0)
        add_column(basis.A, basis.columns[at], 1.0, column)
        for r in range(order):
            inverse[at, r] = column[basis.rows[r]]
    if dgetrf(order, order, inverse, inverse.shape[1], basis.lu_pivots) != 0:
        return False
    basis.counts[_FACTORED] = True
    for r in range(order):
        if not abs(inverse[r, r]) > _SINGULAR:
            return False
    return True


@kernel
def _solve_factored(basis: Basis, how: int) -> None:
    if basis.counts[_FACTORED]:
        stride = basis.inverse.shape[1]
        dgetrs(how, basis.counts[ORDER], 1, basis.inverse, stride, basis.lu_pivots, basis.packed, stride)


@kernel
def complete(basis: Basis, value: Vector, lines: Indices) -> None:
    """Change the basic entries of (x, w) so that Ax = w. Columns outside `lines` count as 0.

    A second call is a round of iterative refinement.
    """
    A, inverse, columns, rows, slot = basis.A, basis.inverse, basis.columns, basis.rows, basis.slot
    counts, packed, activity = basis.counts, basis.packed, basis.by_row
    n, order = A.slot.size, counts[ORDER]
    fill(activity, 0.0)
    for j in lines:
        if j < n and value[j] != 0.0:
            add_column(A, j, value[j], activity)
    fill(packed, 0.0)
    for r in range(order):
        missing = value[n + rows[r]] - activity[rows[r]]
        if counts[_FACTORED]:
            packed[r] = missing
        elif missing != 0.0:
            add_scaled(packed, missing, inverse[r, :order])
    _solve_factored(basis, PLAIN)
    for at in range(order):
        if packed[at] != 0.0:
            value[columns[at]] += packed[at]
            add_column(A, columns[at], packed[at], activity)
    for k in range(n, slot.size):
        if slot[k] < 0:
            value[k] = activity[k - n]


@kernel
def price(basis: Basis, reduced: Vector, lines: Indices) -> None:
    """Add to a cost vector the combination of the rows of [A, -I] that zeroes its basic entries.

    Only `lines` are updated. They include all rows and all basic columns.
    """
    A, inverse, columns, rows, slot = basis.A, basis.inverse, basis.columns, basis.rows, basis.slot
    counts, packed, y, listed = basis.counts, basis.packed, basis.by_row, basis.listed
    n, order = A.slot.size, counts[ORDER]
    for stage in range(2):
        fill(y, 0.0)
        count = 0
        if stage == 0:
            for k in range(n, slot.size):
                if slot[k] < 0:
                    y[k - n] = -reduced[k]
        else:
            for at in range(order):
                packed[at], listed[count] = reduced[columns[at]], at
                count += packed[at] != 0.0
            _solve_factored(basis, TRANSPOSED)
            for r in range(order):
                if counts[_FACTORED]:
                    y[rows[r]] = packed[r]
                elif 8 * count > order:
                    y[rows[r]] = dot(packed[:order], inverse[r])
                else:
                    for at in listed[:count]:
                        y[rows[r]] += packed[at] * inverse[r, at]
        if magnitude(y) != 0.0:
            for k in lines:
                reduced[k] += y[k - n] if k >= n else -column_dot(A, k, y)


@kernel
def pivot_column(basis: Basis, entering: int, column: Vector) -> int:
    """How the lines change as a non-basic one rises by 1.

    Only those that can are set. They are listed in `basis.support`, and their number is returned.
    """
    n, lines, count = basis.A.slot.size, basis.support, basis.counts[ORDER]
    for at in range(count):
        lines[at] = basis.columns[at]
    for k in range(n, basis.slot.size):
        lines[count] = k
        count += 1
    lines[count] = entering
    lines = lines[: count + 1 if entering < n else count]
    for k in lines:
        column[k] = k == entering
    complete(basis, column, lines)
    return lines.size


@kernel
def pivot_row(basis: Basis, leaving: int, row: Vector, lines: Indices) -> None:
    """How a basic line changes as each non-basic one among `lines` rises by 1."""
    for k in lines:
        row[k] = k == leaving
    price(basis, row, lines)


@kernel
def exchange(basis: Basis, entering: int, column: Vector, leaving: int, row: Vector) -> None:
    """Pivot, by a rank-one update that may also grow or shrink the kernel."""
    A, inverse, columns, rows, slot = basis.A, basis.inverse, basis.columns, basis.rows, basis.slot
    counts, packed, work = basis.counts, basis.packed, basis.lapack_work
    n, order = A.slot.size, counts[ORDER]
    if counts[_FACTORED]:
        dgetri(order, inverse, inverse.shape[1], basis.lu_pivots, work, work.size)
        counts[_FACTORED] = False
    height = order
    if leaving >= n:
        slot[leaving], rows[order], row[leaving] = order, leaving - n, -1.0
        fill(inverse[order, :order], 0.0)
        height += 1
    for at in range(order):
        packed[at] = column[columns[at]] if abs(column[columns[at]]) > _NOISE else 0.0
    freed = slot[leaving] if leaving < n else order
    for r in range(height):
        share = -row[n + rows[r]] / column[leaving] if abs(row[n + rows[r]]) > _NOISE else 0.0
        if share != 0.0:
            add_scaled(inverse[r], share, packed[:order])
        if entering < n:
            inverse[r, freed] = share
        elif leaving < n:
            inverse[r, freed] = inverse[r, order - 1]
    if entering < n:
        slot[entering], columns[freed] = freed, entering
    else:
        if leaving < n:
            slot[columns[order - 1]], columns[freed] = freed, columns[order - 1]
        height -= 1
        gone = slot[entering]
        assign(inverse[gone], inverse[height, :order])
        slot[n + rows[height]], rows[gone] = gone, rows[height]
        slot[entering] = -1
    if leaving < n:
        slot[leaving] = -1
    counts[ORDER] = height
    counts[PIVOTS] += 1
