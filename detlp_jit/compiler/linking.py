"""Entries: functions of the engine that compile once, and that callers link to at run time.

An entry's machine code is cached on disk by itself. A jitted caller holds only a slot for its
address, and fills that on the first call by asking `address_of`. So the caller compiles fast, may
be cached, and runs whichever engine is installed.

Users' caches name this module, `address_of`, and each public entry with the layout of its frame.
Those stay as they are from release to release: a new layout gets a new entry.
"""

from __future__ import annotations

import contextlib
import functools
import gc
import hashlib
import inspect
import threading
import time
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any, cast

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, type_callable

from .borrow import as_borrowed, lend
from .frames import as_plain, fill_frame, frame_access, lender, numba_type, plain, result_in, without_owners
from .jit import Function, allocating, njit
from .notice import announcing, interruptible

_builders: dict[str, Callable[[], int]] = {}
_python_callers: list[Callable[[], Any]] = []
_building = threading.RLock()
_this_thread = threading.local()


def _as_object(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    python = context.get_python_api(builder)
    if kind is str:
        return python.string_from_string(context.insert_const_string(builder.module, value))
    if kind == types.unicode_type:
        text = cgutils.create_struct_proxy(kind)(context, builder, value=value)
        return python.string_from_kind_and_data(text.kind, text.data, text.length)
    return python.float_from_double(value) if kind == types.float64 else python.long_from_ssize_t(value)


def _call_python(context: Any, builder: Any, function: Callable[..., int], *args: tuple[Any, Any]) -> Any:
    """Generate a call of a module-level function, on pairs of a type and a value. It may raise."""
    python = context.get_python_api(builder)
    state = python.gil_ensure()
    module = python.import_module(context.insert_const_string(builder.module, function.__module__))
    objects = [_as_object(context, builder, *arg) for arg in args]
    returned = python.call_method(module, function.__name__, objects)
    for each in (module, *objects):
        python.decref(each)
    with builder.if_then(cgutils.is_null(builder, returned), likely=False):
        python.gil_release(state)
        context.call_conv.return_exc(builder)
    number = python.long_as_longlong(returned)
    python.decref(returned)
    python.gil_release(state)
    return number


def python_function(function: Callable[..., int]) -> Any:
    """Let jitted code call a module-level Python function of integers, floats and strings."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = cgutils.unpack_tuple(builder, args[0])
        return _call_python(context, builder, function, *zip(signature.args[0], values, strict=True))

    return intrinsic(lambda typing, *args: (types.int64(types.StarArgTuple.from_types(args)), generate))


@intrinsic
def call_address(typing: Any, address: Any) -> Any:
    """Call a C function that takes and returns nothing."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.call(builder.inttoptr(args[0], ir.FunctionType(ir.VoidType(), []).as_pointer()), [])
        return context.get_dummy_value()

    return types.none(types.int64), generate


# Python's number for the calling thread, which is never 0. It needs no GIL.
thread_number = types.ExternalFunction("PyThread_get_thread_ident", types.int64())


def address_of(key: str) -> int:
    """The address of an entry, which is loaded or compiled if this process has not used it yet."""
    if key not in _builders:
        raise RuntimeError("this function was cached with another detlp_jit; delete its .nbi and .nbc files")
    return _builders[key]()


def all_builders() -> list[Callable[[], object]]:
    """The calls that load or compile each entry, and the way to it from Python."""
    return [*_builders.values(), *_python_callers]


def working_clock() -> float:
    """Seconds, without those that this thread has spent on loading and compiling entries."""
    return time.perf_counter() - getattr(_this_thread, "waited", 0.0)


@contextlib.contextmanager
def _compiling() -> Iterator[None]:
    """One thread at a time, with two settings that are put back afterwards.

    The engine has no meaning as Python, so it compiles even under NUMBA_DISABLE_JIT. And compiling
    makes millions of objects, among which the search for garbage would take a third of the time.
    """
    began = working_clock()
    with _building:
        disabled, collecting = numba.config.DISABLE_JIT, gc.isenabled()
        numba.config.DISABLE_JIT = False
        gc.disable()
        try:
            with interruptible():
                yield
        finally:
            _this_thread.waited = time.perf_counter() - began
            numba.config.DISABLE_JIT = disabled
            if collecting:
                gc.enable()


def _once(make: Callable[[], Any]) -> Callable[[], Any]:
    """`make`, run at most once under `_compiling`, even if the first calls of several threads coincide."""
    made = functools.cache(make)

    @functools.cache
    def get() -> Any:
        with _compiling():
            return made()

    return get


@intrinsic
def _own_address(typing: Any) -> Any:
    """The address of the function that calls this."""
    return types.int64(), lambda context, builder, *_: builder.ptrtoint(builder.function, cgutils.intp_t)


def _instantiate(template: Any, name: str, arguments: tuple[Any, ...], **names: Any) -> Any:
    """Compile a template with its free names bound as globals. A closure would defeat the cache."""
    function = FunctionType(template.__code__, globals() | names, name)
    function.__qualname__ = name
    compiled = njit(function)
    compiled.compile(arguments)  # type: ignore[attr-defined]
    compiled.disable_compile()  # type: ignore[attr-defined]
    return compiled


# The free names of the two templates.
_body: Any = None
_read: Any = None
_write: Any = None
_lend: Any = None


def _callee(frame: int) -> int:
    if frame == 0:
        return _own_address()
    _write(frame, _body(*_read(frame)))
    return 0


def _python_caller(arguments: tuple[Any, ...]) -> Any:
    # Python owns the arrays for the whole call. Holding none here, we leak none if the entry raises.
    return plain(_body(*_lend(arguments)))


def _rebuilder(kind: Any) -> Callable[[Any], Any] | None:
    """The function that turns a plain value back into its record or enum; None if it is neither."""
    if isinstance(kind, types.IntEnumMember):
        return {member.value: member for member in kind.instance_class}.__getitem__
    if not isinstance(kind, types.BaseNamedTuple):
        return None
    nested = [(at, rebuild) for at, member in enumerate(kind) if (rebuild := _rebuilder(member))]
    if not nested:
        return functools.partial(tuple.__new__, kind.instance_class)

    def rebuild_record(value: tuple[Any, ...]) -> Any:
        fields = list(value)
        for at, rebuild in nested:
            fields[at] = rebuild(fields[at])
        return tuple.__new__(kind.instance_class, fields)

    return rebuild_record


def _generate_call(context: Any, builder: Any, key: str, signature: Any, args: Any) -> Any:
    word, convention = cgutils.intp_t, context.call_conv
    slot = builder.module.globals.get(key)
    if slot is None:
        slot = cgutils.add_global_variable(builder.module, word, key)
        slot.linkage, slot.initializer = "internal", word(0)
    with builder.if_then(cgutils.is_null(builder, builder.load_atomic(slot, "acquire", 8)), likely=False):
        builder.store_atomic(_call_python(context, builder, address_of, (str, key)), slot, "release", 8)
    pointer = convention.get_function_type(types.int64, [types.int64]).as_pointer()
    callee = builder.inttoptr(builder.load_atomic(slot, "acquire", 8), pointer)
    frame = fill_frame(context, builder, signature, args)
    status, _ = convention.call_function(
        builder, callee, types.int64, [types.int64], [builder.ptrtoint(frame, word)]
    )
    with builder.if_then(status.is_error, likely=False):
        convention.return_status_propagate(builder, status)
    return result_in(builder, frame)


def _layout(kind: Any) -> str:
    if isinstance(kind, types.BaseTuple):
        return f"({','.join(map(_layout, kind))})"
    return (
        f"{kind.dtype}[{kind.ndim}]" if isinstance(kind, types.Array) else str(getattr(kind, "dtype", kind))
    )


def entry(
    title: str = "", from_python: bool = False, borrows: bool = False
) -> Callable[[Function], Function]:
    """Make a function an entry. Its annotations are its signature, and it returns no array that it was given.

    With a `title`, it says when it is being compiled. If it is called `from_python`, which passes records
    as plain tuples, `precompile` prepares for that too. If it `borrows`, it takes records as a kernel does,
    which saves copying them.
    """

    def decorate(function: Function) -> Function:
        name, kinds = function.__name__, function.__annotations__.values()
        *arguments, result = (numba_type(kind, function.__module__) for kind in kinds)
        signature = result(*(map(as_borrowed, arguments) if borrows else arguments))
        layout = _layout(types.Tuple([*arguments, result]))
        digest = hashlib.sha256(layout.encode()).hexdigest()[:8]
        key, symbol = f"detlp_jit.{name}.{digest}", f"{name}_{digest}"  # A released layout shares its name.
        body, rebuild = allocating(function, borrows), _rebuilder(result)

        @_once
        def callee() -> Any:
            read, write = frame_access(signature)
            with announcing(title) if title else contextlib.nullcontext():
                return _instantiate(_callee, symbol, (types.int64,), _body=body, _read=read, _write=write)

        @_once
        def python_caller() -> Any:
            kind = types.BaseTuple.from_types(arguments)
            return _instantiate(
                _python_caller, f"call_{symbol}", (as_plain(kind),), _body=linked, _lend=lender(kind)
            )

        @functools.wraps(function)
        def linked(*args: Any) -> Any:
            returned = python_caller()(args)
            return rebuild(returned) if rebuild else returned

        @type_callable(linked)
        def type_call(context: Any) -> Any:
            def typer(*args: Any, **named: Any) -> Any:
                if not borrows:
                    return signature
                pairs = zip(args, signature.args, strict=True)
                return result(*(given if as_borrowed(given) == wanted else wanted for given, wanted in pairs))

            typer.pysig = inspect.signature(function)  # type: ignore[attr-defined]
            return typer

        @lower_builtin(linked, types.VarArg(types.Any))
        def lower_call(context: Any, builder: Any, given: Any, args: Any) -> Any:
            if borrows:
                pairs = zip(args, given.args, strict=True)
                args = [
                    lend(builder, without_owners(context, builder, kind, arg), kind) for arg, kind in pairs
                ]
            return _generate_call(context, builder, key, signature, args)

        # What a caller's cached code knows of this entry.
        linked.entry_key = key  # type: ignore[attr-defined]
        linked.entry_records = [  # type: ignore[attr-defined]
            kind.instance_class for kind in (*arguments, result) if hasattr(kind, "instance_class")
        ]
        _builders[key] = lambda: callee()(0)
        if from_python:
            _python_callers.append(python_caller)
        return cast(Function, linked)

    return decorate
