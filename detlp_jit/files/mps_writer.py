"""The lines of an MPS file that reads back to the same model, bit for bit.

They keep to the fixed columns where they fit. So a model whose names hold spaces, which only the fixed
format allows, can be written if all of them do.
"""

from __future__ import annotations

import decimal
import math
import re
from collections.abc import Iterator, Sequence

from ..problem.problem import INFINITE_BOUND
from ..records import Model
from .common import line_names, show_text, unused_name
from .mps import EXACT, LONG_RANGE, parse_mps

# The widths of a name and of a number in the fixed format.
_NAME_WIDTH, _NUMBER_WIDTH = 8, 12


def _number(value: float) -> str:
    """The shortest text that gives the same float. Infinity is 1e30, which every reader knows."""
    text = repr(math.copysign(1e30, value) if math.isinf(value) else float(value)).removesuffix(".0")
    return text if len(text) <= _NUMBER_WIDTH else re.sub(r"^(-?)0\.", r"\1.", text)


def _check_names(names: Sequence[str], kind: str) -> None:
    seen = set()
    for name in names:
        if not isinstance(name, str):
            raise ValueError(f"the {kind} name {name!r} is not a string")
        if name in seen:
            raise ValueError(f"the {kind} name {show_text(name)} is repeated")
        seen.add(name)
        unfit = not name or name != name.strip() or not name.isprintable() or name[0] in "$*"
        if unfit or name.upper().strip("'") == "MARKER":
            raise ValueError(f"MPS cannot hold the {kind} name {show_text(name)}")


def _row(lower: float, upper: float, name: str) -> tuple[str, float, str | None]:
    """The type, the right-hand side and the range."""
    if lower > upper:
        raise ValueError(f"MPS cannot hold row {show_text(name)}, whose lower bound exceeds its upper one")
    if math.isinf(lower) and math.isinf(upper):
        return "N", 0.0, None
    if lower == upper or math.isinf(upper):
        return "E" if lower == upper else "G", lower, None
    if math.isinf(lower):
        return "L", upper, None
    exact = EXACT.subtract(decimal.Decimal(repr(upper)), decimal.Decimal(repr(lower)))
    for spread in (float(exact), upper - lower):
        if spread < INFINITE_BOUND and lower + spread == upper:
            return "G", lower, _number(spread)
        if spread < INFINITE_BOUND and upper - spread == lower:
            return "L", upper, _number(spread)
    # No float will do. Our reader adds a range of this many digits in decimal, and others come within an ulp.
    text = f"{exact:.{max(len(exact.as_tuple().digits), LONG_RANGE)}e}"
    return ("G", lower, text) if abs(lower) < abs(upper) else ("L", upper, text)


def _bounds(lower: float, upper: float, integer: bool) -> Iterator[tuple[str, float | None]]:
    if lower == upper:
        yield "FX", lower
    elif lower == -math.inf and upper == math.inf:
        yield "FR", None
    else:
        if lower == -math.inf:
            yield "MI", None
        elif lower != 0.0 or math.copysign(1.0, lower) < 0.0 or upper < 0.0 or integer:
            yield "LO", lower
        if upper < math.inf:
            yield "UP", upper
        elif integer:
            yield "PL", None


def _is_written(value: float) -> bool:
    return value != 0.0 or math.copysign(1.0, value) < 0.0


def _records(
    model: Model, rows: Sequence[str], columns: Sequence[str]
) -> Iterator[str | tuple[str, str, str, str]]:
    """Headers, and the fields of data lines. Our own names keep clear of the model's."""
    taken = {*rows, *columns}
    objective, sides, ranges, bounds = (
        unused_name(name, taken) for name in ("COST", "SIDE", "RANGE", "BOUND")
    )
    kinds = list(map(_row, model.row_lower.tolist(), model.row_upper.tolist(), rows))
    integer = [False] * len(columns) if model.integer is None else model.integer.tolist()
    yield f"NAME          {model.name}".rstrip()
    if model.maximize:
        yield from ("OBJSENSE", "    MAX")
    yield from ("ROWS", ("N", objective, "", ""))
    yield from ((kind, name, "", "") for name, (kind, _, _) in zip(rows, kinds, strict=True))

    yield "COLUMNS"
    A, marked = model.A.tocsc(), False
    for j, name in enumerate(columns):
        if integer[j] != marked:
            marked = integer[j]
            yield f"    MARKER    'MARKER'                 '{'INTORG' if marked else 'INTEND'}'"
        span = slice(A.indptr[j], A.indptr[j + 1])
        if _is_written(model.c[j]) or span.start == span.stop:
            yield "", name, objective, _number(model.c[j])
        for i, value in zip(A.indices[span].tolist(), A.data[span].tolist(), strict=True):
            yield "", name, rows[i], _number(value)
    if marked:
        yield "    MARKER    'MARKER'                 'INTEND'"

    yield "RHS"
    if model.offset:
        yield "", sides, objective, _number(-model.offset)
    yield from (
        ("", sides, name, _number(row[1]))
        for name, row in zip(rows, kinds, strict=True)
        if _is_written(row[1])
    )
    yield "RANGES"
    yield from (("", ranges, name, row[2]) for name, row in zip(rows, kinds, strict=True) if row[2])
    yield "BOUNDS"
    for name, *limits in zip(columns, model.lower.tolist(), model.upper.tolist(), integer, strict=True):
        yield from (
            (kind, bounds, name, "" if value is None else _number(value)) for kind, value in _bounds(*limits)
        )
    yield "ENDATA"


def mps_lines(model: Model) -> list[str]:
    """For a model that `checked_model` has returned."""
    rows, columns = line_names(model)
    _check_names(rows, "row")
    _check_names(columns, "column")
    if not isinstance(model.name, str) or not model.name.isprintable() or model.name != model.name.strip():
        raise ValueError(f"MPS cannot hold the model's name {model.name!r}")
    spaced, lines = next((name for name in (*rows, *columns) if " " in name), None), []
    for record in _records(model, rows, columns):
        if isinstance(record, str):
            lines.append(record)
            continue
        kind, first, second, number = record
        if spaced and (max(len(first), len(second)) > _NAME_WIDTH or len(number) > _NUMBER_WIDTH):
            raise ValueError(
                f"MPS cannot hold the name {show_text(spaced)}: a space needs the fixed format, "
                f"whose names have {_NAME_WIDTH} characters and whose numbers have {_NUMBER_WIDTH}"
            )
        lines.append(
            f" {kind:2} {first:{_NAME_WIDTH}}  {second:{_NAME_WIDTH}}  {number:>{_NUMBER_WIDTH}}".rstrip()
        )
    if spaced and line_names(parse_mps("the file", lines)) != (rows, columns):
        raise ValueError(f"MPS cannot hold the name {show_text(spaced)}: it would be read as two fields")
    return lines
