"""Models from and to files, where the format is not known or the model must be checked."""

from __future__ import annotations

import os

from ..files.lp import looks_like_lp, parse_lp
from ..files.mps import parse_mps
from ..files.mps_writer import mps_lines
from ..files.textfile import read_lines, write_text
from ..records import Model
from .model import checked_model


def read_model(path: str) -> Model:
    """From a file in MPS or LP format, whichever its content shows."""
    lines = read_lines(path)
    return parse_lp(path, lines) if looks_like_lp(lines) else parse_mps(path, lines)


def write_mps(model: Model, path: str | os.PathLike[str]) -> None:
    """Write an MPS file that `read_mps` reads back to the same model, bit for bit.

    Parameters
    ----------
    model : Model
    path : str or path
        If writing fails, an existing file stays as it was.

    Raises
    ------
    ValueError
        For what the format cannot hold.
    OSError
        If the file cannot be written.

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import Model, read_mps, write_mps
    >>> model = Model([[1, 2]], -np.inf, 4, [1, 1], 0, 3, maximize=True)
    >>> write_mps(model, "plan.mps")
    >>> read_mps("plan.mps").upper.tolist()
    [3.0, 3.0]
    """
    write_text(os.fsdecode(path), "\n".join(mps_lines(checked_model(model))) + "\n")
