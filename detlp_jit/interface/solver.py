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
from ..engine.solver.edits import insert_entries, overwrite_entries, remove_lines, restart_solver
from ..engine.solver.memory import COST, LOWER, UPPER, append_lines, copy_solver, grow_solver, new_solver
from ..engine.solver.step import step_solver
from ..engine.solver.vertex import hold_optimum, rates_of_line, rates_of_sum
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
    tables = (np.require(np.asarray(table), requirements=("C", "A", "W")) for table in fields[5:13])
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
    """Copy a problem of `solve_general` into a Solver, to solve it again and again.

    Callable from `@njit` code. So are all the functions that take a Solver.

    Parameters
    ----------
    A : (m, n) array or Sparse
        From Python, also any SciPy sparse matrix.
    row_lower, row_upper : (m,) array or float
        The bounds on Ax. A magnitude of 1e20 or more is infinite.
    c : (n,) array
        The costs.
    lower, upper : (n,) array or float
        The bounds on x.
    options : Options
        For every solve. `vertex` is always on.
    start : Result, optional
        Of a problem of the same shape, to continue from. It helps most if it has a basis.

    Returns
    -------
    Solver
        Write into its bounds and costs between solves.

    Raises
    ------
    ValueError
        For a wrong shape, a NaN, an infinite entry or cost, or an illegal option. It names the argument.

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import solver_init, solver_solve
    >>> solver = solver_init([[1, 2]], -np.inf, 4, [-1, -1], upper=3)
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
    """Find an optimal vertex, from wherever the last call ended.

    Parameters
    ----------
    solver : Solver
    max_pivots : int, optional
        After so many the status is ITERATION_LIMIT, and the next call goes on from there. `objective` is then
        no bound on the optimum, but `objective_bound` makes one from `y`.
    cutoff : float
        The status is CUTOFF as soon as the optimum is proved to be at least this. `objective` is then the
        bound that was proved. An infeasible problem may end so too.

    Returns
    -------
    Result
        Check its `status` before you use the rest.

    Raises
    ------
    ValueError
        If a bound or a cost has become illegal, or the solver is read-only. It stays usable.

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import solver_init, solver_solve
    >>> solver = solver_init([[1, 2]], -np.inf, 4, [-1, -1], upper=3)
    >>> solver_solve(solver).objective
    -3.5
    >>> solver.upper[0] = 0
    >>> solver_solve(solver, cutoff=-3.0).status.name
    'CUTOFF'
    """
    return step_solver(_as_solver(solver), _as_limit(max_pivots), as_number(cutoff, "cutoff"))


@inlined
def solver_copy(solver: Solver) -> Solver:
    """An independent Solver in the same state, for a branch or a thread.

    Parameters
    ----------
    solver : Solver
        It may be read-only, as joblib and Dask deliver it.

    Returns
    -------
    Solver

    Raises
    ------
    ValueError
        If a bound or a cost has become illegal.

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import solver_copy, solver_init
    >>> solver = solver_init([[1, 2]], -np.inf, 4, [-1, -1], upper=3)
    >>> branch = solver_copy(solver)
    >>> branch.upper[0] = 1
    >>> solver.upper.tolist()
    [3.0, 3.0]
    """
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
    """Append rows, such as cuts. The basis stays, with their slacks in it.

    Parameters
    ----------
    solver : Solver
    A : (k, n) array or Sparse
        The new rows.
    row_lower, row_upper : (k,) array or float
        The bounds on them. A magnitude of 1e20 or more is infinite.

    Returns
    -------
    Solver
        Go on with this one. The old one may share memory with it.

    Raises
    ------
    ValueError
        For a wrong shape, a NaN, an infinite entry. It names the argument.

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import solver_add_rows, solver_init, solver_solve
    >>> solver = solver_init([[1, 2]], -np.inf, 4, [-1, -1], upper=3)
    >>> solver = solver_add_rows(solver, [[1, -1]], -np.inf, 1)
    >>> solver_solve(solver).x.round(9).tolist()
    [2.0, 1.0]
    """
    matrix, m = as_given(A)
    vectors = as_general(m, row_lower, row_upper, np.zeros(0), 0.0, 0.0)
    return Solver(*_with_lines(solver, matrix, vectors, True))


@inlined
def solver_add_columns(
    solver: Solver, A: Any, c: ArrayLike, lower: ArrayLike = 0.0, upper: ArrayLike = math.inf
) -> Solver:
    """Append variables. The basis stays.

    Parameters
    ----------
    solver : Solver
    A : (m, k) array or Sparse
        The new columns.
    c : (k,) array
        Their costs.
    lower, upper : (k,) array or float
        Their bounds.

    Returns
    -------
    Solver
        Go on with this one. The old one may share memory with it.

    Raises
    ------
    ValueError
        For a wrong shape, a NaN, an infinite entry or cost. It names the argument.

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import solver_add_columns, solver_init, solver_solve
    >>> solver = solver_init([[1, 2]], -np.inf, 4, [-1, -1], upper=3)
    >>> solver = solver_add_columns(solver, [[1]], [-2])
    >>> solver_solve(solver).x.tolist()
    [0.0, 0.0, 4.0]
    """
    matrix, _ = as_given(A)
    vectors = as_general(0, 0.0, 0.0, c, lower, upper)
    return Solver(*_with_lines(solver, matrix, vectors, False))


@inlined
def solver_remove_rows(solver: Solver, rows: ArrayLike) -> Solver:
    """Remove rows. The others keep their order.

    The basis stays optimal if none of them is tight.

    Parameters
    ----------
    solver : Solver
    rows : array of int
        In any order.

    Returns
    -------
    Solver
        A new one. The old one stays as it was.

    Raises
    ------
    ValueError
        For an index that is out of range.

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import solver_init, solver_remove_rows, solver_solve
    >>> solver = solver_init([[1, 2]], -np.inf, 4, [-1, -1], upper=3)
    >>> solver_solve(solver_remove_rows(solver, [0])).x.tolist()
    [3.0, 3.0]
    """
    return Solver(*remove_lines(_as_solver(solver), as_indices(rows, "rows"), np.zeros(0, np.int64)))


@inlined
def solver_remove_columns(solver: Solver, columns: ArrayLike) -> Solver:
    """Remove variables, as if they were fixed at 0. The others keep their order.

    Parameters
    ----------
    solver : Solver
    columns : array of int
        In any order.

    Returns
    -------
    Solver
        A new one. The old one stays as it was.

    Raises
    ------
    ValueError
        For an index that is out of range.

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import solver_init, solver_remove_columns, solver_solve
    >>> solver = solver_init([[1, 2]], -np.inf, 4, [-1, -1], upper=3)
    >>> solver_solve(solver_remove_columns(solver, [0])).x.tolist()
    [2.0]
    """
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
    """Set A[rows[k], columns[k]] = values[k]. The next solve starts from the same basis.

    It is fastest for entries that A has had before, even if they are now zero.

    Parameters
    ----------
    solver : Solver
    rows, columns : (k,) array of int
        If a place comes twice, the later value counts.
    values : (k,) array

    Returns
    -------
    Solver
        Go on with this one. The old one may share memory with it.

    Raises
    ------
    ValueError
        For an index that is out of range, or a value that is not finite. Nothing is changed then.

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import solver_init, solver_set_entries, solver_solve
    >>> solver = solver_init([[1, 2]], -np.inf, 4, [-1, -1], upper=3)
    >>> solver = solver_set_entries(solver, [0], [1], [0.5])
    >>> solver_solve(solver).x.tolist()
    [2.5, 3.0]
    """
    return Solver(*_with_entries(solver, rows, columns, values))


@jitable
def solver_set_start(solver: Solver, start: Result) -> None:
    """Let the next solve go on from an earlier Result, as on returning to a node of a search.

    Parameters
    ----------
    solver : Solver
    start : Result
        Rows and columns may have been appended since. Its bounds and costs are not restored.

    Raises
    ------
    ValueError
        If `start` has more rows or columns than the solver.

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import solver_init, solver_set_start, solver_solve
    >>> solver = solver_init([[1, 2]], -np.inf, 4, [-1, -1], upper=3)
    >>> root = solver_solve(solver)
    >>> solver.upper[0] = 5
    >>> child = solver_solve(solver)
    >>> solver.upper[0] = 3
    >>> solver_set_start(solver, root)
    >>> solver_solve(solver).work.pivots
    0
    """
    restart_solver(_as_solver(solver), as_start(as_record(start, Result, "start")))


@jitable
def solver_hold_optimum(solver: Solver) -> None:
    """Solve, and narrow the bounds to the set of optimal solutions, for the next of several goals.

    Each variable and row with a price is fixed on its bound. No row is added, so rounding cannot make the
    next goal infeasible. A price below 1e-10 of the largest, after scaling, counts as none.

    Parameters
    ----------
    solver : Solver
        Its four bounds are changed in place. To undo that, write the old ones back.

    Raises
    ------
    ValueError
        If there is no optimum.

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import solver_hold_optimum, solver_init, solver_solve
    >>> solver = solver_init([[1, 1]], -np.inf, 4, [-1, -1], upper=3)
    >>> solver_hold_optimum(solver)
    >>> solver.c[:] = [1, 0]
    >>> solver_solve(solver).x.tolist()
    [1.0, 3.0]
    """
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
    """One row of the simplex tableau at the last optimum, as cuts need it.

    The variables and the rows' activities are numbered as in `Result.basis`: x[j] is j, and row i is n + i.

    Parameters
    ----------
    solver : Solver
    k : int
        An entry of the last Result's `basis`.

    Returns
    -------
    (n + m,) array
        How fast k changes with each non-basic variable and activity; 0 for the basic ones.

    Raises
    ------
    ValueError
        If the last solve did not end OPTIMAL, or A has been changed since but for appending, or k is not
        basic.

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import solver_init, solver_solve, solver_tableau_row
    >>> solver = solver_init([[1, 2]], -np.inf, 4, [-1, -1], upper=3)
    >>> solver_solve(solver).basis.tolist()
    [1]
    >>> solver_tableau_row(solver, 1).tolist()
    [-0.5, 0.0, 0.5]
    """
    line = as_number(k, "k")
    require(line % 1.0 == 0.0 and abs(line) < 2.0**53, "k must be a whole number, not {}", line)
    rates = rates_of_line(_as_solver(solver), int(line))
    _require_rates(rates, solver.n + solver.m)
    return rates


@jitable
def solver_gradient(solver: Solver, w: ArrayLike) -> tuple[Vector, Vector]:
    """The derivative of w·x at the last optimal vertex, by the bounds that are tight.

    It holds while the basis does. By A[i, j] it is -by_rows[i]·x[j], and by the costs it is zero.

    Parameters
    ----------
    solver : Solver
    w : (n,) array
        Such as the gradient of a loss by x.

    Returns
    -------
    by_rows : (m,) array
        By each row's tight bound, or both of an equation's; 0 for a basic row.
    by_bounds : (n,) array
        The same for the variables.

    Raises
    ------
    ValueError
        If the last solve did not end OPTIMAL, or A has been changed since but for appending.

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import solver_gradient, solver_init, solver_solve
    >>> solver = solver_init([[1, 2]], -np.inf, 4, [-1, -1], upper=3)
    >>> solver_solve(solver).x.tolist()
    [3.0, 0.5]
    >>> [part.tolist() for part in solver_gradient(solver, [0, 1])]
    [[0.5], [-0.5, 0.0]]
    """
    rates = rates_of_sum(_as_solver(solver), as_floats(w, 1, "w"))
    _require_rates(rates, solver.n + solver.m)
    return rates[solver.n :], rates[: solver.n]
