"""Sparse models against HiGHS: `python -m benchmarks.sparse [section ...]`.

Both go to a vertex. HiGHS's time is that of its fastest method with the right objective. It needs the
extra `peers`, and the section `netlib` needs the public problem sets.
"""

from __future__ import annotations

import math
import sys
import time
from functools import partial
from unittest import mock

import numpy as np

from detlp_jit import Method, Model, Options, Result, Status, linprog, read_mps, solve_model

from . import peers, public
from .measure import best_in_turns, extra_memory, once
from .sparse_families import dispatch, flux, flux_variants, grid_flow, random_sparse, transport, two_stage

VERTEX = Options(vertex=True)


def _least(call: peers.Way) -> tuple[float, object]:
    """The better of two runs, unless one takes long enough to be trusted."""
    seconds, result = once(call)
    return min(seconds, once(call)[0]) if seconds < 2 else seconds, result


def _ours(model: Model, options: Options = VERTEX, start: Result | None = None) -> tuple[float, Result]:
    result = solve_model(model, options, start=start)  # This may compile.
    assert result.status == Status.OPTIMAL and result.basis.size == result.y.size
    return once(partial(solve_model, model, options, start=start))[0], result


def _highs(model: Model, objective: float) -> float:
    runs = [_least(way) for way in peers.highs(model, vertex=True)]
    return min(seconds for seconds, found in runs if abs(found - objective) <= 1e-6 * max(1, abs(objective)))


def _report(title: str, ours: float, theirs: float) -> None:
    print(f"{title}: HiGHS {theirs:.3g} s, ours {ours:.3g} s, ratio {theirs / ours:.3g}", flush=True)


def netlib() -> None:
    ratios: dict[str, dict[str, float]] = {"AUTO": {}, "SIMPLEX": {}}
    for row in public.references("netlib"):
        model = read_mps(public.FOLDER / "netlib" / f"{row['name']}.mps.gz")
        theirs = _highs(model, float(row["objective"]))
        for method, found in ratios.items():
            seconds, result = _ours(model, VERTEX._replace(method=Method[method]))
            assert math.isclose(result.objective, float(row["objective"]), rel_tol=1e-6)
            found[row["name"]] = theirs / seconds
    for method, found in ratios.items():
        mean, worst = np.exp(np.log(list(found.values())).mean()), min(found, key=found.__getitem__)
        print(f"Netlib by {method}: geometric mean {mean:.3g}, least {found[worst]:.3g} on {worst}")


def families() -> None:
    for family in (dispatch, grid_flow, transport, two_stage):
        seconds, result = _ours(model := family())
        _report(family.__name__, seconds, _highs(model, result.objective))


def _fit(samples: int, features: int) -> tuple[float, np.ndarray, Model, float]:
    """scikit-learn's L1-penalised median regression, on our `linprog`. One feature in five counts."""
    from sklearn.linear_model import QuantileRegressor

    rng = np.random.default_rng(0)
    X = rng.standard_normal((samples, features))
    y = X[:, ::5].sum(axis=1) + rng.standard_t(3, samples)
    with mock.patch("sklearn.linear_model._quantile.linprog", wraps=linprog) as door:
        coefficients = QuantileRegressor(alpha=0.02).fit(X, y).coef_
    given = door.call_args.kwargs
    seconds, result = once(partial(linprog, **given))
    c, b = given["c"], given["b_eq"]
    return seconds, coefficients, Model(given["A_eq"], b, b, c, 0 * c, np.full(c.size, np.inf)), result.fun


def sklearn() -> None:
    seconds, _, model, objective = _fit(20_000, 20)
    _report("scikit-learn fit 20,000x20", seconds, _highs(model, objective))
    seconds, coefficients = _fit(100_000, 50)[:2]
    print(
        f"at 100,000x50: {seconds:.3g} s, and {(coefficients == 0).sum()} of the 40 idle coefficients are 0"
    )


def fluxes() -> None:
    for name in ("iJO1366", "salmonella"):
        model, totals = flux(name), np.zeros(3)
        first = _ours(model)[1]
        for variant in flux_variants(model, first.x):
            (cold, result), (warm, continued) = _ours(variant), _ours(variant, start=first)
            assert math.isclose(result.objective, continued.objective, rel_tol=1e-6, abs_tol=1e-6)
            totals += cold, warm, _highs(variant, result.objective)
        _report(f"{name}, cold", totals[0], totals[2])
        _report(f"{name}, from the first basis", totals[1], totals[2])


def growth() -> None:
    small, large = best_in_turns([partial(solve_model, dispatch(hours)) for hours in (8760, 87_600)], 2)
    memory = 10 * extra_memory("dispatch(87_600)") / extra_memory("dispatch(8760)")
    print(f"ten times the hours, without a vertex: time {large / small:.3g}, extra memory {memory:.3g}")


def refusal() -> None:
    """This caps the memory of the process for good, so it comes last. Unix only."""
    import resource

    solve_model(random_sparse(500))
    resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30, 4 * 2**30))
    model, began = random_sparse(200_000), time.perf_counter()
    try:
        solve_model(model, VERTEX)
    except ValueError as error:
        print(f"200,000 random rows under a cap of 4 GiB, after {time.perf_counter() - began:.3g} s: {error}")


if __name__ == "__main__":
    for section in (netlib, families, sklearn, fluxes, growth, refusal):
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            section()
