"""From the evidence on a tiny problem to a status, and to the caller's x, y, s, ray and basis."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...compiler.arrays import integer_scratch, magnitude, no_floats, no_integers, padded, scratch
from ...compiler.jit import merged, merged_allocating
from ...compiler.simd import (
    LANES,
    block,
    blocks,
    if_positive,
    inverse_power,
    larger,
    leading_power,
    peak,
    smaller,
    total,
)
from ...records import Indices, Result, Status, Vector, Work
from ..problem import General, Request
from ..proposal import Ending
from ..tolerances import ABSOLUTE_FIRST, EPSILON, FIRM, LEVERAGE, RISK, ROUNDING
from .certificates import proves_conflict
from .form import PIVOTS, WORST_LINE, Tiny, cut_tiny, whole
from .proof import Evidence, examine
from .ties import decide_ties


class Finding(NamedTuple):
    status: Status  # NUMERICAL if nothing is proved
    objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    widened: float


@merged
def no_finding() -> Finding:
    return Finding(Status.NUMERICAL, 0.0, 0.0, 0.0, 0.0, 0.0)


@merged
def _sum_of_prices(tiny: Tiny) -> float:
    """‖y‖₁."""
    if tiny.is_wide:
        return total(abs(whole(tiny.z) * inverse_power(whole(tiny.scale))))
    prices = 0.0
    for q in range(tiny.short):
        k = int(tiny.line[q])
        prices += abs(tiny.multiplier[q]) * tiny.scale[k] if k >= LANES else 0.0
    return prices


@merged
def _is_firm_optimum(tiny: Tiny, evidence: Evidence, request: Request) -> bool:
    """Whether neither rounding nor a host's absolute tolerance can move the objective."""
    size = smaller(1.0, evidence.terms) + abs(evidence.objective)
    if not evidence.terms <= smaller(LEVERAGE, RISK * request.tol / EPSILON) * size:
        return False
    if request.absolute > 0.0:
        return ABSOLUTE_FIRST * request.absolute * _sum_of_prices(tiny) < FIRM * (
            1.0 + abs(evidence.objective)
        )
    return True


@merged
def _has_free_slot(tiny: Tiny) -> bool:
    """Whether a line of a tall problem is tight where it has no bound."""
    return not tiny.is_wide and peak(if_positive(whole(tiny.most) - whole(tiny.least), 0.0, 1.0)) > 0.0


@merged
def conclude(
    tiny: Tiny, values: Vector, vectors: General, request: Request, ending: Ending, has_direction: bool
) -> Finding:
    """`has_direction` says that one along the stand-ins has been proved, and that they have been left."""
    evidence = examine(tiny)
    if evidence.magnification == math.inf:
        return no_finding()
    has_conflict = ending == Ending.CONFLICT
    if has_conflict and not proves_conflict(tiny, values, evidence):
        return no_finding()
    is_infeasible = has_direction if tiny.is_wide else has_conflict
    is_optimal = not (has_conflict or has_direction)
    widened, may_widen = 0.0, is_optimal and not request.exact_data
    for of_z in (True, False):
        is_needed = is_optimal or (not is_infeasible and of_z != tiny.is_wide)
        if is_needed and not (evidence.z.is_clear if of_z else evidence.w.is_clear):
            widened = larger(widened, decide_ties(tiny, values, vectors, of_z, evidence, may_widen))
    primal, dual = evidence.z.residual, evidence.w.residual
    if tiny.is_wide:
        primal, dual = dual, primal
    gap = evidence.gap / (smaller(1.0, evidence.terms) + abs(evidence.objective)) if evidence.gap else 0.0
    allowed = smaller(request.tol, ROUNDING)
    if is_optimal:
        is_accurate = primal <= allowed and dual <= allowed and gap <= request.tol
        is_as_wanted = not (request.vertex and _has_free_slot(tiny))
        if is_accurate and widened < math.inf and is_as_wanted and _is_firm_optimum(tiny, evidence, request):
            return Finding(Status.OPTIMAL, evidence.objective, primal, dual, gap, widened)
    elif request.absolute == 0.0 and is_infeasible:
        return Finding(Status.INFEASIBLE, math.nan, primal, dual, gap, 0.0)
    elif request.absolute == 0.0 and widened == 0.0 and primal <= allowed:
        return Finding(Status.UNBOUNDED, -math.inf, primal, dual, gap, 0.0)
    return no_finding()


@merged
def write_point(tiny: Tiny, x: Vector, y: Vector, s: Vector) -> None:
    """Into vectors that are padded to whole blocks."""
    if tiny.is_wide:
        y[block(0)] = 0.0 - whole(tiny.z) * inverse_power(whole(tiny.scale))
        for first in range(0, tiny.long, LANES):
            k = block(LANES + first)
            x[block(first)] = tiny.held[k] * tiny.scale[k]
            s[block(first)] = (tiny.activity[k] - tiny.kink[k]) * inverse_power(tiny.scale[k])
    else:
        x[block(0)] = whole(tiny.z) * inverse_power(whole(tiny.scale)) + 0.0
        s[block(0)] = whole(tiny.missing) * whole(tiny.scale)
        for k in blocks(0, tiny.long):
            y[k] = 0.0
    by_line = x if tiny.is_wide else y
    for q in range(tiny.short):
        line = int(tiny.line[q])
        multiplier = tiny.multiplier[q] * tiny.scale[line] + 0.0
        if line >= LANES:
            by_line[line - LANES] = multiplier
        elif not tiny.is_wide:
            s[line] += multiplier


@merged
def _write_ray(tiny: Tiny, is_conflict: bool, ray: Vector) -> None:
    """With its largest entry near 1."""
    if is_conflict:
        for k in blocks(0, ray.size):
            ray[k] = 0.0
        for q in range(tiny.short + 1):  # The worst line comes after the slots.
            line = int(tiny.line[q] if q < tiny.short else tiny.notes[WORST_LINE])
            if line >= LANES:
                ray[line - LANES] = (tiny.rates[q] if q < tiny.short else tiny.direction[0]) * tiny.scale[
                    line
                ]
    else:
        ray[block(0)] = (
            whole(tiny.direction) * inverse_power(whole(tiny.scale)) * (-1.0 if tiny.is_wide else 1.0)
        )
    over_largest = 1.0 / leading_power(magnitude(ray))
    for k in blocks(0, ray.size):
        ray[k] = ray[k] * over_largest + 0.0


@merged
def write_basis(tiny: Tiny, basis: Indices) -> None:
    """In ascending order: the lines in the slots of a wide problem, or the others of a tall one."""
    is_basic, count = tiny.activity, 0
    for k in blocks(0, LANES + tiny.long):
        is_basic[k] = 0.0 if tiny.is_wide else 1.0
    for q in range(tiny.short):
        is_basic[int(tiny.line[q])] = 1.0 if tiny.is_wide else 0.0
    n, m = (tiny.long, tiny.short) if tiny.is_wide else (tiny.short, tiny.long)
    variables, rows = (LANES, 0) if tiny.is_wide else (0, LANES)
    for line in range(n + m):
        if count < m:
            basis[count] = line
            count += is_basic[variables + line if line < n else rows + line - n] != 0.0


@merged
def _write_all(memory: Vector, m: int, n: int, status: Status, out: Vector, basis: Indices) -> None:
    """x, y, s and the ray follow one another in `out`."""
    tiny = cut_tiny(memory, m, n)
    y = out[padded(n) :]
    s = y[padded(m) :]
    write_point(tiny, out, y, s)
    if status != Status.OPTIMAL:
        _write_ray(tiny, (status == Status.INFEASIBLE) != tiny.is_wide, s[padded(n) :])
    if basis.size:
        write_basis(tiny, basis)


@merged
def pivots_in(memory: Vector, m: int, n: int) -> int:
    return int(cut_tiny(memory, m, n).notes[PIVOTS])


@merged_allocating
def as_result(memory: Vector, m: int, n: int, finding: Finding, wants_basis: bool) -> Result:
    is_optimal = finding.status == Status.OPTIMAL
    ray_size = 0 if is_optimal else m if finding.status == Status.INFEASIBLE else n
    y_at = padded(n)
    s_at = y_at + padded(m)
    ray_at = s_at + padded(n)
    out = scratch(ray_at + padded(ray_size))
    basis = integer_scratch(m) if is_optimal and wants_basis else no_integers()
    _write_all(memory, m, n, finding.status, out, basis)
    return Result(
        x=out[:n],
        y=out[y_at : y_at + m],
        s=out[s_at : s_at + n],
        objective=finding.objective,
        status=finding.status,
        iterations=0,
        primal_residual=finding.primal_residual,
        dual_residual=finding.dual_residual,
        gap=finding.gap,
        ray=no_floats() if is_optimal else out[ray_at : ray_at + ray_size],
        basis=basis,
        work=Work(0, 0, 0, 0, 0, pivots_in(memory, m, n)),
        widened=finding.widened,
    )
