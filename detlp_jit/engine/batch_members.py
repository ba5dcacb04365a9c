"""The members of a batch: their arrays, their checks, and where their answers go."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from ..compiler.arrays import assign, copy_integers, no_floats, no_integers
from ..compiler.errors import require
from ..compiler.frames import record_reader
from ..compiler.jit import kernel, merged_allocating
from ..compiler.linking import entry
from ..problem.checks import checked_options, first_bad_bounds, first_not_finite
from ..problem.given import Given, require_pattern
from ..problem.problem import General, Request, Start
from ..records import BatchResult, IndexRows, Matrix, Result, Status, Vector


class Starts(NamedTuple):
    given: bool
    x: Matrix
    y: Matrix
    basis: IndexRows  # without columns if there is none; a row of -1 for a member that has none


class Members(NamedTuple):
    """Each array has one entry along its first axis for each member, or one for all."""

    A: Given
    matrices: int  # dense ones, one after the other in A.values
    row_lower: Matrix
    row_upper: Matrix
    c: Matrix
    lower: Matrix
    upper: Matrix
    standard: bool  # if so, the caller knows both bounds of the rows as b
    starts: Starts


class Job(NamedTuple):
    batch: Members
    request: Request
    out: BatchResult
    related: int  # the address of what members with one A share, or 0
    group: int  # so many of them follow one another


job_at = record_reader(Job)


@kernel
def _agree(array: Matrix, size: int, count: int, wrong_size: str, wrong_count: str) -> int:
    """The number of members, now that one more array is known."""
    require(array.shape[1] == size, wrong_size, array.shape[1], size)
    require(count == 1 or array.shape[0] == 1 or array.shape[0] == count, wrong_count, array.shape[0], count)
    return array.shape[0] if count == 1 else count


def _complaints(name: str, lines: str) -> tuple[str, str]:
    return (
        f"{name} has {{}} entries for each member, but A has {{}} {lines}",
        f"{name} has {{}} members, and needs 1 or {{}}",
    )


_B, _ROW_LOWER, _ROW_UPPER = (_complaints(name, "rows") for name in ("b", "row_lower", "row_upper"))
_C, _LOWER, _UPPER = (_complaints(name, "columns") for name in ("c", "lower", "upper"))


@entry(from_python=True)
def check_members(batch: Members, request: Request) -> int:
    """Check the shapes and the options, and count the members."""
    count = batch.matrices
    m, n = batch.A.m, batch.A.n
    checked_options(request)
    require_pattern(batch.A)
    if batch.standard:
        count = _agree(batch.row_lower, m, count, _B[0], _B[1])
    count = _agree(batch.row_lower, m, count, _ROW_LOWER[0], _ROW_LOWER[1])
    count = _agree(batch.row_upper, m, count, _ROW_UPPER[0], _ROW_UPPER[1])
    count = _agree(batch.c, n, count, _C[0], _C[1])
    count = _agree(batch.lower, n, count, _LOWER[0], _LOWER[1])
    count = _agree(batch.upper, n, count, _UPPER[0], _UPPER[1])
    starts = batch.starts
    if starts.given:
        require(starts.x.shape[1] == n, "start.x has {} entries, but A has {} columns", starts.x.shape[1], n)
        require(starts.y.shape[1] == m, "start.y has {} entries, but A has {} rows", starts.y.shape[1], m)
        for size in (starts.x.shape[0], starts.y.shape[0], starts.basis.shape[0] if starts.basis.size else 1):
            require(size in (1, count), "start has {} members, and needs 1 or {}", size, count)
    return count


@merged_allocating
def _row(array: Any, k: int) -> Any:
    return array[k if array.shape[0] > 1 else 0]


@merged_allocating
def values_of(batch: Members, k: int) -> Vector:
    size = batch.A.m * batch.A.n
    return batch.A.values[k * size : (k + 1) * size] if batch.matrices > 1 else batch.A.values


@merged_allocating
def vectors_of(batch: Members, k: int) -> General:
    return General(
        row_lower=_row(batch.row_lower, k),
        row_upper=_row(batch.row_upper, k),
        c=_row(batch.c, k),
        lower=_row(batch.lower, k),
        upper=_row(batch.upper, k),
    )


@merged_allocating
def start_of(batch: Members, k: int) -> Start:
    starts = batch.starts
    if not starts.given:
        return Start(False, no_floats(), no_floats(), no_integers())
    basis = _row(starts.basis, k) if starts.basis.size else no_integers()
    return Start(
        True, _row(starts.x, k), _row(starts.y, k), basis if basis.size and basis[0] >= 0 else no_integers()
    )


@kernel
def is_valid(vectors: General) -> bool:
    has_bounds = first_bad_bounds(vectors.lower, vectors.upper) < 0
    has_rows = first_bad_bounds(vectors.row_lower, vectors.row_upper) < 0
    return has_bounds and has_rows and first_not_finite(vectors.c) < 0


@kernel
def put_invalid(out: BatchResult, k: int) -> None:
    out.objective[k], out.status[k] = math.nan, Status.INVALID_INPUT.value


@kernel
def put_result(out: BatchResult, k: int, result: Result) -> None:
    assign(out.x[k], result.x)
    assign(out.y[k], result.y)
    out.objective[k], out.status[k] = result.objective, result.status.value
    out.iterations[k], out.widened[k] = result.iterations, result.widened
    if out.basis.size:
        copy_integers(out.basis[k], result.basis)
