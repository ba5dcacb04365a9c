"""`solve_chunked`: the rounds of a working set, with passes over chunks that need not fit in memory together.

As in engine/working_set.py, a sample gives an estimate, the lines that it leaves in doubt make the set, and
each pass brings in those that object. The verdict is the judge's on the set, with the sums of the held
columns in its bounds. It stands for the whole once a pass finds that no other line objects.
"""

from __future__ import annotations

import functools
import itertools
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.linking import working_clock
from ..compiler.operands import as_floats
from ..engine.passes import (
    ACTIVITIES,
    COSTS,
    GAIN,
    OBJECTORS,
    TERMS,
    TIES,
    Question,
    sample_places,
    survey_chunk,
)
from ..extras import progress_bar
from ..problem.certificates import Margin, is_promising
from ..problem.problem import INFINITE_BOUND
from ..problem.tolerances import DATA_ROUNDING, DATA_SLACK
from ..records import Indices, Model, Options, Result, Status, Vector, Work
from . import chunk_tasks
from .arguments import as_bounds, as_request, as_time_limit
from .chunk_tasks import HEAVY, Picked, chosen, heaviness, joined, low_and_range
from .chunks import Chunks, Task, cut_up, each_chunk, long_vectors, shape_of
from .model import checked_model, solve_model
from .report import log_verdict
from .violations import elastic, weighed_bounds

# The set may have so many entries, which is 256 MB, or be so many times its first size.
_MOST_ENTRIES, _MOST_GROWTH = 2**25, 3
# It is no longer small with this share of the lines, if that is so many times its first size.
_LARGE_SHARE, _LARGE_GROWTH = 0.5, 4
# A later round takes this share of the set more, and as much again for each that came before it.
_GROWTH = 0.125


class _Job(NamedTuple):
    chunks: Chunks
    frame: Model  # the short side, with no long line
    options: Options
    deadline: float
    verbose: bool
    passes: list[int]  # the size of the set in each so far
    shares: list[float]  # by which the sums of the held columns are widened: now, and if that fails


class _OutOfTime(Exception):
    pass


def _long_lines(job: _Job) -> str:
    return "columns" if job.chunks.is_wide else "rows"


def _tasks(job: _Job, task: Callable[..., Any], places: Indices, values: Any = None) -> list[Task]:
    """One for each chunk, which gets the places that lie in it, and before them their values."""
    cuts = np.searchsorted(places, job.chunks.edges)
    spans = [slice(first, end) for first, end in itertools.pairwise(cuts)]
    if values is None:
        return [functools.partial(task, places[span]) for span in spans]
    return [functools.partial(task, values[:, span], places[span]) for span in spans]


def _pass(job: _Job, task: Callable[..., Any], places: Indices, most: int) -> tuple[Picked, Vector]:
    """The lines that the chunks pick, and their sums, which are exact and so the same in any order."""
    tasks = _tasks(job, task, places)
    picked = []
    sums = []
    job.passes.append(places.size)
    if job.verbose:
        print(f"pass {len(job.passes)}: {places.size:,} {_long_lines(job)} in memory", flush=True)
    with progress_bar(job.verbose, len(tasks), "chunk") as bar:
        for answer in each_chunk(job.chunks, tasks):
            if isinstance(answer, str):
                raise ValueError(answer)
            if working_clock() >= job.deadline:
                raise _OutOfTime
            picked.append(answer[0])
            sums.append(answer[1])
            if sum(part.places.size for part in picked) > 2 * most:
                picked = [joined(picked, most)]
            bar(1)
    return joined(picked, most), np.array([math.fsum(column) for column in np.transpose(sums)])


def _model(job: _Job, lines: Picked, shift: Any = 0.0) -> Model:
    frame = job.frame
    if not job.chunks.is_wide:
        return frame._replace(A=lines.A, row_lower=lines.lower, row_upper=lines.upper)
    # The set's own solve cannot see the rounding of these sums, which may be far larger than its terms.
    width = job.shares[0] * np.abs(shift) * (shift != np.round(shift))
    sides = frame.row_lower - shift - width, frame.row_upper - shift + width
    return Model(lines.A.T, *sides, lines.c, lines.lower, lines.upper)


def _solve(job: _Job, model: Model) -> Result:
    result = solve_model(model, job.options, time_limit=max(job.deadline - working_clock(), 0.0))
    if result.status == Status.ITERATION_LIMIT and working_clock() >= job.deadline:
        raise _OutOfTime
    return result


def _sample_model(job: _Job, sample: Picked, is_heavy: Any, sums: Vector) -> Model:
    """Sampled columns make up their share of what the rows lack, with all at one share of their range.

    Each stands for a stride of columns, and a heavy one for itself alone.
    """
    if not job.chunks.is_wide:
        return _model(job, sample)
    squares, activity, reach = sums.reshape(3, -1)
    frame = job.frame
    wanted = np.clip(activity + 0.5 * reach, frame.row_lower, frame.row_upper) - activity
    weighed = reach / np.where(squares > 0.0, squares, 1.0)
    share = np.clip(weighed @ wanted / (weighed @ reach + 1e-300), 0.0, 1.0)
    stride = (job.chunks.edges[-1] - is_heavy.sum()) / max((~is_heavy).sum(), 1)
    shrink = np.where(is_heavy, 1.0 / stride, 1.0)
    sample = sample._replace(A=sample.A * shrink[:, None], c=sample.c * shrink)
    low, ranges = low_and_range(sample.lower, sample.upper)
    own = (low + share * ranges) @ sample.A
    lower, upper = (
        own + (side - activity - share * reach) / stride for side in (frame.row_lower, frame.row_upper)
    )
    return _model(job, sample)._replace(row_lower=lower, row_upper=upper)


def _widest_conflict(job: _Job, model: Model, weights: Vector) -> Vector:
    """The prices of the least violation. Of all certificates it is the most likely to hold for the whole."""
    widest = elastic(model, weights**-0.5, math.inf)
    return _solve(job, widest._replace(A=widest.A.toarray())).y


def _next_question(job: _Job, model: Model, result: Result, question: Question) -> Question:
    if not job.chunks.is_wide:
        ray = result.ray if result.status == Status.UNBOUNDED else np.zeros(result.x.size)
        return question._replace(first=result.x.copy(), second=ray)
    if result.status == Status.INFEASIBLE:
        return question._replace(
            second=_widest_conflict(job, model, question.weights).copy(), second_weight=0.0
        )
    return question._replace(second=result.y.copy(), second_weight=1.0)


def _certificate(model: Model, ray: Vector, sums: Vector) -> Margin:
    """For the set's columns and for the held ones, each at the bound that is worst for it."""
    size: Vector = np.r_[np.abs(ray) @ np.abs(model.A), np.abs(ray)]
    weights, bounds = weighed_bounds(model, ray)
    finite = np.abs(bounds) < INFINITE_BOUND
    wrong_sign = np.max(np.abs(weights[~finite]) / (size[~finite] + 1e-300), initial=0.0)
    margin = math.fsum(weights[finite] * bounds[finite]) - sums[GAIN]
    terms = size[finite] @ np.abs(bounds[finite]) + 2.0 * sums[TERMS]
    return Margin(margin, terms, wrong_sign, 0.0, 0.0)


def _survey(
    job: _Job, question: Question, sample: Picked, is_taken: Any, members: Picked, count: int
) -> tuple[Picked, Vector]:
    """Every objector if they are few, and about `count` lines in all, by a threshold that the sample shows.

    The sample's lines that passes have taken do not count there, since their like is in the set already.
    """
    taken = np.flatnonzero(is_taken)
    witnesses = np.sort(survey_chunk(tuple(sample[1:5]), tuple(question), taken).margin)  # type: ignore[arg-type]
    rank = math.ceil(count * witnesses.size / job.chunks.edges[-1]) + job.chunks.short
    threshold = max(witnesses[rank], 0.0) if rank < witnesses.size else math.inf
    task = functools.partial(chunk_tasks.survey, question, threshold, 2 * count)
    return _pass(job, task, members.places, 2 * count)


def _require_small(job: _Job, size: int, first_size: int) -> None:
    long, megabytes = job.chunks.edges[-1], size * job.chunks.short / 125_000
    message = f"the working set has grown to {size:,} of the {long:,} {_long_lines(job)}, {megabytes:,.0f} MB"
    if size > max(_MOST_ENTRIES // job.chunks.short, _MOST_GROWTH * first_size):
        raise ValueError(f"{message}, and is given up; many of them tie, or the problem is barely feasible")
    if size > max(_LARGE_SHARE * long, _LARGE_GROWTH * first_size) >= job.passes[-1]:
        warnings.warn(message, stacklevel=4)


class _State(NamedTuple):
    members: Picked
    question: Question
    result: Result  # of the set
    held_costs: float


def _rounds(job: _Job, boxed: int, states: list[_State]) -> None:
    """Keeps the latest state in `states`, where a time limit finds it too. The last one has the verdict."""
    chunks = job.chunks
    places = np.unique(sample_places(chunks.short, chunks.edges[-1], boxed))
    look = functools.partial(chunk_tasks.first_look, chunks.names, chunks.is_wide)
    seen, sums = _pass(job, look, places, 2 * places.size)
    squares, none = sums[: chunks.short], np.zeros(chunks.short)
    question = Question(chunks.is_wide, none, none, 1.0, 1.0, 1.0 / np.where(squares > 0.0, squares, 1.0))
    is_heavy, is_sampled = heaviness(seen.A, squares, chunks.edges[-1]) > HEAVY, seen.margin == -np.inf
    sample, is_used = chosen(seen, is_sampled), is_heavy | is_sampled
    model = _sample_model(job, chosen(seen, is_used), is_heavy[is_used], sums)
    result = _solve(job, model)
    if result.status != Status.UNBOUNDED or not chunks.is_wide:
        question = _next_question(job, model, result, question)
    if chunks.is_wide:
        question = question._replace(first=question.second, first_weight=question.second_weight)
    # Where the sample's lines have one bound, they keep the first set feasible or bounded.
    is_kept = ~np.isfinite(seen.upper - seen.lower) | (not chunks.is_wide) | (result.status != Status.OPTIMAL)
    members, count = chosen(seen, is_heavy | (is_sampled & is_kept)), places.size
    is_taken = np.zeros(sample.places.size, dtype=bool)
    while True:
        picked, sums = _survey(job, question, sample, is_taken, members, count)
        is_taken |= np.isin(sample.places, picked.places, assume_unique=True)
        shift = sums[ACTIVITIES:]
        is_conflict = question.second_weight == 0.0
        if is_conflict:
            model = _model(job, members, shift)
            if is_promising(_certificate(model, question.second, sums)):
                proved = _solve(job, model)
                if proved.status == Status.INFEASIBLE:
                    states[:] = [_State(members, question, proved._replace(ray=question.second), 0.0)]
                    return
        is_settled = sums[OBJECTORS] == 0 and not (0 < sums[TIES] <= places.size and picked.places.size)
        is_settled &= sums[GAIN] <= 0.1 * job.options.tol * abs(result.objective + sums[COSTS])
        if states and is_settled and not is_conflict:
            return
        if states and picked.places.size == 0:  # Nothing is left to add, and nothing is proved.
            if not is_conflict or len(job.shares) == 1:
                unproved = result._replace(status=Status.NUMERICAL, ray=np.zeros(0))
                states[:] = [states[0]._replace(result=unproved)]
                return
            del job.shares[0]
        members = joined([members, picked])
        _require_small(job, members.places.size, places.size)
        model = _model(job, members, shift - np.array([math.fsum(row) for row in picked.A.T * picked.x]))
        result = _solve(job, model)
        states[:] = [_State(members, question, result, sums[COSTS] - math.fsum(picked.c * picked.x))]
        is_crossed = result.status == Status.INFEASIBLE and not result.ray.any()
        needs_pass = Status.INFEASIBLE if chunks.is_wide else Status.UNBOUNDED
        if is_crossed or result.status not in (Status.OPTIMAL, needs_pass):
            return
        question = _next_question(job, model, result, question)
        count = int(_GROWTH * (len(job.passes) - 1) * members.places.size) + chunks.short


def _whole_result(job: _Job, state: _State) -> Result:
    members, question, result, held_costs = state
    chunks = job.chunks
    has_long_ray = result.status == (Status.UNBOUNDED if chunks.is_wide else Status.INFEASIBLE)
    names = [*(("x", "s") if chunks.is_wide else ("y",)), *(("ray",) if has_long_ray else ())]
    values = np.array([getattr(result, name) for name in names])
    task = functools.partial(chunk_tasks.spread, question, result.y if chunks.is_wide else np.zeros(0))
    vectors: Any = long_vectors(chunks, _tasks(job, task, members.places, values), len(names))
    basis, long, short = result.basis, chunks.edges[-1], chunks.short
    if basis.size and chunks.is_wide:
        basis = np.r_[members.places, long + np.arange(short)][basis]
    elif basis.size:
        lines = np.r_[np.arange(short), short + members.places]
        basis = np.delete(np.arange(short + long), np.delete(lines, basis))
    objective = math.nan if result.status == Status.INFEASIBLE else result.objective + held_costs
    return Result(
        **{
            **result._asdict(),
            **dict(zip(names, vectors, strict=True)),
            "objective": objective,
            "basis": basis,
            "widened": max(result.widened, job.shares[0]) if result.status == Status.OPTIMAL else 0.0,
        }
    )


def _stopped(job: _Job, states: Sequence[_State]) -> Result:
    """With the short vectors of the last solve. To write out the long ones would take another pass."""
    none, short = np.zeros(0), np.zeros(job.chunks.short)
    if job.chunks.is_wide:
        x, y, s = none, states[-1].result.y if states else short, none
    else:
        x, y, s = states[-1].result.x if states else short, none, short
    unknown, work = (math.inf,) * 3, Work(0, 0, 0)
    return Result(x, y, s, math.nan, Status.ITERATION_LIMIT, 0, *unknown, none, np.zeros(0, np.int64), work)


def solve_chunked(
    A: Any,
    row_lower: ArrayLike,
    row_upper: ArrayLike,
    c: ArrayLike,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = math.inf,
    options: Options = Options(),
    *,
    time_limit: float | None = None,
    verbose: bool = False,
) -> Result:
    """`solve_general` for a tall or a wide A, in a few passes over its chunks.

    A, and the vectors along its long side, may be Dask arrays, memory maps or arrays in memory. The long
    vectors of the result are of the same kind, and its `iterations` are the passes. See docs/chunks.md.
    """
    as_request(options)
    limit = as_time_limit(time_limit)
    m, n = shape_of(A)
    none = np.zeros(0)
    if m < n:
        if np.ndim(c) == 0:
            raise ValueError("c must have 1 dimension(s), not 0")
        chunks = cut_up(A, {"c": c, "lower": lower, "upper": upper})
        sides = as_bounds(row_lower, m, "row_lower"), as_bounds(row_upper, m, "row_upper")
        frame = Model(np.zeros((m, 0)), *sides, none, none, none)
    else:
        chunks = cut_up(A, {"c": 0.0, "row_lower": row_lower, "row_upper": row_upper})
        bounds = as_bounds(lower, n, "lower"), as_bounds(upper, n, "upper")
        frame = Model(np.zeros((0, n)), none, none, as_floats(c, 1, "c"), *bounds)
    is_one_sided = any(
        np.ndim(side) == 0 and abs(as_floats(side, 0, "a bound")) >= INFINITE_BOUND for side in (lower, upper)
    )
    shares = [0.0] if options.exact_data else [0.0, DATA_ROUNDING, DATA_SLACK]
    job = _Job(chunks, checked_model(frame), options, working_clock() + limit, verbose, [], shares)
    states = list[_State]()
    try:
        _rounds(job, n if m < n and not is_one_sided else 0, states)
        result = _whole_result(job, states[-1])
    except _OutOfTime:
        result = _stopped(job, states)
    result = result._replace(iterations=len(job.passes))
    if verbose:
        print(log_verdict(result).replace("iterations", "passes").replace("iteration and", "pass and"))
    return result
