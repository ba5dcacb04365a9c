"""The revised dual simplex method, with steepest edges and bound flips.

Reduced costs of the wrong sign are put right by a first phase. What that leaves, and what rounding adds, is
put right by shifting the costs. The primal method takes that back.
"""

from __future__ import annotations

import math

from ...compiler.arrays import add_scaled, assign, clip, dot, fill
from ...compiler.jit import kernel
from ...compiler.simd import larger, parts, peak, smaller, splat
from ...linalg.lu import SINGULAR
from ...linalg.sparse_vector import add_entry, clear, list_nonzeros
from ...problem.probe import probe
from ...problem.proposal import Ending
from ...problem.run import STOPPED, Run
from .basis import Basis, add_line, exchange, factor_basis, pivot_column, pivot_row, solve_basis
from .vertex import (
    GROUP,
    STALL,
    Vertex,
    best_scored,
    find_reduced_costs,
    find_values,
    least_pivot,
    may_move,
    perturbation,
    pivots_agree,
    shift_reduced_costs,
    shift_values,
)

# The ratio test passes at most this many groups of bounds. Each takes a pass over the candidates, so
# after the first few it selects its way to the end.
_MAX_GROUPS, _FEW_GROUPS = 60, 4
# It prefers an earlier group to one whose pivot is below this share of the best.
_WEAK = 0.03
# Rounding must not make an edge look shorter than this.
_LEAST_WEIGHT = 1e-4
# So that the line which sets the reach lies within it, whatever the rounding.
_JUST_OVER = 1.0 + 1e-15
# In the first phase a free line gets this much more room than others, so that it enters the basis and stays.
_FREE_ROOM = 1000.0
# That phase gives up a feasible point. Below so many wrong signs for each row, the primal method keeps it.
_FEW_WRONG = 0.02


@kernel
def _blocking_lines(basis: Basis, vertex: Vertex, count: int, sign: float) -> int:
    """List as candidates those whose reduced costs head for the wrong sign as they lose sign·row."""
    least = least_pivot(basis.row, count)
    found = 0
    rates = basis.row.values
    values = vertex.value
    lower = vertex.lower
    upper = vertex.upper
    candidates = vertex.candidates
    for k in basis.row.listed[:count]:
        rate, value = sign * rates[k], values[k]
        candidates[found] = k
        found += ((rate > least) & (value < upper[k])) | ((rate < -least) & (value > lower[k]))
    return found


@kernel
def _pass_many(
    basis: Basis, vertex: Vertex, first: int, end: int, sign: float, slope: float
) -> tuple[int, float]:
    """Put in front all but the last few candidates that the slope outlasts: a weighted quickselect.

    Returns where the others start, and the slope there.
    """
    row = basis.row.values
    reduced = vertex.reduced
    candidates = vertex.candidates
    while end - first > _FEW_GROUPS:
        k = candidates[first + int(0.5 * (1.0 + probe(end)) * (end - first - 1))]
        middle = first
        threshold = reduced[k] / (sign * row[k])
        loss = 0.0
        for at in range(first, end):
            k = candidates[at]
            if reduced[k] / (sign * row[k]) < threshold:
                candidates[at], candidates[middle] = candidates[middle], k
                middle += 1
                goal = vertex.upper[k] if sign * row[k] > 0.0 else vertex.lower[k]
                loss += abs(row[k] * (goal - vertex.value[k]))
        if middle == first:
            break
        if slope - loss > vertex.tally[0].tolerance:
            first = middle
            slope -= loss
        else:
            end = middle
    return first, slope


@kernel
def dual_ratio_test(basis: Basis, vertex: Vertex, count: int, sign: float, slope: float) -> tuple[int, int]:
    """The entering line, or -1, and how many candidates flip to their other bound on the way to it.

    The dual objective rises by `slope`, and each flip takes some of that. Lines that block within the
    tolerance form a group, of which the largest pivot enters (Harris).
    """
    row = basis.row.values
    reduced = vertex.reduced
    candidates = vertex.candidates
    found, slack = _blocking_lines(basis, vertex, count, sign), 0.5 * vertex.tally[0].tolerance
    entering = -1
    flips = 0
    passed = 0
    strongest = 0.0
    for group in range(_MAX_GROUPS):
        if group == _FEW_GROUPS:
            passed, slope = _pass_many(basis, vertex, passed, found, sign, slope)
        if passed == found:
            return -1, 0
        reach = math.inf
        best = -1
        size = 0.0
        before = passed
        for k in candidates[passed:found]:
            room = larger(reduced[k] * math.copysign(1.0, sign * row[k]), 0.0) + slack
            if room < reach * abs(row[k]):
                reach = room / abs(row[k])
        for at in range(passed, found):
            k = candidates[at]
            if reduced[k] * math.copysign(1.0, sign * row[k]) <= reach * abs(row[k]) * _JUST_OVER:
                candidates[at] = candidates[passed]
                candidates[passed] = k
                passed += 1
                goal = vertex.upper[k] if sign * row[k] > 0.0 else vertex.lower[k]
                slope -= abs(row[k] * (goal - vertex.value[k]))
                if abs(row[k]) > size:
                    best, size = k, abs(row[k])
        strongest = larger(strongest, size)
        if size >= _WEAK * smaller(strongest, 1.0):
            entering, flips = best, before
        if not slope > slack:
            break
    return entering, flips


@kernel
def _shift_costs(basis: Basis, vertex: Vertex, perturb: bool) -> None:
    """Give every reduced cost its right sign: with a margin if it was wrong, or if all are to have one."""
    for k in range(vertex.value.size):
        rises, falls = vertex.value[k] < vertex.upper[k], vertex.value[k] > vertex.lower[k]
        if basis.position[k] >= 0 or not (rises or falls):
            continue
        old, sign = vertex.reduced[k], 1.0 * rises - 1.0 * falls
        if sign == 0.0 or sign * old < (perturbation(k) if perturb else -vertex.tally[0].tolerance):
            vertex.reduced[k] = sign * perturbation(k) * (1.0 + abs(vertex.given.cost[k]))
            vertex.cost[k] += vertex.reduced[k] - old


@kernel
def _rescore(basis: Basis, vertex: Vertex, at: int) -> None:
    k = basis.line[at]
    value = vertex.value[k]
    violation = larger(vertex.lower[k] - value, value - vertex.upper[k])
    matters = violation > vertex.tally[0].tolerance * (1.0 + abs(value))
    vertex.score[at] = violation * violation / vertex.weight[k] if matters else 0.0
    vertex.violated[at // GROUP] |= matters


@kernel
def _most_violated(basis: Basis, vertex: Vertex) -> int:
    """The first position with the highest score, or -1. Only groups with a violation are read."""
    score = vertex.score[: basis.line.size]
    first = -1
    top = 0.0
    for group in range(vertex.violated.size):
        if vertex.violated[group]:
            highest = splat(0.0)
            for at in parts(GROUP * group, smaller(GROUP * (group + 1), score.size)):
                highest = larger(highest, score[at])
            vertex.violated[group] = peak(highest) > 0.0
            if peak(highest) > top:
                first, top = GROUP * group, peak(highest)
    return -1 if first < 0 else first + best_scored(score[first : smaller(first + GROUP, score.size)])


@kernel
def _most_violated_afresh(basis: Basis, vertex: Vertex) -> int:
    find_values(basis, vertex)
    for at in range(basis.line.size):
        _rescore(basis, vertex, at)
    return _most_violated(basis, vertex)


@kernel
def _flip(basis: Basis, vertex: Vertex, flips: int, sign: float) -> None:
    change = basis.spare
    clear(change)
    for k in vertex.candidates[:flips]:
        goal = vertex.upper[k] if sign * basis.row.values[k] > 0.0 else vertex.lower[k]
        add_line(basis, k, goal - vertex.value[k], change)
        vertex.value[k] = goal
    count = solve_basis(basis, change)
    shift_values(basis, vertex, change, count, 1.0)
    for at in change.listed[:count]:
        _rescore(basis, vertex, at)


@kernel
def _update_weights(basis: Basis, vertex: Vertex, entering: int, position: int, count: int) -> None:
    """Each weight is the squared length of a row of B⁻¹ (Forrest and Goldfarb)."""
    products = basis.spare
    inverse_row = basis.inverse_row
    column = basis.column
    weight = vertex.weight
    pivot, length = column.values[position], 0.0
    clear(products)
    for t in inverse_row.listed[: list_nonzeros(inverse_row)]:
        add_entry(products, t, inverse_row.values[t])
        length += inverse_row.values[t] * inverse_row.values[t]
    solve_basis(basis, products)
    for at in column.listed[:count]:
        k, ratio = basis.line[at], column.values[at] / pivot
        weight[k] = larger(_LEAST_WEIGHT, weight[k] + ratio * (ratio * length - 2.0 * products.values[at]))
    weight[entering] = larger(_LEAST_WEIGHT, length / (pivot * pivot))


@kernel
def dual_method(basis: Basis, vertex: Vertex, run: Run) -> Ending:
    """Pivot until the bounds hold, which is an optimum for the shifted costs. The basis has been factored."""
    state, tally = basis.state[0], vertex.tally[0]
    fresh, stalled = True, 0
    while True:
        position = _most_violated_afresh(basis, vertex) if fresh else _most_violated(basis, vertex)
        if position < 0:
            return Ending.OPTIMUM
        if fresh:
            find_reduced_costs(basis, vertex)
        if tally.cutoff < math.inf and dot(vertex.given.cost, vertex.value) >= tally.cutoff:
            run.counts[STOPPED] = True
        if run.counts[STOPPED] or not may_move(basis, vertex, run):
            return Ending.STALLED
        if fresh or stalled == STALL:
            _shift_costs(basis, vertex, perturb=stalled >= STALL)
            stalled %= STALL

        leaving = basis.line[position]
        goal = clip(vertex.value[leaving], vertex.lower[leaving], vertex.upper[leaving])
        excess, in_row = vertex.value[leaving] - goal, pivot_row(basis, position)
        sign = math.copysign(1.0, excess)
        entering, flips = dual_ratio_test(basis, vertex, in_row, sign, abs(excess))
        if entering < 0 and state.updates == 0:
            fill(vertex.ray, 0.0)
            add_scaled(vertex.ray, -sign, basis.row.values)
            return Ending.CONFLICT
        in_column = pivot_column(basis, entering) if entering >= 0 else 0
        if entering >= 0 and pivots_agree(basis, vertex, entering, position):
            _update_weights(basis, vertex, entering, position, in_column)
            if flips:
                _flip(basis, vertex, flips, sign)
            step = sign * larger(sign * vertex.reduced[entering] / basis.row.values[entering], 0.0)
            shift_reduced_costs(basis, vertex, in_row, step)
            vertex.cost[entering] -= vertex.reduced[entering]  # It may have had the wrong sign, just.
            vertex.reduced[entering], vertex.reduced[leaving] = 0.0, -step
            distance = (vertex.value[leaving] - goal) / basis.column.values[position]
            shift_values(basis, vertex, basis.column, in_column, distance)
            vertex.value[entering] += distance
            vertex.value[leaving] = goal
            exchange(basis, entering, position, in_column)
            for at in basis.column.listed[:in_column]:
                _rescore(basis, vertex, at)
            tally.pivots += 1
            stalled = stalled + 1 if abs(step) <= tally.tolerance else 0
        elif state.updates == 0:
            return Ending.STALLED
        else:
            state.due = True
        fresh = state.due
        if fresh and not factor_basis(basis, SINGULAR):
            return Ending.STALLED


@kernel
def _count_wrong_signs(basis: Basis, vertex: Vertex) -> int:
    """The reduced costs that no bound flip can mend."""
    count = 0
    for k in range(vertex.value.size):
        reduced = vertex.reduced[k]
        cheap = vertex.lower[k] if reduced > 0.0 else vertex.upper[k]
        count += basis.position[k] < 0 and math.isinf(cheap) and abs(reduced) > vertex.tally[0].tolerance
    return count


@kernel
def _go_to_cheap_bounds(basis: Basis, vertex: Vertex) -> None:
    """Without a reduced cost, that is the bound nearer to 0. Basic lines are left for `find_values`."""
    for k in range(vertex.value.size):
        lower = vertex.lower[k]
        upper = vertex.upper[k]
        reduced = vertex.reduced[k]
        cheap = lower if reduced > 0.0 else upper
        if math.isinf(cheap) or abs(reduced) <= vertex.tally[0].tolerance:
            cheap = lower if abs(lower) <= abs(upper) else upper
        vertex.value[k] = cheap if basis.position[k] < 0 and math.isfinite(cheap) else 0.0


@kernel
def find_dual_start(basis: Basis, vertex: Vertex, run: Run) -> None:
    """The first phase: pivot to a basis whose reduced costs have their right signs, if there is one.

    With each finite bound at 0 and each infinite one at ±1, the objective is minus the sum of the wrong
    reduced costs. All lines are boxed then, so the dual method applies (Koberstein and Suhl).
    """
    find_reduced_costs(basis, vertex)
    wrong = _count_wrong_signs(basis, vertex)
    if wrong == 0 or (wrong < _FEW_WRONG * basis.line.size and _most_violated_afresh(basis, vertex) < 0):
        return
    for k in range(vertex.value.size):
        lacks_lower, lacks_upper = vertex.lower[k] == -math.inf, vertex.upper[k] == math.inf
        room = _FREE_ROOM if lacks_lower and lacks_upper else 1.0
        vertex.lower[k] = -room if lacks_lower else 0.0
        vertex.upper[k] = room if lacks_upper else 0.0
    _go_to_cheap_bounds(basis, vertex)
    tally = vertex.tally[0]
    cutoff, tally.cutoff = tally.cutoff, math.inf  # It is no bound on this objective.
    dual_method(basis, vertex, run)
    tally.cutoff = cutoff
    assign(vertex.lower, vertex.given.lower)
    assign(vertex.upper, vertex.given.upper)
    _go_to_cheap_bounds(basis, vertex)
