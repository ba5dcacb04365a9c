"""What the revised simplex methods share: the values and reduced costs at a basis, and their budget."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.arrays import add_scaled, assign, clip, duplicate, integers, record_array, scratch, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.simd import if_positive, larger, numbers, parts, peak, splat
from ..linalg.exact_sums import distance_exactly
from ..linalg.sparse_vector import SparseVector, add_entry, clear
from ..problem.fingerprints import probe
from ..problem.host import Host, pause, show_pivots
from ..problem.problem import Problem
from ..problem.scaling import Units
from ..records import Indices, Vector
from .basis import Basis, add_line, combine_rows, solve_basis, solve_transposed

# Violations of the first size, in natural units, are accepted. The second is tried if the judge objects,
# or finds a residual.
USUAL, FINE = 1e-10, 1e-13
# Tiny residuals are scaled up by this, or a solve would drop them as noise.
_MAGNIFIED = 2.0**40
# The smallest pivot, in natural units, and as a share of its row or column.
_PIVOT, _PIVOT_SHARE = 1e-9, 1e-11
# A pivot is refused if its two computations differ by this share, and a fresh factor might mend that.
_DRIFT = 1e-7
# The watcher gets a turn after this many moves.
_MOVES_PER_PAUSE = 16
# After this many moves in a row that go nowhere, ties are broken by shifts of about this size.
STALL, _PERTURBATION = 40, 2e-7

_TALLY = [("moves", "i8"), ("budget", "i8"), ("pivots", "i8"), ("tolerance", "f8"), ("stopped", "?")]
_new_tally = record_array(_TALLY)


class Vertex(NamedTuple):
    """Vectors over all lines, in natural units. A non-basic line may lie between its bounds."""

    true_cost: Vector
    true_lower: Vector
    true_upper: Vector
    cost: Vector  # the dual method shifts these
    lower: Vector  # and the primal one these
    upper: Vector
    value: Vector
    reduced: Vector
    weight: Vector  # the squared length of the line's edge, as the method at work estimates it
    score: Vector  # by which that method picks a line or a position
    ray: Vector  # the certificate on which it ended
    scratch: Vector
    candidates: Indices
    tally: np.ndarray


@allocating
def new_vertex(problem: Problem, units: Units, budget: int) -> Vertex:
    size, tally = problem.lower.size, _new_tally(1)
    cost, lower, upper, tally[0].budget = zeros(size), scratch(size), scratch(size), budget
    for k in parts(0, size):
        lower[k], upper[k] = problem.lower[k] / units.primal[k], problem.upper[k] / units.primal[k]
    for j in parts(0, problem.c.size):
        cost[j] = problem.c[j] * units.primal[j] / units.objective
    return Vertex(
        true_cost=cost,
        true_lower=lower,
        true_upper=upper,
        cost=duplicate(cost),
        lower=duplicate(lower),
        upper=duplicate(upper),
        value=zeros(size),
        reduced=zeros(size),
        weight=zeros(size),
        score=zeros(size),
        ray=zeros(size),
        scratch=scratch(size),
        candidates=integers(size + 1),
        tally=tally,
    )


@kernel
def _refine_exactly(basis: Basis, vertex: Vertex) -> None:
    """Residuals in twice the precision keep the rounding of large values out of small ones."""
    change, x, n = basis.spare, vertex.scratch, vertex.value.size - basis.line.size
    for k in parts(0, x.size):
        x[k] = vertex.value[k] * basis.unit[k]
    clear(change)
    for i in range(basis.line.size):
        missing = distance_exactly(basis.A, i, x, x[n + i]) / basis.unit[n + i]
        add_entry(change, basis.lu.step_of_row[i], _MAGNIFIED * missing)
    shift_values(basis, vertex, change, solve_basis(basis, change), -1.0 / _MAGNIFIED)


@kernel
def find_values(basis: Basis, vertex: Vertex) -> None:
    """Change the basic lines so that Ax = w. The second round refines the first."""
    change, value = basis.spare, vertex.value
    for _ in range(2):
        clear(change)
        for k in range(value.size):
            if value[k] != 0.0:
                add_line(basis, k, value[k], change)
        shift_values(basis, vertex, change, solve_basis(basis, change), 1.0)
    if vertex.tally[0].tolerance <= FINE:
        _refine_exactly(basis, vertex)


@kernel
def find_reduced_costs(basis: Basis, vertex: Vertex) -> None:
    y, reduced = basis.spare, vertex.reduced
    assign(reduced, vertex.cost)
    for _ in range(2):
        clear(y)
        for at in range(basis.line.size):
            if reduced[basis.line[at]] != 0.0:
                add_entry(y, at, reduced[basis.line[at]])
        combine_rows(basis, y, solve_transposed(basis, y))
        add_scaled(reduced, -1.0, basis.row.values)
    for k in basis.line:
        reduced[k] = 0.0


@kernel
def restore_bounds(basis: Basis, vertex: Vertex) -> None:
    """Take back the shifts. A non-basic line moves with its bound."""
    for k in range(vertex.value.size):
        if basis.position[k] < 0:
            vertex.value[k] = clip(vertex.value[k], vertex.true_lower[k], vertex.true_upper[k])
    assign(vertex.lower, vertex.true_lower)
    assign(vertex.upper, vertex.true_upper)


@kernel
def is_between(vertex: Vertex, k: int) -> bool:
    return vertex.lower[k] < vertex.value[k] < vertex.upper[k]


@kernel
def perturbation(k: int) -> float:
    """A small amount that differs from line to line."""
    return _PERTURBATION * (2.0 + probe(k))


@kernel
def best_scored(score: Vector) -> int:
    """The first index of the highest score, or -1 if none is positive."""
    top = index = splat(0.0)
    for k in parts(0, score.size):
        index = if_positive(score[k] - top, numbers(k), index)
        top = larger(top, score[k])
    highest = peak(top)
    return -int(peak(if_positive(highest - top, -math.inf, 0.0 - index))) if highest > 0.0 else -1


@kernel
def least_pivot(vector: SparseVector, count: int) -> float:
    largest = 0.0
    for k in vector.listed[:count]:
        largest = larger(largest, abs(vector.values[k]))
    return larger(_PIVOT, _PIVOT_SHARE * largest)


@kernel
def pivots_agree(basis: Basis, entering: int, position: int) -> bool:
    """Compare the pivot in its column with that in its row. If they differ, a fresh factor is due."""
    by_column, by_row, state = basis.column.values[position], basis.row.values[entering], basis.state[0]
    state.due = not abs(by_column - by_row) <= _DRIFT * abs(by_column)
    return not state.due or (state.updates == 0 and by_column * by_row > 0.0)


@kernel
def shift_reduced_costs(basis: Basis, vertex: Vertex, count: int, step: float) -> None:
    """Subtract step times `basis.row`, which has `count` non-basic entries."""
    for k in basis.row.listed[:count]:
        vertex.reduced[k] -= step * basis.row.values[k]


@kernel
def shift_values(basis: Basis, vertex: Vertex, change: SparseVector, count: int, step: float) -> None:
    """Subtract step times a vector by positions, which has `count` non-zeros."""
    for at in change.listed[:count]:
        vertex.value[basis.line[at]] -= step * change.values[at]


@kernel
def may_move(vertex: Vertex, host: Host) -> bool:
    """Count a move. False once the budget is spent, or the watcher has said stop."""
    tally = vertex.tally[0]
    tally.moves += 1
    if tally.moves % _MOVES_PER_PAUSE == 1 and not tally.stopped:
        show_pivots(host, tally.pivots)
        tally.stopped = not pause(host)
    return tally.moves <= tally.budget and not tally.stopped
