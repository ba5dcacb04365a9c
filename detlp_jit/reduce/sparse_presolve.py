"""The reductions that edit a copy of the matrix, and so are for sparse ones. `journal` undoes them.

Rows go if they are empty, singletons, redundant or forcing. Columns go if they are fixed or dominated, or if
an equality gives them: as its slack, as one of its two variables, or where their bounds are implied.
There is no verdict here. A line that shows a conflict or a ray stays, for a method to find the certificate.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import (
    assign,
    duplicate,
    fill_integers,
    integer_scratch,
    integers,
    marked,
    scratch,
    unset,
    zeros,
)
from ..compiler.jit import allocating, kernel
from ..compiler.linking import entry
from ..compiler.simd import larger
from ..linalg.rows import Rows
from ..linalg.watch import Watch, goes_on
from ..problem.problem import Problem
from ..problem.scaling import Units
from ..problem.tolerances import SUM_ROUNDING
from ..records import Indices, Vector
from .journal import (
    DROPPED,
    FIXED,
    FOLDED,
    FORCING,
    SUBSTITUTED,
    Journal,
    add_step,
    bounds_meet,
    fold_bounds,
    image,
    new_journal,
    note_fold,
)
from .linked_matrix import Linked, find_entry, insert_entry, link_matrix, remove_entry
from .postsolve import Reduction

# Each round visits the lines that have changed. The cap keeps a long chain from taking one for each link.
_MAX_ROUNDS = 40
# A pivot is at least this share of its row, in natural units.
_THRESHOLD = 0.01
# A substitution may add this many entries more than it removes.
_FILL = 2
# The matrix has room for this many new entries for each of its own.
_SPARE = 2


class _Range(NamedTuple):
    """For each row: the finite part of one end of its activity, and how many terms are infinite."""

    finite: Vector
    endless: Indices


class _Work(NamedTuple):
    """Arrays over all lines."""

    matrix: Linked
    lower: Vector
    upper: Vector
    cost: Vector  # over the variables, and then the objective's constant
    unit: Vector
    terms: Vector  # the magnitudes that went into a row's bounds or a variable's cost
    alive: Indices
    changed: Indices  # since the line was last visited; a row's ranges and `largest` then do not hold
    least: _Range
    most: _Range
    largest: Vector  # of a row's entries, in natural units
    journal: Journal


@kernel
def _less(value: float, amount: float, terms: float) -> float:
    """value - amount, or 0 if that is only the rounding of such terms."""
    return 0.0 if abs(value - amount) <= SUM_ROUNDING * terms else value - amount


@kernel
def _shift_row(work: _Work, row: int, amount: float) -> None:
    work.terms[row] += abs(amount)
    work.lower[row] = _less(work.lower[row], amount, work.terms[row])
    work.upper[row] = _less(work.upper[row], amount, work.terms[row])


@kernel
def _touch_neighbours(work: _Work, line: int) -> None:
    link = work.matrix.first[line]
    while link >= 0:
        work.changed[work.matrix.other[link]] = True
        link = work.matrix.following[link]


@kernel
def _record(work: _Work, kind: int, line: int, row: int, j: int) -> int:
    """Begin a step that removes `line`, with the entries of a row and of a column, if they are not -1.

    Step k has the lists 2k and 2k + 1.
    """
    journal = work.journal
    entries = work.journal.entries
    matrix = work.matrix
    k = add_step(journal, kind, line, 2 * journal.steps[0], 2 * journal.steps[0] + 1)
    end = entries.starts[2 * k]
    for part, owner in enumerate((row, j)):
        link = matrix.first[owner] if owner >= 0 else -1
        while link >= 0:
            entries.columns[end], entries.values[end] = matrix.other[link], matrix.values[link >> 1]
            link = matrix.following[link]
            end += 1
        entries.starts[2 * k + part + 1] = end
    if j >= 0:
        journal.cost[k] = work.cost[j]
        journal.lower[k] = work.lower[j]
        journal.upper[k] = work.upper[j]
    return k


@kernel
def _remove_line(work: _Work, line: int) -> None:
    _touch_neighbours(work, line)
    work.alive[line] = False
    while work.matrix.first[line] >= 0:
        remove_entry(work.matrix, work.matrix.first[line])


@kernel
def _drop_row(work: _Work, row: int) -> None:
    _record(work, DROPPED, row, -1, -1)
    _remove_line(work, row)


@kernel
def _fix(work: _Work, j: int, value: float) -> None:
    matrix, link = work.matrix, work.matrix.first[j]
    work.journal.lower[_record(work, FIXED, j, -1, j)] = value
    work.cost[work.cost.size - 1] += work.cost[j] * value
    while link >= 0:
        _shift_row(work, matrix.other[link], matrix.values[link >> 1] * value)
        link = matrix.following[link]
    _remove_line(work, j)


@kernel
def _fold(work: _Work, row: int) -> None:
    link = work.matrix.first[row]
    j, a = work.matrix.other[link], work.matrix.values[link >> 1]
    fold = fold_bounds(work.lower, work.upper, row, j, a, work.terms[row] / abs(a))
    if not fold.holds:
        return
    note_fold(work.journal, _record(work, FOLDED, row, row, -1), j, a, fold)
    work.lower[j], work.upper[j] = fold.lower, fold.upper
    _remove_line(work, row)
    if fold.gives_lower or fold.gives_upper:
        _touch_neighbours(work, j)


@kernel
def _force(work: _Work, row: int, sign: float) -> None:
    """Fix each variable where it makes sign times the row largest."""
    k, entries = _record(work, FORCING, row, row, -1), work.journal.entries
    work.journal.pivot[k] = sign
    _remove_line(work, row)
    for at in range(entries.starts[2 * k], entries.starts[2 * k + 1]):
        j = entries.columns[at]
        _fix(work, j, work.upper[j] if sign * entries.values[at] > 0.0 else work.lower[j])


@kernel
def _ends(work: _Work, j: int, a: float) -> tuple[float, float]:
    return image(a, work.lower[j], work.upper[j])


@kernel
def _measure(work: _Work, row: int) -> tuple[float, float]:
    """Fill in the row's ranges. Returns the magnitudes of the terms of both."""
    matrix, link = work.matrix, work.matrix.first[row]
    least = most = least_size = most_size = largest = 0.0
    below = above = 0
    while link >= 0:
        j, a = matrix.other[link], matrix.values[link >> 1]
        low, high = _ends(work, j, a)
        below, above = below + math.isinf(low), above + math.isinf(high)
        low, high = 0.0 if math.isinf(low) else low, 0.0 if math.isinf(high) else high
        least += low
        most += high
        least_size += abs(low)
        most_size += abs(high)
        largest = larger(largest, abs(a) * work.unit[j])
        work.changed[j] = True
        link = matrix.following[link]
    work.least.finite[row], work.least.endless[row] = least, below
    work.most.finite[row], work.most.endless[row] = most, above
    work.largest[row], work.changed[row] = largest, False
    return least_size + work.terms[row], most_size + work.terms[row]


@kernel
def _visit_row(work: _Work, row: int) -> None:
    lower, upper = work.lower[row], work.upper[row]
    least_size, most_size = _measure(work, row)
    least = -math.inf if work.least.endless[row] else work.least.finite[row]
    most = math.inf if work.most.endless[row] else work.most.finite[row]
    holds_below = least >= lower - SUM_ROUNDING * least_size
    holds_above = most <= upper + SUM_ROUNDING * most_size
    if not least_size + most_size < math.inf:
        work.changed[row] = True  # Its ranges have overflowed, and say nothing.
    elif holds_below and holds_above:
        _drop_row(work, row)
    elif work.matrix.degree[row] == 1:
        _fold(work, row)
    elif -SUM_ROUNDING * least_size <= least - upper and bounds_meet(least, upper, least_size):
        _force(work, row, -1.0)
    elif -SUM_ROUNDING * most_size <= lower - most and bounds_meet(lower, most, most_size):
        _force(work, row, 1.0)
    elif lower < upper:
        work.lower[row] = -math.inf if holds_below else lower
        work.upper[row] = math.inf if holds_above else upper


@kernel
def _without(ends: _Range, row: int, term: float, infinity: float) -> float:
    """An end of the row's activity without one of its terms."""
    if ends.endless[row] > math.isinf(term):
        return infinity
    return ends.finite[row] - (0.0 if math.isinf(term) else term)


@kernel
def _is_implied_free(work: _Work, j: int) -> bool:
    """Whether its rows keep a variable within its bounds."""
    matrix, link = work.matrix, work.matrix.first[j]
    below, above = work.lower[j] == -math.inf, work.upper[j] == math.inf
    while link >= 0 and not (below and above):
        row = matrix.other[link]
        a = matrix.values[link >> 1]
        link = matrix.following[link]
        if not work.changed[row]:
            low, high = _ends(work, j, a)
            reaches_low = work.lower[row] - _without(work.most, row, high, math.inf) >= low
            reaches_high = work.upper[row] - _without(work.least, row, low, -math.inf) <= high
            below |= reaches_low if a > 0.0 else reaches_high
            above |= reaches_high if a > 0.0 else reaches_low
    return below and above


@kernel
def _subtract_row(work: _Work, k: int, row: int, factor: float) -> None:
    """Subtract a multiple of the equality of step k from a row."""
    entries, matrix = work.journal.entries, work.matrix
    _shift_row(work, row, factor * work.journal.old_lower[k])
    for at in range(entries.starts[2 * k], entries.starts[2 * k + 1]):
        j, amount = entries.columns[at], factor * entries.values[at]
        link = find_entry(matrix, row, j)
        if link >= 0:
            matrix.values[link >> 1] = _less(matrix.values[link >> 1], amount, 4.0 * abs(amount))
            if matrix.values[link >> 1] == 0.0:
                remove_entry(matrix, link)
        elif amount != 0.0:
            insert_entry(matrix, row, j, -amount)


@kernel
def _substitute(work: _Work, link: int, free: bool) -> None:
    """Eliminate the column of a link by the equality at its other end."""
    matrix = work.matrix
    journal = work.journal
    entries = work.journal.entries
    row = matrix.other[link]
    j = matrix.other[link ^ 1]
    pivot = matrix.values[link >> 1]
    side, price = work.lower[row], work.cost[j] / pivot
    remove_entry(matrix, link)
    k = _record(work, SUBSTITUTED, j, row, j)
    journal.partner[k], journal.pivot[k] = row, pivot
    journal.old_lower[k] = journal.old_upper[k] = side
    _remove_line(work, j)
    for at in range(entries.starts[2 * k + 1], entries.starts[2 * k + 2]):
        _subtract_row(work, k, entries.columns[at], entries.values[at] / pivot)
    for at in range(entries.starts[2 * k], entries.starts[2 * k + 1]):
        other, amount = entries.columns[at], price * entries.values[at]
        work.terms[other] += abs(amount)
        work.cost[other] = _less(work.cost[other], amount, work.terms[other])
    work.cost[work.cost.size - 1] += price * side
    low, high = _ends(work, j, pivot)
    work.terms[row] += abs(side)
    work.lower[row], work.upper[row] = _less(side, high, work.terms[row]), _less(side, low, work.terms[row])
    work.changed[row] = True
    if free:
        _drop_row(work, row)


@kernel
def _has_room(work: _Work, row: int, j: int) -> bool:
    """For a substitution; and for the steps after it, which keep each entry that is left once at the most."""
    matrix, entries = work.matrix, work.journal.entries
    used = matrix.used[0] + matrix.degree[row] * matrix.degree[j]
    kept = entries.starts[2 * work.journal.steps[0]] + matrix.degree[row] + matrix.degree[j]
    return used <= matrix.values.size and kept + used <= entries.values.size


@kernel
def _suits_a_pair(work: _Work, row: int, j: int) -> bool:
    """Of the two variables of an equality, the sparser one goes, unless its entry is too small."""
    matrix, link = work.matrix, work.matrix.first[row]
    link = matrix.following[link] if matrix.other[link] == j else link
    other = matrix.other[link]
    weak = abs(matrix.values[link >> 1]) * work.unit[other] < _THRESHOLD * work.largest[row]
    return weak or matrix.degree[j] <= matrix.degree[other]


@kernel
def _visit_column(work: _Work, j: int) -> None:
    matrix = work.matrix
    link = work.matrix.first[j]
    cost = work.cost[j]
    degree = work.matrix.degree[j]
    may_fall = cost >= 0.0
    may_rise = cost <= 0.0
    pivot = -1
    length = 0
    work.changed[j] = False
    while link >= 0:
        row, a = matrix.other[link], matrix.values[link >> 1]
        below, above = work.lower[row] > -math.inf, work.upper[row] < math.inf
        may_fall &= not (below if a > 0.0 else above)
        may_rise &= not (above if a > 0.0 else below)
        usable = not work.changed[row] and abs(a) * work.unit[j] >= _THRESHOLD * work.largest[row]
        usable &= work.lower[row] == work.upper[row] or degree == 1
        if usable and (pivot < 0 or matrix.degree[row] < length):
            pivot, length = link, matrix.degree[row]
        link = matrix.following[link]
    if work.lower[j] == work.upper[j] or (may_fall and work.lower[j] > -math.inf):
        _fix(work, j, work.lower[j])
    elif may_rise and work.upper[j] < math.inf:
        _fix(work, j, work.upper[j])
    elif pivot >= 0 and (length - 1) * (degree - 1) <= length + degree - 1 + _FILL:
        row, free = matrix.other[pivot], _is_implied_free(work, j)
        if not _has_room(work, row, j):
            return
        if work.lower[row] < work.upper[row]:  # A free singleton fixes its row's multiplier, and so its side.
            side = work.lower[row] if cost * matrix.values[pivot >> 1] > 0.0 else work.upper[row]
            if not (free and cost != 0.0 and math.isfinite(side)):
                return
            work.lower[row] = work.upper[row] = side
        if free or degree == 1 or (length == 2 and _suits_a_pair(work, row, j)):
            _substitute(work, pivot, free)


@kernel
def _reduce(work: _Work, watch: Watch) -> None:
    n = work.cost.size - 1
    for _ in range(_MAX_ROUNDS):
        before = work.journal.steps[0]
        if not goes_on(watch):
            return
        for row in range(n, work.alive.size):
            if work.alive[row] and work.changed[row]:
                _visit_row(work, row)
        for j in range(n):
            if work.alive[j] and work.changed[j]:
                _visit_column(work, j)
        if work.journal.steps[0] == before:
            return


@allocating
def _what_is_left(work: _Work, units: Units) -> Reduction:
    matrix = work.matrix
    n = work.cost.size - 1
    live = marked(work.alive)
    columns = entries = 0
    for j in live:
        columns, entries = columns + (j < n), entries + matrix.degree[j] * (j < n)
    size, place = live.size + 1, integers(work.alive.size)
    source = unset(size)
    lower = scratch(size)
    upper = scratch(size)
    unit = scratch(size)
    c = scratch(columns + 1)
    lower[columns] = 1.0
    upper[columns] = 1.0
    unit[columns] = 1.0
    c[columns] = work.cost[n]
    # One entry more keeps the matrix from looking like a dense one, which has no columns listed.
    A = Rows(zeros(entries + 1), integers(size - columns + 1), integers(entries + 1))
    for at in range(live.size):
        k, to = live[at], at + (at >= columns)
        source[to] = k
        lower[to] = work.lower[k]
        upper[to] = work.upper[k]
        unit[to] = work.unit[k]
        if at >= columns:
            place[k] = at - columns + 1
            A.starts[place[k] + 1] = A.starts[place[k]] + matrix.degree[k]
    for at in range(columns):
        link = matrix.first[live[at]]
        c[at] = work.cost[live[at]]
        while link >= 0:
            i = place[matrix.other[link]]
            A.columns[A.starts[i]], A.values[A.starts[i]] = at, matrix.values[link >> 1]
            A.starts[i] += 1
            link = matrix.following[link]
    problem = Problem(Rows(A.values, A.starts[: size - columns], A.columns), c, lower, upper)
    return Reduction(problem, Units(unit, units.objective), source, work.journal)


@entry("the presolve of sparse problems")
def presolve_sparse(problem: Problem, units: Units, watch: Watch) -> Reduction:
    n = problem.c.size
    size = problem.lower.size
    matrix = link_matrix(problem.A, problem.c.size, _SPARE)
    room = 2 * matrix.values.size
    work = _Work(
        matrix=matrix,
        lower=duplicate(problem.lower),
        upper=duplicate(problem.upper),
        cost=zeros(n + 1),
        unit=units.primal,
        terms=zeros(size),
        alive=integers(size),
        changed=integers(size),
        least=_Range(zeros(size), integers(size)),
        most=_Range(zeros(size), integers(size)),
        largest=zeros(size),
        journal=new_journal(size, Rows(scratch(room), integers(2 * size + 1), integer_scratch(room))),
    )
    assign(work.cost, problem.c)
    fill_integers(work.alive, 1)
    fill_integers(work.changed, 1)
    _reduce(work, watch)
    if not goes_on(watch):  # Nobody will read what is left, which is dear to gather.
        fill_integers(work.alive, 0)
    return _what_is_left(work, units)
