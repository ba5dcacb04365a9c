"""The records that cross the public interface, and the array types."""

from __future__ import annotations

import enum
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = NDArray[np.float64]
Stack: TypeAlias = NDArray[np.float64]  # of matrices
Indices: TypeAlias = NDArray[np.int64]
IndexRows: TypeAlias = NDArray[np.int64]  # a matrix of them


class Status(enum.IntEnum):
    """The verdict on a problem. The first five numbers are SciPy's."""

    OPTIMAL = 0
    ITERATION_LIMIT = 1
    INFEASIBLE = 2
    UNBOUNDED = 3
    NUMERICAL = 4
    INVALID_INPUT = 5
    CUTOFF = 6


class Method(enum.IntEnum):
    """Which method comes first. What the judge rejects of a simplex method goes to the interior-point one."""

    AUTO = 0
    INTERIOR = 1
    SIMPLEX = 2


class Options(NamedTuple):
    """Settings of `solve` and its kin."""

    tol: float = 1e-8
    max_iter: int = 200
    lazy: bool = True
    vertex: bool = False
    method: int = Method.AUTO  # a Method; jitted code holds its number, which can enter a prange
    exact_data: bool = False


class Schedule(NamedTuple):
    """Constants of the short-step solver, named as in the paper."""

    eps: float
    eps_mp: float
    lam: float
    a: float
    lazy: bool = True


class Work(NamedTuple):
    """How much linear algebra was done, and of which kind."""

    rebuilds: int
    batch_updates: int
    columns_updated: int
    resets: int = 0
    sparse_queries: int = 0
    pivots: int = 0


class Result(NamedTuple):
    """A verdict with its evidence. docs/reference.md says what each status promises."""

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
    widened: float = 0.0


class BatchResult(NamedTuple):
    """The answers to a batch, stacked along the first axis."""

    x: Matrix
    y: Matrix
    objective: Vector
    status: Indices
    iterations: Indices
    basis: IndexRows = np.zeros((0, 0), np.int64)
    widened: Vector = np.zeros(0)


class Sparse(NamedTuple):
    """A matrix in compressed rows, with the fields of SciPy's `csr_array`."""

    data: Vector
    indices: Indices
    indptr: Indices
    shape: tuple[int, int]


class Model(NamedTuple):
    """Optimise c·x + offset over row_lower ≤ Ax ≤ row_upper and lower ≤ x ≤ upper."""

    A: Any
    row_lower: Vector
    row_upper: Vector
    c: Vector
    lower: Vector
    upper: Vector
    offset: float = 0.0
    maximize: bool = False
    integer: NDArray[np.bool_] | None = None
    row_names: Sequence[str] | None = None
    column_names: Sequence[str] | None = None
    name: str = ""


class Solver(NamedTuple):
    """A problem that is solved again and again. Write into the first five fields; the rest is internal."""

    row_lower: Vector
    row_upper: Vector
    c: Vector
    lower: Vector
    upper: Vector
    by_row: Matrix  # the tables of which those five are views, with room to grow
    by_column: Matrix
    basis: Indices
    entries: Matrix  # the row, column and value of each non-zero, in the order of their arrival
    floats: Vector  # this and the next hold A by rows, the scaling, and a tableau or a factor
    integers: Indices
    notes: Indices
    settings: Vector
    m: int
    n: int
    nonzeros: int


class Progress(NamedTuple):
    """What `solve_model` hands to its callback after an iteration."""

    iteration: int
    x: Vector
    objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    columns_refreshed: int
    seconds: float


class Ranges(NamedTuple):
    """The values of each cost that keep the basis optimal, and of each row's bound that keep it feasible."""

    cost_lower: Vector
    cost_upper: Vector
    rhs_lower: Vector
    rhs_upper: Vector


class Conflict(NamedTuple):
    """The indices of bounds that cannot hold together, though without any one of them the rest can."""

    row_lower: Indices
    row_upper: Indices
    lower: Indices
    upper: Indices


class ExactResult(NamedTuple):
    """A verdict proved in rational arithmetic."""

    x: list[Fraction]
    y: list[Fraction]
    objective: Fraction | None
    status: Status
    ray: Sequence[Fraction] = ()


class Projection(NamedTuple):
    """The state of Algorithm 1. `projection_work` reads its counts."""

    A: Matrix
    M: Matrix
    u: Vector  # the paper's member ũ, which M belongs to
    v: Matrix
    fv: Matrix
    w: Matrix
    u_built: Vector  # ũ at the last rebuild
    eps_mp: float
    batch_size: float  # n^a
    counts: Indices
    T: Matrix = np.zeros((0, 0))  # in the d×d form, the coordinates of M and w


class Path(NamedTuple):
    """The embedded problem min c·x, Ax = b, x ≥ 0, and a point near its central path."""

    A: Matrix
    b: Vector
    c: Vector
    x: Vector
    s: Vector
    t: Vector  # one entry
    t_final: float
    schedule: Schedule
    projection: Projection
    rows: Indices  # the caller's row behind each row of A; the last is the added one
    gamma: float


class Step(NamedTuple):
    """A step and the system it solves: x_approx·ds + s_approx·dx = d_mu, and A·dx = 0."""

    dx: Vector
    ds: Vector
    d_mu: Vector
    x_approx: Vector
    s_approx: Vector
    taken: bool  # False if it would have left the interior; the path is then where it was
