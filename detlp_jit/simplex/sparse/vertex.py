"""What the revised simplex methods share: the values and reduced costs at a basis, and their budget."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...compiler.arrays import (
    add_scaled,
    assign,
    clip,
    duplicate,
    fill,
    integers,
    record_array,
    scratch,
    zeros,
)
from ...compiler.jit import allocating, kernel
from ...compiler.simd import if_positive, larger, numbers, parts, peak, splat
from ...linalg.sparse_vector import SparseVector, add_entry, clear
from ...linalg.twofold import Twofold, new_twofold
from ...problem.probe import probe
from ...problem.problem import Problem
from ...problem.run import PIVOTS, Run, pause
from ...problem.scaling import Scaled, Units, scaled
from ...records import Indices, Vector
from .basis import Basis, add_line, combine_rows, solve_basis, solve_transposed

# Violations of the first size, in natural units, are accepted. The second is tried if refinement finds any.
USUAL, FINE = 1e-10, 1e-13
# The smallest pivot, in natural units, and as a share of its row or column.
_PIVOT, _PIVOT_SHARE = 1e-9, 1e-11
# A pivot is refused if its two computations differ by this share, and a fresh factor might mend that.
_DRIFT = 1e-7
# If they differ by this share on so many fresh factors, the bases are too much for doubles.
_LOST, _MOST_LOST = 1e-3, 20
# The watcher gets a turn after this many moves.
_MOVES_PER_PAUSE = 16
# After this many moves in a row that go nowhere, ties are broken by shifts of about this size.
STALL, _PERTURBATION = 40, 2e-7
# The dual method notes its violations by groups of so many positions.
GROUP = 64

_TALLY = [
    ("moves", "i8"),
    ("budget", "i8"),
    ("effort", "f8"),
    ("pivots", "i8"),
    ("lost", "i8"),
    ("tolerance", "f8"),
    ("cutoff", "f8"),
]
_new_tally = record_array(_TALLY)


class Vertex(NamedTuple):
    """Vectors over all lines, in natural units. A non-basic line may lie between its bounds."""

    given: Scaled
    cost: Vector  # the dual method shifts these
    lower: Vector  # and the primal one these
    upper: Vector
    value: Vector
    reduced: Vector
    weight: Vector  # an estimate of the squared length of a basic line's row of B⁻¹
    devex: Vector  # and of a non-basic line's edge
    score: Vector  # by which the method at work picks a line or a position
    violated: Indices  # whether a group of positions may have a score in the dual method
    ray: Vector  # the certificate on which it ended
    refined: Twofold  # the last y in twice the precision, in the caller's units
    scratch: Vector
    candidates: Indices
    tally: np.ndarray


@allocating
def new_vertex(problem: Problem, units: Units, budget: int, effort: float) -> Vertex:
    size = problem.lower.size
    given = scaled(problem, units)
    tally = _new_tally(1)
    tally[0].budget = budget
    tally[0].effort = effort
    tally[0].cutoff = math.inf
    weight = scratch(size)
    fill(weight, 1.0)
    return Vertex(
        given=given,
        cost=duplicate(given.cost),
        lower=duplicate(given.lower),
        upper=duplicate(given.upper),
        value=zeros(size),
        reduced=zeros(size),
        weight=weight,
        devex=scratch(size),
        score=zeros(size),
        violated=integers((size - problem.c.size) // GROUP + 1),
        ray=zeros(size),
        refined=new_twofold(size - problem.c.size),
        scratch=scratch(size),
        candidates=integers(size + 1),
        tally=tally,
    )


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
            vertex.value[k] = clip(vertex.value[k], vertex.given.lower[k], vertex.given.upper[k])
    assign(vertex.lower, vertex.given.lower)
    assign(vertex.upper, vertex.given.upper)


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
def pivots_agree(basis: Basis, vertex: Vertex, entering: int, position: int) -> bool:
    """Compare the pivot in its column with that in its row. If they differ, a fresh factor is due."""
    by_column = basis.column.values[position]
    by_row = basis.row.values[entering]
    state = basis.state[0]
    state.due = not abs(by_column - by_row) <= _DRIFT * abs(by_column)
    vertex.tally[0].lost += state.updates == 0 and not abs(by_column - by_row) <= _LOST * abs(by_column)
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
def full_budget(problem: Problem) -> int:
    """More moves than a run takes unless it cycles."""
    return 1000 + 10 * problem.lower.size


@kernel
def count_pivots(vertex: Vertex, run: Run) -> None:
    """Hand the pivots since the last call over to the run."""
    run.counts[PIVOTS] += vertex.tally[0].pivots
    vertex.tally[0].pivots = 0


@kernel
def may_move(basis: Basis, vertex: Vertex, run: Run) -> bool:
    """Count a move. False once the budget or the effort is spent, doubles fail, or the watcher says stop."""
    tally = vertex.tally[0]
    if basis.lu.work[0] > tally.effort:
        tally.budget = tally.moves
    tally.moves += 1
    if tally.moves % _MOVES_PER_PAUSE == 1:
        count_pivots(vertex, run)
        if not pause(run):
            return False
    return tally.moves <= tally.budget and tally.lost <= _MOST_LOST
