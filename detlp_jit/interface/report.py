"""What a person sees of a solve: the iteration log, the verdict and the convergence plot."""

from __future__ import annotations

import functools
import io
from collections.abc import Sequence
from typing import Any

from ..extras import import_extra
from ..records import Progress, Result, Status

_HEADER = f"{'iter':>4} {'objective':>17} {'primal':>9} {'dual':>9} {'gap':>9} {'columns':>8} {'seconds':>8}"
# Zero has no place on a logarithmic axis, and below this a relative residual is only rounding.
_PLOT_FLOOR = 1e-17


def printable(name: str) -> str:
    """`name` with its control characters escaped, so that a terminal shows it as text."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in name)


def log_line(progress: Progress, first: bool) -> str:
    """One line of the log, under the header if it is the first."""
    iteration, _, objective, primal, dual, gap, columns, seconds = progress
    line = (
        f"{iteration:4d} {objective:17.9e} {primal:9.1e} {dual:9.1e} {gap:9.1e} {columns:8d} {seconds:8.2f}"
    )
    return f"{_HEADER}\n{line}" if first else line


def log_counts(iterations: int, pivots: int, seconds: float) -> str:
    return f"{iterations:4d}{f'{pivots} pivots':>18}{seconds:{len(_HEADER) - 22}.2f}"


def steps(result: Result) -> int:
    """The long steps of a result, or the pivots of an optimum that needed none."""
    return (
        result.work.pivots
        if result.iterations == 0 and result.status == Status.OPTIMAL
        else result.iterations
    )


def log_verdict(result: Result) -> str:
    status = Status(result.status)
    counts = ((result.iterations, "iteration"), (result.work.pivots, "pivot"))
    work = " and ".join(f"{count} {unit}{'s' if count > 1 else ''}" for count, unit in counts if count)
    verdict = status.name.lower().replace("_", " ") + (f" after {work}" if work else "")
    if status in (Status.INFEASIBLE, Status.UNBOUNDED):
        return f"{verdict}, with a checked certificate"
    widened = f"; data widened by {result.widened:.0e}" if result.widened else ""
    return (
        f"{verdict}: objective {result.objective:.10g}, primal residual {result.primal_residual:.1e}, "
        f"dual residual {result.dual_residual:.1e}, gap {result.gap:.1e}{widened}"
    )


def _as_png(figure: Any) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png")
    return buffer.getvalue()


def plot_progress(history: Sequence[Progress], title: str = "") -> Any:
    """Draw the gap, the residuals and the refreshed columns by iteration. It needs the extra `plot`.

    Parameters
    ----------
    history : sequence of Progress
        As the callback of `solve_model` gets them.
    title : str

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    ImportError
        Without matplotlib.

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import Model, plot_progress, solve_model
    >>> model = Model([[1, 2]], -np.inf, 4, [1, 1], 0, 3, maximize=True)
    >>> history = []
    >>> result = solve_model(model, callback=history.append)
    >>> plot_progress(history, "plan").savefig("plan.png")
    """
    figure = import_extra("matplotlib.figure", "plot").Figure(figsize=(7, 5), layout="constrained")
    errors, columns = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    iterations = [step.iteration for step in history]
    for field, marker in (("gap", "o"), ("primal_residual", "s"), ("dual_residual", "^")):
        values = [max(getattr(step, field), _PLOT_FLOOR) for step in history]
        errors.plot(iterations, values, marker=marker, markersize=4, label=field.replace("_", " "))
    if history:
        errors.set_yscale("log")
    else:
        errors.text(0.5, 0.5, "solved without iterating", ha="center", transform=errors.transAxes)
    errors.set_ylabel("relative error")
    errors.set_title(printable(title), parse_math=False, usetex=False)
    errors.grid(alpha=0.3)
    errors.legend()
    columns.bar(iterations, [step.columns_refreshed for step in history], color="tab:gray")
    columns.set(xlabel="iteration", ylabel="columns refreshed")
    columns.xaxis.get_major_locator().set_params(integer=True)
    # A notebook knows how to show a Figure only once pyplot has made one.
    figure._repr_png_ = functools.partial(_as_png, figure)
    return figure
