import pickle

import numba
import numpy as np
import pytest
from oracle import general, highs

from benchmarks.families import planted
from detlp_jit import Model, Options, Status, solve, solve_batch, solve_general, solve_general_batch
from detlp_jit.engine.batch_order import _along_curve


def stacked(count, d, n):
    members = [planted(d, n, seed) for seed in range(count)]
    return [np.stack([member[part] for member in members]) for part in (0, 1, 3)]


@pytest.mark.parametrize("vertex", [False, True])
def test_members_are_what_solve_gives(vertex):
    A, b, c = stacked(30, 6, 14)
    batch = solve_batch(A, b, c, Options(vertex=vertex))
    for k in range(30):
        single = solve(A[k], b[k], c[k], Options(vertex=vertex))
        assert np.array_equal(batch.x[k], single.x) and np.array_equal(batch.y[k], single.y)
        assert (batch.status[k], batch.iterations[k]) == (Status.OPTIMAL, single.iterations)
        assert batch.objective[k] == pytest.approx(highs(general(A[k], b[k], c[k]))[1], abs=1e-6)


def test_bits_do_not_depend_on_the_threads():
    problem, threads = stacked(4, 200, 900), numba.get_num_threads()
    expected = solve_batch(*problem)
    numba.set_num_threads(1)
    try:
        assert pickle.dumps(solve_batch(*problem)) == pickle.dumps(expected) and not expected.status.any()
    finally:
        numba.set_num_threads(threads)


def test_a_bad_member_spoils_no_other():
    A, b, c = stacked(6, 4, 9)
    clean = solve_batch(A, b, c)
    A[1, 2, 3], b[2, 0], A[3, 0], b[3, 0], A[4, :, 0], c[4, 0] = np.nan, np.inf, 1, -1, 0, -1
    batch = solve_batch(A, b, c)
    assert batch.status.tolist() == [0, 5, 5, 2, 3, 0] and not batch.x[1].any()
    assert np.array_equal(batch.x[[0, 5]], clean.x[[0, 5]])


def test_a_leading_one_is_shared(capsys):
    A, b, c = stacked(1, 4, 9)
    batch = solve_batch(A, b * np.arange(1, 6)[:, None], c, progress=True)
    np.testing.assert_allclose(batch.objective, batch.objective[0] * np.arange(1, 6), rtol=1e-7)
    assert "5/5" in capsys.readouterr().err
    assert solve_batch(A[0], b[0], c[0]).objective.tolist() == [batch.objective[0]]
    assert solve_batch(A, b[:0], c).x.shape == (0, 9)


def test_bad_shapes_are_named():
    A, b, c = stacked(3, 4, 9)
    for problem, message in (
        ((A[0, 0], b, c), "A must"),
        ((A, b[:2], c), "b has 2 members"),
        ((A, b, c[:, 1:]), "c has 8"),
    ):
        with pytest.raises(ValueError, match=message):
            solve_batch(*problem)


@pytest.mark.parametrize("count", [1, 7, 3000])
def test_general_members_that_share_arguments(count):
    rng = np.random.default_rng(0)
    A, c = rng.standard_normal((9, 20)), rng.standard_normal((count, 20))
    low, upper = A @ rng.uniform(0, 1, (count, 20)).T, rng.uniform(1, 2, 20)
    high = low + (rng.random((9, count)) < 0.02)  # Now and then, a member has other equalities.
    batch = solve_general_batch(A, low.T, high.T, c, -1, upper)
    for k in range(0, count, 1 + count // 100):
        single = solve_general(A, low[:, k], high[:, k], c[k], -1, upper)
        assert batch.x[k] == pytest.approx(single.x) and batch.status[k] == Status.OPTIMAL
        expected = highs(Model(A, low[:, k], high[:, k], c[k], np.full(20, -1.0), upper))[1]
        assert batch.objective[k] == pytest.approx(expected)


def test_general_members_in_jitted_code_and_bad_ones():
    A, upper = np.ones((1, 2)), np.array([[1.0, 5], [np.nan, 1], [1, 1], [-1, 9]])
    for function in (solve_general_batch, numba.njit(lambda *given: solve_general_batch(*given))):
        batch = function(A, 3, np.inf, np.array([1.0, 2]), 0.0, upper)
        assert batch.status.tolist() == [0, 5, 2, 2] and batch.x[0].tolist() == [1, 2]
        with pytest.raises(ValueError, match="upper has 4 members, and needs 1 or 3"):
            function(A, 3, np.inf, np.ones((3, 2)), 0.0, upper)


def covering(m, n, seed=38):
    """Member k drops row k. Most have many optima."""
    A = np.maximum(np.random.default_rng(seed).random((m, n)) < 0.15, np.eye(m, n))
    return A, np.where(np.eye(m), -np.inf, 1), np.inf, np.ones(n)


@pytest.mark.kernels
@pytest.mark.parametrize("shape", [(8, 60), (30, 60), (150, 600)])
@pytest.mark.parametrize("is_warm", [False, True])
def test_members_with_one_matrix_have_the_same_bits_on_any_threads(shape, is_warm):
    A, row_lower, row_upper, c = problem = covering(*shape)
    start = solve_general(A, 1, np.inf, c, options=Options(vertex=True)) if is_warm else None
    found, threads = [], numba.get_num_threads()
    try:
        for count in (1, threads):
            numba.set_num_threads(count)
            found.append(solve_general_batch(*problem, start=start, progress=True))
    finally:
        numba.set_num_threads(threads)
    assert pickle.dumps(found[0]) == pickle.dumps(found[1])
    for k in range(0, len(A), 7):
        model = Model(A, row_lower[k], np.full(len(A), row_upper), c, 0 * c, np.inf * c)
        assert found[0].objective[k] == pytest.approx(highs(model)[1])


@pytest.mark.parametrize("bad", [0, 5])
def test_related_members_go_on_past_bad_and_infeasible_ones(bad):
    A, row_lower, row_upper, c = covering(30, 60)
    clean, upper = solve_general_batch(A, row_lower, row_upper, c), np.ones((30, 60))
    upper[bad, 3], upper[1] = np.nan, 0
    batch, others = solve_general_batch(A, row_lower, row_upper, c, 0, upper), np.arange(30) > 5
    assert (batch.status[bad], batch.status[1]) == (Status.INVALID_INPUT, Status.INFEASIBLE)
    assert batch.objective[others] == pytest.approx(clean.objective[others])


def test_members_that_differ_in_two_numbers_are_solved_alike_in_any_order():
    A, _, _, c = covering(30, 60)
    lower, upper = np.zeros((200, 60)), np.ones((200, 60))
    lower[:, 7], upper[:, 11] = np.random.default_rng(0).permuted(
        np.mgrid[0:1:200j][None].repeat(2, 0), axis=1
    )
    lower[3, 7], upper[4, 11], upper[5, 11] = np.nan, np.inf, -1
    batch = solve_general_batch(A, 1, np.inf, c, lower, upper)
    assert batch.status[3:6].tolist() == [Status.INVALID_INPUT, Status.OPTIMAL, Status.INFEASIBLE]
    for k in (0, 4, *range(6, 200, 9)):
        model = Model(A, np.ones(30), np.full(30, np.inf), c, lower[k], upper[k])
        assert batch.objective[k] == pytest.approx(highs(model)[1])


def test_neighbours_on_the_curve_lie_close():
    shares = np.random.default_rng(0).random((2, 4000))
    order = numba.njit(lambda shares: _along_curve(shares))(shares)
    assert sorted(order) == list(range(4000))
    assert np.abs(np.diff(shares[:, order])).mean() < 0.02


@pytest.mark.parametrize("shape", [(4, 9), (12, 30)])
def test_a_batch_has_its_bases_and_is_a_start(shape):
    A, b, c = stacked(20, *shape)
    A[3, 0], b[3, 0] = 1, -1
    first = solve_batch(A, b, c, Options(vertex=True))
    assert (first.basis[3] == -1).all() and solve_batch(A, b, c).basis.size == 0
    for k in (0, 19):
        assert first.basis[k].tolist() == np.flatnonzero(first.x[k]).tolist()
    # Without costs any vertex is optimal, so each member stays at its own start.
    again = numba.njit(lambda A, b, c, start: solve_batch(A, b, c, start=start))
    for batch in (solve_batch(A, b, 0 * c, start=first), again(A, b, 0 * c, first)):
        assert np.delete(batch.x, 3, 0) == pytest.approx(np.delete(first.x, 3, 0))
    with pytest.raises(ValueError, match="start has 20 members, and needs 1 or 5"):
        solve_batch(A[:5], b[:5], c[:5], start=first)


def test_a_batch_says_which_members_were_widened():
    batch = solve_general_batch([[1, 1, 1]], 1, 1, [1, 2, 3], 0, [[1 / 3] * 3, [0.75] * 3])
    assert batch.status.tolist() == [0, 0] and batch.widened[0] > 0 and batch.widened[1] == 0
