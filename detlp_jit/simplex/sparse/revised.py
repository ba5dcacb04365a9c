"""From a point or a basis to a vertex, by the crossover and the revised simplex methods."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...compiler.arrays import assign, clip, duplicate, magnitude, unset, zeros
from ...compiler.jit import allocating, kernel
from ...compiler.linking import entry
from ...compiler.simd import larger, smaller
from ...linalg.lu import SINGULAR, UNFINISHED
from ...problem.figures import measure
from ...problem.problem import MAX_ENTRIES, Problem
from ...problem.proposal import BASIS, EXHAUSTED, LOW_WORDS, Ending, Proposal, is_claim
from ...problem.run import STOPPED, Run, pause
from ...problem.scaling import Units
from ...problem.tolerances import UNKNOWN
from ...problem.verdict import is_accurate, ties_of
from ...records import Indices
from ..kept import RESUMES, ROOM, Keeps, Kept, nothing_kept, resumes
from .basis import Basis, factor_basis, magnification_of, new_basis, scaled_columns
from .crossover import push_duals, push_equalities, push_primals, split_lines
from .dual import dual_method, find_dual_start
from .kept_factor import keep_columns, kept_columns, restore_factor, save_factor
from .primal import primal_method
from .refine import decide_ties, may_hide_ties
from .vertex import FINE, USUAL, Vertex, count_pivots, new_vertex, restore_bounds

# A value is on a bound if it is within this share of the tolerance.
_DEGENERATE = 1e-4
# The fine tolerance may lie below the noise of a large basis, so it gets only this many moves.
_FINER_MOVES = 100
# The smallest pivot in the first basis of a crossover, whose lines are often dependent.
_FIRST_PIVOT = 1e-6
# Entries of a certificate below this share of the largest are rounding noise.
_NOISE = 1e-14
# Each of the two methods takes back the shifts of the other, at most this many times.
_ROUNDS = 8
# The factor first gets room for this many times the entries of [A, -I], and this many times more when full.
_ROOM, _GROWTH = 6, 4


class Goal(NamedTuple):
    tol: float
    budget: int  # of pivots and bound flips
    effort: float  # the most entries that they may touch
    tight: bool  # whether every independent equality has to leave the basis


@kernel
def _optimise(basis: Basis, vertex: Vertex, run: Run) -> Ending:
    tally, ending = vertex.tally[0], Ending.STALLED
    for _ in range(_ROUNDS):
        before = tally.moves
        restore_bounds(basis, vertex)
        ending = dual_method(basis, vertex, run)
        if tally.moves <= tally.budget:  # Else a later solve may go on with the shifts.
            assign(vertex.cost, vertex.given.cost)
        if ending != Ending.OPTIMUM:
            return ending
        ending = primal_method(basis, vertex, run)
        if ending == Ending.OPTIMUM and not push_primals(basis, vertex, run):
            return Ending.STALLED
        idle_moves = 1 if ending == Ending.RAY else 0  # To find a ray counts as a move.
        if ending == Ending.STALLED or tally.moves - before <= idle_moves:
            return ending
    return ending if ending == Ending.RAY else Ending.STALLED


@kernel
def _pivot(basis: Basis, vertex: Vertex, crossing: bool, tight: bool, run: Run) -> Ending:
    is_new = basis.state[0].due and vertex.tally[0].moves == 0
    if basis.state[0].due and not factor_basis(basis, _FIRST_PIVOT if crossing else SINGULAR):
        return Ending.STALLED
    if is_new and not crossing:
        find_dual_start(basis, vertex, run)
        if basis.state[0].due and not factor_basis(basis, SINGULAR):
            return Ending.STALLED
    if crossing and not (push_duals(basis, vertex, run) and push_primals(basis, vertex, run)):
        return Ending.STALLED
    # Pushes cannot avoid small pivots, whose updates would spoil the multipliers.
    if crossing and basis.state[0].updates > 0 and not factor_basis(basis, SINGULAR):
        return Ending.STALLED
    ending = _optimise(basis, vertex, run)
    if tight and ending == Ending.OPTIMUM:
        return _optimise(basis, vertex, run) if push_equalities(basis, vertex) else Ending.STALLED
    return ending


@kernel
def _load(units: Units, proposal: Proposal, vertex: Vertex, position: Indices) -> None:
    """From a measured proposal. With a basis, each other line goes to its nearer bound, if it has one."""
    for k in range(position.size):
        lower, upper = vertex.lower[k], vertex.upper[k]
        value = proposal.primal[k] / units.primal[k]
        reduced = proposal.dual[k] * units.primal[k] / units.objective
        value = clip(value if math.isfinite(value) else 0.0, lower, upper)
        nearer = lower if value - lower <= upper - value else upper
        if proposal.has[BASIS] and proposal.basic[k]:
            position[k] = 0
        elif proposal.has[BASIS] and math.isfinite(nearer):
            value = nearer
        vertex.value[k] = value
        vertex.reduced[k] = reduced if math.isfinite(reduced) else 0.0
    if not proposal.has[BASIS]:
        split_lines(vertex, position)


@kernel
def _read_off(basis: Basis, vertex: Vertex, units: Units, ending: Ending, proposal: Proposal) -> None:
    near = _DEGENERATE * vertex.tally[0].tolerance
    for k in range(vertex.value.size):
        value = vertex.value[k]
        for bound in (vertex.given.lower[k], vertex.given.upper[k]):
            value = bound if abs(value - bound) < near else value
        proposal.primal[k] = value * units.primal[k]
        proposal.dual[k] = vertex.reduced[k] * units.objective / units.primal[k]
        proposal.basic[k] = basis.position[k] >= 0
    proposal.has[BASIS] = proposal.has[EXHAUSTED] = True
    proposal.has[LOW_WORDS] = False
    proposal.magnification[0] = magnification_of(basis) if is_claim(ending) else UNKNOWN
    if ending in (Ending.CONFLICT, Ending.RAY):
        noise = _NOISE * magnitude(vertex.ray)
        for k in range(vertex.ray.size):
            unit = units.primal[k] if ending == Ending.RAY else 1.0 / units.primal[k]
            proposal.ray[k] = vertex.ray[k] * unit if abs(vertex.ray[k]) > noise else 0.0


@kernel
def _reach_vertex(
    problem: Problem,
    units: Units,
    goal: Goal,
    basis: Basis,
    vertex: Vertex,
    proposal: Proposal,
    run: Run,
) -> Ending:
    tally = vertex.tally[0]
    for tolerance in (USUAL, FINE):
        tally.tolerance = tolerance
        crossing = not proposal.has[BASIS]
        ending = _pivot(basis, vertex, crossing, goal.tight, run)
        count_pivots(vertex, run)
        if run.counts[STOPPED]:
            ending = Ending.STOPPED
        elif tolerance == FINE and ending != Ending.OPTIMUM:
            break  # The vertex before this round stands. So faint a conflict or ray is left to the finish.
        elif tally.moves > tally.budget:
            ending = Ending.SPENT
        if crossing and not is_claim(ending):  # The point that it set out from is better than where it is.
            return ending
        _read_off(basis, vertex, units, ending, proposal)
        figures = measure(problem, units, proposal)
        if ending != Ending.OPTIMUM:
            return ending
        tied_x, tied_y = ties_of(problem, units, proposal, figures)
        if is_accurate(figures, goal.tol) and not (tied_x or tied_y):
            return ending
        left = decide_ties(problem, units, basis, vertex, proposal)
        if left > 0.0 or may_hide_ties(basis, vertex):  # One more pivot may be due, on anything.
            proposal.magnification[0] = UNKNOWN
        if left <= FINE:
            break
        tally.budget = smaller(tally.budget, tally.moves + _FINER_MOVES)
        basis.state[0].due = True  # Updates on small pivots may be at fault.
    return Ending.OPTIMUM


@allocating
def reach_vertex(
    problem: Problem, units: Units, goal: Goal, basis: Basis, vertex: Vertex, proposal: Proposal, run: Run
) -> tuple[Ending, Basis]:
    """Pivot from where the basis is. It comes back with more room, if its factor has needed that."""
    while True:
        ending = _reach_vertex(problem, units, goal, basis, vertex, proposal, run)
        room = _GROWTH * basis.lu.entry_value.size
        if not basis.lu.counts[UNFINISHED] or room > MAX_ENTRIES:
            return ending, basis
        if not pause(run):
            return Ending.STOPPED, basis
        work = basis.lu.work[0]
        basis = new_basis(problem, units, basis.columns, basis.position, room, run.host)
        basis.lu.work[0] = work


@entry("the revised simplex methods")
def resume_vertex(
    problem: Problem, units: Units, goal: Goal, kept: Kept, proposal: Proposal, run: Run
) -> Ending:
    """From what is kept, else from the proposal's basis, else from its point, which stays if that fails."""
    vertex = new_vertex(problem, units, goal.budget, goal.effort)
    vertex.tally[0].cutoff = kept.cutoff / units.objective
    position = unset(problem.lower.size)
    columns = kept_columns(kept, position.size) if resumes(kept) else scaled_columns(problem, units)
    room = kept.notes[ROOM] if resumes(kept) else _ROOM * columns.values.size + 1
    basis = new_basis(problem, units, columns, position, room, run.host)
    if resumes(kept):
        restore_factor(basis, vertex, kept)
    else:
        measure(problem, units, proposal)
        _load(units, proposal, vertex, position)
    ending, basis = reach_vertex(problem, units, goal, basis, vertex, proposal, run)
    if kept.keeps == Keeps.FACTOR:
        if not resumes(kept):
            keep_columns(kept, columns)
        kept.notes[ROOM] = basis.lu.entry_value.size
        kept.notes[RESUMES] = save_factor(basis, vertex, kept)
    return ending


@allocating
def find_vertex(problem: Problem, units: Units, goal: Goal, proposal: Proposal, run: Run) -> Ending:
    return resume_vertex(problem, units, goal, nothing_kept(), proposal, run)


@allocating
def find_basic_conflict(problem: Problem, units: Units, goal: Goal, proposal: Proposal, run: Run) -> Ending:
    """From a certificate without a basis to one with a basis, or else to a vertex as usual.

    Costs, and the rows that it does not weigh, would only lead the pivots away. So they are left out.
    """
    n = problem.c.size
    relaxed = Problem(problem.A, zeros(n), duplicate(problem.lower), duplicate(problem.upper))
    largest = 0.0
    for k in range(n, proposal.ray.size):
        largest = larger(largest, abs(proposal.ray[k]) * units.primal[k])
        if proposal.ray[k] == 0.0:
            relaxed.lower[k], relaxed.upper[k] = -math.inf, math.inf
    for k in range(n, proposal.ray.size):
        proposal.dual[k] = proposal.ray[k] / largest * units.objective
    ending = find_vertex(relaxed, units, goal, proposal, run)
    if ending in (Ending.CONFLICT, Ending.STOPPED):
        return ending
    return find_vertex(problem, units, goal, proposal, run)
