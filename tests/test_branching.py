"""What a search builds on: bounds, cutoffs, goals in order, rows of the tableau, and gradients."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from numba import njit
from oracle import INF, highs, random_model

import detlp_jit as lp
from benchmarks import hard
from benchmarks.hard_families import as_model
from detlp_jit import Status, objective_bound, solver_init, solver_solve

pytestmark = pytest.mark.kernels


def covering(m, n, density, upper=1.0):
    rng = np.random.default_rng(m)
    A = np.maximum(rng.random((m, n)) < density, np.eye(m, n)) * rng.uniform(1, 2, (m, n))
    return as_model(A, 1.0, INF, rng.uniform(1, 2, n), 0.0, upper)


MODELS = {
    "tiny": covering(6, 30, 0.5),
    "tableau": covering(40, 90, 0.2),
    "no upper bounds": covering(40, 90, 0.2, INF),
    "factor": covering(400, 900, 0.006),
}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def branched(model):
    """A solver at the root's optimum, with a child's bounds; and the optima of both."""
    solver = solver_init(*model[:6])
    root = solver_solve(solver)
    solver.lower[np.flatnonzero(root.x == 0)[::3]] = 0.5
    return solver, root.objective, highs(model._replace(lower=solver.lower))[1]


@pytest.mark.parametrize("family", hard.OWN)
def test_the_bound_never_exceeds_the_exact_optimum(family):
    for seed in range(6):
        model, rng = hard.OWN[family](seed), np.random.default_rng(seed)
        model = model._replace(lower=np.maximum(model.lower, -1e6), upper=np.minimum(model.upper, 1e6))
        exact, y = lp.solve_exact(model), lp.solve_general(*model[:6]).y
        for guess in (y, y * (1 + 1e-15 * rng.standard_normal(y.size)), rng.standard_normal(y.size)):
            bound = objective_bound(*model[:6], guess)
            assert bound > -INF
            if exact.status == Status.OPTIMAL:
                assert Fraction(bound) <= exact.objective


@each_model
def test_the_bound_is_tight_at_an_optimum(model):
    y = lp.solve_general(*model[:6]).y
    jitted = njit(lambda A, *rest: objective_bound(A, *rest))
    bound = objective_bound(*model[:6], y)
    assert bound == jitted(lp.as_sparse(model.A), *model[1:6], y) == pytest.approx(highs(model)[1], rel=1e-7)


def test_the_bound_counts_every_rounding_error():
    third = objective_bound([[3.0]], 1, INF, [1.0], 0, 1, [1 / 3 + 1e-16])
    assert Fraction(1, 3) - Fraction(1, 10**14) < Fraction(third) <= Fraction(1, 3)
    assert objective_bound([[2.0]], 1, INF, [1.0], -INF, INF, [0.5]) == 0.5
    assert objective_bound([[3.0]], 1, INF, [1.0], -INF, INF, [1 / 3]) == -INF
    assert objective_bound([[1e-200]], 0, INF, [0.0], 0, INF, [1e-200]) == -INF
    assert objective_bound([[1e300]], 1, INF, [1.0], 0, 1, [1e300]) == -INF
    assert objective_bound([[1.0]], 1, INF, [1.0], -2, 3, [-1.0]) == -2
    with pytest.raises(ValueError, match=r"y\[0\] is not finite"):
        objective_bound([[1.0]], 1, INF, [1.0], 0, 1, [np.nan])


@each_model
def test_a_cutoff_ends_the_solve_early_and_never_wrongly(model):
    solver, root, optimum = branched(model)
    full = solver_solve(lp.solver_copy(solver), cutoff=optimum + 1e-6)
    assert full.status == Status.OPTIMAL and full.objective == pytest.approx(optimum)
    early = solver_solve(solver, cutoff=root + 0.1 * (optimum - root))
    assert (
        early.status == Status.CUTOFF and root + 0.1 * (optimum - root) <= early.objective <= optimum + 1e-9
    )
    if model is not MODELS["tiny"]:  # That takes less time than a look at the bound.
        assert early.work.pivots < full.work.pivots
    assert solver_solve(solver).objective == pytest.approx(optimum)


@each_model
def test_a_cutoff_that_new_costs_only_seem_to_reach(model):
    solver, costs = solver_init(*model[:6]), model.c[::-1].copy()
    solver_solve(solver)
    solver.c[:], solver.row_lower[:3] = costs, 1.5
    optimum = highs(model._replace(c=costs, row_lower=solver.row_lower))[1]
    result = solver_solve(solver, cutoff=optimum + 1e-3)
    assert result.status == Status.OPTIMAL and result.objective == pytest.approx(optimum)


@each_model
def test_the_prices_after_each_pivot_give_a_rising_bound(model):
    solver, root, optimum = branched(model)
    bounds = []
    while (result := solver_solve(solver, 1)).status == Status.ITERATION_LIMIT:
        bounds.append(objective_bound(model.A, *solver[:5], result.y))
    finite = np.array([bound for bound in bounds if bound > -INF])
    assert finite.size > 0.8 * len(bounds) and (np.diff(finite) > -1e-4).all()
    assert root < finite[0] <= finite[-1] <= optimum + 1e-9


@pytest.mark.parametrize("family", ["chains", "pascal", "unimodular", "ruin"])
def test_the_limit_binds_twice_the_precision_too(family):
    for seed in range(8):
        model = hard.OWN[family](seed)
        solver = solver_init(*model[:6], hard.EXACT)
        for _ in range(1000):
            result = solver_solve(solver, 3)
            assert result.work.pivots <= 3 and result.iterations == 0
            if result.status != Status.ITERATION_LIMIT:
                break
        assert hard.outcome(hard.truth_of(model), hard.Answer(result.status, result.objective)) == "right"


@pytest.mark.parametrize("shape", [(6, 10), (14, 20)])
def test_goals_in_order_keep_every_earlier_optimum(shape):
    for seed in range(500):
        rng, n = np.random.default_rng(seed), shape[1]
        A = np.round(10 ** rng.uniform(-2, 2, shape), 3) * (rng.random(shape) < 0.3)
        goals = np.round(10 ** rng.uniform(-2, 3, (4, n)) * rng.choice([-1, 1, 0, 0], (4, n)), 2)
        solver, optima = solver_init(A, -INF, np.round(A @ rng.uniform(0, 60, n)) + 1, goals[0], 0, 500), []
        for goal in goals:
            solver.c[:] = goal
            result = solver_solve(solver)
            assert result.status == Status.OPTIMAL
            optima.append(result.objective)
            lp.solver_hold_optimum(solver)
        assert goals @ result.x == pytest.approx(optima, rel=1e-9, abs=1e-7)


def test_a_later_goal_has_the_whole_optimal_face():
    for seed in range(150):
        model = random_model(seed, 12)
        model = model._replace(lower=np.maximum(model.lower, -9), upper=np.minimum(model.upper, 9))
        first, second = lp.solve_exact(model), np.random.default_rng(seed).integers(-3, 4, model.c.size)
        if first.status == Status.OPTIMAL:
            solver = solver_init(*model[:6])
            lp.solver_hold_optimum(solver)
            solver.c[:] = second
            weighed = lp.solve_exact(model._replace(c=2.0**40 * model.c + second))
            assert solver_solve(solver).objective == pytest.approx(float(second @ weighed.x), abs=1e-9)


@each_model
def test_rows_of_the_tableau_are_those_of_the_inverse(model):
    solver = solver_init(*model[:6])
    basis, (m, n) = solver_solve(solver).basis, model.A.shape
    solver = lp.solver_add_rows(solver, scipy.sparse.eye_array(1, n), -INF, 9)
    lines, basis = np.c_[np.r_[model.A, np.eye(1, n)], -np.eye(m + 1)], np.r_[basis, n + m]
    tableau = -np.linalg.solve(lines[:, basis], lines)
    tableau[:, basis] = 0
    for at in (0, m // 2, m - 1, m):
        assert lp.solver_tableau_row(solver, basis[at]) == pytest.approx(tableau[at], abs=1e-11)


@pytest.mark.parametrize("shape", [(4, 9), (15, 25)])
def test_gradients_match_finite_differences(shape):
    rng = np.random.default_rng(0)
    A, w, step = rng.standard_normal(shape), rng.standard_normal(shape[1]), 1e-6
    model = as_model(A, -0.5, 0.5, rng.standard_normal(shape[1]), -1.0, 1.0)
    solver = solver_init(*model[:6])
    base = w @ solver_solve(solver).x
    by_rows, by_bounds = njit(lambda solver, w: lp.solver_gradient(solver, w))(solver, w)
    for found, fields in ((by_rows, ("row_lower", "row_upper")), (by_bounds, ("lower", "upper"))):
        for k, shift in enumerate(step * np.eye(found.size)):
            moved = model._replace(**{field: getattr(model, field) + shift for field in fields})
            assert found[k] == pytest.approx((w @ lp.solve_general(*moved[:6]).x - base) / step, abs=1e-6)
