"""For a person who waits for the compiler: one line that says so, and a Ctrl-C that works."""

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
    is_terminal = getattr(sys.stderr, "isatty", None)  # A logger's stand-in may only have `write`.
    if sys.stderr is not None and ((is_terminal and is_terminal()) or "ipykernel" in sys.modules):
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
        self.title = title
        self.thread = threading.get_ident()
        self.told = False

    def on_start(self, compilation: Any) -> None:
        if self.told or threading.get_ident() != self.thread:
            return
        self.told = True
        if compilation.data["dispatcher"].stats.cache_path is None:
            advice = "set NUMBA_CACHE_DIR to a writable folder to do it only once"
        else:
            advice = "this happens once, and `detlp-jit --precompile` does it all ahead"
        _tellers[-1](f"compiling {self.title}, which takes up to half a minute; {advice}")

    def on_end(self, compilation: Any) -> None:
        """The line has said it all."""


def announcing(title: str) -> contextlib.AbstractContextManager[object]:
    """If anything is compiled within the block, say so once."""
    return event.install_listener("numba:compile", _Listener(title))


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """LLVM calls back into Python, where a Ctrl-C is swallowed and wrecks the compilation. Raise it."""
    usual, swallowed = sys.unraisablehook, []

    def keep(unraisable: Any) -> None:
        if isinstance(unraisable.exc_value, KeyboardInterrupt):
            swallowed.append(unraisable.exc_value)
        else:
            usual(unraisable)

    sys.unraisablehook = keep
    try:
        yield
    finally:
        sys.unraisablehook = usual
        if swallowed:
            raise swallowed[0] from None


_announced: set[str] = set()


def announced(title: str, compiled: Function) -> Function:
    """A jitted function that says so if it is the first of its title that Python calls, and compiles."""
    if not hasattr(compiled, "overloads"):  # NUMBA_DISABLE_JIT has left it as Python.
        return compiled

    @functools.wraps(compiled, updated=())
    def call(*args: Any, **named: Any) -> Any:
        if compiled.overloads:
            return compiled(*args, **named)
        notice = contextlib.nullcontext() if title in _announced else announcing(title)
        _announced.add(title)
        with notice, interruptible():
            return compiled(*args, **named)

    call._numba_type_ = numba.typeof(compiled)  # type: ignore[attr-defined]
    return cast(Function, call)
