"""Race the peers: `python -m benchmarks.race` rewrites the table and the plot in docs/.

It needs the extra `peers`. With names of families as arguments, it rewrites only their rows. HiGHS and
Clarabel take minutes on the Gaussian families, and race there only with `--all`.
"""

from __future__ import annotations

import math
import re
import sys
from pathlib import Path

import numpy as np
from numba import njit, prange

from detlp_jit import Model, Status, solve_batch

from . import dense_families, families, public
from .families import ours, planted
from .measure import best_in_turns, once

DOCS = Path(__file__).parents[1] / "docs"
SEEDS = 3
# On these HiGHS can win, and they run on one seed. Those beside the public sets race only if they are named.
STRUCTURED = dense_families.FAMILIES | {
    name: lambda seed, make=make: Model(*make())
    for name, make in public.generators("dense").items()
    if callable(make)
}
if deblur := public.generators("dense").get("deblur"):
    STRUCTURED["narrow deblur"] = lambda seed: Model(*deblur(400, 1e-6))
FAMILIES = families.FAMILIES | STRUCTURED
# A peer this many times behind the fastest is timed once, on the first seed, to save hours.
HOPELESS = 4.0
# A peer that takes a limit is stopped a second after this many times the fastest so far.
_PATIENCE = 1.5
# Past this many columns only the specialist finishes in seconds.
HUGE = 100_000


def _right(objective: object, reference: float) -> bool:
    return isinstance(objective, float) and abs(objective - reference) <= 1e-6 * max(1.0, abs(reference))


def _dense(family: str, everyone: bool) -> dict[str, float]:
    """Mean seconds by solver: NaN for a wrong answer or none, and absent if it was not run."""
    from .peers import PEERS, TIME_LIMIT

    times: dict[str, list[float]] = {}
    sparse, huge = not isinstance((first := FAMILIES[family](0)).A, np.ndarray), first.c.size > HUGE
    left_out = () if everyone else ("HiGHS",) if sparse else ("HiGHS", "Clarabel")
    if family in STRUCTURED and not everyone:
        left_out = ("Clarabel", "CVXOPT", "QuantEcon")
    entrants = ["pinball-qr"] if huge else [name for name in PEERS if name not in left_out]
    for seed in range(1 if sparse or family in STRUCTURED else SEEDS):
        model = FAMILIES[family](seed)
        result = ours(model)()
        assert result.status == Status.OPTIMAL
        tried = {}
        for name in entrants:
            limit = min([TIME_LIMIT, *(_PATIENCE * seconds + 1 for seconds, _ in tried.values())])
            for way in PEERS[name](model, limit):
                seconds, objective = once(way)
                seconds = min(seconds, once(way)[0]) if seconds < 1 else seconds
                seconds = seconds if _right(objective, result.objective) else math.inf
                tried[name] = min(tried.get(name, (math.inf, way)), (seconds, way), key=lambda pair: pair[0])
        fastest = min(seconds for seconds, _ in tried.values())
        assert fastest < math.inf, "no peer confirms our objective"
        entrants = [name for name in tried if tried[name][0] < HOPELESS * fastest]
        best = best_in_turns(
            [ours(model), *(tried[name][1] for name in entrants)], rounds=5 if fastest < 2 else 1
        )
        found = {name: pair[0] for name, pair in tried.items()} | dict(
            zip(["detlp_jit", *entrants], best, strict=True)
        )
        for name, seconds in found.items():
            times.setdefault(name, []).append(seconds if seconds < math.inf else math.nan)
    return {name: float(np.mean(values)) for name, values in times.items()}


def _batch(count: int) -> dict[str, float]:
    """Against QuantEcon in a prange."""
    from quantecon.optimize import linprog_simplex

    members = [planted(20, 40, seed) for seed in range(count)]
    A, b, c = (np.stack([member[part] for member in members]) for part in (0, 2, 3))

    @njit(parallel=True)
    def simplex(A, b, gains):
        objectives, none, empty = np.empty(len(A)), np.empty((0, 0)), np.empty(0)
        for k in prange(len(A)):
            objectives[k] = -linprog_simplex(gains[k], none, empty, A[k], b[k]).fun
        return objectives

    gains = -c
    calls = [lambda: solve_batch(A, b, c).objective, lambda: simplex(A, b, gains)]
    assert all(map(_right, *(call() for call in calls)))
    return dict(zip(("detlp_jit", "QuantEcon"), best_in_turns(calls, rounds=9), strict=True))


def _row(title: str, times: dict[str, float]) -> str:
    def cell(seconds: float) -> str:
        return f"{float(f'{1e3 * seconds:.3g}'):,g}"

    peers = {
        name: seconds for name, seconds in times.items() if name != "detlp_jit" and not math.isnan(seconds)
    }
    peer = min(peers, key=peers.__getitem__)
    cells = f"**{peers[peer] / times['detlp_jit']:.3g}**", cell(times["detlp_jit"]), peer, cell(peers[peer])
    return f"| {re.sub(r'(?<=[0-9])x(?=[0-9])', '×', title)} | {' | '.join(cells)} |"


def _plot(rows: list[tuple[str, str]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 6), layout="constrained")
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


def main(wanted: list[str], everyone: bool) -> None:
    races = {
        "planted 20x40, batch of 10,000": lambda: _batch(10_000),
        **{family: lambda family=family: _dense(family, everyone) for family in list(FAMILIES)[2:]},
    }
    usual = [*families.FAMILIES, *dense_families.FAMILIES, "planted 20x40, batch of 10,000"]
    page = DOCS / "performance.md"
    for title, race in races.items():
        if any(word in title for word in wanted) if wanted else title in usual:
            row = _row(title, race())
            print(row, flush=True)
            old = re.escape(row[: row.index("**")]) + ".*"
            page.write_text(re.sub(old, row, page.read_text("utf-8")), "utf-8")
    _plot(re.findall(r"^\| ([^|]*) \| \*\*(.*?)\*\*", page.read_text("utf-8"), re.M))


if __name__ == "__main__":
    main([word for word in sys.argv[1:] if word != "--all"], "--all" in sys.argv)
