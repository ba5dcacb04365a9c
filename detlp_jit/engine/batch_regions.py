"""Members that differ only in a few bounds, and share an optimal basis.

Some are solved first, and the region of each one's basis is found. A member inside a region takes its vertex
from there, without a factor or a pivot, and goes to the judge like any other proposal.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import assign, copy_integers, integers, marked, unset, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.linking import entry
from ..compiler.simd import smaller
from ..linalg.rows import Rows, compressed_if_sparse
from ..problem.probe import evenly
from ..problem.problem import Problem, general_form
from ..problem.proposal import PRICED, Ending, Proposal, new_proposal
from ..problem.rounding import fragility_of
from ..problem.scaling import Units
from ..problem.verdict import judge
from ..records import BatchResult, Indices, Matrix, Options, Solver, Status
from ..simplex.kept import UNLIMITED
from ..simplex.sparse.region import (
    LARGEST_X,
    OBJECTIVE_UNIT,
    Region,
    find_region,
    is_inside,
    moving_lines,
    put_bounds,
    put_prices,
    put_vertex,
    region_in,
    region_size,
)
from .batch_members import Members, is_valid, vectors_of
from .batch_order import Changes
from .solver.memory import copy_solver, options_of, put_vectors
from .solver.memory import vectors_of as own_vectors
from .solver.step import Limits, rows_of, step_in_full
from .widened import is_firm

# A region costs about so many steps of a Solver, one more for each changing bound, and as many as a line has
# non-zeros. It is sought on one core, so it pays only if it holds the second number of members for each step.
_STEPS_PER_REGION, _MEMBERS_PER_STEP = 6, 3
# There are at most so many regions, and the search ends once so many in a row have not paid.
_MOST_REGIONS, _MOST_MISSES = 32, 3
# Ties were decided at the size of the origin's x, which says too little of a vertex so many times smaller.
_MOST_SHRINKAGE = 100.0


class Regions(NamedTuple):
    A: Rows
    memory: Matrix  # a row for each
    of_member: Indices  # or -1


@kernel
def _paying_members(seed: Solver, changes: Changes) -> int:
    steps = _STEPS_PER_REGION + changes.places.size + seed.nonzeros // (seed.m + seed.n)
    return _MEMBERS_PER_STEP * steps


@kernel
def may_have_regions(seed: Solver, changes: Changes) -> bool:
    """Of a seed that has been solved."""
    count, changing = changes.values.shape
    are_bounds = changing > 0 and changes.places[changing - 1] < 2 * (seed.m + seed.n)
    return are_bounds and count >= _MOST_MISSES * _paying_members(seed, changes)


@allocating
def no_regions(A: Rows, count: int) -> Regions:
    return Regions(A, zeros((0, 0)), unset(count))


@kernel
def _take_members(
    problem: Problem, region: Region, moving: Indices, number: int, changes: Changes, of_member: Indices
) -> int:
    taken = 0
    for k in range(of_member.size):
        if of_member[k] < 0:
            put_bounds(problem, changes.places, changes.values[k])
            if is_inside(problem, region, moving, changes.places, changes.values[k]):
                of_member[k] = number
                taken += 1
    return taken


@entry("the regions of a batch")
def find_regions(batch: Members, seed: Solver, changes: Changes) -> Regions:
    (count, changing), lines = changes.values.shape, seed.m + seed.n
    paying = _paying_members(seed, changes)
    memory = zeros((smaller(_MOST_REGIONS, count // paying), region_size(lines, changing)))
    regions = Regions(compressed_if_sparse(rows_of(seed), seed.n), memory, unset(count))
    solver, left, misses = copy_solver(seed), count, 0
    for number in range(memory.shape[0]):
        if left < paying or misses == _MOST_MISSES:
            break
        k = int(evenly(number + 1) * count)
        while regions.of_member[k] >= 0:
            k = (k + 1) % count
        taken, vectors = 0, vectors_of(batch, k)
        if is_valid(vectors):
            put_vectors(solver, vectors, 0, 0)
            result = step_in_full(solver, Limits(UNLIMITED, math.inf, False))
            problem, region = general_form(regions.A, vectors), region_in(memory[number], lines, changing)
            has_basis = result.status == Status.OPTIMAL and result.basis.size == seed.m
            if has_basis and find_region(problem, result, changes.places, region):
                taken = _take_members(
                    problem, region, moving_lines(region), number, changes, regions.of_member
                )
        left -= taken
        misses = misses + 1 if taken < paying else 0
    return regions


@kernel
def _proved_objective(problem: Problem, region: Region, options: Options, proposal: Proposal) -> float:
    """NaN unless the vertex is a firm optimum."""
    units = Units(region.unit, region.notes[OBJECTIVE_UNIT])
    judgement = judge(problem, units, proposal, Ending.OPTIMUM, options.tol)
    proposal.has[PRICED] = True
    figures = judgement.figures
    if judgement.status != Status.OPTIMAL or _MOST_SHRINKAGE * figures.largest_x < region.notes[LARGEST_X]:
        return math.nan
    fragility = fragility_of(problem, units, proposal, judgement)
    return figures.objective if is_firm(Status.OPTIMAL, fragility, options, 0.0) else math.nan


@kernel
def _answer(
    problem: Problem,
    region: Region,
    options: Options,
    changes: Changes,
    k: int,
    proposal: Proposal,
    out: BatchResult,
) -> bool:
    n = problem.c.size
    put_bounds(problem, changes.places, changes.values[k])
    put_vertex(region, changes.values[k], n, proposal)
    objective = _proved_objective(problem, region, options, proposal)
    if math.isnan(objective):
        return False
    assign(out.x[k], proposal.primal[:n])
    assign(out.y[k], proposal.dual[n:])
    out.objective[k], out.status[k] = objective, Status.OPTIMAL.value
    return True


@entry("the regions of a batch")
def answer_in_regions(
    seed: Solver, changes: Changes, regions: Regions, members: Indices, out: BatchResult
) -> None:
    """Those that the judge refuses leave their regions."""
    problem, options = general_form(regions.A, own_vectors(seed)), options_of(seed)
    proposal = new_proposal(problem.lower.size)
    is_present = integers(regions.memory.shape[0])
    for k in members:
        if regions.of_member[k] >= 0:
            is_present[regions.of_member[k]] = True
    for number in marked(is_present):
        region = region_in(regions.memory[number], problem.lower.size, changes.places.size)
        put_prices(region, proposal)
        basis = marked(proposal.basic)
        for k in members:
            if regions.of_member[k] != number:
                continue
            if not _answer(problem, region, options, changes, k, proposal, out):
                regions.of_member[k] = -1
            elif out.basis.size:
                copy_integers(out.basis[k], basis)
