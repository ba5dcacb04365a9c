"""Sparse models: their presolve, each method, and re-solves. HiGHS and NumPy are the references."""

import itertools
import os

import numpy as np
import pytest
import scipy.sparse as sp
from numba import njit
from oracle import INF, check, check_basis, check_feasible, highs, random_model, rescaled

from benchmarks.families import planted
from benchmarks.sparse_families import (
    dispatch,
    facility,
    grid_flow,
    multicommodity,
    random_sparse,
    set_cover,
    transport,
    two_stage,
)
from detlp_jit import Method, Model, Options, Status, solve_model
from detlp_jit.engine.reduced import solve_reduced
from detlp_jit.linalg.rows import dense_rows
from detlp_jit.linalg.watch import Watch
from detlp_jit.problem.problem import General, general_form, no_start
from detlp_jit.problem.proposal import BASIS, new_proposal
from detlp_jit.problem.run import COUNTS, Run, allow_iterations, unwatched
from detlp_jit.problem.scaling import find_units
from detlp_jit.problem.verdict import Lines, as_result, judge
from detlp_jit.records import Work
from detlp_jit.reduce.sparse_presolve import presolve_sparse

pytestmark = pytest.mark.kernels

COUNT = int(os.environ.get("DETLP_RANDOM_PROBLEMS", 600))
VERTEX, PIVOTS = Options(vertex=True), Options(vertex=True, method=Method.SIMPLEX)
FAMILIES = {
    "dispatch": dispatch(200),
    "grid": grid_flow(25),
    "transport": transport(40),
    "two-stage": two_stage(40),
    "random": random_sparse(400),
}


def agree(model, result, reference=None, vertex=True):
    status, objective = reference or highs(model)
    assert result.status == status
    check(model, result)
    if status == Status.OPTIMAL:
        assert result.objective == pytest.approx(objective, rel=1e-7, abs=1e-7)
        if vertex:
            check_basis(model, result)


@njit
def as_sparse(A, vectors, options):
    """The way of a sparse problem, with nothing to fall back on; and the lines that its presolve leaves."""
    problem = general_form(dense_rows(A), vectors)
    units = find_units(problem)
    left = presolve_sparse(problem, units, Watch(0, problem.c)).source.size - 1
    point, run = (
        new_proposal(problem.lower.size),
        Run(unwatched(True), np.zeros(COUNTS, np.int64), np.zeros(0), 0),
    )
    allow_iterations(run, options.max_iter)
    ending = solve_reduced(problem, units, options, no_start(), True, point, run)
    judgement = judge(problem, units, point, ending, 1e-7)  # Ties would need twice the precision.
    basic = point.basic if point.has[BASIS] else point.basic[:0]
    lines = Lines(point.primal, point.dual, point.ray, basic)
    return as_result(
        judgement.status, judgement.figures, lines, A.shape[1], 0, Work(0, 0, 0, 0, 0, 0), 0.0
    ), left


def thinned(seed):
    """A random model with about two entries in a row. Three in four are feasible."""
    model, rng = random_model(seed, 24), np.random.default_rng([seed, 2])
    A = model.A * (rng.random(model.A.shape) < 4 / model.c.size)
    shift = (A - model.A) @ np.clip(0, model.lower, model.upper)
    if seed % 4:
        activity = A @ np.clip(rng.integers(-2, 3, model.c.size), model.lower, model.upper)
        shift = activity - np.clip(activity, model.row_lower, model.row_upper)
    c = model.c if seed % 3 == 0 else np.abs(model.c) * (1.0 * np.isinf(model.upper) - np.isinf(model.lower))
    return model._replace(A=A, row_lower=model.row_lower + shift, row_upper=model.row_upper + shift, c=c)


@pytest.mark.parametrize("options", [Options(), VERTEX, PIVOTS], ids=["point", "vertex", "pivots"])
def test_every_reduction_is_undone_for_optima_bases_and_certificates(options):
    verdicts, lines, left = [], 0, 0
    for seed in range(COUNT):
        model = thinned(seed)
        reference = highs(model)
        for problem in (model, rescaled(model, seed, 3, exactly=True)):
            result, kept = as_sparse(problem.A, General(*problem[1:6]), options)
            verdicts.append(result.status)
            lines, left = lines + sum(model.A.shape), left + kept
            if result.status != Status.NUMERICAL:
                agree(problem, result, reference, options.vertex)
    assert verdicts.count(Status.NUMERICAL) < 0.03 * len(verdicts) and left < 0.4 * lines
    for status in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED):
        assert verdicts.count(status) > 0.1 * len(verdicts)


@pytest.mark.parametrize(
    "options",
    [Options(method=Method.INTERIOR), VERTEX._replace(method=Method.INTERIOR), PIVOTS],
    ids=["point", "vertex", "pivots"],
)
@pytest.mark.parametrize("family", FAMILIES)
def test_families(family, options):
    result = solve_model(FAMILIES[family], options)
    agree(FAMILIES[family], result, vertex=options.vertex)
    assert result.status == Status.OPTIMAL and (result.iterations == 0) == (options is PIVOTS)


def test_iterates_are_shown_in_the_callers_variables():
    model, history = FAMILIES["dispatch"], []
    result = solve_model(model, callback=history.append)
    assert [step.objective for step in history] == pytest.approx([model.c @ step.x for step in history])
    check_feasible(model, history[-1].x)
    assert history[-1].objective == pytest.approx(result.objective)


def network(seed, cut, chains=60, length=6):
    """The product needs a trace from each chain, whose nodes lie on loops of up to 1000. One may be cut."""
    rng, nodes = np.random.default_rng(seed), 1 + chains * length
    ends = np.arange(length, nodes, length)
    arcs = [{0: 1.0}, {0: -1.0} | dict(zip(ends, -(10 ** rng.uniform(-7, -3, chains)), strict=True))]
    for i in range(1, nodes):
        arcs.append({0 if i % length == 1 else i - 1: -float(rng.integers(1, 3)), i: 1.0})
        a, b = nodes + 2 * (i - 1), nodes + 2 * i - 1
        arcs += [{i: -1.0, a: 1.0}, {a: -1.0, b: 1.0}, {b: -1.0, i: 1.0}, {a: -1.0, i: 1.0}, {b: -1.0}]
    rows, columns, values = zip(
        *((i, j, a) for j, arc in enumerate(arcs) for i, a in arc.items()), strict=True
    )
    A, upper = sp.csr_array((values, (rows, columns))), np.r_[10.0, np.full(len(arcs) - 1, 1000.0)]
    upper[2 + 6 * rng.integers(nodes - 1)] *= not cut
    balanced = np.zeros(A.shape[0])
    return Model(A, balanced, balanced, -1.0 * (np.arange(len(arcs)) == 1), 0 * upper, upper)


@pytest.mark.parametrize("seed", range(4))
def test_trace_flows_beside_loops(seed):
    whole, cut = network(seed, cut=False), network(seed, cut=True)
    first = solve_model(whole, VERTEX)
    agree(whole, first)
    for start in (None, first):  # Without one of the traces, nothing can be made.
        agree(cut, solve_model(cut, VERTEX, start=start), (Status.OPTIMAL, 0.0))


def changed(model, x, change):
    rng, (m, n) = np.random.default_rng(0), model.A.shape
    A, some = sp.csr_array(model.A), np.flatnonzero(x > 0)[:: max(m // 5, 1)]
    if change == "costs":
        return model._replace(c=model.c * rng.uniform(0.999, 1.001, n))
    if change == "bounds":
        return model._replace(upper=np.where(np.isin(np.arange(n), some), 0.99 * x, model.upper))
    if change == "rows":
        return model._replace(
            A=sp.vstack([A, sp.csr_array(np.isin(np.arange(n), some)[None] * 1.0)], "csr"),
            row_lower=np.r_[model.row_lower, -INF],
            row_upper=np.r_[model.row_upper, 0.99 * x[some].sum()],
        )
    return model._replace(
        A=sp.hstack([A, A[:, some]], "csr"),
        c=np.r_[model.c, model.c[some] - 0.01],
        lower=np.r_[model.lower, np.zeros(some.size)],
        upper=np.r_[model.upper, np.ones(some.size)],
    )


@pytest.mark.parametrize("change", ["costs", "bounds", "rows", "columns"])
@pytest.mark.parametrize("model", [*FAMILIES.values(), planted(40, 80)], ids=[*FAMILIES, "dense"])
def test_a_changed_model_continues_from_the_basis(model, change):
    first = solve_model(model, VERTEX)
    other = changed(model, first.x, change)
    result = solve_model(other, VERTEX, start=first)
    agree(other, result)
    assert result.iterations == 0 and result.work.pivots < 0.5 * solve_model(other, PIVOTS).work.pivots
    agree(other, solve_model(other, start=solve_model(model)), vertex=False)


def test_a_start_that_is_useless_or_too_large():
    model = FAMILIES["grid"]
    first = solve_model(model, VERTEX)
    for basis in (np.zeros_like(first.basis), -first.basis, 10**9 + first.basis, np.arange(first.y.size)):
        agree(model, solve_model(model, VERTEX, start=first._replace(basis=basis, x=np.nan * first.x)))
    with pytest.raises(ValueError, match=r"start\.x has 2400 entries"):
        solve_model(grid_flow(5), start=first)


def test_the_log_and_the_time_limit_cover_pivots(monkeypatch, capsys):
    """Here a second passes with each look at the clock."""
    monkeypatch.setattr("detlp_jit.interface.model.working_clock", iter(range(10**9)).__next__)
    result = solve_model(FAMILIES["grid"], PIVOTS, time_limit=6, verbose=True)
    assert (result.status, result.iterations) == (Status.ITERATION_LIMIT, 0)
    assert 0 < result.work.pivots < 100 and result.primal_residual > 1e-3
    *log, verdict = capsys.readouterr().out.splitlines()
    assert log[-1].split() == ["0", str(result.work.pivots), "pivots", "6.00"]
    assert verdict.startswith(f"iteration limit after {result.work.pivots} pivots")


@pytest.mark.parametrize(
    ("model", "by_pivots"),
    [
        (facility(20, 80), True),
        (multicommodity(40, 8), True),
        (grid_flow(60), False),
        (set_cover(300, 1500), None),
    ],
    ids=["facility", "multicommodity", "grid", "cover"],
)
def test_auto_takes_pivots_where_few_will_do(model, by_pivots):
    result = solve_model(model, Options(vertex=True))
    assert result.status == Status.OPTIMAL and result.objective == pytest.approx(highs(model)[1])
    if by_pivots is not None:
        assert (result.iterations == 0) == by_pivots
    check_basis(model, result)


def covering(kind):
    """Models whose factor is dear, and whose normal equations are well conditioned at first."""
    model = set_cover(1800, 5400, seed=1)
    (m, n), A = model.A.shape, model.A
    if kind == "packing":
        return Model(sp.csr_array(A.T), np.full(n, -INF), model.c, -np.ones(m), np.zeros(m), np.full(m, INF))
    if kind == "long columns":
        A = sp.hstack([A, np.random.default_rng(0).random((m, 2))], format="csr")
        return Model(A, *model[1:3], np.r_[model.c, 900, 800], np.zeros(n + 2), np.ones(n + 2))
    return model


@pytest.mark.parametrize("kind", ["covering", "packing", "long columns"])
def test_conjugate_gradients_spare_a_dear_factor(kind):
    model = covering(kind)
    result = solve_model(model, VERTEX)
    agree(model, result)
    assert result.iterations > 0 and result.work.rebuilds == 0


def test_the_factor_takes_over_where_conjugate_gradients_fail():
    model = random_sparse(1800)
    result = solve_model(model)
    assert result.status == Status.OPTIMAL and 0 < result.work.rebuilds < result.iterations
    check(model, result)


def test_a_stop_within_conjugate_gradients_proves_nothing(monkeypatch):
    model, stopped = covering("covering"), 0
    for turns in range(20, 200, 12):
        monkeypatch.setattr("detlp_jit.interface.model.working_clock", itertools.count().__next__)
        result = solve_model(model, time_limit=turns)
        assert np.isfinite(result.x).all()
        if result.status != Status.ITERATION_LIMIT:
            assert result.status == Status.OPTIMAL
            check(model, result)
        stopped += result.status == Status.ITERATION_LIMIT and result.iterations > 0
    assert stopped


def test_one_pivot_flips_any_number_of_bounds():
    """Twenty knapsacks, each of which takes one pivot."""
    rng = np.random.default_rng(0)
    weights, gains = rng.uniform(1, 9, (2, 40_000))
    A = sp.csr_array((weights, (np.arange(40_000) % 20, np.arange(40_000))))
    model = Model(A, np.full(20, -np.inf), A.sum(axis=1) / 2, -gains, np.zeros(40_000), np.ones(40_000))
    result = solve_model(model, Options(vertex=True, method=Method.SIMPLEX, lazy=False))
    assert result.objective == pytest.approx(highs(model)[1]) and result.work.pivots <= 40


@pytest.mark.parametrize("model", [random_sparse(2500), random_sparse(6000)], ids=["smaller", "larger"])
def test_a_stop_within_the_ordering_or_the_factor_proves_nothing(model, monkeypatch):
    for turns in (3, 5, 8, 12):
        clock = itertools.count()
        monkeypatch.setattr("detlp_jit.interface.model.working_clock", clock.__next__)
        result = solve_model(model, Options(method=Method.INTERIOR), time_limit=turns)
        assert result.status == Status.ITERATION_LIMIT and result.iterations <= 1
        assert np.isfinite(result.x).all()
