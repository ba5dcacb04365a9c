"""Between a file on disk and its text: compression, encoding, line ends, and safe replacement."""

from __future__ import annotations

import bz2
import codecs
import contextlib
import gzip
import os
import shutil
import uuid
import zlib
from typing import Any

MAX_BYTES = 2**29
_CHUNK = 2**22

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FOREIGN = {
    b"PK\x03\x04": "a zip archive",
    b"\xfd7zXZ": "xz-compressed",
    b"\x28\xb5\x2f\xfd": "zstd-compressed",
}


def _too_large(path: str, size: str) -> ValueError:
    return ValueError(f"{path}: the text takes {size} bytes, and the limit is {MAX_BYTES:,}")


def _read_bytes(path: str) -> bytes:
    with open(path, "rb") as file:
        magic = file.peek(8)
        for mark, kind in _FOREIGN.items():
            if magic.startswith(mark):
                raise ValueError(f"{path}: the file is {kind}; unpack it, or use gzip or bzip2")
        stream: Any = file
        if magic.startswith(b"\x1f\x8b"):
            stream = gzip.GzipFile(fileobj=file)
        elif magic.startswith(b"BZh"):
            stream = bz2.BZ2File(file)
        elif (size := os.fstat(file.fileno()).st_size) > MAX_BYTES:
            raise _too_large(path, f"{size:,}")
        chunks, size = [], 0
        try:
            while chunk := stream.read(_CHUNK):
                chunks.append(chunk)
                size += len(chunk)
                if size > MAX_BYTES:
                    raise _too_large(path, f"at least {size:,}")
        except (EOFError, OSError, zlib.error) as error:
            raise ValueError(f"{path}: the compressed file is truncated or damaged ({error})") from None
    return b"".join(chunks)


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    # Without a mark, UTF-16 shows in the zero halves of ASCII characters.
    even, odd = data[:200:2], data[1:200:2]
    if 2 * odd.count(0) > len(odd) and 2 * even.count(0) < len(even):
        return "utf-16-le"
    if 2 * even.count(0) > len(even) and 2 * odd.count(0) < len(odd):
        return "utf-16-be"
    return "utf-8-sig"


def read_lines(path: str) -> list[str]:
    """The lines of a plain, gzip or bzip2 text file. Its content tells which, not its name."""
    data = _read_bytes(path)
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig":
            raise ValueError(
                f"{path}: the {encoding.upper()} text is truncated or damaged ({error.reason})"
            ) from None
        # Only names can be affected by the choice of code page, and distinct ones stay distinct.
        text = data.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    # Not splitlines, which also breaks at characters that Latin-1 names may hold.
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def write_text(path: str, text: str) -> None:
    """In UTF-8, compressed if the name ends in .gz or .bz2. A failure leaves an existing file as it was."""
    data, target = text.encode(), os.path.realpath(path)
    if path.endswith((".gz", ".bz2")):
        data = gzip.compress(data, mtime=0) if path.endswith(".gz") else bz2.compress(data)
    if os.path.exists(path) and not os.path.isfile(path):  # A pipe or a device cannot be replaced.
        with open(path, "wb") as stream:
            stream.write(data)
        return
    draft = os.path.join(os.path.dirname(target), f".{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if os.path.exists(target):
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from None
    finally:
        with contextlib.suppress(OSError):
            os.remove(draft)
