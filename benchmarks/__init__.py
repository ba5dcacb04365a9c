"""Benchmarks. Importing this package points Numba's cache at a folder for the present sources.

Numba does not notice an edit to a callee in another file, and would run stale code.
"""

import hashlib
import importlib.util
import os
from pathlib import Path


def _cache_folder() -> Path:
    package = Path(importlib.util.find_spec("detlp_jit").origin).parent
    digest = hashlib.sha256(os.environ.get("NUMBA_BOUNDSCHECK", "").encode())
    for source in sorted(package.glob("*.py")):
        digest.update(source.read_bytes())
    return Path(__file__).parent.parent / ".numba_cache" / digest.hexdigest()[:16]


os.environ["NUMBA_CACHE_DIR"] = str(_cache_folder())
