"""Every example, docstring example and code block of the docs runs."""

import doctest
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
from detlp_jit import cvxpy_solver, linopy_solver, pulp_solver
from detlp_jit.__main__ import main
from detlp_jit.interface import scipy_compat, solve

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem)
def test_example(example, capsys):
    if "__main__" in example.read_text("utf-8"):  # It starts processes that import it again.
        assert subprocess.check_output([sys.executable, example], timeout=600)
    else:
        runpy.run_path(example)
        assert capsys.readouterr().out


@pytest.mark.parametrize(
    "module",
    [solve, scipy_compat, cvxpy_solver, linopy_solver, pulp_solver],
    ids=lambda module: module.__name__,
)
def test_docstrings(module):
    failed, attempted = doctest.testmod(module)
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
