"""The paper's claim, and when its projection pays: `python -m benchmarks.paper [section ...]`.

The section `growth` rewrites docs/paper.png. It needs the extra `plot`.
"""

from __future__ import annotations

import itertools
import sys
from pathlib import Path

import numpy as np
import scipy.linalg

from detlp_jit import Status, Work, projection_init, projection_update, solve_short_step, tuned_schedule

from .families import bounded
from .measure import best_in_turns, number_from, once

SIZES = (125, 250, 500, 1000)


def _flops(work: Work, d: int, n: int, lazy: bool) -> float:
    """Of the factorisations, the updates of M and the passes over it. The sparse queries are left out."""
    if not lazy:
        return work.rebuilds * (d * d * n + d**3 / 3)
    passes = 2 * (work.rebuilds + work.batch_updates) + work.resets
    return work.rebuilds * (4 * d * d * n + n * n * d) + 2 * n * n * (work.columns_updated + passes)


def growth() -> None:
    from matplotlib.figure import Figure

    solve_short_step(*bounded(3, 6), 0.1)
    figure, last = Figure(figsize=(10, 3.4), layout="constrained"), {}
    panels = figure.subplots(1, 3, subplot_kw={"xscale": "log", "yscale": "log", "xlabel": "n, with d = n/2"})

    def draw(axes, values, label):
        label = f"{label}: n^{np.polyfit(np.log(SIZES), np.log(values), 1)[0]:.2f}"
        print(f"{axes.get_title()}, {label}")
        axes.plot(SIZES, values, marker="o", label=label)
        axes.set_xticks(SIZES, map(str, SIZES))
        axes.set_xticks([], minor=True)
        axes.legend()

    for axes, title in zip(panels, ("seconds", "counted flops", "columns in a batch"), strict=True):
        axes.set_title(title)
    for lazy, label in ((False, "refactoring"), (True, "maintenance")):
        schedule = tuned_schedule(1)._replace(lazy=lazy)
        runs = [once(lambda n=n, s=schedule: solve_short_step(*bounded(n // 2, n), 1e-6, s)) for n in SIZES]
        assert all(result.status == Status.OPTIMAL for _, result in runs)
        works, last[lazy] = [result.work for _, result in runs], runs[-1][0]
        draw(panels[0], [seconds for seconds, _ in runs], label)
        draw(panels[1], [_flops(work, n // 2, n, lazy) for work, n in zip(works, SIZES, strict=True)], label)
    draw(panels[2], [work.columns_updated / work.batch_updates for work in works], "mean")
    draw(panels[2], [(n + 2) ** schedule.a for n in SIZES], "threshold")
    print(f"refactoring over maintenance at n = {SIZES[-1]}: {last[False] / last[True]:.2f}")
    figure.savefig(Path(__file__).parents[1] / "docs" / "paper.png", dpi=100)


def _maintained_and_fresh(d: int, n: int, share: float, steps: int = 40) -> list[float]:
    rng = np.random.default_rng(0)
    A, v, weights = rng.standard_normal((d, n)), rng.uniform(0.5, 2, n), np.ones((steps, n))
    for step in range(1, steps):
        weights[step] = weights[step - 1]
        weights[step, rng.choice(n, round(share * n), replace=False)] *= rng.choice(
            [0.8, 1.25], round(share * n)
        )
    walk, state = [*weights, *weights[::-1]], projection_init(A, weights[0], v, v, 0.1)

    def fresh(u: np.ndarray) -> np.ndarray:
        scaled = A * np.sqrt(u)
        return scipy.linalg.cho_solve((np.linalg.cholesky(scaled @ scaled.T), True), scaled @ v) @ scaled

    u_approx, _, _, r = projection_update(state, weights[1], v, v)
    assert np.allclose(r, fresh(u_approx))
    calls = [
        lambda: [projection_update(state, u, v, v)[3][0] for u in walk],
        lambda: [fresh(u)[0] for u in walk],
    ]
    return best_in_turns(calls, rounds=3)


def maintenance() -> None:
    shares = (0.001, 0.01, 0.1, 1.0)
    print(
        "A fresh Gram matrix and Cholesky solve in NumPy over projection_update, if these shares move:",
        shares,
    )
    for d, n in ((20, 1000), (50, 20_000), (200, 20_000), (500, 1000)):
        times = itertools.starmap(_maintained_and_fresh, ((d, n, share) for share in shares))
        print(f"| {d}×{n:,} | {' | '.join(f'{fresh / kept:.2g}' for kept, fresh in times)} |", flush=True)


def memory() -> None:
    """Linux only."""
    ratio = number_from("""
import numpy as np
from detlp_jit import projection_init, projection_update
def kilobytes(field):
    return next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith(field))
for n in (1000, 1_000_000):
    with open("/proc/self/clear_refs", "w") as peak:
        peak.write("5")
    before, rng = kilobytes("VmRSS"), np.random.default_rng(0)
    A, u = rng.standard_normal((20, n)), np.ones(n)
    state = projection_init(A, u, u, u, 0.1)
    for share in (0.001, 0.05, 0.5):
        projection_update(state, u * (1 + (rng.random(n) < share)), u, u)
print((kilobytes("VmHWM") - before) * 1024 / A.nbytes)
""")
    print(f"peak memory of a 20×1,000,000 projection, with the caller's A, over that of A: {ratio:.2f}")


if __name__ == "__main__":
    for section in (growth, maintenance, memory):
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            section()
