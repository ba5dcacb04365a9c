"""Modules of the first release that stored files still name."""

from __future__ import annotations

import sys
from typing import Any

from . import records

# Pickles of a Projection, a Path or a Step name these.
sys.modules[f"{__package__}.projection"] = sys.modules[f"{__package__}.short_step"] = records

# A function that a user cached with that release holds a copy of its solver, and names some of these.
_GONE = (
    "api arrays basis batch checks dense disjoint drift lazy long_step matrix newton normal prepare presolve "
    "scaling schur search start theorem verdict vertex watch woodbury"
)


class _StaleCaches:
    """Numba takes an OSError, while it reads a cached function, as the sign to compile it anew."""

    @staticmethod
    def find_spec(name: str, *_: Any, **__: Any) -> None:
        package, _dot, module = name.partition(".")
        if package == __package__ and module in _GONE.split():
            raise FileNotFoundError(f"{name} was internal, and has moved")


sys.meta_path.append(_StaleCaches)
