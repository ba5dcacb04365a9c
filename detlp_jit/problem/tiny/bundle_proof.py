"""The common cases of the short proof, for eight problems at once.

They are an optimum without ties; one whose ties are rounding, each within its own terms, in a rounded A; and
a wide problem that is infeasible along its stand-ins. The conditions are those of proof.py, ties.py and
certificates.py, or stricter. Every other member is out, and is solved by itself.
"""

from __future__ import annotations

import math
from typing import Any

from ...compiler.jit import merged
from ...compiler.simd import LANES, fma, if_positive, inverse_power, larger, peak, smaller, splat, trough
from ...records import Matrix, Status, Vector
from ..digits import rounded_size
from ..problem import Request
from ..tolerances import (
    BENIGN,
    DATA_ROUNDING,
    DATA_SLACK,
    EPSILON,
    FIRM_MARGIN,
    INTEGER_MISS,
    INVERSE_DRIFT,
    LEAST_ORDINARY,
    LEVERAGE,
    RISK,
    ROUNDING,
    STAKE_OVER_OPTIMUM,
    SUM_ROUNDING,
)
from .bundle import (
    FLAW,
    HAS_COSTS,
    LEAST_SCALE,
    LEAST_SLACK,
    OBJECTIVE,
    STATUS,
    WIDENED,
    Bundle,
    is_in,
    of,
    over_coordinates,
    over_slots,
    put,
    put_out,
    put_out_unless,
)
from .certificates import clearance_of, margin_of
from .form import STAND_IN
from .proof import doubt_about

# A condition that is computed in another order than for one problem is stricter by this factor.
_STRICTER = 2.0


@merged
def _magnification(bundle: Bundle) -> Any:
    """Fetch the normals, and check the inverse against them."""
    short = bundle.short
    for lane in range(LANES):
        for q in range(short):
            first = int(bundle.line[q, lane]) * short
            for j in range(short):
                bundle.normals[LANES * j + q, lane] = bundle.columns[first + j, lane]
    drift = norm = splat(0.0)
    for p in range(short):
        for q in range(short):
            product = splat(-1.0 if p == q else 0.0)
            for j in range(short):
                product = fma(of(bundle.normals, LANES * j + p), of(bundle.inverse, LANES * j + q), product)
            drift += abs(product)
            norm += abs(of(bundle.inverse, LANES * p + q))
    put_out_unless(bundle, INVERSE_DRIFT - _STRICTER * drift)
    put_out_unless(bundle, BENIGN - _STRICTER * norm)
    return norm * (1.0 + 8.0 * SUM_ROUNDING)


@merged
def _find_point(bundle: Bundle, point: Matrix, values: Matrix) -> tuple[Any, Any]:
    """At which the slots have these values, refined once. Returns how far that moved it, and its size."""
    for j in range(bundle.short):
        put(point, j, over_slots(bundle, bundle.inverse, j, values))
    for q in range(bundle.short):
        put(bundle.spare, q, of(values, q) - over_coordinates(bundle, bundle.normals, q, LANES, point))
    moved = largest = splat(0.0)
    for j in range(bundle.short):
        change = over_slots(bundle, bundle.inverse, j, bundle.spare)
        refined = of(point, j) + change
        for q in range(bundle.short):
            refined = if_positive(abs(of(bundle.line, q) - j), refined, of(values, q))
        put(point, j, refined)
        moved, largest = larger(moved, abs(change)), larger(largest, abs(refined))
    return moved, largest


@merged
def _sized(bundle: Bundle, table: Matrix, first: int, step: int, point: Matrix) -> tuple[Any, Any]:
    found = size = splat(0.0)
    for j in range(bundle.short):
        term = of(point, j) * of(table, first + j * step)
        found += term
        size += abs(term)
    return found, size


@merged
def _some_coordinate_clears(bundle: Bundle, needed: Matrix, least_rate: Any, done: Any) -> Any:
    """Positive for the members that are `done`, or for which one does."""
    for j in range(bundle.short):
        forwards = backwards = splat(math.inf)
        for k in range(bundle.lines if trough(done) <= 0.0 else 0):
            lower, upper, entry = (
                of(bundle.lower, k),
                of(bundle.upper, k),
                of(bundle.columns, k * bundle.short + j),
            )
            least = if_positive(0.0 - of(needed, k), -math.inf, least_rate * of(needed, k))
            forwards = smaller(forwards, clearance_of(True, lower, upper, entry) - least)
            backwards = smaller(backwards, clearance_of(True, lower, upper, 0.0 - entry) - least)
        done = if_positive(0.0 - larger(forwards, backwards), done, 1.0)
    return done


@merged
def _prove_directions(bundle: Bundle, magnification: Any, has_stand_ins: Any, needed: Matrix) -> None:
    """Of wide problems, along the signs in `rates`. `needed` is scratch, by lines."""
    _, largest = _find_point(bundle, bundle.direction, bundle.rates)
    doubt, dropped = doubt_about(largest, magnification), splat(0.0)
    for j in range(bundle.short):
        rough = of(bundle.direction, j)
        put(bundle.direction, j, if_positive(abs(rough) - doubt, rough, 0.0))
        dropped = larger(dropped, abs(rough - of(bundle.direction, j)))
    wrong = has_ties = margin = bounds = splat(0.0)
    for k in range(bundle.lines):
        lower, upper = of(bundle.lower, k), of(bundle.upper, k)
        rate = over_coordinates(bundle, bundle.columns, k * bundle.short, 1, bundle.direction)
        clearance = clearance_of(True, lower, upper, rate)
        is_in_slot = smaller(abs(of(bundle.floor, k)), abs(of(bundle.ceiling, k))) - STAND_IN
        kind = if_positive(clearance - 4.0 * doubt, -1.0, if_positive(is_in_slot, 0.0, 1.0))
        put(needed, k, kind)
        term, bound = margin_of(lower, upper, rate, doubt)
        wrong, has_ties = larger(wrong, 0.0 - clearance), larger(has_ties, kind)
        margin += term
        bounds += bound
    is_firm = margin - _STRICTER * (FIRM_MARGIN * largest + 4.0 * doubt) * bounds - LEAST_ORDINARY
    is_firm = if_positive(ROUNDING * largest - _STRICTER * larger(dropped, wrong), is_firm, 0.0)
    error = wrong + 2.0 * dropped + magnification * SUM_ROUNDING * largest
    is_idle = if_positive(smaller(has_stand_ins, smaller(has_ties, is_firm)), 0.0, 1.0)
    clears = _some_coordinate_clears(bundle, needed, _STRICTER * 4.0 * error / doubt, is_idle)
    put_out(bundle, if_positive(smaller(is_firm, clears), 0.0, has_stand_ins))


@merged
def _leave_stand_ins(bundle: Bundle, magnification: Any, needed: Matrix) -> Any:
    """Returns 1 for the members that were on some, and so are infeasible unless they are out."""
    has_stand_ins = excess = largest = splat(0.0)
    for q in range(bundle.short):
        value, multiplier = of(bundle.value, q), of(bundle.multiplier, q)
        sign = if_positive(abs(value) - 0.5 * STAND_IN, if_positive(value, 1.0, -1.0), 0.0)
        put(bundle.rates, q, sign)
        has_stand_ins, largest = larger(has_stand_ins, abs(sign)), larger(largest, abs(multiplier))
        end = if_positive(sign, of(bundle.most, q), of(bundle.least, q))
        excess += if_positive(abs(sign), sign * (end - multiplier), 0.0)
    if not bundle.is_wide or peak(has_stand_ins) == 0.0:
        put_out(bundle, has_stand_ins)
        return splat(0.0)
    put_out(bundle, if_positive(excess - _STRICTER * DATA_SLACK * largest, 0.0, has_stand_ins))
    _prove_directions(bundle, magnification, has_stand_ins, needed)
    for lane in range(LANES):
        for q in range(bundle.short):
            k = int(bundle.line[q, lane])
            bundle.value[q, lane] = bundle.kink[k, lane]
            bundle.least[q, lane], bundle.most[q, lane] = bundle.lower[k, lane], bundle.upper[k, lane]
    return has_stand_ins


@merged
def _examine_z(bundle: Bundle, magnification: Any) -> tuple[Any, Any, Any]:
    """The largest coordinate, whether it is tied, and the worst miss as a share of its terms."""
    moved, largest = _find_point(bundle, bundle.z, bundle.value)
    is_clear = of(bundle.members, LEAST_SLACK) - 2.0 * moved - doubt_about(largest, magnification)
    is_tied, share = if_positive(is_clear, 0.0, 1.0), splat(0.0)
    missed = splat(0.0)
    for j in range(bundle.short):
        legal = smaller(larger(of(bundle.z, j), of(bundle.floor, j)), of(bundle.ceiling, j))
        missed = larger(missed, abs(legal - of(bundle.z, j)))
        put(bundle.z, j, legal)
    for q in range(bundle.short):
        activity, size = _sized(bundle, bundle.normals, q, LANES, bundle.z)
        residual = abs(activity - of(bundle.value, q))
        missed, share = larger(missed, residual), larger(share, residual / (size + abs(of(bundle.value, q))))
    for k in range(bundle.short, bundle.lines if peak(is_tied * if_positive(largest, 1.0, 0.0)) > 0.0 else 0):
        activity, size = _sized(bundle, bundle.columns, k * bundle.short, 1, bundle.z)
        nearest = smaller(larger(activity, of(bundle.floor, k)), of(bundle.ceiling, k))
        violation = abs(activity - nearest)
        missed, share = larger(missed, violation), larger(share, violation / (size + abs(nearest)))
    small = missed / smaller(largest, of(bundle.members, LEAST_SCALE))
    return largest, is_tied, if_positive(is_tied, share, smaller(share, small))


@merged
def _examine_w(bundle: Bundle, magnification: Any) -> tuple[Any, Any, Any]:
    """The same for the multipliers."""
    largest, room = splat(0.0), splat(math.inf)
    for j in range(bundle.short):
        if bundle.is_wide:
            put(bundle.rest, j, 0.0 - of(bundle.held, j))
        largest = larger(largest, abs(of(bundle.rest, j)))
    for q in range(bundle.short):
        put(bundle.multiplier, q, over_coordinates(bundle, bundle.inverse, q, LANES, bundle.rest))
    for j in range(bundle.short):
        put(bundle.spare, j, of(bundle.rest, j) - over_slots(bundle, bundle.normals, j, bundle.multiplier))
    for q in range(bundle.short):
        w = of(bundle.multiplier, q) + over_coordinates(bundle, bundle.inverse, q, LANES, bundle.spare)
        least, most = of(bundle.least, q), of(bundle.most, q)
        put(bundle.multiplier, q, smaller(larger(w, least), most))
        largest, room = (
            larger(largest, abs(of(bundle.multiplier, q))),
            smaller(room, smaller(w - least, most - w)),
        )
    is_tied = if_positive(room - doubt_about(largest, magnification), 0.0, 1.0)
    missed = share = splat(0.0)
    for j in range(bundle.short):
        residual = abs(of(bundle.rest, j) - over_slots(bundle, bundle.normals, j, bundle.multiplier))
        size = abs(of(bundle.rest, j)) + _sized(bundle, bundle.normals, LANES * j, 1, bundle.multiplier)[1]
        missed, share = larger(missed, residual), larger(share, residual / size)
    return largest, is_tied, if_positive(is_tied, share, smaller(share, missed / smaller(largest, 1.0)))


@merged
def _holds_rounded(bundle: Bundle, wanted: Any) -> Any:
    """Positive if A does. The search ends once it has found all members that are wanted."""
    found = splat(0.0)
    for k in range(bundle.short, bundle.lines):
        unit = inverse_power(of(bundle.scale, k))
        for j in range(bundle.short):
            found = larger(
                found, rounded_size(of(bundle.columns, k * bundle.short + j) * unit * of(bundle.scale, j))
            )
        if peak(if_positive(found, 0.0, wanted)) == 0.0:
            break
    return found


@merged
def _is_rounding(side: tuple[Any, Any, Any], unit: Any, leverage: Any) -> Any:
    """Positive if the side has no tie, or one that is small enough to be put down to rounding."""
    largest, is_tied, share = side
    least = _STRICTER * larger(share, EPSILON)
    is_small = if_positive(INTEGER_MISS * unit - least * largest, STAKE_OVER_OPTIMUM - least * leverage, 0.0)
    is_small = if_positive(largest - LEAST_ORDINARY, is_small, 0.0)
    return if_positive(DATA_ROUNDING - _STRICTER * share, if_positive(is_tied, is_small, 1.0), 0.0)


@merged
def conclude_lanes(bundle: Bundle, request: Request, scratch: Matrix) -> None:
    """Write each member's STATUS, OBJECTIVE and WIDENED. `scratch` has a row for each line."""
    magnification = _magnification(bundle)
    is_infeasible = _leave_stand_ins(bundle, magnification, scratch)
    flaw_of_certificate = of(bundle.members, FLAW)
    z, w = _examine_z(bundle, magnification), _examine_w(bundle, magnification)
    if bundle.is_wide:
        objective = 0.0 - over_slots(bundle, bundle.value, 0, bundle.multiplier)
        z = z[0], if_positive(of(bundle.members, HAS_COSTS), z[1], 0.0), z[2]  # Without costs z = 0 is exact.
    else:
        objective = over_slots(bundle, bundle.rest, 0, bundle.z)
    terms = splat(0.0)
    for q in range(bundle.short):
        terms += z[0] * (abs(of(bundle.multiplier, q)) + abs(of(bundle.rest, q)))
    leverage = terms / (1.0 + abs(objective))
    put_out_unless(bundle, _is_rounding(z, of(bundle.members, LEAST_SCALE), leverage))
    put_out_unless(bundle, _is_rounding(w, splat(1.0), leverage))
    is_tied = larger(z[1], w[1]) * (1.0 - is_infeasible)
    if peak(is_tied) > 0.0:
        is_rounded = splat(0.0) if request.exact_data else _holds_rounded(bundle, is_tied)
        put_out(bundle, if_positive(is_rounded, 0.0, is_tied))
    # With misses below DATA_ROUNDING, this also keeps the gap within the tolerance.
    most = smaller(LEVERAGE, smaller(RISK / EPSILON, 0.25 / DATA_ROUNDING) * request.tol)
    put_out(bundle, _STRICTER * terms - most * (smaller(terms, 1.0) + abs(objective)))
    flaw = if_positive(is_infeasible, flaw_of_certificate, of(bundle.members, FLAW) + 0.0 * objective)
    status = if_positive(is_infeasible, Status.INFEASIBLE.value, Status.OPTIMAL.value)
    put(bundle.members, STATUS, if_positive(is_in(flaw), status, Status.NUMERICAL.value))
    put(bundle.members, OBJECTIVE, if_positive(is_infeasible, math.nan, objective + 0.0))
    put(bundle.members, WIDENED, is_tied * DATA_ROUNDING)


@merged
def write_member(bundle: Bundle, lane: int, x: Vector, y: Vector) -> None:
    """Into vectors that are zero."""
    by_coordinate, by_line = (y, x) if bundle.is_wide else (x, y)
    for j in range(bundle.short):
        by_coordinate[j] = (
            bundle.z[j, lane] / (-bundle.scale[j, lane] if bundle.is_wide else bundle.scale[j, lane]) + 0.0
        )
        k = int(bundle.line[j, lane])
        if k >= bundle.short:
            by_line[k - bundle.short] = bundle.multiplier[j, lane] * bundle.scale[k, lane] + 0.0
