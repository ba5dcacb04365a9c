"""The pivots on a tiny problem: the dual simplex method on a tall one, and the primal method on a wide one.

In their common form both keep every multiplier within its range. A pivot finds the most violated line in one
pass along the long side, and makes it tight in the slot whose multiplier first reaches an end of its range.
Whatever is not plain sailing ends as STALLED.
"""

from __future__ import annotations

import math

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
    tag_of,
    tag_of_peak,
    tagged,
    total,
)
from ...problem.proposal import Ending
from ...problem.tiny.form import (
    DETERMINANT,
    HOLDS,
    LEAST_SLACK,
    PIVOTS,
    WORST_LINE,
    Tiny,
    activities,
    largest_multiplier,
    only,
    whole,
)

# Violations up to the first share of the largest coordinate are let pass. Multipliers within the second share
# of the largest are at the end of their range.
SLACK, FLAT = 1e-14, 1e-14
# Rates below the first are rounding noise, and those below the second are too small for a pivot.
NOISE, LEAST_PIVOT = 1e-12, 1e-9
# Keeps a threshold above zero, and above the tags.
SPECK = 1e-200
# Only cycling takes more pivots than so many, and so many for each coordinate. A wide problem gets a move for
# each of its lines too, up to the third number.
PIVOTS_IN_ANY_CASE = 30
PIVOTS_PER_COORDINATE = 15
MAX_FLIPS = 256


@merged
def read_rates(tiny: Tiny, k: int) -> None:
    """How line k moves with each slot."""
    rates = splat(0.0)
    for j in range(tiny.short):
        rates = fma(tiny.columns[j, k], tiny.inverse[j, block(0)], rates)
    tiny.rates[block(0)] = rates


@merged
def exchange(tiny: Tiny, k: int, q: int) -> None:
    """Line k, whose rates have been read, takes slot q."""
    is_q, pivot = only(tiny, q), tiny.rates[q]
    over_pivot = 1.0 / pivot
    row = if_positive(is_q, over_pivot, whole(tiny.rates) * -over_pivot)
    for j in range(tiny.short):
        others = if_positive(is_q, 0.0, tiny.inverse[j, block(0)])
        tiny.inverse[j, block(0)] = fma(tiny.inverse[j, q], row, others)
        tiny.normals[j, block(0)] = if_positive(is_q, tiny.columns[j, k], tiny.normals[j, block(0)])
    tiny.line[q] = k
    tiny.notes[DETERMINANT] *= pivot


@merged
def _hold(tiny: Tiny, k: int, multiplier: float) -> None:
    tiny.held[k] = multiplier
    tiny.floor[k] = tiny.kink[k] if multiplier < tiny.upper[k] else -math.inf
    tiny.ceiling[k] = tiny.kink[k] if multiplier > tiny.lower[k] else math.inf
    if k >= LANES and multiplier != 0.0:
        tiny.notes[HOLDS] = 1.0


@merged
def _enter(tiny: Tiny, k: int, q: int, sign: float, step: float) -> None:
    """The multiplier of line k has moved by sign·step, which has brought that of slot q to an end."""
    leaving, value = int(tiny.line[q]), tiny.floor[k] if sign > 0.0 else tiny.ceiling[k]
    if tiny.is_wide:
        multiplier = tiny.held[k] + sign * step
        least = tiny.lower[k]
        most = tiny.upper[k]
        _hold(tiny, leaving, tiny.least[q] if sign * tiny.rates[q] > 0.0 else tiny.most[q])
        tiny.held[k] = 0.0
    else:
        multiplier = sign * step
        least = 0.0 if value < tiny.upper[k] else -math.inf
        most = 0.0 if value > tiny.lower[k] else math.inf
        tiny.floor[leaving], tiny.ceiling[leaving] = tiny.lower[leaving], tiny.upper[leaving]
    tiny.floor[k], tiny.ceiling[k] = -math.inf, math.inf
    tiny.value[q] = value
    tiny.multiplier[q] = multiplier
    tiny.least[q], tiny.most[q] = least, most
    exchange(tiny, k, q)


@merged
def _find_point(tiny: Tiny) -> float:
    """Returns its largest coordinate."""
    largest = 0.0
    for j in range(tiny.short):
        tiny.z[j] = coordinate = total(tiny.inverse[j, block(0)] * whole(tiny.value))
        largest = larger(largest, abs(coordinate))
    return largest


@merged
def _worst_violation(tiny: Tiny) -> float:
    """At z, tagged with its line. It is negative if all have slack."""
    worst = splat(-1.0 / SPECK)
    for k in blocks(0, LANES + tiny.long):
        tiny.activity[k] = activity = activities(tiny, tiny.z, k)
        worst = larger(worst, tagged(larger(tiny.floor[k] - activity, activity - tiny.ceiling[k]), k))
    return peak(worst)


@merged
def pivot(tiny: Tiny) -> Ending:
    """OPTIMUM may still lie on stand-ins. With CONFLICT, no pivot can mend the worst line."""
    flat = FLAT * largest_multiplier(tiny) + SPECK
    flips = smaller(tiny.long, MAX_FLIPS) if tiny.is_wide else 0
    for _ in range(PIVOTS_IN_ANY_CASE + PIVOTS_PER_COORDINATE * tiny.short + flips):
        largest = _find_point(tiny)
        violation = _worst_violation(tiny)
        tiny.notes[LEAST_SLACK] = -violation
        if not violation > SLACK * largest + SPECK:
            return Ending.OPTIMUM
        k = tag_of(violation)
        read_rates(tiny, k)
        sign = 1.0 if tiny.activity[k] < tiny.floor[k] else -1.0
        falls, multiplier = sign * whole(tiny.rates), whole(tiny.multiplier)
        room = larger(if_positive(falls, multiplier - whole(tiny.least), whole(tiny.most) - multiplier), 0.0)
        # With `flat` in the denominator, the largest pivot wins among those that block at once.
        q = tag_of_peak(tagged(if_positive(abs(falls) - NOISE, abs(falls) / (room + flat), 0.0), block(0)))
        tiny.spare[block(0)] = room / abs(falls)
        step = tiny.spare[q] if q >= 0 else math.inf
        far_end = tiny.upper[k] if sign > 0.0 else tiny.lower[k]
        reach = abs(far_end - tiny.held[k]) if tiny.is_wide else math.inf
        if reach == math.inf and q < 0:
            tiny.notes[WORST_LINE] = k
            return Ending.CONFLICT
        tiny.multiplier[block(0)] = fma(-smaller(step, reach), falls, multiplier)
        if reach <= step:
            _hold(tiny, k, far_end)
        elif abs(tiny.rates[q]) > LEAST_PIVOT:
            leaving = int(tiny.line[q])  # To eliminate an equation is no choice, and does not count.
            tiny.notes[PIVOTS] += not (tiny.is_wide and tiny.lower[leaving] == tiny.upper[leaving])
            _enter(tiny, k, q, sign, step)
        else:
            break
    return Ending.STALLED
