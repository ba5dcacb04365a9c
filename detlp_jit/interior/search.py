"""The search for a verdict: run long steps, show what they find to the judge, and restart if need be.

Runs follow each other until one ends in a verdict, within one budget of iterations:

1. warm, if there is a start;
2. cold, with separate primal and dual step lengths, which is the fastest;
3. in the homogeneous self-dual embedding, which also converges where there is no optimum;
4. the same without costs. An improving ray needs this feasible point, or it proves nothing.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.arrays import assign, fill, magnitude, no_integers, record_array, zeros
from ..compiler.jit import kernel
from ..compiler.linking import entry
from ..compiler.simd import larger, smaller
from ..linalg.columns import gather_columns
from ..problem.checks import too_large
from ..problem.conditioning import SHORT, Substitution, is_conditioned, needs_conditioning
from ..problem.host import Host, pause, show, wants_progress
from ..problem.postsolve import reduce_point, restore_dual, restore_primal
from ..problem.presolve import Reduced, presolve
from ..problem.problem import MAX_ENTRIES, Problem, Start, crossed_bounds
from ..problem.results import Attempt, assemble, no_result, undoubted
from ..problem.scaling import Units
from ..problem.verdict import (
    Doubt,
    Figures,
    Point,
    doubt_of,
    doubt_of_ray,
    farkas_error,
    judge,
    new_point,
    ray_error,
    worst,
)
from ..records import Options, Status, Vector, Work
from .long_step import Solver, advance, new_solver
from .normal import is_regular
from .prepare import Layout, lay_out, new_form
from .start import start_cold, start_warm

_WARM, _COLD, _HOMOGENEOUS, _FEASIBILITY = range(4)
# A run ends after this many steps in which nothing improved by `_PROGRESS`,
_PATIENCE, _PROGRESS = 8, 0.8
# or when its iterate passes this size.
_DIVERGED = 1e40
# Residuals count as relative to the iterate only up to this size, or divergence would hide them.
_CREDIT = 1e4
# An iterate that outgrows the data by this factor is tried as a ray.
_SUSPICIOUS = 1e4
# The dual objective must also exceed the primal one by this share. A large optimum alone is no sign.
_CROSSED = 0.1
# Entries of a ray below each of these shares of the largest are tried as noise.
_NOISE_LEVELS = (1e-4, 1e-6, 1e-8, 1e-10, 1e-12, 1e-14, 1e-16, 0.0)
# Normal equations with no smaller eigenvalue come from a basis that magnifies no residual much.
_REGULAR = 1e-11

_TALLY = [
    ("iterations", "i8"),
    ("score", "f8"),  # of the best iterate
    ("ray", "?"),  # whether an improving ray is known
    ("ray_error", "f8"),  # of the last certificate that held
    ("ended", "?"),  # whether this run is over
    ("examined", "?"),  # whether ill conditioning has been ruled out, or found
    ("ill_conditioned", "?"),
]
_new_tally = record_array(_TALLY)


class _Case(NamedTuple):
    """The caller's problem, the way back to it from the solver's form, and the evidence so far."""

    problem: Problem
    units: Units
    reduced: Reduced
    layout: Layout
    back: Substitution
    point: Point  # the candidate before the judge
    figures: Vector  # what the judge last found
    records: Vector  # the least value of each measure of progress in this run
    best: Vector  # the best iterate's x and y, as the solver holds them
    tally: np.ndarray


@kernel
def _unscale(case: _Case, values: Vector, dual: bool, noise: float) -> None:
    """Write the solver's x or y to the candidate, without its entries below `noise`."""
    n, unit = case.problem.c.size, case.units.primal
    out = case.point.dual if dual else case.point.primal
    for k in range(n if dual else 0, out.size if dual else n):
        value = values[case.layout.place[k]] if case.layout.place[k] >= 0 else 0.0
        out[k] = 0.0 if abs(value) < noise else value * (case.units.objective / unit[k] if dual else unit[k])


@kernel
def _judge(case: _Case, x: Vector, y: Vector) -> Figures:
    _unscale(case, x, dual=False, noise=0.0)
    _unscale(case, y, dual=True, noise=0.0)
    restore_primal(case.problem.A, case.reduced, case.point.primal, weight=1.0)
    restore_dual(case.problem.A, case.reduced, case.point, weight=1.0)
    figures = judge(case.problem, case.units, case.point)
    for k in range(len(figures)):
        case.figures[k] = figures[k]
    return figures


@kernel
def _certify(case: _Case, dual: bool) -> bool:
    """Judge the candidate's y or x as a ray of the reduced problem, and keep it if it holds."""
    problem, point, n = case.problem, case.point, case.problem.c.size
    if dual:
        restore_dual(problem.A, case.reduced, point, weight=0.0)
        error = farkas_error(problem, case.units, point)
    else:
        restore_primal(problem.A, case.reduced, point.primal, weight=0.0)
        error = ray_error(problem, case.units, point)
    if error < math.inf:
        assign(point.ray[n:] if dual else point.ray, point.dual[n:] if dual else point.primal[:n])
        case.tally[0].ray_error = error
    return error < math.inf


@kernel
def _find_ray(case: _Case, iterate: Vector, step: Vector, dual: bool) -> bool:
    for values in (iterate, step):
        for level in _NOISE_LEVELS:
            _unscale(case, values, dual, level * magnitude(values))
            if _certify(case, dual):
                return True
    return False


@kernel
def _inspect(case: _Case, solver: Solver, tol: float) -> Status:
    """Keep the iterate if it is the best so far, and return its verdict, or NUMERICAL if none."""
    state, tally, split = solver.state[0], case.tally[0], solver.form.split
    x, y = solver.point.v[:split], solver.point.y
    primal_error = state.primal_error / smaller(1.0 + magnitude(x), _CREDIT)
    dual_error = state.dual_error / smaller(1.0 + magnitude(y), _CREDIT)
    # The solver's own errors only say when it is worth asking the judge.
    score = larger(larger(primal_error, dual_error), state.gap)
    if state.cost_weight == 0.0:
        feasible = primal_error <= tol and _judge(case, x, y).primal_residual <= tol
        score = 0.0 if feasible and tally.ray else math.inf
        tally.ended = feasible
    elif score <= (100.0 * tol if state.fresh_products else tol):
        score, state.fresh_products = worst(_judge(case, x, y)), True
    if score < tally.score:
        tally.score = score
        assign(case.best, x)
        assign(case.best[split:], y)
    if score <= tol:
        return Status.UNBOUNDED if tally.ray else Status.OPTIMAL
    costs = state.cost_weight * magnitude(solver.form.cost) + state.dual_error
    # Only large residuals let the dual objective pass the primal one, as it does along either kind of ray.
    crossed = state.dual_objective - state.primal_objective > _CROSSED * abs(state.dual_objective)
    if (
        crossed
        and state.dual_objective > _SUSPICIOUS * costs
        and _find_ray(case, y, solver.step.y, dual=True)
    ):
        return Status.INFEASIBLE
    falling = -state.primal_objective > _SUSPICIOUS * (1.0 + state.primal_error)
    if crossed and falling and dual_error > 1e-3 * tol:
        tally.ended = tally.ray = _find_ray(case, x, solver.step.v[:split], dual=False)
    if not magnitude(x) + magnitude(y) + state.mu < _DIVERGED:
        tally.ended = True
    return Status.NUMERICAL


@kernel
def _improved(case: _Case, solver: Solver, tol: float) -> bool:
    """Whether any measure of progress has beaten its record in this run, and still matters."""
    state, records, improved = solver.state[0], case.records, False
    growth = larger(state.dual_objective, -state.primal_objective)
    measures = (
        state.mu if state.gap > 1e-6 * tol else math.inf,
        larger(state.primal_error, 1e-3 * tol),
        larger(state.dual_error, 1e-3 * tol),
        1.0 / math.sqrt(growth) if growth > 0.0 else math.inf,  # on the way to a ray
        case.tally[0].score,
    )
    for k in range(records.size):
        if measures[k] < _PROGRESS * records[k]:
            records[k], improved = measures[k], True
    return improved


@kernel
def _run(case: _Case, solver: Solver, options: Options, host: Host) -> Status:
    """Step until there is a verdict, the budget is spent, or the run is of no more use (NUMERICAL)."""
    tally, idle = case.tally[0], 0
    fill(case.records, math.inf)
    tally.ended, first = False, tally.iterations
    while True:
        if wants_progress(host) and tally.iterations > first:
            figures = _judge(case, solver.point.v, solver.point.y)
            x = case.point.primal[: case.problem.c.size]
            show(host, tally.iterations, solver.normal.state[0].refreshed, figures, case.back, x)
        status, going = _inspect(case, solver, options.tol), pause(host)
        if status != Status.NUMERICAL:
            return status
        if tally.iterations >= options.max_iter or not going:
            return Status.ITERATION_LIMIT
        idle = 0 if _improved(case, solver, options.tol) else idle + 1
        if tally.ended or idle >= _PATIENCE:
            return Status.NUMERICAL
        advance(solver)
        tally.iterations += 1


@kernel
def _load_start(case: _Case, solver: Solver, start: Start) -> None:
    """Put the caller's (x, y) into the solver's iterate."""
    point, unit, n = case.point, case.units.primal, case.problem.c.size
    assign(point.primal, start.x)
    assign(point.dual[n:], start.y)
    reduce_point(case.reduced, point)
    for k in range(unit.size):
        if case.layout.place[k] >= 0 and k < n:
            solver.point.v[case.layout.place[k]] = point.primal[k] / unit[k]
        elif case.layout.place[k] >= 0:
            solver.point.y[case.layout.place[k]] = point.dual[k] * unit[k] / case.units.objective


@kernel
def _ill_conditioned(case: _Case, solver: Solver) -> bool:
    """Whether free columns or equality rows are nearly dependent. A factor can clear those on its side."""
    tally, layout = case.tally[0], case.layout
    if not tally.examined:
        cleared = solver.normal.state[0].independent
        columns = layout.free > 1 and not (cleared and layout.transposed)
        rows = layout.equalities > 1 and not (cleared and not layout.transposed)
        tally.examined = True
        tally.ill_conditioned = (columns and needs_conditioning(case.problem, case.units, columns=True)) or (
            rows and needs_conditioning(case.problem, case.units, columns=False)
        )
    return tally.ill_conditioned


@kernel
def _search(case: _Case, solver: Solver, options: Options, start: Start, persist: bool, host: Host) -> Status:
    tally, hints = case.tally[0], case.reduced.tally[0]
    pause(host)
    tally.examined = is_conditioned(case.back)
    assign(case.point.primal, case.reduced.hint)
    assign(case.point.dual, case.reduced.hint)
    if hints.conflict and _certify(case, dual=True):
        return Status.INFEASIBLE
    tally.ray, tally.score = hints.ray and _certify(case, dual=False), math.inf
    for run in range(_WARM if start.given else _COLD, _FEASIBILITY + 1):
        wanted = run == _FEASIBILITY if tally.ray else persist or run <= _COLD
        if not wanted:
            continue
        if run == _WARM:
            _load_start(case, solver, start)
            if not start_warm(solver):
                continue
        else:
            start_cold(solver, homogeneous=run != _COLD, cost_weight=0.0 if run == _FEASIBILITY else 1.0)
            if _ill_conditioned(case, solver):
                break
        status = _run(case, solver, options, host)
        if _ill_conditioned(case, solver):  # A warm run has had no factor until now.
            break
        if status != Status.NUMERICAL:
            return status
    return Status.NUMERICAL


@kernel
def _remaining(doubt: Doubt, case: _Case, solver: Solver) -> Doubt:
    """The last factor can show that the active lines of its own side are well conditioned.

    If just as many bounds are active as fix x, it shows that for the whole basis.
    """
    if doubt.columns + doubt.rows == 0.0 or not is_regular(solver.normal, _REGULAR):
        return doubt
    unfixed, p, z = -case.layout.equalities, solver.point.p, solver.point.z
    for j in range(case.problem.c.size):
        unfixed += case.layout.place[j] >= 0
    for k in range(p.size):
        unfixed -= z[k] > p[k]
    if unfixed == 0:
        return Doubt(0.0, 0.0)
    return Doubt(0.0, doubt.rows) if case.layout.transposed else Doubt(doubt.columns, 0.0)


@kernel
def _has_short(degrees: Vector) -> bool:
    for degree in degrees:
        if degree <= SHORT:
            return True
    return False


@kernel
def _settle(case: _Case, solver: Solver, status: Status, tol: float) -> tuple[Status, Figures, Doubt]:
    """The status after the last run, with the figures of the point that goes with it."""
    tally, n, degree, kept = case.tally[0], case.problem.c.size, case.reduced.degree, case.figures
    if status != Status.OPTIMAL:  # An optimal point is the one that was judged last.
        _judge(case, case.best, case.best[solver.form.split :])
    figures = Figures(kept[0], kept[1], kept[2], kept[3], kept[4], kept[5], kept[6], kept[7])
    undecided = status == Status.NUMERICAL or status == Status.ITERATION_LIMIT
    if status == Status.OPTIMAL or (undecided and worst(figures) <= tol and not tally.ray):
        doubt = doubt_of(figures, _has_short(degree[n:]), _has_short(degree[:n]))
        return Status.OPTIMAL, figures, _remaining(doubt, case, solver)
    return status, figures, Doubt(0.0, 0.0) if undecided else doubt_of_ray(status, tally.ray_error)


@kernel
def _work_done(solver: Solver) -> Work:
    done = solver.normal.state[0]
    return Work(done.rebuilds, done.batch_updates, done.columns_updated, 0, 0, 0)


@entry("the interior-point method")
def search(
    problem: Problem,
    units: Units,
    options: Options,
    start: Start,
    back: Substitution,
    persist: bool,
    host: Host,
) -> Attempt:
    """Solve a checked problem by long steps. Unless they `persist`, a cold run that stalls is the last."""
    n, crossed = problem.c.size, crossed_bounds(problem)
    reduced = presolve(problem, enabled=not crossed)
    layout = lay_out(problem.A, reduced, units)
    if layout.entries > MAX_ENTRIES:
        return undoubted(too_large(layout.entries))
    form, shape = new_form(reduced, units, layout), (layout.order, layout.width)
    B = gather_columns(
        problem.A, reduced.parallel, layout.place, units.primal, shape, layout.transposed, host.threaded
    )
    solver = new_solver(form, B, layout, options.lazy)
    case = _Case(
        problem=problem,
        units=units,
        reduced=reduced,
        layout=layout,
        back=back,
        point=new_point(problem),
        figures=zeros(8),
        records=zeros(5),
        best=zeros(form.split + form.b.size),
        tally=_new_tally(1),
    )
    status = Status.INFEASIBLE if crossed else _search(case, solver, options, start, persist, host)
    iterations = case.tally[0].iterations
    if case.tally[0].ill_conditioned:
        return Attempt(no_result(Status.NUMERICAL, iterations), Doubt(0.0, 0.0), True)
    status, figures, doubt = _settle(case, solver, status, options.tol)
    result = assemble(case.point, n, figures, status, iterations, no_integers(), _work_done(solver))
    return Attempt(result, doubt, False)
