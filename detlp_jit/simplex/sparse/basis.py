"""A simplex basis of Ax - w = 0 in natural units: an LU factor, and the pivots since, in product form.

Lines are numbered as in `Problem`: variables, then the slack of each row. A basic line has a *position*,
which is its step in the factor, or that of the line it replaced. Positions change with each factorisation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...compiler.arrays import (
    add_scaled,
    assign,
    copy_integers,
    dot,
    integer_scratch,
    integers,
    record_array,
    scratch,
    unset,
    zeros,
)
from ...compiler.jit import allocating, kernel
from ...compiler.simd import larger
from ...linalg.dense_lu import Remainder, factor_square, fills_square
from ...linalg.lu import (
    ENTRIES,
    LU,
    SQUARE,
    STEPS,
    UNCHANGED,
    UNFINISHED,
    begin_factor,
    finish_factor,
    new_lu,
    solve_lu,
    take_pivot,
)
from ...linalg.markowitz import factor_sparsely
from ...linalg.rows import Rows, column_of
from ...linalg.sparse_vector import (
    NEGLIGIBLE,
    SparseVector,
    add_entries,
    add_entry,
    clear,
    list_nonzeros,
    mark_all,
    mark_range,
    new_sparse_vector,
    scale_and_list,
)
from ...linalg.watch import Watch
from ...problem.probe import probe
from ...problem.problem import Problem
from ...problem.run import Host, unwatched
from ...problem.scaling import Units
from ...records import Indices, Vector

# A fresh factor is due after this many pivots, and one for so many rows more, to keep errors small;
_MOST_UPDATES, _ROWS_PER_UPDATE = 150, 20
# or once the updates have cost what it would: so many of their entries for each row and each entry of its
# own, and so many for a multiplication in its square.
_FACTOR_ENTRY, _FACTOR_FLOP = 75.0, 0.09
# An entry of an update that is stored in full costs this share of one in a list.
_DENSE_ENTRY = 0.25
# A basis that fills this share of its structural part is factored as a dense square at once.
_DENSE = 0.3
# An entry of a pivot row, with its ratio test, costs as much as so many in a solve. So many lines cost one.
_ROW_ENTRY, _SCANNED_LINES = 4, 4
# A pivot row has filled in if it sums an entry for so many columns.
_FILLING = 4
# A basis that was found optimal is refused only if no pivot is left at all.
_NO_PIVOT = 1e-16

_STATE = [
    ("updates", "i8"),
    ("load", "f8"),  # what the updates add to a solve, in entries
    ("spent", "f8"),  # and what they have added to all solves
    ("due", "?"),  # whether to factor before the next pivot
    ("threaded", "?"),
]
_new_state = record_array(_STATE)


class Updates(NamedTuple):
    """Pivot k put a column at position[k]. Solved with the basis before it, that was `pivot[k]` there."""

    position: Indices
    pivot: Vector
    rest: Rows  # its other entries; or all positions in order, with a 0 for the pivot


class Basis(NamedTuple):
    columns: Rows  # of [A, -I], scaled
    A: Rows  # the caller's
    unit: Vector
    lu: LU
    updates: Updates
    line: Indices  # at each position
    position: Indices  # of each line, or -1
    wanted: Indices
    column: SparseVector  # by position: B⁻¹ times the column of the entering line
    inverse_row: SparseVector  # by step: a row of B⁻¹
    spare: SparseVector
    row: SparseVector  # by line: that row times [A, -I]
    state: np.ndarray


@allocating
def scaled_columns(problem: Problem, units: Units) -> Rows:
    A = problem.A
    n = problem.c.size
    unit = units.primal
    starts, over_unit = integers(unit.size + 2), scratch(unit.size)
    for i in range(unit.size - n):
        starts[n + i + 2], over_unit[i] = 1, 1.0 / unit[n + i]
        for k in range(A.starts[i], A.starts[i + 1]):
            starts[column_of(A, i, k) + 2] += A.values[k] != 0.0
    for j in range(unit.size):
        starts[j + 2] += starts[j + 1]
    values, rows = scratch(starts[unit.size + 1]), integer_scratch(starts[unit.size + 1])
    for i in range(unit.size - n):
        for k in range(A.starts[i], A.starts[i + 1]):
            if A.values[k] != 0.0:
                j = column_of(A, i, k)
                values[starts[j + 1]], rows[starts[j + 1]] = A.values[k] * over_unit[i] * unit[j], i
                starts[j + 1] += 1
        values[starts[n + i + 1]], rows[starts[n + i + 1]] = -1.0, i
        starts[n + i + 1] += 1
    return Rows(values, starts[: unit.size + 1], rows)


@allocating
def new_basis(
    problem: Problem, units: Units, columns: Rows, position: Indices, room: int, host: Host
) -> Basis:
    """Of the lines whose `position` is not -1, which may be any number. It has yet to be factored."""
    size = position.size
    m = position.size - problem.c.size
    state = _new_state(1)
    state[0].due, state[0].threaded = True, host.threaded
    most = _MOST_UPDATES + m // _ROWS_PER_UPDATE
    return Basis(
        columns=columns,
        A=problem.A,
        unit=units.primal,
        lu=new_lu(m, size, room, Watch(host.watcher, host.window)),
        updates=Updates(
            integers(most), zeros(most), Rows(scratch(room), integers(most + 1), integer_scratch(room))
        ),
        line=integers(m),
        position=position,
        wanted=integers(size + 1),
        column=new_sparse_vector(m),
        inverse_row=new_sparse_vector(m),
        spare=new_sparse_vector(m),
        row=new_sparse_vector(size),
        state=state,
    )


@kernel
def _factor_cost(basis: Basis) -> float:
    m, counts = basis.line.size, basis.lu.counts
    square = float(m - counts[SQUARE])
    return _FACTOR_ENTRY * (m + counts[ENTRIES]) + _FACTOR_FLOP * square**3 + basis.columns.values.size


@kernel
def factor_basis(basis: Basis, least: float) -> bool:
    """Lines that are too many, or dependent to within `least`, drop out, and slacks fill the gaps.

    Returns False, and changes no line's status, if the factor has too little room or is stopped.
    """
    lu = basis.lu
    columns = basis.columns
    state = basis.state[0]
    position = basis.position
    n = position.size - basis.line.size
    count = 0
    entries = 0
    begin_factor(lu)
    for k in range(position.size):
        if position[k] >= 0 and k >= n:
            take_pivot(lu, k - n, k, -1.0)
        elif position[k] >= 0:
            basis.wanted[count] = k
            count += 1
            entries += columns.starts[k + 1] - columns.starts[k]
    lu.counts[UNCHANGED] = lu.counts[STEPS]
    wanted = basis.wanted[:count]
    if count > 0 and entries >= _DENSE * count * basis.line.size and fills_square(lu, count):
        remainder = Remainder(wanted, columns.starts, columns.starts[1:], columns.columns, columns.values)
        factor_square(lu, remainder, least, state.threaded)
    else:
        factor_sparsely(lu, columns, wanted, least, state.threaded)
    if not lu.counts[UNFINISHED]:
        finish_factor(lu, columns)
    if lu.counts[UNFINISHED]:
        return False
    copy_integers(basis.line, lu.column)
    copy_integers(position, lu.step_of_column)
    state.updates = 0
    state.load = 0.0
    state.spent = 0.0
    state.due = False
    lu.work[0] += int(_factor_cost(basis))
    return True


@allocating
def factored_basis(problem: Problem, units: Units, basic: Indices, threaded: bool) -> tuple[Basis, bool]:
    """Of an optimum, and whether it is regular."""
    columns, position = scaled_columns(problem, units), unset(problem.lower.size)
    for k in basic:
        position[k] = 0
    host = unwatched(threaded)
    basis = new_basis(problem, units, columns, position, 3 * columns.values.size + 1, host)
    while not factor_basis(basis, _NO_PIVOT):
        basis = new_basis(problem, units, columns, position, 4 * basis.lu.entry_value.size, host)
    is_regular = True
    for k in basic:
        is_regular &= position[k] >= 0
    return basis, is_regular


@kernel
def add_line(basis: Basis, k: int, factor: float, vector: SparseVector) -> None:
    """Add a multiple of the column of line k to a vector by steps."""
    columns, step = basis.columns, basis.lu.step_of_row
    for at in range(columns.starts[k], columns.starts[k + 1]):
        add_entry(vector, step[columns.columns[at]], factor * columns.values[at])


@kernel
def solve_basis(basis: Basis, vector: SparseVector) -> int:
    """vector ← B⁻¹·vector, from steps to positions. Lists its non-zeros, and returns their number."""
    updates = basis.updates
    rest = basis.updates.rest
    values = vector.values
    has_filled = solve_lu(basis.lu, vector, transposed=False) > values.size
    for k in range(basis.state[0].updates):
        at = updates.position[k]
        if abs(values[at]) > NEGLIGIBLE:
            value = values[at] = values[at] / updates.pivot[k]
            if rest.starts[k + 1] - rest.starts[k] == values.size:
                add_scaled(values, -value, rest.values[rest.starts[k] : rest.starts[k + 1]])
                has_filled = True
            else:
                add_entries(vector, -value, rest, k, has_filled)
    if has_filled:
        mark_all(vector)
    return list_nonzeros(vector)


@kernel
def _gathered(lists: Rows, k: int, values: Vector) -> float:
    """List k times the values, in four sums that do not wait for each other."""
    places = lists.columns
    entries = lists.values
    at = lists.starts[k]
    end = lists.starts[k + 1]
    if end - at == values.size:
        return dot(values, entries[at:end])
    first = second = third = fourth = 0.0
    while at + 4 <= end:
        first += entries[at] * values[places[at]]
        second += entries[at + 1] * values[places[at + 1]]
        third += entries[at + 2] * values[places[at + 2]]
        fourth += entries[at + 3] * values[places[at + 3]]
        at += 4
    for last in range(at, end):
        first += entries[last] * values[places[last]]
    return (first + second) + (third + fourth)


@kernel
def solve_transposed(basis: Basis, vector: SparseVector) -> int:
    """The same with B⁻ᵀ, from positions to steps."""
    updates = basis.updates
    rest = basis.updates.rest
    values = vector.values
    for k in range(basis.state[0].updates - 1, -1, -1):
        at = updates.position[k]
        value = values[at] - _gathered(rest, k, values)
        values[at] = 0.0
        if value != 0.0:
            add_entry(vector, at, value / updates.pivot[k])
    solve_lu(basis.lu, vector, transposed=True)
    return list_nonzeros(vector)


@kernel
def pivot_column(basis: Basis, entering: int) -> int:
    """Set `basis.column`: how the basic lines fall as this one rises. Returns the number of its non-zeros."""
    clear(basis.column)
    add_line(basis, entering, 1.0, basis.column)
    return solve_basis(basis, basis.column)


@kernel
def combine_rows(basis: Basis, y: SparseVector, count: int) -> int:
    """Set `basis.row` to yᵀ[A, -I], for y by steps. Lists its non-basic non-zeros, and counts them."""
    A = basis.A
    row = basis.row
    unit = basis.unit
    n = basis.position.size - basis.line.size
    values, entries = row.values, 0
    clear(row)
    for t in y.listed[:count]:
        entries += A.starts[basis.lu.row[t] + 1] - A.starts[basis.lu.row[t]]
    fills = _FILLING * entries > n
    basis.lu.work[0] += _ROW_ENTRY * entries
    if fills:
        mark_range(row, 0, n)
    for t in y.listed[:count]:
        i = basis.lu.row[t]
        factor = y.values[t] / unit[n + i]
        add_entry(row, n + i, -factor)
        if A.columns.size:
            add_entries(row, factor, A, i, fills)
        else:
            add_scaled(values, factor, A.values[A.starts[i] : A.starts[i + 1]])
    return scale_and_list(row, unit, basis.position)


@kernel
def pivot_row(basis: Basis, position: int) -> int:
    """Set `basis.row`: how this basic line falls as each other one rises. Counts as `combine_rows` does."""
    clear(basis.inverse_row)
    add_entry(basis.inverse_row, position, 1.0)
    return combine_rows(basis, basis.inverse_row, solve_transposed(basis, basis.inverse_row))


@kernel
def exchange(basis: Basis, entering: int, position: int, count: int) -> None:
    """Pivot, given `basis.column` and the number of its non-zeros."""
    updates = basis.updates
    rest = basis.updates.rest
    column = basis.column
    state = basis.state[0]
    m = basis.line.size
    k, end = state.updates, rest.starts[state.updates]
    if count > _DENSE_ENTRY * m:
        assign(rest.values[end:], column.values)
        rest.values[end + position] = 0.0
        end += m
        state.load += _DENSE_ENTRY * m
    else:
        for at in column.listed[:count]:
            rest.columns[end] = at
            rest.values[end] = column.values[at]
            end += at != position
        state.load += count
    updates.position[k] = position
    updates.pivot[k] = column.values[position]
    rest.starts[k + 1] = end
    basis.position[basis.line[position]] = -1
    basis.line[position], basis.position[entering] = entering, position
    state.updates = k + 1
    state.spent += 2.0 * state.load
    basis.lu.work[0] += int(2 * state.load) + m // _SCANNED_LINES
    is_full = k + 1 == updates.position.size or end + m >= rest.values.size
    state.due |= is_full or state.spent > _factor_cost(basis)


@kernel
def magnification_of(basis: Basis) -> float:
    """An estimate of ‖B⁻¹‖: what becomes of a vector without a pattern."""
    vector, largest = basis.spare, 1.0
    clear(vector)
    for t in range(basis.line.size):
        vector.values[t] = probe(t)
    mark_all(vector)
    for at in vector.listed[: solve_basis(basis, vector)]:
        largest = larger(largest, abs(vector.values[at]))
    return largest
