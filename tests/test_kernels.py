"""The engine's linear algebra against plain NumPy."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit

from detlp_jit.compiler.arrays import dot, magnitude
from detlp_jit.interior.normal import new_normal, rebuild, solve_normal, update
from detlp_jit.interior.plan import plan_factor
from detlp_jit.linalg.columns import ColumnShape, gather_columns, multiply, multiply_transposed, no_parallel
from detlp_jit.linalg.dense import cholesky, solve_lower, solve_upper
from detlp_jit.linalg.rows import dense_rows
from detlp_jit.linalg.supernodal import no_sparse_factor
from detlp_jit.linalg.twofold import Twofold
from detlp_jit.linalg.twofold_lu import (
    factor_precisely,
    new_precise_lu,
    solve_precisely,
)
from detlp_jit.linalg.watch import Watch
from detlp_jit.problem.problem import standard_form
from detlp_jit.problem.run import Host, unwatched, watching
from detlp_jit.problem.scaling import Units
from detlp_jit.reduce.presolve import presolve
from detlp_jit.simplex.sparse.basis import (
    exchange,
    factor_basis,
    new_basis,
    pivot_column,
    pivot_row,
    scaled_columns,
)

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
    cholesky(G, pivots, order, threaded, Watch(0, z))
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
def through_columns(A, old, new, batch, x, y):
    m, n = A.shape
    problem = standard_form(dense_rows(A), np.ones(m), np.arange(1.0, n + 1))
    place = np.concatenate((np.arange(n), np.arange(m)))
    counts, shape = (A != 0).sum(axis=0) + 0.0, ColumnShape(m, n, 0, False)
    B = gather_columns(problem.A, counts, presolve(problem).parallel, place, np.ones(n + m), shape, True)
    Bx, Bty, before, after = np.zeros(y.size), np.zeros(x.size), y.copy(), y.copy()
    multiply(B, x, Bx)
    multiply_transposed(B, y, Bty)
    normal = new_normal(B, m, True, no_sparse_factor(), batch.size, Watch(0, np.zeros(0)))
    normal.state[0].single = False
    rebuild(B, normal, old, np.zeros(y.size))
    solve_normal(normal, before)
    update(B, normal, 2.0, new, batch)
    solve_normal(normal, after)
    return Bx[:m], Bty[:n], before[:m], after[:m], B.dense.shape[0]


@pytest.mark.parametrize("kind", ["dense", "mixed", "parallel"])
@pytest.mark.parametrize(("m", "n"), [(21, 90), (203, 900)])
def test_products_and_normal_equations(kind, m, n):
    rng = np.random.default_rng(m)
    A = rng.standard_normal((m, n))
    if kind == "mixed":
        A[:, ::2] *= rng.random((m, n // 2)) < 0.1
    if kind == "parallel":
        A[:, n // 2 :] = -2 * A[:, : n // 2]
    old, x, y = rng.uniform(0.5, 2, n), rng.standard_normal(n), rng.standard_normal(m)
    batch, new = np.arange(0, n, 11), 2 * old
    new[batch] = rng.uniform(0, 9, batch.size) * (batch % 2)
    *found, stored = through_columns(A, pad(old), pad(new), batch, pad(x), pad(y))
    expected = A @ x, A.T @ y, np.linalg.solve(A * old @ A.T, y), np.linalg.solve(A * new @ A.T, y)
    np.testing.assert_allclose(np.concatenate(found), np.concatenate(expected), rtol=1e-8, atol=1e-12)
    assert (stored >= n) == (kind == "dense")


@njit
def through_sparse_factor(A, weights, diagonal, z, threaded):
    m, n = A.shape
    problem = standard_form(dense_rows(A), np.ones(m), np.arange(1.0, n + 1))
    place, unit = np.concatenate((np.arange(n), np.arange(m))), np.ones(n + m)
    plan = plan_factor(problem.A, place, unit, m, n, False, np.inf, Watch(0, unit))
    counts = (A != 0).sum(axis=0) + 1.0  # A bound will do.
    B = gather_columns(problem.A, counts, no_parallel(n), place, unit, ColumnShape(m, n, 0, False), threaded)
    normal = new_normal(B, m, True, plan.factor, 0, Watch(0, unit))
    rebuild(B, normal, weights, diagonal)
    solve_normal(normal, z)
    return z[:m], plan.factor.order.size, plan.transposed


@pytest.mark.parametrize("threaded", [False, True])
@pytest.mark.parametrize("long_columns", [0, 3])
@pytest.mark.parametrize("reach", [2, 12, 150])
def test_the_sparse_factor_solves_the_normal_equations(reach, long_columns, threaded):
    """The entries of a column lie within `reach` rows. That sets the width of the supernodes."""
    m, n, rng = 1500, 4500, np.random.default_rng(reach)
    A, shuffled = np.zeros((m, n)), rng.permutation(m)
    for _ in range(3):
        A[shuffled[(np.arange(n) + rng.integers(0, reach, n)) % m], np.arange(n)] = rng.standard_normal(n)
    A[:, :long_columns] = rng.standard_normal((m, long_columns))
    weights, diagonal, z = rng.uniform(0.1, 10, n), rng.uniform(0.1, 1, m), rng.standard_normal(m)
    x, order, transposed = through_sparse_factor(A, pad(weights), pad(diagonal), pad(z), threaded)
    assert (order, transposed) == (m + long_columns, False)
    np.testing.assert_allclose(x, np.linalg.solve(A * weights @ A.T + np.diag(diagonal), z), atol=1e-7)


@njit
def through_basis(A, position, entering, threaded):
    """Factor, and pivot each of these lines in. Returns the lines at each position, and B⁻¹[A, -I] twice."""
    (m, n), problem = A.shape, standard_form(dense_rows(A), A[:, 0].copy(), A[0].copy())
    units = Units(np.ones(n + m), 1.0)
    host = unwatched(threaded)
    basis = new_basis(problem, units, scaled_columns(problem, units), position, 8 * m * m, host)
    factor_basis(basis, 1e-9)
    for k in entering:
        if position[k] < 0:
            count = pivot_column(basis, k)
            exchange(basis, k, np.argmax(np.abs(basis.column.values)), count)
    by_columns, by_rows = np.zeros((m, n + m)), np.zeros((m, n + m))
    for k in range(n + m):
        pivot_column(basis, k)
        for at in range(m):
            by_columns[at, k] = basis.column.values[at]
    for at in range(m):
        pivot_row(basis, at)
        for k in range(n + m):
            by_rows[at, k] = basis.row.values[k]
    return basis.line, by_columns, by_rows


@njit
def is_factored(A, host):
    (m, n), problem = A.shape, standard_form(dense_rows(A), A[:, 0].copy(), A[0].copy())
    units, position = Units(np.ones(n + m), 1.0), np.where(np.arange(n + m) < n, 0, -1)
    basis = new_basis(problem, units, scaled_columns(problem, units), position, 2 * m * m, host)
    return factor_basis(basis, 1e-9)


@pytest.mark.parametrize("going_on", [False, True])
def test_a_watcher_can_stop_the_factor_of_a_basis(going_on):
    A = np.random.default_rng(0).standard_normal((800, 800))
    with watching(None, False, lambda window: going_on) as host:
        assert is_factored(A, Host(False, *host[1:])) == going_on


@pytest.mark.parametrize("threaded", [False, True])
@pytest.mark.parametrize("offered", [0.3, 1.0, 1.5])
@pytest.mark.parametrize(("m", "density"), [(7, 1.0), (130, 1.0), (130, 0.02), (300, 0.01), (300, 0.04)])
def test_the_factor_of_a_basis_and_its_updates(m, density, offered, threaded):
    """Of the lines that are offered, as many become basic as are independent."""
    rng, n = np.random.default_rng(m), 2 * m
    A = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < density) + np.eye(m, n, k=m)
    A[:, 1] = A[:, 0]
    whole, position = np.c_[A, -np.eye(m)], np.where(np.arange(n + m) < offered * m, 0, -1)
    first = through_basis(A, position.copy(), np.zeros(0, int), threaded)[0]
    assert np.count_nonzero(first < n) == np.linalg.matrix_rank(whole[:, position == 0])
    lines, *tableaus = through_basis(A, position, n + np.arange(0, m, 6), threaded)
    for tableau in tableaus:
        np.testing.assert_allclose(tableau, np.linalg.solve(whole[:, lines], whole), rtol=1e-7, atol=1e-7)


@njit
def through_precise_factor(A, side, transposed):
    """The columns at each row, and both words of the solution."""
    (m, n), problem = A.shape, standard_form(dense_rows(A), A[:, 0].copy(), A[0].copy())
    lu, low = new_precise_lu(m, m * (m + 2)), np.zeros(m)
    factor_precisely(
        lu, scaled_columns(problem, Units(np.ones(n + m), 1.0)), np.arange(n), 0.0, Watch(0, side)
    )
    solve_precisely(lu, Twofold(side, low), transposed)
    return lu.column[lu.step_of_row], side, low


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(("m", "n", "density"), [(12, 12, 1.0), (12, 20, 1.0), (70, 90, 0.04), (70, 30, 0.1)])
def test_the_factor_in_twice_the_precision(m, n, density, transposed):
    """A Hilbert matrix has κ = 1e16 here. Dependent columns drop out, and slacks fill the gaps."""
    rng, rational = np.random.default_rng(n), np.frompyfunc(Fraction, 1, 1)
    A = (rng.random((m, n)) < density) / (1.0 + np.add.outer(np.arange(m), np.arange(n)))
    A[:, -1], side = 2 * A[:, 0], rng.standard_normal(m)
    lines, high, low = through_precise_factor(A, side.copy(), transposed)
    assert not {0, n - 1} <= set(lines) and (lines < n).sum() >= np.linalg.matrix_rank(A)
    B = np.c_[A, -np.eye(m)][:, lines]
    B = B.T if transposed else B
    residual = rational(B) @ (rational(high) + rational(low)) - rational(side)
    assert np.abs(residual).max() <= 1e-28 * (np.abs(B) @ np.abs(high)).max()
