import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import INF, highs, highs_on_file, random_model, rescaled, same_model

from detlp_jit import Model, Status, read_mps, write_mps

MODEL = Model(
    [[1.0, 2]],
    [-INF],
    [4.0],
    [3.0, 2],
    [0.0, 0],
    [2, INF],
    10.0,
    True,
    None,
    ["room"],
    ["a", "b"],
    "my model",
)


def test_random_models_come_back_and_highs_agrees(tmp_path):
    for seed in range(200):
        model = rescaled(random_model(seed), seed, 1)._replace(offset=seed / 7)
        write_mps(model, tmp_path / "model.mps")
        assert same_model(read_mps(tmp_path / "model.mps"), model)
        status, objective = highs(random_model(seed))
        if status == Status.OPTIMAL:
            assert highs_on_file(tmp_path / "model.mps") == pytest.approx(objective + seed / 7)


@given(st.lists(st.tuples(st.floats(-9e19, 9e19), st.floats(-9e19, 9e19)), min_size=20, max_size=20))
def test_any_range_comes_back(tmp_path_factory, pairs):
    hard = np.random.default_rng(0).uniform(0.5, 1, (50, 2)) * [-1, 1]
    (lower, upper), path = np.sort(np.r_[pairs, hard]).T + 0.0, tmp_path_factory.getbasetemp() / "ranges.mps"
    model = Model(np.ones((70, 1)), lower, upper, [1.0], [0.0], [INF])
    write_mps(model, path)
    assert same_model(read_mps(path), model)


@pytest.mark.parametrize("file", ["model.mps", "model.mps.gz"])
@pytest.mark.parametrize(
    "names", [["COST", "SIDE"], ["RHS", "ENDATA"], ["a b", "1 2 3"], ["Stühle", "x" * 300]]
)
def test_names_integers_and_the_sense_come_back(tmp_path, names, file):
    model = MODEL._replace(column_names=names, row_names=names[:1], integer=np.array([False, True]))
    write_mps(model, tmp_path / file)
    again = read_mps(tmp_path / file)
    assert same_model(again, model) and again[9:] == model[9:] and again.integer.tolist() == [False, True]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        *(
            ({"column_names": ["a", name]}, "cannot hold")
            for name in ("", "b\n", "$b", "'MARKER'", "far too long")
        ),
        ({"column_names": ["a", "a"]}, "repeated"),
        ({"column_names": ["a"]}, "needs 2"),
        ({"name": "two\nlines"}, "cannot hold"),
        ({"row_lower": [5]}, "lower bound exceeds"),
        ({"c": [1, np.nan]}, r"c\[1\]"),
    ],
)
def test_a_refusal_leaves_the_file_as_it_was(tmp_path, change, message):
    (tmp_path / "model.mps").write_text("before")
    with pytest.raises(ValueError, match=message):
        write_mps(MODEL._replace(**change), tmp_path / "model.mps")
    assert (tmp_path / "model.mps").read_text() == "before"


def test_so_does_a_full_disk(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "model.mps").write_text("before")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*model\.mps"):
        write_mps(MODEL, tmp_path / "model.mps")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("model.mps", "before")]
