"""The pivots of the dual simplex method on a dense block, with exact steepest edges and bound flips."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...compiler.arrays import add_scaled, dot, fill, padded
from ...compiler.jit import kernel
from ...compiler.simd import blocks, fma, if_positive, larger, splat, tag_of_peak, tagged, total
from ...problem.probe import probe
from ...problem.proposal import Ending
from ...problem.run import PIVOTS, STOPPED, Run, pause
from ...problem.work import dense_pivot_work
from .block import Block, add_column, combine_rows
from .inverse import Inverse, exchange, follow, read_row
from .ratio import ratio_test
from .vertex import ENTERING, FLAT, FLIPS, PRODUCT, Corner, load_column, put_basic, put_nonbasic

# The inverse is worn if a pivot's two computations differ by the first share. One that is fewer pivots old
# than the last number is as good as it gets, and serves up to the second share.
_DRIFT = 1e-7
_HOPELESS = 1e-2
_YOUNG = 20
# A turn of work earns another, up to so many in all, if k has grown by less than this share in its later
# half; or if that turn has room for a pivot on each violation.
_MOST_TURNS, _SATURATED = 8, 0.17
# If half of those have room for so many pivots on each tight row, k may grow by this share, and there are
# twice as many turns.
_SLOWING, _PIVOTS_PER_ROW = 0.4, 15.0
# Rounding must not make an edge look shorter than this.
_LEAST_WEIGHT = 1e-6
# After so many pivots in a row that go nowhere, the costs are perturbed by about this share.
_STALL, _PERTURBATION = 50, 1e-9
_MOVES_PER_PAUSE = 8


class Allowance(NamedTuple):
    moves: int
    work: float  # for one turn
    cutoff: float  # in the caller's units


@kernel
def _most_violated(inverse: Inverse, corner: Corner, tolerance: float) -> tuple[int, float]:
    """The position that is farthest outside its bounds, in the length of its row, or -1; and how many are."""
    best = count = splat(0.0)
    for k in blocks(0, inverse.first_column + inverse.size[0]):
        value = corner.basic_value[k]
        violation = larger(corner.basic_lower[k] - value, value - corner.basic_upper[k])
        matters = violation - tolerance
        best = larger(best, tagged(if_positive(matters, violation * violation / corner.weight[k], 0.0), k))
        count += if_positive(matters, 1.0, 0.0)
    return tag_of_peak(best), total(count)


@kernel
def _find_rates(data: Block, inverse: Inverse, corner: Corner, length: int) -> int:
    """From the row that has been read. Lists the singletons that have one, and counts them."""
    rows, count = inverse.tight[:length], 0
    combine_rows(data, rows, inverse.row, corner.rate)
    for t, i in enumerate(rows):
        for s in range(data.singletons[i], data.singletons[i + 1]):
            corner.rate[s], corner.candidates[count] = -inverse.row[t], s
            count += 1
    return count


@kernel
def _find_changes(
    data: Block, inverse: Inverse, corner: Corner, length: int, entering: int, flips: int
) -> None:
    load_column(data, corner, entering)
    fill(corner.changes[PRODUCT], 0.0)
    fill(corner.changes[FLIPS], 0.0)
    for t in range(length):
        corner.changes[PRODUCT, inverse.tight[t]] = inverse.row[t]
    for s in corner.candidates[:flips]:
        add_column(data, s, _other_bound(data, corner, s) - corner.value[s], corner.changes[FLIPS])
    follow(inverse, corner.changes)


@kernel
def _other_bound(data: Block, corner: Corner, s: int) -> float:
    return data.upper[s] if corner.rises[s] else data.lower[s]


@kernel
def _step_prices(data: Block, inverse: Inverse, corner: Corner, length: int, step: float) -> None:
    """Those of basic unknowns gather noise, which nothing reads."""
    width = padded(data.width)
    add_scaled(corner.reduced, -step, corner.rate[:width])
    for i in inverse.tight[:length]:
        for s in range(data.singletons[i], data.singletons[i + 1]):
            corner.reduced[s] -= step * corner.rate[s]


@kernel
def _step_values(inverse: Inverse, corner: Corner, position: int, distance: float, own_weight: float) -> None:
    """And the weights, after Forrest and Goldfarb."""
    changes, over_pivot = corner.changes, 1.0 / corner.changes[ENTERING, position]
    for k in blocks(0, inverse.first_column + inverse.size[0]):
        corner.basic_value[k] += fma(distance, changes[ENTERING, k], changes[FLIPS, k])
        share = changes[ENTERING, k] * over_pivot
        weight = fma(share, fma(share, own_weight, -2.0 * changes[PRODUCT, k]), corner.weight[k])
        corner.weight[k] = larger(_LEAST_WEIGHT, weight)


@kernel
def _exchange(
    data: Block, inverse: Inverse, corner: Corner, position: int, entering: int, value: float, weight: float
) -> None:
    last = inverse.first_column + inverse.size[0] - 1
    target = exchange(inverse, data, position, entering, corner.column, corner.changes[ENTERING])
    emptied = position
    if position >= inverse.first_column > target:
        moved = inverse.unknown[position]
        put_basic(data, corner, position, moved, corner.basic_value[last], corner.weight[last])
        emptied = last
    put_basic(data, corner, emptied, -1, 0.0, 1.0)
    put_basic(data, corner, target, entering, value, weight)


@kernel
def _perturb(corner: Corner) -> None:
    size = _PERTURBATION * corner.tally[0].cost_size
    for s in range(corner.cost.size):
        shift = (corner.rises[s] - corner.falls[s]) * size * (2.0 + probe(s))
        corner.cost[s] += shift
        corner.reduced[s] += shift


@kernel
def _pivot(data: Block, inverse: Inverse, corner: Corner, position: int) -> Ending:
    """NOT_YET after a pivot. With CONFLICT, `corner.column` holds the weights of the rows."""
    tally = corner.tally[0]
    leaving = inverse.unknown[position]
    value = corner.basic_value[position]
    goal = (
        corner.basic_lower[position] if value < corner.basic_lower[position] else corner.basic_upper[position]
    )
    sign, length = math.copysign(1.0, goal - value), read_row(inverse, position)
    entering, flips = ratio_test(
        data, corner, _find_rates(data, inverse, corner, length), sign, abs(goal - value)
    )
    if entering < 0:
        fill(corner.column, 0.0)
        for t in range(length):
            corner.column[inverse.tight[t]] = sign * inverse.row[t]
        return Ending.CONFLICT
    _find_changes(data, inverse, corner, length, entering, flips)
    pivot = corner.changes[ENTERING, position]
    drift = _HOPELESS if tally.moves < tally.inverted_at + _YOUNG else _DRIFT
    if not abs(pivot - corner.rate[entering]) <= drift * abs(pivot):
        return Ending.STALLED
    tally.spent += dense_pivot_work(data.m, data.width, inverse.size[0], flips)
    step = sign * larger(sign * corner.reduced[entering] / pivot, 0.0)
    corner.cost[entering] -= corner.reduced[entering] - step * pivot  # It may have had the wrong sign, just.
    _step_prices(data, inverse, corner, length, step)
    for s in corner.candidates[:flips]:
        put_nonbasic(data, corner, s, _other_bound(data, corner, s))
    distance = (goal - value - corner.changes[FLIPS, position]) / pivot
    own_weight = dot(inverse.row[:length], inverse.row)
    _step_values(inverse, corner, position, distance, own_weight)
    _exchange(
        data, inverse, corner, position, entering, corner.value[entering] + distance, own_weight / pivot**2
    )
    put_nonbasic(data, corner, leaving, goal)
    corner.reduced[leaving] = step
    tally.stalled = tally.stalled + 1 if abs(step) <= FLAT * tally.cost_size else 0
    return Ending.NOT_YET


@kernel
def objective_of(inverse: Inverse, corner: Corner) -> float:
    objective = 0.0
    for position, s in enumerate(inverse.unknown[: inverse.first_column + inverse.size[0]]):
        objective += corner.cost[s] * (corner.basic_value[position] - corner.value[s]) if s >= 0 else 0.0
    return objective + dot(corner.cost, corner.value)


@kernel
def _may_work_on(data: Block, inverse: Inverse, corner: Corner, violated: float, turn: float) -> bool:
    tally, k = corner.tally[0], inverse.size[0]
    if tally.spent <= 0.5 * turn:
        tally.earlier_order = k
    if tally.spent <= turn:
        return True
    pivot = dense_pivot_work(data.m, data.width, k, 0)
    is_near = violated * pivot <= turn
    is_cheap = _PIVOTS_PER_ROW * k * pivot <= 0.5 * _MOST_TURNS * turn
    has_settled = k < (1.0 + (_SLOWING if is_cheap else _SATURATED)) * tally.earlier_order
    tally.turns += 1
    tally.spent = 0.0
    return (is_near or has_settled) and tally.turns < (2 if is_cheap else 1) * _MOST_TURNS


@kernel
def dual_pivots(
    data: Block, inverse: Inverse, corner: Corner, tolerance: float, allowance: Allowance, run: Run
) -> Ending:
    """To an optimum for these costs and stand-ins. STALLED says that the inverse is worn."""
    tally = corner.tally[0]
    while True:
        position, violated = _most_violated(inverse, corner, tolerance)
        if position < 0:
            return Ending.OPTIMUM
        if allowance.cutoff < math.inf and objective_of(inverse, corner) >= allowance.cutoff:
            run.counts[STOPPED] = True
        if run.counts[STOPPED] or (tally.moves % _MOVES_PER_PAUSE == 0 and not pause(run)):
            return Ending.STOPPED
        if tally.moves >= allowance.moves or not _may_work_on(
            data, inverse, corner, violated, allowance.work
        ):
            return Ending.SPENT
        if tally.stalled > _STALL:
            _perturb(corner)
            tally.stalled = 0
        ending = _pivot(data, inverse, corner, position)
        if ending != Ending.NOT_YET:
            return ending
        tally.moves += 1
        run.counts[PIVOTS] += 1
