"""A whole solve of a dense block: rounds of dual pivots, each from fresh values and reduced costs.

An unknown that lacks the bound which its reduced cost needs waits on a *stand-in*, far out. No answer rests
on one: if any is left it moves farther out, and in the end their motion is proposed as a ray.
"""

from __future__ import annotations

import math

from ...compiler.arrays import assign, fill, fill_integers, flat, magnitude
from ...compiler.jit import kernel
from ...compiler.linking import entry
from ...compiler.simd import larger, smaller
from ...problem.probe import probe
from ...problem.problem import Problem, Start
from ...problem.proposal import BASIS, Ending, Proposal, is_claim, reset
from ...problem.run import Run
from ...problem.scaling import Units
from ...problem.tolerances import TIE, UNKNOWN
from ...problem.work import dense_pivot_work
from ...records import Indices, Vector
from .block import Block, Pattern, new_block
from .dual import Allowance, dual_pivots
from .inverse import Inverse, follow, new_inverse
from .vertex import (
    ENTERING,
    Corner,
    find_basic,
    find_reduced_costs,
    invert,
    is_on_stand_in,
    new_corner,
    place_nonbasic,
)

# Stand-ins first lie this far out, and then this many times farther, up to the last number.
_FIRST_REACH = 1e3
_FARTHER = 1e3
_LAST_REACH = 1e9
# Violations up to the first share of the largest value are let pass, and in the end up to the second.
_USUAL, _FINE = 1e-11, 1e-14
# So many rounds may end at an optimum that fresh values then deny.
_ROUNDS = 12
# Entries of a certificate below this share of the largest are rounding noise.
_NOISE = 1e-14


@kernel
def _take_start(data: Block, corner: Corner, start: Start, is_basic: Indices) -> None:
    """Without a basis of the right size it is that of the slacks. `is_basic` is scratch, by lines."""
    n = start.x.size
    fill_integers(is_basic, 0)
    for k in start.basis[: start.basis.size if start.basis.size == data.m else 0]:
        if 0 <= k < is_basic.size:
            is_basic[k] = 1
    for s, k in enumerate(data.line):
        corner.is_basic[s] = k >= 0 and is_basic[k]
        if 0 <= k < n and math.isfinite(start.x[k]):
            corner.value[s] = start.x[k] * data.factor[s]


@kernel
def _rounds(data: Block, inverse: Inverse, corner: Corner, allowance: Allowance, run: Run) -> Ending:
    tally, reach = corner.tally[0], _FIRST_REACH
    rounds = 0
    while rounds < _ROUNDS:
        assign(corner.cost, data.cost)
        find_reduced_costs(data, inverse, corner)
        stand_ins = place_nonbasic(data, corner, reach, tally.moves == 0)
        find_basic(data, inverse, corner, corner.value, corner.basic_value)
        tally.value_size = larger(1.0, _largest_column(data, inverse, corner))
        before, share = tally.moves, _FINE if rounds > 0 and stand_ins == 0 else _USUAL
        ending = dual_pivots(data, inverse, corner, share * tally.value_size, allowance, run)
        if ending == Ending.STALLED and tally.moves > tally.inverted_at:
            tally.spent += 0.5 * inverse.size[0] * dense_pivot_work(data.m, 0, inverse.size[0], 0)
            invert(data, inverse, corner)
            tally.inverted_at = tally.moves
            continue
        if not is_claim(ending):
            return ending
        rounds += 1
        if tally.moves > before or rounds == 1:
            continue
        if stand_ins == 0 or reach >= _LAST_REACH:
            return Ending.RAY if stand_ins and ending == Ending.OPTIMUM else ending
        reach *= _FARTHER
    return Ending.UNSURE


@kernel
def _largest_column(data: Block, inverse: Inverse, corner: Corner) -> float:
    largest = magnitude(corner.basic_value[inverse.first_column : inverse.first_column + inverse.size[0]])
    for s in range(data.width):
        largest = larger(largest, 0.0 if corner.is_basic[s] else abs(corner.value[s]))
    return largest


@kernel
def _magnification(data: Block, inverse: Inverse, corner: Corner) -> float:
    """At a tie another pivot may be due, which may be on anything."""
    tally, end = corner.tally[0], inverse.first_column + inverse.size[0]
    for position in range(end):
        value = corner.basic_value[position]
        slack = smaller(value - corner.basic_lower[position], corner.basic_upper[position] - value)
        if slack <= TIE * tally.value_size:
            return UNKNOWN
    for s in range(corner.cost.size):
        if corner.rises[s] + corner.falls[s] > 0.0 and abs(corner.reduced[s]) <= TIE * tally.cost_size:
            return UNKNOWN
    return _inverse_norm(data, inverse, corner)


@kernel
def _inverse_norm(data: Block, inverse: Inverse, corner: Corner) -> float:
    """An estimate: what becomes of a vector without a pattern."""
    fill(flat(corner.changes), 0.0)
    for i in range(data.m):
        corner.changes[ENTERING, i] = probe(i)
    follow(inverse, corner.changes)
    return larger(1.0, magnitude(corner.changes[ENTERING]))


@kernel
def _write_ray(data: Block, inverse: Inverse, corner: Corner, ray: Vector) -> None:
    """How all moves as the stand-ins move out."""
    motion, basic = corner.ratio, corner.weight
    for s in range(motion.size):
        motion[s] = corner.falls[s] - corner.rises[s] if is_on_stand_in(data, corner, s) else 0.0
    find_basic(data, inverse, corner, motion, basic)
    for position, s in enumerate(inverse.unknown):
        if s >= 0:
            motion[s] = basic[position]
    for s, k in enumerate(data.line):
        if k >= 0:
            ray[k] = motion[s] / data.factor[s] if abs(motion[s]) > _NOISE else 0.0


@kernel
def _read_off(
    data: Block, inverse: Inverse, corner: Corner, units: Units, ending: Ending, proposal: Proposal
) -> None:
    n = proposal.primal.size - data.m
    reset(proposal)
    if ending == Ending.CONFLICT:
        noise = _NOISE * magnitude(corner.column)
        for i in range(data.m):
            proposal.ray[n + i] = corner.column[i] * data.row_scale[i] * (abs(corner.column[i]) > noise)
    for position, s in enumerate(inverse.unknown):
        if s >= 0:
            corner.value[s] = corner.basic_value[position]
    for s, k in enumerate(data.line):
        if k >= 0:
            proposal.primal[k], proposal.basic[k] = corner.value[s] / data.factor[s], corner.is_basic[s]
    for i in range(data.m):
        slack = data.singletons[i]
        proposal.dual[n + i] = (
            0.0 if corner.is_basic[slack] else corner.reduced[slack] * data.row_scale[i] * units.objective
        )
    proposal.has[BASIS] = True
    if ending == Ending.OPTIMUM:
        proposal.magnification[0] = _magnification(data, inverse, corner)
    elif is_claim(ending):
        proposal.magnification[0] = _inverse_norm(data, inverse, corner)
    if ending == Ending.RAY:
        _write_ray(data, inverse, corner, proposal.ray)


@kernel
def _snap_to_bounds(problem: Problem, proposal: Proposal) -> bool:
    """A penalty column has come back through a division. Returns whether a free variable is not basic."""
    is_loose = False
    for j in range(problem.c.size):
        lower = problem.lower[j]
        upper = problem.upper[j]
        value = proposal.primal[j]
        nearer = lower if value - lower <= upper - value else upper
        if not proposal.basic[j] and abs(value - nearer) <= _NOISE * abs(value):
            proposal.primal[j] = nearer
        is_loose |= not proposal.basic[j] and math.isinf(nearer)
    return is_loose


@entry("the simplex method for dense problems")
def solve_dense_block(
    problem: Problem,
    units: Units,
    pattern: Pattern,
    start: Start,
    allowance: Allowance,
    proposal: Proposal,
    run: Run,
) -> Ending:
    data = new_block(problem, units, pattern)
    inverse = new_inverse(data.m, smaller(data.m, data.width))
    corner = new_corner(data, inverse)
    _take_start(data, corner, start, proposal.basic)
    invert(data, inverse, corner)
    scaled = Allowance(allowance.moves, allowance.work, allowance.cutoff / units.objective)
    ending = _rounds(data, inverse, corner, scaled, run)
    _read_off(data, inverse, corner, units, ending, proposal)
    is_loose = _snap_to_bounds(problem, proposal)
    return Ending.UNSURE if is_loose and ending == Ending.OPTIMUM else ending
