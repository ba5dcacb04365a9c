import numpy as np
import pytest
from numpy.linalg import norm
from oracle import meets_theorem

from benchmarks.families import bounded
from detlp_jit import (
    Status,
    paper_schedule,
    short_step_advance,
    short_step_init,
    solve_short_step,
    tuned_schedule,
)

pytestmark = [pytest.mark.kernels, pytest.mark.paper]


@pytest.mark.parametrize("schedule", [None, tuned_schedule(30)._replace(lazy=False)])
@pytest.mark.parametrize("delta", [1, 1e-3, 1e-6, 1e-9])
def test_both_bounds_hold(delta, schedule):
    problem = bounded(12, 30)
    result = solve_short_step(*problem, delta, schedule)
    assert result.status == Status.OPTIMAL and meets_theorem(*problem, delta, result.x)
    assert (result.work.rebuilds == result.iterations) == (schedule is not None)
    np.testing.assert_allclose(result.s, problem[2] - problem[0].T @ result.y, atol=1e-9)


def test_the_papers_constants_reach_the_end():
    problem = bounded(3, 8)
    result = solve_short_step(*problem, 1e-6, paper_schedule(8))
    assert result.status == Status.OPTIMAL and meets_theorem(*problem, 1e-6, result.x)
    assert result.iterations > 10**6


def test_the_papers_invariants_hold_at_every_step():
    schedule = paper_schedule(8)
    path, eps, n = short_step_init(*bounded(3, 8), 1e-2, schedule), schedule.eps, 10
    row_space = np.linalg.qr(path.A.T)[0]
    for _ in range(20_000):
        x, s, t = path.x.copy(), path.s.copy(), path.t[0]
        step = short_step_advance(path)
        mu, new_mu, new_t = x * s, path.x * path.s, path.t[0]
        assert new_t == pytest.approx((1 - eps / (3 * n**0.5)) * t, rel=1e-14)
        assert norm(new_mu / new_t - 1, np.inf) <= 0.1
        assert np.cosh(schedule.lam * (new_mu / new_t - 1)).sum() <= 2 * n
        assert norm(new_mu / mu - 1) <= 2.5 * eps and norm(new_mu / new_t * t / mu - 1) <= 3 * eps
        assert norm(path.x / path.s * s / x - 1) <= 3 * eps
        assert norm(step.d_mu) <= eps * t and norm(new_mu - mu - step.d_mu) <= 6 * t * eps**2
        assert (
            norm(x / step.x_approx - 1, np.inf) <= 1.001 * eps
            and norm(s / step.s_approx - 1, np.inf) <= 2 * eps
        )
        assert norm(step.x_approx * step.ds + step.s_approx * step.dx - step.d_mu) <= 1e-12 * eps
        assert norm(path.A @ step.dx) <= 1e-11 * eps
        assert norm(step.ds - row_space @ (row_space.T @ step.ds)) <= 1e-11 * eps
    assert norm(path.A @ path.x - path.b) <= 1e-12


def test_redundant_rows_and_zero_cost():
    A, b, c, radius = bounded(4, 10)
    A, b = np.vstack([A, A[1] + A[2], 0 * A[0]]), np.r_[b, b[1] + b[2], 0]
    for cost in (c, 0 * c):
        result = solve_short_step(A, b, cost, radius, 1e-6)
        assert result.status == Status.OPTIMAL and meets_theorem(A, b, cost, radius, 1e-6, result.x)


def test_a_miss_is_never_optimal():
    A, b, c, radius = bounded(4, 10)
    assert solve_short_step(A, -b, c, radius, 1e-9).status == Status.NUMERICAL
    assert solve_short_step(A, b, c, radius, 1e-300).status == Status.NUMERICAL
    diverged = solve_short_step(A, b, c, radius, 1e-6, tuned_schedule(10)._replace(lam=1e5))
    assert diverged.status == Status.NUMERICAL and np.isfinite(diverged.x).all()


def test_progress_bar(capsys):
    result = solve_short_step(*bounded(3, 8), 1e-3, progress=True)
    assert f"{result.iterations}/{result.iterations}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("radius", "delta", "fields", "message"),
    [
        (0, 0.1, {}, "radius"),
        (np.inf, 0.1, {}, "radius"),
        (1e-320, 0.1, {}, "radius"),
        (1, 0, {}, "delta"),
        (1, 1.5, {}, "delta"),
        (1, np.nan, {}, "delta"),
        (1, "small", {}, "delta"),
        (1, 0.1, {"eps": 0}, "schedule.eps"),
        (1, 0.1, {"eps": 1e-300}, "steps"),
        (1, 0.1, {"lam": -1}, "schedule.lam"),
        (1, 0.1, {"eps_mp": 1}, "eps_mp"),
    ],
)
def test_bad_input_is_named(radius, delta, fields, message):
    with pytest.raises(ValueError, match=message):
        solve_short_step([[1, 1]], [1], [1, 2], radius, delta, tuned_schedule(2)._replace(**fields))
