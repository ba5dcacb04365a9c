"""Working sets give the verdict and the objective of a plain solve, on data that misleads a sample."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from oracle import INF, check, check_basis, highs

from benchmarks.families import minimax_fit, ours, planted, polytope, quantile_epigraph, quantile_slacks
from detlp_jit import Method, Model, Options, Status, solve_general_batch, solve_model
from detlp_jit.cvxpy_solver import DetLP

pytestmark = pytest.mark.kernels

LAZY, PLAIN = Options(method=Method.INTERIOR), Options(method=Method.INTERIOR, lazy=False)
REGULAR = ("even", "sorted", "periodic")
KINDS = ["even", "sorted", "periodic", "tied", "heteroscedastic", "rare dummies"]
SAMPLES = 60_000


def data(kind):
    rng = np.random.default_rng(KINDS.index(kind))
    X, noise = np.c_[np.ones(SAMPLES), rng.standard_normal((SAMPLES, 3))], rng.standard_t(4, SAMPLES)
    if kind == "periodic":
        X[:, 1], X[:, 2] = np.arange(SAMPLES) % 10 == 0, np.sin(np.arange(SAMPLES) * np.pi / 6)
    elif kind == "tied":
        X, noise = X.round(), noise.round()
    elif kind == "heteroscedastic":
        noise *= np.exp(2 * X[:, 1])
    elif kind == "rare dummies":
        X[:, 2:] = 0
        X[[17, 30_001, 30_002], 2] = X[59_000:59_007, 3] = 1
    y = X @ [1, 2, -30, 5] + noise
    order = np.argsort(y) if kind == "sorted" else np.arange(SAMPLES)
    return X[order], y[order]


def quantile_dual(X, y, level):
    side = (1 - level) * X.sum(axis=0)
    return Model(np.ascontiguousarray(X.T), side, side, -y, np.zeros(len(y)), np.ones(len(y)))


def minimax(X, y):
    ones, free = np.ones((len(y), 1)), np.full(X.shape[1] + 1, INF)
    return Model(
        np.block([[X, -ones], [-X, -ones]]),
        np.full(2 * len(y), -INF),
        np.r_[y, -y],
        np.eye(free.size)[-1],
        -free,
        free,
    )


def agree(model, options=LAZY):
    """Returns whether a working set did it, which leaves most of x, or of y, exactly on a bound."""
    result, plain = ours(model, options)(), ours(model, PLAIN)()
    assert result.status == plain.status
    assert (
        result.objective == pytest.approx(plain.objective, rel=3e-8, abs=1e-8)
        or result.status != Status.OPTIMAL
    )
    check(model, result)
    if options.vertex:
        check_basis(model, result)
    held = (
        (result.x == model.lower) | (result.x == model.upper)
        if result.x.size > result.y.size
        else result.y == 0
    )
    return held.mean() > 0.5


@pytest.mark.parametrize("level", [0.001, 0.3, 0.999])
@pytest.mark.parametrize("kind", KINDS)
def test_quantile_fits(kind, level):
    took_the_set = agree(quantile_dual(*data(kind), level))
    if kind in REGULAR and level == 0.3:
        assert took_the_set


@pytest.mark.parametrize("kind", KINDS)
def test_minimax_fits(kind):
    took_the_set = agree(minimax(*data(kind)))
    if kind in REGULAR:
        assert took_the_set


@pytest.mark.parametrize("model", [planted(20, 20_000), polytope(20_000, 20), minimax_fit(0, 10_000, 15)])
def test_vertices_starts_and_sparse_storage(model):
    assert (
        agree(model)
        and agree(model, LAZY._replace(vertex=True))
        and agree(model._replace(A=sp.csr_array(model.A)))
    )
    cold = ours(model, LAZY)()
    warm = ours(model, LAZY, cold)()
    assert warm.objective == pytest.approx(cold.objective) and warm.iterations < cold.iterations


@pytest.mark.parametrize("box", [5.0, 1e9])
def test_a_vertex_where_most_variables_do_not_matter(box):
    """The least violation of many rows, of which only two contradict each other."""
    rng, m, n = np.random.default_rng(0), 6000, 6
    A, b = rng.standard_normal((m, n)), 1 + rng.random(m)
    A[-1], b[0], b[-1] = -A[0], 0.1, -0.1 - 1e-4
    A = sp.hstack([A, -sp.eye_array(m)], format="csr")
    c = np.r_[np.zeros(n), np.ones(m)]
    model = Model(A, np.full(m, -INF), b, c, np.where(c, 0, -box), np.where(c, INF, box))
    result = solve_model(model, Options(vertex=True))
    assert result.status == Status.OPTIMAL and result.objective == pytest.approx(1e-4)
    check_basis(model, result)


def test_members_of_a_batch_use_working_sets_without_blas():
    models = [quantile_dual(*data("even"), level) for level in (0.3, 0.6)]
    sides, (A, _, _, c) = np.array([model.row_lower for model in models]), models[0][:4]
    found = solve_general_batch(A, sides, sides, c, 0.0, 1.0, LAZY)
    assert found.objective == pytest.approx([ours(model, PLAIN)().objective for model in models], rel=3e-8)
    assert np.isin(found.x, (0, 1)).mean() > 0.5


@pytest.mark.parametrize("shape", ["wide", "tall"])
@pytest.mark.parametrize("status", [Status.INFEASIBLE, Status.UNBOUNDED])
def test_problems_without_an_optimum(status, shape):
    model = planted(10, 30_000) if shape == "wide" else polytope(30_000, 10)
    A, c = model.A, model.c
    if (shape, status) == ("wide", Status.INFEASIBLE):
        A[0], model.row_lower[0] = np.abs(A[0]), -1
    elif shape == "wide":
        A[:, 12_345], c[12_345] = -A[:, 7], -1 - c[7]
    elif status == Status.INFEASIBLE:
        A[12_345], model.row_upper[12_345] = -A[7], -1 - model.row_upper[7]
    else:
        A[:, 0], c[0] = -np.abs(A[:, 0]), -1
    assert ours(model, LAZY)().status == status
    agree(model)


def with_bounded_coefficients():
    model = quantile_slacks(0, 1500, 6)
    model.upper[1], model.lower[2], model.lower[12:20] = 0.1, -0.2, -1.0
    return model


def with_free_band(width):
    """Misses up to that width cost nothing, as in support vector regression."""
    model = quantile_slacks(0, 1500, 6)
    return model._replace(row_lower=model.row_lower - width, row_upper=model.row_upper + width)


@pytest.mark.parametrize("vertex", [False, True])
@pytest.mark.parametrize(
    "model",
    [
        quantile_slacks(0, 1500, 6),
        quantile_slacks(1, 1500, 6, 400.0),
        quantile_epigraph(0, 1500, 6),
        with_bounded_coefficients(),
        with_free_band(0.3),
        with_free_band(1e-4),
    ],
)
def test_the_forms_of_modelling_tools(model, vertex):
    result = solve_model(model, LAZY._replace(vertex=vertex))
    assert result.objective == pytest.approx(highs(model)[1], rel=1e-7) and result.work.pivots < 100
    check(model, result)
    if vertex:
        check_basis(model, result)


def test_a_large_penalised_fit_has_coefficients_that_are_exactly_zero():
    model = quantile_slacks(0, 100_000, 10, 2e4)
    result = solve_model(model, Options(vertex=True))
    check(model, result)
    assert result.basis.size == 100_000 and 0 < np.count_nonzero(result.x[:20]) < 10


@pytest.mark.parametrize(
    "loss",
    [
        cp.norm1,
        cp.norm_inf,
        lambda r: cp.sum(cp.maximum(0.3 * r, -0.7 * r)),
        lambda r: cp.sum(cp.pos(r + 1) + cp.pos(-r)),
    ],
)
def test_losses_as_cvxpy_writes_them(loss):
    (X, y), beta = (part[:3000] for part in data("even")), cp.Variable(4)
    problem = cp.Problem(cp.Minimize(loss(y - X @ beta) + 50 * cp.norm1(beta)))
    found = problem.solve(solver=DetLP(), lp_method=Method.INTERIOR)
    assert found == pytest.approx(cp.Problem(problem.objective).solve(solver=cp.CLARABEL), rel=1e-6)
