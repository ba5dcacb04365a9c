"""A rigorous lower bound on the optimum from any multipliers, after Neumaier and Shcherbina.

For every feasible x, with s = c - Aᵀy,

    c·x = y·Ax + s·x ≥ Σ min y[i]·(a bound of row i) + Σ min s[j]·(a bound of x[j])

Each sum is kept in two words, with a bound on what is lost. So s[j] is known to lie in an interval, which is
a point if nothing was rounded.
"""

from __future__ import annotations

import math

from ..compiler.arrays import scratch
from ..compiler.jit import kernel
from ..compiler.linking import entry
from ..compiler.simd import larger, smaller
from ..linalg.rows import column_of
from ..linalg.twofold import add_with_error, exact_sum
from ..records import Matrix, Vector
from .problem import Problem

# A bound on an error is multiplied by this, to cover the rounding in its own sum.
_AMPLE = 2.0
# A basic variable has s = 0 but for rounding, which is fatal if it lacks a bound. If y shrinks by this
# factor, s takes the sign of its cost.
_SHRINK = 1.0 - 2.0**-36


@kernel
def _rounded_down(high: float, low: float, error: float) -> float:
    """A double that is at most high + low - error."""
    nearest, rest = exact_sum(high, low)
    shortfall = _AMPLE * error + larger(-rest, 0.0)
    return nearest if shortfall == 0.0 else nearest - _AMPLE * (shortfall + 2.0**-52 * abs(nearest))


@kernel
def _bound_from(problem: Problem, y: Vector, factor: float, sums: Matrix) -> float:
    A = problem.A
    lower = problem.lower
    upper = problem.upper
    n = problem.c.size
    high = low = error = 0.0
    for j in range(n):
        sums[j, 0] = problem.c[j]
        sums[j, 1] = 0.0
        sums[j, 2] = 0.0
    for i in range(y.size):
        weight = factor * y[i]
        bound = lower[n + i] if weight > 0.0 else upper[n + i]
        if weight == 0.0 or math.isinf(bound):  # Any multiplier will do, so a wrong sign counts as zero.
            continue
        high, low, error = add_with_error(high, low, error, weight, bound)
        for at in range(A.starts[i], A.starts[i + 1]):
            s = sums[column_of(A, i, at)]
            s[0], s[1], s[2] = add_with_error(s[0], s[1], s[2], -weight, A.values[at])
    for j in range(n):
        least = _rounded_down(sums[j, 0], sums[j, 1], sums[j, 2])
        most = -_rounded_down(-sums[j, 0], -sums[j, 1], sums[j, 2])
        if not least <= most:
            return -math.inf
        # The least of s·x lies at a corner. If s may have either sign, the two worst corners are added.
        for slope, bound in ((smaller(least, 0.0), upper[j]), (larger(most, 0.0), lower[j])):
            if slope == 0.0:
                continue
            nearer = larger(least, 0.0) if slope > 0.0 else smaller(most, 0.0)
            high, low, error = add_with_error(
                high, low, error, slope if (slope < 0.0) == (bound > 0.0) else nearer, bound
            )
    found = _rounded_down(high, low, error)
    return found if math.isfinite(found) else -math.inf


@entry()
def proved_bound(problem: Problem, y: Vector) -> float:
    sums = scratch((problem.c.size, 3))
    bound = _bound_from(problem, y, 1.0, sums)
    return bound if bound > -math.inf else _bound_from(problem, y, _SHRINK, sums)
