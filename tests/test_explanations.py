"""Conflicts and ranges, against HiGHS."""

import numpy as np
import pytest
import scipy.sparse as sp
from oracle import INF, check_conflict, highs, random_model, rescaled

from benchmarks.sparse_families import lossy_stock
from detlp_jit import Model, Options, Status, find_conflict, sensitivity, solve_model

VERTEX = Options(vertex=True)


@pytest.mark.parametrize("size", [9, 30])
def test_conflicts_of_random_problems(size):
    infeasible = [seed for seed in range(400) if highs(random_model(seed, size))[0] == Status.INFEASIBLE]
    for seed in infeasible[:50]:
        model = random_model(seed, size)
        check_conflict(model, find_conflict(model))
        check_conflict(model, find_conflict(rescaled(model, seed, 3, exactly=True)))
    assert len(infeasible) >= 50


def test_a_long_chain_is_one_conflict():
    n = 800
    steps = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))
    conflict = find_conflict(
        Model(steps, 1, INF, np.zeros(n), np.r_[0, np.full(n - 1, -INF)], np.r_[np.full(n - 1, INF), 5])
    )
    assert [part.tolist() for part in conflict] == [list(range(n - 1)), [], [0], [n - 1]]


def test_crossed_bounds_and_feasible_models():
    model = Model([[1, 1]], 0, 9, [1, 1], [0, 3], [1, 2])
    assert [part.tolist() for part in find_conflict(model)] == [[], [], [1], [1]]
    with pytest.raises(ValueError, match="is feasible"):
        find_conflict(model._replace(upper=INF, row_upper=INF, maximize=True))


def generic_model(seed):
    """Every kind of bound, in units of its own, and no ties."""
    rng = np.random.default_rng(seed)
    A, x = rng.standard_normal((6, 8)) * (rng.random((6, 8)) < 0.8), rng.standard_normal(8)
    row_lower, row_upper = A @ x - rng.random(6), A @ x + rng.random(6)
    row_lower[0], row_upper[1], row_lower[2] = -INF, INF, row_upper[2]
    lower, upper = x - rng.random(8), x + rng.random(8)
    lower[0], upper[0], lower[1], lower[2] = -INF, INF, -INF, upper[2]
    return Model(A, row_lower, row_upper, rng.standard_normal(8), lower, upper, maximize=bool(seed % 2))


def optimum(model):
    sense = -1 if model.maximize else 1
    status, objective = highs(model._replace(c=sense * model.c))
    return sense * objective if status == Status.OPTIMAL else np.nan


def trials(now, low, high):
    """Values just inside each end, and whether they are; an infinite end is tried far away."""
    for end, outward in ((low, -1), (high, 1)):
        if np.isinf(end):
            yield now + 100 * outward, True
        else:
            yield end - 1e-4 * (end - now), True
            yield end + 1e-2 * outward, False


@pytest.mark.parametrize("seed", range(30))
def test_ranges_hold_inside_and_fail_outside(seed):
    model = generic_model(seed)
    result = solve_model(model, VERTEX)
    if result.status != Status.OPTIMAL:
        with pytest.raises(ValueError, match="OPTIMAL"):
            sensitivity(model, result)
        return
    ranges, activity = sensitivity(model, result), model.A @ result.x
    for j in range(8):
        for cost, inside in trials(model.c[j], ranges.cost_lower[j], ranges.cost_upper[j]):
            c = np.where(np.arange(8) == j, cost, model.c)
            assert (abs(optimum(model._replace(c=c)) - c @ result.x) < 1e-9) == inside
    for i in range(6):
        on_lower = activity[i] - model.row_lower[i] <= model.row_upper[i] - activity[i]
        fields = ["row_lower", "row_upper"] if i == 2 else ["row_lower" if on_lower else "row_upper"]
        bound = getattr(model, fields[0])[i]
        for side, inside in trials(bound, ranges.rhs_lower[i], ranges.rhs_upper[i]):
            moved = model._replace(
                **{field: np.where(np.arange(6) == i, side, getattr(model, field)) for field in fields}
            )
            assert (abs(optimum(moved) - result.objective - result.y[i] * (side - bound)) < 1e-9) == inside

    scaled = rescaled(model, seed, 6)._replace(maximize=model.maximize)
    other = sensitivity(scaled, solve_model(scaled, VERTEX))
    np.testing.assert_allclose(other.cost_upper / scaled.c, ranges.cost_upper / model.c, rtol=1e-6)


def test_ranges_need_a_basis_of_the_same_model():
    model = Model([[1, 1]], -INF, 4, [-1, -2], 0, 3)
    with pytest.raises(ValueError, match="vertex=True"):
        sensitivity(model, solve_model(model))
    with pytest.raises(ValueError, match="not of this model"):
        sensitivity(generic_model(0), solve_model(model, VERTEX))
    alone = Model(np.zeros((0, 1)), 0, 0, [2], 1, 3)
    assert sensitivity(alone, solve_model(alone, VERTEX))[:2] == (0, INF)


def test_a_long_conflict_whose_weights_span_decades():
    conflict = find_conflict(model := lossy_stock(1800))
    assert [part.size for part in conflict] == [1800, 0, 1, 1800]
    check_conflict(model, conflict, irreducible=False)
