"""How a `Solver` holds its problem, and grows.

A record cannot change, so one with more rows or columns is a new record. It shares the tables of the old
one while they have room, and else moves to tables of twice the size. The tables note the shape of the latest
record, since only that may append to them.
"""

from __future__ import annotations

from typing import NamedTuple

from ...compiler.arrays import (
    assign,
    copy_integers,
    fill,
    flat,
    integer_scratch,
    integers,
    padded,
    scratch,
    swap_if,
    zeros,
)
from ...compiler.errors import require
from ...compiler.jit import allocating, kernel, merged, merged_allocating
from ...compiler.linking import entry, thread_number
from ...compiler.simd import larger, smaller
from ...linalg.rows import Rows, column_of
from ...problem.checks import checked_options, require_general, require_start
from ...problem.given import Given, as_rows, require_matrix
from ...problem.problem import General, Request, Start
from ...problem.tiny.form import is_tiny, memory_for
from ...records import Options, Solver, Vector
from ...simplex.dense.tableau_solve import workspace_sizes
from ...simplex.kept import AFTER_UNITS, AGE, KEPT_NOTES, RESUMES, Keeps
from ..route import MAX_LINES

# The rows of `by_row` and `by_column`. GUESS is the last y or x.
LOWER, UPPER, GUESS, COST = range(4)
# The entries of `notes`, after those of Kept: the thread that is at work, or 0; how often one has finished;
# the shape of the latest record; the shape that `basis` is numbered for; whether the rest is built for that
# too; what a solve can start from; and whether `floats` holds a tiny problem's inverse.
OWNER, TURNS, LATEST_M, LATEST_N, BASIS_M, BASIS_N, BUILT, KNOWS, IS_LOADED = range(
    KEPT_NOTES, KEPT_NOTES + 9
)
_NOTES = IS_LOADED + 1
NOTHING_KNOWN, POINT_KNOWN, BASIS_KNOWN, OPTIMUM_KNOWN = range(4)
TOL, MAX_ITER, LAZY, METHOD, EXACT_DATA, _SETTINGS = range(6)

# A is held as a dense matrix if this share of it is not zero.
_DENSE = 0.25
# A kept tableau may have so many entries: in any case, for each non-zero, for each line, and in all.
_ANY_ENTRIES = 20_000
_PER_NONZERO = 20
_PER_LINE = 10
_MOST_ENTRIES = 2**22
# A kept factor has so many words for each non-zero and each line. A larger one is not kept.
_FACTOR_WORDS = 16


class Counts(NamedTuple):
    m: int
    n: int
    nonzeros: int


class Partition(NamedTuple):
    """Of `floats` and `integers`, which start with A by rows."""

    dense: bool
    keeps: Keeps
    units_at: int
    floats_at: int
    integers_at: int
    floats_end: int
    integers_end: int


@merged
def partition_of(shape: Counts) -> Partition:
    m, n, nonzeros = shape
    dense = nonzeros >= _DENSE * m * n or is_tiny(m, n)
    fits = float(m) * n <= _MOST_ENTRIES and m + n <= MAX_LINES
    on_tableau = fits and m * n <= _ANY_ENTRIES + _PER_NONZERO * nonzeros + _PER_LINE * (m + n)
    floats = words = _FACTOR_WORDS * (nonzeros + m + n)
    keeps = Keeps.FACTOR
    if on_tableau:
        floats, words = workspace_sizes(m, n)
        keeps = Keeps.TABLEAU
    elif dense and m + n <= MAX_LINES:
        floats = 0
        words = 0
        keeps = Keeps.BASIS
    if is_tiny(m, n):
        floats = larger(floats, memory_for(m, n))
    units_at = m * n if dense else nonzeros
    floats_at = padded(units_at + m + n + AFTER_UNITS)
    integers_at = m + 1 + (0 if dense else nonzeros)
    return Partition(dense, keeps, units_at, floats_at, integers_at, floats_at + floats, integers_at + words)


@merged
def is_current(solver: Solver) -> bool:
    """One that an earlier release has stored lays out its memory otherwise. A copy of it is current."""
    return solver.notes.size == _NOTES


@merged
def options_of(solver: Solver) -> Options:
    settings = solver.settings
    lazy, exact_data = settings[LAZY] != 0.0, settings[EXACT_DATA] != 0.0
    return Options(settings[TOL], int(settings[MAX_ITER]), lazy, True, int(settings[METHOD]), exact_data)


@merged
def claim(solver: Solver) -> bool:
    """Whether this thread may write to the tables. If it holds them already, an exception cut it short."""
    owner = swap_if(solver.notes, OWNER, 0, thread_number())
    if owner == thread_number():
        solver.notes[BUILT] = False
    return owner == 0 or owner == thread_number()


@merged
def release(solver: Solver) -> None:
    solver.notes[TURNS] += 1
    swap_if(solver.notes, OWNER, thread_number(), 0)


@merged_allocating
def vectors_of(solver: Solver) -> General:
    return General(solver.row_lower, solver.row_upper, solver.c, solver.lower, solver.upper)


@allocating
def _allocate(shape: Counts, room: Counts, floats: int, words: int) -> Solver:
    m, n, nonzeros = shape
    by_row, by_column = zeros((GUESS + 1, room.m)), zeros((COST + 1, room.n))
    solver = Solver(
        row_lower=by_row[LOWER, :m],
        row_upper=by_row[UPPER, :m],
        c=by_column[COST, :n],
        lower=by_column[LOWER, :n],
        upper=by_column[UPPER, :n],
        by_row=by_row,
        by_column=by_column,
        basis=integers(room.m),
        entries=scratch((room.nonzeros, 3)),
        floats=scratch(floats),
        integers=integer_scratch(words),
        notes=integers(_NOTES),
        settings=zeros(_SETTINGS),
        m=m,
        n=n,
        nonzeros=nonzeros,
    )
    solver.notes[LATEST_M], solver.notes[LATEST_N] = m, n
    return solver


@kernel
def put_vectors(solver: Solver, vectors: General, top: int, left: int) -> None:
    assign(solver.by_row[LOWER, top:], vectors.row_lower)
    assign(solver.by_row[UPPER, top:], vectors.row_upper)
    assign(solver.by_column[COST, left:], vectors.c)
    assign(solver.by_column[LOWER, left:], vectors.lower)
    assign(solver.by_column[UPPER, left:], vectors.upper)


@kernel
def count_nonzeros(values: Vector) -> int:
    count = 0
    for value in values:
        count += value != 0.0
    return count


@kernel
def _put_entries(solver: Solver, A: Rows, at: int, top: int, left: int, keeps_zeros: bool) -> None:
    for i in range(A.starts.size - 1):
        for k in range(A.starts[i], A.starts[i + 1]):
            if A.values[k] != 0.0 or keeps_zeros:
                solver.entries[at, 0] = top + i
                solver.entries[at, 1] = left + column_of(A, i, k)
                solver.entries[at, 2] = A.values[k]
                at += 1


@entry()
def solver_for(A: Rows, vectors: General, options: Options, keeps_zeros: bool) -> Solver:
    """Of checked data, with nothing known."""
    nonzeros = A.values.size if keeps_zeros else count_nonzeros(A.values)
    shape = Counts(vectors.row_lower.size, vectors.c.size, nonzeros)
    solver = _allocate(shape, shape, partition_of(shape).floats_end, partition_of(shape).integers_end)
    put_vectors(solver, vectors, 0, 0)
    _put_entries(solver, A, 0, 0, 0, keeps_zeros)
    solver.settings[TOL], solver.settings[MAX_ITER] = options.tol, options.max_iter
    solver.settings[LAZY], solver.settings[METHOD] = options.lazy, options.method
    solver.settings[EXACT_DATA] = options.exact_data
    return solver


@kernel
def put_start(solver: Solver, start: Start) -> None:
    """It may be of the problem before rows or columns were appended."""
    m = start.y.size
    n = start.x.size
    notes = solver.notes
    fill(solver.by_column[GUESS, : solver.n], 0.0)
    fill(solver.by_row[GUESS, : solver.m], 0.0)
    assign(solver.by_column[GUESS], start.x)
    assign(solver.by_row[GUESS], start.y)
    notes[KNOWS] = POINT_KNOWN
    notes[RESUMES] = False
    notes[AGE] = 0
    notes[IS_LOADED] = False
    if start.basis.size == m:
        copy_integers(solver.basis, start.basis)
        notes[BASIS_M] = m
        notes[BASIS_N] = n
        notes[KNOWS] = BASIS_KNOWN


@entry(from_python=True)
def new_solver(A: Given, vectors: General, request: Request, start: Start) -> Solver:
    options = checked_options(request)
    require_matrix(A)
    require_general(vectors, A.m, A.n)
    require_start(start, A.m, A.n)
    solver = solver_for(as_rows(A), vectors, options, False)
    if start.given:
        put_start(solver, start)
    return solver


@allocating
def _moved(solver: Solver, room: Counts, floats: int, words: int) -> Solver:
    """The same solver in tables of its own, which are at least as large."""
    m, n = solver.m, solver.n
    turns = swap_if(solver.notes, TURNS, -1, -1)
    moved = _allocate(Counts(m, n, solver.nonzeros), room, floats, words)
    put_vectors(moved, vectors_of(solver), 0, 0)
    assign(moved.by_row[GUESS], solver.by_row[GUESS, :m])
    assign(moved.by_column[GUESS], solver.by_column[GUESS, :n])
    copy_integers(moved.basis, solver.basis[:m])
    assign(flat(moved.entries), flat(solver.entries)[: 3 * solver.nonzeros])
    assign(moved.floats, solver.floats[:floats])
    copy_integers(moved.integers, solver.integers[:words])
    copy_integers(moved.notes, solver.notes)
    assign(moved.settings, solver.settings)
    was_in_use = swap_if(solver.notes, OWNER, -1, -1) != 0 or swap_if(solver.notes, TURNS, -1, -1) != turns
    notes = moved.notes
    if was_in_use or notes[BASIS_M] > m or notes[BASIS_N] > n:
        notes[BASIS_M] = notes[BASIS_N] = notes[BUILT] = 0
        notes[KNOWS] = smaller(notes[KNOWS], BASIS_KNOWN)
    if not is_current(solver):
        notes[BUILT] = 0
    notes[OWNER] = 0
    notes[LATEST_M] = m
    notes[LATEST_N] = n
    return moved


@entry(from_python=True)
def copy_solver(solver: Solver) -> Solver:
    require_general(vectors_of(solver), solver.m, solver.n)
    room = Counts(solver.by_row.shape[1], solver.by_column.shape[1], solver.entries.shape[0])
    partition = partition_of(Counts(solver.m, solver.n, solver.nonzeros))
    floats, words = (
        larger(partition.floats_end, solver.floats.size),
        larger(partition.integers_end, solver.integers.size),
    )
    return _moved(solver, room, floats, words)


@allocating
def _shape_with(solver: Solver, A: Rows, vectors: General) -> Counts:
    m, n = solver.m + vectors.row_lower.size, solver.n + vectors.c.size
    return Counts(m, n, solver.nonzeros + count_nonzeros(A.values))


@entry(from_python=True)
def grow_solver(solver: Solver, A: Given, vectors: General) -> Solver:
    """With room for an addition, which `append_lines` has checked, and for as much again."""
    require_general(vectors_of(solver), solver.m, solver.n)
    shape = _shape_with(solver, as_rows(A), vectors)
    partition = partition_of(shape)
    floats = larger(2 * partition.floats_end, solver.floats.size)
    words = larger(2 * partition.integers_end, solver.integers.size)
    return _moved(solver, Counts(2 * shape.m, 2 * shape.n, 2 * shape.nonzeros), floats, words)


@kernel
def _is_view(vector: Vector, row: Vector, size: int) -> bool:
    return vector.size == size and (size == 0 or vector.ctypes.data == row.ctypes.data)


@kernel
def _may_append(solver: Solver, shape: Counts) -> bool:
    """Pickling, or `_replace`, parts the public fields from their tables."""
    m = solver.m
    n = solver.n
    by_row = solver.by_row
    by_column = solver.by_column
    partition = partition_of(shape)
    return (
        is_current(solver)
        and solver.notes[LATEST_M] == m
        and solver.notes[LATEST_N] == n
        and shape.m <= by_row.shape[1]
        and shape.n <= by_column.shape[1]
        and shape.nonzeros <= solver.entries.shape[0]
        and partition.floats_end <= solver.floats.size
        and partition.integers_end <= solver.integers.size
        and _is_view(solver.row_lower, by_row[LOWER], m)
        and _is_view(solver.row_upper, by_row[UPPER], m)
        and _is_view(solver.c, by_column[COST], n)
        and _is_view(solver.lower, by_column[LOWER], n)
        and _is_view(solver.upper, by_column[UPPER], n)
    )


@entry(from_python=True)
def append_lines(solver: Solver, A: Given, vectors: General, are_rows: bool) -> int:
    """Returns the new number of non-zeros, or -1 if the solver has to grow first."""
    require_matrix(A)
    if are_rows:
        require(A.n == solver.n, "A has {} columns, but the solver has {}", A.n, solver.n)
    else:
        require(A.m == solver.m, "A has {} rows, but the solver has {}", A.m, solver.m)
    require_general(vectors, A.m if are_rows else 0, 0 if are_rows else A.n)
    rows = as_rows(A)
    shape = _shape_with(solver, rows, vectors)
    if not claim(solver):
        return -1
    fits = _may_append(solver, shape)
    if fits:
        put_vectors(solver, vectors, solver.m, solver.n)
        _put_entries(
            solver, rows, solver.nonzeros, solver.m if are_rows else 0, 0 if are_rows else solver.n, False
        )
        solver.notes[LATEST_M], solver.notes[LATEST_N] = shape.m, shape.n
    release(solver)
    return shape.nonzeros if fits else -1
