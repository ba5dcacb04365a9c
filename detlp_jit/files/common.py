"""What the formats share: names in messages, new names, and the last steps to a Model."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable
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


def assemble_model(
    A: Any,
    rows: list[tuple[float, float]],
    c: Vector,
    columns: list[tuple[float, float]],
    binary: Iterable[int],
) -> Model:
    """From a pair of bounds for each line. Those of a binary column are cut to [0, 1]."""
    A.eliminate_zeros()
    m, bounds = len(rows), np.array(rows + columns, dtype=np.float64).reshape(-1, 2).T.copy()
    bounds[np.abs(bounds) >= INFINITE_BOUND] *= math.inf
    for j in binary:
        bounds[:, m + j] = max(bounds[0, m + j], 0.0), min(bounds[1, m + j], 1.0)
    return Model(A, bounds[0, :m], bounds[1, :m], c, bounds[0, m:], bounds[1, m:])


def line_names(model: Model) -> tuple[list[str], list[str]]:
    """Of the rows and of the columns. Where the model has none, they are R0, R1, ... and C0, C1, ..."""
    m, n = model.A.shape
    rows = [f"R{i}" for i in range(m)] if model.row_names is None else list(model.row_names)
    return rows, [f"C{j}" for j in range(n)] if model.column_names is None else list(model.column_names)
