"""Race the peers: `python -m benchmarks.race` rewrites the table and the plot in docs/.

It needs the extra `peers`. With names of families as arguments, it rewrites only their rows.
"""

from __future__ import annotations

import math
import re
import sys
from pathlib import Path

import numpy as np
from numba import njit, prange

from detlp_jit import Status, read_mps, solve, solve_batch, solve_model

from . import public
from .families import FAMILIES, ours, planted
from .measure import best_in_turns, once

DOCS = Path(__file__).parents[1] / "docs"
NAMES = ("detlp_jit", "PIQP", "DAQP", "CVXOPT", "QuantEcon", "HiGHS", "Clarabel")
SEEDS = 3
# A peer this many times behind the fastest is timed once, on the first seed, to save hours.
HOPELESS = 4.0


def _right(objective: object, reference: float) -> bool:
    return isinstance(objective, float) and abs(objective - reference) <= 1e-6 * max(1.0, abs(reference))


def _dense(family: str) -> dict[str, float]:
    """Mean seconds by solver: NaN for a wrong answer or none, and absent if it was not run."""
    from .peers import PEERS

    times: dict[str, list[float]] = {}
    entrants = list(PEERS)
    for seed in range(SEEDS):
        model = FAMILIES[family](seed)
        result = ours(model)()
        assert result.status == Status.OPTIMAL
        tried = {}
        for name in entrants:
            for way in PEERS[name](model):
                seconds, objective = once(way)
                seconds = min(seconds, once(way)[0]) if seconds < 5 else seconds
                seconds = seconds if _right(objective, result.objective) else math.inf
                tried[name] = min(tried.get(name, (math.inf, way)), (seconds, way), key=lambda pair: pair[0])
        fastest = min(seconds for seconds, _ in tried.values())
        assert fastest < math.inf, "no peer confirms our objective"
        entrants = [name for name in tried if tried[name][0] < HOPELESS * fastest]
        best = best_in_turns(
            [ours(model), *(tried[name][1] for name in entrants)], rounds=7 if fastest < 2 else 1
        )
        found = {name: pair[0] for name, pair in tried.items()} | dict(
            zip(["detlp_jit", *entrants], best, strict=True)
        )
        for name, seconds in found.items():
            times.setdefault(name, []).append(seconds if seconds < math.inf else math.nan)
    return {name: float(np.mean(values)) for name, values in times.items()}


def _small(count: int, threaded: bool) -> dict[str, float]:
    """Planted 20×40 from jitted code, for each problem in a loop or for a whole batch."""
    from quantecon.optimize import linprog_simplex

    members = [planted(20, 40, seed) for seed in range(count)]
    A, b, c = (np.stack([member[part] for member in members]) for part in (0, 1, 3))

    @njit
    def loop(A, b, c):
        return np.array([solve(A[k], b[k], c[k]).objective for k in range(len(A))])

    @njit(parallel=threaded)
    def simplex(A, b, negated):
        objectives, none, empty = np.empty(len(A)), np.empty((0, 0)), np.empty(0)
        for k in prange(len(A)):
            objectives[k] = -linprog_simplex(negated[k], none, empty, A[k], b[k]).fun
        return objectives

    negated = -c
    calls = [
        lambda: solve_batch(A, b, c).objective if threaded else loop(A, b, c),
        lambda: simplex(A, b, negated),
    ]
    assert all(map(_right, *(call() for call in calls)))
    seconds = np.array(best_in_turns(calls, rounds=15)) / (1 if threaded else count)
    return dict(zip(("detlp_jit", "QuantEcon"), seconds, strict=True))


def _netlib() -> dict[str, float]:
    """Total seconds over the sparse Netlib problems, with HiGHS's faster method on each."""
    from .peers import highs

    totals = {"detlp_jit": 0.0, "HiGHS": 0.0}
    for row in public.references("netlib"):
        model = read_mps(public.FOLDER / "netlib" / f"{row['name']}.mps.gz")
        for name, ways in (
            ("detlp_jit", [lambda model=model: solve_model(model).objective]),
            ("HiGHS", highs(model)),
        ):
            runs = map(once, ways)
            totals[name] += min(
                (t for t, found in runs if _right(found, float(row["objective"]))), default=math.nan
            )
    return totals


def _ratio(times: dict[str, float]) -> float:
    return np.nanmin([seconds for name, seconds in times.items() if name != "detlp_jit"]) / times["detlp_jit"]


def _row(title: str, times: dict[str, float]) -> str:
    def cell(name: str) -> str:
        if name not in times:
            return ""
        return "failed" if math.isnan(times[name]) else f"{float(f'{1e3 * times[name]:.3g}'):,g}"

    return f"| {title.replace('0x', '0×')} | **{_ratio(times):.3g}** | {' | '.join(map(cell, NAMES))} |"


def _plot(rows: list[tuple[str, str]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes, titles = figure.subplots(), [title for title, _ in rows]
    ratios = np.array([float(ratio) for _, ratio in rows])
    bars = axes.barh(titles, ratios - 1, left=1, color=np.where(ratios >= 1, "tab:blue", "tab:red"))
    axes.bar_label(bars, [f"{ratio:.2g}" for ratio in ratios], padding=3)
    axes.set(
        xscale="log", xlim=(min(ratios.min(), 1) / 2, 2 * ratios.max()), xlabel="fastest peer's time / ours"
    )
    axes.xaxis.set_major_formatter("{x:g}")
    axes.axvline(1, color="black", linewidth=1)
    axes.invert_yaxis()
    figure.savefig(DOCS / "race.png", dpi=110)


def main(wanted: list[str]) -> None:
    races = {
        "planted 20x40, from jitted code": lambda: _small(200, threaded=False),
        "10,000 of those, as a batch": lambda: _small(10_000, threaded=True),
        **{family: lambda family=family: _dense(family) for family in FAMILIES if family != "planted 20x40"},
        **({"sparse Netlib, in total": _netlib} if public.references("netlib") else {}),
    }
    page = DOCS / "performance.md"
    for title, race in races.items():
        if not wanted or any(word in title for word in wanted):
            row = _row(title, race())
            print(row, flush=True)
            old = re.escape(row[: row.index("**")]) + ".*"
            page.write_text(re.sub(old, row, page.read_text("utf-8")), "utf-8")
    _plot(re.findall(r"^\| (.*?) \| \*\*(.*?)\*\*", page.read_text("utf-8"), re.M))


if __name__ == "__main__":
    main(sys.argv[1:])
