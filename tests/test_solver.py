"""A Solver, after any edits, agrees with cold solves and with HiGHS."""

import copy
import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from numba import njit, prange
from oracle import INF, check, check_basis, highs, random_model, run_python

from benchmarks import loops
from detlp_jit import (
    Model,
    Options,
    Status,
    as_sparse,
    solve_batch,
    solve_general,
    solver_add_columns,
    solver_add_rows,
    solver_copy,
    solver_gradient,
    solver_hold_optimum,
    solver_init,
    solver_remove_columns,
    solver_remove_rows,
    solver_set_entries,
    solver_set_start,
    solver_solve,
    solver_tableau_row,
)

EDITS = int(os.environ.get("DETLP_EDITS", 3000))


def as_model(A, solver):
    return Model(A, *(field.copy() for field in solver[:5]))


def banded(seed, m=260, n=330):
    """Sparse enough for a kept factor."""
    rng = np.random.default_rng(seed)
    A = np.zeros((m, n))
    for shift in (0, *rng.integers(1, n, 1)):
        A[np.arange(m), (np.arange(m) + shift) % n] = rng.choice([-2, -1, 1, 1, 3], m)
    A, x = (
        np.pad(A, ((0, m), (0, n))) + np.roll(np.pad(A, ((m, 0), (n, 0))), 7, axis=1),
        rng.integers(0, 3, 2 * n),
    )
    slack = rng.integers(0, 3, (2, 2 * m))
    return Model(A, A @ x - slack[0], A @ x + slack[1], rng.integers(-3, 4, 2 * n), 0.0 * x, x + 3.0)


def edit(rng, A, solver, point):
    """One change, which mostly keeps the point feasible."""
    (m, n), kind = A.shape, rng.random()

    def entries(size):
        return rng.integers(-3, 4, size) * (rng.random(size) < 4 / size) * 1.0

    def sides(centre):
        centre += rng.integers(-9, 10) * (rng.random() < 0.05)
        return centre - rng.choice([0, 1, 2, INF]), centre + rng.choice([0, 1, 2, INF])

    if kind < 0.3:
        i = rng.integers(m)
        solver.row_lower[i], solver.row_upper[i] = sides(A[i] @ point)
    elif kind < 0.6:
        j = rng.integers(n)
        solver.lower[j], solver.upper[j] = sides(point[j])
    elif kind < 0.68:
        solver.c[rng.integers(n, size=2)] = rng.integers(-3, 4, 2)
    elif kind < 0.72 and m > 2:
        rows = rng.integers(m, size=2)
        return np.delete(A, rows, 0), solver_remove_rows(solver, rows), point
    elif kind < 0.76 and n > 2:
        j = np.argmin(np.abs(point) + rng.random(n))
        return np.delete(A, j, 1), solver_remove_columns(solver, [j]), np.delete(point, j)
    elif kind < 0.81:
        rows, changed = rng.integers(m, size=3), A.copy()
        columns = np.argmax(np.abs(A[rows]), axis=1) if rng.random() < 0.5 else rng.integers(n, size=3)
        changed[rows, columns] = values = rng.integers(-3, 4, 3)
        solver = solver_set_entries(solver, rows, columns, values)
        solver.row_lower[:] += (changed - A) @ point
        solver.row_upper[:] += (changed - A) @ point
        return changed, solver, point
    elif kind < 0.84:
        other = solve_general(A, *solver[:2], -solver.c, *solver[3:5], Options(vertex=rng.random() < 0.7))
        solver_set_start(solver, other)
    elif kind < 0.92:
        row = entries(n)[None]
        return np.r_[A, row], solver_add_rows(solver, as_sparse(row), *sides(row[0] @ point)), point
    else:
        column = entries(m)[:, None]
        solver = solver_add_columns(solver, column, rng.integers(-3, 4, 1), *sides(0.0))
        return np.c_[A, column], solver, np.r_[point, 0]
    return A, solver, point


@pytest.mark.kernels
@pytest.mark.parametrize(
    ("family", "share"),
    [(random_model, 0.6), (lambda seed: random_model(seed, 40), 0.3), (banded, 0.1)],
    ids=["tiny", "tableau", "factor"],
)
def test_random_edits(family, share):
    seen = set()
    # With seed 51, single pivots in twice the precision must remember which side of a row is tight.
    for seed in sorted({*range(int(EDITS * share) // 50), 51}):
        rng, model = np.random.default_rng(seed), family(seed)
        A, solver = model.A, solver_init(*model[:6])
        point = np.round(solve_general(*model[:3], 0 * model.c, *model[4:6], Options(vertex=True)).x)
        for step in range(50):
            A, solver, point = edit(rng, A, solver, point)
            limit = int(rng.integers(1, 4)) if seed % 3 == 0 else None
            for _ in range(5000):
                result = solver_solve(solver, limit)
                assert result.work.pivots <= (INF if limit is None else limit)
                if result.status != Status.ITERATION_LIMIT:
                    break
            model = as_model(A, solver)
            cold = solve_general(*model[:6])
            assert result.status == cold.status != Status.NUMERICAL, (seed, step)
            check(model, result)
            seen.add(result.status)
            if result.status == Status.OPTIMAL:
                assert result.objective == pytest.approx(cold.objective, rel=1e-7, abs=1e-7)
        assert highs(model)[0] == result.status
        if result.status == Status.OPTIMAL:
            check_basis(model, result)
    assert len(seen) >= 2


@pytest.mark.kernels
@pytest.mark.parametrize(
    "model", [loops.member(loops.controller(5), 0), banded(0)], ids=["tableau", "factor"]
)
def test_nothing_changed_takes_no_pivot_and_a_copy_is_independent(model):
    solver = solver_init(*model[:6])
    optimum = solver_solve(solver).objective
    assert solver_solve(solver).work.pivots == 0
    branches = [solver_copy(solver), copy.deepcopy(solver), pickle.loads(pickle.dumps(solver))]
    answers = []
    for branch in branches:
        branch.c[:] = -branch.c
        answers.append(solver_solve(solver_add_rows(branch, np.ones((1, model.c.size)), -INF, 1e4)))
    assert all(np.array_equal(answer.x, answers[0].x) for answer in answers)
    assert answers[0].objective == pytest.approx(highs(model._replace(c=-model.c))[1])
    assert solver_solve(solver, 0).objective == pytest.approx(optimum) == highs(model)[1]


def test_an_old_record_stays_right_and_may_branch():
    root = solver_add_rows(solver_init([[1.0, 1.0]], -INF, 4, [-1, -2]), [[1.0, 0.0]], 0, 9)
    left = solver_add_rows(root, [[0.0, 1.0]], 0, 1)
    assert solver_solve(left).x.tolist() == [3, 1]
    right = solver_add_rows(root, [[1.0, 0.0]], 2, INF)
    assert [solver_solve(each).x.tolist() for each in (right, root, left)] == [[2, 2], [0, 4], [3, 1]]


def test_appending_moves_the_tables_only_now_and_then():
    solver, moves = solver_init(np.zeros((0, 3)), 0, 0, np.ones(3)), 0
    for k in range(2000):
        grown = solver_add_rows(solver, [[1.0, k, 2.0]], k, INF)
        moves += grown.entries is not solver.entries
        solver = grown
    assert moves <= 15 and solver_solve(solver).objective == pytest.approx(1.0)


def test_the_scaling_follows_the_data():
    model = loops.member(loops.transport(5, 8), 0)
    solver = solver_init(*model[:6])
    optimum = solver_solve(solver).objective
    for factor in (1e-12, 1e15, 1.0):
        solver.row_lower[:], solver.row_upper[:] = factor * model.row_lower, factor * model.row_upper
        assert solver_solve(solver).objective == pytest.approx(factor * optimum, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: solver_solve(s._replace(c=np.array([np.nan, 1]))), r"c\[0\] is not finite"),
        (lambda s: solver_solve(s._replace(lower=np.zeros(9))), "lower has 9 entries"),
        (lambda s: solver_solve(s, -1), "max_pivots"),
        (lambda s: solver_solve(s, 1.5), "max_pivots"),
        (lambda s: solver_solve(s[:5]), "solver must be of type Solver"),
        (lambda s: solver_add_rows(s, np.ones((1, 3)), 0, 1), "A has 3 columns, but the solver has 2"),
        (lambda s: solver_add_rows(s, [[1, np.inf]], 0, 1), r"A\[0, 1\] is not finite"),
        (lambda s: solver_add_rows(s, [[1, 1]], np.nan, 1), r"row_lower\[0\] is NaN"),
        (lambda s: solver_add_columns(s, np.ones((2, 1)), [1]), "A has 2 rows, but the solver has 1"),
        (lambda s: solver_add_columns(s, np.ones((1, 2)), [1]), "c has 1 entries"),
        (lambda s: solver_solve(s, cutoff=np.nan), "cutoff is NaN"),
        (lambda s: solver_remove_rows(s, [0, 1]), r"rows\[1\] is 1, which is no row"),
        (lambda s: solver_remove_columns(s, [-1]), r"columns\[0\] is -1, which is no column"),
        (lambda s: solver_remove_columns(s, [0.5]), "columns must be a vector of integers"),
        (lambda s: solver_set_entries(s, [0, 0], [0, 1], [9, np.inf]), r"values\[1\] is not finite"),
        (lambda s: solver_set_entries(s, [0, 0], [0, 2], [9, 9]), r"columns\[1\] is 2"),
        (lambda s: solver_set_entries(s, [0], [0, 1], [9, 9]), "rows has 1 entries, but values has 2"),
        (lambda s: solver_set_start(s, solve_general([[1, 1, 1]], 0, 1, [1, 1, 1])), "start.x has 3 entries"),
        (lambda s: solver_set_start(s, None), "start must be of type Result"),
        (lambda s: solver_tableau_row(s, 0), "k is 0, which is not in the basis"),
        (lambda s: solver_tableau_row(s, 1.5), "k must be a whole number"),
        (lambda s: solver_gradient(s, [1]), "w has 1 entries"),
        (lambda s: solver_gradient(solver_init([[1]], 0, 1, [1]), [1]), "no optimal basis"),
        (lambda s: solver_hold_optimum(solver_init([[1]], 2, 1, [1])), "infeasible"),
    ],
)
def test_a_refusal_changes_nothing(call, message):
    solver = solver_init([[1, 2]], -INF, 4, [-1, -1], upper=3)
    solver_solve(solver)
    with pytest.raises(ValueError, match=message):
        call(solver)
    assert solver_solve(solver).x.tolist() == [3, 0.5]


def test_a_start_spares_the_pivots():
    model = banded(1)
    start = solve_general(*model[:6], Options(vertex=True))
    solver = solver_init(scipy.sparse.coo_array(model.A), *model[1:6], start=start)
    assert solver_solve(solver).work.pivots == 0


def test_jitted_code_with_a_copy_for_each_thread():
    @njit(parallel=True)
    def sweep(A, sides, c):
        first = solver_init(A, sides[0], sides[0], c)
        solver = solver_add_columns(first, np.eye(len(sides[0])), np.full(len(sides[0]), 99.0))
        solver_solve(solver, 1000)
        objectives = np.empty(len(sides))
        for part in prange(4):
            own = solver_copy(solver)
            for k in range(part, len(sides), 4):
                for i in range(sides.shape[1]):
                    own.row_lower[i] = own.row_upper[i] = sides[k, i]
                objectives[k] = solver_solve(own).objective
        return objectives

    stack = loops.controller(4, 24)
    expected = [highs(loops.member(stack, k)._replace(upper=INF * stack.c))[1] for k in range(24)]
    assert sweep(as_sparse(stack.A), stack.row_lower, stack.c) == pytest.approx(expected)


def test_threads_that_share_one_solver_do_no_harm():
    model = banded(2)
    solver = solver_init(*model[:6])
    with ThreadPoolExecutor(4) as pool:
        objectives = list(pool.map(lambda _: solver_solve(solver).objective, range(200)))
    assert objectives == pytest.approx([highs(model)[1]] * 200)


def test_steps_leave_no_memory_behind():
    script = """
        import numpy as np
        from numba.core.runtime import rtsys
        from benchmarks import loops
        from detlp_jit import *
        for stack in (loops.inscribed_ball(), loops.standing_forces(), loops.controller(90)):
            solver, held = solver_init(*loops.member(stack, 0)[:6]), []
            for k in range(60):
                solver.row_lower[:], solver.row_upper[:] = loops.member(stack, k)[1:3]
                solver = solver_add_rows(solver, np.ones((1, solver.n)), -np.inf, 1e6)
                solver = solver_remove_rows(solver, [solver.m - 1])
                solver = solver_set_entries(solver, [0], [0], [stack.A[0, 0]])
                solver_solve(solver)
                counts = rtsys.get_allocation_stats()
                held.append(counts.alloc - counts.free)
            print(held[-1] - held[0])
    """
    assert run_python(script, os.path.dirname(os.path.dirname(__file__)), NUMBA_NRT_STATS="1") == ["0"] * 3


def test_a_refusal_leaks_nothing():
    script = """
        import contextlib, gc, tracemalloc
        from numba.core.runtime import rtsys
        from detlp_jit import solve, solver_init, solver_solve
        solver, held = solver_init([[1.0, 2.0]], 0, 4, [1, 1]), []
        tracemalloc.start()
        for rounds in (200, 2000):
            for _ in range(rounds):
                with contextlib.suppress(ValueError):
                    solver_solve(solver, -1)
                with contextlib.suppress(ValueError):
                    solve([[1.0, 2.0]], [1, 2], [1, 1])
            gc.collect()
            counts = rtsys.get_allocation_stats()
            held.append((tracemalloc.get_traced_memory()[0], counts.alloc - counts.free))
        print(held[1][0] - held[0][0] < 50_000, held[1][1] - held[0][1])
    """
    assert run_python(script, NUMBA_NRT_STATS="1") == ["True 0"]


def test_a_read_only_solver_works_after_a_copy():
    solver = solver_init([[1, 2]], -INF, 4, [-1, -1], upper=3)
    for field in solver[:13]:
        field.flags.writeable = False
    jitted = njit(lambda solver: solver_solve(solver_copy(solver)).x)
    assert solver_solve(solver_copy(solver)).x.tolist() == jitted(solver).tolist() == [3, 0.5]
    for function in (solver_solve, njit(lambda solver: solver_solve(solver))):
        with pytest.raises(ValueError, match=r"read-only.*solver_copy"):
            function(solver)


@pytest.mark.parametrize(
    "model", [loops.member(loops.controller(5), 0), banded(0)], ids=["tableau", "factor"]
)
def test_edits_that_leave_the_optimum_take_no_pivot(model):
    solver = solver_init(*model[:6])
    root = solver_solve(solver)
    n, solver = model.c.size, solver_add_rows(solver, np.ones((2, model.c.size)), -INF, 1e6)
    idle = np.setdiff1d(np.flatnonzero(root.x == 0), root.basis)[:3]
    solver.c[:] = -model.c
    assert solver_solve(solver).work.pivots > 5
    solver.c[:] = model.c
    solver_set_start(solver, root)
    solver = solver_set_entries(solver_remove_rows(solver, [len(model.A)]), [len(model.A)], [n - 1], [2])
    result = solver_solve(solver_remove_columns(solver, idle))
    assert result.work.pivots == 0 and result.objective == pytest.approx(root.objective)


def test_records_of_format_3_still_work():
    """That release laid out the memory of a solver in another way."""
    solvers, batch = pickle.loads(Path(__file__).with_name("solvers_format_3.pickle").read_bytes())
    assert batch.objective.tolist() == [1, 2] and batch.basis.size == 0
    assert solve_batch([[1, 2]], [[2], [4]], [1, 1], start=batch).objective.tolist() == [1, 2]
    for A, solver, stored in solvers:
        result = solver_solve(solver)
        assert result.objective == pytest.approx(stored.objective) and result.work.pivots == 0
        solver.c[::2] *= -1
        while (result := solver_solve(solver, 1)).status == Status.ITERATION_LIMIT:
            pass
        assert result.objective == pytest.approx(highs(as_model(A, solver))[1])
        for edited in (
            solver_copy(solver),
            solver_add_rows(solver, A[:1], -INF, 99),
            solver_set_entries(solver, [0], [0], A[0, :1]),
            solver_remove_rows(solver, []),
        ):
            assert solver_solve(edited).objective == pytest.approx(result.objective)
