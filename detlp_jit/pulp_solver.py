"""A back end for PuLP: `problem.solve(DetLP())`. It needs the extra `pulp`."""

from __future__ import annotations

import contextlib
import time
from typing import TYPE_CHECKING, Any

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
from .records import Model, Result, Status

if TYPE_CHECKING:
    import pulp
else:
    pulp = import_extra("pulp", "pulp")

__all__ = ["DetLP", "register"]

# From release 4 on, a solve returns a record, and variables and constraints are handles with a number.
_HAS_RECORDS = hasattr(pulp, "LpSolveStatus")
# The name of each status there, and those of the status and the solution before.
_STATUSES = {
    Status.OPTIMAL: ("Optimal", "LpStatusOptimal", "LpSolutionOptimal"),
    Status.INFEASIBLE: ("Infeasible", "LpStatusInfeasible", "LpSolutionInfeasible"),
    Status.UNBOUNDED: ("Unbounded", "LpStatusUnbounded", "LpSolutionUnbounded"),
    Status.ITERATION_LIMIT: ("IterationLimit", "LpStatusNotSolved", "LpSolutionNoSolutionFound"),
    Status.NUMERICAL: ("NumericalError", "LpStatusUndefined", "LpSolutionNoSolutionFound"),
}
# Keywords of PuLP's own solvers. All but the first are about files, threads or branching, and change nothing.
_KEYWORDS = (
    *("logPath", "keepFiles", "path", "threads", "warmStart", "presolve", "timeMode"),
    *("gapRel", "gapAbs", "maxNodes", "cuts", "strong"),
)


def _constraints(lp: Any) -> list[Any]:
    if _HAS_RECORDS:
        return lp.constraints()
    # Release 3 warns of the public attribute, and release 2 has no other.
    return list((lp._constraints if hasattr(lp, "_constraints") else lp.constraints).values())


def _translate(lp: Any, variables: list[Any], constraints: list[Any]) -> Model:
    key: Any = (lambda variable: variable.id) if _HAS_RECORDS else id
    place = {key(variable): j for j, variable in enumerate(variables)}
    objective = pulp.lpSum([]) if lp.objective is None else lp.objective
    model = model_from_rows(
        [
            {place[key(variable)]: value for variable, value in row.items()}
            for row in (objective, *constraints)
        ],
        [(row.getLb(), row.getUb()) for row in constraints],
        [(variable.lowBound, variable.upBound) for variable in variables],
    )
    model = model._replace(offset=objective.constant, maximize=lp.sense == pulp.LpMaximize)
    require_numbers(model, lambda i: constraints[i].name or str(constraints[i]), lambda j: variables[j].name)
    return model


def _load(result: Result, model: Model, variables: list[Any], constraints: list[Any]) -> None:
    is_optimal = result.status == Status.OPTIMAL
    for variable, value, reduced in zip(variables, result.x.tolist(), result.s.tolist(), strict=True):
        variable.varValue = value
        variable.dj = reduced if is_optimal else None
    activities = (model.A @ result.x).tolist()
    for row, activity, price in zip(constraints, activities, result.y.tolist(), strict=True):
        row.slack = 0.0 - (row.constant + activity)
        row.pi = price if is_optimal else None


class DetLP(pulp.LpSolver):
    """The solver for `problem.solve`, in PuLP 3 and 4.

    Parameters
    ----------
    msg : bool
        Whether to print the log.
    timeLimit : float, optional
        In seconds.
    **options
        The fields of `Options`, with a vertex by default. `mip=False` relaxes integer variables, and
        `logPath` sends the log to a file. PuLP's keywords for files, threads and branching have no effect.

    Raises
    ------
    ValueError
        For an unknown option.

    Examples
    --------
    >>> problem = pulp.LpProblem("plan")
    >>> coal = problem.add_variable("coal", 6)
    >>> problem += 4 * coal
    >>> _ = problem.solve(DetLP(msg=False))
    >>> problem.objective.value()
    24.0
    """

    name = "DETLP_JIT"

    def __init__(self, msg: bool = True, timeLimit: float | None = None, **options: Any) -> None:
        mip = options.pop("mip", True)
        if not options.get("options"):  # A list of another solver's flags, which is refused unless empty.
            options.pop("options", None)
        as_options({name: value for name, value in options.items() if name not in _KEYWORDS})
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit, **options)

    def available(self) -> bool:
        return True

    def copy(self) -> DetLP:
        return DetLP(self.msg, self.timeLimit, mip=self.mip, **self.optionsDict)

    def _solve(self, model: Model) -> Result:
        options = as_options(
            {name: value for name, value in self.optionsDict.items() if name not in _KEYWORDS}
        )
        if not self.optionsDict.get("logPath"):
            return solve_for_host(model, options, self.timeLimit, bool(self.msg))
        with open(self.optionsDict["logPath"], "w", encoding="utf-8") as log, contextlib.redirect_stdout(log):
            return solve_for_host(model, options, self.timeLimit, True)

    def actualSolve(self, lp: Any, **_: Any) -> Any:
        clocks = pulp.apis.core.clocks() if _HAS_RECORDS else None
        began = time.perf_counter()
        if lp.has_sos() if _HAS_RECORDS else lp.sos1 or lp.sos2:
            raise pulp.PulpSolverError(
                "detlp_jit solves linear programs only, and the model has SOS constraints"
            )
        variables = lp.exported_variables() if _HAS_RECORDS else lp.variables()
        constraints = _constraints(lp)
        model = _translate(lp, variables, constraints)
        integers = unfixed_integers(model, [variable.cat == pulp.LpInteger for variable in variables])
        if integers.size and self.mip:
            raise pulp.PulpSolverError(
                integer_refusal(integers.size, variables[integers[0]].name, "pass mip=False")
            )
        result = self._solve(model)
        _load(result, model, variables, constraints)
        name, *earlier_names = _STATUSES[result.status]
        if not _HAS_RECORDS:
            lp.assignStatus(*(getattr(pulp, each) for each in earlier_names))
            return lp.status
        if is_out_of_time(result, self.timeLimit, began):
            name = "TimeLimit"
        return self.buildStats(lp, pulp.LpSolveStatus[name], result.status == Status.OPTIMAL, start=clocks)


def register() -> None:
    """Let PuLP find the solver by its name, DETLP_JIT, as `getSolver` and saved solvers need.

    Examples
    --------
    >>> register()
    >>> pulp.getSolver("DETLP_JIT", msg=False).available()
    True
    """
    if DetLP not in pulp.apis._all_solvers:
        pulp.apis._all_solvers.append(DetLP)
