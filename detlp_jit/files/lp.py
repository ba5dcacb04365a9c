"""Reading linear programs in CPLEX's LP format. docs/files.md lists the forms that are accepted.

Each function takes tokens from the front of the queue. On an error, the first that is left says where.
"""

from __future__ import annotations

import collections
import math
import os
import re
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..records import Model
from .common import assemble_model, show_text, unused_name
from .lp_tokens import Token, tokens_of
from .textfile import read_lines

_MAXIMIZE = ("max", "maximize", "maximise", "maximum")
_SENSES = ("min", "minimize", "minimise", "minimum", *_MAXIMIZE)
_SECTIONS = {
    **dict.fromkeys(
        ("subject to", "such that", "st", "s.t.", "st.", "s.t", "lazy constraints", "user cuts"), "rows"
    ),
    **dict.fromkeys(("bounds", "bound"), "bounds"),
    **dict.fromkeys(("general", "generals", "gen", "integer", "integers", "int"), "general"),
    **dict.fromkeys(("binary", "binaries", "bin"), "binary"),
    **dict.fromkeys(("semi", "semis", "semi - continuous"), "semi-continuous variables"),
    **dict.fromkeys(("sos", "sos1", "sos2"), "SOS constraints"),
    **dict.fromkeys(
        ("general constraints", "gencons", "pwlobj", "pwl"), "general or piecewise-linear constraints"
    ),
    "end": "end",
}
_OPENERS = {phrase.split()[0] for phrase in _SECTIONS}
_INFINITY = ("inf", "infinity")
_MIRRORED = {"<=": ">=", ">=": "<=", "=": "="}
_OPENING = re.compile(rf"\s*(\\|/\*|({'|'.join(_SENSES)})\b|subject\s+to\b)", re.I)


class _Draft(NamedTuple):
    tokens: collections.deque[Token]
    columns: dict[str, int]
    rows: dict[str, int]  # those that have a label
    row_bounds: list[tuple[float, float]]
    entries: list[dict[int, float]]  # of each row
    lower: dict[int, float]
    upper: dict[int, float]
    integer: set[int]
    binary: set[int]
    negative: dict[int, Token]  # where a column gets a negative upper bound


def looks_like_lp(lines: list[str]) -> bool:
    return bool(_OPENING.match(next((line for line in lines if line.strip()), "")))


def _unexpected(token: Token, wanted: str) -> ValueError:
    if token.kind == "end":
        return ValueError("the file ends without End: it is truncated")
    if token.text in ("[", "^") or token.kind == "times":
        return ValueError("quadratic terms: not a linear program")
    if token.text == "->":
        return ValueError("indicator constraints: not a linear program")
    if re.match(r",\d", token.text):
        return ValueError(
            "a number has a decimal comma or a thousands separator; write it with a point alone"
        )
    if token.text.endswith(";") or token.text.startswith("/"):
        return ValueError(
            f"{show_text(token.text)} looks like lp_solve's format, and only CPLEX's LP format is read"
        )
    return ValueError(f"expected {wanted}, not {show_text(token.text)}")


def _section(draft: _Draft) -> tuple[str, int] | None:
    """The section that the next tokens open, and how many they are. A variable may be named like one."""
    tokens = draft.tokens
    first, second = tokens[0], tokens[1]
    if not first.first or first.text.lower() not in _OPENERS:
        return None
    for count in (3, 2):
        phrase = " ".join(tokens[k].text.lower() for k in range(count))
        if phrase in _SECTIONS and tokens[count - 1].line == first.line:
            return _SECTIONS[phrase], count
    section, alone = _SECTIONS.get(first.text.lower()), second.first
    if first.kind == "label":  # As in "Bounds:". Otherwise it is the name of a row.
        opens = alone and (section == "bounds" or (section == "rows" and not draft.entries))
    elif alone or (section == "rows" and not draft.entries):
        opens = first.text not in draft.columns or section in ("end", "bounds") or not draft.entries
    else:
        opens = second.kind in ("name", "number", "label") and second.text.lower() != "free"
    return (section, 1) if section and opens else None


def _sign(tokens: collections.deque[Token]) -> float:
    sign = 1.0
    while tokens[0].kind == "sign":
        sign = -sign if tokens.popleft().text == "-" else sign
    return sign


def _is_value(token: Token) -> bool:
    return token.kind == "number" or (token.kind == "name" and token.text.lower() in _INFINITY)


def _value(tokens: collections.deque[Token]) -> float:
    sign = _sign(tokens)
    if not _is_value(tokens[0]):
        raise _unexpected(tokens[0], "a number (variables belong on the left side)")
    return sign * float(tokens.popleft().text)


def _leading_value(tokens: collections.deque[Token]) -> bool:
    """Whether a number and a relation come next, as in 0 <= x."""
    at = 1 if tokens[0].kind == "sign" else 0
    return _is_value(tokens[at]) and tokens[at + 1].kind == "relation"


def _relation(tokens: collections.deque[Token]) -> str:
    if tokens[0].kind != "relation":
        raise _unexpected(tokens[0], "+, - or a relation such as <=")
    return tokens.popleft().text


def _column(draft: _Draft) -> int:
    token = draft.tokens[0]
    if token.kind != "name" or token.text.endswith(";") or token.text[0] in ",/":
        raise _unexpected(token, "the name of a variable")
    return draft.columns.setdefault(draft.tokens.popleft().text, len(draft.columns))


def _expression(draft: _Draft, one_line: bool = False) -> tuple[dict[int, float], float]:
    """The coefficients of a sum, which may be empty, and its constant. Repeated terms add up."""
    tokens, terms, constant = draft.tokens, dict[int, float](), 0.0
    more = tokens[0].kind not in ("relation", "label", "end") and not _section(draft)
    while more:
        factor, numbered = _sign(tokens), tokens[0].kind == "number"
        if numbered:
            if math.isinf(float(tokens[0].text)):
                raise ValueError(f"the coefficient {show_text(tokens[0].text)} is not finite")
            factor *= float(tokens.popleft().text)
        multiplies = numbered and tokens[0].kind == "times"
        if multiplies:
            tokens.popleft()
        named = tokens[0].kind == "name" and not _section(draft) and not (one_line and tokens[0].first)
        if numbered and not multiplies and not named:
            constant += factor
        else:
            column = _column(draft)
            terms[column] = terms[column] + factor if column in terms else factor
        more = tokens[0].kind == "sign" and not (one_line and tokens[0].first)
    if not all(map(math.isfinite, (constant, *terms.values()))):
        raise ValueError("a sum of coefficients is not finite")
    return terms, constant


def _limit(bounds: dict[str, float], relation: str, value: float) -> None:
    """Note what `expression relation value` says."""
    for side in {"<=": ("upper",), ">=": ("lower",), "=": ("lower", "upper")}[relation]:
        if side in bounds:
            raise ValueError("both relations of a range must point the same way")
        bounds[side] = value


def _end_statement(draft: _Draft) -> None:
    token = draft.tokens[0]
    if not token.first and token.kind != "label":
        raise _unexpected(token, "the end of the line (variables belong on the left side)")


def _read_row(draft: _Draft) -> None:
    tokens, bounds, labelled = draft.tokens, dict[str, float](), draft.tokens[0].kind == "label"
    if labelled:
        if draft.rows.setdefault(tokens[0].text, len(draft.entries)) != len(draft.entries):
            raise ValueError(f"row {show_text(tokens[0].text)} is repeated")
        tokens.popleft()
    if tokens[0].text.upper() in ("S1", "S2") and tokens[1].text == ":":
        raise ValueError("SOS constraints: not a linear program")
    if _leading_value(tokens):
        value = _value(tokens)
        _limit(bounds, _MIRRORED[_relation(tokens)], value)
    terms, constant = _expression(draft, one_line=bool(bounds) and not labelled)
    if not bounds or tokens[0].kind == "relation":
        _limit(bounds, _relation(tokens), _value(tokens))
    _end_statement(draft)
    draft.entries.append(terms)
    draft.row_bounds.append(
        (bounds.get("lower", -math.inf) - constant, bounds.get("upper", math.inf) - constant)
    )


def _read_bound(draft: _Draft) -> None:
    tokens, bounds, opening = draft.tokens, dict[str, float](), draft.tokens[0]
    if tokens[0].kind != "name" or (_leading_value(tokens) and tokens[2].kind == "name"):
        value = _value(tokens)
        _limit(bounds, _MIRRORED[_relation(tokens)], value)
    column = _column(draft)
    if not bounds and tokens[0].text.lower() == "free":
        tokens.popleft()
        bounds = {"lower": -math.inf, "upper": math.inf}
    elif not bounds or tokens[0].kind == "relation":
        _limit(bounds, _relation(tokens), _value(tokens))
    _end_statement(draft)
    if "lower" in bounds:
        draft.lower[column] = bounds["lower"]
    if "upper" in bounds:
        draft.upper[column] = bounds["upper"]
        draft.negative[column] = opening


def _read_objective(draft: _Draft) -> tuple[bool, dict[int, float], float]:
    tokens = draft.tokens
    if tokens[0].kind == "end":
        raise ValueError("no objective: the file is empty, truncated, or not in LP format")
    if tokens[0].text.lower() not in _SENSES:
        raise _unexpected(tokens[0], "Minimize or Maximize")
    maximize = tokens.popleft().text.lower() in _MAXIMIZE
    if (tokens[0].text.lower(), tokens[2].text.lower()) == ("multi", "objectives"):
        raise ValueError("several objectives: not a linear program")
    if tokens[0].kind == "label" and not _section(draft):
        tokens.popleft()
    costs, offset = _expression(draft)
    if not _section(draft):
        raise _unexpected(tokens[0], "+, - or Subject To")
    return maximize, costs, offset


def _read_sections(draft: _Draft) -> None:
    tokens, section = draft.tokens, ""
    while section != "end":
        if opened := _section(draft):
            section = opened[0]
            for _ in range(opened[1]):
                tokens.popleft()
        elif tokens[0].kind == "end":
            raise _unexpected(tokens[0], "End")
        elif section == "rows":
            _read_row(draft)
        elif section == "bounds":
            _read_bound(draft)
        elif section in ("general", "binary"):
            (draft.binary if section == "binary" else draft.integer).add(_column(draft))
        else:
            raise ValueError(f"{section}: not a linear program")
    if tokens[0].kind != "end":
        raise _unexpected(tokens[0], "nothing after End")
    for column, token in draft.negative.items():
        if draft.upper[column] < 0.0 and column not in draft.lower:
            tokens.appendleft(token)
            raise ValueError(
                f"column {show_text(list(draft.columns)[column])} has a negative upper bound and no "
                "lower bound, which readers take as 0 or as -infinity; state one"
            )


def _row_names(draft: _Draft) -> list[str]:
    """A row without a label is c1, c2, ... by its place."""
    names = dict(zip(draft.rows.values(), draft.rows, strict=True))
    return [names.get(i) or unused_name(f"c{i + 1}", draft.rows) for i in range(len(draft.entries))]


def parse_lp(name: str, lines: list[str]) -> Model:
    draft = _Draft(tokens_of(lines), {}, {}, [], [], {}, {}, set(), set(), {})
    try:
        maximize, costs, offset = _read_objective(draft)
        _read_sections(draft)
    except ValueError as error:
        raise ValueError(f"{name}, line {draft.tokens[0].line}: {error}") from None
    n, entries = len(draft.columns), draft.entries
    starts = np.cumsum([0, *map(len, entries)])
    values = np.array([value for row in entries for value in row.values()], dtype=np.float64)
    columns = np.array([column for row in entries for column in row], dtype=np.int64)
    A = scipy.sparse.csr_array((values, columns, starts), shape=(len(entries), n))
    A.sort_indices()
    bounds = [(draft.lower.get(j, 0.0), draft.upper.get(j, math.inf)) for j in range(n)]
    model = assemble_model(
        A, draft.row_bounds, np.array([costs.get(j, 0.0) for j in range(n)]), bounds, draft.binary
    )
    integer = np.array([j in draft.integer or j in draft.binary for j in range(n)], dtype=bool)
    return model._replace(
        offset=offset,
        maximize=maximize,
        integer=integer,
        row_names=_row_names(draft),
        column_names=list(draft.columns),
    )


def read_lp(path: str | os.PathLike[str]) -> Model:
    """Read a file in CPLEX's LP format, plain or compressed by gzip or bzip2.

    Raises ValueError, with the file, the line and the cause, for content that is wrong, ambiguous
    or not a linear program, and OSError if the file cannot be opened.
    """
    name = os.fsdecode(path)
    return parse_lp(name, read_lines(name))
