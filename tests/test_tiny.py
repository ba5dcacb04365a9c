"""The straight way for tiny problems accepts only what is true, and ordinary problems stay on it."""

import collections

import numpy as np
import pytest
from oracle import check, check_basis, highs, run_python

from benchmarks import loops, tiny
from benchmarks.families import planted, polytope
from benchmarks.hard_families import as_model
from detlp_jit import (
    Model,
    Options,
    Status,
    as_sparse,
    solve_general,
    solve_general_batch,
    solver_init,
    solver_solve,
)

pytestmark = pytest.mark.kernels

VERTEX = Options(vertex=True)


def test_what_it_accepts_of_hard_problems_is_right():
    found = collections.Counter()
    for name, model in tiny.problems(1500):
        outcome = tiny.outcome(model, tiny.fast_way(model))
        assert outcome != "false", name
        found[outcome] += 1
    assert found["right"] > 1000 and found["passed on"] > 100


@pytest.mark.parametrize("options", [Options(exact_data=True), VERTEX], ids=["exact", "vertex"])
def test_degenerate_integers_with_any_bounds_get_their_evidence(options):
    found = collections.Counter()
    for seed in range(1000):
        model = tiny.degenerate(np.random.default_rng(seed))
        result = tiny.fast_way(model, options)
        found[result.status] += 1
        if result.status != Status.NUMERICAL:
            check(model, result)
            assert result.widened == 0
        if result.status == Status.OPTIMAL and options.vertex:
            check_basis(model, result)
            assert solve_general(*model[:6], VERTEX, start=result).work.pivots == 0
    assert found[Status.NUMERICAL] < (30 if options.vertex else 5)
    assert min(found[status] for status in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)) > 50


@pytest.mark.parametrize(
    "family", [loops.robot_path, loops.inscribed_ball, loops.redundant_faces, loops.standing_forces]
)
def test_structured_families_stay_on_it(family):
    stack, passed_on = family(), 0
    for k in range(loops.size(stack)):
        model = loops.member(stack, k)
        result = tiny.fast_way(model)
        passed_on += result.status == Status.NUMERICAL
        if result.status != Status.NUMERICAL and k % 10 == 0:
            status, objective = highs(model)
            assert result.status == status
            if status == Status.OPTIMAL:
                assert result.objective == pytest.approx(objective, rel=1e-6, abs=1e-7)
    assert passed_on < 0.01 * loops.size(stack)


@pytest.mark.parametrize("model", [planted(8, 9), planted(3, 3000), polytope(9, 8), polytope(3000, 5)])
def test_any_length_and_a_sparse_matrix(model):
    result = tiny.fast_way(model, VERTEX)
    check(model, result)
    check_basis(model, result)
    assert np.array_equal(solve_general(as_sparse(model.A), *model[1:6], VERTEX).x, result.x)


def test_a_tie_in_rounded_data_is_never_exact():
    thirds = Model(np.ones((1, 3)), [1.0], [1.0], [1.0, 2, 3], np.zeros(3), np.full(3, 1 / 3))
    assert tiny.fast_way(thirds).widened > 0
    assert tiny.fast_way(thirds, Options(exact_data=True)).status == Status.NUMERICAL


def test_huge_costs_that_cancel_leave_the_objective_its_digits():
    costs = [1e17, 3, 1e17, 1]
    result = solve_general([[0, 0, 0, 1]], 2, np.inf, costs, [1, 1, -1, 0], [1, 1, -1, 9])
    assert (result.status, result.objective) == (Status.OPTIMAL, 5)


def test_a_miss_that_a_small_exact_entry_causes_is_no_rounding():
    A, lower = [[1, 2.0**-46, 0], [0, 0, 0.1]], [1, 1, 0]
    model = as_model(np.array(A), -np.inf, 1.0, np.ones(3), lower, np.inf)
    assert tiny.outcome(model, tiny.fast_way(model)) == "passed on"


def test_a_solver_goes_on_from_its_inverse():
    stack = loops.inscribed_ball()
    solver = solver_init(*loops.member(stack, 0)[:6])
    for k in range(300):
        solver.row_upper[:] = stack.row_upper[k]
        cold = solve_general(*loops.member(stack, k)[:6])
        assert solver_solve(solver).objective == pytest.approx(cold.objective, abs=1e-12)
        assert solver_solve(solver).work.pivots == 0


def test_it_needs_no_other_method():
    script = """
        import numpy as np
        from detlp_jit import *
        from detlp_jit.compiler import linking
        loaded, builders = set(), linking._builders
        for key, build in builders.items():
            builders[key] = lambda key=key, build=build: loaded.add(key.split(".")[1]) or build()
        A = np.array([[1.0, 2.0, 1.0], [3.0, 1.0, 0.0]])
        found = solve(A, [4, 5], [1, 1, 1]), solve_general(A.T, 1, np.inf, [-1, 1])
        found += (solver_solve(solver_init(A, 4, 5, [1, 1, 1])),)
        print(*(int(each.status) for each in found), *solve_batch(A, [[4, 5], [4, -5]], [1, 1, 1]).status)
        print("solve_as_given" in loaded)
    """
    assert run_python(script) == ["0 3 0 0 2", "False"]


def alike(kind, seed):
    """Eleven problems of one shape."""
    rng, found = np.random.default_rng(seed), collections.defaultdict(list)
    while True:
        model = kind(rng)
        found[model.A.shape].append(model)
        if len(found[model.A.shape]) == 11:
            return found[model.A.shape]


def every_fifth(stack):
    return [loops.member(stack, k) for k in range(0, loops.size(stack), 5)]


STACKS = {
    "planted": lambda: [planted(5, 10, seed) for seed in range(50)],
    "polytopes": lambda: [polytope(30, 3, seed) for seed in range(50)],
    **{
        family.__name__: lambda family=family: every_fifth(family())
        for family in (loops.robot_path, loops.inscribed_ball, loops.standing_forces)
    },
    **{
        f"{kind.__name__} {seed}": lambda kind=kind, seed=seed: alike(kind, seed)
        for kind in (tiny.degenerate, tiny.badly_scaled, tiny.nearly_parallel, tiny.faint)
        for seed in range(3)
    },
}


@pytest.mark.parametrize("name", STACKS)
def test_members_in_lanes_have_the_bits_of_single_solves(name):
    models = STACKS[name]()
    parts = [np.stack([model[part] for model in models]) for part in range(6)]
    parts[0][2, 0, 0] = np.nan
    batch = solve_general_batch(*parts)
    assert batch.status[2] == Status.INVALID_INPUT
    for k in np.delete(np.arange(len(models)), 2):
        single = solve_general(*models[k][:6])
        assert (batch.status[k], batch.widened[k]) == (single.status, single.widened)
        assert np.array_equal(batch.x[k], single.x) and np.array_equal(batch.y[k], single.y)
        assert np.array_equal(batch.objective[k], single.objective, equal_nan=True)
