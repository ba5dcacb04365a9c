"""A back end for Pyomo. Importing this registers `SolverFactory("detlp")`. It needs the extra `pyomo`."""

from __future__ import annotations

import time
from typing import Any, NamedTuple

import numpy as np

from . import __version__
from .extras import import_extra
from .interface.model import solve_for_host
from .interface.modelling import (
    as_options,
    integer_refusal,
    is_out_of_time,
    model_from_rows,
    require_numbers,
    unfixed_integers,
)
from .interface.report import log_verdict
from .records import Model, Result, Status

environ = import_extra("pyomo.environ", "pyomo")

from pyomo.common.collections import Bunch  # noqa: E402
from pyomo.core.base.component import ActiveComponent  # noqa: E402
from pyomo.core.base.PyomoModel import ModelSolutions  # noqa: E402
from pyomo.core.expr.symbol_map import SymbolMap  # noqa: E402
from pyomo.core.expr.visitor import identify_variables  # noqa: E402
from pyomo.core.kernel.block import IBlock  # noqa: E402
from pyomo.core.kernel.sos import ISOS  # noqa: E402
from pyomo.opt import OptSolver, Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition  # noqa: E402
from pyomo.repn import generate_standard_repn  # noqa: E402

__all__: list[str] = []

_STATUSES = {
    Status.OPTIMAL: (SolverStatus.ok, TerminationCondition.optimal),
    Status.INFEASIBLE: (SolverStatus.warning, TerminationCondition.infeasible),
    Status.UNBOUNDED: (SolverStatus.warning, TerminationCondition.unbounded),
    Status.ITERATION_LIMIT: (SolverStatus.aborted, TerminationCondition.maxIterations),
    Status.NUMERICAL: (SolverStatus.error, TerminationCondition.solverFailure),
}
_UNDERSTOOD = (environ.Block, environ.Constraint, environ.Objective, environ.Suffix)
# Arguments of `solve` that are about the files which other solvers exchange.
_IGNORED = (
    "keepfiles",
    "symbolic_solver_labels",
    "logfile",
    "solnfile",
    "warmstart",
    "report_timing",
    "suffixes",
    "solver_io",
)


class _Converted(NamedTuple):
    model: Model
    variables: list[Any]
    constraints: list[Any]


def _require_linear_parts(block: Any) -> None:
    if isinstance(block, IBlock):
        if any(True for _ in block.components(ctype=ISOS, active=True)):
            raise ValueError("detlp_jit solves linear programs only, and the model has a SOSConstraint")
        return
    if not block.is_constructed():
        raise ValueError("the model is abstract: call create_instance first")
    for kind in block.collect_ctypes(active=True):
        is_foreign = issubclass(kind, ActiveComponent) and kind not in _UNDERSTOOD
        if is_foreign and any(True for _ in block.component_data_objects(kind, active=True)):
            raise ValueError(f"detlp_jit solves linear programs only, and the model has a {kind.__name__}")


def _translate(block: Any) -> _Converted:
    _require_linear_parts(block)
    objectives = list(block.component_data_objects(environ.Objective, active=True))
    constraints = list(block.component_data_objects(environ.Constraint, active=True))
    if len(objectives) > 1:
        raise ValueError(f"the model has {len(objectives)} active objectives, and may have one")
    variables: list[Any] = []
    place: dict[int, int] = {}

    def linear(owner: Any, expression: Any) -> tuple[dict[int, float], float]:
        terms = generate_standard_repn(expression, quadratic=False)
        if not terms.is_linear():
            raise ValueError(f"detlp_jit solves linear programs only, and {owner.name!r} is not linear")
        # Those with a coefficient of zero too, for without a value the expression cannot be evaluated.
        for variable in (*terms.linear_vars, *identify_variables(expression, include_fixed=False)):
            if place.setdefault(id(variable), len(place)) == len(variables):
                variables.append(variable)
        row = {
            place[id(each)]: value for each, value in zip(terms.linear_vars, terms.linear_coefs, strict=True)
        }
        return row, float(terms.constant)

    costs, offset = linear(objectives[0], objectives[0].expr) if objectives else ({}, 0.0)
    rows, row_bounds = [costs], []
    for constraint in constraints:
        row, constant = linear(constraint, constraint.body)
        rows.append(row)
        low, high = (None if side is None else side - constant for side in (constraint.lb, constraint.ub))
        row_bounds.append((low, high))
    model = model_from_rows(rows, row_bounds, [variable.bounds for variable in variables])
    maximize = bool(objectives) and objectives[0].sense == environ.maximize
    model = model._replace(offset=offset, maximize=maximize)
    require_numbers(model, lambda i: constraints[i].name, lambda j: variables[j].name)
    matters = np.isin(np.arange(len(variables)), model.A.indices) | (model.c != 0.0)
    integers = unfixed_integers(
        model, matters & np.array([not each.is_continuous() for each in variables], bool)
    )
    if integers.size:
        remedy = "apply the transformation 'core.relax_integer_vars'"
        raise ValueError(integer_refusal(integers.size, variables[integers[0]].name, remedy))
    return _Converted(model, variables, constraints)


def _add_solution(results: Any, block: Any, translation: _Converted, result: Result) -> None:
    solution, symbols = Solution(), SymbolMap()
    model = translation.model
    activity = model.A @ result.x
    # As from CPLEX and Gurobi: the bound less the body, and of two bounds the one that is further away.
    sides = np.array([model.row_lower, model.row_upper]) - activity
    lower_slack, upper_slack = np.where(np.isfinite(sides), sides, 0.0)
    slack = np.where(upper_slack > -lower_slack, upper_slack, lower_slack)
    solution.status, solution.gap = SolutionStatus.optimal, 0.0
    for j, variable in enumerate(translation.variables):
        symbols.addSymbol(variable, f"x{j}")
        solution.variable[f"x{j}"] = {"Value": float(result.x[j]), "Rc": float(result.s[j])}
    for i, constraint in enumerate(translation.constraints):
        symbols.addSymbol(constraint, f"c{i}")
        solution.constraint[f"c{i}"] = {"Dual": float(result.y[i]), "Slack": float(slack[i])}
    results.solution.insert(solution)
    if isinstance(block, IBlock):
        solution.symbol_map = symbols
    else:
        results._smap = symbols
    results.problem.lower_bound = results.problem.upper_bound = result.objective


def _load(results: Any, block: Any) -> None:
    if isinstance(block, IBlock):
        block.load_solution(results.solution(0))
    else:  # Only a whole model keeps its solutions, and an inner block does not.
        solutions = block.solutions if isinstance(block, environ.Model) else ModelSolutions(block)
        solutions.load_from(results)
    results.solution.clear()


@environ.SolverFactory.register("detlp", doc="detlp_jit, a deterministic solver of linear programs")
class DetLP:
    """The solver behind `SolverFactory("detlp")`, which importing this module registers.

    Parameters
    ----------
    options : dict, optional
        The fields of `Options`, with a vertex by default, and `time_limit` in seconds.

    Raises
    ------
    ValueError
        From `solve`, if the model is no linear program or has a gap in its data, or an option is unknown.

    Examples
    --------
    >>> from pyomo import environ
    >>> model = environ.ConcreteModel()
    >>> model.coal = environ.Var(bounds=(6, None))
    >>> model.cost = environ.Objective(expr=4 * model.coal)
    >>> _ = environ.SolverFactory("detlp").solve(model)
    >>> model.cost()
    24.0
    """

    name = "detlp"

    def __init__(self, options: dict[str, Any] | None = None, **_: Any) -> None:
        self.options = Bunch(**(options or {}))

    def __enter__(self) -> DetLP:
        return self

    def __exit__(self, *_: object) -> None:
        """There is nothing to release."""

    def set_options(self, options: str | dict[str, Any]) -> None:
        """From a dictionary, or from words such as "tol=1e-9 method=simplex"."""
        self.options.update(
            OptSolver._options_string_to_dict(options) if isinstance(options, str) else options
        )

    def available(self, exception_flag: bool = False) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return False

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".") if part.isdigit())

    def solve(
        self,
        model: Any,
        tee: bool = False,
        timelimit: float | None = None,
        load_solutions: bool = True,
        options: dict[str, Any] | None = None,
        **more: Any,
    ) -> Any:
        if unknown := sorted(set(more) - set(_IGNORED)):
            raise ValueError(f"unknown argument(s) {unknown}; settings of the solver go in options=")
        given = {**self.options, **(options or {})}
        limit = given.pop("time_limit", None)
        limit = limit if timelimit is None else timelimit
        settings = as_options(given)
        translation = _translate(model)
        began = time.perf_counter()
        result = solve_for_host(translation.model, settings, limit, bool(tee))
        results = SolverResults()
        solver, problem = results.solver, results.problem
        solver.name, solver.wallclock_time = self.name, time.perf_counter() - began
        solver.status, solver.termination_condition = _STATUSES[result.status]
        solver.termination_message = log_verdict(result)
        if is_out_of_time(result, limit, began):
            solver.termination_condition = TerminationCondition.maxTimeLimit
        problem.number_of_constraints, problem.number_of_variables = translation.model.A.shape
        problem.sense = environ.maximize if translation.model.maximize else environ.minimize
        if result.status == Status.OPTIMAL:
            _add_solution(results, model, translation, result)
            if load_solutions:
                _load(results, model)
        return results
