"""The words, numbers and signs of a file in LP format."""

from __future__ import annotations

import collections
import re
from typing import NamedTuple


class Token(NamedTuple):
    kind: str  # label, number, name, sign, relation, times, other; or end, after the last line
    text: str
    line: int
    first: bool  # whether it opens its line


# Gurobi's names may hold brackets, as in x[1,2]. A bracket of its own opens a quadratic term.
_WORD = r"[^\s+\-*^<>=:\[\]≤≥−](?:[^\s+\-*^<>=:\[\]≤≥−]|\[[^\s\[\]]{0,255}\])*"
_TOKEN = re.compile(
    rf"""\s*(?:
        (?P<relation> <=? | >=? | =[<>=]? | ≤ | ≥ )
      | (?P<other> -> )
      | (?P<sign> [+\-−] )
      | (?P<number> (?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)? )
      | (?P<name> {_WORD} )
      | (?P<times> \* )
      | (?P<rest> \S )
    )""",
    re.X,
)
_LABEL = re.compile(rf"\s*({_WORD})\s*:")
_RELATIONS = {"<": "<=", "=<": "<=", "≤": "<=", ">": ">=", "=>": ">=", "≥": ">=", "==": "="}


def tokens_of(lines: list[str]) -> collections.deque[Token]:
    """Comments are left out, a label loses its colon, and each relation and sign has one spelling."""
    tokens: collections.deque[Token] = collections.deque()
    last = 1
    for number, line in enumerate(lines, 1):
        line, at = line.partition("\\")[0].rstrip().rstrip("\x1a"), 0
        if label := _LABEL.match(line):  # It may start with a digit, unlike other names.
            tokens.append(Token("label", label[1], number, True))
            at = label.end()
        for match in _TOKEN.finditer(line, at):
            kind, text = str(match.lastgroup), match[0].lstrip()
            if text == ":" and match.start() > 0 and tokens[-1].kind == "name":
                tokens[-1] = tokens[-1]._replace(kind="label")
                continue
            text = _RELATIONS.get(text, text) if kind == "relation" else "-" if text == "−" else text
            tokens.append(Token("other" if kind == "rest" else kind, text, number, match.start() == 0))
        last = number if line else last
    tokens.extend([Token("end", "", last, True)] * 3)  # So that a reader can always look ahead.
    return tokens
