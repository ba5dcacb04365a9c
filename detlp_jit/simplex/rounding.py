"""How far the rounding of the data can move each line at a vertex, in natural units.

A violation is excused only by the bounds and entries in its own row of the tableau, and a slope only by the
costs and entries along its own edge. Integers and other short binary fractions are exact, and excuse nothing.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import scratch
from ..compiler.jit import allocating, kernel
from ..linalg.rows import Rows
from ..problem.scaling import Scaled
from ..records import Vector

# A number counts as exact if this many of its last bits are zero.
_IDLE_BITS = 10
_SPLITTER = 2.0**_IDLE_BITS + 1.0


class Blur(NamedTuple):
    """The magnitudes of the rounded data in each line itself: in its value, and in its reduced cost."""

    primal: Vector
    dual: Vector


@kernel
def inexact(value: float) -> float:
    """|value| if it looks rounded, else 0."""
    spread = _SPLITTER * value
    return 0.0 if spread - (spread - value) == value else abs(value)


@allocating
def new_blur(lines: int) -> Blur:
    return Blur(scratch(lines), scratch(lines))


@kernel
def find_blur(columns: Rows, data: Scaled, value: Vector, dual: Vector, blur: Blur) -> None:
    for k in range(value.size):
        bound = data.lower[k] if value[k] - data.lower[k] <= data.upper[k] - value[k] else data.upper[k]
        blur.primal[k] = inexact(bound) if abs(bound) < math.inf else 0.0
        blur.dual[k] = inexact(data.cost[k])
    for j in range(data.n):
        for at in range(columns.starts[j], columns.starts[j + 1]):
            entry, row = inexact(columns.values[at]), data.n + columns.columns[at]
            blur.primal[row] += entry * abs(value[j])
            blur.dual[j] += entry * abs(dual[row])
