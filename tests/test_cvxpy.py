import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from detlp_jit.cvxpy_solver import DetLP, register


def problem(sense=cp.Minimize):
    rng = np.random.default_rng(0)
    x, Z = cp.Variable(8, bounds=[-1, 2]), cp.Variable((2, 3), nonneg=True)
    constraints = [
        rng.standard_normal((2, 8)) @ x == rng.standard_normal(2),
        rng.standard_normal((5, 8)) @ x <= 1,
        rng.standard_normal((2, 3)) + x[0] <= Z,
        x <= 0.8,
        x >= -0.5,
        x[:4] >= -0.4,
    ]
    cost = rng.standard_normal(8) @ x + cp.sum(Z) + 0.1 * cp.norm1(x - 0.3) + 7
    return cp.Problem(sense(cost if sense is cp.Minimize else -cost), constraints)


@pytest.mark.parametrize("sense", [cp.Minimize, cp.Maximize])
def test_values_and_duals_match_highs(sense):
    ours, theirs = problem(sense), problem(sense)
    assert ours.solve(solver=DetLP(), vertex=True) == pytest.approx(theirs.solve(solver=cp.HIGHS))
    assert ours.status == cp.OPTIMAL and ours.solver_stats.num_iters > 0
    for a, b in zip(ours.variables(), theirs.variables(), strict=True):
        np.testing.assert_allclose(a.value, b.value, atol=1e-7)
    assert all(constraint.dual_value.max() > 1e-3 for constraint in theirs.constraints[-3:])
    for a, b in zip(ours.constraints, theirs.constraints, strict=True):
        np.testing.assert_allclose(a.dual_value, b.dual_value, atol=1e-7)


def test_attributes_and_parameters():
    limits, price = np.arange(1.0, 7).reshape(2, 3), cp.Parameter((2, 3))
    X, debt = cp.Variable((2, 3), bounds=[-limits, limits]), cp.Variable(nonpos=True)
    lp = cp.Problem(cp.Maximize(cp.sum(cp.multiply(price, X)) + debt))
    for sign in (1, -1):
        price.value = np.full((2, 3), sign)
        assert lp.solve(solver=DetLP()) == pytest.approx(21)
        np.testing.assert_allclose(X.value, sign * limits)


def test_a_vertex_with_more_bounds_than_the_largest_order():
    X, costs = cp.Variable((150, 150)), np.random.default_rng(0).integers(0, 30, (150, 150))
    lp = cp.Problem(
        cp.Minimize(cp.sum(cp.multiply(costs, X))), [X >= 0, cp.sum(X, 0) == 1, cp.sum(X, 1) == 1]
    )
    assert lp.solve(solver=DetLP(), vertex=True) == pytest.approx(costs[linear_sum_assignment(costs)].sum())
    np.testing.assert_allclose(X.value, X.value.round(), atol=1e-9)


def test_bounds_that_cross_by_rounding():
    x = cp.Variable()
    assert cp.Problem(cp.Minimize(x), [x >= 0.1 + 0.2, x <= 0.3]).solve(solver=DetLP()) == pytest.approx(0.3)
    assert cp.Problem(cp.Minimize(x), [x >= 0.4, x <= 0.3]).solve(solver=DetLP()) == np.inf


def test_statuses():
    x = cp.Variable(2, bounds=[0, None])
    for sense, constraints, status, value in (
        (cp.Minimize, [cp.sum(x) <= -1], cp.INFEASIBLE, np.inf),
        (cp.Maximize, [x[0] <= x[1]], cp.UNBOUNDED, np.inf),
        (cp.Minimize, [], cp.OPTIMAL, 0),
    ):
        lp = cp.Problem(sense(cp.sum(x)), constraints)
        assert (lp.solve(solver=DetLP()), lp.status) == (value, status)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_options():
    for option in ({"max_iter": 1}, {"time_limit": 0}):
        lp = problem()
        lp.solve(solver=DetLP(), **option)
        assert lp.status == cp.USER_LIMIT
    with pytest.raises(ValueError, match="speed"):
        problem().solve(solver=DetLP(), speed=11)


def test_what_is_no_linear_program_is_refused():
    for objective in (cp.norm2(cp.Variable(2) - 1), cp.abs(cp.Variable(integer=True))):
        with pytest.raises(cp.SolverError):
            cp.Problem(cp.Minimize(objective)).solve(solver=DetLP())


def test_an_infeasible_problem_has_its_certificate_as_dual_values():
    x = cp.Variable(2)
    constraints = [x >= 1, x[0] + 2 * x[1] <= 2, x[0] - x[1] == 0]
    lp = cp.Problem(cp.Minimize(x[0]), constraints)
    lp.solve(solver=DetLP())
    low, budget, tie = (constraint.dual_value for constraint in constraints)
    if low is None:
        pytest.skip("this CVXPY drops the dual values of a failure")
    np.testing.assert_allclose(-low + budget * np.array([1, 2]) + tie * np.array([1, -1]), 0, atol=1e-9)
    assert low.min() >= 0 and budget > 0 and low.sum() - 2 * budget > 0


def test_a_fresh_solver_keeps_the_work_on_a_parametrised_problem():
    x, price, chains = cp.Variable(bounds=[0, 1]), cp.Parameter(), []
    lp = cp.Problem(cp.Minimize(price * x))
    for price.value in (1, -1):
        lp.solve(solver=DetLP())
        chains.append(lp._cache.param_prog)
    assert chains[0] is chains[1] is not None and x.value == pytest.approx(1)


def test_a_warm_start_continues_from_the_last_basis():
    rng = np.random.default_rng(0)
    x, price, steps = cp.Variable(1500, bounds=[0, 2]), cp.Parameter(1500), {}
    lp = cp.Problem(cp.Minimize(price @ x), [x[1:] + x[:-1] >= 1, cp.abs(cp.diff(x)) <= 0.7])
    prices = rng.uniform(1, 2, 1500) * rng.uniform(0.99, 1.01, (3, 1500))
    for warm_start in (False, True):
        for price.value in prices:
            expected = cp.Problem(cp.Minimize(price.value @ x), lp.constraints).solve(solver=cp.HIGHS)
            assert lp.solve(solver=DetLP(), warm_start=warm_start) == pytest.approx(expected)
        steps[warm_start] = lp.solver_stats.extra_stats
    assert steps[True].iterations == 0
    assert steps[False].work.pivots + 100 * steps[False].iterations > 3 * steps[True].work.pivots


def test_the_first_re_solve_is_warm():
    x, price = cp.Variable(1500, bounds=[0, 2]), cp.Parameter(1500)
    lp = cp.Problem(cp.Minimize(price @ x), [x[1:] + x[:-1] >= 1, cp.abs(cp.diff(x)) <= 0.7])
    price.value = np.random.default_rng(0).uniform(1, 2, 1500)
    lp.solve(solver=DetLP(), lp_method="interior")
    assert lp.solver_stats.extra_stats.iterations > 0
    price.value = price.value * 2
    lp.solve(solver=DetLP())
    assert lp.solver_stats.num_iters == 0


@pytest.mark.parametrize(
    "attributes", [{"integer": True}, {"boolean": True}, {"integer": True, "bounds": [0, 5]}]
)
def test_an_integer_variable_is_refused_by_its_name(attributes):
    trucks = cp.Variable(2, name="trucks", **attributes)
    with pytest.raises(cp.SolverError, match="'trucks'"):
        cp.Problem(cp.Minimize(cp.sum(trucks)), [trucks >= 0.5]).solve(solver=DetLP())


def test_once_registered_it_is_found_by_its_name():
    register()
    expected = problem().solve(solver=cp.HIGHS)
    for choice in ({"solver": "DETLP_JIT"}, {"solver_path": ["DETLP_JIT"]}, {"solver": DetLP()}):
        lp = problem()
        assert lp.solve(**choice, lp_method="simplex") == pytest.approx(expected)
        assert lp.solver_stats.solver_name == "DETLP_JIT"
    assert "DETLP_JIT" in cp.installed_solvers()
