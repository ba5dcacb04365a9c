"""Entries that only users' cached functions still call. Their names and layouts must not change."""

from __future__ import annotations

from typing import NamedTuple

from ..compiler.arrays import flat, no_integers
from ..compiler.jit import allocating
from ..compiler.linking import entry
from ..problem.given import Given, given_dense
from ..problem.problem import General, Request, Start, no_start
from ..problem.run import unwatched
from ..records import BatchResult, Matrix, Result, Stack, Vector
from .batch import Members, check_members, spread_members
from .entries import solve_bounded, solve_equations
from .theorem import check_entries


class Batch(NamedTuple):
    A: Stack
    row_lower: Matrix
    row_upper: Matrix
    c: Matrix
    lower: Matrix
    upper: Matrix
    standard: bool


@entry()
def solve_standard(A: Matrix, b: Vector, c: Vector, request: Request, start: Start) -> Result:
    return solve_equations(given_dense(A), b, c, request, start)


@entry()
def solve_dense(A: Matrix, vectors: General, request: Request, start: Start) -> Result:
    return solve_bounded(given_dense(A), vectors, request, start, unwatched(threaded=True))


@allocating
def _members(batch: Batch) -> Members:
    stack, row_lower, row_upper, c, lower, upper, standard = batch
    matrices, m, n = stack.shape
    A = Given(flat(stack), no_integers(), no_integers(), m, n, True)
    return Members(A, matrices, row_lower, row_upper, c, lower, upper, standard, no_start())


@entry()
def count_members(batch: Batch, request: Request) -> int:
    return check_members(_members(batch), request)


@entry()
def solve_members(batch: Batch, request: Request, out: BatchResult, progress: bool) -> None:
    spread_members(_members(batch), request, out, progress)


@entry()
def check_matrix(A: Matrix) -> None:
    check_entries(A, A.shape[1])
