"""A deterministic linear-program solver in Numba, for dense problems and for jitted callers."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from . import defaults as defaults
from .api import solve, solve_general
from .batch import solve_batch
from .projection import Projection, projection_init, projection_update, projection_work
from .records import BatchResult, ExactResult, Model, Options, Progress, Result, Schedule, Status, Work
from .short_step import Path, Step, paper_schedule, tuned_schedule
from .theorem import short_step_advance, short_step_init, solve_short_step

if TYPE_CHECKING:
    from .exact import solve_exact
    from .model import solve_model
    from .mps import read_mps
    from .report import plot_progress
    from .scipy_compat import linprog

__version__ = "0.1.0"

__all__ = [
    "BatchResult",
    "ExactResult",
    "Model",
    "Options",
    "Path",
    "Progress",
    "Projection",
    "Result",
    "Schedule",
    "Status",
    "Step",
    "Work",
    "linprog",
    "paper_schedule",
    "plot_progress",
    "projection_init",
    "projection_update",
    "projection_work",
    "read_mps",
    "short_step_advance",
    "short_step_init",
    "solve",
    "solve_batch",
    "solve_exact",
    "solve_general",
    "solve_model",
    "solve_short_step",
    "tuned_schedule",
]

# These load on first use, so that jitted code does not pay for importing SciPy's larger parts.
_ON_DEMAND = {
    "linprog": "scipy_compat",
    "plot_progress": "report",
    "read_mps": "mps",
    "solve_exact": "exact",
    "solve_model": "model",
}


def __getattr__(name: str) -> Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_ON_DEMAND[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
