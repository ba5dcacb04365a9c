"""A seeded sweep of ill-conditioned problems: `python -m benchmarks.conditioning [count] [--exact]`.

Each problem is built from a matrix X whose columns may be mixed without changing the optimum. The truth
is that of the same problem with orthogonal combinations of X, which are formed in rational arithmetic
and then rounded, and which HiGHS can solve. With `--exact` it is the exact optimum of the doubles, which
takes longer. Either needs the extra `exact`.
"""

from __future__ import annotations

import collections
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse as sp

import detlp_jit

FREE = (None, None)
# Builds linprog's arguments from X, and from a row that is mixed along with it.
Form = Callable[[np.ndarray, np.ndarray], dict[str, Any]]


class Case(NamedTuple):
    family: str
    arguments: dict[str, Any]
    kappa: float  # of X, with columns of length 1
    status: int
    objective: float | None


def _rational(array: np.ndarray) -> Any:
    import flint

    return flint.fmpq_mat(
        [[flint.fmpq(*value.as_integer_ratio()) for value in row] for row in array.tolist()]
    )


def good_basis(X: np.ndarray, extra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rounded = np.vstack([X, extra])
    exact = _rational(rounded)
    for _ in range(4):
        R = np.linalg.qr(rounded[:-1], mode="r")
        exact *= _rational(scipy.linalg.solve_triangular(R, np.eye(len(R))))
        rounded = np.array([[int(value.p) / int(value.q) for value in row] for row in exact.tolist()])
        if np.linalg.cond(rounded[:-1]) < 10:
            return rounded[:-1], rounded[-1]
    raise ValueError("X has dependent columns")


def _with_coefficients(X: np.ndarray, split: bool) -> tuple[np.ndarray, list[Any]]:
    k = X.shape[1]
    return (np.c_[X, -X], [(0, None)] * 2 * k) if split else (X, [FREE] * k)


def minimax(y: np.ndarray, split: bool) -> Form:
    def form(X: np.ndarray, _: np.ndarray) -> dict[str, Any]:
        (X, bounds), ones = _with_coefficients(X, split), np.ones((len(y), 1))
        c, A = np.r_[np.zeros(X.shape[1]), 1], np.block([[X, -ones], [-X, -ones]])
        return {"c": c, "A_ub": A, "b_ub": np.r_[y, -y], "bounds": [*bounds, FREE]}

    return form


def quantile(y: np.ndarray, level: float, split: bool, style: str) -> Form:
    def form(X: np.ndarray, _: np.ndarray) -> dict[str, Any]:
        (X, bounds), n = _with_coefficients(X, split), len(y)
        none, unit = np.zeros(X.shape[1]), np.eye(n)
        if style == "slacks":
            c = np.r_[none, np.full(n, level), np.full(n, 1 - level)]
            return {"c": c, "A_eq": np.c_[X, unit, -unit], "b_eq": y, "bounds": bounds + [(0, None)] * 2 * n}
        # Both rows have the same X, since multiples of it would be rounded apart.
        A = np.block([[-X, -unit / level], [X, -unit / (1 - level)]])
        return {"c": np.r_[none, np.ones(n)], "A_ub": A, "b_ub": np.r_[-y, y], "bounds": bounds + [FREE] * n}

    return form


def equalities(c: np.ndarray, bounds: Any, as_pairs: bool) -> Form:
    def form(X: np.ndarray, b: np.ndarray) -> dict[str, Any]:
        if as_pairs:
            return {"c": c, "A_ub": np.r_[X.T, -X.T], "b_ub": np.r_[b, -b], "bounds": bounds}
        return {"c": c, "A_eq": X.T, "b_eq": b, "bounds": bounds}

    return form


def _regressors(rng: np.random.Generator, family: str, n: int) -> np.ndarray:
    if "time" in family:
        first, step = [(1985.0, 1.0), (1.7e9, 86400.0), (1.7e9, 3600.0), (2460000.5, 1.0), (2460000.5, 30.0)][
            rng.integers(5)
        ]
        return np.vander(first + step * np.arange(n), rng.integers(2, 7), increasing=True)
    points = np.sort(rng.uniform(0, 1, n)) if rng.random() < 0.5 else np.linspace(0, 1, n)
    if "kernel" in family:
        return np.exp(
            -(((points[:, None] - np.linspace(0, 1, rng.integers(6, 20))) / rng.uniform(0.1, 0.8)) ** 2)
        )
    return np.vander(points + rng.choice([0.0, 1.0, -0.3]), rng.integers(4, 20), increasing=True)


def _draw(rng: np.random.Generator, family: str) -> tuple[Form, np.ndarray, np.ndarray]:
    n, coin = int(rng.integers(40, 120)), bool(rng.integers(2))
    if family == "filter":
        edge, gap = rng.uniform(0.1, 0.3), rng.uniform(0.02, 0.05)
        bands = np.r_[np.linspace(0, edge, n), np.linspace(edge + gap, rng.uniform(0.45, 0.9), n)]
        X = np.cos(np.pi * bands[:, None] * np.arange(rng.integers(8, 32)))
        return minimax(1.0 * (bands <= edge), coin), X, np.zeros(X.shape[1])
    if family == "mixed rows":
        d = n // 3
        A, (U, V) = rng.standard_normal((d, n)), np.linalg.qr(rng.standard_normal((2, d, d)))[0]
        A = U * np.logspace(0, -rng.uniform(2, 17), d) @ V @ A
        return equalities(rng.uniform(0.1, 1, n), (0, None), coin), A.T, A @ rng.uniform(0.1, 1, n)
    X, y = _regressors(rng, family, n), 20 + 3 * np.sin(np.arange(n) / 7) + rng.standard_normal(n)
    if family.startswith("moments"):
        X[:, 0] = 1.0
        return equalities(1.0 * (np.arange(n) < n / 2), (0, None), coin), X, rng.dirichlet(np.full(n, 5)) @ X
    level, style = rng.choice([0.25, 0.5, 0.9]), rng.choice(["slacks", "epigraph", "dual"])
    if family.startswith("minimax"):
        return minimax(y, coin), X, np.zeros(X.shape[1])
    if style == "dual":
        return equalities(-y, (level - 1, level), coin), X, np.zeros(X.shape[1])
    return quantile(y, level, coin, style), X, np.zeros(X.shape[1])


FAMILIES = (
    *(f"{fit}, {basis}" for fit in ("minimax", "quantile") for basis in ("monomials", "time", "kernel")),
    *("moments, monomials", "moments, kernel", "filter", "mixed rows"),
)


def case(seed: int) -> Case:
    rng, family = np.random.default_rng([seed, 11]), FAMILIES[seed % len(FAMILIES)]
    form, X, extra = _draw(rng, family)
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    truth = scipy.optimize.linprog(**form(*good_basis(X, extra)), options=tight)
    arguments = form(X, extra)
    if rng.random() < 0.5:
        arguments |= {name: sp.csr_array(arguments[name]) for name in ("A_ub", "A_eq") if name in arguments}
    return Case(family, arguments, np.linalg.cond(X / np.linalg.norm(X, axis=0)), truth.status, truth.fun)


def with_exact_truth(problem: Case) -> Case:
    given, n = problem.arguments, problem.arguments["c"].size
    A, upper = (given["A_eq"], given["b_eq"]) if "A_eq" in given else (given["A_ub"], given["b_ub"])
    lower = upper if "A_eq" in given else np.full(upper.size, -np.inf)
    bounds = np.broadcast_to(np.array(given["bounds"], dtype=float), (n, 2))
    bounds = np.where(np.isnan(bounds), [-np.inf, np.inf], bounds)
    truth = detlp_jit.solve_exact(detlp_jit.Model(A, lower, upper, given["c"], *bounds.T))
    objective = None if truth.objective is None else float(truth.objective)
    return problem._replace(status=truth.status, objective=objective)


def outcome(problem: Case, result: Any) -> str:
    """An objective is right to 1e-6, whatever the condition number.

    Every problem is feasible but for rounding. Where that alone denies an optimum, one is counted apart.
    """
    if result.status not in (0, 2, 3):
        return "no verdict"
    if result.status == 0 and problem.status == 2:
        return "as meant"
    if result.status != 0 or problem.status != 0:
        return "right" if result.status == problem.status else "false"
    allowed = 1e-6 * max(abs(problem.objective), 1e-2)
    return "right" if abs(result.fun - problem.objective) <= allowed else "false"


def main(count: int, exact: bool) -> None:
    solvers = {
        "detlp_jit": lambda arguments: detlp_jit.linprog(**arguments),
        "detlp_jit, vertex=False": lambda arguments: detlp_jit.linprog(
            **arguments, options={"vertex": False}
        ),
        "HiGHS": lambda arguments: scipy.optimize.linprog(**arguments, options={"time_limit": 10}),
    }
    tally: collections.Counter[tuple[str, bool, str]] = collections.Counter()
    for seed in range(count):
        problem = with_exact_truth(case(seed)) if exact else case(seed)
        for name, solver in solvers.items():
            found = outcome(problem, solver(problem.arguments))
            tally[name, problem.kappa <= 1e12, found] += 1
            if name != "HiGHS" and found in ("false", "no verdict"):
                print(f"seed {seed}, {problem.family}, κ = {problem.kappa:.0e}: {found} from {name}")
    for name in solvers:
        for mild in (True, False):
            counts = (
                f"{tally[name, mild, found]} {found}"
                for found in ("right", "as meant", "false", "no verdict")
            )
            print(f"{name}, κ {'≤' if mild else '>'} 1e12: {', '.join(counts)}")


if __name__ == "__main__":
    counts = [int(word) for word in sys.argv[1:] if word != "--exact"]
    main(counts[0] if counts else 1200, "--exact" in sys.argv)
