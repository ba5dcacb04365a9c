"""Jitted callers link to the engine, and the user's process stays as it was."""

import ctypes
import gc
import os
import platform
import shutil
import subprocess
import sys
import weakref
from pathlib import Path

import numpy as np
import pytest
from numba import njit, prange
from oracle import run_python

import detlp_jit as lp
from benchmarks.families import planted
from detlp_jit.compiler import jit, lapack, linking

USER = """
import numba, numpy as np, detlp_jit as lp

@numba.njit(cache=True, nogil=True)
def cost(b):
    return lp.solve(np.ones((1, 2)), b, np.arange(1.0, 3.0), lp.Options(vertex=True)).objective
"""


def test_a_cached_caller_runs_the_engine_that_is_installed(tmp_path):
    (tmp_path / "user.py").write_text(USER)
    script = """
        from user import *
        try:
            print(cost(np.full({}, 3.0)), len(cost.stats.cache_hits))
        except ValueError as error:
            print(error, len(cost.stats.cache_hits))
    """
    assert run_python(script.format(1), tmp_path) == ["3.0 0"]
    assert run_python(script.format(1), tmp_path) == ["3.0 1"]
    shutil.copytree(
        Path(lp.__file__).parent, tmp_path / "detlp_jit", ignore=shutil.ignore_patterns("__pycache__")
    )
    checks = tmp_path / "detlp_jit" / "problem" / "checks.py"
    checks.write_text(
        checks.read_text("utf-8").replace('"b has {} entries', '"upgraded, b has {} entries'), "utf-8"
    )
    assert run_python(script.format(2), tmp_path) == ["upgraded, b has 2 entries, but A has 1 rows 1"]


def test_a_caller_cached_with_the_first_release_is_compiled_anew(tmp_path):
    """Its file is a pickle that names modules of that release."""
    (tmp_path / "user.py").write_text(USER)
    script = "from user import *; print(cost(np.ones(1)), cost.stats.cache_path, len(cost.stats.cache_hits))"
    first = run_python(script, tmp_path)
    (stored,) = Path(first[0].removeprefix("1.0 ").removesuffix(" 0")).glob("user*.nbc")
    stored.write_bytes(b"cdetlp_jit.api\nsolve\n.")
    assert run_python(script, tmp_path) == first


def test_a_caller_of_an_entry_that_is_gone_is_told_what_to_do():
    with pytest.raises(RuntimeError, match="delete"):
        linking.address_of("detlp_jit.solve_standard.0")


def test_first_calls_that_coincide(tmp_path):
    (tmp_path / "user.py").write_text(USER)
    script = """
        import threading
        from concurrent.futures import ThreadPoolExecutor
        from user import *
        cost.compile("(float64[::1],)")
        gate = threading.Barrier(6)
        def work(k):
            gate.wait()
            return cost(np.full(1, 1.0 * k)) if k % 2 else lp.solve([[1, 1]], [k], [1, 2]).objective
        print([round(found, 6) for found in ThreadPoolExecutor(6).map(work, range(1, 7))])
    """
    assert run_python(script, tmp_path) == ["[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]"]


def test_first_calls_and_batches_inside_a_prange():
    script = """
        import numba, numpy as np, detlp_jit as lp
        from benchmarks.families import planted

        @numba.njit(parallel=True)
        def both(A, b, c, options):
            single, batched = np.zeros(4), np.zeros(4)
            for k in numba.prange(4):
                single[k] = lp.solve(A[0], b[0], c[0], options).objective
                batched[k] = lp.solve_batch(A, b, c).objective[k]
            return single, batched

        A, b, _, c = planted(30, 60)[:4]
        found = both(A[None], np.tile(b, (200, 1)), c[None], lp.Options())
        print(np.allclose(found, lp.solve(A, b, c).objective), numba.threading_layer())
    """
    assert run_python(script, NUMBA_THREADING_LAYER="workqueue") == ["True workqueue"]


def test_a_start_from_outside_a_prange_goes_in_a_list():
    @njit(parallel=True)
    def sweep(A, b, c):
        starts, costs = [lp.solve(A, b[0], c)], np.zeros(len(b))
        for k in prange(len(b)):
            costs[k] = lp.solve(A, b[k], c, lp.Options(tol=1e-9), start=starts[0]).objective
        return costs

    A, b, _, c = planted(5, 10)[:4]
    costs = sweep(A, b * np.arange(1.0, 5)[:, None], c)
    np.testing.assert_allclose(costs, lp.solve(A, b, c).objective * np.arange(1, 5), rtol=1e-7)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_forked_after_a_batch_has_its_prange():
    script = """
        import os, numba, numpy as np, detlp_jit as lp
        lp.solve_batch(np.ones((5000, 1, 2)), [[1]], [[1, 2]])
        try:
            print(numba.threading_layer())
        except ValueError:
            print("not started", flush=True)

        @numba.njit(parallel=True)
        def total(n):
            found = 0
            for k in numba.prange(n):
                found += k
            return found

        if os.fork() == 0:
            os._exit(total(10))
        print(os.waitstatus_to_exitcode(os.wait()[1]))
    """
    assert run_python(script) == ["not started", "45"]


ONE, TWO = np.ones(1), np.ones(2)


@pytest.mark.parametrize(
    "refused",
    [
        lambda A: lp.solve(A, ONE, TWO),
        lambda A: lp.solve(A, TWO, TWO, lp.Options(tol=2)),
        lambda A: lp.solve_general(A, TWO, TWO, TWO, TWO, TWO * np.nan),
        lambda A: lp.solve_model(lp.Model(A, TWO, TWO, TWO * np.inf, TWO, TWO)),
        lambda A: lp.solve_batch(A[None], ONE[None], TWO[None]),
        lambda A: lp.solve_short_step(A, TWO, TWO, -1, 0.1),
        lambda A: lp.projection_init(A, TWO, TWO, TWO, 0.1),
        lambda A: lp.kernels.woodbury_update(A, np.array([2]), ONE),
        lambda A: lp.kernels.projection_matrix(A, -TWO),
    ],
)
def test_a_refused_call_lets_go_of_the_matrix(refused):
    A = np.ones((2, 2))
    with pytest.raises(ValueError):
        refused(A)
    watcher = weakref.ref(A)
    del A
    gc.collect()
    assert watcher() is None


def test_nothing_that_the_engine_allocates_stays_behind():
    script = """
        import contextlib, numpy as np, scipy.sparse, detlp_jit as lp
        from numba.core.runtime import rtsys
        from benchmarks.families import ours, planted
        from benchmarks.hard_families import signed_fit
        lp.solve_model(signed_fit(1))
        with contextlib.suppress(ValueError):
            lp.solve_model(signed_fit(1)._replace(c=[1]))
        for size in (5, 330):
            ours(planted(size, 2 * size), lp.Options(vertex=True), ours(planted(size, 2 * size))())()
        lp.solve_batch(np.ones((5000, 1, 2)), [[1]], [[1, 2]])
        counts = rtsys.get_allocation_stats()
        print(counts.mi_alloc > 500, counts.mi_alloc - counts.mi_free)
    """
    assert run_python(script, NUMBA_NRT_STATS="1") == ["True 0"]


@pytest.mark.parametrize("integer", [ctypes.c_int32, ctypes.c_int64])
def test_the_width_of_lapacks_integers_is_found(integer):
    @ctypes.CFUNCTYPE(None, *[ctypes.POINTER(integer)] * 3)
    def ilaver(major, minor, patch):
        major[0], minor[0], patch[0] = 3, 12, 0

    assert lapack.integer_bytes(ctypes.cast(ilaver, ctypes.c_void_p).value) == ctypes.sizeof(integer)


def test_a_lapack_with_wide_integers_is_refused():
    script = """
        import ctypes, numba.extending
        def write(major, minor, patch):
            major[0] = 3
        wide = ctypes.CFUNCTYPE(None, *[ctypes.POINTER(ctypes.c_int64)] * 3)(write)
        numba.extending.get_cython_function_address = lambda *_: ctypes.cast(wide, ctypes.c_void_p).value
        try:
            import detlp_jit
        except ImportError as error:
            print("64-bit" in str(error))
    """
    assert run_python(script) == ["True"]


def test_the_accelerator_is_for_tested_releases_only():
    tested = f"{jit.TESTED_RELEASES[-1]}.1"
    assert jit.accelerates(tested, plain="") and not jit.accelerates(tested, plain="1")
    assert not jit.accelerates("0.99.0", plain="")
    script = """
        import detlp_jit
        print([name for name in ("accelerator", "lean") if hasattr(detlp_jit.compiler, name)])
    """
    assert run_python(script, DETLP_PLAIN_NUMBA="1") == ["[]"]


def test_each_folder_imports_only_from_those_above_it():
    order = [
        "records",
        "extras",
        "compiler",
        "kernels",
        "linalg",
        "problem",
        "reduce",
        "interior",
        "simplex",
        "engine",
    ]
    order += ["files", "interface", "explain", "chunks", "command"]
    for at, folder in enumerate(order):
        for source in (Path(lp.__file__).parent / folder).rglob("*.py"):
            text = source.read_text("utf-8")
            assert not [later for later in order[at + 1 :] if f"..{later}." in text], source
            if folder != "compiler":
                assert "numba.core" not in text and "llvmlite" not in text, source


@pytest.mark.skipif(sys.platform != "linux", reason="needs a pseudo-terminal")
def test_only_a_person_hears_of_compiling(tmp_path):
    script = "from detlp_jit.compiler import jit, notice; from detlp_jit import kernels; import numpy as np\n"
    script += "notice.announced('a method', kernels.over_threshold)(np.ones(1), 0.5)"

    def run(cache, errors):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / cache)}
        return subprocess.run(
            [sys.executable, "-c", script], env=environment, stderr=errors, check=True
        ).stderr

    screen, terminal = os.openpty()
    run("first", terminal)
    run("first", terminal)
    assert os.read(screen, 999).decode().splitlines() == [
        "detlp_jit: compiling a method, which takes up to half a minute; "
        "this happens once, and `detlp-jit --precompile` does it all ahead"
    ]
    assert run("second", subprocess.PIPE) == b""
    os.close(screen)
    os.close(terminal)


def test_nothing_compiles_after_precompile():
    lp.precompile()
    script = """
        import numpy as np, detlp_jit as lp
        from numba.core import event
        from benchmarks.families import ours, planted
        with event.install_recorder("numba:compile") as compiled:
            for model in (planted(3, 6), planted(330, 700)):
                ours(model, lp.Options(vertex=True))()
                lp.solve_general(*model[:6])
                lp.solve_model(model)
            lp.solve_batch([[[1, 1]]], [[1]], [[1, 2]])
            lp.solve_short_step([[1, 1]], [1], [1, 2], 1, 0.1)
            lp.short_step_advance(lp.short_step_init([[1, 1]], [1], [1, 2], 1, 0.1))
            state = lp.projection_init([[1, 1]], [1, 1], [1, 1], [1, 3], 0.1)
            lp.projection_update(state, [2, 1], [1, 1], [1, 3])
        print(len(compiled.buffer))
    """
    assert run_python(script) == ["0"]


def test_dense_problems_load_none_of_the_sparse_methods():
    script = """
        from benchmarks.families import FAMILIES, ours, planted
        from benchmarks.sparse_families import dispatch
        from detlp_jit import Options, solve_model
        from detlp_jit.compiler import linking
        loaded, builders = set(), linking._builders
        for key, build in builders.items():
            builders[key] = lambda key=key, build=build: loaded.add(key.split(".")[1]) or build()
        sparse = {"presolve_sparse", "plan_factor", "factor_sparse", "factor_sparsely"}
        for model in (planted(330, 700), FAMILIES["game"](0)):
            ours(model, Options(vertex=True))()
        print("resume_vertex" in loaded, sorted(loaded & sparse))
        solve_model(dispatch(500), Options(vertex=True, method=1))
        print(sorted(sparse - loaded))
    """
    assert run_python(script) == ["True []", "[]"]


def test_the_entries_that_released_callers_name_are_there():
    """With the layouts of their frames. A function that a user has cached holds these keys."""
    released = (
        "count_members.95ab6879 solve_members.843785a1 check_standard.70bc1789 check_matrix.a2d8a6ea "
        "check_projection.e10c9b2b conclude.ff94ceaa solve_standard.7bc41ea9 solve_dense.388d990b "
        "solve_equations.79e07501 solve_bounded.efdb2aa5 check_members.02d9889a spread_members.867cf3cd "
        "check_pattern.8c6e062b check_model.3ac275a6 densify.102c65df check_entries.a59dd901 "
        "new_solver.f7389a93 copy_solver.b24cc10e grow_solver.79e68903 append_lines.36f05793 "
        "step_solver.0c6d68e2"
    )
    assert all(linking.address_of(f"detlp_jit.{key}") for key in released.split())


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="it names x86 processors")
@pytest.mark.parametrize(
    ("name", "expected"), [("generic", "0 0 0"), ("haswell", "1 1 0"), ("x86-64-v4", "1 1 1")]
)
def test_a_processor_that_is_only_named_gets_its_instructions(name, expected, monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CPU_NAME", name)
    monkeypatch.setenv("NUMBA_CPU_FEATURES", "")
    script = """
        from detlp_jit.compiler import processor
        print(*map(int, (processor.HAS_FUSED, processor.HAS_MASKED_LOADS, processor.WIDE_REGISTERS)))
    """
    assert run_python(script, tmp_path) == [expected]
