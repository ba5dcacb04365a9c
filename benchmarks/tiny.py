"""Whatever the fast way for tiny problems accepts, against exact optima: `python -m benchmarks.tiny [count]`.

It needs the extra `exact`.
"""

from __future__ import annotations

import collections
import math
import sys
from collections.abc import Iterator

import numpy as np
from numba import njit

from detlp_jit import Method, Model, Options, Result, Status, solve_general
from detlp_jit.engine.tiny import try_tiny
from detlp_jit.interface.arguments import as_general, as_request, as_start, no_watcher
from detlp_jit.interface.matrices import as_given

from . import borderline_families, hard
from .hard_families import as_model

INF = np.inf


@njit
def _fast_way(A, row_lower, row_upper, c, lower, upper, options):
    matrix, m = as_given(A)
    vectors = as_general(m, row_lower, row_upper, c, lower, upper)
    return try_tiny(matrix, vectors, as_request(options), as_start(None), no_watcher())


def fast_way(model: Model, options: Options = Options()) -> Result:
    """Its status is NUMERICAL where it would pass the problem on."""
    return _fast_way(*(np.array(part, float, order="C") for part in model[:6]), options)


def degenerate(rng: np.random.Generator) -> Model:
    """Small integers, with every kind of bound, many of which meet in one point."""
    shape = rng.integers(1, 9), rng.integers(1, 20)
    m, n = shape if rng.random() < 0.5 else shape[::-1]
    A = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < rng.choice([0.4, 1]))
    point, slip = rng.integers(-2, 3, n), rng.choice([0, 0.1])
    bounds = []
    for centre in (A @ point, point):
        shifted = centre + (rng.random(centre.size) < slip)
        kinds = rng.dirichlet(np.ones(3))
        bounds += [shifted + sign * rng.choice([0, 2, INF], centre.size, p=kinds) for sign in (-1, 1)]
    return as_model(A, *bounds[:2], rng.integers(-2, 3, n) * (rng.random(n) < 0.7), *bounds[2:])


def _in_units(model: Model, rows: np.ndarray, columns: np.ndarray) -> Model:
    A, row_lower, row_upper, c, lower, upper = model[:6]
    A = A * rows[:, None] * columns
    return Model(A, row_lower * rows, row_upper * rows, c * columns, lower / columns, upper / columns)


def badly_scaled(rng: np.random.Generator) -> Model:
    model, base = degenerate(rng), rng.choice([2.0, 10.0, math.pi])
    return _in_units(model, *(base ** rng.integers(-7, 8, size) for size in model.A.shape))


def nearly_parallel(rng: np.random.Generator) -> Model:
    """Rows or columns repeat others, but for a small change."""
    model = degenerate(rng)
    lines = model.A if rng.random() < 0.5 else model.A.T
    for k in rng.integers(0, len(lines), 3):
        change = rng.choice([2.0, 10.0]) ** -rng.integers(5, 50) * rng.integers(-1, 2, lines.shape[1])
        lines[k] = rng.choice([-1, 1]) * lines[rng.integers(len(lines))] + change
    return model


def faint(rng: np.random.Generator) -> Model:
    """Some entries, bounds or costs are moved by a hair."""
    model = degenerate(rng)
    parts, size = list(model[:6]), rng.choice([2.0, 10.0]) ** -rng.integers(6, 45)
    for k in rng.choice(6, 2, replace=False):
        parts[k] = parts[k] + size * rng.choice([-1, 0, 0, 0, 1], parts[k].shape)
    return Model(*parts)


def lopsided(rng: np.random.Generator) -> Model:
    """Some bounds or costs are huge."""
    model = degenerate(rng)
    parts, size = list(model[:6]), 10.0 ** rng.integers(5, 18)
    for k in ((1, 2), (4, 5), (3,))[rng.integers(3)]:
        parts[k] = parts[k] + np.where(np.arange(parts[k].size) % 3 == 0, size, 0)
    return Model(*parts)


def problems(count: int) -> Iterator[tuple[str, Model]]:
    """Of the five kinds above, and such members of the hard families and their duals as are tiny."""
    families = hard.OWN | hard.public_families()
    names = [name for name, family in families.items() if any(min(family(k).A.shape) <= 8 for k in range(5))]
    seed = made = 0
    while made < count:
        rng, name = np.random.default_rng(seed), names[seed % len(names)]
        found = [
            (kind.__name__, kind(rng))
            for kind in (degenerate, badly_scaled, nearly_parallel, faint, lopsided)
        ]
        model = families[name](seed // len(names))
        if model.A.size < 1000:
            found += [(name, model), (f"{name}, dual", borderline_families.dual_of(model))]
        for kind, model in found:
            if 0 < min(model.A.shape) <= 8:
                made += 1
                yield f"{kind}: {seed}", model
        seed += 1


def _is_rounded(values: np.ndarray) -> np.ndarray:
    is_integer = (values == np.round(values)) & (np.abs(values) < 2.0**53)
    return np.isfinite(values) & ~is_integer & (np.array(values, float).view(np.int64) % 1024 != 0)


def _room(A: np.ndarray, values: np.ndarray) -> np.ndarray:
    """|A|·X in the rows that hold a rounded entry, where each value counts with the largest on top."""
    return _is_rounded(A).any(axis=1) * (np.abs(A) @ (np.abs(values) + np.abs(values).max()))


def _with_room(model: Model, found: Result) -> Model:
    """The problem that the manual's rule for rounding gives at this answer, in (x, t) with t ≥ |x|."""

    def moved(numbers: np.ndarray, sign: float, more: np.ndarray | float) -> np.ndarray:
        return numbers + sign * found.widened * (np.where(_is_rounded(numbers), np.abs(numbers), 0.0) + more)

    A, row_lower, row_upper, c, lower, upper = model[:6]
    in_rows = _room(A, found.x)
    surcharge = found.widened * (_is_rounded(c) * np.abs(c) + _room(A.T, found.y))
    one, zeros, endless = np.eye(c.size), np.zeros(c.size), np.full(c.size, INF)
    return Model(
        np.block([[A, 0 * A], [one, one], [-one, one]]),
        np.r_[moved(row_lower, -1, in_rows), zeros, zeros],
        np.r_[moved(row_upper, 1, in_rows), endless, endless],
        np.r_[c, surcharge],
        np.r_[moved(lower, -1, 0), zeros],
        np.r_[moved(upper, 1, 0), endless],
    )


def outcome(model: Model, result: Result) -> str:
    """An optimum that says it was widened may be the general way's, or the exact one of the wider problem."""
    if result.status == Status.NUMERICAL:
        return "passed on"
    found = hard.Answer(result.status, result.objective, result.widened)
    verdict = hard.outcome(hard.truth_of(model), found)
    if verdict != "widened":
        return verdict
    general = solve_general(*model[:6], Options(method=Method.INTERIOR))
    if hard.outcome(hard.Answer(general.status, general.objective), found) == "right":
        return "widened"
    return "widened" if hard.outcome(hard.truth_of(_with_room(model, result)), found) == "right" else "false"


def main(count: int) -> None:
    tally: dict[str, collections.Counter[str]] = collections.defaultdict(collections.Counter)
    for name, model in problems(count):
        result = fast_way(model)
        found = outcome(model, result)
        tally[name.partition(":")[0]][found] += 1
        if found == "false":
            print(name, "is false:", result.status.name, result.objective, result.widened, flush=True)
    for name, counts in (*tally.items(), ("all", sum(tally.values(), collections.Counter()))):
        print(f"{name}: {dict(counts)}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100_000)
