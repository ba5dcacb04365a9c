"""The revised primal simplex method, with Devex weights.

It starts within the bounds, and shifts those that it oversteps. The dual method takes that back.
"""

from __future__ import annotations

import math

from ...compiler.arrays import fill
from ...compiler.jit import kernel
from ...compiler.simd import larger, smaller
from ...linalg.lu import SINGULAR
from ...problem.proposal import Ending
from ...problem.run import Run
from .basis import Basis, exchange, factor_basis, pivot_column, pivot_row
from .vertex import (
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

# The weights start afresh once one of them has grown this far.
_WORN = 1e7


@kernel
def _room(vertex: Vertex, k: int, falls: bool) -> float:
    return larger(vertex.value[k] - vertex.lower[k] if falls else vertex.upper[k] - vertex.value[k], 0.0)


@kernel
def primal_ratio_test(
    basis: Basis, vertex: Vertex, entering: int, count: int, sign: float
) -> tuple[int, float]:
    """The position that blocks a line as it moves by `sign`, or -1 if its own bound does; and the step.

    Of those that block within the tolerance, the largest pivot is taken (Harris).
    """
    column, slack = basis.column, 0.5 * vertex.tally[0].tolerance
    least, step = least_pivot(column, count), _room(vertex, entering, sign < 0.0)
    reach, position = step, -1
    for at in column.listed[:count]:
        rate = sign * column.values[at]
        if abs(rate) > least:
            reach = smaller(reach, (_room(vertex, basis.line[at], rate > 0.0) + slack) / abs(rate))
    for at in column.listed[: count if reach < step else 0]:
        rate = sign * column.values[at]
        if abs(rate) > least and _room(vertex, basis.line[at], rate > 0.0) / abs(rate) <= reach:
            position = at
            least = abs(rate)
            step = _room(vertex, basis.line[at], rate > 0.0) / abs(rate)
    return position, step


@kernel
def move_line(
    basis: Basis, vertex: Vertex, entering: int, count: int, sign: float, position: int, step: float
) -> None:
    """Take the step that the ratio test has found, onto the line's own bound or into the basis."""
    value = vertex.value
    shift_values(basis, vertex, basis.column, count, sign * step)
    if position < 0:
        value[entering] = vertex.upper[entering] if sign > 0.0 else vertex.lower[entering]
        return
    value[entering] += sign * step
    leaving = basis.line[position]
    bounds = vertex.lower if sign * basis.column.values[position] > 0.0 else vertex.upper
    if step > 0.0 or vertex.lower[leaving] == vertex.upper[leaving]:
        value[leaving] = bounds[leaving]
    bounds[leaving] = value[leaving]  # Without a step, it may lie just beyond.
    exchange(basis, entering, position, count)
    vertex.tally[0].pivots += 1


@kernel
def _rescore(vertex: Vertex, k: int) -> None:
    reduced = vertex.reduced[k]
    movable = vertex.value[k] > vertex.lower[k] if reduced > 0.0 else vertex.value[k] < vertex.upper[k]
    matters = movable and abs(reduced) > vertex.tally[0].tolerance
    vertex.score[k] = reduced * reduced / vertex.devex[k] if matters else 0.0


@kernel
def _update_prices(basis: Basis, vertex: Vertex, entering: int, leaving: int, count: int) -> None:
    row = basis.row
    weight = vertex.devex
    pivot = basis.row.values[entering]
    step, growth = vertex.reduced[entering] / pivot, weight[entering] / (pivot * pivot)
    shift_reduced_costs(basis, vertex, count, step)
    vertex.reduced[entering] = 0.0
    vertex.reduced[leaving] = -step
    weight[leaving] = larger(growth, 1.0)
    for k in row.listed[:count]:
        weight[k] = larger(weight[k], growth * row.values[k] * row.values[k])
        _rescore(vertex, k)
    _rescore(vertex, leaving)


@kernel
def _widen_bounds(basis: Basis, vertex: Vertex) -> None:
    for k in basis.line:
        margin = perturbation(k) * (1.0 + abs(vertex.value[k]))
        vertex.lower[k] = smaller(vertex.lower[k], vertex.value[k] - margin)
        vertex.upper[k] = larger(vertex.upper[k], vertex.value[k] + margin)


@kernel
def primal_method(basis: Basis, vertex: Vertex, run: Run) -> Ending:
    """Pivot until no line improves the objective, which is an optimum within the shifted bounds."""
    state = basis.state[0]
    fresh = True
    stalled = 0
    fill(vertex.devex, 1.0)
    while True:
        if fresh:
            find_reduced_costs(basis, vertex)
            for k in range(vertex.score.size):
                _rescore(vertex, k)
        entering = best_scored(vertex.score)
        if entering < 0:
            return Ending.OPTIMUM
        if not may_move(basis, vertex, run):
            return Ending.STALLED
        if vertex.devex[entering] > _WORN:
            fill(vertex.devex, 1.0)
        if stalled == STALL:
            _widen_bounds(basis, vertex)
            stalled = 0

        sign, in_column = -math.copysign(1.0, vertex.reduced[entering]), pivot_column(basis, entering)
        position, step = primal_ratio_test(basis, vertex, entering, in_column, sign)
        if step == math.inf and state.updates == 0:
            fill(vertex.ray, 0.0)
            vertex.ray[entering] = sign
            for at in basis.column.listed[:in_column]:
                vertex.ray[basis.line[at]] = -sign * basis.column.values[at]
            return Ending.RAY
        in_row = pivot_row(basis, position) if position >= 0 else 0
        if position < 0 and step < math.inf:
            move_line(basis, vertex, entering, in_column, sign, position, step)
            _rescore(vertex, entering)
        elif position >= 0 and pivots_agree(basis, vertex, entering, position):
            leaving = basis.line[position]
            move_line(basis, vertex, entering, in_column, sign, position, step)
            _update_prices(basis, vertex, entering, leaving, in_row)
            stalled = stalled + 1 if step <= vertex.tally[0].tolerance else 0
        elif state.updates == 0:
            return Ending.STALLED
        else:
            state.due = True
        fresh = state.due
        if fresh:
            if not factor_basis(basis, SINGULAR):
                return Ending.STALLED
            find_values(basis, vertex)
