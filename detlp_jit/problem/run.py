"""The record of one solve: its budget, counts, stop flag and best point, and the program around it.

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
from ..linalg.watch import GO_ON, Watch, goes_on
from ..records import Indices, Vector
from .proposal import Proposal

# The entries of `Run.counts`. Interior-point iterations end when their count reaches LIMIT. COST is
# what the last plan for a sparse factor has found an iteration to cost, in its own measure.
ITERATIONS, PIVOTS, REBUILDS, BATCH_UPDATES, COLUMNS_UPDATED, LIMIT, STOPPED, COST, COUNTS = range(9)
# The window starts with the first two counts. For a watcher who wants no iterates it ends at SHOWN.
SHOWN = GO_ON + 1
COLUMNS = GO_ON + 2
FIGURES = GO_ON + 3
ITERATE = GO_ON + 7


class Host(NamedTuple):
    threaded: bool  # whether BLAS and its threads may be used
    stepwise: bool  # whether a callback follows the interior-point iterations
    watcher: int  # the address of a C function without arguments; 0 if nobody watches
    window: Vector


class Run(NamedTuple):
    host: Host
    counts: Indices
    best: Vector  # the score of the best point on the caller's data, or NaN; and then its x and y
    viewpoint: int  # the address of the way from the problem at hand to the caller's; 0 if there is none


@allocating
def unwatched(threaded: bool) -> Host:
    return Host(threaded, False, 0, no_floats())


@allocating
def with_view(run: Run, view: int) -> Run:
    return Run(run.host, run.counts, run.best, view)


@allocating
def watch_of(run: Run) -> Watch:
    return Watch(run.host.watcher, run.host.window)


@kernel
def allow_iterations(run: Run, count: int) -> None:
    """So many from now on, whatever earlier methods have spent."""
    run.counts[LIMIT] = run.counts[ITERATIONS] + count


@kernel
def shows_iterates(run: Run) -> bool:
    return run.viewpoint != 0 and run.host.window.size >= ITERATE


@kernel
def remember(run: Run, proposal: Proposal, n: int, score: float) -> None:
    """Keep a point of the caller's problem, if none has had a lower score."""
    if not run.best[0] < score:
        run.best[0] = score
        assign(run.best[1:], proposal.primal[:n])
        assign(run.best[1 + n :], proposal.dual[n:])


@kernel
def pause(run: Run) -> bool:
    """Hand over to the watcher, if there is one. Returns whether to go on. A stop is for good."""
    if run.host.watcher != 0 and not run.counts[STOPPED]:
        run.host.window[ITERATIONS] = run.counts[ITERATIONS]
        run.host.window[PIVOTS] = run.counts[PIVOTS]
        run.counts[STOPPED] = not goes_on(watch_of(run))
    return not run.counts[STOPPED]


@contextlib.contextmanager
def watching(size: int | None, stepwise: bool, look: Callable[[Vector], bool]) -> Iterator[Any]:
    """A Host, as a plain tuple, whose pauses call `look(window)`.

    What that raises is raised on leaving the block.
    `size` is that of x, or None if the watcher only decides whether to go on.
    """
    window = np.zeros(SHOWN if size is None else ITERATE + size)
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
    yield True, stepwise, ctypes.cast(callback, ctypes.c_void_p).value or 0, window
    if raised:
        raise raised[0]
