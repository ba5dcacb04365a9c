"""The short proof of a vertex of a tiny problem.

The inverse is checked against the normals, so its norm bounds how much it can magnify an error. z and the
multipliers w are refined once. Each of the two *sides* then holds if it clears its limits by far more than

    error = magnification · rounding · largest entry

Where one does not, there is a tie, which ties.py decides. Every comparison is so written that NaN fails it.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from ...compiler.jit import merged
from ...compiler.simd import (
    LANES,
    block,
    blocks,
    fma,
    if_positive,
    larger,
    numbers,
    peak,
    smaller,
    splat,
    total,
    trough,
)
from ...records import Vector
from ..tolerances import BENIGN, CLEAR, INVERSE_DRIFT, LEAST_ORDINARY, SUM_ROUNDING, TIE
from .form import (
    HOLDS,
    LEAST_SCALE,
    LEAST_SLACK,
    Tiny,
    by_coordinates,
    by_slots,
    largest_multiplier,
    only,
    sum_held,
    whole,
)


class SideCheck(NamedTuple):
    """What is known of z, or of w, in scaled units."""

    largest: float
    is_clear: bool  # whether it has no tie
    missed: float  # the largest violation or residual
    share: float  # the same, as a share of its own terms
    residual: float  # the figure of a Result


class Evidence(NamedTuple):
    magnification: float  # infinite if the inverse is not to be trusted
    z: SideCheck
    w: SideCheck
    objective: float
    gap: float
    terms: float  # a bound on the magnitudes behind the objective


@merged
def magnification_of(tiny: Tiny) -> float:
    drift = norm = splat(0.0)
    for p in range(tiny.short):
        product = 0.0 - only(tiny, p)
        for j in range(tiny.short):
            product = fma(tiny.normals[j, p], tiny.inverse[j, block(0)], product)
        drift += abs(product)
        norm += abs(tiny.inverse[p, block(0)])
    return total(norm) if total(drift) <= INVERSE_DRIFT and total(norm) <= BENIGN else math.inf


@merged
def doubt_about(largest: Any, magnification: Any) -> Any:
    """The size up to which a number that was computed beside this largest one may be zero."""
    return larger(TIE, CLEAR * SUM_ROUNDING * magnification) * largest + LEAST_ORDINARY


@merged
def refine_point(tiny: Tiny, point: Vector, values: Any) -> float:
    """Towards the point at which the slots have these values. Returns how far it has moved."""
    change = by_coordinates(tiny, tiny.inverse, values - by_slots(tiny, tiny.normals, point))
    refined = whole(point) + change
    tiny.spare[block(0)] = values
    for q in range(tiny.short):  # A coordinate that is tight has its value exactly.
        refined = if_positive(abs(numbers(block(0)) - tiny.line[q]), refined, tiny.spare[q])
    point[block(0)] = refined
    return peak(abs(change))


@merged
def weights_for(tiny: Tiny, target: Vector) -> Any:
    """With which the tight normals add up to `target`."""
    weights = by_slots(tiny, tiny.inverse, target)
    tiny.spare[block(0)] = whole(target) - by_coordinates(tiny, tiny.normals, weights)
    return weights + by_slots(tiny, tiny.inverse, tiny.spare)


@merged
def sized_activities(tiny: Tiny, point: Vector, matrix: Any, k: Any) -> tuple[Any, Any]:
    """With the magnitudes behind them."""
    found = size = splat(0.0)
    for j in range(tiny.short):
        term = point[j] * matrix[j, k]
        found += term
        size += abs(term)
    return found, size


@merged
def _violations(tiny: Tiny) -> tuple[Any, Any, float]:
    """Fill in the activities. Returns the violations, their shares, and what they add to the gap."""
    missed = share = gap = splat(0.0)
    for k in blocks(LANES, LANES + tiny.long):
        activity, size = sized_activities(tiny, tiny.z, tiny.columns, k)
        tiny.activity[k] = activity
        nearest = smaller(larger(activity, tiny.floor[k]), tiny.ceiling[k])
        violation = abs(activity - nearest)
        missed = larger(missed, violation)
        share = larger(share, violation / (size + abs(nearest)))
        if tiny.is_wide:
            span = tiny.upper[k] - tiny.lower[k]
            gap = fma(violation, if_positive(math.inf - span, span, abs(tiny.held[k])), gap)
    return missed, share, total(gap)


@merged
def _examine_z(tiny: Tiny, magnification: float) -> tuple[SideCheck, Any, float]:
    """With the residuals of the slots, and what the other lines add to the gap."""
    moved = refine_point(tiny, tiny.z, whole(tiny.value))
    z = whole(tiny.z)
    largest = peak(abs(z))
    is_clear = tiny.notes[LEAST_SLACK] - 2.0 * moved > doubt_about(largest, magnification)
    tiny.z[block(0)] = legal = smaller(larger(z, whole(tiny.floor)), whole(tiny.ceiling))
    activity, size = sized_activities(tiny, tiny.z, tiny.normals, block(0))
    residuals = abs(activity - whole(tiny.value))
    missed = larger(residuals, abs(legal - z))
    share, gap = larger(0.0, residuals / (size + abs(whole(tiny.value)))), 0.0
    if tiny.is_wide or not is_clear:
        other_missed, other_share, gap = _violations(tiny)
        missed, share = larger(missed, other_missed), larger(share, other_share)
    figure = smaller(peak(share), peak(missed) / smaller(largest, tiny.notes[LEAST_SCALE]))
    return SideCheck(largest, is_clear, peak(missed), peak(share), figure), residuals, gap


@merged
def _examine_w(tiny: Tiny, magnification: float) -> tuple[SideCheck, Any]:
    """With the residuals of the coordinates."""
    if tiny.is_wide:
        sum_held(tiny)
    w = weights_for(tiny, tiny.rest)
    least = whole(tiny.least)
    most = whole(tiny.most)
    tiny.multiplier[block(0)] = legal = smaller(larger(w, least), most)
    largest = largest_multiplier(tiny)
    is_clear = trough(smaller(w - least, most - w)) > doubt_about(largest, magnification)
    sums, size = whole(tiny.rest), whole(tiny.rest_size)
    for j in range(tiny.short):
        terms = tiny.normals[j, block(0)] * legal
        sums = fma(-total(terms), only(tiny, j), sums)
        size = fma(total(abs(terms)), only(tiny, j), size)
    missed, share = peak(larger(abs(sums), abs(legal - w))), peak(larger(0.0, abs(sums) / size))
    return SideCheck(largest, is_clear, missed, share, smaller(share, missed / smaller(largest, 1.0))), sums


@merged
def examine(tiny: Tiny) -> Evidence:
    """Refine z and w, bring them within their limits, and measure them. No slot is on a stand-in."""
    magnification = magnification_of(tiny)
    z, of_slots, gap = _examine_z(tiny, magnification)
    w, of_coordinates = _examine_w(tiny, magnification)
    tiny.missing[block(0)] = of_coordinates
    gap += total(fma(abs(whole(tiny.multiplier)), of_slots, abs(whole(tiny.z) * of_coordinates)))
    terms = z.largest * (abs(whole(tiny.multiplier)) + whole(tiny.rest_size))
    if tiny.is_wide:
        objective = 0.0 - whole(tiny.value) * whole(tiny.multiplier)
        for k in blocks(0, LANES + tiny.long if tiny.notes[HOLDS] else 0):
            cost = tiny.kink[k] * tiny.held[k]
            objective -= cost
            terms += abs(cost)
    else:
        objective = whole(tiny.rest) * whole(tiny.z)
    return Evidence(magnification, z, w, total(objective) + 0.0, gap, total(terms))
