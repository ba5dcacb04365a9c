"""Ties at a vertex of a tiny problem. One is an exact zero, or is put down to rounding, or stays open.

It is a zero if the data are too coarse to produce so small a number. By Cramer's rule a slack, a multiplier
or a rate is a quotient of determinants. The numerator is a sum of products of the data, and so a multiple of
the product of their grains. The pivots have left the denominator. Multipliers that are short numbers can also
be checked without any error.

Otherwise, if the data look rounded, the point solves a problem that is wider by its misses. The conditions
for that are those of rounding.py.
"""

from __future__ import annotations

import math
from typing import Any

from ...compiler.arrays import magnitude
from ...compiler.jit import merged
from ...compiler.simd import (
    LANES,
    block,
    blocks,
    fma,
    grain,
    if_positive,
    inverse_power,
    larger,
    peak,
    smaller,
    splat,
    total,
    trough,
)
from ...linalg.twofold import add_product
from ...records import Vector
from ..digits import holds_rounded, rounded_size
from ..problem import General
from ..scaling import least_power
from ..tolerances import (
    CLEAR,
    DATA_ROUNDING,
    DATA_SLACK,
    EPSILON,
    INTEGER_MISS,
    LEAST_ORDINARY,
    SMALL_ENTRY,
    SPAN,
    STAKE_OVER_OPTIMUM,
    SUM_ROUNDING,
)
from .form import DETERMINANT, HOLDS, LEAST_SCALE, Tiny, by_slots, only, whole
from .proof import Evidence, SideCheck, sized_activities

# To add this multiple of the largest weight, and take it away again, leaves the leading 26 bits.
_SHORTEN = 2.0**26


@merged
def _last_bit(values: Any) -> Any:
    return if_positive(abs(values), grain(abs(values)), math.inf)


@merged
def _grains(tiny: Tiny, matrix: Any, k: Any) -> Any:
    """The least in each normal, with the coordinates in the caller's units."""
    least = splat(1.0)
    for j in range(tiny.short):
        least = smaller(least, _last_bit(matrix[j, k]) * tiny.scale[j])
    return least


@merged
def _basis_quantum(tiny: Tiny) -> float:
    """Half the product of the tight normals' grains, over their determinant."""
    tiny.spare[block(0)] = _grains(tiny, tiny.normals, block(0)) * inverse_power(whole(tiny.scale))
    quantum = 0.5 / abs(tiny.notes[DETERMINANT])
    for q in range(tiny.short):
        quantum *= tiny.spare[q]
    return quantum


@merged
def _data_of(tiny: Tiny, of_z: bool, k: Any) -> tuple[Any, Any]:
    """The scaled bounds or costs that limit this side."""
    if of_z != tiny.is_wide:
        return tiny.lower[k], tiny.upper[k]
    costs = tiny.kink[k] if tiny.is_wide else tiny.rest[k]
    return costs, costs


@merged
def _end_of_data(tiny: Tiny, of_z: bool) -> int:
    return LANES + tiny.long if of_z or tiny.is_wide else LANES


@merged
def are_rates_exact(tiny: Tiny, values: Vector, error: float) -> bool:
    """Whether a rate within `error` of zero is zero."""
    quantum, least = _basis_quantum(tiny), splat(1.0)
    if not CLEAR * error < quantum:
        return False
    for k in blocks(0, LANES + tiny.long):
        least = smaller(least, _grains(tiny, tiny.columns, k))
    return CLEAR * error < quantum * trough(least) and least_power(values, values) > LEAST_ORDINARY


@merged
def _is_exact(tiny: Tiny, values: Vector, of_z: bool, error: float, largest: float) -> bool:
    """Whether a violation of at most `error` on this side is none."""
    if not CLEAR * error < _basis_quantum(tiny) * largest:  # No grain is larger than its number.
        return False
    finest = splat(math.inf)
    for k in blocks(0, _end_of_data(tiny, of_z)):
        first, second = _data_of(tiny, of_z, k)
        last_bit, grains = smaller(_last_bit(first), _last_bit(second)), _grains(tiny, tiny.columns, k)
        finest = smaller(finest, last_bit / grains if of_z else last_bit * grains)
    return are_rates_exact(tiny, values, error / trough(finest))


@merged
def sum_exactly(tiny: Tiny, weights: Vector, target: Vector) -> bool:
    """Whether the weights, rounded to short numbers, combine the tight normals to `target` without error.

    If so they are left rounded.
    """
    large = _SHORTEN * peak(abs(whole(weights)))
    tiny.spare[block(0)] = (whole(weights) + large) - large
    for j in range(tiny.short):
        high, low = -target[j], 0.0
        for q in range(tiny.short):
            high, low = add_product(high, low, tiny.normals[j, q], tiny.spare[q], 0.0)
        if high + low != 0.0:
            return False
    weights[block(0)] = whole(tiny.spare)
    return True


@merged
def _are_multipliers_short(tiny: Tiny) -> bool:
    """Whether they are exact, and within their ranges. A sum of held terms may have been rounded."""
    if (tiny.is_wide and tiny.notes[HOLDS]) or not sum_exactly(tiny, tiny.multiplier, tiny.rest):
        return False
    w = whole(tiny.multiplier)
    return trough(smaller(w - whole(tiny.least), whole(tiny.most) - w)) >= 0.0


@merged
def _is_ordinary(vectors: General, of_bounds: bool) -> bool:
    if not of_bounds:
        return least_power(vectors.c, vectors.c) > LEAST_ORDINARY
    least = least_power(vectors.lower, vectors.upper)
    return smaller(least, least_power(vectors.row_lower, vectors.row_upper)) > LEAST_ORDINARY


@merged
def _largest_rounded(tiny: Tiny, of_z: bool) -> float:
    """Among the bounds or costs of this side, scaled."""
    largest = splat(0.0)
    for k in blocks(0, _end_of_data(tiny, of_z)):
        unit = 1.0 / tiny.scale[k] if of_z else tiny.scale[k]
        for data in _data_of(tiny, of_z, k):
            largest = larger(largest, rounded_size(data * unit) / unit)
    return peak(largest)


@merged
def _has_one_magnitude(tiny: Tiny, of_z: bool, largest: float) -> bool:
    """Whether nothing in the data is so small that a miss of the size of rounding could hide it."""
    small = splat(0.0)
    for k in blocks(0, _end_of_data(tiny, of_z)):
        for data in _data_of(tiny, of_z, k):
            small = larger(small, if_positive(largest - SPAN * abs(data), abs(data), 0.0))
    for j in range(tiny.short):
        for k in blocks(LANES, LANES + tiny.long):
            size = abs(tiny.columns[j, k])
            small = larger(small, if_positive(SMALL_ENTRY - size, size - SUM_ROUNDING, 0.0))
    return peak(small) == 0.0


@merged
def _share_of_largest(tiny: Tiny, of_z: bool, largest: float, has_costs: bool) -> float:
    """The worst miss as a share of its terms, if each entry counts as the largest.

    A zero does not, if there are costs: a tiny term beside it may then decide the objective.
    """
    of_zero = 0.0 if has_costs else largest
    if not of_z:
        reach = if_positive(abs(whole(tiny.multiplier)), largest, of_zero)
        size = whole(tiny.rest_size)
        for j in range(tiny.short):
            size = fma(total(abs(tiny.normals[j, block(0)]) * reach), only(tiny, j), size)
        return peak(larger(0.0, abs(whole(tiny.missing)) / size))
    tiny.spare[block(0)] = if_positive(abs(whole(tiny.z)), largest, of_zero)
    residuals = abs(by_slots(tiny, tiny.normals, tiny.z) - whole(tiny.value))
    share = larger(0.0, residuals / sized_activities(tiny, tiny.spare, tiny.normals, block(0))[1])
    for k in blocks(LANES, LANES + tiny.long):
        violation = larger(tiny.floor[k] - tiny.activity[k], tiny.activity[k] - tiny.ceiling[k])
        share = larger(share, violation / sized_activities(tiny, tiny.spare, tiny.columns, k)[1])
    return peak(share)


@merged
def _widening(
    tiny: Tiny, is_rounded: bool, c: Vector, of_z: bool, side: SideCheck, evidence: Evidence
) -> float:
    share = side.share
    if not (share <= SUM_ROUNDING or _has_one_magnitude(tiny, of_z, side.largest)):
        return math.inf
    if not share <= DATA_ROUNDING:
        share = _share_of_largest(tiny, of_z, side.largest, magnitude(c) > 0.0)
    amount = larger(share, EPSILON) * side.largest
    stake = larger(share, EPSILON) * evidence.terms / (1.0 + abs(evidence.objective))
    is_small = share <= DATA_ROUNDING and stake <= STAKE_OVER_OPTIMUM and side.largest > LEAST_ORDINARY
    if not (is_small and amount <= INTEGER_MISS * (tiny.notes[LEAST_SCALE] if of_z else 1.0)):
        return math.inf
    is_rounding = is_rounded or amount <= DATA_SLACK * _largest_rounded(tiny, of_z)
    return DATA_ROUNDING if is_rounding else math.inf


@merged
def decide_ties(
    tiny: Tiny, values: Vector, vectors: General, of_z: bool, evidence: Evidence, may_widen: bool
) -> float:
    """0 if the side holds exactly; the share of widening under which it does; or infinity."""
    side = evidence.z if of_z else evidence.w
    error = side.missed + evidence.magnification * SUM_ROUNDING * side.largest
    is_rounded = error > 0.0 and may_widen and holds_rounded(values)
    if not (error == 0.0 or (not is_rounded and _is_exact(tiny, values, of_z, error, side.largest))):
        widened = _widening(tiny, is_rounded, vectors.c, of_z, side, evidence) if may_widen else math.inf
        if widened < math.inf or of_z or not _are_multipliers_short(tiny):
            return widened
    is_ordinary = side.largest == 0.0 or side.largest > LEAST_ORDINARY
    return 0.0 if is_ordinary and _is_ordinary(vectors, of_z != tiny.is_wide) else math.inf
