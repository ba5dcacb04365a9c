"""The command line: `detlp-jit model.mps`."""

from __future__ import annotations

import argparse
import contextlib
import io
import json
import math
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import __version__
from .compiler.notice import on_compile
from .extras import import_extra
from .files.mps import read_mps
from .interface.model import solve_model
from .interface.precompile import precompile
from .interface.report import log_verdict, plot_progress, printable
from .records import Method, Model, Options, Progress, Result, Status

# Those that matplotlib writes without an outside program.
_PLOT_FORMATS = (".png", ".svg", ".pdf", ".eps", ".ps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="detlp-jit",
        description="Solve a linear program from an MPS file.",
        epilog="Exit status: 0 for optimal, 1 for any other verdict, 2 for bad input.",
    )

    def refuse(message: str) -> None:
        raise ValueError(f"{message} (see --help)")

    parser.error = refuse  # type: ignore[method-assign, assignment]
    add = parser.add_argument
    add("model", nargs="?", help="a fixed or free MPS file, plain or compressed by gzip or bzip2")
    add(
        "--json",
        action="store_true",
        help="print the result as one JSON object, and all else to standard error",
    )
    add("--maximize", action="store_true", help="maximise, whatever the file says")
    add("--relax", action="store_true", help="treat integer columns as continuous")
    add("--vertex", action="store_true", help="return a basic solution")
    add("--tol", type=float, default=Options().tol, help="relative tolerance (default: %(default)s)")
    add("--time-limit", type=float, metavar="SECONDS", help="stop after this long, compiling aside")
    add("--quiet", action="store_true", help="print only the verdict, or only the JSON")
    add("--plot", metavar="FILE", help="draw the convergence to a .png, .svg or .pdf file")
    add(
        "--precompile",
        action="store_true",
        help="compile every method into the cache, with or without a model",
    )
    add("--version", action="version", version=f"%(prog)s {__version__}")
    args = parser.parse_args(arguments)
    if args.model is None and not args.precompile:
        refuse("name a model file")
    if not 0.0 < args.tol < 1.0:
        refuse(f"--tol must lie in (0, 1), not {args.tol}")
    if args.time_limit is not None and not args.time_limit >= 0.0:
        refuse(f"--time-limit must not be negative: {args.time_limit}")
    return args


def _check_plot(path: str) -> None:
    """Fail before the solve, not after it."""
    import_extra("matplotlib.figure", "plot")
    if os.path.splitext(path)[1].lower() not in _PLOT_FORMATS:
        raise ValueError(f"--plot {path}: the name must end in one of {', '.join(_PLOT_FORMATS)}")
    if os.path.isdir(path) or not os.access(os.path.dirname(path) or ".", os.W_OK):
        raise ValueError(f"--plot {path}: cannot write there")


def _as_json(model: Model, result: Result) -> str:
    def number(value: float) -> float | None:
        return value if math.isfinite(value) else None

    def by_name(names: Any, values: Any) -> dict[str, float | None]:
        return dict(zip(names, map(number, values.tolist()), strict=True))

    proved = result.status in (Status.INFEASIBLE, Status.UNBOUNDED)
    answer = {
        "status": result.status.name.lower(),
        "objective": None if proved else number(result.objective),
        "iterations": result.iterations,
        **{name: number(getattr(result, name)) for name in ("primal_residual", "dual_residual", "gap")},
        "x": by_name(model.column_names, result.x),
        "y": by_name(model.row_names, result.y),
    }
    if proved:
        answer["ray"] = by_name(
            model.row_names if result.status == Status.INFEASIBLE else model.column_names, result.ray
        )
    return json.dumps(answer)


def _note(text: object) -> None:
    print(f"detlp-jit: {printable(str(text))}", file=sys.stderr, flush=True)


def _run(args: argparse.Namespace) -> int:
    if args.precompile:
        with on_compile((lambda line: None) if args.quiet else _note):
            precompile()
    if args.model is None:
        return 0
    if args.plot is not None:
        _check_plot(args.plot)
    model = read_mps(args.model)
    if np.any(model.integer) and not args.relax:
        count = np.count_nonzero(np.asarray(model.integer))
        raise ValueError(
            f"{args.model} has {count} integer column(s); pass --relax to solve the linear relaxation"
        )
    model = model._replace(maximize=model.maximize or args.maximize)
    title, history = model.name or os.path.basename(args.model), list[Progress]()
    with (
        contextlib.redirect_stdout(sys.stderr if args.json else sys.stdout),
        on_compile((lambda line: None) if args.quiet else _note),
    ):
        if not args.quiet:
            m, n = model.A.shape
            print(f"{printable(title)}: {m} rows, {n} columns, {model.A.nnz} non-zeros", flush=True)
        result = solve_model(
            model,
            Options(tol=args.tol, vertex=args.vertex, method=Method.INTERIOR),
            relax=args.relax,
            time_limit=args.time_limit,
            callback=None if args.plot is None else history.append,
            verbose=not args.quiet,
        )
    if args.plot is not None:
        plot_progress(history, title).savefig(args.plot)
    if args.json or args.quiet:
        print(_as_json(model, result) if args.json else log_verdict(result))
    sys.stdout.flush()
    return 0 if result.status == Status.OPTIMAL else 1


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _note(f"warning: {message}")
            return _run(_parse(arguments))
    except KeyboardInterrupt:
        _note("interrupted")
        return 130
    except BrokenPipeError:  # The reader has gone, as `head` does. Keep Python from flushing again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        _note(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
    except (ValueError, ImportError, MemoryError) as error:
        _note(f"error: {error}")
    return 2


if __name__ == "__main__":
    sys.exit(main())
