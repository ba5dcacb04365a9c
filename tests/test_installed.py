"""The package as a user has it: its cache, its extras, and results that were stored earlier."""

import os
import pickle
import runpy
import shutil
import sys
import tempfile
import types
import zipfile
from fractions import Fraction
from pathlib import Path

import pytest
from oracle import run_python

import detlp_jit as lp
from detlp_jit.compiler import cache
from detlp_jit.compiler.stamps import stamp
from detlp_jit.engine.entries import solve_equations
from detlp_jit.engine.pipeline import solve_as_given

PACKAGE, TESTS = Path(lp.__file__).parent, Path(__file__).parent

SCRIPT = """
import numpy as np
from detlp_jit import kernels
from detlp_jit.compiler import notice
with notice.on_compile(lambda line: print("compiling", "writable" not in line)):
    print(notice.announced("it", kernels.over_threshold)(np.arange(3.0), 0.5).tolist())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="sets the user's cache folder as Linux does")
def test_a_folder_that_cannot_be_written(tmp_path):
    """Permissions do not stop root, so a file stands where each folder would have to be."""
    shutil.copytree(PACKAGE, tmp_path / "detlp_jit", ignore=shutil.ignore_patterns("__pycache__"))
    for blocked in ("detlp_jit/__pycache__", "no home"):
        (tmp_path / blocked).touch()

    def run(home):
        return run_python(SCRIPT, tmp_path, XDG_CACHE_HOME=str(tmp_path / home), NUMBA_CACHE_DIR="")

    answer = "[1, 2]"
    assert run("no home") == ["compiling False", answer]
    assert run("home") == ["compiling True", answer]
    assert run("home") == [answer]


def test_a_damaged_cache_is_compiled_again(tmp_path):
    compiled, loaded = ["compiling True", "[1, 2]"], ["[1, 2]"]
    assert run_python(SCRIPT, NUMBA_CACHE_DIR=str(tmp_path)) == compiled
    for pattern in ("*.nbc", "*.nbi"):
        (stored,) = tmp_path.rglob(pattern)
        stored.write_bytes(stored.read_bytes()[:100])
        assert run_python(SCRIPT, NUMBA_CACHE_DIR=str(tmp_path)) == compiled
        assert run_python(SCRIPT, NUMBA_CACHE_DIR=str(tmp_path)) == loaded


def test_a_cache_that_can_only_be_read_is_used(tmp_path):
    """Permissions do not stop root, so an audit hook refuses every write."""
    read_only = f"""
import os, sys
def refuse(event, args):
    if event == "open" and str(args[0]).startswith({str(tmp_path)!r}) and args[2] & (os.O_WRONLY | os.O_RDWR):
        raise PermissionError(13, "read-only")
sys.addaudithook(refuse)"""
    assert run_python(SCRIPT, NUMBA_CACHE_DIR=str(tmp_path)) == ["compiling True", "[1, 2]"]
    assert run_python(read_only + SCRIPT, NUMBA_CACHE_DIR=str(tmp_path)) == ["[1, 2]"]


def test_an_edit_in_a_zip_compiles_only_what_depends_on_it(tmp_path):
    def run(edited, old, new):
        with zipfile.ZipFile(tmp_path / "package.zip", "w") as archive:
            for source in PACKAGE.rglob("*.py"):
                text = source.read_text("utf-8")
                name = source.relative_to(PACKAGE.parent).as_posix()
                archive.writestr(name, text.replace(old, new) if source.name == edited else text)
        script = f"import sys; sys.path.insert(0, 'package.zip'){SCRIPT}assert '.zip' in kernels.__file__"
        return run_python(script, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache"))

    assert run("", "", "") == ["compiling True", "[1, 2]"] and list((tmp_path / "cache").rglob("*.nbc"))
    assert run("woodbury.py", "_BAND = 128", "_BAND = 64") == ["[1, 2]"]
    assert run("drift.py", ">= threshold", "< threshold") == ["compiling True", "[0]"]


def test_a_stamp_follows_calls_and_constants_but_not_entries(monkeypatch):
    def stamps():
        return [stamp(each.__wrapped__, ()) for each in (solve_equations, solve_as_given)]

    before = stamps()
    monkeypatch.setattr("detlp_jit.problem.verdict.RISK", 1.0)
    assert stamps()[0] == before[0] and stamps()[1] != before[1]


def test_a_standard_error_that_can_only_write(tmp_path):
    script = """
        import sys, types, numpy as np
        from detlp_jit import kernels
        from detlp_jit.compiler import notice
        sys.stderr = types.SimpleNamespace(write=len, flush=lambda: None)
        print(notice.announced("it", kernels.over_threshold)(np.arange(3.0), 0.5).tolist())
    """
    assert run_python(script, NUMBA_CACHE_DIR=str(tmp_path)) == ["[1, 2]"]


def test_ctrl_c_while_machine_code_is_generated(tmp_path):
    script = """
        import numpy as np
        from numba.core import codegen
        def interrupt(*_):
            raise KeyboardInterrupt
        codegen.CPUCodeLibrary._object_compiled_hook = interrupt
        from detlp_jit import kernels
        from detlp_jit.compiler import notice
        try:
            notice.announced("it", kernels.over_threshold)(np.arange(3.0), 0.5)
        except KeyboardInterrupt:
            print("interrupted")
    """
    assert run_python(script, NUMBA_CACHE_DIR=str(tmp_path)) == ["interrupted"]


def test_the_engine_stays_compiled_while_jit_is_disabled(tmp_path):
    script = """
        import numba, detlp_jit as lp
        print(round(lp.solve([[1, 1]], [2], [3, 1]).objective, 6), numba.config.DISABLE_JIT)
    """
    assert run_python(script, NUMBA_DISABLE_JIT="1", NUMBA_CACHE_DIR=str(tmp_path)) == ["2.0 1"]


def test_types_are_shipped():
    assert (PACKAGE / "py.typed").is_file()


@pytest.mark.parametrize(
    ("module", "extra", "use"),
    [
        ("flint", "exact", lambda: lp.solve_exact([[1]], [1], [1])),
        ("matplotlib.figure", "plot", lambda: lp.plot_progress([])),
        ("tqdm.auto", "progress", lambda: lp.solve_batch([[[1]]], [[1]], [[1]], progress=True)),
        ("cvxpy", "cvxpy", lambda: runpy.run_module("detlp_jit.cvxpy_solver")),
        ("dask.distributed", "dask", lambda: runpy.run_path(TESTS.parent / "examples" / "dask_sweep.py")),
    ],
)
def test_a_missing_extra_names_its_command(module, extra, use, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.delitem(sys.modules, "detlp_jit.cvxpy_solver", raising=False)
    with pytest.raises((ImportError, SystemExit), match=rf'pip install "\.\[{extra}\]"'):
        use()


def test_records_that_release_0_1_pickled():
    """The model is min 3·x0 + x1 with x0 + x1 = 2. Never write this file anew: users hold ones like it."""
    stored = pickle.loads((TESTS / "records_0_1.pickle").read_bytes())
    kinds = lp.Model, lp.Options, lp.Schedule, lp.Result, lp.BatchResult, lp.ExactResult, lp.Progress
    assert tuple(map(type, stored)) == kinds
    model, options, schedule, result, batch, exact, progress = stored
    assert lp.solve_model(model, options).x.tolist() == result.x.tolist() == [0, 2]
    assert (result.status, result.basis.tolist(), result.work.pivots) == (lp.Status.OPTIMAL, [1], 1)
    problem = model.A, model.row_lower, model.c
    assert lp.solve(*problem, start=result).objective == pytest.approx(2)
    assert lp.solve_short_step(*problem, 2, 1e-6, schedule).objective == pytest.approx(2, abs=1e-5)
    assert (batch.objective[0], exact.objective, progress.iteration) == (pytest.approx(2), Fraction(2), 1)


def test_working_states_that_release_0_1_pickled():
    state, path, step = pickle.loads((TESTS / "states_0_1.pickle").read_bytes())
    assert (type(state), type(path), type(step)) == (lp.Projection, lp.Path, lp.Step)
    assert lp.projection_update(state, [1, 1], [1, 1], [1, 3])[3] == pytest.approx([2, 2])
    assert step.taken and lp.short_step_advance(path).taken and path.A @ path.x == pytest.approx(path.b)


def test_stamps_hold_under_the_users_choice_of_locators(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "detlp_jit", ignore=shutil.ignore_patterns("__pycache__"))
    chosen = {"NUMBA_CACHE_LOCATOR_CLASSES": "InTreeCacheLocator", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert run_python(SCRIPT, tmp_path, **chosen) == ["compiling True", "[1, 2]"]
    assert run_python(SCRIPT, tmp_path, **chosen) == ["[1, 2]"]
    with open(tmp_path / "detlp_jit" / "compiler" / "errors.py", "a") as upgraded:
        upgraded.write("# A file on which the kernel depends.\n")
    assert run_python(SCRIPT, tmp_path, **chosen) == ["compiling True", "[1, 2]"]


def test_a_folder_is_probed_once_on_windows(tmp_path, monkeypatch):
    """There `tempfile` takes a refusal for a name in use, if os.access calls the folder writable."""
    attempts = []

    def refuse(*_, **__):
        attempts.append(1)
        assert len(attempts) < 9
        raise PermissionError(13, "access is denied")

    with monkeypatch.context() as patch:
        patch.setattr(tempfile, "_os", types.SimpleNamespace(**vars(os) | {"name": "nt", "open": refuse}))
        patch.setattr(os, "open", refuse)
        assert not cache._is_writable(tmp_path)
    assert len(attempts) == 1


def test_the_helpers_of_precompile_share_a_relative_cache(tmp_path):
    script = """
        import importlib, subprocess, numba
        precompile = importlib.import_module("detlp_jit.interface.precompile")
        precompile.build_unclaimed, start = lambda claims: None, subprocess.Popen
        show = "import os; print(os.path.abspath(os.environ['NUMBA_CACHE_DIR']))"
        subprocess.Popen = lambda command, **more: start([*command[:2], show], **more)
        precompile._share_out()
    """
    printed = run_python(script, tmp_path, NUMBA_CACHE_DIR="here", NUMBA_NUM_THREADS="2")
    assert printed == [str(tmp_path / "here")]


@pytest.mark.parametrize("name", ["NullCache", "CompileResultCacheImpl"])
def test_without_a_private_class_of_numbas_cache_it_warns_and_runs(name, tmp_path):
    script = f"""
import types, warnings, numba.core
warnings.showwarning = lambda message, *_: print("disk cache" in str(message))
numba.core.caching = types.SimpleNamespace(**vars(numba.core.caching))
del numba.core.caching.{name}
import numpy as np
from detlp_jit import kernels
print(kernels.over_threshold(np.arange(3.0), 0.5).tolist())"""
    assert run_python(script, NUMBA_CACHE_DIR=str(tmp_path)) == ["True", "[1, 2]"]
    assert not list(tmp_path.rglob("*.nbc"))


def test_without_a_hook_of_numbas_compiler_the_import_says_so():
    script = """
        import numba.core.ir_utils
        del numba.core.ir_utils.alias_analysis_extensions
        try:
            import detlp_jit
        except ImportError as error:
            print("alias_analysis_extensions" in str(error), "install an earlier Numba" in str(error))
    """
    assert run_python(script) == ["True True"]


def test_the_version_of_a_benchmark_follows_its_workload(tmp_path):
    shutil.copytree(TESTS.parent / "benchmarks", tmp_path / "benchmarks")
    script = "from benchmarks import tracked; print(tracked.time_kernel.version, tracked.time_sparse.version)"
    (before,) = run_python(script, tmp_path)
    families = tmp_path / "benchmarks" / "families.py"
    families.write_text(
        families.read_text("utf-8").replace("uniform(0.1, 2, (count", "uniform(0.15, 2, (count"), "utf-8"
    )
    (after,) = run_python(script, tmp_path)
    assert [old == new for old, new in zip(before.split(), after.split(), strict=True)] == [False, True]
