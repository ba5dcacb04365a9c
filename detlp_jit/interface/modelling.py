"""What the back ends share: rows, options by name, and refusals in the names of the user's model."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from ..records import Indices, Method, Model, Options, Result, Status

Bounds = Iterable[tuple[float | None, float | None]]


def _sides(pairs: Bounds) -> Any:
    sides = [(-math.inf if low is None else low, math.inf if high is None else high) for low, high in pairs]
    return np.array(sides, dtype=float).reshape(-1, 2).T


def model_from_rows(rows: Sequence[Mapping[int, float]], row_bounds: Bounds, bounds: Bounds) -> Model:
    """The first row is the objective. None stands for no bound."""
    (row_lower, row_upper), (lower, upper) = _sides(row_bounds), _sides(bounds)
    values = np.array([value for row in rows for value in row.values()], dtype=float)
    columns = np.array([column for row in rows for column in row], dtype=np.int64)
    A = scipy.sparse.csr_array(
        (values, columns, np.cumsum([0, *map(len, rows)])), shape=(len(rows), lower.size)
    )
    return Model(A[1:], row_lower, row_upper, A[[0]].toarray()[0], lower, upper)


def as_options(given: Mapping[str, Any], vertex: bool = True) -> Options:
    """`vertex` holds unless they say otherwise. A method may be given by its name."""
    if unknown := sorted(set(given) - set(Options._fields)):
        raise ValueError(f"unknown option(s) {unknown}; detlp_jit takes {list(Options._fields)}")
    options = Options(vertex=vertex)._replace(**given)
    if isinstance(options.method, str):
        return options._replace(method=Method.__members__.get(options.method.upper(), options.method))
    return options


def require_numbers(model: Model, row_name: Callable[[int], str], column_name: Callable[[int], str]) -> None:
    """Refuse a gap in the data by its names. The solver would give a position, which the user never sees."""
    entries = model.A.tocoo()
    for k in np.flatnonzero(~np.isfinite(entries.data))[:1]:
        row, column = row_name(entries.row[k]), column_name(entries.col[k])
        raise ValueError(f"the coefficient of {column!r} in {row!r} is {entries.data[k]}")
    for j in np.flatnonzero(~np.isfinite(model.c))[:1]:
        raise ValueError(f"the coefficient of {column_name(j)!r} in the objective is {model.c[j]}")
    for i in np.flatnonzero(np.isnan(model.row_lower) | np.isnan(model.row_upper))[:1]:
        raise ValueError(f"a bound or a constant of {row_name(i)!r} is nan")
    for j in np.flatnonzero(np.isnan(model.lower) | np.isnan(model.upper))[:1]:
        raise ValueError(f"a bound of {column_name(j)!r} is nan")
    if not math.isfinite(model.offset):
        raise ValueError(f"the constant of the objective is {model.offset}")


def unfixed_integers(model: Model, is_integer: Any) -> Indices:
    """Those that make it no linear program. One whose bounds fix it at a whole number is a constant."""
    is_constant = (model.lower == model.upper) & (model.lower == np.round(model.lower))
    return np.flatnonzero(np.asarray(is_integer, dtype=bool) & ~is_constant)


def integer_refusal(count: int, first: str, remedy: str) -> str:
    return (
        f"detlp_jit solves linear programs only, and the model has {count} integer variable(s), "
        f"the first being {first!r}; {remedy} to solve the linear relaxation"
    )


def is_out_of_time(result: Result, limit: float | None, began: float) -> bool:
    """Hosts tell a time limit from an iteration limit. `began` is from `time.perf_counter`."""
    return (
        result.status == Status.ITERATION_LIMIT and limit is not None and time.perf_counter() - began >= limit
    )
