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
    """Start Algorithm 1 for A of full row rank, weights u > 0, and fv = f(v).

    ũ and ṽ stay within a factor 1 ± eps_mp of u and v. M is updated once n^a weights have drifted.
    For a wide A the state holds d×d matrices, and else one of n×n.
    """
    matrix, accuracy, exponent = as_dense(A), as_number(eps_mp, "eps_mp"), as_number(a, "a")
    weights, vector, values = as_floats(u, 1, "u"), as_floats(v, 1, "v"), as_floats(fv, 1, "fv")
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
    """Return new arrays ũ, ṽ, f(ṽ) and r = √Ũ·Aᵀ(A·Ũ·Aᵀ)⁻¹A·√Ũ·f(ṽ). Changes `state` in place."""
    n = as_record(state, Projection, "state").u.size
    weights, vector, values = as_floats(u, 1, "u"), as_floats(v, 1, "v"), as_floats(fv, 1, "fv")
    require(is_whole(state, instances=1, with_matrix=True), "state does not come from projection_init")
    require(_is_writable(state), "state is read-only: go on with copy.deepcopy(state)")
    check_projection(n, weights, vector, values)
    u_approx, v_approx, fv_approx, r = _maintain(
        state, weights, vector.reshape(1, n), values.reshape(1, n), False
    )
    return u_approx, v_approx[0], fv_approx[0], r[0]


@jitable
def projection_work(state: Projection) -> Work:
    """How often each branch of Algorithm 1 has run."""
    return work_of(state.counts)
