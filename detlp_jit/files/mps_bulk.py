"""The draft of a model in MPS, and a fast way to add lines that hold nothing unusual.

Each function takes thousands of lines at once, or none: then it leaves the draft as it was, for the reader
of single lines, which also words all errors.
"""

from __future__ import annotations

import decimal
import itertools
import re
from typing import Any, NamedTuple

import numpy as np

OBJECTIVE = -1  # the index of the objective row
ROW_BITS = 32
CHUNK = 4096
_HEADER = re.compile(r"\n[^ \t]")
_PLAIN_NUMBERS = re.compile(r"[0-9eE.+-]*")


class Draft(NamedTuple):
    """The model so far. `said` holds what a file states once: its name, sense, vector names."""

    said: dict[str, str]
    rows: dict[str, int]
    kinds: list[str]
    columns: dict[str, int]
    integer: list[bool]
    entries: dict[int, float]  # by `entry_key`
    sides: dict[str, dict[int, float]]  # RHS and RANGES by row; lower and upper by column
    long_ranges: dict[int, decimal.Decimal]
    binary: set[int]
    provisional: set[tuple[str, int]]  # bounds from LI and UI, which may only be marks of an integer
    negative: dict[int, int]  # the line that gives a column a negative upper bound
    notes: dict[str, str]


def entry_key(row: Any, column: Any) -> Any:
    return (column << ROW_BITS) + (row - OBJECTIVE)


def _numbers(fields: Any) -> list[float]:
    if not _PLAIN_NUMBERS.fullmatch("".join(fields)):
        raise ValueError
    values = list(map(float, fields))
    if not np.isfinite(sum(values)):
        raise ValueError
    return values


def _pairs(draft: Draft, fields: Any, counts: Any) -> tuple[list[str], list[int], list[float]]:
    """Of each pair of a row and a value: the name in front of its line, the row, and the value."""
    if ((counts != 3) & (counts != 5)).any():
        raise ValueError
    names = np.repeat(np.cumsum(counts) - counts, counts // 2)
    at = names + 1 + 2 * np.r_[False, names[1:] == names[:-1]]
    rows = list(map(draft.rows.__getitem__, fields[at].tolist()))
    return fields[names].tolist(), rows, _numbers(fields[at + 1].tolist())


def _require_new(keys: list[Any], known: dict[Any, Any]) -> None:
    if len(set(keys)) < len(keys) or not known.keys().isdisjoint(keys):
        raise ValueError


def _require_first_vector(draft: Draft, section: str, names: list[str]) -> None:
    if set(names) != {draft.said[section], draft.said[f"latest {section}"]} or len(set(names)) > 1:
        raise ValueError


def _add_rows(draft: Draft, fields: Any, counts: Any) -> None:
    kinds, names = fields[::2].tolist(), fields[1::2].tolist()
    if (counts != 2).any() or not set(kinds) <= {"E", "L", "G"}:
        raise ValueError
    _require_new(names, draft.rows)
    draft.rows.update(zip(names, itertools.count(len(draft.kinds))))
    draft.kinds.extend(kinds)


def _add_columns(draft: Draft, fields: Any, counts: Any) -> None:
    names, rows, values = _pairs(draft, fields, counts)
    new = [name for name in dict.fromkeys(names) if name not in draft.columns]
    places = dict(zip(new, itertools.count(len(draft.columns))))
    columns = list(map(places.get, names, map(draft.columns.get, names)))
    keys = entry_key(np.array(rows), np.array(columns)).tolist()
    _require_new(keys, draft.entries)
    draft.entries.update(zip(keys, values, strict=True))
    draft.columns.update(places)
    draft.integer.extend([draft.said.get("marker") == "INTORG"] * len(new))
    draft.said["column"] = names[-1]


def _add_sides(draft: Draft, fields: Any, counts: Any) -> None:
    names, rows, values = _pairs(draft, fields, counts)
    _require_first_vector(draft, "RHS", names)
    _require_new(rows, draft.sides["RHS"])
    draft.sides["RHS"].update(zip(rows, values, strict=True))


def _add_bounds(draft: Draft, fields: Any, counts: Any) -> None:
    kinds = fields[::4]
    if (counts != 4).any() or not set(kinds) <= {"LO", "UP", "FX"}:
        raise ValueError
    _require_first_vector(draft, "BOUNDS", fields[1::4].tolist())
    columns = np.array(list(map(draft.columns.__getitem__, fields[2::4].tolist())))
    values = np.array(_numbers(fields[3::4].tolist()))
    sides = {"lower": kinds != "UP", "upper": kinds != "LO"}
    if (values[sides["upper"]] < 0.0).any():
        raise ValueError
    for side, given in sides.items():
        _require_new(columns[given].tolist(), draft.sides[side])
    for side, given in sides.items():
        draft.sides[side].update(zip(columns[given].tolist(), values[given].tolist(), strict=True))


_SECTIONS = {"ROWS": _add_rows, "COLUMNS": _add_columns, "RHS": _add_sides, "BOUNDS": _add_bounds}


def read_in_bulk(draft: Draft, section: str, lines: list[str]) -> int:
    """Add the indented lines at the front, and return their number; or 0."""
    text = "\n".join(["", *lines])
    if header := _HEADER.search(text):
        text = text[: header.start()]
    count = text.count("\n")
    if section not in _SECTIONS or count == 0 or any(mark in text for mark in "*$\x1a"):
        return 0
    counts = np.fromiter(map(len, map(str.split, lines[:count])), np.int64, count)
    try:
        _SECTIONS[section](draft, np.array(text.split(), dtype=object), counts)
    except (KeyError, ValueError):
        return 0
    return count
