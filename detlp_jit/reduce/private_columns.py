"""Which columns are *private* to one row or to two, and which *link* the rows.

One entry makes a slack or a penalty. Two make the variable above the larger of two functions, t ≥ max(f, g).
If t has a bound as well, f and g must be opposed, as in the loss of a residual:

    they meet above the bound   it never holds t, and is left out      |r|, the loss of a quantile
    they meet below it          at most one of them exceeds it, so     max(|r| - ε, 0)
                                t is a penalty of each row by itself
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import integers, marked, unset
from ..compiler.jit import allocating, kernel
from ..linalg.rows import Rows, column_of, entry_of
from ..problem.problem import Problem
from ..problem.tolerances import ROUNDING
from ..records import Indices
from .parallel import differ

# A column with more entries than this is a linking one.
_PRIVATE = 2
# The roles of a column. The last makes the multipliers of its two rows depend on each other.
LINKS, PENALISES, TIES = range(3)


class Structure(NamedTuple):
    linking: Indices
    role: Indices
    place: Indices  # of each column among the linking ones, or -1
    first_row: Indices  # of each column, and its second, or -1
    second_row: Indices


@kernel
def first_bound(problem: Problem, k: int) -> float:
    """The lower one, or else the upper one, or else 0. A private column rests there unless it is basic."""
    lower, upper = problem.lower[k], problem.upper[k]
    return lower if lower > -math.inf else upper if upper < math.inf else 0.0


@kernel
def _is_one_sided(problem: Problem, k: int, sign: float) -> bool:
    """Whether line k has a bound only below, for a positive sign, or only above."""
    below, above = problem.lower[k] > -math.inf, problem.upper[k] < math.inf
    return below != above and below == (sign > 0.0)


@kernel
def _ratio_of_rows(A: Rows, i: int, other: int, but: int) -> float:
    """The multiple of row i that the other is, but for one column; 0 if there is none."""
    offset, ratio = A.starts[other] - A.starts[i], 0.0
    if A.starts[other + 1] - A.starts[i + 1] != offset:
        return 0.0
    for k in range(A.starts[i], A.starts[i + 1]):
        j, ours, theirs = column_of(A, i, k), A.values[k], A.values[k + offset]
        if ratio == 0.0 and ours != 0.0 and j != but:
            ratio = theirs / ours
        if j != column_of(A, other, k + offset) or (j != but and differ(theirs, ratio * ours, ROUNDING)):
            return 0.0
    return ratio


@kernel
def _role_with_bound(problem: Problem, j: int, i: int, other: int) -> int:
    """Of a column in two rows, whose cost pushes it towards its bound."""
    n, sign = problem.c.size, math.copysign(1.0, problem.c[j])
    a, partner = entry_of(problem.A, i, j), entry_of(problem.A, other, j)
    if not (_is_one_sided(problem, n + i, sign * a) and _is_one_sided(problem, n + other, sign * partner)):
        return LINKS
    ratio = _ratio_of_rows(problem.A, i, other, j)
    if not ratio * a * partner < 0.0:
        return LINKS
    # Both rows are tight where (partner - ratio·a)·t = theirs - ours.
    ours, theirs = ratio * first_bound(problem, n + i), first_bound(problem, n + other)
    slope = partner - ratio * a
    above_bound = sign * ((theirs - ours) / slope - first_bound(problem, j))
    return TIES if above_bound >= -ROUNDING * (abs(ours) + abs(theirs)) / abs(slope) else PENALISES


@kernel
def _role_of(problem: Problem, j: int, entries: int, i: int, other: int, compared: Indices) -> int:
    """A rare feature has few entries too, and links. No row is `compared` with another twice."""
    below, above = problem.lower[j] > -math.inf, problem.upper[j] < math.inf
    if entries == 1:
        return LINKS if below and above else PENALISES
    if entries != _PRIVATE or problem.c[j] == 0.0:
        return LINKS
    if not (below or above):
        return TIES
    if not _is_one_sided(problem, j, problem.c[j]) or compared[i]:
        return LINKS
    compared[i] = True
    return _role_with_bound(problem, j, i, other)


@allocating
def find_structure(problem: Problem) -> Structure:
    """It stops as soon as every column is known to link, which for a dense A is at once."""
    A, n = problem.A, problem.c.size
    first_row, second_row = unset(n), unset(n)
    degree = integers(n)
    links = 0
    for i in range(A.starts.size - 1):
        for k in range(A.starts[i], A.starts[i + 1]):
            j = column_of(A, i, k)
            if A.values[k] != 0.0 and degree[j] <= _PRIVATE:
                (second_row if degree[j] else first_row)[j] = i
                degree[j] += 1
                links += degree[j] > _PRIVATE
        if links == n:
            break
    role, is_linking = integers(n), integers(n)
    compared = integers(A.starts.size - 1)
    for j in range(n):
        role[j] = _role_of(problem, j, degree[j], first_row[j], second_row[j], compared)
        is_linking[j] = role[j] == LINKS
    linking, place = marked(is_linking), unset(n)
    for at, j in enumerate(linking):
        place[j] = at
    return Structure(linking, role, place, first_row, second_row)
