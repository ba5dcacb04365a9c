"""Names in an LP file that are probably algebra, or a slip. The format takes each for a new variable."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator

from .common import show_text
from .lp_tokens import NUMBER

_SIGNS_OF_ALGEBRA = re.compile(r"[(){}/×·÷]")
_QUOTIENT = re.compile(rf"([^/÷×·]+)[/÷×·](?:({NUMBER})|.*)")


def _misreading(name: str, names: Collection[str]) -> str | None:
    """Other writers' names, such as x(1,2), close each bracket that they open."""
    is_unbalanced = name.count("(") != name.count(")") or name.count("{") != name.count("}")
    if is_unbalanced or (name[0] == "(" and name.strip("()") in names):
        return "brackets do not group terms, so multiply them out"
    quotient = _QUOTIENT.fullmatch(name)
    if quotient and (quotient[2] or quotient[1] in names):
        return "nothing is divided or multiplied, so write the coefficient as one number before the name"
    return None


def doubtful_names(names: Collection[str]) -> Iterator[str]:
    """A note for each."""
    for name in filter(_SIGNS_OF_ALGEBRA.search, names):
        if cause := _misreading(name, names):
            yield f"{show_text(name)} is read as the name of a variable: {cause}"
    if len(set(map(str.casefold, names))) == len(names):
        return
    first_spelling: dict[str, str] = {}
    for name in names:
        first = first_spelling.setdefault(name.casefold(), name)
        if first != name:
            yield f"{show_text(first)} and {show_text(name)} differ only in case, and are two variables"
