import pickle

import numpy as np
import pytest

from detlp_jit import projection_init, projection_update, projection_work

pytestmark = [pytest.mark.kernels, pytest.mark.paper]
both_forms = pytest.mark.parametrize("d", [12, 6], ids=["n×n", "d×d"])


def direct(A, u, fv):
    Q = np.linalg.qr((A * np.sqrt(u)).T)[0]
    return Q @ (Q.T @ fv)


def by_block_matrix(A, u, v):
    """The black-box reduction of the paper's appendix, with its right-hand side corrected."""
    (d, n), root = A.shape, np.diag(u**-0.5)
    eye, nn, nd = np.eye(n), np.zeros((n, n)), np.zeros((n, d))
    C = np.block(
        [
            [np.diag(1 / u), A.T, root, nn],
            [A, np.zeros((d, d)), nd.T, nd.T],
            [nn, nd, -eye, nn],
            [root, nd, nn, -eye],
        ]
    )
    return -np.linalg.solve(C, np.r_[np.zeros(n + d), v, v])[-n:]


def start(d=12, n=40, eps=0.1):
    rng = np.random.default_rng(0)
    A, u, v = rng.standard_normal((d, n)), rng.uniform(0.5, 2, n), rng.uniform(0.5, 2, n)
    return rng, A, u, v, projection_init(A, u, v, np.sin(v), eps)


@both_forms
def test_a_long_walk_takes_every_branch_and_stays_accurate(d):
    rng, A, u, v, state = start(d)
    assert len(state.M) == (40 if d == 12 else d)
    for step in range(10_000):
        u, v = u * np.exp(0.02 * rng.standard_normal(40)), v * np.exp(0.04 * rng.standard_normal(40))
        u_approx, v_approx, fv_approx, r = projection_update(state, u, v, np.sin(v))
        assert np.abs(u / u_approx - 1).max() <= 0.1 and np.abs(v / v_approx - 1).max() <= 0.1
        assert np.array_equal(fv_approx, np.sin(v_approx))
        assert np.abs(r - direct(A, u_approx, fv_approx)).max() <= 1e-9
        if step % 50 == 0:
            assert np.abs(r - by_block_matrix(A, u_approx, fv_approx)).max() <= 1e-8
    work = projection_work(state)
    assert min(work.batch_updates, work.resets, work.sparse_queries) > 100 and work.rebuilds > 1
    assert work.rebuilds - 1 + work.batch_updates + work.resets + work.sparse_queries == 10_000


@both_forms
def test_weights_may_jump_by_many_decades(d):
    rng, A, u, v, state = start(d)
    for step in range(300):
        u = u.copy()
        u[rng.choice(40, 1 + step % 15)] = 10.0 ** rng.uniform(-5, 5)
        u_approx, _, fv_approx, r = projection_update(state, u, v - 1, np.cos(v - 1))
        assert np.abs(r - direct(A, u_approx, fv_approx)).max() <= 1e-8


def test_the_sparse_query_reads_only_the_rows_that_changed():
    _, A, u, v, state = start()
    u[3] *= 2
    v[7] *= 2
    state.M[np.setdiff1d(np.arange(40), [3, 7])] = np.nan
    assert np.abs(projection_update(state, u, v, np.sin(v))[3] - direct(A, u, np.sin(v))).max() <= 1e-12


@both_forms
def test_the_state_is_its_own_and_pickles(d):
    _, A, u, v, state = start(d)
    expected = direct(A, 1e4 * u, np.sin(v))
    A[:] = 0
    np.testing.assert_allclose(
        projection_update(pickle.loads(pickle.dumps(state)), 1e4 * u, v, np.sin(v))[3], expected
    )


@pytest.mark.parametrize(("d", "n"), [(0, 3), (1, 1), (4, 4), (0, 30_000)])
def test_extreme_shapes(d, n):
    _, _, u, v, state = start(d, n)
    np.testing.assert_allclose(projection_update(state, 2 * u, 2 * v, v)[3], v if d else 0 * v, atol=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"u": [1, 0, 1]}, r"u\[1\] must be positive"),
        ({"u": [1, 1, np.inf]}, r"u\[2\]"),
        ({"v": [1, 1]}, "v has 2 entries"),
        ({"fv": [np.nan, 1, 1]}, r"fv\[0\]"),
        ({"eps_mp": 0.5}, "eps_mp"),
        ({"a": np.nan}, "a must"),
        ({"A": [[1, np.nan, 0]]}, r"A\[0, 1\]"),
        ({"A": [[1, 2, 3], [2, 4, 6]]}, "row 1 depends"),
        ({"A": np.eye(5, 3)}, "row 3 depends"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        projection_init(
            **{"A": [[1, 2, 3]], "u": [1, 1, 1], "v": [1, 1, 1], "fv": [1, 1, 1], "eps_mp": 0.1} | change
        )


def test_a_refused_update_changes_nothing():
    _, _, u, v, state = start()
    before = pickle.dumps(state)
    with pytest.raises(ValueError, match=r"u\[39\]"):
        projection_update(state, np.r_[9 * u[:-1], -1], v, v)
    with pytest.raises(ValueError, match="state"):
        projection_update(state._replace(M=np.eye(2)), u, v, v)
    assert pickle.dumps(state) == before


def test_a_wide_matrix_needs_no_square_of_its_columns():
    _, A, u, v, state = start(3, 50_000)
    u[::7] *= 3
    u_approx, _, fv_approx, r = projection_update(state, u, v, np.sin(v))
    assert np.abs(r - direct(A, u_approx, fv_approx)).max() <= 1e-9 and np.array_equal(u, u_approx)


@both_forms
def test_weights_too_far_apart_are_refused_and_change_nothing(d):
    rng, _, _, v, state = start(d)
    before = pickle.dumps(state)
    with pytest.raises(ValueError, match="too far apart"):
        projection_update(state, 10.0 ** rng.permutation(np.linspace(-100, 100, 40)), v, v)
    assert pickle.dumps(state) == before
