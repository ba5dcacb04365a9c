import numpy as np
import pytest
import scipy.sparse
from oracle import INF, check

from benchmarks.families import ours, planted
from benchmarks.sparse_families import random_sparse
from detlp_jit import Method, Model, Options, Status, plot_progress, solve_model

MODEL = planted(20, 40)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok", "bsr"])
def test_sparse_formats(layout):
    result = solve_model(MODEL._replace(A=scipy.sparse.coo_array(MODEL.A).asformat(layout)))
    check(MODEL, result)
    assert result.objective == pytest.approx(ours(MODEL)().objective)


def test_repeated_and_unsorted_entries_are_summed_in_a_copy():
    A = scipy.sparse.csr_array(([1.0, 2, 3], [1, 0, 1], [0, 3]), shape=(1, 2))
    assert solve_model(Model(A, [8], [8], [1, 1], [0, 0], [INF, INF])).objective == pytest.approx(2)
    assert A.indices.tolist() == [1, 0, 1]
    A.indices[0] = 7
    with pytest.raises(ValueError, match="A is not a valid"):
        solve_model(Model(A, [8], [8], [1, 1], [0, 0], [INF, INF]))


def test_sense_and_offset():
    model = Model([[1, 2]], [-INF], [4], [3, 2], [0, 0], [2, INF], offset=10, maximize=True)
    result = solve_model(model)
    assert (result.objective, *result.y, *result.s) == pytest.approx((18, 1, 2, 0), abs=1e-7)


def test_integer_columns_need_relax():
    model = MODEL._replace(integer=np.arange(40) == 3, column_names=np.array([f"x{j}" for j in range(40)]))
    with pytest.raises(ValueError, match=r"'x3'.*relax=True"):
        solve_model(model)
    assert solve_model(model, relax=True).status == Status.OPTIMAL


def test_callback_and_log(capsys):
    history = []
    result = solve_model(MODEL, callback=history.append, verbose=True)
    assert [step.iteration for step in history] == list(range(1, result.iterations + 1))
    assert np.array_equal(history[-1].x, result.x) and history[-1].gap == result.gap < history[0].gap
    assert np.array_equal(result.x, ours(MODEL, Options(method=Method.INTERIOR))().x)
    assert len(capsys.readouterr().out.splitlines()) == result.iterations + 2


def test_stopping_early():
    stopped = solve_model(MODEL, callback=lambda step: step.iteration == 2)
    assert (stopped.status, stopped.iterations) == (Status.ITERATION_LIMIT, 2)
    assert solve_model(MODEL, time_limit=0).status == Status.ITERATION_LIMIT
    with pytest.raises(ZeroDivisionError):
        solve_model(MODEL, callback=lambda step: 1 / 0)
    with pytest.raises(ValueError, match="time_limit"):
        solve_model(MODEL, time_limit=-1)


def test_a_sparse_model_that_would_not_fit_densely():
    m, n, rng = 1500, 1_000_000, np.random.default_rng(0)  # 12 GB if dense
    A = scipy.sparse.csr_array((rng.uniform(1, 2, n), (np.arange(n) % m, np.arange(n))))
    model = Model(A, np.ones(m), np.full(m, INF), rng.uniform(1, 2, n), np.zeros(n), np.full(n, INF))
    best = np.full(m, INF)
    np.minimum.at(best, np.arange(n) % m, model.c / A.sum(axis=0))
    assert solve_model(model, Options(tol=1e-7)).objective == pytest.approx(best.sum())


def test_a_model_whose_factor_cannot_fit_goes_to_pivots():
    """All but a few rows hold at the origin."""
    A = random_sparse(60_000).A
    needs = np.where(np.arange(60_000) < 20, 0.1, -9.0)
    model = Model(A, needs, np.full(60_000, 9.0), np.ones(120_000), np.zeros(120_000), np.full(120_000, INF))
    result = solve_model(model, Options(method=Method.INTERIOR))
    assert result.status == Status.OPTIMAL and result.iterations == 0
    check(model, result)


def test_the_plot_shows_the_history_and_keeps_names_as_text():
    history = []
    solve_model(MODEL, callback=history.append)
    figure = plot_progress(history, "$\\frac$ \x1b")
    assert figure._repr_png_().startswith(b"\x89PNG")  # What a notebook asks for.
    errors, columns = figure.axes
    assert errors.get_title() == "$\\frac$ \\x1b"
    assert errors.lines[0].get_ydata()[0] == history[0].gap
    assert [bar.get_height() for bar in columns.patches] == [40] * len(history)


@pytest.mark.parametrize("side", [None, [None]])
def test_none_is_no_bound(side):
    with pytest.raises(ValueError, match=r"row_lower .*None.*np\.inf"):
        solve_model(Model([[1, 1]], side, 1, [1, 1], 0, 1))
