"""A back end for PuLP: `problem.solve(DetLP())`. It needs the extra `pulp`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .extras import import_extra
from .interface.model import solve_for_host
from .interface.modelling import as_options, integer_refusal, model_from_rows
from .records import Status

if TYPE_CHECKING:
    import pulp
else:
    pulp = import_extra("pulp", "pulp")

__all__ = ["DetLP"]

_STATUSES = {
    Status.OPTIMAL: (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
    Status.INFEASIBLE: (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
    Status.UNBOUNDED: (pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded),
    Status.ITERATION_LIMIT: (pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound),
    Status.NUMERICAL: (pulp.LpStatusUndefined, pulp.LpSolutionNoSolutionFound),
}


class DetLP(pulp.LpSolver):
    """The options are the fields of `Options`, and `mip=False`, which relaxes integer variables."""

    name = "DETLP_JIT"

    def __init__(self, msg: bool = True, timeLimit: float | None = None, **options: Any) -> None:
        mip = options.pop("mip", True)
        as_options(options)
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit, **options)

    def available(self) -> bool:
        return True

    def copy(self) -> DetLP:
        return DetLP(self.msg, self.timeLimit, mip=self.mip, **self.optionsDict)

    def actualSolve(self, lp: Any, **_: Any) -> int:
        variables = lp.variables()
        # PuLP is making the attribute private, and warns of its use.
        constraints = list((lp._constraints if hasattr(lp, "_constraints") else lp.constraints).values())
        if lp.sos1 or lp.sos2:
            raise pulp.PulpSolverError(
                "detlp_jit solves linear programs only, and the model has SOS constraints"
            )
        integers = [variable.name for variable in variables if variable.cat == pulp.LpInteger]
        if integers and self.mip:
            raise pulp.PulpSolverError(integer_refusal(integers, "pass mip=False"))
        place = {id(variable): j for j, variable in enumerate(variables)}
        model = model_from_rows(
            [
                {place[id(variable)]: value for variable, value in row.items()}
                for row in (lp.objective, *constraints)
            ],
            [(row.getLb(), row.getUb()) for row in constraints],
            [(variable.lowBound, variable.upBound) for variable in variables],
        )
        model = model._replace(offset=lp.objective.constant, maximize=lp.sense == pulp.LpMaximize)
        result = solve_for_host(model, as_options(self.optionsDict), self.timeLimit, bool(self.msg))
        is_optimal = result.status == Status.OPTIMAL
        for variable, value, reduced in zip(variables, result.x.tolist(), result.s.tolist(), strict=True):
            variable.varValue = value
            variable.dj = reduced if is_optimal else None
        for row, activity, price in zip(
            constraints, (model.A @ result.x).tolist(), result.y.tolist(), strict=True
        ):
            row.slack = 0.0 - (row.constant + activity)
            row.pi = price if is_optimal else None
        lp.assignStatus(*_STATUSES[result.status])
        return lp.status
