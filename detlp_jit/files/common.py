"""What the formats share: names in messages, new names, and the last steps to a Model."""

from __future__ import annotations

import functools
import gc
import math
from collections.abc import Callable, Container, Iterable, Sequence
from typing import Any

import numpy as np

from ..problem.problem import INFINITE_BOUND
from ..records import Model, Vector


def show_text(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def unused_name(name: str, taken: Container[str]) -> str:
    candidate, number = name, 0
    while candidate in taken:
        number += 1
        candidate = f"{name}_{number}"
    return candidate


def without_collection(parse: Callable[[str, list[str]], Model]) -> Callable[[str, list[str]], Model]:
    """A reader makes millions of objects, and no cycles. The search for those would double its time."""

    @functools.wraps(parse)
    def quick(name: str, lines: list[str]) -> Model:
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return parse(name, lines)
        finally:
            if was_collecting:
                gc.enable()

    return quick


def as_vector(given: dict[int, float], size: int, default: float) -> Vector:
    vector = np.full(size, default)
    vector[np.fromiter(given, np.int64, len(given))] = np.fromiter(given.values(), float, len(given))
    return vector


def assemble_model(A: Any, c: Vector, bounds: Sequence[Vector], binary: Iterable[int]) -> Model:
    """From the bounds of the rows and then of the columns. Those of a binary column are cut to [0, 1]."""
    A.eliminate_zeros()
    row_lower, row_upper, lower, upper = (
        np.where(np.abs(side) < INFINITE_BOUND, side, np.copysign(math.inf, side)) for side in bounds
    )
    for j in binary:
        lower[j], upper[j] = max(lower[j], 0.0), min(upper[j], 1.0)
    return Model(A, row_lower, row_upper, c, lower, upper)


def line_names(model: Model) -> tuple[list[str], list[str]]:
    """Of the rows and of the columns. Where the model has none, they are R0, R1, ... and C0, C1, ..."""
    m, n = model.A.shape
    rows = [f"R{i}" for i in range(m)] if model.row_names is None else list(model.row_names)
    return rows, [f"C{j}" for j in range(n)] if model.column_names is None else list(model.column_names)
