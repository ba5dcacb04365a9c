"""Crossover from an interior solution to an optimal basis, after Megiddo.

1. Split the lines into those between their bounds and those on one.
2. Build a basis that holds as many of the former as it can.
3. Push the multipliers of basic lines to zero, then the values of non-basic lines to a bound.
4. Remove what rounding left with the primal simplex method.

Where the optimum is unique, step 2 is one LU factorisation and nothing else is left to do. Each push
ends one line's business for good, and step 4 has Bland's rule and a budget, so nothing cycles.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .arrays import add_scaled, assign, clip, fill, integers, magnitude, zeros
from .basis import (
    ORDER,
    PIVOTS,
    Basis,
    choose,
    complete,
    exchange,
    factor,
    is_basic,
    new_basis,
    pivot_column,
    pivot_row,
    price,
)
from .borrow import unpack
from .jit import entry, kernel
from .matrix import gather_columns
from .presolve import presolve
from .problem import MAX_ORDER, Problem
from .records import Options, Result, Status, Vector, Work
from .scaling import Units, find_units
from .simd import larger, smaller
from .verdict import Point, assemble, judge, new_point, proves_infeasible, proves_unbounded, worst
from .watch import Watch, pause

# Violations of this size, in natural units, are accepted. The finer is tried if the judge objects.
_TOLERANCE, _FINE_TOLERANCE = 1e-10, 1e-13
# Far from a solution, the simplex method first runs with bounds this much wider, to break ties.
_WIDENING = 1e-7
# The smallest pivot, as a share of its row or column: in a ratio test, and in the first basis.
_PIVOT, _FIRST_PIVOT = 1e-9, 1e-5
# The inverse is computed afresh when a pivot's two computations differ by this share.
_DRIFT = 1e-7
# LAPACK finds the first inverse of a dense kernel faster than pivots do, from this order on.
_LAPACK_ORDER = 48
# After this many simplex pivots in a row that go nowhere, Bland's rule takes over.
_STALL = 200
# Entries of a certificate below this share of the largest are rounding noise.
_NOISE = 1e-14


class _Tableau(NamedTuple):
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


@kernel
def _ratio_test(
    table: _Tableau, value: Vector, change: Vector, sign: float, limit: float, slack: float
) -> tuple[int, float]:
    """The line that first blocks value + step·sign·change, or -1, and the step.

    Harris's rule: of the lines that block within `slack`, take the largest pivot. Without slack
    it is Bland's: the first of them.
    """
    least, reach = _PIVOT * larger(1.0, 1e-2 * magnitude(change)), limit
    for k in range(value.size):
        if abs(change[k]) > least:
            room = table.high[k] - value[k] if sign * change[k] > 0.0 else value[k] - table.low[k]
            reach = smaller(reach, (larger(room, 0.0) + slack) / abs(change[k]))
    blocker, step = -1, limit
    for k in range(value.size if reach < limit else 0):
        if abs(change[k]) > least:
            room = table.high[k] - value[k] if sign * change[k] > 0.0 else value[k] - table.low[k]
            if larger(room, 0.0) / abs(change[k]) <= reach:
                blocker, step = k, larger(room, 0.0) / abs(change[k])
                least = abs(change[k]) if slack > 0.0 else math.inf
    return blocker, step


@kernel
def _pivot(basis: Basis, table: _Tableau, entering: int, leaving: int) -> bool:
    """Exchange two lines, given their column and row. Returns False if the basis broke down."""
    by_column, by_row = table.column[leaving], table.row[entering]
    exchange(basis, entering, table.column, leaving, table.row)
    if abs(by_column - by_row) <= _DRIFT * abs(by_column):
        return True
    return factor(basis) if basis.A.threaded else math.isfinite(by_row / by_column)


@kernel
def _split(problem: Problem, units: Units, point: Point, table: _Tableau) -> None:
    """Scale the solution and make it complementary. `column` marks the lines between bounds."""
    for k in range(problem.lower.size):
        unit = units.primal[k]
        table.lower[k], table.upper[k] = lower, upper = problem.lower[k] / unit, problem.upper[k] / unit
        table.cost[k] = problem.c[k] * unit / units.objective if k < problem.c.size else 0.0
        value, reduced = clip(point.primal[k] / unit, lower, upper), point.dual[k] * unit / units.objective
        bound = lower if reduced > 0.0 else upper
        if abs(value - bound) <= abs(reduced):
            value = bound
        else:
            reduced = 0.0
        table.value[k], table.reduced[k] = value, reduced
        table.column[k] = 1.0 if lower < value < upper else 0.0


@kernel
def _between(table: _Tableau, k: int) -> bool:
    return table.lower[k] < table.value[k] < table.upper[k]


@kernel
def _first_basis(basis: Basis, table: _Tableau, watch: Watch) -> bool:
    n, column = basis.A.slot.size, table.column
    dense = basis.A.threaded and basis.A.values.size < basis.A.dense.size
    if dense and choose(basis, column) and basis.counts[ORDER] >= _LAPACK_ORDER and factor(basis):
        return True
    fill(column, 1.0)
    fill(column[:n], 0.0)
    choose(basis, column)
    for j in range(n):
        if not _between(table, j):
            continue
        pivot_column(basis, j, column)
        leaving, size = -1, _FIRST_PIVOT * magnitude(column)
        for k in range(n, column.size):
            if abs(column[k]) > size and not _between(table, k):
                leaving, size = k, abs(column[k])
        if leaving >= 0:
            pivot_row(basis, leaving, table.row)
            if not (_pivot(basis, table, j, leaving) and pause(watch)):
                return False
    return True


@kernel
def _push_duals(basis: Basis, table: _Tableau, watch: Watch) -> bool:
    _, lower, upper, value, reduced, column, row, low, high = unpack(table)
    for leaving in range(value.size):
        if abs(reduced[leaving]) <= _FINE_TOLERANCE or not is_basic(basis, leaving):
            continue
        pivot_row(basis, leaving, row)
        for k in range(value.size):
            row[k] = 0.0 if is_basic(basis, k) else row[k]
            low[k] = -math.inf if value[k] == upper[k] else 0.0
            high[k] = math.inf if value[k] == lower[k] else 0.0
        sign = math.copysign(1.0, reduced[leaving])
        entering, step = _ratio_test(table, reduced, row, sign, abs(reduced[leaving]), _TOLERANCE)
        add_scaled(reduced, sign * step, row)
        reduced[leaving] -= sign * step
        if entering >= 0:
            reduced[entering] = 0.0
            pivot_column(basis, entering, column)
            if not (_pivot(basis, table, entering, leaving) and pause(watch)):
                return False
    return True


@kernel
def _move(basis: Basis, table: _Tableau, entering: int, sign: float, slack: float) -> float:
    """Move a non-basic line, whose column is at hand, to a bound or into the basis.

    Returns the step: infinite if nothing blocks, and NaN if the basis broke down.
    """
    value, column = table.value, table.column
    goal = table.upper[entering] if sign > 0.0 else table.lower[entering]
    leaving, step = _ratio_test(table, value, column, sign, abs(goal - value[entering]), slack)
    if step == math.inf:
        return step
    add_scaled(value, sign * step, column)
    if leaving < 0 or leaving == entering:
        value[entering] = goal
        return step
    value[leaving] = table.high[leaving] if sign * column[leaving] > 0.0 else table.low[leaving]
    pivot_row(basis, leaving, table.row)
    return step if _pivot(basis, table, entering, leaving) else math.nan


@kernel
def _push_primals(basis: Basis, table: _Tableau, watch: Watch) -> bool:
    _, lower, upper, value, _, column, _, low, high = unpack(table)
    assign(low, lower)
    assign(high, upper)
    for k in range(value.size):
        if is_basic(basis, k) or not _between(table, k):
            continue
        pivot_column(basis, k, column)
        sign = 1.0 if upper[k] - value[k] < value[k] - lower[k] else -1.0
        step = _move(basis, table, k, sign, _TOLERANCE)
        if step == math.inf:
            step = _move(basis, table, k, -sign, _TOLERANCE)
        if step == math.inf:  # The feasible set holds a whole line, and has no vertex.
            add_scaled(value, -value[k], column)
        if math.isnan(step) or not pause(watch):
            return False
    return True


@kernel
def _set_bounds(problem: Problem, units: Units, basis: Basis, table: _Tableau, widening: float) -> None:
    """Widen each line's true bounds by its own amount. A non-basic line stays on its bound."""
    for k in range(table.value.size):
        margin = widening * (1.0 + (k * 40503 & 0xFFFF) * 2.0**-16)
        lower, upper = (
            problem.lower[k] / units.primal[k] - margin,
            problem.upper[k] / units.primal[k] + margin,
        )
        if not (is_basic(basis, k) or _between(table, k)):
            table.value[k] = lower if table.value[k] <= table.lower[k] else upper
        table.lower[k], table.upper[k] = lower, upper


@kernel
def _set_costs(table: _Tableau, tolerance: float) -> bool:
    """Cost and bounds for the next pivot: the true ones if feasible, else the sum of violations."""
    cost, lower, upper, value, reduced, _, _, low, high = unpack(table)
    feasible = True
    for k in range(value.size):
        reduced[k], low[k], high[k] = 0.0, lower[k], upper[k]
        allowed = tolerance * (1.0 + abs(value[k]))
        if value[k] < lower[k] - allowed:
            reduced[k], low[k], high[k], feasible = -1.0, -math.inf, lower[k], False
        elif value[k] > upper[k] + allowed:
            reduced[k], low[k], high[k], feasible = 1.0, upper[k], math.inf, False
    if feasible:
        assign(reduced, cost)
    return feasible


@kernel
def _simplex(basis: Basis, table: _Tableau, tolerance: float, watch: Watch) -> Status:
    """Pivot to a verdict, which is a proposal for the judge."""
    value, reduced, stalled = table.value, table.reduced, 0
    for _ in range(1000 + value.size):
        complete(basis, value)
        complete(basis, value)
        feasible = _set_costs(table, tolerance)
        price(basis, reduced)
        price(basis, reduced)
        entering, gain = -1, tolerance if feasible else _PIVOT
        for k in range(value.size):
            room = table.upper[k] - value[k] if reduced[k] < 0.0 else value[k] - table.lower[k]
            if abs(reduced[k]) > gain and room > 0.0 and not is_basic(basis, k):
                entering, gain = k, abs(reduced[k]) if stalled < _STALL else math.inf
        if entering < 0:
            for k in range(0 if feasible else value.size):  # A violated bound has the multiplier ±1.
                reduced[k] += (table.low[k] < table.lower[k]) - (table.high[k] > table.upper[k])
            return Status.OPTIMAL if feasible else Status.INFEASIBLE
        pivot_column(basis, entering, table.column)
        sign = -math.copysign(1.0, reduced[entering])
        step = _move(basis, table, entering, sign, 0.5 * tolerance * (stalled < _STALL))
        if math.isnan(step) or not pause(watch):
            break
        if step == math.inf:
            for k in range(value.size):
                table.column[k] *= sign
            return Status.UNBOUNDED
        stalled = stalled + 1 if step == 0.0 else 0
    return Status.NUMERICAL


@kernel
def _proves(problem: Problem, units: Units, table: _Tableau, ray: Point, status: Status) -> bool:
    """Judge the certificate on which the simplex method ended."""
    size, price = magnitude(table.column), magnitude(table.reduced)
    for k in range(table.value.size):
        ray.primal[k] = table.column[k] * units.primal[k] if abs(table.column[k]) > _NOISE * size else 0.0
        ray.dual[k] = table.reduced[k] / units.primal[k] if abs(table.reduced[k]) > _NOISE * price else 0.0
    return (
        proves_infeasible(problem, units, ray)
        if status == Status.INFEASIBLE
        else proves_unbounded(problem, units, ray)
    )


@kernel
def _read_off(basis: Basis, table: _Tableau, units: Units, point: Point) -> None:
    for k in range(table.value.size):
        value, basic = table.value[k], is_basic(basis, k)
        for bound in (table.lower[k], table.upper[k]):
            value = bound if abs(value - bound) < 1e-14 else value  # Degenerate: clean zeros.
        point.primal[k] = value * units.primal[k]
        point.dual[k] = 0.0 if basic else table.reduced[k] * units.objective / units.primal[k]


@entry
def crossover(problem: Problem, options: Options, interior: Result, threaded: bool, watch: Watch) -> Result:
    """An optimal basic solution near `interior`, or `interior` itself if none is found.

    If `interior` has no verdict, the simplex method may also end in a certificate.
    """
    n, m = interior.x.size, interior.y.size
    if smaller(m, n) > MAX_ORDER:
        return interior
    units, point, place, work = find_units(problem), new_point(problem), integers(n + m), zeros((9, n + m))
    for k in range(n + m):
        place[k] = k if k < n else k - n
    basis = new_basis(
        gather_columns(
            problem.A, presolve(problem, False).twins, place, units.primal, (m, n), False, threaded
        ),
        m,
        n,
    )
    table = _Tableau(work[0], work[1], work[2], work[3], work[4], work[5], work[6], work[7], work[8])
    assign(point.primal, interior.x)
    assign(point.dual[n:], interior.y)
    judge(problem, units, point)
    _split(problem, units, point, table)
    if not (
        _first_basis(basis, table, watch)
        and _push_duals(basis, table, watch)
        and _push_primals(basis, table, watch)
    ):
        return interior
    ray = new_point(problem)
    for stage in range(1 if interior.status == Status.OPTIMAL else 0, 3):
        _set_bounds(problem, units, basis, table, _WIDENING if stage == 0 else 0.0)
        status = _simplex(basis, table, _TOLERANCE if stage < 2 else _FINE_TOLERANCE, watch)
        _read_off(basis, table, units, point)
        figures = judge(problem, units, point)
        if status == Status.NUMERICAL:
            break
        if status == Status.OPTIMAL:
            holds = stage > 0 and worst(figures) <= options.tol
        else:
            holds = interior.status != Status.OPTIMAL and _proves(problem, units, table, ray, status)
            holds &= status == Status.INFEASIBLE or figures.primal_residual <= options.tol
        if holds:
            lines, count = integers(m * (options.vertex and status == Status.OPTIMAL)), 0
            for k in range(n + m if lines.size else 0):
                if is_basic(basis, k):
                    lines[count] = k
                    count += 1
            done = interior.work
            spent = Work(done.rebuilds, done.batch_updates, done.columns_updated, 0, 0, basis.counts[PIVOTS])
            assign(ray.primal[n:], ray.dual[n:])
            return assemble(point, n, figures, status, interior.iterations, ray.primal, lines, spent)
    return interior
