"""The caller's problem, as every entry hands it to the methods.

A *line* is a variable or a row. Line j < n is x[j], and line n + i is the activity of row i.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import assign, fill, no_floats, no_integers, scratch
from ..compiler.jit import allocating, kernel
from ..compiler.simd import if_positive, larger, parts, peak, splat
from ..linalg.rows import Rows
from ..records import Indices, Matrix, Vector

INFINITE_BOUND = 1e20
# The most doubles that a factor may have, which is 3.2 GB, and the order of a dense one of that size.
MAX_ENTRIES, MAX_ORDER = 400_000_000, 20_000


class Problem(NamedTuple):
    """min c·x with lower ≤ (x, Ax) ≤ upper."""

    A: Rows
    c: Vector
    lower: Vector
    upper: Vector


class General(NamedTuple):
    """The vectors of a problem in general form, as the caller gave them."""

    row_lower: Vector
    row_upper: Vector
    c: Vector
    lower: Vector
    upper: Vector


class Request(NamedTuple):
    """The caller's Options before they are checked, and the absolute tolerance of a host."""

    tol: float
    max_iter: float
    lazy: bool
    vertex: bool
    method: int
    exact_data: bool
    absolute: float


class Start(NamedTuple):
    """An earlier answer to continue from."""

    given: bool
    x: Vector
    y: Vector
    basis: Indices


@allocating
def no_start() -> Start:
    return Start(False, no_floats(), no_floats(), no_integers())


@kernel
def _copy_bounds(target: Vector, bounds: Vector) -> None:
    for k in parts(0, bounds.size):
        target[k] = if_positive(INFINITE_BOUND - abs(bounds[k]), bounds[k], bounds[k] * math.inf)


@kernel
def _fill_general(bounds: Matrix, vectors: General) -> None:
    n = vectors.c.size
    _copy_bounds(bounds[0], vectors.lower)
    _copy_bounds(bounds[1], vectors.upper)
    _copy_bounds(bounds[0, n:], vectors.row_lower)
    _copy_bounds(bounds[1, n:], vectors.row_upper)


@allocating
def general_form(A: Rows, vectors: General) -> Problem:
    bounds = scratch((2, vectors.c.size + vectors.row_lower.size))
    _fill_general(bounds, vectors)
    return Problem(A, vectors.c, bounds[0], bounds[1])


@kernel
def _fill_standard(bounds: Matrix, b: Vector, n: int) -> None:
    fill(bounds[0, :n], 0.0)
    fill(bounds[1, :n], math.inf)
    assign(bounds[0, n:], b)
    assign(bounds[1, n:], b)


@allocating
def standard_form(A: Rows, b: Vector, c: Vector) -> Problem:
    bounds = scratch((2, c.size + b.size))
    _fill_standard(bounds, b, c.size)
    return Problem(A, c, bounds[0], bounds[1])


@kernel
def crossed_bounds(problem: Problem) -> bool:
    excess = splat(0.0)
    for k in parts(0, problem.lower.size):
        excess = larger(excess, problem.lower[k] - problem.upper[k])
    return peak(excess) > 0.0
