"""Reduce, method, undo: the main way to a proposal, which working sets also take for their small problems."""

from __future__ import annotations

import math

from ..compiler.arrays import assign, integers
from ..compiler.frames import address_on_stack
from ..compiler.jit import allocating, kernel
from ..compiler.linking import entry
from ..compiler.simd import larger, smaller
from ..interior.search import Terms, search
from ..linalg.columns import DENSE_SHARE
from ..problem.figures import measure
from ..problem.problem import Problem, Start, no_start
from ..problem.proposal import BASIS, Ending, Proposal, is_claim, new_proposal, put_point, put_slack_basis
from ..problem.run import COST, STOPPED, Host, Run, allow_iterations, pause, watch_of, with_view
from ..problem.scaling import Units, find_units
from ..problem.tolerances import ROUNDING, UNKNOWN
from ..problem.verdict import allowed_residual
from ..problem.work import gradient_round_work, usual_turn_work
from ..records import Method, Options
from ..reduce.journal import fold_magnification
from ..reduce.mixing import mix, undo_mixing
from ..reduce.postsolve import reduce_start, undo_presolve
from ..reduce.sparse_presolve import presolve_sparse
from ..reduce.view import View
from ..simplex.sparse.revised import Goal, find_vertex
from ..simplex.sparse.vertex import full_budget

# Dear factors and orderings are rare in small models. So the pivots' first turn is the usual one where that
# is this much, a share of it that grows with this power, and this share at the most.
_MIDDLING = 2.5e8
_GROWTH = 1.4
_LARGEST_TURN = 1.5
# Where even a dense factor would be cheap, it is no more than this share.
_SURE_TURN = 0.25
# It is skipped unless it is above this multiple of the least that the pivots will need.
_LEAST_MARGIN = 14.0
# Later, pivots may touch this share of as many entries as one interior-point iteration has multiplications.
# That takes about a quarter of the time of the whole method.
_PIVOT_SHARE = 0.15
# They get that turn only if it is this multiple of their last effort, and this share of their usual one.
_NEXT_TURN, _LEAST_TURN = 2.0, 0.1
# Conjugate gradients are tried if the pivots' share pays for this many rounds.
_LEAST_ROUNDS = 1500
_DEFAULT_MAX_ITER = Options().max_iter


@kernel
def wants_iterations(options: Options, host: Host) -> bool:
    """Whether the caller counts or follows interior-point iterations, which a simplex method has none of."""
    return options.max_iter < _DEFAULT_MAX_ITER or host.stepwise


@allocating
def _by_pivots(problem: Problem, units: Units, options: Options, proposal: Proposal, run: Run) -> Ending:
    put_slack_basis(problem, proposal)
    return find_vertex(
        problem, units, Goal(options.tol, full_budget(problem), math.inf, False), proposal, run
    )


@allocating
def _by_interior(
    problem: Problem,
    units: Units,
    options: Options,
    start: Start,
    terms: Terms,
    proposal: Proposal,
    run: Run,
) -> Ending:
    """With a crossover if the method is unsure or stalls, and with pivots alone if its factor cannot fit."""
    ending = search(problem, units, options, start, terms, proposal, run)
    if ending == Ending.UNSUITED:
        return _by_pivots(problem, units, options, proposal, run)
    if ending not in (Ending.UNSURE, Ending.STALLED) or run.counts[STOPPED]:
        return ending
    crossed = find_vertex(
        problem, units, Goal(options.tol, full_budget(problem), math.inf, terms.mixed), proposal, run
    )
    return crossed if proposal.has[BASIS] else ending


@kernel
def _least_effort(problem: Problem, units: Units, proposal: Proposal) -> float:
    """At the slack basis: a pivot for each row that is violated, and each cost that points at no bound."""
    n, wrong = problem.c.size, 0
    measure(problem, units, proposal)
    for j in range(n):
        wrong += (
            math.isinf(problem.lower[j] if problem.c[j] > 0.0 else problem.upper[j]) and problem.c[j] != 0.0
        )
    for k in range(n, problem.lower.size):
        wrong += not problem.lower[k] <= proposal.primal[k] <= problem.upper[k]
    return wrong * (n + 0.25 * (problem.lower.size - n))


@kernel
def _round_effort(problem: Problem) -> float:
    return gradient_round_work(problem.lower.size, problem.A.values.size)


@allocating
def _without_factor(
    problem: Problem, units: Units, options: Options, effort: float, proposal: Proposal, run: Run
) -> Ending:
    """Interior-point iterations by conjugate gradients. The proposal takes their point, unless UNSUITED."""
    n, found = problem.c.size, new_proposal(problem.lower.size)
    terms = Terms(mixed=False, dearest=0.0, rounds=int(effort / _round_effort(problem)))
    ending = search(problem, units, options, no_start(), terms, found, run)
    allow_iterations(run, options.max_iter)
    if ending in (Ending.UNSUITED, Ending.ILL_CONDITIONED, Ending.SPENT):
        return Ending.UNSUITED
    put_point(proposal, found.primal[:n], found.dual[n:])
    assign(proposal.ray, found.ray)
    proposal.magnification[0] = found.magnification[0]
    return ending


@allocating
def _dense_order(problem: Problem) -> int:
    """Of the largest dense factor to be feared. If dense columns hold most of A, it is theirs."""
    A, n, m = problem.A, problem.c.size, problem.lower.size - problem.c.size
    lengths = integers(n)
    for j in A.columns[: A.starts[m]]:
        lengths[j] += 1
    columns = entries = 0
    for length in lengths:
        if length > DENSE_SHARE * m:
            columns += 1
            entries += length
    return smaller(columns if 2 * entries > A.starts[m] else n, m)


@allocating
def _first_turn(problem: Problem, units: Units, usual: float, proposal: Proposal) -> float:
    order = float(_dense_order(problem))
    turn = usual * smaller((usual / _MIDDLING) ** _GROWTH, _LARGEST_TURN)
    turn = smaller(turn, larger(_SURE_TURN * usual, _PIVOT_SHARE * order**3 / 6.0))
    return turn if turn > _LEAST_MARGIN * _least_effort(problem, units, proposal) else 0.0


@allocating
def _by_turns(
    problem: Problem, units: Units, options: Options, start: Start, proposal: Proposal, run: Run
) -> Ending:
    """Pivots, for a share of what the interior-point method is known to cost, and then that method.

    What is known grows: from the size of A, to a bound on the factor, to its count after the ordering.
    If the factor is dear, conjugate gradients get a share too, and the pivots may go on from their point.
    """
    put_slack_basis(problem, proposal)
    effort = math.inf if options.method == Method.SIMPLEX else 0.0
    # Pivots get a turn if an iteration costs more than the first, and conjugate gradients the second.
    for_pivots = for_gradients = math.inf
    if options.method == Method.AUTO and not wants_iterations(options, run.host):
        usual = usual_turn_work(problem.lower.size, problem.A.values.size)
        effort = _first_turn(problem, units, usual, proposal)
        for_pivots = _LEAST_TURN * usual / _PIVOT_SHARE
        for_gradients = _LEAST_ROUNDS * _round_effort(problem) / _PIVOT_SHARE
    while True:
        if effort > 0.0:
            goal = Goal(options.tol, full_budget(problem), effort, False)
            ending = find_vertex(problem, units, goal, proposal, run)
            if is_claim(ending) or ending in (Ending.UNSURE, Ending.STOPPED):
                return ending
            for_pivots = larger(for_pivots, _NEXT_TURN * effort / _PIVOT_SHARE)
        terms = Terms(mixed=False, dearest=smaller(for_pivots, for_gradients), rounds=0)
        ending = _by_interior(problem, units, options, start, terms, proposal, run)
        if ending != Ending.TOO_DEAR:
            return ending
        cost = run.counts[COST]
        effort = _PIVOT_SHARE * cost if cost > for_pivots else 0.0
        if cost > for_gradients:
            for_gradients = math.inf
            ending = _without_factor(problem, units, options, _PIVOT_SHARE * cost, proposal, run)
            if is_claim(ending) or ending == Ending.STOPPED:
                return ending
            if ending != Ending.UNSUITED:
                effort = _PIVOT_SHARE * cost


@allocating
def _viewed(run: Run, view: int) -> Run:
    return with_view(run, view if run.viewpoint else 0)


@entry()
def _solve_presolved(
    problem: Problem, units: Units, options: Options, start: Start, proposal: Proposal, run: Run
) -> Ending:
    reduction = presolve_sparse(problem, units, watch_of(run))
    if not pause(run):
        return Ending.STOPPED
    inner = new_proposal(reduction.problem.lower.size)
    viewed = _viewed(run, address_on_stack(View(problem, units, address_on_stack(reduction), 0)))
    ending = _by_turns(
        reduction.problem, reduction.units, options, reduce_start(reduction, start), inner, viewed
    )
    undo_presolve(reduction, inner, ending, proposal)
    of_folds = smaller(fold_magnification(reduction.journal, units.primal), UNKNOWN)
    proposal.magnification[0] = larger(proposal.magnification[0], of_folds)
    return ending


@entry()
def _solve_mixed(problem: Problem, units: Units, options: Options, proposal: Proposal, run: Run) -> Ending:
    """Only a basis carries the answer back in full, so this goes to a vertex unless `tol` is loose."""
    mixture, inner = mix(problem, units, watch_of(run)), new_proposal(problem.lower.size)
    if not pause(run):
        return Ending.STOPPED
    vertex = options.vertex or allowed_residual(options.tol) <= ROUNDING
    settings = Options(
        options.tol, options.max_iter, options.lazy, vertex, options.method, options.exact_data
    )
    viewed = _viewed(run, address_on_stack(View(problem, units, 0, address_on_stack(mixture))))
    terms = Terms(mixed=True, dearest=math.inf, rounds=0)
    ending = _by_interior(
        mixture.problem, find_units(mixture.problem), settings, no_start(), terms, inner, viewed
    )
    undo_mixing(problem, mixture, inner, ending, proposal)
    return ending


@entry()
def solve_reduced(
    problem: Problem,
    units: Units,
    options: Options,
    start: Start,
    presolving: bool,
    proposal: Proposal,
    run: Run,
) -> Ending:
    """Iterates are shown if the run has a view, which says that this is the caller's problem."""
    if presolving:
        return _solve_presolved(problem, units, options, start, proposal, run)
    viewed = _viewed(run, address_on_stack(View(problem, units, 0, 0)))
    terms = Terms(mixed=False, dearest=math.inf, rounds=0)
    ending = _by_interior(problem, units, options, start, terms, proposal, viewed)
    if ending == Ending.ILL_CONDITIONED:
        return _solve_mixed(problem, units, options, proposal, run)
    return ending
