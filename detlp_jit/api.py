"""`solve` and `solve_general`: thin doors to the one path, for Python and for jitted callers."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .checks import as_floats, as_options, as_start
from .jit import allocating
from .problem import Problem, dense_rows, general_problem, standard_problem
from .records import Options, Result, Status, Vector
from .search import search
from .vertex import crossover
from .watch import Watch


@allocating
def solve_problem(problem: Problem, options: Options, start: Vector, threaded: bool, watch: Watch) -> Result:
    """Long steps, then a crossover if it was asked for, or if it may save a run that stalled."""
    result, units = search(problem, options, start, threaded, watch)
    if result.status == Status.NUMERICAL or (options.vertex and result.status == Status.OPTIMAL):
        return crossover(problem, units, options, result, threaded, watch)
    return result


@allocating
def solve(
    A: ArrayLike, b: ArrayLike, c: ArrayLike, options: Options = Options(), start: Result | None = None
) -> Result:
    """Minimise c·x subject to Ax = b and x ≥ 0.

    `start` is the Result of a problem of the same shape, to warm up from. Callable from `@njit` code.

    >>> result = solve([[1.0, 1.0]], [2.0], [3.0, 1.0])
    >>> result.status.name, round(result.objective, 6)
    ('OPTIMAL', 2.0)
    """
    matrix, settings = as_floats(A, 2, "A"), as_options(options)
    problem = standard_problem(matrix, as_floats(b, 1, "b"), as_floats(c, 1, "c"))
    warm = as_start(start, matrix.shape[0], matrix.shape[1])
    return solve_problem(problem, settings, warm, True, Watch(0, warm))


@allocating
def solve_general(
    A: ArrayLike,
    row_lower: ArrayLike,
    row_upper: ArrayLike,
    c: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    options: Options = Options(),
    start: Result | None = None,
) -> Result:
    """Minimise c·x subject to row_lower ≤ Ax ≤ row_upper and lower ≤ x ≤ upper.

    A bound of magnitude 1e20 or more is infinite. Callable from `@njit` code.

    >>> result = solve_general([[1, 2]], [-1e20], [4], [-1, -1], [0, 0], [3, 3])
    >>> result.x.round(6).tolist()
    [3.0, 0.5]
    """
    matrix, settings = as_floats(A, 2, "A"), as_options(options)
    problem = general_problem(
        dense_rows(matrix),
        matrix.shape[1],
        as_floats(row_lower, 1, "row_lower"),
        as_floats(row_upper, 1, "row_upper"),
        as_floats(c, 1, "c"),
        as_floats(lower, 1, "lower"),
        as_floats(upper, 1, "upper"),
    )
    warm = as_start(start, matrix.shape[0], matrix.shape[1])
    return solve_problem(problem, settings, warm, True, Watch(0, warm))
