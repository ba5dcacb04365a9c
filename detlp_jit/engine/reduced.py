"""Reduce, method, undo: the main way to a proposal, which working sets also take for their small problems."""

from __future__ import annotations

import math

from ..compiler.arrays import fill_integers
from ..compiler.frames import address_on_stack
from ..compiler.jit import allocating, kernel
from ..compiler.linking import entry
from ..interior.search import search
from ..problem.problem import Problem, Start, no_start
from ..problem.proposal import BASIS, Ending, Proposal, is_claim, new_proposal, reset
from ..problem.run import STOPPED, Run, with_view
from ..problem.scaling import Units, find_units
from ..problem.tolerances import ROUNDING
from ..problem.verdict import allowed_residual
from ..records import Method, Options
from ..reduce.journal import reduce_start, undo_presolve
from ..reduce.mixing import mix, undo_mixing
from ..reduce.sparse_presolve import presolve_sparse
from ..reduce.view import View
from ..simplex.revised import Goal, find_vertex
from ..simplex.vertex import full_budget


@kernel
def _put_slack_basis(problem: Problem, proposal: Proposal) -> None:
    """With each variable on the bound that its cost prefers."""
    n = problem.c.size
    reset(proposal)
    for j in range(n):
        cheap = problem.lower[j] if problem.c[j] > 0.0 else problem.upper[j]
        proposal.primal[j] = cheap if problem.c[j] != 0.0 and math.isfinite(cheap) else 0.0
    fill_integers(proposal.basic[:n], 0)
    fill_integers(proposal.basic[n:], 1)
    proposal.has[BASIS] = True


@allocating
def _by_pivots(problem: Problem, units: Units, options: Options, proposal: Proposal, run: Run) -> Ending:
    _put_slack_basis(problem, proposal)
    return find_vertex(problem, units, Goal(options.tol, full_budget(problem), False), proposal, run)


@allocating
def _by_interior(
    problem: Problem,
    units: Units,
    options: Options,
    start: Start,
    mixed: bool,
    persist: bool,
    proposal: Proposal,
    run: Run,
) -> Ending:
    """With a crossover if the method is unsure or stalls, and with pivots alone if its factor cannot fit."""
    ending = search(problem, units, options, start, mixed, persist, proposal, run)
    if ending == Ending.UNSUITED:
        return _by_pivots(problem, units, options, proposal, run)
    if ending not in (Ending.UNSURE, Ending.STALLED) or run.counts[STOPPED]:
        return ending
    crossed = find_vertex(problem, units, Goal(options.tol, full_budget(problem), mixed), proposal, run)
    return crossed if proposal.has[BASIS] else ending


@allocating
def _viewed(run: Run, view: int) -> Run:
    return with_view(run, view if run.viewpoint else 0)


@entry()
def _solve_presolved(
    problem: Problem, units: Units, options: Options, start: Start, proposal: Proposal, run: Run
) -> Ending:
    reduction = presolve_sparse(problem, units)
    inner, ending = new_proposal(reduction.problem.lower.size), Ending.UNSUITED
    if options.method == Method.SIMPLEX:
        ending = _by_pivots(reduction.problem, reduction.units, options, inner, run)
    if not is_claim(ending) and ending not in (Ending.UNSURE, Ending.STOPPED):
        viewed = _viewed(run, address_on_stack(View(problem, units, address_on_stack(reduction), 0)))
        # Mostly loose bounds stall a presolved problem, which pivots handle better than restarts.
        ending = _by_interior(
            reduction.problem,
            reduction.units,
            options,
            reduce_start(reduction, start),
            False,
            False,
            inner,
            viewed,
        )
    undo_presolve(reduction, inner, ending, proposal)
    return ending


@entry()
def _solve_mixed(problem: Problem, units: Units, options: Options, proposal: Proposal, run: Run) -> Ending:
    """Only a basis carries the answer back in full, so this goes to a vertex unless `tol` is loose."""
    mixture, inner = mix(problem, units), new_proposal(problem.lower.size)
    vertex = options.vertex or allowed_residual(options.tol) <= ROUNDING
    settings = Options(options.tol, options.max_iter, options.lazy, vertex, options.method)
    viewed = _viewed(run, address_on_stack(View(problem, units, 0, address_on_stack(mixture))))
    ending = _by_interior(
        mixture.problem, find_units(mixture.problem), settings, no_start(), True, True, inner, viewed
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
    ending = _by_interior(problem, units, options, start, False, True, proposal, viewed)
    if ending == Ending.ILL_CONDITIONED:
        return _solve_mixed(problem, units, options, proposal, run)
    return ending
