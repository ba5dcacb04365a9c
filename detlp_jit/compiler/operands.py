"""Arrays in the exact types that compiled code takes, alike from Python and from jitted code."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from .errors import require

_FLOAT = np.dtype(np.float64)


def as_floats(value: Any, ndim: int, name: str) -> Any:
    """`value` as a writable, aligned, C-ordered float64 array, copied only if need be.

    Every other kind of array would be a new type to Numba, and a new compilation.
    """
    if type(value) is np.ndarray and value.dtype is _FLOAT and value.ndim == ndim and value.flags.carray:
        return value
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufO" or np.ma.is_masked(value):
            raise TypeError(f"got {'masked entries' if np.ma.is_masked(value) else array.dtype}")
        if array.dtype.kind == "O" and any(entry is None for entry in array.flat):
            raise TypeError("got None; where there is no bound, write -np.inf or np.inf")
        if array.dtype != np.float64 or not array.flags.carray:
            array = np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        if hasattr(value, "tocsr"):
            raise ValueError(f"{name} is sparse: pass a dense array") from None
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
    message = f"{name.literal_value} must be a real array of {rank} dimension(s)"
    shape = (0,) * rank

    def refuse(value, ndim, name):  # type: ignore[no-untyped-def]
        require(False, message)
        return np.zeros(shape)

    return refuse


def as_indices(value: Any, name: str) -> Any:
    """`value` as a new vector of int64."""
    array = np.asarray(value)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise ValueError(f"{name} must be a vector of integers")
    return array.astype(np.int64)


@overload(as_indices, prefer_literal=True)
def _as_indices(value, name):  # type: ignore[no-untyped-def]
    if not isinstance(name, types.StringLiteral):
        return None
    if isinstance(value, types.Array) and value.ndim == 1 and isinstance(value.dtype, types.Integer):
        return lambda value, name: value.astype(np.int64)
    message = f"{name.literal_value} must be a vector of integers"

    def refuse(value, name):  # type: ignore[no-untyped-def]
        require(False, message)
        return np.zeros(0, np.int64)

    return refuse


_NOT_A_TARGET = "{} is changed in place, so it must be a writable matrix of floats"


def as_target(value: Any, name: str) -> Any:
    """`value` itself, if it is a matrix that can take a result. A converted copy would lose that."""
    is_matrix = isinstance(value, np.ndarray) and value.ndim == 2
    if not (is_matrix and value.dtype.kind == "f" and value.flags.writeable):
        raise ValueError(_NOT_A_TARGET.format(name))
    return value


@overload(as_target, prefer_literal=True)
def _as_target(value, name):  # type: ignore[no-untyped-def]
    if not isinstance(name, types.StringLiteral):
        return None
    is_matrix = isinstance(value, types.Array) and value.ndim == 2
    if is_matrix and isinstance(value.dtype, types.Float) and value.mutable:
        return lambda value, name: value
    message = _NOT_A_TARGET.format(name.literal_value)

    def refuse(value, name):  # type: ignore[no-untyped-def]
        require(False, message)
        return np.zeros((0, 0))

    return refuse
