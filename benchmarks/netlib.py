"""Solve the public problem sets and print a table: `python -m benchmarks.netlib [--vertex]`."""

from __future__ import annotations

import sys

from detlp_jit import Options, Status, read_mps, solve_model

from . import public
from .measure import once


def main(vertex: bool) -> int:
    failed = False
    for kind in ("netlib", "infeasible"):
        rows, right = public.references(kind), 0
        if not rows:
            sys.exit(f"no problems in {public.FOLDER / kind}; set DETLP_DATA to their folder")
        print(f"{kind:10}  rows columns status     iter pivots   error seconds")
        for row in rows:
            model = read_mps(public.FOLDER / kind / f"{row['name']}.mps.gz")
            seconds, result = once(lambda model=model: solve_model(model, Options(vertex=vertex)))
            error, good = "", result.status == Status.INFEASIBLE
            if "objective" in row:
                miss = abs(result.objective / float(row["objective"]) - 1)
                error, good = f"{miss:.0e}", result.status == Status.OPTIMAL and miss <= 1e-6
                good &= result.basis.size == vertex * model.A.shape[0]
                failed |= not good
            right += good
            shape = f"{model.A.shape[0]:5} {model.A.shape[1]:7}"
            work = f"{result.iterations:4} {result.work.pivots:6}"
            print(
                f"{row['name']:10} {shape} {result.status.name:10} {work} {error:>7} {seconds:7.2f}",
                flush=True,
            )
        print(f"{right} of {len(rows)} as in the reference\n")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main("--vertex" in sys.argv))
