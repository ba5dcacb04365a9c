"""The entries that the public functions call: check, solve, and hand the result over."""

from __future__ import annotations

from ..compiler.linking import entry
from ..linalg.rows import Rows, dense_rows
from ..problem.checks import (
    checked_options,
    require_dense,
    require_general,
    require_rows,
    require_standard,
    require_start,
)
from ..problem.problem import General, Request, Start, general_form, standard_form
from ..problem.run import Host, unwatched
from ..records import Matrix, Result, Vector
from ..simplex.tableau_start import nothing_shared
from .pipeline import solve_problem


@entry(from_python=True)
def solve_standard(A: Matrix, b: Vector, c: Vector, request: Request, start: Start) -> Result:
    options = checked_options(request)
    require_standard(A, b, c)
    require_start(start, b.size, c.size)
    return solve_problem(standard_form(A, b, c), options, start, nothing_shared(), unwatched(threaded=True))


@entry(from_python=True)
def solve_dense(A: Matrix, vectors: General, request: Request, start: Start) -> Result:
    options, (m, n) = checked_options(request), A.shape
    require_general(vectors, m, n)
    require_dense(A)
    require_start(start, m, n)
    problem = general_form(dense_rows(A), vectors)
    return solve_problem(problem, options, start, nothing_shared(), unwatched(threaded=True))


@entry(from_python=True)
def check_model(A: Rows, n: int, vectors: General) -> None:
    require_general(vectors, A.starts.size - 1, n)
    require_rows(A)


@entry(from_python=True)
def solve_watched(A: Rows, n: int, vectors: General, request: Request, start: Start, host: Host) -> Result:
    """For the Python driver, whose matrix may be sparse."""
    options, m = checked_options(request), A.starts.size - 1
    require_general(vectors, m, n)
    require_rows(A)
    require_start(start, m, n)
    return solve_problem(general_form(A, vectors), options, start, nothing_shared(), host)
