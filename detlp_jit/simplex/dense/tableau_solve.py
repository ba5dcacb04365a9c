"""A whole solve on a tableau.

It may take a microsecond, so all of its workspace is cut from one allocation.
"""

from __future__ import annotations

from typing import NamedTuple

from ...compiler.arrays import as_matrix, fill, fill_integers, integer_scratch, padded, scratch
from ...compiler.jit import kernel
from ...compiler.linking import entry
from ...compiler.simd import LANES, blocks, if_positive, parts, smaller
from ...problem.problem import Problem, Start
from ...problem.proposal import Ending, Proposal, is_at_optimum, put_basis
from ...problem.run import PIVOTS, STOPPED, Run
from ...problem.scaling import Scaled, Units, rescale
from ...records import Indices, Vector
from ..kept import AGE, RESUMES, Keeps, Kept, resumes
from .tableau import (
    CUTOFF,
    MOVES_LEFT,
    TABLEAU_COUNTS,
    VALUE_SIZE,
    Columnwise,
    Rowwise,
    Tableau,
    freeze,
    spread_multipliers,
    tableau_entries,
)
from .tableau_methods import (
    TABLEAU_NOISE,
    count_pivots,
    dual_method,
    magnification_of,
    primal_method,
    reach_vertex,
)
from .tableau_start import first_basis, load, settle

# A value this close to a bound, as a share of the largest, is on it.
_DEGENERATE = 1e-15
# A kept tableau gathers rounding errors. It is built anew after so many pivots, and so many for each one
# that this takes.
_LIFE, _LIFE_PER_PIVOT = 200, 10


class TableauGoal(NamedTuple):
    balanced: bool  # if A is, the units are all alike
    vertex: bool
    budget: int  # of pivots and bound flips


@kernel
def _read_point(table: Tableau, units: Units, proposal: Proposal) -> None:
    """Write x, and the reduced costs as multipliers."""
    side = table.nonbasic
    basic = table.basic
    x = proposal.primal
    dual = proposal.dual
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
def _read_ray(table: Tableau, units: Units, ending: Ending, ray: Vector) -> None:
    side, basic = table.nonbasic, table.basic
    for i in range(table.m):
        ray[basic.line[i]] = basic.column[i]
    if ending == Ending.CONFLICT:
        spread_multipliers(table, side.row, ray)
    else:
        for q in range(table.n):
            ray[side.line[q]] = side.row[q]
    for k in range(ray.size):
        unit = 1.0 / units.primal[k] if ending == Ending.CONFLICT else units.primal[k]
        ray[k] = ray[k] * unit if abs(ray[k]) > TABLEAU_NOISE else 0.0


@kernel
def _run(table: Tableau, units: Units, vertex: bool, proposal: Proposal, run: Run) -> Ending:
    ending = dual_method(table, run)
    if ending == Ending.OPTIMUM:
        ending = primal_method(table, run)
    if is_at_optimum(ending) and vertex:
        ending = reach_vertex(table, ending)
    if ending in (Ending.CONFLICT, Ending.RAY):
        _read_ray(table, units, ending, proposal.ray)
    proposal.magnification[0] = magnification_of(table)
    count_pivots(table, run)
    _read_point(table, units, proposal)
    put_basis(proposal, table.basic.line)
    return Ending.STOPPED if run.counts[STOPPED] else ending


@kernel
def workspace_sizes(m: int, n: int) -> tuple[int, int]:
    """Of the floats and the integers."""
    vectors = 7 * padded(n) + 4 * padded(m) + 5 * padded(n + m) + LANES * m + LANES
    return tableau_entries(m, n) + vectors, TABLEAU_COUNTS + n + 2 * m + LANES


@kernel
def _solve_in(
    workspace: Vector,
    lists: Indices,
    problem: Problem,
    units: Units,
    goal: TableauGoal,
    start: Start,
    kept: Kept,
    proposal: Proposal,
    run: Run,
) -> Ending:
    """Cut the records from the workspace, and run."""
    n, m = problem.c.size, problem.lower.size - problem.c.size
    T, floats = workspace[: tableau_entries(m, n)], workspace[tableau_entries(m, n) :]
    wide = padded(n)
    tall = padded(m)
    both = padded(n + m)
    by_line, rest = as_matrix(floats, 5, both), floats[5 * both :]
    by_column, by_row = as_matrix(rest, 7, wide), as_matrix(rest[7 * wide :], 4, tall)
    counts, lines = lists[:TABLEAU_COUNTS], lists[TABLEAU_COUNTS:]
    if not resumes(kept):
        fill(floats[: 5 * both + 7 * wide + 4 * tall], 0.0)
        fill_integers(counts, 0)
    nonbasic = Columnwise(
        line=lines[:n],
        value=by_column[0],
        rises=by_column[1],
        falls=by_column[2],
        reduced=by_column[3],
        shifted=by_column[4],
        norm=by_column[5],
        row=by_column[6],
    )
    basic = Rowwise(
        line=lines[n : n + m],
        value=by_row[0],
        lower=by_row[1],
        upper=by_row[2],
        column=by_row[3],
        first_line=lines[n + m : n + 2 * m],
    )
    table = Tableau(
        T=T,
        m=m,
        n=n,
        stride=LANES * (m + (m & 1)),
        nonbasic=nonbasic,
        basic=basic,
        lower=by_line[0],
        upper=by_line[1],
        cost=by_line[2],
        change=by_line[3],
        room=by_line[4],
        factors=rest[7 * wide + 4 * tall :],
        pivoted=lines[n + 2 * m :],
        counts=counts,
        sizes=floats[floats.size - LANES :],
    )
    rescale(problem, units, Scaled(table.cost, table.lower, table.upper, n))
    if not resumes(kept):
        load(table, problem, units, goal.balanced)
        if not first_basis(table, problem, start, preference=proposal.size):
            return Ending.STALLED
    settle(table)
    if kept.keeps != Keeps.TABLEAU:  # A later solve may free what is fixed now.
        freeze(table)
    counts[MOVES_LEFT] = goal.budget
    table.sizes[CUTOFF] = kept.cutoff / units.objective
    return _run(table, units, goal.vertex, proposal, run)


@entry("the simplex method for small problems", borrows=True)
def solve_on_tableau(
    problem: Problem, units: Units, goal: TableauGoal, start: Start, kept: Kept, proposal: Proposal, run: Run
) -> Ending:
    n = problem.c.size
    m = problem.lower.size - n
    floats, integers = workspace_sizes(m, n)
    is_kept = kept.keeps == Keeps.TABLEAU
    workspace = kept.floats[:floats] if is_kept else scratch(floats)
    lists = kept.integers[:integers] if is_kept else integer_scratch(integers)
    ending = _solve_in(workspace, lists, problem, units, goal, start, kept, proposal, run)
    if is_kept:
        kept.notes[AGE] += run.counts[PIVOTS]
        is_worn = kept.notes[AGE] > _LIFE + _LIFE_PER_PIVOT * smaller(m, n) and ending != Ending.SPENT
        kept.notes[RESUMES] = ending != Ending.STALLED and not is_worn
    return ending
