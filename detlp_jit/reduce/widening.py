"""A slightly wider problem, which has an optimum if data within so many digits of the caller's have one.

    bounds of row i     move out by  share·|bound| + |A[i]|·X + amount
    bounds of x[j]      move out by  share·|bound|
    the objective       gains        (share·|c[j]| + |A[:, j]|·Y + amount)·|x[j]|

Only numbers that look rounded count, and with them the whole of a row or a column of A that holds one.
X and Y say by how much such a line may be off for each unit of an entry. A free variable whose cost
changes is split in two, and the negative part is appended.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import assign, duplicate, integer_scratch, integers, marked, scratch, unset, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.simd import if_positive, larger, parts, peak, positions, splat, total
from ..linalg.rows import Rows, column_of
from ..problem.digits import rounded_size
from ..problem.problem import Problem
from ..records import Indices, Vector


class Extent(NamedTuple):
    """How far to widen."""

    share: float
    of_bounds: float  # the absolute amounts
    of_costs: float
    spares_exact: bool  # whether a row without a rounded entry gets no amount
    reach: Vector  # X, and then Y


class Wider(NamedTuple):
    problem: Problem
    split: Indices  # the variable behind each one that was appended
    is_new: bool  # whether it differs from the caller's at all


@kernel
def _find_widths(problem: Problem, reach: Vector, width: Vector, holds_rounded: Vector) -> None:
    """|A|ᵀ·Y for the columns and |A|·X for the rows, and the largest rounded entry of each."""
    A, n = problem.A, problem.c.size
    for k in range(n, width.size):
        first = A.starts[k - n]
        terms = largest = splat(0.0)
        for at in parts(first, A.starts[k - n + 1]):
            j = positions(A.columns, at, first)
            size = abs(A.values[at])
            rounded = rounded_size(A.values[at])
            terms += size * reach[j]
            largest = larger(largest, rounded)
            width[j] += size * reach[k]
            holds_rounded[j] = larger(holds_rounded[j], rounded)
        width[k], holds_rounded[k] = total(terms), peak(largest)
    for part in parts(0, width.size):
        width[part] = if_positive(holds_rounded[part], width[part], 0.0)


@kernel
def _moved_out(bound: float, sign: float, share: float, width: float) -> float:
    return bound + sign * (share * peak(rounded_size(splat(bound))) + width)


@kernel
def _widen_bounds(problem: Problem, extent: Extent, width: Vector, lower: Vector, upper: Vector) -> bool:
    n, is_new = problem.c.size, False
    for k in range(lower.size):
        is_spared = k < n or (extent.spares_exact and width[k] == 0.0)
        more = 0.0 if is_spared else width[k] + extent.of_bounds
        lower[k] = _moved_out(problem.lower[k], -1.0, extent.share, more)
        upper[k] = _moved_out(problem.upper[k], 1.0, extent.share, more)
        if k < n and problem.upper[k] < problem.lower[k] and lower[k] <= upper[k] + extent.of_bounds:
            lower[k] = upper[k] = problem.upper[k]
        is_new |= lower[k] != problem.lower[k] or upper[k] != problem.upper[k]
    return is_new


@allocating
def _with_negated_columns(A: Rows, n: int, split: Indices) -> Rows:
    twin = unset(n)
    for at in range(split.size):
        twin[split[at]] = n + at
    out = Rows(scratch(2 * A.values.size), integers(A.starts.size), integer_scratch(2 * A.values.size))
    count = 0
    for i in range(A.starts.size - 1):
        for sign in (1.0, -1.0):
            for at in range(A.starts[i], A.starts[i + 1]):
                j = column_of(A, i, at) if sign > 0.0 else twin[column_of(A, i, at)]
                if j >= 0 and A.values[at] != 0.0:
                    out.values[count], out.columns[count] = sign * A.values[at], j
                    count += 1
        out.starts[i + 1] = count
    return Rows(out.values[:count], out.starts, out.columns[:count])


@allocating
def _with_split(problem: Problem, split: Indices, surcharge: Vector) -> Problem:
    n, more = problem.c.size, split.size
    c = scratch(n + more)
    lower = zeros(problem.lower.size + more)
    upper = zeros(problem.lower.size + more)
    assign(c, problem.c)
    for target, source in ((lower, problem.lower), (upper, problem.upper)):
        assign(target, source[:n])
        assign(target[n + more :], source[n:])
    for at in range(more):
        j = split[at]
        c[j], c[n + at] = problem.c[j] + surcharge[j], surcharge[j] - problem.c[j]
        lower[j], upper[n + at] = 0.0, math.inf
    return Problem(_with_negated_columns(problem.A, n, split), c, lower, upper)


@allocating
def widen(problem: Problem, extent: Extent) -> Wider:
    n, lines = problem.c.size, problem.lower.size
    width, is_free = zeros(lines), integers(n)
    _find_widths(problem, extent.reach, width, zeros(lines))
    c = duplicate(problem.c)
    lower = scratch(lines)
    upper = scratch(lines)
    is_new = _widen_bounds(problem, extent, width, lower, upper)
    for j in range(n):
        width[j] = _moved_out(c[j], 1.0, extent.share, width[j] + extent.of_costs) - c[j]
        is_new |= width[j] > 0.0
        if lower[j] == -math.inf and upper[j] == math.inf:
            is_free[j] = width[j] > 0.0
        elif lower[j] >= 0.0 or upper[j] == math.inf:
            c[j] += width[j]
        elif upper[j] <= 0.0 or lower[j] == -math.inf:
            c[j] -= width[j]
    wider, split = Problem(problem.A, c, lower, upper), marked(is_free)
    return Wider(_with_split(wider, split, width) if split.size else wider, split, is_new)


@kernel
def stake_of(problem: Problem, wider: Problem, x: Vector, y: Vector, s: Vector, split: Indices) -> float:
    """What the widening is worth, at this optimum of the wider problem."""
    n, stake = problem.c.size, 0.0
    for j in range(x.size):
        stake += abs((wider.c[j] - (problem.c[j] if j < n else -problem.c[split[j - n]])) * x[j])
    for k in range(problem.lower.size):
        price, at = (s[k], k) if k < n else (y[k - n], k + split.size)
        moved = wider.lower[at] - problem.lower[k] if price > 0.0 else wider.upper[at] - problem.upper[k]
        stake += abs(price * moved) if math.isfinite(moved) else 0.0
    return stake
