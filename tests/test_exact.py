"""Every answer is verified with `fractions` alone."""

from fractions import Fraction

import numpy as np
import pytest
from oracle import highs, random_model

from detlp_jit import Status, solve_exact
from detlp_jit.explain import exact


def verified(A, b, c):
    result = solve_exact(A, b, c)
    A, b, c = (
        np.array(A, dtype=object).reshape(len(b), len(c)),
        np.array(b, dtype=object),
        np.array(c, dtype=object),
    )
    x, y, ray = (np.array(each, dtype=object) for each in (result.x, result.y, result.ray))
    assert all(type(value) is Fraction for value in [*x, *y, *ray])
    if result.status == Status.INFEASIBLE:
        assert all(A.T @ ray <= 0) and b @ ray > 0
        return result
    assert all(x >= 0) and all(A @ x == b)
    if result.status == Status.OPTIMAL:
        assert all(A.T @ y <= c) and c @ x == b @ y == result.objective
    else:
        assert result.status == Status.UNBOUNDED and all(ray >= 0) and all(A @ ray == 0) and c @ ray < 0
    return result


@pytest.fixture(params=["floating start", "no start"])
def start(request, monkeypatch):
    if request.param == "no start":
        monkeypatch.setattr(
            exact, "_floating_basis", lambda model: exact.Guess([], [0.0] * sum(model.A.shape), {})
        )


@pytest.mark.parametrize(("base", "growth"), [(2, 5), (10, 100)])
@pytest.mark.parametrize("n", [2, 5, 12, 20])
def test_klee_minty(n, base, growth):
    A = [[2 * base ** (i - j) if j < i else int(j in (i, n + i)) for j in range(2 * n)] for i in range(n)]
    c = [-(base ** (n - 1 - j)) for j in range(n)] + [0] * n
    assert verified(A, [growth**i for i in range(n)], c).objective == -(growth ** (n - 1))


def test_beales_cycling_example(start):
    F = Fraction
    A = [[1, 0, 0, F(1, 4), -8, -1, 9], [0, 1, 0, F(1, 2), -12, F(-1, 2), 3], [0, 0, 1, 0, 0, 1, 0]]
    assert verified(A, [0, 0, 1], [0, 0, 0, F(-3, 4), 20, F(-1, 2), 6]).objective == F(-5, 4)


@pytest.mark.parametrize("best", range(3))
def test_costs_that_float64_cannot_tell_apart(best):
    assert verified([[1, 1, 1]], [1], [10**30 + (j != best) for j in range(3)]).x[best] == 1


def test_data_that_float64_cannot_hold():
    huge = 10**400
    assert (
        verified([[huge, 1, 0], [1, Fraction(1, huge), -1]], [huge**2, 1], [huge, 2, 0]).objective == huge**2
    )
    assert verified([[1, 1], [1, 1]], [huge, huge + 1], [1, 1]).status == Status.INFEASIBLE
    assert verified([[1, -1]], [0], [huge, -huge - 1]).status == Status.UNBOUNDED
    assert verified([[huge, huge], [huge, huge + 1]], [2 * huge, 2 * huge + 1], [1, 0]).x == [1, 1]


def test_a_random_integer_problem():
    rng = np.random.default_rng(0)
    A = rng.integers(-9, 10, (50, 100))
    assert verified(A, A @ rng.integers(0, 5, 100), rng.integers(1, 20, 100)).status == Status.OPTIMAL


def test_small_degenerate_problems(start):
    rng, seen = np.random.default_rng(1), set()
    for _ in range(300):
        m, n = rng.integers(0, 6), rng.integers(0, 8)
        A = rng.integers(-2, 3, (m, n))
        seen.add(
            verified(A, A @ rng.integers(-1, 4, n).clip(rng.integers(-1, 1)), rng.integers(-2, 4, n)).status
        )
    assert len(seen) == 3


@pytest.mark.parametrize(
    ("A", "b", "message"),
    [
        ([[np.nan]], [1], r"A\[0, 0\]"),
        ([[1]], ["1"], r"b\[0\]"),
        ([[1, 2]], [1], "shape"),
        ([[1], [1, 2]], [1, 1], "rectangular"),
    ],
)
def test_bad_input_is_named(A, b, message):
    with pytest.raises(ValueError, match=message):
        solve_exact(A, b, [1])


@pytest.mark.parametrize("seed", range(60))
def test_a_model_with_every_kind_of_bound(seed, start):
    model = random_model(seed)
    result, (status, objective) = (
        solve_exact(model._replace(c=-model.c, maximize=True, offset=0.5)),
        highs(model),
    )
    assert result.status == status
    if status == Status.OPTIMAL:
        assert float(result.objective) == pytest.approx(0.5 - objective)
        activity = model.A.astype(int) @ np.array(result.x, dtype=object)
        assert ((model.row_lower <= activity) & (activity <= model.row_upper)).all()


def test_a_float_is_the_fraction_that_it_holds():
    assert solve_exact([[0.1]], [1], [1]).x == [1 / Fraction(0.1)] != [10]
    with pytest.raises(ValueError, match="relax"):
        solve_exact(random_model(0)._replace(integer=np.ones(random_model(0).c.size)))
