"""Our records in users' jitted code.

It may write `Options(vertex=True)`, where Numba alone demands every field of a namedtuple. And what it
writes into a Solver's fields stays written.
"""

from __future__ import annotations

from typing import Any

from numba import types
from numba.core import ir, ir_utils
from numba.extending import intrinsic, overload, typeof_impl

from ..records import Method, Options, Schedule, Solver

_typeof_class = typeof_impl.dispatch(type)


@typeof_impl.register(type)
def _typeof_class_or_ours(value: type, context: Any) -> Any:
    """Without a type of their own, our two classes count as the functions that are overloaded below."""
    return None if value is Options or value is Schedule else _typeof_class(value, context)


@typeof_impl.register(Options)
def _typeof_options(value: Options, context: Any) -> Any:
    """With the method as an integer, since Numba cannot pass a tuple that holds an enum into a prange."""
    fields = [types.int64 if isinstance(field, Method) else typeof_impl(field, context) for field in value]
    return None if any(kind is None for kind in fields) else types.BaseTuple.from_types(fields, Options)


def _constructor(record: type) -> Any:
    @intrinsic
    def construct(typing: Any, fields: Any) -> Any:
        kind = types.BaseTuple.from_types(list(fields), record)

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            context.nrt.incref(builder, kind, args[0])
            return args[0]

        return kind(fields), generate

    return construct


_new_options, _new_schedule = _constructor(Options), _constructor(Schedule)


def _options(tol: float, max_iter: int, lazy: bool, vertex: bool, method: int, exact_data: bool) -> Options:
    return _new_options((tol, max_iter, lazy, vertex, method + 0, exact_data))


def _schedule(eps: float, eps_mp: float, lam: float, a: float, lazy: bool) -> Schedule:
    return _new_schedule((eps, eps_mp, lam, a, lazy))


_options.__defaults__ = Options(method=int(Method.AUTO))[:]
_schedule.__defaults__ = tuple(Schedule._field_defaults.values())
overload(Options, jit_options={"_nrt": True}, strict=False)(lambda *fields, **named: _options)
overload(Schedule, jit_options={"_nrt": True}, strict=False)(lambda *fields, **named: _schedule)


def _keep_writes(statement: Any, args: Any, typemap: Any, function: Any, aliases: Any, escaping: Any) -> None:
    """Under parallel=True, Numba drops a store into a local record's array as dead, unless it is told."""
    if _earlier_analysis:
        _earlier_analysis(statement, args, typemap, function, aliases, escaping)
    value = statement.value
    if not (typemap and isinstance(escaping, set) and isinstance(value, ir.Expr) and value.op == "getattr"):
        return
    if getattr(typemap.get(value.value.name), "instance_class", None) is Solver:
        escaping.add(statement.target.name)


_earlier_analysis = ir_utils.alias_analysis_extensions.get(ir.Assign)
ir_utils.alias_analysis_extensions[ir.Assign] = _keep_writes
