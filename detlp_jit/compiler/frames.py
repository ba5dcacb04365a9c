"""How values cross between separately compiled functions: in a frame on the caller's stack.

A frame holds the arguments and then the result. Arrays go in as loans, without an owner, so the
callee counts no references and an exception leaks none. The result comes back owned.
"""

from __future__ import annotations

import enum
import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .borrow import stack_slot

_PLAIN_TYPES = {
    "None": types.none,
    "bool": types.boolean,
    "int": types.int64,
    "float": types.float64,
    "Indices": types.int64[::1],
    "Vector": types.float64[::1],
    "Matrix": types.float64[:, ::1],
    "IndexRows": types.int64[:, ::1],
    "Stack": types.float64[:, :, ::1],
}


def numba_type(annotation: Any, module: str) -> Any:
    """The type that an annotation in `module` names: a number, an array, an enum or a record of those."""
    name = getattr(annotation, "__forward_arg__", annotation)
    if name in _PLAIN_TYPES:
        return _PLAIN_TYPES[name]
    named = getattr(sys.modules[module], name)
    if issubclass(named, enum.IntEnum):
        return types.IntEnumMember(named, types.int64)
    return _record_type(named)


def _record_type(record: type) -> Any:
    fields = [numba_type(field, record.__module__) for field in record.__annotations__.values()]
    return types.BaseTuple.from_types(fields, record)


def without_owners(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        model = context.data_model_manager[kind]
        for field in ("meminfo", "parent"):
            value = model.set(builder, value, model.get(builder, value, field).type(None), field)
    elif isinstance(kind, types.BaseTuple):
        for at, member in enumerate(kind):
            lent = without_owners(context, builder, member, builder.extract_value(value, at))
            value = builder.insert_value(value, lent, at)
    return value


def as_plain(kind: Any) -> Any:
    """The type with plain tuples for records, and integers for enums. Python passes those far faster."""
    if isinstance(kind, types.BaseTuple):
        return types.BaseTuple.from_types([as_plain(member) for member in kind])
    return kind.dtype if isinstance(kind, types.IntEnumMember) else kind


def lender(kind: Any) -> Any:
    """A function that takes the plain form of a value, and gives a loan of it with the type `kind`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return without_owners(context, builder, kind, args[0])

    return intrinsic(lambda typing, value: (kind(value), generate))


@intrinsic
def plain(typing: Any, value: Any) -> Any:
    """A value in its plain form."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        context.nrt.incref(builder, value, args[0])
        return args[0]

    return as_plain(value)(value), generate


@intrinsic
def address_on_stack(typing: Any, record: Any) -> Any:
    """Where a loan of the record lies until the calling function returns."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = cgutils.alloca_once_value(builder, without_owners(context, builder, record, args[0]))
        return builder.ptrtoint(place, cgutils.intp_t)

    return types.int64(record), generate


def record_reader(record: type) -> Any:
    """A function that gives the record at such an address."""
    kind = _record_type(record)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.inttoptr(args[0], context.get_value_type(kind).as_pointer()))

    return intrinsic(lambda typing, address: (kind(types.int64), generate))


def frame_type(context: Any, signature: Any) -> Any:
    arguments = types.BaseTuple.from_types(signature.args)
    return ir.LiteralStructType([context.get_value_type(kind) for kind in (arguments, signature.return_type)])


def fill_frame(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """A pointer to a new frame that holds the arguments."""
    kind = types.BaseTuple.from_types(signature.args)
    frame = stack_slot(builder, frame_type(context, signature))
    arguments = without_owners(context, builder, kind, context.make_tuple(builder, kind, args))
    builder.store(arguments, cgutils.gep_inbounds(builder, frame, 0, 0))
    return frame


def result_in(builder: Any, frame: Any) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, frame, 0, 1))


def frame_access(signature: Any) -> tuple[Any, Any]:
    """For the callee: functions that read the arguments from a frame's address, and write the result."""

    def field(context: Any, builder: Any, address: Any, at: int) -> Any:
        frame = builder.inttoptr(address, frame_type(context, signature).as_pointer())
        return cgutils.gep_inbounds(builder, frame, 0, at)

    @intrinsic
    def read(typing: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
            return builder.load(field(context, builder, args[0], 0))

        return types.BaseTuple.from_types(signature.args)(types.int64), generate

    @intrinsic
    def write(typing: Any, address: Any, result: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
            context.nrt.incref(builder, signature.return_type, args[1])
            builder.store(args[1], field(context, builder, args[0], 1))
            return context.get_dummy_value()

        return types.none(types.int64, signature.return_type), generate

    return read, write
