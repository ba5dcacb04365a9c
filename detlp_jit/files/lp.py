"""Reading linear programs in CPLEX's LP format. docs/files.md lists the forms that are accepted.

Each function takes tokens from the front of the queue. On an error, the first that is left says where.
"""

from __future__ import annotations

import collections
import math
import os
import re
import warnings
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..records import Model
from .common import as_vector, assemble_model, show_text, unused_name, without_collection
from .lp_bulk import read_in_bulk
from .lp_names import doubtful_names
from .lp_tokens import INFINITY, MAXIMIZE, OPENERS, SECTIONS, SENSES, Token, check_hyphens, tokens_of
from .textfile import read_lines

# A warning shows this many notes.
_NOTES = 5
_MIRRORED = {"<=": ">=", ">=": "<=", "=": "="}
_OPENING = re.compile(rf"\s*(\\|/\*|({'|'.join(SENSES)})\b|subject\s+to\b|such\s+that\b|s\.?t\b)", re.I)
_MPS_OPENING = re.compile(r"\*|\s*(NAME|ROWS|OBJSENSE)\b", re.I)


class _Draft(NamedTuple):
    tokens: collections.deque[Token]
    columns: dict[str, int]
    labels: list[str]  # of each row; empty if it has none
    row_bounds: list[tuple[float, float]]
    entries: list[tuple[int, int, float]]  # row, column and value
    lower: dict[int, float]
    upper: dict[int, float]
    integer: set[int]
    binary: set[int]
    negative: dict[int, Token]  # where a column gets a negative upper bound
    notes: list[str]  # for warnings


def _first_line(lines: list[str]) -> str:
    return next((line for line in lines if line.strip()), "")


def looks_like_lp(lines: list[str]) -> bool:
    return bool(_OPENING.match(_first_line(lines)))


def _unexpected(token: Token, wanted: str) -> ValueError:
    if token.kind == "end":
        return ValueError(
            "End is missing: add it if the model is complete, for otherwise the file is truncated"
        )
    if token.text in ("[", "^") or token.kind == "times":
        return ValueError("quadratic terms: not a linear program")
    if token.text == "->":
        return ValueError("indicator constraints: not a linear program")
    if re.match(r",\d", token.text):
        return ValueError(
            "a number has a decimal comma or a thousands separator; write it with a point alone"
        )
    if re.match(r"/($|[\d.])", token.text):
        return ValueError("the format has no division; write the coefficient as one number, such as 0.5 x")
    if token.text.endswith(";") or token.text.startswith("/"):
        return ValueError(
            f"{show_text(token.text)} looks like lp_solve's format, and only CPLEX's LP format is read"
        )
    return ValueError(f"expected {wanted}, not {show_text(token.text)}")


def _section(draft: _Draft) -> tuple[str, int] | None:
    """The section that the next tokens open, and how many they are. A variable may be named like one."""
    tokens = draft.tokens
    first, second = tokens[0], tokens[1]
    if not first.first or first.text.lower() not in OPENERS:
        return None
    for count in (3, 2):
        phrase = " ".join(tokens[k].text.lower() for k in range(count))
        if phrase in SECTIONS and tokens[count - 1].line == first.line:
            is_numbered = tokens[count].kind == "number" and tokens[count + 1].first  # Gurobi's lazy rows.
            return SECTIONS[phrase], count + (is_numbered and not tokens[count].first)
    section, is_column = SECTIONS.get(first.text.lower()), first.text in draft.columns
    opens_rows = section == "rows" and not draft.labels
    if first.kind == "label":  # As in "Bounds:". Otherwise it is the name of a row.
        opens = second.first and (opens_rows or (section == "bounds" and not _starts_sum(tokens, 1)))
    elif second.first or opens_rows:
        opens = not is_column or section in ("end", "bounds") or not draft.labels
    elif second.kind == "sign":
        opens = (
            section == "bounds" and not is_column and _is_value(tokens[2]) and tokens[3].kind == "relation"
        )
    else:
        opens = second.kind in ("name", "number", "label") and second.text.lower() != "free"
        opens &= not (is_column and section in ("general", "binary"))
    return (section, 1) if section and opens else None


def _starts_sum(tokens: collections.deque[Token], at: int) -> bool:
    """Whether a row starts there: no bound has a second term, or a variable with a sign or a factor."""
    is_signed = tokens[at].kind == "sign"
    first, second = tokens[at + is_signed], tokens[at + is_signed + 1]
    if _is_value(first):
        return second.kind != "relation"
    return first.kind == "name" and (is_signed or second.kind == "sign") and first.text.lower() != "end"


def _sign(tokens: collections.deque[Token]) -> float:
    sign = 1.0
    while tokens[0].kind == "sign":
        sign = -sign if tokens.popleft().text == "-" else sign
    return sign


def _is_value(token: Token) -> bool:
    return token.kind == "number" or (token.kind == "name" and token.text.lower() in INFINITY)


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


def _column(draft: _Draft, section: str = "") -> int:
    """`section` is named if it should not bring new variables."""
    token = draft.tokens[0]
    if token.kind != "name" or token.text.endswith(";") or token.text[0] in ",/":
        raise _unexpected(token, "the name of a variable")
    if section and token.text not in draft.columns:
        draft.notes.append(f"line {token.line}: column {show_text(token.text)} is named only in {section}")
    return draft.columns.setdefault(draft.tokens.popleft().text, len(draft.columns))


def _expression(draft: _Draft, one_line: bool = False) -> tuple[dict[int, float], float]:
    """The coefficients of a sum, which may be empty, and its constant. Repeated terms add up."""
    tokens = draft.tokens
    terms = dict[int, float]()
    constant = 0.0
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
    tokens = draft.tokens
    bounds = dict[str, float]()
    labelled = draft.tokens[0].kind == "label"
    label = tokens.popleft().text if labelled else ""
    if tokens[0].text.upper() in ("S1", "S2") and tokens[1].text == ":":
        raise ValueError("SOS constraints: not a linear program")
    if _leading_value(tokens):
        value = _value(tokens)
        _limit(bounds, _MIRRORED[_relation(tokens)], value)
    terms, constant = _expression(draft, one_line=bool(bounds) and not labelled)
    if not bounds or tokens[0].kind == "relation":
        _limit(bounds, _relation(tokens), _value(tokens))
    elif tokens[0].kind == "sign" and not _leading_value(tokens):
        raise ValueError("this line may continue the row above it, or be a new one; give the rows labels")
    _end_statement(draft)
    draft.entries.extend((len(draft.labels), column, value) for column, value in terms.items())
    draft.labels.append(label)
    draft.row_bounds.append(
        (bounds.get("lower", -math.inf) - constant, bounds.get("upper", math.inf) - constant)
    )


def _read_bound(draft: _Draft) -> None:
    tokens = draft.tokens
    bounds = dict[str, float]()
    opening = draft.tokens[0]
    if tokens[0].kind != "name" or (_leading_value(tokens) and tokens[2].kind == "name"):
        value = _value(tokens)
        _limit(bounds, _MIRRORED[_relation(tokens)], value)
    column = _column(draft, "Bounds")
    if not bounds and tokens[0].text.lower() == "free":
        tokens.popleft()
        bounds = {"lower": -math.inf}  # Clp and CBC write (-inf, u] as an upper bound and then Free.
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
    if (opened := _section(draft)) and opened[0] == "rows":
        return False, {}, 0.0
    if tokens[0].text.lower() not in SENSES:
        raise _unexpected(tokens[0], "Minimize or Maximize")
    maximize = tokens.popleft().text.lower() in MAXIMIZE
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
        elif section == "general":
            draft.integer.add(_column(draft, "Generals"))
        elif section == "binary":
            draft.binary.add(_column(draft, "Binaries"))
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
    """A row without a label is c1, c2, ... by its place. A label that is repeated gets a number."""
    taken = set(draft.labels)
    if len(taken) == len(draft.labels) and "" not in taken:
        return draft.labels
    names, seen = [], set()
    for i, label in enumerate(draft.labels):
        if not label or label in seen:
            name = unused_name(f"{label}_{i + 1}" if label else f"c{i + 1}", taken)
            taken.add(name)
            if label:
                draft.notes.append(f"row {show_text(label)} is repeated, and is called {show_text(name)}")
            label = name
        seen.add(label)
        names.append(label)
    return names


@without_collection
def parse_lp(name: str, lines: list[str]) -> Model:
    if _MPS_OPENING.match(_first_line(lines)):
        raise ValueError(
            f"{name}, line {lines.index(_first_line(lines)) + 1}: this looks like MPS, which read_mps reads"
        )
    bulk = read_in_bulk(lines)
    draft = _Draft(tokens_of(lines, bulk.lines if bulk else 0), {}, [], [], [], {}, {}, set(), set(), {}, [])
    try:
        draft.notes.extend(filter(None, [check_hyphens(draft.tokens)]))
    except ValueError as error:
        raise ValueError("{}, line {}: {}".format(name, *error.args)) from None
    if bulk:
        shared = ("columns", "labels", "row_bounds", "lower", "upper")
        draft = draft._replace(**{field: getattr(bulk, field) for field in shared})
    try:
        maximize, costs, offset = bulk[:3] if bulk else _read_objective(draft)
        _read_sections(draft)
    except ValueError as error:
        raise ValueError(f"{name}, line {draft.tokens[0].line}: {error}") from None
    n, entries = len(draft.columns), np.array(draft.entries).reshape(-1, 3).T
    rows, columns, values = np.hstack([bulk.entries, entries]) if bulk else entries
    A = scipy.sparse.csr_array(
        (values, (rows.astype(int), columns.astype(int))), shape=(len(draft.labels), n)
    )
    if not np.isfinite(A.data).all():
        raise ValueError(f"{name}: a sum of coefficients is not finite")
    row_lower, row_upper = np.array(draft.row_bounds).reshape(-1, 2).T
    bounds = row_lower, row_upper, as_vector(draft.lower, n, 0.0), as_vector(draft.upper, n, math.inf)
    model = assemble_model(A, as_vector(costs, n, 0.0), bounds, draft.binary)._replace(
        offset=offset,
        maximize=maximize,
        integer=np.isin(np.arange(n), list(draft.integer | draft.binary)),
        row_names=_row_names(draft),
        column_names=list(draft.columns),
    )
    draft.notes[:0] = doubtful_names(draft.columns)
    if draft.notes:
        more = f"; and {len(draft.notes) - _NOTES} more" if len(draft.notes) > _NOTES else ""
        warnings.warn(f"{name}, {'; '.join(draft.notes[:_NOTES])}{more}", stacklevel=4)
    return model


def read_lp(path: str | os.PathLike[str]) -> Model:
    """Read a file in CPLEX's LP format. A name that looks like a typing error gets a warning.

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
    >>> from detlp_jit import read_lp
    >>> lines = ["Minimize 3 oats + 5 rye", "Subject To", " need: oats + 2 rye >= 4", "End"]
    >>> with open("diet.lp", "w") as file:
    ...     print(*lines, sep=os.linesep, file=file)
    >>> read_lp("diet.lp").c.tolist()
    [3.0, 5.0]
    """
    name = os.fsdecode(path)
    return parse_lp(name, read_lines(name))
