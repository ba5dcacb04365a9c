"""Ill-conditioned, badly scaled and noisy problems get the right verdict."""

import itertools
import os
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from oracle import INF, check_basis, check_feasible

from benchmarks import conditioning
from benchmarks.conditioning import good_basis, minimax, quantile
from benchmarks.hard_families import chains
from detlp_jit import (
    Method,
    Model,
    Options,
    Status,
    linprog,
    solve,
    solve_batch,
    solve_exact,
    solve_general,
    solve_model,
)
from detlp_jit.cvxpy_solver import DetLP

pytestmark = pytest.mark.kernels

COUNT = int(os.environ.get("DETLP_ILL_PROBLEMS", 150))
WAVE = 20 + 3 * np.sin(np.arange(50) / 7) + np.random.default_rng(5).standard_normal(50)
DAYS = 1.7e9 + 86400 * np.arange(50.0)


def as_model(arguments):
    A = [sp.csr_array(arguments[name]).toarray() for name in ("A_ub", "A_eq") if name in arguments]
    above, equal = arguments.get("b_ub", []), arguments.get("b_eq", [])
    bounds = np.broadcast_to(np.array(arguments["bounds"], float), (arguments["c"].size, 2))
    lower, upper = np.where(np.isnan(bounds), (-INF, INF), bounds).T
    return Model(
        np.vstack(A),
        np.r_[np.full(len(above), -INF), equal],
        np.r_[above, equal],
        arguments["c"],
        lower,
        upper,
    )


def truth(form, X):
    return scipy.optimize.linprog(**form(*good_basis(X, np.zeros(X.shape[1])))).fun


def exact_optimum(A, b, c):
    return float(solve_exact(A, b, c).objective)


# Pivots alone find no residual on the first two, and let a tiny violation pass on the others.
@pytest.mark.parametrize("seed", sorted({*range(COUNT), 144, 155, 214, 544, 1135, 794, 3064, 5084}))
def test_the_sweep(seed):
    problem = conditioning.case(seed)
    for vertex in (True, False):
        result = linprog(**problem.arguments, options={"vertex": vertex, "exact_data": problem.status != 0})
        assert conditioning.outcome(problem, result) == "right"
    model = as_model(problem.arguments)
    for method in (Method.INTERIOR, Method.SIMPLEX):
        result = solve_general(
            *model[:6], Options(vertex=True, method=method, exact_data=problem.status != 0)
        )
        found = scipy.optimize.OptimizeResult(status=result.status, fun=result.objective)
        assert conditioning.outcome(problem, found) == "right"
        if result.status == Status.OPTIMAL:
            assert max(result.primal_residual, result.dual_residual, result.gap) <= 1e-8
            check_feasible(model, result.x)
            check_basis(model, result)


@pytest.mark.parametrize("seed", [*range(30), 144, 441, 471, 481])
def test_the_sweep_with_every_line_in_a_unit_of_its_own(seed):
    """The two halves of a split variable, or of an equality, are then multiples of each other."""
    problem, rng = conditioning.case(seed), np.random.default_rng(seed)
    A, row_lower, row_upper, c, lower, upper = as_model(problem.arguments)[:6]
    rows, columns = (2.0 ** rng.integers(-3, 4, size) for size in A.shape)
    model = Model(
        rows[:, None] * A * columns,
        rows * row_lower,
        rows * row_upper,
        c * columns,
        lower / columns,
        upper / columns,
    )
    result = solve_model(model, Options(vertex=True, exact_data=problem.status != 0))
    found = conditioning.outcome(
        problem, scipy.optimize.OptimizeResult(status=result.status, fun=result.objective)
    )
    assert found == "right"
    if result.status == Status.OPTIMAL:
        check_basis(model, result)


@pytest.mark.parametrize("kept", [1, 2, 3, 4])
def test_a_start_does_not_bypass_the_test_for_ill_conditioning(kept):
    """The start is the best fit with fewer of the five powers."""
    problem, options = conditioning.case(144), Options(vertex=True)
    model = as_model(problem.arguments)
    fewer = model.A.copy()
    fewer[:, kept:5] = fewer[:, 5 + kept : 10] = 0.0
    result = solve_model(model, options, start=solve_model(model._replace(A=fewer), options))
    assert result.status == Status.OPTIMAL and result.objective == pytest.approx(problem.objective, rel=1e-6)


@pytest.mark.parametrize("degree", [2, 3, 4, 5])
@pytest.mark.parametrize("form", ["signs", "box", "bounds as rows", "penalty"])
def test_coefficients_that_are_almost_free(form, degree):
    """None of these restrictions binds, but they keep the columns from being mixed."""
    X = np.vander(DAYS, degree + 1, increasing=True)
    X /= 2.0 ** np.round(np.log2(X[0]))
    arguments = minimax(WAVE, form == "penalty")(X, None)
    if form == "signs":
        signs = np.sign(np.polynomial.Polynomial.fit(DAYS, WAVE, degree).convert().coef)
        arguments["bounds"][:-1] = [(0, None) if sign > 0 else (None, 0) for sign in signs]
        unsigned = linprog(**minimax(WAVE, False)(X, None))
        if not (unsigned.success and np.array_equal(np.sign(unsigned.x[:-1]), signs)):
            arguments["bounds"][:-1] = [(-9e19, None)] * (degree + 1)
    elif form == "box":
        arguments["bounds"][:-1] = [(-1e19, 1e19)] * (degree + 1)
    elif form == "bounds as rows":
        arguments["A_ub"] = np.r_[arguments["A_ub"], np.eye(degree + 2)]
        arguments["b_ub"] = np.r_[arguments["b_ub"], np.full(degree + 2, 1e19)]
    else:
        arguments["c"][:-1] = 1e-28
    expected = float(solve_exact(as_model(arguments)).objective)
    result = linprog(**arguments, options={"vertex": False})
    assert result.success and result.fun == pytest.approx(expected, rel=1e-6)


def with_signs(times, degree, seed):
    """Statements of one problem in which the powers have bounds that do not bind, with their optima."""
    rng, n = np.random.default_rng(seed), 30
    X = np.vander(times[0] + times[1] * np.arange(n), degree + 1, increasing=True)
    X /= 2.0 ** np.round(np.log2(X[0]))
    b, c, unit = rng.dirichlet(np.full(n, 5)) @ X, WAVE[:n] - 20, np.eye(n)
    exact = solve_exact(X.T, b, c)
    best, signs = float(exact.objective), np.array([1.0 if y > 0 else -1.0 for y in exact.y])
    X, b, others = X * signs, b * signs, rng.standard_normal((n, 2 * n))
    loose = 2 * np.abs(others).max(axis=0)
    rows = Model(X.T, b, INF, c, 0, INF)
    columns = Model(np.c_[X, unit], c, c, np.r_[-b, np.zeros(n)], 0, INF)
    reach = np.r_[c, -best + 0.02]
    return [
        (rows, best),
        (rows._replace(A=np.r_[X.T, others.T], row_lower=np.r_[b, -loose]), best),
        (columns, -best),
        (columns._replace(A=np.c_[columns.A, others], c=np.r_[columns.c, loose]), -best),
        (Model(np.r_[columns.A, columns.c[None]], np.r_[c, -INF], reach, 0 * columns.c, 0, INF), 0.0),
    ]


@pytest.mark.parametrize(
    ("times", "highest"), [((1985.0, 1), 5), ((1.7e9, 86400), 4), ((1.7e9, 3600), 3), ((2460000.5, 30), 3)]
)
def test_slack_columns_and_idle_lines_do_not_hide_near_dependence(times, highest):
    for degree, seed in itertools.product(range(1, highest + 1), range(3)):
        for model, expected in with_signs(times, degree, seed):
            for options in (Options(), Options(method=Method.INTERIOR), Options(vertex=True)):
                result = solve_model(model, options)
                assert result.status == Status.OPTIMAL
                assert result.objective == pytest.approx(expected, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", [96, 231, 485, 888, 1808, 1857, 1897, 2390])
def test_a_long_edge_with_a_tiny_slope_is_followed(seed):
    A, b, _, c = chains(seed)[:4]
    for options in (Options(), Options(vertex=True), Options(method=Method.INTERIOR)):
        result = solve(A, b, c, options)
        expected = pytest.approx(exact_optimum(A, b, c), rel=1e-6)
        assert result.status == Status.OPTIMAL and result.objective == expected


def test_a_fit_that_holds_only_far_away_is_not_infeasible():
    X = np.vander(DAYS, 4, increasing=True)
    best, free = truth(minimax(WAVE, False), X), np.full(4, INF)
    for width, status in ((1.001 * best, Status.OPTIMAL), (0.999 * best, Status.INFEASIBLE)):
        assert solve_general(X, WAVE - width, WAVE + width, np.zeros(4), -free, free).status == status


@pytest.mark.parametrize("count", [8, 11, 14])
def test_the_rounded_moments_of_a_few_atoms_are_feasible(count):
    """They lie on the edge of what a distribution can have, and rounding pushes them over."""
    points = np.linspace(0, 1, 101)
    A, atoms = np.vander(points, count, increasing=True).T, [13, 47, 90]
    result = solve(A, A[:, atoms] @ [0.3, 0.3, 0.4], np.sin(5 * points))
    assert result.status == Status.OPTIMAL
    assert result.objective == pytest.approx(np.sin(5 * points[atoms]) @ [0.3, 0.3, 0.4], abs=1e-6)


def test_an_ill_conditioned_problem_that_is_unbounded():
    X = np.vander(DAYS, 4, increasing=True)
    model = Model(np.c_[X, -X], WAVE, np.full(50, INF), -np.r_[X[9], -X[9]], np.zeros(8), np.full(8, INF))
    result = solve_model(model)
    assert result.status == Status.UNBOUNDED and result.ray.min() >= 0
    rational = np.frompyfunc(Fraction, 1, 1)
    change = (rational(model.A) @ rational(result.ray)).astype(float)
    assert change[9] > 0 and change.min() >= -1e-4 * change[9]


def test_exactly_dependent_columns_beside_nearly_dependent_ones():
    X, groups = np.vander(DAYS, 4, increasing=True), np.eye(2)[np.arange(50) % 2]
    form = quantile(WAVE, 0.5, False, "slacks")
    result = linprog(**form(np.c_[X, groups, X[:, 3]], None))
    assert result.success and result.fun == pytest.approx(truth(form, np.c_[X, groups[:, 0]]), rel=1e-7)


def test_separate_fits_in_one_sparse_model():
    X, form = np.vander(DAYS, 4, increasing=True), quantile(WAVE, 0.5, True, "slacks")
    one = as_model(form(X, None))
    many = Model(sp.block_diag([sp.csr_array(one.A)] * 60), *(np.tile(part, 60) for part in one[1:6]))
    result = solve_model(many)
    assert result.status == Status.OPTIMAL and result.objective == pytest.approx(
        60 * truth(form, X), rel=1e-7
    )


def test_every_door_sees_the_callers_variables():
    X = np.vander(DAYS, 4, increasing=True)
    model, history = as_model(quantile(WAVE, 0.5, True, "slacks")(X, None)), []
    result = solve_model(model, callback=history.append)
    assert history[-1].objective == pytest.approx(model.c @ history[-1].x)
    assert history[-1].objective == pytest.approx(result.objective) and result.status == Status.OPTIMAL
    A, b, c = model.A, model.row_lower, model.c
    found = solve(A, b, c, start=result).objective, solve_batch(A[None], b[None], c[None]).objective[0]
    assert (result.objective, *found) == pytest.approx([exact_optimum(A, b, c)] * 3, rel=1e-7)


@pytest.mark.parametrize("huge", [[1e12], [1e20], [1e30], [1e20, 1e30]])
@pytest.mark.parametrize("n", [6, 25, 70])
def test_costs_that_forbid_a_route(n, huge):
    rng = np.random.default_rng(n)
    cost, closed = rng.uniform(1, 100, (n, n)), (rng.random((n, n)) < 0.6) & ~np.eye(n, dtype=bool)
    best = cost[scipy.optimize.linear_sum_assignment(np.where(closed, INF, cost))].mean()
    A = np.r_[np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n))]
    for vertex in (False, True):
        result = solve(
            A,
            np.full(2 * n, 1 / n),
            np.where(closed, rng.choice(huge, (n, n)), cost).ravel(),
            Options(vertex=vertex),
        )
        assert result.status == Status.OPTIMAL and result.objective == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("distance", [1e6, 1e8, 1e9, 1e12])
@pytest.mark.parametrize("seed", range(5))
def test_a_small_ball_far_from_the_origin(seed, distance):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((30, 3))
    b, A = A @ (distance * rng.uniform(1, 2, 3)) + rng.random(30) + 0.1, np.c_[A, np.linalg.norm(A, axis=1)]
    c = np.array([0, 0, 0, -1.0])
    expected = exact_optimum(np.c_[A, -A[:, :3], np.eye(30)], b, np.r_[c, np.zeros(33)])
    for vertex in (False, True):
        result = linprog(c, A, b, bounds=[(None, None)] * 3 + [(0, None)], options={"vertex": vertex})
        assert result.success and result.fun == pytest.approx(expected, rel=1e-6)


def noisy_problems():
    rng = np.random.default_rng(0)
    supply, demand = (rng.dirichlet(np.ones(8)).astype(np.float32) for _ in range(2))
    routes = np.r_[np.kron(np.eye(8), np.ones(8)), np.kron(np.ones(8), np.eye(8))]
    A = rng.uniform(0, 1, (12, 5))
    typed = {"A_eq": A.round(6), "b_eq": (A @ rng.uniform(1, 2, 5)).round(6)}
    return [
        {"c": [1, 1], "A_ub": [[1, 1]], "b_ub": [0.3 - (0.1 + 0.2)]},
        {"c": [1], "bounds": (0.1 + 0.2, 0.3)},
        {"c": [1], "bounds": (0.3 + 1e-9, 0.3)},
        {"c": rng.random(64), "A_eq": routes, "b_eq": np.r_[supply, demand]},
        {"c": np.ones(5), **typed, "options": {"primal_feasibility_tolerance": 1e-4}},
        {"c": np.ones(5), **typed, "options": {"primal_feasibility_tolerance": 1e-9}},
        {"c": [1, 1], "A_ub": [[1, 1]], "b_ub": [-1e-5]},
        {"c": [1], "A_eq": [[1]], "b_eq": [1e20]},
        {"c": [1], "A_ub": [[1]], "b_ub": [-1e25]},
        {"c": [-1, 0], "A_ub": [[0, 1]], "b_ub": [-1e-12]},
    ]


@pytest.mark.parametrize("problem", noisy_problems())
def test_noise_is_forgiven_as_scipy_does(problem):
    found, expected = linprog(**problem), scipy.optimize.linprog(**problem)
    assert found.status == expected.status
    assert found.fun == (pytest.approx(expected.fun, abs=1e-6, rel=1e-4) if expected.success else None)


def test_noise_in_cvxpy_and_in_our_own_functions():
    x = cp.Variable(2, nonneg=True)
    assert cp.Problem(cp.Minimize(cp.sum(x)), [cp.sum(x) <= 0.3 - (0.1 + 0.2)]).solve(
        solver=DetLP()
    ) == pytest.approx(0)
    assert solve_general([[1]], [0.1 + 0.2], [0.3], [1], [0.1 + 0.2], [0.3]).objective == 0.3
    assert solve_general([[1]], [0], [1], [1], [0.3 + 1e-9], [0.3]).status == Status.INFEASIBLE


def test_a_result_without_a_verdict_does_not_pass_for_an_answer():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((20, 40))
    stopped = linprog(np.ones(40), A_eq=A, b_eq=A @ rng.random(40), options={"maxiter": 0})
    assert stopped.status == 1 and np.isnan(stopped.fun) and stopped.x.size == 40
    assert np.isnan(solve([[1, 1]], [-1], [1, 1]).objective)


def test_pivots_go_on_from_the_best_iterate_of_a_run_that_stalls():
    """A median fit in 14 split monomials. From a point that is only feasible, each sample takes a pivot."""
    t = np.linspace(0.0, 1.0, 20_000)
    y = np.sin(6.0 * t) + 0.1 * np.random.default_rng(0).standard_normal(t.size)
    X, identity = np.vander(t, 14, increasing=True), sp.eye_array(t.size)
    A = sp.hstack([sp.csr_array(np.c_[X, -X]), identity, -identity])
    result = solve_model(Model(A, y, y, np.r_[np.zeros(28), np.ones(2 * t.size)], 0.0, np.inf))
    legendre = np.polynomial.legendre.legvander(2.0 * t - 1.0, 13)
    dual = scipy.optimize.linprog(y, A_eq=legendre.T, b_eq=np.zeros(14), bounds=(-1, 1), method="highs-ipm")
    assert result.status == Status.OPTIMAL and result.objective == pytest.approx(-dual.fun, rel=1e-6)
    assert result.work.pivots < t.size / 10


def test_a_large_fit_in_uncentred_time_keeps_its_faint_column():
    """Without the square, the fit solves a wider problem, at a stake under 1e-7 and four times the loss."""
    rng = np.random.default_rng(1)
    seconds = np.sort(rng.integers(0, 2400, 1000)) / 8
    y = np.cos(seconds / 50 - 3) + 0.1 * rng.standard_normal(seconds.size)
    X, form = np.vander(1.7e9 + seconds, 3), quantile(y, 0.5, False, "slacks")
    assert linprog(**form(X, None)).fun == pytest.approx(truth(form, X), rel=1e-6)
