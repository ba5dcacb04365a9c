"""Refusing bad input with a ValueError that shows numbers, alike from Python and from jitted code."""

from __future__ import annotations

import itertools
import sys
import threading
from typing import Any

from numba.core import cgutils, types
from numba.extending import intrinsic, overload

from .jit import inlined, kernel
from .linking import python_function

# A refusal leaves its number and its message here, on its way out of compiled code. An exception that
# carried the values itself would leak them. The threads of a prange share one place.
_serial = itertools.count(1)
_of_this_thread = threading.local()
_of_a_prange = [(0, "")]


def _worded(template: str, *values: float) -> str:
    return template.format(*(int(v) if abs(v) < 1e15 and v % 1 == 0 else v for v in values))


def note_refusal(template: str, first: float, second: float) -> int:
    _of_this_thread.refusal = next(_serial), _worded(template, first, second)
    if sys._getframe().f_back is None:
        _of_a_prange[0] = _of_this_thread.refusal
    return 0


class Complaint(ValueError):
    """Builds a plain ValueError. Formatting inside Numba is slow to compile."""

    def __new__(cls, template: str | ValueError = "", *values: float) -> Any:
        if isinstance(template, ValueError):  # Python 3.10 may call again with what we returned.
            return template
        if template:  # From a function that was cached with an earlier release.
            return ValueError(_worded(template, *values))
        return ValueError(max(getattr(_of_this_thread, "refusal", (0, "")), _of_a_prange[0])[1])


_note_refusal = python_function(note_refusal)


@intrinsic
def _raise_noted(typing: Any) -> Any:
    """A raise statement would build its exception while it is compiled."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        with builder.if_then(cgutils.true_bit):
            context.call_conv.return_user_exc(builder, Complaint, ("",))
        return context.get_dummy_value()

    return types.none(), generate


def _complain(template: str, first: float, second: float) -> None:
    raise ValueError(_worded(template, first, second))


@overload(_complain, jit_options={"_nrt": True})
def _complain_jitted(template, first, second):  # type: ignore[no-untyped-def]
    def complain(template, first, second):  # type: ignore[no-untyped-def]
        _note_refusal(template, first, second)
        _raise_noted()

    return complain


@kernel
def require(holds: bool, template: str, first: float = 0.0, second: float = 0.0) -> None:
    """Raise ValueError unless `holds`. The template may show the two numbers.

    Numba does not free the arrays of the functions that an exception leaves. So check, then allocate.
    """
    if not holds:
        _complain(template, float(first), float(second))


@inlined
def require_here(holds: Any, message: str) -> None:
    """`require` for a function that holds arrays, which it lets go of first."""
    if not holds:
        require(False, message)
        raise AssertionError  # Never reached. Numba frees the arrays on entering a branch that ends so.
