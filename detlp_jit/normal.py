"""The normal equations G = B·Ũ·Bᵀ + J: rebuilt, updated by Woodbury, and solved.

After an update, G = scale·(RᵀR + B_S·Δ·B_Sᵀ). With V = R⁻ᵀB_S, the M_SS of Algorithm 1 is VᵀV, and

    G⁻¹ = R⁻¹(I - V(Δ⁻¹ + VᵀV)⁻¹Vᵀ)R⁻ᵀ / scale.

Where B has disjoint rows, R factors the Schur complement that they leave.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .arrays import assign, fill, integers, ledger, padded, scratch, single_scratch, zeros
from .borrow import unpack
from .dense import BLAS_ORDER, EMPTY, add_gram, add_sparse_square, cholesky, solve_lower, solve_upper
from .jit import allocating, kernel
from .lapack import LEFT, LOWER, PLAIN, TRANSPOSED, dgemv, dsyrk, dtrsm, ssyrk
from .matrix import Columns, add_column
from .records import Indices, Matrix, Vector
from .schur import Schur, condense, eliminate, new_schur, recover
from .simd import LANES, blocks, smaller, splat
from .woodbury import factor_core, solve_core

# Columns that are scaled and handed over at a time: enough to keep BLAS busy, or to fit in L1.
_BLAS_PANEL, _LOOP_PANEL = 512, 64
# The diagonal is raised by this share, to outweigh the rounding errors in G. Refinement undoes it.
_REGULARISATION, _SINGLE_REGULARISATION = 1e-15, 1e-7
# It grows a hundredfold each time the factorisation breaks down, this many times at the most.
_MAX_BREAKDOWNS = 4

_STATE = [("scale", "f8"), ("rank", "i8"), ("threaded", "?"), ("single", "?"), ("reusable", "?")]
_STATE += [
    (name, "i8") for name in ("rebuilds", "batch_updates", "columns_updated", "refreshed", "breakdowns")
]
_new_state = ledger(np.dtype(_STATE, align=True))


class Factor(NamedTuple):
    R: Matrix
    pivots: Vector
    weights: Vector  # those that R was built from
    panel: Matrix
    single_G: np.ndarray
    single_panel: np.ndarray
    order: int


class Update(NamedTuple):
    V: Matrix  # one column in each row
    core: Matrix
    core_pivots: Indices
    delta: Vector
    side: Matrix


class Normal(NamedTuple):
    factor: Factor
    update: Update
    schur: Schur
    state: np.ndarray


@allocating
def new_normal(B: Columns, order: int, disjoint: int, max_rank: int) -> Normal:
    size, state = padded(order), _new_state(1)
    threaded = state[0].threaded = B.threaded and order >= BLAS_ORDER
    # Single precision is for dense problems, which are the ones that tend to be well conditioned.
    single = state[0].single = (
        threaded and 2 * B.dense.shape[0] >= order and B.values.size <= order * order // 100
    )
    count = smaller(_BLAS_PANEL if threaded else _LOOP_PANEL, B.dense.shape[0] + disjoint)
    R, panel = scratch((size, size)), scratch((count, size))
    single_G, single_panel = single_scratch((size * single, size)), single_scratch((count * single, size))
    factor = Factor(R, zeros(size), zeros(padded(B.slot.size)), panel, single_G, single_panel, order)
    V, core = scratch((max_rank, size)), scratch((max_rank, max_rank))
    update = Update(V, core, integers(max_rank), scratch(max_rank), scratch((1, max_rank)))
    return Normal(factor, update, new_schur(B, disjoint), state)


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
    G, size, k = factor.R, factor.pivots.size, 0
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
    for j in range(B.slot.size if B.values.size else 0):
        add_sparse_square(G, weights[j], B.rows, B.values, B.starts[j], B.starts[j + 1])


@kernel
def rebuild(B: Columns, normal: Normal, weights: Vector, diagonal: Vector) -> None:
    """Form G and factor it. While that is allowed, its dense part is summed in single precision."""
    factor, state = normal.factor, normal.state[0]
    G, pivots = factor.R, factor.pivots
    assign(factor.weights, weights)
    while True:
        _gram_dense(B, factor, state.threaded, state.single)
        _gram_sparse(B, weights, G)
        lift = _SINGLE_REGULARISATION if state.single else _REGULARISATION * 100.0**state.breakdowns
        for i in range(pivots.size):
            G[i, i] = pivots[i] = (G[i, i] + diagonal[i]) * (1.0 + lift) + EMPTY
        eliminate(B, normal.schur, weights, diagonal, lift, G, factor.panel, state.threaded)
        state.rebuilds += 1
        if cholesky(G, pivots, factor.order, state.threaded) or state.breakdowns == _MAX_BREAKDOWNS:
            break
        state.breakdowns += not state.single
        state.single = False
    fill(pivots[factor.order :], 0.0)
    state.scale, state.rank, state.refreshed, state.reusable = 1.0, 0, 0, B.link.size == 0
    for j in range(B.slot.size):
        state.refreshed += weights[j] != 0.0


@kernel
def update(B: Columns, normal: Normal, scale: float, weights: Vector, batch: Indices) -> bool:
    """Keep the factor, times `scale`, and bring the batch's columns to their new weights."""
    factor, state, k = normal.factor, normal.state[0], batch.size
    V, core, pivots, delta, _ = unpack(normal.update)
    size = V.shape[1]
    for at in range(k):
        fill(V[at], 0.0)
        add_column(B, batch[at], 1.0, V[at])
        delta[at] = weights[batch[at]] / scale - factor.weights[batch[at]]
    dtrsm(LEFT, LOWER, PLAIN, PLAIN, factor.order, k, 1.0, factor.R, size, V, size)
    dsyrk(LOWER, TRANSPOSED, k, factor.order, 1.0, V, size, 0.0, core, core.shape[1])
    state.scale, state.rank, state.refreshed = scale, k, k
    state.batch_updates += 1
    state.columns_updated += k
    return factor_core(core, delta, k, pivots)


@kernel
def distrust(normal: Normal) -> None:
    """Solves have become too inaccurate: leave single precision for good, and rebuild next."""
    state = normal.state[0]
    state.reusable &= not state.single and state.rank == 0
    state.single = False


@kernel
def solve_normal(B: Columns, normal: Normal, whole: Vector) -> None:
    """whole ← G⁻¹·whole."""
    factor, state = normal.factor, normal.state[0]
    z = whole[: factor.pivots.size]
    if B.link.size:
        condense(B, normal.schur, whole)
    solve_lower(factor.R, factor.pivots, z)
    if state.rank > 0:
        V, core, pivots, delta, side = unpack(normal.update)
        dgemv(TRANSPOSED, z.size, state.rank, 1.0, V, z.size, z, 1, 0.0, side, 1)
        solve_core(core, delta, state.rank, pivots, side)
        dgemv(PLAIN, z.size, state.rank, -1.0, V, z.size, side, 1, 1.0, z, 1)
    solve_upper(factor.R, factor.pivots, z)
    for i in blocks(0, z.size if state.scale != 1.0 else 0):
        z[i] /= state.scale
    if B.link.size:
        recover(B, normal.schur, whole)
