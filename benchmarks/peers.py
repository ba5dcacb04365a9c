"""The other solvers, each in its best form.

A peer is a function from a Model to the ways in which it can solve it, within a limit in seconds if it takes
one. Each way is a call that returns the objective; converting the data is not part of the call. The race
keeps the fastest way that gets the objective right.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from detlp_jit import Model

from .families import is_standard

Way = Callable[[], float]
TIME_LIMIT = 30.0
# Below this share of non-zeros PIQP's sparse form gets a turn too, and past so many unknowns the only one.
_SPARSE_SHARE, _SPARSE_ORDER = 0.4, 3500


class Inequalities(NamedTuple):
    """min c·x with Gx ≤ h, Ex = e and lower ≤ x ≤ upper. The model's optimum is sign times that."""

    c: np.ndarray
    G: np.ndarray
    h: np.ndarray
    E: np.ndarray
    e: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    sign: float


def _smaller_side(model: Model) -> Inequalities:
    """Standard form becomes its dual, which has fewer unknowns."""
    A, row_lower, row_upper, c, lower, upper = model[:6]
    if is_standard(model):
        free = np.full(row_lower.size, np.inf)
        return Inequalities(
            -row_lower, A.T.copy(), c, np.zeros((0, free.size)), np.zeros(0), -free, free, -1.0
        )
    equal = row_lower == row_upper
    above, below = np.isfinite(row_upper) & ~equal, np.isfinite(row_lower) & ~equal
    stack = scipy.sparse.vstack if scipy.sparse.issparse(A) else np.vstack
    G, h = stack([A[above], -A[below]]), np.r_[row_upper[above], -row_lower[below]]
    return Inequalities(c, G, h, A[equal], row_lower[equal], lower, upper, 1.0)


def _bounds_as_rows(form: Inequalities) -> tuple[scipy.sparse.csc_array, np.ndarray]:
    unit = scipy.sparse.eye_array(form.c.size, format="csr")
    low, high = np.isfinite(form.lower), np.isfinite(form.upper)
    G = scipy.sparse.vstack([scipy.sparse.csr_array(form.G), -unit[low], unit[high]], format="csc")
    return G, np.r_[form.h, -form.lower[low], form.upper[high]]


def _fits_densely(form: Inequalities) -> bool:
    """Dense peers factor a matrix of the order of the unknowns, which must not take minutes."""
    return form.c.size <= 5000


def _two_sided(model: Model) -> tuple[Inequalities, np.ndarray]:
    """For a peer that takes both bounds of a row of G: with the lower ones."""
    if is_standard(model):
        form = _smaller_side(model)
        return form, np.full(form.h.size, -np.inf)
    A, row_lower, row_upper, c, lower, upper = model[:6]
    equal = row_lower == row_upper
    form = Inequalities(c, A[~equal], row_upper[~equal], A[equal], row_lower[equal], lower, upper, 1.0)
    return form, row_lower[~equal]


def piqp(model: Model, limit: float) -> Iterator[Way]:
    import piqp

    form, h_lower = _two_sided(model)
    n = form.c.size

    def way(kind: type, convert: Callable[[Any], Any], P: Any) -> Way:
        data = P, form.c, convert(form.E), form.e, convert(form.G), h_lower, form.h, form.lower, form.upper

        def run() -> float:
            solver = kind()
            solver.setup(*data)
            solver.solve()
            return form.sign * (form.c @ solver.result.x)

        return run

    has_few_entries = (model.A != 0).sum() < _SPARSE_SHARE * math.prod(model.A.shape)
    if has_few_entries or not _fits_densely(form):
        yield way(piqp.SparseSolver, scipy.sparse.csc_matrix, scipy.sparse.csc_matrix((n, n)))
    if _fits_densely(form) and not (has_few_entries and n > _SPARSE_ORDER):
        yield way(piqp.DenseSolver, np.asfortranarray, np.zeros((n, n), order="F"))


def daqp(model: Model, limit: float) -> Iterator[Way]:
    import daqp

    form, h_lower = _two_sided(model)
    if not _fits_densely(form):
        return
    bounded = form.c.size * bool(np.isfinite(np.r_[form.lower, form.upper]).any())
    row_lower, row_upper = np.r_[h_lower, form.e], np.r_[form.h, form.e]
    A = np.vstack([form.G, form.E])
    upper = np.clip(np.r_[form.upper[:bounded], row_upper], -1e30, 1e30)
    lower = np.clip(np.r_[form.lower[:bounded], row_lower], -1e30, 1e30)
    sense = np.r_[np.zeros(bounded), 5 * (row_lower == row_upper)].astype(np.int32)
    data = (None, form.c, A, upper, lower)
    yield (
        lambda: form.sign * (form.c @ daqp.solve(*data, sense.copy(), iter_limit=10**6, time_limit=limit)[0])
    )


def cvxopt(model: Model, limit: float) -> Iterator[Way]:
    from cvxopt import matrix, solvers

    form = _smaller_side(model)
    if _fits_densely(form):
        G, h = _bounds_as_rows(form)
        data = [matrix(each) for each in (form.c, G.toarray(), h, form.E, form.e)]
        quiet = {"show_progress": False}
        yield lambda: form.sign * solvers.lp(*data, kktsolver="chol", options=quiet)["primal objective"]


def quantecon(model: Model, limit: float) -> Iterator[Way]:
    from quantecon.optimize import linprog_simplex

    if is_standard(model):
        cost = -model.c
        yield lambda: -linprog_simplex(cost, A_eq=model.A, b_eq=model.row_lower, max_iter=20_000).fun
        return
    # It knows only x ≥ 0, so a free variable is split, and an upper bound would be a row.
    form = _smaller_side(model)
    free = np.isinf(form.lower)
    if np.isinf(form.upper).all() and form.h.size <= 5000:
        c, G, E = (
            np.concatenate([each, -each[..., free]], axis=-1).copy() for each in (-form.c, form.G, form.E)
        )
        yield lambda: -linprog_simplex(c, G, form.h, E, form.e, max_iter=20_000).fun


def _highs_lp(model: Model) -> Any:
    import highspy

    A, lp = scipy.sparse.csc_array(model.A), highspy.HighsLp()
    lp.num_row_, lp.num_col_ = A.shape
    lp.row_lower_, lp.row_upper_, lp.col_cost_, lp.col_lower_, lp.col_upper_ = model[1:6]
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    return lp


def highs_solver(model: Any, **options: Any) -> Any:
    """A quiet `Highs` that holds a Model, or its own form of one."""
    import highspy

    solver = highspy.Highs()
    for option in ({"output_flag": False, "time_limit": TIME_LIMIT} | options).items():
        solver.setOptionValue(*option)
    solver.passModel(_highs_lp(model) if isinstance(model, Model) else model)
    return solver


def highs_objective(highs: Any) -> float:
    highs.run()
    return highs.getObjectiveValue() if highs.getModelStatus().name == "kOptimal" else np.nan


def highs_way(model: Model, method: str, vertex: bool, time_limit: float = TIME_LIMIT) -> Way:
    lp = _highs_lp(model)

    def run() -> float:
        solver = highs_solver(
            lp, solver=method, run_crossover="on" if vertex else "off", time_limit=time_limit
        )
        return highs_objective(solver) + model.offset

    return run


def highs(model: Model, limit: float) -> Iterator[Way]:
    for method in ("simplex", "ipx", "hipo"):
        yield highs_way(model, method, vertex=False, time_limit=limit)


def clarabel(model: Model, limit: float) -> Iterator[Way]:
    import clarabel

    form = _smaller_side(model)
    G, h = _bounds_as_rows(form)
    A = scipy.sparse.csc_matrix(scipy.sparse.vstack([scipy.sparse.csc_array(form.E), G]))
    P, b = scipy.sparse.csc_matrix((form.c.size, form.c.size)), np.r_[form.e, h]
    cones = [clarabel.ZeroConeT(form.e.size), clarabel.NonnegativeConeT(h.size)]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, limit
    yield lambda: form.sign * clarabel.DefaultSolver(P, form.c, A, b, cones, settings).solve().obj_val


def pinball(model: Model, limit: float) -> Iterator[Way]:
    """R's quantreg, with Portnoy and Koenker's preprocessing. It takes only `quantile_regression`."""
    from pinball import get_solver

    if not scipy.sparse.issparse(model.A) and (model.upper == 1).all() and (model.A[0] == 1).all():
        X, y, level = np.asfortranarray(model.A.T), -model.c, 1 - model.row_lower[0] / model.c.size
        yield lambda: -float(get_solver("pfn").solve(X, y, level).objective_value + (1 - level) * y.sum())


PEERS = {
    "pinball-qr": pinball,
    "PIQP": piqp,
    "HiGHS": highs,
    "DAQP": daqp,
    "CVXOPT": cvxopt,
    "QuantEcon": quantecon,
    "Clarabel": clarabel,
}
