"""The dual ratio test with bound flips, in a time that is linear in its candidates."""

from __future__ import annotations

import math

from ...compiler.jit import kernel
from ...compiler.simd import LANES, blocks, if_positive, larger, peak, smaller, splat, trough
from ...problem.probe import probe
from .block import Block
from .vertex import Corner

# Rates below this are too small for a pivot, and so are those below this share of the largest.
_LEAST_PIVOT = 1e-7
# Reduced costs may take a wrong sign by this share of the largest, for the sake of a larger pivot.
_LENIENCE = 1e-7


@kernel
def _helpful(corner: Corner, s: int, sign: float) -> float:
    """How fast the unknown can mend the violation; not positive if it cannot."""
    rate = sign * corner.rate[s]
    return larger(rate * corner.rises[s], -rate * corner.falls[s])


@kernel
def _list_candidates(data: Block, corner: Corner, singletons: int, sign: float, slack: float) -> int:
    """Behind the first `singletons` entries of `candidates`. None matters past the first that cannot flip."""
    candidates = corner.candidates
    ratio = corner.ratio
    largest = splat(0.0)
    for k in blocks(0, data.width):
        largest = larger(largest, abs(corner.rate[k]))
    least, reach = _LEAST_PIVOT * larger(1.0, peak(largest)), splat(math.inf)
    for k in blocks(0, data.width):
        rate = sign * corner.rate[k]
        helpful = larger(rate * corner.rises[k], 0.0 - rate * corner.falls[k])
        over_rate = 1.0 / helpful
        ratio[k] = own = if_positive(helpful - least, abs(corner.reduced[k]) * over_rate, math.inf)
        is_boxed = math.inf - (data.upper[k] - data.lower[k])
        reach = smaller(reach, if_positive(is_boxed, math.inf, own + slack * over_rate))
    limit, count = trough(reach), 0
    for s in candidates[:singletons]:
        helpful = _helpful(corner, s, sign)
        if helpful > least:
            ratio[s], candidates[count] = abs(corner.reduced[s]) / helpful, s
            count += 1
            if data.upper[s] - data.lower[s] == math.inf:
                limit = smaller(limit, ratio[s] + slack / helpful)
    limit, first = smaller(limit, 1e300), 0
    for k in blocks(0, data.width):
        if trough(ratio[k]) <= limit:
            for s in range(first, first + LANES):
                candidates[count] = s
                count += ratio[s] <= limit
        first += LANES
    return count


@kernel
def _loss(data: Block, corner: Corner, s: int) -> float:
    """What its flip takes from the violation."""
    return abs(corner.rate[s]) * (data.upper[s] - data.lower[s])


@kernel
def _select_flips(data: Block, corner: Corner, count: int, violation: float) -> int:
    """Put in front those whose flips leave some of the violation, by a weighted quickselect. Counts them."""
    candidates = corner.candidates
    ratio = corner.ratio
    first = 0
    end = count
    while first < end:
        chosen = first + int(0.5 * (1.0 + probe(end)) * (end - first - 1))
        own = candidates[chosen]
        candidates[chosen] = candidates[end - 1]
        middle = first
        loss = 0.0
        threshold = ratio[own]
        for at in range(first, end - 1):
            s = candidates[at]
            if ratio[s] < threshold or (ratio[s] == threshold and at & 1):  # Ties go to both sides.
                candidates[at], candidates[middle] = candidates[middle], s
                middle += 1
                loss += _loss(data, corner, s)
        candidates[end - 1], candidates[middle] = candidates[middle], own
        if loss >= violation:
            end = middle
        elif loss + _loss(data, corner, own) >= violation:
            return middle
        else:
            first, violation = middle + 1, violation - loss - _loss(data, corner, own)
    return first


@kernel
def ratio_test(
    data: Block, corner: Corner, singletons: int, sign: float, violation: float
) -> tuple[int, int]:
    """The entering unknown, or -1; and how many of the candidates flip on the way to it.

    Among those that block at once, the largest pivot enters (Harris).
    """
    slack = _LENIENCE * corner.tally[0].cost_size
    count = _list_candidates(data, corner, singletons, sign, slack)
    flips = _select_flips(data, corner, count, violation)
    entering = -1
    reach = math.inf
    largest = 0.0
    for s in corner.candidates[flips:count]:
        reach = smaller(reach, corner.ratio[s] + slack / abs(corner.rate[s]))
    for s in corner.candidates[flips:count]:
        if corner.ratio[s] <= reach and abs(corner.rate[s]) > largest:
            entering, largest = s, abs(corner.rate[s])
    return entering, flips
