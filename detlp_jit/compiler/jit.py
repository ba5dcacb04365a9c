"""The one home of the JIT options: the decorators of the engine, and that of the paper's kernels."""

from __future__ import annotations

import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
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


def jitable(function: Function) -> Function:
    """Python runs the function as written, and a jitted caller compiles it into itself."""
    return cast(Function, register_jitable(_nrt=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """A function of the engine that allocates nothing. It must not store or return a record of arrays."""
    return register(function, _compiler, allocates=False)


def allocating(function: Function) -> Function:
    """A function of the engine that may allocate and return arrays."""
    return register(function, _compiler, allocates=True)


@functools.cache
def _stamp() -> str:
    """A digest of all that cached code depends on."""
    digest = hashlib.sha256(repr((numba.config.BOUNDSCHECK, ACCELERATED)).encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:12]


def njit(function: Function) -> Function:
    """`numba.njit` with the GIL released, cached on disk if there is a folder to write to.

    Numba's cache watches only a function's own file, and would run stale callees. It names its files
    after the function, so for that moment the name carries a digest of the whole package.
    """
    name = function.__qualname__
    function.__qualname__ = f"{name}_{_stamp()}"
    try:
        compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:
        compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    function.__qualname__ = compiled.__qualname__ = name
    return cast(Function, compiled)
