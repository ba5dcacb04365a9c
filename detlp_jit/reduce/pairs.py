"""Pairs of lines that act as one: a free variable split in two, or an equality as two inequalities.

Presolve finds parallel lines in what it has reduced. These are exact multiples on the caller's own
data, by a power of two or its negative, so that nothing is rounded when they are joined.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import clip, no_floats, table_size, unset, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.simd import larger, smaller
from ..linalg.rows import Rows, column_of
from ..problem.probe import probe
from ..problem.problem import Problem
from ..problem.proposal import Proposal
from ..records import Indices, Vector
from .journal import image, recede
from .parallel import repeat_ratio, slot_of


class Pairs(NamedTuple):
    """Over all lines. Line partner[k] is ratio[k] times line k, or partner[k] is -1."""

    partner: Indices
    ratio: Vector


@kernel
def _digits(value: float) -> float:
    """What a number shares with its multiples by powers of two, of either sign."""
    return math.frexp(abs(value))[0] * 2.0**53


@allocating
def _is_exact_multiple(A: Rows, i: int, other: int, ratio: float) -> bool:
    is_covered = repeat_ratio(A, other, i, no_floats(), 0.0) != 0.0
    return is_covered and repeat_ratio(A, i, other, no_floats(), 0.0) == ratio


@kernel
def _join(problem: Problem, k: int, other: int, ratio: float, lower: Vector, upper: Vector) -> bool:
    """Give line k the part of both, if that makes it a free column or an equality."""
    if k < problem.c.size:
        low, high = image(ratio, lower[other], upper[other])
        if (
            problem.c[other] != ratio * problem.c[k]
            or lower[k] + low > -math.inf
            or upper[k] + high < math.inf
        ):
            return False
        lower[k] = -math.inf
        upper[k] = math.inf
        lower[other] = 0.0
        upper[other] = 0.0
        return True
    low, high = image(1.0 / ratio, lower[other], upper[other])
    if larger(lower[k], low) != smaller(upper[k], high):
        return False
    lower[k] = upper[k] = larger(lower[k], low)
    lower[other], upper[other] = -math.inf, math.inf
    return True


@allocating
def join_pairs(problem: Problem, lines: Rows, first: int, lower: Vector, upper: Vector, pairs: Pairs) -> None:
    """Find the pairs among the lines from `first` on, whose entries are `lines`, and rewrite their bounds."""
    count = lines.starts.size - 1
    table = unset(table_size(count))
    signature, digits = zeros(count), zeros(count)
    for i in range(count):
        k = first + i
        if lower[k] == upper[k] or (math.isinf(lower[k]) and math.isinf(upper[k])):
            continue
        for at in range(lines.starts[i], lines.starts[i + 1]):
            signature[i] += probe(column_of(lines, i, at)) * lines.values[at]
        if not 0.0 < abs(signature[i]) < math.inf:
            continue
        digits[i] = _digits(signature[i])
        slot = slot_of(table, digits, i)
        earlier = table[slot]
        if earlier >= 0 and pairs.partner[first + earlier] < 0:
            ratio = signature[i] / signature[earlier]
            is_pair = _is_exact_multiple(lines, i, earlier, ratio)
            if is_pair and _join(problem, first + earlier, k, ratio, lower, upper):
                pairs.partner[first + earlier], pairs.ratio[first + earlier] = k, ratio
                continue
        table[slot] = i


@kernel
def _finite_bound(lower: float, upper: float) -> float:
    return lower if lower > -math.inf else upper


@kernel
def split_values(lower: Vector, upper: Vector, pairs: Pairs, x: Vector, weight: float) -> None:
    """Share each joined variable out, so that one of the two is on its bound. `weight` is 0 for a ray."""
    for j in range(x.size):
        other = pairs.partner[j]
        ratio = pairs.ratio[j]
        joined = x[j]
        if other >= 0:
            x[other] = weight * _finite_bound(lower[other], upper[other])
            x[j] = clip(joined - ratio * x[other], recede(lower[j], weight), recede(upper[j], weight))
            if x[j] != joined - ratio * x[other]:
                x[other] = (joined - x[j]) / ratio


@kernel
def split_multipliers(problem: Problem, pairs: Pairs, y: Vector) -> None:
    """Give each joined row's multiplier to the one that has the tighter bound on that side."""
    n = problem.c.size
    for k in range(n, pairs.partner.size):
        other, multiplier = pairs.partner[k], y[k - n]
        if other >= 0:
            low, high = image(1.0 / pairs.ratio[k], problem.lower[other], problem.upper[other])
            if low > problem.lower[k] if multiplier >= 0.0 else high < problem.upper[k]:
                y[k - n], y[other - n] = 0.0, multiplier / pairs.ratio[k]


@kernel
def split_basis(problem: Problem, pairs: Pairs, proposal: Proposal) -> None:
    """Of a pair, the variable that has left its bound is basic, and the row without the multiplier."""
    basic = proposal.basic
    for k in range(basic.size):
        other = pairs.partner[k]
        if other < 0:
            continue
        if k < problem.c.size:
            swap = problem.lower[other] < proposal.primal[other] < problem.upper[other]
        else:
            swap = proposal.dual[other] != 0.0
        if swap:
            basic[k], basic[other] = basic[other], basic[k]
