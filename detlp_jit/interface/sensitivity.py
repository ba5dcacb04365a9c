"""`sensitivity`: how far costs and right-hand sides can move before the basis changes.

With K = [A, -I] and its basic columns B, the lines v = (x, Ax) satisfy K·v = 0. A basic cost moves the
reduced costs along a row of B⁻¹K, and a tight row's bound moves the basic lines along a column of B⁻¹.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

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


def sensitivity(model: Model, result: Result) -> Ranges:
    """The ranges of each cost and each right-hand side, one at a time, over which the basis holds.

    `result` is the model's optimum with `vertex=True`. The ranges are in the model's own sense and units.
    """
    model = checked_model(model)
    (m, n), sense = model.A.shape, -1.0 if model.maximize else 1.0
    basis, unit = _checked_basis(result, m, n), _scale_factors(model.A)
    lower, upper = np.r_[model.lower, model.row_lower], np.r_[model.upper, model.row_upper]
    value, reduced = np.r_[result.x, model.A @ result.x], sense * np.r_[result.s, result.y]
    basic, fixed = np.isin(np.arange(n + m), basis), lower == upper
    free, on_lower = np.isinf(lower) & np.isinf(upper), value - lower <= upper - value

    # How far each reduced cost may fall and rise, and then how far each line's bound may.
    falls = np.where(basic | fixed | ~(on_lower | free), -np.inf, np.minimum(-reduced, 0.0))
    rises = np.where(basic | fixed | (on_lower & ~free), np.inf, np.maximum(-reduced, 0.0))
    below, above = np.minimum(lower - value, 0.0), np.maximum(upper - value, 0.0)
    cost_down, cost_up = falls[:n].copy(), rises[:n].copy()
    side_down = np.where(
        on_lower & ~fixed, -np.inf, np.where(basic, -above, lower - np.where(fixed, np.inf, value))
    )[n:]
    side_up = np.where(~on_lower & ~fixed, np.inf, np.where(basic, -below, np.where(fixed, np.inf, above)))[
        n:
    ]

    scaled = (
        scipy.sparse.diags_array(1.0 / unit[n:]) @ model.A @ scipy.sparse.diags_array(unit[:n])
        if m and n
        else model.A
    )
    if m:
        K = scipy.sparse.hstack([scaled, -scipy.sparse.eye_array(m)], format="csc")
        try:
            factor = scipy.sparse.linalg.splu(scipy.sparse.csc_matrix(K[:, basis]))
        except RuntimeError:
            raise ValueError("result.basis is singular: it is not of this model") from None
        for places, units in _unit_vectors(m, np.flatnonzero(basis < n), n + m):
            j = basis[places]
            down, up = _reach(-(K.T @ factor.solve(units, "T")), falls * unit, rises * unit)
            cost_down[j], cost_up[j] = down / unit[j], up / unit[j]
        for i, units in _unit_vectors(m, np.flatnonzero(~basic[n:]), m):
            down, up = _reach(factor.solve(units), (below / unit)[basis], (above / unit)[basis])
            side_down[i], side_up[i] = (
                np.maximum(side_down[i], down * unit[n + i]),
                np.minimum(side_up[i], up * unit[n + i]),
            )

    cost_down, cost_up = (-cost_up, -cost_down) if model.maximize else (cost_down, cost_up)
    side = np.where(free, 0.0, np.where(on_lower, lower, upper))[n:]
    rhs_lower, rhs_upper = (
        np.where(free[n:], -np.inf, side + side_down),
        np.where(free[n:], np.inf, side + side_up),
    )
    return Ranges(model.c + cost_down, model.c + cost_up, rhs_lower, rhs_upper)
