"""Pausing a compiled loop: it shows its progress in a window, and calls back into Python.

That is how time limits, callbacks and Ctrl-C reach the same machine code that `solve` runs.
"""

from __future__ import annotations

import contextlib
import ctypes
from collections.abc import Callable, Generator, Iterator
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from .arrays import assign
from .jit import kernel
from .records import Vector
from .verdict import Figures

# The layout of the window. A watcher who wants no progress has the first entry alone.
GO_ON, ITERATION, COLUMNS, FIGURES, X = 0, 1, 2, 3, 7


class Watch(NamedTuple):
    address: int  # of a C function without arguments; 0 if nobody watches
    window: Vector


@intrinsic
def _call(typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.call(builder.inttoptr(args[0], ir.FunctionType(ir.VoidType(), []).as_pointer()), [])
        return context.get_dummy_value()

    return types.none(types.int64), generate


@kernel
def wants_progress(watch: Watch) -> bool:
    return watch.address != 0 and watch.window.size >= X


@kernel
def show(watch: Watch, iteration: int, columns: int, figures: Figures, x: Vector) -> None:
    window = watch.window
    window[ITERATION], window[COLUMNS] = iteration, columns
    for k in range(len(figures)):
        window[FIGURES + k] = figures[k]
    assign(window[X:], x)


@kernel
def pause(watch: Watch) -> bool:
    """Hand over to the watcher, if there is one. Returns whether to go on."""
    if watch.address == 0:
        return True
    watch.window[GO_ON] = 0.0
    _call(watch.address)
    return watch.window[GO_ON] != 0.0


@contextlib.contextmanager
def watching(size: int | None, look: Callable[[Vector], bool]) -> Iterator[Watch]:
    """A watch whose pauses call `look(window)`. What that raises is raised on leaving the block.

    `size` is that of x, or None if the watcher only decides whether to go on.
    """
    window = np.zeros(GO_ON + 1 if size is None else X + size)
    raised: list[BaseException] = []

    def pauses() -> Generator[None, None, None]:
        # A generator resumes inside its try block. A function would meet a pending Ctrl-C before
        # entering one, and ctypes would swallow it.
        try:
            while True:
                yield
                window[GO_ON] = look(window)
        except GeneratorExit:
            return
        except BaseException as error:
            raised.append(error)
        while True:
            yield

    resume = pauses().__next__
    resume()
    callback = ctypes.CFUNCTYPE(None)(resume)
    yield Watch(ctypes.cast(callback, ctypes.c_void_p).value or 0, window)
    if raised:
        raise raised[0]
