"""An LU factor of some columns of a matrix, and solves with it.

Pivots are numbered by their *step*, and so are the entries of the vectors that are solved for. Sparse steps
come first. The rest form a dense square, which may be empty, or the whole.
"""

from __future__ import annotations

from typing import NamedTuple

from ..compiler.arrays import (
    add_scaled,
    as_matrix,
    dot,
    fill_integers,
    highest_bit,
    integer_scratch,
    integers,
    lowest_bit,
    magnitude,
    scratch,
    unset,
    zeros,
)
from ..compiler.jit import allocating, kernel
from ..compiler.simd import LANES, smaller
from ..records import Indices, Matrix, Vector
from .rows import Rows
from .sparse_vector import NEGLIGIBLE, SparseVector, add_entries, mark_all, mark_range
from .watch import STEPS_PER_TURN, Watch, goes_on

# A column counts as dependent on others if no larger entry is left of it.
SINGULAR = 1e-11
# A step of a solve, with all that is done to its result, costs as much as so many entries.
_STEP = 6

# Entries of `counts`: the steps so far; those that changed no entry; where the dense square begins; the
# entries that have been put down; those of both triangles; whether the last attempt ran out of room or was
# stopped; and its work since the watcher's last turn.
STEPS, UNCHANGED, SQUARE, PUT_DOWN, ENTRIES, UNFINISHED, UNWATCHED = range(7)


class LU(NamedTuple):
    row: Indices  # of each step
    column: Indices
    step_of_row: Indices  # or -1
    step_of_column: Indices
    pivots: Vector  # 1 in the dense square
    counts: Indices
    entry_row: Indices  # with the next two, the entries outside the diagonal and the square
    entry_column: Indices
    entry_value: Vector
    by_column: Rows  # list 2t is column t of U, and list 2t + 1 that of L
    by_row: Rows  # list 2t is row t of L, and list 2t + 1 that of U
    square: Vector  # by columns, as LAPACK leaves it
    swaps: Indices
    work: Indices  # one entry: about how many entries its owner has touched
    watch: Watch


@allocating
def new_lu(m: int, columns: int, room: int, watch: Watch) -> LU:
    """`room` is the most entries of the triangles, and of the square. Unused room costs no memory."""
    return LU(
        row=integers(m),
        column=integers(m),
        step_of_row=integers(m),
        step_of_column=unset(columns),
        pivots=zeros(m),
        counts=integers(7),
        entry_row=integer_scratch(room),
        entry_column=integer_scratch(room),
        entry_value=scratch(room),
        by_column=Rows(scratch(room), integers(2 * m + 2), integer_scratch(room)),
        by_row=Rows(scratch(room), integers(2 * m + 2), integer_scratch(room)),
        square=scratch(room),
        swaps=integers(m + 1),
        work=integers(1),
        watch=watch,
    )


@kernel
def begin_factor(lu: LU) -> None:
    for j in lu.column[: lu.counts[STEPS]]:
        lu.step_of_column[j] = -1
    fill_integers(lu.step_of_row, -1)
    fill_integers(lu.counts, 0)


@kernel
def note_work(lu: LU, work: int) -> None:
    """Give the watcher a turn now and then. A stop ends the attempt, as a lack of room does."""
    lu.counts[UNWATCHED] += work
    if lu.counts[UNWATCHED] > STEPS_PER_TURN:
        lu.counts[UNWATCHED] = 0
        lu.counts[UNFINISHED] |= not goes_on(lu.watch)


@kernel
def take_pivot(lu: LU, i: int, j: int, pivot: float) -> None:
    t = lu.counts[STEPS]
    lu.row[t] = i
    lu.column[t] = j
    lu.pivots[t] = pivot
    lu.step_of_row[i] = lu.step_of_column[j] = t
    lu.counts[STEPS] = t + 1


@kernel
def put_down(lu: LU, i: int, j: int, value: float) -> None:
    """Keep an entry of L or U, by its row and column in the matrix."""
    at = lu.counts[PUT_DOWN]
    if at == lu.entry_value.size:
        lu.counts[UNFINISHED] = True
    elif value != 0.0:
        lu.entry_row[at] = i
        lu.entry_column[at] = j
        lu.entry_value[at] = value
        lu.counts[PUT_DOWN] = at + 1


@kernel
def _sort_into(lists: Rows, owners: Indices, others: Indices, values: Vector) -> None:
    starts = lists.starts
    fill_integers(starts, 0)
    for at in range(values.size):
        starts[2 * owners[at] + (others[at] > owners[at]) + 2] += 1
    for k in range(2, starts.size):
        starts[k] += starts[k - 1]
    for at in range(values.size):
        k = 2 * owners[at] + (others[at] > owners[at]) + 1
        lists.columns[starts[k]], lists.values[starts[k]] = others[at], values[at]
        starts[k] += 1


@kernel
def finish_factor(lu: LU, columns: Rows) -> None:
    """Add the entries that no step has changed, and sort all of them into lists."""
    unchanged, count = lu.counts[UNCHANGED], 0
    for t in range(lu.row.size if unchanged else 0):
        j = lu.column[t]
        for k in range(columns.starts[j], columns.starts[j + 1]):
            s = lu.step_of_row[columns.columns[k]]
            if s != t and smaller(s, t) < unchanged:
                put_down(lu, columns.columns[k], j, columns.values[k] / (lu.pivots[t] if s > t else 1.0))
    for at in range(lu.counts[PUT_DOWN]):
        s, t = lu.step_of_row[lu.entry_row[at]], lu.step_of_column[lu.entry_column[at]]
        lu.entry_row[count], lu.entry_column[count], lu.entry_value[count] = s, t, lu.entry_value[at]
        count += t >= 0
    lu.counts[ENTRIES] = count
    _sort_into(lu.by_column, lu.entry_column, lu.entry_row, lu.entry_value[:count])
    _sort_into(lu.by_row, lu.entry_row, lu.entry_column, lu.entry_value[:count])


@kernel
def _sweep_all(lists: Rows, divisors: Vector, vector: SparseVector, first: int, end: int) -> int:
    """The steps from `first` towards `end`, for a vector that has filled in."""
    mark_all(vector)
    values = vector.values
    starts = lists.starts
    places = lists.columns
    entries = lists.values
    is_up, work = int(first < end), 0
    for t in range(first, end, 2 * is_up - 1):
        value = values[t]
        if abs(value) > NEGLIGIBLE:
            if divisors.size:
                value = values[t] = value / divisors[t]
            begin, stop = starts[2 * t + is_up], starts[2 * t + is_up + 1]
            for at in range(begin, stop):
                values[places[at]] -= value * entries[at]
            work += _STEP + stop - begin
    return work


@kernel
def _sweep_up(lists: Rows, divisors: Vector, vector: SparseVector) -> int:
    """Solve with a triangle in which each step changes later ones. Without divisors its diagonal is 1."""
    values = vector.values
    marks = vector.marks
    work = 0
    for word in range(marks.size):
        bits = marks[word]
        while bits:
            t = 64 * word + lowest_bit(bits)
            if work > values.size:
                return work + _sweep_all(lists, divisors, vector, t, values.size)
            if abs(values[t]) > NEGLIGIBLE:
                value = values[t] = values[t] / divisors[t] if divisors.size else values[t]
                work += _STEP + add_entries(vector, -value, lists, 2 * t + 1, False)
            else:
                values[t] = 0.0
            bits = marks[word] & (-2 << (t & 63))
    return work


@kernel
def _sweep_down(lists: Rows, divisors: Vector, vector: SparseVector, work: int) -> int:
    """The same where each step changes earlier ones. Both return the work of the solve so far."""
    values, marks = vector.values, vector.marks
    for word in range(marks.size - 1, -1, -1):
        bits = marks[word]
        while bits:
            t = 64 * word + highest_bit(bits)
            if work > values.size:
                return work + _sweep_all(lists, divisors, vector, t, -1)
            if abs(values[t]) > NEGLIGIBLE:
                value = values[t] = values[t] / divisors[t] if divisors.size else values[t]
                work += _STEP + add_entries(vector, -value, lists, 2 * t, False)
            else:
                values[t] = 0.0
            bits = marks[word] & ((1 << (t & 63)) - 1)
    return work


@kernel
def _solve_square(square: Matrix, z: Vector, transposed: bool) -> None:
    if transposed:
        for t in range(z.size):
            z[t] = (z[t] - dot(z[:t], square[t])) / square[t, t]
        for t in range(z.size - 2, -1, -1):
            z[t] -= dot(z[t + 1 :], square[t, t + 1 :])
        return
    for t in range(z.size):
        if z[t] != 0.0:
            add_scaled(z[t + 1 :], -z[t], square[t, t + 1 :])
    for t in range(z.size - 1, -1, -1):
        if z[t] != 0.0:
            z[t] /= square[t, t]
            add_scaled(z, -z[t], square[t, :t])


@kernel
def solve_lu(lu: LU, vector: SparseVector, transposed: bool) -> int:
    """vector ← (LU)⁻¹·vector, or the same with the transpose. Returns the work."""
    lists = lu.by_row if transposed else lu.by_column
    first = lu.counts[SQUARE]
    ones = lu.pivots[:0]
    work = _sweep_up(lists, lu.pivots if transposed else ones, vector)
    z = vector.values[first:]
    if z.size and magnitude(z) != 0.0:
        _solve_square(as_matrix(lu.square, z.size, z.size), z, transposed)
        mark_range(vector, first, first + z.size)
        work += z.size * z.size // LANES
    work = _sweep_down(lists, ones if transposed else lu.pivots, vector, work)
    lu.work[0] += work
    return work
