"""Entries that only users' cached functions still call. Their names and layouts must not change."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import as_matrix, flat, integers, no_integers, zeros
from ..compiler.jit import allocating
from ..compiler.linking import entry
from ..problem.given import Given, given_dense
from ..problem.problem import General, Request, Start, no_start
from ..problem.run import Host, unwatched
from ..records import BatchResult, Indices, Matrix, Result, Solver, Stack, Status, Vector, Work
from . import batch, batch_members, entries, theorem
from .batch_members import Members, Starts
from .solver import memory, step

# Jitted code cannot look into a module for these, and the names here are taken.
_check_members, _spread_members = batch_members.check_members, batch.spread_members
_solve_equations, _solve_bounded = entries.solve_equations, entries.solve_bounded
_new_solver, _step_solver = memory.new_solver, step.step_solver
_check_entries, _conclude = theorem.check_entries, theorem.conclude


class OldRequest(NamedTuple):
    tol: float
    max_iter: float
    lazy: bool
    vertex: bool
    method: int


class OldResult(NamedTuple):
    x: Vector
    y: Vector
    s: Vector
    objective: float
    status: Status
    iterations: int
    primal_residual: float
    dual_residual: float
    gap: float
    ray: Vector
    basis: Indices
    work: Work


class OldBatchResult(NamedTuple):
    x: Matrix
    y: Matrix
    objective: Vector
    status: Indices
    iterations: Indices


class OldMembers(NamedTuple):
    A: Given
    matrices: int
    row_lower: Matrix
    row_upper: Matrix
    c: Matrix
    lower: Matrix
    upper: Matrix
    standard: bool
    start: Start


class Batch(NamedTuple):
    A: Stack
    row_lower: Matrix
    row_upper: Matrix
    c: Matrix
    lower: Matrix
    upper: Matrix
    standard: bool


@allocating
def _new(old: OldRequest) -> Request:
    return Request(old.tol, old.max_iter, old.lazy, old.vertex, old.method, False, 0.0)


@allocating
def _old(result: Result) -> OldResult:
    return OldResult(*result[:12])


@entry()
def solve_equations(A: Given, b: Vector, c: Vector, request: OldRequest, start: Start) -> OldResult:
    return _old(_solve_equations(A, b, c, _new(request), start))


@entry()
def solve_bounded(A: Given, vectors: General, request: OldRequest, start: Start, host: Host) -> OldResult:
    return _old(_solve_bounded(A, vectors, _new(request), start, host))


@entry()
def solve_standard(A: Matrix, b: Vector, c: Vector, request: OldRequest, start: Start) -> OldResult:
    return solve_equations(given_dense(A), b, c, request, start)


@entry()
def solve_dense(A: Matrix, vectors: General, request: OldRequest, start: Start) -> OldResult:
    return solve_bounded(given_dense(A), vectors, request, start, unwatched(threaded=True))


@entry()
def new_solver(A: Given, vectors: General, request: OldRequest, start: Start) -> Solver:
    return _new_solver(A, vectors, _new(request), start)


@entry()
def step_solver(solver: Solver, max_pivots: float) -> OldResult:
    return _old(_step_solver(solver, max_pivots, math.inf))


@entry()
def conclude(
    A: Matrix,
    b: Vector,
    c: Vector,
    x: Vector,
    guesses: Matrix,
    radius: float,
    delta: float,
    steps: int,
    counts: Indices,
) -> OldResult:
    return _old(_conclude(A, b, c, x, guesses, radius, delta, steps, counts))


@allocating
def _new_members(old: OldMembers) -> Members:
    given, x, y, basis = old.start
    starts = Starts(given, as_matrix(x, 1, x.size), as_matrix(y, 1, y.size), as_matrix(basis, 1, basis.size))
    return Members(
        old.A, old.matrices, old.row_lower, old.row_upper, old.c, old.lower, old.upper, old.standard, starts
    )


@entry()
def check_members(batch: OldMembers, request: OldRequest) -> int:
    return _check_members(_new_members(batch), _new(request))


@entry()
def spread_members(batch: OldMembers, request: OldRequest, out: OldBatchResult, progress: bool) -> None:
    x, y, objective, status, iterations = out
    new = BatchResult(x, y, objective, status, iterations, integers((0, 0)), zeros(status.size))
    _spread_members(_new_members(batch), _new(request), new, progress)


@allocating
def _members(batch: Batch) -> OldMembers:
    stack, row_lower, row_upper, c, lower, upper, standard = batch
    matrices, m, n = stack.shape
    A = Given(flat(stack), no_integers(), no_integers(), m, n, True)
    return OldMembers(A, matrices, row_lower, row_upper, c, lower, upper, standard, no_start())


@entry()
def count_members(batch: Batch, request: OldRequest) -> int:
    return check_members(_members(batch), request)


@entry()
def solve_members(batch: Batch, request: OldRequest, out: OldBatchResult, progress: bool) -> None:
    spread_members(_members(batch), request, out, progress)


@entry()
def check_matrix(A: Matrix) -> None:
    _check_entries(A, A.shape[1])
