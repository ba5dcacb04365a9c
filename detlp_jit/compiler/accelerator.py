"""Compiles the engine several times faster, by reaching into Numba's compiler. `jit` decides on its use.

Numba optimises and assembles a function again inside each of its callers, so compile time grows
with the depth of the call graph. Here a function is only translated to LLVM IR. Whoever reaches
it from outside, one of our entries or a user's function, optimises the whole graph once.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from numba.core import codegen, compiler
from numba.core.registry import cpu_target

from .calls import Compiled
from .lean import lean_target

# Most hot loops are vectorised by hand, so only these modules are optimised for speed, not size.
_UNROLLED = tuple(
    "_ZN9detlp_jit" + "".join(f"{len(part)}{part}" for part in module.split("."))
    for module in (
        "linalg.dense",
        "linalg.lu",
        "linalg.sparse_vector",
        "simplex.dense",
        "simplex.sparse.basis",
        "simplex.sparse.dual",
    )
)


class _Translation(codegen.JITCodeLibrary):
    """The LLVM IR of one function. It is linked into others and never run on its own."""

    is_merged = False

    def _optimize_functions(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration and self.is_merged:
                function.add_function_attribute("alwaysinline")
            elif not function.is_declaration and not function.name.startswith(_UNROLLED):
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


def translate(function: Callable[..., Any], args: tuple[Any, ...], allocates: bool) -> Compiled:
    typing, target = cpu_target.typing_context, lean_target()
    library = _Translation(target.codegen(), function.__qualname__)
    library.is_merged = hasattr(function, "is_merged")
    result = compiler.compile_extra(
        typing, target, function, args, None, _flags(allocates), {}, library, _Pipeline
    )

    def generate_call(context: Any, builder: Any, values: list[Any]) -> Any:
        context.add_linking_libs(library.closure)
        return context.call_internal(builder, result.fndesc, result.signature, values)

    return Compiled(result.signature.return_type, generate_call)
