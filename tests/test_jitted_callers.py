"""The public functions inside a user's own jitted code, and across processes."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from numba import njit

import detlp_jit as lp
from benchmarks.families import ours, planted
from detlp_jit import Options, Status, solve


@njit(nogil=True)
def long_steps(A, b, c, max_iter):
    result = None
    for _ in range(2):
        result = solve(A, b, c, Options(max_iter=max_iter), start=result)
    frozen = np.asfortranarray(A.astype(np.float32))
    general = lp.solve_general(
        frozen, b, b, c, np.zeros(c.size, np.int64), np.full(c.size, 1e30), lp.Options(vertex=True)
    )
    return solve(A, b, c), result, general, general.status == Status.OPTIMAL


def same(ours, theirs):
    return all(np.array_equal(a, b) for a, b in zip(ours, theirs, strict=True))


def test_long_steps_give_the_same_bits_as_from_python():
    A, b, _, c, lower, upper = planted(20, 40)[:6]
    (cold, warm, general, optimal), limited = long_steps(A, b, c, 50), Options(max_iter=50)
    assert same(cold, solve(A, b, c)) and same(warm, solve(A, b, c, limited, solve(A, b, c, limited)))
    assert optimal and same(
        general, lp.solve_general(A.astype("f4"), b, b, c, lower, upper, Options(vertex=True))
    )


def test_errors_are_value_errors_that_name_the_argument():
    A, b, _, c = planted(3, 5)[:4]
    with pytest.raises(ValueError, match=r"^b has 2 entries, but A has 3 rows$"):
        long_steps(A, b[:2], c, 50)
    with pytest.raises(ValueError, match=r"options\.max_iter"):
        long_steps(A, b, c, -1)
    A[2, 4] = np.nan
    with pytest.raises(ValueError, match=r"A\[2, 4\]"):
        long_steps(A, b, c, 50)


def the_papers_kernels(A, b, c, delta):
    path = lp.short_step_init(A, b, c, 1, delta, lp.paper_schedule(c.size))
    state = lp.projection_init(A, c, c, c, 0.1)
    r = lp.projection_update(state, 2 * c, c, c)[3]
    return (
        lp.solve_short_step(A, b, c, 1, delta).x,
        lp.short_step_advance(path).dx,
        r,
        lp.projection_work(state),
    )


def test_the_papers_kernels():
    problem, jitted = (np.ones((1, 3)), np.ones(1), np.arange(1.0, 4)), njit(the_papers_kernels)
    found = jitted(*problem, 1e-6)
    assert same(found, the_papers_kernels(*problem, 1e-6)) and found[0] == pytest.approx([1, 0, 0], abs=1e-5)
    with pytest.raises(ValueError, match="delta"):
        jitted(*problem, 2.0)


def test_a_batch():
    A, b, _, c = planted(5, 10)[:4]
    problem = (A[None], b * np.linspace(1, 2, 9)[:, None], c[None])
    found = njit(lambda A, b, c: lp.solve_batch(A, b, c))(*problem)
    assert same(found, lp.solve_batch(*problem)) and not found.status.any()


def test_a_wrong_number_of_dimensions():
    with pytest.raises(ValueError, match="A must be a real array of 2"):
        njit(lambda x: lp.projection_init(x, x, x, x, 0.1).eps_mp)(np.ones(3))


def test_another_process_gives_the_same_bits():
    script = "from benchmarks.families import *; import pickle; "
    script += "print(pickle.dumps(ours(planted(300, 700))()).hex())"
    expected = ours(planted(300, 700))()
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert same(pickle.loads(bytes.fromhex(output)), expected)
