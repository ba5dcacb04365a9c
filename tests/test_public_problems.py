"""Netlib and other public problems. These tests skip where the data is absent."""

import json
import os

import numpy as np
import pytest
from oracle import check, check_basis, check_conflict, general, highs_on_file, meets_theorem, same_model

from benchmarks.peers import highs_solver
from benchmarks.public import FOLDER, references
from detlp_jit import (
    Method,
    Model,
    Options,
    Status,
    find_conflict,
    read_lp,
    read_mps,
    solve,
    solve_model,
    solve_short_step,
    write_mps,
)
from detlp_jit.__main__ import main

pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="the public problem sets are absent")

LARGEST = int(os.environ.get("DETLP_LARGEST", 1000))  # rows


def each(kind, keep=lambda row: True):
    return pytest.mark.parametrize(
        "row", [pytest.param(row, id=row["name"]) for row in references(kind) if keep(row)]
    )


def standard(row):
    with np.load(FOLDER / "standard" / f"{row['name']}.npz") as data:
        return data["A"], data["b"], data["c"]


@each("standard")
def test_standard_form(row):
    result = solve(*standard(row))
    assert result.status == Status.OPTIMAL and result.objective == pytest.approx(
        float(row["objective"]), rel=1e-6
    )
    check(general(*standard(row)), result)


@pytest.mark.parametrize("vertex", [False, True])
@each("netlib", lambda row: int(row["rows"]) < 2500)  # `python -m benchmarks.netlib` runs them all.
def test_netlib(row, vertex):
    model = read_mps(FOLDER / "netlib" / f"{row['name']}.mps.gz")
    assert (*model.A.shape, model.A.nnz) == tuple(int(row[key]) for key in ("rows", "columns", "nonzeros"))
    result = solve_model(model, Options(vertex=vertex))
    assert result.status == Status.OPTIMAL and result.objective == pytest.approx(
        float(row["objective"]), rel=1e-6
    )
    check(model, result)
    if vertex:
        check_basis(model, result)


@each("netlib", lambda row: row["name"] in ("greenbea", "25fv47", "perold", "pilot", "czprob"))
def test_the_simplex_method_takes_about_as_many_pivots_as_highs(row):
    """Their slack bases are not dual feasible. Shifted costs alone take up to 3.5 times as many."""
    peer = highs_solver(model := read_mps(FOLDER / "netlib" / f"{row['name']}.mps.gz"), solver="simplex")
    peer.run()
    result = solve_model(model, Options(vertex=True, method=Method.SIMPLEX))
    assert result.objective == pytest.approx(float(row["objective"]), rel=1e-6)
    assert result.work.pivots < 2.6 * peer.getInfo().simplex_iteration_count


@each("large")
@pytest.mark.skipif(LARGEST < 10**5, reason="slow; set DETLP_LARGEST=100000")
@pytest.mark.parametrize("vertex", [False, True])
def test_large(row, vertex):
    model = read_mps(next(FOLDER.glob(f"large/{row['name']}.mps.*")))._replace(integer=None)
    result = solve_model(model, Options(vertex=vertex))
    assert result.status == Status.OPTIMAL
    assert result.objective == pytest.approx(float(row["objective"]), rel=1e-6)
    check(model, result)
    assert result.basis.size == vertex * result.y.size


@pytest.mark.parametrize("seed", range(10))
def test_a_crossover_on_small_pivots_finds_a_basis_in_any_order(seed):
    model, rng = read_mps(FOLDER / "netlib" / "pilot.mps.gz"), np.random.default_rng(seed)
    rows, columns = (rng.permutation(size) for size in model.A.shape)
    sides, others = (part[rows] for part in model[1:3]), (part[columns] for part in model[3:6])
    model = Model(model.A.tocsr()[rows][:, columns], *sides, *others)
    check_basis(model, solve_model(model, Options(vertex=True)))


@pytest.mark.filterwarnings("ignore:.*vector.*is ignored")
@each("infeasible")
def test_infeasible(row):
    model = read_mps(FOLDER / "infeasible" / f"{row['name']}.mps.gz")
    result = solve_model(model)
    assert result.status == Status.INFEASIBLE
    check(model, result)


@pytest.mark.filterwarnings("ignore:.*vector.*is ignored")
@each("infeasible", lambda row: row["name"] != "cplex2")
def test_conflicts(row):
    model = read_mps(FOLDER / "infeasible" / f"{row['name']}.mps.gz")
    check_conflict(model, find_conflict(model), irreducible=int(row["rows"]) < 500)


@each("netlib", lambda row: int(row["rows"]) < LARGEST)
def test_netlib_through_other_files(row, tmp_path):
    source, optimum = (
        FOLDER / "netlib" / f"{row['name']}.mps.gz",
        pytest.approx(float(row["objective"]), rel=1e-6),
    )
    model = read_mps(source)
    write_mps(model, tmp_path / "ours.mps")
    again = read_mps(tmp_path / "ours.mps")
    assert (
        same_model(again, model)
        and again[9:] == model[9:]
        and highs_on_file(tmp_path / "ours.mps") == optimum
    )
    highs_on_file(tmp_path / "ours.mps", tmp_path / "theirs.lp")
    if highs_on_file(tmp_path / "theirs.lp") == optimum:
        assert solve_model(read_lp(tmp_path / "theirs.lp")).objective == optimum


@pytest.mark.parametrize("delta", [1e-6, 1e-9])
@each("standard", lambda row: row["radius"] != "inf" and int(row["columns"]) < 700)
def test_short_steps(row, delta):
    problem = (*standard(row), float(row["radius"]), delta)
    result = solve_short_step(*problem)
    if delta == 1e-6 or result.status == Status.OPTIMAL:
        assert result.status == Status.OPTIMAL and meets_theorem(*problem, result.x, float(row["objective"]))


@each("mps_forms")
def test_mps_dialects(row, capsys):
    code = main([str(FOLDER / "mps_forms" / f"{row['name']}.mps"), "--json", *row["flag"].split()])
    out, err = capsys.readouterr()
    if row["status"] == "refused":
        assert code == 2 and "not a linear program" in err
        return
    answer = json.loads(out)
    assert (answer["status"], len(answer["y"]), len(answer["x"])) == (
        row["status"],
        int(row["rows"]),
        int(row["columns"]),
    )
    assert answer["objective"] == (
        pytest.approx(float(row["objective"]), rel=1e-7) if row["objective"] else None
    )


@each("standard", lambda row: row["name"] in ("afiro", "sc50a", "sc105", "share2b"))
def test_short_steps_reach_nine_digits(row):
    problem = *standard(row), float(row["radius"])
    result = solve_short_step(*problem, 1e-9)
    assert result.status == Status.OPTIMAL and meets_theorem(*problem, 1e-9, result.x)
    assert result.work.rebuilds < result.iterations / 10
