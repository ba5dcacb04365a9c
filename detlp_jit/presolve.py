"""Remove empty, fixed, singleton and duplicate rows and columns, and put them back afterwards.

The matrix is never copied or edited. A line (a variable k < n, or row k - n) is switched off,
and the bounds and costs of the others change. Presolve gives no verdict: where it sees that
there is no solution, it leaves a hint from which a certificate is built and then judged.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .arrays import assign, clip, fill, integers, ledger, magnitude, zeros
from .borrow import unpack
from .jit import allocating, kernel
from .problem import Problem, Rows, add_row, column_of, reduced_costs, row_dot
from .records import Indices, Vector
from .simd import fma, if_positive, larger, parts, positions, smaller, splat, total
from .verdict import Point

# Each round is one pass over A. The cap keeps a long chain of reductions from taking one each.
_MAX_ROUNDS = 24
# Bounds that cross by less than this share of their terms are taken to meet.
_CROSSING = 1e-10
# Numbers this close are equal but for rounding.
_ROUNDING = 2e-15

# The kinds of step. `line` goes away and `target` takes over its part.
_FIX = 0  # variable `line` takes the value `lower`
_BOUND = 1  # row `line` is `ratio` times `target`; `lower` and `upper` flag the bounds it gave
_SLACK = 2  # variable `line` enters only row `target`, whose old bounds are `lower` and `upper`
_MERGE = 3  # column `line` is `ratio` times column `target`, with old bounds as above

# A slack is `chained` if its row gave up another in the same pass. It is restored from what that one left.
_STEP = [("kind", "i8"), ("line", "i8"), ("target", "i8"), ("chained", "?")]
_STEP += [(name, "f8") for name in ("ratio", "lower", "upper", "price")]
_new_steps = ledger(np.dtype(_STEP, align=True))
_TALLY = [("steps", "i8"), ("conflict", "?"), ("ray", "?")]
_new_tally = ledger(np.dtype(_TALLY, align=True))


class Twins(NamedTuple):
    """Parallel columns whose costs keep them apart: column j is ratio[j] times an earlier twin[j]."""

    twin: Indices  # -1 for none
    ratio: Vector


class Reduced(NamedTuple):
    """The problem after presolve. Arrays run over all n + m lines, `cost` over the variables."""

    alive: Vector
    lower: Vector
    upper: Vector
    cost: Vector
    degree: Vector  # the non-zeros of each line at the last survey
    hint: Vector  # an improving ray in the first n entries, conflicting rows in the rest
    twins: Twins
    steps: np.ndarray
    tally: np.ndarray


class _Survey(NamedTuple):
    """What a pass over the live part of A finds for each line."""

    degree: Vector  # its number of non-zeros
    partner: Vector  # the sum of the indices of its non-zeros: for a singleton, the index
    signed: Vector  # its product with `probe`; over `size`, the same for parallel lines
    size: Vector
    probe: Vector
    label: Vector  # its own index
    terms: Vector  # the magnitudes that went into a row's bounds or a variable's cost
    work: Vector


@kernel
def _survey(A: Rows, n: int, alive: Vector, survey: _Survey) -> None:
    count, partner, signed, size, probe, index, _, _ = unpack(survey)
    for j in parts(0, n):
        count[j] = partner[j] = signed[j] = size[j] = 0.0
    for row in range(n, alive.size):
        if alive[row] == 0.0:
            continue
        first, mark = A.starts[row - n], probe[row]
        row_count = row_partner = row_signed = row_size = splat(0.0)
        for k in parts(first, A.starts[row - n + 1]):
            j = positions(A.columns, k, first)
            a = A.values[k] * alive[j]
            present = if_positive(abs(a), 1.0, 0.0)
            row_count += present
            row_partner = fma(present, index[j], row_partner)
            row_signed = fma(a, probe[j], row_signed)
            row_size += abs(a)
            count[j] += present
            partner[j] = fma(present, row, partner[j])
            signed[j] = fma(a, mark, signed[j])
            size[j] += abs(a)
        count[row], partner[row] = total(row_count), total(row_partner)
        signed[row], size[row] = total(row_signed), total(row_size)


@kernel
def _entry(A: Rows, i: int, j: int) -> float:
    """A[i, j], for a row that is not empty."""
    if A.columns.size == 0:
        return A.values[A.starts[i] + j]
    low, high = A.starts[i], A.starts[i + 1] - 1
    while low < high:
        middle = (low + high) >> 1
        if A.columns[middle] < j:
            low = middle + 1
        else:
            high = middle
    return A.values[low] if A.columns[low] == j else 0.0


@kernel
def _remove(
    reduced: Reduced, kind: int, line: int, target: int, ratio: float, lower: float, upper: float
) -> None:
    tally = reduced.tally[0]
    step = reduced.steps[tally.steps]
    step.kind, step.line, step.target, step.ratio = kind, line, target, ratio
    step.lower, step.upper = lower, upper
    tally.steps += 1
    reduced.alive[line] = 0.0


@kernel
def _image(factor: float, lower: float, upper: float) -> tuple[float, float]:
    """The interval factor·[lower, upper]."""
    return (factor * lower, factor * upper) if factor > 0.0 else (factor * upper, factor * lower)


@kernel
def _fold_row(reduced: Reduced, terms: Vector, row: int, target: int, ratio: float) -> None:
    """Move the bounds of `row` to `target`, of which it is a multiple."""
    lower, upper, n = reduced.lower, reduced.upper, reduced.cost.size
    low, high = _image(1.0 / ratio, lower[row], upper[row])
    gives_lower, gives_upper = low > lower[target], high < upper[target]
    low, high = larger(low, lower[target]), smaller(high, upper[target])
    inherited = terms[row] / abs(ratio) + (terms[target] if target >= n else 0.0)
    if not low <= high or low == math.inf or high == -math.inf:
        if not low - high <= _CROSSING * (abs(low) + abs(high) + inherited) < math.inf:
            direction = 1.0 if gives_lower else -1.0
            reduced.hint[row] = direction / ratio
            if target >= n:
                reduced.hint[target] = -direction
            reduced.tally[0].conflict = True
            return
        low = high = high if gives_lower else low
    lower[target], upper[target] = low, high
    if target >= n:
        terms[target] = inherited
    _remove(reduced, _BOUND, row, target, ratio, 1.0 * gives_lower, 1.0 * gives_upper)


@kernel
def _absorb(reduced: Reduced, kind: int, j: int, target: int, ratio: float) -> None:
    """Let `target` stand for itself plus ratio·x[j], which widens its bounds."""
    lower, upper = reduced.lower, reduced.upper
    _remove(reduced, kind, j, target, ratio, lower[target], upper[target])
    low, high = _image(ratio, lower[j], upper[j])
    lower[target] += low
    upper[target] += high


@kernel
def _reduce_rows(A: Rows, reduced: Reduced, survey: _Survey) -> None:
    lower, upper, tally, n = reduced.lower, reduced.upper, reduced.tally[0], reduced.cost.size
    for row in range(n, lower.size):
        if reduced.alive[row] == 0.0 or tally.conflict:
            continue
        if lower[row] == -math.inf and upper[row] == math.inf:
            _remove(reduced, _BOUND, row, row, 1.0, 0.0, 0.0)
        elif survey.degree[row] == 0.0:
            miss = clip(0.0, lower[row], upper[row])
            if abs(miss) <= _CROSSING * survey.terms[row]:
                _remove(reduced, _BOUND, row, row, 1.0, 0.0, 0.0)
            else:
                reduced.hint[row], tally.conflict = math.copysign(1.0, miss), True
        elif survey.degree[row] == 1.0:
            j = int(survey.partner[row])
            _fold_row(reduced, survey.terms, row, j, _entry(A, row - n, j))


@kernel
def _reduce_columns(A: Rows, reduced: Reduced, survey: _Survey) -> None:
    alive, lower, upper, cost, _, hint, _, steps, _ = unpack(reduced)
    tally, n, latest = reduced.tally[0], cost.size, survey.work
    fill(latest[n:], -1.0)
    for j in range(n):
        if alive[j] == 0.0 or survey.degree[j] > 1.0 or lower[j] == upper[j]:
            continue
        if abs(cost[j]) <= _ROUNDING * survey.terms[j]:
            cost[j] = 0.0
        row = int(survey.partner[j])
        if survey.degree[j] == 0.0:
            nearest = clip(0.0, lower[j], upper[j])
            best = lower[j] if cost[j] > 0.0 else upper[j] if cost[j] < 0.0 else nearest
            if math.isinf(best):
                hint[j], tally.ray, best = math.copysign(1.0, best), True, nearest
            _remove(reduced, _FIX, j, j, 1.0, best, best)
        elif alive[row] != 0.0 and (cost[j] == 0.0 or lower[row] == upper[row]):
            # The variable is the row's slack. Its cost moves to the rest of the row.
            a = _entry(A, row - n, j)
            steps[tally.steps].price = price = cost[j] / a
            if price != 0.0:
                add_row(A, row - n, -price, cost, survey.terms)
            if latest[row] >= 0.0:
                steps[int(latest[row])].chained = True
            latest[row] = tally.steps
            _absorb(reduced, _SLACK, j, row, -a)


@kernel
def _find_twins(alive: Vector, survey: _Survey, first: int, end: int, table: Indices, twin: Indices) -> bool:
    """For each line in a range, an earlier one with the same fingerprint, or -1."""
    for slot in range(table.size):
        table[slot] = -1
    found, key = False, survey.partner
    for k in range(first, end):
        twin[k] = -1
        if (
            alive[k] == 0.0
            or survey.degree[k] < 2.0
            or not abs(survey.signed[k]) <= survey.size[k] < math.inf
        ):
            continue
        key[k] = math.floor(abs(survey.signed[k]) / survey.size[k] * 2.0**36)
        # Mix the bits: with entries of ±1 the low ones are all zero, and the probing would be quadratic.
        slot = int(key[k]) * 0x2545F4914F6CDD1D >> 32 & (table.size - 1)
        while table[slot] >= 0 and key[table[slot]] != key[k]:
            slot = (slot + 1) & (table.size - 1)
        if table[slot] < 0:
            table[slot] = k
        elif survey.degree[table[slot]] == survey.degree[k]:
            twin[k], found = table[slot], True
    return found


@kernel
def _differ(a: float, b: float) -> bool:
    return not abs(a - b) <= _ROUNDING * abs(a)


@kernel
def _merge_rows(A: Rows, reduced: Reduced, survey: _Survey, twin: Indices) -> None:
    alive, n = reduced.alive, reduced.cost.size
    for row in range(n, alive.size):
        if twin[row] < 0 or reduced.tally[0].conflict:
            continue
        ratio = 0.0
        for k in range(A.starts[row - n], A.starts[row - n + 1]):
            j = column_of(A, row - n, k)
            if A.values[k] != 0.0 and alive[j] != 0.0:
                other = _entry(A, twin[row] - n, j)
                ratio = A.values[k] / other if ratio == 0.0 else ratio
                if _differ(A.values[k], ratio * other):
                    break
        else:
            _fold_row(reduced, survey.terms, row, twin[row], ratio)


@kernel
def _merge_columns(A: Rows, reduced: Reduced, survey: _Survey, twin: Indices) -> None:
    alive, cost, ratio, n = reduced.alive, reduced.cost, reduced.twins.ratio, reduced.cost.size
    for j in range(n):
        other = twin[j]
        if other >= 0:
            ratio[j] = math.copysign(
                survey.size[j] / survey.size[other], survey.signed[j] * survey.signed[other]
            )
    for i in range(alive.size - n):
        for k in range(A.starts[i], A.starts[i + 1] if alive[n + i] != 0.0 else 0):
            j = column_of(A, i, k)
            if twin[j] >= 0 and _differ(A.values[k], ratio[j] * _entry(A, i, twin[j])):
                twin[j] = -1
    for j in range(n):
        if twin[j] >= 0 and not _differ(cost[j], ratio[j] * cost[twin[j]]):
            _absorb(reduced, _MERGE, j, twin[j], ratio[j])


@kernel
def _fix_columns(A: Rows, reduced: Reduced, survey: _Survey) -> None:
    alive, lower, upper, n = reduced.alive, reduced.lower, reduced.upper, reduced.cost.size
    values = survey.work[:n]
    for j in range(n):
        values[j] = 0.0
        if alive[j] != 0.0 and lower[j] == upper[j]:
            values[j] = lower[j]
            _remove(reduced, _FIX, j, j, 1.0, lower[j], lower[j])
    if magnitude(values) != 0.0:
        for row in range(n, alive.size):
            shift, size = row_dot(A, row - n, values)
            lower[row] -= shift
            upper[row] -= shift
            survey.terms[row] += size


@kernel
def _reduce(A: Rows, reduced: Reduced, survey: _Survey, table: Indices, twin: Indices) -> None:
    alive, tally, n = reduced.alive, reduced.tally[0], reduced.cost.size
    for k in range(alive.size):
        survey.label[k] = k
        # A fixed sequence in (-1, 1) without linear structure. Nothing is random.
        survey.probe[k] = ((k + 1) * (k + 40503) * 2654435761 >> 7 & 0xFFFFF) * 2.0**-19 - 1.0
    _fix_columns(A, reduced, survey)
    for _ in range(_MAX_ROUNDS):
        before = tally.steps
        _survey(A, n, alive, survey)
        _reduce_rows(A, reduced, survey)
        if not tally.conflict:
            _reduce_columns(A, reduced, survey)
        quiet = tally.steps == before and not tally.conflict
        if quiet and _find_twins(alive, survey, n, alive.size, table, twin):
            _merge_rows(A, reduced, survey, twin)
        quiet = tally.steps == before and not tally.conflict
        if quiet and _find_twins(alive, survey, 0, n, table, twin):
            _merge_columns(A, reduced, survey, twin)
        if tally.steps == before and not tally.conflict:
            for j in range(n):
                reduced.twins.twin[j] = twin[j]
        if tally.steps == before or tally.conflict:
            return
        _fix_columns(A, reduced, survey)


@allocating
def no_twins(n: int) -> Twins:
    twins = Twins(integers(n), zeros(n))
    for j in range(n):
        twins.twin[j] = -1
    return twins


@allocating
def presolve(problem: Problem, enabled: bool) -> Reduced:
    n, size = problem.c.size, problem.lower.size
    kept, twins = zeros((6, size)), no_twins(n)
    reduced = Reduced(
        kept[0], kept[1], kept[2], kept[3][:n], kept[4], kept[5], twins, _new_steps(size), _new_tally(1)
    )
    fill(reduced.alive, 1.0)
    assign(reduced.lower, problem.lower)
    assign(reduced.upper, problem.upper)
    assign(reduced.cost, problem.c)
    if enabled:
        work, slots = zeros((7, size)), 2
        while slots < 2 * size:
            slots *= 2
        survey = _Survey(reduced.degree, work[0], work[1], work[2], work[3], work[4], work[5], work[6])
        _reduce(problem.A, reduced, survey, integers(slots), integers(size))
    return reduced


@kernel
def _recede(bound: float, weight: float) -> float:
    return bound if math.isinf(bound) else weight * bound


@kernel
def restore_primal(A: Rows, reduced: Reduced, x: Vector, weight: float) -> None:
    """Extend x, zero outside the live columns, to all. `weight` is 1 for a point and 0 for a ray."""
    for at in range(reduced.tally[0].steps - 1, -1, -1):
        step = reduced.steps[at]
        j, target = step.line, step.target
        if step.kind == _FIX:
            x[j] += weight * step.lower
        elif step.kind != _BOUND:
            # The target's old value, merged - ratio·x[j], has to lie within its old bounds.
            known = step.kind == _MERGE or step.chained
            merged = x[target] if known else row_dot(A, target - reduced.cost.size, x)[0]
            old_lower, old_upper = _recede(step.lower, weight), _recede(step.upper, weight)
            low, high = _image(1.0 / step.ratio, merged - old_upper, merged - old_lower)
            x[j] = clip(
                clip(0.0, low, high), _recede(reduced.lower[j], weight), _recede(reduced.upper[j], weight)
            )
            x[target] = merged - step.ratio * x[j]


@kernel
def restore_dual(A: Rows, reduced: Reduced, point: Point, weight: float) -> None:
    """Extend the point's y, zero outside the live rows, to all. `weight` is as above."""
    dual, n, count = point.dual, reduced.cost.size, reduced.tally[0].steps
    if count == 0:
        return
    reduced_costs(A, reduced.cost, weight, dual[n:], dual, point.size)
    for at in range(count - 1, -1, -1):
        step = reduced.steps[at]
        held = dual[step.target]
        if step.kind == _BOUND and (step.lower if held > 0.0 else step.upper) != 0.0:
            # The active bound came from this row, so the multiplier goes back to it.
            if step.target >= n:
                add_row(A, step.target - n, held, dual, point.size)
            dual[step.line] = held / step.ratio
            add_row(A, step.line - n, -dual[step.line], dual, point.size)
            dual[step.target] = 0.0
        elif step.kind == _SLACK:
            dual[step.target] += weight * step.price


@kernel
def reduce_point(reduced: Reduced, point: Point) -> None:
    """Carry the point's x and y over to the reduced problem."""
    for at in range(reduced.tally[0].steps):
        step = reduced.steps[at]
        if step.kind == _MERGE:
            point.primal[step.target] += step.ratio * point.primal[step.line]
        elif step.kind == _SLACK:
            point.dual[step.target] -= step.price
        elif step.kind == _BOUND:
            point.dual[step.target] += step.ratio * point.dual[step.line]
