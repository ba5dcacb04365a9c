"""`linprog`, with the arguments and the result of `scipy.optimize.linprog`."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy.sparse
from scipy.optimize import OptimizeResult, OptimizeWarning

from ..problem.problem import INFINITE_BOUND
from ..problem.tolerances import ABSOLUTE
from ..records import Model, Options, Progress, Sparse, Status, Vector
from .arguments import as_number
from .matrices import as_scipy
from .model import solve_for_host
from .report import steps

_METHODS = ("highs", "highs-ds", "highs-ipm", "interior-point", "revised simplex", "simplex")
_TOLERANCES = (
    "tol",
    "primal_feasibility_tolerance",
    "dual_feasibility_tolerance",
    "ipm_optimality_tolerance",
)
_HONOURED = ("maxiter", "disp", "time_limit", "lazy", "vertex", "exact_data", *_TOLERANCES)
# These steer the insides of SciPy's solvers, and cannot change the answer.
_IGNORED = (
    *("presolve", "autoscale", "rr", "rr_method", "simplex_dual_edge_weight_strategy", "mip_rel_gap"),
    *("mip_max_nodes", "sparse", "lstsq", "sym_pos", "cholesky", "pc", "ip", "permc_spec", "alpha0", "beta"),
    *("bland", "maxupdate", "mast", "pivot"),
)
_MESSAGES = {
    Status.OPTIMAL: "Optimization terminated successfully.",
    Status.ITERATION_LIMIT: "The iteration or time limit was reached.",
    Status.INFEASIBLE: "The problem is infeasible.",
    Status.UNBOUNDED: "The problem is unbounded.",
    Status.NUMERICAL: "Numerical difficulties kept the solver from reaching the tolerance.",
}


def _finite(value: Any, name: str) -> Any:
    try:
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        array = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of real numbers: {error}") from None
    if not np.isfinite(array).all():
        index = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        raise ValueError(f"{name}{index} is not finite")
    return array


def _vector(value: Any, name: str) -> Vector:
    array = np.atleast_1d(_finite(value, name).squeeze())
    if array.ndim != 1 and array.size:
        raise ValueError(f"{name} must have one dimension, but its shape is {array.shape}")
    return array.reshape(-1)


def _constraints(A: Any, b: Any, kind: str, n: int) -> tuple[Any, Vector]:
    if A is None and b is None:
        return np.zeros((0, n)), np.zeros(0)
    if isinstance(A, Sparse):
        A = as_scipy(A)
    if scipy.sparse.issparse(A):
        _finite(A.tocoo().data, f"A_{kind}.data")
    else:
        A = np.zeros((0, n)) if A is None else _finite(A, f"A_{kind}")
    if A.ndim != 2 or A.shape[1] != n:
        raise ValueError(
            f"A_{kind} must be a matrix with {n} columns, as c has entries, but its shape is {A.shape}"
        )
    b = np.zeros(0) if b is None else _vector(b, f"b_{kind}")
    if b.size != A.shape[0]:
        raise ValueError(f"b_{kind} has {b.size} entries, but A_{kind} has {A.shape[0]} rows")
    return A, b


def _as_bounds(lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """SciPy calls a lower bound of +inf, or an upper bound of -inf, infeasible. So they are made to cross."""
    impossible = (lower >= INFINITE_BOUND) | (upper <= -INFINITE_BOUND)
    if impossible.any():
        return np.where(impossible, 1e19, lower), np.where(impossible, -1e19, upper)
    return lower, upper


def _bounds(bounds: Any, n: int) -> tuple[Vector, Vector]:
    try:
        pairs = np.atleast_2d(np.array([] if bounds is None else bounds, dtype=np.float64))
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"bounds must be a pair (lower, upper), or one for each variable: {error}"
        ) from None
    if pairs.size == 0:
        pairs = np.array([[0.0, np.inf]])
    if pairs.shape in ((1, 2), (2, 1)):
        pairs = pairs.reshape(1, 2).repeat(n, axis=0)
    if pairs.shape != (n, 2):
        raise ValueError(f"bounds must have shape (2,) or ({n}, 2), not {pairs.shape}")
    # None has become NaN, which fails both comparisons.
    lower = np.where(pairs[:, 0] > -INFINITE_BOUND, pairs[:, 0], -np.inf)
    return _as_bounds(lower, np.where(pairs[:, 1] < INFINITE_BOUND, pairs[:, 1], np.inf))


def _is_out_of_range(name: str, value: Any) -> bool:
    """SciPy warns of such a value, and goes on."""
    if name in _TOLERANCES:
        return not 0.0 < as_number(value, name) < 1.0
    return name in ("maxiter", "time_limit") and not as_number(value, name) >= 0.0


def _settings(method: Any, options: Mapping[str, Any] | None) -> dict[str, Any]:
    if method is not None and str(method).lower() not in _METHODS:
        raise ValueError(f"method must be one of {_METHODS}, not {method!r}")
    given = {name: value for name, value in dict(options or {}).items() if value is not None}
    unknown = {name: value for name, value in given.items() if name not in _HONOURED + _IGNORED}
    if unknown:
        warnings.warn(f"Unrecognized options detected: {unknown}", OptimizeWarning, stacklevel=3)
    invalid = {name: value for name, value in given.items() if _is_out_of_range(name, value)}
    if invalid:
        warnings.warn(
            f"Invalid option values, replaced by the defaults: {invalid}", OptimizeWarning, stacklevel=3
        )
    return {name: value for name, value in given.items() if name not in invalid}


def linprog(
    c: Any,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = (0, None),
    method: str | None = None,
    callback: Callable[[OptimizeResult], object] | None = None,
    options: Mapping[str, Any] | None = None,
    x0: Any = None,
    integrality: Any = None,
) -> OptimizeResult:
    """Minimise c·x subject to A_ub·x ≤ b_ub, A_eq·x = b_eq and bounds, as `scipy.optimize.linprog` does.

    Parameters
    ----------
    c : (n,) array
        The costs.
    A_ub, b_ub : array, optional
        The inequalities. The matrix may be sparse.
    A_eq, b_eq : array, optional
        The equations, likewise.
    bounds : pair or sequence of pairs
        For all variables, or for each. None is no bound.
    method : str, optional
        Any of SciPy's names. All run this solver.
    callback : callable, optional
        It gets an OptimizeResult after each iteration, and once at the end.
    options : dict, optional
        `maxiter`, `time_limit`, `disp`, SciPy's tolerances, and our `vertex`, `lazy` and `exact_data`. An
        unknown or illegal one gets an OptimizeWarning.
    x0 : array, optional
        Checked and ignored.
    integrality : array, optional
        Refused unless it is zero.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With the fields that SciPy gives for HiGHS, at a vertex. For an infeasible or unbounded problem `x` is
        None, and `ray` holds the certificate.

    Raises
    ------
    ValueError
        For input that SciPy refuses too, and for integer variables.

    Examples
    --------
    >>> from detlp_jit import linprog
    >>> result = linprog([-1, 4], A_ub=[[-3, 1], [1, 2]], b_ub=[6, 4], bounds=[(None, None), (-3, None)])
    >>> result.success, result.x.tolist()
    (True, [10.0, -3.0])
    """
    given = _settings(method, options)
    if integrality is not None and np.any(integrality):
        raise ValueError("integrality must be zero: detlp_jit solves linear programs only")
    c = _vector(c, "c")
    if c.size == 0:
        raise ValueError("c must have at least one entry")
    if x0 is not None and _vector(x0, "x0").size != c.size:
        raise ValueError(f"x0 must have {c.size} entries, as c has")
    A_ub, b_ub = _constraints(A_ub, b_ub, "ub", c.size)
    A_eq, b_eq = _constraints(A_eq, b_eq, "eq", c.size)
    lower, upper = _bounds(bounds, c.size)
    if scipy.sparse.issparse(A_ub) or scipy.sparse.issparse(A_eq):
        A = scipy.sparse.vstack([scipy.sparse.coo_array(A_ub), scipy.sparse.coo_array(A_eq)])
    else:
        A = np.vstack([A_ub, A_eq]) if b_ub.size and b_eq.size else A_ub if b_ub.size else A_eq
    row_lower, row_upper = _as_bounds(
        np.concatenate([np.full(b_ub.size, -np.inf), b_eq]), np.concatenate([b_ub, b_eq])
    )
    model, sides = Model(A, row_lower, row_upper, c, lower, upper), np.concatenate([b_ub, b_eq])

    def describe(x: Vector, status: int, nit: int, **more: Any) -> OptimizeResult:
        rest = sides - A @ x
        return OptimizeResult(
            x=x,
            fun=float(c @ x),
            slack=rest[: b_ub.size],
            con=rest[b_ub.size :],
            status=status,
            nit=nit,
            **more,
        )

    def report(progress: Progress) -> None:
        if callback is not None:
            callback(
                describe(
                    progress.x, 0, progress.iteration, success=False, message="", phase=1, complete=False
                )
            )

    tol = min((given[name] for name in _TOLERANCES if name in given), default=Options().tol)
    ours = {name: given[name] for name in ("lazy", "vertex", "exact_data") if name in given}
    settings = Options(tol, given.get("maxiter", Options().max_iter), vertex=True)._replace(**ours)
    feasibility = given.get("primal_feasibility_tolerance", ABSOLUTE)
    result = solve_for_host(
        model,
        settings,
        absolute=feasibility,
        time_limit=given.get("time_limit"),
        callback=None if callback is None else report,
        verbose=bool(given.get("disp")),
    )
    success = result.status == Status.OPTIMAL
    if success and settings.vertex and result.basis.size < sides.size:
        warnings.warn(
            "No basis was found, so x is optimal but may be no vertex", OptimizeWarning, stacklevel=2
        )
    answer = describe(
        result.x, int(result.status), steps(result), success=success, message=_MESSAGES[result.status]
    )
    if success:  # The terms of c·x may cancel beyond what doubles can sum.
        answer.fun = result.objective
    elif (
        result.primal_residual > tol
        or max(-answer.slack.min(initial=0.0), abs(answer.con).max(initial=0.0)) > feasibility
    ):
        answer.fun = np.nan  # The objective of a point that is not feasible says nothing.
    if callback is not None:
        callback(OptimizeResult(answer, phase=2, complete=True))
    sensitivities: dict[str, tuple[Any, Any]] = {
        "ineqlin": (answer.slack, result.y[: b_ub.size]),
        "eqlin": (answer.con, result.y[b_ub.size :]),
        "lower": (result.x - lower, np.where((result.s > 0.0) & np.isfinite(lower), result.s, 0.0)),
        "upper": (upper - result.x, np.where((result.s < 0.0) & np.isfinite(upper), result.s, 0.0)),
    }
    if result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        answer.update(x=None, fun=None, slack=None, con=None, ray=result.ray)
        sensitivities = dict.fromkeys(sensitivities, (None, None))
    for name, (residual, marginals) in sensitivities.items():
        answer[name] = OptimizeResult(residual=residual, marginals=marginals)
    answer.crossover_nit = result.work.pivots if result.iterations else 0
    if success:
        answer.update(mip_node_count=0, mip_dual_bound=0.0, mip_gap=0.0)
    return answer
