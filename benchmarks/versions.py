"""The version of a tracked benchmark. asv would take it from the function, which only looks up a case."""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _sources(value: object, seen: set[FunctionType]) -> Iterator[str]:
    """Of a constant, or of a function of the benchmarks and all that it names. The solver is left out."""
    value = getattr(value, "py_func", value)
    if isinstance(value, int | float | str):
        yield repr(value)
    elif isinstance(value, tuple | list | dict):
        for member in value.items() if isinstance(value, dict) else value:
            yield from _sources(member, seen)
    elif (
        isinstance(value, FunctionType)
        and value.__globals__["__package__"] == __package__
        and value not in seen
    ):
        seen.add(value)
        yield inspect.getsource(value)
        yield from _sources(value.__defaults__, seen)
        names = list(_names(value.__code__))
        for named in map(value.__globals__.get, names):
            is_ours = isinstance(named, ModuleType) and named.__package__ == __package__
            yield from _sources([getattr(named, name, None) for name in names] if is_ours else named, seen)


def version_of(*workload: object) -> str:
    return hashlib.sha256("\n".join(_sources(workload, set())).encode()).hexdigest()
