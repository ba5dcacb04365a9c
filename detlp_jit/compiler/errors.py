"""Refusing bad input with a ValueError that shows numbers, alike from Python and from jitted code."""

from __future__ import annotations

from typing import Any

from .jit import inlined, jitable, kernel


class Complaint(ValueError):
    """Builds a plain ValueError from a template. Formatting inside Numba is slow to compile."""

    def __new__(cls, template: str | ValueError = "", *values: float) -> Any:
        if isinstance(template, ValueError):  # Python 3.10 may call again with what we returned.
            return template
        return ValueError(template.format(*(int(v) if abs(v) < 1e15 and v % 1 == 0 else v for v in values)))


@jitable
def _complain(template: str, first: float, second: float) -> None:
    raise Complaint(template, first, second)


@kernel
def require(holds: bool, template: str, first: float = 0.0, second: float = 0.0) -> None:
    """Raise ValueError unless `holds`. The template may show the two numbers.

    Numba does not free the arrays of the functions that an exception leaves. So check, then allocate.
    """
    if not holds:
        _complain(template, float(first), float(second))


@inlined
def require_here(holds: Any, message: str) -> None:
    """Raise ValueError in the calling function itself, which so lets go of its arrays first."""
    if not holds:
        raise ValueError(message)
