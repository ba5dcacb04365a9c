"""Kernels take records of arrays by reference.

Numba would pass every word of every array in a namedtuple separately: hundreds of arguments for
the solver's state, which is slow to compile and to call. A kernel reads the fields of a borrowed
record by name. It must not store, return or destructure the record.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeVar

from numba.core import cgutils, types
from numba.core.imputils import impl_ret_borrowed, lower_getattr_generic
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_cast, models, register_model

Record = TypeVar("Record")


class Borrowed(types.Type):
    """The address of a namedtuple that a caller owns."""

    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(f"&{record.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.record

    def can_convert_to(self, typing: Any, other: Any) -> Any:
        return Conversion.safe if other == self.record else None


@register_model(Borrowed)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Borrowed) -> None:
        super().__init__(manager, kind, manager.lookup(kind.record).get_value_type().as_pointer())


def as_borrowed(kind: Any) -> Any:
    """The type under which a kernel receives an argument."""
    members = kind.types if isinstance(kind, types.BaseNamedTuple) else ()
    large = any(isinstance(member, types.Array | types.BaseNamedTuple) for member in members)
    return Borrowed(kind) if large else kind


def stack_slot(builder: Any, layout: Any) -> Any:
    """Not set. Numba's own are cleared on entering the function, even for a branch that is never taken."""
    with builder.goto_entry_block():
        return builder.alloca(layout)


def lend(builder: Any, value: Any, kind: Any) -> Any:
    """`value` as a kernel receives it."""
    if as_borrowed(kind) == kind:
        return value
    slot = stack_slot(builder, value.type)
    builder.store(value, slot)
    return slot


@infer_getattr
class _Fields(AttributeTemplate):
    key = Borrowed

    def generic_resolve(self, kind: Borrowed, name: str) -> Any:
        return as_borrowed(kind.record[kind.record.fields.index(name)])


@lower_getattr_generic(Borrowed)
def _field(context: Any, builder: Any, kind: Borrowed, value: Any, name: str) -> Any:
    at = kind.record.fields.index(name)
    address = cgutils.gep_inbounds(builder, value, 0, at)
    if isinstance(as_borrowed(kind.record[at]), Borrowed):
        return address
    return impl_ret_borrowed(context, builder, kind.record[at], builder.load(address))


@lower_cast(Borrowed, types.BaseNamedTuple)
def _by_value(context: Any, builder: Any, kind: Borrowed, record: Any, value: Any) -> Any:
    """An entry takes a borrowed record as it takes any other."""
    return builder.load(value)


def _copy_of(typing: Any, record: Borrowed) -> Any:
    return record.record(record), lambda context, builder, _, args: builder.load(args[0])


if TYPE_CHECKING:

    def copy_of(record: Record) -> Record:
        """A borrowed record by value, as another record holds it."""

else:
    copy_of = intrinsic(_copy_of)
