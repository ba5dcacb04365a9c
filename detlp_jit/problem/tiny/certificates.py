"""The short proofs that a tiny problem has no optimum.

                 a conflict among the lines    a direction along the stand-ins
    tall         INFEASIBLE                    an improving ray
    wide         an improving ray              INFEASIBLE

Either needs a firm margin, and the right sign for each of its weights or rates. One that is nearly zero has
to be shown to be zero, or to do no harm.
"""

from __future__ import annotations

import math
from typing import Any

from ...compiler.jit import merged
from ...compiler.simd import (
    LANES,
    block,
    blocks,
    fma,
    if_positive,
    larger,
    peak,
    smaller,
    splat,
    total,
    trough,
)
from ...records import Vector
from ..tolerances import FIRM_MARGIN, LEAST_ORDINARY, ROUNDING, SUM_ROUNDING
from .form import STAND_IN, WORST_LINE, Tiny, by_coordinates, only, stand_ins, whole
from .proof import Evidence, doubt_about, magnification_of, refine_point, sized_activities, weights_for
from .ties import are_rates_exact, sum_exactly


@merged
def _count(lanes: Any) -> float:
    return total(if_positive(abs(lanes), 1.0, 0.0))


@merged
def _finds_rates(tiny: Tiny, values: Vector, k: int, magnification: float) -> bool:
    """Write those of line k, with zeros for the small ones. Returns whether these are sure to do no harm."""
    normal = splat(0.0)
    for j in range(tiny.short):
        normal = fma(tiny.columns[j, k], only(tiny, j), normal)
    tiny.direction[block(0)] = normal
    rough = weights_for(tiny, tiny.direction)
    largest = larger(peak(abs(rough)), 1.0)
    tiny.rates[block(0)] = rates = if_positive(abs(rough) - doubt_about(largest, magnification), rough, 0.0)
    dropped = peak(abs(rough - rates))
    if not dropped <= ROUNDING * largest:
        return False
    nearer_end = smaller(abs(whole(tiny.least)), abs(whole(tiny.most)))
    if trough(if_positive(abs(rates), math.inf, nearer_end)) == math.inf:  # Either sign would do.
        return True
    # If the slots with a rate touch only as many coordinates as they are, the other rates are zero.
    touched = abs(normal)
    for j in range(tiny.short):
        touched = fma(
            peak(if_positive(abs(rates), abs(tiny.normals[j, block(0)]), 0.0)), only(tiny, j), touched
        )
    error = dropped + magnification * SUM_ROUNDING * largest
    return (
        _count(touched) == _count(rates)
        or are_rates_exact(tiny, values, error)
        or sum_exactly(tiny, tiny.rates, tiny.direction)
    )


@merged
def proves_conflict(tiny: Tiny, values: Vector, evidence: Evidence) -> bool:
    """Leaves the weights of the slots in `rates`, and that of the worst line in `direction[0]`."""
    k, largest = int(tiny.notes[WORST_LINE]), evidence.z.largest
    if not _finds_rates(tiny, values, k, evidence.magnification):
        return False
    activity = total(whole(tiny.rates) * whole(tiny.value))
    sign = 1.0 if activity < tiny.floor[k] else -1.0
    bound = tiny.floor[k] if sign > 0.0 else tiny.ceiling[k]
    tiny.rates[block(0)] = weights = -sign * whole(tiny.rates)
    tiny.direction[0] = sign
    ends = if_positive(weights, whole(tiny.most), if_positive(0.0 - weights, whole(tiny.least), math.inf))
    own_end = tiny.upper[k] if sign > 0.0 else tiny.lower[k]
    is_endless = trough(abs(ends)) == math.inf and (math.isinf(own_end) or not tiny.is_wide)
    terms = abs(bound) + (1.0 + total(abs(weights))) * largest
    margin = sign * (bound - activity)
    return is_endless and margin > FIRM_MARGIN * terms + doubt_about(terms, evidence.magnification)


@merged
def clearance_of(is_wide: bool, lower: Any, upper: Any, rate: Any) -> Any:
    """By how much a rate has the sign that the bounds of its line ask for; infinite if they ask for none."""
    if is_wide:
        return smaller(
            if_positive(math.inf - upper, math.inf, rate), if_positive(lower + math.inf, math.inf, 0.0 - rate)
        )
    return smaller(
        if_positive(lower + math.inf, rate, math.inf), if_positive(math.inf - upper, 0.0 - rate, math.inf)
    )


@merged
def _clearance(tiny: Tiny, k: Any, rate: Any) -> Any:
    return clearance_of(tiny.is_wide, tiny.lower[k], tiny.upper[k], rate)


@merged
def _some_coordinate_clears(tiny: Tiny, least_rate: float) -> bool:
    """Whether a small step along one coordinate gives every tied line the right sign.

    In a wide problem that is a row which bounds all their variables. `activity` holds 1 for the tied lines,
    0 for those whose rate is known to be zero, and -1 for the others.
    """
    for j in range(tiny.short):
        forwards = backwards = splat(math.inf)
        for k in blocks(0, LANES + tiny.long):
            needed = if_positive(0.0 - tiny.activity[k], -math.inf, least_rate * tiny.activity[k])
            forwards = smaller(forwards, _clearance(tiny, k, tiny.columns[j, k]) - needed)
            backwards = smaller(backwards, _clearance(tiny, k, 0.0 - tiny.columns[j, k]) - needed)
        if larger(trough(forwards), trough(backwards)) >= 0.0:
            return True
    return False


@merged
def _zeros_are_sure(tiny: Tiny) -> bool:
    """Those of the direction are, if its other coordinates touch only as many slots as they are."""
    touched = splat(0.0)
    for j in range(tiny.short):
        touched += if_positive(splat(abs(tiny.direction[j])), abs(tiny.normals[j, block(0)]), 0.0)
    return _count(touched) == _count(whole(tiny.direction))


@merged
def margin_of(lower: Any, upper: Any, rate: Any, doubt: Any) -> tuple[Any, Any]:
    """In a wide problem: the least of w·rate within the bounds, and the size of a w that may count."""
    bound, other = if_positive(rate, lower, upper), if_positive(rate, upper, lower)
    bound = if_positive(math.inf - abs(bound), bound, if_positive(math.inf - abs(other), other, 0.0))
    span = if_positive(math.inf - (upper - lower), upper - lower, 0.0)
    return bound * rate, abs(bound) + if_positive(4.0 * doubt - abs(rate), span, 0.0)


@merged
def proves_direction(tiny: Tiny, values: Vector) -> bool:
    """Leaves it in `direction`."""
    magnification, signs = magnification_of(tiny), stand_ins(tiny)
    tiny.direction[block(0)] = by_coordinates(tiny, tiny.inverse, signs)
    refine_point(tiny, tiny.direction, signs)
    rough = whole(tiny.direction)
    largest = peak(abs(rough))
    doubt = doubt_about(largest, magnification)
    tiny.direction[block(0)] = direction = if_positive(abs(rough) - doubt, rough, 0.0)
    dropped = peak(abs(rough - direction))
    least_size = 0.0 if _zeros_are_sure(tiny) else -1.0
    wrong = has_ties = margin = bounds = splat(0.0)
    for k in blocks(0, LANES + tiny.long):
        rate, size = sized_activities(tiny, tiny.direction, tiny.columns, k)
        clearance = _clearance(tiny, k, rate)
        is_in_slot = smaller(abs(tiny.floor[k]), abs(tiny.ceiling[k])) - STAND_IN
        is_open = if_positive(is_in_slot, 0.0, if_positive(size - least_size, 1.0, 0.0))
        tiny.activity[k] = kind = if_positive(clearance - 4.0 * doubt, -1.0, is_open)
        wrong, has_ties = larger(wrong, 0.0 - clearance), larger(has_ties, kind)
        if tiny.is_wide:
            term, bound = margin_of(tiny.lower[k], tiny.upper[k], rate, doubt)
            margin += term
            bounds += bound
    if not tiny.is_wide:
        margin, bounds = 0.0 - whole(tiny.rest) * direction, abs(whole(tiny.rest))
    is_firm = total(margin) > (FIRM_MARGIN * largest + 4.0 * doubt) * total(bounds) + LEAST_ORDINARY
    if not (is_firm and larger(dropped, peak(wrong)) <= ROUNDING * largest):
        return False
    error = peak(wrong) + 2.0 * dropped + magnification * SUM_ROUNDING * largest
    is_clear = peak(has_ties) == 0.0
    return (
        is_clear or _some_coordinate_clears(tiny, 4.0 * error / doubt) or are_rates_exact(tiny, values, error)
    )
