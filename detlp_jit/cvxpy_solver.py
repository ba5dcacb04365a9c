"""The solver as a CVXPY back end: `problem.solve(solver=DetLP())`."""

from __future__ import annotations

import time
from typing import Any, ClassVar

import numpy as np

from .extras import import_extra
from .model import solve_model
from .records import Model, Options, Status

cvxpy = import_extra("cvxpy", "cvxpy")

from cvxpy import settings  # noqa: E402
from cvxpy.reductions.solution import Solution, failure_solution  # noqa: E402
from cvxpy.reductions.solvers import utilities  # noqa: E402
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver  # noqa: E402

__all__ = ["DetLP"]

_STATUSES = {
    Status.OPTIMAL: settings.OPTIMAL,
    Status.ITERATION_LIMIT: settings.USER_LIMIT,
    Status.INFEASIBLE: settings.INFEASIBLE,
    Status.UNBOUNDED: settings.UNBOUNDED,
    Status.NUMERICAL: settings.SOLVER_ERROR,
}


class DetLP(ConicSolver):
    """Keyword arguments of `problem.solve` may be the fields of `Options`, and `time_limit`."""

    MIP_CAPABLE = False
    # Bounds come as rows, which presolve turns back. Older CVXPY would otherwise drop them.
    BOUNDED_VARIABLES = False
    SUPPORTED_CONSTRAINTS: ClassVar[list[Any]] = [cvxpy.Zero, cvxpy.NonNeg]

    def name(self) -> str:
        return "DETLP_JIT"

    def import_solver(self) -> None:
        """The solver is this package, so there is nothing to import."""

    def cite(self, data: Any) -> str:
        return (
            "@misc{vandenbrand, author = {Jan van den Brand}, title = "
            "{A Deterministic Linear Program Solver in Current Matrix Multiplication Time}}"
        )

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Any:
        """CVXPY's form is Ax + s = b, with s zero in the first rows and non-negative in the rest."""
        given = {name: value for name, value in solver_opts.items() if name != "use_quad_obj"}
        time_limit = given.pop("time_limit", None)
        if unknown := sorted(set(given) - set(Options._fields)):
            raise ValueError(f"unknown option(s) {unknown}; DetLP takes {[*Options._fields, 'time_limit']}")
        b, c = data[settings.B], data[settings.C]
        row_lower = np.where(np.arange(b.size) < data[self.DIMS].zero, b, -np.inf)
        free = np.full(c.size, np.inf)
        model, began = Model(data[settings.A], row_lower, b, c, -free, free), time.perf_counter()
        result = solve_model(model, Options(**given), time_limit=time_limit, verbose=verbose)
        return result, time.perf_counter() - began

    def invert(self, solution: Any, inverse_data: Any) -> Any:
        result, seconds = solution
        status = _STATUSES[result.status]
        details = {
            settings.SOLVE_TIME: seconds,
            settings.NUM_ITERS: result.iterations,
            settings.EXTRA_STATS: result,
        }
        if status not in settings.SOLUTION_PRESENT:
            return failure_solution(status, details)
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        duals = utilities.get_dual_values(-result.y, utilities.extract_dual_value, constraints)
        value = result.objective + inverse_data[settings.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: result.x}, duals, details)
