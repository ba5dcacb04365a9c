"""One statement of a problem, through the interior-point method and the crossover."""

from __future__ import annotations

from ..compiler.arrays import dot, no_integers
from ..compiler.jit import allocating, kernel
from ..interior.search import search
from ..problem.conditioning import Substitution, is_conditioned
from ..problem.doubt import is_doubtful
from ..problem.host import Host
from ..problem.problem import Problem, Start
from ..problem.results import Attempt, is_verdict, revised, undoubted
from ..problem.scaling import Units
from ..problem.verdict import is_far_below, size_of
from ..records import Options, Result, Status
from ..simplex.revised import Goal, find_vertex, full_budget

# An optimum this many units out shows that scaling has failed. A trial of so many pivots then checks it.
_REMOTE, _TRIAL_MOVES = 1e3, 1000


@kernel
def _is_remote(units: Units, result: Result) -> bool:
    n, remote = result.x.size, False
    for j in range(n):
        remote |= abs(result.x[j]) > _REMOTE * units.primal[j]
    for i in range(result.y.size):
        remote |= abs(result.y[i]) * units.primal[n + i] > _REMOTE * units.objective
    return remote


@kernel
def _refutes(other: Result, found: Result, units: Units, options: Options) -> bool:
    usable = other.status == Status.OPTIMAL or other.status == Status.NUMERICAL
    below = is_far_below(other.objective, found.objective, units, options.tol)
    return usable and found.status == Status.OPTIMAL and below


@allocating
def attempt(
    problem: Problem, units: Units, options: Options, start: Start, back: Substitution, host: Host
) -> Attempt:
    """Long steps, then a crossover if it was asked for, may save a run that stalled, or may find fault.

    `back` leads to the caller's variables, if the problem is a conditioned one.
    """
    # What stalls a presolved problem is mostly loose bounds, which pivots cope with better than restarts do.
    persist, mixed = host.reduction == 0, is_conditioned(back)
    found = search(problem, units, options, start, back, persist, host)
    status = found.result.status
    if found.ill_conditioned:
        return found
    if status == Status.NUMERICAL or (options.vertex and status == Status.OPTIMAL):
        goal = Goal(full_budget(problem), strict=False, mixed=mixed)
        vertex = find_vertex(problem, units, options, found.result, goal, host)
        if is_verdict(vertex.result.status) or _refutes(vertex.result, found.result, units, options):
            found = vertex
    elif status == Status.OPTIMAL and size_of(found.doubt) > 0.0 and _is_remote(units, found.result):
        goal = Goal(_TRIAL_MOVES, strict=False, mixed=mixed)
        vertex = find_vertex(problem, units, options, found.result, goal, host)
        if _refutes(vertex.result, found.result, units, options):
            found = vertex
    if not is_doubtful(problem, units, found):
        return found

    # Nearly dependent lines carry a residual. Only an answer without one, beyond rounding, will do.
    undecided = revised(found.result, Status.NUMERICAL, dot(problem.c, found.result.x), no_integers())
    goal = Goal(full_budget(problem), strict=True, mixed=mixed)
    vertex = find_vertex(problem, units, options, undecided, goal, host)
    if is_verdict(vertex.result.status) and not is_doubtful(problem, units, vertex):
        return vertex
    return undoubted(undecided)
