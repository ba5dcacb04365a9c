"""Reading linear programs from MPS files. docs/files.md lists the forms that are accepted.

A file is read as free format, with fields split at white space. If that fails it is read by the
fixed columns, which allows spaces in names. If both fail, the error is that of the reading that
got further.
"""

from __future__ import annotations

import decimal
import math
import os
import re
import warnings
from collections.abc import Callable

import numpy as np
import scipy.sparse

from ..records import Model
from .common import as_vector, assemble_model, show_text, without_collection
from .lp import looks_like_lp
from .mps_bulk import CHUNK, OBJECTIVE, ROW_BITS, Draft, entry_key, read_in_bulk
from .textfile import read_lines

_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?|inf|infinity)", re.I | re.A)
_COMMA = re.compile(r"[+-]?[\d.]*,[\d.,]+(?:e[+-]?\d+)?", re.I)
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_FIXED_GAPS = ((3, 4), (12, 14), (22, 24), (36, 39), (47, 49), (61, 72))
_REFUSED = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "DMATRIX"), "quadratic terms"),
    "CSECTION": "conic constraints",
    **dict.fromkeys(("SOS", "SETS"), "SOS constraints"),
    "INDICATORS": "indicator constraints",
    **dict.fromkeys(("GENCONS", "PWLOBJ", "PWLNAM", "PWLCON"), "general or piecewise-linear constraints"),
}
_SENSES = {
    **dict.fromkeys(("MIN", "MINIMIZE", "MINIMISE", "MINIMUM"), False),
    **dict.fromkeys(("MAX", "MAXIMIZE", "MAXIMISE", "MAXIMUM"), True),
}
_PULP_MAXIMIZE = "*SENSE:Maximize"  # By default PuLP writes this comment, and no OBJSENSE.
_VALUED_BOUNDS, _BARE_BOUNDS = ("LO", "UP", "FX", "LI", "UI"), ("FR", "MI", "PL", "BV")
_MARKERS = ("'MARKER'", "MARKER")
# After lines that could not be read in bulk, so many are read one by one.
_SLOW_LINES = 256
# A range with more digits than any float needs is added to its right-hand side in decimal. That is how
# `write_mps` states two bounds that no float lies between.
LONG_RANGE, EXACT = 20, decimal.Context(prec=800)


def _number(text: str, finite: bool = False) -> float:
    if not _NUMBER.fullmatch(text):
        if len(text) < 100 and _COMMA.fullmatch(text):
            raise ValueError(
                f"{show_text(text)} has a decimal comma or a thousands separator; write it with a point alone"
            )
        raise ValueError(f"{show_text(text)} is not a number")
    value = float(text.lower().replace("d", "e"))
    if finite and math.isinf(value):
        raise ValueError(f"the coefficient {show_text(text)} is not finite")
    return value


def _fixed_fields(line: str) -> list[str]:
    """The fields that are not blank, by the fixed columns. A $ in field 3 or 5 starts a comment."""
    for start, end in (_FIXED_FIELDS[2], _FIXED_FIELDS[4]):
        if line[start:end].lstrip().startswith("$"):
            line = line[:start]
    if any(line[start:end].strip() for start, end in _FIXED_GAPS):
        raise ValueError("the fields are not in their fixed columns")
    return [field for start, end in _FIXED_FIELDS if (field := line[start:end].strip())]


def _uncommented(fields: list[str], first: int, names: dict[str, int]) -> list[str]:
    """Cut a trailing comment: a field from `first` on that starts with $ or * and is no name."""
    for k in range(first, len(fields)):
        if fields[k][0] in "$*" and fields[k] not in names:
            return fields[:k]
    return fields


def _pairs(draft: Draft, fields: list[str]) -> tuple[str | None, list[tuple[str, int, str]]]:
    """A line's leading name, if it has one, and its (row name, row, number) pairs."""
    fields = _uncommented(fields, 2, draft.rows)
    if not 2 <= len(fields) <= 5:
        raise ValueError(
            f"expected a name and one or two pairs of row and value, but found {len(fields)} field(s)"
        )
    named = len(fields) % 2
    pairs = []
    for name, value in zip(fields[named::2], fields[named + 1 :: 2], strict=True):
        if name not in draft.rows:
            if not named and fields[1] in draft.rows:
                raise ValueError(f"row {show_text(fields[-1])} has no value")
            if fields[0].upper() in _VALUED_BOUNDS + _BARE_BOUNDS and not draft.columns.keys().isdisjoint(
                fields[1:3]
            ):
                raise ValueError("this looks like a bound, but the header BOUNDS is missing")
            raise ValueError(f"unknown row {show_text(name)}")
        pairs.append((name, draft.rows[name], value))
    return fields[0] if named else None, pairs


def _first_vector(draft: Draft, section: str, name: str | None) -> bool:
    """Whether a line belongs to the section's first vector. The others are alternatives to it."""
    name = draft.said[f"latest {section}"] = name or draft.said.get(f"latest {section}", "")
    first = draft.said[section] = draft.said.get(section) or name
    if name != first:
        note = f"{section} vector {show_text(name)} is ignored in favour of the first, {show_text(first)}"
        draft.notes.setdefault(section, f"line {draft.said['line']}: {note}")
    return name == first


def _read_sense(draft: Draft, fields: list[str]) -> None:
    if fields[0].upper() not in _SENSES:
        raise ValueError(f"OBJSENSE must be MIN or MAX, not {show_text(fields[0])}")
    draft.said["sense"] = fields[0].upper()
    draft.notes.pop("sense", None)


def _read_objective_name(draft: Draft, fields: list[str]) -> None:
    if draft.rows:
        raise ValueError("OBJNAME must come before ROWS")
    draft.said["objective"] = fields[0]


def _read_row(draft: Draft, fields: list[str]) -> None:
    fields = _uncommented(fields, 2, {})
    kind, name = fields[0].upper(), fields[-1]
    if len(fields) != 2 or kind not in ("N", "E", "L", "G"):
        raise ValueError(f"expected a row type (N, E, L or G) and a name, not {show_text(' '.join(fields))}")
    if name in draft.rows:
        raise ValueError(f"row {show_text(name)} is repeated")
    if kind == "N" and draft.said.setdefault("objective", name) == name:
        draft.rows[name] = OBJECTIVE
    else:
        draft.rows[name] = len(draft.kinds)
        draft.kinds.append(kind)


def _read_column(draft: Draft, fields: list[str]) -> None:
    at = next((k for k in (1, 0, 2) if k + 1 < len(fields) and fields[k].upper() in _MARKERS), None)
    if at is not None and fields[at] not in draft.rows and fields[at + 1] not in draft.rows:
        kind = fields[at + 1].upper().strip("'")
        if kind.startswith("SOS"):
            raise ValueError("SOS constraints (a marker): not a linear program")
        if kind not in ("INTORG", "INTEND"):
            raise ValueError(f"unknown marker {show_text(kind)}")
        draft.said["marker"] = kind
        return
    name, pairs = _pairs(draft, fields)
    name = name or draft.said.get("column")
    if name is None:
        raise ValueError("the first entry of COLUMNS has no column name")
    draft.said["column"] = name
    column = draft.columns.setdefault(name, len(draft.columns))
    if column == len(draft.integer):
        draft.integer.append(draft.said.get("marker") == "INTORG")
    for row_name, row, value in pairs:
        if entry_key(row, column) in draft.entries:
            raise ValueError(f"repeated entry for column {show_text(name)} in row {show_text(row_name)}")
        draft.entries[entry_key(row, column)] = _number(value, finite=True)


def _read_sides(section: str) -> Callable[[Draft, list[str]], None]:
    def read(draft: Draft, fields: list[str]) -> None:
        name, pairs = _pairs(draft, fields)
        for row_name, row, value in pairs if _first_vector(draft, section, name) else ():
            if row in draft.sides[section]:
                raise ValueError(f"repeated {section} entry for row {show_text(row_name)}")
            draft.sides[section][row] = _number(value, finite=row == OBJECTIVE)
            digits = sum(map(str.isdigit, re.split("[eEdD]", value)[0]))
            if (
                section == "RANGES"
                and digits > LONG_RANGE
                and 0.0 < abs(draft.sides[section][row]) < math.inf
            ):
                draft.long_ranges[row] = EXACT.create_decimal(value.lower().replace("d", "e")).copy_abs()

    return read


def _read_bound(draft: Draft, fields: list[str]) -> None:
    kind, *rest = _uncommented(fields, 3, draft.columns)
    kind = kind.upper()
    if kind in ("SC", "SI"):
        raise ValueError(f"semi-continuous variables (bound type {kind}): not a linear program")
    if kind not in _VALUED_BOUNDS + _BARE_BOUNDS:
        raise ValueError(f"unknown bound type {show_text(kind)}")
    # Some writers put a value after a bound that needs none.
    valued = (
        kind in _VALUED_BOUNDS
        or len(rest) == 3
        or (len(rest) == 2 and rest[1] not in draft.columns and rest[0] in draft.columns)
    )
    if (
        valued
        and rest
        and rest[-1] in draft.columns
        and len(rest) < 3
        and draft.columns.keys().isdisjoint(rest[:-1])
    ):
        raise ValueError(f"the {kind} bound of column {show_text(rest[-1])} has no value")
    if not 1 <= len(rest) - valued <= 2:
        raise ValueError(f"expected a vector name, a column{' and a value' * valued} after {kind}")
    value = _number(rest.pop()) if valued else 0.0
    if not _first_vector(draft, "BOUNDS", rest[0] if len(rest) == 2 else None):
        return
    if rest[-1] not in draft.columns:  # OR-Tools writes an unused variable so. It may also be a slip.
        note = f"column {show_text(rest[-1])} is named only in BOUNDS, and is in no row"
        draft.notes.setdefault("column", f"line {draft.said['line']}: {note}")
        draft.columns[rest[-1]] = len(draft.columns)
        draft.integer.append(False)
    column = draft.columns[rest[-1]]
    draft.integer[column] |= kind in ("BV", "LI", "UI")
    if kind == "BV":
        draft.binary.add(column)
    lower = {"LO": value, "LI": value, "FX": value, "FR": -math.inf, "MI": -math.inf}.get(kind)
    upper = {"UP": value, "UI": value, "FX": value, "FR": math.inf, "PL": math.inf}.get(kind)
    for side, bound in (("lower", lower), ("upper", upper)):
        if bound is None:
            continue
        if (side, column) in draft.provisional and kind not in ("LI", "UI"):
            draft.provisional.remove((side, column))
            del draft.sides[side][column]
        if draft.sides[side].setdefault(column, bound) != bound:
            raise ValueError(f"repeated {side} bound for column {show_text(rest[-1])}")
        if kind in ("LI", "UI"):
            draft.provisional.add((side, column))
    if upper is not None and upper < 0.0:
        draft.negative.setdefault(column, int(draft.said["line"]))


_SECTIONS = {
    "NAME": None,
    "OBJSENSE": _read_sense,
    "OBJSENS": _read_sense,
    "OBJNAME": _read_objective_name,
    "REFROW": lambda draft, fields: None,  # It orders the members of SOS constraints, which are refused.
    "ROWS": _read_row,
    "LAZYCONS": _read_row,
    "USERCUTS": _read_row,
    "COLUMNS": _read_column,
    "RHS": _read_sides("RHS"),
    "RANGES": _read_sides("RANGES"),
    "BOUNDS": _read_bound,
    "ENDATA": None,
}


def _header(line: str, fields: list[str], section: str) -> str | None:
    """The section that a line opens, if any. Data may start in column 1, and be named like one."""
    word = fields[0].upper()
    if word not in _SECTIONS and word not in _REFUSED:
        return None
    alone = len(_uncommented(fields, 1, {})) == 1
    in_data = (
        section in ("COLUMNS", "RHS", "RANGES") and len(fields) in (3, 5) and _NUMBER.fullmatch(fields[2])
    )
    if alone or (not section and word == "NAME") or (not line[0].isspace() and not in_data):
        return word
    return word if word in ("OBJSENSE", "OBJSENS") and section in ("", "NAME") else None


def _parse(lines: list[str], fixed: bool, draft: Draft) -> None:
    """Fill the draft. On an error, its "line" says where."""
    section = ""
    number = 0
    next_bulk = 0
    while number < len(lines):
        if number >= next_bulk and not fixed:
            taken = read_in_bulk(draft, section, lines[number : number + CHUNK])
            next_bulk = number + (taken or _SLOW_LINES)
            if taken:
                number += taken
                draft.said["line"] = str(number)
                continue
        line = lines[number]
        number += 1
        fields = line.split()
        if not section and fields == [_PULP_MAXIMIZE]:
            draft.said["sense"] = "MAX"
            draft.notes["sense"] = f"line {number}: maximising, as this comment says; other readers ignore it"
        if not fields or line[0] == "*" or fields[0] == "*" or fields[0] == "\x1a":
            continue
        draft.said["line"] = str(number)
        header = _header(line, fields, section)
        if header in _REFUSED:
            raise ValueError(f"{_REFUSED[header]} (section {header}): not a linear program")
        if section == "ENDATA":
            continue  # Some writers put the quadratic part after it, so the scan goes on.
        if header is not None:
            section = header
            if header == "NAME":
                draft.said["name"] = line.strip()[4:].strip()
            elif header.startswith("OBJ") and len(fields := _uncommented(fields, 1, {})) > 1:
                (_read_objective_name if header == "OBJNAME" else _read_sense)(draft, fields[1:])
            draft.said[f"has {header}"] = "yes"
        elif (read := _SECTIONS.get(section)) is not None:
            if len(fields) == 1 and not line[0].isspace() and not section.startswith(("OBJ", "REF")):
                raise ValueError(f"unknown section {show_text(fields[0])}")
            if fields := _fixed_fields(line) if fixed and not section.startswith(("OBJ", "REF")) else fields:
                read(draft, fields)
        elif not section and looks_like_lp([line]):
            raise ValueError("this looks like LP format, which read_lp reads")
        else:
            raise ValueError(f"expected an MPS section such as NAME or ROWS, not {show_text(line.strip())}")
    if "has ROWS" not in draft.said:
        raise ValueError("no ROWS section: the file is empty, truncated, or not MPS")
    if section != "ENDATA":
        raise ValueError("the file ends without ENDATA: it is truncated")
    if "objective" in draft.said and draft.rows.get(draft.said["objective"]) != OBJECTIVE:
        raise ValueError(f"OBJNAME {show_text(draft.said['objective'])} is not a row of type N")
    for column, number in draft.negative.items():
        if column not in draft.sides["lower"]:
            draft.said["line"] = str(number)
            raise ValueError(
                f"column {show_text(list(draft.columns)[column])} has a negative upper bound and no "
                "lower bound, which readers take as 0 or as -infinity; add an LO or MI line"
            )


def _range(kind: str, side: float, spread: float, long: decimal.Decimal | None) -> tuple[float, float]:
    sign = -1 if kind == "L" or (kind == "E" and spread < 0.0) else 1
    other = side + sign * abs(spread) if math.isfinite(spread) else sign * math.inf
    if long is not None:
        other = float(EXACT.fma(sign, long, decimal.Decimal(repr(side))))
    return (other, side) if sign < 0 else (side, other)


def _build(draft: Draft) -> Model:
    m, n = len(draft.kinds), len(draft.columns)
    keys = np.fromiter(draft.entries, np.int64, len(draft.entries))
    values = np.fromiter(draft.entries.values(), np.float64, keys.size)
    columns, rows = np.divmod(keys, 1 << ROW_BITS)
    rows += OBJECTIVE
    costs = rows == OBJECTIVE
    c = np.zeros(n)
    c[columns[costs]] = values[costs]
    A = scipy.sparse.csr_array((values[~costs], (rows[~costs], columns[~costs])), shape=(m, n))
    rhs, ranges, lower, upper = (draft.sides[side] for side in ("RHS", "RANGES", "lower", "upper"))
    sides, kinds = as_vector(rhs, m + 1, 0.0)[:m], np.array(draft.kinds, dtype="U1")
    row_lower = np.where((kinds == "L") | (kinds == "N"), -math.inf, sides)
    row_upper = np.where((kinds == "G") | (kinds == "N"), math.inf, sides)
    for i, spread in ranges.items():
        if i != OBJECTIVE and kinds[i] != "N":
            row_lower[i], row_upper[i] = _range(kinds[i], rhs.get(i, 0.0), spread, draft.long_ranges.get(i))
    # For CPLEX, Gurobi, HiGHS and GLPK, a column between integer markers is binary unless it has a bound.
    unbounded = {j for j in np.flatnonzero(draft.integer).tolist() if j not in lower and j not in upper}
    bounds = row_lower, row_upper, as_vector(lower, n, 0.0), as_vector(upper, n, math.inf)
    return assemble_model(A, c, bounds, draft.binary | unbounded)._replace(
        offset=0.0 - rhs.get(OBJECTIVE, 0.0),
        maximize=_SENSES[draft.said.get("sense", "MIN")],
        integer=np.array(draft.integer, dtype=bool),
        row_names=[name for name, row in draft.rows.items() if row != OBJECTIVE],
        column_names=list(draft.columns),
        name=draft.said.get("name", ""),
    )


@without_collection
def parse_mps(name: str, lines: list[str]) -> Model:
    failures = []
    for fixed in (False, True):
        sides: dict[str, dict[int, float]] = {side: {} for side in ("RHS", "RANGES", "lower", "upper")}
        draft = Draft({"line": "1"}, {}, [], {}, [], {}, sides, {}, set(), set(), {}, {})
        try:
            _parse(lines, fixed, draft)
        except ValueError as error:
            understood = len(draft.rows) + len(draft.entries) + sum(map(len, sides.values()))
            failures.append((understood, int(draft.said["line"]), error))
        else:
            for note in draft.notes.values():
                warnings.warn(f"{name}, {note}", stacklevel=4)
            return _build(draft)
    _, line, cause = max(failures, key=lambda failure: failure[:2])
    cut = (
        not any(map(str.strip, lines[line:]))
        and "has ROWS" in draft.said
        and "ENDATA" not in f"{cause}{lines[line - 1].upper()}"
    )
    raise ValueError(f"{name}, line {line}: {cause}{'; the file ends here, and seems truncated' * cut}")


def read_mps(path: str | os.PathLike[str]) -> Model:
    """Read a fixed or free MPS file.

    Parameters
    ----------
    path : str or path
        The file may be compressed by gzip or bzip2.

    Returns
    -------
    Model
        With a SciPy sparse A, and the file's names.

    Raises
    ------
    ValueError
        For content that is wrong, ambiguous or no linear program. It names the file, the line and the cause.
    OSError
        If the file cannot be opened.

    Examples
    --------
    >>> import os
    >>> from detlp_jit import read_mps
    >>> lines = ["ROWS", " N cost", " G need", "COLUMNS", " oats cost 3 need 1", "ENDATA"]
    >>> with open("diet.mps", "w") as file:
    ...     print(*lines, sep=os.linesep, file=file)
    >>> list(read_mps("diet.mps").column_names)
    ['oats']
    """
    name = os.fsdecode(path)
    return parse_mps(name, read_lines(name))
