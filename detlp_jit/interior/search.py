"""The interior-point method as a whole: its runs, their stopping test, and what they propose.

Runs follow each other until one ends in a claim, within one budget of iterations:

1. warm, if there is a start;
2. cold;
3. without costs, once there is an improving ray. That needs a feasible point, or it proves nothing.

If they stall, the best iterate is proposed, and pivots go on from there.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.arrays import (
    add_scaled,
    assign,
    clip,
    fill,
    magnitude,
    no_integers,
    record_array,
    scratch,
    zeros,
)
from ..compiler.jit import allocating, kernel
from ..compiler.linking import entry
from ..compiler.simd import larger, smaller
from ..linalg.columns import ColumnShape, gather_columns
from ..linalg.mixing import ILL
from ..linalg.rows import reduced_costs
from ..problem.certificates import is_promising, measure_certificate
from ..problem.figures import Figures, measure
from ..problem.problem import MAX_ENTRIES, Problem, Start
from ..problem.proposal import Ending, Proposal, is_at_optimum, reset
from ..problem.run import (
    BATCH_UPDATES,
    COLUMNS_UPDATED,
    COST,
    ITERATIONS,
    LIMIT,
    REBUILDS,
    Run,
    pause,
    shows_iterates,
    watch_of,
)
from ..problem.scaling import Units
from ..problem.tolerances import ROUNDING, UNKNOWN
from ..problem.verdict import allowed_residual, is_accurate, residual_of, worst
from ..records import Options, Vector
from ..reduce.journal import carry_forward, undo_dual, undo_primal
from ..reduce.mixing import examine
from ..reduce.presolve import CONFLICT, RAY, Reduced, presolve, presolve_magnification
from ..reduce.view import show_iterate
from .lazy import is_worth_updating
from .long_step import Stepper, advance, begin_polish, needs_factor, new_stepper, solve_newton
from .prepare import Layout, lay_out, new_form
from .start import start_cold, start_warm
from .ties import is_untied

_WARM, _COLD, _FEASIBILITY = range(3)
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
# The most solves with the last factor that take out an optimum's residuals.
_POLISHES = 3
# So many iterates may be within the tolerance and still prove nothing. Then pivots are cheaper.
_MISSES = 2
# A run without a factor is worth a crossover if its errors and its gap have come down to this.
_NEAR = 0.05

_TALLY = [
    ("score", "f8"),  # of the best iterate
    ("misses", "i8"),
    ("ray", "?"),  # whether an improving ray is known
    ("ended", "?"),  # whether this run is over
    ("examined", "?"),  # whether ill conditioning has been ruled out, or found
    ("ill_conditioned", "?"),
    ("independent", "?"),  # whether the free columns, and the equality rows, are known to be so
]
_new_tally = record_array(_TALLY)


class Terms(NamedTuple):
    mixed: bool  # if the problem is so already, it is not examined for ill conditioning
    dearest: float  # the most that an iteration on a sparse matrix may cost
    rounds: int  # if not 0, so many of conjugate gradients take the place of the factor


class _Case(NamedTuple):
    """The problem, the way back to it from the stepper's form, and the evidence so far."""

    problem: Problem
    units: Units
    reduced: Reduced
    layout: Layout
    proposal: Proposal
    records: Vector  # the least value of each measure of progress in this run
    best: Vector  # the best iterate's x and y, as the stepper holds them
    ray: Vector  # the improving one, while a feasible point is sought
    tally: np.ndarray


@kernel
def _unscale(case: _Case, values: Vector, dual: bool, noise: float, out: Vector) -> None:
    """Write the stepper's x or y to their lines, without the entries below `noise`."""
    n, unit = case.problem.c.size, case.units.primal
    for k in range(n if dual else 0, out.size if dual else n):
        value = values[case.layout.place[k]] if case.layout.place[k] >= 0 else 0.0
        out[k] = 0.0 if abs(value) < noise else value * (case.units.objective / unit[k] if dual else unit[k])


@kernel
def _restore_dual(case: _Case, dual: Vector, weight: float) -> None:
    """Extend the y in `dual` to the rows that presolve has removed. `weight` is 0 for a certificate."""
    reduced, size = case.reduced, case.proposal.size
    if reduced.journal.steps[0] > 0:
        reduced_costs(case.problem.A, reduced.cost, weight, dual[reduced.cost.size :], dual, size)
        undo_dual(reduced.journal, dual, dual, size, no_integers(), weight)


@kernel
def _propose(case: _Case, x: Vector, y: Vector) -> Figures:
    proposal = case.proposal
    _unscale(case, x, False, 0.0, proposal.primal)
    _unscale(case, y, True, 0.0, proposal.dual)
    undo_primal(case.reduced.journal, proposal.primal, no_integers(), weight=1.0)
    _restore_dual(case, proposal.dual, weight=1.0)
    return measure(case.problem, case.units, proposal)


@kernel
def _certifies(case: _Case, claim: Ending) -> bool:
    """Whether the proposal's ray, which is one of the reduced problem, leads to a certificate."""
    problem, proposal = case.problem, case.proposal
    if claim == Ending.CONFLICT:
        _restore_dual(case, proposal.ray, weight=0.0)
    else:
        undo_primal(case.reduced.journal, proposal.ray, no_integers(), weight=0.0)
    certificate = measure_certificate(problem, case.units, proposal, claim)
    if claim == Ending.RAY:
        assign(case.ray, proposal.ray[: case.ray.size])
    return is_promising(certificate.proof)


@kernel
def _finds_ray(case: _Case, iterate: Vector, step: Vector, claim: Ending) -> bool:
    for values in (iterate, step):
        for level in _NOISE_LEVELS:
            _unscale(case, values, claim == Ending.CONFLICT, level * magnitude(values), case.proposal.ray)
            if _certifies(case, claim):
                return True
    return False


@kernel
def _propose_polished(case: _Case, stepper: Stepper, tol: float) -> Figures:
    """The iterate, less what the last factor can take out of its residuals."""
    point, split = stepper.point, stepper.form.split
    x, y = stepper.spare.v[:split], stepper.spare.y
    begin_polish(stepper)
    for _ in range(_POLISHES):
        solve_newton(stepper)
        assign(x, point.v[:split])
        assign(y, point.y)
        add_scaled(x, 1.0, stepper.step.v[:split])
        add_scaled(y, 1.0, stepper.step.y)
        figures = _propose(case, x, y)
        if residual_of(figures) <= allowed_residual(tol):
            break
    return figures


@kernel
def _test_optimum(case: _Case, stepper: Stepper, options: Options, score: float) -> Ending:
    state = stepper.state[0]
    tally = case.tally[0]
    tol = options.tol
    state.fresh_products = True
    polishing = larger(state.primal_error, state.dual_error) > allowed_residual(tol)
    polishing &= not options.vertex and state.rounds > 0  # Before the first step there is no factor to use.
    figures = (
        _propose_polished(case, stepper, tol)
        if polishing
        else _propose(case, stepper.point.v, stepper.point.y)
    )
    if options.vertex and worst(figures) <= tol:
        return Ending.UNSURE
    if is_accurate(figures, tol) and (
        allowed_residual(tol) > ROUNDING or is_untied(stepper, case.layout, polishing)
    ):
        return Ending.OPTIMUM
    tally.misses += smaller(score, worst(figures)) <= tol
    if tally.misses <= _MISSES:
        return Ending.NOT_YET
    _propose(case, stepper.point.v, stepper.point.y)
    return Ending.UNSURE


@kernel
def _inspect(case: _Case, stepper: Stepper, options: Options) -> Ending:
    """Keep the iterate if it is the best so far, and return what it claims."""
    state = stepper.state[0]
    tally = case.tally[0]
    split = stepper.form.split
    tol = options.tol
    x, y = stepper.point.v[:split], stepper.point.y
    primal_error = state.primal_error / smaller(1.0 + magnitude(x), _CREDIT)
    dual_error = state.dual_error / smaller(1.0 + magnitude(y), _CREDIT)
    score = primal_error if state.cost_weight == 0.0 else larger(larger(primal_error, dual_error), state.gap)
    if score < tally.score:
        tally.score = score
        assign(case.best, x)
        assign(case.best[split:], y)
    # The stepper's own errors only say when it is worth measuring the iterate.
    if state.cost_weight == 0.0:
        if primal_error <= tol and _propose(case, x, y).primal_residual <= allowed_residual(tol):
            return Ending.RAY
    elif score <= (100.0 * tol if state.fresh_products else tol):
        return _test_optimum(case, stepper, options, score)
    costs = state.cost_weight * magnitude(stepper.form.cost) + state.dual_error
    # Only large residuals let the dual objective pass the primal one, as it does along either kind of ray.
    crossed = state.dual_objective - state.primal_objective > _CROSSED * abs(state.dual_objective)
    rising = state.dual_objective > _SUSPICIOUS * costs
    if crossed and rising and _finds_ray(case, y, stepper.step.y, Ending.CONFLICT):
        return Ending.CONFLICT
    falling = -state.primal_objective > _SUSPICIOUS * (1.0 + state.primal_error)
    if crossed and falling and dual_error > 1e-3 * tol:
        tally.ended = tally.ray = _finds_ray(case, x, stepper.step.v[:split], Ending.RAY)
    if not magnitude(x) + magnitude(y) + state.mu < _DIVERGED:
        tally.ended = True
    return Ending.NOT_YET


@kernel
def _improved(case: _Case, stepper: Stepper, tol: float) -> bool:
    """Whether any measure of progress has beaten its record in this run, and still matters."""
    state = stepper.state[0]
    records = case.records
    improved = False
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
            records[k] = measures[k]
            improved = True
    return improved


@kernel
def _run(case: _Case, stepper: Stepper, options: Options, run: Run) -> Ending:
    """Step until there is something to propose, the budget is spent, or the run is of no more use."""
    tally = case.tally[0]
    idle = 0
    first = run.counts[ITERATIONS]
    fill(case.records, math.inf)
    tally.ended = False
    while True:
        ending = _inspect(case, stepper, options)
        if shows_iterates(run) and run.counts[ITERATIONS] > first:
            if not is_at_optimum(ending):
                _propose(case, stepper.point.v, stepper.point.y)
            show_iterate(run, case.proposal, stepper.normal.state[0].refreshed)
        going = pause(run)
        if ending != Ending.NOT_YET:
            return ending
        if not going:
            return Ending.STOPPED
        if run.counts[ITERATIONS] >= run.counts[LIMIT]:
            return Ending.SPENT
        idle = 0 if _improved(case, stepper, options.tol) else idle + 1
        if tally.ended or idle >= _PATIENCE or needs_factor(stepper):
            return Ending.STALLED
        advance(stepper)
        run.counts[ITERATIONS] += 1


@kernel
def _load_start(case: _Case, stepper: Stepper, start: Start) -> None:
    """Put the caller's (x, y) into the stepper's iterate."""
    point = case.proposal
    unit = case.units.primal
    n = case.problem.c.size
    assign(point.primal, start.x)
    assign(point.dual[n:], start.y)
    carry_forward(case.reduced.journal, point.primal, point.dual)
    for k in range(unit.size):
        if case.layout.place[k] >= 0 and k < n:
            stepper.point.v[case.layout.place[k]] = point.primal[k] / unit[k]
        elif case.layout.place[k] >= 0:
            stepper.point.y[case.layout.place[k]] = point.dual[k] * unit[k] / case.units.objective


@kernel
def _is_ill_conditioned(case: _Case, stepper: Stepper, run: Run) -> bool:
    """Whether free columns or equality rows are nearly dependent. A factor can clear those on its side."""
    tally, layout = case.tally[0], case.layout
    if not tally.examined:
        cleared = stepper.normal.state[0].independent
        columns = layout.free > 1 and not (cleared and layout.transposed)
        rows = layout.equalities > 1 and not (cleared and not layout.transposed)
        tally.examined = tally.independent = True
        for of_columns in (True, False):
            if (columns if of_columns else rows) and not tally.ill_conditioned:
                found = examine(case.problem, case.units, of_columns, watch_of(run))
                tally.ill_conditioned = found.growth > ILL
                tally.independent &= found.is_full
    return tally.ill_conditioned


@kernel
def _search(case: _Case, stepper: Stepper, options: Options, start: Start, run: Run) -> Ending:
    tally, found = case.tally[0], case.reduced.found
    assign(case.proposal.ray, case.reduced.hint)
    if found[CONFLICT] and _certifies(case, Ending.CONFLICT):
        return Ending.CONFLICT
    assign(case.proposal.ray, case.reduced.hint)
    tally.ray = found[RAY] != 0 and _certifies(case, Ending.RAY)
    tally.score = math.inf
    for kind in range(_WARM if start.given else _COLD, _FEASIBILITY + 1):
        if (kind == _FEASIBILITY) != tally.ray:
            continue
        if not pause(run):
            return Ending.STOPPED
        if kind == _WARM:
            _load_start(case, stepper, start)
            if not start_warm(stepper):
                continue
        else:
            start_cold(stepper, cost_weight=0.0 if kind == _FEASIBILITY else 1.0)
            if not pause(run):
                return Ending.STOPPED
            if _is_ill_conditioned(case, stepper, run):
                return Ending.ILL_CONDITIONED
        ending = _run(case, stepper, options, run)
        # A warm run had no factor before.
        if ending != Ending.STOPPED and _is_ill_conditioned(case, stepper, run):
            return Ending.ILL_CONDITIONED
        if ending != Ending.STALLED:
            return ending
    return Ending.STALLED


@allocating
def _conclude(case: _Case, stepper: Stepper, ending: Ending, run: Run) -> None:
    done = stepper.normal.state[0]
    run.counts[REBUILDS] += done.rebuilds
    run.counts[BATCH_UPDATES] += done.batch_updates
    run.counts[COLUMNS_UPDATED] += done.columns_updated
    of_presolve = presolve_magnification(case.problem, case.reduced, case.units.primal)
    case.proposal.magnification[0] = clip(of_presolve, ILL, UNKNOWN) if case.tally[0].independent else UNKNOWN
    if ending == Ending.RAY:
        assign(case.proposal.ray, case.ray)
    elif not is_at_optimum(ending):
        _propose(case, case.best, case.best[stepper.form.split :])


@entry("the interior-point method")
def search(
    problem: Problem,
    units: Units,
    options: Options,
    start: Start,
    terms: Terms,
    proposal: Proposal,
    run: Run,
) -> Ending:
    """Leaves a measured proposal, unless it is TOO_DEAR. If a vertex is wanted, an optimum stays UNSURE."""
    reduced = presolve(problem)
    layout = lay_out(problem.A, reduced, units, terms.dearest, watch_of(run))
    cost = smaller(layout.cost, 2.0**62)
    if terms.rounds == 0 and cost > terms.dearest:
        run.counts[COST] = math.ceil(cost)
        return Ending.TOO_DEAR
    reset(proposal)
    if not pause(run):
        return Ending.STOPPED
    if layout.entries > MAX_ENTRIES:
        return Ending.UNSUITED
    may_update = options.lazy and terms.rounds == 0 and layout.sparse.order.size == 0 and run.host.threaded
    lists_slacks = may_update and not layout.transposed and is_worth_updating(layout.order, layout.width)
    form = new_form(reduced, units, layout, lists_slacks)
    shape = ColumnShape(
        layout.order, layout.width, layout.inequalities if lists_slacks else 0, layout.transposed
    )
    B = gather_columns(
        problem.A, reduced.degree, reduced.parallel, layout.place, units.primal, shape, run.host.threaded
    )
    stepper = new_stepper(form, B, layout, options.lazy, terms.rounds, watch_of(run))
    case = _Case(
        problem=problem,
        units=units,
        reduced=reduced,
        layout=layout,
        proposal=proposal,
        records=zeros(5),
        best=zeros(form.split + form.b.size),
        ray=scratch(problem.c.size),
        tally=_new_tally(1),
    )
    case.tally[0].examined = terms.mixed
    ending = _search(case, stepper, options, start, run)
    _conclude(case, stepper, ending, run)
    if terms.rounds and ending == Ending.STALLED and not case.tally[0].score <= _NEAR:
        return Ending.UNSUITED
    return ending
