"""Models that are hard in floating point get their exact verdict, however the solve is watched or stopped."""

import os

import numpy as np
import pytest
from oracle import INF, check, check_basis

from benchmarks import hard, public
from benchmarks.hard_families import arbitrage, ledger, ranked_goals, signed_fit
from detlp_jit import (
    Method,
    Model,
    Options,
    Status,
    linprog,
    read_mps,
    solve_exact,
    solve_general_batch,
    solve_model,
)

pytestmark = pytest.mark.kernels

COUNT = int(os.environ.get("DETLP_HARD_SEEDS", 12))
FAMILIES = hard.OWN | hard.public_families()
shared = pytest.mark.skipif(not hard.public_families(), reason="the public problem sets are absent")
OPTIONS = Options(), Options(vertex=True), Options(method=Method.INTERIOR), Options(method=Method.SIMPLEX)
# Those without a rounded number, and those whose users never mean the last digits.
INTEGERS = "chains ledger pascal ruin second_differences unimodular barely_infeasible big_bounds time_to_loss"
MEANT_TO_HAVE_AN_OPTIMUM = "thin_tails", "martingale", "bell"


def outcomes(model, truth):
    return {way: hard.outcome(truth, solve(model)) for way, solve in hard.WAYS.items()}


@pytest.mark.parametrize("name", FAMILIES)
def test_family(name):
    for seed in hard.seeds(name, 4 if name == "tall" else COUNT):
        for model, truth in hard.with_dual(FAMILIES[name](seed)):
            found = outcomes(model, truth)
            default = hard.WAYS["default"](model)
            if default.widened > 0.0:
                assert default.status == Status.OPTIMAL and name not in INTEGERS.split()
                del found["default"]
            assert set(found.values()) == {"right"}, (seed, found)
            if name in MEANT_TO_HAVE_AN_OPTIMUM:
                assert default.status == Status.OPTIMAL
            result = solve_model(model, Options(vertex=True))
            assert result.basis.size == len(model.A) * (result.status == Status.OPTIMAL)


@pytest.mark.parametrize("family", [arbitrage, ledger, ranked_goals, signed_fit])
def test_a_log_changes_nothing_and_a_callback_no_verdict(family, capsys):
    for seed in range(12):
        model, history = family(seed), []
        plain, logged = solve_model(model), solve_model(model, verbose=True)
        assert np.array_equal(plain.x, logged.x) and plain.work == logged.work
        followed = solve_model(model, callback=history.append)
        assert followed.status == plain.status != Status.NUMERICAL
        assert followed.objective == pytest.approx(plain.objective, 1e-6, 1e-6, nan_ok=True)
        assert [step.iteration for step in history] == list(range(1, followed.iterations + 1))
        for step in history:
            assert abs(step.objective - model.c @ step.x) <= 1e-12 * np.abs(model.c) @ np.abs(step.x)
    assert "pivots" in capsys.readouterr().out


@pytest.mark.parametrize("family", [arbitrage, ranked_goals])
def test_a_stop_gives_a_point_that_was_shown_and_no_other_verdict(family):
    for seed in range(6):
        model = family(seed)
        whole = solve_model(model, callback=lambda step: False)
        for last in range(1, whole.iterations + 1):
            seen = []
            result = solve_model(
                model, callback=lambda step, seen=seen, last=last: seen.append(step) or len(seen) == last
            )
            assert result.iterations == last
            if result.status != Status.ITERATION_LIMIT:  # The point at which it stopped was proof enough.
                assert result.status == whole.status
            else:
                # Among points that are far from optimal, the more feasible one is the better.
                ranks = [
                    max(at.primal_residual, min(0.1, max(at.dual_residual, at.gap))) for at in (result, *seen)
                ]
                assert ranks[0] <= 100 * min(ranks[1:]) + 1e-6


@shared
@pytest.mark.parametrize("seed", [5, 27, 135, 185, 225, 269])
def test_a_ray_beyond_a_basis_that_doubles_have_lost_themselves_in(seed):
    model = FAMILIES["wider_range"](seed)
    assert solve_exact(model).status == Status.UNBOUNDED
    assert {solve_model(model, options).status for options in OPTIONS} == {Status.UNBOUNDED}


@pytest.mark.parametrize(
    ("name", "seed"), [*(("julian_fit", seed) for seed in (38, 81, 89, 90)), ("beams", 22), ("beams", 75)]
)
def test_a_column_that_decays_to_rounding_or_to_subnormal_numbers_counts(name, seed):
    model = FAMILIES[name](seed)
    assert set(outcomes(model, hard.truth_of(model)).values()) == {"right"}


def test_a_miss_of_one_in_a_trillion_is_not_shared_out_among_the_rows():
    assert solve_model(ledger(165), Options(method=Method.INTERIOR)).status == Status.INFEASIBLE


def test_members_of_a_batch_are_finished_too():
    model = signed_fit(2)
    batch = solve_general_batch(model.A, model.row_lower, model.row_upper, np.outer([1, 2], model.c))
    assert batch.objective == pytest.approx(float(solve_exact(model).objective) * np.array([1, 2]), rel=1e-9)


@pytest.mark.parametrize("method", Method)
def test_a_row_that_repeats_others_but_for_rounding_adds_nothing(method):
    """The stationary shares of a Markov chain. As doubles, its balances alone already force them to zero."""
    P = np.random.default_rng(0).dirichlet(np.ones(7), 7)
    sides = np.eye(8)[7]
    model = Model(np.vstack([P.T - np.eye(7), np.ones(7)]), sides, sides, np.arange(7.0), 0, INF)
    result = solve_model(model, Options(method=method))
    assert solve_exact(model).status == Status.INFEASIBLE and result.status == Status.OPTIMAL
    assert result.x == pytest.approx(np.linalg.matrix_power(P, 99)[0])


def repeated_equations(seed, miss):
    """Twelve equations of rank seven, whose last misses by this share; and the seven that were meant."""
    rng = np.random.default_rng(seed)
    mixing, core = rng.standard_normal((12, 7)), rng.standard_normal((7, 20))
    x, c = rng.random(20), rng.random(20)
    b = mixing @ core @ x
    b[-1] += miss * np.abs(b).max()
    return Model(mixing @ core, b, b, c, 0, INF), Model(core, core @ x, core @ x, c, 0, INF)


@pytest.mark.parametrize("miss", [1e-7, 1e-8, 1e-9, 1e-12, 1e-13, 1e-14])
@pytest.mark.parametrize("seed", range(4))
def test_equations_that_repeat_others_but_for_rounding_count_as_repeats(seed, miss):
    model, meant = repeated_equations(seed, miss)
    dual = Model(model.A.T, -INF, model.c, model.row_lower, -INF, INF, maximize=True)
    optimum = pytest.approx(float(solve_exact(meant).objective), rel=1e-7)
    for options in OPTIONS:
        results = solve_model(model, options), solve_model(dual, options)
        if miss > 1e-10:  # That is no rounding, so the equations count as they stand.
            truth = hard.truth_of(model)
            assert results[0].widened == results[1].widened == 0
            assert hard.outcome(truth, hard.Answer(results[0].status, results[0].objective)) == "right"
        else:
            assert [(result.status, result.objective) for result in results] == 2 * [
                (Status.OPTIMAL, optimum)
            ]


@pytest.mark.parametrize("seed", range(6))
def test_linprog_takes_an_equation_that_is_printed_in_two_ways_for_one(seed):
    rng = np.random.default_rng(seed)
    A, c = rng.standard_normal((4, 9)), rng.standard_normal(9)
    b, printed = A @ rng.uniform(10, 90, 9), np.vectorize(lambda value: float(f"{value:.11e}"))
    result = linprog(c, np.r_[A, -printed(A)], np.r_[b, -printed(b)], bounds=(0, 100))
    assert result.fun == pytest.approx(float(solve_exact(Model(A, b, b, c, 0, 100)).objective), rel=1e-8)


@shared
def test_reported_stops_and_counts():
    stopped = solve_model(FAMILIES["penalty_ray"](5), callback=lambda step: step.iteration == 7)
    assert stopped.status == Status.ITERATION_LIMIT
    seen = []
    stopped = solve_model(FAMILIES["penalty"](0), callback=lambda step: seen.append(step) or len(seen) == 14)
    assert stopped.objective == pytest.approx(-2.146, rel=1e-3)
    assert solve_model(FAMILIES["barely_infeasible"](0), callback=seen.append).status == Status.INFEASIBLE
    for seed in (10, 12, 18):
        assert solve_model(FAMILIES["tall"](seed)).status == Status.OPTIMAL


@shared
@pytest.mark.parametrize("vertex", [False, True])
def test_prices_along_dependent_rows_stay_small(vertex):
    model = read_mps(public.FOLDER / "large" / "kl02.mps.bz2")
    result = solve_model(model, Options(vertex=vertex))
    check(model, result)
    assert result.status == Status.OPTIMAL and np.abs(result.y).max() < 100
    if vertex:
        check_basis(model, result)
