"""An equivalent problem in which the free columns, and the equality rows, are well conditioned.

Small residuals say little where such lines are nearly dependent: the optimum may lie far away along
what they leave. But any invertible combination of free columns, or of equality rows, states the same
problem. So they are replaced by orthogonal ones, and answers are found and judged in those terms.

Lines with bounds cannot be mixed. For them, `doubt` tells when residuals must vanish instead.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import (
    add_scaled,
    assign,
    duplicate,
    fill_integers,
    integers,
    no_floats,
    no_integers,
    zeros,
)
from ..compiler.borrow import copy_of
from ..compiler.jit import allocating, kernel
from ..compiler.linking import entry
from ..linalg.mixing import ILL, MIXED, REDUNDANT, Mixed, Side, growth, mix_rows, unmix
from ..linalg.rows import Rows, row_dot, transpose
from ..records import Indices, Vector
from .pairs import Pairs, join_pairs, split_values
from .problem import Problem
from .scaling import Units, find_units

# An opposite line with at most this many entries is a bound or a penalty in all but name.
SHORT = 2
# The rounding error that a right-hand side is taken to have, as a share of it.
# Where no verdict can follow, more room gives long steps an interior to work in.
_BLUR, _WIDE_BLUR = 4e-16, 1e-12


class Substitution(NamedTuple):
    """From the variables of a conditioned problem back to the caller's. An empty one changes nothing."""

    mixing: Rows
    pairs: Pairs
    lower: Vector  # the caller's bounds
    upper: Vector


class Conditioned(NamedTuple):
    problem: Problem
    column_mixing: Rows
    row_mixing: Rows
    pairs: Pairs
    blur: Vector  # how far the rounding of the caller's bounds can have moved those of each mixed row
    unresolved: bool  # whether it is only an approximation, since the data have lost what some lines say


@allocating
def _no_pairs(size: int) -> Pairs:
    pairs = Pairs(integers(size), zeros(size))
    fill_integers(pairs.partner, -1)
    return pairs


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
def _mixable_growth(problem: Problem, units: Units, columns: bool) -> float:
    n, joined = problem.c.size, _with_own_bounds(problem)
    lines = transpose(problem.A, n) if columns else problem.A
    join_pairs(problem, lines, 0 if columns else n, joined.lower, joined.upper, _no_pairs(problem.lower.size))
    return growth(_free_columns(joined, units, lines) if columns else _equality_rows(joined, units))


@kernel
def needs_conditioning(problem: Problem, units: Units, columns: bool) -> bool:
    """Whether the free columns are nearly dependent; or else, whether the equality rows are."""
    return _mixable_growth(copy_of(problem), copy_of(units), columns) > ILL


@allocating
def growth_among(problem: Problem, units: Units, columns: bool, left_out: Indices) -> float:
    """That of the columns or the rows, whatever their bounds. Short lines would only mask dependence."""
    n = problem.c.size
    by_columns = transpose(problem.A, n)
    by_rows = transpose(by_columns, problem.lower.size - n)  # Without the zeros of a dense A.
    side = _free_columns(problem, units, by_columns) if columns else _equality_rows(problem, units)
    own, opposite = (by_columns, by_rows) if columns else (by_rows, by_columns)
    for k in range(side.wanted.size):
        side.wanted[k] = own.starts[k + 1] - own.starts[k] > SHORT and not left_out[k]
    for k in range(side.weight.size):
        if opposite.starts[k + 1] - opposite.starts[k] <= SHORT:
            side.weight[k] = 0.0
    return growth(side)


@allocating
def _is_unresolved(problem: Problem, units: Units, mixed: Mixed, columns: bool) -> bool:
    """Lines with bounds may be the ones that fade. Beside orthogonal ones, that would no longer show."""
    for fate in mixed.fate:
        if fate == MIXED:
            none = integers(mixed.fate.size)
            return mixed.unresolved or growth_among(problem, units, columns, left_out=none) == math.inf
    return False


@entry("the remedy for ill conditioning")
def condition(problem: Problem, units: Units) -> Conditioned:
    n, m = problem.c.size, problem.lower.size - problem.c.size
    joined, pairs, by_columns = _with_own_bounds(problem), _no_pairs(n + m), transpose(problem.A, n)
    lower, upper = joined.lower, joined.upper
    join_pairs(problem, by_columns, 0, lower, upper, pairs)
    join_pairs(problem, problem.A, n, lower, upper, pairs)

    columns = mix_rows(_free_columns(joined, units, by_columns))
    for j in range(n):
        if columns.fate[j] == REDUNDANT:
            lower[j] = upper[j] = 0.0
    halfway = Problem(transpose(columns.A, m), columns.value, lower, upper)

    rows = mix_rows(_equality_rows(halfway, find_units(halfway)))
    blur, sides = zeros(m), duplicate(lower[n:])
    unresolved = _is_unresolved(problem, units, columns, columns=True)
    unresolved |= _is_unresolved(problem, units, rows, columns=False)
    for i in range(m):
        if rows.fate[i] == REDUNDANT:
            lower[n + i], upper[n + i] = -math.inf, math.inf
        elif rows.fate[i] == MIXED:
            blur[i] = (_WIDE_BLUR if unresolved else _BLUR) * row_dot(rows.mixing, i, sides)[1]
            lower[n + i] = upper[n + i] = rows.value[i]
    conditioned = Problem(rows.A, columns.value, lower, upper)
    return Conditioned(conditioned, columns.mixing, rows.mixing, pairs, blur, unresolved)


@allocating
def blurred(conditioned: Conditioned) -> Problem:
    """The conditioned problem, with room in each mixed row for the rounding of the caller's data."""
    problem = _with_own_bounds(conditioned.problem)
    add_scaled(problem.lower[problem.c.size :], -1.0, conditioned.blur)
    add_scaled(problem.upper[problem.c.size :], 1.0, conditioned.blur)
    return problem


@allocating
def substitution(problem: Problem, conditioned: Conditioned) -> Substitution:
    return Substitution(conditioned.column_mixing, conditioned.pairs, problem.lower, problem.upper)


@allocating
def no_substitution() -> Substitution:
    none = no_floats()
    return Substitution(Rows(none, no_integers(), no_integers()), Pairs(no_integers(), none), none, none)


@kernel
def is_conditioned(back: Substitution) -> bool:
    return back.lower.size > 0


@kernel
def substitute(back: Substitution, values: Vector, x: Vector, weight: float) -> None:
    """Write the caller's x for the values of a point, with `weight` 1, or of a ray, with 0."""
    if is_conditioned(back):
        unmix(back.mixing, values, x)
        split_values(back.lower, back.upper, back.pairs, x, weight)
    else:
        assign(x, values)
