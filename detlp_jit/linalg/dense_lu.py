"""The last steps of an LU factor, on a dense square, among columns that may be too many or dependent."""

from __future__ import annotations

from typing import NamedTuple

from ..compiler.arrays import add_scaled, as_matrix, fill
from ..compiler.jit import kernel
from ..compiler.lapack import dgetrf
from ..compiler.simd import LANES, parts, smaller
from ..records import Indices, Matrix, Vector
from .lu import LU, SQUARE, STEPS, UNFINISHED, note_work, take_pivot

# LAPACK is tried first from this order on. It cannot pass over a dependent column.
_LAPACK_ORDER = 48
# With more rows than this for each column, as at a very degenerate vertex, sparse steps are cheaper.
_SLENDER = 4


class Remainder(NamedTuple):
    """The columns that are left. Their entries in rows that have a step do not count."""

    wanted: Indices
    starts: Indices  # by column
    ends: Indices
    rows: Indices
    values: Vector


@kernel
def fills_square(lu: LU, columns: int) -> bool:
    """Whether so many columns are worth a square for the rows that are left. Slacks would fill the rest."""
    return _SLENDER * columns >= lu.row.size - lu.counts[STEPS]


@kernel
def _load(lu: LU, left: Remainder, j: int, out: Vector) -> None:
    first = lu.counts[SQUARE]
    fill(out, 0.0)
    for k in range(left.starts[j], left.ends[j]):
        at = lu.step_of_row[left.rows[k]] - first
        if at >= 0:
            out[at] = left.values[k]


@kernel
def _swap_rows(lu: LU, s: int, t: int) -> None:
    lu.row[s], lu.row[t] = lu.row[t], lu.row[s]
    lu.step_of_row[lu.row[s]], lu.step_of_row[lu.row[t]] = s, t


@kernel
def _by_lapack(lu: LU, left: Remainder, square: Matrix, least: float) -> int:
    """Take the columns up to the first that is dependent. Returns their number."""
    order, first = square.shape[0], lu.counts[SQUARE]
    count = smaller(order, left.wanted.size)
    for t in range(count):
        _load(lu, left, left.wanted[t], square[t])
    dgetrf(order, count, square, order, lu.swaps)
    for t in range(count):
        other = (lu.swaps[t >> 1] >> 32 * (t & 1) & 0xFFFFFFFF) - 1  # Two 32-bit numbers share a word.
        _swap_rows(lu, first + t, first + other)
    for t in range(count):
        if not abs(square[t, t]) > least:
            return t
        take_pivot(lu, lu.row[first + t], left.wanted[t], 1.0)
    return count


@kernel
def _try_column(lu: LU, left: Remainder, j: int, square: Matrix, least: float) -> None:
    first = lu.counts[SQUARE]
    t = lu.counts[STEPS] - first
    column, best = square[t], t
    _load(lu, left, j, column)
    for s in range(t):
        if column[s] != 0.0:
            add_scaled(column[s + 1 :], -column[s], square[s, s + 1 :])
    for s in range(t, column.size):
        best = s if abs(column[s]) > abs(column[best]) else best
    if not abs(column[best]) > least:
        return
    _swap_rows(lu, first + t, first + best)
    for s in range(t + 1):
        square[s, t], square[s, best] = square[s, best], square[s, t]
    for below in parts(t + 1, column.size):
        column[below] /= column[t]
    take_pivot(lu, lu.row[first + t], j, 1.0)


@kernel
def factor_square(lu: LU, left: Remainder, least: float, threaded: bool) -> None:
    """Finish the factor, with pivots above `least`. Row i falls back on the column n + i, which is -e[i]."""
    m, first = lu.row.size, lu.counts[STEPS]
    lu.counts[SQUARE] = first
    order = m - first
    at = first
    if order * order > lu.square.size:
        lu.counts[UNFINISHED] = True
        return
    for i in range(m):
        if lu.step_of_row[i] < 0:
            lu.row[at] = i
            lu.step_of_row[i] = at
            at += 1
    square = as_matrix(lu.square, order, order)
    taken = 0
    if threaded and smaller(left.wanted.size, order) >= _LAPACK_ORDER:
        taken = _by_lapack(lu, left, square, least)
    for j in left.wanted[taken:]:
        if lu.counts[STEPS] < m and not lu.counts[UNFINISHED]:
            _try_column(lu, left, j, square, least)
            note_work(lu, order * (lu.counts[STEPS] - first) // LANES)
    for t in range(lu.counts[STEPS] - first, order):
        fill(square[t], 0.0)
        square[t, t] = -1.0
        i = lu.row[first + t]
        take_pivot(lu, i, lu.step_of_column.size - m + i, 1.0)
