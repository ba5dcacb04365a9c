"""What each feature gains or costs: `python -m benchmarks.features [section ...]`.

Every time is a ratio to its alternative in the same run. It needs the extras `peers` and `cvxpy`.
"""

from __future__ import annotations

import math
import sys
import tempfile
from functools import partial
from pathlib import Path
from timeit import timeit

import numpy as np
import scipy.optimize
import scipy.sparse
from numba import njit

from detlp_jit import Method, Options, linprog, read_lp, read_mps, solve, solve_model

from . import dense_families
from .families import FAMILIES, ours, planted, polytope, quantile_regression
from .measure import FIRST_CALLS, best_in_turns, caller_compile, extra_memory, start_up
from .sparse_families import set_cover

SEEDS = range(3)


def _ratio(pairs: list[list], rounds: int = 7) -> float:
    """The time of the first calls over that of the second, summed over the pairs."""
    first, second = np.sum([best_in_turns(pair, rounds) for pair in pairs], axis=0)
    return first / second


def lazy() -> None:
    for name, family in FAMILIES.items():
        pairs = [[ours(family(seed), Options(lazy=flag)) for flag in (False, True)] for seed in SEEDS[:1]]
        print(f"lazy=False over lazy=True, {name}: {_ratio(pairs, 3):.2f}")


def misled() -> None:
    """Problems on which a working set is tried, and has little or nothing to give."""
    infeasible, unbounded = planted(50, 40_000), polytope(40_000, 50)
    infeasible.A[0], infeasible.row_lower[0] = np.abs(infeasible.A[0]), -1
    unbounded.A[:, 0], unbounded.c[0] = -np.abs(unbounded.A[:, 0]), -1
    tied = quantile_regression(0, 200_000, 10)
    X = tied.A.round()
    side, y = 0.999 * X.sum(axis=1), X.sum(axis=0) + np.random.default_rng(0).integers(0, 3, tied.c.size)
    tied = tied._replace(A=X, row_lower=side, row_upper=side, c=-y)
    for name, model in (("infeasible", infeasible), ("unbounded", unbounded), ("tied", tied)):
        pair = [ours(model, Options(lazy=flag)) for flag in (True, False)]
        print(f"lazy=True over lazy=False, {name}: {_ratio([pair], 3):.2f}")


def vertex() -> None:
    pairs = [
        [ours(planted(500, 1000, seed), Options(vertex=flag)) for flag in (True, False)] for seed in SEEDS
    ]
    print(f"vertex=True over vertex=False, planted 500x1000: {_ratio(pairs):.2f}")


def warm() -> None:
    """Each entry of b and c changes by up to 1%. Small sizes run in a jitted loop."""

    @njit
    def loop(A, b, c, start):
        for k in range(len(b)):
            solve(A, b[k], c[k], start=start)

    for d, count in ((20, 200), (100, 10), (500, 1)):
        for kind, options in (("a basis", Options(vertex=True)), ("a point", Options())):
            pairs = []
            for seed in SEEDS:
                model, rng = planted(d, 2 * d, seed), np.random.default_rng([seed, 1])
                b, c = (
                    part * rng.uniform(0.99, 1.01, (count, part.size)) for part in (model.row_lower, model.c)
                )
                pairs.append(
                    [partial(loop, model.A, b, c, start) for start in (ours(model, options)(), None)]
                )
            print(f"from {kind} over cold, planted {d}x{2 * d}: {_ratio(pairs, 3):.2f}")


def calls() -> None:
    from quantecon.optimize import linprog_simplex

    A, b, _, c = planted(5, 10)[:4]
    negated = -c
    for title, theirs, mine in (
        ("QuantEcon over solve", lambda: linprog_simplex(negated, A_eq=A, b_eq=b), lambda: solve(A, b, c)),
        (
            "SciPy's linprog over ours",
            lambda: scipy.optimize.linprog(c, A_eq=A, b_eq=b),
            lambda: linprog(c, A_eq=A, b_eq=b),
        ),
    ):
        ratio = _ratio([[partial(timeit, each, number=20) for each in (theirs, mine)]])
        print(f"from Python on 5x10, {title}: {ratio:.2f}")


def memory() -> None:
    for problem in ("planted(1000, 2000)", "planted(200, 10_000)", "quantile_regression(0, 1_000_000, 10)"):
        print(f"extra memory over A, {problem}: {extra_memory(problem):.2f}")
    for name, family in dense_families.FAMILIES.items():
        print(f"extra memory over A, {name}: {extra_memory(f'dense_families.{family.__name__}()'):.2f}")


def doors() -> None:
    """A dense block beside an identity, as hosts hand it over. CVXPY's own work does not count."""
    import cvxpy

    from detlp_jit.cvxpy_solver import DetLP

    model = dense_families.tail_risk()
    A, days = scipy.sparse.csr_array(model.A), len(model.A) - 1
    bounds = np.c_[model.lower, model.upper]
    sparse = partial(linprog, model.c, -A[:days], np.zeros(days), A[days:], [1.0], bounds)
    print(f"tail risk, sparse linprog over the plain call: {_ratio([[sparse, ours(model)]]):.2f}")
    gains = model.A[:days, : -days - 1]
    weights, level = cvxpy.Variable(gains.shape[1], nonneg=True), cvxpy.Variable()
    risk = level + model.c[-1] * cvxpy.sum(cvxpy.pos(-gains @ weights - level))
    problem, seconds = cvxpy.Problem(cvxpy.Minimize(risk), [cvxpy.sum(weights) == 1]), []
    for _ in range(5):
        assert math.isclose(
            problem.solve(solver=DetLP(), warm_start=False), ours(model)().objective, rel_tol=1e-6
        )
        seconds.append(problem.solver_stats.solve_time)
    print(f"tail risk, CVXPY over the plain call: {min(seconds) / best_in_turns([ours(model)], 3)[0]:.2f}")


def limits() -> None:
    dense = partial(solve_model, options=Options(method=Method.SIMPLEX), time_limit=1)
    cover = partial(solve_model, time_limit=1)
    for name, call, make in (
        ("planted 3000x6000 by pivots", dense, lambda: planted(3000, 6000)),
        ("set cover 200,000x100,000", cover, lambda: set_cover(200_000, 100_000)),
    ):
        print(f"a limit of 1 s, {name}: {best_in_turns([partial(call, make())], 2)[0]:.2f} s")


def _mps_text(n: int) -> str:
    lines = ["ROWS", " N cost", *(f" G r{i}" for i in range(n)), "COLUMNS"]
    lines += [f" x{j} r{(j + k) % n} {math.sin(j + k):.9f}" for j in range(n) for k in range(20)]
    return "\n".join([*lines, "ENDATA"])


def _lp_text(n: int) -> str:
    rows = (" ".join(f"{math.sin(i + k):+.9f} x{(i + k) % n}" for k in range(20)) + " >= 0" for i in range(n))
    return "\n".join(["min", "st", *rows, "end"])


def reading() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model")
        for reader, text in ((read_mps, _mps_text), (read_lp, _lp_text)):
            rates = []
            for n in (1_000, 30_000):
                size = path.write_text(text(n))
                rates.append(best_in_turns([partial(reader, path)], 2)[0] / size)
            print(f"{reader.__name__}, time for a byte at 30 times the size: {rates[1] / rates[0]:.2f}")


def start() -> None:
    for library in FIRST_CALLS:
        cold, warm = start_up(library)
        print(f"{library}: first solve {cold:.1f} s, import and solve on a warm cache {warm:.2f} s")
    for library in ("detlp_jit", "Solver", "QuantEcon"):
        print(f"{library}: a new jitted caller compiles in {caller_compile(library):.2f} s")


if __name__ == "__main__":
    for section in (lazy, misled, vertex, warm, calls, memory, doors, limits, reading, start):
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            section()
