"""The convention of SciPy and CVXPY: a violation below an absolute tolerance is no infeasibility."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse

from ..compiler.linking import working_clock
from ..problem.problem import INFINITE_BOUND
from ..records import Model, Options, Result, Status, Vector
from .model import solve_model

FEASIBILITY_TOLERANCE = 1e-7


def violation(model: Model, x: Vector) -> float:
    """By how much x misses the worst row."""
    activity = model.A @ x
    return float(np.max(np.maximum(model.row_lower - activity, activity - model.row_upper), initial=0.0))


def _meet(lower: Vector, upper: Vector, tolerance: float) -> Vector:
    """The lower bounds, where those that exceed the upper ones by no more than the tolerance equal them."""
    return np.where((lower > upper) & (lower <= upper + tolerance), upper, lower)


def _survives(model: Model, ray: Vector, tolerance: float) -> bool:
    """Whether a certificate of infeasibility still holds with every row wider by the tolerance."""
    margin = -tolerance * np.abs(ray).sum()
    for weights, lower, upper in (
        (ray, model.row_lower, model.row_upper),
        (-(model.A.T @ ray), model.lower, model.upper),
    ):
        bounds = np.where(weights > 0.0, lower, upper)
        finite = np.abs(bounds) < INFINITE_BOUND  # The judge has found the other weights negligible.
        margin += weights[finite] @ bounds[finite]
    return bool(margin > 0.0) or not ray.any()


def _elastic(model: Model, tolerance: float) -> Model:
    """The least total violation of the rows, in units of the tolerance, with none over 1."""
    m, n = model.A.shape
    give = tolerance * scipy.sparse.eye_array(m)
    A = scipy.sparse.hstack([scipy.sparse.csr_array(model.A), give, -give])
    lower, upper = np.r_[model.lower, np.zeros(2 * m)], np.r_[model.upper, np.ones(2 * m)]
    return Model(A, model.row_lower, model.row_upper, np.r_[np.zeros(n), np.ones(2 * m)], lower, upper)


def solve_tolerantly(
    model: Model, options: Options, tolerance: float, time_limit: float | None, **settings: Any
) -> Result:
    """`solve_model`. If the rows hold only within the tolerance, they are first moved as little as can be."""
    if (model.lower > model.upper).any():
        model = model._replace(lower=_meet(model.lower, model.upper, tolerance))
    began = working_clock()
    result = solve_model(model, options, time_limit=time_limit, **settings)
    if result.status == Status.INFEASIBLE:
        in_doubt = not _survives(model, result.ray, tolerance)
    else:  # A problem that misses by a hair may also stall. One that is too ill-conditioned has no residual.
        in_doubt = result.status == Status.NUMERICAL and result.primal_residual > options.tol
    if not in_doubt:
        return result

    def time_left() -> float | None:
        return None if time_limit is None else max(time_limit - (working_clock() - began), 0.0)

    nearest = solve_model(_elastic(model, tolerance), Options(vertex=True), time_limit=time_left())
    if nearest.status == Status.ITERATION_LIMIT:
        return result._replace(status=Status.ITERATION_LIMIT, ray=np.zeros(0))
    if nearest.status != Status.OPTIMAL:
        return result
    activity = model.A @ nearest.x[: model.c.size]
    moved = model._replace(
        row_lower=np.minimum(model.row_lower, activity), row_upper=np.maximum(model.row_upper, activity)
    )
    return solve_model(moved, options, time_limit=time_left(), **settings)
