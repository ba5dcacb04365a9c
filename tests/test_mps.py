import bz2
import contextlib
import gzip
import random
import warnings
from pathlib import Path

import numpy as np
import pytest
from oracle import INF, same_model

from benchmarks.sparse_families import dispatch
from detlp_jit import read_mps, write_mps
from detlp_jit.files import mps, textfile

TEXT = (Path(__file__).parents[1] / "examples" / "workshop.mps").read_text()
SHELVES = " UP SALES     SHELVES           10.0"


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "model.mps").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_mps(tmp_path / "model.mps")

    return read


def numbers(model):
    return [model.A.toarray().tolist(), *(part.tolist() for part in model[1:6]), model.offset, model.maximize]


WORKSHOP = [
    [[5, 1, 3], [4, 2, 1], [-2, 1, 0]],
    [-INF, -INF, 0],
    [130, 120, 20],
    [90, 30, 40],
    [0, 0, 0],
    [INF, INF, 10],
    -150,
    True,
]
ACCENTED = TEXT.replace("CHAIRS", "STÜHLE")
FORMS = {
    "plain": TEXT,
    "gzip": gzip.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode()),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "no final newline": TEXT.rstrip(),
    "blank lines": TEXT.replace("\n", "\n \n\n"),
    "tabs": "\n".join("\t" * line[0].isspace() + "\t".join(line.split()) for line in TEXT.splitlines()),
    "no indent": "\n".join(line.strip() for line in TEXT.splitlines()),
    "all indented": "\n".join("  " + line for line in TEXT.splitlines()),
    "lower case": TEXT.lower(),
    "sense on one line": TEXT.replace("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"),
    "named objective": TEXT.replace("ROWS", "OBJNAME\n PROFIT\nROWS"),
    "reference row": TEXT.replace("ROWS", "REFROW\n HOURS\nROWS"),
    "fortran exponent": TEXT.replace("130.0", "1.3D2"),
    "trailing comments": TEXT.replace(".0\n", ".0 $ per week\n"),
    "blank names": TEXT.replace("TABLES    HOURS", "          HOURS")
    .replace("WEEK", "    ")
    .replace("SALES", "     "),
    "spaces in names": TEXT.replace("TIMBER", "OAK  1").replace("SHELVES", "SH 1  2"),
    "columns named like sections": TEXT.replace("    TABLES", "RHS").replace("CHAIRS", "ENDATA"),
    **{
        name: ACCENTED.encode(name)
        for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "latin-1")
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_file(read, form):
    model = read(FORMS[form])
    assert numbers(model) == WORKSHOP and model.name.upper() == "WORKSHOP"
    assert (model.column_names[1] == "STÜHLE") == form.startswith(("utf", "latin"))


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["LO B SHELVES -2"], (-2, INF, False)),
        (["FX B SHELVES 3"], (3, 3, False)),
        (["FR B SHELVES"], (-INF, INF, False)),
        (["FR SHELVES"], (-INF, INF, False)),
        (["MI B SHELVES 0", "UP B SHELVES -1"], (-INF, -1, False)),
        (["UP B SHELVES -1", "LO B SHELVES -5"], (-5, -1, False)),
        (["PL B SHELVES"], (0, INF, False)),
        (["LO B SHELVES -1e30", "UP B SHELVES Infinity"], (-INF, INF, False)),
        (["BV B SHELVES"], (0, 1, True)),
        (["FX B SHELVES 1", "BV B SHELVES"], (1, 1, True)),
        (["LI B SHELVES 0", "MI B SHELVES"], (-INF, INF, True)),
        (["LI B SHELVES 1", "UI B SHELVES 4"], (1, 4, True)),
    ],
)
def test_bound_types(read, lines, expected):
    model = read(TEXT.replace(SHELVES, "\n".join(" " + line for line in lines)))
    assert (model.lower[2], model.upper[2], model.integer[2]) == expected


@pytest.mark.parametrize(
    ("kind", "spread", "expected"),
    [("G", -2, (5, 7)), ("L", 2, (3, 5)), ("E", 2, (5, 7)), ("E", -2, (3, 5)), ("N", 2, (-INF, INF))],
)
def test_ranges(read, kind, spread, expected):
    model = read(f"ROWS\n N c\n {kind} r\nCOLUMNS\n x r 1\nRHS\n b r 5\nRANGES\n g r {spread}\nENDATA")
    assert (*model.row_lower, *model.row_upper) == expected


def test_integer_markers(read):
    marked = TEXT.replace("    CHAIRS    PROFIT", " M 'MARKER' 'INTORG'\n CHAIRS PROFIT")
    marked = marked.replace("    SHELVES   PROFIT", " M 'MARKER' 'INTEND'\n SHELVES PROFIT")
    assert read(marked).upper.tolist() == [INF, 1, 10]
    model = read(marked.replace(SHELVES, SHELVES + "\n LO SALES CHAIRS 0"))
    assert model.integer.tolist() == [False, True, False] and numbers(model) == WORKSHOP


def test_a_column_that_only_its_bounds_name(read):
    with pytest.warns(UserWarning, match="line 24: column 'SOFAS' is named only in BOUNDS"):
        model = read(TEXT.replace(SHELVES, SHELVES + "\n UP SALES SOFAS 4"))
    assert (model.column_names[3], model.upper[3], model.c[3], model.A.shape) == ("SOFAS", 4, 0, (3, 4))


def test_the_sense_that_pulp_writes_as_a_comment(read):
    bare = TEXT.replace("OBJSENSE\n    MAX\n", "")
    with pytest.warns(UserWarning, match="line 1: maximising"):
        assert numbers(read("*SENSE:Maximize\n" + bare)) == WORKSHOP
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert not read("*SENSE:Minimize\n" + bare).maximize
        assert not read("*SENSE:Maximize\n" + TEXT.replace("    MAX", "    MIN")).maximize


def test_a_second_vector_is_ignored_with_a_warning(read):
    with pytest.warns(UserWarning, match="line 20: RHS vector 'NEXT' is ignored"):
        assert numbers(read(TEXT.replace("RANGES", " NEXT HOURS 1\nRANGES"))) == WORKSHOP


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("130.0", "130,5", "line 18: '130,5' has a decimal comma"),
        ("130.0", "1_000", "line 18: '1_000' is not a number"),
        ("  5.0", "  nan", "line 11: 'nan' is not a number"),
        ("  5.0", "1e999", "line 11: .* not finite"),
        (" 10.0", "-10.0", "line 23: column 'SHELVES' has a negative upper bound"),
        (
            "TABLES    HOURS ",
            "TABLES    TIMBER",
            "line 12: repeated entry for column 'TABLES' in row 'TIMBER'",
        ),
        ("WEEK      HOURS ", "WEEK      TIMBER", "line 19: repeated RHS entry"),
        (" L  HOURS", " L  TIMBER", "line 8: row 'TIMBER' is repeated"),
        (SHELVES, SHELVES + "\n UP SALES SHELVES 9", "line 24: repeated upper bound"),
        ("CHAIRS    HOURS", "CHAIRS    DAYS ", "line 14: unknown row 'DAYS'"),
        ("RANGES", "RANGE", "line 20: unknown section 'RANGE'"),
        ("    MAX", "    BEST", "line 4: OBJSENSE"),
        ("ENDATA", "", "truncated"),
        (TEXT[TEXT.index("MBER             1.0") :], "", "truncated"),
        (TEXT, "", "empty"),
        (TEXT, "\\ a comment\nMaximize\n obj: x + y\nEnd\n", "line 1: this looks like LP format"),
        ("ENDATA", "QUADOBJ\n TABLES TABLES 1\nENDATA", "line 24: quadratic"),
        ("ENDATA", "ENDATA\nNAME Q\nQMATRIX\n TABLES TABLES 1\nENDATA", "quadratic"),
        ("ENDATA", "CSECTION cone 0.0 QUAD\n TABLES\nENDATA", "conic"),
        ("ENDATA", "SOS\n S1 set\nENDATA", "SOS"),
        ("RHS", " S1 M 'MARKER' 'SOSORG'\nRHS", "SOS"),
        (" UP ", " SC ", "semi-continuous"),
    ],
)
def test_errors_give_file_line_and_cause(read, old, new, message):
    with pytest.raises(ValueError, match=rf"model\.mps, .*{message}"):
        read(TEXT.replace(old, new))


def test_damaged_and_oversized_files(read, monkeypatch):
    for form in ("gzip", "bzip2", "utf-16"):
        with pytest.raises(ValueError, match="truncated or damaged"):
            read(FORMS[form][:-21])
    monkeypatch.setattr(textfile, "MAX_BYTES", 500)
    for form in ("plain", "gzip"):
        with pytest.raises(ValueError, match=f"{len(TEXT)} bytes, and the limit is 500"):
            read(FORMS[form])


def test_mutations_give_a_model_or_a_value_error(read):
    rng, models = random.Random(0), 0
    words = [
        *TEXT.encode().split(),
        b"'MARKER'",
        b"MARKER",
        b"\n",
        b"\0",
        b"\xff",
        b"$",
        b"*",
        b"inf",
        b"FR",
        b"OBJNAME",
        b" ",
        b"",
    ]
    for _ in range(3000):
        form = rng.choice(list(FORMS.values()))
        data = bytearray(form if isinstance(form, bytes) else form.encode())
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            data[at : at + rng.choice([0, 1, 3, 12])] = rng.choice(words)
        with contextlib.suppress(ValueError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model = read(bytes(data))
            assert model.A.shape == (len(model.row_names), len(model.column_names))
            assert not np.isnan(np.concatenate(model[1:6])).any()
            models += 1
    assert models > 100


def test_long_files_read_alike_in_bulk_and_line_by_line(tmp_path, monkeypatch):
    def outcome():
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return read_mps(tmp_path / "long.mps")
        except ValueError as error:
            return str(error)

    model, rng, same = dispatch(40), random.Random(0), 0
    write_mps(model._replace(upper=np.minimum(model.upper, 1e4)), tmp_path / "long.mps")
    lines = (tmp_path / "long.mps").read_text().splitlines()
    monkeypatch.setattr(mps, "CHUNK", 16)
    monkeypatch.setattr(mps, "_SLOW_LINES", 1)
    for _ in range(150):
        changed, at = lines.copy(), rng.randrange(len(lines))
        fields = changed[at].split()
        fields[rng.randrange(len(fields))] = rng.choice(
            ["", "-1", "1_0", "nan", "1e999", "*", "N", *lines[at - 1].split()]
        )
        changed[at] = rng.choice([" " + " ".join(fields), lines[at - 1]])
        (tmp_path / "long.mps").write_text("\n".join(changed))
        quick = outcome()
        with monkeypatch.context() as patch:
            patch.setattr(mps, "read_in_bulk", lambda *_: 0)
            slow = outcome()
        assert quick == slow if isinstance(slow, str) else same_model(quick, slow) and quick[9:] == slow[9:]
        same += not isinstance(slow, str)
    assert same > 20
