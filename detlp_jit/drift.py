"""Which stale weights to refresh: the threshold and the batch growth of Algorithm 1."""

from __future__ import annotations

import math

from .jit import kernel
from .records import Indices, Vector
from .simd import smaller


@kernel
def _sift(drift: Vector, heap: Indices, size: int, at: int) -> None:
    """Sink heap[at] to its place. Ties go to the lower index, which keeps the order unique."""
    while 2 * at + 1 < size:
        best = at
        for child in range(2 * at + 1, smaller(2 * at + 3, size)):
            a, b = heap[child], heap[best]
            if drift[a] > drift[b] or (drift[a] == drift[b] and a < b):
                best = child
        if best == at:
            return
        heap[at], heap[best] = heap[best], heap[at]
        at = best


@kernel
def over_threshold(drift: Vector, threshold: float, batch: Indices) -> int:
    """List the indices with drift ≥ threshold at the front of `batch`, and count them."""
    k = 0
    for j in range(drift.size):
        if drift[j] >= threshold:
            batch[k] = j
            k += 1
    return k


@kernel
def grow_batch(drift: Vector, threshold: float, batch: Indices, k: int, heap: Indices) -> int:
    """Widen the batch of `over_threshold` by half while the last newcomer keeps up with its end.

    Such columns would soon cross the threshold themselves. They come off a heap in descending
    order, so only those near the top are ever sorted. Returns the new size.
    """
    n = drift.size
    if k == 0 or 1.5 * k >= n:
        return k
    size, last = 0, math.inf
    for j in range(n):
        if drift[j] >= threshold:
            last = smaller(last, drift[j])
        else:
            heap[size] = j
            size += 1
    for at in range(size >> 1, -1, -1):
        _sift(drift, heap, size, at)
    while 1.5 * k < n:
        wider = (3 * k + 1) >> 1
        for rank in range(k, wider):
            batch[rank] = heap[0]
            size -= 1
            heap[0] = heap[size]
            _sift(drift, heap, size, 0)
        newcomer = drift[batch[wider - 1]]
        if newcomer < (1.0 - 1.0 / math.log(n)) * last:
            break
        k, last = wider, newcomer
    return k
