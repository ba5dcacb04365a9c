"""What the bits of the data say: which numbers look rounded, and how fine the exact ones are.

The *grain* of a number is the value of its last bit that is set.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from ..compiler.jit import kernel
from ..compiler.simd import (
    grain,
    if_positive,
    inverse_power,
    larger,
    leading_power,
    parts,
    peak,
    smaller,
    splat,
)
from ..records import Vector
from .problem import Problem
from .scaling import HUGE, Units
from .tolerances import IDLE_BITS

_IDLE, _LAST_INTEGER = 2.0 ** (IDLE_BITS - 52), 2.0**53 - 1.0
# A scan of the matrix looks whether it can end after so many entries.
_STRETCH = 64


class Digits(NamedTuple):
    """Of the bounds or of the costs, in natural units."""

    finest: float  # the least grain
    rounded: float  # the largest that looks rounded; 0 if none does
    one: float  # the least size of a 1, among those that are integers
    largest: float  # but for huge ones, which are often stand-ins or penalties


@kernel
def rounded_size(value: Any) -> Any:
    """In each lane, |value| if it looks rounded, and else 0."""
    size = abs(value)
    is_no_integer = larger(1.0 - grain(size), size - _LAST_INTEGER)
    return if_positive(_IDLE * leading_power(size) - grain(size), if_positive(is_no_integer, size, 0.0), 0.0)


@kernel
def holds_rounded(values: Vector) -> bool:
    for part in parts(0, values.size):
        if peak(rounded_size(values[part])) > 0.0:
            return True
    return False


@kernel
def spans_at_most(values: Vector, span: float) -> bool:
    """Whether the values, as multiples of their least grain, are all within `span`."""
    largest = splat(0.0)
    finest = splat(math.inf)
    for first in range(0, values.size, _STRETCH):
        for part in parts(first, smaller(first + _STRETCH, values.size)):
            size = abs(values[part])
            largest = larger(largest, size)
            finest = smaller(finest, if_positive(size, grain(size), math.inf))
        if peak(largest) > span * -peak(0.0 - finest):
            return False
    return span >= 1.0


@kernel
def _digits(values: Vector, units: Units, are_costs: bool) -> Digits:
    finest = one = splat(math.inf)
    rounded = largest = splat(0.0)
    over_objective = 1.0 / units.objective
    for k in parts(0, values.size):
        size = abs(values[k])
        scale = units.primal[k] * over_objective if are_costs else inverse_power(units.primal[k])
        last_bit = if_positive(size, grain(size), math.inf)
        is_integer = if_positive(math.inf - last_bit, last_bit - 0.5, 0.0)
        finest = smaller(finest, last_bit * scale)
        rounded = larger(rounded, rounded_size(size) * scale)
        one = smaller(one, if_positive(is_integer, scale, math.inf))
        largest = larger(largest, if_positive(HUGE - size, size * scale, 0.0))
    return Digits(-peak(0.0 - finest), peak(rounded), -peak(0.0 - one), peak(largest))


@kernel
def cost_digits(problem: Problem, units: Units) -> Digits:
    return _digits(problem.c, units, True)


@kernel
def bound_digits(problem: Problem, units: Units) -> Digits:
    lower, upper = _digits(problem.lower, units, False), _digits(problem.upper, units, False)
    return Digits(
        finest=smaller(lower.finest, upper.finest),
        rounded=larger(lower.rounded, upper.rounded),
        one=smaller(lower.one, upper.one),
        largest=larger(lower.largest, upper.largest),
    )
