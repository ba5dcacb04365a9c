"""The entries that the public functions call: check, solve, and hand the result over."""

from __future__ import annotations

from ..compiler.errors import require
from ..compiler.linking import entry
from ..linalg.rows import spread_out
from ..problem.checks import checked_options, require_general, require_standard, require_start
from ..problem.given import Given, as_rows, require_matrix, require_pattern
from ..problem.problem import MAX_ENTRIES, General, Request, Start, general_form, standard_form
from ..problem.run import Host, unwatched
from ..records import Matrix, Result, Vector
from ..simplex.kept import nothing_kept
from .widened import solve_problem


@entry(from_python=True)
def solve_equations(A: Given, b: Vector, c: Vector, request: Request, start: Start) -> Result:
    options = checked_options(request)
    require_matrix(A)
    require_standard(b, c, A.m, A.n)
    require_start(start, A.m, A.n)
    problem = standard_form(as_rows(A), b, c)
    return solve_problem(problem, options, request.absolute, start, nothing_kept(), unwatched(threaded=True))


@entry(from_python=True)
def solve_bounded(A: Given, vectors: General, request: Request, start: Start, host: Host) -> Result:
    options = checked_options(request)
    require_matrix(A)
    require_general(vectors, A.m, A.n)
    require_start(start, A.m, A.n)
    return solve_problem(
        general_form(as_rows(A), vectors), options, request.absolute, start, nothing_kept(), host
    )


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
