"""The natural unit of every variable and row, and of the objective.

The solver iterates in these units, and the verdict uses them to tell what is small. They follow
the data: rescale a row, a column, the bounds or the costs, and they rescale with it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .arrays import clip, fill, integers, zeros
from .jit import allocating, kernel
from .problem import Problem, Rows
from .records import Indices, Vector
from .simd import if_positive, larger, parts, peak, positions, rough_log2, splat, total

_MAX_SWEEPS = 30
# Sweeps stop when no column moves by more than this many powers of two.
_SETTLED = 0.5
# A variable's bound is often a loose guess, so it says less about scale than a row's.
_BOUND_WEIGHT = 0.01
# A huge bound is often a stand-in for none, and counts only if nothing else does.
_HUGE, _HUGE_WEIGHT = 1e9, 1e-6
# Keeps the product of any three units finite.
_MAX_EXPONENT = 330.0


class Units(NamedTuple):
    """Powers of two. The multiplier of variable or row k has the unit objective / primal[k]."""

    primal: Vector
    objective: float


@kernel
def _equilibrate(A: Rows, n: int, logs: Vector, tops: Vector) -> None:
    """Bring the largest entry of each row, then of each column, to 1. Tiny entries skew means."""
    fill(tops, -math.inf)
    for i in range(logs.size - n):
        first, end, top = A.starts[i], A.starts[i + 1], splat(-math.inf)
        for k in parts(first, end):
            a = abs(A.values[k])
            top = larger(top, if_positive(a, rough_log2(a) + logs[positions(A.columns, k, first)], top))
        logs[n + i] = larger(logs[n + i], peak(top))
        for k in parts(first, end):
            a, j = abs(A.values[k]), positions(A.columns, k, first)
            tops[j] = larger(tops[j], if_positive(a, rough_log2(a) - logs[n + i], -math.inf))
    for column in range(n):
        if tops[column] > -math.inf:
            logs[column] = -tops[column]


@kernel
def _balance(A: Rows, n: int, logs: Vector, sums: Vector, counts: Vector) -> None:
    """Choose log-units in which each row and column of A has geometric mean 1 (Curtis and Reid)."""
    for _ in range(_MAX_SWEEPS):
        fill(sums, 0.0)
        fill(counts, 0.0)
        for i in range(logs.size - n):
            first, end = A.starts[i], A.starts[i + 1]
            row = count = splat(0.0)
            for k in parts(first, end):
                a = abs(A.values[k])
                row += if_positive(a, rough_log2(a) + logs[positions(A.columns, k, first)], 0.0)
                count += if_positive(a, 1.0, 0.0)
            logs[n + i] = mean = total(row) / larger(total(count), 1.0)
            for k in parts(first, end):
                a, j = abs(A.values[k]), positions(A.columns, k, first)
                sums[j] += if_positive(a, mean - rough_log2(a), 0.0)
                counts[j] += if_positive(a, 1.0, 0.0)
        moved, full = 0.0, True
        for column in range(n):
            mean = sums[column] / larger(counts[column], 1.0)
            moved = larger(moved, abs(mean - logs[column]))
            full &= counts[column] == logs.size - n
            logs[column] = mean
        if full:  # Without zeros, one sweep is exact.
            return
        if moved <= _SETTLED:
            break
    _equilibrate(A, n, logs, sums)


@kernel
def _leader(group: Indices, k: int) -> int:
    while group[k] != k:
        group[k] = group[group[k]]
        k = group[k]
    return k


@kernel
def _connect(A: Rows, n: int, group: Indices) -> None:
    """Give one leader to each set of rows and columns that non-zeros connect."""
    for k in range(group.size):
        group[k] = k
    apart = n
    for i in range(group.size - n):
        first, leader = A.starts[i], -1
        for k in range(first, A.starts[i + 1]):
            if A.values[k] != 0.0:
                other = _leader(group, A.columns[k] if A.columns.size else k - first)
                if leader < 0:
                    group[n + i] = leader = other
                elif other != leader:
                    group[other] = leader
                    apart -= 1
                if apart == 1:
                    break
    for k in range(group.size):
        group[k] = _leader(group, k)


@kernel
def _log2(value: float) -> float:
    return total(rough_log2(splat(abs(value)))) * 0.125


@kernel
def power_of_two(exponent: float) -> float:
    return math.ldexp(1.0, math.floor(clip(exponent, -_MAX_EXPONENT, _MAX_EXPONENT) + 0.5))


@allocating
def find_units(problem: Problem) -> Units:
    """Balance A, then use the factor that this leaves free in each connected block.

    The block's bounds fix it. A block without any takes it from its costs.
    """
    A, c, lower, upper = problem
    n, size = c.size, lower.size
    logs, work, group = zeros(size), zeros((2, size)), integers(size)
    sums, weights = work[0], work[1]
    _balance(A, n, logs, sums, weights)
    _connect(A, n, group)
    fill(sums, 0.0)
    fill(weights, 0.0)
    for k in range(size):
        for bound in (lower[k], upper[k]):
            if 0.0 < abs(bound) < math.inf:
                weight = (_BOUND_WEIGHT if k < n else 1.0) * (_HUGE_WEIGHT if abs(bound) >= _HUGE else 1.0)
                sums[group[k]] += weight * (_log2(bound) - logs[k])
                weights[group[k]] += weight
    objective = count = 0.0
    for j in range(n):
        if c[j] != 0.0 and weights[group[j]] > 0.0:
            objective += _log2(c[j]) + logs[j] + sums[group[j]] / weights[group[j]]
            count += 1.0
    objective /= larger(count, 1.0)
    for j in range(n):
        if c[j] != 0.0 and weights[group[j]] <= 0.0:  # Negative weights mark these blocks.
            sums[group[j]] -= objective - _log2(c[j]) - logs[j]
            weights[group[j]] -= 1.0
    for k in range(size):
        shift = sums[group[k]] / weights[group[k]] if weights[group[k]] != 0.0 else 0.0
        logs[k] = power_of_two(logs[k] + shift)
    return Units(logs, power_of_two(objective))
