"""The disk cache of our compiled functions.

Unlike Numba's own, it reads folders that it cannot write, takes a damaged file for a missing one, and
serves a package in a zip archive. Its files are named by a stamp of what they were compiled from.
"""

from __future__ import annotations

import contextlib
import functools
import os
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.misc.appdirs import AppDirs

from .stamps import stamp


@functools.cache
def _is_writable(folder: Path) -> bool:
    """Not by `tempfile`, which on Windows answers a refusal by trying two billion other names."""
    probe = folder / f"{uuid.uuid4().hex}.tmp"
    try:
        os.makedirs(folder, exist_ok=True)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError:
        return False
    return True


def _folders() -> tuple[Path | None, list[Path]]:
    """The first folder that can be written, and those that can only be read."""
    package = Path(__file__).parents[1]
    chosen = [Path(numba.config.CACHE_DIR, package.name)] if numba.config.CACHE_DIR else []
    of_user = Path(AppDirs(appname="numba", appauthor=False).user_cache_dir, package.name)
    folders = [*chosen, package / "__pycache__", of_user]
    read_only = [folder for folder in folders if os.path.isdir(folder) and not _is_writable(folder)]
    return next(filter(_is_writable, folders), None), read_only


def _files_in(folder: Path, function: Callable[..., Any], name: str) -> Any:
    """Numba's cache of one function, in this folder and under this name."""

    class Locator(caching._CacheLocator):
        from_function = classmethod(lambda cls, *_: cls())

        def get_cache_path(self) -> str:
            return str(folder)

        def get_source_stamp(self) -> str:
            return name

        get_disambiguator = get_source_stamp

    class Implementation(caching.CompileResultCacheImpl):
        _locator_classes = (Locator,)
        locator = Locator()  # NUMBA_CACHE_LOCATOR_CLASSES would put one in its place that has no stamp.

    class Files(caching.FunctionCache):
        _impl_class = Implementation

    files = Files(function)
    if files.cache_path != str(folder) or name not in files._impl.filename_base:
        raise AttributeError("its cache ignores our stamps")
    return files


class Cache(caching.NullCache):
    def __init__(self, function: Callable[..., Any], settings: object, warn: Callable[[str], None]) -> None:
        self.function = function
        self.settings = settings
        self.warn = warn

    @functools.cached_property
    def _files(self) -> tuple[list[Any], list[Any]]:
        """Those to write, if any, and those that are only read."""
        writable, read_only = _folders()
        name = stamp(self.function, self.settings)
        try:
            own = [_files_in(writable, self.function, name)] if writable else []
            return own, [_files_in(folder, self.function, name) for folder in read_only]
        except (AttributeError, TypeError, RuntimeError) as error:
            self.warn(str(error))
            return [], []

    @property
    def cache_path(self) -> str | None:
        return next((files.cache_path for files in self._files[0]), None)

    def load_overload(self, signature: Any, context: Any) -> Any:
        own, others = self._files
        for files in (*own, *others):
            try:
                if compiled := files.load_overload(signature, context):
                    return compiled
            except Exception:  # Unpickling a damaged file can raise anything.
                with contextlib.suppress(OSError):
                    files.flush()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        for files in self._files[0]:
            with contextlib.suppress(OSError):  # A full disk costs only the next compile.
                files.save_overload(signature, compiled)
