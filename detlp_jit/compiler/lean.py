"""A Numba target that indexes arrays in a few instructions, for our own functions only.

Numba's general code for `a[i]` or `a[i:j]` is dozens of instructions that LLVM then has to boil
down. The price: in our jitted code, an index or the end of a slice is never negative.
"""

from __future__ import annotations

import functools
import operator
from typing import Any

from numba.core import cgutils, cpu, types
from numba.core.imputils import impl_ret_borrowed
from numba.core.registry import cpu_target

from .simd import element_address


def _indices(array: Any, index: Any) -> list[Any]:
    """The types of the indices, if they are integers and at most a last slice of a C-ordered array."""
    plain = (
        isinstance(array, types.Array) and array.layout == "C" and array.dtype in (types.float64, types.int64)
    )
    kinds = [types.unliteral(each) for each in (index if isinstance(index, types.BaseTuple) else [index])]
    if plain and array.ndim - 1 <= len(kinds) <= 2 and all(kind == types.int64 for kind in kinds[:-1]):
        return (
            kinds
            if kinds[-1] == types.int64 or (kinds[-1] == types.slice2_type and len(kinds) == array.ndim)
            else []
        )
    return []


def _view(context: Any, builder: Any, signature: Any, source: Any, address: Any, length: Any) -> Any:
    model = context.data_model_manager[signature.return_type]
    read = functools.partial(context.data_model_manager[signature.args[0]].get, builder, source)
    fields = {name: read(name) for name in ("meminfo", "parent", "itemsize")}
    fields |= {"nitems": length, "data": address}
    fields |= {
        "shape": cgutils.pack_array(builder, [length]),
        "strides": cgutils.pack_array(builder, [fields["itemsize"]]),
    }
    view = model.get_value_type()(None)
    for name, value in fields.items():
        view = model.set(builder, view, value, name)
    return impl_ret_borrowed(context, builder, signature.return_type, view)


class _Lean(cpu.CPUContext):
    def get_function(self, operation: Any, signature: Any, *more: Any, **named: Any) -> Any:
        general = functools.partial(super().get_function, operation, signature, *more, **named)
        indexing = getattr(operation, "typing_key", operation) in (operator.getitem, operator.setitem)
        kinds = _indices(*signature.args[:2]) if indexing else []
        if not kinds:
            return general()
        array, sliced = signature.args[0], kinds[-1] != types.int64

        def generate(builder: Any, args: Any, loc: Any = None) -> Any:
            whole = len(kinds) == array.ndim and not sliced
            if not builder.function.name.startswith("_ZN9detlp_jit") or (len(args) == 3 and not whole):
                return general()(builder, args)  # Numba's own helpers may count from the end.
            indices = (
                cgutils.unpack_tuple(builder, args[1])
                if isinstance(signature.args[1], types.BaseTuple)
                else [args[1]]
            )
            address, length = element_address(self, builder, array, args[0], indices[: len(kinds) - sliced])
            if sliced:
                first, end = (builder.extract_value(indices[-1], k) for k in range(2))
                end = builder.select(builder.icmp_signed("<", end, length), end, length)
                first = builder.select(builder.icmp_signed("<", first, end), first, end)
                address, length = builder.gep(address, [first]), builder.sub(end, first)
            if not whole:
                return _view(self, builder, signature, args[0], address, length)
            if len(args) == 2:
                return builder.load(address)
            builder.store(self.cast(builder, args[2], signature.args[2], array.dtype), address)
            return self.get_dummy_value()

        return generate

    def get_getattr(self, kind: Any, name: str) -> Any:
        if not (isinstance(kind, types.Array) and name in ("size", "shape")):
            return super().get_getattr(kind, name)
        model, field = self.data_model_manager[kind], "nitems" if name == "size" else name
        return lambda context, builder, kind, value, name: model.get(builder, value, field)

    def refresh(self) -> None:
        """`lean_target` has done it. Numba would again after every lookup that misses."""


def lean_target() -> Any:
    cpu_target.target_context.refresh()
    target = cpu_target.target_context.subtarget()
    target.__class__ = _Lean
    return target
