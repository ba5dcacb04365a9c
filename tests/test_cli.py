import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest
from oracle import highs_on_file

from detlp_jit import __version__
from detlp_jit.__main__ import main

WORKSHOP = Path(__file__).parents[1] / "examples" / "workshop.mps"


@pytest.fixture
def run(capsys, tmp_path):
    def run(*flags, old="", new=""):
        (tmp_path / "model.mps").write_text(WORKSHOP.read_text().replace(old, new))
        return main([str(tmp_path / "model.mps"), *map(str, flags)]), *capsys.readouterr()

    return run


def test_size_log_and_verdict(run):
    code, out, _ = run("--method", "interior", old="WORKSHOP", new="\x1b[2J")
    lines = out.splitlines()
    assert code == 0 and lines[0] == r"\x1b[2J: 3 rows, 3 columns, 8 non-zeros"
    assert lines[1].split()[:2] == ["iter", "objective"] and lines[-1].startswith("optimal after")
    assert run("--quiet", "--method", "interior")[1].splitlines() == lines[-1:]


def test_json_is_alone_on_standard_output(run):
    code, out, err = run("--json", "--vertex")
    answer = json.loads(out)
    assert (code, answer["status"]) == (0, "optimal") and "optimal after" in err
    assert answer["x"] == pytest.approx({"TABLES": 13.75, "CHAIRS": 27.5, "SHELVES": 10})
    assert answer["y"] == pytest.approx({"TIMBER": 0, "HOURS": 18.75, "SEATS": -7.5})
    assert answer["objective"] == pytest.approx(2312.5) and answer["gap"] <= 1e-8


def test_flags_and_other_verdicts(run):
    assert json.loads(run("--json", old="MAX", new="MIN")[1])["objective"] == pytest.approx(-150)
    assert json.loads(run("--json", "--maximize", old="MAX", new="MIN")[1])["objective"] == pytest.approx(
        2312.5
    )
    assert run("--relax", old=" UP ", new=" UI ")[0] == 0
    code, out, _ = run("--json", "--time-limit", 0)
    assert (code, json.loads(out)["status"]) == (1, "iteration_limit")
    code, out, _ = run("--json", old="130.0", new="-1")
    assert (code, json.loads(out)["status"], json.loads(out)["objective"]) == (1, "infeasible", None)


def rows_of(out):
    return [line.split() for line in out.splitlines()]


def test_the_report(run):
    lines = rows_of(run(old="CHAIRS", new="\x1b[1m")[1])
    assert [r"\x1b[1m", "27.5", "0"] in lines and ["HOURS", "<=", "120", "18.75"] in lines
    assert ["TIMBER", "<=", "130", "3.75"] in lines[lines.index(["rows", "with", "slack:", "1"]) :]
    assert ["SHELVES", "10", "21.25", "40", "18.75", "inf"] in rows_of(run("--sensitivity")[1])
    assert ["TIMBER", "row", "<=", "-1", "1"] in rows_of(run(old="130.0", new="-1")[1])
    assert ["TABLES", "0.5"] in rows_of(run(old=" L  ", new=" G  ")[1])


def test_a_long_report_is_cut_short_and_lp_format_is_told_by_content(tmp_path, capsys):
    names = [f"x{j}" for j in range(99)]
    (tmp_path / "model.mps").write_text(
        f"max {' + '.join(names)}\nst\n" + "".join(f"{x} <= 1\n" for x in names) + "end"
    )
    assert main([str(tmp_path / "model.mps")]) == 0
    out = capsys.readouterr().out
    assert out.count("and 74 more") == 2 and "objective 99," in out
    assert main([str(tmp_path / "model.mps"), "--full"]) == 0 and "more" not in capsys.readouterr().out


def test_a_price_comes_first_and_a_conflict_is_whole(tmp_path, capsys):
    def report(last):
        chain = "".join(f" link{k}: x{k} - 2 x{k + 1} = 0\n" for k in range(30))
        (tmp_path / "chain.lp").write_text(f"max\n x30\nst\n{chain} cap: x0 <= 0\n {last}\nend")
        main([str(tmp_path / "chain.lp")])
        return rows_of(capsys.readouterr().out)

    lines = report("")
    assert lines[lines.index(["name", "is", "bound", "price"]) + 1][0] == "cap"
    lines = report("need: x30 >= 1")
    assert all([f"link{k}", "row", "=", "0", f"{2 ** (30 - k):.7g}"] in lines for k in range(30))
    assert ["need", "row", ">=", "1", "1"] in lines


def test_the_sense_the_limit_and_the_vertex(run):
    def answer(*flags, **edit):
        return json.loads(run("--json", *flags, **edit)[1])

    assert (
        answer("--minimize")["objective"] == -150
        and answer("--max", old="MAX", new="MINIMUM")["objective"] > 0
    )
    assert answer("--max-iter", 2)["status"] == "iteration_limit"
    assert answer("--method", "interior")["x"]["SHELVES"] == 10
    assert answer("--method", "interior", "--no-vertex", "--tol", 1e-3)["x"]["SHELVES"] < 10


def test_write_converts(tmp_path, capsys):
    assert main([str(WORKSHOP.with_suffix(".lp")), "--write", str(tmp_path / "copy.mps")]) == 0
    assert not capsys.readouterr().out and highs_on_file(tmp_path / "copy.mps") == pytest.approx(2312.5)


def test_what_json_and_csv_hold(run, tmp_path):
    def table(*flags, **edit):
        answer = json.loads(run("--json", "--solution", tmp_path / "answer.csv", *flags, **edit)[1])
        with open(tmp_path / "answer.csv", newline="") as file:
            return answer, {line["name"]: line for line in csv.DictReader(file)}

    answer, lines = table("--sensitivity", old="TABLES", new="=A1")
    assert answer["reduced_costs"]["SHELVES"] == float(lines["SHELVES"]["price"]) == pytest.approx(21.25)
    assert answer["row_activities"]["TIMBER"] == float(lines["TIMBER"]["value"]) == pytest.approx(126.25)
    assert (
        answer["ranges"]["rhs_lower"]["TIMBER"]
        == float(lines["TIMBER"]["range_lower"])
        == pytest.approx(126.25)
    )
    assert float(lines["'=A1"]["value"]) == 13.75 and float(lines["optimal"]["value"]) == 2312.5
    answer, lines = table(old="130.0", new="-1")
    assert answer["conflict"]["row_upper"] == ["TIMBER"] and lines["TIMBER"]["conflict"] == "upper"
    assert run("--solution", tmp_path / "model.mps")[0] == 2


def test_plot(run, tmp_path):
    assert run("--plot", tmp_path / "plot.png")[0] == 0
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "edit", "cause"),
    [
        (["--tol", "0"], {}, "--tol"),
        (["--tol", "x"], {}, "--tol"),
        (["--time-limit", "nan"], {}, "--time-limit"),
        (["--solution", "no/such/folder/answer.csv"], {}, "cannot write"),
        (["--max-iter", "-1"], {}, "--max-iter"),
        (["--maximize", "--minimize"], {}, "not allowed"),
        (["--write", "copy.lp"], {}, "only MPS"),
        (
            [],
            {"old": "SHELVES           10.0\nEND", "new": "SHELVES\nEND"},
            "bound of column 'SHELVES' has no value",
        ),
        ([], {"old": "BOUNDS\n", "new": ""}, "header BOUNDS is missing"),
        (["--bogus"], {}, "--bogus"),
        (["--plot", "plot.xyz"], {}, "--plot"),
        (["--plot", "no/such/folder/plot.png"], {}, "cannot write"),
        ([], {"old": " UP ", "new": " UI "}, "--relax"),
        (["--json"], {"old": "ENDATA", "new": ""}, "truncated"),
    ],
)
def test_bad_input_is_one_line(run, flags, edit, cause):
    code, out, err = run(*flags, **edit)
    assert (code, out, len(err.splitlines())) == (2, "", 1) and cause in err


def test_a_missing_file_or_extra(run, monkeypatch, capsys):
    assert main(["absent.mps"]) == 2 and "absent.mps" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    code, _, err = run("--plot", "plot.png")
    assert code == 2 and 'pip install ".[plot]"' in err


def test_as_a_module():
    out = subprocess.run(
        [sys.executable, "-m", "detlp_jit", "--version"], capture_output=True, text=True, check=True
    )
    assert out.stdout == f"detlp-jit {__version__}\n"
