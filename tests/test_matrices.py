"""A Sparse is accepted wherever A is, and a malformed one is refused."""

import numpy as np
import pytest
import scipy.sparse
from numba import njit
from oracle import check, highs, random_model

from benchmarks.families import bounded
from detlp_jit import (
    Options,
    Sparse,
    as_sparse,
    linprog,
    projection_init,
    solve,
    solve_batch,
    solve_exact,
    solve_general,
    solve_general_batch,
    solve_model,
    solver_init,
)

GOOD = Sparse(np.array([1.0, 2.0, 3.0]), np.array([0, 2, 1]), np.array([0, 2, 3]), (2, 3))


def scrambled(A, rng):
    """With each entry in two halves, in no order, with explicit zeros and with short integers."""
    m, n = A.shape
    columns = np.array([rng.permutation(2 * n) % n for _ in range(m)], np.int32)
    halves = np.take_along_axis(A, columns, axis=1) / 2
    return Sparse(halves.ravel(), columns.ravel(), 2 * n * np.arange(m + 1, dtype=np.int32), (m, n))


@pytest.mark.kernels
@pytest.mark.parametrize("seed", range(60))
def test_every_form_has_the_verdict_of_highs(seed):
    model = random_model(seed)
    for A in (
        as_sparse(model.A),
        scrambled(model.A, np.random.default_rng(seed)),
        scipy.sparse.lil_array(model.A),
    ):
        for result in (solve_general(A, *model[1:6]), solve_model(model._replace(A=A))):
            assert result.status == highs(model)[0]
            check(model, result)


def test_every_door():
    A, b, c, _ = bounded(3, 7)
    sparse, optimum = as_sparse(A), linprog(c, A_eq=A, b_eq=b).fun

    @njit
    def jitted(A, b, c):
        return solve(A, b, c).objective, solve_batch(A, b, c).objective[0]

    objectives = [
        *jitted(sparse, b, c),
        *jitted(scrambled(A, np.random.default_rng(0)), b, c),
        solve(sparse, b, c).objective,
        linprog(c, A_eq=sparse, b_eq=b).fun,
        float(solve_exact(sparse, b, c).objective),
        *solve_general_batch(sparse, [b, b], b, c).objective,
    ]
    assert objectives == pytest.approx([optimum] * len(objectives))
    ones = np.ones(7)
    assert np.array_equal(*(projection_init(each, ones, ones, ones, 0.1).M for each in (A, sparse)))


def test_a_batch_starts_from_a_result():
    A, b, c, _ = bounded(30, 70)
    start, costs = solve(A, b, c, Options(vertex=True)), c + np.linspace(0, 0.1, 9)[:, None] * A[0]
    assert solve_batch(A, b, costs, start=start).objective == pytest.approx(
        solve_batch(A, b, costs).objective
    )
    with pytest.raises(ValueError, match=r"start\.x has 70 entries"):
        solve_batch(A[:, 1:], b, c[1:], start=start)


@pytest.mark.kernels
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"shape": (2**62, 3)}, "indptr has 3 entries"),
        ({"shape": (2, 2**62)}, "3 entries"),
        ({"shape": (-1, 3), "indptr": np.zeros(0, int)}, "negative"),
        ({"shape": (2, 3, 1)}, "two integers"),
        ({"shape": (2.0, 3)}, "two integers"),
        ({"indptr": np.array([1, 2, 3])}, "start at 0"),
        ({"indptr": np.array([0, 9, 3])}, r"indptr\[2\] is less"),
        ({"indptr": np.array([0, 2, 4])}, "ends at 4"),
        ({"indices": np.array([0, 3, 1])}, r"indices\[1\] is 3"),
        ({"indices": np.array([0, -1, 1])}, r"indices\[1\] is -1"),
        ({"indices": np.array([0, 1])}, "indices has 2 entries"),
        ({"indices": np.array([0.0, 2, 1])}, "vector of integers"),
    ],
)
def test_a_malformed_matrix_is_refused(change, message):
    A, b, c = GOOD._replace(**change), np.ones(2), np.ones(3)
    for call in (solve, solve_batch, lambda A, b, c: solver_init(A, 0, 1, c)):
        with pytest.raises(ValueError, match=message):
            call(A, b, c)


def test_entries_that_are_not_finite_are_refused():
    with pytest.raises(ValueError, match=r"A\[1, 1\] is not finite"):
        solve(GOOD._replace(data=np.array([1, 2, np.nan])), np.ones(2), np.ones(3))
    with pytest.raises(ValueError, match="sum that is not finite"):
        solve(GOOD._replace(data=np.full(3, 1e308), indices=np.zeros(3, int)), np.ones(2), np.ones(3))
