"""The words, numbers and signs of a file in LP format."""

from __future__ import annotations

import collections
import re
from typing import NamedTuple

from .common import show_text


class Token(NamedTuple):
    kind: str  # label, number, name, sign, relation, times, other; or end, after the last line
    text: str
    line: int
    first: bool  # whether it opens its line
    glued: bool = False  # whether it follows another token without a space


MAXIMIZE = ("max", "maximize", "maximise", "maximum")
SENSES = ("min", "minimize", "minimise", "minimum", *MAXIMIZE)
SECTIONS = {
    **dict.fromkeys(("subject to", "such that", "st", "s.t.", "st.", "s.t"), "rows"),
    **dict.fromkeys(("lazy constraints", "user cuts", "delayed rows", "model cuts"), "rows"),
    **dict.fromkeys(("bounds", "bound"), "bounds"),
    **dict.fromkeys(("general", "generals", "gen", "integer", "integers", "int"), "general"),
    **dict.fromkeys(("binary", "binaries", "bin"), "binary"),
    **dict.fromkeys(("semi", "semis", "semi - continuous", "s.c."), "semi-continuous variables"),
    **dict.fromkeys(("semi integers", "partial integers", "s.i.", "p.i."), "semi-continuous integers"),
    **dict.fromkeys(("sos", "sos1", "sos2"), "SOS constraints"),
    **dict.fromkeys(
        ("general constraints", "gencons", "pwlobj", "pwl"), "general or piecewise-linear constraints"
    ),
    "end": "end",
}
OPENERS = {phrase.split()[0] for phrase in SECTIONS}
INFINITY = ("inf", "infinity")

NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
# Gurobi's names may hold brackets, as in x[1,2] or x[[1],2]. A bracket of its own opens a quadratic term.
_LETTER = r"[^\s+\-*^<>=:\[\]≤≥−]"
_BRACKETS = r"\[[^\s\[\]]{0,255}(?:\[[^\s\[\]]{0,255}\][^\s\[\]]{0,255}){0,16}\]"
WORD = rf"{_LETTER}+(?:{_BRACKETS}{_LETTER}*)*"
_TOKEN = re.compile(
    rf"""\s*(?:
        (?P<relation> <=? | >=? | =[<>=]? | ≤ | ≥ )
      | (?P<other> -> )
      | (?P<sign> [+\-−] )
      | (?P<number> {NUMBER} )
      | (?P<name> {WORD} )
      | (?P<times> \* )
      | (?P<rest> \S )
    )""",
    re.X,
)
_LABEL = re.compile(r"\s*([^\s:]+)\s*:")
_RELATIONS = {"<": "<=", "=<": "<=", "≤": "<=", ">": ">=", "=>": ">=", "≥": ">=", "==": "="}


def tokens_of(lines: list[str], skipped: int = 0) -> collections.deque[Token]:
    """Comments are left out, a label loses its colon, and each relation and sign has one spelling."""
    tokens: collections.deque[Token] = collections.deque()
    last = 1
    for number, line in enumerate(lines[skipped:], skipped + 1):
        line, at = line.partition("\\")[0].rstrip().rstrip("\x1a"), 0
        if label := _LABEL.match(line):  # It may hold any character, unlike other names.
            tokens.append(Token("label", label[1], number, True))
            at = label.end()
        for match in _TOKEN.finditer(line, at):
            kind, text = str(match.lastgroup), match[0].lstrip()
            if text == ":" and match.start() > 0 and tokens[-1].kind == "name":
                tokens[-1] = tokens[-1]._replace(kind="label")
                continue
            glued = match.start() > at and len(text) == len(match[0])
            text = _RELATIONS.get(text, text) if kind == "relation" else "-" if text == "−" else text
            tokens.append(Token("other" if kind == "rest" else kind, text, number, match.start() == 0, glued))
        last = number if line else last
    tokens.extend([Token("end", "", last, True)] * 5)  # So that a reader can always look ahead.
    return tokens


def check_hyphens(tokens: collections.deque[Token]) -> str | None:
    """Some writers leave a hyphen in a name, where the format has a minus. They put spaces around signs.

    So `a-b` is a difference in a file that also leaves out other spaces, and probably so if a and b occur on
    their own; that returns a warning. Anything else raises ValueError, with the line and the message.
    """
    listed = list(tokens)
    joints = [k for k, token in enumerate(listed) if token.glued and listed[k - 1].kind == "name"]
    hyphens = [k for k in joints if listed[k].text == "-" and not _is_keyword(listed[k - 1], listed[k + 1])]
    is_compact = any(
        listed[k].kind == "relation" or (listed[k].text == "+" and listed[k + 1].glued) for k in joints
    )
    if is_compact or not hyphens:
        return None
    pieces = {k - 1 for k in hyphens} | {k + 1 for k in hyphens if listed[k + 1].glued}
    alone = {token.text for k, token in enumerate(listed) if token.kind == "name" and k not in pieces}
    for k in hyphens:
        before, after = listed[k - 1], listed[k + 1]
        word = show_text(f"{before.text}-{after.text if after.glued else ''}")
        if before.text not in alone or (after.glued and after.kind == "name" and after.text not in alone):
            advice = "rename the variable, or put spaces around a minus"
            raise ValueError(before.line, f"the hyphen in {word} may be part of a name, or a minus; {advice}")
    return f"line {before.line}: the hyphen in {word} is read as a minus"


def _is_keyword(before: Token, after: Token) -> bool:
    return f"{before.text}-{after.text}".lower() in ("semi-continuous", "multi-objectives")
