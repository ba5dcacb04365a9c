"""The paper's idea under long steps: work with stale weights ũ, and touch only what has drifted.

A long step moves nearly every weight, so the paper's rule |u/ũ - 1| ≥ ε would refresh them all.
But a stale weight harms the step only in proportion to how far its variable still moves, and
settled variables stop moving. So the drift that is thresholded is the error in the weight times
that move.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import assign, integers, magnitude, padded, scratch, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.simd import larger, smaller
from ..kernels.drift import grow_batch, over_threshold
from ..linalg.columns import Columns
from ..records import Indices, Vector
from .normal import Normal, rebuild, update

# The error in complementarity that a stale weight may cause. Larger values cost iterations.
_THRESHOLD = 0.06
# The next move is guessed from the last one, but never as less than this.
_LEAST_MOVE = 0.02
# A non-basic column is left out once its complement moves by less than `_SETTLED`, and its weight
# is a negligible share of those that carry G: from a hundredth to a tenth as it comes to rest.
_SETTLED = 0.3
_STILL = 0.1
_NEGLIGIBLE = 1e-3
# The time of a flop in an update, and in single precision, over that of a flop in a rebuild.
_UPDATE_COST, _SINGLE_COST = 2.0, 0.55
# The largest update, as a share of the order. Beyond it, a rebuild is always cheaper.
_MAX_RANK = 0.5
# Below this many flops for a rebuild, stale weights cost more in extra solves than they save.
_WORTHWHILE = 5e7


class Weights(NamedTuple):
    """One entry for each column of B."""

    exact: Vector  # u
    stale: Vector  # ũ, which G holds; 0 for a column that is left out
    direct: Vector  # the weight of a column's own right-hand side: ũ if it is basic, else u
    own_move: Vector  # the last relative change of the column's unknown
    other_move: Vector  # and of its complement; larger than the own move if the column is basic
    drift: Vector
    held: Vector  # the weights in G after an update
    batch: Indices  # the columns of an update


@kernel
def is_worth_updating(order: int, dense_columns: int) -> bool:
    return float(order) * order * dense_columns >= _WORTHWHILE


@kernel
def max_rank(B: Columns, order: int) -> int:
    """The widest update to make room for; 0 if laziness cannot pay on this matrix."""
    pays = B.threaded and is_worth_updating(order, B.dense.shape[0])
    return int(_MAX_RANK * order) if pays else 0


@allocating
def new_weights(B: Columns, lazy: bool) -> Weights:
    size, batch = padded(B.slot.size), integers(B.slot.size if lazy else 0)
    return Weights(
        exact=zeros(size),
        stale=zeros(size),
        direct=zeros(size),
        own_move=zeros(size),
        other_move=zeros(size),
        drift=scratch(size),
        held=scratch(size),
        batch=batch,
    )


@kernel
def _carrying_weight(u: Vector, order: int) -> float:
    """The order-th largest weight, within a factor of 1.2, by bisection."""
    high = magnitude(u)
    low = high * 2.0**-64
    for _ in range(8):
        middle, above = math.sqrt(low * high), 0
        for j in range(u.size):
            above += u[j] >= middle
        low, high = (middle, high) if above >= order else (low, middle)
    return low


@kernel
def _common_growth(weights: Weights, built: Vector, level: float) -> float:
    """The geometric mean growth of the carrying weights. Scaling all of G by it is free."""
    logs = count = 0.0
    for j in range(weights.batch.size):
        if weights.exact[j] >= level and built[j] > 0.0:
            logs += math.log(weights.exact[j] / built[j])
            count += 1.0
    return math.exp(logs / larger(count, 1.0))


# The paper's own kernels, as functions of the engine, which stays compiled under NUMBA_DISABLE_JIT.
_over_threshold = allocating(getattr(over_threshold, "py_func", over_threshold))
_grow_batch = allocating(getattr(grow_batch, "py_func", grow_batch))


@allocating
def _choose_batch(drift: Vector, room: int, batch: Indices) -> int:
    """List the columns to refresh, and count them. A batch beyond `room` is of no use, and does not grow."""
    S = _over_threshold(drift, _THRESHOLD)
    if S.size <= room:
        S = _grow_batch(drift, S)
    for at in range(S.size):
        batch[at] = S[at]
    return S.size


@kernel
def _try_update(B: Columns, normal: Normal, weights: Weights, level: float, budget: float) -> bool:
    """Update G towards `weights.stale` if that takes fewer flops than the budget."""
    exact = weights.exact
    wanted = weights.stale
    own = weights.own_move
    other = weights.other_move
    drift, batch = weights.drift, weights.batch
    built = normal.factor.weights
    n = batch.size
    scale = _common_growth(weights, built, level)
    for j in range(n):
        ratio = scale * built[j] / exact[j]
        if own[j] < other[j]:
            drift[j] = abs(1.0 / ratio - 1.0) * larger(own[j], _LEAST_MOVE)
        elif ratio == 0.0:
            drift[j] = 0.0 if wanted[j] == 0.0 else 2.0 * _THRESHOLD
        else:
            drift[j] = abs(ratio - 1.0) * larger(other[j], _LEAST_MOVE)
    k = _choose_batch(drift[:n], normal.update.delta.size, batch)
    cost = _UPDATE_COST * k * (float(normal.factor.order) * (normal.factor.order + k) + 0.7 * k * k)
    if k > normal.update.delta.size or cost > budget or not update(B, normal, scale, wanted, batch[:k]):
        return False
    for j in range(n):
        weights.held[j] = scale * built[j]
    for j in batch[:k]:
        weights.held[j] = wanted[j]
    for j in range(n):
        weights.stale[j] = weights.held[j]
        weights.direct[j] = weights.held[j] if own[j] < other[j] else exact[j]
    return True


@kernel
def follow_weights(B: Columns, normal: Normal, weights: Weights, diagonal: Vector, omission: float) -> None:
    """Bring G close enough to the exact weights, by the cheaper of an update and a rebuild.

    `omission` scales the weight up to which a column may be left out. At 0, G is made exact.
    """
    exact = weights.exact
    stale = weights.stale
    own = weights.own_move
    other = weights.other_move
    assign(stale, exact)
    assign(weights.direct, exact)
    if omission > 0.0:
        n = weights.batch.size
        order = normal.factor.order
        state = normal.state[0]
        level = _carrying_weight(exact[:n], order)
        kept = 0
        for j in range(n):
            move = larger(other[j], _STILL)
            if (
                other[j] < smaller(own[j], _SETTLED)
                and exact[j] * move * move < omission * _NEGLIGIBLE * level
            ):
                stale[j] = 0.0
            kept += stale[j] != 0.0 and B.slot[j] >= 0
        kept = smaller(kept, B.dense.shape[0])
        budget = float(order) * order * (kept * (_SINGLE_COST if state.single else 1.0) + order / 2.0)
        # J changes with every step, and an update does not follow it.
        if state.reusable and magnitude(diagonal) == 0.0 and _try_update(B, normal, weights, level, budget):
            return
    rebuild(B, normal, stale, diagonal)
