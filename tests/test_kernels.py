"""The engine's linear algebra against plain NumPy."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit

from detlp_jit.compiler.arrays import dot, magnitude
from detlp_jit.interior.normal import new_normal, rebuild, solve_normal, update
from detlp_jit.linalg.columns import gather_columns, multiply, multiply_transposed
from detlp_jit.linalg.dense import cholesky, solve_lower, solve_upper
from detlp_jit.problem.presolve import presolve
from detlp_jit.problem.problem import standard_form

pytestmark = pytest.mark.kernels


def pad(array):
    return np.pad(array, [(0, -size % 8) for size in array.shape])


@njit
def level_one(a, b):
    return dot(a, b), magnitude(a)


@given(st.lists(st.floats(-1e6, 1e6), max_size=30))
def test_sums_stop_at_the_end_of_an_array(values):
    guarded = np.array([*values, math.nan])
    a = guarded[:-1]
    assert level_one(a, a) == pytest.approx((a @ a, np.abs(a).max(initial=0)))
    assert math.isnan(level_one(guarded, guarded)[1])


@njit
def solve_by_cholesky(G, pivots, order, z, threaded):
    cholesky(G, pivots, order, threaded)
    solve_lower(G, pivots, z)
    solve_upper(G, pivots, z)
    return z[:order]


@pytest.mark.parametrize("threaded", [False, True])
@pytest.mark.parametrize(
    ("order", "rank"), [(1, 1), (7, 7), (8, 8), (49, 49), (50, 31), (301, 301), (1403, 1403)]
)
def test_cholesky_solves_definite_and_singular_systems(order, rank, threaded):
    rng = np.random.default_rng(order)
    B = rng.standard_normal((order, rank if rank < order else 2 * order))
    G = B @ B.T
    z = G @ rng.standard_normal(order)
    x = solve_by_cholesky(pad(np.triu(G)), pad(G.diagonal()), order, pad(z), threaded)
    assert np.abs(G @ x - z).max() <= 1e-10 * np.abs(z).max()


@njit
def through_columns(A, disjoint, old, new, batch, x, y):
    m, n = A.shape
    problem = standard_form(A, np.ones(m), np.arange(1.0, n + 1))
    place = np.concatenate((np.arange(n), np.arange(m)))
    parallel, shape = presolve(problem, True).parallel, (m - disjoint, disjoint, n)
    B = gather_columns(problem.A, parallel, place, np.ones(n + m), shape, False, True)
    Bx, Bty, before, after = np.zeros(y.size), np.zeros(x.size), y.copy(), y.copy()
    multiply(B, x, Bx)
    multiply_transposed(B, y, Bty)
    normal = new_normal(B, m - disjoint, disjoint, batch.size)
    normal.state[0].single = False
    rebuild(B, normal, old, np.zeros(y.size))
    solve_normal(B, normal, before)
    if disjoint:
        rebuild(B, normal, new, np.zeros(y.size))
    else:
        update(B, normal, 2.0, new, batch)
    solve_normal(B, normal, after)
    return Bx[:m], Bty[:n], before[:m], after[:m], B.dense.shape[0]


@pytest.mark.parametrize("kind", ["dense", "mixed", "parallel", "disjoint"])
@pytest.mark.parametrize(("m", "n"), [(21, 90), (203, 900)])
def test_products_and_normal_equations(kind, m, n):
    rng = np.random.default_rng(m)
    A = rng.standard_normal((m, n))
    if kind == "mixed":
        A[:, ::2] *= rng.random((m, n // 2)) < 0.1
    if kind == "parallel":
        A[:, n // 2 :] = -2 * A[:, : n // 2]
    disjoint = m - (m // 10 * 8) if kind == "disjoint" else 0
    if disjoint:  # Some of these rows meet dense columns, and some only sparse ones.
        A[:, n // 3 :] *= rng.random((m, n - n // 3)) < 0.02
        A[-disjoint:] = rng.standard_normal(n) * (np.arange(n) // 2 == 9 * np.arange(disjoint)[:, None])
    old, x, y = rng.uniform(0.5, 2, n), rng.standard_normal(n), rng.standard_normal(m)
    batch, new = np.arange(0, n, 11), 2 * old
    new[batch] = rng.uniform(0, 9, batch.size) * (batch % 2)
    *found, stored = through_columns(A, disjoint, pad(old), pad(new), batch, pad(x), pad(y))
    expected = A @ x, A.T @ y, np.linalg.solve(A * old @ A.T, y), np.linalg.solve(A * new @ A.T, y)
    np.testing.assert_allclose(np.concatenate(found), np.concatenate(expected), rtol=1e-8, atol=1e-12)
    assert (stored >= n) == (kind == "dense")
