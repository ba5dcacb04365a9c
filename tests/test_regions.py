"""Members of a batch that take their vertex from the region of a known basis."""

import pickle

import numba
import numpy as np
import pytest
from oracle import check_basis, check_feasible, highs

from benchmarks.families import planted
from detlp_jit import Model, Options, Status, solve_exact, solve_general_batch, solve_model

pytestmark = pytest.mark.kernels
COUNT = 600


def network(seed):
    """Degenerate flows with two supplies, two capacities and one quota that differ between members."""
    rng, nodes, arcs = np.random.default_rng(seed), 24, 70
    A = np.zeros((nodes, arcs))
    for arc in range(arcs):
        A[rng.choice(nodes, 2, replace=False), arc] = -1, rng.choice([0.5, 1, 1, 0.7])
    A, c = (
        np.c_[A, np.eye(nodes)[:, :5], -np.eye(nodes)[:, 5:12]],
        np.r_[rng.integers(0, 3, arcs + 5), [-9] * 7],
    )
    row_lower, row_upper = np.zeros((2, COUNT, nodes))
    lower, upper = np.zeros((COUNT, c.size)), np.full((COUNT, c.size), 4.0)
    row_lower[:, 20] = -rng.uniform(0, 1, COUNT)
    upper[:, [arcs, arcs + 1, 3]] = rng.uniform(1, 3, (COUNT, 3))
    lower[:, arcs + 2] = rng.uniform(0, 0.2, COUNT)
    return Model(A, row_lower, row_upper, 1.0 * c, lower, upper)


def equations(seed):
    """A dense standard form with two sides that differ."""
    A, b, _, c, lower, upper = planted(15, 40, seed)[:6]
    b = np.tile(b, (COUNT, 1))
    b[:, :2] += np.random.default_rng(seed).uniform(-0.3, 0.3, (COUNT, 2))
    return Model(A, b, b, c, np.tile(lower, (COUNT, 1)), np.tile(upper, (COUNT, 1)))


def member(stack, k):
    return Model(stack.A, stack.row_lower[k], stack.row_upper[k], stack.c, stack.lower[k], stack.upper[k])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("family", [network, equations])
def test_members_have_their_own_optima_and_bases(family, seed):
    stack = family(seed)
    batch = solve_general_batch(*stack[:6], Options(vertex=True))
    for k in range(0, COUNT, 13):
        model = member(stack, k)
        status, objective = highs(model)
        assert batch.status[k] == status == Status.OPTIMAL
        assert batch.objective[k] == pytest.approx(objective, abs=1e-9)
        check_feasible(model, batch.x[k], 1e-13)
        check_basis(
            model,
            solve_model(model)._replace(
                x=batch.x[k], y=batch.y[k], s=model.c - batch.y[k] @ model.A, basis=batch.basis[k]
            ),
        )


def test_most_members_get_the_exact_vertex_rounded_once():
    """Pivots in doubles would leave errors in the last places."""
    stack = equations(0)
    batch, sample = solve_general_batch(*stack[:6]), range(0, COUNT, 20)
    same = [batch.x[k].tolist() == [*map(float, solve_exact(member(stack, k)).x)] for k in sample]
    assert np.mean(same) > 0.7


def test_a_region_ends_at_the_last_bit():
    """Each x[j] is capped at 1/2, and they sum to a side that differs between members."""
    A = np.r_[np.ones((1, 12)), np.eye(12)]
    sides = np.r_[np.linspace(5.55, 5.95, COUNT - 4), np.nextafter(6, [0, 6, 7]), 1e20]
    row_lower = np.c_[sides, np.zeros((COUNT, 12))]
    row_upper = np.r_[np.inf, np.full(12, 0.5)]
    batch = solve_general_batch(A, row_lower, row_upper, np.arange(1.0, 13), options=Options(exact_data=True))
    assert batch.status[-2:].tolist() == [Status.INFEASIBLE, Status.INVALID_INPUT]
    assert not batch.status[:-2].any() and np.array_equal(batch.x[:-2, -1], sides[:-2] - 5.5)


def test_odd_bounds_take_a_member_out_of_its_region():
    stack = network(0)
    clean = solve_general_batch(*stack[:6])
    stack.upper[[5, 6, 7], 70] = np.nan, -1, np.inf
    stack.lower[8, 72], stack.row_lower[9, 20] = -1e30, 1
    batch = solve_general_batch(*stack[:6])
    assert batch.status[[5, 6, 9]].tolist() == [Status.INVALID_INPUT, Status.INFEASIBLE, Status.INFEASIBLE]
    for k in (7, 8):
        assert batch.objective[k] == pytest.approx(highs(member(stack, k))[1])
    assert batch.objective[10:] == pytest.approx(clean.objective[10:])


def test_regions_give_the_same_bits_on_any_threads():
    stack, threads = network(1), numba.get_num_threads()
    expected = solve_general_batch(*stack[:6])
    numba.set_num_threads(1)
    try:
        assert pickle.dumps(solve_general_batch(*stack[:6])) == pickle.dumps(expected)
    finally:
        numba.set_num_threads(threads)
