"""Carry points and rays between the smaller problem of the sparse presolve and the caller's."""

from __future__ import annotations

from typing import NamedTuple

from ..compiler.arrays import assign, fill, fill_integers, no_integers, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.linking import entry
from ..linalg.rows import reduced_costs
from ..problem.problem import Problem, Start
from ..problem.proposal import BASIS, Ending, Proposal, reset
from ..problem.scaling import Units
from ..records import Indices, Vector
from .journal import Journal, carry_forward, undo_dual, undo_primal


class Reduction(NamedTuple):
    """A smaller problem. Its last variable is fixed at 1, and carries the objective's constant."""

    problem: Problem
    units: Units
    source: Indices  # the caller's line behind each of its own, or -1
    journal: Journal


@kernel
def _spread_out(reduction: Reduction, values: Vector, out: Vector) -> None:
    """Write the values of the first reduced lines to the caller's lines."""
    for k in range(values.size):
        if reduction.source[k] >= 0:
            out[reduction.source[k]] = values[k]


@allocating
def reduce_start(reduction: Reduction, start: Start) -> Start:
    """The point in terms of the reduced problem."""
    if not start.given:
        return start
    n, source = reduction.problem.c.size, reduction.source
    dual = zeros(start.x.size + start.y.size)
    x = zeros(n)
    y = zeros(source.size - n)
    assign(dual[start.x.size :], start.y)
    carry_forward(reduction.journal, start.x, dual)  # No column was merged, so x stays as it is.
    for j in range(n):
        x[j] = start.x[source[j]] if source[j] >= 0 else 1.0
    for i in range(y.size):
        y[i] = dual[source[n + i]]
    return Start(True, x, y, no_integers())


@allocating
def _undo_ray(reduction: Reduction, inner: Proposal, ending: Ending, outer: Proposal) -> None:
    reduced, ray = reduction.problem, outer.ray
    n = reduced.c.size
    fill(ray, 0.0)
    if ending == Ending.RAY:
        _spread_out(reduction, inner.ray[:n], ray)
        undo_primal(reduction.journal, ray, no_integers(), weight=0.0)
    else:
        reduced_costs(reduced.A, reduced.c, 0.0, inner.ray[n:], inner.ray, inner.size)
        _spread_out(reduction, inner.ray, ray)
        undo_dual(reduction.journal, ray, ray, outer.size, no_integers(), weight=0.0)


@entry()
def undo_presolve(reduction: Reduction, inner: Proposal, ending: Ending, outer: Proposal) -> None:
    """From a measured proposal for the reduced problem, to one for the caller's."""
    journal = reduction.journal
    basic = outer.basic if inner.has[BASIS] else no_integers()
    reset(outer)
    outer.has[BASIS] = inner.has[BASIS]
    outer.magnification[0] = inner.magnification[0]
    _spread_out(reduction, inner.primal[: reduction.problem.c.size], outer.primal)
    _spread_out(reduction, inner.dual, outer.dual)
    if inner.has[BASIS]:
        fill_integers(basic, 0)
        for k in range(inner.basic.size):
            if inner.basic[k] and reduction.source[k] >= 0:
                basic[reduction.source[k]], outer.dual[reduction.source[k]] = 1, 0.0
    undo_primal(journal, outer.primal, no_integers(), weight=1.0)
    undo_dual(journal, outer.primal, outer.dual, outer.size, basic, weight=1.0)
    if inner.has[BASIS]:  # Now it is known which variables belong exactly on a bound.
        undo_primal(journal, outer.primal, basic, weight=1.0)
    if ending in (Ending.CONFLICT, Ending.RAY):
        _undo_ray(reduction, inner, ending, outer)
