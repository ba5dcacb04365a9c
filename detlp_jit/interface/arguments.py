"""Arguments in the exact types that the engine takes, alike from Python and from jitted code.

All of this is compiled into each jitted caller, so it only converts. The engine checks the values.
"""

from __future__ import annotations

import math
import numbers
import sys
from typing import Any, cast

import numpy as np
from numba import types
from numba.extending import overload

from ..compiler.arrays import scratch
from ..compiler.jit import jitable
from ..compiler.operands import as_floats, as_indices
from ..problem.problem import General, Request, Start, no_start
from ..problem.run import unwatched
from ..records import Matrix, Method, Options, Result, Vector

DEFAULTS = Options()
_NO_START = (False, np.zeros(0), np.zeros(0), np.zeros(0, np.int64))
_UNWATCHED = (True, False, 0, np.zeros(0))


def as_number(value: Any, name: str) -> float:
    if not isinstance(value, (float, int, numbers.Real, np.bool_)):  # The first two are quick to test.
        raise ValueError(f"{name} must be a real number, not {type(value).__name__}")
    try:
        return float(value)
    except OverflowError:  # An integer beyond all floats.
        return sys.float_info.max if cast(int, value) > 0 else -sys.float_info.max


@overload(as_number)
def _as_number(value, name):  # type: ignore[no-untyped-def]
    return lambda value, name: np.float64(value)


def as_bounds(value: Any, size: int, name: str) -> Vector:
    """A vector of bounds, or one number for all `size` of them."""
    if isinstance(value, float | int):
        return np.full(size, as_number(value, name))
    return np.full(size, as_floats(value, 0, name)) if _dimensions(value) == 0 else as_floats(value, 1, name)


@jitable
def _repeated(value: float, size: int) -> Vector:
    values = scratch(size)
    for k in range(size):
        values[k] = value
    return values


@overload(as_bounds, prefer_literal=True)
def _as_bounds(value, size, name):  # type: ignore[no-untyped-def]
    if isinstance(value, types.Number):
        return lambda value, size, name: _repeated(np.float64(value), size)
    if not isinstance(name, types.StringLiteral):
        return None
    return lambda value, size, name: as_floats(value, 1, name)


def _dimensions(value: Any) -> int | None:
    try:
        return np.ndim(value)
    except ValueError:  # It is ragged, and `as_floats` will say so.
        return None


def as_members(value: Any, ndim: int, name: str) -> Any:
    """An array with the members of a batch along its first axis. One without that axis is shared."""
    return (
        as_floats(value, ndim - 1, name)[None]
        if _dimensions(value) == ndim - 1
        else as_floats(value, ndim, name)
    )


@overload(as_members, prefer_literal=True)
def _as_members(value, ndim, name):  # type: ignore[no-untyped-def]
    if not (isinstance(ndim, types.IntegerLiteral) and isinstance(name, types.StringLiteral)):
        return None
    fewer = ndim.literal_value - 1
    if isinstance(value, types.Array) and value.ndim == fewer:
        return lambda value, ndim, name: as_floats(value, fewer, name).reshape((1,) + value.shape)  # noqa: RUF005
    return lambda value, ndim, name: as_floats(value, ndim, name)


def as_member_bounds(value: Any, size: int, name: str) -> Matrix:
    return as_bounds(value, size, name)[None] if _dimensions(value) == 0 else as_members(value, 2, name)


@overload(as_member_bounds, prefer_literal=True)
def _as_member_bounds(value, size, name):  # type: ignore[no-untyped-def]
    if not isinstance(name, types.StringLiteral):
        return None
    if isinstance(value, types.Number):
        return lambda value, size, name: _repeated(np.float64(value), size).reshape(1, size)
    return lambda value, size, name: as_members(value, 2, name)


def as_request(options: Options, absolute: float = 0.0) -> Any:
    """The fields of `options` as a Request, which Python passes as a plain tuple."""
    if options is DEFAULTS and not absolute:
        return _DEFAULT_REQUEST
    as_record(options, Options, "options")
    if not isinstance(options.method, int | np.integer) or not 0 <= options.method < len(Method):
        raise ValueError(f"options.method must be a Method, not {options.method!r}")
    tol, max_iter = as_number(options.tol, "options.tol"), as_number(options.max_iter, "options.max_iter")
    lazy = bool(options.lazy)
    vertex = bool(options.vertex)
    exact_data = bool(options.exact_data)
    return tol, max_iter, lazy, vertex, int(options.method), exact_data, float(absolute)


@overload(as_request)
def _as_request(options, absolute=0.0):  # type: ignore[no-untyped-def]
    def convert(options, absolute=0.0):  # type: ignore[no-untyped-def]
        tol, max_iter = np.float64(options.tol), np.float64(options.max_iter)
        lazy = bool(options.lazy)
        vertex = bool(options.vertex)
        exact_data = bool(options.exact_data)
        return Request(tol, max_iter, lazy, vertex, options.method + 0, exact_data, 0.0)

    return convert


def as_start(start: Result | None) -> Any:
    """What the engine needs of an earlier Result, as a Start."""
    if start is None:
        return _NO_START
    as_record(start, Result, "start")
    basis = as_indices(start.basis, "start.basis")
    return True, as_floats(start.x, 1, "start.x"), as_floats(start.y, 1, "start.y"), basis


@overload(as_start)
def _as_start(start):  # type: ignore[no-untyped-def]
    if isinstance(start, types.NoneType | types.Omitted):
        return lambda start: no_start()

    def convert(start):  # type: ignore[no-untyped-def]
        if start is None:
            return no_start()
        basis = as_indices(start.basis, "start.basis")
        return Start(True, as_floats(start.x, 1, "start.x"), as_floats(start.y, 1, "start.y"), basis)

    return convert


def no_watcher() -> Any:
    """The Host of a solve that nobody follows."""
    return _UNWATCHED


@overload(no_watcher)
def _no_watcher():  # type: ignore[no-untyped-def]
    return lambda: unwatched(True)


def record(kind: type, *fields: Any) -> Any:
    """A record for the engine. Python passes it as a plain tuple, which is faster."""
    return fields


@overload(record)
def _record(kind, *fields):  # type: ignore[no-untyped-def]
    return lambda kind, *fields: kind(*fields)


@jitable
def as_general(m: int, row_lower: Any, row_upper: Any, c: Any, lower: Any, upper: Any) -> Any:
    costs = as_floats(c, 1, "c")
    return record(
        General,
        as_bounds(row_lower, m, "row_lower"),
        as_bounds(row_upper, m, "row_upper"),
        costs,
        as_bounds(lower, costs.size, "lower"),
        as_bounds(upper, costs.size, "upper"),
    )


def as_record(value: Any, kind: type, name: str) -> Any:
    """`value`, if it is a record of this kind. In jitted code, typing has seen to that."""
    if not isinstance(value, kind):
        raise ValueError(f"{name} must be of type {kind.__name__}, not {type(value).__name__}")
    return value


@overload(as_record)
def _as_record(value, kind, name):  # type: ignore[no-untyped-def]
    return lambda value, kind, name: value


_DEFAULT_REQUEST = as_request(Options())


def as_time_limit(time_limit: float | None) -> float:
    limit = math.inf if time_limit is None else as_number(time_limit, "time_limit")
    if not limit >= 0.0:
        raise ValueError(f"time_limit must not be negative: {time_limit}")
    return limit
