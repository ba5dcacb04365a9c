"""The one line that tells a waiting person that something is being compiled."""

from __future__ import annotations

import contextlib
import functools
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any, cast

import numba
from numba.core import event

from .jit import Function


def _tell_a_person(line: str) -> None:
    """Scripts and logs hear nothing: only a terminal or a notebook does."""
    if sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules):
        print(f"detlp_jit: {line}", file=sys.stderr, flush=True)


_tellers: list[Callable[[str], object]] = [_tell_a_person]


@contextlib.contextmanager
def on_compile(tell: Callable[[str], object]) -> Iterator[None]:
    """Within the block, the line goes to `tell`, whoever is watching."""
    _tellers.append(tell)
    try:
        yield
    finally:
        _tellers.remove(tell)


class _Listener(event.Listener):
    """Numba reports a compilation only if its cache lacks the function."""

    def __init__(self, title: str) -> None:
        self.title, self.thread, self.told = title, threading.get_ident(), False

    def on_start(self, compilation: Any) -> None:
        if self.told or threading.get_ident() != self.thread:
            return
        self.told = True
        cached = compilation.data["dispatcher"].stats.cache_path is not None
        later = (
            "later runs use the cache" if cached else "set NUMBA_CACHE_DIR to a writable folder to do it once"
        )
        _tellers[-1](f"compiling {self.title}, which takes some seconds; {later}")

    def on_end(self, compilation: Any) -> None:
        """The line has said it all."""


def announcing(title: str) -> contextlib.AbstractContextManager[object]:
    """If anything is compiled within the block, say so once."""
    return event.install_listener("numba:compile", _Listener(title))


_announced: set[str] = set()


def announced(title: str, compiled: Function) -> Function:
    """A jitted function that says so if it is the first of its title that Python calls, and compiles."""
    if not hasattr(compiled, "overloads"):  # NUMBA_DISABLE_JIT has left it as Python.
        return compiled

    @functools.wraps(compiled, updated=())
    def call(*args: Any, **named: Any) -> Any:
        if title in _announced:
            return compiled(*args, **named)
        _announced.add(title)
        with announcing(title):
            return compiled(*args, **named)

    call._numba_type_ = numba.typeof(compiled)  # type: ignore[attr-defined]
    return cast(Function, call)
