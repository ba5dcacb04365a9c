"""A sparse LU factor in twice the precision, among columns that may be too many or dependent.

It is left-looking: each column in turn is solved with the steps so far, and then gives the next step.
Vectors keep their entries by row, so the unknown of a column is found at that column's pivot row.
A column that is replaced leaves an update in product form, and its pivot row to the new one.
"""

from __future__ import annotations

from typing import NamedTuple

from ..compiler.arrays import fill_integers, integer_scratch, integers, lowest_bit, scratch, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.simd import larger
from ..records import Indices, Vector
from .rows import Rows
from .twofold import CANCELLED, Twofold, add_product, divide, exact_sum, subtract_product
from .watch import STEPS_PER_TURN, Watch, goes_on

# A pivot is at least this share of the largest candidate. Among those, the sparsest row causes least fill.
_THRESHOLD = 0.1
# A fresh factor is due after so many updates, or when they have as many entries as it has and so many a row.
_MOST_UPDATES, _ENTRIES_PER_ROW = 100, 8


class PreciseLU(NamedTuple):
    """Step t has the entries from starts[2t]: its pivot, its column of U, and from starts[2t + 1] of L.

    Update u follows from starts[2m + u]: its pivot, and the rest of the new column in terms of the old basis.
    """

    row: Indices  # of each step
    column: Indices
    step_of_row: Indices  # or -1
    starts: Indices
    rows: Indices
    high: Vector
    low: Vector
    waiting: Indices  # of each row, its entries in the columns that are still to come
    work: Vector  # the column at hand, which is all zero between columns
    work_low: Vector
    terms: Vector  # the largest that went into each of its entries
    pattern: Indices
    due: Indices  # a bit for each step whose L it has yet to meet
    updates: Indices  # one entry: their number


@allocating
def new_precise_lu(m: int, room: int) -> PreciseLU:
    """`room` is the most entries of the factor. What is unused costs no memory."""
    room = 2 * room + (_ENTRIES_PER_ROW + 1) * m
    return PreciseLU(
        row=integers(m),
        column=integers(m),
        step_of_row=integers(m),
        starts=integers(2 * m + 1 + _MOST_UPDATES),
        rows=integer_scratch(room),
        high=scratch(room),
        low=scratch(room),
        waiting=integers(m),
        work=zeros(m),
        work_low=zeros(m),
        terms=zeros(m),
        pattern=integers(m),
        due=integers((m + 63) >> 6),
        updates=integers(1),
    )


@kernel
def _touch(lu: PreciseLU, i: int, term: float, count: int) -> int:
    """Note a term in row i of the column at hand, whose pattern has `count` rows. Returns the new count."""
    is_new = lu.terms[i] == 0.0
    lu.terms[i] = larger(larger(lu.terms[i], abs(term)), 1e-300)
    if not is_new:
        return count
    lu.pattern[count] = i
    t = lu.step_of_row[i]
    if t >= 0 and lu.starts[2 * t + 1] < lu.starts[2 * t + 2]:
        lu.due[t >> 6] |= 1 << (t & 63)
    return count + 1


@kernel
def _is_present(lu: PreciseLU, i: int) -> bool:
    return abs(lu.work[i]) > CANCELLED * lu.terms[i]


@kernel
def _solve_column(lu: PreciseLU, columns: Rows, j: int, steps: int) -> int:
    """Make column j the one at hand, and apply L. Returns the size of its pattern."""
    count, first = 0, steps
    for k in range(columns.starts[j], columns.starts[j + 1]):
        i = columns.columns[k]
        lu.work[i] = columns.values[k]
        lu.waiting[i] -= 1
        count = _touch(lu, i, columns.values[k], count)
        if 0 <= lu.step_of_row[i] < first and lu.due[lu.step_of_row[i] >> 6]:
            first = lu.step_of_row[i]
    for word in range(first >> 6, (steps + 63) >> 6):
        while lu.due[word]:
            t = 64 * word + lowest_bit(lu.due[word])
            lu.due[word] &= lu.due[word] - 1
            if not _is_present(lu, lu.row[t]):
                continue
            value, value_low = lu.work[lu.row[t]], lu.work_low[lu.row[t]]
            for k in range(lu.starts[2 * t + 1], lu.starts[2 * t + 2]):
                count = _touch(lu, lu.rows[k], lu.high[k] * lu.terms[lu.row[t]], count)
                subtract_product(lu.work, lu.work_low, lu.rows[k], lu.high[k], lu.low[k], value, value_low)
    return count


@kernel
def _pivot_row(lu: PreciseLU, count: int, least: float) -> int:
    """That of the column at hand, or -1 if no entry is above `least` times the terms in it."""
    largest, best = 0.0, -1
    for i in lu.pattern[:count]:
        if lu.step_of_row[i] < 0 and abs(lu.work[i]) > larger(least, CANCELLED) * lu.terms[i]:
            largest = larger(largest, abs(lu.work[i]))
    for i in lu.pattern[:count]:
        if lu.step_of_row[i] >= 0 or not (_is_present(lu, i) and abs(lu.work[i]) >= _THRESHOLD * largest > 0):
            continue
        if best < 0 or (lu.waiting[i], -abs(lu.work[i])) < (lu.waiting[best], -abs(lu.work[best])):
            best = i
    return best


@kernel
def _take_step(lu: PreciseLU, t: int, j: int, pivot: int, count: int) -> None:
    at = lu.starts[2 * t]
    lu.row[t] = pivot
    lu.column[t] = j
    lu.step_of_row[pivot] = t
    lu.rows[at], lu.high[at], lu.low[at] = pivot, lu.work[pivot], lu.work_low[pivot]
    for i in lu.pattern[:count]:
        if 0 <= lu.step_of_row[i] < t and _is_present(lu, i):
            at += 1
            lu.rows[at], lu.high[at], lu.low[at] = i, lu.work[i], lu.work_low[i]
    lu.starts[2 * t + 1] = at + 1
    for i in lu.pattern[:count]:
        if lu.step_of_row[i] < 0 and _is_present(lu, i):
            at += 1
            lu.rows[at] = i
            lu.high[at], lu.low[at] = divide(lu.work[i], lu.work_low[i], lu.work[pivot], lu.work_low[pivot])
    lu.starts[2 * t + 2] = at + 1


@kernel
def factor_precisely(lu: PreciseLU, columns: Rows, wanted: Indices, least: float, watch: Watch) -> int:
    """Take the wanted columns in their order, but for those that cancel to the share `least`.

    Row i falls back on the column n + i, which is -e[i].
    Returns about the multiplications that it took, or -1 if it has too little room or is stopped.
    """
    m = lu.row.size
    steps = flops = turns = lu.updates[0] = 0
    fill_integers(lu.step_of_row, -1)
    fill_integers(lu.waiting, 0)
    for j in wanted:
        for i in columns.columns[columns.starts[j] : columns.starts[j + 1]]:
            lu.waiting[i] += 1
    for at in range(wanted.size + m):
        if steps == m or (at >= wanted.size and lu.step_of_row[at - wanted.size] >= 0):
            continue
        if flops > turns * STEPS_PER_TURN:
            turns += 1
            if not goes_on(watch):
                return -1
        if lu.starts[2 * steps] + m > lu.rows.size:
            return -1
        j = wanted[at] if at < wanted.size else columns.starts.size - 1 - m + at - wanted.size
        count = _solve_column(lu, columns, j, steps)
        pivot = _pivot_row(lu, count, least)
        if pivot >= 0:
            _take_step(lu, steps, j, pivot, count)
            steps += 1
            below = lu.starts[2 * steps] - lu.starts[2 * steps - 1]
            flops += (count - below) * (below + count // 2)
        for i in lu.pattern[:count]:
            lu.work[i] = lu.work_low[i] = lu.terms[i] = 0.0
    return flops if steps == m else -1


@kernel
def replace_column(lu: PreciseLU, old: int, new: int, edge: Twofold) -> bool:
    """`edge` has, for each basic column, minus its share in the new one. False if a new factor is due."""
    m, count = lu.row.size, lu.updates[0]
    first = end = lu.starts[2 * m + count]
    most = 2 * lu.starts[2 * m] + _ENTRIES_PER_ROW * m
    if count == _MOST_UPDATES or first > most or first + m > lu.rows.size:
        return False
    for t in range(m):
        k = lu.column[t]
        if edge.high[k] != 0.0:
            end += k != old
            at = first if k == old else end
            lu.rows[at] = lu.row[t]
            lu.high[at] = -edge.high[k]
            lu.low[at] = -edge.low[k]
        lu.column[t] = new if k == old else k
    lu.starts[2 * m + count + 1] = end + 1
    lu.updates[0] += 1
    return True


@kernel
def _scatter(lu: PreciseLU, first: int, end: int, i: int, z: Twofold) -> None:
    value, value_low = z.high[i], z.low[i]
    for k in range(first, end if value != 0.0 else 0):
        subtract_product(z.high, z.low, lu.rows[k], lu.high[k], lu.low[k], value, value_low)


@kernel
def _gather(lu: PreciseLU, first: int, end: int, i: int, z: Twofold) -> None:
    """Carries are taken out once, at the end, so that no product waits for the one before."""
    high, low = z.high[i], z.low[i]
    largest = abs(high)
    for k in range(first, end):
        value = z.high[lu.rows[k]]
        if value != 0.0:
            high, low = add_product(high, low - lu.low[k] * value, -lu.high[k], value, z.low[lu.rows[k]])
            largest = larger(largest, abs(high))
    z.high[i], z.low[i] = (0.0, 0.0) if abs(high + low) <= CANCELLED * largest else exact_sum(high, low)


@kernel
def _eliminate(lu: PreciseLU, piece: int, z: Twofold, transposed: bool) -> None:
    """With a column of U, or with an update. Either starts with its pivot."""
    first, end = lu.starts[piece], lu.starts[piece + 1]
    i = lu.rows[first]
    if transposed:
        _gather(lu, first + 1, end, i, z)
    if z.high[i] != 0.0:
        z.high[i], z.low[i] = divide(z.high[i], z.low[i], lu.high[first], lu.low[first])
    if not transposed:
        _scatter(lu, first + 1, end, i, z)


@kernel
def solve_precisely(lu: PreciseLU, z: Twofold, transposed: bool) -> int:
    """z ← B⁻¹z, or B⁻ᵀz. Returns the entries of the factor."""
    m, count = lu.row.size, lu.updates[0]
    if transposed:
        for update in range(count - 1, -1, -1):
            _eliminate(lu, 2 * m + update, z, True)
        for t in range(m):
            _eliminate(lu, 2 * t, z, True)
        for t in range(m - 1, -1, -1):
            _gather(lu, lu.starts[2 * t + 1], lu.starts[2 * t + 2], lu.row[t], z)
    else:
        for t in range(m):
            _scatter(lu, lu.starts[2 * t + 1], lu.starts[2 * t + 2], lu.row[t], z)
        for t in range(m - 1, -1, -1):
            _eliminate(lu, 2 * t, z, False)
        for update in range(count):
            _eliminate(lu, 2 * m + update, z, False)
    return lu.starts[2 * m + count]
