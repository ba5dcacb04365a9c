"""Hard models and their duals against their exact optima: `python -m benchmarks.hard [seeds] [family ...]`.

It needs the extras `exact` and `peers`. Without names it takes the families of this folder. `public` stands
for those of hard.py and borderline.py beside the public problem sets, where these exist: each is a function
from a seed to the first six fields of a Model.
"""

from __future__ import annotations

import collections
import inspect
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from detlp_jit import (
    Method,
    Model,
    Options,
    Status,
    solve_exact,
    solve_general_batch,
    solve_model,
    solver_init,
    solver_solve,
)

from . import borderline_families, hard_families, public

OWN = hard_families.FAMILIES | borderline_families.FAMILIES
EXACT = Options(exact_data=True)


class Answer(NamedTuple):
    status: int
    objective: float
    widened: float = 0.0


def _cold(options: Options) -> Callable[[Model], Answer]:
    def way(model: Model) -> Answer:
        result = solve_model(model, options)
        return Answer(result.status, result.objective, result.widened)

    return way


def _warm(model: Model) -> Answer:
    """From the basis of other costs."""
    solver = solver_init(*model._replace(c=np.cos(np.arange(model.c.size)) ** 2)[:6], EXACT)
    solver_solve(solver)
    solver.c[:] = model.c
    result = solver_solve(solver)
    return Answer(result.status, result.objective)


def _in_batch(model: Model) -> Answer:
    batch = solve_general_batch(*model._replace(c=np.outer([2, 1], model.c))[:6], EXACT)
    return Answer(batch.status[1], batch.objective[1])


WAYS = {
    "default": _cold(Options()),
    "exact_data": _cold(EXACT),
    "exact_data, INTERIOR": _cold(EXACT._replace(method=Method.INTERIOR)),
    "exact_data, SIMPLEX": _cold(EXACT._replace(method=Method.SIMPLEX, vertex=True)),
    "exact_data, warm Solver": _warm,
    "exact_data, batch": _in_batch,
}


def public_families() -> dict[str, Callable[[int], Model]]:
    found = {}
    for name, family in (public.generators("hard") | public.generators("borderline")).items():
        if inspect.isfunction(family) and "seed" in inspect.signature(family).parameters:
            found[name] = lambda seed, family=family: Model(*family(seed))
    return found


def seeds(family: str, count: int) -> Iterable[int]:
    """Those of `tiny_penalty` spell out its sizes, so they all count."""
    if family == "tiny_penalty":
        return [seed for seed in range(1300) if seed % 10 < 2][:: max(200 // count, 1)]
    return range(count)


def truth_of(model: Model) -> Answer:
    exact = solve_exact(model)
    return Answer(exact.status, math.nan if exact.objective is None else float(exact.objective))


def with_dual(model: Model) -> Iterator[tuple[Model, Answer]]:
    """Each with its exact answer. A dual of thousands of columns is left out."""
    truth = truth_of(model)
    yield model, truth
    if len(model.A) > 1000:
        return
    dual = borderline_families.dual_of(model)
    if truth.status == Status.OPTIMAL:
        yield dual, Answer(Status.OPTIMAL, -truth.objective)
    elif truth.status == Status.INFEASIBLE and truth_of(dual._replace(c=0 * dual.c)).status == Status.OPTIMAL:
        yield dual, Answer(Status.UNBOUNDED, math.nan)
    else:
        yield dual, Answer(Status.INFEASIBLE, math.nan)


def outcome(truth: Answer, found: Answer) -> str:
    """An objective is right to 1e-6. Another optimum counts as widened only if the result says so."""
    if found.status not in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED):
        return "no verdict"
    is_close = math.isclose(found.objective, truth.objective, rel_tol=1e-6, abs_tol=1e-6)
    if found.status == truth.status and (is_close or truth.status != Status.OPTIMAL):
        return "right"
    return "widened" if found.status == Status.OPTIMAL and found.widened > 0.0 else "false"


def _highs(model: Model) -> Answer:
    from .peers import highs_solver

    solver = highs_solver(model)
    solver.setOptionValue("time_limit", 10.0)  # It cycles on a few.
    solver.run()
    name = solver.getModelStatus().name
    return Answer({"kOptimal": 0, "kInfeasible": 2, "kUnbounded": 3}.get(name, 4), solver.getObjectiveValue())


def main(count: int, wanted: list[str]) -> None:
    everything, ways = OWN | public_families(), WAYS | {"HiGHS": _highs}
    tally: collections.Counter[tuple[str, str]] = collections.Counter()
    for name in public_families() if wanted == ["public"] else wanted or OWN:
        for seed in seeds(name, count):
            for side, (model, truth) in zip(("", ", dual"), with_dual(everything[name](seed)), strict=False):
                for way, solve in ways.items():
                    found = outcome(truth, solve(model))
                    tally[way, found] += 1
                    if found in ("false", "no verdict") and way != "HiGHS":
                        print(f"{name}({seed}){side}, {way}: {found}", flush=True)
    for way in ways:
        counts = (f"{tally[way, found]} {found}" for found in ("right", "widened", "false", "no verdict"))
        print(f"{way}: {', '.join(counts)}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200, sys.argv[2:])
