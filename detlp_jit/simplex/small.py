"""A whole solve on a tableau, from the checked problem to the judged Result.

It may take a microsecond, so all of its workspace is cut from one allocation.
"""

from __future__ import annotations

import math

from ..compiler.arrays import (
    as_matrix,
    assign,
    fill,
    integers,
    marked,
    no_floats,
    no_integers,
    padded,
    scratch,
)
from ..compiler.jit import allocating, kernel
from ..compiler.linking import entry
from ..compiler.simd import LANES, blocks, if_positive, parts
from ..problem.doubt import doubt_matters
from ..problem.host import Host
from ..problem.problem import Problem, Start
from ..problem.results import certificate
from ..problem.scaling import Units, find_units
from ..problem.verdict import (
    ROUNDING,
    VERTEX_ROUNDING,
    Figures,
    Point,
    doubt_of,
    doubt_of_ray,
    farkas_error,
    judge,
    ray_error,
    size_of,
    worst,
)
from ..records import Indices, Options, Result, Status, Vector, Work
from .tableau import (
    PIVOTS_TAKEN,
    VALUE_SIZE,
    Columnwise,
    Rowwise,
    Tableau,
    spread_multipliers,
    tableau_entries,
)
from .tableau_methods import TABLEAU_NOISE, dual_method, primal_method, reach_vertex
from .tableau_start import Shared, begin, copy_matrix, load, uniform_units

# A value this close to a bound, as a share of the largest, is on it.
_DEGENERATE = 1e-15
# A tableau is never factored afresh, so every so many pivots add the rounding of a vertex again.
_WEAR = 30.0


@kernel
def _read_point(table: Tableau, units: Units, point: Point) -> None:
    """Write x, and the reduced costs as multipliers."""
    side, basic, x, dual = table.nonbasic, table.basic, point.primal, point.dual
    snap = _DEGENERATE * table.sizes[VALUE_SIZE]
    for i in blocks(0, table.m):
        value = if_positive(basic.value[i] - basic.lower[i] - snap, basic.value[i], basic.lower[i])
        basic.value[i] = if_positive(basic.upper[i] - value - snap, value, basic.upper[i])
    for q in range(table.n):
        x[side.line[q]] = side.value[q]
    for i in range(table.m):
        x[basic.line[i]], dual[basic.line[i]] = basic.value[i], 0.0
    spread_multipliers(table, side.reduced, dual)
    for k in parts(0, x.size):
        x[k] *= units.primal[k]
        dual[k] *= units.objective / units.primal[k]


@kernel
def _certify(table: Tableau, problem: Problem, units: Units, point: Point, status: Status) -> float:
    """Keep the certificate on which a method ended in the point, and return its error."""
    side, basic, n = table.nonbasic, table.basic, table.n
    values = point.dual if status == Status.INFEASIBLE else point.primal
    for i in range(table.m):
        values[basic.line[i]] = basic.column[i]
    if status == Status.INFEASIBLE:
        spread_multipliers(table, side.row, values)
    else:
        for q in range(n):
            values[side.line[q]] = side.row[q]
    for k in range(values.size):
        unit = 1.0 / units.primal[k] if status == Status.INFEASIBLE else units.primal[k]
        values[k] = values[k] * unit if abs(values[k]) > TABLEAU_NOISE else 0.0
    error = (
        farkas_error(problem, units, point)
        if status == Status.INFEASIBLE
        else ray_error(problem, units, point)
    )
    assign(point.ray, values)
    return error


@kernel
def _run(
    table: Tableau, problem: Problem, units: Units, options: Options, host: Host, point: Point
) -> tuple[Status, Figures]:
    status = dual_method(table, host)
    if status == Status.OPTIMAL:
        status = primal_method(table, host)
    if status == Status.OPTIMAL and options.vertex and not reach_vertex(table):
        status = Status.NUMERICAL
    error = math.inf
    if status == Status.INFEASIBLE or status == Status.UNBOUNDED:
        error = _certify(table, problem, units, point, status)
    _read_point(table, units, point)
    figures, n = judge(problem, units, point), table.n
    # A violation that the methods let pass may hide the small pivot which would have stopped them.
    if status == Status.OPTIMAL:
        doubt = doubt_of(figures, short_rows=True, short_columns=True)
        rounding = VERTEX_ROUNDING * (1.0 + table.counts[PIVOTS_TAKEN] / _WEAR)
        holds = worst(figures) <= options.tol and size_of(doubt) <= rounding
        holds = holds and not doubt_matters(problem, units, doubt, point.primal[:n], point.dual[n:], 1.0)
    else:
        holds = error <= 10.0 * TABLEAU_NOISE
        holds &= status == Status.INFEASIBLE or figures.primal_residual <= options.tol
        if holds and error > ROUNDING:  # Lines that fade further would have needed a small pivot first.
            doubt = doubt_of_ray(status, error)
            holds = not doubt_matters(problem, units, doubt, point.ray[:n], point.ray[n:], 0.0)
    return status if holds else Status.NUMERICAL, figures


@kernel
def _workspace_size(m: int, n: int) -> int:
    return 7 * padded(n) + 4 * padded(m) + 7 * padded(n + m) + LANES * m + LANES


@kernel
def _solve_in(
    workspace: Vector,
    lists: Indices,
    problem: Problem,
    given: Units,
    options: Options,
    start: Start,
    shared: Shared,
    host: Host,
    answer: Vector,
) -> tuple[Status, Figures]:
    """Cut the records from the workspace, and run. `given` is empty if A is balanced."""
    n, m, balanced = problem.c.size, problem.lower.size - problem.c.size, given.primal.size == 0
    T, floats = workspace[: tableau_entries(m, n)], workspace[tableau_entries(m, n) :]
    wide, tall, both = padded(n), padded(m), padded(n + m)
    by_line, rest = as_matrix(floats, 7, both), floats[7 * both :]
    by_column, by_row = as_matrix(rest, 7, wide), as_matrix(rest[7 * wide :], 4, tall)
    fill(floats[: 7 * both + 7 * wide + 4 * tall], 0.0)
    nonbasic = Columnwise(
        line=lists[2 : 2 + n],
        value=by_column[0],
        rises=by_column[1],
        falls=by_column[2],
        reduced=by_column[3],
        shifted=by_column[4],
        norm=by_column[5],
        row=by_column[6],
    )
    basic = Rowwise(
        line=lists[2 + n : 2 + n + m],
        value=by_row[0],
        lower=by_row[1],
        upper=by_row[2],
        column=by_row[3],
        first_line=lists[2 + n + m : 2 + n + 2 * m],
    )
    table = Tableau(
        T=T,
        m=m,
        n=n,
        stride=LANES * (m + (m & 1)),
        nonbasic=nonbasic,
        basic=basic,
        lower=by_line[1],
        upper=by_line[2],
        cost=by_line[3],
        change=by_line[4],
        room=by_line[5],
        factors=rest[7 * wide + 4 * tall :],
        pivoted=lists[2 + n + 2 * m :],
        counts=lists[:2],
        sizes=floats[floats.size - LANES :],
    )
    point = Point(
        primal=answer[: n + m],
        dual=answer[n + m : 2 * (n + m)],
        size=by_line[6, : n + m],
        ray=answer[2 * (n + m) :],
    )
    unit, objective = given.primal, given.objective
    if balanced:
        unit = by_line[0, : n + m]
        objective = uniform_units(problem, unit)
    units = Units(unit, objective)
    load(table, problem, units, balanced)
    if not begin(table, problem, start, shared, balanced, preference=point.size):
        return Status.NUMERICAL, Figures(math.nan, math.nan, math.nan, math.nan, math.nan, 0.0, 0.0, 0.0)
    return _run(table, problem, units, options, host, point)


@allocating
def _basis_of(lines: Indices, size: int) -> Indices:
    """The lines, in ascending order."""
    basic = integers(size)
    for k in lines:
        basic[k] = 1
    return marked(basic)


@entry("the simplex method for small problems")
def solve_small(problem: Problem, options: Options, start: Start, shared: Shared, host: Host) -> Result:
    """The status is NUMERICAL unless the judge has accepted a verdict."""
    n, size = problem.c.size, problem.lower.size
    workspace = scratch(tableau_entries(size - n, n) + _workspace_size(size - n, n))
    lists, answer = integers(2 + 2 * size - n + LANES), scratch(3 * size)
    units = Units(no_floats(), 0.0) if copy_matrix(problem.A, n, workspace) else find_units(problem)
    status, figures = _solve_in(workspace, lists, problem, units, options, start, shared, host, answer)
    basis, ray = no_integers(), no_floats()
    if status == Status.OPTIMAL and options.vertex:
        basis = _basis_of(lists[2 + n : 2 + size], size)
    elif status != Status.OPTIMAL:
        ray = certificate(answer[2 * size :], n, status)
    # This is `assemble` written out: each call that passed these arrays on would count their references.
    return Result(
        x=answer[:n],
        y=answer[size + n : 2 * size],
        s=answer[size : size + n],
        objective=math.nan if status == Status.INFEASIBLE else figures.objective,
        status=status,
        iterations=0,
        primal_residual=figures.primal_residual,
        dual_residual=figures.dual_residual,
        gap=figures.gap,
        ray=ray,
        basis=basis,
        work=Work(0, 0, 0, 0, 0, lists[PIVOTS_TAKEN]),
    )
