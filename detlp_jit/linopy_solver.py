"""A back end for linopy, and so for PyPSA: `solve_linopy(model)`. It needs the extra `linopy`."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
import scipy.sparse

from .extras import import_extra
from .interface.model import solve_for_host
from .interface.modelling import (
    as_options,
    integer_refusal,
    is_out_of_time,
    require_numbers,
    unfixed_integers,
)
from .records import Indices, Model, Status, Vector

constants = import_extra("linopy.constants", "linopy")

__all__ = ["solve_linopy"]

# linopy calls a limit "ok", and its users then read values. We have none that are known to be feasible.
_STATUSES = {
    Status.OPTIMAL: ("ok", "optimal"),
    Status.INFEASIBLE: ("warning", "infeasible"),
    Status.UNBOUNDED: ("warning", "unbounded"),
    Status.ITERATION_LIMIT: ("warning", "iteration_limit"),
    Status.NUMERICAL: ("error", "internal_solver_error"),
}


def _name(parts: Any, label: int) -> str:
    name, coordinates = parts.get_label_position(int(label))
    return f"{name}[{', '.join(map(str, coordinates.values()))}]" if coordinates else name


def _require_linear(model: Any) -> None:
    for present, what in (
        (model.is_quadratic, "a quadratic objective"),
        (model.variables.sos, "SOS constraints"),
        (model.variables.semi_continuous, "semi-continuous variables"),
        (model.indicator_constraints, "indicator constraints"),
    ):
        if present:
            raise ValueError(f"detlp_jit solves linear programs only, and the model has {what}")
    if model.objective.expression.empty:
        raise ValueError("the model has no objective: call add_objective, with 0 * x if any point will do")


def _translate(model: Any, data: Any) -> Model:
    """linopy's matrices have its scaling in them, and `assign_result` takes that out again."""
    A = scipy.sparse.csr_array((0, data.lb.size)) if data.A is None else data.A
    row_lower = np.where(data.sense == "<", -np.inf, data.b)
    row_upper = np.where(data.sense == ">", np.inf, data.b)
    program = Model(
        A, row_lower, row_upper, data.c, data.lb, data.ub, maximize=model.objective.sense == "max"
    )

    def variable(j: int) -> str:
        return _name(model.variables, data.vlabels[j])

    require_numbers(program, lambda i: _name(model.constraints, data.clabels[i]), variable)
    integers = unfixed_integers(program, data.vtypes != "C")
    if integers.size:
        raise ValueError(integer_refusal(integers.size, variable(integers[0]), "call variables.relax()"))
    return program


def _by_label(parts: Any, labels: Indices, values: Vector) -> Vector:
    """Entries that are masked or removed have a label too, and get NaN."""
    spread = np.full(max((part.range[1] for _, part in parts.items()), default=0), np.nan)
    spread[labels] = values
    return spread


def solve_linopy(
    model: Any, *, time_limit: float | None = None, verbose: bool = False, **options: Any
) -> tuple[str, str]:
    """Solve a `linopy.Model`, and leave its status, values and prices in it, as its own `solve` would.

    Parameters
    ----------
    model : linopy.Model
    time_limit : float, optional
        In seconds.
    verbose : bool
        Whether to print the log.
    **options
        The fields of `Options`, with a vertex by default.

    Returns
    -------
    status, termination_condition : str
        ("ok", "optimal") for an optimum. Otherwise the model holds no values, not even earlier ones.

    Raises
    ------
    ValueError
        If the model is no linear program, or has a gap in its data, or an option is unknown.

    Examples
    --------
    >>> import linopy
    >>> model = linopy.Model()
    >>> model.add_objective(7 * model.add_variables(4, 11, name="wind"))
    >>> solve_linopy(model), model.objective.value
    (('ok', 'optimal'), 28.0)
    """
    settings = as_options(options)
    _require_linear(model)
    data = model.matrices
    program = _translate(model, data)
    began = time.perf_counter()
    result = solve_for_host(program, settings, time_limit, verbose)
    status, condition = _STATUSES[result.status]
    if is_out_of_time(result, time_limit, began):
        condition = "time_limit"
    solution = constants.Solution()
    if result.status == Status.OPTIMAL:
        primal = _by_label(model.variables, data.vlabels, result.x)
        dual = _by_label(model.constraints, data.clabels, result.y)
        solution = constants.Solution(primal, dual, result.objective)
    model.reset_solution()
    model.solver = None  # An earlier solver would go on answering for the model.
    verdict = constants.Status.process(status, condition)
    return model.assign_result(constants.Result(verdict, solution, solver_name="detlp_jit"))
