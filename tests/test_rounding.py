"""Verdicts hold to the letter, and data that carry rounding get the optimum that was meant."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numba import njit
from oracle import INF, check, check_basis, highs

from benchmarks import hard, public
from benchmarks.borderline_families import (
    degenerate,
    dual_of,
    in_other_integers,
    thin_tails,
    touching_boxes,
    turned,
)
from benchmarks.sparse_families import grid_flow
from detlp_jit import (
    Method,
    Model,
    Options,
    Status,
    linprog,
    solve_chunked,
    solve_exact,
    solve_general,
    solve_general_batch,
    solve_model,
    solver_init,
    solver_solve,
)

pytestmark = pytest.mark.kernels

EXACT = Options(exact_data=True)
CASES = public.generators("cases")
each_method = pytest.mark.parametrize("method", Method)
seeds = st.integers(0, 10**6)


@each_method
def test_a_determinant_of_minus_one_is_not_zero(method):
    A = [[100000001, 100000000], [100000000, 99999999]]
    result = solve_general(A, [1, 0], [1, 0], [1, 0], -INF, options=Options(method=method))
    assert (result.status, result.widened) == (Status.OPTIMAL, 0)
    assert result.x.tolist() == [-99999999, 100000000]


@each_method
def test_a_column_of_tiny_entries_counts(method):
    A, options = [[-2e-15, 1], [-1e-15, 0], [-1e-15, 1]], Options(method=method)
    result = solve_general(A, -INF, [-2, 1, -1], [0, -1], [-INF, -1e4], [INF, 1e4], options)
    assert (result.status, result.objective, result.widened) == (Status.OPTIMAL, -1e4, 0)


@pytest.mark.parametrize("size", [1e-150, 1e-290, 1e15])
def test_a_row_counts_at_any_size(size):
    assert solve_general([[size, size]], -INF, size, [-1, -2], 0, 1).objective == -2


def test_an_unbounded_objective_is_infinite():
    model = Model([[1, 1], [1, -1]], -INF, [3, 1], np.array([1.0, 0.0]), -INF, INF)
    assert solve_model(model).objective == solve_general_batch(*model[:6]).objective[0] == -INF
    assert solve_model(model._replace(c=-model.c, maximize=True)).objective == INF


@settings(max_examples=300)
@given(seeds, st.sampled_from([1e3, 1e5, 1e7]), st.sampled_from(Method), st.booleans())
def test_a_unimodular_change_of_variables_keeps_every_verdict(seed, largest, method, is_dual):
    small = degenerate(seed)
    changed = in_other_integers(small, seed, largest)
    if is_dual:
        small, changed = dual_of(small), dual_of(changed)
    (status, objective), result = highs(small), solve_model(changed, Options(method=method))
    assume(largest < 1e7 or result.status != Status.NUMERICAL)  # A few inverses pass twice the precision.
    assert (result.status, result.widened) == (status, 0)
    if status == Status.OPTIMAL:
        assert result.objective == pytest.approx(objective, rel=1e-6, abs=1e-6)


@settings(max_examples=300)
@given(seeds.filter(lambda seed: highs(degenerate(seed))[0] == Status.OPTIMAL), st.sampled_from(Method))
def test_a_rotation_with_new_units_keeps_the_optimum(seed, method):
    result = solve_model(turned(degenerate(seed), seed), Options(method=method))
    assert result.status == Status.OPTIMAL
    assert result.objective == pytest.approx(highs(degenerate(seed))[1], rel=1e-6, abs=1e-6)


@njit
def _jitted(A, b, c, exact_data):
    result = solve_general(A, b, b, c, options=Options(exact_data=exact_data))
    return result.status, result.widened


@pytest.mark.parametrize("seed", range(4))
def test_every_door_widens_unless_the_data_are_exact(seed):
    model = thin_tails(seed)
    masses = model.row_lower.reshape(2, -1)
    distance = pytest.approx(np.abs(np.cumsum(masses[0] - masses[1])).sum())
    assert solve_exact(model).status == Status.INFEASIBLE
    for options, status in ((Options(vertex=True), Status.OPTIMAL), (EXACT, Status.INFEASIBLE)):
        results = solve_model(model, options), solver_solve(solver_init(*model[:6], options))
        assert [result.status for result in results] == [status, status]
        assert solve_general_batch(*model[:6], options).status[0] == status
        jitted, widened = _jitted(model.A, model.row_lower, model.c, options.exact_data)
        assert (jitted, widened > 0) == (status, status == Status.OPTIMAL)
    result = solve_model(model, Options(vertex=True))
    assert result.objective == distance and 0 < result.widened <= 1e-11
    check(model, result)
    check_basis(model, result)
    assert -solve_model(dual_of(model)).objective == distance


def test_chunks_are_widened_too():
    """Three shares of a third each, as doubles, fall short of 1."""
    A = np.r_[np.ones((1, 3)), np.random.default_rng(0).random((999, 3))]
    problem = A, np.r_[1, np.full(999, -INF)], np.r_[1, np.full(999, 5)], [1, 2, 3], 0, 1 / 3
    result = solve_chunked(*problem)
    assert result.status == Status.OPTIMAL and result.widened > 0 and result.objective == pytest.approx(2)
    assert solve_chunked(*problem, EXACT).status == Status.INFEASIBLE


@each_method
@pytest.mark.parametrize("total", [10**12, 10**15])
def test_rows_of_integers_are_left_alone_beside_rounded_ones(total, method):
    A = [[1, 1, 0, 0], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0.1, 0.7], [1, 0, -0.3, 0]]
    row_upper = [INF, total // 2, total // 2 - 1, 0.9, INF]
    result = solve_general(A, [total, 0, 0, 0.3, 0], row_upper, [0.1] * 4, options=Options(method=method))
    assert result.status == Status.INFEASIBLE


def test_bounds_that_cross_by_rounding_meet_unless_they_are_exact():
    problem = [[1]], 0, 1, [1], 0.1 + 0.2, 0.3
    assert solve_general(*problem).x.tolist() == [0.3]
    assert solve_general(*problem, EXACT).status == Status.INFEASIBLE


def test_a_huge_penalty_hides_no_ray():
    A, c = [[1, -1, 1, 0], [1, -1, 0, -1]], [5, -5.001, 1e12, 1e12]
    assert solve_general(A, [1, -INF], [INF, 0], c).status == Status.UNBOUNDED
    assert linprog(c, np.multiply(A, [[-1], [1]]), [-1, 0]).status == Status.UNBOUNDED


def test_a_host_forgives_a_cost_below_its_tolerance():
    assert linprog([2, -1e-9], [[1, -3]], [2]).fun == 0
    assert linprog([2, -1e-5], [[1, -3]], [2]).status == Status.UNBOUNDED
    assert solve_general([[1, -3]], -INF, 2, [2, -1e-9]).status == Status.UNBOUNDED


@pytest.mark.parametrize("seed", range(40))
def test_linprog_takes_boxes_that_touch_as_scipy_does(seed):
    model = touching_boxes(seed)
    arguments = model.c, np.r_[model.A, -model.A], np.r_[model.row_upper, -model.row_lower]
    expected = scipy.optimize.linprog(*arguments, bounds=(None, None)).fun
    assert linprog(*arguments, bounds=(None, None)).fun == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("days", "kept"), [(150, 0.7), (600, 0.5)])
def test_a_stock_that_spoils(days, kept, seed):
    same, prices = sp.eye_array(days), np.random.default_rng(seed).integers(10, 50, days)
    A, start = sp.hstack([same - kept * sp.eye_array(days, k=-1), same]), 90 * np.eye(days)[0]
    model = Model(
        A, start, start, np.r_[np.zeros(days), -prices], np.zeros(2 * days), np.repeat([150.0, 4], days)
    )
    result = solve_model(model)
    assert result.status == Status.OPTIMAL and result.objective == pytest.approx(highs(model)[1], rel=1e-6)


@pytest.mark.skipif(not CASES, reason="the public problem sets are absent")
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name",
    [
        name
        for name, case in CASES.items()
        if getattr(case, "__module__", "") == "<run_path>" and "host" not in name and name != "arguments"
    ],
)
def test_reported_cases(name):
    case = CASES[name]()
    result = linprog(**CASES["arguments"](case))
    assert result.success and result.fun == pytest.approx(case["objective"], case["within"], 1e-6)


def test_the_scoring_is_strict():
    infeasible, optimum = hard.Answer(Status.INFEASIBLE, np.nan), hard.Answer(Status.OPTIMAL, 1.0)
    assert hard.outcome(infeasible, optimum) == hard.outcome(optimum, infeasible) == "false"
    assert hard.outcome(infeasible, optimum._replace(widened=1e-14)) == "widened"


@pytest.mark.parametrize("miss", [7e-13, -3e-12])
def test_a_large_network_whose_supplies_balance_but_for_rounding_is_solved_once(miss):
    meant = grid_flow(40)
    supply = meant.row_lower + miss * (np.arange(1600) == 0)
    model = meant._replace(row_lower=supply, row_upper=supply)
    result = solve_model(model, Options(vertex=True))
    assert result.status == Status.OPTIMAL and result.widened > 0
    assert result.objective == pytest.approx(highs(meant)[1])
    assert result.work.pivots < 1.5 * solve_model(meant, Options(vertex=True)).work.pivots + 50
    assert solve_model(model, Options(exact_data=True)).status == Status.INFEASIBLE
