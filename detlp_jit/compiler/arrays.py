"""Allocation and level-1 loops for kernels.

NumPy's versions inside Numba take a fraction of a second each to compile, and do not align
arrays to a cache line.
"""

from __future__ import annotations

import math
import mmap
import sys
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import impl_ret_borrowed
from numba.extending import intrinsic

from ..records import Indices, Vector
from .jit import allocating, kernel
from .simd import LANES, fma, larger, parts, peak, splat, total

# Keeps a scale factor and its inverse finite.
MAX_EXPONENT = 1000.0

_CACHE_LINE = 64
_HUGE_PAGE = 2**21
_MADV_HUGEPAGE = 14


def _advise_huge_pages(builder: Any, data: Any, size: Any) -> None:
    """As NumPy does. Faulting a large array in by small pages takes as long as several passes."""
    word = cgutils.intp_t
    with builder.if_then(builder.icmp_signed(">=", size, word(_HUGE_PAGE)), likely=False):
        declared = ir.FunctionType(cgutils.int32_t, [word, word, cgutils.int32_t])
        page = builder.and_(builder.ptrtoint(data, word), word(-mmap.PAGESIZE))
        madvise = cgutils.get_or_insert_function(builder.module, declared, "madvise")
        builder.call(madvise, [page, size, cgutils.int32_t(_MADV_HUGEPAGE)])


def _allocation(dtype: Any, shape: Any, clear: bool) -> Any:
    ndim = len(shape) if isinstance(shape, types.BaseTuple) else 1
    kind = types.Array(dtype, ndim, "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        extents = cgutils.unpack_tuple(builder, args[0]) if ndim > 1 else [args[0]]
        element = context.get_data_type(dtype)
        strides = [cgutils.intp_t(context.get_abi_sizeof(element))]
        for extent in reversed(extents):
            strides.insert(0, builder.mul(strides[0], extent))
        size = strides.pop(0)
        memory = context.nrt.meminfo_alloc_aligned(builder, size, _CACHE_LINE)
        data = context.nrt.meminfo_data(builder, memory)
        if sys.platform == "linux":
            _advise_huge_pages(builder, data, size)
        if clear:
            cgutils.memset(builder, data, size, 0)
        array = context.make_array(kind)(context, builder)
        data = builder.bitcast(data, element.as_pointer())
        context.populate_array(
            array, data=data, shape=extents, strides=strides, itemsize=strides[-1], meminfo=memory
        )
        return array._getvalue()

    return kind(types.UniTuple(types.int64, ndim) if ndim > 1 else types.int64), generate


@intrinsic
def zeros(typing: Any, shape: Any) -> Any:
    """Doubles, set to zero."""
    return _allocation(types.float64, shape, clear=True)


@intrinsic
def integers(typing: Any, shape: Any) -> Any:
    """64-bit integers, set to zero."""
    return _allocation(types.int64, shape, clear=True)


@intrinsic
def scratch(typing: Any, shape: Any) -> Any:
    """Doubles, not set: pages that are never written cost nothing."""
    return _allocation(types.float64, shape, clear=False)


@intrinsic
def integer_scratch(typing: Any, shape: Any) -> Any:
    """64-bit integers, not set."""
    return _allocation(types.int64, shape, clear=False)


@intrinsic
def single_scratch(typing: Any, shape: Any) -> Any:
    """Single-precision floats, not set."""
    return _allocation(types.float32, shape, clear=False)


def _view(context: Any, builder: Any, kind: Any, source: Any, shape: list[Any]) -> Any:
    """The memory of an array under this type and shape, of one or two dimensions."""
    view = context.make_array(kind)(context, builder)
    strides = [*(builder.mul(extent, source.itemsize) for extent in shape[1:]), source.itemsize]
    data = builder.bitcast(source.data, view.data.type)
    context.populate_array(
        view, data=data, shape=shape, strides=strides, itemsize=source.itemsize, meminfo=source.meminfo
    )
    return impl_ret_borrowed(context, builder, kind, view._getvalue())


@intrinsic
def flat(typing: Any, matrix: Any) -> Any:
    """A C-ordered matrix viewed as a vector."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source = context.make_array(matrix)(context, builder, args[0])
        return _view(context, builder, signature.return_type, source, [source.nitems])

    return matrix.copy(ndim=1)(matrix), generate


@intrinsic
def as_matrix(typing: Any, vector: Any, rows: Any, columns: Any) -> Any:
    """The front of a vector, viewed as a C-ordered matrix."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source = context.make_array(vector)(context, builder, args[0])
        return _view(context, builder, signature.return_type, source, list(args[1:]))

    return vector.copy(ndim=2)(vector, types.int64, types.int64), generate


@intrinsic
def _as_doubles(typing: Any, indices: Any) -> Any:
    """The same bits, so that lanes can copy them."""
    kind = indices.copy(dtype=types.float64)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source = context.make_array(indices)(context, builder, args[0])
        return _view(context, builder, kind, source, [source.nitems])

    return kind(indices), generate


@intrinsic(prefer_literal=True)
def on_stack(typing: Any, size: Any) -> Any:
    """So many doubles, not set, which last until the calling function returns. The size is a constant."""
    if not isinstance(size, types.IntegerLiteral):
        return None
    kind = types.Array(types.float64, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, word = context.make_array(kind)(context, builder), cgutils.intp_t
        with builder.goto_entry_block():
            data = builder.alloca(ir.DoubleType(), size.literal_value)
        data.align = _CACHE_LINE
        shape = [word(size.literal_value)]
        context.populate_array(
            array, data=data, shape=shape, strides=[word(8)], itemsize=word(8), meminfo=None
        )
        return array._getvalue()

    return kind(size), generate


def record_array(layout: list[tuple[str, str]]) -> Any:
    """A function that allocates zeroed records with these NumPy fields.

    A namedtuple cannot change, so its changing scalars live in an array of one such record.
    An element does not keep its array alive. So only a kernel, whose caller owns the array, may hold one.
    """
    record = numba.from_dtype(np.dtype(layout, align=True))
    return intrinsic(lambda typing, count: _allocation(record, count, clear=True))


def _nothing(dtype: Any) -> Any:
    kind = types.Array(dtype, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, word = context.make_array(kind)(context, builder), cgutils.intp_t
        # Numba wants an address even for no entries.
        data = builder.inttoptr(word(_CACHE_LINE), array.data.type)
        context.populate_array(
            array, data=data, shape=[word(0)], strides=[word(8)], itemsize=word(8), meminfo=None
        )
        return array._getvalue()

    return kind(), generate


@intrinsic
def no_floats(typing: Any) -> Any:
    """An empty vector, without an allocation."""
    return _nothing(types.float64)


@intrinsic
def no_integers(typing: Any) -> Any:
    return _nothing(types.int64)


@intrinsic
def lowest_bit(typing: Any, word: Any) -> Any:
    """Its place, in a word that is not zero."""
    return types.int64(types.int64), lambda _, builder, __, args: builder.cttz(args[0], cgutils.true_bit)


@intrinsic
def highest_bit(typing: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sub(args[0].type(63), builder.ctlz(args[0], cgutils.true_bit))

    return types.int64(types.int64), generate


@intrinsic
def prefetch(typing: Any, values: Any, at: Any) -> Any:
    """Ask for the cache line of this entry, which may lie past the end."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = builder.gep(context.make_array(values)(context, builder, args[0]).data, [args[1]])
        declared = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        routine = cgutils.get_or_insert_function(builder.module, declared, "llvm.prefetch.p0")
        to_read_into_the_second_level = [cgutils.int32_t(flag) for flag in (0, 2, 1)]
        builder.call(routine, [builder.bitcast(place, cgutils.voidptr_t), *to_read_into_the_second_level])
        return context.get_dummy_value()

    return types.none(values, types.int64), generate


@intrinsic
def swap_if(typing: Any, words: Any, at: Any, expected: Any, new: Any) -> Any:
    """In one atomic step: put `new` in words[at] if that is as expected. Returns what it was."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = builder.gep(context.make_array(words)(context, builder, args[0]).data, [args[1]])
        return builder.extract_value(builder.cmpxchg(place, args[2], args[3], "seq_cst"), 0)

    return types.int64(words, types.int64, types.int64, types.int64), generate


@kernel
def padded(n: int) -> int:
    """n rounded up to whole blocks."""
    return (n + LANES - 1) & -LANES


@kernel
def clip(value: float, lower: float, upper: float) -> float:
    return lower if value < lower else upper if value > upper else value


@kernel
def power_of_two(exponent: float) -> float:
    """The one nearest to 2^exponent."""
    return math.ldexp(1.0, math.floor(clip(exponent, -MAX_EXPONENT, MAX_EXPONENT) + 0.5))


@kernel
def fill(target: Vector, value: float) -> None:
    for k in parts(0, target.size):
        target[k] = value


@kernel
def assign(target: Vector, source: Vector) -> None:
    """Copy `source` to the front of `target`."""
    for k in parts(0, source.size):
        target[k] = source[k]


@kernel
def add_scaled(target: Vector, factor: float, source: Vector) -> None:
    for k in parts(0, source.size):
        target[k] = fma(factor, source[k], target[k])


@kernel
def dot(a: Vector, b: Vector) -> float:
    """The inner product over the length of `a`."""
    result = splat(0.0)
    for k in parts(0, a.size):
        result = fma(a[k], b[k], result)
    return total(result)


@kernel
def magnitude(a: Vector) -> float:
    """‖a‖∞, or NaN if an entry is not finite."""
    top = poison = splat(0.0)
    for k in parts(0, a.size):
        top = larger(top, abs(a[k]))
        poison = fma(a[k], 0.0, poison)
    return peak(top) + total(poison)


@kernel
def fill_integers(target: Indices, value: int) -> None:
    for k in range(target.size):
        target[k] = value


@allocating
def unset(size: int) -> Indices:
    """Indices that are all -1."""
    indices = integer_scratch(size)
    fill_integers(indices, -1)
    return indices


@allocating
def counting(size: int) -> Indices:
    """0, 1, 2, ..."""
    indices = integer_scratch(size)
    for k in range(size):
        indices[k] = k
    return indices


@kernel
def table_size(keys: int) -> int:
    """The slots of a hash table: a power of two, and at least twice the keys."""
    slots = 2
    while slots < 2 * keys:
        slots *= 2
    return slots


@allocating
def duplicate(source: Vector) -> Vector:
    target = scratch(source.size)
    assign(target, source)
    return target


@kernel
def copy_integers(target: Indices, source: Indices) -> None:
    assign(_as_doubles(target), _as_doubles(source))


@allocating
def duplicate_integers(source: Indices) -> Indices:
    target = integers(source.size)
    copy_integers(target, source)
    return target


@allocating
def marked(flags: Indices) -> Indices:
    """The indices of the entries that are not zero."""
    count = 0
    for flag in flags:
        count += flag != 0
    indices, count = integer_scratch(count + 1), 0
    for k in range(flags.size):
        indices[count] = k
        count += flags[k] != 0
    return indices[:count]
