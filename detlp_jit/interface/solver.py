"""The functions of a `Solver`, for Python and for jitted callers."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload
from numpy.typing import ArrayLike

from ..compiler.errors import require
from ..compiler.jit import inlined, jitable
from ..compiler.operands import as_floats, as_indices
from ..engine.solver_edits import insert_entries, overwrite_entries, remove_lines, restart_solver
from ..engine.solver_memory import COST, LOWER, UPPER, append_lines, copy_solver, grow_solver, new_solver
from ..engine.solver_step import step_solver
from ..engine.solver_vertex import hold_optimum, rates_of_line, rates_of_sum
from ..records import Options, Result, Solver, Status, Vector
from .arguments import DEFAULTS, as_general, as_number, as_record, as_request, as_start
from .matrices import as_given

_READ_ONLY = "solver is read-only, as joblib and Dask deliver it: go on with solver_copy(solver)"


def _as_solver(solver: Solver) -> Any:
    """Python passes a plain tuple. The caller may have replaced a public field."""
    row_lower, row_upper, c, lower, upper, *rest = as_record(solver, Solver, "solver")
    for table in rest[:8]:
        if not table.flags.writeable:
            raise ValueError(_READ_ONLY)
    return (
        as_floats(row_lower, 1, "row_lower"),
        as_floats(row_upper, 1, "row_upper"),
        as_floats(c, 1, "c"),
        as_floats(lower, 1, "lower"),
        as_floats(upper, 1, "upper"),
        *rest,
    )


def _writable(solver: Solver) -> Any:
    fields = as_record(solver, Solver, "solver")
    tables = (np.require(table, requirements="CAWE") for table in fields[5:13])
    return _as_solver(Solver(*fields[:5], *tables, *fields[13:]))


def _is_read_only(kind: Any) -> bool:
    return any(isinstance(field, types.Array) and not field.mutable for field in kind)


@overload(_writable)
def _writable_jitted(solver):  # type: ignore[no-untyped-def]
    def copied(solver):  # type: ignore[no-untyped-def]
        public = solver[0].copy(), solver[1].copy(), solver[2].copy(), solver[3].copy(), solver[4].copy()
        tables = solver[5].copy(), solver[6].copy(), solver[7].copy(), solver[8].copy()
        memory = solver[9].copy(), solver[10].copy(), solver[11].copy(), solver[12].copy()
        return Solver(*(public + tables + memory + solver[13:]))

    return copied if _is_read_only(solver) else lambda solver: solver


@overload(_as_solver, inline="always")
def _as_solver_jitted(solver):  # type: ignore[no-untyped-def]
    def refuse(solver):  # type: ignore[no-untyped-def]
        require(False, _READ_ONLY)
        return _writable(solver)

    return refuse if _is_read_only(solver) else lambda solver: solver


def _as_limit(max_pivots: int | None) -> float:
    return math.inf if max_pivots is None else as_number(max_pivots, "max_pivots")


@overload(_as_limit)
def _as_limit_jitted(max_pivots):  # type: ignore[no-untyped-def]
    if isinstance(max_pivots, types.NoneType | types.Omitted):
        return lambda max_pivots: math.inf
    return lambda max_pivots: math.inf if max_pivots is None else max_pivots + 0.0


@inlined
def solver_init(
    A: Any,
    row_lower: ArrayLike,
    row_upper: ArrayLike,
    c: ArrayLike,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = math.inf,
    options: Options = DEFAULTS,
    start: Result | None = None,
) -> Solver:
    """Copy a problem of `solve_general` into a Solver. Write into its bounds and costs between solves.

    >>> solver = solver_init([[1, 2]], -math.inf, 4, [-1, -1], upper=3)
    >>> solver_solve(solver).x.tolist()
    [3.0, 0.5]
    >>> solver.row_upper[0] = 5
    >>> solver_solve(solver).x.tolist()
    [3.0, 1.0]
    """
    matrix, m = as_given(A)
    vectors = as_general(m, row_lower, row_upper, c, lower, upper)
    return Solver(*new_solver(matrix, vectors, as_request(options), as_start(start)))


@jitable
def solver_solve(solver: Solver, max_pivots: int | None = None, cutoff: float = math.inf) -> Result:
    """Find a vertex, from wherever the last call ended. After `max_pivots` the status is ITERATION_LIMIT."""
    return step_solver(_as_solver(solver), _as_limit(max_pivots), as_number(cutoff, "cutoff"))


@inlined
def solver_copy(solver: Solver) -> Solver:
    """An independent Solver in the same state, for a branch or a thread."""
    return Solver(*copy_solver(_writable(solver)))


@jitable
def _with_lines(solver: Solver, matrix: Any, vectors: Any, are_rows: bool) -> Solver:
    nonzeros = append_lines(_as_solver(solver), matrix, vectors, are_rows)
    if nonzeros < 0:
        solver = grow_solver(_as_solver(solver), matrix, vectors)
        nonzeros = append_lines(_as_solver(solver), matrix, vectors, are_rows)
    m, n = solver.m + vectors[0].size, solver.n + vectors[2].size
    by_row, by_column = solver.by_row, solver.by_column
    return Solver(
        row_lower=by_row[LOWER][:m],
        row_upper=by_row[UPPER][:m],
        c=by_column[COST][:n],
        lower=by_column[LOWER][:n],
        upper=by_column[UPPER][:n],
        by_row=by_row,
        by_column=by_column,
        basis=solver.basis,
        entries=solver.entries,
        floats=solver.floats,
        integers=solver.integers,
        notes=solver.notes,
        settings=solver.settings,
        m=m,
        n=n,
        nonzeros=nonzeros,
    )


@inlined
def solver_add_rows(solver: Solver, A: Any, row_lower: ArrayLike, row_upper: ArrayLike) -> Solver:
    """The Solver with the rows of A appended. Use it in place of the old one, whose memory it may share."""
    matrix, m = as_given(A)
    vectors = as_general(m, row_lower, row_upper, np.zeros(0), 0.0, 0.0)
    return Solver(*_with_lines(solver, matrix, vectors, True))


@inlined
def solver_add_columns(
    solver: Solver, A: Any, c: ArrayLike, lower: ArrayLike = 0.0, upper: ArrayLike = math.inf
) -> Solver:
    """The same for the columns of A."""
    matrix, _ = as_given(A)
    vectors = as_general(0, 0.0, 0.0, c, lower, upper)
    return Solver(*_with_lines(solver, matrix, vectors, False))


@inlined
def solver_remove_rows(solver: Solver, rows: ArrayLike) -> Solver:
    """X"""
    return Solver(*remove_lines(_as_solver(solver), as_indices(rows, "rows"), np.zeros(0, np.int64)))


@inlined
def solver_remove_columns(solver: Solver, columns: ArrayLike) -> Solver:
    """X"""
    return Solver(*remove_lines(_as_solver(solver), np.zeros(0, np.int64), as_indices(columns, "columns")))


@jitable
def _with_entries(solver: Solver, rows: Any, columns: Any, values: Any) -> Solver:
    places, numbers = (
        (as_indices(rows, "rows"), as_indices(columns, "columns")),
        as_floats(values, 1, "values"),
    )
    if overwrite_entries(_as_solver(solver), places[0], places[1], numbers):
        return solver
    return insert_entries(_as_solver(solver), places[0], places[1], numbers)


@inlined
def solver_set_entries(solver: Solver, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> Solver:
    """X"""
    return Solver(*_with_entries(solver, rows, columns, values))


@jitable
def solver_set_start(solver: Solver, start: Result) -> None:
    """X"""
    restart_solver(_as_solver(solver), as_start(as_record(start, Result, "start")))


@jitable
def solver_hold_optimum(solver: Solver) -> None:
    """X"""
    status = hold_optimum(_as_solver(solver))
    require(status != Status.INFEASIBLE, "the solver has no optimum to hold: its problem is infeasible")
    require(status != Status.UNBOUNDED, "the solver has no optimum to hold: its problem is unbounded")
    require(
        status == Status.OPTIMAL, "the solver has no optimum to hold: its solve ended with status {}", status
    )


@jitable
def _require_rates(rates: Vector, lines: int) -> None:
    require(rates.size == lines, "the optimal basis is singular in double precision")


@jitable
def solver_tableau_row(solver: Solver, k: int) -> Vector:
    """X"""
    line = as_number(k, "k")
    require(line % 1.0 == 0.0 and abs(line) < 2.0**53, "k must be a whole number, not {}", line)
    rates = rates_of_line(_as_solver(solver), int(line))
    _require_rates(rates, solver.n + solver.m)
    return rates


@jitable
def solver_gradient(solver: Solver, w: ArrayLike) -> tuple[Vector, Vector]:
    """X"""
    rates = rates_of_sum(_as_solver(solver), as_floats(w, 1, "w"))
    _require_rates(rates, solver.n + solver.m)
    return rates[solver.n :], rates[: solver.n]
