"""The primal simplex method in rational arithmetic. While bounds are violated, it lowers their sum."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from ..records import Status


class Rational(NamedTuple):
    """min c·x with lower ≤ (x, Ax) ≤ upper, where None is no bound."""

    columns: list[dict[int, Any]]  # their non-zeros, by row
    c: list[Any]
    lower: list[Any]
    upper: list[Any]


class Guess(NamedTuple):
    """From floating point."""

    basis: list[int]
    values: list[float]  # of all lines
    beyond: dict[int, int]  # the side on which a row's violation has a price, though it may be zero


class _Core(NamedTuple):
    """The basic variables and the tight rows, and the square in which they meet."""

    variables: list[int]
    rows: list[int]
    square: Any


def _core(flint: Any, problem: Rational, variables: list[int], rows: list[int]) -> _Core:
    entries = [problem.columns[j].get(i, 0) for i in rows for j in variables]
    return _Core(variables, rows, flint.fmpq_mat(len(rows), len(variables), entries))


def _independent(matrix: Any) -> list[int]:
    """The columns that do not depend on earlier ones."""
    echelon, rank = matrix.rref()
    return [next(k for k, entry in enumerate(row) if entry) for row in echelon.tolist()[:rank]]


def _solve(flint: Any, square: Any, side: list[Any]) -> list[Any]:
    return square.solve(flint.fmpq_mat(len(side), 1, side)).entries() if side else []


def _activities(problem: Rational, x: list[Any]) -> list[Any]:
    found = [0] * (len(problem.lower) - len(problem.c))
    for column, value in zip(problem.columns, x, strict=False):
        for i, entry in column.items() if value else ():
            found[i] += entry * value
    return found


def _completed(flint: Any, problem: Rational, core: _Core, fixed: dict[int, Any]) -> list[Any]:
    """The values of all lines, given those of the non-basic ones that are not zero."""
    n = len(problem.c)
    x = [fixed.get(j, 0) for j in range(n)]
    activity = _activities(problem, x)
    missing = [fixed.get(n + i, 0) - activity[i] for i in core.rows]
    for j, value in zip(core.variables, _solve(flint, core.square, missing), strict=True):
        x[j] = value
    return x + _activities(problem, x)


def _reduced_costs(
    flint: Any, problem: Rational, core: _Core, costs: list[Any]
) -> tuple[list[Any], list[Any]]:
    """For costs on all lines, of which those of tight rows are zero: s, and y."""

    def reduced(j: int) -> Any:
        return costs[j] - sum(entry * y[i] for i, entry in problem.columns[j].items() if y[i])

    y = [-cost for cost in costs[len(problem.c) :]]
    solved = _solve(flint, core.square.transpose(), [reduced(j) for j in core.variables])
    for i, price in zip(core.rows, solved, strict=True):
        y[i] = price
    return [reduced(j) for j in range(len(problem.c))], y


def _violation(problem: Rational, k: int, value: Any) -> int:
    lower, upper = problem.lower[k], problem.upper[k]
    return -1 if lower is not None and value < lower else int(upper is not None and value > upper)


def _blocks(problem: Rational, values: list[Any], edge: list[Any]) -> Iterator[tuple[Any, int, Any]]:
    """The step, the line and the bound at which a line meets one, or stops violating it."""
    for k, (value, rate) in enumerate(zip(values, edge, strict=True)):
        violation = _violation(problem, k, value) if rate else 0
        if rate and violation * rate <= 0:
            bound = problem.upper[k] if (violation or rate) > 0 else problem.lower[k]
            if bound is not None:
                yield (bound - value) / rate, k, bound


def _first_bounds(flint: Any, problem: Rational, basis: list[int], guess: list[float]) -> dict[int, Any]:
    """Where the non-basic lines are. A basis that is regular in floating point may be singular here."""
    n, lines = len(problem.c), range(len(problem.lower))
    core = _core(
        flint, problem, sorted(set(basis) & set(lines[:n])), [k - n for k in sorted({*lines[n:]} - {*basis})]
    )
    variables = {core.variables[at] for at in _independent(core.square)}
    rows = [n + core.rows[at] for at in _independent(core.square.transpose())]
    fixed = {}
    for k in [j for j in lines[:n] if j not in variables] + rows:
        lower, upper = problem.lower[k], problem.upper[k]
        if lower is None or upper is None or lower == upper:
            fixed[k] = next((bound for bound in (lower, upper) if bound is not None), flint.fmpq(0))
        else:
            fixed[k] = lower if guess[k] <= float((lower + upper) / 2) else upper
    return fixed


def _pivot(
    flint: Any, problem: Rational, fixed: dict[int, Any], beyond: dict[int, int]
) -> tuple[Status, list[Any], list[Any], list[Any]]:
    n = len(problem.c)
    lines = range(len(problem.lower))
    stalled = False
    zeros = [0] * (len(lines) - n)
    sizes = [sum(map(abs, column.values())) or 1 for column in problem.columns] + [1] * len(zeros)
    while True:
        core = _core(
            flint, problem, [j for j in lines[:n] if j not in fixed], [k - n for k in fixed if k >= n]
        )
        values = _completed(flint, problem, core, fixed)
        violations = [_violation(problem, k, value) for k, value in enumerate(values)]
        for k, side in beyond.items() if any(violations) else ():
            if k not in fixed and values[k] == (problem.upper if side > 0 else problem.lower)[k]:
                violations[k] = side
        s, y = _reduced_costs(flint, problem, core, violations if any(violations) else problem.c + zeros)
        slopes = s + y
        improving = [
            k
            for k, value in fixed.items()
            if slopes[k] and value != (problem.lower if slopes[k] > 0 else problem.upper)[k]
        ]
        if not improving:
            return (
                (Status.INFEASIBLE, [0] * n, y, y) if any(violations) else (Status.OPTIMAL, values[:n], y, [])
            )
        if beyond:  # Those prices prove nothing.
            beyond = {}
            continue
        # Bland's rule after a pivot that went nowhere rules out cycles.
        entering = min(improving) if stalled else max(improving, key=lambda k: abs(slopes[k]) / sizes[k])
        edge = _completed(flint, problem, core, {entering: flint.fmpq(1 if slopes[entering] < 0 else -1)})
        block = min(_blocks(problem, values, edge), default=None)
        if block is None:
            return Status.UNBOUNDED, values[:n], zeros, edge[:n]
        step, leaving, bound = block
        del fixed[entering]
        fixed[leaving] = bound
        stalled = step == 0


def pivot_to_verdict(
    flint: Any, given: Rational, guess: Guess
) -> tuple[Status, list[Fraction], list[Fraction], list[Fraction]]:
    """The status, x, y and the ray."""

    def converted(value: Fraction | None) -> Any:
        return None if value is None else flint.fmpq(value.numerator, value.denominator)

    def fractions(values: list[Any]) -> list[Fraction]:
        return [Fraction(int(value.numerator), int(value.denominator)) for value in values]

    n, m = len(given.c), len(given.lower) - len(given.c)
    if any(
        None not in bounds and bounds[0] > bounds[1] for bounds in zip(given.lower, given.upper, strict=True)
    ):
        return Status.INFEASIBLE, fractions([0] * n), fractions([0] * m), fractions([0] * m)
    columns = [{i: converted(entry) for i, entry in column.items()} for column in given.columns]
    problem = Rational(columns, *(list(map(converted, part)) for part in given[1:]))
    status, x, y, ray = _pivot(
        flint, problem, _first_bounds(flint, problem, guess.basis, guess.values), guess.beyond
    )
    return status, fractions(x), fractions(y), fractions(ray)
