"""`solve_chunked` against `solve_general`, on arrays, memory maps and Dask."""

import os
import warnings
from unittest import mock

import cloudpickle
import dask.array as da
import numpy as np
import pytest
import scipy.sparse
import zarr
from dask.distributed import Client, LocalCluster
from oracle import INF, check, check_basis, highs

from detlp_jit import Model, Options, Status, solve_chunked, solve_general
from detlp_jit.chunks import arrays as chunks
from detlp_jit.chunks import rounds as chunked
from detlp_jit.chunks import tasks as chunk_tasks

SIZE = 40_000


def samples(kind, size=SIZE):
    rng = np.random.default_rng(0)
    X = np.c_[np.ones(size), rng.random((size, 3))]
    y = X @ [1, 2, -1, 0.5] + (1 + X[:, 1]) * rng.standard_t(3, size)
    if kind == "outliers":
        X[::9973, 1:] *= 1e4
        y[::7919] += 1e6
    if kind == "dummy":
        X[:, 3] = np.arange(size) % 13_001 == 77
        y += 50 * X[:, 3]
    if kind == "units":
        X *= [1e-5, 1, 1e6, 1e3]
    order = np.argsort(y) if kind == "sorted" else np.arange(size)
    return X[order], y[order]


def quantile(kind="plain", level=0.3, size=SIZE):
    X, y = samples(kind, size)
    side = (1 - level) * X.sum(axis=0)
    return Model(X.T, side, side, -y, np.zeros(size), np.ones(size))


def minimax(kind="plain"):
    X, y = samples(kind)
    A, free = np.block([[X, np.ones((SIZE, 1))], [-X, np.ones((SIZE, 1))]]), np.full(5, INF)
    return Model(A, np.r_[y, -y], np.full(2 * SIZE, INF), np.eye(5)[4], -free, free)


def blend(kind="plain"):
    X, y = samples(kind)
    return Model(X.T, X[:9].sum(axis=0), X[:9].sum(axis=0), np.abs(y), np.zeros(SIZE), np.full(SIZE, INF))


def in_dask(model, size):
    def lazy(array):
        return da.from_array(array, [size if length > 99 else 3 for length in array.shape])

    return [lazy(array) if array.size > 99 else array for array in model[:6]]


def in_memory(result):
    return result._replace(**{name: np.asarray(getattr(result, name)) for name in ("x", "y", "s", "ray")})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["plain", "sorted", "outliers", "dummy", "units"])
@pytest.mark.parametrize("family", [quantile, minimax, blend])
def test_the_objective_of_solve_general(family, kind, monkeypatch):
    monkeypatch.setattr(chunks, "_CHUNK_ENTRIES", 30_011)
    model = family(kind)
    expected = solve_general(*model[:6]).objective
    for arguments in (model[:6], in_dask(model, 3001), in_dask(model, 10**6)):
        result = solve_chunked(*arguments)
        assert result.status == Status.OPTIMAL and result.objective == pytest.approx(expected, rel=1e-8)
        assert result.iterations <= 10
        assert isinstance(result.y if family is minimax else result.x, type(arguments[0]))
        check(model, in_memory(result))


@pytest.mark.parametrize("family", [quantile, minimax])
def test_a_vertex_from_a_memory_map(family, tmp_path):
    model = family()
    np.save(tmp_path / "A.npy", model.A.astype(np.float32))
    mapped = np.load(tmp_path / "A.npy", mmap_mode="r")
    result = solve_chunked(mapped, *model[1:6], Options(vertex=True))
    model = model._replace(A=np.array(mapped, float))
    assert result.status == Status.OPTIMAL and isinstance(max(result[:2], key=len), np.memmap)
    check(model, result)
    check_basis(model, result)


@pytest.mark.parametrize("family", [quantile, minimax, blend])
def test_few_lines_travel(family, monkeypatch):
    survey, counts = chunk_tasks.survey, []

    def counted(*arguments):
        picked, sums = survey(*arguments)
        counts.append(picked.places.size)
        return picked, sums

    monkeypatch.setattr(chunk_tasks, "survey", counted)
    assert solve_chunked(*in_dask(family(), 1000)).status == Status.OPTIMAL
    assert 0 < sum(counts) < SIZE / 4


def one_changed(array, at, value):
    array = array.copy()
    array[at] = value
    return array


VERDICTS = {
    "more than all columns give": lambda: (m := quantile())._replace(row_lower=2 * m[1], row_upper=2 * m[1]),
    "a hair more": lambda: quantile(level=-1e-6),
    "against each other": lambda: (m := quantile())._replace(
        row_lower=one_changed(m[1], 1, 0.7 * m[1][0]), row_upper=one_changed(m[1], 1, 0.7 * m[1][0])
    ),
    "out of the cone": lambda: (m := blend())._replace(
        row_lower=one_changed(m[1], 1, 99), row_upper=m[1] + 99 * np.eye(4)[1]
    ),
    "crossed": lambda: (m := quantile())._replace(lower=one_changed(m.lower, 31_234, 2)),
    "one free ride": lambda: (m := blend())._replace(
        A=one_changed(m.A, (slice(None), 777), 0), c=one_changed(m.c, 777, -1)
    ),
    "one row too many": lambda: (m := minimax())._replace(
        A=one_changed(m.A, 54_321, -m.c), row_lower=one_changed(m.row_lower, 54_321, -1)
    ),
    "no floor": lambda: (m := minimax())._replace(c=-m.c),
    "one row holds it": lambda: (m := minimax())._replace(
        c=-m.c, A=one_changed(m.A, 54_321, -m.c), row_lower=one_changed(m.row_lower, 54_321, -1e4)
    ),
}


@pytest.mark.parametrize("name", VERDICTS)
def test_other_verdicts(name):
    model = VERDICTS[name]()
    result, expected = in_memory(solve_chunked(*in_dask(model, 7000))), solve_general(*model[:6])
    assert result.status == expected.status != Status.NUMERICAL
    assert (result.status == Status.OPTIMAL) == (name == "one row holds it")
    if name != "crossed":
        check(model, result)


def test_a_set_that_cannot_stay_small_says_so(monkeypatch):
    model = quantile(level=0.5)
    tied = model._replace(c=0 * model.c)
    with pytest.warns(UserWarning, match=r"has grown to [\d,]+ of the 40,000 columns"):
        assert solve_chunked(*tied[:6]).status == Status.OPTIMAL
    monkeypatch.setattr(chunked, "_MOST_ENTRIES", 1000)
    with pytest.raises(ValueError, match=r"has grown to [\d,]+ of the 40,000 columns"):
        solve_chunked(*tied[:6])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m._replace(A=one_changed(m.A, (2, 31_234), np.nan)), r"A\[2, 31234\] is not finite"),
        (lambda m: m._replace(c=one_changed(m.c, 39_999, INF)), r"c\[39999\] is not finite"),
        (lambda m: m._replace(upper=one_changed(m.upper, 7001, np.nan)), r"upper\[7001\] is NaN"),
        (lambda m: m._replace(row_lower=one_changed(m.row_lower, 1, np.nan)), r"row_lower\[1\] is NaN"),
        (lambda m: m._replace(c=m.c[1:]), "c has shape"),
        (lambda m: m._replace(A=np.ones((200, 300))), r"shape \(200, 300\)"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        solve_chunked(*in_dask(change(quantile()), 7000))


def test_limits_the_log_and_a_sparse_matrix(capsys):
    model = minimax()
    assert solve_chunked(*model[:6], time_limit=0).status == Status.ITERATION_LIMIT
    result = solve_chunked(*model[:6], verbose=True)
    out, bars = capsys.readouterr()
    assert f"pass {result.iterations}:" in out and "optimal after" in out and "chunk" in bars
    with pytest.raises(ValueError, match="A is sparse"):
        solve_chunked(scipy.sparse.csr_array(model.A), *model[1:6])


@mock.patch.dict(os.environ)  # A cluster sets the threads of BLAS there, for all later processes.
def test_a_worker_that_is_lost_changes_nothing(tmp_path):
    def fragile(block, block_id=None):
        """The worker dies as it reads one chunk for the second time."""
        if block_id == (0, 3):
            with open(tmp_path / "reads", "ab") as reads:
                reads.write(b".")
            if os.path.getsize(tmp_path / "reads") == 2:
                os._exit(1)
        return block

    A, *vectors = in_dask(quantile("sorted"), 5000)
    expected = in_memory(solve_chunked(A, *vectors))
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = in_memory(solve_chunked(A.map_blocks(fragile, meta=A._meta), *vectors))
    assert os.path.getsize(tmp_path / "reads") > 2
    assert result.objective == expected.objective and all(map(np.array_equal, result[:3], expected[:3]))


@pytest.mark.parametrize("seed", range(6))
def test_an_equation_whose_columns_are_all_fixed(seed):
    rng = np.random.default_rng(seed)
    group, plan = rng.integers(0, 4, 2000), rng.random(2000).round(2)
    A, bounds = np.eye(4)[group].T, (np.where(group, 0, plan), np.where(group, 1, plan))
    model = Model(A, A @ plan, A @ plan, rng.standard_normal(2000), *bounds)
    result = solve_chunked(*model[:6])
    assert result.status == Status.OPTIMAL and result.objective == pytest.approx(highs(model)[1])
    assert solve_chunked(A, A @ plan + 1e-6, *model._replace(row_upper=INF)[2:6]).status == Status.INFEASIBLE


@pytest.mark.parametrize("wrap", [np.asanyarray, lambda array: da.from_array(array, asarray=False)])
def test_masked_entries_are_refused(wrap):
    model = quantile()
    with pytest.raises(ValueError, match=r"c must.*masked"):
        solve_chunked(*model._replace(c=wrap(np.ma.masked_greater(model.c, 3)))[:6])
    with pytest.raises(ValueError, match=r"A must.*masked"):
        solve_chunked(wrap(np.ma.masked_less(model.A, 1e-3)), *model[1:6])


def test_a_lazy_result_keeps_what_was_in_memory():
    model = quantile()
    x = solve_chunked(da.from_array(model.A, (4, 9000)), *model[1:6]).x
    before = x.compute()
    model.c[:] *= -1
    assert np.array_equal(x.compute(), before)


def test_a_store_beside_a_dask_vector_stays_on_disk(tmp_path):
    model = quantile(size=200_000)
    zarr.save(tmp_path / "A", model.A)
    store = zarr.open(tmp_path / "A", mode="r")
    result = solve_chunked(store, *model[1:3], da.from_array(model.c), 0, 1)
    assert len(cloudpickle.dumps(result.x)) < model.A.nbytes / 2
    check(model, in_memory(result))
