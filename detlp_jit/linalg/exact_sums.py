"""Sums of products in twice the working precision, for the few places where doubles cancel too much.

The algorithms are Dekker's and Knuth's, which need no fused multiply-add. They work on lanes.
"""

from __future__ import annotations

import math
from typing import Any

from ..compiler.jit import kernel
from ..compiler.simd import parts, peak, splat
from ..records import Indices, Matrix, Vector
from .rows import Rows, column_of

_SPLITTER = 2.0**27 + 1.0


@kernel
def _halves(a: Any) -> tuple[Any, Any]:
    """a as the sum of two numbers of 26 bits, whose products are exact."""
    spread = _SPLITTER * a
    high = spread - (spread - a)
    return high, a - high


@kernel
def _add_product(high: Any, low: Any, a: Any, b: Any) -> tuple[Any, Any]:
    """high + low + a·b, as a rounded sum and what the rounding lost."""
    (a1, a2), (b1, b2), product = _halves(a), _halves(b), a * b
    product_error = ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2
    result = high + product
    added = result - high
    return result, low + ((high - (result - added)) + (product - added)) + product_error


@kernel
def combine_exactly(X: Matrix, rows: Indices, factors: Vector, out: Vector) -> None:
    """out = Σ factors[p]·X[rows[p]], rounded once."""
    for k in parts(0, out.size):
        high = low = splat(0.0)
        for p in range(rows.size):
            if factors[p] != 0.0:
                high, low = _add_product(high, low, splat(factors[p]), X[rows[p], k])
        out[k] = high + low


@kernel
def distance_exactly(A: Rows, i: int, x: Vector, bound: float) -> float:
    """bound - A[i]·x, rounded once."""
    if math.isinf(bound):
        return bound
    high, low = splat(bound), splat(0.0)
    for k in range(A.starts[i], A.starts[i + 1]):
        high, low = _add_product(high, low, splat(-A.values[k]), splat(x[column_of(A, i, k)]))
    return peak(high + low)
