"""Remove empty, fixed, singleton and duplicate rows and columns. `postsolve` puts them back.

This serves any matrix, which it never copies or edits; `sparse_presolve` does more with a sparse one. A line
(a variable k < n, or row k - n) is switched off, and the bounds and costs of the others change. It gives
no verdict: where it sees that there is no solution, it leaves a hint from which a certificate is built.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.arrays import (
    clip,
    duplicate,
    fill,
    fill_integers,
    integers,
    magnitude,
    record_array,
    scratch,
    table_size,
    zeros,
)
from ..compiler.jit import allocating, kernel
from ..compiler.simd import fma, if_positive, larger, parts, positions, smaller, splat, total
from ..linalg.columns import Parallel, no_parallel
from ..linalg.rows import Rows, add_row, column_of, entry_of, row_dot
from ..problem.fingerprints import first_slot, probe
from ..problem.problem import Problem
from ..records import Indices, Vector

# Each round is one pass over A. The cap keeps a long chain of reductions from taking one each.
_MAX_ROUNDS = 24
# Bounds that cross by less than this share of their terms are taken to meet.
_CROSSING = 1e-10
# Numbers this close are equal but for rounding.
_ROUNDING = 2e-15

# The kinds of step. `line` goes away and `target` takes over its part.
FIX = 0  # variable `line` takes the value `lower`
BOUND = 1  # row `line` is `ratio` times `target`; `lower` and `upper` flag the bounds it gave
SLACK = 2  # variable `line` enters only row `target`, whose old bounds are `lower` and `upper`
MERGE = 3  # column `line` is `ratio` times column `target`, with old bounds as above

# A slack is `chained` if its row gave up another in the same pass. It is restored from what that one left.
_STEP = [("kind", "i8"), ("line", "i8"), ("target", "i8"), ("chained", "?")]
_STEP += [(name, "f8") for name in ("ratio", "lower", "upper", "price")]
_new_steps = record_array(_STEP)
_TALLY = [("steps", "i8"), ("conflict", "?"), ("ray", "?")]
_new_tally = record_array(_TALLY)


class Reduced(NamedTuple):
    """The problem after presolve. Arrays run over all n + m lines, `cost` over the variables."""

    alive: Vector
    lower: Vector
    upper: Vector
    cost: Vector
    degree: Vector  # the non-zeros of each line at the last survey
    hint: Vector  # an improving ray in the first n entries, conflicting rows in the rest
    parallel: Parallel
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
    fingerprint: Vector  # signed / size, rounded
    latest_slack: Vector  # the step in which a row last gave up a slack in this pass, or -1
    fixed: Vector  # the values of the variables that are being fixed


@kernel
def _survey(A: Rows, n: int, alive: Vector, survey: _Survey) -> None:
    count, partner, signed, size = survey.degree, survey.partner, survey.signed, survey.size
    marks, index = survey.probe, survey.label
    for j in parts(0, n):
        count[j] = partner[j] = signed[j] = size[j] = 0.0
    for row in range(n, alive.size):
        if alive[row] == 0.0:
            continue
        first, mark = A.starts[row - n], marks[row]
        row_count = row_partner = row_signed = row_size = splat(0.0)
        for k in parts(first, A.starts[row - n + 1]):
            j = positions(A.columns, k, first)
            a = A.values[k] * alive[j]
            present = if_positive(abs(a), 1.0, 0.0)
            row_count += present
            row_partner = fma(present, index[j], row_partner)
            row_signed = fma(a, marks[j], row_signed)
            row_size += abs(a)
            count[j] += present
            partner[j] = fma(present, row, partner[j])
            signed[j] = fma(a, mark, signed[j])
            size[j] += abs(a)
        count[row], partner[row] = total(row_count), total(row_partner)
        signed[row], size[row] = total(row_signed), total(row_size)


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
def image(factor: float, lower: float, upper: float) -> tuple[float, float]:
    """The interval factor·[lower, upper]."""
    return (factor * lower, factor * upper) if factor > 0.0 else (factor * upper, factor * lower)


@kernel
def _fold_row(reduced: Reduced, terms: Vector, row: int, target: int, ratio: float) -> None:
    """Move the bounds of `row` to `target`, of which it is a multiple."""
    lower, upper, n = reduced.lower, reduced.upper, reduced.cost.size
    low, high = image(1.0 / ratio, lower[row], upper[row])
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
    _remove(reduced, BOUND, row, target, ratio, 1.0 * gives_lower, 1.0 * gives_upper)


@kernel
def _absorb(reduced: Reduced, kind: int, j: int, target: int, ratio: float) -> None:
    """Let `target` stand for itself plus ratio·x[j], which widens its bounds."""
    lower, upper = reduced.lower, reduced.upper
    _remove(reduced, kind, j, target, ratio, lower[target], upper[target])
    low, high = image(ratio, lower[j], upper[j])
    lower[target] += low
    upper[target] += high


@kernel
def _reduce_rows(A: Rows, reduced: Reduced, survey: _Survey) -> None:
    lower, upper, tally, n = reduced.lower, reduced.upper, reduced.tally[0], reduced.cost.size
    for row in range(n, lower.size):
        if reduced.alive[row] == 0.0 or tally.conflict:
            continue
        if lower[row] == -math.inf and upper[row] == math.inf:
            _remove(reduced, BOUND, row, row, 1.0, 0.0, 0.0)
        elif survey.degree[row] == 0.0:
            miss = clip(0.0, lower[row], upper[row])
            if abs(miss) <= _CROSSING * survey.terms[row]:
                _remove(reduced, BOUND, row, row, 1.0, 0.0, 0.0)
            else:
                reduced.hint[row], tally.conflict = math.copysign(1.0, miss), True
        elif survey.degree[row] == 1.0:
            j = int(survey.partner[row])
            _fold_row(reduced, survey.terms, row, j, entry_of(A, row - n, j))


@kernel
def _reduce_columns(A: Rows, reduced: Reduced, survey: _Survey) -> None:
    alive, lower, upper, cost = reduced.alive, reduced.lower, reduced.upper, reduced.cost
    hint, steps, tally, n, latest = (
        reduced.hint,
        reduced.steps,
        reduced.tally[0],
        cost.size,
        survey.latest_slack,
    )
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
            _remove(reduced, FIX, j, j, 1.0, best, best)
        elif alive[row] != 0.0 and (cost[j] == 0.0 or lower[row] == upper[row]):
            # The variable is the row's slack. Its cost moves to the rest of the row.
            a = entry_of(A, row - n, j)
            steps[tally.steps].price = price = cost[j] / a
            if price != 0.0:
                add_row(A, row - n, -price, cost, survey.terms)
            if latest[row] >= 0.0:
                steps[int(latest[row])].chained = True
            latest[row] = tally.steps
            _absorb(reduced, SLACK, j, row, -a)


@kernel
def _find_parallel(
    alive: Vector, survey: _Survey, first: int, end: int, table: Indices, original: Indices
) -> bool:
    """For each line in a range, an earlier one with the same fingerprint, or -1."""
    fill_integers(table, -1)
    found, key = False, survey.fingerprint
    for k in range(first, end):
        original[k] = -1
        if (
            alive[k] == 0.0
            or survey.degree[k] < 2.0
            or not abs(survey.signed[k]) <= survey.size[k] < math.inf
        ):
            continue
        key[k] = math.floor(abs(survey.signed[k]) / survey.size[k] * 2.0**36)
        slot = first_slot(table, int(key[k]))
        while table[slot] >= 0 and key[table[slot]] != key[k]:
            slot = (slot + 1) & (table.size - 1)
        if table[slot] < 0:
            table[slot] = k
        elif survey.degree[table[slot]] == survey.degree[k]:
            original[k], found = table[slot], True
    return found


@kernel
def _differ(a: float, b: float) -> bool:
    return not abs(a - b) <= _ROUNDING * abs(a)


@kernel
def _merge_rows(A: Rows, reduced: Reduced, survey: _Survey, original: Indices) -> None:
    alive, n = reduced.alive, reduced.cost.size
    for row in range(n, alive.size):
        if original[row] < 0 or reduced.tally[0].conflict:
            continue
        ratio = 0.0
        for k in range(A.starts[row - n], A.starts[row - n + 1]):
            j = column_of(A, row - n, k)
            if A.values[k] != 0.0 and alive[j] != 0.0:
                other = entry_of(A, original[row] - n, j)
                ratio = A.values[k] / other if ratio == 0.0 else ratio
                if _differ(A.values[k], ratio * other):
                    break
        else:
            _fold_row(reduced, survey.terms, row, original[row], ratio)


@kernel
def _merge_columns(A: Rows, reduced: Reduced, survey: _Survey, original: Indices) -> None:
    alive, cost, ratio, n = reduced.alive, reduced.cost, reduced.parallel.ratio, reduced.cost.size
    for j in range(n):
        other = original[j]
        if other >= 0:
            ratio[j] = math.copysign(
                survey.size[j] / survey.size[other], survey.signed[j] * survey.signed[other]
            )
    for i in range(alive.size - n):
        if alive[n + i] == 0.0:
            continue
        for k in range(A.starts[i], A.starts[i + 1]):
            j = column_of(A, i, k)
            if original[j] >= 0 and _differ(A.values[k], ratio[j] * entry_of(A, i, original[j])):
                original[j] = -1
    for j in range(n):
        if original[j] >= 0 and not _differ(cost[j], ratio[j] * cost[original[j]]):
            _absorb(reduced, MERGE, j, original[j], ratio[j])


@kernel
def _fix_columns(A: Rows, reduced: Reduced, survey: _Survey) -> None:
    alive, lower, upper, n = reduced.alive, reduced.lower, reduced.upper, reduced.cost.size
    values = survey.fixed
    for j in range(n):
        values[j] = 0.0
        if alive[j] != 0.0 and lower[j] == upper[j]:
            values[j] = lower[j]
            _remove(reduced, FIX, j, j, 1.0, lower[j], lower[j])
    if magnitude(values) != 0.0:
        for row in range(n, alive.size):
            shift, size = row_dot(A, row - n, values)
            lower[row] -= shift
            upper[row] -= shift
            survey.terms[row] += size


@kernel
def _reduce(A: Rows, reduced: Reduced, survey: _Survey, table: Indices, original: Indices) -> None:
    alive, tally, n = reduced.alive, reduced.tally[0], reduced.cost.size
    for k in range(alive.size):
        survey.label[k] = k
        survey.probe[k] = probe(k)
    _fix_columns(A, reduced, survey)
    for _ in range(_MAX_ROUNDS):
        before = tally.steps
        _survey(A, n, alive, survey)
        _reduce_rows(A, reduced, survey)
        if not tally.conflict:
            _reduce_columns(A, reduced, survey)
        quiet = tally.steps == before and not tally.conflict
        if quiet and _find_parallel(alive, survey, n, alive.size, table, original):
            _merge_rows(A, reduced, survey, original)
        quiet = tally.steps == before and not tally.conflict
        if quiet and _find_parallel(alive, survey, 0, n, table, original):
            _merge_columns(A, reduced, survey, original)
        if tally.steps == before and not tally.conflict:
            for j in range(n):
                reduced.parallel.original[j] = original[j]
        if tally.steps == before or tally.conflict:
            return
        _fix_columns(A, reduced, survey)


@allocating
def presolve(problem: Problem) -> Reduced:
    n, size = problem.c.size, problem.lower.size
    reduced = Reduced(
        alive=scratch(size),
        lower=duplicate(problem.lower),
        upper=duplicate(problem.upper),
        cost=duplicate(problem.c),
        degree=zeros(size),
        hint=zeros(size),
        parallel=no_parallel(n),
        steps=_new_steps(size),
        tally=_new_tally(1),
    )
    fill(reduced.alive, 1.0)
    survey = _Survey(
        degree=reduced.degree,
        partner=zeros(size),
        signed=zeros(size),
        size=zeros(size),
        probe=scratch(size),
        label=scratch(size),
        terms=zeros(size),
        fingerprint=scratch(size),
        latest_slack=scratch(size),
        fixed=scratch(n),
    )
    _reduce(problem.A, reduced, survey, integers(table_size(size)), integers(size))
    return reduced
