"""The steps of the sparse presolve, and their undoing for x, the multipliers, the basis and certificates.

A step keeps the entries that its line had at the time. So it is undone without a look at the matrix.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import (
    assign,
    fill,
    fill_integers,
    integer_scratch,
    integers,
    no_integers,
    scratch,
    zeros,
)
from ..compiler.jit import allocating, kernel
from ..compiler.linking import entry
from ..linalg.rows import Rows, reduced_costs, row_dot
from ..problem.problem import Problem, Start
from ..problem.proposal import BASIS, Ending, Proposal, reset
from ..problem.scaling import Units
from ..records import Indices, Vector

# The kinds of step.
FIXED = 0  # variable `line` takes the value `lower`
DROPPED = 1  # row `line` always holds
FOLDED = 2  # row `line` has one entry, and has become the bounds of its variable: those that are finite here
FORCING = 3  # row `line` holds only with every variable on a bound; its multiplier has the sign of `pivot`
SUBSTITUTED = 4  # variable `line` is given by the equality `partner`, which keeps only its bounds

# A value this close to a bound, as a share of the terms of its sum, is on it.
_ROUNDING = 1e-15


class Journal(NamedTuple):
    """Step k has the entries 2k, which are a row's, and 2k + 1, which are a column's."""

    kind: Indices
    line: Indices
    partner: Indices
    pivot: Vector
    cost: Vector  # of the variable
    side: Vector  # of the equality
    middle: Vector  # between a variable's bounds after a row was folded in; NaN if they are the same
    lower: Vector  # of the variable
    upper: Vector
    entries: Rows
    steps: Indices  # one number


class Reduction(NamedTuple):
    """A smaller problem. Its last variable is fixed at 1, and carries the objective's constant."""

    problem: Problem
    units: Units
    source: Indices  # the caller's line behind each of its own, or -1
    journal: Journal


@allocating
def new_journal(lines: int, room: int) -> Journal:
    return Journal(
        kind=integer_scratch(lines),
        line=integer_scratch(lines),
        partner=integer_scratch(lines),
        pivot=scratch(lines),
        cost=scratch(lines),
        side=scratch(lines),
        middle=scratch(lines),
        lower=scratch(lines),
        upper=scratch(lines),
        entries=Rows(scratch(room), integers(2 * lines + 1), integer_scratch(room)),
        steps=integers(1),
    )


@kernel
def _nearer(value: float, lower: float, upper: float) -> float:
    bound = lower if value - lower <= upper - value else upper
    return bound if math.isfinite(bound) else value


@kernel
def _undo_primal(journal: Journal, x: Vector, basic: Indices, weight: float) -> None:
    """Extend x to all variables. `weight` is 1 for a point and 0 for a ray. `basic` may be empty."""
    for k in range(journal.steps[0] - 1, -1, -1):
        j, lower, upper = journal.line[k], journal.lower[k], journal.upper[k]
        if journal.kind[k] == FIXED:
            x[j] = weight * lower
        elif journal.kind[k] == SUBSTITUTED:
            activity, size = row_dot(journal.entries, 2 * k, x)
            x[j] = (weight * journal.side[k] - activity) / journal.pivot[k]
            bound = weight * _nearer(x[j], lower, upper)
            if (basic.size and not basic[j]) or abs((x[j] - bound) * journal.pivot[k]) <= _ROUNDING * size:
                x[j] = bound


@kernel
def _hand_back(journal: Journal, k: int, j: int, y: float, dual: Vector, basic: Indices) -> None:
    """The row of step k takes the multiplier y, which frees variable j of its own."""
    entries = journal.entries
    for at in range(entries.starts[2 * k], entries.starts[2 * k + 1]):
        dual[entries.columns[at]] -= y * entries.values[at]
    dual[journal.line[k]], dual[j] = y, 0.0
    if basic.size:
        basic[journal.line[k]], basic[j] = 0, 1


@kernel
def _undo_forcing(journal: Journal, k: int, dual: Vector, basic: Indices) -> None:
    """The row takes the least multiplier that gives those of its variables their signs."""
    entries, y, blocker = journal.entries, 0.0, -1
    for at in range(entries.starts[2 * k], entries.starts[2 * k + 1]):
        needed = dual[entries.columns[at]] / entries.values[at]
        if journal.pivot[k] * (needed - y) > 0.0:
            y, blocker = needed, entries.columns[at]
    if blocker >= 0:
        _hand_back(journal, k, blocker, y, dual, basic)


@kernel
def _undo_folded(journal: Journal, k: int, x: Vector, dual: Vector, basic: Indices) -> None:
    j, lower, upper = journal.partner[k], journal.lower[k], journal.upper[k]
    on_lower = dual[j] >= 0.0
    if basic.size:
        if basic[j]:
            return
        if not math.isnan(journal.middle[k]):
            on_lower = x[j] <= journal.middle[k]
    if math.isfinite(lower if on_lower else upper):
        _hand_back(journal, k, j, dual[j] / journal.pivot[k], dual, basic)


@kernel
def _undo_dual(journal: Journal, x: Vector, dual: Vector, basic: Indices, weight: float) -> None:
    """Extend (s, y), and the flags of the basic lines if there are any. x is complete."""
    for k in range(journal.steps[0] - 1, -1, -1):
        kind, line = journal.kind[k], journal.line[k]
        if kind == FIXED:
            dual[line] = weight * journal.cost[k] - row_dot(journal.entries, 2 * k + 1, dual)[0]
        elif kind == SUBSTITUTED:
            row, rest = journal.partner[k], row_dot(journal.entries, 2 * k + 1, dual)[0]
            dual[line] = -journal.pivot[k] * dual[row]
            dual[row] += (weight * journal.cost[k] - rest) / journal.pivot[k]
            if basic.size:
                basic[line], basic[row] = basic[row], 0
        else:
            if basic.size:
                basic[line] = 1
            if kind == FORCING:
                _undo_forcing(journal, k, dual, basic)
            elif kind == FOLDED:
                _undo_folded(journal, k, x, dual, basic)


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
    journal, n, source = reduction.journal, reduction.problem.c.size, reduction.source
    dual, x, y = zeros(start.x.size + start.y.size), zeros(n), zeros(source.size - n)
    assign(dual[start.x.size :], start.y)
    for k in range(journal.steps[0]):
        if journal.kind[k] == SUBSTITUTED:
            rest = row_dot(journal.entries, 2 * k + 1, dual)[0]
            dual[journal.partner[k]] -= (journal.cost[k] - rest) / journal.pivot[k]
    for j in range(n):
        x[j] = start.x[source[j]] if source[j] >= 0 else 1.0
    for i in range(y.size):
        y[i] = dual[source[n + i]]
    return Start(True, x, y, no_integers())


@allocating
def _undo_ray(reduction: Reduction, inner: Proposal, ending: Ending, ray: Vector) -> None:
    reduced, journal, none = reduction.problem, reduction.journal, no_integers()
    n = reduced.c.size
    fill(ray, 0.0)
    if ending == Ending.RAY:
        _spread_out(reduction, inner.ray[:n], ray)
        _undo_primal(journal, ray, none, weight=0.0)
    else:
        reduced_costs(reduced.A, reduced.c, 0.0, inner.ray[n:], inner.ray, inner.size)
        _spread_out(reduction, inner.ray, ray)
        _undo_dual(journal, ray, ray, none, weight=0.0)


@entry()
def undo_presolve(reduction: Reduction, inner: Proposal, ending: Ending, outer: Proposal) -> None:
    """From a measured proposal for the reduced problem, to one for the caller's."""
    journal, none = reduction.journal, no_integers()
    basic = outer.basic if inner.has[BASIS] else none
    reset(outer)
    outer.has[BASIS] = inner.has[BASIS]
    _spread_out(reduction, inner.primal[: reduction.problem.c.size], outer.primal)
    _spread_out(reduction, inner.dual, outer.dual)
    if inner.has[BASIS]:
        fill_integers(basic, 0)
        for k in range(inner.basic.size):
            if inner.basic[k] and reduction.source[k] >= 0:
                basic[reduction.source[k]], outer.dual[reduction.source[k]] = 1, 0.0
    _undo_primal(journal, outer.primal, none, weight=1.0)
    _undo_dual(journal, outer.primal, outer.dual, basic, weight=1.0)
    if inner.has[BASIS]:  # Now it is known which variables belong exactly on a bound.
        _undo_primal(journal, outer.primal, basic, weight=1.0)
    if ending in (Ending.CONFLICT, Ending.RAY):
        _undo_ray(reduction, inner, ending, outer.ray)
