"""From a problem to its first tableau: scaled, and with a basis found by Gaussian elimination."""

from __future__ import annotations

import math

from ...compiler.arrays import assign, fill, fill_integers, magnitude
from ...compiler.jit import kernel
from ...compiler.simd import (
    LANES,
    block,
    blocks,
    if_positive,
    larger,
    numbers,
    parts,
    smaller,
    splat,
    tag_of_peak,
    tagged,
)
from ...linalg.rows import Rows
from ...problem.problem import INFINITE_BOUND, Problem, Start
from ...problem.scaling import Units
from ...records import Vector
from .tableau import (
    COST_SIZE,
    VALUE_SIZE,
    WIDTH,
    Tableau,
    catch_up,
    compute_basics,
    exchange_lines,
    place_nonbasic,
    price_columns,
    read_column,
    read_row,
)
from .tableau_methods import LEAST_PIVOT, TABLEAU_NOISE

# How much elimination likes a column as a pivot: one of the start's basis, a free one, or any other.
_OF_THE_START = 1e4
_FREE = 8.0
_OTHER = 1.0
# A start's value is off its bound, and its multiplier not zero, beyond this share of the largest.
_APART = 1e-6
# A line does not start on a bound this many units away, since its size would swamp the others.
_REMOTE = 1e9


@kernel
def _copy_matrix(A: Rows, table: Tableau) -> None:
    T = table.T
    m = table.m
    n = table.n
    stride = table.stride
    if A.columns.size or A.values.size < m * n:  # Sparse rows write no padding, even if they are full.
        fill(T, 0.0)
    for i in range(m):
        place = LANES * i
        if A.columns.size:
            for k in range(A.starts[i], A.starts[i + 1]):
                T[(A.columns[k] >> 3) * stride + place + (A.columns[k] & 7)] = A.values[k]
        else:
            for part in parts(A.starts[i], A.starts[i + 1]):
                T[block(place)] = A.values[part]
                place += stride
    if m & 1:
        for place in range(LANES * m, T.size, stride):
            T[block(place)] = 0.0


@kernel
def load(table: Tableau, problem: Problem, units: Units, balanced: bool) -> None:
    """Scale A, unless it is balanced. The rows are basic."""
    unit = units.primal
    n = table.n
    side = table.nonbasic
    _copy_matrix(problem.A, table)
    table.counts[WIDTH] = n
    for q in range(n):
        side.line[q] = q
    for i in range(table.m):
        table.basic.line[i] = n + i
    if not balanced:
        assign(side.row, unit[:n])
        first = 0
        for columns in blocks(0, n):
            for i in range(table.m):
                table.T[block(first + LANES * i)] *= side.row[columns] * (1.0 / unit[n + i])
            first += table.stride


@kernel
def _prefer(table: Tableau, problem: Problem, start: Start, preference: Vector) -> None:
    """For a column, how much it is wanted in the basis. For a row, 1 if it is to leave, else 0."""
    n = table.n
    lower = problem.lower
    upper = problem.upper
    for k in parts(0, preference.size):
        moves = if_positive(upper[k] - lower[k], 1.0, 0.0)
        bounded = if_positive(INFINITE_BOUND - smaller(abs(lower[k]), abs(upper[k])), _OTHER, _FREE)
        preference[k] = if_positive(n - numbers(k), moves * bounded, 1.0 - moves)
    if not start.given:
        return
    if start.basis.size == table.m > 0:
        fill(preference[n:], 1.0)
        for k in start.basis:
            if 0 <= k < preference.size:
                preference[k] = _OF_THE_START if k < n else 0.0
        return
    apart, active = _APART * magnitude(start.x), _APART * magnitude(start.y)
    for j in range(n):
        if lower[j] + apart < start.x[j] < upper[j] - apart:
            preference[j] = _OF_THE_START
    for i in range(table.m):
        if abs(start.y[i]) > active:
            preference[n + i] = 1.0


@kernel
def _best_pivot(table: Tableau, r: int, liking: Vector) -> int:
    read_row(table, r)
    row, best = table.nonbasic.row, splat(0.0)
    for j in blocks(0, table.n):
        best = larger(best, tagged(if_positive(abs(row[j]) - TABLEAU_NOISE, abs(row[j]) * liking[j], 0.0), j))
    return tag_of_peak(best)


@kernel
def _eliminate(table: Tableau, preference: Vector) -> bool:
    """Let each row that is to leave pivot on its best column. Returns False if a row is nearly dependent."""
    n = table.n
    liking = table.room
    pivoted = table.pivoted
    assign(liking, preference[:n])
    for top in range(0, table.m, LANES):
        bottom, changed = smaller(top + LANES, table.m), False
        fill_integers(pivoted, -1)
        for r in range(top, bottom):
            free = table.lower[n + r] == -math.inf and table.upper[n + r] == math.inf
            q = -1 if preference[n + r] == 0.0 or free else _best_pivot(table, r, liking)
            if q < 0:
                continue
            read_column(table, q, top, bottom)
            if not abs(table.basic.column[r]) > 10.0 * LEAST_PIVOT:
                return False
            exchange_lines(table, r, q, top, bottom)
            liking[q] = 0.0
            pivoted[r - top] = q
            changed = True
        if changed and table.m > LANES:
            catch_up(table, top, pivoted, table.factors)
    return True


@kernel
def first_basis(table: Tableau, problem: Problem, start: Start, preference: Vector) -> bool:
    _prefer(table, problem, start, preference)
    return _eliminate(table, preference)


@kernel
def settle(table: Tableau) -> None:
    """Put each non-basic line on the side where it was, or else on the bound that its cost points to."""
    side = table.nonbasic
    price_columns(table)
    for q in range(table.n):
        lower, upper = table.lower[side.line[q]], table.upper[side.line[q]]
        was_above = side.falls[q] > side.rises[q]
        leans_up = was_above or (side.falls[q] == side.rises[q] and side.reduced[q] < 0.0)
        if lower > -_REMOTE and not (upper < _REMOTE and leans_up):
            place_nonbasic(table, q, lower)
        else:
            place_nonbasic(table, q, upper if upper < _REMOTE else 0.0)
    compute_basics(table)
    table.sizes[VALUE_SIZE] = larger(1.0, larger(magnitude(side.value), magnitude(table.basic.value)))
    table.sizes[COST_SIZE] = larger(1.0, larger(magnitude(table.cost[: table.n]), magnitude(side.reduced)))
