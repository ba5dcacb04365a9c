"""Every verdict agrees with HiGHS or with a known answer, and its evidence holds in plain NumPy."""

import os

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from oracle import INF, check, check_basis, general, highs, random_model, rescaled

from benchmarks.families import planted
from detlp_jit import Method, Model, Options, Status, solve, solve_general, solve_model

pytestmark = pytest.mark.kernels

OPTIMAL, INFEASIBLE, UNBOUNDED = Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED
COUNT = int(os.environ.get("DETLP_RANDOM_PROBLEMS", 600))


def model(A, row_lower, row_upper, c, lower=0.0, upper=INF):
    m, n = len(row_lower), len(c)
    vectors = (row_lower, row_upper, c, np.broadcast_to(lower, n), np.broadcast_to(upper, n))
    return Model(np.reshape(A, (m, n)).astype(float), *(np.array(each, float) for each in vectors))


def expect(problem, result, status, objective):
    assert result.status == status
    check(problem, result)
    if status == OPTIMAL:
        assert result.objective == pytest.approx(objective, rel=1e-7, abs=1e-7)


def fibonacci(n):
    """Feasible, but only at x of order 1.6^n."""
    A = np.eye(n) - np.eye(n, k=-1) - np.eye(n, k=-2)
    return model(A, np.eye(n)[0], np.full(n, INF), np.eye(n)[-1])


CASES = {
    "no rows": (model([], [], [], [1, -1], 0, [5, 2]), OPTIMAL, -2),
    "no rows, unbounded": (model([], [], [], [1, -1]), UNBOUNDED, None),
    "no columns": (model([], [-1, 0], [1, 0], []), OPTIMAL, 0),
    "no columns, infeasible": (model([], [1], [2], []), INFEASIBLE, None),
    "nothing at all": (model([], [], [], []), OPTIMAL, 0),
    "zero row": (model([0, 0, 1, 1], [0, 1], [0, 1], [1, 2]), OPTIMAL, 1),
    "zero row, infeasible": (model([0, 0, 1, 1], [1e-9, 1], [1e-9, 1], [1, 2]), INFEASIBLE, None),
    "zero column": (model([1, 0], [1], [1], [1, -1], 0, 4), OPTIMAL, -3),
    "all fixed": (model([1, 1], [3], [3], [1, 1], [1, 2], [1, 2]), OPTIMAL, 3),
    "all fixed, infeasible": (model([1, 1], [4], [4], [1, 1], [1, 2], [1, 2]), INFEASIBLE, None),
    "zero cost": (model([1, 2, 3, 3, 1, -1], [1, 1], [1, 1], [0, 0, 0]), OPTIMAL, 0),
    "duplicate equalities": (model([1, 2, 3, 6], [2, 6], [2, 6], [1, 1]), OPTIMAL, 1),
    "dependent equalities": (model([1, 1, 0, 0, 1, 1, 1, 2, 1], [1, 1, 2], [1, 1, 2], [1, 1, 1]), OPTIMAL, 1),
    "inconsistent equalities": (
        model([1, 1, 0, 0, 1, 1, 1, 2, 1], [1, 1, 3], [1, 1, 3], [1, 1, 1], -INF),
        INFEASIBLE,
        None,
    ),
    "more equalities than variables": (
        model([1, 1, 1, -1, 2, 1, 1, 3], [3, 1, 5, 5], [3, 1, 5, 5], [1, 1]),
        OPTIMAL,
        3,
    ),
    "one point": (
        model([1, 1, 1, -1, -3, 1], [2, -INF, 0], [INF, 0, INF], [1, 2], 0, [INF, 1.5]),
        OPTIMAL,
        3.5,
    ),
    "no interior": (model([1, 1, 1, 2, 1, 3], [-INF, 3], [1, INF], [1, 1, 1]), OPTIMAL, 1),
    "unbounded optimal face": (model([1, -1, 1, 1, -1, -2], [1, -INF], [INF, 5], [1, -1, 2]), OPTIMAL, 1),
    "free and absent": (model([1, 0], [1], [1], [1, 0], -INF), OPTIMAL, 1),
    "free and absent, with a cost": (model([1, 0], [1], [1], [1, 1e-9], -INF), UNBOUNDED, None),
    "1e20 and 1e30": (model([1, 1, 1, -1], [-1e30, -1e20], [4, 2], [-2, -1], -1e20, 1e30), OPTIMAL, -7),
    "1e30, unbounded": (model([1, -1], [-1e30], [1], [-1, -1], 0, 1e30), UNBOUNDED, None),
    "huge finite bounds": (model([1, 1, 1, -1], [-1e15, -1e15], [4, 2], [-2, -1], -1e15, 1e15), OPTIMAL, -7),
    "huge bound is active": (model([1, -1, 1, -2], [-INF, -INF], [1, 1], [-1, -1], 0, 1e12), OPTIMAL, -2e12),
    "primal and dual infeasible": (
        model([1, -1, 0, -1, 1, 1, 0, 0, 1], [1, 1, 0], [INF, INF, 0.5], [-1, -1, 0]),
        INFEASIBLE,
        None,
    ),
    "infeasible by little": (
        model([1, 1, 1, 2, 1, 3], [-INF, 3 + 1e-6], [1, INF], [1, 1, 1]),
        INFEASIBLE,
        None,
    ),
    "barely unbounded": (model([1, -1, 2, -3], [0, -INF], [0, 1], [1, -1 - 1e-6]), UNBOUNDED, None),
    "feasible far away": (fibonacci(60), OPTIMAL, 1548008755920),
}


@pytest.mark.parametrize("vertex", [False, True])
@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("method", [Method.INTERIOR, Method.AUTO])
def test_awkward_problem(name, vertex, method):
    problem, status, objective = CASES[name]
    result = solve_general(*problem[:6], Options(vertex=vertex, method=method))
    expect(problem, result, status, objective)
    assert result.basis.size == (len(problem.A) if vertex and status == OPTIMAL else 0)


@pytest.mark.parametrize(
    "problem", [model([1, 1], [0], [9], [1, 1], [2, 0], [1, 1]), model([1, 1], [2], [1], [1, 1])]
)
def test_lower_above_upper_is_its_own_proof(problem):
    result = solve_general(*problem[:6])
    assert result.status == INFEASIBLE and result.ray.tolist() == [0]


@pytest.mark.parametrize("factor", [1e-8, 1e8])
@pytest.mark.parametrize("part", ["rows", "columns", "costs", "sides"])
def test_scaling_by_eight_decades(part, factor):
    A, b, _, c = planted(10, 25)[:4]
    x = solve(A, b, c).x
    assert c @ x == pytest.approx(highs(general(A, b, c))[1])
    rows = np.where(np.arange(10) % 2 * (part == "rows"), factor, 1)
    columns = np.where(np.arange(25) % 2 * (part == "columns"), factor, 1)
    costs, sides = factor if part == "costs" else 1, factor if part == "sides" else 1
    result = solve(rows[:, None] * A * columns, sides * rows * b, costs * columns * c)
    assert result.status == OPTIMAL
    np.testing.assert_allclose(result.x * columns / sides, x, atol=1e-5)


@pytest.mark.parametrize(("size", "count"), [(9, COUNT), (40, COUNT // 6)])
@pytest.mark.parametrize("method", Method)
def test_random_problems(size, count, method):
    seen, second_method, plain = set(), 0, Options(method=method)
    # 1563 gets a start with a huge y, and long steps alone cannot certify 4828.
    for seed in [*range(count), 1563, 4828]:
        problem = random_model(seed, size)
        answer = highs(problem)
        scaled = rescaled(problem, seed, 4, exactly=answer[0] != OPTIMAL)
        vertex = solve_model(
            problem._replace(A=scipy.sparse.csr_array(problem.A)), plain._replace(vertex=True)
        )
        if answer[0] == OPTIMAL:
            check_basis(problem, vertex)
        flipped = solve_general(*problem._replace(c=-problem.c)[:6], plain._replace(vertex=seed % 2))
        for solved, result in (
            (problem, solve_general(*problem[:6], plain)),
            (problem, vertex),
            (scaled, solve_general(*scaled[:6], plain)),
            (problem, solve_general(*problem[:6], plain, start=flipped)),
        ):
            expect(solved, result, *answer)
            second_method += result.work.rebuilds > 0
        seen.add(answer[0])
    assert seen == {OPTIMAL, INFEASIBLE, UNBOUNDED}
    if method != Method.INTERIOR:
        assert second_method < 0.01 * 4 * count


@given(
    arrays(
        float,
        (4, 6),
        elements=st.floats(-1e308, 1e308) | st.sampled_from([0.0, 1.0, -1.0]),
        fill=st.nothing(),
    )
)
def test_extreme_numbers_end_with_evidence_or_without_a_verdict(data):
    A, b, c = data[1:, 1:], np.clip(data[1:, 0], -1e19, 1e19), data[0, 1:]
    for method in (Method.AUTO, Method.INTERIOR):
        result = solve(A, b, c, Options(vertex=True, method=method))
        assert result.iterations <= 200
        if result.status in (OPTIMAL, INFEASIBLE, UNBOUNDED):
            with np.errstate(all="ignore"):
                check(general(A, b, c), result)
