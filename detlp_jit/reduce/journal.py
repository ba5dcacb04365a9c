"""The steps of a presolve, and their undoing for x, the multipliers, the basis and certificates.

A step names the entries that its lines had at the time, as lists in `Journal.entries`. A presolve that edits
the matrix copies them there. For one that does not they are the rows of A, and no column is listed.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import clip, integer_scratch, integers, scratch
from ..compiler.jit import allocating, kernel
from ..compiler.simd import larger, smaller
from ..linalg.rows import Rows, add_row, row_dot
from ..problem.problem import INFINITE_BOUND
from ..problem.tolerances import ROUNDING, SUM_ROUNDING
from ..records import Indices, Vector

# The kinds of step. `line` goes away.
FIXED = 0  # the variable takes the value `lower`
DROPPED = 1  # the row always holds
FOLDED = 2  # the row is `pivot` times `partner`, to which it has given the bounds that are finite here
FORCING = 3  # the row holds only with every variable on a bound; its multiplier has the sign of `pivot`
SUBSTITUTED = 4  # the variable is given by row `partner`, which now stands for itself less pivot·x[line]
MERGED = 5  # the same, where `partner` is a parallel column

NO_LIST = -1


class Journal(NamedTuple):
    kind: Indices
    line: Indices
    partner: Indices
    row_list: Indices  # the entries of the step's row
    other_list: Indices  # those of its column, or of a partner that is a row too
    pivot: Vector
    cost: Vector  # this and the next two are the variable's
    lower: Vector
    upper: Vector
    old_lower: Vector  # of a partner that has taken up a variable
    old_upper: Vector
    middle: Vector  # between a variable's bounds after a row was folded in; NaN if they are the same
    entries: Rows
    steps: Indices  # one number


class Fold(NamedTuple):
    """The bounds of a line, once it has taken those of a row that is a multiple of it."""

    holds: bool  # if not, they conflict
    lower: float
    upper: float
    gives_lower: bool  # whether that one is the row's
    gives_upper: bool


@allocating
def new_journal(lines: int, entries: Rows) -> Journal:
    return Journal(
        kind=integer_scratch(lines),
        line=integer_scratch(lines),
        partner=integer_scratch(lines),
        row_list=integer_scratch(lines),
        other_list=integer_scratch(lines),
        pivot=scratch(lines),
        cost=scratch(lines),
        lower=scratch(lines),
        upper=scratch(lines),
        old_lower=scratch(lines),
        old_upper=scratch(lines),
        middle=scratch(lines),
        entries=entries,
        steps=integers(1),
    )


@kernel
def add_step(journal: Journal, kind: int, line: int, row_list: int, other_list: int) -> int:
    """Returns its number, under which the caller notes what else its kind needs."""
    k = journal.steps[0]
    journal.steps[0] += 1
    journal.kind[k], journal.line[k] = kind, line
    journal.row_list[k], journal.other_list[k] = row_list, other_list
    return k


@kernel
def image(factor: float, lower: float, upper: float) -> tuple[float, float]:
    """The interval factor·[lower, upper]."""
    return (factor * lower, factor * upper) if factor > 0.0 else (factor * upper, factor * lower)


@kernel
def fold_bounds(lower: Vector, upper: Vector, row: int, target: int, ratio: float, terms: float) -> Fold:
    """For a row that is `ratio` times the target. `terms` are behind its bounds, in the target's units."""
    low, high = lower[row] / ratio, upper[row] / ratio
    if ratio < 0.0:
        low, high = high, low
    gives_lower, gives_upper = low > lower[target], high < upper[target]
    low, high = larger(low, lower[target]), smaller(high, upper[target])
    size = smaller(abs(low), abs(high)) + terms
    holds = bounds_meet(low, high, size) and low < INFINITE_BOUND and high > -INFINITE_BOUND
    if high - low <= SUM_ROUNDING * size < math.inf:
        low = high = high if gives_lower else low
    return Fold(holds, low, high, gives_lower, gives_upper)


@kernel
def note_fold(journal: Journal, k: int, target: int, ratio: float, fold: Fold) -> None:
    journal.partner[k], journal.pivot[k] = target, ratio
    journal.middle[k] = 0.5 * (fold.lower + fold.upper) if fold.lower < fold.upper else math.nan
    journal.lower[k] = fold.lower if fold.gives_lower else -math.inf
    journal.upper[k] = fold.upper if fold.gives_upper else math.inf


@kernel
def recede(bound: float, weight: float) -> float:
    """`weight` is 1 for the bound of a point, and 0 for that of a ray."""
    return bound if math.isinf(bound) else weight * bound


@kernel
def _release(journal: Journal, k: int, x: Vector, basic: Indices, weight: float) -> None:
    """Give the variable of step k the value nearest to 0 that puts its partner within its old bounds."""
    j = journal.line[k]
    partner = journal.partner[k]
    pivot = journal.pivot[k]
    rest, size = x[partner], 0.0
    if journal.row_list[k] != NO_LIST:
        rest, size = row_dot(journal.entries, journal.row_list[k], x)
    first = (recede(journal.old_lower[k], weight) - rest) / pivot
    second = (recede(journal.old_upper[k], weight) - rest) / pivot
    lower, upper = recede(journal.lower[k], weight), recede(journal.upper[k], weight)
    value = clip(clip(0.0, smaller(first, second), larger(first, second)), lower, upper)
    bound = lower if value - lower <= upper - value else upper
    is_on_bound = (basic.size and not basic[j]) or abs((value - bound) * pivot) <= SUM_ROUNDING * size
    x[j] = bound if is_on_bound and math.isfinite(bound) else value
    x[partner] = rest + pivot * x[j]


@kernel
def undo_primal(journal: Journal, x: Vector, basic: Indices, weight: float) -> None:
    """Extend x, which is zero outside the lines that are left. `basic` may be empty."""
    for k in range(journal.steps[0] - 1, -1, -1):
        if journal.kind[k] == FIXED and weight != 0.0:
            x[journal.line[k]] = journal.lower[k]
        elif journal.kind[k] in (SUBSTITUTED, MERGED):
            _release(journal, k, x, basic, weight)


@kernel
def _price(journal: Journal, k: int, dual: Vector, weight: float) -> float:
    """The cost of the variable of step k, less what the rows in its list pay for."""
    if journal.other_list[k] == NO_LIST:
        return weight * journal.cost[k]
    return weight * journal.cost[k] - row_dot(journal.entries, journal.other_list[k], dual)[0]


@kernel
def _hand_back(
    journal: Journal, k: int, j: int, y: float, dual: Vector, size: Vector, basic: Indices
) -> None:
    """The row of step k takes the multiplier y, which frees line j of its own."""
    if journal.other_list[k] != NO_LIST:
        add_row(journal.entries, journal.other_list[k], dual[j], dual, size)
    add_row(journal.entries, journal.row_list[k], -y, dual, size)
    dual[journal.line[k]], dual[j] = y, 0.0
    if basic.size:
        basic[journal.line[k]], basic[j] = 0, 1


@kernel
def _undo_forcing(journal: Journal, k: int, dual: Vector, size: Vector, basic: Indices) -> None:
    """The row takes the least multiplier that gives those of its variables their signs."""
    entries = journal.entries
    y = 0.0
    blocker = -1
    for at in range(entries.starts[journal.row_list[k]], entries.starts[journal.row_list[k] + 1]):
        needed = dual[entries.columns[at]] / entries.values[at]
        if journal.pivot[k] * (needed - y) > 0.0:
            y, blocker = needed, entries.columns[at]
    if blocker >= 0:
        _hand_back(journal, k, blocker, y, dual, size, basic)


@kernel
def _undo_folded(journal: Journal, k: int, x: Vector, dual: Vector, size: Vector, basic: Indices) -> None:
    j = journal.partner[k]
    on_lower = dual[j] >= 0.0
    if basic.size:
        if basic[j]:
            return
        if not math.isnan(journal.middle[k]):
            on_lower = x[j] <= journal.middle[k]
    if math.isfinite(journal.lower[k] if on_lower else journal.upper[k]):
        _hand_back(journal, k, j, dual[j] / journal.pivot[k], dual, size, basic)


@kernel
def undo_dual(journal: Journal, x: Vector, dual: Vector, size: Vector, basic: Indices, weight: float) -> None:
    """Extend (s, y), and the flags of the basic lines if there are any. x is complete, and `size` scratch.

    A variable whose column is not listed brings its reduced cost, as one that is left does.
    """
    for k in range(journal.steps[0] - 1, -1, -1):
        kind, line = journal.kind[k], journal.line[k]
        if kind == FIXED and journal.other_list[k] != NO_LIST:
            dual[line] = _price(journal, k, dual, weight)
        elif kind == SUBSTITUTED:
            row = journal.partner[k]
            dual[line] = -journal.pivot[k] * dual[row]
            dual[row] += _price(journal, k, dual, weight) / journal.pivot[k]
            if basic.size:
                basic[line], basic[row] = basic[row], 0
        elif kind in (DROPPED, FORCING, FOLDED):
            if basic.size:
                basic[line] = 1
            if kind == FORCING:
                _undo_forcing(journal, k, dual, size, basic)
            elif kind == FOLDED:
                _undo_folded(journal, k, x, dual, size, basic)


@kernel
def carry_forward(journal: Journal, x: Vector, dual: Vector) -> None:
    """Take a point of the caller's problem through the steps. `dual` is over all lines."""
    for k in range(journal.steps[0]):
        kind = journal.kind[k]
        line = journal.line[k]
        partner = journal.partner[k]
        if kind == MERGED:
            x[partner] -= journal.pivot[k] * x[line]
        elif kind == SUBSTITUTED:
            dual[partner] -= _price(journal, k, dual, 1.0) / journal.pivot[k]
        elif kind == FOLDED:
            dual[partner] += journal.pivot[k] * dual[line]


@kernel
def fold_magnification(journal: Journal, unit: Vector) -> float:
    """How much a miss in a row that was folded can grow, as one in the bounds that it gave."""
    largest = 1.0
    for k in range(journal.steps[0]):
        if journal.kind[k] == FOLDED:
            largest = larger(
                largest, unit[journal.line[k]] / abs(journal.pivot[k] * unit[journal.partner[k]])
            )
    return largest


@kernel
def bounds_meet(lower: float, upper: float, terms: float) -> bool:
    """Whether derived bounds are in order, or cross only by the rounding of the terms behind them."""
    return lower <= upper or lower - upper <= ROUNDING * terms < math.inf
