"""Explicit vectors of eight doubles, for kernels.

    for k in blocks(0, n):          # k stands for eight neighbouring entries
        x[k] += step * dx[k]

LLVM maps them to whatever registers the processor has. The order of every sum is then written
in the source, so no fast-math flag is needed and every caller gets the same bits. These loops
also compile faster than auto-vectorised ones, and have no scalar remainder at small sizes.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import RefType, iternext_impl
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

from .processor import HAS_MASKED_LOADS, WIDE_REGISTERS

LANES = 8

# A tag takes the last twenty bits of a score.
_TAG = 2**20 - 1

_WORD, _INT32 = ir.IntType(64), ir.IntType(32)
_DOUBLES, _WORDS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(_WORD, LANES)
_IOTA = ir.Constant(_WORDS, list(range(LANES)))


def _own_type(name: str, layout: Any, base: Any = types.Type, *extra: Any) -> Any:
    """A Numba type that is held as one LLVM value."""
    kind = type(name, (base,), {"__module__": __name__})
    globals()[name] = kind  # The disk cache pickles types by name.
    register_model(kind)(lambda manager, numba_type: models.PrimitiveModel(manager, numba_type, layout))
    return kind(name, *extra)


# An index is (first entry, end of the range, table of positions).
_INDEX = ir.LiteralStructType([_WORD, _WORD, _WORD.as_pointer()])
_CURSOR = ir.LiteralStructType([_WORD.as_pointer(), _WORD])
_lanes = _own_type("_Lanes", _DOUBLES)
_block = _own_type("_Block", _INDEX)  # eight neighbours
_part = _own_type("_Part", _INDEX)  # up to eight neighbours
_spread = _own_type("_Spread", _INDEX)  # up to eight entries, found through a table if it is set
_blocks = _own_type("_Blocks", _CURSOR, types.SimpleIteratorType, _block)
_parts = _own_type("_Parts", _CURSOR, types.SimpleIteratorType, _part)


def _index(builder: Any, first: Any, end: Any, table: Any = None) -> Any:
    table = _WORD.as_pointer()(None) if table is None else table
    return cgutils.make_anonymous_struct(builder, [first, end, table])


def _repeat(builder: Any, value: Any) -> Any:
    vector = ir.VectorType(value.type, LANES)
    one = builder.insert_element(vector(ir.Undefined), value, _INT32(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_INT32, LANES)(None))


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _lanes:
        return value
    return _repeat(builder, context.cast(builder, value, kind, types.float64))


def _llvm(builder: Any, name: str, result: Any, *args: Any) -> Any:
    declared = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, declared, name), args)


def _define(operation: Any, rule: Callable[..., Any]) -> None:
    """Type `operation` by `rule`, which gives the result for the argument types, or None."""

    @infer_global(operation)
    class Typing(AbstractTemplate):
        def generic(self, args: tuple[Any, ...], kws: dict[str, Any]) -> Any:
            result = rule(*args)
            return None if result is None else signature(result, *args)


# Loops


def _cursor(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    position = cgutils.alloca_once_value(builder, args[0])
    return cgutils.make_anonymous_struct(builder, [position, args[1]])


@intrinsic
def blocks(typing: Any, first: Any, end: Any) -> Any:
    """Step from `first` to `end` in blocks of eight. The arrays must be padded to match."""
    return _blocks(types.int64, types.int64), _cursor


@intrinsic
def parts(typing: Any, first: Any, end: Any) -> Any:
    """Like `blocks`, for arrays without padding: entries past `end` read as 0 and are not set."""
    return _parts(types.int64, types.int64), _cursor


@lower_builtin("iternext", _blocks)
@lower_builtin("iternext", _parts)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    position, end = cgutils.unpack_tuple(builder, args[0], 2)
    first = builder.load(position)
    builder.store(builder.add(first, _WORD(LANES), flags=["nsw"]), position)
    result.set_valid(builder.icmp_signed("<", first, end))
    result.yield_(_index(builder, first, end))


@intrinsic
def block(typing: Any, first: Any) -> Any:
    """The eight entries from `first` on."""
    return _block(types.int64), lambda context, builder, _, args: _index(builder, args[0], args[0])


@intrinsic
def part(typing: Any, first: Any, end: Any) -> Any:
    """Up to eight entries from `first` on, as `parts` gives them."""
    return _part(types.int64, types.int64), lambda context, builder, _, args: _index(builder, *args)


@intrinsic
def positions(typing: Any, table: Any, part: Any, origin: Any) -> Any:
    """The entries `table[part]`, or `part - origin` if the table is empty."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, args[0])
        first, end, null = cgutils.unpack_tuple(builder, args[1], 3)
        listed = cgutils.is_not_null(builder, array.nitems)
        start = builder.select(listed, builder.gep(array.data, [first]), null)
        return _index(builder, builder.sub(first, args[2]), builder.sub(end, args[2]), start)

    return _spread(table, part, types.int64), generate


# Loads and stores


def element_address(context: Any, builder: Any, kind: Any, array: Any, indices: list[Any]) -> tuple[Any, Any]:
    """Where `array[indices]` starts in a C-ordered array, and the length of its last axis."""
    model = context.data_model_manager[kind]
    shape, offset = cgutils.unpack_tuple(builder, model.get(builder, array, "shape")), _WORD(0)
    for axis, extent in enumerate(shape):
        offset = builder.mul(offset, extent) if axis else offset
        if axis < len(indices):
            if context.enable_boundscheck:
                cgutils.do_boundscheck(context, builder, indices[axis], extent)
            offset = builder.add(offset, indices[axis]) if axis else indices[axis]
    return builder.gep(model.get(builder, array, "data"), [offset]), shape[-1]


def _access(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Load the lanes at `array[index]` or `array[row, index]`, or store a third argument there."""
    kind = signature.args[0]
    index_kind = signature.args[1]
    index = args[1]
    rows = []
    if kind.ndim == 2:
        *rows, index = cgutils.unpack_tuple(builder, index, 2)
        index_kind = index_kind[1]
    base, length = element_address(context, builder, kind, args[0], rows)
    first, end, table = cgutils.unpack_tuple(builder, index, 3)
    vector = ir.VectorType(context.get_value_type(kind.dtype), LANES)
    value = _widen(context, builder, args[2], signature.args[2]) if len(args) == 3 else None
    if value is not None and vector != _DOUBLES:
        value = builder.fptrunc(value, vector)
    pointer = builder.gep(base, [first])
    if index_kind == _block:
        if context.enable_boundscheck:
            for offset in (0, LANES - 1):
                cgutils.do_boundscheck(context, builder, builder.add(first, _WORD(offset)), length)
        pointer = builder.bitcast(pointer, vector.as_pointer())
        if value is not None:
            builder.store(value, pointer, align=4)
            return context.get_dummy_value()
        loaded = builder.load(pointer, align=4)
        return loaded if vector == _DOUBLES else builder.fpext(loaded, _DOUBLES)

    mask = builder.icmp_signed("<", _IOTA, _repeat(builder, builder.sub(end, first)))

    def masked(load: str, store: str, address: Any, entries: Any) -> Any:
        if context.enable_boundscheck:
            outside = builder.icmp_unsigned(">=", entries, _repeat(builder, length))
            bits = builder.bitcast(builder.and_(outside, mask), ir.IntType(LANES))
            with builder.if_then(cgutils.is_not_null(builder, bits)):
                context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))
        if value is None:
            return _llvm(builder, load, vector, address, _INT32(8), mask, vector(None))
        return _llvm(builder, store, ir.VoidType(), value, address, _INT32(8), mask)

    def neighbours() -> Any:
        entries = builder.add(_repeat(builder, first), _IOTA)
        names = "llvm.masked.load.v8f64.p0", "llvm.masked.store.v8f64.p0"
        if context.enable_boundscheck or (HAS_MASKED_LOADS if value is None else WIDE_REGISTERS):
            return masked(*names, pointer, entries)
        # Here a mask takes tens of cycles, so only the last part pays for one.
        is_whole = builder.icmp_signed(">=", builder.sub(end, first), _WORD(LANES))
        unmasked, loaded = builder.bitcast(pointer, vector.as_pointer()), cgutils.alloca_once(builder, vector)
        with builder.if_else(is_whole, likely=True) as (whole, partial):
            with whole:
                if value is None:
                    builder.store(builder.load(unmasked, align=4), loaded)
                else:
                    builder.store(value, unmasked, align=4)
            with partial:
                some = masked(*names, pointer, entries)
                if value is None:
                    builder.store(some, loaded)
        return builder.load(loaded) if value is None else None

    def scattered() -> Any:
        entries = _llvm(builder, "llvm.masked.load.v8i64.p0", _WORDS, table, _INT32(8), mask, _WORDS(None))
        offsets = builder.mul(entries, _WORDS([8] * LANES))
        addresses = builder.add(_repeat(builder, builder.ptrtoint(base, _WORD)), offsets)
        pointers = builder.inttoptr(addresses, ir.VectorType(base.type, LANES))
        return masked("llvm.masked.gather.v8f64.v8p0", "llvm.masked.scatter.v8f64.v8p0", pointers, entries)

    if index_kind == _part:
        loaded = neighbours()
        return loaded if value is None else context.get_dummy_value()
    result = cgutils.alloca_once(builder, _DOUBLES)
    with builder.if_else(cgutils.is_null(builder, table)) as branches:
        for branch, reach in zip(branches, (neighbours, scattered), strict=True):
            with branch:
                loaded = reach()
                if value is None:
                    builder.store(loaded, result)
    return builder.load(result) if value is None else context.get_dummy_value()


@intrinsic
def strided(typing: Any, values: Any, first: Any, stride: Any, count: Any) -> Any:
    """Lane l holds values[first + l·stride]. From lane `count` on, the last of them repeats."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes, last = _DOUBLES(ir.Undefined), builder.sub(args[3], _WORD(1))
        for lane in range(LANES):
            at = builder.add(args[1], builder.mul(_pick(builder, "<", _WORD(lane), last), args[2]))
            address, _ = element_address(context, builder, values, args[0], [at])
            lanes = builder.insert_element(lanes, builder.load(address), _INT32(lane))
        return lanes

    return _lanes(values, types.int64, types.int64, types.int64), generate


_INDICES = [_block, _part, _spread]
_INDICES += [types.Tuple((types.int64, kind)) for kind in _INDICES]


def _indexable(array: Any, index: Any) -> bool:
    return index in _INDICES and array.layout == "C" and isinstance(array.dtype, types.Float)


_define(operator.getitem, lambda array, index: _lanes if _indexable(array, index) else None)
_define(operator.setitem, lambda array, index, _: types.none if _indexable(array, index) else None)
for _kind in _INDICES:
    lower_builtin(operator.getitem, types.Array, _kind)(_access)
    lower_builtin(operator.setitem, types.Array, _kind, types.Any)(_access)


# Arithmetic


def _arithmetic(operation: Any, instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = (_widen(context, builder, *pair) for pair in zip(args, signature.args, strict=True))
        return getattr(builder, instruction)(*operands)

    _define(operation, lambda a, b: _lanes if _lanes in (a, b) else None)
    for pair in ((_lanes, _lanes), (_lanes, types.Number), (types.Number, _lanes)):
        lower_builtin(operation, *pair)(generate)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _arithmetic(getattr(operator, _name), _instruction)
    _arithmetic(getattr(operator, "i" + _name), _instruction)

_define(abs, lambda a: _lanes if a == _lanes else None)
lower_builtin(abs, _lanes)(lambda _, builder, __, args: _llvm(builder, "llvm.fabs.v8f64", _DOUBLES, *args))


def _lanewise(build: Callable[..., Any], *kinds: Any) -> Any:
    """An intrinsic that applies `build` to its arguments, with scalars repeated in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return build(builder, *(_widen(context, builder, *pair) for pair in zip(args, kinds, strict=True)))

    return _lanes(*kinds), generate


@intrinsic
def splat(typing: Any, a: Any) -> Any:
    """The scalar in every lane."""
    return _lanewise(lambda builder, a: a, a)


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, fused where the processor can."""
    return _lanewise(lambda builder, *abc: _llvm(builder, "llvm.fmuladd.v8f64", _DOUBLES, *abc), a, b, c)


@intrinsic
def fused(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c with one rounding for certain, on lanes or scalars. It is slow unless `HAS_FUSED`."""
    if _lanes in (a, b, c):
        return _lanewise(lambda builder, *abc: _llvm(builder, "llvm.fma.v8f64", _DOUBLES, *abc), a, b, c)
    scalar = types.float64
    return scalar(scalar, scalar, scalar), lambda _, builder, __, args: builder.fma(*args)


@intrinsic
def root(typing: Any, a: Any) -> Any:
    """The square root of each lane."""
    return _lanewise(lambda builder, a: _llvm(builder, "llvm.sqrt.v8f64", _DOUBLES, a), a)


@intrinsic
def if_positive(typing: Any, test: Any, a: Any, b: Any) -> Any:
    """a in the lanes where test > 0, and b in the others."""

    def build(builder: Any, test: Any, a: Any, b: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", test, _DOUBLES(None)), a, b)

    return _lanewise(build, test, a, b)


@intrinsic
def rough_log2(typing: Any, a: Any) -> Any:
    """log2 of positive lanes, to within 0.09, read from their bits."""

    def build(builder: Any, a: Any) -> Any:
        # The high word holds the exponent and twenty bits of the mantissa.
        high = builder.lshr(builder.bitcast(a, _WORDS), _WORDS([32] * LANES))
        high = builder.sitofp(builder.trunc(high, ir.VectorType(_INT32, LANES)), _DOUBLES)
        return builder.fsub(builder.fmul(high, _DOUBLES([2.0**-20] * LANES)), _DOUBLES([1023.0] * LANES))

    return _lanewise(build, a)


@intrinsic
def numbers(typing: Any, index: Any) -> Any:
    """The numbers of the entries that a block or a part stands for."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.sitofp(builder.extract_value(args[0], 0), ir.DoubleType())
        return builder.fadd(_repeat(builder, first), _DOUBLES([float(lane) for lane in range(LANES)]))

    return _lanes(index), generate


@intrinsic
def tagged(typing: Any, scores: Any, index: Any) -> Any:
    """Scores with their entries' numbers in place of their last bits. An infinite one becomes NaN.

    The largest of them then tells where it came from, through `tag_of_peak` or `tag_of`.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        entries = builder.add(_repeat(builder, builder.extract_value(args[1], 0)), _IOTA)
        bits = builder.and_(builder.bitcast(args[0], _WORDS), _WORDS([~_TAG] * LANES))
        return builder.bitcast(builder.or_(bits, entries), _DOUBLES)

    return _lanes(_lanes, index), generate


@intrinsic
def tagged_with(typing: Any, scores: Any, number: Any) -> Any:
    """As `tagged`, with the same number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.and_(builder.bitcast(args[0], _WORDS), _WORDS([~_TAG] * LANES))
        return builder.bitcast(builder.or_(bits, _repeat(builder, args[1])), _DOUBLES)

    return _lanes(_lanes, types.int64), generate


@intrinsic
def tag_of_peak(typing: Any, scores: Any) -> Any:
    """The entry with the largest of these tagged scores, or -1 if that is zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        top = _reduction(lambda builder, low, high: _pick(builder, ">", low, high))[1](
            context, builder, signature, args
        )
        bits = builder.bitcast(top, _WORD)
        return builder.select(
            builder.icmp_signed(">", bits, _WORD(_TAG)), builder.and_(bits, _WORD(_TAG)), _WORD(-1)
        )

    return types.int64(_lanes), generate


@intrinsic
def tag_of(typing: Any, score: Any) -> Any:
    """The entry that one tagged score came from."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.and_(builder.bitcast(args[0], _WORD), _WORD(_TAG))

    return types.int64(types.float64), generate


@intrinsic
def leading_power(typing: Any, a: Any) -> Any:
    """The largest power of two that is no greater than a positive number, on lanes or a scalar."""
    kind, exponent = (
        (_lanes, _WORDS([0x7FF << 52] * LANES)) if a == _lanes else (types.float64, _WORD(0x7FF << 52))
    )

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(builder.and_(builder.bitcast(args[0], exponent.type), exponent), args[0].type)

    return kind(kind), generate


@intrinsic
def inverse_power(typing: Any, a: Any) -> Any:
    """1 / leading_power(a) without a division, in lanes that are positive and far from overflow."""

    def build(builder: Any, a: Any) -> Any:
        exponent = builder.and_(builder.bitcast(a, _WORDS), _WORDS([0x7FF << 52] * LANES))
        return builder.bitcast(builder.sub(_WORDS([0x7FE << 52] * LANES), exponent), _DOUBLES)

    return _lanewise(build, a)


@intrinsic
def grain(typing: Any, a: Any) -> Any:
    """The value of the last bit that is set, in lanes that are not negative."""

    def build(builder: Any, a: Any) -> Any:
        bits = builder.bitcast(a, _WORDS)
        without_last = builder.bitcast(builder.and_(bits, builder.sub(bits, _WORDS([1] * LANES))), _DOUBLES)
        is_power = builder.icmp_signed("==", builder.and_(bits, _WORDS([2**52 - 1] * LANES)), _WORDS(None))
        return builder.select(is_power, a, builder.fsub(a, without_last))

    return _lanewise(build, a)


def _pick(builder: Any, comparison: str, a: Any, b: Any) -> Any:
    compare = builder.icmp_signed if a.type == _WORD else builder.fcmp_ordered
    return builder.select(compare(comparison, b, a), b, a)


def _extreme(comparison: str, a: Any, b: Any) -> Any:
    if _lanes in (a, b):
        return _lanewise(lambda builder, a, b: _pick(builder, comparison, a, b), a, b)
    kind = types.int64 if all(isinstance(each, types.Integer) for each in (a, b)) else types.float64
    return kind(kind, kind), lambda _, builder, __, args: _pick(builder, comparison, *args)


@intrinsic
def larger(typing: Any, a: Any, b: Any) -> Any:
    """max(a, b) for lanes or scalars; a if either is NaN. Numba's own `max` compiles slowly."""
    return _extreme(">", a, b)


@intrinsic
def smaller(typing: Any, a: Any, b: Any) -> Any:
    """min(a, b) for lanes or scalars; a if either is NaN."""
    return _extreme("<", a, b)


def _reduction(combine: Callable[..., Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = args[0]
        for half in (4, 2, 1):
            low, high = (
                builder.shuffle_vector(value, value, ir.VectorType(_INT32, half)(list(range(k, k + half))))
                for k in (0, half)
            )
            value = combine(builder, low, high)
        return builder.extract_element(value, _INT32(0))

    return types.float64(_lanes), generate


@intrinsic
def total(typing: Any, a: Any) -> Any:
    """The sum of the lanes."""
    return _reduction(lambda builder, low, high: builder.fadd(low, high))


@intrinsic
def peak(typing: Any, a: Any) -> Any:
    """The largest lane."""
    return _reduction(lambda builder, low, high: _pick(builder, ">", low, high))


@intrinsic
def trough(typing: Any, a: Any) -> Any:
    """The least lane."""
    return _reduction(lambda builder, low, high: _pick(builder, "<", low, high))
