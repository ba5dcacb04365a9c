"""Conversion and validation of arguments, alike from Python and from jitted code."""

from __future__ import annotations

import math
import numbers
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from .arrays import assign, magnitude, zeros
from .jit import kernel, raising
from .records import Options, Result, Vector


class _Complaint(ValueError):
    """Builds a plain ValueError from a template. Formatting inside Numba is slow to compile."""

    def __new__(cls, template: str | ValueError = "", *values: float) -> Any:
        if isinstance(template, ValueError):  # Python 3.10 may call again with what we returned.
            return template
        return ValueError(template.format(*(int(v) if abs(v) < 1e15 and v % 1 == 0 else v for v in values)))


@raising
def _complain(template: str, first: float, second: float) -> None:
    raise _Complaint(template, first, second)


@kernel
def require(holds: bool, template: str, first: float, second: float) -> None:
    """Raise ValueError unless `holds`. The template may show the two numbers."""
    if not holds:
        _complain(template, float(first), float(second))


@kernel
def first_not_finite(values: Vector) -> int:
    """The index of the first NaN or infinity, or -1."""
    if not math.isfinite(magnitude(values)):
        for k in range(values.size):
            if not math.isfinite(values[k]):
                return k
    return -1


@kernel
def require_finite(values: Vector, template: str) -> None:
    k = first_not_finite(values)
    require(k < 0, template, k, 0)


@kernel
def _require_options(options: Options) -> None:
    require(0.0 < options.tol < 1.0, "options.tol must lie in (0, 1), not {}", options.tol, 0)
    require(options.max_iter >= 0, "options.max_iter must not be negative: {}", options.max_iter, 0)


def as_floats(value: Any, ndim: int, name: str) -> Any:
    """`value` as a writable, aligned, C-ordered float64 array, copied only if need be.

    Every other kind of array would be a new type to Numba, and a new compilation.
    """
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufO" or np.ma.is_masked(value):
            raise TypeError(f"got {'masked entries' if np.ma.is_masked(value) else array.dtype}")
        if array.dtype != np.float64 or not array.flags.carray:
            array = np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        if hasattr(value, "tocsr"):
            raise ValueError(f"{name} is sparse: pass a dense array, or use solve_model") from None
        raise ValueError(f"{name} must be an array of real numbers ({error})") from None
    if array.ndim != ndim:
        raise ValueError(f"{name} must have {ndim} dimension(s), not {array.ndim}")
    return array


@overload(as_floats, prefer_literal=True)
def _as_floats(value, ndim, name):  # type: ignore[no-untyped-def]
    if not (isinstance(ndim, types.IntegerLiteral) and isinstance(name, types.StringLiteral)):
        return None
    rank = ndim.literal_value
    if value == types.Array(types.float64, rank, "C"):
        return lambda value, ndim, name: value
    if isinstance(value, types.Array) and value.ndim == rank and value.dtype not in types.complex_domain:
        return lambda value, ndim, name: np.ascontiguousarray(value.astype(np.float64))
    message, shape = f"{name.literal_value} must be a real array of {rank} dimension(s)", (0,) * rank

    def refuse(value, ndim, name):  # type: ignore[no-untyped-def]
        require(False, message, 0, 0)
        return np.zeros(shape)

    return refuse


def as_number(value: Any, name: str) -> float:
    if not isinstance(value, numbers.Real | np.bool_):
        raise ValueError(f"{name} must be a real number, not {type(value).__name__}")
    return float(value)


@overload(as_number)
def _as_number(value, name):  # type: ignore[no-untyped-def]
    return lambda value, name: np.float64(value)


def as_options(options: Options) -> Options:
    """`options` with fields of exactly the declared types."""
    tol, max_iter, lazy, vertex = as_record(options, Options, "options")
    if not as_number(max_iter, "options.max_iter").is_integer():
        raise ValueError(f"options.max_iter must be a whole number, not {max_iter}")
    max_iter = max(min(int(max_iter), 2**62), -(2**62))
    options = Options(as_number(tol, "options.tol"), max_iter, bool(lazy), bool(vertex))
    _require_options(options)
    return options


@overload(as_options)
def _as_options(options):  # type: ignore[no-untyped-def]
    def convert(options):  # type: ignore[no-untyped-def]
        tol, max_iter, lazy, vertex = options
        require(max_iter % 1 == 0, "options.max_iter must be a whole number, not {}", max_iter, 0)
        converted = Options(np.float64(tol), np.int64(max_iter), bool(lazy), bool(vertex))
        _require_options(converted)
        return converted

    return convert


@kernel
def _require_start(x: Vector, y: Vector, m: int, n: int) -> None:
    require(x.size == n, "start.x has {} entries, but A has {} columns", x.size, n)
    require(y.size == m, "start.y has {} entries, but A has {} rows", y.size, m)


def as_start(start: Result | None, m: int, n: int) -> Vector:
    """The x and y of `start`, end to end, or nothing."""
    if start is None:
        return np.zeros(0)
    as_record(start, Result, "start")
    x, y = as_floats(start.x, 1, "start.x"), as_floats(start.y, 1, "start.y")
    _require_start(x, y, m, n)
    return np.concatenate([x, y])


@overload(as_start)
def _as_start(start, m, n):  # type: ignore[no-untyped-def]
    if isinstance(start, types.NoneType | types.Omitted):
        return lambda start, m, n: zeros(0)

    def join(start, m, n):  # type: ignore[no-untyped-def]
        if start is None:
            return zeros(0)
        x, y = as_floats(start.x, 1, "start.x"), as_floats(start.y, 1, "start.y")
        _require_start(x, y, m, n)
        both = zeros(n + m)
        assign(both, x)
        assign(both[n:], y)
        return both

    return join


def as_record(value: Any, kind: type, name: str) -> Any:
    """`value`, if it is a record of this kind. In jitted code, typing has seen to that."""
    if not isinstance(value, kind):
        raise ValueError(f"{name} must be of type {kind.__name__}, not {type(value).__name__}")
    return value


@overload(as_record)
def _as_record(value, kind, name):  # type: ignore[no-untyped-def]
    return lambda value, kind, name: value
