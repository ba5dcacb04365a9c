"""The functions of a `Solver`, for Python and for jitted callers."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload
from numpy.typing import ArrayLike

from ..compiler.jit import inlined, jitable
from ..compiler.operands import as_floats
from ..engine.solver import step_solver
from ..engine.solver_memory import COST, LOWER, UPPER, append_lines, copy_solver, grow_solver, new_solver
from ..records import Options, Result, Solver
from .arguments import DEFAULTS, as_general, as_number, as_record, as_request, as_start
from .matrices import as_given


def _as_solver(solver: Solver) -> Any:
    """Python passes a plain tuple. The caller may have replaced a public field."""
    row_lower, row_upper, c, lower, upper, *rest = as_record(solver, Solver, "solver")
    return (
        as_floats(row_lower, 1, "row_lower"),
        as_floats(row_upper, 1, "row_upper"),
        as_floats(c, 1, "c"),
        as_floats(lower, 1, "lower"),
        as_floats(upper, 1, "upper"),
        *rest,
    )


@overload(_as_solver)
def _as_solver_jitted(solver):  # type: ignore[no-untyped-def]
    return lambda solver: solver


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
def solver_solve(solver: Solver, max_pivots: int | None = None) -> Result:
    """Find a vertex, from wherever the last call ended. After `max_pivots` the status is ITERATION_LIMIT."""
    return step_solver(_as_solver(solver), _as_limit(max_pivots))


@inlined
def solver_copy(solver: Solver) -> Solver:
    """An independent Solver in the same state, for a branch or a thread."""
    return Solver(*copy_solver(_as_solver(solver)))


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
