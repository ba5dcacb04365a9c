"""The convention of SciPy and CVXPY: a violation below an absolute tolerance is no infeasibility."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse

from ..compiler.linking import working_clock
from ..problem.problem import INFINITE_BOUND
from ..problem.tolerances import DATA_ROUNDING
from ..records import Model, Options, Result, Status, Vector
from .model import solve_model
from .violations import elastic, weighed_bounds

FEASIBILITY_TOLERANCE = 1e-7
# Numbers that agree to this share are one number, printed in two ways.
_PRINTED = 2e-11
# Prices are suspect if a violation of the tolerance would be worth this share of the objective.
_SUSPECT = 1e-3


def violation(model: Model, x: Vector) -> float:
    """By how much x misses the worst row."""
    activity = model.A @ x
    return float(np.max(np.maximum(model.row_lower - activity, activity - model.row_upper), initial=0.0))


def _meet(lower: Vector, upper: Vector, tolerance: float) -> Vector:
    """The lower bounds, where those that exceed the upper ones by no more than the tolerance equal them."""
    return np.where((lower > upper) & (lower <= upper + tolerance), upper, lower)


def _is_final(model: Model, ray: Vector, tolerance: float) -> bool:
    """Whether a certificate of infeasibility still holds with every row wider by the tolerance.

    One that rests on rounding is final too: the engine has found that moving the data loses the objective.
    """
    weights, bounds = weighed_bounds(model, ray)
    finite = np.abs(bounds) < INFINITE_BOUND  # The judge has found the other weights negligible.
    terms = weights[finite] * bounds[finite]
    margin = terms.sum()
    return bool(margin > tolerance * np.abs(ray).sum() or margin <= DATA_ROUNDING * np.abs(terms).sum())


def _reprinted_equations(model: Model) -> Any:
    """Where two inequalities are one equation but for their printing, the matrix that makes them so exactly.

    As they stand they cut off half of the equation's plane. None if there are no such rows.
    """
    A, signs = scipy.sparse.csr_array(model.A), np.isinf(model.row_lower) * 1.0 - np.isinf(model.row_upper)
    sides = signs * np.where(signs > 0.0, model.row_upper, np.where(signs < 0.0, model.row_lower, 0.0))
    rows, lengths = np.flatnonzero(signs), abs(A) @ np.ones(A.shape[1])
    rows = rows[lengths[rows] > 0.0]
    marks = signs * (A @ np.cos(np.arange(A.shape[1]) ** 2)) / np.where(lengths > 0.0, lengths, 1.0)
    rows = rows[np.argsort(np.abs(marks[rows]), kind="stable")]
    opposite = np.abs(marks[rows[:-1]] + marks[rows[1:]]) <= _PRINTED
    copies, used = scipy.sparse.lil_array(scipy.sparse.eye_array(signs.size)), set()
    for i, k in zip(rows[:-1][opposite], rows[1:][opposite], strict=True):
        ratio = 2.0 ** np.round(np.log2(lengths[k] / lengths[i]))
        first = ratio * np.r_[signs[i] * A[[i]].toarray()[0], sides[i]]
        misses = np.abs(first + np.r_[signs[k] * A[[k]].toarray()[0], sides[k]])
        if i not in used and misses.any() and (misses <= _PRINTED * np.abs(first)).all():
            copies[k, k], copies[k, i] = 0.0, -ratio * signs[i] * signs[k]
            used.add(k)
    return copies.tocsr() if used else None


def _with_rows_copied(model: Model, copies: Any) -> Model:
    sides = copies @ np.where(np.isinf(model.row_lower), model.row_upper, model.row_lower)
    copied = copies.diagonal() == 0.0
    return model._replace(
        A=copies @ model.A,
        row_lower=np.where(copied & np.isfinite(model.row_lower), sides, model.row_lower),
        row_upper=np.where(copied & np.isfinite(model.row_upper), sides, model.row_upper),
    )


def solve_tolerantly(
    model: Model, options: Options, tolerance: float, time_limit: float | None, **settings: Any
) -> Result:
    """`solve_model`. If the rows hold only within the tolerance, they are first moved as little as can be."""
    if (model.lower > model.upper).any():
        model = model._replace(lower=_meet(model.lower, model.upper, tolerance))
    began = working_clock()

    def time_left() -> float | None:
        return None if time_limit is None else max(time_limit - (working_clock() - began), 0.0)

    result = solve_model(model, options, time_limit=time_limit, **settings)
    suspect = tolerance * np.abs(result.y).sum() > _SUSPECT * (1.0 + abs(result.objective))
    if result.status in (Status.INFEASIBLE, Status.NUMERICAL) or (
        result.status == Status.OPTIMAL and suspect
    ):
        copies = _reprinted_equations(model)
        if copies is not None:
            model = _with_rows_copied(model, copies)
            result = solve_model(model, options, time_limit=time_left(), **settings)
    if result.status == Status.INFEASIBLE:
        in_doubt = not _is_final(model, result.ray, tolerance)
    else:  # A problem that misses by a hair may also stall. One that is too ill-conditioned has no residual.
        in_doubt = result.status == Status.NUMERICAL and result.primal_residual > options.tol
    if not in_doubt:
        return result
    nearest = solve_model(elastic(model, tolerance, 1.0), Options(vertex=True), time_limit=time_left())
    if nearest.status == Status.ITERATION_LIMIT:
        return result._replace(status=Status.ITERATION_LIMIT, ray=np.zeros(0))
    if nearest.status != Status.OPTIMAL:
        return result
    activity = model.A @ nearest.x[: model.c.size]
    moved = model._replace(
        row_lower=np.minimum(model.row_lower, activity), row_upper=np.maximum(model.row_upper, activity)
    )
    return solve_model(moved, options, time_limit=time_left(), **settings)
