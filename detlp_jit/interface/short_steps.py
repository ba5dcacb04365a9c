"""`solve_short_step` and its parts: the checked way into Algorithms 2 and 3."""

from __future__ import annotations

import math
import time

import numpy as np
from numba import types
from numba.extending import overload
from numpy.typing import ArrayLike

from ..compiler.errors import require
from ..compiler.jit import jitable
from ..compiler.notice import announced
from ..compiler.operands import as_floats
from ..engine.theorem import check_standard, conclude
from ..extras import progress_bar
from ..kernels.short_step import embed, fit_multipliers, path_ends, take_step, take_steps
from ..records import Matrix, Path, Result, Schedule, Status, Step, Vector
from .arguments import as_number, as_record
from .matrices import as_dense
from .projections import is_whole, require_accuracy

# Python gets control back about this often, in seconds, to see Ctrl-C and draw the bar.
_SLICE = 0.1
# A schedule that needs more steps is refused: it would run for hours even at the smallest size.
_MAX_STEPS = 2e9
# Costs that are scaled by less than this drown in the rounding of s. The paper's γ is then a second try.
_LEAST_GAMMA = 5e-7


@jitable
def paper_schedule(n: int) -> Schedule:
    """The constants of the paper's proof. They take over a million steps even at n = 10.

    Parameters
    ----------
    n : int
        The number of columns of A.

    Returns
    -------
    Schedule

    Raises
    ------
    ValueError
        If n is negative.

    Examples
    --------
    >>> from detlp_jit import paper_schedule
    >>> round(paper_schedule(8).lam, 1)
    92.1
    """
    require(n >= 0, "n must not be negative: {}", n)
    eps = 1.0 / (1500.0 * math.log(n + 2))
    return Schedule(eps, eps, 40.0 * math.log(n + 2), 0.31)


@jitable
def tuned_schedule(n: int) -> Schedule:
    """Constants that work in practice, and lie outside the proof. They are the same for every n.

    Parameters
    ----------
    n : int
        The number of columns of A.

    Returns
    -------
    Schedule

    Raises
    ------
    ValueError
        If n is negative.

    Examples
    --------
    >>> from detlp_jit import tuned_schedule
    >>> tuned_schedule(8).eps
    0.5
    """
    require(n >= 0, "n must not be negative: {}", n)
    return Schedule(0.5, 0.2, 5.0, 2.0 / 3.0)


_embed = announced("short steps", embed)
_take_step = announced("short steps", take_step)
_take_steps = announced("short steps", take_steps)
_fit_multipliers = announced("short steps", fit_multipliers)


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


@jitable
def _require_path(A: Matrix, b: Vector, radius: float, delta: float, schedule: Schedule) -> None:
    require(0.0 < radius < math.inf, "radius must be positive and finite, not {}", radius)
    require(0.0 < delta <= 1.0, "delta must lie in (0, 1], not {}", delta)
    require(0.0 < schedule.eps < 3.0, "schedule.eps must lie in (0, 3), not {}", schedule.eps)
    require(0.0 < schedule.lam < math.inf, "schedule.lam must be positive and finite, not {}", schedule.lam)
    require_accuracy(schedule.eps_mp, schedule.a)
    n = A.shape[1] + 2
    steps = -3.0 * math.sqrt(n) * math.log(path_ends(n, delta, schedule.lam, 0.0)[1]) / schedule.eps
    require(steps <= _MAX_STEPS, "schedule needs {:.1e} steps, and the limit is {:.0e}", steps, _MAX_STEPS)
    for i in range(b.size):
        last = float(b[i]) / radius - float(A[i].sum())
        require(math.isfinite(last), "radius is too small for row {} of A and b", i)


@jitable
def short_step_init(
    A: ArrayLike, b: ArrayLike, c: ArrayLike, radius: float, delta: float, schedule: Schedule | None = None
) -> Path:
    """Embed min c·x with Ax = b and x ≥ 0 as the paper does, at the start of its central path.

    Callable from `@njit` code.

    Parameters
    ----------
    A : (d, n) array
        With at most 20,000 columns. Redundant rows are dropped.
    b : (d,) array
        The right-hand sides.
    c : (n,) array
        The costs.
    radius : float
        A bound on ‖x‖₁ over the feasible set.
    delta : float
        The accuracy, in (0, 1].
    schedule : Schedule, optional
        By default `tuned_schedule`.

    Returns
    -------
    Path
        For `short_step_advance`.

    Raises
    ------
    ValueError
        For a wrong shape or value, or a schedule of over 2e9 steps.

    Examples
    --------
    >>> from detlp_jit import short_step_init
    >>> path = short_step_init([[1, 1, 1]], [1], [1, 2, 3], radius=1, delta=1e-3)
    >>> path.x.size, path.t.tolist()
    (5, [1.0])
    """
    matrix = as_dense(A)
    sides = as_floats(b, 1, "b")
    costs = as_floats(c, 1, "c")
    check_standard(matrix, sides, costs)
    bound, accuracy = as_number(radius, "radius"), as_number(delta, "delta")
    constants = _as_schedule(schedule, costs.size)
    _require_path(matrix, sides, bound, accuracy, constants)
    return _embed(matrix, sides, costs, bound, accuracy, constants, 0.0)


@jitable
def short_step_advance(path: Path) -> Step:
    """Take one step of Algorithm 3.

    Callable from `@njit` code.

    Parameters
    ----------
    path : Path
        Its `x`, `s` and `t` are changed in place.

    Returns
    -------
    Step

    Raises
    ------
    ValueError
        If `path` does not come from `short_step_init`.

    Examples
    --------
    >>> from detlp_jit import short_step_advance, short_step_init
    >>> path = short_step_init([[1, 1, 1]], [1], [1, 2, 3], radius=1, delta=1e-3)
    >>> short_step_advance(path).taken, bool(path.t[0] < 1)
    (True, True)
    """
    n = as_record(path, Path, "path").A.shape[1]
    fits = path.x.size == path.s.size == path.projection.u.size == n and path.t.size == 1
    whole = is_whole(path.projection, instances=2, with_matrix=path.schedule.lazy)
    require(fits and whole, "path does not come from short_step_init")
    return _take_step(path)


def _steps_left(path: Path) -> float:
    """Each step multiplies t by 1 - ε/3√n."""
    shrink = math.log1p(-path.schedule.eps / (3.0 * math.sqrt(path.x.size)))
    return math.log(path.t_final / path.t[0]) / shrink


def _walk(path: Path, progress: bool) -> int:
    steps, limit = 0, 1
    with progress_bar(progress, math.ceil(_steps_left(path)), "step") as bar:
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


@jitable
def solve_short_step(
    A: ArrayLike,
    b: ArrayLike,
    c: ArrayLike,
    radius: float,
    delta: float,
    schedule: Schedule | None = None,
    progress: bool = False,
) -> Result:
    """Minimise c·x subject to Ax = b and x ≥ 0 by the paper's method, in thousands of short steps.

    Callable from `@njit` code.

    Parameters
    ----------
    A : (d, n) array
        With at most 20,000 columns. Redundant rows are dropped.
    b : (d,) array
        The right-hand sides.
    c : (n,) array
        The costs.
    radius : float
        A bound on ‖x‖₁ over the feasible set.
    delta : float
        The accuracy, in (0, 1].
    schedule : Schedule, optional
        By default `tuned_schedule`.
    progress : bool
        Whether to show a bar. It needs the extra `progress`, and does nothing in jitted code.

    Returns
    -------
    Result
        OPTIMAL says that both bounds of Theorem 1.1 were checked: c·x ≤ optimum + delta·‖c‖∞·radius, and ‖Ax
        - b‖₁ ≤ delta·(radius·Σ|A| + ‖b‖₁). Anything else is NUMERICAL, an infeasible problem too.

    Raises
    ------
    ValueError
        For a wrong shape or value, or a schedule of over 2e9 steps.

    Examples
    --------
    >>> from detlp_jit import solve_short_step
    >>> result = solve_short_step([[1, 1, 1]], [1], [1, 2, 3], radius=1, delta=1e-6)
    >>> result.status.name, round(result.objective, 4)
    ('OPTIMAL', 1.0)
    """
    matrix = as_dense(A)
    sides = as_floats(b, 1, "b")
    costs = as_floats(c, 1, "c")
    bound, accuracy = as_number(radius, "radius"), as_number(delta, "delta")
    check_standard(matrix, sides, costs)
    constants = _as_schedule(schedule, costs.size)
    _require_path(matrix, sides, bound, accuracy, constants)
    least, steps = _LEAST_GAMMA, 0
    while True:
        path = _embed(matrix, sides, costs, bound, accuracy, constants, least)
        steps += _walk(path, progress)
        x, guesses = bound * path.x[: costs.size], _fit_multipliers(path, costs, sides.size)
        result = conclude(matrix, sides, costs, x, guesses, bound, accuracy, steps, path.projection.counts)
        if result.status == Status.OPTIMAL or path.gamma <= accuracy / 2.0:
            return result
        least = 0.0
