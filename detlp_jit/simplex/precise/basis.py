"""A basis of Ax - w = 0 in twice the precision: its values, reduced costs, rows and edges.

Each of those is refined with residuals in three words, until it is right to its own last digits. So the
errors of the factor and of its updates do not build up, and what cannot be told from zero is set to zero.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...compiler.arrays import fill, fill_integers, integers, magnitude, record_array, zeros
from ...compiler.jit import allocating, kernel
from ...compiler.simd import larger, smaller
from ...linalg.rows import Rows, row_dot
from ...linalg.twofold import (
    Twofold,
    add_exactly,
    add_product,
    clear,
    exact_sum,
    new_twofold,
    precise_row_dot,
)
from ...linalg.twofold_lu import PreciseLU, factor_precisely, new_precise_lu, replace_column, solve_precisely
from ...linalg.watch import Watch
from ...problem.probe import probe
from ...problem.problem import MAX_ENTRIES, Problem
from ...problem.scaling import Scaled, Units, scaled
from ...records import Indices, Vector
from ..sparse.basis import scaled_columns

# Where a line is. One without a bound may rest at zero.
BASIC, AT_LOWER, AT_UPPER, AT_ZERO = range(4)
# The errors of a sum in two words and in three, as shares of its terms.
_TWO_WORDS, _THREE_WORDS = 1e-30, 1e-45
# Refinement takes at least so many rounds to settle the entries that are zero, and at most so many.
_ROUNDS, _MOST_ROUNDS = 3, 8
# An entry may be off by this multiple of its last correction.
_LAST_STEP = 100.0
# A solve has failed if its errors exceed this share of its largest entry.
_LOST = 1e-12
# A smaller pivot, as a share of its edge, would spoil an update.
_UPDATE_PIVOT = 1e-20
# Columns are factored from the shortest on, up to this length.
_LENGTHS = 64

_new_state = record_array(
    [
        ("due", "?"),  # whether to factor before the next solve
        ("lost", "?"),  # whether a solve has failed
        ("magnification", "f8"),  # the largest in a solve, since this was last set
        ("flops", "f8"),  # spent so far
    ]
)


class _Solve(NamedTuple):
    """Workspace, by rows."""

    solution: Twofold
    error: Vector
    step: Twofold
    lowest: Vector  # the third word of a residual
    terms: Vector  # the magnitudes behind it


class PreciseBasis(NamedTuple):
    """In natural units, and over all lines."""

    columns: Rows  # of [A, -I]
    data: Scaled
    shift: Vector  # the dual method adds this to the costs
    leeway: Vector  # and the primal one moves both bounds out by this, to break ties
    place: Indices
    lu: PreciseLU
    wanted: Indices
    value: Twofold
    error: Vector  # of each value
    reduced: Twofold
    row: Twofold  # how the leaving line falls as each other one rises
    edge: Twofold  # how each line moves as the entering one rises
    solve: _Solve
    state: np.ndarray


@allocating
def new_precise_basis(problem: Problem, units: Units) -> PreciseBasis:
    lines = problem.lower.size
    m = lines - problem.c.size
    columns = scaled_columns(problem, units)
    room = smaller(m * (smaller(m, problem.c.size) + 2), 4 * columns.values.size + MAX_ENTRIES // 20)
    return PreciseBasis(
        columns=columns,
        data=scaled(problem, units),
        shift=zeros(lines),
        leeway=zeros(lines),
        place=integers(lines),
        lu=new_precise_lu(m, room),
        wanted=integers(lines + _LENGTHS + 2),
        value=new_twofold(lines),
        error=zeros(lines),
        reduced=new_twofold(lines),
        row=new_twofold(lines),
        edge=new_twofold(lines),
        solve=_Solve(new_twofold(m), zeros(m), new_twofold(m), zeros(m), zeros(m)),
        state=_new_state(1),
    )


@kernel
def nearer_place(data: Scaled, k: int, value: float) -> int:
    if value - data.lower[k] <= data.upper[k] - value:
        return AT_LOWER if data.lower[k] > -math.inf else AT_ZERO
    return AT_UPPER if data.upper[k] < math.inf else AT_ZERO


@kernel
def _rank(basis: PreciseBasis, k: int) -> int:
    """Slacks come first, and then short columns."""
    starts = basis.columns.starts
    return 0 if k >= basis.data.n else smaller(starts[k + 1] - starts[k], _LENGTHS)


@kernel
def refactor(basis: PreciseBasis, least: float, watch: Watch) -> bool:
    """Lines that are too many, or dependent, go to their nearer bound. False without room, or if stopped."""
    place, lu = basis.place, basis.lu
    starts = basis.wanted[place.size :]
    fill_integers(starts, 0)
    for k in range(place.size):
        starts[_rank(basis, k) + 1] += place[k] == BASIC
    for rank in range(_LENGTHS):
        starts[rank + 1] += starts[rank]
    for k in range(place.size):
        if place[k] == BASIC:
            basis.wanted[starts[_rank(basis, k)]] = k
            starts[_rank(basis, k)] += 1
            place[k] = nearer_place(basis.data, k, basis.value.high[k])
    flops = factor_precisely(lu, basis.columns, basis.wanted[: starts[_LENGTHS]], least, watch)
    if flops < 0:
        return False
    for k in lu.column:
        place[k] = BASIC
    basis.state[0].flops += flops
    basis.state[0].due = False
    return True


@kernel
def exchange(basis: PreciseBasis, entering: int, leaving: int, place: int) -> None:
    """The edge at hand is that of the entering line."""
    edge = basis.edge
    basis.place[entering], basis.place[leaving] = BASIC, place
    is_stable = abs(edge.high[leaving]) > _UPDATE_PIVOT * magnitude(edge.high)
    basis.state[0].due = not (is_stable and replace_column(basis.lu, leaving, entering, edge))


@kernel
def _add_column(basis: PreciseBasis, k: int, value: float, value_low: float) -> None:
    columns = basis.columns
    work = basis.solve
    step = basis.solve.step
    for at in range(columns.starts[k], columns.starts[k + 1] if value != 0.0 else 0):
        i, entry = columns.columns[at], columns.values[at]
        words = add_exactly(step.high[i], step.low[i], work.lowest[i], entry, value, value_low)
        step.high[i], step.low[i], work.lowest[i] = words
        work.terms[i] += abs(entry * value)


@kernel
def _row_residuals(basis: PreciseBasis, others: Twofold) -> None:
    """-[A, -I]·(the solution so far, and the values of the other lines)."""
    lu = basis.lu
    work = basis.solve
    clear(basis.solve.step)
    fill(work.lowest, 0.0)
    fill(work.terms, 0.0)
    for k in range(others.high.size):
        if basis.place[k] != BASIC:
            _add_column(basis, k, -others.high[k], -others.low[k])
    for t in range(lu.row.size):
        _add_column(basis, lu.column[t], -work.solution.high[lu.row[t]], -work.solution.low[lu.row[t]])


@kernel
def _column_residuals(basis: PreciseBasis, costs: Twofold) -> None:
    """The reduced costs of the basic lines, for the solution so far."""
    lu = basis.lu
    columns = basis.columns
    work = basis.solve
    y = basis.solve.solution
    for t in range(lu.row.size):
        k, place = lu.column[t], lu.row[t]
        words, terms = (costs.high[k], costs.low[k], 0.0), abs(costs.high[k])
        for at in range(columns.starts[k], columns.starts[k + 1]):
            i = columns.columns[at]
            if y.high[i] != 0.0:
                words = add_exactly(words[0], words[1], words[2], -columns.values[at], y.high[i], y.low[i])
                terms += abs(columns.values[at] * y.high[i])
        work.step.high[place], work.step.low[place], work.lowest[place] = words
        work.terms[place] = terms


@kernel
def _correct(basis: PreciseBasis, transposed: bool) -> bool:
    """Solve for the residuals, and add that. Returns whether every entry has settled."""
    work = basis.solve
    step = basis.solve.step
    solution = basis.solve.solution
    has_settled = True
    for i in range(step.high.size):
        high, low = exact_sum(step.high[i], step.low[i])
        step.high[i], step.low[i] = exact_sum(high, low + work.lowest[i])
    basis.state[0].flops += solve_precisely(basis.lu, step, transposed)
    for i in range(step.high.size):
        high, low = add_product(solution.high[i], solution.low[i], 1.0, step.high[i], step.low[i])
        solution.high[i], solution.low[i] = exact_sum(high, low)
        is_settled = abs(step.high[i]) <= _TWO_WORDS * abs(solution.high[i])
        work.error[i] = 0.0 if is_settled else _LAST_STEP * abs(step.high[i])
        has_settled &= is_settled
    return has_settled


@kernel
def _solve(basis: PreciseBasis, given: Twofold, transposed: bool) -> None:
    """For the basic lines, given the values of the others; or for y, given the costs."""
    work = basis.solve
    step = basis.solve.step
    solution = basis.solve.solution
    state = basis.state[0]
    clear(solution)
    for done in range(1, _MOST_ROUNDS + 1):
        if transposed:
            _column_residuals(basis, given)
        else:
            _row_residuals(basis, given)
        if _correct(basis, transposed):
            break
        if done >= _ROUNDS and magnitude(step.high) <= _TWO_WORDS * magnitude(solution.high):
            break
    # The residuals' own rounding goes through the basis like any other vector of that size.
    for i in range(step.high.size):
        step.high[i], step.low[i] = (2.0 + probe(i)) * math.copysign(work.terms[i], probe(7 * i)), 0.0
    solve_precisely(basis.lu, step, transposed)
    largest = larger(magnitude(solution.high), magnitude(work.terms))
    for i in range(step.high.size):
        work.error[i] += _THREE_WORDS * abs(step.high[i])
        if abs(solution.high[i]) <= work.error[i]:
            solution.high[i] = solution.low[i] = 0.0
    state.magnification = larger(state.magnification, magnitude(step.high) / largest)
    state.lost |= not magnitude(work.error) <= _LOST * largest
    state.flops += basis.columns.values.size


@kernel
def _follow(basis: PreciseBasis, vector: Twofold) -> None:
    """Move the basic lines so that Ax = w."""
    lu, solution = basis.lu, basis.solve.solution
    _solve(basis, vector, False)
    for t in range(lu.row.size):
        vector.high[lu.column[t]] = solution.high[lu.row[t]]
        vector.low[lu.column[t]] = solution.low[lu.row[t]]


@kernel
def _price(basis: PreciseBasis, costs: Twofold) -> None:
    """Turn costs into reduced costs."""
    y = basis.solve.solution
    _solve(basis, costs, True)
    for k in range(costs.high.size):
        high = low = 0.0
        if basis.place[k] != BASIC:
            product, product_low, terms = precise_row_dot(basis.columns, k, y.high, y.low)
            high, low = add_product(costs.high[k], costs.low[k], -1.0, product, product_low)
            high, low = exact_sum(high, low)
            if 0.0 < abs(high) <= _LOST * terms:
                error = _TWO_WORDS * terms + row_dot(basis.columns, k, basis.solve.error)[1]
                high, low = (0.0, 0.0) if abs(high) <= error else (high, low)
        costs.high[k], costs.low[k] = high, low


@kernel
def find_row(basis: PreciseBasis, leaving: int) -> None:
    clear(basis.row)
    basis.row.high[leaving] = -1.0
    _price(basis, basis.row)
    basis.row.high[leaving] = 1.0


@kernel
def find_edge(basis: PreciseBasis, entering: int) -> None:
    clear(basis.edge)
    basis.edge.high[entering] = 1.0
    _follow(basis, basis.edge)


@kernel
def find_values(basis: PreciseBasis) -> None:
    value = basis.value
    data = basis.data
    lu = basis.lu
    clear(value)
    for k in range(basis.place.size):
        if basis.place[k] == AT_LOWER:
            value.high[k], value.low[k] = exact_sum(data.lower[k], -basis.leeway[k])
        elif basis.place[k] == AT_UPPER:
            value.high[k], value.low[k] = exact_sum(data.upper[k], basis.leeway[k])
    _follow(basis, value)
    for t in range(lu.row.size):
        basis.error[lu.column[t]] = basis.solve.error[lu.row[t]] + _TWO_WORDS * abs(value.high[lu.column[t]])


@kernel
def find_reduced_costs(basis: PreciseBasis) -> None:
    for k in range(basis.place.size):
        basis.reduced.high[k], basis.reduced.low[k] = exact_sum(basis.data.cost[k], basis.shift[k])
    _price(basis, basis.reduced)


@kernel
def room_of(basis: PreciseBasis, k: int, sign: float) -> tuple[float, float]:
    """In two words, how far a line may move in this direction. It is negative past that bound."""
    bound = basis.data.upper[k] if sign > 0.0 else basis.data.lower[k]
    if math.isinf(bound):
        return math.inf, 0.0
    high, low = exact_sum(sign * bound, -sign * basis.value.high[k])
    high, low = exact_sum(high, (low - sign * basis.value.low[k]) + basis.leeway[k])
    return (0.0, 0.0) if basis.place[k] == BASIC and abs(high) <= basis.error[k] else (high, low)


@kernel
def may_move(basis: PreciseBasis, k: int, sign: float) -> bool:
    """Whether a line is not basic, and is free to go in this direction."""
    place = basis.place[k]
    if place == BASIC or basis.data.lower[k] == basis.data.upper[k]:
        return False
    return place != (AT_UPPER if sign > 0.0 else AT_LOWER)
