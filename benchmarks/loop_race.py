"""LPs in loops against their specialists: `python -m benchmarks.loop_race [words of titles]`.

It needs the extra `peers`, and prints the rows of the table in docs/performance.md.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial

import numba
import numpy as np
from numba import njit

from detlp_jit import (
    Model,
    as_sparse,
    solve_general,
    solve_general_batch,
    solver_init,
    solver_solve,
)

from . import loops, public
from .edit_race import Loop, cutting_stock, envelopment, late_cut, schools
from .families import planted, polytope
from .measure import best_in_turns
from .peers import highs_objective, highs_solver


def _stacks(stack: Model) -> list[np.ndarray]:
    """Every array with a leading axis, which has one entry if the array is shared."""
    ranks = (3, 2, 2, 2, 2, 2)
    return [np.array(part, float, ndmin=rank, order="C") for part, rank in zip(stack, ranks, strict=False)]


@njit(inline="always")
def _of(array, k):
    return array[k if len(array) > 1 else 0]


@njit
def _one_call_each(count, A, row_lower, row_upper, c, lower, upper):
    objectives = np.empty(count)
    for k in range(count):
        bounds = _of(row_lower, k), _of(row_upper, k), _of(lower, k), _of(upper, k)
        objectives[k] = solve_general(
            _of(A, k), bounds[0], bounds[1], _of(c, k), bounds[2], bounds[3]
        ).objective
    return objectives


@njit(inline="always")
def _write(field, values, k):
    if len(values) > 1:
        for at in range(field.size):
            field[at] = values[k, at]


@njit
def _with_solver(count, solver, row_lower, row_upper, c, lower, upper):
    objectives = np.empty(count)
    for k in range(count):
        _write(solver.row_lower, row_lower, k)
        _write(solver.row_upper, row_upper, k)
        _write(solver.c, c, k)
        _write(solver.lower, lower, k)
        _write(solver.upper, upper, k)
        objectives[k] = solver_solve(solver).objective
    return objectives


def calls(stack: Model) -> Loop:
    count, parts = loops.size(stack), _stacks(stack)
    return lambda: _one_call_each(count, *parts)


def kept(stack: Model) -> Loop:
    count, vectors = loops.size(stack), _stacks(stack)[1:]
    solver = solver_init(as_sparse(stack.A), *loops.member(stack, 0)[1:6])
    return lambda: _with_solver(count, solver, *vectors)


def _on_one_thread(loop: Loop) -> Loop:
    def run() -> np.ndarray:
        threads = numba.get_num_threads()
        numba.set_num_threads(1)
        objectives = loop()
        numba.set_num_threads(threads)
        return objectives

    return run


def batch(stack: Model) -> Loop:
    parts = _stacks(stack)
    return _on_one_thread(lambda: solve_general_batch(*parts).objective)


def _as_equations(model: Model) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """A, b and the gains of a maximisation in standard form, and the sign of its optimum. Else the dual's."""
    A, row_lower, row_upper, c, lower, upper = model[:6]
    if np.array_equal(row_lower, row_upper):
        return A, row_upper, -c, -1.0
    normals, heights = np.vstack([A, np.eye(c.size), -np.eye(c.size)]), np.r_[row_upper, upper, -lower]
    finite = np.isfinite(heights)
    return normals[finite].T, -c, -heights[finite], 1.0


def quantecon(stack: Model) -> Loop:
    """In a jitted loop, with its workspace allocated once."""
    from quantecon.optimize import linprog_simplex

    forms = [_as_equations(loops.member(stack, k)) for k in range(loops.size(stack))]
    A, b, gains, signs = (np.ascontiguousarray(part) for part in zip(*forms, strict=True))

    @njit
    def loop(A, b, gains):
        (count, m, n), none, empty = A.shape, np.empty((0, 0)), np.empty(0)
        tableau, basis, x, y = np.empty((m + 1, n + m + 1)), np.empty(m, np.int64), np.empty(n), np.empty(m)
        objectives = np.empty(count)
        for k in range(count):
            result = linprog_simplex(
                gains[k], none, empty, A[k], b[k], tableau=tableau, basis=basis, x=x, lambd=y
            )
            objectives[k] = result.fun if result.success else np.nan
        return objectives

    return lambda: signs * loop(A, b, gains)


def warm_highs(stack: Model) -> Loop:
    """One object, which is told only of the bounds that change."""
    highs, count = highs_solver(loops.member(stack, 0), time_limit=np.inf), loops.size(stack)
    changes = []
    for change, sides in ((highs.changeRowsBounds, stack[1:3]), (highs.changeColsBounds, stack[4:6])):
        lower, upper = (np.broadcast_to(side, (count, side.shape[-1])) for side in sides)
        moving = np.flatnonzero(((lower != lower[0]) | (upper != upper[0])).any(axis=0)).astype(np.int32)
        if moving.size:
            changes.append((change, moving, lower[:, moving].copy(), upper[:, moving].copy()))

    def step(k: int) -> float:
        for change, moving, lower, upper in changes:
            change(moving.size, moving, lower[k], upper[k])
        return highs_objective(highs)

    return lambda: np.array([step(k) for k in range(count)])


def basis_pool(stack: Model) -> Loop:
    """manylp on one thread, from an empty pool. It is told which bounds change, and returns all of x."""
    from highspy import Highs
    from manylp import BatchLPSolver, LexLP
    from threadpoolctl import threadpool_limits

    Highs.resetGlobalScheduler(True)  # Its HiGHS refuses to run after one with another number of threads.
    A, row_lower, row_upper, c, lower, upper = loops.member(stack, 0)[:6]
    moving = np.flatnonzero((stack.lower != lower).any(axis=0))
    model = LexLP(A, -c, lower, upper, row_lower, row_upper, moving)
    solver = BatchLPSolver("cpu", n_workers=1, min_yield=0.0)  # Else it may give the pool up.
    bounds = stack.lower[:, moving], np.tile(upper[moving], (loops.size(stack), 1))

    @threadpool_limits.wrap(1)
    def run() -> np.ndarray:
        group = solver.register_group(model, out_z=np.arange(c.size))
        return -solver.solve_batch(group, *bounds).objective[:, 0]

    return _on_one_thread(run)


def _gaussian(family: Callable[..., Model], m: int, n: int) -> Model:
    members = [family(m, n, seed)[:6] for seed in range(2000 if n <= 10 else 200 if n < 50 else 20)]
    return Model(*map(np.stack, zip(*members, strict=True)))


def _repeated(stack: Model, count: int) -> Model:
    """To this many members, so that a call from Python does not count."""
    members, ranks = np.arange(count) % loops.size(stack), (2, 1, 1, 1, 1, 1)
    return Model(
        *(part[members] if part.ndim > rank else part for part, rank in zip(stack, ranks, strict=False))
    )


def races() -> dict[str, Callable[[], tuple[Loop, Loop]]]:
    def race(ours, peer, make, *arguments):
        return lambda: (ours(stack := Model(*make(*arguments)[:6])), peer(stack))

    def batch_race(make, *arguments):
        return race(batch, quantecon, lambda: _repeated(Model(*make(*arguments)[:6]), 5000))

    theirs = public.generators("loops")
    names = ("toppra", "chebyshev", "redundancy", "invariant_support", "contact_wrench", "grid_paths")
    names += ("repeated_game",)
    structured = {
        "robot path 28×2": loops.robot_path,
        "inscribed ball 58×4": loops.inscribed_ball,
        "redundant faces 80×4": loops.redundant_faces,
        "standing forces 6×32": loops.standing_forces,
        "shortest paths 25×40": loops.shortest_paths,
    } | {name: theirs[name] for name in names if name in theirs}
    shapes = [(polytope, 30, 3), (polytope, 200, 10), *((planted, m, 2 * m) for m in (5, 20, 50, 100))]
    return {
        **{
            f"{family.__name__} {m}×{n} | one call | QuantEcon": race(
                calls, quantecon, _gaussian, family, m, n
            )
            for family, m, n in shapes
        },
        **{
            f"{name} | one call | QuantEcon": race(calls, quantecon, make)
            for name, make in structured.items()
        },
        **{
            f"{name} | `Solver` | QuantEcon": race(kept, quantecon, make)
            for name, make in structured.items()
            if make()[0].ndim == 2
        },
        "polytope 30×3 | batch | QuantEcon": batch_race(_gaussian, polytope, 30, 3),
        "planted 5×10 | batch | QuantEcon": batch_race(_gaussian, planted, 5, 10),
        **{f"{name} | batch | QuantEcon": batch_race(make) for name, make in structured.items()},
        "flux, textbook 72×95 | `Solver` | HiGHS": race(kept, warm_highs, loops.metabolism, "textbook"),
        "flux, iJO1366 1805×2583 | `Solver` | HiGHS": race(kept, warm_highs, loops.metabolism, "iJO1366"),
        "flux, textbook 72×95, shuffled | batch | manylp": race(
            batch, basis_pool, loops.metabolism, "textbook", 10_000, True
        ),
        "flux, iJO1366 1805×2583, shuffled | batch | manylp": race(
            batch, basis_pool, loops.metabolism, "iJO1366", 1000, True
        ),
        "controller 114×304 | `Solver` | HiGHS": race(kept, warm_highs, loops.controller),
        "transport 90×1860 | `Solver` | HiGHS": race(kept, warm_highs, loops.transport),
        "cutting stock, 80 rows | `Solver` | HiGHS": cutting_stock,
        **{
            f"{name} | `Solver` | QuantEcon": partial(envelopment, data)
            for name, data in (("envelopment 8×2001", schools), ("dea", theirs.get("dea_data")))
            if data
        },
    }


def main(wanted: list[str]) -> None:
    for title, race in races().items():
        if wanted and not any(word in title for word in wanted):
            continue
        contestants = race()
        ours, theirs = (loop() for loop in contestants)
        differing = np.sum(~np.isclose(ours, theirs, rtol=1e-6, atol=1e-6, equal_nan=True))
        own, peer = 1e6 * np.array(best_in_turns(contestants, rounds=5)) / ours.size
        note = f" {differing} of {ours.size} objectives differ" if differing else ""
        print(f"| {title} | **{peer / own:.2g}** | {own:.3g} | {peer:.3g} |{note}", flush=True)
    if not wanted or "cuts" in wanted:
        print(f"a step at 1,600 cuts over one at 750: {late_cut():.2g}")
        if next_cut := public.generators("loops").get("next_cut"):
            print(f"the same with next_cut: {late_cut(next_cut):.2g}")


if __name__ == "__main__":
    main(sys.argv[1:])
