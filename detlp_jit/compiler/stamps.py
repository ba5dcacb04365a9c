"""The digest of all that a compiled function depends on. Numba's own cache watches only its file."""

from __future__ import annotations

import functools
import hashlib
import importlib.util
import pkgutil
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType
from typing import Any

_PACKAGE = __name__.partition(".")[0]
_CONSTANTS = (bool, int, float, str, tuple)


@functools.cache
def _source_digest(module: str) -> bytes:
    """The loader reads the file, which may lie in a zip archive."""
    spec: Any = importlib.util.find_spec(module)
    return hashlib.sha256(spec.loader.get_data(spec.origin)).digest()


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _record_modules(record: type) -> Iterator[str]:
    """The modules that define a record, and the records within it."""
    yield record.__module__
    for field in getattr(record, "__annotations__", {}).values():
        inner = getattr(sys.modules[record.__module__], getattr(field, "__forward_arg__", ""), None)
        if isinstance(inner, type):
            yield from _record_modules(inner)


def _facts(function: FunctionType, seen: set[FunctionType]) -> Iterator[tuple[str, str]]:
    """Pairs of a module and "", or of "" and a constant, for a function and all that it compiles in."""
    seen.add(function)
    yield function.__globals__["__name__"], ""
    for name in (*_names(function.__code__), *map(str, function.__annotations__.values())):
        value = function.__globals__.get(name)
        value = getattr(value, "py_func", value)
        if isinstance(value, _CONSTANTS):
            yield "", f"{name}={value!r}"
        elif hasattr(value, "entry_key"):  # It is linked at run time, so only its signature counts.
            yield "", value.entry_key  # type: ignore[union-attr]
            for record in value.entry_records:  # type: ignore[union-attr]
                yield from ((module, "") for module in _record_modules(record))
        elif not getattr(value, "__module__", "").startswith(_PACKAGE):
            continue
        elif isinstance(value, type):
            yield from ((module, "") for module in _record_modules(value))
        elif isinstance(value, FunctionType) and value not in seen:
            yield from _facts(value, seen)


def stamp(function: Callable[..., Any], settings: object) -> str:
    """Of the compiler's folder, the modules of the functions and records in use, and imported constants."""
    assert isinstance(function, FunctionType)
    folder = pkgutil.iter_modules(sys.modules[__package__].__path__, f"{__package__}.")
    facts = {*_facts(function, set()), *((module.name, "") for module in folder)}
    digest = hashlib.sha256(repr(settings).encode())
    for module, constant in sorted(facts):
        digest.update(_source_digest(module) if module else constant.encode())
    return digest.hexdigest()[:12]
