"""The sparse steps of an LU factor, among columns that may be too many or dependent.

First come the pivots that are alone in their column or row, and change nothing. Then Markowitz's rule
takes those that cause least fill, until what is left is dense.
"""

from __future__ import annotations

from typing import NamedTuple

from ..compiler.arrays import assign, copy_integers, integer_scratch, integers, magnitude, scratch, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.linking import entry
from ..compiler.simd import larger, smaller
from ..records import Indices, Vector
from .buckets import Buckets, file_under, new_buckets, withdraw
from .dense_lu import Remainder, factor_square, fills_square
from .lu import LU, STEPS, UNCHANGED, UNFINISHED, note_work, put_down, take_pivot
from .rows import Rows

# A pivot is at least this share of its column. A larger one is more stable, and leaves less choice.
_THRESHOLD = 0.1
# How many of the shortest columns are searched for a pivot.
_SEARCHED = 4
# What is left goes to the dense square once it fills this share of it, unless it is smaller than this.
_FULL, _LEAST_SQUARE = 0.3, 24
# A list that moves gets this many spare places, and half its length.
_SPARE = 4


class _Lists(NamedTuple):
    """Lists that grow. List k is items[starts[k]:ends[k]], with room up to limits[k]."""

    starts: Indices
    ends: Indices
    limits: Indices
    items: Indices
    values: Vector  # beside the items, for columns
    used: Indices  # one number: how much of `items`


class _Active(NamedTuple):
    """The rows and columns that have no step yet."""

    columns: _Lists
    rows: _Lists
    buckets: Buckets  # the columns, by length
    multiplier: Vector  # of each row, for the present step
    met: Indices  # the last update of a column that had an entry in the row


@allocating
def _new_lists(count: int, room: int, with_values: bool) -> _Lists:
    starts = integers(count)
    ends = integers(count)
    limits = integers(count)
    return _Lists(starts, ends, limits, integer_scratch(room), scratch(room * with_values), integers(1))


@kernel
def _reserve(lists: _Lists, k: int, more: int) -> bool:
    """Make room for more items in list k. Returns False if there is none."""
    first = lists.starts[k]
    end = lists.ends[k]
    to = lists.used[0]
    if end + more <= lists.limits[k]:
        return True
    limit = to + end - first + more + (_SPARE + (end - first) // 2 if end > first else 0)
    if limit > lists.items.size:
        return False
    copy_integers(lists.items[to:], lists.items[first:end])
    assign(lists.values[to:], lists.values[first:end])
    lists.starts[k] = to
    lists.ends[k] = to + end - first
    lists.limits[k] = limit
    lists.used[0] = limit
    return True


@kernel
def _append(lists: _Lists, k: int, item: int, value: float) -> None:
    lists.items[lists.ends[k]] = item
    if lists.values.size:
        lists.values[lists.ends[k]] = value
    lists.ends[k] += 1


@kernel
def _take_out(lists: _Lists, k: int, item: int) -> float:
    """Remove an item that list k has, and return its value."""
    at = lists.starts[k]
    last = lists.ends[k] - 1
    value = 0.0
    while lists.items[at] != item:
        at += 1
    lists.items[at], lists.ends[k] = lists.items[last], last
    if lists.values.size:
        value = lists.values[at]
        lists.values[at] = lists.values[last]
    return value


@kernel
def _list_rows(lu: LU, columns: Rows, wanted: Indices, rows: _Lists, count: Indices) -> bool:
    """Fill in the pattern by rows, and count the entries of each line, with rows from n on."""
    n = lu.step_of_column.size - lu.row.size
    for j in wanted:
        for i in columns.columns[columns.starts[j] : columns.starts[j + 1]]:
            count[n + i] += lu.step_of_row[i] < 0
    for i in range(lu.row.size):
        if not _reserve(rows, i, count[n + i]):
            return False
    for j in wanted:
        for i in columns.columns[columns.starts[j] : columns.starts[j + 1]]:
            if lu.step_of_row[i] < 0:
                _append(rows, i, j, 0.0)
                count[j] += 1
    return True


@kernel
def _take_singletons(
    lu: LU, columns: Rows, wanted: Indices, rows: _Lists, count: Indices, queue: Indices, least: float
) -> None:
    n = lu.step_of_column.size - lu.row.size
    queued = 0
    done = 0
    for j in wanted:
        queue[queued] = j
        queued += count[j] == 1
    for k in range(n, count.size):
        queue[queued] = k
        queued += count[k] == 1
    while done < queued:
        line = queue[done]
        done += 1
        if count[line] != 1:
            continue
        i = line - n
        j = line
        pivot = 0.0
        largest = 0.0
        if line >= n:
            for other in rows.items[rows.starts[i] : rows.ends[i]]:
                j = other if lu.step_of_column[other] < 0 else j
        for k in range(columns.starts[j], columns.starts[j + 1]):
            if lu.step_of_row[columns.columns[k]] < 0:
                largest = larger(largest, abs(columns.values[k]))
                if line < n or columns.columns[k] == i:
                    i, pivot = columns.columns[k], columns.values[k]
        # Nothing is updated, so nothing grows. But a column that is too small here may do elsewhere.
        if not abs(pivot) > larger(least, _THRESHOLD**3 * largest):
            continue
        take_pivot(lu, i, j, pivot)
        count[j] = count[n + i] = 0
        for other in rows.items[rows.starts[i] : rows.ends[i]]:
            count[other] -= 1
            queue[queued] = other
            queued += count[other] == 1
        for other in columns.columns[columns.starts[j] : columns.starts[j + 1]]:
            count[n + other] -= 1
            queue[queued] = n + other
            queued += count[n + other] == 1


@kernel
def _load_active(lu: LU, columns: Rows, wanted: Indices, count: Indices, active: _Active) -> bool:
    rows = active.rows
    copy_integers(rows.ends, rows.starts)
    for j in wanted:
        if count[j] <= 0:
            continue
        if not _reserve(active.columns, j, count[j]):
            return False
        file_under(active.buckets, j, count[j])
        for k in range(columns.starts[j], columns.starts[j + 1]):
            if lu.step_of_row[columns.columns[k]] < 0:
                _append(active.columns, j, columns.columns[k], columns.values[k])
                _append(rows, columns.columns[k], j, 0.0)
    return True


@kernel
def _retire(active: _Active, j: int) -> None:
    """Take column j out of the rows. Its own list stays readable."""
    withdraw(active.buckets, j)
    for i in active.columns.items[active.columns.starts[j] : active.columns.ends[j]]:
        _take_out(active.rows, i, j)


@kernel
def _search(active: _Active, left: int, least: float) -> tuple[int, int]:
    """The column and the place of a pivot; or a dependent column and -1. There are `left` columns."""
    columns = active.columns
    rows = active.rows
    searched = 0
    best = -1
    best_place = -1
    best_cost = 2**62
    best_share = 0.0
    for length in range(active.buckets.first.size):
        j = active.buckets.first[length]
        while j >= 0:
            first, end = columns.starts[j], columns.ends[j]
            largest = magnitude(columns.values[first:end])
            if not largest > least:
                return j, -1
            for k in range(first, end):
                i, share = columns.items[k], abs(columns.values[k]) / largest
                cost = (length - 1) * (rows.ends[i] - rows.starts[i] - 1)
                if share >= _THRESHOLD and (cost < best_cost or (cost == best_cost and share > best_share)):
                    best = j
                    best_place = k
                    best_cost = cost
                    best_share = share
            j = active.buckets.following[j]
            searched += 1
            if searched == smaller(_SEARCHED, left) or best_cost < length:
                return best, best_place
    return best, best_place


@kernel
def _update_column(active: _Active, j: int, value: float, targets: Indices, stamp: int) -> bool:
    """Subtract `value` times the multipliers, whose rows are the targets."""
    columns, new = active.columns, targets.size
    for k in range(columns.starts[j], columns.ends[j]):
        i = columns.items[k]
        columns.values[k] -= active.multiplier[i] * value
        active.met[i] = stamp
        new -= active.multiplier[i] != 0.0
    if new > 0 and not _reserve(columns, j, new):
        return False
    for i in targets[: targets.size if new > 0 else 0]:
        if active.met[i] != stamp and active.multiplier[i] != 0.0:
            if not _reserve(active.rows, i, 1):
                return False
            _append(columns, j, i, -active.multiplier[i] * value)
            _append(active.rows, i, j, 0.0)
    return True


@kernel
def _eliminate(lu: LU, active: _Active, j: int, i: int) -> int:
    """Take the step at (i, j), whose column has retired. Returns the change in the number of entries."""
    columns, rows = active.columns, active.rows
    pivot = _take_out(columns, j, i)
    targets, change = columns.items[columns.starts[j] : columns.ends[j]], -1
    take_pivot(lu, i, j, pivot)
    for at in range(targets.size):
        multiplier = active.multiplier[targets[at]] = columns.values[columns.starts[j] + at] / pivot
        put_down(lu, targets[at], j, multiplier)
    for other in rows.items[rows.starts[i] : rows.ends[i]]:
        change -= columns.ends[other] - columns.starts[other]
        value, stamp = _take_out(columns, other, i), lu.counts[STEPS] * columns.starts.size + other
        put_down(lu, i, other, value)
        if value != 0.0 and not _update_column(active, other, value, targets, stamp):
            lu.counts[UNFINISHED] = True
        withdraw(active.buckets, other)
        file_under(active.buckets, other, columns.ends[other] - columns.starts[other])
        change += columns.ends[other] - columns.starts[other]
        note_work(lu, columns.ends[other] - columns.starts[other])
    for target in targets:
        active.multiplier[target] = 0.0
    return change - targets.size


@kernel
def _fill_empty_rows(lu: LU, rows: _Lists) -> None:
    """Give each row that no column reaches its own, n + i, as `factor_square` would."""
    for i in range(lu.row.size):
        if lu.step_of_row[i] < 0 and rows.starts[i] == rows.ends[i]:
            take_pivot(lu, i, lu.step_of_column.size - lu.row.size + i, -1.0)


@kernel
def _take_nucleus(lu: LU, active: _Active, wanted: Indices, least: float) -> int:
    """Returns how many columns are left for the square. They are listed in the front of `wanted`."""
    columns = active.columns
    left = 0
    entries = 0
    for j in wanted:
        left += columns.ends[j] > columns.starts[j]
        entries += columns.ends[j] - columns.starts[j]
    _fill_empty_rows(lu, active.rows)
    while left > 0 and not lu.counts[UNFINISHED]:
        height = lu.row.size - lu.counts[STEPS]
        if (
            smaller(height, left) >= _LEAST_SQUARE
            and entries > _FULL * height * left
            and fills_square(lu, left)
        ):
            break
        j, place = _search(active, left, least)
        _retire(active, j)
        left -= 1
        if place >= 0:
            entries += _eliminate(lu, active, j, columns.items[place])
        else:
            entries -= columns.ends[j] - columns.starts[j]
        columns.ends[j] = columns.starts[j]
    _fill_empty_rows(lu, active.rows)
    left = 0
    for j in wanted:
        wanted[left] = j
        left += columns.ends[j] > columns.starts[j]
    return left


@entry("the sparse LU factorisation")
def factor_sparsely(lu: LU, columns: Rows, wanted: Indices, least: float, threaded: bool) -> None:
    """Finish the factor as `factor_square` does. `wanted` is overwritten."""
    m = lu.row.size
    lines = lu.step_of_column.size
    room = lu.entry_value.size
    rows, count = _new_lists(m, room, with_values=False), integers(lines)
    lu.counts[UNFINISHED] = not _list_rows(lu, columns, wanted, rows, count)
    if lu.counts[UNFINISHED]:
        return
    _take_singletons(lu, columns, wanted, rows, count, integer_scratch(lines + 1), least)
    lu.counts[UNCHANGED] = lu.counts[STEPS]
    lists = _new_lists(lines - m, room, with_values=True)
    active = _Active(lists, rows, new_buckets(lines - m, m), multiplier=zeros(m), met=integers(m))
    lu.counts[UNFINISHED] = not _load_active(lu, columns, wanted, count, active)
    left = _take_nucleus(lu, active, wanted, least)
    if not lu.counts[UNFINISHED]:
        remainder = Remainder(wanted[:left], lists.starts, lists.ends, lists.items, lists.values)
        factor_square(lu, remainder, least, threaded)
