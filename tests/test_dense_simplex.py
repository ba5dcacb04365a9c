"""The dual simplex method on a k×k inverse: by itself, and as the route takes it."""

import collections

import numpy as np
import pytest
import scipy.sparse
from numba import njit
from oracle import INF, check, check_basis, highs, random_model, rescaled

from benchmarks import dense_families as dense
from benchmarks import public
from benchmarks.families import planted
from detlp_jit import (
    Method,
    Model,
    Options,
    Status,
    Work,
    solve_exact,
    solve_general,
    solve_model,
    solver_init,
    solver_solve,
)
from detlp_jit.interface.arguments import as_start
from detlp_jit.interface.matrices import as_given, as_sparse
from detlp_jit.problem.given import as_rows
from detlp_jit.problem.problem import General, general_form
from detlp_jit.problem.proposal import Ending, new_proposal
from detlp_jit.problem.run import COUNTS, PIVOTS, Run, unwatched
from detlp_jit.problem.scaling import find_units
from detlp_jit.problem.verdict import Lines, as_result, judge
from detlp_jit.simplex.dense.block import find_pattern
from detlp_jit.simplex.dense.dual import Allowance
from detlp_jit.simplex.dense.solve import solve_dense_block

pytestmark = pytest.mark.kernels

VERTEX = Options(vertex=True)


@njit
def alone(A, vectors, start):
    """With nothing to fall back on, and a judge that does not ask for ties to be decided."""
    problem = general_form(as_rows(as_given(A)[0]), vectors)
    units, point, n = find_units(problem), new_proposal(problem.lower.size), problem.c.size
    run = Run(unwatched(True), np.zeros(COUNTS, np.int64), np.zeros(0), 0)
    pattern, allowance = find_pattern(problem.A, n), Allowance(10**5, np.inf, np.inf)
    ending = solve_dense_block(problem, units, pattern, as_start(start), allowance, point, run)
    found = judge(problem, units, point, Ending.OPTIMUM if ending == Ending.UNSURE else ending, 1e-7)
    lines, work = (
        Lines(point.primal, point.dual, point.ray, point.basic),
        Work(0, 0, 0, 0, 0, run.counts[PIVOTS]),
    )
    return as_result(found.status, found.figures, lines, n, 0, work, 0.0)


def with_penalties(seed):
    """Some rows can buy their way out, in one direction or in both."""
    model, rng = random_model(seed, 40), np.random.default_rng(seed)
    rows = rng.integers(len(model.A), size=len(model.A))
    penalties = np.eye(len(model.A))[:, rows] * rng.choice([-2, -1, 1, 3], rows.size)
    order = rng.permutation(model.c.size + rows.size)
    return model._replace(
        A=np.ascontiguousarray(np.c_[model.A, penalties][:, order]),
        c=np.r_[model.c, rng.uniform(1, 9, rows.size)][order],
        lower=np.r_[model.lower, np.zeros(rows.size)][order],
        upper=np.r_[model.upper, rng.choice([2, INF], rows.size)][order],
    )


@pytest.mark.parametrize(
    "family", [lambda seed: random_model(seed, 40), with_penalties], ids=["plain", "penalties"]
)
def test_it_agrees_with_highs_on_every_kind_of_bound(family):
    found = collections.Counter()
    for seed in range(300):
        model = family(seed)
        status, objective = highs(model)
        model = rescaled(model, seed, 2, exactly=True)
        result = alone(as_sparse(model.A) if seed % 2 else model.A, General(*model[1:6]), None)
        found[result.status] += 1
        if result.status != Status.NUMERICAL:
            assert result.status == status
            check(model, result)
        if result.status == Status.OPTIMAL:
            assert result.objective == pytest.approx(objective, rel=1e-7, abs=1e-7)
            assert result.basis.size == len(model.A)
    assert found[Status.OPTIMAL] > 50 and found[Status.INFEASIBLE] > 10 and found[Status.UNBOUNDED] > 10
    assert found[Status.NUMERICAL] < 50  # Degenerate certificates are left to the next stage.


def test_it_goes_on_from_a_basis_whatever_that_holds():
    model = dense.hinge_classifier(0, 150, 40)
    vectors = General(*model[1:6])
    first = alone(model.A, vectors, None)
    assert first.work.pivots > 50 and alone(model.A, vectors, first).work.pivots == 0
    nonsense = first._replace(basis=np.arange(-5, 145), x=np.full(model.c.size, np.nan))
    assert alone(model.A, vectors, nonsense).objective == pytest.approx(first.objective)


@pytest.mark.parametrize(
    "model",
    [dense.sparse_selector(0, 80, 400), dense.grid_dispatch(0, 18), dense.spikes(0, 250)],
    ids=["selector", "dispatch", "spikes"],
)
@pytest.mark.parametrize("convert", [np.asarray, scipy.sparse.csr_array])
def test_few_tight_rows_need_no_interior_point(model, convert):
    result = solve_model(model._replace(A=convert(model.A)), VERTEX)
    assert result.iterations == 0 and result.objective == pytest.approx(highs(model)[1], rel=1e-6)
    check(model, result)
    check_basis(model, result)


@pytest.mark.parametrize(
    "model", [dense.knapsacks(0, 300, 900), planted(300, 600)], ids=["knapsacks", "planted"]
)
def test_many_tight_rows_are_left_to_the_interior_point_method(model):
    result, by_pivots = solve_model(model), solve_model(model, Options(method=Method.SIMPLEX))
    assert result.iterations > 0 == by_pivots.iterations and result.work.pivots < 0.25 * by_pivots.work.pivots
    assert result.objective == pytest.approx(by_pivots.objective)


@pytest.mark.parametrize("convert", [np.asarray, scipy.sparse.csr_array])
def test_a_block_beside_penalties_has_the_order_of_its_short_side(convert):
    model = dense.tail_risk(0, 600, 60)
    result = solve_model(model._replace(A=convert(model.A)))
    check(model, result)
    assert result.objective == pytest.approx(highs(model)[1])


@pytest.mark.parametrize("seed", range(3))
def test_a_blur_with_few_tight_rows_is_not_given_up(seed):
    model = dense.spikes(seed, 300)
    result = solve_model(model)
    assert (result.status, result.iterations) == (Status.OPTIMAL, 0)
    check(model, result)


def test_a_fit_in_monomials_keeps_the_basis_of_its_dual():
    model = dense.polynomial_fit(0, 600)
    result = solve_model(model)
    assert result.status == Status.OPTIMAL and result.work.pivots < 100
    assert result.objective == pytest.approx(float(solve_exact(model).objective), rel=1e-8)


@pytest.mark.parametrize("is_warm", [False, True])
def test_the_factor_is_updated_with_inequality_rows_too(is_warm):
    model = dense.knapsacks(0, 250, 900)
    options = Options(method=Method.INTERIOR)
    start = solve_model(model._replace(c=model.c + np.cos(model.c) / 20), options) if is_warm else None
    result = solve_model(model, options, start=start)
    assert result.status == Status.OPTIMAL and result.work.batch_updates > 0
    assert result.objective == pytest.approx(highs(model)[1])


def test_a_solver_too_large_for_a_tableau():
    model = dense.sparse_selector(0, 60, 1500)
    solver = solver_init(*model[:6])
    first = solver_solve(solver)
    solver.row_upper[:] -= 0.05
    limited = solver_solve(solver, 2)
    assert (limited.status, limited.work.pivots) == (Status.ITERATION_LIMIT, 2)
    assert solver_solve(solver, cutoff=first.objective + 1e-3).status == Status.CUTOFF
    again = solver_solve(solver)
    assert again.objective == pytest.approx(solve_general(model.A, *solver[:5]).objective)
    assert again.work.pivots < first.work.pivots


@pytest.mark.skipif(not public.generators("dense"), reason="the public problem sets are absent")
def test_a_second_turn_where_the_interior_point_method_loses_its_way():
    model = Model(*public.generators("dense")["deblur"](400, 1e-6, seed=0))
    result = solve_model(model)
    assert result.status == Status.OPTIMAL
    assert result.objective == pytest.approx(highs(model)[1], rel=1e-7)
