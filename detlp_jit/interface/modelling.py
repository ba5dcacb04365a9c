"""What the back ends for PuLP and Pyomo share: from rows and named options to a vertex."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from ..records import Method, Model, Options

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


def as_options(given: Mapping[str, Any]) -> Options:
    """A vertex, unless they say otherwise. A method may be given by its name."""
    if unknown := sorted(set(given) - set(Options._fields)):
        raise ValueError(f"unknown option(s) {unknown}; detlp_jit takes {list(Options._fields)}")
    options = Options(vertex=True)._replace(**given)
    if isinstance(options.method, str):
        return options._replace(method=Method.__members__.get(options.method.upper(), options.method))
    return options


def integer_refusal(names: Sequence[str], remedy: str) -> str:
    return (
        f"detlp_jit solves linear programs only, and the model has {len(names)} integer variable(s), "
        f"the first being {names[0]!r}; {remedy} to solve the linear relaxation"
    )
