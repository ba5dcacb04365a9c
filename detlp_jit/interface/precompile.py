"""`precompile`: fill the cache ahead of time, on all cores."""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
import tempfile

import numba
import numpy as np

from ..compiler.linking import all_builders
from ..engine import passes, ranging  # noqa: F401  # Their entries are otherwise loaded on demand.
from .projections import projection_init, projection_update
from .short_steps import short_step_advance, short_step_init, solve_short_step

# More processes would only wait for the largest entry, and each takes up to a gigabyte.
_MOST_PROCESSES = 8


def _build_kernels() -> None:
    """The paper's kernels are ordinary jitted functions, which compile for the types that they meet."""
    A = np.ones((1, 2))
    b = np.ones(1)
    c = np.ones(2)
    solve_short_step(A, b, c, radius=1.0, delta=1.0)
    short_step_advance(short_step_init(A, b, c, radius=1.0, delta=1.0))
    projection_update(projection_init(A, c, c, c, eps_mp=0.1), c, c, c)


def build_unclaimed(claims: str) -> None:
    """Run each job that no other process has claimed by a file in this folder."""
    for number, job in enumerate([_build_kernels, *all_builders()]):
        try:
            os.close(os.open(os.path.join(claims, str(number)), os.O_CREAT | os.O_EXCL))
        except FileExistsError:
            continue
        job()


def _share_out() -> None:
    script = f"import sys; from {__name__} import build_unclaimed; build_unclaimed(sys.argv[1])"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(os.path.abspath(path) for path in sys.path)}
    if numba.config.CACHE_DIR:  # The helpers work in another folder.
        environment["NUMBA_CACHE_DIR"] = os.path.abspath(numba.config.CACHE_DIR)
    with tempfile.TemporaryDirectory() as claims, contextlib.ExitStack() as stack:
        helpers = []
        for _ in range(min(numba.config.NUMBA_NUM_THREADS, _MOST_PROCESSES) - 1):
            command = [sys.executable, "-c", script, claims]
            helper = subprocess.Popen(command, env=environment, cwd=claims, stderr=subprocess.DEVNULL)
            helpers.append(stack.enter_context(helper))
            stack.callback(helper.kill)
        build_unclaimed(claims)
        for helper in helpers:
            helper.wait()


def precompile() -> None:
    """Compile every method into the disk cache, so that no later call in this installation waits.

    It takes a few minutes, on all cores. Run it on the kind of processor that will use the cache, since the
    code is made for that.

    Examples
    --------
    >>> from detlp_jit import precompile
    >>> precompile()
    """
    if sys.executable and not getattr(sys, "frozen", False):
        with contextlib.suppress(OSError):  # Whatever the helpers leave undone is compiled here.
            _share_out()
    for job in (_build_kernels, *all_builders()):
        job()
