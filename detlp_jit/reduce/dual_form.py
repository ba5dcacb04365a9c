"""The dual of a tall problem, as a wide one, and the way back.

A few *linking* columns β run through all rows. Each other column is *private* to one row, as its slack
or its penalty, or to two, as the variable above the larger of two functions. So the multiplier y of a row,
or of such a pair, only has to lie in an interval, and the dual is

    min -Σ b·y   with   Σ a·y = c   and each y in its interval,   whose own multipliers are -β.

A bound on β counts as one more row, and a row with two bounds has a y for each. Each end of an interval
has a line that is basic, and so leaves its bound, when y sits at that end.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import add_scaled, clip, fill, flat, integers, scratch, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.simd import larger, parts, smaller
from ..linalg.rows import column_of, entry_of, row_dot
from ..problem.problem import Problem
from ..problem.proposal import BASIS, EXHAUSTED, Proposal, reset
from ..problem.tolerances import BEYOND_DOUBLES, SUM_ROUNDING
from ..records import Indices, Matrix, Vector
from .private_columns import TIES, Structure, first_bound

# So many columns of the dual are built in the cache, and then written to A in long runs.
_BAND = 128


class Origins(NamedTuple):
    """For each column of the dual."""

    line: Indices  # whose multiplier it is
    shared: Indices  # the private column that ties that row to a second, or -1
    basic_at_low: Indices  # -1 for an infinite end
    basic_at_high: Indices


class Dual(NamedTuple):
    A: Matrix
    c: Vector
    lower: Vector
    upper: Vector
    origins: Origins
    band: Matrix  # workspace: column q of A is built in its row q % `_BAND`
    terms: Vector  # workspace: the magnitudes that were summed into each right-hand side


@kernel
def _open_column(dual: Dual, q: int, line: int, bound: float, rises: bool, falls: bool) -> None:
    dual.c[q] = -bound
    dual.lower[q] = -math.inf if falls else 0.0
    dual.upper[q] = math.inf if rises else 0.0
    origins = dual.origins
    origins.line[q], origins.shared[q] = line, -1
    origins.basic_at_low[q], origins.basic_at_high[q] = -1 if falls else line, -1 if rises else line


@kernel
def _limit(dual: Dual, q: int, limit: float, line: int, from_above: bool) -> None:
    if from_above and limit < dual.upper[q]:
        dual.upper[q], dual.origins.basic_at_high[q] = limit, line
    if not from_above and limit > dual.lower[q]:
        dual.lower[q], dual.origins.basic_at_low[q] = limit, line


@kernel
def _add_linking(problem: Problem, structure: Structure, i: int, factor: float, out: Vector) -> None:
    A = problem.A
    if A.starts[i + 1] - A.starts[i] == structure.linking.size == problem.c.size:
        add_scaled(out, factor, A.values[A.starts[i] : A.starts[i + 1]])
        return
    for k in range(A.starts[i], A.starts[i + 1]):
        at = structure.place[column_of(A, i, k)]
        if at >= 0:
            out[at] += factor * A.values[k]


@kernel
def _tie(problem: Problem, structure: Structure, dual: Dual, q: int, i: int, j: int, a: float) -> bool:
    """Column j, taken as free, has a·y + a'·y' = c[j] for row i and a second, whose y' is so eliminated."""
    n = problem.c.size
    other = structure.second_row[j]
    width = dual.c.size
    lower = problem.lower[n + other]
    upper = problem.upper[n + other]
    partner = entry_of(problem.A, other, j)
    rises = lower > -math.inf
    if (
        finite_bounds(problem, n + i) > 1
        or math.isfinite(lower) == math.isfinite(upper)
        or not (partner if rises else -partner) * problem.c[j] > 0.0
    ):
        return False
    if not (a * problem.c[j] > 0.0 and dual.lower[q] == 0.0) and not (
        a * problem.c[j] < 0.0 and dual.upper[q] == 0.0
    ):
        return False
    dual.origins.shared[q] = j
    dual.c[q] += (lower if rises else upper) * a / partner
    _add_linking(problem, structure, other, -a / partner, dual.band[q % _BAND])
    _add_linking(problem, structure, other, -problem.c[j] / partner, dual.lower[width:])
    for at in parts(0, dual.terms.size):
        dual.terms[at] += abs(problem.c[j] / a * dual.band[q % _BAND, at])
    _limit(dual, q, problem.c[j] / a, n + other, from_above=a * problem.c[j] > 0.0)
    return True


@kernel
def _add_privates(problem: Problem, structure: Structure, dual: Dual, q: int, i: int, count: int) -> bool:
    """Narrow the interval of row i by its private columns. Returns False for a form that has none."""
    A = problem.A
    for k in range(A.starts[i], A.starts[i + 1]):
        j, a = column_of(A, i, k), A.values[k]
        if a == 0.0 or structure.place[j] >= 0:
            continue
        below, above = problem.lower[j] > -math.inf, problem.upper[j] < math.inf
        if structure.role[j] == TIES:
            return count == 1 and _tie(problem, structure, dual, q, i, j, a)
        dual.c[q] += a * first_bound(problem, j)
        if not above:  # The reduced cost c - a·y must not be negative,
            _limit(dual, q, problem.c[j] / a, j, from_above=a > 0.0)
        if not below:  # or not positive.
            _limit(dual, q, problem.c[j] / a, j, from_above=a < 0.0)
    return dual.lower[q] <= dual.upper[q]


@kernel
def _write_band(dual: Dual, end: int) -> None:
    """Move the band, whose last column comes before `end`, into A."""
    first = larger(end - 1, 0) // _BAND * _BAND
    for at in range(dual.A.shape[0]):
        for q in range(first, end):
            dual.A[at, q] = dual.band[q - first, at]
    fill(flat(dual.band), 0.0)


@kernel
def _fill_dual(
    problem: Problem, structure: Structure, dual: Dual, privates: Indices, second: Indices
) -> bool:
    n = problem.c.size
    linking = structure.linking
    q = 0
    width = dual.c.size
    for at in range(linking.size):
        dual.lower[width + at] = problem.c[linking[at]]
    for at in range(linking.size + privates.size):
        i = at - linking.size
        k = linking[at] if i < 0 else n + i
        lower = problem.lower[k]
        upper = problem.upper[k]
        if i >= 0 and second[i]:
            continue
        for bound, present in ((lower, lower > -math.inf), (upper, lower < upper < math.inf)):
            if present:
                _open_column(dual, q, k, bound, rises=bound == lower, falls=bound == upper)
                if q % _BAND == 0:
                    _write_band(dual, q)
                if i < 0:
                    dual.band[q % _BAND, at] = 1.0
                else:
                    _add_linking(problem, structure, i, 1.0, dual.band[q % _BAND])
                    if privates[i] and not _add_privates(problem, structure, dual, q, i, privates[i]):
                        return False
                q += 1
    _write_band(dual, q)
    # Centred data sum to noise, from which the scaling would take the size of y.
    for at, side in enumerate(dual.lower[width:]):
        is_noise = abs(side) <= SUM_ROUNDING * dual.terms[at]
        dual.lower[width + at] = dual.upper[width + at] = 0.0 if is_noise else side
    return True


@kernel
def finite_bounds(problem: Problem, k: int) -> int:
    """An equality has one."""
    return (problem.lower[k] > -math.inf) + (problem.lower[k] < problem.upper[k] < math.inf)


@allocating
def dual_form(problem: Problem, structure: Structure) -> tuple[Dual, bool]:
    """The dual, and whether the problem has that form."""
    n = problem.c.size
    m = problem.lower.size - problem.c.size
    height = structure.linking.size
    privates = integers(m)
    second = integers(m)
    width = 0
    fits = True
    for j in range(n):
        if structure.place[j] >= 0:
            width += finite_bounds(problem, j)
            continue
        privates[structure.first_row[j]] += 1
        if structure.second_row[j] >= 0:
            privates[structure.second_row[j]] += 1
            second[structure.second_row[j]] |= structure.role[j] == TIES
    for i in range(m):
        width += 0 if second[i] else finite_bounds(problem, n + i)
        fits &= not second[i] or privates[i] == 1
        fits &= privates[i] == 0 or finite_bounds(problem, n + i) > 0
    origins = Origins(
        line=integers(width),
        shared=integers(width),
        basic_at_low=integers(width),
        basic_at_high=integers(width),
    )
    dual = Dual(
        A=scratch((height, width)),
        c=scratch(width),
        lower=scratch(width + height),
        upper=scratch(width + height),
        origins=origins,
        band=scratch((_BAND, height)),
        terms=zeros(height),
    )
    return dual, fits and _fill_dual(problem, structure, dual, privates, second)


@kernel
def _shortfall(problem: Problem, k: int, x: Vector) -> float:
    """What row k lacks to reach its first bound."""
    return first_bound(problem, k) - row_dot(problem.A, k - problem.c.size, x)[0]


@kernel
def _line_at_end(dual: Dual, answer: Proposal, q: int) -> int:
    origins = dual.origins
    return origins.basic_at_low[q] if answer.primal[q] == dual.lower[q] else origins.basic_at_high[q]


@kernel
def _mark_basis(
    problem: Problem, structure: Structure, dual: Dual, answer: Proposal, basic: Indices, x: Vector
) -> None:
    """The primal basis is the complement of the dual one. A linking column outside it goes onto its bound."""
    origins = dual.origins
    n = problem.c.size
    width = dual.c.size
    for k in range(basic.size):
        basic[k] = structure.place[k] >= 0 if k < n else finite_bounds(problem, k) == 0
    for q in range(width):
        for k in (_line_at_end(dual, answer, q), origins.shared[q]):
            if k >= 0:
                basic[k] = 1
    for q in range(answer.basic.size):
        if not answer.basic[q]:
            if q < width and _line_at_end(dual, answer, q) != origins.line[q]:
                basic[origins.line[q]] = 0  # Though the y of its other bound is zero.
            continue
        if q >= width:
            basic[structure.linking[q - width]] = 0
            continue
        for k in (origins.basic_at_low[q], origins.basic_at_high[q], origins.line[q]):
            if k >= 0:
                basic[k] = 0
        if origins.line[q] < n:
            x[origins.line[q]] = -dual.c[q]


@kernel
def from_dual(problem: Problem, structure: Structure, dual: Dual, answer: Proposal, point: Proposal) -> None:
    """From a proposal for the dual, to one for the problem."""
    origins = dual.origins
    n = problem.c.size
    x = point.primal
    vertex = answer.has[BASIS]
    basic = point.basic
    reset(point)
    point.has[BASIS] = vertex
    point.magnification[0] = answer.magnification[0]
    point.has[EXHAUSTED] = answer.has[EXHAUSTED] and answer.magnification[0] > BEYOND_DOUBLES
    for j in range(n):
        at = structure.place[j]
        x[j] = (
            first_bound(problem, j)
            if at < 0
            else clip(0.0 - answer.dual[dual.c.size + at], problem.lower[j], problem.upper[j])
        )
    if vertex:
        _mark_basis(problem, structure, dual, answer, basic, x)
    for q in range(dual.c.size):
        k, j = origins.line[q], origins.shared[q]
        point.dual[k] += answer.primal[q]
        if j >= 0:
            other = n + structure.second_row[j]
            a, partner = entry_of(problem.A, k - n, j), entry_of(problem.A, other - n, j)
            at_end = answer.primal[q] == problem.c[j] / a
            point.dual[other] = 0.0 if at_end else (problem.c[j] - a * answer.primal[q]) / partner
            ours, theirs = _shortfall(problem, k, x) / a, _shortfall(problem, other, x) / partner
            x[j] += larger(ours, theirs) if problem.c[j] > 0.0 else smaller(ours, theirs)
            x[j] = clip(x[j], problem.lower[j], problem.upper[j])
        elif k >= n and (0 <= origins.basic_at_low[q] < n or 0 <= origins.basic_at_high[q] < n):
            lacking = _shortfall(problem, k, x)
            if q > 0 and origins.line[q - 1] == k:
                lacking += problem.upper[k] - problem.lower[k]
            at_end = origins.basic_at_high[q] if lacking > 0.0 else origins.basic_at_low[q]
            if 0 <= at_end < n and (basic[at_end] or not vertex):
                x[at_end] += lacking / entry_of(problem.A, k - n, at_end)
