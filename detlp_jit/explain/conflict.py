"""`find_conflict`: bounds that cannot hold together, though without any one of them the rest can.

A certificate of infeasibility weighs some bounds. Among the certificates that weigh only those, the
vertices weigh an irreducible set (Gleeson and Ryan), so one more solve finds one. Rounding hides which
weights are zero. Each bound whose weight is in doubt is therefore dropped in turn, and stays out if a
re-solve is still infeasible.

A set of bounds is held as their lines, and a sign for each: 1 for a lower bound, -1 for an upper one.
"""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from ..interface.model import checked_model, solve_model
from ..interface.solver import solver_init, solver_solve
from ..problem.tolerances import SUM_ROUNDING
from ..records import Conflict, Indices, Model, Options, Result, Status, Vector

# A weight below this share of the largest is in doubt.
_DOUBTFUL = 1e-7
# A term with this share of its column's terms helps to balance the others.
_BALANCING = 1e-3
# How many vertices are tried for one without such weights.
_ROUNDS = 5
# A sum that cancels to this share of its terms is zero.
_CANCELLED = 1e-13


class _Members(NamedTuple):
    lines: Indices
    signs: Vector


def _without(members: _Members, dropped: Any) -> _Members:
    return _Members(members.lines[~dropped], members.signs[~dropped])


def _bounds_of(model: Model, members: _Members) -> Vector:
    lower, upper = np.r_[model.lower, model.row_lower], np.r_[model.upper, model.row_upper]
    return np.where(members.signs > 0.0, lower[members.lines], upper[members.lines])


def _weighed(model: Model, ray: Vector) -> _Members:
    """The bounds that a certificate weighs."""
    reduced = -(model.A.T @ ray)
    weights = np.r_[
        np.where(np.abs(reduced) > _CANCELLED * (abs(model.A).T @ np.abs(ray)), reduced, 0.0), ray
    ]
    members = _Members(np.flatnonzero(weights), np.sign(weights[weights != 0.0]))
    return _without(members, np.isinf(_bounds_of(model, members)))


def _normals(model: Model, members: _Members) -> Any:
    """The members as the rows of inequalities ≥, in the columns that they touch."""
    lines = scipy.sparse.vstack([scipy.sparse.eye_array(model.c.size), model.A], format="csr")
    normals = scipy.sparse.csr_array(lines[members.lines].multiply(members.signs[:, None]))
    return normals[:, np.unique(normals.indices)]


def _vertex_weights(model: Model, members: _Members, time_limit: float | None) -> Vector | None:
    """Weights with which the members' normals cancel, their bounds do not, and whose sum is least."""
    normals, count = _normals(model, members), members.lines.size
    A = scipy.sparse.vstack(
        [normals.T, scipy.sparse.csr_array((members.signs * _bounds_of(model, members))[None])]
    )
    sides, lengths = np.r_[np.zeros(normals.shape[1]), 1.0], np.sqrt(normals.multiply(normals).sum(axis=1))
    lengths[lengths == 0.0] = 1.0
    alternative = Model(A, sides, sides, lengths, np.zeros(count), np.full(count, np.inf))
    result = solve_model(alternative, Options(vertex=True), time_limit=time_limit)
    return result.x * lengths if result.basis.size else None


def _clearest(
    model: Model, members: _Members, time_left: Callable[[], float | None]
) -> tuple[_Members, Vector | None]:
    """The members of a vertex, and their weights as shares of the largest.

    Without a member of tiny weight, the rest can hold only at huge values, which explains little. So such
    members are barred, for as long as that leaves another vertex.
    """
    best: tuple[_Members, Vector | None] = members, None
    for _ in range(_ROUNDS):
        weights = _vertex_weights(model, members, time_left())
        if weights is None:
            break
        weights /= weights.max()
        if best[1] is None or weights[weights > 0.0].min() > best[1].min():
            best = _without(members, weights <= 0.0), weights[weights > 0.0]
        tiny = (weights > 0.0) & (weights < _DOUBTFUL)
        if not tiny.any() or (weights > 0.0).all():  # Then there is no other vertex.
            break
        members = _without(members, tiny)
    return best


def _doubtful(model: Model, members: _Members, weights: Vector) -> Any:
    """The tiny weights, but for those that balance a sure one in some column, as in a chain with losses."""
    normals, count = abs(_normals(model, members)), weights.size
    lengths = np.sqrt(normals.multiply(normals).sum(axis=1))
    terms = scipy.sparse.coo_array(
        normals.multiply((weights / np.where(lengths > 0.0, lengths, 1.0))[:, None])
    )
    matters = terms.data > _BALANCING * terms.sum(axis=0)[terms.col]
    nodes = count + terms.shape[1]
    links = scipy.sparse.coo_array(
        (terms.data[matters], (terms.row[matters], count + terms.col[matters])), (nodes, nodes)
    )
    groups = connected_components(links, directed=False)[1][:count]
    return ~np.isin(groups, groups[weights >= _DOUBTFUL])


def _system(model: Model, members: _Members) -> Model:
    normals, count = _normals(model, members), members.lines.size
    free = np.full(normals.shape[1], np.inf)
    return Model(
        normals,
        members.signs * _bounds_of(model, members),
        np.full(count, np.inf),
        np.zeros(free.size),
        -free,
        free,
    )


def _binding_weights(system: Model, result: Result) -> Vector | None:
    """The weights of the rows in a proof that they conflict, or None if they do not.

    Normals that cancel but for their rounding meet far away, where that rounding outweighs the bounds.
    That counts as a conflict, in which any row may have a part.
    """
    if result.status == Status.INFEASIBLE:
        return result.ray
    rounding = SUM_ROUNDING * np.max(abs(system.A) @ np.abs(result.x), initial=0.0)
    is_far = result.status == Status.OPTIMAL and rounding > np.abs(system.row_lower).max(initial=0.0)
    return np.ones(system.row_lower.size) if is_far else None


def _filter(
    model: Model, members: _Members, doubtful: Any, time_left: Callable[[], float | None]
) -> _Members | None:
    """Drop the doubtful members that can go. None if all the members together are not infeasible."""
    system, dropped = _system(model, members), np.zeros(members.lines.size, dtype=bool)
    weights = _binding_weights(system, solve_model(system, Options(vertex=True), time_limit=time_left()))
    if weights is None:
        return None
    solver, undecided = solver_init(*system[:6]), 0
    for k in np.flatnonzero(doubtful):
        solver.row_lower[k] = -np.inf
        if weights[k] == 0.0:  # The last certificate does without it.
            dropped[k] = True
            continue
        trial = solver_solve(solver) if time_left() != 0.0 else None
        if trial is not None and (without := _binding_weights(system, trial)) is not None:
            dropped[k] = True
            weights = without
            continue
        solver.row_lower[k] = system.row_lower[k]
        undecided += trial is None or trial.status != Status.OPTIMAL
    if undecided:
        warnings.warn(f"{undecided} bound(s) of the conflict could not be shown to be needed", stacklevel=4)
    return _without(members, dropped)


def _as_conflict(members: _Members, n: int) -> Conflict:
    lines, low = members.lines, members.signs > 0.0
    rows = lines >= n
    return Conflict(lines[rows & low] - n, lines[rows & ~low] - n, lines[~rows & low], lines[~rows & ~low])


def conflict_of(model: Model, result: Result, time_limit: float | None = None) -> Conflict:
    """From the INFEASIBLE result of a checked model."""
    began, n = time.perf_counter(), model.c.size
    if not result.ray.any():
        line = np.argmax(np.r_[model.lower - model.upper, model.row_lower - model.row_upper])
        return _as_conflict(_Members(np.array([line, line]), np.array([1.0, -1.0])), n)

    def time_left() -> float | None:
        return None if time_limit is None else max(time_limit - (time.perf_counter() - began), 0.0)

    members, weights = _clearest(model, _weighed(model, result.ray), time_left)
    found = None
    if weights is not None:
        found = _filter(model, members, _doubtful(model, members, weights), time_left)
    if found is None:
        members = _weighed(model, result.ray)
        found = _filter(model, members, np.ones(members.lines.size, dtype=bool), time_left)
    if found is None:
        warnings.warn(
            "the conflict could not be reduced: these are all the bounds of the certificate", stacklevel=3
        )
    return _as_conflict(found or members, n)


def shortfalls(model: Model, conflict: Conflict) -> list[Vector]:
    """For each field of a conflict: how far each bound alone would have to move, for all of them to hold."""
    n, sizes = model.c.size, [part.size for part in conflict]
    lines = np.concatenate([conflict.row_lower + n, conflict.row_upper + n, conflict.lower, conflict.upper])
    system = _system(model, _Members(lines, np.repeat([1.0, -1.0, 1.0, -1.0], sizes)))
    weights = solve_model(system).ray
    with np.errstate(divide="ignore", invalid="ignore"):
        misses = weights @ system.row_lower / weights if weights.size else np.full(lines.size, np.nan)
    return np.split(misses, np.cumsum(sizes)[:-1])


def find_conflict(model: Model) -> Conflict:
    """Find bounds that cannot hold together, though without any one of them the rest can.

    It warns if it cannot show that a member is needed. In a badly scaled model, the rest may hold only at
    huge values.

    Parameters
    ----------
    model : Model
        An infeasible one. Integrality plays no part.

    Returns
    -------
    Conflict
        The model may have others too.

    Raises
    ------
    ValueError
        If the model is feasible, or could not be shown not to be.

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import Model, find_conflict
    >>> conflict = find_conflict(Model([[1, 1, 0]], 5, np.inf, [0, 0, 0], 0, 2))
    >>> conflict.row_lower.tolist(), conflict.upper.tolist()
    ([0], [0, 1])
    """
    model = checked_model(model)._replace(integer=None)
    result = solve_model(model._replace(c=np.zeros(model.c.size)))
    if result.status == Status.OPTIMAL:
        raise ValueError("the model is feasible, so it has no conflict")
    if result.status != Status.INFEASIBLE:
        result = solve_model(model)  # Costs lead the methods along another path.
    if result.status != Status.INFEASIBLE:
        raise ValueError(
            f"the model could not be shown to be infeasible: its solve ended as {result.status.name}"
        )
    return conflict_of(model, result)
