"""`solve_exact`: the optimum in rational arithmetic, starting from the floating-point basis.

Columns are numbered as in `Result.basis`: n + i is a unit column for row i, whose variable must
end at zero. Floating point only picks the first basis. Every verdict is the exact simplex
method's own stopping condition, so a poor start costs pivots and nothing else.
"""

from __future__ import annotations

import numbers
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from ..extras import import_extra
from ..records import ExactResult, Options, Status
from .solve import solve


def _fraction(value: Any, name: str, index: tuple[int, ...]) -> Fraction:
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if (isinstance(value, Decimal) and value.is_finite()) or (
        isinstance(value, float) and value.is_integer()
    ):
        return Fraction(value)
    raise ValueError(f"{name}{list(index)} must be an integer or a Fraction, not {value!r}")


def _fractions(values: Any, ndim: int, name: str) -> Any:
    array = np.array(values, dtype=object)
    if array.ndim != ndim:
        raise ValueError(f"{name} must be a rectangular array of {ndim} dimension(s), not {array.ndim}")
    for index in np.ndindex(array.shape):
        array[index] = _fraction(array[index], name, index)
    return array


def _to_floats(A: Any, b: Any, c: Any) -> tuple[Any, Any, Any]:
    """The problem in units that float64 can hold, which has the same bases."""
    whole = np.block([[A, b[:, None]], [c[None, :], np.array([[Fraction(0)]])]])
    present = whole != 0
    bits = np.frompyfunc(lambda v: v.numerator.bit_length() - v.denominator.bit_length(), 1, 1)(whole).astype(
        np.int64
    )
    shift = np.zeros_like(bits)
    for axis in (1, 0) * 10:
        shift += np.sum((bits - shift) * present, axis, keepdims=True) // np.maximum(
            present.sum(axis, keepdims=True), 1
        )
    shift += np.max((bits - shift) * present, 1, keepdims=True)
    scaled = np.frompyfunc(lambda v, k: float(v / Fraction(2) ** k), 2, 1)(
        whole, shift.astype(object)
    ).astype(float)
    return scaled[:-1, :-1], scaled[:-1, -1], scaled[-1, :-1]


def _floating_basis(A: Any, b: Any, c: Any) -> list[int]:
    """An optimal basis if there is one; otherwise one that violates the rows as little as can be."""
    (m, n), vertex = A.shape, Options(vertex=True)
    result = solve(A, b, c, vertex)
    if result.basis.size == 0:
        result = solve(np.hstack([A, np.eye(m), -np.eye(m)]), b, np.r_[np.zeros(n), np.ones(2 * m)], vertex)
    return [k if k < n else n + (k - n) % m for k in result.basis.tolist()]


def _pivot_to_verdict(
    flint: Any, columns: list[list[Any]], b: list[Any], c: list[Any], wanted: list[int]
) -> tuple[Status, list[Any], list[Any], list[Any]]:
    """The primal simplex method. While the basis is infeasible, it lowers the sum of violations."""
    m, n = len(b), len(c)

    def rows_of(chosen: list[int]) -> Any:
        return flint.fmpq_mat(len(chosen), m, [entry for k in chosen for entry in columns[k]])

    def vector(entries: list[Any]) -> Any:
        return flint.fmpq_mat(m, 1, entries)

    # A basis that is regular in floating point may be singular here. Unit columns complete it.
    candidates = wanted + list(range(n, n + m))
    echelon = rows_of(candidates).transpose().rref()[0].tolist()
    basis = [candidates[next(k for k, entry in enumerate(row) if entry)] for row in echelon]
    structural, stalled = rows_of(list(range(n))), False
    sizes = [sum(map(abs, column)) or 1 for column in columns[:n]]
    while True:
        transposed = rows_of(basis)
        matrix = transposed.transpose()
        values = matrix.solve(vector(b)).entries()
        violations = [
            -1 if value < 0 else int(k >= n and value > 0) for k, value in zip(basis, values, strict=True)
        ]
        feasible = not any(violations)
        y = transposed.solve(vector([c[k] if k < n else 0 for k in basis] if feasible else violations))
        reduced = [
            cost * int(feasible) - product
            for cost, product in zip(c, (structural * y).entries(), strict=True)
        ]
        x = [flint.fmpq(0)] * (n + m)
        for k, value in zip(basis, values, strict=True):
            x[k] = value
        improving = [j for j in range(n) if reduced[j] < 0]
        if not improving:
            return (
                (Status.OPTIMAL, x[:n], y.entries(), [])
                if feasible
                else (Status.INFEASIBLE, [0] * n, y.entries(), y.entries())
            )
        # Bland's rule after a pivot that went nowhere rules out cycles.
        entering = improving[0] if stalled else min(improving, key=lambda j: reduced[j] / sizes[j])
        falls = matrix.solve(vector(columns[entering])).entries()
        blocks = [
            (value / fall, k, at)
            for at, (k, value, fall) in enumerate(zip(basis, values, falls, strict=True))
            if value * fall > 0 or (value == 0 and (fall > 0 or (fall < 0 and k >= n)))
        ]
        if not blocks:
            ray = [flint.fmpq(int(k == entering)) for k in range(n + m)]
            for k, fall in zip(basis, falls, strict=True):
                ray[k] = -fall
            return Status.UNBOUNDED, x[:n], [0] * m, ray[:n]
        step, _, at = min(blocks)
        basis[at], stalled = entering, step == 0


def solve_exact(A: Any, b: Any, c: Any) -> ExactResult:
    """Minimise c·x subject to Ax = b and x ≥ 0, exactly. Needs the extra `exact`.

    Entries are integers or Fractions. A float such as 0.1 is refused, as it is not what it seems.
    `ray` proves INFEASIBLE or UNBOUNDED, as in a `Result`; `objective` is then None.
    """
    flint = import_extra("flint", "exact")
    b, c = _fractions(b, 1, "b"), _fractions(c, 1, "c")
    m, n = b.size, c.size
    A = np.empty((0, n), dtype=object) if m == 0 and np.shape(A) == (0,) else _fractions(A, 2, "A")
    if A.shape != (m, n):
        raise ValueError(f"A has shape {A.shape}, but b has {m} entries and c has {n}")

    def rationals(values: Any) -> list[Any]:
        return [flint.fmpq(value.numerator, value.denominator) for value in values]

    columns = [rationals(column) for column in A.T] + np.eye(m, dtype=int).tolist()
    wanted = _floating_basis(*_to_floats(A, b, c))
    status, *vectors = _pivot_to_verdict(flint, columns, rationals(b), rationals(c), wanted)
    x, y, ray = ([Fraction(int(v.numerator), int(v.denominator)) for v in vector] for vector in vectors)
    objective = sum(c * x, Fraction(0)) if status == Status.OPTIMAL else None
    return ExactResult(x, y, objective, status, ray)
