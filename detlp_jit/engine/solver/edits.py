"""Changes of a `Solver` other than appending. Each keeps as much of the basis as it can."""

from __future__ import annotations

from ...compiler.arrays import (
    assign,
    counting,
    flat,
    integer_scratch,
    integers,
    no_integers,
    scratch,
    unset,
    zeros,
)
from ...compiler.errors import require
from ...compiler.jit import allocating, kernel
from ...compiler.linking import entry
from ...compiler.simd import smaller
from ...linalg.rows import Rows
from ...problem.checks import first_not_finite, require_general
from ...problem.problem import General, Start
from ...records import Indices, Matrix, Solver, Vector
from ...simplex.kept import RESUMES
from .memory import (
    BASIS_KNOWN,
    BUILT,
    GUESS,
    IS_LOADED,
    KNOWS,
    LATEST_M,
    LATEST_N,
    NOTHING_KNOWN,
    Counts,
    claim,
    copy_solver,
    is_current,
    options_of,
    partition_of,
    put_start,
    release,
    solver_for,
    vectors_of,
)
from .step import is_built, renumbered_basis


@kernel
def _require_lines(lines: Indices, count: int, template: str) -> None:
    for at in range(lines.size):
        require(0 <= lines[at] < count, template, at, lines[at])


@allocating
def _new_numbers(count: int, removed: Indices) -> Indices:
    """-1 for those that are removed. One more entry holds how many are left."""
    numbers, left = integers(count + 1), 0
    for k in removed:
        numbers[k] = -1
    for k in range(count):
        if numbers[k] == 0:
            numbers[k] = left
            left += 1
    numbers[count] = left
    return numbers


@allocating
def _picked(values: Vector, numbers: Indices) -> Vector:
    picked = scratch(numbers[numbers.size - 1])
    for k in range(numbers.size - 1):
        if numbers[k] >= 0:
            picked[numbers[k]] = values[k]
    return picked


@allocating
def _sorted_by(entries: Matrix, order: Indices, field: int, numbers: Indices) -> Indices:
    """A stable counting sort, which drops the entries of removed lines."""
    starts = integers(numbers.size + 1)
    for at in order:
        starts[int(entries[at, field]) + 1] += numbers[int(entries[at, field])] >= 0
    for k in range(numbers.size):
        starts[k + 1] += starts[k]
    result = integer_scratch(starts[numbers.size])
    for at in order:
        k = int(entries[at, field])
        if numbers[k] >= 0:
            result[starts[k]] = at
            starts[k] += 1
    return result


@allocating
def _as_rows(entries: Matrix, by_row: Indices, by_column: Indices) -> Rows:
    """Under the new numbers. Of two entries in one place, the later counts."""
    order = _sorted_by(entries, _sorted_by(entries, counting(entries.shape[0]), 1, by_column), 0, by_row)
    starts = integers(by_row[by_row.size - 1] + 1)
    values = scratch(order.size)
    columns = integer_scratch(order.size)
    count = 0
    for at in order:
        i, j = by_row[int(entries[at, 0])], by_column[int(entries[at, 1])]
        if starts[i + 1] == 0 or columns[count - 1] != j:
            starts[i + 1] += 1
            count += 1
        values[count - 1], columns[count - 1] = entries[at, 2], j
    for i in range(starts.size - 1):
        starts[i + 1] += starts[i]
    return Rows(values[:count], starts, columns[:count])


@allocating
def _carried_basis(solver: Solver, by_row: Indices, by_column: Indices) -> Indices:
    """A tight row that goes takes along the basic variable with its largest entry. A gap is -1."""
    m, n = by_row[solver.m], by_column[solver.n]
    is_basic, weight = integers(solver.n + solver.m), zeros(solver.m)
    for k in renumbered_basis(solver):
        if 0 <= k < is_basic.size:
            is_basic[k] = 1
    partner = unset(solver.m)
    for entry_at in range(solver.nonzeros):
        i = int(solver.entries[entry_at, 0])
        j = int(solver.entries[entry_at, 1])
        value = solver.entries[entry_at, 2]
        if by_row[i] < 0 and not is_basic[solver.n + i] and is_basic[j] and abs(value) > weight[i]:
            if partner[i] >= 0:
                is_basic[partner[i]] = 1
            partner[i] = j
            weight[i] = abs(value)
            is_basic[j] = 0
    basis, count = unset(m), 0
    for k in range(is_basic.size - 1, -1, -1):  # If there are still too many, variables are left out.
        number = by_column[k] if k < solver.n else by_row[k - solver.n]
        if is_basic[k] and number >= 0 and count < m:
            basis[count] = number if k < solver.n else n + number
            count += 1
    return basis


@allocating
def _rebuilt(given: Solver, entries: Matrix, rows: Indices, columns: Indices) -> Solver:
    """With these entries, and without these rows and columns."""
    solver = given if is_current(given) else copy_solver(given)
    by_row, by_column = _new_numbers(solver.m, rows), _new_numbers(solver.n, columns)
    vectors = General(
        _picked(solver.row_lower, by_row),
        _picked(solver.row_upper, by_row),
        _picked(solver.c, by_column),
        _picked(solver.lower, by_column),
        _picked(solver.upper, by_column),
    )
    rebuilt = solver_for(_as_rows(entries, by_row, by_column), vectors, options_of(solver), True)
    if solver.notes[KNOWS] != NOTHING_KNOWN:
        x, y = _picked(solver.by_column[GUESS], by_column), _picked(solver.by_row[GUESS], by_row)
        has_basis = solver.notes[KNOWS] >= BASIS_KNOWN
        put_start(
            rebuilt,
            Start(True, x, y, _carried_basis(solver, by_row, by_column) if has_basis else no_integers()),
        )
    return rebuilt


@entry("the edits of a Solver", from_python=True)
def remove_lines(solver: Solver, rows: Indices, columns: Indices) -> Solver:
    require_general(vectors_of(solver), solver.m, solver.n)
    _require_lines(rows, solver.m, "rows[{}] is {}, which is no row of the solver")
    _require_lines(columns, solver.n, "columns[{}] is {}, which is no column of the solver")
    return _rebuilt(solver, solver.entries[: solver.nonzeros], rows, columns)


@kernel
def _find_entry(solver: Solver, i: int, j: int) -> int:
    """Or -1. Appended columns spoil the order of the entries, so that it may miss one that is there."""
    entries = solver.entries
    low = 0
    high = solver.nonzeros
    while low < high:
        middle = (low + high) >> 1
        if entries[middle, 0] < i or (entries[middle, 0] == i and entries[middle, 1] < j):
            low = middle + 1
        else:
            high = middle
    return low if low < solver.nonzeros and entries[low, 0] == i and entries[low, 1] == j else -1


@entry(from_python=True)
def overwrite_entries(solver: Solver, rows: Indices, columns: Indices, values: Vector) -> bool:
    """In place, if the solver has all of them. Otherwise it changes nothing, and returns False."""
    require(rows.size == values.size, "rows has {} entries, but values has {}", rows.size, values.size)
    require(
        columns.size == values.size, "columns has {} entries, but values has {}", columns.size, values.size
    )
    _require_lines(rows, solver.m, "rows[{}] is {}, which is no row of the solver")
    _require_lines(columns, solver.n, "columns[{}] is {}, which is no column of the solver")
    require(first_not_finite(values) < 0, "values[{}] is not finite", first_not_finite(values))
    notes = solver.notes
    for at in range(values.size):
        if _find_entry(solver, rows[at], columns[at]) < 0:
            return False
    if not (
        is_current(solver) and notes[LATEST_M] == solver.m and notes[LATEST_N] == solver.n and claim(solver)
    ):
        return False
    notes[BUILT] = is_built(solver) and partition_of(Counts(solver.m, solver.n, solver.nonzeros)).dense
    for at in range(values.size):
        solver.entries[_find_entry(solver, rows[at], columns[at]), 2] = values[at]
        if notes[BUILT]:
            solver.floats[rows[at] * solver.n + columns[at]] = values[at]
    notes[RESUMES] = notes[IS_LOADED] = False
    notes[KNOWS] = smaller(notes[KNOWS], BASIS_KNOWN)
    release(solver)
    return True


@entry("the edits of a Solver", from_python=True)
def insert_entries(solver: Solver, rows: Indices, columns: Indices, values: Vector) -> Solver:
    """Into a new solver, once `overwrite_entries` has checked them. Zeros keep their place for next time."""
    require_general(vectors_of(solver), solver.m, solver.n)
    entries = scratch((solver.nonzeros + values.size, 3))
    assign(flat(entries), flat(solver.entries)[: 3 * solver.nonzeros])
    for at in range(values.size):
        added = entries[solver.nonzeros + at]
        added[0] = rows[at]
        added[1] = columns[at]
        added[2] = values[at]
    return _rebuilt(solver, entries, no_integers(), no_integers())


@entry(from_python=True)
def restart_solver(solver: Solver, start: Start) -> None:
    require(start.x.size <= solver.n, "start.x has {} entries, but A has {} columns", start.x.size, solver.n)
    require(start.y.size <= solver.m, "start.y has {} entries, but A has {} rows", start.y.size, solver.m)
    require(is_current(solver), "solver is from an earlier release: go on with solver_copy(solver)")
    require(claim(solver), "another thread is at work on the solver")
    was_built = is_built(solver)
    put_start(solver, start)
    solver.notes[BUILT] = was_built and is_built(solver)
    release(solver)
