"""Which problems have a dual form, and their answers through it."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from numba import njit
from oracle import INF, check, check_basis, highs

from benchmarks.dense_families import steady_portfolio
from benchmarks.hard_families import as_model
from detlp_jit import Method, Model, Options, solve_model
from detlp_jit.linalg.rows import dense_rows
from detlp_jit.problem.problem import General, general_form
from detlp_jit.reduce.dual_form import dual_form
from detlp_jit.reduce.private_columns import find_structure


@njit
def order_of_dual(A, row_lower, row_upper, c, lower, upper):
    problem = general_form(dense_rows(A), General(row_lower, row_upper, c, lower, upper))
    dual, fits = dual_form(problem, find_structure(problem))
    return dual.A.shape[0] if fits else -1


@pytest.mark.parametrize(
    ("samples", "cost", "lower", "upper"),
    [(2, 0.1, 0, INF), (2, 0, -INF, INF), (1, 0.1, 0, 0.5), (2, 0, -1, 1)],
)
def test_a_rare_feature_links_the_rows_like_any_other(samples, cost, lower, upper):
    rng, m = np.random.default_rng(0), 600
    X = np.c_[np.arange(m) < samples, rng.standard_normal((m, 20))]
    y, ones = X @ np.full(21, 3.0) + rng.laplace(size=m), np.ones(2 * m)
    bounds = np.r_[lower, [-INF] * 20, 0 * ones], np.r_[upper, [INF] * 20, INF * ones]
    model = as_model(np.c_[X, np.eye(m), -np.eye(m)], y, y, np.r_[cost, [0] * 20, ones], *bounds)
    assert order_of_dual(*model[:6]) == 21
    for vertex in (False, True):
        result = solve_model(model, Options(vertex=vertex))
        check(model, result)
        assert result.objective == pytest.approx(highs(model)[1])


def bounded_epigraph(slope, band, floor, flipped, m=300):
    """min Σt with t ≥ r - band, t ≥ -slope·r - band and t ≥ floor. If flipped, -t is the variable."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((m, 20))
    y, sign = X.sum(axis=1) + rng.laplace(size=m), -1.0 if flipped else 1.0
    A = np.block([[X, sign * np.eye(m)], [slope * X, -sign * np.eye(m)]])
    rows = np.r_[y - band, [-INF] * m], np.r_[[INF] * m, slope * y + band]
    least, most = sorted([sign * floor, sign * INF])
    bounds = np.r_[[-INF] * 20, [least] * m], np.r_[[INF] * 20, [most] * m]
    return as_model(A, *rows, np.r_[[0] * 20, [sign] * m], *bounds)


@pytest.mark.parametrize("flipped", [False, True])
@pytest.mark.parametrize("slope", [1.0, 0.3])
@pytest.mark.parametrize(("band", "floor"), [(0, 0), (0, -2), (0.5, 0), (0, 0.4), (-0.5, 0.5)])
def test_an_epigraph_variable_with_a_bound_does_not_link(band, floor, slope, flipped):
    model = bounded_epigraph(slope, band, floor, flipped)
    assert order_of_dual(*model[:6]) == 20
    for vertex in (False, True):
        result = solve_model(model, Options(vertex=vertex, method=Method.INTERIOR))
        check(model, result)
        assert result.objective == pytest.approx(highs(model)[1]) and result.work.pivots < 20
    check_basis(model, result)


def test_it_links_if_its_rows_are_not_opposed():
    model = bounded_epigraph(1.0, 0.5, 0, False)
    model.A[:7, 3] += 1.0
    assert order_of_dual(*model[:6]) == 27
    assert solve_model(model).objective == pytest.approx(highs(model)[1])


def test_centred_returns_leave_nothing_for_pivots():
    """Their sums are rounding noise, and the price of the budget is far larger than the other unknowns."""
    model = steady_portfolio(0, 1500, 20)
    result = solve_model(model, Options(method=Method.INTERIOR))
    assert result.objective == pytest.approx(highs(model)[1])
    assert result.work.pivots < 20 and result.iterations < 20


def test_a_sample_of_many_scenarios_holds_the_budget():
    """The least mean loss in the worst twentieth, whose dual has one free column among the boxed ones."""
    rng, m = np.random.default_rng(1), 60_000
    returns = 0.01 * rng.standard_normal((m, 8)) + 0.01 * rng.standard_normal((m, 1))
    A = sp.block_array([[returns, np.ones((m, 1)), sp.eye_array(m)], [np.ones((1, 8)), None, None]])
    c, lower = np.r_[[0] * 8, 1, [20 / m] * m], np.r_[[0] * 8, -INF, [0] * m]
    result = solve_model(Model(A, np.r_[[0] * m, 1], np.r_[[INF] * m, 1], c, lower, INF))
    weights = result.y[:m]
    assert result.objective == pytest.approx(np.sort(-returns @ result.x[:8])[-m // 20 :].mean())
    assert result.objective == pytest.approx((-weights @ returns).min()) and result.iterations < 40


def test_without_a_dual_form_dense_columns_get_few_pivots():
    rng, m = np.random.default_rng(0), 2000
    X, unit = rng.standard_normal((m, 40)), sp.eye_array(m)
    y, is_error = X.sum(axis=1) + rng.laplace(size=m), np.arange(40 + 2 * m) >= 40
    A = sp.block_array([[X, unit, -unit]])
    result = solve_model(Model(A, y, y, 1.0 * is_error, np.where(is_error, 0, -INF), 1e3))
    dual = scipy.optimize.linprog(y, A_eq=X.T, b_eq=np.zeros(40), bounds=(-1, 1))
    assert result.objective == pytest.approx(-dual.fun) and result.work.pivots < 200
