"""The one home of the JIT options.

Numba optimises and assembles a function again inside each of its callers, so compile time grows
with the depth of the call graph. Here a function is only translated to LLVM IR. Whoever reaches
it from outside, one of our entries or a user's function, optimises the whole graph once.
"""

from __future__ import annotations

import contextlib
import functools
import gc
import hashlib
import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import codegen, compiler, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, fold_arguments, infer_global
from numba.extending import lower_builtin

from .borrow import as_borrowed, lend
from .lean import lean_target

Function = TypeVar("Function", bound=Callable[..., Any])

# Most hot loops are vectorised by hand, so only these modules are optimised for speed, not size.
_UNROLLED = tuple(f"_ZN9detlp_jit{len(name)}{name}" for name in ("dense", "projection", "woodbury"))

_before_compiling: list[Callable[[bool], object]] = []
_uncached: list[str] = []  # the entries for which Numba found no writable folder


class _Translation(codegen.JITCodeLibrary):
    """The LLVM IR of one function. It is linked into others and never run on its own."""

    def _optimize_functions(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration and not function.name.startswith(_UNROLLED):
                function.add_function_attribute("optsize")

    def finalize(self) -> None:
        self._finalized = True

    @functools.cached_property
    def closure(self) -> list[Any]:
        """This library and all that it needs, callers first: the linker drops what is unused."""
        needed = [each for callee in self._linking_libraries for each in getattr(callee, "closure", [callee])]
        return [self, *reversed(dict.fromkeys(reversed(needed)))]


@contextlib.contextmanager
def _without_collector() -> Iterator[None]:
    """Compiling makes millions of objects, and searching them for garbage takes a third of its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class _Pipeline(compiler.Compiler):
    """Numba's passes, less those for features that our functions do not use."""

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        unused = ("InlineClosureLikes", "MakeFunctionToJitFunction", "WithLifting", "FindLiterallyCalls")
        pipelines[0].passes = [each for each in pipelines[0].passes if each[0].__name__ not in unused]
        return pipelines


class _Flags(compiler.Flags):
    """Flags that never change. Numba compares them at every call that it types, field by field."""

    __hash__, __eq__ = object.__hash__, object.__eq__

    def copy(self) -> _Flags:
        return self


@functools.cache
def _flags(allocates: bool) -> _Flags:
    flags = _Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.no_rewrites = not allocates
    flags.nrt = allocates
    flags.error_model = "numpy"
    flags.fastmath = flags.forceinline = False  # Set, so as not to inherit the caller's.
    return flags


def _translate(function: Callable[..., Any], args: tuple[Any, ...], allocates: bool) -> Any:
    while _before_compiling:
        _before_compiling.pop()(not _uncached)
    typing, target = cpu_target.typing_context, lean_target()
    library = _Translation(target.codegen(), function.__qualname__)
    with _without_collector():
        return compiler.compile_extra(
            typing, target, function, args, None, _flags(allocates), {}, library, _Pipeline
        )


def _given(position: int, parameter: Any, kind: Any) -> Any:
    return types.unliteral(kind)  # Or each constant would compile the function anew.


def _omitted(position: int, parameter: Any, default: Any) -> Any:
    return types.Omitted(default)


def _register(name: Function, function: Callable[..., Any], allocates: bool) -> Function:
    """Make jitted calls of `name` run `function`."""
    parameters = inspect.signature(function)
    translate = functools.cache(lambda args: _translate(function, args, allocates))

    def specialise(args: Any) -> Any:
        return translate(tuple(args if allocates else map(as_borrowed, args)))

    class Typing(AbstractTemplate):
        key = name

        def generic(self, args: tuple[Any, ...], kws: dict[str, Any]) -> Any:
            args = fold_arguments(parameters, args, kws, _given, _omitted, None)
            return specialise(args).signature.return_type(*args).replace(pysig=parameters)

    infer_global(name, types.Function(Typing))

    @lower_builtin(name, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        translated = specialise(signature.args)
        if not allocates:
            args = [lend(builder, *pair) for pair in zip(args, signature.args, strict=True)]
        context.add_linking_libs(translated.library.closure)
        return context.call_internal(builder, translated.fndesc, translated.signature, args)

    return name


def kernel(function: Function) -> Function:
    """For jitted callers. It allocates nothing, so it counts no references, and it borrows records."""
    return _register(function, function, allocates=False)


def allocating(function: Function) -> Function:
    """For jitted callers, and free to allocate and return arrays.

    Python runs the function as written. The public functions use that to have one body for both
    worlds: they convert their arguments and call entries.
    """
    return _register(function, function, allocates=True)


@contextlib.contextmanager
def _despite_disable_jit() -> Iterator[None]:
    """Kernels have no meaning as Python, so they compile even while a user debugs with NUMBA_DISABLE_JIT."""
    disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, False
    try:
        yield
    finally:
        numba.config.DISABLE_JIT = disabled


@_despite_disable_jit()
def raising(function: Function) -> Function:
    """For a function that raises with run-time values, which needs Numba's full treatment."""
    return cast(Function, numba.njit(_nrt=True, no_cfunc_wrapper=True)(function))


@functools.cache
def _stamp() -> str:
    """What cached code depends on. Numba looks at an entry's own file only, and would run stale callees."""
    digest = hashlib.sha256(repr(numba.config.BOUNDSCHECK).encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()


@_despite_disable_jit()
def entry(function: Function) -> Function:
    """Like `allocating`, but Python calls machine code, cached on disk, with the GIL released."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        compiled = numba.njit(cache=True, **options)(function)
        compiled._cache._cache_file._source_stamp = _stamp()
    except RuntimeError:
        _uncached.append(function.__name__)
        compiled = numba.njit(**options)(function)

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        if not compiled.overloads:
            with global_compiler_lock, _without_collector(), _despite_disable_jit():
                compiled.compile(tuple(map(numba.typeof, args)))
        return compiled(*args)

    return _register(cast(Function, call), function, allocates=True)


@contextlib.contextmanager
def on_compile(action: Callable[[bool], object]) -> Iterator[None]:
    """Within the block, call `action` once if the cache lacks something, with whether it can be written."""
    _before_compiling.append(action)
    try:
        yield
    finally:
        _before_compiling.clear()
