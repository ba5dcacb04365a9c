"""A deterministic linear-program solver in Numba, for dense problems and for jitted callers."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from . import kernels as kernels
from . import moved as _moved  # noqa: F401
from .engine import released as _released  # noqa: F401
from .explain.bounds import objective_bound
from .interface.batch import solve_batch, solve_general_batch
from .interface.matrices import as_sparse
from .interface.precompile import precompile
from .interface.projections import projection_init, projection_update, projection_work
from .interface.short_steps import (
    paper_schedule,
    short_step_advance,
    short_step_init,
    solve_short_step,
    tuned_schedule,
)
from .interface.solve import solve, solve_general
from .interface.solver import (
    solver_add_columns,
    solver_add_rows,
    solver_copy,
    solver_gradient,
    solver_hold_optimum,
    solver_init,
    solver_remove_columns,
    solver_remove_rows,
    solver_set_entries,
    solver_set_start,
    solver_solve,
    solver_tableau_row,
)
from .records import (
    BatchResult,
    Conflict,
    ExactResult,
    Method,
    Model,
    Options,
    Path,
    Progress,
    Projection,
    Ranges,
    Result,
    Schedule,
    Solver,
    Sparse,
    Status,
    Step,
    Work,
)

if TYPE_CHECKING:
    from .chunks.rounds import solve_chunked
    from .explain.conflict import find_conflict
    from .explain.exact import solve_exact
    from .explain.ranges import sensitivity
    from .files.lp import read_lp
    from .files.mps import read_mps
    from .interface.model import solve_model
    from .interface.report import plot_progress
    from .interface.saving import write_mps
    from .interface.scipy_compat import linprog

__version__ = "0.1.0"

__all__ = [
    "BatchResult",
    "Conflict",
    "ExactResult",
    "Method",
    "Model",
    "Options",
    "Path",
    "Progress",
    "Projection",
    "Ranges",
    "Result",
    "Schedule",
    "Solver",
    "Sparse",
    "Status",
    "Step",
    "Work",
    "as_sparse",
    "find_conflict",
    "linprog",
    "objective_bound",
    "paper_schedule",
    "plot_progress",
    "precompile",
    "projection_init",
    "projection_update",
    "projection_work",
    "read_lp",
    "read_mps",
    "sensitivity",
    "short_step_advance",
    "short_step_init",
    "solve",
    "solve_batch",
    "solve_chunked",
    "solve_exact",
    "solve_general",
    "solve_general_batch",
    "solve_model",
    "solve_short_step",
    "solver_add_columns",
    "solver_add_rows",
    "solver_copy",
    "solver_gradient",
    "solver_hold_optimum",
    "solver_init",
    "solver_remove_columns",
    "solver_remove_rows",
    "solver_set_entries",
    "solver_set_start",
    "solver_solve",
    "solver_tableau_row",
    "tuned_schedule",
    "write_mps",
]

# These load on first use, so that jitted code does not pay for importing SciPy's larger parts.
_ON_DEMAND = {
    "find_conflict": "explain.conflict",
    "read_lp": "files.lp",
    "sensitivity": "explain.ranges",
    "write_mps": "interface.saving",
    "linprog": "interface.scipy_compat",
    "plot_progress": "interface.report",
    "read_mps": "files.mps",
    "solve_chunked": "chunks.rounds",
    "solve_exact": "explain.exact",
    "solve_model": "interface.model",
}


def __getattr__(name: str) -> Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_ON_DEMAND[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
