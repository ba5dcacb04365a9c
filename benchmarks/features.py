"""What each feature gains or costs: `python -m benchmarks.features [section ...]`.

Every time is a ratio to its alternative in the same run. It needs the extra `peers`.
"""

from __future__ import annotations

import math
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.linalg.blas import dsyrk

from detlp_jit import Options, Status, read_mps, solve_short_step, tuned_schedule

from .families import FAMILIES, bounded, ours, planted
from .measure import best_in_turns, extra_memory, once, start_up

SEEDS = range(3)


def _ratio(pairs: list[list], rounds: int = 7) -> float:
    """The time of the first calls over that of the second, summed over the pairs."""
    first, second = np.sum([best_in_turns(pair, rounds) for pair in pairs], axis=0)
    return first / second


def lazy() -> None:
    for name, family in FAMILIES.items():
        pairs = [[ours(family(seed), Options(lazy=flag)) for flag in (False, True)] for seed in SEEDS]
        print(f"lazy=False over lazy=True, {name}: {_ratio(pairs, 5):.2f}")


def vertex() -> None:
    pairs = [
        [ours(planted(500, 1000, seed), Options(vertex=flag)) for flag in (True, False)] for seed in SEEDS
    ]
    print(f"vertex=True over vertex=False, planted 500x1000: {_ratio(pairs):.2f}")


def warm() -> None:
    for d in (100, 500):
        for change in (1e-2, 1e-3):
            pairs = []
            for seed in SEEDS:
                model, rng = planted(d, 2 * d, seed), np.random.default_rng([seed, 1])
                b, c = (
                    part * (1 + change * rng.uniform(-1, 1, part.size)) for part in (model.row_lower, model.c)
                )
                changed = model._replace(row_lower=b, row_upper=b, c=c)
                pairs.append([ours(changed, start=ours(model)()), ours(changed)])
            print(f"warm over cold, planted {d}x{2 * d}, changes up to {change:.1%}: {_ratio(pairs):.2f}")


def short() -> None:
    problem, seconds = bounded(500, 1000), []
    solve_short_step(*bounded(3, 6), 0.1)
    for flag in (False, True):
        schedule = tuned_schedule(1000)._replace(lazy=flag)
        elapsed, result = once(lambda schedule=schedule: solve_short_step(*problem, 1e-6, schedule))
        assert result.status == Status.OPTIMAL
        seconds.append(elapsed)
    print(f"short steps on 500x1000, refactoring over maintenance: {seconds[0] / seconds[1]:.2f}")


def peak() -> None:
    """Counts what a plain method would do: d²n + d³/3 flops in float64 for the start and each step."""
    block = np.asfortranarray(np.ones((2000, 2000)))
    for d, n in ((500, 1000), (1000, 2000), (200, 10000)):
        call = ours(planted(d, n))
        solving, multiplying = best_in_turns([call, lambda: dsyrk(1.0, block)])
        rate, top = (call().iterations + 1) * d * d * (n + d / 3) / solving, 2000**3 / multiplying
        print(f"share of the dsyrk peak of {top / 1e9:.0f} GFLOP/s, planted {d}x{n}: {rate / top:.0%}")


def growth() -> None:
    print(f"extra memory over A, planted 1000x2000: {extra_memory('planted(1000, 2000)'):.2f}")
    for n in (10_000, 30_000, 100_000):
        call = ours(planted(200, n))
        step = best_in_turns([call], 5)[0] / call().iterations
        memory = extra_memory(f"planted(200, {n})")
        print(f"planted 200x{n}: extra memory over A {memory:.2f}, µs/iteration/column {1e6 * step / n:.2f}")


def reading() -> None:
    rates = []
    with tempfile.TemporaryDirectory() as folder:
        for n in (1_000, 10_000, 100_000):
            lines = ["ROWS", " N cost", *(f" G r{i}" for i in range(n)), "COLUMNS"]
            lines += [f" x{j} r{(j + k) % n} {math.sin(j + k):.9f}" for j in range(n) for k in range(20)]
            path = Path(folder, "model.mps")
            size = path.write_text("\n".join([*lines, "ENDATA"]))
            rates.append(best_in_turns([lambda path=path: read_mps(path)], 3)[0] / size)
            print(
                f"read_mps, time for a byte of {size / 1e6:.1f} MB over the first: {rates[-1] / rates[0]:.2f}"
            )


def start() -> None:
    times = np.min([[start_up("detlp_jit"), start_up("QuantEcon")] for _ in range(3)], axis=0)
    for title, (mine, theirs) in zip(
        ("first solve, empty cache", "import and solve, warm cache"), times.T, strict=True
    ):
        print(f"{title}: {mine:.2f} s, QuantEcon {theirs:.2f} s, ratio {mine / theirs:.2f}")


if __name__ == "__main__":
    for section in (lazy, vertex, warm, short, peak, growth, reading, start):
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            section()
