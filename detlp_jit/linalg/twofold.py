"""Arithmetic in twice the working precision, after Dekker and Knuth.

A number is a pair of doubles, high + low. The functions on numbers also work on lanes.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from ..compiler.arrays import fill, zeros
from ..compiler.jit import allocating, kernel, merged
from ..compiler.processor import HAS_FUSED
from ..compiler.simd import LANES, block, fused, if_positive, numbers, parts, splat, total
from ..records import Indices, Matrix, Vector
from .rows import Rows

_SPLITTER = 2.0**27 + 1.0
# The error of a smaller product may itself be rounded.
_UNDERFLOW = 1e-280
# What is left of a sum is rounding below this share of its terms.
CANCELLED = 1e-29


class Twofold(NamedTuple):
    high: Vector
    low: Vector


@allocating
def new_twofold(size: int) -> Twofold:
    return Twofold(zeros(size), zeros(size))


@kernel
def clear(vector: Twofold) -> None:
    fill(vector.high, 0.0)
    fill(vector.low, 0.0)


@kernel
def _halves(a: Any) -> tuple[Any, Any]:
    """a as the sum of two numbers of 26 bits, whose products are exact."""
    spread = _SPLITTER * a
    high = spread - (spread - a)
    return high, a - high


@kernel
def _product_error(a: Any, b: Any, product: Any) -> Any:
    """What rounding took from a·b. Both ways give the same bits."""
    if HAS_FUSED:
        return fused(a, b, 0.0 - product)
    a1, a2 = _halves(a)
    b1, b2 = _halves(b)
    return ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2


@kernel
def exact_sum(a: Any, b: Any) -> tuple[Any, Any]:
    """a + b, as the rounded sum and what the rounding took."""
    result = a + b
    added = result - a
    return result, (a - (result - added)) + (b - added)


@kernel
def add_product(high: Any, low: Any, a: Any, b: Any, b_low: Any) -> tuple[Any, Any]:
    """(high + low) + a·(b + b_low). Carries pile up in the low word, until `exact_sum` takes them out."""
    product = a * b
    result, error = exact_sum(high, product)
    return result, low + (error + (_product_error(a, b, product) + a * b_low))


@kernel
def add_with_error(high: float, low: float, error: float, a: float, b: float) -> tuple[float, float, float]:
    """(high + low) + a·b, and a bound on all that has been lost so far. That stays 0 while nothing is."""
    product = a * b
    high, carry = exact_sum(high, product)
    low, first = exact_sum(low, carry)
    low, second = exact_sum(low, _product_error(a, b, product))
    may_underflow = abs(product) < _UNDERFLOW and a != 0.0 and b != 0.0
    return high, low, error + (abs(first) + abs(second) + (_UNDERFLOW if may_underflow else 0.0))


@merged
def add_exactly(
    high: float, low: float, lowest: float, a: float, b: float, b_low: float
) -> tuple[float, float, float]:
    """The same in three words, for a residual whose terms cancel."""
    product, product_low = a * b, a * b_low
    high, carry = exact_sum(high, product)
    for term in (carry, _product_error(a, b, product), product_low):
        low, rest = exact_sum(low, term)
        lowest += rest
    return high, low, lowest + _product_error(a, b_low, product_low)


@merged
def subtract_product(
    high: Vector, low: Vector, k: int, a: float, a_low: float, b: float, b_low: float
) -> None:
    """Entry k loses (a + a_low)·(b + b_low). If they cancel but for rounding, it becomes zero."""
    result, carry = add_product(high[k], low[k] - a_low * b, -a, b, b_low)
    is_zero = abs(result + carry) <= CANCELLED * abs(high[k])
    high[k], low[k] = (0.0, 0.0) if is_zero else exact_sum(result, carry)


@kernel
def divide(a: float, a_low: float, b: float, b_low: float) -> tuple[float, float]:
    quotient = a / b
    rest, rest_low = add_product(a, a_low, -quotient, b, b_low)
    return exact_sum(quotient, (rest + rest_low) / b)


@kernel
def _precise_dot(a: Vector, x: Vector, x_low: Vector) -> tuple[float, float, float]:
    highs = lows = sizes = splat(0.0)
    for j in parts(0, a.size):
        highs, lows = add_product(highs, lows, a[j], x[j], if_positive(abs(x[j]), x_low[j], 0.0))
        sizes += abs(a[j] * x[j])
    high, low = 0.0, total(lows)
    for lane in range(LANES):
        high, carry = exact_sum(high, total(if_positive(abs(numbers(block(0)) - lane), 0.0, highs)))
        low += carry
    high, low = exact_sum(high, low)
    return high, low, total(sizes)


@merged
def precise_row_dot(A: Rows, i: int, x: Vector, x_low: Vector) -> tuple[float, float, float]:
    """A[i]·(x + x_low) as two words, and |A[i]|·|x|."""
    if A.columns.size == 0:
        return _precise_dot(A.values[A.starts[i] : A.starts[i + 1]], x, x_low)
    high = low = size = 0.0
    for k in range(A.starts[i], A.starts[i + 1]):
        j = A.columns[k]
        if x[j] != 0.0:
            high, low = add_product(high, low, A.values[k], x[j], x_low[j])
            size += abs(A.values[k] * x[j])
    high, low = exact_sum(high, low)
    return high, low, size


@kernel
def add_row_precisely(
    A: Rows, i: int, factor: float, factor_low: float, high: Vector, low: Vector, size: Vector
) -> None:
    """As `add_row`, and with carries as in `add_product`."""
    first = A.starts[i]
    if A.columns.size == 0:
        row = A.values[first : A.starts[i + 1]]
        for part in parts(0, row.size):
            high[part], low[part] = add_product(high[part], low[part], row[part], factor, factor_low)
            size[part] += abs(factor * row[part])
        return
    for k in range(first, A.starts[i + 1]):
        j = A.columns[k]
        high[j], low[j] = add_product(high[j], low[j], A.values[k], factor, factor_low)
        size[j] += abs(factor * A.values[k])


@kernel
def combine_exactly(X: Matrix, rows: Indices, factors: Vector, out: Vector) -> None:
    """out = Σ factors[p]·X[rows[p]], rounded once."""
    for k in parts(0, out.size):
        high = low = splat(0.0)
        for p in range(rows.size):
            if factors[p] != 0.0:
                high, low = add_product(high, low, X[rows[p], k], factors[p], 0.0)
        out[k] = high + low
