"""Every example, docstring example and code block of the docs runs."""

import doctest
import inspect
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import detlp_jit
from detlp_jit import cvxpy_solver, kernels, linopy_solver, pulp_solver, pyomo_solver
from detlp_jit.__main__ import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem)
def test_example(example, capsys):
    if "__main__" in example.read_text("utf-8"):  # It starts processes that import it again.
        assert subprocess.check_output([sys.executable, example], timeout=600)
    else:
        runpy.run_path(example)
        assert capsys.readouterr().out


EXPORTS = [
    *(getattr(detlp_jit, name) for name in detlp_jit.__all__),
    *(getattr(kernels, name).py_func for name in kernels.__all__),
    cvxpy_solver.DetLP,
    cvxpy_solver.register,
    linopy_solver.solve_linopy,
    pulp_solver.DetLP,
    pulp_solver.register,
    pyomo_solver.DetLP,
]
each_export = pytest.mark.parametrize("export", EXPORTS, ids=lambda export: export.__name__)


def section(export, title):
    """The names that a section of the docstring describes."""
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", inspect.getdoc(export), re.S | re.M)
    heads = re.findall(r"^\S.*", found[1], re.M) if found else []
    return [name.strip("* ") for head in heads for name in head.partition(" : ")[0].split(",")]


@each_export
def test_help_describes_every_argument_and_field(export):
    if hasattr(export, "_fields"):
        assert section(export, "Attributes") == list(export._fields)
    elif hasattr(export, "__members__"):
        assert section(export, "Attributes") == list(export.__members__)
    elif inspect.isfunction(export):
        signature = inspect.signature(export)
        assert section(export, "Parameters") == list(signature.parameters)
        assert bool(section(export, "Returns")) == (signature.return_annotation != "None")
    else:
        assert section(export, "Parameters")


@each_export
def test_the_example_in_its_help_runs(export, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = dict(vars(sys.modules[export.__module__]))
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(export), names, export.__name__, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


def run_asv(arguments, folder):
    """On a copy of the benchmarks, in a repository and a home of its own."""
    if not (folder / "asv.conf.json").exists():
        shutil.copy(ROOT / "asv.conf.json", folder)
        shutil.copytree(ROOT / "benchmarks", folder / "benchmarks")
        subprocess.run(["git", "init", "-qb", "main"], check=True)
        author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
        subprocess.run(["git", *author, "commit", "-qm", "Start", "--allow-empty"], check=True)
    environment = os.environ | {"HOME": str(folder)}
    subprocess.run([sys.executable, "-m", "asv", *arguments], env=environment, check=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_page(page, tmp_path, monkeypatch):
    """Python blocks share a namespace. The README's two commands are left to .ci/run."""
    text, namespace = page.read_text("utf-8"), {}
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for block in re.findall(r"```python\n(.*?)```", text, re.S):
        exec(compile(block, page.name, "exec"), namespace)
    for line in "".join(re.findall(r"```sh\n(.*?)```", text, re.S)).splitlines():
        program, *arguments = shlex.split(line)
        if program == "detlp-jit":
            assert main(arguments) == 0
        elif program == "asv":
            run_asv(arguments, tmp_path)
        else:
            assert page.name == "README.md" and line.startswith("python3 -m venv")
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert os.path.exists(page.parent / link)


def test_the_reference_names_every_export():
    text = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert all(f"`{name}" in text and hasattr(detlp_jit, name) for name in detlp_jit.__all__)
