"""The dual simplex method for at most eight variables, and any number of rows.

A vertex is where n lines are *tight*. The method keeps only the inverse of their n×n matrix, which is the
part of a tableau that belongs to the variables. A pivot finds the most violated line in one pass along the
long side of A. A line that lacks the bound which its multiplier needs gets a stand-in far away.

Whatever is not plain sailing ends as UNSUITED, and goes to the tableau.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import as_matrix, assign, clip, fill, fill_integers, flat, magnitude, padded, zeros
from ..compiler.jit import kernel
from ..compiler.linking import entry
from ..compiler.simd import (
    LANES,
    block,
    blocks,
    fma,
    if_positive,
    larger,
    leading_power,
    numbers,
    parts,
    peak,
    smaller,
    splat,
    tag_of_peak,
    tagged,
    total,
)
from ..problem.problem import Problem, Start
from ..problem.proposal import BASIS, Ending, Outcome, Proposal
from ..problem.run import PIVOTS, Run, pause
from ..problem.scaling import Scaled, Units, least_power, rescale
from ..problem.tolerances import TIE
from ..records import Matrix, Vector
from .tableau_methods import TABLEAU_NOISE, magnification_along

# Violations up to the first share of the largest x are let pass. Multipliers below the second are zero.
_SLACK, _FLAT = 1e-13, 1e-14
# The smallest pivot, and the smallest that is taken to make a line of the start's vertex tight.
_LEAST_PIVOT, _WARM_PIVOT = 1e-9, 1e-4
# A stand-in lies this many times farther out than the largest bound.
_BEYOND = 1e6
# Only cycling takes more pivots than so many, and so many for each variable.
_PIVOTS, _PIVOTS_PER_VARIABLE = 30, 15
_PIVOTS_PER_PAUSE = 16
_LEAST_UNIT, _LARGEST_UNIT = 2.0**-100, 2.0**100
# The rows of `Few.tight`, each with an entry for every tight line. `_ROW` is the pivot row, and
# `_STAND_IN` is 1 for a line that lies on one.
_LINE, _VALUE, _RISES, _FALLS, _MULTIPLIER, _ROW, _STAND_IN, _TIGHT_ROWS = range(8)


class Few(NamedTuple):
    """All is scaled, and padded to whole blocks."""

    columns: Matrix  # of the identity on top of A
    lower: Vector
    upper: Vector
    activity: Vector
    normals: Matrix  # entry (j, q) is that of variable j in tight line q
    inverse: Matrix  # entry (j, q) is how variable j moves with tight line q
    tight: Matrix
    cost: Vector
    x: Vector


@kernel
def suits_few(problem: Problem) -> bool:
    return 0 < problem.c.size <= LANES and problem.lower.size > 2 * problem.c.size


@kernel
def _load(few: Few, problem: Problem, unit: Vector) -> float:
    """Scale the rows, then the columns, then the rows again to a largest entry near 1."""
    A, columns, tops, n = problem.A, few.columns, few.inverse, problem.c.size
    m, values = unit.size - n, A.values
    if A.columns.size == 0 and values.size > 0:
        for j in range(n):
            column = columns[j, n:]
            for i in range(m):
                column[i] = values[i * n + j]
    else:
        for i in range(m):
            for at in range(A.starts[i], A.starts[i + 1]):
                columns[A.columns[at], n + i] = values[at]
    for k in blocks(0, unit.size):
        top = splat(_LEAST_UNIT)
        for j in range(n):
            top = larger(top, abs(columns[j, k]))
        over_top = 1.0 / top
        for j in range(n):
            tops[j, block(0)] = larger(tops[j, block(0)], abs(columns[j, k]) * over_top)
    objective = 0.0
    for j in range(n):
        largest = peak(tops[j, block(0)])
        few.x[j] = 1.0 / leading_power(clip(largest, _LEAST_UNIT, 1.0)) if largest > 0.0 else 1.0
        objective = larger(objective, abs(problem.c[j]) * few.x[j])
        columns[j, j] = 1.0
        for matrix in (few.normals, few.inverse):
            matrix[j, block(0)] = if_positive(abs(numbers(block(0)) - j), 0.0, 1.0)
        few.tight[_LINE, j] = j
    for k in blocks(0, unit.size):
        top = splat(0.0)
        for j in range(n):
            top = larger(top, abs(columns[j, k]) * few.x[j])
        scale = if_positive(top, leading_power(smaller(larger(top, _LEAST_UNIT), _LARGEST_UNIT)), 1.0)
        few.activity[k] = scale
        over_scale = 1.0 / scale
        for j in range(n):
            columns[j, k] *= over_scale * few.x[j]
    assign(unit, few.activity[: unit.size])
    objective = leading_power(clip(objective, _LEAST_UNIT, _LARGEST_UNIT)) if objective > 0.0 else 1.0
    rescale(problem, Units(unit, objective), Scaled(few.cost, few.lower, few.upper, n))
    return objective


@kernel
def _combine(few: Few, weights: Vector, out: int) -> None:
    """Write Σ weights[j]·inverse[j] to a row of `tight`."""
    combined = splat(0.0)
    for j in range(few.inverse.shape[0]):
        combined = fma(weights[j], few.inverse[j, block(0)], combined)
    few.tight[out, block(0)] = combined


@kernel
def _read_row(few: Few, k: int) -> None:
    """How line k moves with each tight line."""
    row = splat(0.0)
    for j in range(few.inverse.shape[0]):
        row = fma(few.columns[j, k], few.inverse[j, block(0)], row)
    few.tight[_ROW, block(0)] = row


@kernel
def _exchange(few: Few, k: int, q: int) -> None:
    """Line k, whose row has been read, becomes tight in place of q."""
    is_other = abs(numbers(block(0)) - q)
    over_pivot = 1.0 / few.tight[_ROW, q]
    row = if_positive(is_other, few.tight[_ROW, block(0)] * -over_pivot, over_pivot)
    for j in range(few.inverse.shape[0]):
        others = if_positive(is_other, few.inverse[j, block(0)], 0.0)
        few.inverse[j, block(0)] = fma(few.inverse[j, q], row, others)
        few.normals[j, block(0)] = if_positive(is_other, few.normals[j, block(0)], few.columns[j, k])
    few.tight[_LINE, q] = k


@kernel
def _place(few: Few, q: int, value: float, stand_in: bool) -> None:
    k = int(few.tight[_LINE, q])
    is_other = abs(numbers(block(0)) - q)
    rises = value < few.upper[k] and not (stand_in and value > 0.0)
    falls = value > few.lower[k] and not (stand_in and value < 0.0)
    # Whole blocks are stored, since the next load of one would wait for a single entry.
    for row, new in (
        (_VALUE, value),
        (_RISES, 1.0 * rises),
        (_FALLS, 1.0 * falls),
        (_STAND_IN, 1.0 * stand_in),
    ):
        few.tight[row, block(0)] = if_positive(is_other, few.tight[row, block(0)], new)


@kernel
def _warm_up(few: Few, start: Start, lines: int) -> None:
    """Make the rows tight that are so at the start, in place of variables that are not."""
    is_basic = few.activity
    fill(is_basic, 0.0)
    for k in start.basis:
        if 0 <= k < lines:
            is_basic[k] = 1.0
    n = few.inverse.shape[0]
    may_leave = if_positive(n - numbers(block(0)), is_basic[block(0)], 0.0)
    for k in range(n, lines):
        if is_basic[k] == 0.0:
            _read_row(few, k)
            sizes = abs(few.tight[_ROW, block(0)]) * may_leave
            q = tag_of_peak(tagged(if_positive(sizes - _WARM_PIVOT, sizes, 0.0), block(0)))
            if q >= 0:
                _exchange(few, k, q)
                may_leave = if_positive(abs(numbers(block(0)) - q), may_leave, 0.0)


@kernel
def _begin(few: Few) -> None:
    """Put each tight line where its multiplier has the right sign."""
    largest = splat(0.0)
    for k in blocks(0, few.lower.size):
        for bound in (abs(few.lower[k]), abs(few.upper[k])):
            largest = larger(largest, if_positive(math.inf - bound, bound, 0.0))
    beyond = _BEYOND * peak(largest) if peak(largest) > 0.0 else 1.0
    _combine(few, few.cost, _MULTIPLIER)
    for q in range(few.inverse.shape[0]):
        k, multiplier = int(few.tight[_LINE, q]), few.tight[_MULTIPLIER, q]
        lower, upper = few.lower[k], few.upper[k]
        if abs(multiplier) <= _FLAT:
            value = lower if abs(lower) <= abs(upper) else upper
            _place(few, q, value if abs(value) < math.inf else 0.0, False)
        else:
            value = lower if multiplier > 0.0 else upper
            _place(few, q, clip(value, -beyond, beyond), abs(value) == math.inf)


@kernel
def _find_point(few: Few) -> float:
    """With one step of refinement. Returns the largest variable."""
    n, largest = few.inverse.shape[0], 0.0
    missing = few.tight[_VALUE, block(0)]
    for j in range(n):
        few.x[j] = total(few.inverse[j, block(0)] * few.tight[_VALUE, block(0)])
        missing = fma(-few.x[j], few.normals[j, block(0)], missing)
    for j in range(n):
        few.x[j] += total(few.inverse[j, block(0)] * missing)
        largest = larger(largest, abs(few.x[j]))
    return largest


@kernel
def _most_violated(few: Few, slack: float) -> int:
    """Fill in the activities at x. Returns -1 if no line is violated."""
    columns = few.columns
    x = few.x
    worst = splat(0.0)
    for k in blocks(0, few.activity.size):
        activity = splat(0.0)
        for j in range(columns.shape[0]):
            activity = fma(x[j], columns[j, k], activity)
        few.activity[k] = activity
        violation = larger(few.lower[k] - activity, activity - few.upper[k])
        worst = larger(worst, tagged(if_positive(violation - slack, violation, 0.0), k))
    return tag_of_peak(worst)


@kernel
def _write_conflict(few: Few, r: int, sign: float, unit: Vector, ray: Vector) -> Ending:
    fill(ray, 0.0)
    ray[r] = sign / unit[r]
    for q in range(few.inverse.shape[0]):
        k, rate = int(few.tight[_LINE, q]), few.tight[_ROW, q]
        if abs(rate) > TABLEAU_NOISE and few.tight[_STAND_IN, q]:
            return Ending.UNSUITED
        if abs(rate) > TABLEAU_NOISE:
            ray[k] -= sign * rate / unit[k]
        elif few.tight[_STAND_IN, q]:
            _place(few, q, clip(0.0, few.lower[k], few.upper[k]), False)
    _find_point(few)
    return Ending.CONFLICT


@kernel
def _pivot(few: Few, unit: Vector, ray: Vector, run: Run) -> Ending:
    tight = few.tight
    for done in range(_PIVOTS + _PIVOTS_PER_VARIABLE * few.inverse.shape[0]):
        r = _most_violated(few, _SLACK * _find_point(few))
        if r < 0:
            return Ending.UNSUITED if peak(tight[_STAND_IN, block(0)]) else Ending.OPTIMUM
        if done % _PIVOTS_PER_PAUSE == 0 and not pause(run):
            return Ending.STOPPED
        sign = 1.0 if few.activity[r] < few.lower[r] else -1.0
        _read_row(few, r)
        entries = sign * tight[_ROW, block(0)]
        change = larger(entries * tight[_RISES, block(0)], 0.0 - entries * tight[_FALLS, block(0)])
        ratio = change / (abs(tight[_MULTIPLIER, block(0)]) + _FLAT)
        q = tag_of_peak(tagged(if_positive(change - TABLEAU_NOISE, ratio, 0.0), block(0)))
        if q < 0:
            return _write_conflict(few, r, sign, unit, ray)
        if not abs(tight[_ROW, q]) > _LEAST_PIVOT:
            break
        _exchange(few, r, q)
        _place(few, q, few.lower[r] if sign > 0.0 else few.upper[r], False)
        _combine(few, few.cost, _MULTIPLIER)
        run.counts[PIVOTS] += 1
    return Ending.UNSUITED


@kernel
def _write_point(few: Few, units: Units, proposal: Proposal) -> None:
    n, tight = few.inverse.shape[0], few.tight
    multipliers = tight[_MULTIPLIER, block(0)]
    for j in range(n):
        proposal.primal[j] = few.x[j] * units.primal[j]
        missing = few.cost[j] - total(few.normals[j, block(0)] * tight[_MULTIPLIER, block(0)])
        multipliers = fma(missing, few.inverse[j, block(0)], multipliers)
    tight[_MULTIPLIER, block(0)] = multipliers
    fill_integers(proposal.basic, 1)
    proposal.has[BASIS] = True
    for q in range(n):
        k = int(tight[_LINE, q])
        proposal.primal[k] = tight[_VALUE, q] * units.primal[k]
        proposal.dual[k] = tight[_MULTIPLIER, q] * units.objective / units.primal[k]
        proposal.basic[k] = 0


@kernel
def _magnification(few: Few, proposal: Proposal) -> float:
    """As on a tableau. This overwrites x and the activities."""
    found = magnitude(flat(few.inverse))
    n, tight = few.inverse.shape[0], few.tight
    near, flat_slope = TIE * magnitude(few.x), TIE * larger(1.0, magnitude(tight[_MULTIPLIER]))
    first = 0
    for lines in blocks(0, few.activity.size):
        few.activity[lines] = smaller(
            few.activity[lines] - few.lower[lines], few.upper[lines] - few.activity[lines]
        )
        end = smaller(first + LANES, proposal.basic.size)
        for k in range(first, end if peak(near - few.activity[lines]) >= 0.0 else first):
            if few.activity[k] <= near and proposal.basic[k]:
                _read_row(few, k)
                found = larger(found, magnification_along(tight[_ROW], n))
        first += LANES
    for q in range(n):
        if abs(tight[_MULTIPLIER, q]) <= flat_slope and tight[_RISES, q] + tight[_FALLS, q] > 0.0:
            for j in range(n):
                few.x[j] = few.inverse[j, q]
            _most_violated(few, math.inf)
            found = larger(found, magnification_along(few.activity, few.activity.size))
    return found


@kernel
def _solve_in(
    workspace: Vector,
    problem: Problem,
    vertex: bool,
    start: Start,
    unit: Vector,
    proposal: Proposal,
    run: Run,
) -> Outcome:
    n, width = problem.c.size, padded(unit.size)
    short = workspace[(n + 3) * width :]
    few = Few(
        columns=as_matrix(workspace, n, width),
        lower=workspace[n * width : (n + 1) * width],
        upper=workspace[(n + 1) * width : (n + 2) * width],
        activity=workspace[(n + 2) * width : (n + 3) * width],
        normals=as_matrix(short[2 * LANES :], n, LANES),
        inverse=as_matrix(short[(2 + n) * LANES :], n, LANES),
        tight=as_matrix(short[(2 + 2 * n) * LANES :], _TIGHT_ROWS, LANES),
        cost=short[:LANES],
        x=short[LANES : 2 * LANES],
    )
    objective = _load(few, problem, unit)
    if start.basis.size == unit.size - n:
        _warm_up(few, start, unit.size)
    _begin(few)
    ending = _pivot(few, unit, proposal.ray, run)
    has_free_line = peak(few.tight[_RISES, block(0)] * few.tight[_FALLS, block(0)]) > 0.0
    if ending == Ending.UNSUITED or (ending == Ending.OPTIMUM and vertex and has_free_line):
        return Outcome(Ending.UNSUITED, objective, is_rough=True)
    _write_point(few, Units(unit, objective), proposal)
    proposal.magnification[0] = (
        _magnification(few, proposal) if ending == Ending.OPTIMUM else magnitude(flat(few.inverse))
    )
    # The judge wants units that are no larger than the least bound and the least cost.
    common = least_power(few.lower, few.upper)
    for k in parts(0, unit.size):
        unit[k] *= common
    return Outcome(ending, objective * common * least_power(few.cost, few.cost), is_rough=True)


@entry("the simplex method for few variables", borrows=True)
def solve_few(
    problem: Problem, vertex: bool, start: Start, unit: Vector, proposal: Proposal, run: Run
) -> Outcome:
    n = problem.c.size
    workspace = zeros((n + 3) * padded(unit.size) + (2 + 2 * n + _TIGHT_ROWS) * LANES)
    return _solve_in(workspace, problem, vertex, start, unit, proposal, run)
