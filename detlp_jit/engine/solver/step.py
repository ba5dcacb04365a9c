"""One solve of a `Solver`: the straight way or the general one, with the memory that it has kept."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...compiler.arrays import assign, copy_integers, fill, fill_integers, integer_scratch, no_integers
from ...compiler.borrow import copy_of
from ...compiler.errors import require
from ...compiler.jit import allocating, kernel, merged, merged_allocating
from ...compiler.linking import entry
from ...compiler.simd import smaller
from ...linalg.rows import Rows
from ...problem.bound import proved_bound
from ...problem.checks import require_general
from ...problem.problem import Problem, Request, Start, general_form
from ...problem.run import unwatched
from ...problem.tiny.form import cut_tiny, is_tiny, load_matrix
from ...problem.tiny.verdict import Finding, as_result, no_finding
from ...problem.verdict import as_cut_off, no_result, with_more_pivots
from ...records import Indices, Result, Solver, Status, Vector
from ...simplex.kept import AGE, RESUMES, UNLIMITED, Kept, nothing_kept
from ..tiny import allows_pivots, begin, has_shape, loads_vectors, solve_loaded
from ..widened import solve_problem
from .memory import (
    BASIS_KNOWN,
    BASIS_M,
    BASIS_N,
    BUILT,
    GUESS,
    IS_LOADED,
    KNOWS,
    NOTHING_KNOWN,
    OPTIMUM_KNOWN,
    Counts,
    claim,
    copy_solver,
    is_current,
    options_of,
    partition_of,
    release,
    vectors_of,
)


class Limits(NamedTuple):
    pivots: int
    cutoff: float
    threaded: bool


@allocating
def renumbered_basis(solver: Solver) -> Indices:
    """New rows are basic, and new columns are not. A basis of a later record is given up."""
    notes, basis = solver.notes, integer_scratch(solver.m)
    is_earlier = notes[BASIS_M] <= solver.m and notes[BASIS_N] <= solver.n
    known = notes[BASIS_M] if is_earlier else 0
    for i in range(solver.m):
        basis[i] = solver.basis[i] if i < known else solver.n + i
        if i < known and basis[i] >= notes[BASIS_N]:
            basis[i] += solver.n - notes[BASIS_N]
    return basis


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
def rows_of(solver: Solver) -> Rows:
    """Views of its memory, which hold A once it is built."""
    partition = partition_of(Counts(solver.m, solver.n, solver.nonzeros))
    starts, columns = solver.integers[: solver.m + 1], solver.integers[solver.m + 1 : partition.integers_at]
    return Rows(solver.floats[: partition.units_at], starts, columns)


@merged
def is_built(solver: Solver) -> bool:
    notes = solver.notes
    return notes[BUILT] != 0 and notes[BASIS_M] == solver.m and notes[BASIS_N] == solver.n


@entry()
def build(solver: Solver) -> None:
    """Bring the basis and the rows up to date with this record."""
    notes = solver.notes
    copy_integers(solver.basis, renumbered_basis(solver))
    if notes[BASIS_M] > solver.m or notes[BASIS_N] > solver.n:
        notes[KNOWS] = smaller(notes[KNOWS], BASIS_KNOWN)
    notes[BASIS_M], notes[BASIS_N] = solver.m, solver.n
    _sort_into_rows(solver, rows_of(solver), partition_of(Counts(solver.m, solver.n, solver.nonzeros)).dense)
    notes[BUILT] = True
    notes[RESUMES] = False
    notes[AGE] = 0
    notes[IS_LOADED] = False


@merged
def _note(solver: Solver, result: Result) -> None:
    if result.basis.size == solver.m:
        copy_integers(solver.basis, result.basis)
    assign(solver.by_column[GUESS], result.x)
    assign(solver.by_row[GUESS], result.y)
    has_vertex = result.status == Status.OPTIMAL and result.basis.size == solver.m
    solver.notes[KNOWS] = OPTIMUM_KNOWN if has_vertex else BASIS_KNOWN


@allocating
def _solve_once(solver: Solver, problem: Problem, limits: Limits) -> Result:
    m = solver.m
    notes = solver.notes
    partition, basis = partition_of(Counts(m, solver.n, solver.nonzeros)), solver.basis[:m]
    x, y = solver.by_column[GUESS, : solver.n], solver.by_row[GUESS, :m]
    if notes[KNOWS] >= BASIS_KNOWN or limits.pivots != UNLIMITED:
        start = Start(True, x, y, basis)
        kept = Kept(
            keeps=partition.keeps,
            budget=limits.pivots,
            cutoff=limits.cutoff,
            floats=solver.floats[partition.floats_at : partition.floats_end],
            integers=solver.integers[partition.integers_at : partition.integers_end],
            unit=solver.floats[partition.units_at : partition.floats_at],
            basis=basis,
            notes=notes,
        )
    else:  # The first solve takes whichever method is fastest.
        start = Start(notes[KNOWS] != NOTHING_KNOWN, x, y, no_integers())
        kept = nothing_kept()
    result = solve_problem(problem, options_of(solver), 0.0, start, kept, unwatched(limits.threaded))
    _note(solver, result)
    return result


@entry()
def step_in_full(solver: Solver, limits: Limits) -> Result:
    """Of a solver with legal data, which this thread holds. A method can only suggest a cutoff."""
    if not is_built(solver):
        build(solver)
    solver.notes[IS_LOADED] = False
    problem = general_form(rows_of(solver), vectors_of(solver))
    result, earlier = _solve_once(solver, problem, limits), 0
    if result.status == Status.ITERATION_LIMIT and limits.cutoff < math.inf:
        bound = proved_bound(problem, result.y)
        if bound >= limits.cutoff:
            return as_cut_off(result, bound)
        if result.work.pivots < limits.pivots:
            earlier = result.work.pivots
            left = limits.pivots if limits.pivots == UNLIMITED else limits.pivots - earlier
            result = _solve_once(solver, problem, Limits(left, math.inf, limits.threaded))
    return with_more_pivots(result, earlier)


@merged
def _solve_tiny(solver: Solver, memory: Vector) -> Finding:
    """From the kept inverse or basis. That may have gathered errors, so a cold start gets a turn too."""
    m = solver.m
    n = solver.n
    notes = solver.notes
    options = options_of(solver)
    request = Request(
        options.tol, float(options.max_iter), True, True, options.method, options.exact_data, 0.0
    )
    tiny = cut_tiny(memory, m, n)
    values = solver.floats[: m * n]
    vectors = vectors_of(solver)
    if not (allows_pivots(request) and has_shape(vectors, m, n)):
        return no_finding()
    was_loaded, is_warm = notes[IS_LOADED] != 0, notes[KNOWS] >= BASIS_KNOWN
    notes[RESUMES] = notes[IS_LOADED] = False
    if not (was_loaded or load_matrix(tiny, values)):
        return no_finding()
    while loads_vectors(tiny, vectors):
        if not (was_loaded and is_warm):
            x, y = solver.by_column[GUESS, :n], solver.by_row[GUESS, :m]
            begin(tiny, Start(is_warm, x, y, solver.basis[:m]))
        finding = solve_loaded(tiny, values, vectors, request)
        if finding.status != Status.NUMERICAL or not is_warm:
            notes[IS_LOADED] = finding.status != Status.NUMERICAL
            return finding
        is_warm = False
    return no_finding()


@merged_allocating
def _try_tiny(solver: Solver) -> Result:
    if not is_built(solver):
        build(copy_of(solver))
    memory = solver.floats[partition_of(Counts(solver.m, solver.n, solver.nonzeros)).floats_at :]
    finding = _solve_tiny(solver, memory)
    if finding.status == Status.NUMERICAL:
        return no_result(Status.NUMERICAL)
    result = as_result(memory, solver.m, solver.n, finding, True)
    _note(solver, result)
    return result


@entry()
def _step_checked(solver: Solver, max_pivots: float, cutoff: float) -> Result:
    """A thread that finds another at work on the solver takes a copy."""
    is_whole = max_pivots == math.inf or max_pivots % 1.0 == 0.0
    require(max_pivots >= 0.0 and is_whole, "max_pivots must be a whole number from 0 up, not {}", max_pivots)
    require(not math.isnan(cutoff), "cutoff is NaN")
    require_general(vectors_of(solver), solver.m, solver.n)
    limits = Limits(int(max_pivots) if max_pivots < UNLIMITED else UNLIMITED, cutoff, True)
    if is_current(solver) and claim(solver):
        result = step_in_full(solver, limits)
        release(solver)
        return result
    own = copy_solver(solver)
    result = step_in_full(own, limits)
    if not is_current(solver) and claim(solver):  # It keeps only the basis from now on.
        copy_integers(solver.basis, own.basis[: solver.m])
        notes = solver.notes
        notes[BASIS_M] = solver.m
        notes[BASIS_N] = solver.n
        notes[KNOWS] = BASIS_KNOWN
        release(solver)
    return result


@entry("the simplex method for a tiny Solver", borrows=True)
def _step_tiny(solver: Solver) -> Result:
    if not (is_current(solver) and claim(solver)):
        return no_result(Status.NUMERICAL)
    result = _try_tiny(solver)
    release(solver)
    return result


@entry(from_python=True, borrows=True)
def step_solver(solver: Solver, max_pivots: float, cutoff: float) -> Result:
    may_be_tiny = is_tiny(solver.m, solver.n) and max_pivots == math.inf and not math.isnan(cutoff)
    result = _step_tiny(solver) if may_be_tiny else no_result(Status.NUMERICAL)
    if result.status == Status.NUMERICAL:
        result = _step_checked(solver, max_pivots, cutoff)
    if result.status == Status.OPTIMAL and result.objective >= cutoff:
        return as_cut_off(result, result.objective)
    return result
