"""`solve_batch`: many problems of one shape, spread over the cores."""

from __future__ import annotations

import numpy as np
from numba.extending import overload
from numpy.typing import ArrayLike

from ..compiler.jit import jitable
from ..engine.batch import Batch, count_members, solve_members
from ..records import BatchResult, Options
from .arguments import as_floats, as_request, record


def _shows_bar(progress: bool) -> bool:
    return bool(progress)


@overload(_shows_bar)
def _shows_bar_jitted(progress):  # type: ignore[no-untyped-def]
    return lambda progress: False


@jitable
def solve_batch(
    A: ArrayLike, b: ArrayLike, c: ArrayLike, options: Options = Options(), progress: bool = False
) -> BatchResult:
    """Solve k problems in standard form, given as arrays of shape (k, d, n), (k, d) and (k, n).

    An array with a leading 1 is shared by all. A member with a NaN or an infinity gets the status
    INVALID_INPUT. `numba.set_num_threads` sets the threads. From Python, `progress` shows a bar.
    """
    matrices, request = as_floats(A, 3, "A"), as_request(options)
    batch = record(Batch, matrices, as_floats(b, 2, "b"), as_floats(c, 2, "c"))
    count, (_, d, n) = count_members(batch, request), matrices.shape
    x, y, objective = np.zeros((count, n)), np.zeros((count, d)), np.zeros(count)
    status, iterations = np.zeros(count, np.int64), np.zeros(count, np.int64)
    solve_members(
        batch, request, record(BatchResult, x, y, objective, status, iterations), _shows_bar(progress)
    )
    return BatchResult(x, y, objective, status, iterations)
