"""One solve of a `Solver`: the one way through the engine, with the memory that it has kept."""

from __future__ import annotations

import math

from ..compiler.arrays import assign, copy_integers, fill, fill_integers, no_integers
from ..compiler.errors import require
from ..compiler.jit import allocating, kernel
from ..compiler.linking import entry
from ..linalg.rows import Rows
from ..problem.checks import require_general
from ..problem.problem import Start, general_form
from ..problem.run import unwatched
from ..records import Options, Result, Solver
from ..simplex.kept import RESUMES, UNLIMITED, Keeps, Kept, nothing_kept
from .solver_memory import (
    BASIS_KNOWN,
    BASIS_M,
    BASIS_N,
    BUILT,
    EXACT_DATA,
    GUESS,
    KNOWS,
    LAZY,
    MAX_ITER,
    METHOD,
    NOTHING_KNOWN,
    TOL,
    Shape,
    claim,
    copy_solver,
    layout_of,
    release,
    vectors_of,
)
from .widened import solve_problem


@kernel
def _renumber_basis(solver: Solver) -> None:
    """New rows are basic, and new columns are not. A basis of a later record is given up."""
    notes, basis = solver.notes, solver.basis
    is_earlier = notes[BASIS_M] <= solver.m and notes[BASIS_N] <= solver.n
    known = notes[BASIS_M] if is_earlier else 0
    for i in range(solver.m):
        if i >= known:
            basis[i] = solver.n + i
        elif basis[i] >= notes[BASIS_N]:
            basis[i] += solver.n - notes[BASIS_N]
    notes[BASIS_M], notes[BASIS_N] = solver.m, solver.n


@kernel
def _sort_into_rows(solver: Solver, A: Rows, dense: bool) -> None:
    """Within a row, the entries have arrived in the order of their columns."""
    entries, starts = solver.entries, A.starts
    if dense:
        fill(A.values, 0.0)
        for i in range(solver.m + 1):
            starts[i] = i * solver.n
        for k in range(solver.nonzeros):
            A.values[int(entries[k, 0]) * solver.n + int(entries[k, 1])] = entries[k, 2]
        return
    fill_integers(starts, 0)
    for k in range(solver.nonzeros):
        starts[int(entries[k, 0])] += 1
    for i in range(solver.m):
        starts[i + 1] += starts[i]
    for k in range(solver.nonzeros - 1, -1, -1):
        i = int(entries[k, 0])
        starts[i] -= 1
        A.values[starts[i]], A.columns[starts[i]] = entries[k, 2], int(entries[k, 1])


@allocating
def _step(solver: Solver, budget: int) -> Result:
    m, n, notes, settings = solver.m, solver.n, solver.notes, solver.settings
    layout = layout_of(Shape(m, n, solver.nonzeros))
    A = Rows(
        solver.floats[: layout.units_at],
        solver.integers[: m + 1],
        solver.integers[m + 1 : layout.integers_at],
    )
    if not (notes[BUILT] and notes[BASIS_M] == m and notes[BASIS_N] == n):
        _renumber_basis(solver)
        _sort_into_rows(solver, A, layout.dense)
        notes[BUILT], notes[RESUMES] = True, False
    basis = solver.basis[:m]
    x, y = solver.by_column[GUESS, :n], solver.by_row[GUESS, :m]
    if notes[KNOWS] == BASIS_KNOWN or budget != UNLIMITED:
        start = Start(True, x, y, basis)
        kept = Kept(
            keeps=Keeps.TABLEAU if layout.on_tableau else Keeps.FACTOR,
            budget=budget,
            floats=solver.floats[layout.floats_at : layout.floats_end],
            integers=solver.integers[layout.integers_at : layout.integers_end],
            unit=solver.floats[layout.units_at : layout.floats_at],
            basis=basis,
            notes=notes,
        )
    else:  # The first solve takes whichever method is fastest.
        start = Start(notes[KNOWS] != NOTHING_KNOWN, x, y, no_integers())
        kept = nothing_kept()
    exact_data = settings.size > EXACT_DATA and settings[EXACT_DATA] != 0.0  # Stored solvers may lack it.
    options = Options(
        settings[TOL], int(settings[MAX_ITER]), settings[LAZY] != 0.0, True, int(settings[METHOD]), exact_data
    )
    result = solve_problem(
        general_form(A, vectors_of(solver)), options, 0.0, start, kept, unwatched(threaded=True)
    )
    if result.basis.size == m:
        copy_integers(basis, result.basis)
    assign(x, result.x)
    assign(y, result.y)
    notes[KNOWS] = BASIS_KNOWN
    return result


@entry(from_python=True)
def step_solver(solver: Solver, max_pivots: float) -> Result:
    """A thread that finds another at work on the solver takes a copy."""
    is_whole = max_pivots == math.inf or max_pivots % 1.0 == 0.0
    require(max_pivots >= 0.0 and is_whole, "max_pivots must be a whole number from 0 up, not {}", max_pivots)
    require_general(vectors_of(solver), solver.m, solver.n)
    budget = int(max_pivots) if max_pivots < UNLIMITED else UNLIMITED
    if not claim(solver):
        return _step(copy_solver(solver), budget)
    result = _step(solver, budget)
    release(solver)
    return result
