"""`solve_short_step`: follow the path to its end, and check Theorem 1.1 on what comes out."""

from __future__ import annotations

import math
import time

import numpy as np
from numba import types
from numba.extending import overload
from numpy.typing import ArrayLike

from .arrays import assign, fill, integers, magnitude, scratch
from .checks import as_floats, as_number, as_record, require
from .extras import progress_bar
from .jit import allocating, entry
from .problem import Problem, standard_problem
from .projection import is_whole, projection_work
from .records import Result, Schedule, Status
from .scaling import find_units
from .short_step import Path, Step, embed, regress, steps_left, take_step, tuned_schedule
from .simd import larger, smaller
from .verdict import Point, assemble, judge, new_point

# Python gets control back about this often, in seconds, to see Ctrl-C and draw the bar.
_SLICE = 0.1
# The rounding error of a sum, as a share of its terms. The bounds must hold with this to spare.
_ROUNDING = 4e-16


def _as_schedule(schedule: Schedule | None, n: int) -> Schedule:
    if schedule is None:
        return tuned_schedule(n)
    *numbers, lazy = as_record(schedule, Schedule, "schedule")
    eps, eps_mp, lam, a = (
        as_number(value, f"schedule.{name}") for value, name in zip(numbers, Schedule._fields, strict=False)
    )
    return Schedule(eps, eps_mp, lam, a, bool(lazy))


@overload(_as_schedule)
def _as_schedule_jitted(schedule, n):  # type: ignore[no-untyped-def]
    if isinstance(schedule, types.NoneType | types.Omitted):
        return lambda schedule, n: tuned_schedule(n)

    def convert(schedule, n):  # type: ignore[no-untyped-def]
        if schedule is None:
            return tuned_schedule(n)
        eps, eps_mp, lam, a, lazy = schedule
        return Schedule(np.float64(eps), np.float64(eps_mp), np.float64(lam), np.float64(a), bool(lazy))

    return convert


@allocating
def _begin(
    A: ArrayLike, b: ArrayLike, c: ArrayLike, radius: float, delta: float, schedule: Schedule | None
) -> tuple[Problem, Path, float, float]:
    """The checked arguments, and the start of the path."""
    matrix, sides, costs = as_floats(A, 2, "A"), as_floats(b, 1, "b"), as_floats(c, 1, "c")
    problem = standard_problem(matrix, sides, costs)
    bound, accuracy = as_number(radius, "radius"), as_number(delta, "delta")
    path = embed(matrix, sides, costs, bound, accuracy, _as_schedule(schedule, costs.size))
    return problem, path, bound, accuracy


@allocating
def short_step_init(
    A: ArrayLike, b: ArrayLike, c: ArrayLike, radius: float, delta: float, schedule: Schedule | None = None
) -> Path:
    """The embedded problem at the start of its central path, for `short_step_advance`."""
    return _begin(A, b, c, radius, delta, schedule)[1]


@entry
def _advance(path: Path) -> Step:
    n = path.A.shape[1]
    fits = path.x.size == path.s.size == path.projection.u.size == n and path.t.size == 1
    require(
        fits and is_whole(path.projection, 2, n * path.schedule.lazy),
        "path does not come from short_step_init",
        0,
        0,
    )
    return take_step(path)


@allocating
def short_step_advance(path: Path) -> Step:
    """Take one step of Algorithm 3, changing `path.x`, `path.s` and `path.t` in place."""
    return _advance(as_record(path, Path, "path"))


@entry
def _take_steps(path: Path, limit: int) -> int:
    """Returns the number of steps taken: below the limit if the path has ended or was left."""
    for done in range(limit):
        if not (path.t[0] > path.t_final and take_step(path).taken):
            return done
    return limit


def _walk(path: Path, progress: bool) -> int:
    steps, limit = 0, 1
    with progress_bar(progress, math.ceil(steps_left(path)), "step") as bar:
        while True:
            began = time.perf_counter()
            done = _take_steps(path, limit)
            steps += done
            bar(done)
            if done < limit:
                return steps
            limit = 2 * limit if time.perf_counter() - began < _SLICE else max(limit // 2, 1)


@overload(_walk)
def _walk_jitted(path, progress):  # type: ignore[no-untyped-def]
    return lambda path, progress: _take_steps(path, 2**62)


@allocating
def _lower_bound(problem: Problem, point: Point, radius: float) -> float:
    """b·y + R·min(0, min s) lies below the optimum, whatever y is. The point has been judged."""
    n = problem.c.size
    least = objective = 0.0
    for k in range(point.dual.size):
        if k < n:
            least = smaller(least, point.dual[k] - _ROUNDING * point.size[k])
        else:
            term = problem.lower[k] * point.dual[k]
            objective += term - _ROUNDING * abs(term)
    return objective + radius * least


@entry
def _conclude(problem: Problem, path: Path, radius: float, delta: float, steps: int) -> Result:
    n, m, size = problem.c.size, problem.lower.size - problem.c.size, magnitude(problem.c)
    units, point = find_units(problem), new_point(problem)
    norm = coefficients = sides = residual = 0.0
    for j in range(n):
        point.primal[j] = radius * path.x[j]
        norm += point.primal[j]
    # y is not carried along the path. Fit it to Aᵀy = c - s, weighing columns alike or by x/s.
    u, target, best, bound = scratch(n + 2), scratch(n + 2), scratch(m), -math.inf
    fill(best, 0.0)
    for power in (0.0, 0.5, 1.0):
        for j in range(n + 2):
            u[j] = (path.x[j] / path.s[j]) ** power
            target[j] = math.sqrt(u[j]) * (path.c[j] - path.s[j])
        y = regress(path.A, u, target)[0]
        for at in range(y.size):
            if path.rows[at] < m:
                point.dual[n + path.rows[at]] = y[at] * size / path.gamma
        judge(problem, units, point)
        # If x itself shows that the radius is wrong, the bound must not rely on it.
        found = _lower_bound(problem, point, larger(radius, norm))
        if found > bound:
            bound = found
            assign(best, point.dual[n:])
    assign(point.dual[n:], best)
    figures = judge(problem, units, point)
    for k in range(n, n + m):
        residual += abs(point.primal[k] - problem.lower[k]) + _ROUNDING * point.size[k]
        sides += abs(problem.lower[k])
    for k in range(problem.A.values.size):
        coefficients += abs(problem.A.values[k])
    holds = (
        residual <= delta * (radius * coefficients + sides)
        and figures.objective <= bound + delta * size * radius
    )
    status = Status.OPTIMAL if holds else Status.NUMERICAL
    return assemble(point, n, figures, status, steps, best, integers(0), projection_work(path.projection))


@allocating
def solve_short_step(
    A: ArrayLike,
    b: ArrayLike,
    c: ArrayLike,
    radius: float,
    delta: float,
    schedule: Schedule | None = None,
    progress: bool = False,
) -> Result:
    """Minimise c·x subject to Ax = b and x ≥ 0 by the paper's method.

    `radius` must bound ‖x‖₁ on the feasible set. OPTIMAL means that these were checked:

        c·x ≤ optimum + delta·‖c‖∞·radius        ‖Ax - b‖₁ ≤ delta·(radius·Σ|A| + ‖b‖₁)

    Otherwise the status is NUMERICAL. From Python, `progress` shows a bar.
    """
    problem, path, bound, accuracy = _begin(A, b, c, radius, delta, schedule)
    return _conclude(problem, path, bound, accuracy, _walk(path, progress))
