"""The values and reduced costs at a basis of a dense block."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...compiler.arrays import (
    assign,
    dot,
    duplicate,
    fill,
    fill_integers,
    flat,
    integer_scratch,
    integers,
    magnitude,
    padded,
    record_array,
    scratch,
    zeros,
)
from ...compiler.jit import allocating, kernel
from ...compiler.simd import blocks, larger
from ...records import Indices, Matrix, Vector
from .block import Block, add_column, combine_rows
from .inverse import Inverse, column_product, combine_inverse, exchange, follow, read_row

# Reduced costs below this share of the largest are zero.
FLAT = 1e-14
# A wrong sign below the first share sends no unknown to a stand-in. After the first round neither does one
# below the second, which lenient pivots may have left. The primal method of the next stage mends it.
_NOISE, _SHIFTED = 1e-11, 1e-4
# A column is dependent on the basic ones if no larger pivot is left for it.
_DEPENDENT = 1e-11
# The rows of `Corner.changes`: by the entering unknown, the leaving row of the inverse, and the flips.
ENTERING, PRODUCT, FLIPS = range(3)

_new_tally = record_array(
    [
        ("earlier_order", "i8"),  # k, halfway through this turn
        ("turns", "i8"),
        ("inverted_at", "i8"),
        ("moves", "i8"),
        ("stalled", "i8"),
        ("spent", "f8"),  # the work of this turn
        ("value_size", "f8"),
        ("cost_size", "f8"),
    ]
)


class Corner(NamedTuple):
    # An entry for each unknown
    cost: Vector  # perturbed, while the method stalls
    value: Vector
    reduced: Vector
    rises: Vector  # 1 if it is non-basic and may rise, else 0
    falls: Vector
    rate: Vector  # of the leaving unknown, with each
    is_basic: Indices
    # An entry for each position
    basic_value: Vector
    basic_lower: Vector
    basic_upper: Vector
    weight: Vector  # the squared length of its row of the inverse
    changes: Matrix
    # An entry for each row
    column: Vector  # of the entering unknown
    price: Vector
    # Scratch
    candidates: Indices
    ratio: Vector
    tally: np.ndarray


@allocating
def new_corner(data: Block, inverse: Inverse) -> Corner:
    unknowns, positions = data.line.size, inverse.unknown.size
    return Corner(
        cost=duplicate(data.cost),
        value=zeros(unknowns),
        reduced=zeros(unknowns),
        rises=zeros(unknowns),
        falls=zeros(unknowns),
        rate=zeros(unknowns),
        is_basic=integers(unknowns),
        basic_value=zeros(positions),
        basic_lower=zeros(positions),
        basic_upper=zeros(positions),
        weight=zeros(positions),
        changes=zeros((3, positions)),
        column=zeros(padded(data.m)),
        price=zeros(padded(data.m)),
        candidates=integer_scratch(unknowns + 1),
        ratio=scratch(unknowns),
        tally=_new_tally(1),
    )


@kernel
def put_nonbasic(data: Block, corner: Corner, s: int, value: float) -> None:
    """On a bound, or at 0 if it has none."""
    corner.value[s], corner.is_basic[s] = value, False
    corner.rises[s] = 1.0 if value < data.upper[s] else 0.0
    corner.falls[s] = 1.0 if value > data.lower[s] else 0.0


@kernel
def put_basic(data: Block, corner: Corner, position: int, s: int, value: float, weight: float) -> None:
    """With s = -1 the position is empty."""
    corner.basic_value[position], corner.weight[position] = value, weight
    corner.basic_lower[position] = data.lower[s] if s >= 0 else -math.inf
    corner.basic_upper[position] = data.upper[s] if s >= 0 else math.inf
    if s >= 0:
        corner.is_basic[s] = True
        corner.reduced[s] = corner.rises[s] = corner.falls[s] = 0.0


@kernel
def is_on_stand_in(data: Block, corner: Corner, s: int) -> bool:
    return corner.rises[s] + corner.falls[s] == 1.0 and data.lower[s] < corner.value[s] < data.upper[s]


@kernel
def load_column(data: Block, corner: Corner, s: int) -> None:
    fill(corner.column, 0.0)
    add_column(data, s, 1.0, corner.column)
    assign(corner.changes[ENTERING], corner.column)


@kernel
def invert(data: Block, inverse: Inverse, corner: Corner) -> None:
    """Border the inverse with each column that `is_basic` wants, on its best row among those to be tight.

    A column that is dependent drops out, and a row that is left over gets its slack.
    """
    is_wanted = corner.is_basic
    is_open = corner.price
    old_weight = corner.ratio
    fill(old_weight, 1.0)
    for position, s in enumerate(inverse.unknown):
        if s >= 0:
            old_weight[s] = corner.weight[position]
    fill_integers(inverse.unknown, -1)
    fill_integers(inverse.place, -1)
    fill(flat(corner.changes), 0.0)
    inverse.size[0] = 0
    for i in range(data.m):
        inverse.unknown[i], is_open[i] = data.singletons[i], 1.0
        for s in range(data.singletons[i], data.singletons[i + 1]):
            if is_wanted[s] and is_open[i]:
                inverse.unknown[i], is_open[i] = s, 0.0
    change = corner.changes[ENTERING]
    for s in range(data.width):
        if not is_wanted[s] or data.line[s] < 0:
            continue
        load_column(data, corner, s)
        follow(inverse, corner.changes)
        best = 0
        for i in range(data.m):
            best = i if abs(change[i]) * is_open[i] > abs(change[best]) * is_open[best] else best
        if abs(change[best]) * is_open[best] > _DEPENDENT:
            read_row(inverse, best)
            exchange(inverse, data, best, s, corner.column, change)
            is_open[best] = 0.0
    fill_integers(corner.is_basic, 0)
    for position, s in enumerate(inverse.unknown):
        put_basic(data, corner, position, s, 0.0, old_weight[s] if s >= 0 else 1.0)


@kernel
def find_reduced_costs(data: Block, inverse: Inverse, corner: Corner) -> None:
    """They are cost + price·column, with the price of a row being minus its multiplier."""
    k = inverse.size[0]
    price = corner.price
    left = corner.ratio
    for i in range(data.m):
        price[i] = corner.cost[inverse.unknown[i]] if inverse.unknown[i] >= 0 else 0.0
    for _ in range(2):  # The second round refines the first.
        for b in range(k):
            left[b] = corner.cost[inverse.unknown[inverse.first_column + b]] + column_product(
                inverse, b, price
            )
        combine_inverse(inverse, left)
        for t in range(k):
            price[inverse.tight[t]] += inverse.row[t]
    count = 0
    for i in range(data.m):
        corner.candidates[count], left[count] = i, price[i]
        count += price[i] != 0.0
    combine_rows(data, corner.candidates[:count], left, corner.reduced)
    for s in range(corner.cost.size):
        priced = corner.reduced[s] if data.row[s] < 0 else -price[data.row[s]]
        corner.reduced[s] = 0.0 if corner.is_basic[s] else corner.cost[s] + priced
    corner.tally[0].cost_size = larger(1.0, magnitude(price))


@kernel
def place_nonbasic(data: Block, corner: Corner, reach: float, is_first: bool) -> int:
    """Each where its reduced cost has the right sign: on a stand-in at ±reach if need be. Counts those."""
    size, count = corner.tally[0].cost_size, 0
    for s in range(corner.cost.size):
        if corner.is_basic[s]:
            continue
        lower = data.lower[s]
        upper = data.upper[s]
        reduced = corner.reduced[s]
        nearer = lower if corner.value[s] - lower <= upper - corner.value[s] else upper
        cheap = lower if reduced > 0.0 else upper
        if math.isinf(cheap) and abs(reduced) > (_NOISE if is_first else _SHIFTED) * size:
            start = nearer if math.isfinite(nearer) else 0.0
            put_nonbasic(data, corner, s, start + math.copysign(reach * (1.0 + abs(start)), cheap))
            corner.rises[s], corner.falls[s] = (1.0, 0.0) if reduced > 0.0 else (0.0, 1.0)
            count += 1
        elif math.isfinite(cheap) and abs(reduced) > FLAT * size:
            put_nonbasic(data, corner, s, cheap)
        else:
            put_nonbasic(data, corner, s, nearer if math.isfinite(nearer) else 0.0)
    return count


@kernel
def find_basic(data: Block, inverse: Inverse, corner: Corner, given: Vector, found: Vector) -> None:
    """By positions: what the basic unknowns are if the others have the `given` values."""
    e, x = corner.changes[ENTERING], corner.rate[: data.width]
    fill(flat(corner.changes), 0.0)
    for s in range(data.width):
        x[s] = 0.0 if corner.is_basic[s] else given[s] * data.column_unit[s]
    is_zero = magnitude(x) == 0.0
    for i in range(data.m):
        e[i] = 0.0 if is_zero else dot(x, data.values[i * data.stride :]) * data.row_scale[i]
        for s in range(data.singletons[i], data.singletons[i + 1]):
            e[i] -= 0.0 if corner.is_basic[s] else given[s]
    follow(inverse, corner.changes)
    assign(found, e)
    for i in range(data.m):  # What is left in the tight rows is the residual, for one refinement.
        e[i] = e[i] if inverse.place[i] >= 0 else 0.0
    follow(inverse, corner.changes)
    for k in blocks(0, found.size):
        found[k] += e[k]
