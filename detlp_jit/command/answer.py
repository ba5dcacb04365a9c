"""The command's answer in its three forms: a report for a person, JSON, and CSV."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..explain.conflict import shortfalls
from ..files.common import line_names
from ..interface.report import printable
from ..records import Conflict, Model, Ranges, Result, Status, Vector

# A table of the report is cut short after this many lines.
_SHOWN = 25
# Off a vertex nothing is exactly on its bound. It counts as there within this share of its size.
_NEAR = 1e-7
_CSV_COLUMNS = (
    "kind",
    "name",
    "value",
    "lower",
    "upper",
    "cost",
    "price",
    "range_lower",
    "range_upper",
    "ray",
    "conflict",
    "slack",
)


class Findings(NamedTuple):
    model: Model
    result: Result
    conflict: Conflict | None
    ranges: Ranges | None


class _Table(NamedTuple):
    """The first column holds names, and the others numbers or text."""

    title: str
    header: Sequence[str]
    lines: list[list[Any]]


def _printed(table: _Table, full: bool) -> Iterator[str]:
    title, header, lines = table
    shown = len(lines) if full else _SHOWN
    yield f"\n{title}: {len(lines)}"
    cells = [
        [printable(cell) if isinstance(cell, str) else f"{cell + 0.0:.7g}" for cell in line]
        for line in lines[:shown]
    ]
    widths = [max(map(len, column)) for column in zip(header, *cells, strict=True)]
    for name, *rest in [header, *cells] if cells else []:
        yield "  " + "  ".join([name.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])
    if len(lines) > shown:
        yield f"  ... and {len(lines) - shown} more; --full prints them all"


def _slacks(model: Model, x: Vector) -> Vector:
    """How far each row is within its nearer bound."""
    activity = model.A @ x
    return np.minimum(activity - model.row_lower, model.row_upper - activity)


def _without_traces(values: Vector, partners: Vector, at_vertex: bool) -> Vector:
    """An interior point has a trace of the one of each complementary pair that should be zero."""
    if at_vertex:
        return values
    shares, others = (
        np.abs(each) / (np.abs(each[np.isfinite(each)]).max(initial=0.0) or 1.0)
        for each in (values, partners)
    )
    return np.where((shares < 100.0 * _NEAR) & (shares < others), 0.0, values)


def _optimum(answer: Findings) -> Iterator[_Table]:
    model = answer.model
    result = answer.result
    ranges = answer.ranges
    rows, columns = line_names(model)
    at_vertex = result.basis.size > 0
    activity = model.A @ result.x
    slack = _slacks(model, result.x)
    room = np.minimum(result.x - model.lower, model.upper - result.x)
    x = np.where(room == np.abs(result.x), _without_traces(result.x, result.s, at_vertex), result.x)
    s = np.where(
        np.abs(result.s) <= _NEAR * (np.abs(model.c) + abs(model.A).T @ np.abs(result.y)), 0.0, result.s
    )
    s, y = _without_traces(s, room, at_vertex), _without_traces(result.y, slack, at_vertex)
    tight = (slack <= _NEAR * (abs(model.A) @ np.abs(result.x))) | (y != 0.0)

    header, cells = ["name", "value", "reduced cost"], [x, s]
    if ranges:
        header = [*header, "cost", "from", "to"]
        cells = [*cells, model.c, ranges.cost_lower, ranges.cost_upper]
    shown = np.flatnonzero(x != 0.0)
    yield _Table("non-zero variables", header, [[columns[j], *(part[j] for part in cells)] for j in shown])
    if ranges:
        idle = np.flatnonzero(x == 0.0)
        yield _Table("variables at zero", header, [[columns[j], *(part[j] for part in cells)] for j in idle])

    on_lower = activity - model.row_lower <= model.row_upper - activity
    bound = np.where(on_lower, model.row_lower, model.row_upper)
    relation = np.where(model.row_lower == model.row_upper, "=", np.where(on_lower, ">=", "<="))
    header, cells = ["name", "is", "bound", "price"], [relation, bound, y]
    if ranges:
        header, cells = [*header, "from", "to"], [*cells, ranges.rhs_lower, ranges.rhs_upper]
    # A price on an inequality tells what holds the plan back. Equations, such as balances, always have one.
    rank = np.where(y == 0.0, 2, np.where(relation == "=", 1, 0))
    order = np.argsort(rank, kind="stable")
    yield _Table("tight rows", header, [[rows[i], *(part[i] for part in cells)] for i in order[tight[order]]])
    loose = [[rows[i], relation[i], bound[i], slack[i]] for i in np.flatnonzero(~tight & np.isfinite(slack))]
    yield _Table("rows with slack", ("name", "is", "bound", "slack"), loose)


def _conflict(model: Model, conflict: Conflict) -> _Table:
    rows, columns = line_names(model)
    lines = []
    for (field, members), misses in zip(conflict._asdict().items(), shortfalls(model, conflict), strict=True):
        is_row = field.startswith("row")
        names, lower, upper = (rows, *model[1:3]) if is_row else (columns, *model[4:6])
        for k, miss in zip(members, misses, strict=True):
            relation = "=" if lower[k] == upper[k] else ">=" if field.endswith("lower") else "<="
            lines.append(
                [names[k], "row" if is_row else "variable", relation, getattr(model, field)[k], miss]
            )
    title = "bounds that cannot hold together, unless one of them gives way by what it misses"
    return _Table(title, ("name", "kind", "is", "bound", "misses by"), lines)


def as_report(answer: Findings, full: bool) -> str:
    """Empty for a result without a verdict. A conflict is never cut short: a part of it says nothing."""
    model = answer.model
    result = answer.result
    tables = list[_Table]()
    if result.status == Status.OPTIMAL:
        tables = list(_optimum(answer))
    elif answer.conflict:
        tables, full = [_conflict(model, answer.conflict)], True
    elif result.status == Status.UNBOUNDED:
        columns, ray = line_names(model)[1], result.ray / np.abs(result.ray).max()
        moves = [[columns[j], ray[j]] for j in np.argsort(-np.abs(ray), kind="stable") if ray[j] != 0.0]
        title = (
            f"the objective changes by {model.c @ ray:.7g} with each step, without end, in these variables"
        )
        tables = [_Table(title, ("name", "step"), moves)]
    return "".join(f"{line}\n" for table in tables for line in _printed(table, full))


def _finite_or_none(value: float) -> float | None:
    return value if math.isfinite(value) else None


def as_json(answer: Findings) -> str:
    model, result = answer.model, answer.result
    rows, columns = line_names(model)

    def by_name(names: list[str], values: Vector) -> dict[str, float | None]:
        return dict(zip(names, map(_finite_or_none, values.tolist()), strict=True))

    proved = result.status in (Status.INFEASIBLE, Status.UNBOUNDED)
    found: dict[str, Any] = {
        "status": result.status.name.lower(),
        "objective": None if proved else _finite_or_none(result.objective),
        "iterations": result.iterations,
        **{
            name: _finite_or_none(getattr(result, name))
            for name in ("primal_residual", "dual_residual", "gap", "widened")
        },
        "x": by_name(columns, result.x),
        "y": by_name(rows, result.y),
        "reduced_costs": by_name(columns, result.s),
        "row_activities": by_name(rows, model.A @ result.x),
        "row_slacks": by_name(rows, _slacks(model, result.x)),
    }
    if proved:
        found["ray"] = by_name(rows if result.status == Status.INFEASIBLE else columns, result.ray)
    if answer.conflict:
        found["conflict"] = {
            field: [(rows if field.startswith("row") else columns)[k] for k in members]
            for field, members in answer.conflict._asdict().items()
        }
    if answer.ranges:
        found["ranges"] = {
            field: by_name(rows if field.startswith("rhs") else columns, ends)
            for field, ends in answer.ranges._asdict().items()
        }
    return json.dumps(found)


def _as_text(name: str) -> str:
    """A spreadsheet would run some names as formulas, unless an apostrophe comes first."""
    name = printable(name)
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@", "'")) else name


def as_csv(answer: Findings) -> str:
    """A line for the objective, each variable and each row. Only an optimum has prices."""
    model = answer.model
    result = answer.result
    conflict = answer.conflict
    ranges = answer.ranges
    rows, columns = line_names(model)
    variables: dict[str, Any] = {"lower": model.lower, "upper": model.upper, "cost": model.c}
    constraints: dict[str, Any] = {"lower": model.row_lower, "upper": model.row_upper}
    if result.status in (Status.OPTIMAL, Status.UNBOUNDED):
        variables["value"], constraints["value"] = result.x, model.A @ result.x
        constraints["slack"] = _slacks(model, result.x)
    if result.status == Status.OPTIMAL:
        variables["price"], constraints["price"] = result.s, result.y
    elif result.ray.size:
        (constraints if result.status == Status.INFEASIBLE else variables)["ray"] = result.ray
    if ranges:
        variables |= {"range_lower": ranges.cost_lower, "range_upper": ranges.cost_upper}
        constraints |= {"range_lower": ranges.rhs_lower, "range_upper": ranges.rhs_upper}
    if conflict:
        for fields, low, high in (
            (variables, conflict.lower, conflict.upper),
            (constraints, conflict.row_lower, conflict.row_upper),
        ):
            every = np.arange(fields["lower"].size)
            fields["conflict"] = np.array(["", "lower", "upper", "both"])[
                np.isin(every, low) + 2 * np.isin(every, high)
            ]

    text = io.StringIO()
    writer = csv.DictWriter(text, _CSV_COLUMNS)
    writer.writeheader()
    objective = result.objective if result.status == Status.OPTIMAL else ""
    writer.writerow({"kind": "objective", "name": result.status.name.lower(), "value": objective})
    for kind, names, fields in (("variable", columns, variables), ("row", rows, constraints)):
        for k, name in enumerate(names):
            cells = {field: values[k].item() for field, values in fields.items()}
            # A spreadsheet takes -inf for a formula, so what has no end is left empty.
            finite = {
                field: cell for field, cell in cells.items() if isinstance(cell, str) or math.isfinite(cell)
            }
            writer.writerow({"kind": kind, "name": _as_text(name), **finite})
    return text.getvalue()
