"""The passes of a working set over one chunk of a problem that is too long for memory.

A chunk holds some *long lines*, one in each row of its matrix: columns of a wide problem, or rows of a tall
one. Nothing is kept between passes. A held column is wherever the first estimate of y has put it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import integers, scratch, zeros
from ..compiler.jit import kernel
from ..compiler.linking import entry
from ..compiler.simd import fma, larger, parts, smaller, splat, total
from ..linalg.twofold import add_product
from ..problem.problem import INFINITE_BOUND
from ..problem.tolerances import WRONG_SIGN
from ..records import Indices, Matrix, Vector
from .working_set import first_size, fitting_share, held_bound, held_margin, sampled

# The entries of `Survey.sums`, before the held columns' activities: how many lines are violated; how many
# are too near it to tell; what the violating columns would gain at their other bounds; the held columns'
# costs; and the magnitudes behind the gain and the activities.
VIOLATORS, TIES, GAIN, COSTS, TERMS, ACTIVITIES = range(6)
# A line is too near to tell within this multiple of what is forgiven as rounding.
_NEAR = 100.0
# A sample of s lines leaves about short·long/s of the others violated (Clarkson). It is this multiple of the
# size at which that is s.
_AMPLE = 8.0


class Chunk(NamedTuple):
    A: Matrix
    c: Vector  # zeros for rows
    lower: Vector
    upper: Vector


class Question(NamedTuple):
    """For columns, `first` is the y that holds them, and `second` a later y or a certificate.

    For rows, `first` is x, and `second` an improving ray or zeros.
    """

    is_wide: bool
    first: Vector
    second: Vector
    first_weight: float  # of the costs in a reduced cost: 1, or 0 for a certificate
    second_weight: float
    weights: Vector  # of the squares in the length of a line


class Survey(NamedTuple):
    margin: Vector  # the lower, the more a line is wanted in the set; inf for a member
    x: Vector
    sums: Vector


@kernel
def _products(line: Vector, question: Question) -> tuple[float, float, float, float, float]:
    """With both vectors, the magnitudes behind those, and the line's length."""
    first = second = first_terms = second_terms = square = splat(0.0)
    for k in parts(0, line.size):
        first = fma(line[k], question.first[k], first)
        second = fma(line[k], question.second[k], second)
        first_terms += abs(line[k] * question.first[k])
        second_terms += abs(line[k] * question.second[k])
        square = fma(line[k] * question.weights[k], line[k], square)
    return (
        total(first),
        total(second),
        total(first_terms),
        total(second_terms),
        math.sqrt(total(square) + 1e-300),
    )


@kernel
def _count(sums: Vector, room: float, size: float) -> bool:
    """Returns whether a line with so much room is violated."""
    is_violated = room < -WRONG_SIGN * size
    sums[VIOLATORS] += is_violated
    sums[TIES] += not is_violated and room < _NEAR * WRONG_SIGN * size
    return is_violated


@kernel
def _survey_row(line: Vector, lower: float, upper: float, question: Question, sums: Vector) -> float:
    activity, rate, size, rate_size, length = _products(line, question)
    room = smaller(activity - lower, upper - activity)
    falls = smaller(rate if lower > -math.inf else math.inf, -rate if upper < math.inf else math.inf)
    if _count(sums, falls, rate_size):  # The rows that stop the ray soonest come first.
        return -1.0 / (1.0 + larger(room, 0.0) / length) + smaller(room, 0.0) / length
    _count(sums, room, size)
    return room / length


@kernel
def _survey_column(
    line: Vector, c: float, lower: float, upper: float, question: Question, sums: Vector, carries: Vector
) -> tuple[float, float]:
    first, second, _, size, length = _products(line, question)
    held_by, reduced = question.first_weight * c - first, question.second_weight * c - second
    x = held_bound(held_by, lower, upper)
    if math.isinf(x):
        sums[VIOLATORS] += 1.0
        return -math.inf, 0.0
    if x != 0.0:
        activities = sums[ACTIVITIES:]
        for k in parts(0, line.size):
            activities[k], carries[k] = add_product(activities[k], carries[k], line[k], x, 0.0)
        sums[COSTS], carries[line.size] = add_product(sums[COSTS], carries[line.size], c, x, 0.0)
        sums[TERMS] += size * abs(x)
    if lower == upper:
        return math.inf, x
    room = held_margin(reduced, x, lower)
    is_violated = _count(sums, room, size + question.second_weight * abs(c))
    if is_violated or (room < 0.0 and upper - lower < math.inf):
        sums[GAIN] -= room * (upper - lower)
    if question.second_weight == 0.0 and question.first_weight != 0.0:  # The dual ratio test.
        return abs(held_by / room) if is_violated else math.inf, x
    return room / length, x


@kernel
def _survey(chunk: Chunk, question: Question, members: Indices, survey: Survey, carries: Vector) -> None:
    at = 0
    for k in range(chunk.c.size):
        if at < members.size and members[at] == k:
            survey.margin[k] = math.inf
            at += 1
            continue
        lower = chunk.lower[k] if abs(chunk.lower[k]) < INFINITE_BOUND else chunk.lower[k] * math.inf
        upper = chunk.upper[k] if abs(chunk.upper[k]) < INFINITE_BOUND else chunk.upper[k] * math.inf
        if lower > upper:
            survey.margin[k] = -math.inf
            survey.sums[VIOLATORS] += 1.0
        elif question.is_wide:
            line, cost = chunk.A[k], chunk.c[k]
            survey.margin[k], survey.x[k] = _survey_column(
                line, cost, lower, upper, question, survey.sums, carries
            )
        else:
            survey.margin[k] = _survey_row(chunk.A[k], lower, upper, question, survey.sums)


@entry("the passes over chunks", from_python=True)
def survey_chunk(chunk: Chunk, question: Question, members: Indices) -> Survey:
    """`members` are in ascending order, and count for nothing."""
    count, short = chunk.A.shape
    survey, carries = Survey(scratch(count), zeros(count), zeros(ACTIVITIES + short)), zeros(short + 1)
    _survey(chunk, question, members, survey, carries)
    survey.sums[COSTS] += carries[short]
    for k in range(short):
        survey.sums[ACTIVITIES + k] += carries[k]
    return survey


@entry(from_python=True)
def sample_share(activity: Vector, reach: Vector, squares: Vector, lower: Vector, upper: Vector) -> float:
    return fitting_share(activity, reach, squares, lower, upper)


@entry(from_python=True)
def sample_places(short: int, long: int, boxed: int) -> Indices:
    size = larger(first_size(short, boxed), int(_AMPLE * math.sqrt(float(short) * long)))
    places = integers(smaller(size, long))
    for k in range(places.size):
        places[k] = smaller(sampled(k, long / places.size), long - 1)
    return places
