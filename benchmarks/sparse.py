"""Sparse models against HiGHS: `python -m benchmarks.sparse [section ...]`.

Both go to a vertex. HiGHS's time is that of its fastest method with the right objective. It needs the
extra `peers`, and the sections `netlib` and `large` are skipped without the public problem sets.
"""

from __future__ import annotations

import math
import sys
import tempfile
from functools import partial
from unittest import mock

import numpy as np

from detlp_jit import (
    Method,
    Model,
    Options,
    Result,
    Status,
    find_conflict,
    linprog,
    read_lp,
    read_mps,
    sensitivity,
    solve_model,
)

from . import peers, public
from .measure import best_in_turns, extra_memory, once
from .sparse_families import (
    dispatch,
    facility,
    flux,
    flux_variants,
    grid_flow,
    lossy_stock,
    multicommodity,
    production_plan,
    random_sparse,
    set_cover,
    transport,
    two_stage,
)

VERTEX = Options(vertex=True)


def _least(call: peers.Way) -> tuple[float, object]:
    """The better of two runs, unless one takes long enough to be trusted."""
    seconds, result = once(call)
    return min(seconds, once(call)[0]) if seconds < 2 else seconds, result


def _ours(model: Model, options: Options = VERTEX, start: Result | None = None) -> tuple[float, Result]:
    result = solve_model(model, options, start=start)  # This may compile.
    assert result.status == Status.OPTIMAL and result.basis.size == result.y.size
    return _least(partial(solve_model, model, options, start=start))[0], result


def _highs(model: Model, objective: float) -> float:
    """A method is stopped once it has taken longer than the best so far."""
    best = math.inf
    for method in ("ipx", "simplex", "hipo"):
        seconds, found = _least(
            peers.highs_way(model, method, True, min(1.1 * best + 0.01, peers.TIME_LIMIT))
        )
        if abs(found - objective) <= 1e-6 * max(1, abs(objective)):
            best = min(best, seconds)
    return best


def _report(title: str, ours: float, theirs: float) -> None:
    print(f"{title}: HiGHS {theirs:.3g} s, ours {ours:.3g} s, ratio {theirs / ours:.3g}", flush=True)


def _public(row: dict[str, str]) -> Model:
    return read_mps(next(public.FOLDER.glob(f"*/{row['name']}.mps.*")))._replace(integer=None)


def _collection(kind: str, methods: tuple[Method, ...]) -> None:
    ratios: dict[Method, dict[str, float]] = {method: {} for method in methods}
    if not public.references(kind):
        print(f"{kind}: skipped, as there are no problems in {public.FOLDER / kind}")
        return
    for row in public.references(kind):
        theirs = _highs(model := _public(row), float(row["objective"]))
        for method, found in ratios.items():
            seconds, result = _ours(model, VERTEX._replace(method=method))
            assert math.isclose(result.objective, float(row["objective"]), rel_tol=1e-6)
            found[row["name"]] = theirs / seconds
    for method, found in ratios.items():
        mean, worst = np.exp(np.log(list(found.values())).mean()), min(found, key=found.__getitem__)
        print(f"{kind} by {method.name}: geometric mean {mean:.3g}, least {found[worst]:.3g} on {worst}")


def netlib() -> None:
    _collection("netlib", (Method.AUTO, Method.SIMPLEX))


def large() -> None:
    _collection("large", (Method.AUTO,))


def families() -> None:
    makers = {
        family.__name__: family for family in (dispatch, grid_flow, transport, two_stage, production_plan)
    }
    makers |= {"multicommodity": multicommodity, "facility": facility, "set_cover": set_cover}
    makers["facility with capacities"] = partial(facility, capacitated=True)
    for name, make in makers.items():
        seconds, result = _ours(model := make())
        _report(name, seconds, _highs(model, result.objective))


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
            if solve_model(variant).status == Status.INFEASIBLE:  # The cell cannot do without this reaction.
                continue
            (cold, result), (warm, continued) = _ours(variant), _ours(variant, start=first)
            assert math.isclose(result.objective, continued.objective, rel_tol=1e-6, abs_tol=1e-6)
            totals += cold, warm, _highs(variant, result.objective)
        _report(f"{name}, cold", totals[0], totals[2])
        _report(f"{name}, from the first basis", totals[1], totals[2])


def growth() -> None:
    small, large = best_in_turns([partial(solve_model, dispatch(hours)) for hours in (8760, 87_600)], 2)
    memory = 10 * extra_memory("dispatch(87_600)") / extra_memory("dispatch(8760)")
    print(f"ten times the hours, without a vertex: time {large / small:.3g}, extra memory {memory:.3g}")


def explanations() -> None:
    result = solve_model(model := production_plan(180, 50), VERTEX)
    sensitivity(model, result)
    ranges, solve = best_in_turns(
        [partial(sensitivity, model, result), partial(solve_model, model, VERTEX)], 3
    )
    print(f"all ranges of a production plan over its solve: {ranges / solve:.3g}")
    find_conflict(lossy_stock(700))
    short, long = best_in_turns([partial(find_conflict, lossy_stock(periods)) for periods in (700, 2100)], 3)
    print(f"the conflict of a stock chain, three times as long: {long / short:.3g} times the time")


def limits() -> None:
    models = [random_sparse(10_000), *map(_public, public.references("large"))]
    for method in (Method.AUTO, Method.INTERIOR):
        solve_model(dispatch(200), VERTEX._replace(method=method))
        runs = [partial(solve_model, model, VERTEX._replace(method=method), time_limit=1) for model in models]
        print(f"{method.name}: a limit of 1 s takes at most {max(once(run)[0] for run in runs):.3g} s")


def reading() -> None:
    highs = peers.highs_solver(production_plan(400, 104))
    with tempfile.TemporaryDirectory() as folder:
        for read, path in ((read_mps, f"{folder}/plan.mps"), (read_lp, f"{folder}/plan.lp")):
            highs.writeModel(path)
            _report(read.__name__, *best_in_turns([partial(read, path), partial(highs.readModel, path)], 5))


if __name__ == "__main__":
    for section in (netlib, large, families, sklearn, fluxes, growth, explanations, limits, reading):
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            section()
