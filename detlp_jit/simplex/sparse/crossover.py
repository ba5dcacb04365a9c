"""Crossover from an interior solution to an optimal basis, after Megiddo.

1. Split the lines into those between their bounds and those on one.
2. Factor as many of the former as are independent, and complete the basis with slacks.
3. Push the multipliers of basic lines to zero, then the values of non-basic lines to a bound.

Where the optimum is unique, step 3 has nothing to do. Each push ends one line's business for good, so
nothing cycles. The simplex methods then remove what rounding has left.
"""

from __future__ import annotations

import math

from ...compiler.arrays import clip
from ...compiler.jit import kernel
from ...linalg.lu import SINGULAR, UNFINISHED
from ...problem.run import Run
from ...records import Indices
from .basis import Basis, exchange, factor_basis, pivot_column, pivot_row
from .dual import dual_ratio_test
from .primal import move_line, primal_ratio_test
from .vertex import Vertex, is_between, may_move, pivots_agree, shift_reduced_costs, shift_values

# A multiplier below this is not worth a push.
_LEAST_MULTIPLIER = 1e-13


@kernel
def split_lines(vertex: Vertex, position: Indices) -> None:
    """Make the values and the reduced costs complementary, and mark the lines between bounds as basic."""
    for k in range(position.size):
        bound = vertex.lower[k] if vertex.reduced[k] > 0.0 else vertex.upper[k]
        if abs(vertex.value[k] - bound) <= abs(vertex.reduced[k]):
            vertex.value[k] = bound
        else:
            vertex.reduced[k] = 0.0
        position[k] = 0 if is_between(vertex, k) else -1


@kernel
def _keep_factored(basis: Basis) -> bool:
    return not basis.state[0].due or factor_basis(basis, SINGULAR)


@kernel
def _push_dual(basis: Basis, vertex: Vertex, k: int, sign: float, limit: float) -> float:
    """Lower sign times the multiplier of basic line k by `limit`, or until another line takes its place.

    Returns the step: infinite if nothing blocks, and NaN if the basis has broken down.
    """
    for _ in range(2):  # The second time with a fresh factor.
        if not _keep_factored(basis):
            break
        position = basis.position[k]
        if position < 0:
            return 0.0
        in_row = pivot_row(basis, position)
        entering = dual_ratio_test(basis, vertex, in_row, sign, 0.0)[0]
        step = limit
        if entering >= 0:
            step = clip(sign * vertex.reduced[entering] / basis.row.values[entering], 0.0, limit)
        if step == math.inf:
            return step
        if step < limit:
            in_column = pivot_column(basis, entering)
            if not pivots_agree(basis, vertex, entering, position):
                continue
            exchange(basis, entering, position, in_column)
            vertex.tally[0].pivots += 1
        shift_reduced_costs(basis, vertex, in_row, sign * step)
        vertex.reduced[k] -= sign * step
        if step < limit:
            vertex.reduced[entering] = 0.0
        return step
    return math.nan


@kernel
def push_duals(basis: Basis, vertex: Vertex, run: Run) -> bool:
    for k in range(vertex.value.size):
        reduced = vertex.reduced[k]
        if abs(reduced) > _LEAST_MULTIPLIER and basis.position[k] >= 0:
            step = _push_dual(basis, vertex, k, math.copysign(1.0, reduced), abs(reduced))
            if basis.lu.counts[UNFINISHED] or not may_move(basis, vertex, run):
                return False
            if math.isnan(step):  # The simplex methods will see to it.
                vertex.reduced[k] = 0.0
    return _keep_factored(basis)


@kernel
def push_primals(basis: Basis, vertex: Vertex, run: Run) -> bool:
    value = vertex.value
    for k in range(value.size):
        if basis.position[k] >= 0 or not is_between(vertex, k):
            continue
        if not _keep_factored(basis):
            return False
        count = pivot_column(basis, k)
        sign = 1.0 if vertex.upper[k] - value[k] < value[k] - vertex.lower[k] else -1.0
        position, step = primal_ratio_test(basis, vertex, k, count, sign)
        if step == math.inf:
            sign = -sign
            position, step = primal_ratio_test(basis, vertex, k, count, sign)
        if step == math.inf:  # The feasible set holds a whole line, and has no vertex.
            shift_values(basis, vertex, basis.column, count, -value[k])
            value[k] = 0.0
            continue
        if not may_move(basis, vertex, run):
            return False
        move_line(basis, vertex, k, count, sign, position, step)
    return _keep_factored(basis)


@kernel
def push_equalities(basis: Basis, vertex: Vertex) -> bool:
    """Make every independent equality tight. Only then is a basis of mixed rows one of the caller's rows."""
    for k in range(vertex.value.size - basis.line.size, vertex.value.size):
        if vertex.lower[k] == vertex.upper[k] and basis.position[k] >= 0:
            step = _push_dual(basis, vertex, k, 1.0, math.inf)
            if step == math.inf:
                step = _push_dual(basis, vertex, k, -1.0, math.inf)
            if math.isnan(step):
                return False
            vertex.value[k] = vertex.lower[k]
    return _keep_factored(basis)
