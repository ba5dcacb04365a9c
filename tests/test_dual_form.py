"""Which problems have a dual form, and their answers through it."""

import numpy as np
import pytest
from numba import njit
from oracle import INF, check, highs

from benchmarks.hard_families import as_model
from detlp_jit import Options, solve_model
from detlp_jit.linalg.rows import dense_rows
from detlp_jit.problem.problem import General, general_form
from detlp_jit.reduce.dual_form import dual_form, find_structure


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
