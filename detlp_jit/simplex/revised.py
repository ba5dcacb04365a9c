"""Pivots, and the primal and dual simplex methods, for the crossover."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import add_scaled, assign, clip, fill
from ..compiler.jit import kernel
from ..compiler.simd import larger, smaller
from ..problem.host import Host, pause
from ..records import Indices, Status, Vector
from .basis import ORDER, Basis, complete, exchange, factor, is_basic, largest, pivot_column, pivot_row, price

# The smallest pivot, as a share of its row or column.
_PIVOT = 1e-9
# The inverse is computed afresh when a pivot's two computations differ by this share.
_DRIFT = 1e-7
# After this many simplex pivots in a row that go nowhere, Bland's rule takes over.
_STALL = 200
# The dual simplex method may take this many pivots more than the order of the basis.
_DUAL_PIVOTS = 200


class LineVectors(NamedTuple):
    """Vectors over all lines, in natural units."""

    cost: Vector
    lower: Vector
    upper: Vector
    value: Vector
    reduced: Vector
    column: Vector
    row: Vector
    low: Vector  # the bounds in force for a ratio test
    high: Vector
    every: Indices  # 0, 1, 2, ...


@kernel
def _ratio_test(
    table: LineVectors, value: Vector, change: Vector, lines: Indices, sign: float, limit: float, slack: float
) -> tuple[int, float]:
    """The line that first blocks value + step·sign·change, or -1, and the step.

    Harris's rule: of the lines that block within `slack`, take the largest pivot. Without slack
    it is Bland's: the lowest of them.
    """
    least, reach = _PIVOT * larger(1.0, 1e-2 * largest(change, lines)), limit
    for k in lines:
        if abs(change[k]) > least:
            room = table.high[k] - value[k] if sign * change[k] > 0.0 else value[k] - table.low[k]
            reach = smaller(reach, (larger(room, 0.0) + slack) / abs(change[k]))
    blocker, step = -1, limit
    if not reach < limit:
        return blocker, step
    for k in lines:
        if abs(change[k]) > least and (slack > 0.0 or not 0 <= blocker < k):
            room = table.high[k] - value[k] if sign * change[k] > 0.0 else value[k] - table.low[k]
            if larger(room, 0.0) / abs(change[k]) <= reach:
                blocker, step = k, larger(room, 0.0) / abs(change[k])
                least = abs(change[k]) if slack > 0.0 else least
    return blocker, step


@kernel
def pivot(basis: Basis, table: LineVectors, entering: int, leaving: int) -> bool:
    """Exchange two lines, given their column and row. Returns False if the basis broke down."""
    by_column, by_row = table.column[leaving], table.row[entering]
    exchange(basis, entering, table.column, leaving, table.row)
    if abs(by_column - by_row) <= _DRIFT * abs(by_column):
        return True
    return factor(basis) if basis.A.threaded else math.isfinite(by_row / by_column)


@kernel
def move(basis: Basis, table: LineVectors, entering: int, sign: float, slack: float) -> float:
    """Move a non-basic line to a bound or into the basis.

    Returns the step: infinite if nothing blocks, and NaN if the basis broke down.
    """
    value, column = table.value, table.column
    goal = table.upper[entering] if sign > 0.0 else table.lower[entering]
    lines = basis.support[: pivot_column(basis, entering, column)]
    leaving, step = _ratio_test(table, value, column, lines, sign, abs(goal - value[entering]), slack)
    if step == math.inf:
        return step
    for k in lines:
        value[k] += sign * step * column[k]
    if leaving < 0 or leaving == entering:
        value[entering] = goal
        return step
    value[leaving] = table.high[leaving] if sign * column[leaving] > 0.0 else table.low[leaving]
    pivot_row(basis, leaving, table.row, lines)
    return step if pivot(basis, table, entering, leaving) else math.nan


@kernel
def move_dual(
    basis: Basis, table: LineVectors, leaving: int, sign: float, limit: float, slack: float
) -> float:
    """Move the multiplier of a basic line by `limit`, or until another blocks and takes its place.

    Returns the step, as `move` does.
    """
    lower, upper, low, high, every = table.lower, table.upper, table.low, table.high, table.every
    value, reduced, column, row = table.value, table.reduced, table.column, table.row
    pivot_row(basis, leaving, row, every)
    for k in every:
        row[k] = 0.0 if is_basic(basis, k) else row[k]
        low[k] = -math.inf if value[k] == upper[k] else 0.0
        high[k] = math.inf if value[k] == lower[k] else 0.0
    entering, step = _ratio_test(table, reduced, row, every, -sign, limit, slack)
    if step == math.inf:
        return step
    add_scaled(reduced, -sign * step, row)
    reduced[leaving] += sign * step
    if entering < 0:
        return step
    reduced[entering] = 0.0
    pivot_column(basis, entering, column)
    return step if pivot(basis, table, entering, leaving) else math.nan


@kernel
def _violation(table: LineVectors, k: int, tolerance: float) -> float:
    """The change that would bring a line within its bounds, or 0 if it is close enough."""
    change = clip(table.value[k], table.lower[k], table.upper[k]) - table.value[k]
    return change if abs(change) > tolerance * (1.0 + abs(table.value[k])) else 0.0


@kernel
def dual_simplex(basis: Basis, table: LineVectors, tolerance: float, host: Host) -> bool:
    """Remove violations of bounds while the multipliers keep their signs, as far as that goes.

    The primal method would give up those signs, and at a degenerate vertex never find them again.
    Returns False if the basis broke down, or the watcher said stop.
    """
    for _ in range(_DUAL_PIVOTS + basis.counts[ORDER]):
        complete(basis, table.value, table.every)
        leaving, change = -1, 0.0
        for k in table.every:
            if abs(_violation(table, k, tolerance)) > abs(change) and is_basic(basis, k):
                leaving, change = k, _violation(table, k, tolerance)
        if leaving < 0:
            break
        assign(table.reduced, table.cost)
        price(basis, table.reduced, table.every)
        step = move_dual(basis, table, leaving, math.copysign(1.0, change), math.inf, 0.5 * tolerance)
        if math.isnan(step) or not pause(host):
            return False
        if step == math.inf:
            break
        table.value[leaving] = table.lower[leaving] if change > 0.0 else table.upper[leaving]
    return True


@kernel
def _set_costs(table: LineVectors, tolerance: float) -> bool:
    """Cost and bounds for the next pivot: the true ones if feasible, else the sum of violations."""
    lower, upper, low, high = table.lower, table.upper, table.low, table.high
    cost, value, reduced = table.cost, table.value, table.reduced
    feasible = True
    for k in range(value.size):
        reduced[k], low[k], high[k] = 0.0, lower[k], upper[k]
        change = _violation(table, k, tolerance)
        if change > 0.0:
            reduced[k], low[k], high[k], feasible = -1.0, -math.inf, lower[k], False
        elif change < 0.0:
            reduced[k], low[k], high[k], feasible = 1.0, upper[k], math.inf, False
    if feasible:
        assign(reduced, cost)
    return feasible


@kernel
def simplex(basis: Basis, table: LineVectors, tolerance: float, host: Host) -> Status:
    """Pivot to a verdict, which is a proposal for the judge."""
    value, reduced, stalled = table.value, table.reduced, 0
    for _ in range(1000 + value.size):
        complete(basis, value, table.every)
        complete(basis, value, table.every)
        feasible = _set_costs(table, tolerance)
        price(basis, reduced, table.every)
        price(basis, reduced, table.every)
        entering, gain = -1, tolerance if feasible else _PIVOT
        for k in range(value.size):
            room = table.upper[k] - value[k] if reduced[k] < 0.0 else value[k] - table.lower[k]
            if abs(reduced[k]) > gain and room > 0.0 and not is_basic(basis, k):
                entering, gain = k, abs(reduced[k]) if stalled < _STALL else math.inf
        if entering < 0:
            if feasible:
                return Status.OPTIMAL
            for k in range(value.size):  # A violated bound has the multiplier ±1.
                reduced[k] += (table.low[k] < table.lower[k]) - (table.high[k] > table.upper[k])
            return Status.INFEASIBLE
        fill(table.column, 0.0)  # `move` sets only a part, and the whole may become the ray.
        sign = -math.copysign(1.0, reduced[entering])
        step = move(basis, table, entering, sign, 0.5 * tolerance if stalled < _STALL else 0.0)
        if math.isnan(step) or not pause(host):
            break
        if step == math.inf:
            for k in range(value.size):
                table.column[k] *= sign
            return Status.UNBOUNDED
        stalled = stalled + 1 if step == 0.0 else 0
    return Status.NUMERICAL
