"""The objective, rows and bounds of an LP file as programs write them, read many times faster.

There every row has a label, every section word a line of its own, and spaces part the tokens. So each token
is classed by one letter, a regular expression checks the string of those, and NumPy picks the terms. At any
doubt the file is left to the general reader, which also words all errors.
"""

from __future__ import annotations

import itertools
import re
from typing import Any, NamedTuple

import numpy as np

from .lp_tokens import INFINITY, MAXIMIZE, NUMBER, OPENERS, SECTIONS, SENSES, WORD
from .words import number_words

# The letters: s for a sign, r a relation, n a number, i infinity, f Free, v a variable, l a label.
_FIXED = {"+": "s", "-": "s", "<=": "r", ">=": "r", "=": "r", "free": "f", **dict.fromkeys(INFINITY, "i")}
_FORMS = {"n": NUMBER, "v": rf"(?![,/]){WORD}(?<!;)", "l": r"[^\s:]+:"}
_OBJECTIVE = re.compile(r"l?(?:s?(?:n?v|n)(?:s(?:n?v|n))*)?")
_ROW = re.compile(r"ls?n?v(?:sn?v)*rs?n")
_BOUND = re.compile(r"s?[ni]rv(?:rs?[ni])?|vrs?[ni]|vf")
_HEADERS = {*SECTIONS, *SENSES}
# The bytes of a token. CPLEX allows 255 characters.
_LONGEST = 1020


class Bulk(NamedTuple):
    maximize: bool
    costs: dict[int, float]
    offset: float
    columns: dict[str, int]
    labels: list[str]
    row_bounds: list[tuple[float, float]]
    entries: tuple[Any, Any, Any]  # rows, columns and values
    lower: dict[int, float]
    upper: dict[int, float]
    lines: int  # that have been read


class _Unusual(Exception):
    pass


def _expect(condition: Any) -> None:
    if not condition:
        raise _Unusual


class _Tokens(NamedTuple):
    """`ids` tells for each token which of the distinct ones it is. The last token is an empty one."""

    ids: Any
    letters: Any
    words: Any  # this and the rest are by id
    signs: Any  # -1 for a minus and for >=, 1 for a plus and for <=, else 0
    values: Any
    columns: Any


def _split(sections: list[list[str]]) -> tuple[Any, str, list[int]]:
    """What `number_words` makes of the tokens, and the places at which the sections end."""
    texts = [f" {' '.join(lines)}".encode() for lines in sections]
    data = b"".join([*texts, b" " * 9])
    codes = np.frombuffer(data, np.uint8)
    _expect((codes[codes < ord(" ")] == ord("\t")).all())
    is_space = codes <= ord(" ")
    is_break = is_space.copy()  # A sign that opens a word is a token of its own.
    is_break[1:] |= is_space[:-1] & ((codes[1:] == ord("+")) | (codes[1:] == ord("-")))
    opens, closes = is_break[:-1] & ~is_space[1:], ~is_space[:-1] & (is_break[:-1] | is_space[1:])
    opens[-8] = closes[-8] = True  # The last, empty token.
    starts, ends = np.flatnonzero(opens) + 1, np.flatnonzero(closes) + 1
    _expect((ends - starts).max() <= _LONGEST)
    return *number_words(data, starts, ends), np.searchsorted(
        starts, np.cumsum(list(map(len, texts)))
    ).tolist()


def _tokens(sections: list[list[str]]) -> tuple[_Tokens, list[int]]:
    """With the places at which the sections end."""
    ids, text, ends = _split(sections)
    distinct = np.array(text.split("\n"), dtype=object)
    _expect(OPENERS.isdisjoint(text.lower().replace(":", "").split()))
    codes = np.frombuffer(f"\n{text}\n".encode(), "S1")
    breaks = np.flatnonzero(codes == b"\n")
    is_number = np.isin(codes[breaks[:-1] + 1], np.frombuffer(b"0123456789.", "S1"))
    letters = np.where(codes[breaks[1:] - 1] == b":", b"l", np.where(is_number, b"n", b"v"))
    letters[-1] = b"."
    signs, values = np.zeros(distinct.size), np.ones(distinct.size)
    for match in re.finditer(rf"(?aim)^(?:{'|'.join(map(re.escape, _FIXED))})$", text):
        at = text.count("\n", 0, match.start())
        letters[at] = _FIXED[match[0].lower()]
        signs[at] = (match[0] in ("+", "<=")) - (match[0] in ("-", ">="))
    for letter, form in _FORMS.items():
        _expect(all(map(re.compile(form).fullmatch, distinct[letters == letter.encode()].tolist())))
    values[letters == b"n"] = list(map(float, distinct[letters == b"n"]))
    _expect(np.isfinite(values).all())
    values[letters == b"i"] = np.inf
    return _Tokens(ids, letters[ids], distinct, signs, values, np.cumsum(letters == b"v") - 1), ends


def _places(tokens: _Tokens, letter: bytes, first: int, end: int) -> Any:
    return first + np.flatnonzero(tokens.letters[first:end] == letter)


def _numbers(tokens: _Tokens, at: Any) -> Any:
    """Those that end before these places. Where none is written, it is 1 with its sign."""
    is_written = np.isin(tokens.letters[at - 1], (b"n", b"i"))
    before = at - 1 - is_written
    is_negative = (tokens.letters[before] == b"s") & (tokens.signs[tokens.ids[before]] < 0.0)
    return np.where(is_negative, -1.0, 1.0) * tokens.values[tokens.ids[at - 1]]


def _sides(tokens: _Tokens, relations: Any) -> tuple[Any, Any]:
    """The sign of each relation, and the number after it."""
    is_signed = tokens.letters[relations + 1] == b"s"
    return tokens.signs[tokens.ids[relations]], _numbers(tokens, relations + 2 + is_signed)


def _bounds(
    tokens: _Tokens, first: int, end: int, lines: list[str]
) -> tuple[dict[int, float], dict[int, float]]:
    statements = _BOUND.findall(tokens.letters[first:end].tobytes().decode())
    _expect(
        sum(map(len, statements)) == end - first and len(statements) == sum(map(bool, map(str.strip, lines)))
    )
    at = _places(tokens, b"v", first, end)
    left, right = at[tokens.letters[at - 1] == b"r"], at[tokens.letters[at + 1] == b"r"]
    free = at[tokens.letters[at + 1] == b"f"]
    signs, sides = _sides(tokens, right + 1)
    _expect((tokens.signs[tokens.ids[left - 1]] > 0.0).all())
    columns = tokens.columns[tokens.ids[np.r_[left, right[signs <= 0.0], free]]].tolist()
    lows = np.r_[_numbers(tokens, left - 1), sides[signs <= 0.0], np.full(free.size, -np.inf)]
    lower = dict(zip(columns, lows.tolist(), strict=True))
    capped, highs = tokens.columns[tokens.ids[right[signs >= 0.0]]], sides[signs >= 0.0]
    upper = dict(zip(capped.tolist(), highs.tolist(), strict=True))
    _expect(len(lower) == lows.size and len(upper) == highs.size and lower.keys() >= set(capped[highs < 0.0]))
    _expect(tokens.ids[at].max(initial=-1) <= tokens.ids[:first].max(initial=-1))  # No variable is new.
    return lower, upper


def _read(lines: list[str]) -> Bulk:
    lines = [line.partition("\\")[0] if "\\" in line else line for line in lines]
    words = list(map(str.lower, map(str.strip, lines)))
    places = list(itertools.compress(itertools.count(), map(_HEADERS.__contains__, words)))
    kinds = [SECTIONS.get(words[k], words[k]) for k in places]
    _expect(len(places) >= 3 and kinds[0] in SENSES and kinds[1] == "rows")
    last = 3 if kinds[2] == "bounds" and len(places) > 3 else 2
    _expect(not any(map(str.strip, lines[: places[0]])) and kinds[last] not in SENSES)
    sections = [lines[places[k] + 1 : places[min(k + 1, last)]] for k in range(3)]
    tokens, (objective_end, rows_end, end) = _tokens(sections)
    letters = tokens.letters.tobytes().decode()
    _expect(_OBJECTIVE.fullmatch(letters[:objective_end]))
    _expect(all(map(_ROW.fullmatch, set(letters[objective_end:rows_end].replace("l", " l").split()))))

    priced, written = _places(tokens, b"v", 0, objective_end), _places(tokens, b"n", 0, objective_end)
    constants = _numbers(tokens, written[tokens.letters[written + 1] != b"v"] + 1)
    costs = dict(
        zip(tokens.columns[tokens.ids[priced]].tolist(), _numbers(tokens, priced).tolist(), strict=True)
    )
    _expect(
        len(costs) == priced.size and constants.size <= 1 and (rows_end > objective_end or end == rows_end)
    )
    labels = _places(tokens, b"l", objective_end, rows_end)
    terms = _places(tokens, b"v", objective_end, rows_end)
    signs, sides = _sides(tokens, _places(tokens, b"r", objective_end, rows_end))
    row_lower, row_upper = np.where(signs > 0.0, -np.inf, sides), np.where(signs < 0.0, np.inf, sides)
    lower, upper = _bounds(tokens, rows_end, end, sections[2])
    return Bulk(
        maximize=kinds[0] in MAXIMIZE,
        costs=costs,
        offset=float(constants.sum()),
        columns=dict(zip(tokens.words[np.diff(tokens.columns, prepend=-1) > 0].tolist(), itertools.count())),
        labels=[label[:-1] for label in tokens.words[tokens.ids[labels]].tolist()],
        row_bounds=list(zip(row_lower.tolist(), row_upper.tolist(), strict=True)),
        entries=(
            np.searchsorted(labels, terms) - 1,
            tokens.columns[tokens.ids[terms]],
            _numbers(tokens, terms),
        ),
        lower=lower,
        upper=upper,
        lines=places[last],
    )


def read_in_bulk(lines: list[str]) -> Bulk | None:
    try:
        return _read(lines)
    except _Unusual:
        return None
