"""Between a file on disk and its text: compression, encoding, line ends, and safe replacement."""

from __future__ import annotations

import bz2
import contextlib
import gzip
import math
import os
import shutil
import uuid
import zlib
from typing import Any

from charset_normalizer import from_bytes

MAX_BYTES = 2**29
_CHUNK = 2**22

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "latin_1"]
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


def read_lines(path: str) -> list[str]:
    """The lines of a plain, gzip or bzip2 text file. Its content tells which, not its name."""
    # A model is no prose, so no text is too disorderly to be taken. Latin-1 fits any bytes.
    text = str(from_bytes(_read_bytes(path), cp_isolation=_ENCODINGS, threshold=math.inf).best())
    if "\0" in text[:200]:
        raise ValueError(f"{path}: this is no text, or it is UTF-16 or UTF-32 that is truncated or damaged")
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
