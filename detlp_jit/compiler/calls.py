"""Calls between the engine's functions: how they are typed, and how records are passed."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from .borrow import as_borrowed, lend


class Compiled(NamedTuple):
    """A function, compiled for certain argument types."""

    return_type: Any
    generate_call: Callable[[Any, Any, list[Any]], Any]  # from the context, the builder and the arguments


Compiler = Callable[[Callable[..., Any], tuple[Any, ...], bool], Compiled]


def compile_plainly(function: Callable[..., Any], args: tuple[Any, ...], allocates: bool) -> Compiled:
    """As any function of a user is compiled."""
    options = {
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
        "error_model": "numpy",
        "fastmath": False,
        "forceinline": hasattr(function, "is_merged"),
    }
    dispatcher = numba.njit(_nrt=allocates, **options)(function)
    dispatcher.compile(args)
    (signature,) = dispatcher.nopython_signatures

    def generate_call(context: Any, builder: Any, values: list[Any]) -> Any:
        return context.get_function(numba.typeof(dispatcher), signature)(builder, values)

    return Compiled(signature.return_type, generate_call)


def register(function: Callable[..., Any], compiler: Compiler, allocates: bool, borrows: bool) -> Any:
    """Let jitted code call `function`. Unless it allocates, it counts no references."""
    parameters = inspect.signature(function)
    compiled = functools.cache(lambda args: compiler(function, args, allocates))

    def specialise(args: Any) -> Compiled:
        return compiled(tuple(map(as_borrowed, args) if borrows else args))

    class Typing(AbstractTemplate):
        key = function

        def generic(self, args: tuple[Any, ...], named: dict[str, Any]) -> Any:
            given = parameters.bind(*args, **named).arguments
            # Literal types would compile the function anew for each constant.
            kinds = [
                types.unliteral(given[name]) if name in given else types.Omitted(parameter.default)
                for name, parameter in parameters.parameters.items()
            ]
            return specialise(kinds).return_type(*kinds).replace(pysig=parameters)

    infer_global(function, types.Function(Typing))

    @lower_builtin(function, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if borrows:
            args = [lend(builder, *pair) for pair in zip(args, signature.args, strict=True)]
        return specialise(signature.args).generate_call(context, builder, args)

    return function
