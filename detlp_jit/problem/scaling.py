"""The scale factor, or *unit*, of every variable and row, and of the objective.

The solver iterates in these units, and the verdict uses them to tell what is small. They follow
the data: rescale a row, a column, the bounds or the costs, and they rescale with it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import MAX_EXPONENT, assign, clip, dot, fill, integers, power_of_two, scratch, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.linking import entry
from ..compiler.simd import (
    if_positive,
    larger,
    leading_power,
    numbers,
    parts,
    peak,
    positions,
    rough_log2,
    smaller,
    splat,
    total,
)
from ..linalg.rows import Rows, connect
from ..records import Indices, Vector
from .problem import Problem

# Limits on geometric sweeps, and on arithmetic ones after the first, which gain little by then.
_MAX_SWEEPS, _FINAL_SWEEPS = 30, 2
# Sweeps stop when no column moves by more than this many powers of two.
_SETTLED = 0.75
# A variable's bound is often a loose guess, so it says less about scale than a row's.
_BOUND_WEIGHT = 0.01
# A huge bound is often a stand-in for none, and counts only if nothing else does.
HUGE, _HUGE_WEIGHT = 1e9, 1e-6
_MAX_UNIT = 2.0**MAX_EXPONENT
# In a mean of bounds or of costs, none counts as more than this many powers of two below the top.
_SPAN = 26.0
# A needs no scaling if the largest entry of every row and column is within this factor of 1.
_BALANCED = 256.0


class Units(NamedTuple):
    """Powers of two. The multiplier of variable or row k has the unit objective / primal[k]."""

    primal: Vector
    objective: float


class Scaled(NamedTuple):
    """The costs and bounds of all lines, in their units."""

    cost: Vector
    lower: Vector
    upper: Vector
    n: int


class _Anchors(NamedTuple):
    """For each connected block, at its leader: a weighted mean of logarithms, and the largest of them."""

    sum: Vector
    weight: Vector
    top: Vector


@kernel
def _log2(value: float) -> float:
    return total(rough_log2(splat(abs(value)))) * 0.125


@kernel
def _sweep(
    A: Rows, n: int, unit: Vector, sums: Vector, counts: Vector, geometric: bool
) -> tuple[float, float]:
    """Bring the mean magnitude of the non-zeros to 1 in each row, then in each column.

    A geometric sweep works on the logarithms of the units. Returns the largest change of a
    column in powers of two, and the measure that arithmetic sweeps minimise.
    """
    fill(sums, 0.0)
    fill(counts, 0.0)
    moved = measure = 0.0
    for i in range(unit.size - n):
        first, end = A.starts[i], A.starts[i + 1]
        row = count = splat(0.0)
        for k in parts(first, end):
            a, scale = abs(A.values[k]), unit[positions(A.columns, k, first)]
            row += if_positive(a, rough_log2(a) + scale, 0.0) if geometric else a * scale
            count += if_positive(a, 1.0, 0.0)
        mean = total(row) / larger(total(count), 1.0)
        if not geometric:
            mean = clip(mean, 1.0 / _MAX_UNIT, _MAX_UNIT) if mean > 0.0 else 1.0
        unit[n + i] = mean
        inverse = 1.0 / mean
        measure += total(count) * _log2(mean)
        for k in parts(first, end):
            a, j = abs(A.values[k]), positions(A.columns, k, first)
            sums[j] += if_positive(a, mean - rough_log2(a), 0.0) if geometric else a * inverse
            counts[j] += if_positive(a, 1.0, 0.0)
    for column in range(n):
        if counts[column] > 0.0:
            mean, old = sums[column] / counts[column], unit[column]
            unit[column] = mean if geometric else clip(1.0 / mean, 1.0 / _MAX_UNIT, _MAX_UNIT)
            moved = larger(moved, abs(mean - old if geometric else _log2(unit[column] / old)))
            measure -= counts[column] * _log2(unit[column])
    return moved, measure


@kernel
def _balance(A: Rows, n: int, unit: Vector, other: Vector, sums: Vector, counts: Vector) -> None:
    """Find units in which the non-zeros of each row and column of A have mean magnitude 1.

    These are unique but for a common factor, and tiny entries do not sway them. A matrix with
    zeros can take many sweeps, though. Geometric means (Curtis and Reid) undo a rescaling fast, so
    they are offered as a start, and refused if tiny entries have led them astray.
    """
    fill(unit, 1.0)
    moved, measure = _sweep(A, n, unit, sums, counts, geometric=False)
    if dot(counts, counts) < n * float(unit.size - n) ** 2:
        for _ in range(_MAX_SWEEPS):
            if _sweep(A, n, other, sums, counts, geometric=True)[0] <= _SETTLED:
                break
        for j in range(n):
            other[j] = power_of_two(other[j])
        other_moved, other_measure = _sweep(A, n, other, sums, counts, geometric=False)
        if other_measure < measure:
            assign(unit, other)
            moved = other_moved
    for _ in range(_FINAL_SWEEPS):
        if moved > _SETTLED:
            moved = _sweep(A, n, unit, sums, counts, geometric=False)[0]


@kernel
def _anchor_by_bounds(problem: Problem, logs: Vector, group: Indices, anchors: _Anchors) -> None:
    """Average the logarithms of each block's bounds."""
    n, top = problem.c.size, anchors.top
    fill(top, -math.inf)
    for k in range(n, logs.size):
        for bound in (problem.lower[k], problem.upper[k]):
            if 0.0 < abs(bound) < HUGE:
                top[group[k]] = larger(top[group[k]], _log2(bound) - logs[k])
    for k in range(logs.size):
        for bound in (problem.lower[k], problem.upper[k]):
            if 0.0 < abs(bound) < math.inf:
                weight = (_BOUND_WEIGHT if k < n else 1.0) * (_HUGE_WEIGHT if abs(bound) >= HUGE else 1.0)
                anchors.sum[group[k]] += weight * larger(_log2(bound) - logs[k], top[group[k]] - _SPAN)
                anchors.weight[group[k]] += weight


@kernel
def _mean_cost(c: Vector, logs: Vector, group: Indices, anchors: _Anchors) -> float:
    """The mean logarithm of the scaled costs, over the blocks that have bounds."""
    top = -math.inf
    mean = 0.0
    count = 0.0
    for averaging in (False, True):
        for j in range(c.size):
            if c[j] == 0.0 or anchors.weight[group[j]] <= 0.0:
                continue
            cost = _log2(c[j]) + logs[j] + anchors.sum[group[j]] / anchors.weight[group[j]]
            if averaging:
                mean += larger(cost, top - _SPAN) / count
            else:
                top = larger(top, cost)
                count += 1.0
    return mean


@allocating
def find_units(problem: Problem) -> Units:
    """Balance A, then use the factor that this leaves free in each connected block.

    The block's bounds fix it. A block without any takes it from its costs.
    """
    c = problem.c
    n = problem.c.size
    size = problem.lower.size
    unit = zeros(size)
    logs = zeros(size)
    group = integers(size)
    _balance(problem.A, n, unit, other=zeros(size), sums=zeros(size), counts=zeros(size))
    connect(problem.A, unit[n:], unit[:n], group)
    for k in range(size):
        logs[k] = _log2(unit[k])
    anchors = _Anchors(sum=zeros(size), weight=zeros(size), top=scratch(size))
    _anchor_by_bounds(problem, logs, group, anchors)
    objective = _mean_cost(c, logs, group, anchors)
    for j in range(n):
        if c[j] != 0.0 and anchors.weight[group[j]] <= 0.0:  # Negative weights mark these blocks.
            anchors.sum[group[j]] -= objective - _log2(c[j]) - logs[j]
            anchors.weight[group[j]] -= 1.0
    for k in range(size):
        weight = anchors.weight[group[k]]
        unit[k] = power_of_two(logs[k] + (anchors.sum[group[k]] / weight if weight != 0.0 else 0.0))
    return Units(unit, power_of_two(objective))


@entry("the scaling")
def write_units(problem: Problem, unit: Vector) -> float:
    """`find_units`, for a caller who has the memory. Returns the unit of the objective."""
    units = find_units(problem)
    assign(unit, units.primal)
    return units.objective


@kernel
def is_balanced(A: Rows, largest: Vector) -> bool:
    """Whether A needs no scaling. `largest` is scratch, with an entry for each column."""
    n, m = largest.size, A.starts.size - 1
    low = high = 1.0
    for i in range(m):
        top = splat(0.0)
        for k in parts(A.starts[i], A.starts[i + 1]):
            top = larger(top, abs(A.values[k]))
        low, high = smaller(low, peak(top)), larger(high, peak(top))
    if A.columns.size or A.values.size < m * n:
        fill(largest, 0.0)
        for at in range(A.starts[m]):
            largest[A.columns[at]] = larger(largest[A.columns[at]], abs(A.values[at]))
        for size in largest:
            low = smaller(low, size)
    else:
        for j in parts(0, n):
            top = if_positive(n - numbers(j), 0.0, 1.0)
            for i in range(m):
                top = larger(top, abs(A.values[i * n :][j]))
            low = smaller(low, -peak(0.0 - top))
    return low * _BALANCED > 1.0 and high < _BALANCED


@kernel
def least_power(values: Vector, other: Vector) -> float:
    """A power of two just below the least magnitude in both that is not zero; 1 if there is none."""
    least = splat(math.inf)
    for k in parts(0, values.size):
        for size in (abs(values[k]), abs(other[k])):
            least = smaller(least, if_positive(size, size, math.inf))
    found = -peak(0.0 - least)
    return leading_power(clip(found, 1e-150, 1e150)) if found < math.inf else 1.0


@kernel
def uniform_units(problem: Problem, unit: Vector) -> float:
    """Units for a balanced A, no larger than `find_units` would give. Returns that of the objective."""
    common = least_power(problem.lower, problem.upper)
    fill(unit, common)
    return common * least_power(problem.c, problem.c)


@kernel
def rescale(problem: Problem, units: Units, data: Scaled) -> None:
    for k in parts(0, units.primal.size):
        inverse = 1.0 / units.primal[k]
        data.lower[k] = problem.lower[k] * inverse
        data.upper[k] = problem.upper[k] * inverse
    for j in parts(0, data.n):
        data.cost[j] = problem.c[j] * units.primal[j] * (1.0 / units.objective)


@allocating
def scaled(problem: Problem, units: Units) -> Scaled:
    lines = problem.lower.size
    data = Scaled(cost=zeros(lines), lower=scratch(lines), upper=scratch(lines), n=problem.c.size)
    rescale(problem, units, data)
    return data
