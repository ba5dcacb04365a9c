"""A sparse problem: from a start's basis as it stands, or else through the presolve that edits it."""

from __future__ import annotations

import math

from ..compiler.arrays import assign, counting, integers, marked, no_floats, no_integers, zeros
from ..compiler.frames import address_on_stack
from ..compiler.jit import allocating
from ..compiler.linking import entry
from ..linalg.rows import reduced_costs
from ..problem.conditioning import needs_conditioning, no_substitution
from ..problem.doubt import is_doubtful
from ..problem.host import Host
from ..problem.journal import Reduction, reduce_start, spread_out, undo_dual, undo_primal
from ..problem.problem import Problem, Start
from ..problem.results import Attempt, assemble, in_addition, no_result, revised
from ..problem.scaling import Units
from ..problem.sparse_presolve import presolve_sparse
from ..problem.verdict import (
    Point,
    confirmed,
    doubt_of,
    doubt_of_ray,
    farkas_error,
    judge,
    new_point,
    ray_error,
    worst,
)
from ..records import Indices, Method, Options, Result, Status, Vector, Work
from ..simplex.revised import Goal, find_vertex, full_budget
from .attempt import attempt

# A start's basis is given up after this many moves, and this many for each row. Long steps then win.
_WARM_MOVES, _WARM_MOVES_PER_ROW = 500, 0.5


@allocating
def _origin(x: Vector, y: Vector, basis: Indices) -> Result:
    """Where the simplex methods set out from."""
    none, nan = no_floats(), math.nan
    return Result(x, y, none, nan, Status.NUMERICAL, 0, nan, nan, nan, none, basis, Work(0, 0, 0, 0, 0, 0))


@allocating
def _all_slacks(problem: Problem) -> Result:
    """The basis of slacks, with each variable on the bound that its cost prefers."""
    n, m = problem.c.size, problem.lower.size - problem.c.size
    x = zeros(n)
    for j in range(n):
        cheap = problem.lower[j] if problem.c[j] > 0.0 else problem.upper[j]
        x[j] = cheap if problem.c[j] != 0.0 and math.isfinite(cheap) else 0.0
    return _origin(x, zeros(m), counting(n + m)[n:])


@allocating
def _by_pivots(
    problem: Problem, units: Units, options: Options, origin: Result, budget: int, host: Host
) -> Result:
    """NUMERICAL leaves the problem to long steps, which also see to ill conditioning."""
    if origin.status != Status.OPTIMAL:
        # Pivots take nearly dependent lines for dependent, and stop short with no residual to show for it.
        for columns in (True, False):
            if needs_conditioning(problem, units, columns):
                return no_result(Status.NUMERICAL, 0)
    found = find_vertex(problem, units, options, origin, Goal(budget, strict=False, mixed=False), host)
    return no_result(Status.NUMERICAL, 0) if is_doubtful(problem, units, found) else found.result


@allocating
def _restore(
    problem: Problem, units: Units, options: Options, reduction: Reduction, answer: Result
) -> Attempt:
    """The answer to the reduced problem as one to the caller's. Its verdict is judged again there."""
    n, journal, point, status = problem.c.size, reduction.journal, new_point(problem), answer.status
    vertex = status == Status.OPTIMAL and options.vertex and answer.basis.size == answer.y.size
    basic, none = integers(point.primal.size if vertex else 0), no_integers()
    spread_out(reduction, answer.x, 0, point.primal)
    spread_out(reduction, answer.s, 0, point.dual)
    spread_out(reduction, answer.y, answer.x.size, point.dual)
    for k in answer.basis[: answer.basis.size * vertex]:
        basic[reduction.source[k]], point.dual[reduction.source[k]] = 1, 0.0
    undo_primal(journal, point.primal, none, weight=1.0)
    undo_dual(journal, point.primal, point.dual, basic, weight=1.0)
    if vertex:  # Now it is known which variables belong exactly on a bound.
        undo_primal(journal, point.primal, basic, weight=1.0)
    figures = confirmed(judge(problem, units, point), answer, options.tol)
    doubt, holds = doubt_of(figures, short_rows=True, short_columns=True), worst(figures) <= options.tol
    if status == Status.INFEASIBLE or status == Status.UNBOUNDED:
        error = _restore_ray(problem, units, reduction, answer, point)
        doubt = doubt_of_ray(status, error)
        holds = error < math.inf and (status == Status.INFEASIBLE or figures.primal_residual <= options.tol)
    if not holds and status != Status.ITERATION_LIMIT:
        status = Status.NUMERICAL
    result = assemble(point, n, figures, status, answer.iterations, marked(basic), answer.work)
    return Attempt(result, doubt, False)


@allocating
def _restore_ray(problem: Problem, units: Units, reduction: Reduction, answer: Result, point: Point) -> float:
    """Put the certificate into the point, and return its error."""
    n, ray, journal, none = problem.c.size, new_point(problem), reduction.journal, no_integers()
    if answer.status == Status.UNBOUNDED:
        spread_out(reduction, answer.ray, 0, ray.primal)
        undo_primal(journal, ray.primal, none, weight=0.0)
        error = ray_error(problem, units, ray)
    else:
        reduced, s = reduction.problem, zeros(answer.x.size)
        reduced_costs(reduced.A, reduced.c, 0.0, answer.ray, s, zeros(s.size))
        spread_out(reduction, s, 0, ray.dual)
        spread_out(reduction, answer.ray, s.size, ray.dual)
        undo_dual(journal, ray.primal, ray.dual, none, weight=0.0)
        error = farkas_error(problem, units, ray)
    assign(point.ray, ray.primal[:n])
    assign(point.ray[n:], ray.dual[n:])
    return error


@entry()
def solve_sparse_problem(
    problem: Problem, units: Units, options: Options, start: Start, host: Host
) -> Result:
    """NUMERICAL leaves the problem to long steps on the caller's data, and then only the counts hold."""
    m, pivoting = problem.lower.size - problem.c.size, options.method == Method.SIMPLEX
    if start.basis.size == m and options.method != Method.INTERIOR:
        budget = full_budget(problem) if pivoting else int(_WARM_MOVES + _WARM_MOVES_PER_ROW * m)
        result = _by_pivots(problem, units, options, _origin(start.x, start.y, start.basis), budget, host)
        if result.status != Status.NUMERICAL:
            return result

    reduction = presolve_sparse(problem, units)
    reduced, own_units = reduction.problem, reduction.units
    watcher = Host(host.threaded, host.address, host.window, address_on_stack(reduction))
    answer = no_result(Status.NUMERICAL, 0)
    if pivoting:
        answer = _by_pivots(reduced, own_units, options, _all_slacks(reduced), full_budget(reduced), watcher)
    if answer.status == Status.NUMERICAL:
        own_start = reduce_start(reduction, start)
        answer = attempt(reduced, own_units, options, own_start, no_substitution(), watcher).result
    if answer.status == Status.NUMERICAL or answer.status == Status.INVALID_INPUT:
        return answer

    restored = _restore(problem, units, options, reduction, answer)
    result = restored.result
    lacks_basis = options.vertex and result.basis.size < m
    if answer.status == Status.OPTIMAL and (result.status == Status.NUMERICAL or lacks_basis):
        # Substitutions can magnify the residuals, and spoil the units. The caller's data have neither fault.
        origin = revised(result, Status.OPTIMAL, answer.objective, result.basis)
        polished = _by_pivots(problem, units, options, origin, full_budget(problem), host)
        if polished.status == Status.OPTIMAL:
            return polished
    if is_doubtful(problem, units, restored):
        return in_addition(no_result(Status.NUMERICAL, 0), result)
    return result
