"""What follows from the optimal vertex of a `Solver`: its optimal face, and how it moves with the bounds."""

from __future__ import annotations

import math

from ...compiler.arrays import add_scaled, assign, zeros
from ...compiler.errors import require
from ...compiler.jit import allocating, kernel
from ...compiler.linking import entry
from ...compiler.simd import larger
from ...linalg.sparse_vector import add_entry, clear
from ...problem.checks import first_not_finite, require_general
from ...problem.problem import INFINITE_BOUND, general_form
from ...problem.scaling import Units, find_units
from ...problem.tolerances import TIE
from ...records import Indices, Solver, Status, Vector
from ...simplex.sparse.basis import Basis, combine_rows, factored_basis, solve_transposed
from .memory import (
    BASIS_M,
    BASIS_N,
    KNOWS,
    OPTIMUM_KNOWN,
    copy_solver,
    is_current,
    vectors_of,
)
from .step import build, is_built, rows_of, step_solver


@allocating
def _built(solver: Solver) -> Solver:
    """Itself, or a copy with its rows in place."""
    if is_current(solver) and is_built(solver):
        return solver
    own = copy_solver(solver)
    build(own)
    return own


@kernel
def _fix_priced_lines(solver: Solver, units: Units, multiplier: Vector, basis: Indices) -> None:
    """A multiplier that is not zero points to the bound on which its line lies at every optimum."""
    for k in basis:
        multiplier[k] = 0.0
    largest = 0.0
    for k in range(multiplier.size):
        multiplier[k] *= units.primal[k]
        largest = larger(largest, abs(multiplier[k]))
    for k in range(multiplier.size):
        lower, upper = (solver.lower, solver.upper) if k < solver.n else (solver.row_lower, solver.row_upper)
        at = k if k < solver.n else k - solver.n
        bound = lower[at] if multiplier[k] > 0.0 else upper[at]
        if abs(multiplier[k]) > TIE * largest and abs(bound) < INFINITE_BOUND:
            lower[at] = upper[at] = bound


@entry("the optimal face", from_python=True)
def hold_optimum(solver: Solver) -> int:
    """Returns the status of its solve, and changes no bound unless that is OPTIMAL."""
    result = step_solver(solver, math.inf, math.inf)
    if result.status == Status.OPTIMAL:
        own, multiplier = _built(solver), zeros(solver.n + solver.m)
        assign(multiplier, result.s)
        assign(multiplier[solver.n :], result.y)
        _fix_priced_lines(
            solver, find_units(general_form(rows_of(own), vectors_of(solver))), multiplier, result.basis
        )
    return result.status.value


@kernel
def _eliminate_basic(basis: Basis, weights: Vector) -> None:
    """Rewrite a weighted sum of the lines in the non-basic ones. The second round refines the first."""
    y, unit = basis.spare, basis.unit
    for k in range(unit.size):
        weights[k] *= unit[k]
    for _ in range(2):
        largest = 0.0
        for k in basis.line:
            largest = larger(largest, abs(weights[k]))
        clear(y)
        for at in range(
            basis.line.size if largest > 0.0 else 0
        ):  # Solves drop what is tiny in absolute terms.
            add_entry(y, at, weights[basis.line[at]] / largest)
        combine_rows(basis, y, solve_transposed(basis, y))
        add_scaled(weights, -largest, basis.row.values)
    for k in range(unit.size):
        weights[k] = 0.0 if basis.position[k] >= 0 else weights[k] / unit[k] + 0.0


@allocating
def _rates(solver: Solver, weights: Vector) -> Vector:
    """Empty if the basis is singular in doubles."""
    own = _built(solver)
    problem = general_form(rows_of(own), vectors_of(solver))
    basis, is_regular = factored_basis(problem, find_units(problem), own.basis[: solver.m], True)
    if not is_regular:
        return zeros(0)
    _eliminate_basic(basis, weights)
    return weights


@kernel
def _require_vertex(solver: Solver) -> None:
    notes = solver.notes
    require_general(vectors_of(solver), solver.m, solver.n)
    is_known = notes[KNOWS] == OPTIMUM_KNOWN and notes[BASIS_M] <= solver.m and notes[BASIS_N] <= solver.n
    require(is_known, "the solver has no optimal basis: call solver_solve first, and check its status")


@entry("the rates at a vertex", from_python=True)
def rates_of_line(solver: Solver, line: int) -> Vector:
    _require_vertex(solver)
    notes, n = solver.notes, solver.n
    stored = line if line < n else line - n + notes[BASIS_N]  # Its number before anything was appended.
    is_basic = n + notes[BASIS_M] <= line < n + solver.m
    for k in solver.basis[: notes[BASIS_M]]:
        is_basic |= k == stored and not notes[BASIS_N] <= line < n
    require(is_basic, "k is {}, which is not in the basis", line)
    weights = zeros(n + solver.m)
    weights[line] = 1.0
    return _rates(solver, weights)


@entry("the rates at a vertex", from_python=True)
def rates_of_sum(solver: Solver, w: Vector) -> Vector:
    _require_vertex(solver)
    require(w.size == solver.n, "w has {} entries, but A has {} columns", w.size, solver.n)
    require(first_not_finite(w) < 0, "w[{}] is not finite", first_not_finite(w))
    weights = zeros(solver.n + solver.m)
    assign(weights, w)
    return _rates(solver, weights)
