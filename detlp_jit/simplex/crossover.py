"""Crossover from an interior solution to an optimal basis, after Megiddo.

1. Split the lines into those between their bounds and those on one.
2. Build a basis that holds as many of the former as it can.
3. Push the multipliers of basic lines to zero, then the values of non-basic lines to a bound.
4. Remove what rounding left with the dual simplex method, then the primal one.

Where the optimum is unique, step 2 is one LU factorisation and nothing else is left to do. Each push
ends one line's business for good, and step 4 has a budget, so nothing cycles.
"""

from __future__ import annotations

import math

from ..compiler.arrays import assign, clip, fill, integers, magnitude, no_integers, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.linking import entry
from ..compiler.simd import smaller
from ..linalg.columns import gather_columns, no_parallel
from ..problem.host import Host, pause
from ..problem.problem import MAX_ORDER, Problem
from ..problem.results import Attempt, assemble, in_addition, no_result, undoubted
from ..problem.scaling import Units
from ..problem.verdict import (
    Point,
    doubt_of,
    doubt_of_ray,
    farkas_error,
    judge,
    new_point,
    ray_error,
    settled,
    worst,
)
from ..records import Indices, Options, Result, Status, Work
from .basis import (
    ORDER,
    PIVOTS,
    Basis,
    choose,
    factor,
    is_basic,
    largest,
    new_basis,
    pivot_column,
    pivot_row,
    price,
)
from .revised import LineVectors, dual_simplex, move, move_dual, pivot, simplex

# Violations of this size, in natural units, are accepted. The finer is tried if the judge objects.
_TOLERANCE, _FINE_TOLERANCE = 1e-10, 1e-13
# Far from a solution, the simplex method first runs with bounds this much wider, to break ties.
_WIDENING = 1e-7
# The smallest pivot in the first basis, as a share of its column.
_FIRST_PIVOT = 1e-5
# LAPACK finds the first inverse of a dense kernel faster than pivots do, from this order on.
_LAPACK_ORDER = 48
# Entries of a certificate below this share of the largest are rounding noise.
_NOISE = 1e-14


@kernel
def _split(problem: Problem, units: Units, point: Point, table: LineVectors) -> None:
    """Scale the solution and make it complementary. `column` marks the lines between bounds."""
    for k in range(problem.lower.size):
        unit = units.primal[k]
        table.lower[k], table.upper[k] = lower, upper = problem.lower[k] / unit, problem.upper[k] / unit
        table.cost[k] = problem.c[k] * unit / units.objective if k < problem.c.size else 0.0
        value, reduced = clip(point.primal[k] / unit, lower, upper), point.dual[k] * unit / units.objective
        bound = lower if reduced > 0.0 else upper
        if abs(value - bound) <= abs(reduced):
            value = bound
        else:
            reduced = 0.0
        table.value[k], table.reduced[k] = value, reduced
        table.column[k] = 1.0 if lower < value < upper else 0.0


@kernel
def _between(table: LineVectors, k: int) -> bool:
    return table.lower[k] < table.value[k] < table.upper[k]


@kernel
def _first_basis(basis: Basis, table: LineVectors, host: Host) -> bool:
    n, column = basis.A.slot.size, table.column
    dense = basis.A.threaded and basis.A.values.size < basis.A.dense.size
    if dense and choose(basis, column) and basis.counts[ORDER] >= _LAPACK_ORDER and factor(basis):
        return True
    fill(column, 1.0)
    fill(column[:n], 0.0)
    choose(basis, column)
    for j in range(n):
        if not _between(table, j):
            continue
        lines = basis.support[: pivot_column(basis, j, column)]
        leaving, size = -1, _FIRST_PIVOT * largest(column, lines)
        for k in range(n, column.size):
            if abs(column[k]) > size and not _between(table, k):
                leaving, size = k, abs(column[k])
        if leaving >= 0:
            pivot_row(basis, leaving, table.row, lines)
        if not ((leaving < 0 or pivot(basis, table, j, leaving)) and pause(host)):
            return False
    return True


@kernel
def _push_duals(basis: Basis, table: LineVectors, host: Host) -> bool:
    for k in range(table.value.size):
        reduced = table.reduced[k]
        if abs(reduced) <= _FINE_TOLERANCE or not is_basic(basis, k):
            continue
        step = move_dual(basis, table, k, -math.copysign(1.0, reduced), abs(reduced), _TOLERANCE)
        if math.isnan(step) or not pause(host):
            return False
    return True


@kernel
def _push_primals(basis: Basis, table: LineVectors, host: Host) -> bool:
    lower, upper, value, column = table.lower, table.upper, table.value, table.column
    assign(table.low, lower)
    assign(table.high, upper)
    for k in range(value.size):
        if is_basic(basis, k) or not _between(table, k):
            continue
        sign = 1.0 if upper[k] - value[k] < value[k] - lower[k] else -1.0
        step = move(basis, table, k, sign, _TOLERANCE)
        if step == math.inf:
            step = move(basis, table, k, -sign, _TOLERANCE)
        if step == math.inf:  # The feasible set holds a whole line, and has no vertex.
            distance = value[k]
            for line in basis.support[: pivot_column(basis, k, column)]:
                value[line] -= distance * column[line]
        if math.isnan(step) or not pause(host):
            return False
    return True


@kernel
def _push_equalities(basis: Basis, table: LineVectors) -> bool:
    """Make every independent equality tight. Only then is a basis of mixed rows one of the caller's rows."""
    assign(table.reduced, table.cost)
    price(basis, table.reduced, table.every)
    for k in range(basis.A.slot.size, table.value.size):
        if table.lower[k] == table.upper[k] and is_basic(basis, k):
            step = move_dual(basis, table, k, 1.0, math.inf, _FINE_TOLERANCE)
            if step == math.inf:
                step = move_dual(basis, table, k, -1.0, math.inf, _FINE_TOLERANCE)
            if math.isnan(step):
                return False
            table.value[k] = table.lower[k]
    return True


@kernel
def _set_bounds(problem: Problem, units: Units, basis: Basis, table: LineVectors, widening: float) -> None:
    """Widen each line's true bounds by its own amount. A non-basic line stays on its bound."""
    for k in range(table.value.size):
        margin = widening * (1.0 + (k * 40503 & 0xFFFF) * 2.0**-16)
        lower, upper = (
            problem.lower[k] / units.primal[k] - margin,
            problem.upper[k] / units.primal[k] + margin,
        )
        if not (is_basic(basis, k) or _between(table, k)):
            table.value[k] = lower if table.value[k] <= table.lower[k] else upper
        table.lower[k], table.upper[k] = lower, upper


@kernel
def _certificate_error(
    problem: Problem, units: Units, table: LineVectors, ray: Point, status: Status
) -> float:
    """Judge the certificate on which the simplex method ended."""
    size, price = magnitude(table.column), magnitude(table.reduced)
    for k in range(table.value.size):
        ray.primal[k] = table.column[k] * units.primal[k] if abs(table.column[k]) > _NOISE * size else 0.0
        ray.dual[k] = table.reduced[k] / units.primal[k] if abs(table.reduced[k]) > _NOISE * price else 0.0
    return (
        farkas_error(problem, units, ray) if status == Status.INFEASIBLE else ray_error(problem, units, ray)
    )


@kernel
def _read_off(basis: Basis, table: LineVectors, units: Units, point: Point) -> None:
    for k in range(table.value.size):
        value, basic = table.value[k], is_basic(basis, k)
        for bound in (table.lower[k], table.upper[k]):
            value = bound if abs(value - bound) < 1e-14 else value  # Degenerate: clean zeros.
        point.primal[k] = value * units.primal[k]
        point.dual[k] = 0.0 if basic else table.reduced[k] * units.objective / units.primal[k]


@kernel
def _agree(objective: float, established: float, tol: float) -> bool:
    return abs(objective - established) <= 10.0 * tol * abs(established)


@allocating
def _basic_lines(basis: Basis, m: int) -> Indices:
    lines, count = integers(m), 0
    for k in range(basis.slot.size):
        if is_basic(basis, k):
            lines[count] = k
            count += 1
    return lines


@entry("the crossover")
def crossover(
    problem: Problem, units: Units, options: Options, interior: Result, host: Host, strict: bool, mixed: bool
) -> Attempt:
    """An optimal basic solution near `interior`. The status is NUMERICAL if none is found.

    If `interior` has no verdict, the simplex method may also end in a certificate. A `strict` answer has
    no residuals beyond rounding. `mixed` says that the problem is a conditioned one.
    """
    failure = undoubted(no_result(Status.NUMERICAL, 0))
    n, m = interior.x.size, interior.y.size
    if smaller(m, n) > MAX_ORDER:
        return failure
    size = n + m
    point, place, every = new_point(problem), integers(size), integers(size)
    for k in range(size):
        every[k], place[k] = k, k if k < n else k - n
    columns = gather_columns(
        problem.A, no_parallel(n), place, units.primal, (m, 0, n), transposed=False, threaded=host.threaded
    )
    basis = new_basis(columns, m, n)
    table = LineVectors(
        cost=zeros(size),
        lower=zeros(size),
        upper=zeros(size),
        value=zeros(size),
        reduced=zeros(size),
        column=zeros(size),
        row=zeros(size),
        low=zeros(size),
        high=zeros(size),
        every=every,
    )
    assign(point.primal, interior.x)
    assign(point.dual[n:], interior.y)
    judge(problem, units, point)
    _split(problem, units, point, table)
    if not (
        _first_basis(basis, table, host)
        and _push_duals(basis, table, host)
        and _push_primals(basis, table, host)
    ):
        return failure
    if interior.status == Status.OPTIMAL and not dual_simplex(basis, table, _TOLERANCE, host):
        return failure
    ray = new_point(problem)
    for stage in range(1 if interior.status == Status.OPTIMAL else 0, 3):
        _set_bounds(problem, units, basis, table, _WIDENING if stage == 0 else 0.0)
        tolerance = _TOLERANCE if stage < 2 else _FINE_TOLERANCE
        status = simplex(basis, table, tolerance, host)
        if mixed and status == Status.OPTIMAL and stage > 0 and _push_equalities(basis, table):
            status = simplex(basis, table, tolerance, host)
        _read_off(basis, table, units, point)
        figures = judge(problem, units, point)
        if status == Status.NUMERICAL:
            break
        if status == Status.OPTIMAL:
            if interior.status == Status.OPTIMAL and _agree(
                figures.objective, interior.objective, options.tol
            ):
                figures = settled(figures, figures.objective, figures.gap)
            holds, doubt = (
                stage > 0 and worst(figures) <= options.tol,
                doubt_of(figures, short_rows=True, short_columns=True),
            )
        else:
            error = _certificate_error(problem, units, table, ray, status)
            holds, doubt = interior.status != Status.OPTIMAL and error < math.inf, doubt_of_ray(status, error)
            holds &= status == Status.INFEASIBLE or figures.primal_residual <= options.tol
        if holds and not (strict and doubt.columns + doubt.rows > 0.0):
            assign(point.ray, ray.primal[:n])
            assign(point.ray[n:], ray.dual[n:])
            lines = _basic_lines(basis, m) if options.vertex and status == Status.OPTIMAL else no_integers()
            work = Work(0, 0, 0, 0, 0, basis.counts[PIVOTS])
            return Attempt(
                in_addition(assemble(point, n, figures, status, 0, lines, work), interior), doubt, False
            )
    return failure
