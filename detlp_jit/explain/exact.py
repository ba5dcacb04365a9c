"""`solve_exact`: the optimum in rational arithmetic, starting from the floating-point basis.

Lines are numbered as in `Result.basis`. Floating point only picks the first basis. Every verdict is the
exact simplex method's own stopping condition, so a poor start costs pivots and nothing else.
"""

from __future__ import annotations

import itertools
import math
import numbers
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from ..extras import import_extra
from ..interface.matrices import as_dense, is_sparse
from ..interface.model import checked_model, solve_model
from ..records import ExactResult, Model, Options, Status
from .exact_simplex import Guess, Rational, pivot_to_verdict
from .violations import elastic


def _fraction(value: Any, name: str, index: tuple[int, ...]) -> Fraction:
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    is_float = isinstance(value, float | np.floating) and np.isfinite(value)
    if is_float or (isinstance(value, Decimal) and value.is_finite()):
        return Fraction(*value.as_integer_ratio())
    raise ValueError(f"{name}{list(index)} must be an integer, a Fraction or a finite float, not {value!r}")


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


def _floating_basis(model: Model) -> Guess:
    """At an optimum, or else where the rows are violated least."""
    m, n = model.A.shape
    vertex = Options(vertex=True, exact_data=True)
    result = solve_model(model, vertex)
    if result.basis.size == m:
        return Guess(result.basis.tolist(), np.r_[result.x, model.A @ result.x].tolist(), {})
    result = solve_model(elastic(model, 1.0, math.inf), vertex)
    basis = [k if k < n else n + (k - n) % m for k in result.basis.tolist()]
    beyond = {n + (k - n) % m: -1 if k < n + m else 1 for k in result.basis.tolist() if n <= k < n + 2 * m}
    return Guess(basis, np.r_[result.x[:n], model.A @ result.x[:n]].tolist(), beyond)


def _standard_form(A: Any, b: Any, c: Any) -> tuple[Rational, Model]:
    b, c = _fractions(b, 1, "b"), _fractions(c, 1, "c")
    m, n = b.size, c.size
    A = as_dense(A) if is_sparse(A) else A
    A = np.empty((0, n), dtype=object) if m == 0 and np.shape(A) == (0,) else _fractions(A, 2, "A")
    if A.shape != (m, n):
        raise ValueError(f"A has shape {A.shape}, but b has {m} entries and c has {n}")
    columns = [{i: entry for i, entry in enumerate(column) if entry} for column in A.T]
    matrix, sides, costs = _to_floats(A, b, c)
    rational = Rational(columns, list(c), [Fraction(0)] * n + list(b), [None] * n + list(b))
    return rational, Model(matrix, sides, sides, costs, np.zeros(n), np.full(n, np.inf))


def _general_form(model: Model) -> Rational:
    def bounds(*parts: Any) -> list[Fraction | None]:
        return [Fraction(bound) if math.isfinite(bound) else None for bound in np.concatenate(parts).tolist()]

    A = model.A.tocsc()
    rows, entries = A.indices.tolist(), list(map(Fraction, A.data.tolist()))
    columns = [dict(zip(rows[a:b], entries[a:b], strict=True)) for a, b in itertools.pairwise(A.indptr)]
    costs = list(map(Fraction, model.c.tolist()))
    return Rational(
        columns, costs, bounds(model.lower, model.row_lower), bounds(model.upper, model.row_upper)
    )


def solve_exact(A: Any, b: Any = None, c: Any = None, *, relax: bool = False) -> ExactResult:
    """Solve a `Model`, or minimise c·x subject to Ax = b and x ≥ 0, in rational arithmetic.

    It starts from the floating-point basis, and pivots exactly until the proof holds. It needs the extra
    `exact`.

    Parameters
    ----------
    A : Model or (m, n) array
        An array may hold integers, Fractions or floats of any size. A float counts as the binary fraction
        that it is, so 0.1 is not 1/10.
    b, c : array, optional
        The right-hand sides and the costs, unless A is a Model.
    relax : bool
        Whether to treat a model's integer columns as continuous.

    Returns
    -------
    ExactResult

    Raises
    ------
    ValueError
        For a wrong shape, or an entry that is no finite number.
    ImportError
        Without python-flint.

    Examples
    --------
    >>> from detlp_jit import solve_exact
    >>> solve_exact([[3, 3]], [1], [10**30 + 1, 10**30]).x
    [Fraction(0, 1), Fraction(1, 3)]
    """
    flint = import_extra("flint", "exact")
    sense = 1
    offset = Fraction(0)
    if not isinstance(A, Model):
        rational, rounded = _standard_form(A, b, c)
    elif b is not None or c is not None:
        raise ValueError("a Model holds its own b and c")
    else:
        model = checked_model(A, relax)
        sense, offset = -1 if model.maximize else 1, Fraction(model.offset)
        rounded = Model(model.A, model.row_lower, model.row_upper, sense * model.c, model.lower, model.upper)
        rational = _general_form(rounded)
    status, x, y, ray = pivot_to_verdict(flint, rational, _floating_basis(rounded))
    if status != Status.OPTIMAL:
        return ExactResult(x, y, None, status, ray)
    objective = sum((cost * value for cost, value in zip(rational.c, x, strict=True)), Fraction(0))
    return ExactResult(x, [sense * price for price in y], sense * objective + offset, status, ray)
