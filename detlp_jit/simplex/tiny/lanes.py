"""The start and the pivots of pivots.py, for eight problems at once.

Passes, ratio tests and updates run in lanes. What differs from member to member, the entering line and its
slot, is fetched and stored one lane at a time. A member that has finished waits, with an update of zero.
"""

from __future__ import annotations

import math
from typing import Any

from ...compiler.jit import merged
from ...compiler.simd import LANES, fma, if_positive, larger, peak, splat, tag_of, tagged_with
from ...problem.tiny.bundle import (
    FLAW,
    LEAST_SLACK,
    Bundle,
    is_in,
    of,
    over_coordinates,
    over_slots,
    put,
    put_out,
)
from ...problem.tiny.form import STAND_IN
from .pivots import FLAT, LEAST_PIVOT, NOISE, PIVOTS_IN_ANY_CASE, SLACK, SPECK
from .start import nearer_bound, tall_slots, wide_slots

# The rows of `Bundle.chosen`: the tagged violation, or 0 for a member that waits; the entering line's floor;
# the sign of its step; the tagged score of the slot; the step; and the inverse of the pivot.
_WORST, _FLOOR, _SIGN, _SLOT, _STEP, _OVER_PIVOT = range(6)


@merged
def _put_slot(bundle: Bundle, q: int, slot: tuple[Any, Any, Any]) -> None:
    put(bundle.value, q, slot[0])
    put(bundle.least, q, slot[1])
    put(bundle.most, q, slot[2])


@merged
def start_lanes(bundle: Bundle) -> None:
    """The coordinates are tight."""
    zero = splat(0.0)
    for q in range(bundle.short):
        for j in range(bundle.short):
            put(bundle.inverse, LANES * j + q, splat(1.0 if j == q else 0.0))
        lower, upper = of(bundle.lower, q), of(bundle.upper, q)
        multiplier = zero if bundle.is_wide else of(bundle.rest, q)
        if bundle.is_wide:
            _put_slot(bundle, q, wide_slots(zero, lower, upper, zero, 0.0))
        else:
            _put_slot(bundle, q, tall_slots(multiplier, lower, upper, zero, 0.0, False))
        put(bundle.line, q, splat(q))
        put(bundle.multiplier, q, multiplier)
        put(bundle.held, q, zero)
        put(bundle.floor, q, splat(-math.inf))
        put(bundle.ceiling, q, splat(math.inf))
    for k in range(bundle.short, bundle.lines if bundle.is_wide else 0):
        lower, upper, kink = of(bundle.lower, k), of(bundle.upper, k), of(bundle.kink, k)
        held = abs(nearer_bound(kink * STAND_IN, lower, upper))
        put_out(bundle, if_positive(math.inf - held, held, 0.0))
        put(bundle.floor, k, if_positive(upper, kink, -math.inf))
        put(bundle.ceiling, k, if_positive(0.0 - lower, kink, math.inf))


@merged
def find_points(bundle: Bundle) -> Any:
    """Returns the largest coordinate of each."""
    largest = splat(0.0)
    for j in range(bundle.short):
        coordinate = over_slots(bundle, bundle.inverse, j, bundle.value)
        put(bundle.z, j, coordinate)
        largest = larger(largest, abs(coordinate))
    return largest


@merged
def _worst_violations(bundle: Bundle, short: int) -> Any:
    worst = splat(-1.0 / SPECK)
    for k in range(bundle.lines):
        activity = splat(0.0)
        for j in range(short):
            activity = fma(of(bundle.z, j), of(bundle.columns, k * short + j), activity)
        violation = larger(of(bundle.floor, k) - activity, activity - of(bundle.ceiling, k))
        worst = larger(worst, tagged_with(violation, k))
    return worst


@merged
def _choose_lines(bundle: Bundle) -> bool:
    """Returns whether any member has a violation, and fetches those lines."""
    largest, short = find_points(bundle), bundle.short
    # With a constant, the inner loop is unrolled and z stays in registers.
    if short == 2:
        worst = _worst_violations(bundle, 2)
    elif short == 3:
        worst = _worst_violations(bundle, 3)
    elif short == 4:
        worst = _worst_violations(bundle, 4)
    else:
        worst = _worst_violations(bundle, short)
    put(bundle.members, LEAST_SLACK, 0.0 - worst)
    worst = if_positive((worst - (SLACK * largest + SPECK)) * is_in(of(bundle.members, FLAW)), worst, 0.0)
    put(bundle.chosen, _WORST, worst)
    if peak(worst) == 0.0:
        return False
    for lane in range(LANES):
        k = tag_of(bundle.chosen[_WORST, lane])
        bundle.chosen[_FLOOR, lane] = bundle.floor[k, lane]
        for j in range(short):
            bundle.entering[j, lane] = bundle.columns[k * short + j, lane]
    return True


@merged
def _choose_slots(bundle: Bundle, flat: Any) -> None:
    """And step the multipliers. A member that finds no good pivot is out."""
    activity = over_coordinates(bundle, bundle.entering, 0, 1, bundle.z)
    sign = if_positive(of(bundle.chosen, _FLOOR) - activity, 1.0, -1.0)
    best = room_there = splat(0.0)
    pivot = splat(1.0)
    for q in range(bundle.short):
        rate = over_coordinates(bundle, bundle.inverse, q, LANES, bundle.entering)
        put(bundle.rates, q, rate)
        multiplier = of(bundle.multiplier, q)
        room = if_positive(sign * rate, multiplier - of(bundle.least, q), of(bundle.most, q) - multiplier)
        room = larger(room, 0.0)
        score = tagged_with(if_positive(abs(rate) - NOISE, abs(rate) / (room + flat), 0.0), q)
        is_better = if_positive(score - SPECK, score - best, 0.0)
        room_there, pivot = if_positive(is_better, room, room_there), if_positive(is_better, rate, pivot)
        best = if_positive(is_better, score, best)
    wants = of(bundle.chosen, _WORST)
    moves = if_positive(wants, if_positive(abs(pivot) - LEAST_PIVOT, best, 0.0), 0.0)
    put_out(bundle, if_positive(moves, 0.0, wants))
    step = if_positive(moves, room_there / abs(pivot), 0.0)
    for q in range(bundle.short):
        put(bundle.multiplier, q, fma(0.0 - step, sign * of(bundle.rates, q), of(bundle.multiplier, q)))
    put(bundle.chosen, _SIGN, sign)
    put(bundle.chosen, _SLOT, moves)
    put(bundle.chosen, _STEP, step)
    put(bundle.chosen, _OVER_PIVOT, if_positive(moves, 1.0 / pivot, 0.0))


@merged
def _swap_wide(bundle: Bundle, lane: int, k: int, q: int, sign: float, step: float) -> None:
    leaving, held = int(bundle.line[q, lane]), bundle.held[k, lane] if k < bundle.short else 0.0
    end = bundle.least[q, lane] if sign * bundle.rates[q, lane] > 0.0 else bundle.most[q, lane]
    lower, upper = bundle.lower[k, lane], bundle.upper[k, lane]
    would_flip = abs((upper if sign > 0.0 else lower) - held) <= step
    if would_flip or (leaving >= bundle.short and end != 0.0):
        bundle.members[FLAW, lane] = -math.inf
    if leaving < bundle.short:
        bundle.held[leaving, lane] = end
    if k < bundle.short:
        bundle.held[k, lane] = 0.0
    kink = bundle.kink[leaving, lane]
    bundle.floor[leaving, lane] = kink if end < bundle.upper[leaving, lane] else -math.inf
    bundle.ceiling[leaving, lane] = kink if end > bundle.lower[leaving, lane] else math.inf
    bundle.value[q, lane] = bundle.kink[k, lane]
    bundle.multiplier[q, lane] = held + sign * step
    bundle.least[q, lane], bundle.most[q, lane] = lower, upper


@merged
def _swap_tall(bundle: Bundle, lane: int, k: int, q: int, sign: float, step: float) -> None:
    leaving, lower, upper = int(bundle.line[q, lane]), bundle.lower[k, lane], bundle.upper[k, lane]
    bundle.floor[leaving, lane] = bundle.lower[leaving, lane]
    bundle.ceiling[leaving, lane] = bundle.upper[leaving, lane]
    bundle.value[q, lane] = value = lower if sign > 0.0 else upper
    bundle.multiplier[q, lane] = sign * step
    bundle.least[q, lane] = 0.0 if value < upper else -math.inf
    bundle.most[q, lane] = 0.0 if value > lower else math.inf


@merged
def _exchange(bundle: Bundle) -> None:
    """The slot's column of the inverse is taken out, and its rate set to -1. Then one update serves all."""
    inverse, column = bundle.inverse, bundle.entering
    for lane in range(LANES):
        if bundle.chosen[_SLOT, lane] > 0.0:
            k, q = tag_of(bundle.chosen[_WORST, lane]), tag_of(bundle.chosen[_SLOT, lane])
            if bundle.is_wide:
                _swap_wide(bundle, lane, k, q, bundle.chosen[_SIGN, lane], bundle.chosen[_STEP, lane])
            else:
                _swap_tall(bundle, lane, k, q, bundle.chosen[_SIGN, lane], bundle.chosen[_STEP, lane])
            bundle.floor[k, lane], bundle.ceiling[k, lane] = -math.inf, math.inf
            bundle.line[q, lane], bundle.rates[q, lane] = k, -1.0
            for j in range(bundle.short):
                column[j, lane], inverse[LANES * j + q, lane] = inverse[LANES * j + q, lane], 0.0
    for q in range(bundle.short):
        row = of(bundle.rates, q) * (0.0 - of(bundle.chosen, _OVER_PIVOT))
        for j in range(bundle.short):
            put(inverse, LANES * j + q, fma(of(column, j), row, of(inverse, LANES * j + q)))


@merged
def pivot_lanes(bundle: Bundle) -> None:
    """Each member that is not out ends without a violation, perhaps on stand-ins."""
    largest = splat(0.0)
    for q in range(bundle.short):
        largest = larger(largest, abs(of(bundle.multiplier, q)))
    for _ in range(PIVOTS_IN_ANY_CASE):
        if not _choose_lines(bundle):
            return
        _choose_slots(bundle, FLAT * largest + SPECK)
        _exchange(bundle)
    put_out(bundle, of(bundle.chosen, _WORST))
