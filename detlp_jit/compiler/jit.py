"""The one home of the JIT options: the decorators of the engine, and that of the paper's kernels."""

from __future__ import annotations

import functools
import os
import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from .calls import Compiler, compile_plainly, register

Function = TypeVar("Function", bound=Callable[..., Any])

# The releases of Numba on which the tests have passed with the accelerator.
TESTED_RELEASES = ("0.68",)

# Every option is set, so that none is inherited from a user's function.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": False}


def accelerates(version: str, plain: str) -> bool:
    return plain in ("", "0") and ".".join(version.split(".")[:2]) in TESTED_RELEASES


ACCELERATED = accelerates(numba.__version__, os.environ.get("DETLP_PLAIN_NUMBA", ""))

_compiler: Compiler = compile_plainly
if ACCELERATED:
    from .accelerator import translate as _compiler


def _attach_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    """The cache builds on private classes of Numba, so any release may lack what it needs."""
    try:
        from .cache import Cache

        if not hasattr(dispatcher, "_cache"):
            raise AttributeError("a dispatcher has no _cache")
        dispatcher._cache = Cache(function, (numba.config.BOUNDSCHECK, ACCELERATED), _warn_uncached)
    except (ImportError, AttributeError) as error:
        _warn_uncached(str(error))


@functools.cache
def _warn_uncached(cause: str) -> None:
    warnings.warn(
        f"detlp_jit cannot use its disk cache with Numba {numba.__version__} ({cause}), "
        "so each process compiles anew",
        RuntimeWarning,
        stacklevel=1,
    )


def jitable(function: Function) -> Function:
    """Python runs the function as written, and a jitted caller compiles it into itself."""
    return cast(Function, register_jitable(_nrt=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """The same, merged into its caller: a prange takes only records that it sees made."""
    return cast(Function, register_jitable(inline="always", _nrt=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """A function of the engine that allocates nothing. It must not store or return a record of arrays."""
    return register(function, _compiler, allocates=False, borrows=True)


def merged(function: Function) -> Function:
    """A kernel that becomes part of each caller, so that the records which they share stay in registers."""
    function.is_merged = True  # type: ignore[attr-defined]
    return kernel(function)


def allocating(function: Function, borrows: bool = False) -> Function:
    """A function of the engine that may allocate and return arrays."""
    return register(function, _compiler, allocates=True, borrows=borrows)


def merged_allocating(function: Function) -> Function:
    """A merged function that may allocate, and return arrays of its own."""
    function.is_merged = True  # type: ignore[attr-defined]
    return allocating(function, borrows=True)


def njit(function: Function) -> Function:
    """`numba.njit` with the GIL released, and with our cache."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if compiled is not function:  # NUMBA_DISABLE_JIT leaves it as it is.
        _attach_cache(compiled, function)
    return cast(Function, compiled)
