"""The command line: `detlp-jit model.mps`."""

from __future__ import annotations

import argparse
import contextlib
import io
import os
import sys
import warnings
from collections.abc import Sequence

import numpy as np

from .. import __version__
from ..compiler.notice import on_compile
from ..explain.conflict import conflict_of
from ..explain.ranges import sensitivity
from ..extras import import_extra
from ..files.textfile import write_text
from ..interface.model import solve_followed
from ..interface.precompile import precompile
from ..interface.report import log_verdict, plot_progress, printable
from ..interface.saving import read_model, write_mps
from ..records import Method, Model, Options, Progress, Status
from .answer import Findings, as_csv, as_json, as_report

# Those that matplotlib writes without an outside program.
_PLOT_FORMATS = (".png", ".svg", ".pdf", ".eps", ".ps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="detlp-jit",
        description="Solve a linear program from a file in MPS or LP format.",
        epilog="Exit status: 0 for optimal, 1 for any other verdict, 2 for bad input.",
    )

    def refuse(message: str) -> None:
        raise ValueError(f"{message} (see --help)")

    parser.error = refuse  # type: ignore[method-assign, assignment]
    add = parser.add_argument
    add("model", nargs="?", help="a file in MPS or LP format, plain or compressed by gzip or bzip2")
    add(
        "--json",
        action="store_true",
        help="print the result as one JSON object, and all else to standard error",
    )
    sense = parser.add_mutually_exclusive_group().add_argument
    sense("--maximize", action="store_true", default=None, help="maximise, whatever the file says")
    sense("--minimize", action="store_false", dest="maximize", default=None, help="minimise, likewise")
    add("--m", "--ma", "--max", action="store_true", dest="maximize", default=None, help=argparse.SUPPRESS)
    add("--relax", action="store_true", help="treat integer columns as continuous")
    add("--vertex", action=argparse.BooleanOptionalAction, default=True, help="return a basic solution")
    add("--method", choices=[each.name.lower() for each in Method], default="auto", help="the first to try")
    add("--max-iter", type=int, default=Options().max_iter, metavar="N", help="of the interior-point method")
    add("--exact-data", action="store_true", help="take every bit of the data as meant, and widen nothing")
    add("--full", action="store_true", help="print whole tables")
    add("--write", metavar="FILE", help="convert the model to MPS, and do not solve it")
    add("--sensitivity", action="store_true", help="add the ranges of costs and bounds; implies --vertex")
    add("--solution", metavar="FILE", help="write every variable and row to a CSV file")
    add("--tol", type=float, default=Options().tol, help="relative tolerance (default: %(default)s)")
    add("--time-limit", type=float, metavar="SECONDS", help="stop after this long, compiling aside")
    add("--quiet", action="store_true", help="print only the verdict, or only the JSON")
    add("--plot", metavar="FILE", help="draw the convergence to a .png, .svg or .pdf file")
    add(
        "--precompile",
        action="store_true",
        help="compile every method into the cache, so that no later run waits; takes a few minutes",
    )
    add("--version", action="version", version=f"%(prog)s {__version__}")
    args = parser.parse_args(arguments)
    if args.model is None and not args.precompile:
        refuse("name a model file")
    if not 0.0 < args.tol < 1.0:
        refuse(f"--tol must lie in (0, 1), not {args.tol}")
    if args.max_iter < 0:
        refuse(f"--max-iter must not be negative: {args.max_iter}")
    if args.time_limit is not None and not args.time_limit >= 0.0:
        refuse(f"--time-limit must not be negative: {args.time_limit}")
    return args


def _check_output(flag: str, path: str, model: str) -> None:
    """Fail before the solve, not after it."""
    if not path or os.path.isdir(path) or not os.access(os.path.dirname(path) or ".", os.W_OK):
        raise ValueError(f"{flag} {path}: cannot write there")
    if os.path.exists(path) and os.path.exists(model) and os.path.samefile(path, model):
        raise ValueError(f"{flag} {path}: that is the model's own file")


def _check_outputs(args: argparse.Namespace) -> None:
    if args.plot is not None:
        import_extra("matplotlib.figure", "plot")
        if os.path.splitext(args.plot)[1].lower() not in _PLOT_FORMATS:
            raise ValueError(f"--plot {args.plot}: the name must end in one of {', '.join(_PLOT_FORMATS)}")
        _check_output("--plot", args.plot, args.model)
    for flag, path in (("--solution", args.solution), ("--write", args.write)):
        if path is not None:
            _check_output(flag, path, args.model)
    if args.write is not None and args.write.lower().removesuffix(".gz").removesuffix(".bz2").endswith(".lp"):
        raise ValueError(f"--write {args.write}: only MPS is written")


def _note(text: object) -> None:
    print(f"detlp-jit: {printable(str(text))}", file=sys.stderr, flush=True)


def _read(args: argparse.Namespace) -> Model:
    model = read_model(args.model)
    if np.any(model.integer) and not args.relax and args.write is None:
        count = np.count_nonzero(np.asarray(model.integer))
        raise ValueError(
            f"{args.model} has {count} integer column(s); pass --relax to solve the linear relaxation"
        )
    maximize = model.maximize if args.maximize is None else args.maximize
    return model._replace(maximize=maximize, integer=None if args.relax else model.integer)


def _solve(model: Model, args: argparse.Namespace) -> Findings:
    history = list[Progress]()

    def follow(progress: Progress) -> None:
        history.append(progress._replace(x=np.zeros(0)))

    vertex, method = args.vertex or args.sensitivity, Method[args.method.upper()]
    options = Options(
        tol=args.tol, max_iter=args.max_iter, vertex=vertex, method=method, exact_data=args.exact_data
    )
    callback = None if args.plot is None else follow
    result = solve_followed(model, options, None, False, args.time_limit, callback, not args.quiet)
    if args.plot is not None:
        plot_progress(history, model.name).savefig(args.plot)
    conflict = ranges = None
    if result.status == Status.INFEASIBLE and (args.json or args.solution or not args.quiet):
        conflict = conflict_of(model, result, args.time_limit)
    if result.status == Status.OPTIMAL and options.vertex and result.basis.size < result.y.size:
        _note("warning: no basis was found, so the solution is no vertex and has no ranges")
    elif result.status == Status.OPTIMAL and args.sensitivity:
        ranges = sensitivity(model, result)
    return Findings(model, result, conflict, ranges)


def _run(args: argparse.Namespace) -> int:
    if args.precompile:
        precompile()
    if args.model is None:
        return 0
    _check_outputs(args)
    model = _read(args)
    if args.write is not None:
        write_mps(model, args.write)
        return 0
    model = model._replace(name=model.name or os.path.basename(args.model))
    with contextlib.redirect_stdout(sys.stderr if args.json else sys.stdout):
        if not args.quiet:
            m, n = model.A.shape
            print(f"{printable(model.name)}: {m} rows, {n} columns, {model.A.nnz} non-zeros", flush=True)
        answer = _solve(model, args)
        if not (args.quiet or args.json):
            print(as_report(answer, args.full))
        if not (args.quiet and args.json):
            print(log_verdict(answer.result))
    if args.solution is not None:
        write_text(args.solution, as_csv(answer))
    if args.json:
        print(as_json(answer))
    sys.stdout.flush()
    return 0 if answer.result.status == Status.OPTIMAL else 1


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _note(f"warning: {message}")
            args = _parse(arguments)
            with on_compile((lambda line: None) if args.quiet else _note):
                return _run(args)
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
