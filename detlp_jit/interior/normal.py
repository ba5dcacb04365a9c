"""The normal equations G = B·Ũ·Bᵀ + J: rebuilt, updated by Woodbury, and solved.

After an update, G = scale·(RᵀR + B_S·Δ·B_Sᵀ). With V = R⁻ᵀB_S, the M_SS of Algorithm 1 is VᵀV, and

    G⁻¹ = R⁻¹(I - V(Δ⁻¹ + VᵀV)⁻¹Vᵀ)R⁻ᵀ / scale.

A sparse factor takes the place of R where that is cheaper. It is never updated. Without any factor, the
diagonal of G stands for it, as a preconditioner.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.arrays import (
    assign,
    dot,
    fill,
    integers,
    padded,
    record_array,
    scratch,
    single_scratch,
    zeros,
)
from ..compiler.jit import allocating, kernel
from ..compiler.lapack import LEFT, LOWER, PLAIN, TRANSPOSED, dgemv, dgetrf, dgetrs, dsyrk, dtrsm, ssyrk
from ..compiler.simd import LANES, blocks, larger, root, smaller, splat
from ..linalg.columns import Columns, add_column, add_row_squares
from ..linalg.dense import (
    BLAS_ORDER,
    BREAKDOWN,
    EMPTY,
    add_gram,
    add_sparse_square,
    cholesky,
    solve_lower,
    solve_upper,
)
from ..linalg.supernodal import LONG_LIFT, SparseFactor, factor_sparse, solve_sparse
from ..linalg.watch import STOPPED_EARLY, Watch
from ..problem.probe import probe
from ..records import Indices, Matrix, Vector

# Columns that are scaled and handed over at a time: enough to keep BLAS busy, or to fit in L1.
_BLAS_PANEL, _LOOP_PANEL = 512, 64
# The diagonal is raised by this share, to outweigh the rounding errors in G. Refinement undoes it.
_REGULARISATION, _SINGLE_REGULARISATION = 1e-15, 1e-7
# It grows a hundredfold each time the factorisation breaks down, this many times at the most.
_MAX_BREAKDOWNS = 4
# The rows of B are clearly independent if some G, scaled to a unit diagonal, has no eigenvalue below this.
_INDEPENDENT = 1e-7
# A factor in single precision cannot tell smaller eigenvalues from zero.
_SINGLE_RESOLUTION = 1e-5

_STATE = [
    ("scale", "f8"),
    ("rank", "i8"),  # of the present update
    ("factored", "?"),
    ("threaded", "?"),
    ("single", "?"),
    ("reusable", "?"),  # whether the factor may be updated
    ("independent", "?"),  # whether some factor has shown that
    ("least_pivot", "f8"),  # of the last factor, as a share of its diagonal entry
    ("factored_single", "?"),
    ("rebuilds", "i8"),
    ("batch_updates", "i8"),
    ("columns_updated", "i8"),
    ("refreshed", "i8"),  # the columns that the last rebuild or update touched
    ("breakdowns", "i8"),
]
_new_state = record_array(_STATE)


class Factor(NamedTuple):
    R: Matrix
    pivots: Vector
    diagonal: Vector  # of G
    scratch: Vector
    weights: Vector  # those that R was built from
    panel: Matrix
    single_G: np.ndarray
    single_panel: np.ndarray
    order: int


class Update(NamedTuple):
    V: Matrix  # one column in each row
    core: Matrix  # the LU of I + Δ·VᵀV, which stands for Δ⁻¹ + VᵀV since Δ may have zeros
    core_pivots: Indices
    delta: Vector
    side: Vector


class Normal(NamedTuple):
    factor: Factor
    update: Update
    sparse: SparseFactor
    watch: Watch
    state: np.ndarray


@allocating
def new_normal(
    B: Columns, order: int, factored: bool, sparse: SparseFactor, max_rank: int, watch: Watch
) -> Normal:
    size, state = padded(order), _new_state(1)
    state[0].factored = factored
    dense = factored and sparse.order.size == 0
    threaded = state[0].threaded = B.threaded and order >= BLAS_ORDER
    # Single precision is for dense problems, which are the ones that tend to be well conditioned.
    single = state[0].single = (
        dense and threaded and 2 * B.dense.shape[0] >= order and B.values.size <= order * order // 100
    )
    count = smaller(_BLAS_PANEL if threaded else _LOOP_PANEL, B.dense.shape[0] if dense else 0)
    single_rows, single_count = (size, count) if single else (0, 0)
    factor = Factor(
        R=scratch((size if dense else 0, size)),
        pivots=zeros(size),
        diagonal=zeros(size),
        scratch=zeros(size),
        weights=zeros(padded(B.slot.size)),
        panel=scratch((count, size)),
        single_G=single_scratch((single_rows, size)),
        single_panel=single_scratch((single_count, size)),
        order=order,
    )
    update = Update(
        V=scratch((max_rank, size)),
        core=scratch((max_rank, max_rank)),
        core_pivots=integers(max_rank),
        delta=scratch(max_rank),
        side=scratch(max_rank),
    )
    return Normal(factor, update, sparse, watch, state)


@kernel
def _pack(B: Columns, k: int, panel: Matrix) -> tuple[int, int]:
    """Fill the panel with weighted dense columns from k on. Returns their count and the next k."""
    count = 0
    while k < B.packed.size and count < panel.shape[0]:
        if B.packed[k] != 0.0:
            factor = math.sqrt(B.packed[k])
            for i in blocks(0, panel.shape[1]):
                panel[count, i] = factor * B.dense[k, i]
            count += 1
        k += 1
    return count, k


@kernel
def _gram_dense(B: Columns, factor: Factor, threaded: bool, single: bool) -> None:
    G = factor.R
    size = factor.pivots.size
    k = 0
    fill(B.packed, 0.0)
    for j in range(B.slot.size):
        if B.slot[j] >= 0:
            B.packed[B.slot[j]] += B.ratio[j] * B.ratio[j] * factor.weights[j]
    while single and k < B.packed.size:
        keep = 1.0 if k else 0.0
        count, k = _pack(B, k, factor.single_panel)
        ssyrk(LOWER, PLAIN, size, count, 1.0, factor.single_panel, size, keep, factor.single_G, size)
    for i in range(size):
        for j in blocks(i & -LANES, size):
            G[i, j] = factor.single_G[i, j] if single else splat(0.0)
    while k < B.packed.size:
        count, k = _pack(B, k, factor.panel)
        add_gram(G, 1.0, factor.panel, count, threaded)


@kernel
def _gram_sparse(B: Columns, weights: Vector, G: Matrix) -> None:
    if B.values.size == 0:
        return
    for j in range(B.slot.size):
        add_sparse_square(G, weights[j], B.rows, B.values, B.starts[j], B.starts[j + 1])


@kernel
def _factor_dense(B: Columns, normal: Normal, diagonal: Vector, lift: float) -> float:
    factor, state = normal.factor, normal.state[0]
    G, pivots = factor.R, factor.pivots
    _gram_dense(B, factor, state.threaded, state.single)
    _gram_sparse(B, factor.weights, G)
    for i in range(pivots.size):
        G[i, i] = pivots[i] = factor.diagonal[i] = (G[i, i] + diagonal[i]) * (1.0 + lift) + EMPTY
    least = cholesky(G, pivots, factor.order, state.threaded, normal.watch)
    fill(pivots[factor.order :], 0.0)
    return least


@kernel
def _solve_factored(normal: Normal, rank: int, z: Vector) -> None:
    """Solve with the factor, and with this many columns of its update."""
    if normal.state[0].least_pivot == STOPPED_EARLY:
        return
    if normal.sparse.order.size:
        solve_sparse(normal.sparse, z)
        return
    solve_lower(normal.factor.R, normal.factor.pivots, z)
    if rank > 0:
        _apply_update(normal.update, rank, z)
    solve_upper(normal.factor.R, normal.factor.pivots, z)


@kernel
def _least_eigenvalue(normal: Normal) -> float:
    """Of G with a unit diagonal, by two inverse iterations. Pivots alone can miss it by many decades."""
    factor = normal.factor
    z, shrink = factor.scratch, 1.0
    for i in range(factor.order):
        z[i] = probe(i)
    for _ in range(2):
        length = math.sqrt(dot(z, z))
        for i in blocks(0, z.size):
            z[i] *= root(factor.diagonal[i]) / length
        _solve_factored(normal, 0, z)
        for i in blocks(0, z.size):
            z[i] *= root(factor.diagonal[i])
        shrink = 1.0 / math.sqrt(dot(z, z))
    return shrink if factor.order > 0 else 1.0


@kernel
def is_regular(normal: Normal, least: float) -> bool:
    """Whether the last G to be factored, scaled to a unit diagonal, has no eigenvalue below `least`."""
    state = normal.state[0]
    least = larger(least, _SINGLE_RESOLUTION) if state.factored_single else least
    if normal.sparse.order.size > normal.sparse.height:
        least = larger(least, 100.0 * LONG_LIFT)
    return state.least_pivot > least and _least_eigenvalue(normal) > least


@kernel
def least_diagonal(normal: Normal) -> float:
    """Of the last G to be factored."""
    least = math.inf
    for i in range(normal.factor.order):
        least = smaller(least, normal.factor.diagonal[i])
    return least


@kernel
def rebuild(B: Columns, normal: Normal, weights: Vector, diagonal: Vector) -> None:
    """Form G and factor it. While that is allowed, its dense part is summed in single precision."""
    factor, state = normal.factor, normal.state[0]
    if not state.factored:
        assign(factor.diagonal, diagonal)
        add_row_squares(B, weights, factor.diagonal)
        return
    assign(factor.weights, weights)
    while True:
        lift = _SINGLE_REGULARISATION if state.single else _REGULARISATION * 100.0**state.breakdowns
        if normal.sparse.order.size:
            sparse = normal.sparse
            least = factor_sparse(
                sparse, weights, diagonal, lift, factor.diagonal, state.threaded, normal.watch
            )
        else:
            least = _factor_dense(B, normal, diagonal, lift)
        state.rebuilds += 1
        if least > BREAKDOWN or state.breakdowns == _MAX_BREAKDOWNS:
            break
        if not state.single:
            state.breakdowns += 1
        state.single = False
    state.least_pivot, state.factored_single = least, state.single
    if not state.independent and least != STOPPED_EARLY:
        state.independent = is_regular(normal, _INDEPENDENT)
    state.scale = 1.0
    state.rank = 0
    state.refreshed = 0
    state.reusable = True
    for j in range(B.slot.size):
        state.refreshed += weights[j] != 0.0


@kernel
def update(B: Columns, normal: Normal, scale: float, weights: Vector, batch: Indices) -> bool:
    """Keep the factor, times `scale`, and bring the batch's columns to their new weights."""
    factor = normal.factor
    state = normal.state[0]
    k = batch.size
    V = normal.update.V
    core = normal.update.core
    delta = normal.update.delta
    size = V.shape[1]
    for at in range(k):
        fill(V[at], 0.0)
        add_column(B, batch[at], 1.0, V[at])
        delta[at] = weights[batch[at]] / scale - factor.weights[batch[at]]
    dtrsm(LEFT, LOWER, PLAIN, PLAIN, factor.order, k, 1.0, factor.R, size, V, size)
    dsyrk(LOWER, TRANSPOSED, k, factor.order, 1.0, V, size, 0.0, core, core.shape[1])
    state.scale = scale
    state.rank = k
    state.refreshed = k
    state.batch_updates += 1
    state.columns_updated += k
    for i in range(k):
        for j in range(i + 1, k):
            core[j, i] = core[i, j] * delta[i]
            core[i, j] *= delta[j]
        core[i, i] = 1.0 + core[i, i] * delta[i]
    return k == 0 or dgetrf(k, k, core, core.shape[1], normal.update.core_pivots) == 0


@kernel
def _apply_update(update: Update, rank: int, z: Vector) -> None:
    """z ← z - V(Δ⁻¹ + VᵀV)⁻¹Vᵀz."""
    side = update.side
    dgemv(TRANSPOSED, z.size, rank, 1.0, update.V, z.size, z, 1, 0.0, side, 1)
    for i in range(rank):
        side[i] *= update.delta[i]
    dgetrs(PLAIN, rank, 1, update.core, update.core.shape[1], update.core_pivots, side, side.size)
    dgemv(PLAIN, z.size, rank, -1.0, update.V, z.size, side, 1, 1.0, z, 1)


@kernel
def distrust(normal: Normal) -> None:
    """Solves have become too inaccurate: leave single precision for good, and rebuild next."""
    state = normal.state[0]
    state.reusable &= not state.single and state.rank == 0
    state.single = False


@kernel
def solve_normal(normal: Normal, z: Vector) -> None:
    """z ← G⁻¹z."""
    state = normal.state[0]
    if not state.factored:
        for i in blocks(0, z.size):
            z[i] /= normal.factor.diagonal[i] + EMPTY
        return
    _solve_factored(normal, state.rank, z)
    if state.scale != 1.0:
        for i in blocks(0, z.size):
            z[i] /= state.scale
