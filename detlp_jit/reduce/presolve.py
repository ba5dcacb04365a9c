"""Remove empty, fixed, singleton and duplicate rows and columns. `journal` puts them back.

This serves any matrix, which it never copies or edits; `sparse_presolve` does more with a sparse one. A line
(a variable k < n, or row k - n) is switched off, and the bounds and costs of the others change. It gives
no verdict: where it sees that there is no solution, it leaves a hint from which a certificate is built.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import (
    clip,
    copy_integers,
    duplicate,
    fill,
    fill_integers,
    integers,
    magnitude,
    scratch,
    table_size,
    zeros,
)
from ..compiler.jit import allocating, kernel
from ..compiler.simd import fma, if_positive, larger, parts, positions, splat, total
from ..linalg.columns import Parallel, no_parallel
from ..linalg.rows import Rows, add_row, column_of, entry_of, row_dot
from ..problem.probe import probe
from ..problem.problem import Problem
from ..problem.tolerances import SUM_ROUNDING
from ..records import Indices, Vector
from .journal import (
    DROPPED,
    FIXED,
    FOLDED,
    MERGED,
    NO_LIST,
    SUBSTITUTED,
    Journal,
    add_step,
    bounds_meet,
    fold_bounds,
    fold_magnification,
    image,
    new_journal,
    note_fold,
)
from .parallel import differ, is_power, repeat_ratio, slot_of

# Each round is one pass over A. The cap keeps a long chain of reductions from taking one each.
_MAX_ROUNDS = 24
# The entries of parallel lines may differ by this share.
_ALIKE = 2.0 * SUM_ROUNDING

# The entries of `Reduced.found`.
CONFLICT, RAY, ROUNDED_MERGE = range(3)


class Reduced(NamedTuple):
    """The problem after presolve. Arrays run over all n + m lines, `cost` over the variables."""

    alive: Vector
    lower: Vector
    upper: Vector
    cost: Vector
    degree: Vector  # the non-zeros of each line at the last survey
    hint: Vector  # an improving ray in the first n entries, conflicting rows in the rest
    parallel: Parallel
    journal: Journal
    found: Indices  # whether the hint holds a conflict, and a ray; whether a merge was not exact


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
    misfit: Vector  # the most by which a column differs from the multiple of its original


@kernel
def _survey(A: Rows, n: int, alive: Vector, survey: _Survey) -> None:
    count = survey.degree
    partner = survey.partner
    signed = survey.signed
    size = survey.size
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
def _remove(reduced: Reduced, kind: int, line: int, row: int, other_row: int) -> int:
    """Begin the step that removes a line. It names the entries of those two that are rows."""
    n = reduced.cost.size
    reduced.alive[line] = 0.0
    return add_step(reduced.journal, kind, line, larger(row - n, NO_LIST), larger(other_row - n, NO_LIST))


@kernel
def _fix(reduced: Reduced, j: int, value: float) -> None:
    reduced.journal.lower[_remove(reduced, FIXED, j, NO_LIST, NO_LIST)] = value


@kernel
def _fold_row(reduced: Reduced, terms: Vector, row: int, target: int, ratio: float) -> None:
    """Move the bounds of `row` to `target`, of which it is a multiple."""
    n = reduced.cost.size
    inherited = terms[row] / abs(ratio) + (terms[target] if target >= n else 0.0)
    fold = fold_bounds(reduced.lower, reduced.upper, row, target, ratio, inherited)
    if not fold.holds:
        direction = 1.0 if fold.gives_lower else -1.0
        reduced.hint[row] = direction / ratio
        if target >= n:
            reduced.hint[target] = -direction
        reduced.found[CONFLICT] = True
        return
    reduced.lower[target], reduced.upper[target] = fold.lower, fold.upper
    if target >= n:
        terms[target] = inherited
    note_fold(reduced.journal, _remove(reduced, FOLDED, row, row, target), target, ratio, fold)


@kernel
def _absorb(reduced: Reduced, kind: int, j: int, target: int, ratio: float) -> None:
    """Let `target` stand for itself plus ratio·x[j], which widens its bounds."""
    lower = reduced.lower
    upper = reduced.upper
    journal = reduced.journal
    k = _remove(reduced, kind, j, target, NO_LIST)
    journal.partner[k], journal.pivot[k] = target, -ratio
    journal.cost[k] = reduced.cost[j]
    journal.lower[k] = lower[j]
    journal.upper[k] = upper[j]
    journal.old_lower[k], journal.old_upper[k] = lower[target], upper[target]
    low, high = image(ratio, lower[j], upper[j])
    lower[target] += low
    upper[target] += high


@kernel
def _reduce_rows(A: Rows, reduced: Reduced, survey: _Survey) -> None:
    lower = reduced.lower
    upper = reduced.upper
    n = reduced.cost.size
    for row in range(n, lower.size):
        if reduced.alive[row] == 0.0 or reduced.found[CONFLICT]:
            continue
        if lower[row] == -math.inf and upper[row] == math.inf:
            _remove(reduced, DROPPED, row, NO_LIST, NO_LIST)
        elif survey.degree[row] == 0.0:
            miss = clip(0.0, lower[row], upper[row])
            if bounds_meet(abs(miss), 0.0, survey.terms[row]):
                _remove(reduced, DROPPED, row, NO_LIST, NO_LIST)
            else:
                reduced.hint[row], reduced.found[CONFLICT] = math.copysign(1.0, miss), True
        elif survey.degree[row] == 1.0:
            j = int(survey.partner[row])
            _fold_row(reduced, survey.terms, row, j, entry_of(A, row - n, j))


@kernel
def _reduce_columns(A: Rows, reduced: Reduced, survey: _Survey) -> None:
    alive = reduced.alive
    lower = reduced.lower
    upper = reduced.upper
    cost = reduced.cost
    journal = reduced.journal
    latest = survey.latest_slack
    n = cost.size
    fill(latest[n:], -1.0)
    for j in range(n):
        if alive[j] == 0.0 or survey.degree[j] > 1.0 or lower[j] == upper[j]:
            continue
        if abs(cost[j]) <= 2.0 * SUM_ROUNDING * survey.terms[j]:
            cost[j] = 0.0
        row = int(survey.partner[j])
        if survey.degree[j] == 0.0:
            nearest = clip(0.0, lower[j], upper[j])
            best = lower[j] if cost[j] > 0.0 else upper[j] if cost[j] < 0.0 else nearest
            if math.isinf(best):
                reduced.hint[j], reduced.found[RAY] = math.copysign(1.0, best), True
            _fix(reduced, j, nearest if math.isinf(best) else best)
        elif alive[row] != 0.0 and (cost[j] == 0.0 or lower[row] == upper[row]):
            # The variable is the row's slack. Its cost moves to the rest of the row.
            a = entry_of(A, row - n, j)
            if latest[row] >= 0.0:  # That slack is restored from what this one leaves, without a pass.
                journal.row_list[int(latest[row])] = NO_LIST
            latest[row] = journal.steps[0]
            _absorb(reduced, SUBSTITUTED, j, row, -a)
            if cost[j] != 0.0:
                add_row(A, row - n, -cost[j] / a, cost, survey.terms)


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
        slot = slot_of(table, key, k)
        if table[slot] < 0:
            table[slot] = k
        elif survey.degree[table[slot]] == survey.degree[k]:
            original[k] = table[slot]
            found = True
    return found


@kernel
def _merge_rows(A: Rows, reduced: Reduced, survey: _Survey, original: Indices) -> None:
    alive, n = reduced.alive, reduced.cost.size
    for row in range(n, alive.size):
        if original[row] >= 0 and not reduced.found[CONFLICT]:
            ratio = repeat_ratio(A, row - n, original[row] - n, alive, _ALIKE)
            if ratio != 0.0:
                is_exact = is_power(ratio) and repeat_ratio(A, row - n, original[row] - n, alive, 0.0) != 0.0
                reduced.found[ROUNDED_MERGE] |= not is_exact
                _fold_row(reduced, survey.terms, row, original[row], ratio)


@kernel
def _merge_columns(A: Rows, reduced: Reduced, survey: _Survey, original: Indices) -> None:
    alive = reduced.alive
    cost = reduced.cost
    ratio = reduced.parallel.ratio
    misfit = survey.misfit
    fill(misfit, 0.0)
    n = reduced.cost.size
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
            if original[j] >= 0:
                expected = ratio[j] * entry_of(A, i, original[j])
                misfit[j] = larger(misfit[j], abs(A.values[k] - expected))
                original[j] = -1 if differ(A.values[k], expected, _ALIKE) else original[j]
    for j in range(n):
        if original[j] >= 0 and not differ(cost[j], ratio[j] * cost[original[j]], _ALIKE):
            is_exact = is_power(ratio[j]) and misfit[j] == 0.0 and cost[j] == ratio[j] * cost[original[j]]
            reduced.found[ROUNDED_MERGE] |= not is_exact
            _absorb(reduced, MERGED, j, original[j], ratio[j])


@kernel
def _fix_columns(A: Rows, reduced: Reduced, survey: _Survey) -> None:
    alive = reduced.alive
    lower = reduced.lower
    upper = reduced.upper
    n = reduced.cost.size
    values = survey.fixed
    for j in range(n):
        values[j] = 0.0
        if alive[j] != 0.0 and lower[j] == upper[j]:
            values[j] = lower[j]
            _fix(reduced, j, lower[j])
    if magnitude(values) != 0.0:
        for row in range(n, alive.size):
            shift, size = row_dot(A, row - n, values)
            lower[row] -= shift
            upper[row] -= shift
            survey.terms[row] += size


@kernel
def _reduce(A: Rows, reduced: Reduced, survey: _Survey, table: Indices, original: Indices) -> None:
    alive = reduced.alive
    steps = reduced.journal.steps
    n = reduced.cost.size
    for k in range(alive.size):
        survey.label[k] = k
        survey.probe[k] = probe(k)
    _fix_columns(A, reduced, survey)
    for _ in range(_MAX_ROUNDS):
        before = steps[0]
        _survey(A, n, alive, survey)
        _reduce_rows(A, reduced, survey)
        if not reduced.found[CONFLICT]:
            _reduce_columns(A, reduced, survey)
        if steps[0] == before and _find_parallel(alive, survey, n, alive.size, table, original):
            _merge_rows(A, reduced, survey, original)
        if reduced.found[CONFLICT]:
            return
        if steps[0] == before and _find_parallel(alive, survey, 0, n, table, original):
            _merge_columns(A, reduced, survey, original)
        if steps[0] == before:
            copy_integers(reduced.parallel.original, original[:n])
            return
        _fix_columns(A, reduced, survey)


@allocating
def presolve_magnification(problem: Problem, reduced: Reduced, unit: Vector) -> float:
    """How much a residual can grow through the folds, or in a free column or an equation that is left short.

    The units balance the whole of A, and what remains of a line may be far smaller.
    """
    if reduced.journal.steps[0] == 0:
        return 1.0
    if reduced.found[ROUNDED_MERGE]:
        return math.inf
    n = problem.c.size
    largest = fold_magnification(reduced.journal, unit)
    live_unit = scratch(n)
    sums, length = zeros(n), zeros(n)
    for j in range(n):
        live_unit[j] = unit[j] * reduced.alive[j]
    for row in range(n, unit.size):
        if reduced.alive[row] != 0.0:
            add_row(problem.A, row - n, 1.0 / unit[row], sums, length)
            if reduced.lower[row] == reduced.upper[row]:
                largest = larger(largest, unit[row] / row_dot(problem.A, row - n, live_unit)[1])
    for j in range(n):
        if reduced.alive[j] != 0.0 and reduced.lower[j] == -math.inf and reduced.upper[j] == math.inf:
            largest = larger(largest, 1.0 / (length[j] * unit[j]))
    return largest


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
        journal=new_journal(size, problem.A),
        found=integers(3),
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
        misfit=scratch(n),
    )
    _reduce(problem.A, reduced, survey, integers(table_size(size)), integers(size))
    return reduced
