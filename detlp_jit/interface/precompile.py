"""`precompile`: fill the cache ahead of time."""

from __future__ import annotations

import numpy as np

from ..compiler.linking import build_all
from .projections import projection_init, projection_update
from .short_steps import short_step_advance, short_step_init, solve_short_step


def precompile() -> None:
    """Compile every method into the disk cache, so that no later call in this installation waits.

    Run it on the kind of processor that will use the cache, since the code is made for that.
    """
    build_all()
    # The paper's kernels are ordinary jitted functions, which compile for the types that they meet.
    A, b, c = np.ones((1, 2)), np.ones(1), np.ones(2)
    solve_short_step(A, b, c, radius=1.0, delta=1.0)
    short_step_advance(short_step_init(A, b, c, radius=1.0, delta=1.0))
    projection_update(projection_init(A, c, c, c, eps_mp=0.1), c, c, c)
