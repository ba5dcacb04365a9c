"""The bounds for which one basis stays optimal, and its vertex there.

While only bounds change, the prices stand, and the vertex is an affine function of the bounds that are tight:

    (x, Ax) = the vertex at the origin + Σ rate[p]·(bound[p] - origin[p])

Vertex and rates are refined in twice the precision, so a line without a rate keeps the tie that was decided
at the origin. Every other line has to stay clear of its bounds.

A bound has a *place*: that of line k is k if it is the lower one, and k + n + m if it is the upper one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ...compiler.arrays import as_matrix, assign, fill, integers, marked
from ...compiler.jit import allocating, kernel
from ...compiler.simd import larger, parts, smaller, splat
from ...linalg.twofold import add_product, exact_sum
from ...problem.figures import measure
from ...problem.problem import INFINITE_BOUND, Problem
from ...problem.proposal import BASIS, LOW_WORDS, PRICED, Proposal, new_proposal, put_point
from ...problem.scaling import Units, find_units
from ...problem.tolerances import ROUNDING
from ...records import Indices, Matrix, Result, Vector
from .basis import Basis, factored_basis, magnification_of
from .refine import ZERO, decide_ties, may_hide_ties, refine_values
from .vertex import Vertex, new_vertex

# The entries of `Region.notes`.
OBJECTIVE_UNIT, MAGNIFICATION, LARGEST_X, _NOTES = range(4)


class Region(NamedTuple):
    primal: Matrix  # the rates, one row for each changing bound, and last the vertex at the origin
    primal_low: Matrix
    dual: Vector
    dual_low: Vector
    unit: Vector
    basic: Vector
    scale: Vector  # the largest sum behind each row of `primal`, in natural units
    origin: Vector
    notes: Vector


@kernel
def region_size(lines: int, changing: int) -> int:
    return (2 * changing + 6) * lines + 2 * changing + 1 + _NOTES


@allocating
def region_in(memory: Vector, lines: int, changing: int) -> Region:
    rows = as_matrix(memory, 2 * changing + 6, lines)
    rest = memory[rows.size :]
    return Region(
        primal=as_matrix(memory[4 * lines :], changing + 1, lines),
        primal_low=as_matrix(memory[(5 + changing) * lines :], changing + 1, lines),
        dual=rows[0],
        dual_low=rows[1],
        unit=rows[2],
        basic=rows[3],
        scale=rest[: changing + 1],
        origin=rest[changing + 1 : 2 * changing + 1],
        notes=rest[2 * changing + 1 :],
    )


@kernel
def _line_at(place: int, lines: int) -> int:
    return place if place < lines else place - lines


@kernel
def put_bounds(problem: Problem, places: Indices, bounds: Vector) -> None:
    lines = problem.lower.size
    for p, place in enumerate(places):
        if place < lines:
            problem.lower[place] = bounds[p]
        else:
            problem.upper[place - lines] = bounds[p]


@kernel
def _load(problem: Problem, basis: Basis, proposal: Proposal, vertex: Vertex) -> None:
    """From a measured point. A basic line has no multiplier, and each other goes to its nearer bound."""
    for k in range(vertex.value.size):
        lower, upper, value = problem.lower[k], problem.upper[k], proposal.primal[k]
        nearer = lower if value - lower <= upper - value else upper
        if basis.position[k] >= 0:
            proposal.dual[k] = 0.0
        elif math.isfinite(nearer):
            proposal.primal[k] = nearer
        vertex.value[k] = proposal.primal[k] / basis.unit[k]


@kernel
def _is_tight(problem: Problem, basis: Basis, vertex: Vertex, place: int) -> bool:
    """Whether the line has to follow this bound. Where both coincide, its multiplier tells."""
    k, is_lower = _line_at(place, problem.lower.size), place < problem.lower.size
    if basis.position[k] >= 0:
        return False
    if problem.lower[k] == problem.upper[k]:
        return is_lower == (vertex.reduced[k] >= 0.0)
    return vertex.value[k] == (vertex.given.lower[k] if is_lower else vertex.given.upper[k])


@kernel
def _find_rate(problem: Problem, basis: Basis, vertex: Vertex, k: int, proposal: Proposal) -> float:
    """Make the proposal the change of the vertex as line k rises by 1. Returns its scale."""
    fill(vertex.value, 0.0)
    fill(proposal.primal, 0.0)
    proposal.primal[k], vertex.value[k] = 1.0, 1.0 / basis.unit[k]
    scale = refine_values(problem, basis, vertex, proposal)
    for line in basis.line:
        if abs(proposal.primal[line]) <= ZERO * scale * basis.unit[line]:
            proposal.primal[line] = proposal.primal_low[line] = 0.0
    return larger(scale, 1.0 / basis.unit[k])


@kernel
def _keep_origin(units: Units, basis: Basis, proposal: Proposal, region: Region) -> None:
    last, n = region.origin.size, basis.position.size - basis.line.size
    assign(region.primal[last], proposal.primal)
    assign(region.primal_low[last], proposal.primal_low)
    assign(region.dual, proposal.dual)
    assign(region.dual_low, proposal.dual_low)
    assign(region.unit, units.primal)
    for k in range(region.basic.size):
        region.basic[k] = basis.position[k] >= 0
    for k in range(n, region.unit.size):
        region.scale[last] = larger(region.scale[last], proposal.size[k] / units.primal[k])
    region.notes[OBJECTIVE_UNIT] = units.objective
    region.notes[MAGNIFICATION] = magnification_of(basis)


@allocating
def find_region(problem: Problem, optimum: Result, places: Indices, region: Region) -> bool:
    """Fill a cleared region. False unless twice the precision finds the basis optimal to the letter."""
    lines, units = problem.lower.size, find_units(problem)
    basis, is_regular = factored_basis(problem, units, optimum.basis, False)
    if not is_regular:
        return False
    vertex, proposal = new_vertex(problem, units, 0, 0.0), new_proposal(lines)
    put_point(proposal, optimum.x, optimum.y)
    region.notes[LARGEST_X] = measure(problem, units, proposal).largest_x
    _load(problem, basis, proposal, vertex)
    if may_hide_ties(basis, vertex) or decide_ties(problem, units, basis, vertex, proposal) > 0.0:
        return False
    _keep_origin(units, basis, proposal, region)
    is_tight = integers(places.size)
    for p, place in enumerate(places):
        region.origin[p] = problem.lower[place] if place < lines else problem.upper[place - lines]
        is_tight[p] = _is_tight(problem, basis, vertex, place)
    for p in marked(is_tight):
        region.scale[p] = _find_rate(problem, basis, vertex, _line_at(places[p], lines), proposal)
        assign(region.primal[p], proposal.primal)
        assign(region.primal_low[p], proposal.primal_low)
    return True


@allocating
def moving_lines(region: Region) -> Indices:
    """The basic ones that have a rate."""
    moves = integers(region.basic.size)
    for p in range(region.origin.size):
        for k in range(moves.size):
            moves[k] |= region.basic[k] != 0.0 and region.primal[p, k] != 0.0
    return marked(moves)


@kernel
def _value_at(region: Region, bounds: Vector, k: int) -> float:
    value = region.primal[bounds.size, k]
    for p in range(bounds.size):
        value += (bounds[p] - region.origin[p]) * region.primal[p, k]
    return value


@kernel
def is_inside(problem: Problem, region: Region, moving: Indices, places: Indices, bounds: Vector) -> bool:
    """The problem has these bounds. A line that says no moves to the front, as it may do so again."""
    lines, scale = problem.lower.size, region.scale[places.size]
    for p in range(places.size):
        scale += abs(bounds[p] - region.origin[p]) * region.scale[p]
    clearance = ROUNDING * scale
    for p, place in enumerate(places):
        k = _line_at(place, lines)
        if not (
            abs(bounds[p]) < INFINITE_BOUND and problem.lower[k] <= problem.upper[k] and scale < math.inf
        ):
            return False
        if region.basic[k] != 0.0:
            above = _value_at(region, bounds, k) - bounds[p]
            if not (above if place < lines else -above) > clearance * region.unit[k]:
                return False
    for at, k in enumerate(moving):
        value = _value_at(region, bounds, k)
        if not smaller(value - problem.lower[k], problem.upper[k] - value) > clearance * region.unit[k]:
            moving[0], moving[at] = k, moving[0]
            return False
    return True


@kernel
def put_prices(region: Region, proposal: Proposal) -> None:
    """And the basis. They serve every vertex of the region."""
    assign(proposal.dual, region.dual)
    assign(proposal.dual_low, region.dual_low)
    for k in range(region.basic.size):
        proposal.basic[k] = region.basic[k] != 0.0
    proposal.magnification[0] = region.notes[MAGNIFICATION]
    proposal.has[BASIS] = proposal.has[LOW_WORDS] = True
    proposal.has[PRICED] = False


@kernel
def put_vertex(region: Region, bounds: Vector, n: int, proposal: Proposal) -> None:
    x, x_low = proposal.primal[:n], proposal.primal_low[:n]
    assign(x, region.primal[bounds.size, :n])
    assign(x_low, region.primal_low[bounds.size, :n])
    for p in range(bounds.size):
        if region.scale[p] == 0.0:  # The bound is not tight.
            continue
        step, step_low = exact_sum(bounds[p], -region.origin[p])
        rate, rate_low = region.primal[p], region.primal_low[p]
        for j in parts(0, n):
            high, low = add_product(x[j], x_low[j] + step_low * rate[j], splat(step), rate[j], rate_low[j])
            x[j], x_low[j] = exact_sum(high, low)
