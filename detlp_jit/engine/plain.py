"""A whole problem by long steps: as it stands, and then in other terms."""

from __future__ import annotations

import math

from ..compiler.arrays import magnitude, no_integers
from ..compiler.jit import allocating
from ..compiler.linking import entry
from ..linalg.rows import is_sparse
from ..problem.conditioning import blurred, condition, no_substitution, substitution
from ..problem.host import Host, pause, silent
from ..problem.problem import Problem, Start, crossed_bounds, no_start
from ..problem.results import after, in_addition, no_result, revised
from ..problem.scaling import Units, find_units
from ..records import Options, Result, Status
from .attempt import attempt
from .remedies import from_conditioned, rescue
from .sparse import solve_sparse_problem

# Where no verdict can follow, the best iterate is pressed this far.
_FINEST = 1e-12


@allocating
def _solve_or_rescue(problem: Problem, units: Units, options: Options, found: Result, host: Host) -> Result:
    if found.status != Status.NUMERICAL or not math.isfinite(magnitude(found.x)) or not pause(host):
        return found
    rescued = rescue(problem, units, options, found, host)
    return rescued if rescued.status == Status.OPTIMAL else found


@entry()
def _solve_conditioned(problem: Problem, units: Units, options: Options, spent: Result, host: Host) -> Result:
    conditioned = condition(problem, units)
    other, other_units = conditioned.problem, find_units(conditioned.problem)
    back, answer = substitution(problem, conditioned), no_result(Status.NUMERICAL, spent.iterations)
    blurry = magnitude(conditioned.blur) > 0.0
    if not (conditioned.unresolved and blurry):
        answer = in_addition(
            attempt(other, other_units, after(options, answer), no_start(), back, host).result, answer
        )
    if blurry and (answer.status == Status.INFEASIBLE or answer.status == Status.NUMERICAL):
        # Mixing magnifies rounding, which may have pushed the rows just outside what x can reach.
        # Traces of x would show in the caller's rows that must be zero, and a vertex has none.
        # Its basis is not one of the caller's problem.
        other, left = blurred(conditioned), options.max_iter - answer.iterations
        tol = _FINEST if conditioned.unresolved else options.tol
        finer = Options(tol, left, options.lazy, True, options.method)
        wider = attempt(other, other_units, finer, no_start(), back, silent(host)).result
        answer = in_addition(revised(wider, wider.status, wider.objective, no_integers()), answer)
    if answer.status == Status.INVALID_INPUT:
        return answer
    if not conditioned.unresolved:
        answer = _solve_or_rescue(other, other_units, options, answer, host)
    return from_conditioned(problem, units, options, conditioned, answer)


@allocating
def _solve_as_given(problem: Problem, units: Units, options: Options, start: Start, host: Host) -> Result:
    found = attempt(problem, units, options, start, no_substitution(), host)
    if found.ill_conditioned:
        return _solve_conditioned(problem, units, options, found.result, host)
    return _solve_or_rescue(problem, units, options, found.result, host)


@entry()
def solve_plainly(problem: Problem, options: Options, start: Start, host: Host) -> Result:
    units = find_units(problem)
    if not is_sparse(problem.A, problem.c.size) or crossed_bounds(problem):
        return _solve_as_given(problem, units, options, start, host)
    tried = solve_sparse_problem(problem, units, options, start, host)
    if tried.status != Status.NUMERICAL:
        return tried
    result = _solve_as_given(problem, units, after(options, tried), start, host)
    return result if result.status == Status.INVALID_INPUT else in_addition(result, tried)
