"""Units in which the non-zeros of each row and column of A have mean magnitude 1.

These are unique but for a common factor, and tiny entries do not sway them. A matrix with zeros can take many
sweeps, though. Geometric means (Curtis and Reid) undo a rescaling fast, so they are offered as a start, and
refused if tiny entries have led them astray.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from ..compiler.arrays import MAX_EXPONENT, clip, dot, fill, power_of_two, zeros
from ..compiler.jit import allocating, kernel, merged
from ..compiler.simd import fma, if_positive, larger, parts, positions, rough_log2, splat, total
from ..records import Vector
from .rows import Rows

# Limits on geometric sweeps, and on arithmetic ones after the first, which gain little by then.
_MAX_SWEEPS, _FINAL_SWEEPS = 30, 2
# Sweeps stop when no column moves by more than this many powers of two.
_SETTLED = 0.75
_MAX_UNIT = 2.0**MAX_EXPONENT


class _Sums(NamedTuple):
    nonzeros: Vector  # in each column, and then in each row
    logs: Vector  # the sum of their logarithms
    column: Vector  # scratch


@kernel
def log_size(value: float) -> float:
    """log2 |value|, to within 0.09."""
    return total(rough_log2(splat(abs(value)))) * 0.125


@merged
def _weight(entry: float, by_size: bool) -> float:
    """Its size, or else 1 if it is not zero."""
    return abs(entry) if by_size or entry == 0.0 else 1.0


@merged
def _weights(entries: Any, by_size: bool) -> Any:
    return abs(entries) if by_size else if_positive(abs(entries), 1.0, 0.0)


@merged
def _row_sum(A: Rows, i: int, x: Vector, by_size: bool) -> float:
    """Of x, with the weights of the row's entries."""
    if A.columns.size:
        found = 0.0
        for k in range(A.starts[i], A.starts[i + 1]):
            found += _weight(A.values[k], by_size) * x[A.columns[k]]
        return found
    row, sums = A.values[A.starts[i] : A.starts[i + 1]], splat(0.0)
    for j in parts(0, row.size):
        sums = fma(_weights(row[j], by_size), x[j], sums)
    return total(sums)


@merged
def _add_to_columns(A: Rows, i: int, amount: float, by_size: bool, out: Vector) -> None:
    if A.columns.size:
        for k in range(A.starts[i], A.starts[i + 1]):
            out[A.columns[k]] += _weight(A.values[k], by_size) * amount
        return
    row = A.values[A.starts[i] : A.starts[i + 1]]
    for j in parts(0, row.size):
        out[j] = fma(_weights(row[j], by_size), amount, out[j])


@kernel
def _sweep(A: Rows, unit: Vector, sums: _Sums, is_first: bool) -> tuple[float, float]:
    """Bring the mean magnitude to 1 in each row, and then in each column.

    The first sweep starts from units of 1, and counts the non-zeros on its way. Returns the largest change
    of a column in powers of two, and the measure that these sweeps minimise.
    """
    n, count = sums.column.size, sums.nonzeros
    moved = measure = 0.0
    fill(sums.column, 0.0)
    for k in range(n, unit.size):
        if is_first:
            count[k] = _row_sum(A, k - n, unit, False)
            _add_to_columns(A, k - n, 1.0, False, count)
        mean = _row_sum(A, k - n, unit, True) / larger(count[k], 1.0)
        unit[k] = clip(mean, 1.0 / _MAX_UNIT, _MAX_UNIT) if mean > 0.0 else 1.0
        measure += count[k] * log_size(unit[k])
        _add_to_columns(A, k - n, 1.0 / unit[k], True, sums.column)
    for j in range(n):
        if count[j] > 0.0:
            old, unit[j] = unit[j], clip(count[j] / sums.column[j], 1.0 / _MAX_UNIT, _MAX_UNIT)
            moved = larger(moved, abs(log_size(unit[j] / old)))
            measure -= count[j] * log_size(unit[j])
    return moved, measure


@kernel
def _sum_logs(A: Rows, n: int, logs: Vector) -> None:
    for i in range(logs.size - n):
        first, in_row = A.starts[i], splat(0.0)
        for k in parts(first, A.starts[i + 1]):
            size = abs(A.values[k])
            log = if_positive(size, rough_log2(size), 0.0)
            in_row += log
            logs[positions(A.columns, k, first)] += log
        logs[n + i] = total(in_row)


@kernel
def _sweep_geometrically(A: Rows, exponent: Vector, sums: _Sums) -> float:
    """On the logarithms of the columns' units. Returns their largest change."""
    n, moved = sums.column.size, 0.0
    fill(sums.column, 0.0)
    for k in range(n, exponent.size):
        mean = (sums.logs[k] + _row_sum(A, k - n, exponent, False)) / larger(sums.nonzeros[k], 1.0)
        _add_to_columns(A, k - n, mean, False, sums.column)
    for j in range(n):
        mean = (sums.column[j] - sums.logs[j]) / larger(sums.nonzeros[j], 1.0)
        moved = larger(moved, abs(mean - exponent[j]))
        exponent[j] = mean
    return moved


@allocating
def balance(A: Rows, n: int) -> Vector:
    """The units of the columns, and then of the rows."""
    m = A.starts.size - 1
    sums = _Sums(nonzeros=zeros(n + m), logs=zeros(n + m), column=zeros(n))
    unit = zeros(n + m)
    fill(unit, 1.0)
    moved, measure = _sweep(A, unit, sums, True)
    if dot(sums.nonzeros[:n], sums.nonzeros) < n * float(m) ** 2:
        other = zeros(n + m)
        _sum_logs(A, n, sums.logs)
        for _ in range(_MAX_SWEEPS):
            if _sweep_geometrically(A, other, sums) <= _SETTLED:
                break
        for j in range(n):
            other[j] = power_of_two(other[j])
        other_moved, other_measure = _sweep(A, other, sums, False)
        if other_measure < measure:
            unit, moved = other, other_moved
    for _ in range(_FINAL_SWEEPS):
        if moved > _SETTLED:
            moved = _sweep(A, unit, sums, False)[0]
    return unit
