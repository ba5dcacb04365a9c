"""The scale factor, or *unit*, of every variable and row, and of the objective.

The solver iterates in these units, and the verdict uses them to tell what is small. They follow
the data: rescale a row, a column, the bounds or the costs, and they rescale with it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import assign, clip, fill, integers, power_of_two, scratch, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.linking import entry
from ..compiler.simd import (
    if_positive,
    larger,
    leading_power,
    numbers,
    parts,
    peak,
    smaller,
    splat,
)
from ..linalg.balance import balance, log_size
from ..linalg.rows import Rows, connect
from ..records import Indices, Vector
from .problem import Problem

# A variable's bound is often a loose guess, so it says less about scale than a row's.
_BOUND_WEIGHT = 0.01
# A huge bound is often a stand-in for none, and counts only if nothing else does.
HUGE, _HUGE_WEIGHT = 1e9, 1e-6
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
def _anchor_by_bounds(problem: Problem, logs: Vector, group: Indices, anchors: _Anchors) -> None:
    """Average the logarithms of each block's bounds."""
    n, top = problem.c.size, anchors.top
    fill(top, -math.inf)
    for k in range(n, logs.size):
        for bound in (problem.lower[k], problem.upper[k]):
            if 0.0 < abs(bound) < HUGE:
                top[group[k]] = larger(top[group[k]], log_size(bound) - logs[k])
    for k in range(logs.size):
        for bound in (problem.lower[k], problem.upper[k]):
            if 0.0 < abs(bound) < math.inf:
                weight = (_BOUND_WEIGHT if k < n else 1.0) * (_HUGE_WEIGHT if abs(bound) >= HUGE else 1.0)
                anchors.sum[group[k]] += weight * larger(log_size(bound) - logs[k], top[group[k]] - _SPAN)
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
            cost = log_size(c[j]) + logs[j] + anchors.sum[group[j]] / anchors.weight[group[j]]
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
    unit = balance(problem.A, n)
    logs = zeros(size)
    group = integers(size)
    connect(problem.A, unit[n:], unit[:n], group)
    for k in range(size):
        logs[k] = log_size(unit[k])
    anchors = _Anchors(sum=zeros(size), weight=zeros(size), top=scratch(size))
    _anchor_by_bounds(problem, logs, group, anchors)
    objective = _mean_cost(c, logs, group, anchors)
    for j in range(n):
        if c[j] != 0.0 and anchors.weight[group[j]] <= 0.0:  # Negative weights mark these blocks.
            anchors.sum[group[j]] -= objective - log_size(c[j]) - logs[j]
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
