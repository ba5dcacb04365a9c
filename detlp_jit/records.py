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
    """The verdict on a problem. The first five numbers are SciPy's.

    Attributes
    ----------
    OPTIMAL
        0. Both residuals and the gap are within `tol`, and y proves the objective.
    ITERATION_LIMIT
        1. Iterations, pivots or time ran out, or a callback said stop. The point is the best so far.
    INFEASIBLE
        2. The least of ray·w over the row bounds exceeds the most of (Aᵀray)·x over the variable bounds. The
        ray is zero if a lower bound exceeds its own upper bound. A problem that has neither a primal nor a
        dual solution is INFEASIBLE.
    UNBOUNDED
        3. x is feasible, and along the ray it stays so while the objective improves.
    NUMERICAL
        4. Not even twice the precision gave a verdict. The point is the best so far.
    INVALID_INPUT
        5. A member of a batch holds a NaN or an infinity.
    CUTOFF
        6. The optimum is no better than the `cutoff` of `solver_solve`.

    Examples
    --------
    >>> from detlp_jit import Status, solve
    >>> solve([[1, 1]], [-1], [1, 2]).status == Status.INFEASIBLE
    True
    """

    OPTIMAL = 0
    ITERATION_LIMIT = 1
    INFEASIBLE = 2
    UNBOUNDED = 3
    NUMERICAL = 4
    INVALID_INPUT = 5
    CUTOFF = 6


class Method(enum.IntEnum):
    """Which method goes first. If it proves nothing, the others follow.

    Attributes
    ----------
    AUTO
        Whichever counted work favours. With a callback, or a `max_iter` below the default, that is the
        interior-point method, unless a sparse problem has a basis to continue from.
    INTERIOR
        The interior-point method.
    SIMPLEX
        The simplex method that suits the problem's size and density.

    Examples
    --------
    >>> from detlp_jit import Method, Options, solve
    >>> solve([[1, 1]], [2], [3, 1], Options(method=Method.SIMPLEX)).iterations
    0
    """

    AUTO = 0
    INTERIOR = 1
    SIMPLEX = 2


class Options(NamedTuple):
    """The settings of a solve. Jitted code may leave fields out too.

    Attributes
    ----------
    tol : float
        The most that the relative residuals and the gap may be. Above 1e-8 it asks for small residuals only,
        whatever the conditioning.
    max_iter : int
        The most iterations of the interior-point method. An attempt that is given up does not count against
        the next.
    lazy : bool
        Whether the interior-point method may keep stale weights, and work on a part of a tall or wide A.
        False works on all of A at every step.
    vertex : bool
        Whether to return a basic solution, with its basis.
    method : Method
    exact_data : bool
        Whether every bit of the data is meant. By default, a problem that lacks an optimum only by the
        rounding of its data is widened, and gets one.

    Examples
    --------
    >>> from detlp_jit import Options, solve
    >>> solve([[1, 1]], [2], [3, 1], Options(vertex=True)).basis.tolist()
    [1]
    """

    tol: float = 1e-8
    max_iter: int = 200
    lazy: bool = True
    vertex: bool = False
    method: int = Method.AUTO  # Jitted code holds its number, which can enter a prange.
    exact_data: bool = False


class Schedule(NamedTuple):
    """The constants of the short-step method, named as in the paper.

    Attributes
    ----------
    eps : float
        The length of a step, in (0, 3).
    eps_mp : float
        How far a stale weight may be from the true one, in (0, 0.25].
    lam : float
        The λ of the potential Σ cosh(λ·r).
    a : float
        The matrix is updated once n^a weights have drifted.
    lazy : bool
        False factors afresh at every step.

    Examples
    --------
    >>> from detlp_jit import tuned_schedule
    >>> tuned_schedule(8)._replace(lazy=False).lazy
    False
    """

    eps: float
    eps_mp: float
    lam: float
    a: float
    lazy: bool = True


class Work(NamedTuple):
    """How much linear algebra was done, and of which kind.

    Attributes
    ----------
    rebuilds : int
        Fresh factorisations of the normal equations.
    batch_updates : int
        Updates of an old one.
    columns_updated : int
        The columns in those.
    resets, sparse_queries : int
        The other two branches of Algorithm 1.
    pivots : int
        Of the simplex methods.

    Examples
    --------
    >>> from detlp_jit import solve
    >>> solve([[1, 1]], [2], [3, 1]).work.rebuilds
    0
    """

    rebuilds: int
    batch_updates: int
    columns_updated: int
    resets: int = 0
    sparse_queries: int = 0
    pivots: int = 0


class Result(NamedTuple):
    """A verdict with its evidence.

    Attributes
    ----------
    x : (n,) array
        It lies within its bounds exactly.
    y : (m,) array
        The prices: how fast the objective changes with each row's tight bound.
    s : (n,) array
        The reduced costs, c - Aᵀy.
    objective : float
        NaN for INFEASIBLE. For UNBOUNDED it is -inf, or +inf in a model that maximises.
    status : Status
    iterations : int
        Of the interior-point method; 0 if pivots alone solved the problem.
    primal_residual, dual_residual, gap : float
        Relative, for this x and y on the caller's data.
    ray : array
        The certificate of INFEASIBLE, by rows, or of UNBOUNDED, by variables. Otherwise empty.
    basis : array of int
        With `vertex=True` the m basic variables, with n + i for the slack of row i. Otherwise empty.
    work : Work
    widened : float
        The share by which rounded data were widened for this answer; 0 if it is true of them as given.

    Examples
    --------
    >>> from detlp_jit import solve
    >>> result = solve([[1, 1]], [2], [3, 1])
    >>> result.x.tolist(), result.y.tolist(), result.s.tolist()
    ([0.0, 2.0], [1.0], [2.0, 0.0])
    """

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
    """The answers to a batch: the fields of each member's `Result`, along the first axis.

    Attributes
    ----------
    x : (k, n) array
    y : (k, m) array
    objective : (k,) array
    status : (k,) array of int
        The numbers of `Status`.
    iterations : (k,) array of int
    basis : (k, m) array of int
        A row of -1 for a member that has none. Without `vertex=True` it is empty.
    widened : (k,) array

    Examples
    --------
    >>> from detlp_jit import Options, solve_batch
    >>> solve_batch([[1, 1]], [2], [[3, 1], [1, 3]], Options(vertex=True)).basis.tolist()
    [[1], [0]]
    """

    x: Matrix
    y: Matrix
    objective: Vector
    status: Indices
    iterations: Indices
    basis: IndexRows = np.zeros((0, 0), np.int64)
    widened: Vector = np.zeros(0)


class Sparse(NamedTuple):
    """A matrix in compressed rows, with the fields of SciPy's `csr_array`. Jitted code can take it.

    Attributes
    ----------
    data : array
        The entries, row after row. Within a row they may come in any order, and repeated ones add up.
    indices : array of int
        Their columns.
    indptr : (m + 1,) array of int
        Where each row starts.
    shape : (int, int)

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import Sparse, solve
    >>> A = Sparse(np.array([1.0, 2.0]), np.array([0, 2]), np.array([0, 2]), (1, 3))
    >>> solve(A, [4], [1, 1, 1]).x.tolist()
    [0.0, 0.0, 2.0]
    """

    data: Vector
    indices: Indices
    indptr: Indices
    shape: tuple[int, int]


class Model(NamedTuple):
    """Optimise c·x + offset over row_lower ≤ Ax ≤ row_upper and lower ≤ x ≤ upper.

    Attributes
    ----------
    A : (m, n) array, Sparse or SciPy sparse matrix
    row_lower, row_upper : (m,) array or float
        The bounds on Ax. A magnitude of 1e20 or more is infinite.
    c : (n,) array
        The costs.
    lower, upper : (n,) array or float
        The bounds on x.
    offset : float
    maximize : bool
    integer : (n,) array of bool, optional
        Such columns are refused, unless a solve is told to relax them.
    row_names, column_names : sequence of str, optional
    name : str

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import Model, solve_model
    >>> model = Model([[1, 2]], -np.inf, 4, [1, 1], 0, 3, maximize=True)
    >>> solve_model(model._replace(offset=10)).objective
    13.5
    """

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
    """A problem that is solved again and again, with its basis and its factor. `solver_init` makes one.

    Attributes
    ----------
    row_lower, row_upper, c, lower, upper : array
        Write into these between solves.
    by_row, by_column, basis, entries, floats, integers, notes, settings : array
        Internal.
    m, n : int
        The numbers of rows and of variables.
    nonzeros : int
        Internal.

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import solver_init, solver_solve
    >>> solver = solver_init([[1, 2]], -np.inf, 4, [-1, -1], upper=3)
    >>> solver.c[1] = -3
    >>> solver_solve(solver).x.tolist()
    [0.0, 2.0]
    """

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
    """What `solve_model` hands to its callback after an interior-point iteration.

    Attributes
    ----------
    iteration : int
        From 1 on.
    x : (n,) array
    objective, primal_residual, dual_residual, gap : float
        As in a `Result`.
    columns_refreshed : int
        Those whose weights were brought up to date in the normal equations.
    seconds : float
        Since the start, without compiling.

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import Model, solve_model
    >>> model = Model([[1, 2]], -np.inf, 4, [1, 1], 0, 3, maximize=True)
    >>> history = []
    >>> result = solve_model(model, callback=history.append)
    >>> history[0].iteration
    1
    """

    iteration: int
    x: Vector
    objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    columns_refreshed: int
    seconds: float


class Ranges(NamedTuple):
    """What `sensitivity` finds. Each range holds while all other data stay as they are.

    At a degenerate vertex the solution may stay optimal beyond them, with another basis.

    Attributes
    ----------
    cost_lower, cost_upper : (n,) array
        The values of each cost that keep the basis optimal.
    rhs_lower, rhs_upper : (m,) array
        The values of each row's tight bound that keep it feasible, so that y holds. For a row that is not
        tight, those of its nearer bound.

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import Model, Options, sensitivity, solve_model
    >>> model = Model([[1, 2]], -np.inf, 4, [1, 1], 0, 3, maximize=True)
    >>> sensitivity(model, solve_model(model, Options(vertex=True))).cost_upper.tolist()
    [inf, 2.0]
    """

    cost_lower: Vector
    cost_upper: Vector
    rhs_lower: Vector
    rhs_upper: Vector


class Conflict(NamedTuple):
    """Bounds that cannot hold together, though without any one of them the rest can.

    Attributes
    ----------
    row_lower, row_upper : array of int
        The rows whose lower or upper bound takes part.
    lower, upper : array of int
        The same for the variables.

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import Model, find_conflict
    >>> find_conflict(Model([[1, 1]], -np.inf, -1, [0, 0], 0, np.inf)).lower.tolist()
    [0, 1]
    """

    row_lower: Indices
    row_upper: Indices
    lower: Indices
    upper: Indices


class ExactResult(NamedTuple):
    """A verdict that is proved in rational arithmetic.

    Attributes
    ----------
    x, y : list of Fraction
        As in a `Result`.
    objective : Fraction or None
        None unless the status is OPTIMAL.
    status : Status
        OPTIMAL, INFEASIBLE or UNBOUNDED.
    ray : list of Fraction
        The certificate of the last two.

    Examples
    --------
    >>> from detlp_jit import solve_exact
    >>> solve_exact([[3]], [1], [2]).objective
    Fraction(2, 3)
    """

    x: list[Fraction]
    y: list[Fraction]
    objective: Fraction | None
    status: Status
    ray: Sequence[Fraction] = ()


class Projection(NamedTuple):
    """The state of Algorithm 1, which `projection_init` makes. Its fields are internal.

    Attributes
    ----------
    A : (d, n) array
    M : array
        Aᵀ(A·Ũ·Aᵀ)⁻¹A, or for a wide A its d×d form.
    u : (n,) array
        The stale weights ũ, to which M belongs.
    v, fv, w : array
        The stale vectors ṽ and f(ṽ), and the product of M with them.
    u_built : (n,) array
        ũ at the last rebuild.
    eps_mp, batch_size : float
        The accuracy, and n^a.
    counts : array of int
        `projection_work` reads them.
    T : array
        In the d×d form, the coordinates of M and w.

    Examples
    --------
    >>> from detlp_jit import projection_init
    >>> projection_init([[1, 1]], [1, 1], [1, 3], [1, 3], 0.1).M.round(9).tolist()
    [[0.5, 0.5], [0.5, 0.5]]
    """

    A: Matrix
    M: Matrix
    u: Vector
    v: Matrix
    fv: Matrix
    w: Matrix
    u_built: Vector
    eps_mp: float
    batch_size: float
    counts: Indices
    T: Matrix = np.zeros((0, 0))


class Path(NamedTuple):
    """The embedded problem min c·x with Ax = b and x ≥ 0, and a point near its central path.

    Attributes
    ----------
    A, b, c : array
        With two more columns than the caller's.
    x, s : array
        The point, with x·s near t in every entry.
    t : (1,) array
    t_final : float
        Where the method ends.
    schedule : Schedule
    projection : Projection
    rows : array of int
        The caller's row behind each row of A. The last is the added one.
    gamma : float
        The factor on the caller's costs.

    Examples
    --------
    >>> from detlp_jit import short_step_init
    >>> path = short_step_init([[1, 1, 1]], [1], [1, 2, 3], radius=1, delta=1e-3)
    >>> path.A.shape
    (2, 5)
    """

    A: Matrix
    b: Vector
    c: Vector
    x: Vector
    s: Vector
    t: Vector
    t_final: float
    schedule: Schedule
    projection: Projection
    rows: Indices
    gamma: float


class Step(NamedTuple):
    """One short step, and the system that it solves: x_approx·ds + s_approx·dx = d_mu, and A·dx = 0.

    Attributes
    ----------
    dx, ds : array
        The changes of x and s.
    d_mu : array
        The change that was asked of x·s.
    x_approx, s_approx : array
        The point that the stale weights belong to.
    taken : bool
        False if the step would have left the interior. The path is then where it was.

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import short_step_advance, short_step_init
    >>> path = short_step_init([[1, 1, 1]], [1], [1, 2, 3], radius=1, delta=1e-3)
    >>> np.allclose(path.A @ short_step_advance(path).dx, 0)
    True
    """

    dx: Vector
    ds: Vector
    d_mu: Vector
    x_approx: Vector
    s_approx: Vector
    taken: bool
