"""Compiles the engine several times faster, by reaching into Numba's compiler. `jit` decides on its use.

Numba optimises and assembles a function again inside each of its callers, so compile time grows
with the depth of the call graph. Here a function is only translated to LLVM IR. Whoever reaches
it from outside, one of our entries or a user's function, optimises the whole graph once.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any

from numba.core import codegen, compiler, types
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, fold_arguments, infer_global
from numba.extending import lower_builtin

from .borrow import as_borrowed, lend
from .lean import lean_target

# Most hot loops are vectorised by hand, so only these modules are optimised for speed, not size.
_UNROLLED = ("_ZN9detlp_jit6linalg5dense",)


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
    typing, target = cpu_target.typing_context, lean_target()
    library = _Translation(target.codegen(), function.__qualname__)
    return compiler.compile_extra(
        typing, target, function, args, None, _flags(allocates), {}, library, _Pipeline
    )


def _given(position: int, parameter: Any, kind: Any) -> Any:
    return types.unliteral(kind)  # Or each constant would compile the function anew.


def _omitted(position: int, parameter: Any, default: Any) -> Any:
    return types.Omitted(default)


def register(function: Callable[..., Any], allocates: bool) -> Any:
    """Let jitted code call `function`. Unless it allocates, it counts no references and borrows records."""
    parameters = inspect.signature(function)
    translate = functools.cache(lambda args: _translate(function, args, allocates))

    def specialise(args: Any) -> Any:
        return translate(tuple(args if allocates else map(as_borrowed, args)))

    class Typing(AbstractTemplate):
        key = function

        def generic(self, args: tuple[Any, ...], kws: dict[str, Any]) -> Any:
            args = fold_arguments(parameters, args, kws, _given, _omitted, None)
            return specialise(args).signature.return_type(*args).replace(pysig=parameters)

    infer_global(function, types.Function(Typing))

    @lower_builtin(function, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        translated = specialise(signature.args)
        if not allocates:
            args = [lend(builder, *pair) for pair in zip(args, signature.args, strict=True)]
        context.add_linking_libs(translated.library.closure)
        return context.call_internal(builder, translated.fndesc, translated.signature, args)

    return function
