"""What a worker does with one chunk. Only short vectors and the lines that are picked come back."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..engine.passes import Chunk, Question, survey_chunk
from ..problem.problem import INFINITE_BOUND
from ..records import Indices, Matrix, Vector

# No sample can stand for a line that is this heavy.
HEAVY = 50.0


class Picked(NamedTuple):
    """Some long lines, in ascending order."""

    places: Indices
    A: Matrix
    c: Vector
    lower: Vector
    upper: Vector
    x: Vector  # where each was held
    margin: Vector


def chosen(lines: Any, which: Any) -> Picked:
    return Picked(*(field[which] for field in lines))


def heaviness(A: Matrix, squares: Vector, count: int) -> Vector:
    """A line's share of the squares, over the mean of so many. An outlier or a rare dummy has much."""
    weights = count / squares.size / np.where(squares > 0.0, squares, 1.0)
    return np.einsum("kj,kj,j->k", A, A, weights)


def joined(parts: list[Picked], most: int | None = None) -> Picked:
    """All of them, or so many with the least margins."""
    whole = Picked(*map(np.concatenate, zip(*parts, strict=True)))
    order = np.argsort(whole.places, kind="stable")
    if most is not None and order.size > most:
        order = order[np.sort(np.argsort(whole.margin[order], kind="stable")[:most])]
    return chosen(whole, order)


def _pick(chunk: Chunk, first: int, at: Indices, x: Vector, margin: Vector) -> Picked:
    return Picked(first + at, chunk.A[at], chunk.c[at], chunk.lower[at], chunk.upper[at], x, margin)


def low_and_range(lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """A finite bound of each column, or 0, and how far it is from there to another."""
    has_lower, has_upper = np.abs(lower) < INFINITE_BOUND, np.abs(upper) < INFINITE_BOUND
    low = np.where(has_lower, lower, np.where(has_upper, upper, 0.0))
    return low, np.where(has_upper, upper, low) - low


def _complaint(names: tuple[str, ...], is_wide: bool, chunk: Chunk, first: int) -> str:
    for k, at in np.argwhere(~np.isfinite(chunk.A))[:1] if not np.isfinite(chunk.A).all() else ():
        return f"A[{at}, {first + k}] is not finite" if is_wide else f"A[{first + k}, {at}] is not finite"
    are_alike = (np.minimum(chunk.lower, chunk.upper) >= INFINITE_BOUND) | (
        np.maximum(chunk.lower, chunk.upper) <= -INFINITE_BOUND
    )
    for bad, message in (
        (~np.isfinite(chunk.c), "{0}[{3}] is not finite"),
        (np.isnan(chunk.lower), "{1}[{3}] is NaN"),
        (np.isnan(chunk.upper), "{2}[{3}] is NaN"),
        (are_alike, "{1}[{3}] and {2}[{3}] are the same infinity"),
    ):
        if bad.any():
            return message.format(*names, first + bad.argmax())
    return ""


def first_look(names: tuple[str, ...], is_wide: bool, places: Indices, chunk: Chunk, first: int) -> Any:
    """A complaint; or the sample and the heavy lines, the squares, and A times the low bounds and ranges."""
    if complaint := _complaint(names, is_wide, chunk, first):
        return complaint
    low, reach = low_and_range(chunk.lower, chunk.upper)
    sums = [
        np.einsum("kj,kj->j", chunk.A, chunk.A),
        *(np.einsum("k,kj->j", each, chunk.A) for each in (low, reach)),
    ]
    margin = -heaviness(chunk.A, sums[0], chunk.c.size)
    margin[places - first] = -np.inf
    at = np.flatnonzero(margin < -HEAVY)
    return _pick(chunk, first, at, np.zeros(at.size), margin[at]), np.concatenate(sums)


def survey(
    question: Question, threshold: float, most: int, members: Indices, chunk: Chunk, first: int
) -> Any:
    """The lines with the least margins, up to the threshold, and the sums over the chunk."""
    margin, x, sums = survey_chunk(tuple(chunk), tuple(question), members - first)  # type: ignore[arg-type]
    at = np.flatnonzero((margin <= threshold) & (margin < np.inf))
    if at.size > most:
        at = np.sort(at[np.argsort(margin[at], kind="stable")[:most]])
    return _pick(chunk, first, at, x[at], margin[at]), sums


def spread(
    question: Question, y: Vector, values: Matrix, members: Indices, chunk: Chunk, first: int
) -> Matrix:
    """A chunk of the long vectors: x and s, or y; and the ray. `values` has those of the members."""
    block = np.zeros((len(values), chunk.c.size))
    if question.is_wide:
        block[0] = survey_chunk(tuple(chunk), tuple(question), members - first).x  # type: ignore[arg-type]
        block[1] = chunk.c - np.einsum("kj,j->k", chunk.A, y)
    block[:, members - first] = values
    return block
