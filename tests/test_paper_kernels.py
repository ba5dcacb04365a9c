"""The public kernels against plain NumPy."""

import doctest
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import run_python

from detlp_jit import kernels
from detlp_jit.kernels import (
    grow_batch,
    over_threshold,
    potential_gradient,
    projection_matrix,
    sparse_product,
    split_step,
    step_coefficients,
    woodbury_solve,
    woodbury_update,
)

pytestmark = [pytest.mark.kernels, pytest.mark.paper]


def direct(A, u):
    return A.T @ np.linalg.solve(A * u @ A.T, A)


def weighted(d, n):
    rng = np.random.default_rng(n)
    return rng, rng.standard_normal((d, n)), rng.uniform(0.5, 2, n)


@pytest.mark.parametrize("name", kernels.__all__)
def test_it_is_a_dispatcher_with_an_example_that_holds(name):
    function, runner = getattr(kernels, name).py_func, doctest.DocTestRunner()
    (example,) = doctest.DocTestFinder().find(function, globs=vars(kernels) | {"np": np})
    failed, attempted = runner.run(example)
    assert attempted and not failed


@given(st.lists(st.integers(0, 40), min_size=2, max_size=80), st.integers(20, 40))
def test_the_batch_is_that_of_algorithm_1(levels, threshold):
    y, n = np.array(levels, float), len(levels)
    S = over_threshold(y, float(threshold))
    assert S.tolist() == np.flatnonzero(y >= threshold).tolist()
    order, k = np.argsort(-y, kind="stable"), S.size
    while k and 1.5 * k < n and y[order[math.ceil(1.5 * k) - 1]] >= (1 - 1 / math.log(n)) * y[order[k - 1]]:
        k = math.ceil(1.5 * k)
    assert sorted(grow_batch(y, S)) == sorted(order[:k])


@pytest.mark.parametrize(("d", "n", "k"), [(0, 2, 1), (1, 1, 1), (3, 7, 0), (12, 40, 9), (90, 300, 50)])
def test_an_update_gives_the_matrix_of_the_new_weights(d, n, k):
    rng, A, u = weighted(d, n)
    M = projection_matrix(A, u)
    np.testing.assert_allclose(M, direct(A, u), atol=1e-12)
    S, delta = rng.permutation(n)[:k], rng.uniform(-0.4, 3, k) * (np.arange(k) != 3)
    woodbury_update(M, S, delta)
    u[S] += delta
    np.testing.assert_allclose(M, direct(A, u), atol=1e-12)


@pytest.mark.parametrize("shape", [(5,), (5, 3)])
def test_the_woodbury_solve_and_the_sparse_product(shape):
    rng, A, u = weighted(12, 40)
    M, S, delta, B = (
        direct(A, u),
        np.array([7, 0, 39, 4, 5]),
        rng.uniform(1, 2, 5),
        rng.standard_normal(shape),
    )
    expected = np.linalg.solve(np.diag(1 / delta) + M[np.ix_(S, S)], B)
    np.testing.assert_allclose(woodbury_solve(M, S, delta, B), expected)
    np.testing.assert_allclose(sparse_product(M, S, delta), M[:, S] @ delta)


def test_the_step_solves_its_newton_system():
    rng, A, x = weighted(4, 9)
    t, eps, lam = 0.7, 0.1, 5.0
    s = t * rng.uniform(0.9, 1.1, 9) / x
    mu, h = x * s, 1e-6
    gradient = potential_gradient(mu / t - 1, lam)
    slopes = (np.cosh(lam * (mu / t - 1 + h)) - np.cosh(lam * (mu / t - 1 - h))) / (2 * h)
    np.testing.assert_allclose(gradient, slopes, rtol=1e-6)
    t_new, a, b = step_coefficients(t, eps, gradient)
    assert (t_new, a) == pytest.approx((t - t * eps / 9, -eps / 9))
    assert b * np.linalg.norm(gradient) == pytest.approx(-eps / 2 * t_new)
    assert step_coefficients(t, eps, 0 * gradient)[2] == 0

    d_mu, root = a * mu + b * gradient, np.sqrt(x / s)
    scaled = d_mu / np.sqrt(mu)
    dx, ds = split_step(x / s, scaled, root * (direct(A, x / s) @ (root * scaled)))
    system = np.block([[np.diag(s), x[:, None] * A.T], [A, np.zeros((4, 4))]])
    expected = np.linalg.solve(system, np.r_[d_mu, np.zeros(4)])
    np.testing.assert_allclose(np.r_[dx, ds], np.r_[expected[:9], A.T @ expected[9:]], atol=1e-12)


M, ONE, TWO, FIRST = np.eye(2), np.ones(1), np.ones(2), np.array([0])


@pytest.mark.parametrize(
    ("kernel", "arguments"),
    [
        (over_threshold, (M, 0.1)),
        (grow_batch, (TWO, FIRST + 2)),
        (grow_batch, (TWO, FIRST - 1)),
        (grow_batch, (TWO, FIRST.repeat(2))),
        (projection_matrix, (M, ONE)),
        (projection_matrix, (M, -TWO)),
        (projection_matrix, (np.ones((3, 2)), TWO)),
        (projection_matrix, (TWO, TWO)),
        (woodbury_solve, (M, FIRST, ONE, TWO)),
        (woodbury_solve, (M, FIRST + 2, ONE, ONE)),
        (woodbury_update, (M, FIRST - 1, ONE)),
        (woodbury_update, (M, FIRST, TWO)),
        (woodbury_update, (np.ones((2, 3)), FIRST, ONE)),
        (woodbury_update, (TWO, FIRST, ONE)),
        (sparse_product, (M, FIRST + 2, ONE)),
        (sparse_product, (M, FIRST, TWO)),
        (potential_gradient, (M, 1.0)),
        (step_coefficients, (1.0, 0.1, ONE[:0])),
        (split_step, (TWO, TWO, ONE)),
    ],
)
def test_a_wrong_shape_or_index_is_refused(kernel, arguments):
    with pytest.raises(ValueError, match="must"):
        kernel(*arguments)
    assert M.tolist() == [[1, 0], [0, 1]]


def test_the_algorithms_can_be_stepped_through():
    script = """
        import sys, detlp_jit as lp
        seen = set()
        path = lp.short_step_init([[1, 1, 1]], [1], [1, 2, 3], 1, 1e-3)
        sys.settrace(lambda frame, *_: seen.add(frame.f_code.co_name))
        while path.t[0] > path.t_final:
            lp.short_step_advance(path)
        A, u = path.A, path.x / path.x
        N = lp.kernels.inverse_matrix(A, u)
        lp.kernels.inverse_update(N, A, path.rows[:1], u[:1])
        lp.kernels.leverage_scores(N, A, u)
        lp.kernels.projection_matrix(A, u)
        lp.kernels.root_scores(lp.kernels.inverse_root(A, u), A, u)
        x, _, s = lp.kernels.central_point(A, A @ u, u, 0.1)
        lp.kernels.central_gradient(A, x, s, u)
        sys.settrace(None)
        print(sorted(set(lp.kernels.__all__) - seen), path.x[:3].round(2).tolist())
    """
    assert run_python(script, NUMBA_DISABLE_JIT="1") == ["[] [1.0, 0.0, 0.0]"]


@pytest.mark.parametrize("changed", [0, 2, 30])
def test_the_inverse_and_the_leverage_scores(changed):
    rng = np.random.default_rng(changed)
    A, u = rng.standard_normal((5, 5000)), rng.uniform(0.5, 2, 5000)
    N, S = kernels.inverse_matrix(A, u), rng.integers(0, 5000, changed)
    delta = rng.uniform(-0.2, 900, changed) * (np.arange(changed) > 0)
    kernels.inverse_update(N, A, S, delta)
    np.add.at(u, S, delta)
    np.testing.assert_allclose(N @ (A * u) @ A.T, np.eye(5), atol=1e-12)
    Q = np.linalg.qr((A * np.sqrt(u)).T)[0]
    np.testing.assert_allclose(kernels.leverage_scores(N, A, u), (Q * Q).sum(axis=1), atol=1e-13)


def test_the_inverse_kernels_refuse_what_does_not_fit():
    A, N, one = np.ones((1, 2)), np.ones((1, 1)), np.ones(1)
    for kernel, arguments in (
        (kernels.inverse_matrix, (A, one)),
        (kernels.inverse_matrix, (A, np.zeros(2))),
        (kernels.inverse_update, (N, A, np.array([2]), one)),
        (kernels.inverse_update, (N, A, np.array([-1]), one)),
        (kernels.inverse_update, (A, A, np.array([0]), one)),
        (kernels.leverage_scores, (N, A, one)),
    ):
        with pytest.raises(ValueError, match="must"):
            kernel(*arguments)
    assert N[0, 0] == 1


def scores_by_qr(A, u):
    return (np.linalg.qr((A * np.sqrt(u)).T)[0] ** 2).sum(axis=1)


@pytest.mark.parametrize("decades", range(11))
@pytest.mark.parametrize(("d", "n"), [(9, 60), (70, 2500)])
def test_scores_from_the_root_keep_their_digits(d, n, decades):
    rng, A, u = weighted(d, n)
    A = np.linalg.qr(rng.standard_normal((d, d)))[0] * np.logspace(0, -decades, d) @ A
    T = kernels.inverse_root(A, u)
    np.testing.assert_allclose(
        kernels.root_scores(T, A, u), scores_by_qr(A, u), rtol=max(1e-9, 10.0**decades * 1e-14)
    )
    singular_values = np.linalg.svd(A * np.sqrt(u), compute_uv=False)
    assert -np.log(T.diagonal()).sum() == pytest.approx(np.log(singular_values).sum(), abs=1e-4)


@pytest.mark.parametrize("size", [1e-170, 1e170])
def test_squares_that_leave_the_range_of_doubles(size):
    _, A, u = weighted(4, 9)
    scores = kernels.root_scores(kernels.inverse_root(size * A, u), size * A, u)
    np.testing.assert_allclose(scores, scores_by_qr(A, u))


@pytest.mark.parametrize("kernel", [projection_matrix, kernels.inverse_matrix, kernels.inverse_root])
def test_a_factor_without_digits_is_refused_by_its_cause(kernel):
    _, A, u = weighted(4, 30)
    with pytest.raises(ValueError, match="too far apart"):
        kernel(A, np.r_[1e100, u[1:]])
    with pytest.raises(ValueError, match="finite"):
        kernel(A * np.nan, u)
    A[3] = A[0] + A[1]
    with pytest.raises(ValueError, match="dependent"):
        kernel(A, u)


def test_a_faint_weight_keeps_its_row_of_the_matrix():
    _, A, u = weighted(4, 30)
    u[0] = 1e-80
    np.testing.assert_allclose(projection_matrix(A, u), direct(A, u), atol=1e-12)


def test_an_inverse_too_ill_conditioned_for_its_scores():
    A, u = np.vander(np.linspace(0, 1, 1000), 14).T.copy(), np.ones(1000)
    with pytest.raises(ValueError, match="ill-conditioned"):
        kernels.leverage_scores(kernels.inverse_matrix(A, u), A, u)


@pytest.mark.parametrize("repeats", [1, 3])
@pytest.mark.parametrize("change", [-1.0, 1e30])
def test_an_update_without_digits_is_refused_and_changes_nothing(change, repeats):
    """Without column 0 the rows are dependent."""
    A, u = np.array([[0.3, 0.7, 1.4, 2.1], [0.9, 0.1, 0.2, 0.3]]), np.ones(4)
    M, N = projection_matrix(A, u), kernels.inverse_matrix(A, u)
    S, delta = np.arange(repeats), np.r_[change, 0.5, 0.5][:repeats]
    for update in (lambda: woodbury_update(M, S, delta), lambda: kernels.inverse_update(N, A, S, delta)):
        with pytest.raises(ValueError, match=r"too far apart|singular"):
            update()
    assert np.array_equal(M, projection_matrix(A, u)) and np.array_equal(N, kernels.inverse_matrix(A, u))


def test_other_types_and_layouts_are_converted_or_refused_by_name():
    A, u = np.array([[1, 2, 3, 4], [1, 0, -1, 5]]), np.arange(1, 5)
    for other in (A, np.asfortranarray(A, np.float32)):
        scores = kernels.root_scores(kernels.inverse_root(other, u), other, u)
        np.testing.assert_allclose(scores, scores_by_qr(A, u))
    np.testing.assert_allclose(projection_matrix(A, u), direct(A, u), atol=1e-14)
    with pytest.raises(ValueError, match="M is changed in place"):
        woodbury_update(np.eye(2, dtype=int), FIRST, ONE)
    with pytest.raises(ValueError, match="T must be a vector of integers"):
        sparse_product(M, ONE, ONE)
