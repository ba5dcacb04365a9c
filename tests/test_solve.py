"""Long steps on problems of realistic size, their options, and their arguments."""

import itertools
import pickle

import numpy as np
import pytest
import scipy.sparse
from oracle import check, check_basis, general, highs

from benchmarks import families
from benchmarks.families import ours, planted
from detlp_jit import Method, Model, Options, Status, solve, solve_general

pytestmark = pytest.mark.kernels

LONG_STEPS = Options(method=Method.INTERIOR)

MODELS = {
    "tiny": planted(5, 10),
    "loops": planted(60, 130),
    "blas": planted(330, 700),
    "wide": planted(170, 3000),
    "parallel columns": families.basis_pursuit(),
    "game": families.game(n=200),
    "tall": families.minimax_fit(samples=3000, features=100),
    "boxed": families.quantile_regression(samples=3000, features=20),
}


@pytest.mark.parametrize("lazy", [True, False])
@pytest.mark.parametrize("name", MODELS)
def test_dense_families(name, lazy):
    result = ours(MODELS[name], Options(lazy=lazy, method=Method.INTERIOR))()
    assert result.status == Status.OPTIMAL and result.work.pivots == 0 and result.basis.size == 0
    assert max(result.primal_residual, result.dual_residual, result.gap) <= 1e-8
    check(MODELS[name], result)
    if not lazy:
        assert result.work.batch_updates == 0 and result.work.rebuilds >= result.iterations


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("method", [Method.INTERIOR, Method.SIMPLEX])
def test_vertices_of_dense_families(name, method):
    result = ours(MODELS[name], Options(vertex=True, method=method))()
    check(MODELS[name], result, tol=1e-11)
    check_basis(MODELS[name], result)


def test_lazy_weights_save_factorisations():
    result = ours(MODELS["blas"], LONG_STEPS)()
    assert result.work.batch_updates > 0 and result.work.rebuilds < result.iterations


@pytest.mark.parametrize("flaw", ["redundant", "inconsistent", "infeasible", "unbounded", "ill conditioned"])
def test_large_dense_problems_with_flaws(flaw):
    A, b, _, c = (part.copy() for part in MODELS["blas"][:4])
    expected = {
        "inconsistent": Status.INFEASIBLE,
        "infeasible": Status.INFEASIBLE,
        "unbounded": Status.UNBOUNDED,
    }
    if flaw in ("inconsistent", "unbounded"):  # Sums must be exact, or the flaw is gone 1e16 away.
        A = np.round(A * 2**20) / 2**20
    if flaw in ("redundant", "inconsistent"):
        A[-20:], b[-20:] = A[:20] + A[20:40], b[:20] + b[20:40] + (flaw == "inconsistent")
        c = np.abs(c)
    elif flaw == "infeasible":
        A[0], b[0] = 1 - A[1], -1 - b[1]
    elif flaw == "unbounded":
        A[:, 0], c[0] = -A[:, 1:9].sum(axis=1), -1 - c[1:9].sum()
    else:
        mixing = np.linalg.qr(A[:, :330])[0] * np.logspace(0, -6, 330)
        A, b = mixing @ A, mixing @ b
    result = solve(A, b, c)
    assert result.status == expected.get(flaw, Status.OPTIMAL)
    check(general(A, b, c), result)


def test_assignment_with_ties_gives_a_permutation():
    costs = np.random.default_rng(0).integers(0, 4, 1600)
    A = np.vstack([np.kron(np.eye(40), np.ones(40)), np.kron(np.ones(40), np.eye(40))])
    result = solve(A, np.ones(80), costs, Options(vertex=True))
    X = result.x.reshape(40, 40)
    assert np.abs(X - np.eye(40)[X.argmax(axis=1)]).max() <= 1e-9 and len(set(X.argmax(axis=1))) == 40
    assert result.objective == pytest.approx(highs(general(A, np.ones(80), 1.0 * costs))[1], abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("method", [Method.INTERIOR, Method.SIMPLEX])
def test_a_correlated_equilibrium_whose_vertex_is_very_degenerate(seed, method):
    payoffs, eye = np.random.default_rng([seed, 7]).standard_normal((2, 20, 20)), np.eye(20)
    swaps = list(itertools.permutations(range(20), 2))
    rows = [np.outer(eye[i], payoffs[0, i] - payoffs[0, k]) for i, k in swaps]
    rows += [np.outer(payoffs[1, :, j] - payoffs[1, :, k], eye[j]) for j, k in swaps]
    A = np.vstack([np.reshape(rows, (760, 400)), np.ones(400)])
    model = general(A, np.eye(761)[-1], -payoffs.sum(axis=0).ravel())
    model = model._replace(row_upper=np.r_[np.full(760, np.inf), 1])
    result = ours(model, Options(vertex=True, method=method))()
    check(model, result)
    check_basis(model, result)


@pytest.mark.parametrize("name", ["loops", "game", "tall", "boxed"])
def test_a_warm_start_saves_iterations(name):
    model, rng = MODELS[name], np.random.default_rng(1)
    shift = 1e-4 * rng.standard_normal(model.row_lower.size)
    nearby = model._replace(row_lower=model.row_lower + shift, row_upper=model.row_upper + shift)
    cold, warm = ours(nearby, LONG_STEPS)(), ours(nearby, LONG_STEPS, ours(model, LONG_STEPS)())()
    check(nearby, warm)
    assert warm.status == Status.OPTIMAL and warm.iterations < cold.iterations


@pytest.mark.parametrize("junk", [0.0, -3.0, 1e300, np.nan])
@pytest.mark.parametrize("method", Method)
def test_a_useless_start_costs_little(junk, method):
    cold = ours(MODELS["loops"], Options(method=method))()
    warm = ours(
        MODELS["loops"], Options(method=method), cold._replace(x=np.full(130, junk), y=np.full(60, junk))
    )()
    assert warm.objective == pytest.approx(cold.objective) and warm.iterations <= cold.iterations + 4


@pytest.mark.parametrize("max_iter", [0, 3])
def test_the_iteration_limit_returns_an_iterate_with_true_figures(max_iter):
    model = MODELS["loops"]
    result = ours(model, Options(max_iter=max_iter))()
    assert (result.status, result.iterations) == (Status.ITERATION_LIMIT, max_iter)
    assert result.x.min() >= 0 and result.objective == pytest.approx(model.c @ result.x)
    errors = np.abs(model.A @ result.x - model.row_lower) / (
        1 + np.abs(model.row_lower) + np.abs(model.A) @ result.x
    )
    assert result.primal_residual == pytest.approx(errors.max(), rel=0.05)


def test_an_unreachable_tolerance_is_not_called_optimal():
    result = ours(MODELS["loops"], Options(tol=1e-30))()
    assert result.status == Status.NUMERICAL and result.gap < 1e-12


def test_every_kind_of_array_gives_the_same_bits():
    rng = np.random.default_rng(0)
    A, c = rng.integers(-4, 5, (6, 14)).astype(float), rng.integers(1, 9, 14).astype(float)
    b, before = A.sum(axis=1), A.copy()
    frozen, expected = A.copy(), pickle.dumps(solve(A, b, c))
    frozen.flags.writeable = False
    for other in (
        A.astype(int),
        A.astype("f4"),
        A.astype(">f8"),
        A.T.copy().T,
        A.repeat(2, 1)[:, ::2],
        frozen,
        A.tolist(),
    ):
        assert (
            pickle.dumps(
                solve(other, b.astype(int), c[::-1].copy()[::-1], Options(1e-8, np.int32(200), 1, 0))
            )
            == expected
        )
    assert np.array_equal(A, before)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": [1, 2]}, "A must have 2"),
        ({"A": [[1, 2], [3]]}, "A must be an array"),
        ({"A": [[1, 2j]]}, "A must be an array"),
        ({"A": [["1", "2"]]}, "A must be an array"),
        ({"c": scipy.sparse.eye_array(1, 2)}, "c is sparse"),
        ({"A": [[1, np.inf]]}, r"A\[0, 1\]"),
        ({"b": [1, 2]}, "b has 2 entries"),
        ({"b": [np.nan]}, r"b\[0\]"),
        ({"c": [1]}, "c has 1 entries"),
        ({"c": [1, -np.inf]}, r"c\[1\]"),
        ({"options": Options(tol=0)}, "options.tol"),
        ({"options": Options(tol=np.nan)}, "options.tol"),
        ({"options": Options(max_iter=-1)}, "options.max_iter"),
        ({"options": Options(max_iter=2.5)}, "options.max_iter"),
        ({"options": {"tol": 1e-6}}, "options must be"),
        ({"options": Options(method=3)}, "options.method"),
        ({"options": Options(method="simplex")}, "options.method"),
        ({"start": (1, 2)}, "start must be"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message) as caught:
        solve(**{"A": [[1, 2]], "b": [1], "c": [1, 1]} | change)
    assert type(caught.value) is ValueError


def test_bad_bounds_and_starts_are_named():
    for at, name in ((1, "row_lower"), (2, "row_upper"), (4, "lower"), (5, "upper")):
        for bad in (np.nan * MODELS["tiny"][at], MODELS["tiny"][at][1:]):
            with pytest.raises(ValueError, match=f"^{name}"):
                solve_general(*MODELS["tiny"]._replace(**{name: bad})[:6])
    with pytest.raises(ValueError, match="same infinity"):
        solve_general([[1]], [0], [1], [1], [np.inf], [np.inf])
    with pytest.raises(ValueError, match=r"start\.x has 10 entries"):
        ours(MODELS["loops"], start=ours(MODELS["tiny"])())()


@pytest.mark.parametrize("degree", [9, 17])
def test_a_polynomial_fit_whose_matrix_has_tiny_entries(degree):
    t, ones, free = np.linspace(-1, 1, 2000), np.ones((2000, 1)), np.full(degree + 2, np.inf)

    def fit(V):
        A, cost = np.block([[V, -ones], [-V, -ones]]), np.eye(degree + 2)[-1]
        return Model(A, np.full(4000, -np.inf), np.r_[abs(t), -abs(t)], cost, -free, free)

    result = ours(fit(np.vander(t, degree + 1)))()
    assert result.status == Status.OPTIMAL and result.iterations < 40
    assert result.objective == pytest.approx(
        highs(fit(np.polynomial.chebyshev.chebvander(t, degree)))[1], rel=1e-6
    )


@pytest.mark.parametrize("sharpness", [30, 300, 3000])
def test_a_kernel_matrix_whose_rows_are_nearly_dependent(sharpness):
    K = np.exp(-sharpness * (np.linspace(-1, 1, 200)[:, None] - np.linspace(-1, 1, 500)) ** 2)
    model = general(K, K[:, [100, 180, 400]].sum(axis=1), np.ones(500))
    result = ours(model)()
    assert result.objective == pytest.approx(3, rel=1e-6) and result.primal_residual <= 1e-6
    assert np.abs(K @ result.x - model.row_lower).max() <= 1e-6
    check(model, result)


def blurred_spikes(seed):
    """A few spikes seen through a smooth kernel. But for the rounding of b, they are a feasible point."""
    rng = np.random.default_rng(seed)
    m = rng.integers(10, 51)
    n, sharpness = int(m * rng.uniform(1, 3)), 10 ** rng.uniform(1, 3.3)
    distance = np.abs(np.linspace(-1, 1, m)[:, None] - np.linspace(-1, 1, n))
    square = sharpness * distance**2
    K = (np.exp(-square), 1 / (1 + square), np.exp(-np.sqrt(square)))[seed % 3]
    spikes = np.zeros(n)
    spikes[rng.choice(n, 3, replace=False)] = rng.uniform(0.5, 2, 3)
    return K, K @ spikes, rng.uniform(1, 2, n), spikes


@pytest.mark.parametrize("method", [Method.AUTO, Method.INTERIOR, Method.SIMPLEX])
def test_spikes_are_found_from_their_rounded_image(method):
    for seed in range(60):
        K, b, c, spikes = blurred_spikes(seed)
        result = solve(K, b, c, Options(method=method))
        assert result.status == Status.OPTIMAL, seed
        assert result.objective <= (1 + 1e-6) * (c @ spikes), seed
        assert result.x.min() >= -1e-8 and np.abs(K @ result.x - b).max() <= 1e-7, seed
