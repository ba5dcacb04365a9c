"""Deciding the ties of a vertex without a pivot: x and y are refined on the factor in doubles.

Each round takes the residuals in twice the precision, and solves for a correction.
"""

from __future__ import annotations

import math

from ...compiler.arrays import assign, fill, magnitude
from ...compiler.jit import kernel
from ...compiler.simd import larger, parts, peak, smaller, splat
from ...linalg.sparse_vector import SparseVector, add_entry, clear
from ...linalg.twofold import exact_sum
from ...problem.figures import activate_precisely, reduce_precisely
from ...problem.problem import Problem
from ...problem.proposal import LOW_WORDS, Proposal
from ...problem.scaling import Units, least_power
from ...problem.tolerances import SMALL_ENTRY
from ...problem.work import SMALL_MATRIX
from ...records import Vector
from .basis import Basis, solve_basis, solve_transposed
from .vertex import Vertex

# Each round gains about as many digits as the condition number leaves.
_ROUNDS = 5
# The residuals come down to the first share of the largest sum. The basis magnifies them up to the second.
_REFINED, ZERO = 1e-29, 1e-27
# Two multipliers are alike to doubles within this share of the largest.
_ALIKE = 1e-12


@kernel
def _rescale(vector: SparseVector, largest: float) -> None:
    """Solves drop entries that are tiny in absolute terms."""
    for at in range(vector.values.size):
        vector.values[at] /= largest


@kernel
def _add(high: Vector, low: Vector, k: int, amount: float) -> None:
    high[k], low[k] = exact_sum(high[k], low[k] + amount)


@kernel
def _correct_values(basis: Basis, vertex: Vertex, proposal: Proposal, allowed: float) -> bool:
    """Returns whether a tight row was off by more than is allowed."""
    change = basis.spare
    unit = basis.unit
    n = vertex.given.n
    largest = 0.0
    clear(change)
    for k in range(n, unit.size):
        if basis.position[k] < 0:
            missing = ((vertex.value[k] * unit[k] - proposal.primal[k]) - proposal.primal_low[k]) / unit[k]
            add_entry(change, basis.lu.step_of_row[k - n], missing)
            largest = larger(largest, abs(missing))
    if not largest > allowed:
        return False
    _rescale(change, largest)
    for at in change.listed[: solve_basis(basis, change)]:
        if basis.line[at] < n:
            j = basis.line[at]
            _add(proposal.primal, proposal.primal_low, j, change.values[at] * largest * unit[j])
    return True


@kernel
def _correct_multipliers(basis: Basis, units: Units, n: int, proposal: Proposal, allowed: float) -> bool:
    """Returns whether a basic variable had more of a reduced cost than is allowed."""
    change = basis.spare
    unit = basis.unit
    largest = 0.0
    clear(change)
    for at in range(basis.line.size):
        if basis.line[at] < n:
            reduced = proposal.dual[basis.line[at]] * unit[basis.line[at]] / units.objective
            add_entry(change, at, reduced)
            largest = larger(largest, abs(reduced))
    if not largest > allowed:
        return False
    _rescale(change, largest)
    for t in change.listed[: solve_transposed(basis, change)]:
        k = n + basis.lu.row[t]
        if basis.position[k] < 0:
            _add(proposal.dual, proposal.dual_low, k, change.values[t] * largest * units.objective / unit[k])
    return True


@kernel
def refine_values(problem: Problem, basis: Basis, vertex: Vertex, proposal: Proposal) -> float:
    """Returns the largest sum among the rows, in natural units; infinite if x does not settle."""
    fill(proposal.primal_low, 0.0)
    for _ in range(_ROUNDS):
        activate_precisely(problem, proposal.primal, proposal.primal_low, proposal.size)
        sums = splat(0.0)
        for k in parts(problem.c.size, proposal.size.size):
            sums = larger(sums, proposal.size[k] / basis.unit[k])
        if not _correct_values(basis, vertex, proposal, _REFINED * peak(sums)):
            return peak(sums)
    return math.inf


@kernel
def _recall_multipliers(basis: Basis, vertex: Vertex, units: Units, proposal: Proposal) -> None:
    """Take the refined y wherever doubles cannot tell it from this one, as after new bounds alone."""
    n, refined = vertex.given.n, vertex.refined
    y, y_low = proposal.dual[n:], proposal.dual_low[n:]
    alike = _ALIKE * magnitude(vertex.reduced[n:]) * units.objective
    for i in range(y.size):
        if basis.position[n + i] < 0 and abs(y[i] - refined.high[i]) * basis.unit[n + i] <= alike:
            y[i], y_low[i] = refined.high[i], refined.low[i]


@kernel
def _refine_multipliers(
    problem: Problem, units: Units, basis: Basis, vertex: Vertex, proposal: Proposal
) -> float:
    """Likewise for y, and the sums among the reduced costs."""
    n = problem.c.size
    fill(proposal.dual_low, 0.0)
    _recall_multipliers(basis, vertex, units, proposal)
    for _ in range(_ROUNDS):
        reduce_precisely(problem, 1.0, proposal.dual, proposal.dual_low, proposal.size)
        sums = splat(0.0)
        for j in parts(0, n):
            sums = larger(sums, proposal.size[j] * basis.unit[j])
        largest = peak(sums) / units.objective
        if not _correct_multipliers(basis, units, n, proposal, _REFINED * largest):
            assign(vertex.refined.high, proposal.dual[n:])
            assign(vertex.refined.low, proposal.dual_low[n:])
            return largest
    return math.inf


@kernel
def _largest_miss(basis: Basis, vertex: Vertex, proposal: Proposal, zeros: tuple[float, float]) -> float:
    """The largest violation or slope that is not zero."""
    given, worst = vertex.given, 0.0
    for k in range(basis.position.size):
        value = vertex.value[k]
        reduced = vertex.reduced[k]
        low = proposal.primal_low[k] / basis.unit[k]
        if basis.position[k] >= 0:
            violation = larger((given.lower[k] - value) - low, (value - given.upper[k]) + low)
            worst = larger(worst, violation if violation > zeros[0] else 0.0)
        elif value > given.lower[k] if reduced > 0.0 else value < given.upper[k]:
            worst = larger(worst, abs(reduced) if abs(reduced) > zeros[1] else 0.0)
    return worst


@kernel
def _drop_traces(problem: Problem, vertex: Vertex, proposal: Proposal, zeros: tuple[float, float]) -> None:
    """Variables that are degenerate at zero go exactly there, and so do idle multipliers."""
    for j in range(vertex.given.n):
        if abs(vertex.value[j]) <= zeros[0] and (problem.lower[j] == 0.0 or problem.upper[j] == 0.0):
            proposal.primal[j] = proposal.primal_low[j] = 0.0
    for k in range(vertex.given.n, vertex.value.size):
        if abs(vertex.reduced[k]) <= zeros[1]:
            proposal.dual[k] = proposal.dual_low[k] = 0.0


@kernel
def may_hide_ties(basis: Basis, vertex: Vertex) -> bool:
    """Whether products of a few data can pass for zeros here, and the finish can afford to look closer."""
    given = vertex.given
    if given.n * basis.line.size > SMALL_MATRIX:
        return False
    least = smaller(
        least_power(basis.columns.values, basis.columns.values), least_power(given.cost, given.cost)
    )
    return smaller(least, least_power(given.lower, given.upper)) < SMALL_ENTRY


@kernel
def decide_ties(problem: Problem, units: Units, basis: Basis, vertex: Vertex, proposal: Proposal) -> float:
    """Give a measured vertex its low words. Returns the largest violation or slope that is left, or 0.

    That is infinite if the basis is too ill-conditioned to be refined.
    """
    unit = units.primal
    of_rows = refine_values(problem, basis, vertex, proposal)
    of_columns = _refine_multipliers(problem, units, basis, vertex, proposal)
    if of_rows + of_columns == math.inf:
        return math.inf
    proposal.has[LOW_WORDS] = True
    for k in range(unit.size):
        if basis.position[k] >= 0:
            vertex.value[k] = proposal.primal[k] / unit[k]
        else:
            vertex.reduced[k] = proposal.dual[k] * unit[k] / units.objective
    zeros = ZERO * of_rows, ZERO * of_columns
    _drop_traces(problem, vertex, proposal, zeros)
    return _largest_miss(basis, vertex, proposal, zeros)
