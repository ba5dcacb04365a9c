"""Points of the central path against their equations, and their gradients against finite differences."""

import numpy as np
import pytest
from numba import njit, prange

from benchmarks.families import grid_paths
from detlp_jit.kernels import central_gradient, central_point

pytestmark = [pytest.mark.kernels, pytest.mark.paper]


def with_interior(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 40)
    d = rng.integers(0, n + 1)
    A = rng.standard_normal((d, n)) if seed % 2 else rng.integers(-1, 2, (d, n)) * 1.0
    x, s = np.exp(rng.standard_normal((2, n)))
    return A, A @ x, A.T @ rng.standard_normal(d) + s


def on_a_grid(seed):
    A, b, costs = grid_paths(5, seed + 1)
    return A, b, costs[seed].round(0 if seed % 2 else 9)  # Whole costs tie.


@pytest.mark.parametrize("family", [with_interior, on_a_grid])
@pytest.mark.parametrize("mu", [1, 1e-2, 1e-4, 1e-6])
def test_the_point_solves_its_equations(family, mu):
    for seed in range(60):
        A, b, c = family(seed)
        x, y, s = central_point(A, b, c, mu)
        assert x.min() > 0
        np.testing.assert_allclose(np.r_[A @ x, A.T @ y + s], np.r_[b, c], rtol=0, atol=1e-8)
        np.testing.assert_allclose(x * s, mu, rtol=1e-8)


def test_units_change_nothing():
    for seed in range(1, 100, 2):
        (A, b, c), rng = with_interior(seed), np.random.default_rng(seed)
        rows, columns = (10 ** rng.uniform(-3, 3, size) for size in A.shape)
        x = central_point(rows[:, None] * A * columns, rows * b, columns * c, 0.01)[0]
        np.testing.assert_allclose(x * columns, central_point(A, b, c, 0.01)[0], rtol=1e-6)


@pytest.mark.parametrize("mu", [0.3, 1e-3])
@pytest.mark.parametrize("problem", [with_interior(3), with_interior(5), on_a_grid(0), on_a_grid(1)])
def test_the_gradients_match_finite_differences(problem, mu):
    (A, b, c), rng = problem, np.random.default_rng(0)
    x, y, s = central_point(A, b, c, mu)
    w = rng.standard_normal(c.size)
    by_b, by_c = central_gradient(A, x, s, w)
    # Changes of b and A that keep dependent rows consistent.
    changes = (
        A @ (x * rng.standard_normal(c.size)),
        rng.standard_normal(c.size),
        A * rng.standard_normal(c.size),
    )
    gradients = by_b, by_c, -np.outer(by_b, x) - np.outer(y, by_c)
    for part, (change, gradient) in enumerate(zip(changes, gradients, strict=True)):

        def loss(step, part=part, change=change):
            moved = [b, c, A]
            moved[part] = moved[part] + step * change
            return w @ central_point(moved[2], moved[0], moved[1], mu)[0]

        step = 1e-3 * mu
        slope = (loss(step) - loss(-step)) / (2 * step)
        assert np.sum(gradient * change) == pytest.approx(slope, rel=1e-3, abs=1e-4)


def test_both_run_in_a_prange():
    @njit(parallel=True)
    def gradients(A, b, costs):
        found = np.full(costs.shape, np.nan)
        for k in prange(len(costs)):
            x, _, s = central_point(A, b, costs[k], 0.1)
            found[k] = central_gradient(A, x, s, costs[0])[1]
        return found

    problem = grid_paths(3, 16)
    assert np.array_equal(gradients(*problem), gradients.py_func(*problem))


@pytest.mark.parametrize(
    ("A", "b", "c", "mu", "cause"),
    [
        ([[1, 1]], [-1], [1, 1], 1, "no interior"),
        ([[1, 1]], [0], [1, 1], 1, "no interior"),
        ([[1, 1], [1, 0]], [1, 1], [1, 1], 1, "no interior"),
        ([[1, -1]], [1], [1, -1], 1, "no interior"),
        ([[1, -1]], [1], [1, -2], 1, "no interior"),
        ([[1, 1], [2, 2]], [1, 3], [1, 1], 1, "contradict"),
        ([[1, 1]], [1], [1, 2], 1e-30, "too small"),
        ([[1, 1]], [1], [1, 2], 0, "mu must"),
        ([[1, 1]], [1], [1, np.nan], 1, "finite"),
        ([[1, 1]], [1, 2], [1, 2], 1, "a row for each b"),
    ],
)
def test_a_refusal_names_its_cause(A, b, c, mu, cause):
    with pytest.raises(ValueError, match=cause):
        central_point(*(np.array(part, dtype=float) for part in (A, b, c)), float(mu))
