"""Hard models against their exact optima: `python -m benchmarks.hard [seeds] [family ...]`.

It needs the extras `exact` and `peers`. More families are read from families/hard.py beside the public
problem sets, where that exists: each is a function from a seed to the first six fields of a Model.
"""

from __future__ import annotations

import collections
import inspect
import math
import sys
from collections.abc import Callable, Iterable
from fractions import Fraction

import numpy as np

from detlp_jit import ExactResult, Method, Model, Options, Status, solve_exact, solve_model

from . import hard_families, public

WAYS = {
    "default": Options(),
    "vertex": Options(vertex=True),
    "INTERIOR": Options(method=Method.INTERIOR),
    "SIMPLEX": Options(method=Method.SIMPLEX),
}


def families() -> dict[str, Callable[[int], Model]]:
    found = dict(hard_families.FAMILIES)
    for name, family in public.generators("hard").items():
        if inspect.isfunction(family) and "seed" in inspect.signature(family).parameters:
            found[name] = lambda seed, family=family: Model(*family(seed))
    return found


def seeds(family: str, count: int) -> Iterable[int]:
    """Those of `tiny_penalty` spell out its sizes, so they all count."""
    if family == "tiny_penalty":
        return [seed for seed in range(1300) if seed % 10 < 2][:: max(200 // count, 1)]
    return range(count)


def _rests_on_rounding(model: Model, truth: ExactResult) -> bool:
    """Whether the exact certificate's margin vanishes with the rounding of the entries of A."""
    ray = np.array([Fraction(weight) / max(map(abs, truth.ray)) for weight in truth.ray])
    rounded = np.abs(model.A) * (model.A.astype(np.float32) != model.A)
    if truth.status == Status.UNBOUNDED:
        margin = -sum(ray * [Fraction(cost) for cost in model.c])
        return margin <= 1e-14 * (rounded @ np.abs(ray).astype(float)).sum()
    sides = np.where(ray > 0, model.row_lower, np.where(ray < 0, model.row_upper, 0.0))
    return (
        0
        < sum(ray * [Fraction(side) for side in sides])
        <= 1e-14 * (np.abs(ray).astype(float) @ rounded).sum()
    )


def outcome(model: Model, truth: ExactResult, status: int, objective: float) -> str:
    """An objective is right to 1e-6. Where only rounding denies an optimum, OPTIMAL is right too."""
    if status not in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED):
        return "no verdict"
    if status == Status.OPTIMAL == truth.status:
        return "right" if math.isclose(objective, truth.objective, rel_tol=1e-6, abs_tol=1e-6) else "false"
    as_meant = status == Status.OPTIMAL and _rests_on_rounding(model, truth)
    return "right" if status == truth.status or as_meant else "false"


def _highs(model: Model) -> tuple[int, float]:
    from .peers import highs_solver

    solver = highs_solver(model)
    solver.setOptionValue("time_limit", 10.0)  # It cycles on a few.
    solver.run()
    name = solver.getModelStatus().name
    status = {"kOptimal": 0, "kInfeasible": 2, "kUnbounded": 3}.get(name, 4)
    return status, solver.getObjectiveValue()


def main(count: int, wanted: list[str]) -> None:
    tally: collections.Counter[tuple[str, str]] = collections.Counter()
    for name, family in families().items():
        for seed in seeds(name, count) if name in wanted or not wanted else ():
            model = family(seed)
            truth = solve_exact(model)
            tally["HiGHS", outcome(model, truth, *_highs(model))] += 1
            for way, options in WAYS.items():
                result = solve_model(model, options)
                found = outcome(model, truth, result.status, result.objective)
                tally[way, found] += 1
                if found != "right":
                    print(f"{name}({seed}), {way}: {found}", flush=True)
    for way in (*WAYS, "HiGHS"):
        counts = (f"{tally[way, found]} {found}" for found in ("right", "false", "no verdict"))
        print(f"{way}: {', '.join(counts)}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200, sys.argv[2:])
