"""What a solve owes to the program around it: which threads it may use, and when it pauses.

In a pause, a compiled loop shows its progress in a window, and calls back into Python.
That is how time limits, callbacks and Ctrl-C reach the same machine code that `solve` runs.
"""

from __future__ import annotations

import contextlib
import ctypes
from collections.abc import Callable, Generator, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..compiler.arrays import assign, no_floats
from ..compiler.jit import allocating, kernel
from ..compiler.linking import call_address
from ..records import Vector
from .conditioning import Substitution, substitute
from .journal import expand_iterate
from .verdict import Figures

# The layout of the window. A watcher who wants no progress has only what comes before ITERATION.
GO_ON, PIVOTS, ITERATION, COLUMNS, FIGURES, ITERATE = 0, 1, 2, 3, 4, 8


class Host(NamedTuple):
    threaded: bool  # whether BLAS and its threads may be used
    address: int  # of the watcher, a C function without arguments; 0 if nobody watches
    window: Vector
    reduction: int  # the address of the Reduction whose problem is being solved, or 0


@allocating
def unwatched(threaded: bool) -> Host:
    return Host(threaded, 0, no_floats(), 0)


@allocating
def silent(host: Host) -> Host:
    """For work that still pauses, and has no progress to show."""
    return Host(host.threaded, host.address, host.window[:ITERATION], host.reduction)


@kernel
def wants_progress(host: Host) -> bool:
    return host.address != 0 and host.window.size >= ITERATE


@kernel
def show(host: Host, iteration: int, columns: int, figures: Figures, back: Substitution, x: Vector) -> None:
    window = host.window
    window[ITERATION], window[COLUMNS] = iteration, columns
    for k in range(ITERATE - FIGURES):
        window[FIGURES + k] = figures[k]
    if host.reduction:
        assign(window[ITERATE:], x[: x.size - 1])
        expand_iterate(host.reduction, window[ITERATE:])
    else:
        substitute(back, x, window[ITERATE:], weight=1.0)


@kernel
def show_pivots(host: Host, pivots: int) -> None:
    if host.address != 0:
        host.window[PIVOTS] = pivots


@kernel
def pause(host: Host) -> bool:
    """Hand over to the watcher, if there is one. Returns whether to go on."""
    if host.address == 0:
        return True
    host.window[GO_ON] = 0.0
    call_address(host.address)
    return host.window[GO_ON] != 0.0


@contextlib.contextmanager
def watching(size: int | None, look: Callable[[Vector], bool]) -> Iterator[Any]:
    """A Host, as a plain tuple, whose pauses call `look(window)`.

    What that raises is raised on leaving the block.
    `size` is that of x, or None if the watcher only decides whether to go on.
    """
    window = np.zeros(ITERATION if size is None else ITERATE + size)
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
    yield True, ctypes.cast(callback, ctypes.c_void_p).value or 0, window, 0
    if raised:
        raise raised[0]
