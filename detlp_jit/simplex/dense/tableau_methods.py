"""The dual and the primal simplex method on a tableau, both with exact steepest edges.

The dual method comes first, on costs that are shifted to suit the basis, and makes the point feasible.
The primal method then takes the true costs. Each stalls where it would need a small pivot: that is
the sign of ill conditioning, which other methods handle.

Neither can cycle: after a run of pivots that go nowhere, Bland's rule takes over.
"""

from __future__ import annotations

import math

from ...compiler.arrays import dot, fill, magnitude, padded
from ...compiler.jit import kernel
from ...compiler.simd import (
    LANES,
    block,
    blocks,
    fma,
    if_positive,
    larger,
    numbers,
    peak,
    root,
    smaller,
    splat,
    tag_of_peak,
    tagged,
    total,
)
from ...problem.proposal import Ending
from ...problem.run import PIVOTS, STOPPED, Run, pause
from ...problem.tolerances import TIE
from ...records import Indices, Vector
from .tableau import (
    COST_SIZE,
    CUTOFF,
    MOVES_LEFT,
    PIVOTS_TAKEN,
    SHIFTED,
    VALUE_SIZE,
    WIDTH,
    Tableau,
    at,
    exchange_lines,
    place_basic,
    place_nonbasic,
    read_column,
    read_row,
    update_costs,
)

# Violations up to this share of the largest value are let pass.
_SLACK = 1e-12
# Reduced costs below the first share of the largest are zero. Below the second they are unsure as a ray.
_FLAT, _NO_RAY = 1e-14, 1e-11
# Entries of T below the first are rounding noise, and those below the second are too small for a pivot.
TABLEAU_NOISE, LEAST_PIVOT = 1e-13, 1e-6
# A cost of the wrong sign is shifted to this share of its size, and every cost by about the second
# share of the largest, to break ties. Less keeps the dual method closer to the true objective.
_REFLECTION, _PERTURBATION = 0.1, 1e-7
# Bland's rule starts after this many pivots in a row that go nowhere.
_STALL = 30
# A method gives up after this many pivots for each line, which only rounding errors can cause.
_BUDGET = 20
# A watcher hears from a method after it has updated about this many entries.
_PAUSE_ENTRIES = 2**24


@kernel
def _lowest_line(lines: Indices, count: int, change: Vector, room: Vector, least: float, slack: float) -> int:
    """Bland's choice among the entries with a change above `least` and no room, or -1."""
    chosen = -1
    for k in range(count):
        if change[k] > least and room[k] <= slack and (chosen < 0 or lines[k] < lines[chosen]):
            chosen = k
    return chosen


@kernel
def _first_to_block(table: Tableau, lines: Indices, count: int, slack: float, bland: bool) -> int:
    """The ratio test, on `table.change` and `table.room`; -1 if nothing blocks.

    With the slack in the denominator, the largest pivot wins among those that block at once.
    """
    change = table.change
    room = table.room
    best = splat(0.0)
    for k in blocks(0, count):
        ratio = if_positive(change[k] - TABLEAU_NOISE, change[k] / (room[k] + slack), 0.0)
        best = larger(best, tagged(ratio, k))
    lowest = _lowest_line(lines, count, change, room, LEAST_PIVOT, slack) if bland else -1
    return lowest if lowest >= 0 else tag_of_peak(best)


@kernel
def _advance(table: Tableau, step: float) -> None:
    """Move the basic lines as the entering one moves by `step`."""
    values, column = table.basic.value, table.basic.column
    for i in blocks(0, table.m):
        values[i] = fma(step, column[i], values[i])
    table.sizes[VALUE_SIZE] = larger(table.sizes[VALUE_SIZE], abs(step))
    table.counts[MOVES_LEFT] -= 1


@kernel
def _pivot_to(table: Tableau, r: int, q: int, bound: float) -> None:
    """Column q enters, and row r leaves at its bound. Both have been read."""
    step = (bound - table.basic.value[r]) / table.basic.column[r]
    entering = table.nonbasic.value[q] + step
    _advance(table, step)
    exchange_lines(table, r, q, 0, table.m)
    update_costs(table, table.nonbasic.reduced, q)
    place_basic(table, r, entering)
    place_nonbasic(table, q, bound)
    table.counts[PIVOTS_TAKEN] += 1


@kernel
def count_pivots(table: Tableau, run: Run) -> None:
    """Hand the pivots since the last call over to the run."""
    run.counts[PIVOTS] += table.counts[PIVOTS_TAKEN]
    table.counts[PIVOTS_TAKEN] = 0


@kernel
def _goes_on(table: Tableau, run: Run, done: int) -> bool:
    if run.host.watcher == 0 or done % (1 + _PAUSE_ENTRIES // (1 + table.T.size)) != 0:
        return True
    count_pivots(table, run)
    return pause(run)


@kernel
def _most_violated(table: Tableau, bland: bool) -> int:
    """The basic line that is farthest outside its bounds, in the length of its row; or -1."""
    side = table.basic
    violation = table.change
    T = table.T
    worst = splat(0.0)
    slack = 4.0 * _SLACK * table.sizes[VALUE_SIZE]
    for i in blocks(0, table.m):
        violation[i] = larger(side.lower[i] - side.value[i], side.value[i] - side.upper[i])
        worst = larger(worst, violation[i])
    if not peak(worst) > slack:
        return -1
    if bland:
        fill(table.room, 0.0)
        return _lowest_line(side.line, table.m, violation, table.room, slack, 0.0)
    chosen = -1
    best = 0.0
    end = at(table, 0, padded(table.counts[WIDTH]))
    stride = table.stride
    for r in range(table.m):
        square = violation[r] * abs(violation[r])
        if square > best and violation[r] > slack:  # The length is at least 1.
            length = splat(0.125)
            for place in range(LANES * r, end, stride):
                length = fma(T[block(place)], T[block(place)], length)
            if square > best * total(length):
                chosen, best = r, square / total(length)
    return chosen


@kernel
def _shift_costs(table: Tableau) -> None:
    side, perturbation = table.nonbasic, _PERTURBATION * table.sizes[COST_SIZE]
    for j in blocks(0, table.counts[WIDTH]):
        sign = side.rises[j] - side.falls[j]
        legal = sign * side.reduced[j]
        side.shifted[j] = sign * (larger(legal, -_REFLECTION * legal) + perturbation * root(2.0 + numbers(j)))


@kernel
def dual_method(table: Tableau, run: Run) -> Ending:
    """OPTIMUM stands for feasible. With CONFLICT, `nonbasic.row` and `basic.column` hold the proof."""
    side = table.nonbasic
    basic = table.basic
    width = table.counts[WIDTH]
    stalled = 0
    slack = _FLAT * table.sizes[COST_SIZE]
    needs_shift = not table.counts[SHIFTED]
    table.counts[SHIFTED] = False
    for done in range(_BUDGET * (table.m + table.n) + 1):
        r = _most_violated(table, stalled > _STALL)
        if r < 0:
            return Ending.OPTIMUM
        if needs_shift:
            _shift_costs(table)
        sign = 1.0 if basic.value[r] < basic.lower[r] else -1.0
        read_row(table, r)
        for j in blocks(0, width):
            entries = sign * side.row[j]
            table.change[j] = larger(entries * side.rises[j], 0.0 - entries * side.falls[j])
            table.room[j] = abs(side.shifted[j])
        q = _first_to_block(table, side.line, smaller(width, table.n), slack, stalled > _STALL)
        if q < 0:
            fill(basic.column, 0.0)
            basic.column[r] = sign
            for j in blocks(0, table.n):
                side.row[j] = if_positive(width - numbers(j), -sign * side.row[j], 0.0)
            return Ending.CONFLICT
        if table.sizes[CUTOFF] < math.inf and dot(side.reduced, side.value) >= table.sizes[CUTOFF]:
            run.counts[STOPPED] = True
        if table.counts[MOVES_LEFT] <= 0 or run.counts[STOPPED]:
            table.counts[SHIFTED] = True
            return Ending.SPENT
        if not (table.change[q] > LEAST_PIVOT and _goes_on(table, run, done)):
            break
        # A line that is on no bound has had its cost shifted to zero. Once it is basic, it can have it back.
        needs_shift = side.rises[q] * side.falls[q] > 0.0
        stalled = stalled + 1 if table.room[q] <= slack and not needs_shift else 0
        read_column(table, q, 0, table.m)
        _pivot_to(table, r, q, basic.lower[r] if sign > 0.0 else basic.upper[r])
        update_costs(table, side.shifted, q)
    return Ending.STALLED


@kernel
def _steepest_edge(table: Tableau, bland: bool) -> int:
    side = table.nonbasic
    gains = table.change
    best = splat(0.0)
    width = table.counts[WIDTH]
    flat = _FLAT * table.sizes[COST_SIZE]
    for j in blocks(0, width):
        gains[j] = gain = larger(side.reduced[j] * side.falls[j], 0.0 - side.reduced[j] * side.rises[j])
        best = larger(best, tagged(if_positive(gain - flat, gain * gain / side.norm[j], 0.0), j))
    if bland:
        fill(table.room, 0.0)
        return _lowest_line(side.line, smaller(width, table.n), gains, table.room, flat, 0.0)
    return tag_of_peak(best)


@kernel
def _enter(table: Tableau, q: int, sign: float, bland: bool) -> float:
    """Move a non-basic line to its other bound or into the basis.

    Returns the step: infinite if nothing blocks, and NaN if only a small pivot does.
    """
    side = table.nonbasic
    basic = table.basic
    k = table.nonbasic.line[q]
    read_column(table, q, 0, table.m)
    for i in blocks(0, table.m):
        entries = sign * basic.column[i]
        room = if_positive(entries, basic.upper[i] - basic.value[i], basic.value[i] - basic.lower[i])
        table.change[i], table.room[i] = abs(entries), larger(room, 0.0)
    r = _first_to_block(table, basic.line, table.m, _SLACK * table.sizes[VALUE_SIZE], bland)
    goal = table.upper[k] if sign > 0.0 else table.lower[k]
    reach, step = abs(goal - side.value[q]), table.room[r] / table.change[r] if r >= 0 else math.inf
    if reach <= step:
        if reach < math.inf:
            _advance(table, sign * reach)
            place_nonbasic(table, q, goal)
        return reach
    if not table.change[r] > LEAST_PIVOT:
        return math.nan
    read_row(table, r)
    _pivot_to(table, r, q, basic.upper[r] if sign * basic.column[r] > 0.0 else basic.lower[r])
    return step


@kernel
def primal_method(table: Tableau, run: Run) -> Ending:
    """With RAY, `table.basic.column` and `nonbasic.row` hold the ray."""
    side = table.nonbasic
    stalled = 0
    ending = Ending.OPTIMUM
    for done in range(_BUDGET * (table.m + table.n) + 1):
        q = _steepest_edge(table, stalled > _STALL)
        if q < 0:
            return ending
        if table.counts[MOVES_LEFT] <= 0:
            return Ending.SPENT
        sign = 1.0 if side.reduced[q] < 0.0 else -1.0
        step = _enter(table, q, sign, stalled > _STALL)
        if math.isnan(step) or not _goes_on(table, run, done):
            break
        if step == math.inf and abs(side.reduced[q]) < _NO_RAY * table.sizes[COST_SIZE]:
            side.reduced[q] = 0.0
            ending = Ending.UNSURE
        elif step == math.inf:
            fill(side.row, 0.0)
            side.row[q] = sign
            for i in blocks(0, table.m):
                table.basic.column[i] *= sign
            return Ending.RAY
        stalled = stalled + 1 if step <= _SLACK * table.sizes[VALUE_SIZE] else 0
    return Ending.STALLED


@kernel
def reach_vertex(table: Tableau, ending: Ending) -> Ending:
    """Move the non-basic lines that are not on a bound, at no cost."""
    side = table.nonbasic
    for q in range(smaller(table.counts[WIDTH], table.n)):
        for sign in (1.0, -1.0):
            if side.rises[q] * side.falls[q] == 0.0:
                break
            if table.counts[MOVES_LEFT] <= 0:
                return Ending.SPENT
            if math.isnan(_enter(table, q, sign, bland=False)):
                return Ending.UNSURE
    return ending


@kernel
def magnification_along(entries: Vector, count: int) -> float:
    """Of a row or a column of a tableau: its largest entry, or what a pivot on its least one would make."""
    largest, least = splat(0.0), splat(1.0)
    for k in blocks(0, count):
        size = abs(entries[k])
        largest = larger(largest, size)
        least = smaller(least, if_positive(size - TABLEAU_NOISE, size, 1.0))
    return larger(peak(largest), -1.0 / peak(0.0 - least))


@kernel
def magnification_of(table: Tableau) -> float:
    """That of the basis, and of those next to it: at a tie, an error may call for one more pivot."""
    side, basic = table.nonbasic, table.basic
    width = smaller(table.counts[WIDTH], table.n)
    flat, tight = TIE * table.sizes[COST_SIZE], TIE * table.sizes[VALUE_SIZE]
    found = math.sqrt(magnitude(side.norm[: table.n]))
    has_costs = magnitude(table.cost[: table.n]) > 0.0
    for q in range(width if has_costs else 0):
        if abs(side.reduced[q]) <= flat and side.rises[q] + side.falls[q] > 0.0:
            read_column(table, q, 0, table.m)
            found = larger(found, magnification_along(basic.column, table.m))
    for r in range(table.m):
        if smaller(basic.value[r] - basic.lower[r], basic.upper[r] - basic.value[r]) <= tight:
            read_row(table, r)
            # An equation that stays basic depends on others, in whose frozen columns a decay would show.
            for q in range(width, table.n if basic.lower[r] == basic.upper[r] else 0):
                side.row[q] = table.T[at(table, r, q)]
            count = table.n if basic.lower[r] == basic.upper[r] else width
            found = larger(found, magnification_along(side.row, count))
    return found
