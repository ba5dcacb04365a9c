"""Deciding the ties of a vertex without a pivot: x and y are refined on the factor in doubles.

Each round takes the residuals in twice the precision, and solves for a correction.
"""

from __future__ import annotations

import math

from ..compiler.arrays import fill
from ..compiler.jit import kernel
from ..compiler.simd import larger, smaller
from ..linalg.sparse_vector import SparseVector, add_entry, clear
from ..linalg.twofold import exact_sum
from ..problem.figures import multiply_precisely
from ..problem.problem import Problem
from ..problem.proposal import LOW_WORDS, Proposal
from ..problem.scaling import Units
from ..problem.tolerances import DATA_ROUNDING, PRECISE_EPSILON, ROUNDING
from ..records import Vector
from .basis import Basis, pivot_column, pivot_row, solve_basis, solve_transposed
from .rounding import Blur, find_blur
from .vertex import Vertex

# Each round gains about as many digits as the condition number leaves.
_ROUNDS = 5
# A refined number is zero below this multiple of the residuals, which the basis magnifies.
_MAGNIFIED = 1e3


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
    change, unit, n, largest = basis.spare, basis.unit, vertex.given.n, 0.0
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
    change, unit, largest = basis.spare, basis.unit, 0.0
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
def _largest_sums(units: Units, n: int, proposal: Proposal) -> tuple[float, float]:
    """Among the rows, and among the reduced costs, in natural units."""
    of_rows = of_columns = 0.0
    for j in range(n):
        of_columns = larger(of_columns, proposal.size[j] * units.primal[j] / units.objective)
    for k in range(n, proposal.size.size):
        of_rows = larger(of_rows, proposal.size[k] / units.primal[k])
    return of_rows, of_columns


@kernel
def _row_blur(basis: Basis, blur: Blur, k: int) -> float:
    found = blur.primal[k]
    for other in basis.row.listed[: pivot_row(basis, basis.position[k])]:
        found += abs(basis.row.values[other]) * blur.primal[other]
    return found


@kernel
def _edge_blur(basis: Basis, blur: Blur, k: int) -> float:
    found = blur.dual[k]
    for at in basis.column.listed[: pivot_column(basis, k)]:
        found += abs(basis.column.values[at]) * blur.dual[basis.line[at]]
    return found


@kernel
def _unexcused(
    basis: Basis, vertex: Vertex, proposal: Proposal, blur: Blur, share: float, zeros: tuple[float, float]
) -> float:
    """The largest violation or slope that is more than this share of the rounded data behind it."""
    given, worst = vertex.given, 0.0
    for k in range(basis.position.size):
        value, reduced, low = vertex.value[k], vertex.reduced[k], proposal.primal_low[k] / basis.unit[k]
        if basis.position[k] >= 0:
            amount = larger((given.lower[k] - value) - low, (value - given.upper[k]) + low)
            if amount <= larger(larger(zeros[0], share * blur.primal[k]), worst):
                continue
            if worst > 0.0 or amount > share * _row_blur(basis, blur, k):
                worst = amount
        elif value > given.lower[k] if reduced > 0.0 else value < given.upper[k]:
            if abs(reduced) <= larger(larger(zeros[1], share * blur.dual[k]), worst):
                continue
            if worst > 0.0 or abs(reduced) > share * _edge_blur(basis, blur, k):
                worst = abs(reduced)
    return worst


@kernel
def _drop_traces(
    problem: Problem, vertex: Vertex, proposal: Proposal, trace: float, dual_trace: float
) -> None:
    """Degenerate variables go exactly onto their bounds, and idle multipliers to zero."""
    for j in range(vertex.given.n):
        for bound, scaled in (
            (problem.lower[j], vertex.given.lower[j]),
            (problem.upper[j], vertex.given.upper[j]),
        ):
            if abs(vertex.value[j] - scaled) <= trace and (
                trace > DATA_ROUNDING * abs(scaled) or scaled == 0.0
            ):
                proposal.primal[j], proposal.primal_low[j] = bound, 0.0
    for k in range(vertex.given.n, vertex.value.size):
        if abs(vertex.reduced[k]) <= dual_trace:
            proposal.dual[k] = proposal.dual_low[k] = 0.0


@kernel
def decide_ties(
    problem: Problem,
    units: Units,
    basis: Basis,
    vertex: Vertex,
    proposal: Proposal,
    blur: Blur,
    strained: bool,
) -> float:
    """Give a measured vertex its low words. Returns the largest violation or slope that is left, or 0.

    That is infinite if the basis is too ill-conditioned to be refined.
    """
    n, unit = problem.c.size, units.primal
    fill(proposal.primal_low, 0.0)
    fill(proposal.dual_low, 0.0)
    proposal.has[LOW_WORDS] = True
    for _ in range(_ROUNDS):
        multiply_precisely(problem, proposal)
        of_rows, of_columns = _largest_sums(units, n, proposal)
        moved = _correct_values(basis, vertex, proposal, PRECISE_EPSILON * of_rows)
        moved |= _correct_multipliers(basis, units, n, proposal, PRECISE_EPSILON * of_columns)
        if not moved:
            break
    else:
        proposal.has[LOW_WORDS] = False
        return math.inf
    for k in range(unit.size):
        if basis.position[k] >= 0:
            vertex.value[k] = proposal.primal[k] / unit[k]
        else:
            vertex.reduced[k] = proposal.dual[k] * unit[k] / units.objective
    find_blur(basis.columns, vertex.given, vertex.value, vertex.reduced, blur)
    zeros = _MAGNIFIED * PRECISE_EPSILON * of_rows, _MAGNIFIED * PRECISE_EPSILON * of_columns
    left = _unexcused(basis, vertex, proposal, blur, 0.0 if strained else DATA_ROUNDING, zeros)
    if left == 0.0:
        trace = zeros[0] if strained else smaller(DATA_ROUNDING * of_rows, 0.01 * ROUNDING)
        _drop_traces(problem, vertex, proposal, larger(trace, zeros[0]), zeros[1])
    return left
