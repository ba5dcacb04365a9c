"""Gram matrices, Cholesky factors and triangular solves on padded row-major arrays.

A symmetric matrix is held in its upper triangle, and factored as RᵀR. Large operands go to BLAS.
The loops here serve small ones, where the call would cost more than the work, and members of a
batch, which must stay on their own thread.
"""

from __future__ import annotations

import math

from ..compiler.jit import kernel
from ..compiler.lapack import LOWER, PLAIN, RIGHT, TRANSPOSED, dsyrk, dtrsm
from ..compiler.processor import WIDE_REGISTERS
from ..compiler.simd import LANES, block, blocks, fma, larger, smaller, splat, total
from ..records import Indices, Matrix, Vector
from .watch import FLOPS_PER_TURN, STOPPED_EARLY, Watch, goes_on

# From this order on, threaded BLAS beats our own loops.
BLAS_ORDER = 160
# Rows of the Cholesky factor that are finished at a time. More give BLAS longer runs, and leave
# more work to one thread. Beyond `_WIDE_ORDER`, BLAS takes over all but the diagonal block.
_BLOCK = 48
_WIDE_BLOCK = 128
_WIDE_ORDER = 1200
# The diagonal entry of an empty row.
EMPTY = 1e-30
# A pivot that has lost this share of its diagonal entry is rounding noise: the row is dependent.
_NOISE = 5e-16
# Such a pivot is replaced by this share, which is large enough not to amplify the noise in its row.
_SUBSTITUTE = 1e-4
# A pivot below this share is more than noise: earlier rows have amplified theirs.
BREAKDOWN = -1e-2


@kernel
def _add_four_rows(C: Matrix, sign: float, X: Matrix, first: int, last: int, i: int, j: int) -> None:
    """The tile of 4×8 at C[i, j], which fills half the registers of AVX2 or NEON. 8×8 would not fit."""
    c0 = c1 = c2 = c3 = splat(0.0)
    for k in range(first, last):
        x, left = X[k, block(j)], X[k, i:]
        c0, c1 = fma(left[0], x, c0), fma(left[1], x, c1)
        c2, c3 = fma(left[2], x, c2), fma(left[3], x, c3)
    for r, value in enumerate((c0, c1, c2, c3)):
        C[i + r, block(j)] = fma(sign, value, C[i + r, block(j)])


@kernel
def add_outer_products(C: Matrix, sign: float, X: Matrix, first: int, last: int, i: int, end: int) -> None:
    """Add sign·XᵀX, over rows first..last of X, to rows i..i+8 and columns i..end of C."""
    if not WIDE_REGISTERS:
        for column in range(i, end, LANES):
            _add_four_rows(C, sign, X, first, last, i, column)
            _add_four_rows(C, sign, X, first, last, i + 4, column)
        return
    for j in blocks(i, end):
        c0 = c1 = c2 = c3 = c4 = c5 = c6 = c7 = splat(0.0)
        for k in range(first, last):
            x, left = X[k, j], X[k, i:]
            c0, c1 = fma(left[0], x, c0), fma(left[1], x, c1)
            c2, c3 = fma(left[2], x, c2), fma(left[3], x, c3)
            c4, c5 = fma(left[4], x, c4), fma(left[5], x, c5)
            c6, c7 = fma(left[6], x, c6), fma(left[7], x, c7)
        for r, value in enumerate((c0, c1, c2, c3, c4, c5, c6, c7)):
            C[i + r, j] = fma(sign, value, C[i + r, j])


@kernel
def add_gram(C: Matrix, sign: float, X: Matrix, count: int, threaded: bool) -> None:
    """Add sign·XᵀX, over the first `count` rows of X, to C."""
    size = C.shape[0]
    if threaded:
        dsyrk(LOWER, PLAIN, size, count, sign, X, size, 1.0, C, size)
    else:
        for i in range(0, size, LANES):
            add_outer_products(C, sign, X, 0, count, i, size)


@kernel
def add_sparse_square(C: Matrix, weight: float, rows: Indices, values: Vector, first: int, end: int) -> None:
    """Add weight·vvᵀ to C, where v has values[first:end] in rows[first:end]."""
    for k in range(first, end):
        weighted, i = weight * values[k], rows[k]
        for other in range(k, end):
            C[smaller(i, rows[other]), larger(i, rows[other])] += weighted * values[other]


@kernel
def add_eight_rows(out: Vector, sign: float, X: Matrix, i: int, factors: Vector, first: int) -> None:
    """out += sign·factors[i:i+8] @ X[i:i+8], from column `first` on."""
    for j in blocks(first, X.shape[1]):
        combined = splat(0.0)
        for r in range(LANES):
            combined = fma(factors[i + r], X[i + r, j], combined)
        out[j] = fma(sign, combined, out[j])


@kernel
def row_product(X: Matrix, i: int, vector: Vector, first: int) -> float:
    """X[i]·vector, from column `first` on."""
    result = splat(0.0)
    for j in blocks(first, X.shape[1]):
        result = fma(X[i, j], vector[j], result)
    return total(result)


@kernel
def usable_pivot(pivot: float, diagonal: float) -> float:
    """What is left of a diagonal entry, or a stand-in if that is only noise."""
    return pivot if pivot > _NOISE * diagonal else _SUBSTITUTE * diagonal


@kernel
def _factor_rows(R: Matrix, pivots: Vector, first: int, last: int, end: int) -> float:
    """Finish rows first..last of R, up to column `end`. Returns what `cholesky` does."""
    least = 1.0
    for i in range(first, last, LANES):
        add_outer_products(R, -1.0, R, first, i, i, end)
        stop = smaller(i + LANES, last)
        for k in range(i, stop):
            pivot = R[k, k]
            least = -math.inf if math.isnan(pivot) else smaller(least, pivot / pivots[k])
            R[k, k] = pivot = usable_pivot(pivot, pivots[k])
            pivots[k] = inverse = 1.0 / math.sqrt(pivot)
            R[k, block(i)] = row = R[k, block(i)] * inverse
            for r in range(k + 1, stop):
                R[r, block(i)] = fma(-R[k, r], row, R[r, block(i)])
        for j in blocks(i + LANES, end):
            for r in range(LANES):
                row = R[i + r, j]
                for k in range(r):
                    row = fma(-R[i + k, i + r], R[i + k, j], row)
                R[i + r, j] = row * pivots[i + r]
    return least


@kernel
def cholesky(R: Matrix, pivots: Vector, order: int, threaded: bool, watch: Watch) -> float:
    """Factor a positive semidefinite matrix in place. Unlike potrf, this survives dependent rows.

    `pivots` brings the matrix's diagonal, which must be positive, and gets 1/diag(R).
    Returns the least share of a diagonal entry that was left as its pivot. Below `BREAKDOWN`, rounding
    errors have grown so far that the factor is useless.
    """
    size = R.shape[0]
    first = 0
    least = 1.0
    while first < order:
        wide = threaded and order - first > _WIDE_ORDER
        last = smaller(first + (_WIDE_BLOCK if wide else _BLOCK), order)
        rest, side = order - last, R[first, last:]
        if rest * rest * (last - first) > FLOPS_PER_TURN and not goes_on(watch):
            return STOPPED_EARLY
        least = smaller(least, _factor_rows(R, pivots, first, last, last if wide else size))
        if wide:
            dtrsm(
                RIGHT, LOWER, TRANSPOSED, PLAIN, rest, last - first, 1.0, R[first, first:], size, side, size
            )
        if threaded and rest >= BLAS_ORDER:
            dsyrk(LOWER, PLAIN, rest, last - first, -1.0, side, size, 1.0, R[last, last:], size)
        else:
            for i in range(last, order, LANES):
                add_outer_products(R, -1.0, R, first, last, i, size)
        first = last
    return least


@kernel
def solve_lower(R: Matrix, pivots: Vector, z: Vector) -> None:
    """z ← R⁻ᵀz."""
    for i in range(0, z.size, LANES):
        for r in range(LANES):
            value = z[i + r]
            for k in range(r):
                value -= R[i + k, i + r] * z[i + k]
            z[i + r] = value * pivots[i + r]
        add_eight_rows(z, -1.0, R, i, z, i + LANES)


@kernel
def solve_upper(R: Matrix, pivots: Vector, z: Vector) -> None:
    """z ← R⁻¹z."""
    for i in range(z.size - LANES, -1, -LANES):
        for r in range(LANES - 1, -1, -1):
            value = z[i + r] - row_product(R, i + r, z, i + LANES)
            for k in range(LANES - 1, r, -1):
                value -= R[i + r, i + k] * z[i + k]
            z[i + r] = value * pivots[i + r]
