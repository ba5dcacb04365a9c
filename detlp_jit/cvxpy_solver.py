"""The solver as a CVXPY back end: `problem.solve(solver=DetLP())`."""

from __future__ import annotations

import time
from typing import Any, ClassVar

import numpy as np
import scipy.sparse

from .extras import import_extra
from .interface.model import solve_for_host
from .interface.modelling import as_options, integer_refusal
from .interface.report import steps
from .records import Indices, Model, Options, Status, Vector

cvxpy = import_extra("cvxpy", "cvxpy")

from cvxpy import settings  # noqa: E402
from cvxpy.reductions.solution import Solution, failure_solution  # noqa: E402
from cvxpy.reductions.solvers import defines, utilities  # noqa: E402
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver  # noqa: E402

__all__ = ["DetLP", "register"]

_STATUSES = {
    Status.OPTIMAL: settings.OPTIMAL,
    Status.ITERATION_LIMIT: settings.USER_LIMIT,
    Status.INFEASIBLE: settings.INFEASIBLE,
    Status.UNBOUNDED: settings.UNBOUNDED,
    Status.NUMERICAL: settings.SOLVER_ERROR,
}


def _find_bounds(A: Any, b: Vector, equalities: int) -> tuple[Indices, Indices, Vector, Vector, Vector]:
    """The tightest rows ±x[j] ≤ b[i], as i, j and the sign, and the bounds on x that they give.

    Presolve would find them too, but the tableau, the working sets and a start's basis come before it.
    """
    rows = equalities + np.flatnonzero(np.diff(A.indptr[equalities:]) == 1)
    rows = rows[np.abs(A.data[A.indptr[rows]]) == 1.0]
    rows = rows[np.argsort(b[rows], kind="stable")]
    columns, signs = A.indices[A.indptr[rows]], A.data[A.indptr[rows]]
    tightest = np.unique(signs * (columns + 1), return_index=True)[1]
    rows = rows[tightest]
    columns = columns[tightest]
    signs = signs[tightest]
    limits = np.full((2, A.shape[1]), np.inf)  # on -x and on x
    limits[(signs > 0.0).astype(int), columns] = b[rows]
    # Bounds that cross stay rows, for they may do so by less than the tolerance.
    crossed = -limits[0] > limits[1]
    limits[:, crossed] = np.inf
    apart = ~crossed[columns]
    return rows[apart], columns[apart], signs[apart], 0.0 - limits[0], limits[1]


class DetLP(ConicSolver):
    """The solver for `problem.solve`. It takes no arguments itself, and these go to that call.

    Parameters
    ----------
    lp_method : str or Method
        The `method` of `Options`, since CVXPY keeps that word for itself.
    time_limit : float
        In seconds.
    **options
        The other fields of `Options`.

    Raises
    ------
    ValueError
        From `problem.solve`, for an unknown option.

    Examples
    --------
    >>> import cvxpy
    >>> x = cvxpy.Variable()
    >>> float(cvxpy.Problem(cvxpy.Minimize(4 * x), [x >= 6]).solve(solver=DetLP()))
    24.0
    """

    # Integer variables reach `apply`, which refuses them by name. CVXPY's own refusal names none.
    MIP_CAPABLE = True
    # Bounds come as rows, like those that the user wrote as constraints. CVXPY 1.6 would drop them.
    BOUNDED_VARIABLES = False
    SUPPORTED_CONSTRAINTS: ClassVar[list[Any]] = [cvxpy.Zero, cvxpy.NonNeg]
    MI_SUPPORTED_CONSTRAINTS = SUPPORTED_CONSTRAINTS

    def __eq__(self, other: object) -> bool:
        """Instances hold nothing. CVXPY keeps its work on a parametrised problem only for an equal solver."""
        return type(other) is type(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def name(self) -> str:
        return "DETLP_JIT"

    def import_solver(self) -> None:
        """The solver is this package, so there is nothing to import."""

    def cite(self, data: Any) -> str:
        return (
            "@misc{vandenbrand, author = {Jan van den Brand}, title = "
            "{A Deterministic Linear Program Solver in Current Matrix Multiplication Time}}"
        )

    def apply(self, problem: Any) -> Any:
        integers = [
            each for each in problem.variables if each.attributes["boolean"] or each.attributes["integer"]
        ]
        if integers:
            raise cvxpy.SolverError(
                integer_refusal(len(integers), integers[0].name(), "make them continuous")
            )
        return super().apply(problem)

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Any:
        """CVXPY's form is Ax + s = b, with s zero in the first rows and non-negative in the rest."""
        given = {name: value for name, value in solver_opts.items() if name != "use_quad_obj"}
        time_limit = given.pop("time_limit", None)
        known = [name.replace("method", "lp_method") for name in Options._fields]
        if unknown := sorted(set(given) - set(known)):
            raise ValueError(f"unknown option(s) {unknown}; DetLP takes {[*known, 'time_limit']}")
        given = {name.removeprefix("lp_"): value for name, value in given.items()}
        began = time.perf_counter()
        A = scipy.sparse.csr_array(data[settings.A])
        b = data[settings.B]
        row_lower = np.where(np.arange(b.size) < data[self.DIMS].zero, b, -np.inf)
        rows, columns, signs, lower, upper = _find_bounds(A, b, data[self.DIMS].zero)
        kept = np.setdiff1d(np.arange(b.size), rows, assume_unique=True)
        model = Model(A[kept], row_lower[kept], b[kept], data[settings.C], lower, upper)
        cache = {} if solver_cache is None else solver_cache
        earlier, earlier_rows = cache.pop(self.name(), (None, None))
        start = earlier if warm_start and np.array_equal(kept, earlier_rows) else None
        # Parameters, or one re-solve, make more of them likely, and they gain most from a basis.
        is_repeated = start is not None or bool(warm_start and data[settings.PARAM_PROB].parameters)
        result = solve_for_host(
            model, as_options(given, vertex=is_repeated), time_limit, verbose, start=start
        )
        if result.status == Status.OPTIMAL:
            cache[self.name()] = result, kept
        y = np.zeros(b.size)
        proof = result.status == Status.INFEASIBLE
        y[kept], s = (result.ray, -(model.A.T @ result.ray)) if proof else (result.y, result.s)
        y[rows] = np.minimum(signs * s[columns], 0.0)
        return result, y, time.perf_counter() - began

    def invert(self, solution: Any, inverse_data: Any) -> Any:
        result, y, seconds = solution
        status = _STATUSES[result.status]
        details = {
            settings.SOLVE_TIME: seconds,
            settings.NUM_ITERS: steps(result),
            settings.EXTRA_STATS: result,
        }
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        duals = utilities.get_dual_values(-y, utilities.extract_dual_value, constraints)
        if status not in settings.SOLUTION_PRESENT:
            failure = failure_solution(status, details)
            failure.dual_vars = duals if status == settings.INFEASIBLE else {}
            return failure
        value = result.objective + inverse_data[settings.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: result.x}, duals, details)


def register() -> None:
    """Let CVXPY find the solver by its name, DETLP_JIT, for libraries that take nothing but a name.

    Call it before importing such a library, which may list the solvers only once.

    Examples
    --------
    >>> register()
    >>> x = cvxpy.Variable()
    >>> float(cvxpy.Problem(cvxpy.Minimize(4 * x), [x >= 6]).solve(solver="DETLP_JIT"))
    24.0
    """
    solver = DetLP()
    defines.SOLVER_MAP_CONIC[solver.name()] = solver
    for names in (defines.CONIC_SOLVERS, defines.INSTALLED_SOLVERS, defines.INSTALLED_CONIC_SOLVERS):
        if solver.name() not in names:
            names.append(solver.name())
