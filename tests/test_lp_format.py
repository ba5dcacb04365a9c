import contextlib
import gzip
import random
import warnings

import numpy as np
import pytest
from oracle import INF, highs, highs_on_file, random_model, same_model

from detlp_jit import Status, read_lp, solve_model, write_mps
from detlp_jit.files import lp
from detlp_jit.files.words import number_words

TEXT = """\\ The workshop, without its range
Maximize
 profit: 90 tables + 30 chairs + 40 shelves - 150
Subject To
 timber: 5 tables + chairs + 3 shelves <= 130
 hours: 4 tables + 2 chairs + shelves <= 120
 seats: - 2 tables + chairs >= 0
Bounds
 shelves <= 10
End
"""
EXPECTED = [
    [[5, 1, 3], [4, 2, 1], [-2, 1, 0]],
    [-INF, -INF, 0],
    [130, 120, INF],
    [90, 30, 40],
    [0, 0, 0],
    [INF, INF, 10],
    -150,
    True,
]
FORMS = {
    "plain": TEXT,
    "gzip": gzip.compress(TEXT.encode()),
    "utf-16": TEXT.encode("utf-16"),
    "crlf": TEXT.replace("\n", "\r\n"),
    "upper case": TEXT.upper(),
    "short words": TEXT.replace("Maximize\n", "max").replace("Subject To", "s.t.").replace("<=", "<"),
    "colons": TEXT.replace("Maximize\n profit:", "max:").replace("To", "to:").replace("Bounds", "bounds:"),
    "no spaces": TEXT.replace(" ", "").replace("SubjectTo", "st"),
    "a term to a line": TEXT.replace(" + ", "\n+").replace(": ", ":\n").replace(" >=", "\n>="),
    "no labels": TEXT.replace("timber:", "").replace("hours:", "").replace("seats:", ""),
    "numbers as labels": TEXT.replace("timber:", "1:").replace("hours:", "2a :"),
    "symbols": TEXT.replace("<=", "≤").replace(">=", "=>").replace("-", "−").replace("0 tables", "0*tables"),
    "brackets": TEXT.replace("tables", "x[a-1,2]").replace("chairs", "y(1)#0").replace("shelves", "e1"),
    "names like keywords": TEXT.replace("shelves", "bin").replace("hours", "end").replace("chairs", "free"),
    "number first": TEXT.replace("- 2 tables + chairs >= 0", "0 <= -2 tables\n + chairs").replace(
        "shelves <= 10", "10 >= shelves"
    ),
    "terms to collect": TEXT.replace("5 tables", "2 tables + 10 + 3e0 tables").replace("130", "140"),
    "empty sections": TEXT.replace("End", "bin\ngen\nsemi-continuous\nsos\nend"),
    "lazy rows": TEXT.replace(" hours", "Lazy Constraints 2\n hours").replace(
        " seats", "Delayed rows\n seats"
    ),
    "odd labels": TEXT.replace("timber:", "x=2:")
    .replace("hours:", "man-hours:")
    .replace("seats:", "bounds:\n"),
    "nested brackets": TEXT.replace("tables", "x[[1],[2,3]]"),
    "a bound after its header": TEXT.replace("Bounds\n", "Bounds -0 <="),
    "comments": TEXT.replace("130", "130 \\ in boards").replace("Bounds", "\\* all *\\\nBounds"),
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "model.lp").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_lp(tmp_path / "model.lp")

    return read


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_file(read, form):
    model = read(FORMS[form])
    assert [model.A.toarray().tolist(), *(part.tolist() for part in model[1:6]), *model[6:8]] == EXPECTED
    assert len(set(model.row_names)) == 3


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("shelves free", (-INF, INF, False)),
        ("-inf <= shelves <= +Infinity", (-INF, INF, False)),
        ("-1e30 <= shelves <= -2", (-INF, -2, False)),
        ("shelves <= -4\n shelves Free", (-INF, -4, False)),
        ("shelves = 3", (3, 3, False)),
        ("shelves >= -1\nshelves <= 4", (-1, 4, False)),
        ("2 <= shelves\nGenerals\nchairs shelves", (2, INF, True)),
        ("Binaries\n shelves", (0, 1, True)),
    ],
)
def test_bounds(read, lines, expected):
    model = read(TEXT.replace("shelves <= 10", lines))
    assert (model.lower[2], model.upper[2], model.integer[2]) == expected


def test_ranges_and_rows_without_terms(read):
    model = read("min\nst\n a: -1 <= x + y + 1 <= 4\n b: <= 2\n 3 >= x >= 2\n -y >= -inf\nend")
    assert (model.row_lower.tolist(), model.row_upper.tolist()) == ([-2, -INF, 2, -INF], [3, 2, 3, INF])
    assert model.row_names == ["a", "b", "c3", "c4"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("130", "130,5", "line 5: .*decimal comma"),
        ("5 tables", "5,5tables", "line 5: .*decimal comma"),
        ("130", "1_000", "line 5: expected the end of the line"),
        ("130", "2 chairs", "line 5: .*variables belong on the left"),
        ("5 tables", "1e999 tables", "line 5: .*not finite"),
        ("2 chairs + shelves", "2 chairs shelves", "line 6: expected \\+, - or a relation"),
        ("shelves", "low-shelves", "line 3: the hyphen in 'low-shelves'"),
        ("chairs", "chair-2", "line 3: the hyphen in 'chair-2'"),
        ("tables", "Cl-", "line 3: the hyphen in 'Cl-'"),
        (
            "seats: - 2 tables + chairs >= 0",
            "0 <= chairs\n - 2 tables <= 20",
            "line 8: .*may continue the row",
        ),
        ("End", "Binaries chairs\ns.c.\nshelves\nEnd", "line 12: semi-continuous"),
        ("<= 10", "<= -10", "line 9: column 'shelves' has a negative upper bound"),
        ("shelves <= 10", "1 <= shelves >= 2", "point the same way"),
        ("Subject To\n", "", "line 4: expected \\+, - or Subject To"),
        ("End", "", "truncated"),
        ("End", "End\nmore", "line 11: expected nothing after End"),
        (TEXT, "", "empty"),
        (TEXT, "NAME\nROWS", "line 1: this looks like MPS"),
        (TEXT, "max: 3x + 2y;\nc1: x <= 2;", "line 1: .*lp_solve"),
        ("- 150", "+ [ tables ^ 2 ] / 2", "line 3: quadratic"),
        ("5 tables", "tables * chairs", "line 5: quadratic"),
        (">= 0", "= 1 -> shelves >= 2", "line 7: indicator"),
        ("End", "Semi-continuous\n shelves\nEnd", "line 11: semi-continuous"),
        ("End", "SOS\n s: S1:: tables:1 chairs:2\nEnd", "line 11: SOS"),
        ("End", "General Constraints\n g: tables = MAX ( chairs )\nEnd", "line 11: general"),
        ("Maximize", "Maximize multi-objectives", "several objectives"),
    ],
)
def test_errors_give_file_line_and_cause(read, old, new, message):
    with pytest.raises(ValueError, match=rf"model\.lp, .*{message}"):
        read(TEXT.replace(old, new))


def test_what_highs_writes(tmp_path):
    solved = 0
    for seed in range(150):
        status, objective = highs(model := random_model(seed))
        if status == Status.OPTIMAL:
            write_mps(model, tmp_path / "ours.mps")
            highs_on_file(tmp_path / "ours.mps", tmp_path / "theirs.lp")
            assert solve_model(read_lp(tmp_path / "theirs.lp")).objective == pytest.approx(objective)
            solved += 1
    assert solved > 30


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("hours", "timber", "row 'timber' is repeated"),
        (" shelves <= 10", " shelfs <= 10", "line 9: column 'shelfs' is named only in Bounds"),
        ("End", "Generals\n chair\nEnd", "line 11: column 'chair' is named only in Generals"),
        ("- 2 tables + chairs", "chairs-2 tables", "line 7: the hyphen in 'chairs-2' is read as a minus"),
    ],
)
def test_likely_slips_get_a_warning(read, old, new, message):
    with pytest.warns(UserWarning, match=message) as caught:
        model = read(TEXT.replace(old, new))
    assert caught[0].filename == __file__
    assert model.A.toarray()[:, :3].tolist() == EXPECTED[0] and len(set(model.row_names)) == 3


def test_no_objective_and_a_column_named_like_a_section(read):
    model = read("Subject To\n x + bin <= 9\nGenerals\n bin x\nEnd")
    assert not model.c.any() and model.integer.all() and np.isinf(model.upper).all()


def test_mutations_give_a_value_error_or_the_model_of_the_general_reader(read, monkeypatch):
    def outcome(data):
        with contextlib.suppress(ValueError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return read(data)

    rng, models = random.Random(0), 0
    bounds = "-inf <= shelves <= 10\n chairs free\n tables = +2\nGenerals\n chairs"
    forms = [*FORMS.values(), *[TEXT, TEXT.replace("shelves <= 10", bounds)] * 20]
    assert all(lp.read_in_bulk(form.splitlines()) for form in forms[-2:])
    words = [
        *TEXT.encode().split(),
        b"\n",
        b"\0",
        b"\xff",
        b":",
        b"[",
        b"inf",
        b"free",
        b"*",
        b"=",
        b"gen",
        b" ",
        b"",
    ]
    for _ in range(6000):
        form = rng.choice(forms)
        data = bytearray(form if isinstance(form, bytes) else form.encode())
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 3, 12, 999])] = rng.choice(words)
        model = outcome(bytes(data))
        with monkeypatch.context() as patch:
            patch.setattr(lp, "read_in_bulk", lambda lines: None)
            general = outcome(bytes(data))
        assert (model is None) == (general is None), data
        if model is not None:
            assert same_model(model, general) and model[9:] == general[9:], data
            assert model.A.shape == (len(model.row_names), len(model.column_names))
            assert not np.isnan(np.concatenate(model[1:6])).any()
            models += 1
    assert models > 100


@pytest.mark.parametrize("longest", [1, 8, 9, 12, 13, 40])
def test_words_are_numbered_as_a_dictionary_would(longest):
    rng = random.Random(longest)
    stem = "".join(rng.choices("abé", k=longest))
    words = [(stem[: rng.randrange(longest)] + rng.choice("abé")).encode() for _ in range(3000)]
    words += [f"x{rng.randrange(9000)}".encode() for _ in range(9000)]
    ends = np.cumsum([len(word) for word in words])
    numbers, text = number_words(b"".join(words) + b" " * 8, np.r_[0, ends[:-1]], ends)
    distinct = list(dict.fromkeys(words))
    assert text.encode().split(b"\n") == distinct and [distinct[k] for k in numbers] == words


def diet(row, end="End"):
    return f"Minimize\n 3 oats + 5 rye\nSubject To\n fibre: {row} >= 4\n{end}\n"


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("0.2 (oats + rye)", "brackets do not group"),
        ("2(oats) + rye", "brackets do not group"),
        ("oats + rye/2", "nothing is divided"),
        ("oats/rye", "nothing is divided"),
        ("oats + 2 Rye", "'rye' and 'Rye' differ only in case"),
    ],
)
def test_algebra_and_slips_are_warned_of(row, cause, read):
    with pytest.warns(UserWarning, match=cause):
        read(diet(row))


@pytest.mark.filterwarnings("error")
def test_the_names_of_other_writers_pass(read):
    assert read(diet("x(1,2) + y_(a,_b) + flow(a/b) + km/h")).c.size == 6


def test_a_missing_end_and_a_fraction_say_what_to_do(read):
    with pytest.raises(ValueError, match="add it if the model is complete"):
        read(diet("oats", end=""))
    with pytest.raises(ValueError, match="no division"):
        read(diet("1/2 oats"))
