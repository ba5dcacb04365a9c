"""Showing an iterate of a reduced problem as a point of the caller's."""

from __future__ import annotations

from typing import NamedTuple

from ..compiler.arrays import assign
from ..compiler.frames import record_reader
from ..compiler.linking import entry
from ..problem.figures import measure
from ..problem.problem import Problem
from ..problem.proposal import Ending, Proposal, new_proposal, put_point
from ..problem.run import COLUMNS, FIGURES, ITERATE, ITERATIONS, SHOWN, Run, remember
from ..problem.scaling import Units
from ..problem.verdict import rank_of
from .mixing import Mixture, undo_mixing
from .postsolve import Reduction, undo_presolve


class View(NamedTuple):
    """The caller's problem, and the address of the reduction that is in force, if one is."""

    problem: Problem
    units: Units
    presolved: int
    mixed: int


_view_at = record_reader(View)
_reduction_at = record_reader(Reduction)
_mixture_at = record_reader(Mixture)


@entry()
def show_iterate(run: Run, iterate: Proposal, columns: int) -> None:
    """Put a measured iterate into the window. What a callback has seen is a candidate for the best point."""
    view, window = _view_at(run.viewpoint), run.host.window
    n, shown = view.problem.c.size, new_proposal(view.problem.lower.size)
    if view.presolved:
        undo_presolve(_reduction_at(view.presolved), iterate, Ending.UNSURE, shown)
    elif view.mixed:
        undo_mixing(view.problem, _mixture_at(view.mixed), iterate, Ending.UNSURE, shown)
    else:
        put_point(shown, iterate.primal[:n], iterate.dual[n:])
    figures = measure(view.problem, view.units, shown)
    window[SHOWN], window[COLUMNS] = run.counts[ITERATIONS], columns
    for at, figure in enumerate(
        (figures.objective, figures.primal_residual, figures.dual_residual, figures.gap)
    ):
        window[FIGURES + at] = figure
    assign(window[ITERATE:], shown.primal[:n])
    if run.host.stepwise:
        remember(run, shown, n, rank_of(figures))
