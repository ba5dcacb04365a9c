"""Other statements of a problem, for those that doubles cannot solve as they stand, and the way back.

- Nearly dependent free columns or equality rows are mixed, by `conditioning`.
- A small feasible set far from the origin is moved there.
- Variables whose costs dwarf all others are held at their cheap bounds.
"""

from __future__ import annotations

import math

from ..compiler.arrays import (
    add_scaled,
    as_matrix,
    assign,
    clip,
    duplicate,
    duplicate_integers,
    integers,
    magnitude,
    marked,
    no_floats,
    no_integers,
)
from ..compiler.jit import allocating
from ..compiler.linking import entry
from ..linalg.exact_sums import distance_exactly
from ..linalg.mixing import unmix
from ..linalg.rows import dense_rows
from ..problem.conditioning import Conditioned, no_substitution, substitute, substitution
from ..problem.doubt import doubt_matters
from ..problem.host import Host, silent
from ..problem.pairs import Pairs, split_multipliers
from ..problem.problem import Problem, no_start
from ..problem.results import after, assemble, in_addition, revised
from ..problem.scaling import Units, find_units
from ..problem.verdict import Point, doubt_of, judge, new_point, settled, worst
from ..records import Indices, Options, Result, Status, Vector
from .attempt import attempt

# Costs count as forbidding if they exceed all cheaper ones by this many powers of two.
_FORBIDDING = 20
# Scaled costs lie within two to the power of plus or minus this.
_EXPONENTS = 1100
# Long steps leave traces of up to this share of x in variables that belong on a bound.
_TRACE = 1e-8


@allocating
def _adopt(
    problem: Problem, units: Units, options: Options, point: Point, other: Result, exact: bool
) -> Result:
    """Judge a point that comes from the answer to another problem.

    If that is `exact`ly equivalent, it has settled the objective and the gap, whose terms may cancel
    here beyond what doubles can sum. The residuals must still hold on the caller's data.
    """
    n, figures, status = problem.c.size, judge(problem, units, point), other.status
    if exact and status == Status.OPTIMAL:
        figures = settled(figures, other.objective, other.gap)
    if status == Status.OPTIMAL and not worst(figures) <= options.tol:
        status = Status.NUMERICAL
    if status == Status.UNBOUNDED and not figures.primal_residual <= options.tol:
        status = Status.NUMERICAL
    basis = other.basis if status == Status.OPTIMAL else no_integers()
    return assemble(point, n, figures, status, other.iterations, basis, other.work)


@allocating
def _restore_basis(problem: Problem, pairs: Pairs, point: Point, basis: Indices) -> Indices:
    """Of a pair, the line that has left its bound is basic, and the row without the multiplier."""
    n, basic = problem.c.size, integers(problem.lower.size)
    for k in basis:
        basic[k] = 1
    for k in range(basic.size):
        other = pairs.partner[k]
        if other < 0:
            continue
        if k < n:
            swap = problem.lower[other] < point.primal[other] < problem.upper[other]
        else:
            swap = point.dual[other] != 0.0
        if swap:
            basic[k], basic[other] = basic[other], basic[k]
    return marked(basic)


@allocating
def _drop_traces(problem: Problem, units: Units, point: Point) -> None:
    """Put the variables that are all but on a bound there, if the rows then hold better."""
    x, before = point.primal[: problem.c.size], judge(problem, units, point).primal_residual
    old, trace = duplicate(x), _TRACE * magnitude(x)
    for j in range(x.size):
        for bound in (problem.lower[j], problem.upper[j]):
            x[j] = bound if abs(x[j] - bound) < trace else x[j]
    if not judge(problem, units, point).primal_residual < before:
        assign(x, old)


@entry()
def from_conditioned(
    problem: Problem, units: Units, options: Options, conditioned: Conditioned, answer: Result
) -> Result:
    n, point, pairs = problem.c.size, new_point(problem), conditioned.pairs
    x, y, back = point.primal[:n], point.dual[n:], substitution(problem, conditioned)
    substitute(back, answer.x, x, weight=1.0)
    unmix(conditioned.row_mixing, answer.y, y)
    split_multipliers(problem, pairs, y)
    if answer.status == Status.UNBOUNDED:
        substitute(back, answer.ray, point.ray[:n], weight=0.0)
    elif answer.status == Status.INFEASIBLE:
        unmix(conditioned.row_mixing, answer.ray, point.ray[n:])
        split_multipliers(problem, pairs, point.ray[n:])
    basis = _restore_basis(problem, pairs, point, answer.basis) if answer.basis.size else no_integers()
    status = answer.status
    if conditioned.unresolved and status != Status.ITERATION_LIMIT:
        status = Status.NUMERICAL
        _drop_traces(problem, units, point)
    return _adopt(
        problem, units, options, point, revised(answer, status, answer.objective, basis), exact=True
    )


@allocating
def _with_forbidden_held(problem: Problem, units: Units, skipped: int) -> Problem:
    """Hold the variables whose costs lie above a gap, after so many higher gaps. Empty if there is none."""
    n, present = problem.c.size, integers(2 * _EXPONENTS)
    exponents = integers(n)
    for j in range(n):
        if problem.c[j] != 0.0:
            exponent = math.log2(abs(problem.c[j])) + math.log2(units.primal[j])
            exponents[j] = int(clip(exponent + _EXPONENTS, 1.0, present.size - 1.0))
            present[exponents[j]] = 1
    above, gaps = 0, 0
    for level in range(present.size - 1, 0, -1):
        if present[level]:
            gaps += above - level >= _FORBIDDING
            if gaps > skipped:
                break
            above = level
    if gaps <= skipped:
        return Problem(problem.A, no_floats(), no_floats(), no_floats())
    held = Problem(problem.A, duplicate(problem.c), duplicate(problem.lower), duplicate(problem.upper))
    for j in range(n):
        cheap = held.lower[j] if held.c[j] > 0.0 else held.upper[j]
        if exponents[j] >= above and math.isfinite(cheap):
            held.c[j], held.lower[j], held.upper[j] = 0.0, cheap, cheap
    return held


@allocating
def _centred(problem: Problem, x: Vector) -> Problem:
    """The problem in terms of the distance from x."""
    n, lower, upper = x.size, duplicate(problem.lower), duplicate(problem.upper)
    for bounds in (lower, upper):
        add_scaled(bounds, -1.0, x)
        for k in range(n, bounds.size):
            bounds[k] = distance_exactly(problem.A, k - n, x, bounds[k])
    return Problem(problem.A, problem.c, lower, upper)


@allocating
def _try(
    problem: Problem,
    units: Units,
    options: Options,
    other: Problem,
    origin: Vector,
    before: Result,
    host: Host,
) -> Result:
    """Solve a variant. With an `origin`, it is the same problem around that; without, a restriction."""
    n, point = problem.c.size, new_point(problem)
    answer = attempt(
        other, find_units(other), after(options, before), no_start(), no_substitution(), silent(host)
    ).result
    if answer.x.size < n:  # The variant is ill-conditioned, or too large.
        return before
    assign(point.primal, answer.x)
    assign(point.dual[n:], answer.y)
    for j in range(origin.size):  # A variable on a bound stays exactly there.
        on_lower, on_upper = answer.x[j] == other.lower[j], answer.x[j] == other.upper[j]
        point.primal[j] = (
            problem.lower[j] if on_lower else problem.upper[j] if on_upper else origin[j] + answer.x[j]
        )
    # A certificate for a restriction proves nothing, and one around the origin may rest on rounded bounds.
    status = Status.OPTIMAL if answer.status == Status.OPTIMAL else Status.NUMERICAL
    costs = dense_rows(as_matrix(problem.c, 1, origin.size))
    objective = -distance_exactly(costs, 0, origin, -answer.objective)
    if not answer.gap * (1.0 + abs(answer.objective)) <= options.tol * (1.0 + abs(objective)):
        status = Status.NUMERICAL  # The gap was small only beside the distance from the origin.
    # Around the origin, nothing shows how far the terms of the caller's objective cancel.
    doubt = doubt_of(judge(problem, units, point), short_rows=True, short_columns=True)
    if status == Status.OPTIMAL and doubt_matters(
        problem, units, doubt, point.primal[:n], point.dual[n:], 1.0
    ):
        status = Status.NUMERICAL
    answer = revised(answer, status, objective, duplicate_integers(answer.basis))
    return _adopt(problem, units, options, point, in_addition(answer, before), exact=origin.size > 0)


@entry("the remedies for a solve that stalled")
def rescue(problem: Problem, units: Units, options: Options, stalled: Result, host: Host) -> Result:
    """An OPTIMAL result if a remedy finds one. Otherwise the last failure."""
    result = stalled
    for skipped in range(3):
        held = _with_forbidden_held(problem, units, skipped)
        if held.c.size == 0:
            break
        result = _try(problem, units, options, held, no_floats(), result, host)
        if result.status == Status.OPTIMAL:
            return result
    origin = stalled.x
    for _ in range(3):  # Each round gains about as many digits as the tolerance has.
        result = _try(problem, units, options, _centred(problem, origin), origin, result, host)
        if result.status == Status.OPTIMAL or not math.isfinite(magnitude(result.x)):
            break
        origin = result.x
    return result
