"""Problems whose structure has to be used: without that they would be refused, or take hours."""

import numpy as np
import pytest
import scipy.sparse as sp
from oracle import INF, check, check_basis, highs, random_model
from scipy.linalg import block_diag

from benchmarks.families import ours, quantile_epigraph, quantile_regression
from detlp_jit import Method, Model, Options, Status, solve_general, solve_model

pytestmark = pytest.mark.kernels


def model(A, row_lower, row_upper, c, lower=0.0, upper=INF):
    m, n = A.shape
    vectors = zip((row_lower, row_upper, c, lower, upper), (m, m, n, n, n), strict=True)
    return Model(A, *(np.broadcast_to(vector, size).astype(float) for vector, size in vectors))


@pytest.mark.parametrize("form", ["residuals split", "epigraph"])
def test_a_quantile_fit_with_more_samples_than_the_largest_order(form):
    dual = quantile_regression(samples=25_000, features=10)
    X, y, eye, ones = dual.A.T, -dual.c, sp.eye_array(25_000), np.ones(25_000)
    if form == "epigraph":
        fit = quantile_epigraph(samples=25_000, features=10)
    else:
        fit = model(sp.hstack([X, -X, eye, -eye], "csr"), y, y, np.r_[np.zeros(20), 0.3 * ones, 0.7 * ones])
    result = solve_model(fit)
    check(fit, result)
    assert result.status == Status.OPTIMAL
    assert result.objective == pytest.approx(-ours(dual)().objective - 0.7 * y.sum(), rel=1e-7)


@pytest.mark.parametrize("lazy", [True, False])
def test_sparse_rows_beside_enough_dense_ones_for_blas(lazy):
    rng = np.random.default_rng(0)
    A = np.r_[rng.standard_normal((250, 1500)), np.kron(np.eye(300), np.ones(5))]
    b = A @ rng.uniform(0.1, 1, 1500)
    problem = model(A, b, b, rng.random(1500))
    result = solve_general(*problem[:6], Options(lazy=lazy))
    assert result.status == Status.OPTIMAL and result.work.pivots == 0
    check(problem, result)


def linked_blocks(seed):
    """Many small random problems, tied by a few dense rows or columns."""
    rng = np.random.default_rng(seed)
    parts = [random_model(1000 * seed + k, 4) for k in range(400)]
    parts = [part for part in parts if highs(part)[0] == Status.OPTIMAL]
    A = block_diag(*(part.A for part in parts))
    row_lower, row_upper, c, lower, upper = (np.concatenate([part[k] for part in parts]) for k in range(1, 6))
    rows, columns = rng.integers(0, 4, 2)
    ties = rng.integers(-2, 3, (rows, c.size))
    A, sides = np.vstack([A, ties]), rng.choice([0, 10**4], rows, p=[0.8, 0.2])
    return Model(
        np.hstack([A, rng.integers(-1, 2, (len(A), columns))]),
        np.r_[row_lower, sides],
        np.r_[row_upper, sides + rng.choice([0, INF], rows)],
        np.r_[c, np.ones(columns)],
        np.r_[lower, np.full(columns, -INF)],
        np.r_[upper, np.full(columns, INF)],
    )


@pytest.mark.parametrize("seed", range(25))
def test_linked_blocks(seed):
    problem = linked_blocks(seed)
    status, objective = highs(problem)
    cold = solve_general(*problem[:6])
    sparse = solve_model(problem._replace(A=sp.csr_array(problem.A)), Options(vertex=True))
    for result in (cold, sparse, solve_general(*problem[:6], start=cold)):
        assert result.status == status
        check(problem, result)
        if status == Status.OPTIMAL:
            assert result.objective == pytest.approx(objective, rel=1e-7, abs=1e-7)


def test_a_vertex_of_a_wide_problem_without_costs():
    problem = model(np.random.default_rng(0).standard_normal((5, 200_000)), 1, 1, 0)
    result = solve_model(problem, Options(vertex=True))
    check(problem, result)
    check_basis(problem, result)


def test_a_row_of_many_slacks():
    weights = np.random.default_rng(0).uniform(1, 2, (1, 500_000))
    problem = model(weights, 4e5, 4e5, np.arange(500_000) < 2, 0, 1)
    result = solve_model(problem)
    check(problem, result)
    assert result.status == Status.OPTIMAL and result.objective == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("method", [Method.AUTO, Method.INTERIOR])
@pytest.mark.parametrize("rows", ["equalities", "inequalities"])
def test_a_tall_problem_whose_rows_all_meet_in_one_point(rows, method):
    """A square of its height would be past the limit, as a factor or in the crossover."""
    rng = np.random.default_rng(0)
    A, x = rng.integers(-9, 10, (21_000, 6)).astype(float), np.arange(1.0, 7.0)
    tall = model(A, A @ x if rows == "equalities" else -INF, A @ x, rng.standard_normal(6), -10.0, 10.0)
    result = solve_model(tall, Options(vertex=True, method=method))
    check(tall, result)
    check_basis(tall, result)
    assert result.x == pytest.approx(x)
