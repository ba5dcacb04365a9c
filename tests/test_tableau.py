"""The simplex method for small problems: its hard cases, its warm starts, and when it is chosen."""

import numpy as np
import pytest
from oracle import INF, check, check_basis, general, highs

from benchmarks.families import ours, planted, polytope
from detlp_jit import Method, Model, Options, Status, solve, solve_general, solve_model

pytestmark = pytest.mark.kernels

VERTEX = Options(vertex=True)


@pytest.mark.parametrize("method", Method)
@pytest.mark.parametrize(
    ("n", "base", "growth"), [(3, 10, 100), (6, 10, 100), (5, 2, 5), (12, 2, 5), (20, 2, 5)]
)
def test_klee_minty_cubes(n, base, growth, method):
    steps = np.subtract.outer(np.arange(n), np.arange(n)).astype(float)
    A, c = np.tril(2 * base**steps, -1) + np.eye(n), -(base ** np.arange(n - 1.0, -1, -1))
    result = solve_general(A, -INF, growth ** np.arange(1.0 * n), c, options=Options(method=method))
    assert result.status == Status.OPTIMAL and result.objective == pytest.approx(-(growth ** (n - 1)))


@pytest.mark.parametrize("method", Method)
def test_beales_cycling_example(method):
    A, c = [[0.25, -8, -1, 9], [0.5, -12, -0.5, 3], [0, 0, 1, 0]], [-0.75, 20, -0.5, 6]
    result = solve_general(A, -INF, [0, 0, 1], c, options=Options(method=method))
    assert result.objective == pytest.approx(-1.25) and (result.iterations > 0) == (method == Method.INTERIOR)


@pytest.mark.parametrize("seed", range(10))
def test_a_cone_on_which_every_pivot_goes_nowhere(seed):
    rng = np.random.default_rng(seed)
    A = rng.integers(-1, 2, (150, 60)).astype(float)
    model = Model(
        A, np.full(150, -INF), np.zeros(150), -rng.random(150) @ A, np.full(60, -INF), np.full(60, INF)
    )
    result = ours(model, Options(vertex=True, method=Method.SIMPLEX))()
    assert (result.status, result.objective, result.iterations) == (
        Status.OPTIMAL,
        0,
        0,
    ) and result.work.pivots > 60
    check(model, result)


@pytest.mark.parametrize(
    "model", [planted(5, 10), planted(21, 43), planted(3, 300), polytope(30, 3), polytope(201, 10)]
)
def test_small_problems_need_no_long_steps(model):
    plain, vertex = ours(model)(), ours(model, VERTEX)()
    assert plain.iterations == plain.basis.size == 0 and plain.objective == pytest.approx(highs(model)[1])
    check(model, plain, tol=1e-11)
    check_basis(model, vertex)


def test_who_counts_or_watches_iterations_gets_them():
    model, history = planted(5, 10), []
    assert ours(model, Options(max_iter=2))().status == Status.ITERATION_LIMIT
    assert solve_model(model, callback=history.append).iterations == len(history) > 2
    assert solve_model(model, Options(method=Method.SIMPLEX), time_limit=0).status == Status.ITERATION_LIMIT


@pytest.mark.parametrize("options", [VERTEX, Options()], ids=["basis", "point"])
@pytest.mark.parametrize("changed", ["nothing", "row_upper", "c"])
@pytest.mark.parametrize("model", [planted(40, 90), polytope(200, 10)], ids=["wide", "tall"])
def test_a_start_is_continued_from(model, changed, options):
    rng, start = np.random.default_rng(0), ours(model, options)()
    if changed != "nothing":
        moved = getattr(model, changed) * rng.uniform(0.95, 1.05, getattr(model, changed).size)
        both = {"row_lower": moved} if changed == "row_upper" and model.row_lower is model.row_upper else {}
        model = model._replace(**{changed: moved}, **both)
    warm = ours(model, VERTEX, start)()
    check(model, warm)
    check_basis(model, warm)
    assert warm.work.pivots <= (0 if changed == "nothing" else ours(model)().work.pivots * 0.7)


def test_a_large_problem_continues_from_a_basis():
    model = planted(400, 800)
    start, c = ours(model, VERTEX)(), model.c * np.random.default_rng(0).uniform(0.999, 1.001, 800)
    result = solve_model(model._replace(c=-c, maximize=True), start=start._replace(y=-start.y))
    assert result.iterations == 0 and -result.objective == pytest.approx(highs(model._replace(c=c))[1])


@pytest.mark.parametrize("basis", [[0, 0, 0], [-5, 99, 10**12], [0, 1], [6, 7, 8], [0, 5, 2]])
def test_a_basis_that_is_none_does_no_harm(basis):
    A, b, _, c = planted(3, 6)[:4]
    A[:, 5], c[5] = A[:, 0], c[0] + 1
    cold = solve(A, b, c)
    check(general(A, b, c), solve(A, b, c, start=cold._replace(basis=np.array(basis))))
