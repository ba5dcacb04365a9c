"""`solve_model`: the Python driver, for sparse input, time limits, callbacks and logs."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..compiler.linking import working_clock
from ..engine.entries import check_model, solve_bounded
from ..problem.problem import INFINITE_BOUND
from ..problem.run import COLUMNS, FIGURES, ITERATE, ITERATIONS, PIVOTS, SHOWN, watching
from ..problem.tolerances import ABSOLUTE
from ..records import Model, Options, Progress, Result, Vector
from .arguments import as_general, as_number, as_record, as_request, as_start, as_time_limit, no_watcher
from .matrices import as_given, as_scipy
from .report import log_counts, log_line, log_verdict

# A problem with fewer entries is over before Ctrl-C is missed, and a watcher would take longer than it.
_BRIEF = 10_000
# Work without iterates to show gets a line of the log after this many seconds.
_LOG_INTERVAL = 1.0


def _as_vectors(model: Model, m: int, relax: bool) -> Any:
    """The rest of the model as a General, to be minimised."""
    if model.integer is not None and not relax and np.any(model.integer):
        marked = np.flatnonzero(model.integer)
        names = () if model.column_names is None else model.column_names
        first = repr(str(names[marked[0]])) if marked[0] < len(names) else f"column {marked[0]}"
        raise ValueError(
            f"model.integer marks {marked.size} integer column(s), the first being {first}; "
            "pass relax=True to solve the linear relaxation"
        )
    if not math.isfinite(as_number(model.offset, "model.offset")):
        raise ValueError("model.offset is not finite")
    row_lower, row_upper, c, lower, upper = as_general(m, *model[1:6])
    return row_lower, row_upper, -c if model.maximize else c, lower, upper


def _as_start(start: Result | None, m: int, n: int, sense: float) -> Any:
    """For the model as it is minimised. Rows that have been appended since have basic slacks."""
    given, x, y, basis = as_start(start)
    if given and x.size <= n and y.size <= m:
        if basis.size == y.size:
            basis = np.concatenate([basis + (n - x.size) * (basis >= x.size), n + np.arange(y.size, m)])
        x, y = np.concatenate([x, np.zeros(n - x.size)]), np.concatenate([sense * y, np.zeros(m - y.size)])
    return given, x, y, basis


def checked_model(model: Model, relax: bool = True) -> Model:
    """The model with a sparse A without zeros, arrays of floats, and infinite bounds as infinities."""
    matrix, m = as_given(as_record(model, Model, "model").A)
    vectors = _as_vectors(model._replace(maximize=False), m, relax)
    check_model(matrix, vectors)
    n = vectors[2].size
    for name, size in (("row_names", m), ("column_names", n), ("integer", n)):
        if getattr(model, name) is not None and len(getattr(model, name)) != size:
            raise ValueError(f"model.{name} has {len(getattr(model, name))} entries, and needs {size}")
    A = as_scipy(model.A)
    A.eliminate_zeros()
    row_lower, row_upper, lower, upper = (
        np.where(np.abs(bounds) < INFINITE_BOUND, bounds, np.copysign(np.inf, bounds))
        for bounds in (*vectors[:2], *vectors[3:])
    )
    integer = None if model.integer is None else np.asarray(model.integer, dtype=bool)
    return model._replace(
        A=A,
        row_lower=row_lower,
        row_upper=row_upper,
        c=vectors[2],
        lower=lower,
        upper=upper,
        offset=float(model.offset),
        integer=integer,
    )


def solve_followed(
    model: Model,
    options: Options,
    start: Result | None,
    relax: bool,
    time_limit: float | None,
    callback: Callable[[Progress], object] | None,
    verbose: bool,
    absolute: float = 0.0,
) -> Result:
    """`solve_model` without the last line of its log. `absolute` is the tolerance of a host."""
    request = as_request(options, absolute)
    limit = as_time_limit(time_limit)
    if callback is not None and not callable(callback):
        raise ValueError(f"callback must be callable, not {type(callback).__name__}")
    matrix, m = as_given(as_record(model, Model, "model").A)
    vectors = _as_vectors(model, m, relax)
    n = vectors[2].size
    sense, offset = -1.0 if model.maximize else 1.0, float(model.offset)
    reporting = verbose or callback is not None
    began = working_clock()
    shown = 0
    logged = 0.0

    def look(window: Vector) -> bool:
        nonlocal shown, logged
        seconds = working_clock() - began
        if reporting and window[SHOWN] > shown:
            objective, primal, dual, gap = window[FIGURES:ITERATE].tolist()
            x, columns = window[ITERATE:].copy(), int(window[COLUMNS])
            progress = Progress(
                int(window[SHOWN]), x, sense * objective + offset, primal, dual, gap, columns, seconds
            )
            if verbose:
                print(log_line(progress, first=shown == 0), flush=True)
            shown, logged = progress.iteration, seconds
            answer = callback(progress) if callback is not None else None
            if isinstance(answer, bool | np.bool_) and answer:
                return False
        elif verbose and seconds >= logged + _LOG_INTERVAL:
            print(log_counts(int(window[ITERATIONS]), int(window[PIVOTS]), seconds), flush=True)
            logged = seconds
        return seconds < limit

    earlier = _as_start(start, m, n, sense)
    if reporting or limit < math.inf or (n + 1) * (m + 1) > _BRIEF:
        with watching(n if reporting else None, callback is not None, look) as host:
            result = solve_bounded(matrix, vectors, request, earlier, host)
    else:
        result = solve_bounded(matrix, vectors, request, earlier, no_watcher())
    if model.maximize or offset:
        objective = sense * result.objective + offset
        result = result._replace(objective=objective, y=sense * result.y + 0.0, s=sense * result.s + 0.0)
    return result


def solve_model(
    model: Model,
    options: Options = Options(),
    *,
    start: Result | None = None,
    relax: bool = False,
    time_limit: float | None = None,
    callback: Callable[[Progress], object] | None = None,
    verbose: bool = False,
) -> Result:
    """Solve a `Model`, with a time limit, a log or a callback. Ctrl-C is answered within an iteration.

    Parameters
    ----------
    model : Model
    options : Options
    start : Result, optional
        Of an earlier model, to continue from. Rows and columns may have been appended since.
    relax : bool
        Whether to treat integer columns as continuous. Otherwise they are refused.
    time_limit : float, optional
        In seconds, without compiling. The status is then ITERATION_LIMIT.
    callback : callable, optional
        It gets a `Progress` after each interior-point iteration, and stops the solve by returning True.
    verbose : bool
        Whether to print a log. That changes neither the method nor the answer.

    Returns
    -------
    Result
        The objective, y and s are those of the model as stated, with its offset and sense.

    Raises
    ------
    ValueError
        For a wrong shape, a NaN, an infinite entry or cost, or an illegal option. It names the argument.

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import Model, solve_model
    >>> model = Model([[1, 2]], -np.inf, 4, [1, 1], 0, 3, maximize=True)
    >>> result = solve_model(model, time_limit=60)
    >>> result.status.name, result.objective
    ('OPTIMAL', 3.5)
    """
    result = solve_followed(model, options, start, relax, time_limit, callback, verbose)
    if verbose:
        print(log_verdict(result))
    return result


def solve_for_host(
    model: Model,
    options: Options,
    time_limit: float | None,
    verbose: bool,
    absolute: float = ABSOLUTE,
    start: Result | None = None,
    callback: Callable[[Progress], object] | None = None,
) -> Result:
    """With the convention of SciPy and the modelling tools: a miss below `absolute` is none."""
    result = solve_followed(model, options, start, False, time_limit, callback, verbose, absolute)
    if verbose:
        print(log_verdict(result))
    return result
