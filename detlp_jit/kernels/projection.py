"""Algorithm 1: maintain r = √Ũ·Aᵀ(A·Ũ·Aᵀ)⁻¹A·√Ũ·f(ṽ) for ũ ≈ u and ṽ ≈ v.

The state holds M = Aᵀ(A·Ũ·Aᵀ)⁻¹A and w = M·√Ũ·f(ṽ). Several instances (ṽ, w), one in each row, may
share M: Algorithm 3 needs two with the same u.

Where n ≫ d, it takes the *d×d form*. T makes the rows of T·A·√Ũ orthonormal at each rebuild. In place of M
the state holds N = (T·A·Ũ·Aᵀ·Tᵀ)⁻¹, which so restarts at the identity and keeps its digits, and in place of w
it holds T·A·√Ũ·f(ṽ). Only the four operations on M and w differ: rebuild, reset, update and query.
"""

from __future__ import annotations

import numpy as np

from ..compiler.jit import jitable, njit
from ..records import Indices, Matrix, Projection, Vector, Work
from .drift import grow_batch, over_threshold
from .factors import BAND, assign
from .inverse import columns_of, inverse_update
from .root import root_by_qr
from .woodbury import projection_matrix, sparse_product, woodbury_solve, woodbury_update

# Rounding errors add up in M. It is rebuilt after this many times n updated columns,
_WEAR = 8
# and when a weight has changed by this factor since then, for that is how much they are amplified.
_WILD = 300.0

# The entries of `Projection.counts`.
REBUILDS, BATCH_UPDATES, COLUMNS_UPDATED, RESETS, SPARSE_QUERIES, COLUMNS_SINCE_REBUILD = range(6)


@jitable
def work_of(counts: Indices) -> Work:
    return Work(
        rebuilds=int(counts[REBUILDS]),
        batch_updates=int(counts[BATCH_UPDATES]),
        columns_updated=int(counts[COLUMNS_UPDATED]),
        resets=int(counts[RESETS]),
        sparse_queries=int(counts[SPARSE_QUERIES]),
        pivots=0,
    )


@jitable
def is_thin(state: Projection) -> bool:
    """Whether it is in the d×d form."""
    return state.w.shape[1] < state.u.size


@jitable
def _matrix_of_any_weights(A: Matrix, u: Vector) -> Matrix:
    """M = U^(−1/2)·Q·Qᵀ·U^(−1/2), for √U·Aᵀ = Q·R.

    However far apart the weights lie, that is the projection for a matrix near A. A path needs no more.
    """
    root = np.sqrt(u)
    half = np.ascontiguousarray(np.linalg.qr((A * root).T)[0].T / root)
    return half.T @ half


@jitable
def _rebuild(state: Projection, u: Vector, on_path: bool) -> None:
    """Unless it is on a path, it refuses weights that lie too far apart, before it changes the state."""
    if is_thin(state):
        assign(state.T.ravel(), root_by_qr(state.A, u).ravel())
        assign(state.M.ravel(), np.eye(state.A.shape[0]).ravel())
    else:
        M = _matrix_of_any_weights(state.A, u) if on_path else projection_matrix(state.A, u)
        assign(state.M.ravel(), M.ravel())
    assign(state.u, u)
    assign(state.u_built, u)
    state.counts[REBUILDS] += 1
    state.counts[COLUMNS_SINCE_REBUILD] = 0


@jitable
def _reset(state: Projection, instance: int, v: Vector, fv: Vector) -> None:
    """ṽ ← v and w ← M·√Ũ·f(v): the only pass over all of M besides its updates."""
    assign(state.v[instance], v)
    assign(state.fv[instance], fv)
    f = np.sqrt(state.u) * fv
    assign(state.w[instance], state.T @ (state.A @ f) if is_thin(state) else state.M @ f)


@njit
def initialize(
    A: Matrix,
    u: Vector,
    v: Matrix,
    fv: Matrix,
    eps_mp: float,
    a: float,
    with_matrix: bool,
    thin: bool,
    on_path: bool,
) -> Projection:
    """INITIALIZE, for an A of full row rank, which the state keeps. M may be left empty, and unused."""
    width = A.shape[0] if thin else u.size
    order = width if with_matrix else 0
    state = Projection(
        A=A,
        M=np.empty((order, order)),
        u=u.copy(),
        v=np.zeros(v.shape),
        fv=np.zeros(v.shape),
        w=np.zeros((v.shape[0], width)),
        u_built=u.copy(),
        eps_mp=eps_mp,
        batch_size=u.size**a,
        counts=np.zeros(COLUMNS_SINCE_REBUILD + 1, np.int64),
        T=np.empty((order, order) if thin else (0, 0)),
    )
    if with_matrix:
        _rebuild(state, u, on_path)
        for instance in range(v.shape[0]):
            _reset(state, instance, v[instance], fv[instance])
    return state


@jitable
def _needs_rebuild(state: Projection, u: Vector, columns: int) -> bool:
    """Whether M would be too inaccurate for these weights, after an update of so many columns."""
    for j in range(u.size):
        if not 1.0 / _WILD < u[j] / state.u_built[j] < _WILD:
            return True
    return state.counts[COLUMNS_SINCE_REBUILD] + columns > _WEAR * u.size


@jitable
def _update_inverse(state: Projection, N: Matrix, S: Indices, u: Vector) -> None:
    for first in range(0, S.size, BAND):
        some = S[first : first + BAND]
        inverse_update(N, state.T @ columns_of(state.A, some), np.arange(some.size), u[some] - state.u[some])


@jitable
def _update_batch(state: Projection, S: Indices, u: Vector) -> None:
    if is_thin(state):
        _update_inverse(state, state.M, S, u)
    else:
        woodbury_update(state.M, S, u[S] - state.u[S])
    for j in S:
        state.u[j] = u[j]
    state.counts[BATCH_UPDATES] += 1
    state.counts[COLUMNS_UPDATED] += S.size
    state.counts[COLUMNS_SINCE_REBUILD] += S.size


@jitable
def _follow_vector(state: Projection, instance: int, v: Vector, fv: Vector) -> Indices:
    """T, the entries of ṽ that are off by over ε_mp. If they are n^a or more, ṽ is reset instead."""
    stale = state.v[instance]
    T = np.flatnonzero(np.abs(v - stale) > state.eps_mp * np.abs(stale))
    if T.size >= state.batch_size:
        _reset(state, instance, v, fv)
        state.counts[RESETS] += 1
        return T[:0]
    state.counts[SPARSE_QUERIES] += 1
    return T


@jitable
def _query(state: Projection, S: Indices, u: Vector, fv: Matrix) -> Matrix:
    """r for each row of fv, where u differs from the state's ũ in S, and fv from f(ṽ) in few places.

    With p = M·√U·fv = w + M·Δf, it is √U·(p − M_S(Δ⁻¹ + M_SS)⁻¹p_S).
    """
    root, stale_root = np.sqrt(u), np.sqrt(state.u)
    r, p_S = np.empty(fv.shape), np.empty((S.size, fv.shape[0]))
    for instance in range(fv.shape[0]):
        change = root * fv[instance] - stale_root * state.fv[instance]
        T = np.flatnonzero(change)
        assign(r[instance], state.w[instance] + sparse_product(state.M, T, change[T]))
        for at in range(S.size):
            p_S[at, instance] = r[instance, S[at]]
    solved = woodbury_solve(state.M, S, u[S] - state.u[S], p_S)
    for instance in range(fv.shape[0]):
        correction = sparse_product(state.M, S, solved[:, instance].copy())
        assign(r[instance], root * (r[instance] - correction))
    return r


@jitable
def _query_thin(state: Projection, S: Indices, u: Vector, fv: Matrix) -> Matrix:
    """The same as √U·Aᵀ·Tᵀ·N·(w + T·A·Δf), where a copy of N takes in S. It makes one pass over A."""
    root = np.sqrt(u)
    N = state.M.copy()
    r = np.empty(fv.shape)
    _update_inverse(state, N, S, u)
    for instance in range(fv.shape[0]):
        stale = state.fv[instance]
        moved = np.flatnonzero((u != state.u) | (fv[instance] != stale))
        change = root[moved] * fv[instance][moved] - np.sqrt(state.u[moved]) * stale[moved]
        side = state.w[instance] + state.T @ (columns_of(state.A, moved) @ change)
        assign(r[instance], root * (((N @ side) @ state.T) @ state.A))
    return r


@njit
def maintain(
    state: Projection, u: Vector, v: Matrix, fv: Matrix, on_path: bool
) -> tuple[Vector, Matrix, Matrix, Matrix]:
    """UPDATE, for every instance at once. Returns ũ, ṽ, f(ṽ) and r."""
    # Find the weights that have drifted. Once they are n^a, take in those that soon would.
    drift = np.abs(u / state.u - 1.0)
    S = over_threshold(drift, state.eps_mp)
    many = S.size >= state.batch_size
    if many:
        S = grow_batch(drift, S)

    # Many go into M. A few stay in S, and the query corrects for them.
    rebuild = _needs_rebuild(state, u, S.size if many else 0)
    if rebuild:
        _rebuild(state, u, on_path)
    elif many:
        _update_batch(state, S, u)
    changed = rebuild or many
    if changed:
        S = S[:0]
    u_approx = state.u.copy()
    for j in S:
        u_approx[j] = u[j]

    # Likewise for v: w is computed anew, or the query corrects for the entries T.
    v_approx, fv_approx = np.empty(v.shape), np.empty(v.shape)
    for instance in range(v.shape[0]):
        if changed:
            _reset(state, instance, v[instance], fv[instance])
            T = S[:0]
        else:
            T = _follow_vector(state, instance, v[instance], fv[instance])
        assign(v_approx[instance], state.v[instance])
        assign(fv_approx[instance], state.fv[instance])
        for j in T:
            v_approx[instance, j], fv_approx[instance, j] = v[instance, j], fv[instance, j]

    r = (
        _query_thin(state, S, u_approx, fv_approx)
        if is_thin(state)
        else _query(state, S, u_approx, fv_approx)
    )
    return u_approx, v_approx, fv_approx, r
