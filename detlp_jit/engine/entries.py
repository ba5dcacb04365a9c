"""The entries that the public functions call: check, solve, and hand the result over."""

from __future__ import annotations

import math

from ..compiler.arrays import fill, on_stack, scratch
from ..compiler.errors import require
from ..compiler.linking import entry
from ..linalg.rows import compressed_if_large, spread_out
from ..problem.bound import proved_bound
from ..problem.checks import (
    checked_options,
    first_not_finite,
    require_general,
    require_standard,
    require_start,
)
from ..problem.given import Given, as_rows, given_dense, require_matrix, require_pattern
from ..problem.problem import MAX_ENTRIES, General, Request, Start, general_form, standard_form
from ..problem.run import Host, unwatched
from ..problem.tiny.form import is_tiny
from ..records import Matrix, Result, Status, Vector
from ..simplex.kept import nothing_kept
from .tiny import try_tiny
from .widened import solve_problem

# The bounds of so many variables in standard form are written on the stack.
_FEW_VARIABLES = 256
_FEW_BOUNDS = 2 * _FEW_VARIABLES


@entry(borrows=True)
def _solve_equations_in_full(A: Given, b: Vector, c: Vector, request: Request, start: Start) -> Result:
    options = checked_options(request)
    require_matrix(A)
    require_standard(b, c, A.m, A.n)
    require_start(start, A.m, A.n)
    if not A.dense and is_tiny(A.m, A.n):
        return solve_equations(given_dense(spread_out(as_rows(A), A.n)), b, c, request, start)
    problem = standard_form(compressed_if_large(as_rows(A), A.n), b, c)
    return solve_problem(problem, options, request.absolute, start, nothing_kept(), unwatched(threaded=True))


@entry(borrows=True)
def _solve_bounded_in_full(A: Given, vectors: General, request: Request, start: Start, host: Host) -> Result:
    options = checked_options(request)
    require_matrix(A)
    require_general(vectors, A.m, A.n)
    require_start(start, A.m, A.n)
    if not A.dense and is_tiny(A.m, A.n):
        return solve_bounded(given_dense(spread_out(as_rows(A), A.n)), vectors, request, start, host)
    problem = general_form(compressed_if_large(as_rows(A), A.n), vectors)
    return solve_problem(problem, options, request.absolute, start, nothing_kept(), host)


@entry("the simplex method for tiny problems", from_python=True, borrows=True)
def solve_equations(A: Given, b: Vector, c: Vector, request: Request, start: Start) -> Result:
    if is_tiny(A.m, A.n) and A.dense:
        n = A.n
        bounds = on_stack(_FEW_BOUNDS) if n <= _FEW_VARIABLES else scratch(2 * n)
        lower, upper = bounds[:n], bounds[n : 2 * n]
        fill(lower, 0.0)
        fill(upper, math.inf)
        result = try_tiny(A, General(b, b, c, lower, upper), request, start, unwatched(True))
        if result.status != Status.NUMERICAL:
            return result
    return _solve_equations_in_full(A, b, c, request, start)


@entry("the simplex method for tiny problems", from_python=True, borrows=True)
def solve_bounded(A: Given, vectors: General, request: Request, start: Start, host: Host) -> Result:
    if is_tiny(A.m, A.n) and A.dense:
        result = try_tiny(A, vectors, request, start, host)
        if result.status != Status.NUMERICAL:
            return result
    return _solve_bounded_in_full(A, vectors, request, start, host)


@entry(from_python=True)
def check_pattern(A: Given) -> None:
    require_pattern(A)


@entry(from_python=True)
def check_model(A: Given, vectors: General) -> None:
    require_matrix(A)
    require_general(vectors, A.m, A.n)


@entry(from_python=True)
def densify(A: Given) -> Matrix:
    require_matrix(A)
    require(float(A.n) * (A.m + 1) <= MAX_ENTRIES, "A is too large to be made dense: {}×{}", A.m, A.n)
    return spread_out(as_rows(A), A.n)


@entry("the rigorous bound", from_python=True)
def bound_objective(A: Given, vectors: General, y: Vector) -> float:
    require_matrix(A)
    require_general(vectors, A.m, A.n)
    require(y.size == A.m, "y has {} entries, but A has {} rows", y.size, A.m)
    require(first_not_finite(y) < 0, "y[{}] is not finite", first_not_finite(y))
    return proved_bound(general_form(as_rows(A), vectors), y)
