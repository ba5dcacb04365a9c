"""`solve_chunked`: the rounds of a working set, with passes over chunks that need not fit in memory together.

As in engine/working_set.py, a sample gives an estimate, the lines that it leaves in doubt make the set, and
each pass brings in those that it violates. The verdict is the judge's on the set, with the sums of the held
columns in its bounds. It stands for the whole once a pass finds that no other line is violated.
"""

from __future__ import annotations

import functools
import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.linking import working_clock
from ..compiler.operands import as_floats
from ..engine.passes import (
    ACTIVITIES,
    COSTS,
    GAIN,
    TERMS,
    TIES,
    VIOLATORS,
    Question,
    sample_places,
    sample_share,
    survey_chunk,
)
from ..explain.violations import elastic, weighed_bounds
from ..extras import progress_bar
from ..interface.arguments import as_bounds, as_request, as_time_limit
from ..interface.model import checked_model, solve_model
from ..interface.report import log_verdict
from ..problem.certificates import Margin, is_promising
from ..problem.problem import INFINITE_BOUND
from ..problem.tolerances import DATA_ROUNDING, DATA_SLACK
from ..records import Indices, Model, Options, Result, Status, Vector, Work
from . import tasks as chunk_tasks
from .arrays import Chunks, Task, cut_up, each_chunk, long_vectors, shape_of
from .tasks import HEAVY, Picked, chosen, heaviness, joined, low_and_range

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
    share = sample_share(activity, reach, squares + 1e-300, frame.row_lower, frame.row_upper)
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
    """Every violator if they are few, and about `count` lines in all, by a threshold that the sample shows.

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
    question: Question  # that picked them
    result: Result  # of the set
    held_costs: float


class _Opening(NamedTuple):
    sample: Picked
    members: Picked
    question: Question
    result: Result  # of the sample
    size: int  # that was asked of it


def _opening(job: _Job, boxed: int) -> _Opening:
    """The first pass checks the data, and brings the sample that gives an estimate."""
    chunks = job.chunks
    places = np.unique(sample_places(chunks.short, chunks.edges[-1], boxed))
    look = functools.partial(chunk_tasks.first_look, chunks.names, chunks.is_wide)
    seen, sums = _pass(job, look, places, 2 * places.size)
    squares, none = sums[: chunks.short], np.zeros(chunks.short)
    question = Question(chunks.is_wide, none, none, 1.0, 1.0, 1.0 / np.where(squares > 0.0, squares, 1.0))
    is_heavy = heaviness(seen.A, squares, chunks.edges[-1]) > HEAVY
    is_sampled = seen.margin == -np.inf
    is_used = is_heavy | is_sampled
    model = _sample_model(job, chosen(seen, is_used), is_heavy[is_used], sums)
    result = _solve(job, model)
    if result.status != Status.UNBOUNDED or not chunks.is_wide:
        question = _next_question(job, model, result, question)
    if chunks.is_wide:
        question = question._replace(first=question.second, first_weight=question.second_weight)
    # Where the sample's lines have one bound, they keep the first set feasible or bounded.
    is_kept = ~np.isfinite(seen.upper - seen.lower) | (not chunks.is_wide) | (result.status != Status.OPTIMAL)
    members = chosen(seen, is_heavy | (is_sampled & is_kept))
    return _Opening(chosen(seen, is_sampled), members, question, result, places.size)


def _proved_conflict(job: _Job, members: Picked, question: Question, sums: Vector) -> Result | None:
    """If the question's certificate holds for the held columns too."""
    model = _model(job, members, sums[ACTIVITIES:])
    if not is_promising(_certificate(model, question.second, sums)):
        return None
    proved = _solve(job, model)
    return proved._replace(ray=question.second) if proved.status == Status.INFEASIBLE else None


def _is_settled(job: _Job, result: Result, picked: Picked, sums: Vector, most_ties: int) -> bool:
    """Whether the set's answer holds for all lines. A few that are too near to tell join the set first."""
    has_ties = 0 < sums[TIES] <= most_ties and picked.places.size > 0
    is_worthless = sums[GAIN] <= 0.1 * job.options.tol * abs(result.objective + sums[COSTS])
    return sums[VIOLATORS] == 0 and not has_ties and is_worthless


def _is_final(job: _Job, result: Result) -> bool:
    """Whether more lines could not change this verdict on the set."""
    is_crossed = result.status == Status.INFEASIBLE and not result.ray.any()
    needs_pass = Status.INFEASIBLE if job.chunks.is_wide else Status.UNBOUNDED
    return is_crossed or result.status not in (Status.OPTIMAL, needs_pass)


def _rounds(job: _Job, boxed: int) -> Iterator[_State]:
    """The state after each solve of the set. The last has the verdict."""
    sample, members, question, result, first_size = _opening(job, boxed)
    is_taken = np.zeros(sample.places.size, dtype=bool)
    count, state = first_size, None
    while True:
        picked, sums = _survey(job, question, sample, is_taken, members, count)
        is_taken |= np.isin(sample.places, picked.places, assume_unique=True)
        is_conflict = question.second_weight == 0.0
        if is_conflict and (proved := _proved_conflict(job, members, question, sums)):
            yield _State(members, question, proved, 0.0)
            return
        if state and not is_conflict and _is_settled(job, result, picked, sums, first_size):
            return
        if state and picked.places.size == 0:  # Nothing is left to add, and nothing is proved.
            if not is_conflict or len(job.shares) == 1:
                yield state._replace(result=result._replace(status=Status.NUMERICAL, ray=np.zeros(0)))
                return
            del job.shares[0]
        members = joined([members, picked])
        _require_small(job, members.places.size, first_size)
        held = sums[ACTIVITIES:] - np.array([math.fsum(row) for row in picked.A.T * picked.x])
        model = _model(job, members, held)
        result = _solve(job, model)
        state = _State(members, question, result, sums[COSTS] - math.fsum(picked.c * picked.x))
        yield state
        if _is_final(job, result):
            return
        question = _next_question(job, model, result, question)
        count = int(_GROWTH * (len(job.passes) - 1) * members.places.size) + job.chunks.short


def _whole_result(job: _Job, state: _State) -> Result:
    members, question, result, held_costs = state
    chunks = job.chunks
    has_long_ray = result.status == (Status.UNBOUNDED if chunks.is_wide else Status.INFEASIBLE)
    names = [*(("x", "s") if chunks.is_wide else ("y",)), *(("ray",) if has_long_ray else ())]
    values = np.array([getattr(result, name) for name in names])
    task = functools.partial(chunk_tasks.spread, question, result.y if chunks.is_wide else np.zeros(0))
    vectors: Any = long_vectors(chunks, _tasks(job, task, members.places, values), len(names))
    basis = result.basis
    long = chunks.edges[-1]
    short = chunks.short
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


def _stopped(job: _Job, state: _State | None) -> Result:
    """With the short vectors of the last solve. To write out the long ones would take another pass."""
    none, short = np.zeros(0), np.zeros(job.chunks.short)
    if job.chunks.is_wide:
        x = none
        y = state.result.y if state else short
        s = none
    else:
        x = state.result.x if state else short
        y = none
        s = short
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
    """`solve_general` for a tall or a wide A that need not fit in memory, in a few passes over it.

    Parameters
    ----------
    A : (m, n) array, memory map or Dask array
        Dense. Its short side is at most 2,000, and its long side at least ten times that. The vectors along
        the long side may be of these kinds too.
    row_lower, row_upper : (m,) array or float
        The bounds on Ax. A magnitude of 1e20 or more is infinite.
    c : (n,) array
        The costs.
    lower, upper : (n,) array or float
        The bounds on x.
    options : Options
    time_limit : float, optional
        In seconds, without compiling. The status is then ITERATION_LIMIT.
    verbose : bool
        Whether to show a line and a bar for each pass. It needs the extra `progress`.

    Returns
    -------
    Result
        Its long vectors are of the kind of the input, and its `iterations` are the passes.

    Raises
    ------
    ValueError
        For another shape, a sparse A or a NaN; or if too many rows or columns tie for memory to hold them.

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import solve_chunked
    >>> samples = np.arange(1001.0) ** 2
    >>> result = solve_chunked(np.ones((1, 1001)), 500.5, 500.5, -samples, upper=1)
    >>> round(-result.y[0])  # the median
    250000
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
    latest = None
    try:
        for state in _rounds(job, n if m < n and not is_one_sided else 0):
            latest = state
        result = _whole_result(job, state)
    except _OutOfTime:
        result = _stopped(job, latest)
    result = result._replace(iterations=len(job.passes))
    if verbose:
        print(log_verdict(result).replace("iterations", "passes").replace("iteration and", "pass and"))
    return result
