"""`projection_init` and its kin: the checked way into Algorithm 1."""

from __future__ import annotations

from numba.extending import overload
from numpy.typing import ArrayLike

from ..compiler.errors import require
from ..compiler.jit import jitable
from ..compiler.notice import announced
from ..compiler.operands import as_floats
from ..engine.theorem import check_entries, check_projection
from ..kernels.factors import independent_rows
from ..kernels.projection import (
    COLUMNS_SINCE_REBUILD,
    initialize,
    is_thin,
    maintain,
    work_of,
)
from ..problem.problem import MAX_ORDER
from ..records import Projection, Vector, Work
from .arguments import as_number, as_record
from .matrices import as_dense

# With more columns than this to a row, the d×d form is the cheaper one.
_WIDE = 4

_independent_rows = announced("the projection", independent_rows)
_initialize = announced("the projection", initialize)
_maintain = announced("the projection", maintain)


@jitable
def require_accuracy(eps_mp: float, a: float) -> None:
    require(0.0 < eps_mp <= 0.25, "eps_mp must lie in (0, 0.25], not {}", eps_mp)
    require(0.0 < a <= 1.0, "a must lie in (0, 1], not {}", a)


@jitable
def is_whole(state: Projection, instances: int, with_matrix: bool) -> bool:
    """Whether the arrays fit each other. Compiled code indexes them without checks."""
    d, n = state.A.shape
    whole = d <= n and state.u.size == state.u_built.size == n and state.counts.size > COLUMNS_SINCE_REBUILD
    width = d if is_thin(state) else n
    order = width if with_matrix else 0
    whole &= state.v.shape == state.fv.shape == (instances, n) and state.w.shape == (instances, width)
    whole &= state.T.shape == (d, d) or not is_thin(state)
    return whole and state.M.shape == (order, order) and state.batch_size >= 1.0


def _is_writable(state: Projection) -> bool:
    return all(array.flags.writeable for array in (*state[1:7], state.counts))


@overload(_is_writable)
def _is_writable_jitted(state):  # type: ignore[no-untyped-def]
    return lambda state: True  # Typing has seen to it.


@jitable
def projection_init(
    A: ArrayLike, u: ArrayLike, v: ArrayLike, fv: ArrayLike, eps_mp: float, a: float = 2 / 3
) -> Projection:
    """Start Algorithm 1 of the paper, which maintains √U·Aᵀ(A·U·Aᵀ)⁻¹A·√U·f(v) as u and v drift.

    Callable from `@njit` code.

    Parameters
    ----------
    A : (d, n) array
        Of full row rank. With more than 4 columns to a row the state holds d×d matrices, and else n×n.
    u : (n,) array
        Positive weights.
    v, fv : (n,) array
        A vector, and f(v) for a function f that acts on each entry.
    eps_mp : float
        In (0, 0.25]. The stale ũ and ṽ stay within a factor 1 ± eps_mp of u and v.
    a : float
        In (0, 1]. The matrix is updated once n^a weights have drifted.

    Returns
    -------
    Projection

    Raises
    ------
    ValueError
        For a wrong shape or value, dependent rows, or weights that lie too far apart.

    Examples
    --------
    >>> from detlp_jit import projection_init, projection_update
    >>> state = projection_init([[1, 1]], u=[1, 1], v=[1, 3], fv=[1, 3], eps_mp=0.1)
    >>> projection_update(state, [1, 1], [1, 3], [1, 3])[3].round(9).tolist()
    [2.0, 2.0]
    """
    matrix = as_dense(A)
    accuracy = as_number(eps_mp, "eps_mp")
    exponent = as_number(a, "a")
    weights = as_floats(u, 1, "u")
    vector = as_floats(v, 1, "v")
    values = as_floats(fv, 1, "fv")
    d, n = matrix.shape
    require(n > 0, "A has no columns")
    require_accuracy(accuracy, exponent)
    check_projection(n, weights, vector, values)
    thin = d < n and (n > _WIDE * d or n > MAX_ORDER)
    check_entries(matrix, d if thin else n)
    kept = _independent_rows(matrix)
    for i in range(d):
        require(
            i < kept.size and kept[i] == i, "A must have full row rank, but row {} depends on earlier rows", i
        )
    return _initialize(
        matrix.copy(),
        weights,
        vector.reshape(1, n),
        values.reshape(1, n),
        accuracy,
        exponent,
        with_matrix=True,
        thin=thin,
        on_path=False,
    )


@jitable
def projection_update(
    state: Projection, u: ArrayLike, v: ArrayLike, fv: ArrayLike
) -> tuple[Vector, Vector, Vector, Vector]:
    """Give Algorithm 1 new weights and a new vector, and get the projection at values near them.

    Callable from `@njit` code.

    Parameters
    ----------
    state : Projection
        It is changed in place.
    u : (n,) array
        Positive weights.
    v, fv : (n,) array
        A vector, and f(v) for a function f that acts on each entry.

    Returns
    -------
    u_approx, v_approx, fv_approx : (n,) array
        ũ, ṽ and f(ṽ).
    r : (n,) array
        √Ũ·Aᵀ(A·Ũ·Aᵀ)⁻¹A·√Ũ·f(ṽ).

    Raises
    ------
    ValueError
        For a wrong shape or value, weights that lie too far apart, or a read-only state.

    Examples
    --------
    >>> from detlp_jit import projection_init, projection_update
    >>> state = projection_init([[1, 1]], u=[1, 1], v=[1, 3], fv=[1, 3], eps_mp=0.1)
    >>> projection_update(state, [1.05, 4], [1, 3], [1, 3])[0].tolist()
    [1.0, 4.0]
    """
    n = as_record(state, Projection, "state").u.size
    weights = as_floats(u, 1, "u")
    vector = as_floats(v, 1, "v")
    values = as_floats(fv, 1, "fv")
    require(is_whole(state, instances=1, with_matrix=True), "state does not come from projection_init")
    require(_is_writable(state), "state is read-only: go on with copy.deepcopy(state)")
    check_projection(n, weights, vector, values)
    u_approx, v_approx, fv_approx, r = _maintain(
        state, weights, vector.reshape(1, n), values.reshape(1, n), False
    )
    return u_approx, v_approx[0], fv_approx[0], r[0]


@jitable
def projection_work(state: Projection) -> Work:
    """How often each branch of Algorithm 1 has run.

    Callable from `@njit` code.

    Parameters
    ----------
    state : Projection

    Returns
    -------
    Work

    Examples
    --------
    >>> from detlp_jit import projection_init, projection_work
    >>> projection_work(projection_init([[1, 1]], [1, 1], [1, 3], [1, 3], 0.1)).batch_updates
    0
    """
    return work_of(state.counts)
