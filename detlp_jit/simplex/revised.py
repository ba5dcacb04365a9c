"""From a point or a basis to a judged vertex, by the crossover and the revised simplex methods."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import assign, clip, integers, magnitude, marked, no_integers, unset
from ..compiler.jit import allocating, kernel
from ..compiler.linking import entry
from ..compiler.simd import smaller
from ..linalg.lu import CRAMPED, SINGULAR
from ..problem.host import Host
from ..problem.problem import MAX_ENTRIES, Problem
from ..problem.results import Attempt, assemble, in_addition, no_result, undoubted
from ..problem.scaling import Units
from ..problem.verdict import (
    ROUNDING,
    VERTEX_ROUNDING,
    Point,
    confirmed,
    doubt_of,
    doubt_of_ray,
    farkas_error,
    is_far_below,
    judge,
    new_point,
    ray_error,
    size_of,
    worst,
)
from ..records import Indices, Options, Result, Status, Work
from .basis import Basis, factor_basis, new_basis, scaled_columns
from .crossover import push_duals, push_equalities, push_primals, split_lines
from .dual import dual_method
from .primal import primal_method
from .vertex import FINE, USUAL, Vertex, new_vertex, restore_bounds

# A value is on a bound if it is within this share of the tolerance.
_DEGENERATE = 1e-4
# The fine tolerance may lie below the noise of a large basis, so it gets only this many moves.
_FINER_MOVES = 1000
# The smallest pivot in the first basis of a crossover, whose lines are often dependent.
_FIRST_PIVOT = 1e-6
# Entries of a certificate below this share of the largest are rounding noise.
_NOISE = 1e-14
# Each of the two methods takes back the shifts of the other, at most this many times.
_ROUNDS = 8
# The factor first gets room for this many times the entries of [A, -I], and this many times more when full.
_ROOM, _GROWTH = 3, 4


class Goal(NamedTuple):
    budget: int  # of pivots and bound flips
    strict: bool  # whether the answer may have no residual beyond rounding
    mixed: bool  # whether the problem is a conditioned one


@kernel
def full_budget(problem: Problem) -> int:
    """More moves than a run takes unless it cycles."""
    return 1000 + 10 * problem.lower.size


@kernel
def _optimise(basis: Basis, vertex: Vertex, host: Host) -> Status:
    tally, status = vertex.tally[0], Status.NUMERICAL
    for _ in range(_ROUNDS):
        before = tally.moves
        restore_bounds(basis, vertex)
        status = dual_method(basis, vertex, host)
        assign(vertex.cost, vertex.true_cost)
        if status == Status.OPTIMAL:
            status = primal_method(basis, vertex, host)
        if status == Status.OPTIMAL and not push_primals(basis, vertex, host):
            status = Status.NUMERICAL
        # To find a ray counts as a move.
        if status in (Status.NUMERICAL, Status.INFEASIBLE) or tally.moves - before <= (
            status != Status.OPTIMAL
        ):
            return status
    return status if status == Status.UNBOUNDED else Status.NUMERICAL


@kernel
def _propose(basis: Basis, vertex: Vertex, crossing: bool, mixed: bool, host: Host) -> Status:
    if basis.state[0].due and not factor_basis(basis, _FIRST_PIVOT if crossing else SINGULAR):
        return Status.NUMERICAL
    if crossing and not (push_duals(basis, vertex, host) and push_primals(basis, vertex, host)):
        return Status.NUMERICAL
    # Pushes cannot avoid small pivots, whose updates would spoil the multipliers.
    if crossing and basis.state[0].updates > 0 and not factor_basis(basis, SINGULAR):
        return Status.NUMERICAL
    status = _optimise(basis, vertex, host)
    if mixed and status == Status.OPTIMAL:
        return _optimise(basis, vertex, host) if push_equalities(basis, vertex) else Status.NUMERICAL
    return status


@kernel
def _take_basis(vertex: Vertex, lines: Indices, position: Indices) -> None:
    """Make these lines basic, and put each other one on its nearer bound, if it has one."""
    for k in lines:
        if 0 <= k < position.size:
            position[k] = 0
    for k in range(position.size):
        lower, upper, value = vertex.lower[k], vertex.upper[k], vertex.value[k]
        nearer = lower if value - lower <= upper - value else upper
        if position[k] < 0 and math.isfinite(nearer):
            vertex.value[k] = nearer


@allocating
def _load(problem: Problem, units: Units, origin: Result, vertex: Vertex) -> None:
    point = new_point(problem)
    assign(point.primal, origin.x)
    assign(point.dual[origin.x.size :], origin.y)
    judge(problem, units, point)
    for k in range(vertex.value.size):
        value, reduced = point.primal[k] / units.primal[k], point.dual[k] * units.primal[k] / units.objective
        vertex.value[k] = clip(value if math.isfinite(value) else 0.0, vertex.lower[k], vertex.upper[k])
        vertex.reduced[k] = reduced if math.isfinite(reduced) else 0.0


@kernel
def _certificate_error(problem: Problem, units: Units, vertex: Vertex, ray: Point, status: Status) -> float:
    noise = _NOISE * magnitude(vertex.ray)
    for k in range(vertex.ray.size):
        value = vertex.ray[k] if abs(vertex.ray[k]) > noise else 0.0
        ray.primal[k], ray.dual[k] = value * units.primal[k], value / units.primal[k]
    return (
        farkas_error(problem, units, ray) if status == Status.INFEASIBLE else ray_error(problem, units, ray)
    )


@kernel
def _read_off(vertex: Vertex, units: Units, point: Point) -> None:
    near = _DEGENERATE * vertex.tally[0].tolerance
    for k in range(vertex.value.size):
        value = vertex.value[k]
        for bound in (vertex.true_lower[k], vertex.true_upper[k]):
            value = bound if abs(value - bound) < near else value
        point.primal[k] = value * units.primal[k]
        point.dual[k] = vertex.reduced[k] * units.objective / units.primal[k]


@allocating
def _basic_lines(position: Indices) -> Indices:
    basic = integers(position.size)
    for k in range(position.size):
        basic[k] = position[k] >= 0
    return marked(basic)


@entry("the revised simplex methods")
def find_vertex(
    problem: Problem, units: Units, options: Options, origin: Result, goal: Goal, host: Host
) -> Attempt:
    """An optimal basic solution, from the basis of `origin` if it has one, and else from its point.

    Unless `origin` is OPTIMAL, the end may also be a certificate. If nothing holds, the status is NUMERICAL,
    or ITERATION_LIMIT if the watcher has said stop. NUMERICAL has an x only if that refutes an optimum.
    """
    n, solved, crossing = problem.c.size, origin.status == Status.OPTIMAL, origin.basis.size == 0
    ray, position = new_point(problem), unset(problem.lower.size)
    vertex, columns = new_vertex(problem, units, goal.budget), scaled_columns(problem, units)
    _load(problem, units, origin, vertex)
    if crossing:
        split_lines(vertex, position)
    else:
        _take_basis(vertex, origin.basis, position)
    room, tally = _ROOM * columns.values.size + 1, vertex.tally
    basis = new_basis(problem, units, columns, position, room, host.threaded)
    found, optimum = undoubted(no_result(Status.NUMERICAL, 0)), origin.objective if solved else math.nan
    for tolerance in (USUAL, FINE):
        tally[0].tolerance = tolerance
        status = _propose(basis, vertex, crossing, goal.mixed, host)
        while basis.lu.counts[CRAMPED] and room < MAX_ENTRIES // _GROWTH:
            room *= _GROWTH
            basis = new_basis(problem, units, columns, position, room, host.threaded)
            status = _propose(basis, vertex, crossing, goal.mixed, host)
        point = new_point(problem)
        _read_off(vertex, units, point)
        figures, work = judge(problem, units, point), Work(0, 0, 0, 0, 0, tally[0].pivots)
        feasible = figures.primal_residual <= ROUNDING
        if feasible and is_far_below(figures.objective, optimum, units, options.tol):
            better = assemble(point, n, figures, Status.NUMERICAL, 0, no_integers(), work)
            found = undoubted(in_addition(better, origin))
        if tally[0].stopped and found.result.x.size == 0:
            return undoubted(assemble(point, n, figures, Status.ITERATION_LIMIT, 0, no_integers(), work))
        if status == Status.NUMERICAL:
            break
        if status == Status.OPTIMAL:
            figures = confirmed(figures, origin, options.tol)
            doubt = doubt_of(figures, short_rows=True, short_columns=True)
            holds = worst(figures) <= options.tol
        else:
            error = _certificate_error(problem, units, vertex, ray, status)
            holds, doubt = not solved and error < math.inf, doubt_of_ray(status, error)
            holds &= status == Status.INFEASIBLE or figures.primal_residual <= options.tol
        if holds and not (goal.strict and size_of(doubt) > ROUNDING):
            assign(point.ray, ray.primal[:n])
            assign(point.ray[n:], ray.dual[n:])
            lines = _basic_lines(position) if options.vertex and status == Status.OPTIMAL else no_integers()
            result = assemble(point, n, figures, status, 0, lines, work)
            found = Attempt(in_addition(result, origin), doubt, False)
            if status != Status.OPTIMAL or size_of(doubt) <= VERTEX_ROUNDING:
                break
            solved, optimum = True, figures.objective
        crossing, tally[0].budget = False, smaller(tally[0].budget, tally[0].moves + _FINER_MOVES)
        basis.state[0].due = True  # Updates on small pivots may be what the judge objects to.
    return found
