"""Ctrl-C reaches long work. A timer stands in for the key."""

import itertools
import re
import signal
import threading
import time

import numpy as np
import pytest
import tqdm

from benchmarks.families import bounded, planted
from detlp_jit import Model, Options, Status, paper_schedule, solve_batch, solve_model, solve_short_step
from detlp_jit.engine import batch as engine_batch

pytestmark = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a POSIX timer")


@pytest.fixture
def interrupt_in():
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    yield lambda seconds: signal.setitimer(signal.ITIMER_REAL, seconds)
    signal.setitimer(signal.ITIMER_REAL, 0)
    signal.signal(signal.SIGALRM, previous)


def test_a_model(interrupt_in):
    model, seen = planted(600, 1200), []

    def arm(step):
        seen.append(step.iteration)
        if step.iteration == 1:
            interrupt_in(1e-3)

    with pytest.raises(KeyboardInterrupt):
        solve_model(model, callback=arm)
    assert len(seen) < solve_model(model).iterations


def batch(size):
    A, b, _, c = planted(100, 200)[:4]
    solve_batch(A[None], np.tile(b, (size, 1)), c[None], progress=True)


def short_steps(size):
    solve_short_step(*bounded(1, 2), 1e-6, paper_schedule(size), progress=True)


@pytest.mark.parametrize(("work", "size"), [(batch, 100_000), (short_steps, 10**15)])
def test_work_with_a_progress_bar(work, size, interrupt_in, capsys, monkeypatch):
    update, moves = tqdm.tqdm.update, itertools.count()

    def arm(bar, steps):
        update(bar, steps)
        if next(moves) == 0:
            interrupt_in(0.01)

    monkeypatch.setattr(tqdm.tqdm, "update", arm)
    with pytest.raises(KeyboardInterrupt):
        work(size)
    done, total = map(int, re.findall(r"(\d+)/(\d+)", capsys.readouterr().err)[-1])
    assert done < total


def test_no_worker_outlives_a_batch_that_is_interrupted_again_and_again(monkeypatch):
    solve_members, working, interrupts = engine_batch._solve_members, [], []

    def slow(address, first, end):
        working.append(first)
        for _ in range(3 if first == 0 else 0):
            time.sleep(0.05)
            interrupts.append(signal.pthread_kill(threading.main_thread().ident, signal.SIGINT))
        time.sleep(0.1)
        solve_members(address, first, end)
        working.remove(first)

    batch(2)
    monkeypatch.setattr(engine_batch, "_solve_members", slow)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            batch(200)
        assert not working and len(interrupts) == 3
    finally:
        signal.signal(signal.SIGINT, previous)


def test_the_time_limit_reaches_the_mixing_and_the_finish(monkeypatch):
    """On equations whose singular values fall over 14 digits. The clock moves by one at each look."""
    rng = np.random.default_rng(0)
    U, V = (np.linalg.qr(rng.standard_normal((size, 400)))[0] for size in (400, 800))
    A = U * np.logspace(0, -14, 400) @ V.T
    b, looks = A @ rng.random(800), itertools.count()
    model = Model(A, b, b, rng.random(800), 0, np.inf)
    monkeypatch.setattr("detlp_jit.interface.model.working_clock", lambda: next(looks))
    assert solve_model(model, Options(exact_data=True), time_limit=1e9).status == Status.OPTIMAL
    count = next(looks)
    for limit in (6, count // 2, count - 3):
        before = next(looks)
        assert solve_model(model, Options(exact_data=True), time_limit=limit).status == Status.ITERATION_LIMIT
        assert next(looks) - before <= limit + 8
