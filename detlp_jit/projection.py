"""Algorithm 1: maintain r = √Ũ·Aᵀ(A·Ũ·Aᵀ)⁻¹A·√Ũ·f(ṽ) for ũ ≈ u and ṽ ≈ v.

The state holds M = Aᵀ(A·Ũ·Aᵀ)⁻¹A and w = M·√Ũ·f(ṽ). Several pairs (ṽ, w), one in each row, may
share M: Algorithm 3 needs two with the same u.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from numpy.typing import ArrayLike

from .arrays import add_scaled, assign, dot, duplicate, flat, integers, magnitude, scratch, zeros
from .checks import as_floats, as_number, as_record, require, require_finite
from .drift import grow_batch, over_threshold
from .jit import allocating, entry, kernel
from .lapack import LOWER, PLAIN, TRANSPOSED, dgemm, dgemv, dgeqrf, dorgqr, dsyrk
from .problem import dense_rows, require_finite_matrix, require_order
from .records import Indices, Matrix, Vector, Work
from .woodbury import factor_core, solve_core

# Rounding errors add up in M. It is rebuilt after this many times n updated columns,
_WEAR = 8
# and when a weight has changed by this factor since then, for that is how much they are amplified.
_WILD = 300.0
# A row is dependent if no more than this share of it lies outside the span of the earlier ones.
_DEPENDENT = 1e-11

REBUILDS, _BATCHES, _COLUMNS, _RESETS, _QUERIES, _WORN = range(6)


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


@allocating
def independent_rows(A: Matrix) -> Indices:
    """The rows that do not depend on earlier ones, by Gram-Schmidt with reorthogonalisation."""
    d, n = A.shape
    Q, overlap, kept, rank = scratch((min(d, n + 1), n)), scratch(d), integers(d), 0
    for i in range(d):
        row, size = Q[rank], magnitude(A[i])
        for j in range(n):
            row[j] = A[i, j] / size
        for _ in range(2):
            dgemv(TRANSPOSED, n, rank, 1.0, Q, n, row, 1, 0.0, overlap, 1)
            dgemv(PLAIN, n, rank, -1.0, Q, n, overlap, 1, 1.0, row, 1)
        length = math.sqrt(dot(row, row))
        if length > _DEPENDENT and rank < n:
            for j in range(n):
                row[j] /= length
            kept[rank] = i
            rank += 1
    return kept[:rank]


@allocating
def _rebuild(state: Projection) -> None:
    """M from a QR factorisation of √U·Aᵀ, which loses half as many digits as A·U·Aᵀ would."""
    A, M, (d, n) = state.A, state.M, state.A.shape
    Q, roots, tau, work = scratch((d, n)), scratch(n), scratch(d), scratch(64 * n)
    for j in range(n):
        roots[j] = math.sqrt(state.u[j])
    for i in range(d):
        for j in range(n):
            Q[i, j] = A[i, j] * roots[j]
    dgeqrf(n, d, Q, n, tau, work, work.size)
    dorgqr(n, d, d, Q, n, tau, work, work.size)
    dsyrk(LOWER, PLAIN, n, d, 1.0, Q, n, 0.0, M, n)
    for i in range(n):
        for j in range(i, n):
            M[j, i] = M[i, j] = M[i, j] / roots[i] / roots[j]
    assign(state.u_built, state.u)
    state.counts[REBUILDS] += 1
    state.counts[_WORN] = 0


@allocating
def _reset(state: Projection, channel: int, v: Vector, fv: Vector) -> None:
    """ṽ ← v and w ← M·√Ũ·f(v): the only pass over all of M besides its updates."""
    n = v.size
    assign(state.v[channel], v)
    assign(state.fv[channel], fv)
    scaled = scratch(n)
    for j in range(n):
        scaled[j] = math.sqrt(state.u[j]) * fv[j]
    dgemv(PLAIN, n, n, 1.0, state.M, n, scaled, 1, 0.0, state.w[channel], 1)


@allocating
def new_projection(
    A: Matrix, u: Vector, v: Matrix, fv: Matrix, eps_mp: float, a: float, build: bool
) -> Projection:
    """INITIALIZE, for an A of full row rank, which the state keeps. Without `build`, M is empty."""
    n, shape = u.size, v.shape
    M, counts = scratch((n * build, n * build)), integers(_WORN + 1)
    state = Projection(
        A, M, duplicate(u), zeros(shape), zeros(shape), zeros(shape), zeros(n), eps_mp, n**a, counts
    )
    if build:
        _rebuild(state)
        for channel in range(shape[0]):
            _reset(state, channel, v[channel], fv[channel])
    return state


@allocating
def _update_matrix(state: Projection, S: Indices, core: Matrix, delta: Vector, pivots: Indices) -> None:
    """M ← M - M_S(Δ⁻¹ + M_SS)⁻¹M_Sᵀ."""
    M, n, k = state.M, state.u.size, S.size
    rows, solved = scratch((k, n)), scratch((n, k))
    for i in range(k):
        assign(rows[i], M[S[i]])
    for j in range(n):
        for i in range(k):
            solved[j, i] = rows[i, j]
    solve_core(core, delta, k, pivots, solved)
    dgemm(PLAIN, PLAIN, n, n, k, -1.0, rows, n, solved, k, 1.0, M, n)
    state.counts[_BATCHES] += 1
    state.counts[_COLUMNS] += k
    state.counts[_WORN] += k


@kernel
def _sparse_product(state: Projection, channel: int, u: Vector, fv: Vector, out: Vector) -> None:
    """M·√U·fv, as w plus the rows of M where √U·fv differs from what w was computed for."""
    assign(out, state.w[channel])
    for j in range(u.size):
        if u[j] != state.u[j] or fv[j] != state.fv[channel, j]:
            change = math.sqrt(u[j]) * fv[j] - math.sqrt(state.u[j]) * state.fv[channel, j]
            add_scaled(out, change, state.M[j])


@kernel
def _approximate(state: Projection, channel: int, v: Vector, fv: Vector) -> int:
    """Replace the entries of v and fv that are still well approximated. Counts the others, T."""
    drifted = 0
    for j in range(v.size):
        old = state.v[channel, j]
        if abs(v[j] - old) <= state.eps_mp * abs(old):
            v[j], fv[j] = old, state.fv[channel, j]
        else:
            drifted += 1
    return drifted


@allocating
def maintain(state: Projection, u: Vector, v: Matrix, fv: Matrix) -> tuple[Vector, Matrix, Matrix, Matrix]:
    """UPDATE, for every row of v at once."""
    channels, n = v.shape
    drift, batch, heap, wild = scratch(n), integers(n), integers(n), False
    for j in range(n):
        drift[j] = abs(u[j] / state.u[j] - 1.0)
        wild |= not 1.0 / _WILD < u[j] / state.u_built[j] < _WILD
    k = over_threshold(drift, state.eps_mp, batch)
    wide = k >= state.batch_size
    if wide:
        k = grow_batch(drift, state.eps_mp, batch, k, heap)
    rebuild = wild or (wide and state.counts[_WORN] + k > _WEAR * n)
    u_new, k = duplicate(u if rebuild else state.u), 0 if rebuild else k
    S, delta, core, pivots = batch[:k], scratch(k), scratch((k, k)), heap
    for i in range(k):
        u_new[S[i]], delta[i] = u[S[i]], u[S[i]] - state.u[S[i]]
        for j in range(i, k):
            core[i, j] = state.M[S[i], S[j]]
    rebuild |= not factor_core(core, delta, k, pivots)
    if wide or rebuild:
        assign(state.u, u_new)
        if rebuild:
            _rebuild(state)
        else:
            _update_matrix(state, S, core, delta, pivots)
        k = 0

    v_new, fv_new, r, side = scratch(v.shape), scratch(v.shape), scratch(v.shape), scratch((1, k))
    for channel in range(channels):
        ours, values, product = v_new[channel], fv_new[channel], r[channel]
        assign(ours, v[channel])
        assign(values, fv[channel])
        if wide or rebuild or _approximate(state, channel, ours, values) >= state.batch_size:
            _reset(state, channel, v[channel], fv[channel])
            assign(ours, v[channel])
            assign(values, fv[channel])
            state.counts[_RESETS] += not (wide or rebuild)
        else:
            state.counts[_QUERIES] += 1
        _sparse_product(state, channel, u_new, values, product)
        for i in range(k):
            side[0, i] = product[S[i]]
        solve_core(core, delta, k, pivots, side)
        for i in range(k):
            add_scaled(product, -side[0, i], state.M[S[i]])
        for j in range(n):
            product[j] *= math.sqrt(u_new[j])
    return u_new, v_new, fv_new, r


@kernel
def require_accuracy(eps_mp: float, a: float) -> None:
    require(0.0 < eps_mp <= 0.25, "eps_mp must lie in (0, 0.25], not {}", eps_mp, 0)
    require(0.0 < a <= 1.0, "a must lie in (0, 1], not {}", a, 0)


@kernel
def _require_vectors(n: int, u: Vector, v: Vector, fv: Vector) -> None:
    require(u.size == n, "u has {} entries, but A has {} columns", u.size, n)
    require(v.size == n, "v has {} entries, but A has {} columns", v.size, n)
    require(fv.size == n, "fv has {} entries, but A has {} columns", fv.size, n)
    for j in range(n):
        require(0.0 < u[j] < math.inf, "u[{}] must be positive and finite, not {}", j, u[j])
    require_finite(v, "v[{}] is not finite")
    require_finite(fv, "fv[{}] is not finite")


@allocating
def _as_row(values: Vector) -> Matrix:
    row = scratch((1, values.size))
    assign(row[0], values)
    return row


@entry
def _init(A: Matrix, u: Vector, v: Vector, fv: Vector, eps_mp: float, a: float) -> Projection:
    d, n = A.shape
    require(n > 0, "A has no columns", 0, 0)
    require_order(n)
    require_accuracy(eps_mp, a)
    _require_vectors(n, u, v, fv)
    require_finite_matrix(dense_rows(A))
    kept = independent_rows(A)
    for i in range(d):
        require(
            i < kept.size and kept[i] == i,
            "A must have full row rank, but row {} depends on earlier rows",
            i,
            0,
        )
    own = scratch((d, n))
    assign(flat(own), flat(A))
    return new_projection(own, u, _as_row(v), _as_row(fv), eps_mp, a, True)


@kernel
def is_whole(state: Projection, channels: int, order: int) -> bool:
    """Whether the arrays fit each other. Kernels index them without checks."""
    d, n = state.A.shape
    whole = d <= n and state.u.size == state.u_built.size == n and state.counts.size > _WORN
    for part in (state.v, state.fv, state.w):
        whole &= part.shape[0] == channels and part.shape[1] == n
    return whole and state.M.shape[0] == state.M.shape[1] == order and state.batch_size >= 1.0


@entry
def _update(state: Projection, u: Vector, v: Vector, fv: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    require(is_whole(state, 1, state.u.size), "state does not come from projection_init", 0, 0)
    _require_vectors(state.u.size, u, v, fv)
    u_new, v_new, fv_new, r = maintain(state, u, _as_row(v), _as_row(fv))
    return u_new, v_new[0], fv_new[0], r[0]


@allocating
def projection_init(
    A: ArrayLike, u: ArrayLike, v: ArrayLike, fv: ArrayLike, eps_mp: float, a: float = 2 / 3
) -> Projection:
    """Start Algorithm 1 for A of full row rank, weights u > 0, and fv = f(v).

    ũ and ṽ stay within a factor 1 ± eps_mp of u and v. M is updated once n^a weights have drifted.
    """
    return _init(
        as_floats(A, 2, "A"),
        as_floats(u, 1, "u"),
        as_floats(v, 1, "v"),
        as_floats(fv, 1, "fv"),
        as_number(eps_mp, "eps_mp"),
        as_number(a, "a"),
    )


@allocating
def projection_update(
    state: Projection, u: ArrayLike, v: ArrayLike, fv: ArrayLike
) -> tuple[Vector, Vector, Vector, Vector]:
    """Return new arrays ũ, ṽ, f(ṽ) and r = √Ũ·Aᵀ(A·Ũ·Aᵀ)⁻¹A·√Ũ·f(ṽ). Changes `state` in place."""
    checked = as_record(state, Projection, "state")
    return _update(checked, as_floats(u, 1, "u"), as_floats(v, 1, "v"), as_floats(fv, 1, "fv"))


@allocating
def projection_work(state: Projection) -> Work:
    """How often each branch of Algorithm 1 has run."""
    counts = state.counts
    return Work(
        int(counts[REBUILDS]),
        int(counts[_BATCHES]),
        int(counts[_COLUMNS]),
        int(counts[_RESETS]),
        int(counts[_QUERIES]),
        0,
    )
