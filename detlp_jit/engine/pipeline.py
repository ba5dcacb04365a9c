"""The one way through the engine.

    fast method → judge → main method → judge → vertex → judge → twice the precision → judge

It ends at the first verdict, unless a vertex is wanted and still missing. A stage that has nothing to add to
the proposal at hand is passed over. Unless the data are exact, an optimum that the judge refuses also ends
it if that is one of a slightly wider problem.
"""

from __future__ import annotations

import enum
import math
from typing import NamedTuple

from ..compiler.arrays import fill, fill_integers, integer_scratch, no_integers, scratch
from ..compiler.borrow import copy_of
from ..compiler.jit import kernel
from ..compiler.linking import entry
from ..compiler.simd import larger, smaller
from ..linalg.rows import is_sparse
from ..problem.figures import Figures, measure
from ..problem.problem import Problem, Start, crossed_bounds, no_start
from ..problem.proposal import (
    BASIS,
    EXHAUSTED,
    FLAGS,
    Ending,
    Outcome,
    Proposal,
    is_claim,
    put_basis,
    put_point,
    put_slack_basis,
    reset,
)
from ..problem.rounding import Fragility, fragility_of, widening_at_hand
from ..problem.run import (
    BATCH_UPDATES,
    COLUMNS_UPDATED,
    COUNTS,
    ITERATIONS,
    PIVOTS,
    REBUILDS,
    STOPPED,
    Host,
    Run,
    allow_iterations,
    pause,
    remember,
    with_view,
)
from ..problem.scaling import Units, is_balanced, uniform_units, write_units
from ..problem.verdict import Lines, as_result, is_vertex, judge, rank_of
from ..problem.work import SMALL_MATRIX
from ..records import Indices, Matrix, Options, Result, Status, Vector, Work
from ..simplex.dense.tableau_solve import TableauGoal, solve_on_tableau
from ..simplex.kept import AGE, FINISHING, UNLIMITED, Kept, forget, has_solver, keep_basis, kept_units
from ..simplex.precise.finish import finish_precisely
from ..simplex.sparse.revised import Goal, find_basic_conflict, find_vertex, resume_vertex
from ..simplex.sparse.vertex import full_budget
from .dense_turn import retry_dense_block, try_dense_block
from .reduced import solve_reduced, wants_iterations
from .route import MAX_LINES, Route, choose_route, takes_dual_form, takes_working_set
from .sifting import try_working_set

# With so few rows or variables, a basis goes to them without a look at the factor in doubles.
_NARROW = 100
# With one side more than this many times the other, an old vertex is too far off the central path to help
# the interior-point method: it takes three times the iterations from there.
_WARM_SHAPE = 4
# The score of a point that is proved, and only lacks its vertex.
_PROVED = -1.0


class Answer(NamedTuple):
    result: Result
    fragility: Fragility


class _Verdict(NamedTuple):
    status: Status
    figures: Figures
    widened: float
    fragility: Fragility


class _Stage(enum.IntEnum):
    PRESOLVED = 0  # the main method, with the presolve of a sparse problem
    AS_GIVEN = 1  # the main method without it
    DENSE_AGAIN = 2  # The interior-point method and its crossover have lost their way on a large dense A.
    VERTEX = 3
    PRECISE = 4
    PRECISE_FROM_SLACKS = 5  # Doubles may have led to a basis that twice the precision cannot resolve.


@entry()
def _from_basis(
    problem: Problem, units: Units, goal: Goal, start: Start, kept: Kept, proposal: Proposal, run: Run
) -> Ending:
    put_point(proposal, start.x, start.y)
    put_basis(proposal, start.basis)
    return resume_vertex(problem, units, goal, kept, proposal, run)


@kernel
def _try_pivots(
    problem: Problem, options: Options, start: Start, kept: Kept, unit: Vector, proposal: Proposal, run: Run
) -> Outcome:
    route, budget = choose_route(problem, options, start, kept, run.host, proposal)
    if route == Route.NO_PIVOTS:
        return Outcome(Ending.UNSUITED, 1.0, is_rough=True)
    if route == Route.DENSE:
        return try_dense_block(problem, options, start, kept, unit, proposal, run)
    may_skip_scaling = route != Route.FROM_BASIS and not has_solver(kept)
    balanced = may_skip_scaling and is_balanced(problem.A, proposal.size[: problem.c.size])
    if has_solver(kept):
        units = Units(unit, kept_units(problem, kept, unit))
    else:
        units = Units(unit, uniform_units(problem, unit) if balanced else write_units(problem, unit))
    if route == Route.FROM_BASIS:
        ending = _from_basis(
            problem, units, Goal(options.tol, budget, math.inf, False), start, kept, proposal, run
        )
    else:
        ending = solve_on_tableau(
            problem, units, TableauGoal(balanced, options.vertex, budget), start, kept, proposal, run
        )
    return Outcome(ending, units.objective, is_rough=balanced or has_solver(kept))


@kernel
def _try_fast_methods(
    problem: Problem, options: Options, start: Start, kept: Kept, unit: Vector, proposal: Proposal, run: Run
) -> Outcome:
    outcome = _try_pivots(problem, options, start, kept, unit, proposal, run)
    keep_basis(kept, proposal)
    if outcome.ending == Ending.SPENT and kept.budget != UNLIMITED:
        return Outcome(Ending.STOPPED, outcome.objective_unit, outcome.is_rough)
    if outcome.ending not in (Ending.UNSUITED, Ending.SPENT):
        return outcome
    reset(proposal)
    ending, is_rough = Ending.UNSUITED, outcome.is_rough
    if takes_working_set(problem, options, run.host) or takes_dual_form(problem, options, run.host):
        forget(kept)
        found = try_working_set(problem, options, start, unit, proposal, run)
        if found.is_rough and found.ending != Ending.UNSUITED:
            return found
        ending = found.ending
        is_rough |= found.is_rough
    return Outcome(ending, write_units(problem, unit) if is_rough else outcome.objective_unit, False)


@kernel
def _has_work(stage: int, problem: Problem, ending: Ending, kept: Kept, proposal: Proposal) -> bool:
    """Whether a stage can add to a proposal that is not proved, or lacks its vertex."""
    n, m = problem.c.size, problem.lower.size - problem.c.size
    # Under a limit on pivots only they may run, since the next call has to go on from a basis.
    is_near = is_claim(ending) or ending == Ending.UNSURE or kept.budget != UNLIMITED
    if stage == _Stage.PRESOLVED:
        return not is_near and is_sparse(problem.A, n)
    if stage == _Stage.AS_GIVEN:
        return not is_near
    if stage == _Stage.DENSE_AGAIN:
        is_lost = ending == Ending.STALLED and not proposal.has[BASIS]
        return is_lost and m * n > SMALL_MATRIX and m + n <= MAX_LINES and not is_sparse(problem.A, n)
    if stage == _Stage.VERTEX:
        return not proposal.has[BASIS] or not (proposal.has[EXHAUSTED] or smaller(m, n) <= _NARROW)
    return stage == _Stage.PRECISE or m * n <= SMALL_MATRIX


@entry()
def _run_stage(
    stage: int,
    problem: Problem,
    units: Units,
    options: Options,
    start: Start,
    ending: Ending,
    budget: int,
    proposal: Proposal,
    run: Run,
) -> Ending:
    if stage == _Stage.PRECISE_FROM_SLACKS:
        put_slack_basis(problem, proposal)
        ending = Ending.UNSUITED
    if stage >= _Stage.PRECISE:
        return finish_precisely(problem, units, ending, budget, proposal, run)
    if stage == _Stage.DENSE_AGAIN:
        return retry_dense_block(problem, units, budget, proposal, run)
    if stage == _Stage.VERTEX:
        goal = Goal(options.tol, budget, math.inf, False)
        if ending == Ending.CONFLICT and not proposal.has[BASIS]:
            return find_basic_conflict(problem, units, goal, proposal, run)
        return find_vertex(problem, units, goal, proposal, run)
    n, m = problem.c.size, problem.lower.size - problem.c.size
    misleads = start.basis.size > 0 and larger(m, n) > _WARM_SHAPE * smaller(m, n)
    warm = no_start() if misleads else start
    ending = solve_reduced(
        problem, units, options, warm, stage == _Stage.PRESOLVED, proposal, with_view(run, 1)
    )
    return Ending.STOPPED if ending == Ending.SPENT and wants_iterations(options, run.host) else ending


@kernel
def _run_within_limit(
    stage: int,
    problem: Problem,
    units: Units,
    options: Options,
    start: Start,
    kept: Kept,
    ending: Ending,
    proposal: Proposal,
    run: Run,
) -> Ending:
    left = larger(kept.budget - run.counts[PIVOTS], 0)
    budget = smaller(left, full_budget(problem))
    if kept.budget != UNLIMITED and not proposal.has[BASIS]:
        put_basis(proposal, kept.basis)
    ending = _run_stage(stage, problem, units, options, start, ending, budget, proposal, run)
    if ending != Ending.SPENT or budget < left:
        return ending
    keep_basis(kept, proposal)
    if stage >= _Stage.PRECISE:
        kept.notes[AGE] = FINISHING
    return Ending.STOPPED


@kernel
def _verdict_on(
    problem: Problem, units: Units, options: Options, ending: Ending, proposal: Proposal
) -> _Verdict:
    judgement = judge(problem, units, proposal, ending, options.tol)
    if judgement.status == Status.NUMERICAL and ending == Ending.OPTIMUM and not options.exact_data:
        widened = widening_at_hand(problem, units, proposal, judgement, options.tol)
        if widened > 0.0:
            return _Verdict(Status.OPTIMAL, judgement.figures, widened, Fragility(0.0, 0.0))
    return _Verdict(
        judgement.status, judgement.figures, 0.0, fragility_of(problem, units, proposal, judgement)
    )


@kernel
def _fall_back(
    problem: Problem, units: Units, last: _Verdict, ending: Ending, proposal: Proposal, run: Run
) -> _Verdict:
    """To the best point so far, at the end of a run that has proved nothing better. `last` is its verdict."""
    n = problem.c.size
    if math.isnan(run.best[0]):
        reset(proposal)
    else:
        put_point(proposal, run.best[1 : 1 + n], run.best[1 + n :])
    figures = measure(problem, units, proposal)
    if last.status == Status.OPTIMAL:
        return copy_of(last)
    if run.counts[STOPPED] or ending == Ending.STOPPED:
        return _Verdict(Status.ITERATION_LIMIT, figures, 0.0, Fragility(0.0, 0.0))
    return _Verdict(Status.NUMERICAL, figures, 0.0, Fragility(math.inf, 0.0))


@kernel
def _solve(
    problem: Problem,
    options: Options,
    start: Start,
    kept: Kept,
    may_finish: bool,
    unit: Vector,
    proposal: Proposal,
    run: Run,
) -> _Verdict:
    if crossed_bounds(problem):
        fill(proposal.ray, 0.0)
        return _verdict_on(
            problem, Units(unit, uniform_units(problem, unit)), options, Ending.CONFLICT, proposal
        )
    stage, last_stage = _Stage.PRESOLVED.value, _Stage.PRECISE_FROM_SLACKS if may_finish else _Stage.VERTEX
    if kept.budget != UNLIMITED and kept.notes[AGE] == FINISHING:
        put_point(proposal, start.x, start.y)
        stage, kept.notes[AGE] = _Stage.PRECISE.value, 0
        ending, objective_unit, is_rough = Outcome(Ending.UNSUITED, write_units(problem, unit), False)
        measure(problem, Units(unit, objective_unit), proposal)  # The rows' values say which side is tight.
    else:
        ending, objective_unit, is_rough = _try_fast_methods(
            problem, options, start, kept, unit, proposal, run
        )
    units = Units(unit, objective_unit)
    allow_iterations(run, options.max_iter)
    best = _Verdict(
        Status.NUMERICAL, Figures(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0), 0.0, Fragility(0.0, 0.0)
    )
    while True:
        if ending not in (Ending.UNSUITED, Ending.ILL_CONDITIONED):
            verdict = _verdict_on(problem, units, options, ending, proposal)
            proved = verdict.status not in (Status.NUMERICAL, Status.ITERATION_LIMIT)
            if verdict.status == Status.OPTIMAL and options.vertex:
                proposal.has[BASIS] = is_vertex(problem, proposal)
                if proposal.has[BASIS]:
                    return verdict
                best = verdict
            elif proved:
                return verdict
            remember(run, proposal, problem.c.size, _PROVED if proved else rank_of(verdict.figures))
        while stage <= last_stage and not _has_work(stage, problem, ending, kept, proposal):
            stage += 1
        if stage > last_stage or ending == Ending.STOPPED or not pause(run):
            return _fall_back(problem, units, best, ending, proposal, run)
        if is_rough:
            units = Units(unit, write_units(problem, unit))
            is_rough = False
        forget(kept)
        ending = _run_within_limit(stage, problem, units, options, start, kept, ending, proposal, run)
        stage += 1


@kernel
def _solve_in(
    words: Matrix,
    counts: Indices,
    problem: Problem,
    options: Options,
    start: Start,
    kept: Kept,
    host: Host,
    may_finish: bool,
) -> _Verdict:
    """A solve may take a microsecond, so its records are cut from two allocations."""
    lines = problem.lower.size
    proposal = Proposal(
        primal=words[0, :lines],
        dual=words[1, :lines],
        ray=words[2, :lines],
        primal_low=words[3, :lines],
        dual_low=words[4, :lines],
        ray_low=words[5, :lines],
        size=words[6, :lines],
        magnification=words[6, lines:],
        basic=counts[COUNTS + FLAGS :],
        has=counts[COUNTS : COUNTS + FLAGS],
    )
    reset(proposal)
    fill_integers(counts[:COUNTS], 0)
    run = Run(copy_of(host), counts, words[7], 0)
    run.best[0] = math.nan
    return _solve(problem, options, start, kept, may_finish, words[8, :lines], proposal, run)


@entry("the checks of an answer", borrows=True)
def solve_as_given(
    problem: Problem, options: Options, start: Start, kept: Kept, host: Host, may_finish: bool
) -> Answer:
    """Unless it `may_finish`, it stays in doubles."""
    size = problem.lower.size
    words, counts = scratch((9, size + 1)), integer_scratch(COUNTS + FLAGS + size)
    status, figures, widened, fragility = _solve_in(
        words, counts, problem, options, start, kept, host, may_finish
    )
    basic = counts[COUNTS + FLAGS :] if options.vertex and counts[COUNTS + BASIS] else no_integers()
    lines = Lines(words[0, :size], words[1, :size], words[2, :size], basic)
    work = Work(counts[REBUILDS], counts[BATCH_UPDATES], counts[COLUMNS_UPDATED], 0, 0, counts[PIVOTS])
    return Answer(
        as_result(status, figures, lines, problem.c.size, counts[ITERATIONS], work, widened), fragility
    )
