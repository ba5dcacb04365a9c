"""The first vertex of a tiny problem, at which every multiplier lies within its range."""

from __future__ import annotations

import math
from typing import Any

from ...compiler.arrays import assign, fill
from ...compiler.jit import kernel, merged
from ...compiler.simd import (
    LANES,
    block,
    blocks,
    if_positive,
    larger,
    numbers,
    peak,
    smaller,
    splat,
    tag_of_peak,
    tagged,
)
from ...problem.problem import Start
from ...problem.tiny.form import (
    DETERMINANT,
    HOLDS,
    STAND_IN,
    Tiny,
    by_slots,
    excess,
    largest_multiplier,
    only,
    stand_ins,
    sum_held,
    whole,
)
from .pivots import FLAT, exchange, read_rates

# The smallest pivot that is taken to make a line of the start's vertex tight.
_WARM_PIVOT = 1e-4


@merged
def start_cold(tiny: Tiny) -> None:
    """The coordinates are tight. The other lines of a wide problem lean to where their costs point."""
    for j in range(tiny.short):
        tiny.inverse[j, block(0)] = tiny.normals[j, block(0)] = only(tiny, j)
    tiny.line[block(0)] = numbers(block(0))
    tiny.value[block(0)] = tiny.z[block(0)] = 0.0
    tiny.notes[DETERMINANT] = 1.0
    for k in blocks(0, LANES + tiny.long if tiny.is_wide else 0):
        tiny.held[k] = tiny.kink[k] * STAND_IN


@kernel
def _lean_to(tiny: Tiny, start: Start) -> None:
    """Note on which side of its range the start has each line."""
    n = start.x.size
    if tiny.is_wide:
        for k in range(LANES, LANES + n):
            tiny.held[k] = start.x[k - LANES] / tiny.scale[k]
        tiny.held[block(0)] = 0.0
        tiny.notes[HOLDS] = 1.0
        sum_held(tiny)
        tiny.held[block(0)] = whole(tiny.rest)
    else:
        assign(tiny.z, start.x)
        tiny.z[block(0)] = whole(tiny.z) * whole(tiny.scale)
        tiny.value[block(0)] = by_slots(tiny, tiny.normals, tiny.z)


@kernel
def warm_up(tiny: Tiny, start: Start) -> None:
    """After a cold start: make those lines tight that are so at the start's basis."""
    n, is_tight = start.x.size, tiny.activity
    fill(is_tight, 0.0 if tiny.is_wide else 1.0)
    for line in start.basis:
        if 0 <= line < tiny.short + tiny.long:
            is_long = (line < n) == tiny.is_wide
            is_tight[(line if line < n else line - n) + LANES * is_long] = 1.0 if tiny.is_wide else 0.0
    may_leave = 1.0 - whole(is_tight)
    for k in range(LANES, LANES + tiny.long):
        if is_tight[k]:
            read_rates(tiny, k)
            sizes = abs(whole(tiny.rates)) * may_leave
            q = tag_of_peak(tagged(if_positive(sizes - _WARM_PIVOT, sizes, 0.0), block(0)))
            if q >= 0:
                exchange(tiny, k, q)
                may_leave -= only(tiny, q)
    _lean_to(tiny, start)


@merged
def nearer_bound(value: Any, lower: Any, upper: Any) -> Any:
    """It is infinite only if both are."""
    return if_positive(value - 0.5 * (lower + upper), upper, lower)


@merged
def _hold_all(tiny: Tiny) -> None:
    """Each multiplier on its nearer bound."""
    for k in blocks(0, LANES + tiny.long):
        lower, upper = tiny.lower[k], tiny.upper[k]
        bound = nearer_bound(tiny.held[k], lower, upper)
        tiny.held[k] = held = if_positive(math.inf - abs(bound), bound, 0.0)
        tiny.floor[k] = if_positive(upper - held, tiny.kink[k], -math.inf)
        tiny.ceiling[k] = if_positive(held - lower, tiny.kink[k], math.inf)
    largest = splat(0.0)
    for k in blocks(LANES, LANES + tiny.long):
        largest = larger(largest, abs(tiny.held[k]))
    tiny.notes[HOLDS] = peak(largest)


@merged
def price(tiny: Tiny) -> None:
    """Take the tight lines out of the passes, and find their multipliers."""
    if tiny.is_wide:
        _hold_all(tiny)
    for q in range(tiny.short):
        k = int(tiny.line[q])
        tiny.floor[k] = -math.inf
        tiny.ceiling[k] = math.inf
        tiny.held[k] = 0.0
    if tiny.is_wide:
        sum_held(tiny)
    tiny.multiplier[block(0)] = by_slots(tiny, tiny.inverse, tiny.rest)


@merged
def wide_slots(w: Any, lower: Any, upper: Any, kink: Any, flat: float) -> tuple[Any, Any, Any]:
    """The value of each slot, and the range of its multiplier w."""
    above, below = w - upper - flat, lower - w - flat
    value = if_positive(above, -STAND_IN, if_positive(below, STAND_IN, kink))
    least = if_positive(above, upper, if_positive(below, -math.inf, lower))
    return value, least, if_positive(above, math.inf, if_positive(below, lower, upper))


@merged
def tall_slots(
    w: Any, lower: Any, upper: Any, old: Any, flat: float, wants_vertex: bool
) -> tuple[Any, Any, Any]:
    """Likewise. A slot without a multiplier stays on the bound that is nearer to its old value."""
    nearer = nearer_bound(old, lower, upper)
    if not wants_vertex:
        nearer = if_positive(math.inf - abs(nearer), nearer, 0.0)
    bound = if_positive(abs(w) - flat, if_positive(w, lower, upper), nearer)
    value = smaller(larger(bound, -STAND_IN), STAND_IN)
    return value, if_positive(upper - bound, 0.0, -math.inf), if_positive(bound - lower, 0.0, math.inf)


@merged
def settle(tiny: Tiny, wants_vertex: bool) -> None:
    """Give each slot the value at which its multiplier is within range, on a stand-in if need be.

    A free variable without a cost may stay at zero. If a vertex is wanted it goes to a stand-in too, from
    where the pivots bring it to a true line.
    """
    flat, w = FLAT * largest_multiplier(tiny), whole(tiny.multiplier)
    lower, upper = splat(-math.inf if tiny.is_wide else 0.0), splat(math.inf if tiny.is_wide else 0.0)
    kink = splat(0.0)
    for q in range(tiny.short):
        k, is_q = int(tiny.line[q]), only(tiny, q)
        lower, upper = if_positive(is_q, tiny.lower[k], lower), if_positive(is_q, tiny.upper[k], upper)
        kink = if_positive(is_q, tiny.kink[k], kink)
    if tiny.is_wide:
        value, least, most = wide_slots(w, lower, upper, kink, flat)
    else:
        is_exact = peak(whole(tiny.line)) < LANES  # The multipliers are then the costs themselves.
        value, least, most = tall_slots(
            w, lower, upper, whole(tiny.value), 0.0 if is_exact else flat, wants_vertex
        )
    tiny.value[block(0)] = value
    tiny.least[block(0)], tiny.most[block(0)] = least, most


@merged
def leave_stand_ins(tiny: Tiny) -> None:
    """Forget their excess, as if the data were shifted by it. `settle` then finds true bounds."""
    w = whole(tiny.multiplier) + stand_ins(tiny) * excess(tiny)
    tiny.multiplier[block(0)] = smaller(larger(w, whole(tiny.least)), whole(tiny.most))
