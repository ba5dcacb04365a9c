"""Which stale weights to refresh: the threshold and the batch growth of Algorithm 1.

The engine's lazy weights use these too, so they are loops, which compile faster than a sort.
"""

from __future__ import annotations

import math

import numpy as np

from ..compiler.jit import jitable, njit
from ..compiler.operands import as_indices
from ..records import Indices, Vector


@njit
def over_threshold(drift: Vector, threshold: float) -> Indices:
    """S = {i : drift[i] ≥ threshold}, in ascending order.

    In Algorithm 1 the drift is |u/ũ − 1|, and the threshold is ε_mp.

    Parameters
    ----------
    drift : (n,) array
    threshold : float

    Returns
    -------
    S : array of int64

    Raises
    ------
    ValueError
        If drift is not a vector.

    Examples
    --------
    >>> over_threshold(np.array([0.3, 0.0, 0.1, 0.05]), 0.1).tolist()
    [0, 2]
    """
    if drift.ndim != 1:
        raise ValueError("drift must be a vector")
    S, k = np.empty(drift.size, np.int64), 0
    for i in range(drift.size):
        if drift[i] >= threshold:
            S[k] = i
            k += 1
    return S[:k]


@jitable
def _sift(drift: Vector, heap: Indices, size: int, at: int) -> None:
    """Sink heap[at] to its place. Ties go to the lower index, which keeps the order unique."""
    while True:
        best = at
        for child in (2 * at + 1, 2 * at + 2):
            if child < size:
                a, b = heap[child], heap[best]
                if drift[a] > drift[b] or (drift[a] == drift[b] and a < b):
                    best = child
        if best == at:
            return
        heap[at], heap[best] = heap[best], heap[at]
        at = best


@njit
def grow_batch(drift: Vector, S: Indices) -> Indices:
    """Widen S, the k indices that have drifted most, by those that would soon follow (Algorithm 1).

    With π the descending order of the drift, k grows to ⌈1.5k⌉ for as long as

        1.5k < n   and   drift[π(⌈1.5k⌉)] ≥ (1 − 1/ln n)·drift[π(k)].

    The newcomers come off a heap, so only the top is ever sorted.

    Parameters
    ----------
    drift : (n,) array
    S : (k,) array of integers
        From `over_threshold`.

    Returns
    -------
    array of int64
        S, and then the newcomers.

    Raises
    ------
    ValueError
        If S repeats an index, or holds one outside drift.

    Examples
    --------
    >>> grow_batch(np.array([0.5, 0.0, 0.4, 0.39, 0.0, 0.0, 0.0, 0.0]), np.array([0, 2])).tolist()
    [0, 2, 3]
    """
    if drift.ndim != 1:
        raise ValueError("drift must be a vector")
    n = drift.size
    k = 0
    last = math.inf
    grown, heap = np.empty(n, np.int64), np.empty(n, np.int64)
    for i in range(n):
        heap[i] = i
    for i in as_indices(S, "S"):
        if not 0 <= i < n or heap[i] < 0:
            raise ValueError("S must hold distinct indices of drift")
        grown[k], heap[i] = i, -1
        k += 1
        if drift[i] < last:
            last = drift[i]

    size = 0
    for i in range(n):
        if heap[i] >= 0:
            heap[size] = i
            size += 1
    for at in range(size // 2, -1, -1):
        _sift(drift, heap, size, at)

    while 0 < 1.5 * k < n:
        wider = (3 * k + 1) // 2
        for rank in range(k, wider):
            grown[rank] = heap[0]
            size -= 1
            heap[0] = heap[size]
            _sift(drift, heap, size, 0)
        newcomer = drift[grown[wider - 1]]
        if newcomer < (1.0 - 1.0 / math.log(n)) * last:
            break
        k, last = wider, newcomer
    return grown[:k]
