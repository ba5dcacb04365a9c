"""`sensitivity`: how far costs and right-hand sides can move before the basis changes.

With K = [A, -I] and its basic columns B, the lines v = (x, Ax) satisfy K·v = 0. A basic cost moves the
reduced costs along a row of B⁻¹K, and a tight row's bound moves the basic lines along a column of B⁻¹.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse.linalg

from ..records import Indices, Matrix, Model, Ranges, Result, Status, Vector
from .arguments import as_record
from .model import checked_model

# Entries of those rows and columns below this share of their largest, after scaling, are rounding noise.
_NOISE = 1e-12
# Rows or columns are computed together up to this many entries.
_ENTRIES = 2**22


def _scale_factors(A: Any) -> Vector:
    """Powers of two, for the columns and then the rows, in which the entries of A are near 1."""
    entries = A.tocoo()
    logs, (m, n) = np.log2(np.abs(entries.data)), A.shape
    rows, columns = np.zeros(m), np.zeros(n)
    for _ in range(8):
        rows = np.bincount(entries.row, logs + columns[entries.col], m) / np.maximum(
            np.bincount(entries.row, minlength=m), 1
        )
        columns = np.bincount(entries.col, rows[entries.row] - logs, n) / np.maximum(
            np.bincount(entries.col, minlength=n), 1
        )
    return 2.0 ** np.round(np.r_[columns, rows].clip(-300, 300))


def _reach(changes: Matrix, below: Vector, above: Vector) -> tuple[Vector, Vector]:
    """For each column, the least and the largest t with below ≤ t·change ≤ above."""
    size = np.abs(changes)
    counts = size > _NOISE * size.max(axis=0, initial=1.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        first, second = below[:, None] / changes, above[:, None] / changes
    least = np.where(counts, np.where(changes > 0.0, first, second), -np.inf).max(axis=0, initial=-np.inf)
    return least, np.where(counts, np.where(changes > 0.0, second, first), np.inf).min(axis=0, initial=np.inf)


def _unit_vectors(size: int, places: Indices, width: int) -> Iterator[tuple[Indices, Matrix]]:
    step = max(1, _ENTRIES // (width + 1))
    for first in range(0, places.size, step):
        some = places[first : first + step]
        yield some, 1.0 * (np.arange(size)[:, None] == some)


def _checked_basis(result: Result, m: int, n: int) -> Indices:
    basis = np.asarray(as_record(result, Result, "result").basis)
    if (np.size(result.x), np.size(result.y)) != (n, m):
        raise ValueError(f"result is not of this model, which has {m} rows and {n} columns")
    if result.status != Status.OPTIMAL:
        raise ValueError(f"result must be OPTIMAL, not {Status(result.status).name}")
    if basis.size != m or np.intersect1d(basis, np.arange(n + m)).size != m:
        raise ValueError("result has no basis: solve with Options(vertex=True)")
    return basis.astype(np.int64)


class _Vertex(NamedTuple):
    """Arrays over all lines, and the scaled K with the factors of its basis."""

    lower: Vector
    upper: Vector
    value: Vector
    on_lower: Any  # whether the lower bound is the nearer one
    basic: Any
    basis: Indices
    unit: Vector
    K: Any
    factor: Any


def _vertex(model: Model, result: Result) -> _Vertex:
    m, n = model.A.shape
    basis, unit = _checked_basis(result, m, n), _scale_factors(model.A)
    lower, upper = np.r_[model.lower, model.row_lower], np.r_[model.upper, model.row_upper]
    value, K, factor = np.r_[result.x, model.A @ result.x], None, None
    if m:
        scaled = model.A.multiply(unit[None, :n]).multiply(1.0 / unit[n:, None])
        K = scipy.sparse.hstack([scaled, -scipy.sparse.eye_array(m)], format="csc")
        try:
            factor = scipy.sparse.linalg.splu(scipy.sparse.csc_matrix(K[:, basis]))
        except RuntimeError:
            raise ValueError("result.basis is singular: it is not of this model") from None
    on_lower, basic = value - lower <= upper - value, np.isin(np.arange(n + m), basis)
    return _Vertex(lower, upper, value, on_lower, basic, basis, unit, K, factor)


def _cost_changes(vertex: _Vertex, reduced: Vector, n: int) -> tuple[Vector, Vector]:
    """How far each cost of a minimisation may fall and rise, before a reduced cost changes its sign."""
    basis, unit = vertex.basis, vertex.unit
    free = np.isinf(vertex.lower) & np.isinf(vertex.upper)
    any_sign = vertex.basic | (vertex.lower == vertex.upper)
    falls = np.where(~any_sign & (vertex.on_lower | free), np.minimum(-reduced, 0.0), -np.inf)
    rises = np.where(~any_sign & (~vertex.on_lower | free), np.maximum(-reduced, 0.0), np.inf)
    down, up = falls[:n].copy(), rises[:n].copy()
    for places, units in _unit_vectors(basis.size, np.flatnonzero(basis < n), unit.size):
        j, changes = basis[places], -(vertex.K.T @ vertex.factor.solve(units, "T"))
        down[j], up[j] = np.divide(_reach(changes, falls * unit, rises * unit), unit[j])
    return down, up


def _side_ranges(vertex: _Vertex, n: int) -> tuple[Vector, Vector]:
    """Between which values each row's nearer bound may move, before a basic line meets a bound."""
    lower, upper, value, on_lower = vertex.lower[n:], vertex.upper[n:], vertex.value[n:], vertex.on_lower[n:]
    basis, unit, tight, equal = vertex.basis, vertex.unit, ~vertex.basic[n:], lower == upper
    free = np.isinf(lower) & np.isinf(upper)

    # A row that is not tight lets its bound come up to its activity, and go away for ever.
    least = np.where((on_lower & ~equal) | free, -np.inf, np.minimum(value, upper))
    most = np.where((~on_lower & ~equal) | free, np.inf, np.maximum(value, lower))

    # A tight one moves the basic lines. It cannot pass its own other bound, unless that moves along.
    below = np.minimum(vertex.lower - vertex.value, 0.0) / unit
    above = np.maximum(vertex.upper - vertex.value, 0.0) / unit
    for i, units in _unit_vectors(basis.size, np.flatnonzero(tight & ~free), basis.size):
        down, up = np.multiply(_reach(vertex.factor.solve(units), below[basis], above[basis]), unit[n + i])
        side = np.where(on_lower[i], lower[i], upper[i])
        least[i] = np.where(equal[i] | on_lower[i], side + down, np.maximum(side + down, lower[i]))
        most[i] = np.where(equal[i] | ~on_lower[i], side + up, np.minimum(side + up, upper[i]))
    return least, most


def sensitivity(model: Model, result: Result) -> Ranges:
    """The ranges of each cost and each right-hand side, one at a time, over which the basis holds.

    `result` is the model's optimum with `vertex=True`. The ranges are in the model's own sense and units.
    """
    model = checked_model(model)
    vertex, n, reduced = _vertex(model, result), model.c.size, np.r_[result.s, result.y]
    if model.maximize:
        up, down = np.negative(_cost_changes(vertex, -reduced, n))
    else:
        down, up = _cost_changes(vertex, reduced, n)
    return Ranges(model.c + down, model.c + up, *_side_ranges(vertex, n))
