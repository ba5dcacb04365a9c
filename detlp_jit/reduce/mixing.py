"""An equivalent problem in which the free columns, and the equality rows, are well conditioned.

Any invertible combination of free columns, or of equality rows, states the same problem. So where they are
nearly dependent they are replaced by orthogonal ones, on which doubles can find the optimal basis.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import copy_integers, duplicate, integers, unset, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.linking import entry
from ..compiler.simd import smaller
from ..linalg.mixing import MIXED, REDUNDANT, Conditioning, Side, conditioning_of, mix_rows, unmix
from ..linalg.rows import Rows, transpose
from ..linalg.watch import Watch
from ..problem.problem import Problem
from ..problem.proposal import BASIS, EXHAUSTED, Ending, Proposal, reset
from ..problem.scaling import Units, find_units
from ..problem.tolerances import UNKNOWN
from ..records import Vector
from .pairs import Pairs, join_pairs, split_basis, split_multipliers, split_values


class Mixture(NamedTuple):
    problem: Problem
    column_mixing: Rows
    row_mixing: Rows
    pairs: Pairs
    growth: float  # by which the way back can magnify an error


@kernel
def _is_free(problem: Problem, k: int) -> bool:
    return problem.lower[k] == -math.inf and problem.upper[k] == math.inf


@allocating
def _free_columns(problem: Problem, units: Units, columns: Rows) -> Side:
    n, m = problem.c.size, problem.lower.size - problem.c.size
    side = Side(A=columns, wanted=integers(n), weight=zeros(m), value=problem.c)
    for j in range(n):
        side.wanted[j] = _is_free(problem, j)
    for i in range(m):
        side.weight[i] = 0.0 if _is_free(problem, n + i) else 1.0 / units.primal[n + i]
    return side


@allocating
def _equality_rows(problem: Problem, units: Units) -> Side:
    n, m = problem.c.size, problem.lower.size - problem.c.size
    side = Side(A=problem.A, wanted=integers(m), weight=zeros(n), value=problem.lower[n:])
    for i in range(m):
        side.wanted[i] = problem.lower[n + i] == problem.upper[n + i]
    for j in range(n):
        side.weight[j] = 0.0 if problem.lower[j] == problem.upper[j] == 0.0 else units.primal[j]
    return side


@allocating
def _with_own_bounds(problem: Problem) -> Problem:
    return Problem(problem.A, problem.c, duplicate(problem.lower), duplicate(problem.upper))


@entry()
def examine(problem: Problem, units: Units, columns: bool, watch: Watch) -> Conditioning:
    """The free columns; or else, the equality rows."""
    n, joined = problem.c.size, _with_own_bounds(problem)
    lines = transpose(problem.A, n) if columns else problem.A
    pairs = Pairs(unset(joined.lower.size), zeros(joined.lower.size))
    join_pairs(problem, lines, 0 if columns else n, joined.lower, joined.upper, pairs)
    side = _free_columns(joined, units, lines) if columns else _equality_rows(joined, units)
    return conditioning_of(side, watch)


@entry("the orthogonal mixing")
def mix(problem: Problem, units: Units, watch: Watch) -> Mixture:
    n, m = problem.c.size, problem.lower.size - problem.c.size
    joined = _with_own_bounds(problem)
    pairs = Pairs(unset(n + m), zeros(n + m))
    by_columns = transpose(problem.A, n)
    lower, upper = joined.lower, joined.upper
    join_pairs(problem, by_columns, 0, lower, upper, pairs)
    join_pairs(problem, problem.A, n, lower, upper, pairs)

    columns = mix_rows(_free_columns(joined, units, by_columns), watch)
    for j in range(n):
        if columns.fate[j] == REDUNDANT:
            lower[j] = upper[j] = 0.0
    halfway = Problem(transpose(columns.A, m), columns.value, lower, upper)

    rows = mix_rows(_equality_rows(halfway, find_units(halfway)), watch)
    for i in range(m):
        if rows.fate[i] == REDUNDANT:
            lower[n + i], upper[n + i] = -math.inf, math.inf
        elif rows.fate[i] == MIXED:
            lower[n + i] = upper[n + i] = rows.value[i]
    mixed = Problem(rows.A, columns.value, lower, upper)
    return Mixture(mixed, columns.mixing, rows.mixing, pairs, columns.growth * rows.growth)


@kernel
def _undo_values(problem: Problem, mixture: Mixture, values: Vector, out: Vector, weight: float) -> None:
    """`weight` is 1 for a point and 0 for a ray."""
    n = problem.c.size
    unmix(mixture.column_mixing, values[:n], out[:n])
    split_values(problem.lower, problem.upper, mixture.pairs, out[:n], weight)


@kernel
def _undo_multipliers(problem: Problem, mixture: Mixture, values: Vector, out: Vector) -> None:
    n = problem.c.size
    unmix(mixture.row_mixing, values[n:], out[n:])
    split_multipliers(problem, mixture.pairs, out[n:])


@entry()
def undo_mixing(problem: Problem, mixture: Mixture, inner: Proposal, ending: Ending, outer: Proposal) -> None:
    """From the mixed problem's proposal to the caller's, whose basis may be too much for doubles."""
    reset(outer)
    outer.magnification[0] = smaller(inner.magnification[0] * mixture.growth, UNKNOWN)
    _undo_values(problem, mixture, inner.primal, outer.primal, weight=1.0)
    _undo_multipliers(problem, mixture, inner.dual, outer.dual)
    if ending == Ending.RAY:
        _undo_values(problem, mixture, inner.ray, outer.ray, weight=0.0)
    elif ending == Ending.CONFLICT:
        _undo_multipliers(problem, mixture, inner.ray, outer.ray)
    if inner.has[BASIS]:
        outer.has[BASIS] = outer.has[EXHAUSTED] = True
        copy_integers(outer.basic, inner.basic)
        split_basis(problem, mixture.pairs, outer)
