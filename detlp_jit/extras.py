"""Importing what an extra installs, and the progress bar that needs one."""

from __future__ import annotations

import contextlib
import importlib
from collections.abc import Callable, Iterator
from typing import Any


def import_extra(module: str, extra: str) -> Any:
    """Import `module`, or say which command installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module.partition('.')[0]}, which the extra '{extra}' installs: "
            f'pip install "detlp_jit[{extra}]" (in a checkout: pip install ".[{extra}]")'
        ) from error


@contextlib.contextmanager
def progress_bar(shown: bool, total: int, unit: str) -> Iterator[Callable[[int], object]]:
    """A function to report finished units to, which draws a bar on standard error if `shown`."""
    if not shown:
        yield lambda count: None
        return
    with import_extra("tqdm.auto", "progress").tqdm(total=total, unit=unit) as bar:
        yield bar.update
