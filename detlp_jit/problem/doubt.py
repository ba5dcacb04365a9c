"""Whether a verdict rests on a residual that nearly dependent lines could magnify.

A better point far away would be reached along columns whose reduced costs are all but zero. A row that is
missed by far would be a combination of rows that are all but tight. So only such *active* lines are examined,
and the others cannot mask them.
"""

from __future__ import annotations

from ..compiler.arrays import integers, zeros
from ..compiler.borrow import copy_of
from ..compiler.jit import allocating, kernel
from ..compiler.linking import entry
from ..compiler.simd import smaller
from ..linalg.rows import reduced_costs, row_dot
from ..records import Indices, Status, Vector
from .conditioning import growth_among
from .postsolve import recede
from .problem import Problem
from .results import Attempt
from .scaling import Units
from .verdict import ROUNDING, Doubt

# A residual matters if, times the growth of the lines that carry it, it exceeds this.
# Rounding cannot be avoided, so more is allowed for it.
_HARMLESS, _HARMLESS_ROUNDING = 1e-6, 1e-4
# A line is active if its reduced cost or slack is below this share of its terms.
_ACTIVE = 1e-5


@allocating
def _idle_columns(problem: Problem, units: Units, y: Vector, weight: float) -> Indices:
    n = problem.c.size
    s, size, idle = zeros(n), zeros(n), integers(n)
    reduced_costs(problem.A, problem.c, weight, y, s, size)
    for j in range(n):
        idle[j] = abs(s[j]) >= _ACTIVE * (size[j] + weight * units.objective / units.primal[j])
    return idle


@allocating
def _idle_rows(problem: Problem, units: Units, x: Vector, weight: float) -> Indices:
    n = problem.c.size
    idle = integers(problem.lower.size - n)
    for i in range(idle.size):
        activity, size = row_dot(problem.A, i, x)
        lower, upper = recede(problem.lower[n + i], weight), recede(problem.upper[n + i], weight)
        slack = smaller(activity - lower, upper - activity)
        idle[i] = slack >= _ACTIVE * (size + weight * units.primal[n + i])
    return idle


@entry()
def _active_growth(problem: Problem, units: Units, columns: bool, values: Vector, weight: float) -> float:
    """Of the columns at these multipliers, or else of the rows at this x."""
    if columns:
        idle = _idle_columns(problem, units, values, weight)
    else:
        idle = _idle_rows(problem, units, values, weight)
    return growth_among(problem, units, columns, idle)


@kernel
def doubt_matters(problem: Problem, units: Units, doubt: Doubt, x: Vector, y: Vector, weight: float) -> bool:
    """`weight` is 1 if x and y are those of an optimum, and 0 if they are rays."""
    for columns, residual, values in ((True, doubt.columns, y), (False, doubt.rows, x)):
        if residual > 0.0:
            found = _active_growth(copy_of(problem), copy_of(units), columns, values, weight)
            if residual * found > (_HARMLESS if residual > ROUNDING else _HARMLESS_ROUNDING):
                return True
    return False


@kernel
def is_doubtful(problem: Problem, units: Units, found: Attempt) -> bool:
    result = found.result
    if result.status == Status.OPTIMAL:
        return doubt_matters(problem, units, found.doubt, result.x, result.y, 1.0)
    return result.ray.size > 0 and doubt_matters(problem, units, found.doubt, result.ray, result.ray, 0.0)
