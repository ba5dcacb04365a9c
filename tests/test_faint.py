"""Small models whose verdict turns on a few faint changes to their integers, against exact arithmetic."""

import numpy as np
import pytest
from oracle import INF

from benchmarks import hard, tiny
from benchmarks.hard_families import as_model
from detlp_jit import Status

pytestmark = pytest.mark.kernels

KINDS = tiny.degenerate, tiny.badly_scaled, tiny.nearly_parallel, tiny.faint


def assert_right_in_every_way(model):
    """The default is left out where its answer says that it is one of wider data."""
    truth = hard.truth_of(model)
    answers = {way: solve(model) for way, solve in hard.WAYS.items()}
    found = {way: hard.outcome(truth, answer) for way, answer in answers.items() if answer.widened == 0}
    assert len(found) >= len(answers) - 1
    assert set(found.values()) == {"right"}, found
    return truth


def drawn(kind, seed):
    """The member of that kind which the sweep of tiny problems makes of this seed."""
    rng = np.random.default_rng(seed)
    return {each: each(rng) for each in KINDS}[kind]


def test_an_optimum_that_only_the_product_of_two_faint_entries_bounds():
    e = 2.0**-42
    A = [[-3 + e, 0, e, -2 - e], [-3, -e, 0, -2], [0, 2, -2, -2]]
    model = as_model(A, [-4, 4, -INF], [-2, 6, 12], [-2, -2, 2, 0], [-INF, -INF, -1, -2], [2, INF, 1, INF])
    assert assert_right_in_every_way(model).objective == pytest.approx(-43980465111039)


def test_a_ray_along_columns_that_are_nearly_parallel():
    e = 2.0**-44
    A = [[2, 2 - e, 2], [-2, 1, 3 + e]]
    model = as_model(A, [-INF, -INF], [-4, INF], [2, -2, -2], [-2 - e, 0, -INF], [-2, INF, INF])
    assert assert_right_in_every_way(model).status == Status.UNBOUNDED


def test_a_ray_along_a_free_column_and_one_that_nearly_opposes_it():
    """The multipliers have no interior then, though a polished iterate may seem to lie in one."""
    verdicts = set()
    for seed in range(150):
        rng = np.random.default_rng(seed)
        A = rng.integers(-3, 4, (6, 14)).astype(float)
        A[:, -1] = 2.0**-45 * rng.choice([-1, 1], 6) - A[:, 0]
        c = np.r_[0, rng.integers(-2, 3, 12), 0]
        lower, upper = np.r_[[-INF] * 5, [0] * 9], np.r_[[INF] * 5, [9] * 8, INF]
        model = as_model(A, rng.integers(-9, 0, 6), rng.integers(0, 9, 6), c, lower, upper)
        verdicts.add(assert_right_in_every_way(model).status)
    assert verdicts == {Status.OPTIMAL, Status.UNBOUNDED}


def test_a_ray_through_equations_that_are_nearly_dependent():
    e = 2.0**-49
    A = [[3, 1, 1 + e, 3 + e], [-1, -3, -3 + e, 2], [-3, -1, -1 - e, 2], [-2, -2, -2 - e, 0]]
    model = as_model(A, [-7, 8, 11, 4], [-5, INF, 11, 4], [2, 0, 0, -1], -INF, [0, INF, INF, INF])
    assert assert_right_in_every_way(model).status == Status.UNBOUNDED


@pytest.mark.parametrize(("kind", "seed"), [(tiny.faint, 21888), (tiny.nearly_parallel, 32464)])
def test_what_presolve_leaves_of_a_line_may_be_faint(kind, seed):
    assert_right_in_every_way(drawn(kind, seed))
