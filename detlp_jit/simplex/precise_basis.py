"""A basis of Ax - w = 0 in twice the precision: its values, reduced costs, rows and edges.

All is computed afresh from a new factor after each pivot. That is slow, and no error can build up.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.arrays import fill, fill_integers, integers, magnitude, record_array, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.simd import smaller
from ..linalg.rows import Rows
from ..linalg.twofold import exact_sum, precise_row_dot, subtract_product
from ..linalg.twofold_lu import (
    PreciseLU,
    factor_precisely,
    new_precise_lu,
    solve_precisely,
    solve_transposed_precisely,
)
from ..problem.problem import MAX_ENTRIES, Problem
from ..problem.scaling import Scaled, Units, scaled
from ..problem.tolerances import DATA_ROUNDING, PRECISE_EPSILON, STRAINED
from ..records import Indices, Vector
from .basis import scaled_columns
from .rounding import Blur, find_blur, new_blur

# Where a line is. One without a bound may rest at zero.
BASIC, AT_LOWER, AT_UPPER, AT_ZERO = range(4)
# Every number is taken to have this share of the error of the largest of its kind.
SPILL = 1e-20
# Columns are factored from the shortest on, up to this length.
_LENGTHS = 64

_new_state = record_array(
    [
        ("strained", "?"),  # whether the basis is too ill-conditioned for rounding to excuse anything
        ("objective", "f8"),  # its size
        ("floor", "f8"),  # what stands in for that where it is zero
        ("flops", "f8"),  # spent so far
    ]
)


class Twofold(NamedTuple):
    high: Vector
    low: Vector


class PreciseBasis(NamedTuple):
    """In natural units, and over all lines."""

    columns: Rows  # of [A, -I]
    data: Scaled
    shift: Vector  # the dual method adds this to the costs
    give: Vector  # by which both bounds have been widened
    meant: Vector  # the part of that which stays, for the rounding of the data; the rest breaks ties
    place: Indices
    lu: PreciseLU
    wanted: Indices
    value: Twofold
    reduced: Twofold
    row: Twofold  # how the leaving line falls as each other one rises
    edge: Twofold  # how each line moves as the entering one rises
    by_row: Twofold  # workspace for solves
    blur: Blur
    error: Blur  # of each line by itself: from the arithmetic, and unless strained from the data too
    state: np.ndarray


@allocating
def _new_twofold(size: int) -> Twofold:
    return Twofold(zeros(size), zeros(size))


@allocating
def new_precise_basis(problem: Problem, units: Units) -> PreciseBasis:
    lines = problem.lower.size
    columns = scaled_columns(problem, units)
    state = _new_state(1)
    m = lines - problem.c.size
    state[0].floor = smaller(1.0, 1.0 / units.objective)
    room = smaller(m * (smaller(m, problem.c.size) + 2), 4 * columns.values.size + MAX_ENTRIES // 20)
    return PreciseBasis(
        columns=columns,
        data=scaled(problem, units),
        shift=zeros(lines),
        give=zeros(lines),
        meant=zeros(lines),
        place=integers(lines),
        lu=new_precise_lu(m, room),
        wanted=integers(lines + _LENGTHS + 2),
        value=_new_twofold(lines),
        reduced=_new_twofold(lines),
        row=_new_twofold(lines),
        edge=_new_twofold(lines),
        by_row=_new_twofold(m),
        blur=new_blur(lines),
        error=new_blur(lines),
        state=state,
    )


@kernel
def _clear(vector: Twofold) -> None:
    fill(vector.high, 0.0)
    fill(vector.low, 0.0)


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
def refactor(basis: PreciseBasis, least: float) -> bool:
    """Lines that are too many, or dependent, go to their nearer bound. False if the factor has no room."""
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
    if not factor_precisely(lu, basis.columns, basis.wanted[: starts[_LENGTHS]], least):
        return False
    for t in range(lu.row.size):
        place[lu.column[t]] = BASIC
        above, below = lu.starts[2 * t + 1] - lu.starts[2 * t], lu.starts[2 * t + 2] - lu.starts[2 * t + 1]
        basis.state[0].flops += float(above) * (below + 1)
    basis.state[0].flops += 8.0 * basis.columns.values.size
    return True


@kernel
def _follow(basis: PreciseBasis, vector: Twofold) -> None:
    """Move the basic lines so that Ax = w. The second round makes each row hold to its own size."""
    columns, lu, z = basis.columns, basis.lu, basis.by_row
    for _ in range(2):
        _clear(z)
        for k in range(vector.high.size):
            if vector.high[k] != 0.0:
                for at in range(columns.starts[k], columns.starts[k + 1]):
                    i = columns.columns[at]
                    subtract_product(z.high, z.low, i, columns.values[at], 0.0, vector.high[k], vector.low[k])
        solve_precisely(lu, z.high, z.low)
        for t in range(lu.row.size):
            subtract_product(
                vector.high, vector.low, lu.column[t], -1.0, 0.0, z.high[lu.row[t]], z.low[lu.row[t]]
            )


@kernel
def _price(basis: PreciseBasis, costs: Twofold, sizes: Vector) -> None:
    """Turn costs into reduced costs, in two rounds likewise, and give the magnitudes behind them."""
    lu, y = basis.lu, basis.by_row
    for k in range(sizes.size):
        sizes[k] = abs(costs.high[k])
    for _ in range(2):
        for t in range(lu.row.size):
            y.high[lu.row[t]], y.low[lu.row[t]] = costs.high[lu.column[t]], costs.low[lu.column[t]]
        if magnitude(y.high) == 0.0:
            break
        solve_transposed_precisely(lu, y.high, y.low)
        for k in range(sizes.size):
            product, product_low, size = precise_row_dot(basis.columns, k, y.high, y.low)
            sizes[k] += size
            if size > 0.0:
                subtract_product(costs.high, costs.low, k, 1.0, 0.0, product, product_low)
    for k in lu.column:
        costs.high[k] = costs.low[k] = 0.0


@kernel
def find_row(basis: PreciseBasis, leaving: int, sizes: Vector) -> None:
    _clear(basis.row)
    basis.row.high[leaving] = -1.0
    _price(basis, basis.row, sizes)
    basis.row.high[leaving] = 1.0


@kernel
def find_edge(basis: PreciseBasis, entering: int) -> None:
    _clear(basis.edge)
    basis.edge.high[entering] = 1.0
    _follow(basis, basis.edge)


@kernel
def _find_values(basis: PreciseBasis) -> None:
    value = basis.value
    _clear(value)
    for k in range(basis.place.size):
        if basis.place[k] == AT_LOWER:
            value.high[k], value.low[k] = exact_sum(basis.data.lower[k], -basis.give[k])
        elif basis.place[k] == AT_UPPER:
            value.high[k], value.low[k] = exact_sum(basis.data.upper[k], basis.give[k])
    _follow(basis, value)


@kernel
def _find_strain(basis: PreciseBasis) -> None:
    """`error.primal` holds the magnitudes behind the values."""
    lu, state, value = basis.lu, basis.state[0], basis.value.high
    objective = leverage = 0.0
    for k in range(value.size):
        objective += basis.data.cost[k] * value[k]
        leverage += abs(basis.reduced.high[k]) * basis.error.primal[k] if k >= basis.data.n else 0.0
    state.objective = state.floor + abs(objective)
    state.strained = leverage > STRAINED * state.objective
    for t in range(lu.row.size):
        state.strained |= STRAINED * abs(lu.high[lu.starts[2 * t]]) < 1.0


@kernel
def _as_errors(sizes: Vector, blur: Vector, share: float) -> None:
    spill = SPILL * magnitude(sizes)
    for k in range(sizes.size):
        sizes[k] = PRECISE_EPSILON * (sizes[k] + spill) + share * blur[k]


@kernel
def evaluate(basis: PreciseBasis) -> None:
    """Find the values and the reduced costs, with their errors."""
    columns, data, error, value = basis.columns, basis.data, basis.error, basis.value.high
    _find_values(basis)
    for k in range(value.size):
        basis.reduced.high[k], basis.reduced.low[k] = exact_sum(data.cost[k], basis.shift[k])
        error.primal[k] = abs(value[k])
    _price(basis, basis.reduced, error.dual)
    for j in range(data.n):
        for at in range(columns.starts[j], columns.starts[j + 1]):
            error.primal[data.n + columns.columns[at]] += abs(columns.values[at] * value[j])
    _find_strain(basis)
    find_blur(columns, data, value, basis.reduced.high, basis.blur)
    share = 0.0 if basis.state[0].strained else DATA_ROUNDING
    _as_errors(error.primal, basis.blur.primal, share)
    _as_errors(error.dual, basis.blur.dual, share)


@kernel
def room_of(basis: PreciseBasis, k: int, sign: float) -> float:
    """How far a line may move in this direction. It is negative if the line is past that bound."""
    bound = basis.data.upper[k] if sign > 0.0 else basis.data.lower[k]
    return sign * ((bound - basis.value.high[k]) - basis.value.low[k]) + basis.give[k]


@kernel
def may_move(basis: PreciseBasis, k: int, sign: float) -> bool:
    """Whether a line is not basic, and is free to go in this direction."""
    place = basis.place[k]
    if place == BASIC or (basis.data.lower[k] == basis.data.upper[k] and basis.give[k] == 0.0):
        return False
    return place != (AT_UPPER if sign > 0.0 else AT_LOWER)
