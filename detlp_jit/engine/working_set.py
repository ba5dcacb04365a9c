"""Sifting: wide problems on a working set of their columns, with the others held at a bound.

1. An even sample of the columns, solved loosely, gives an estimate of y.
2. The columns whose reduced costs come nearest to zero, or to the wrong sign, make the set. Each of the
   others is held at the bound that its reduced cost points to (Portnoy and Koenker).
3. A solve on the set gives a new y, and a pass over A finds the held columns that it violates. They join.

Nothing is random. Rounds are abandoned once they have cost a share of a plain solve.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import (
    add_scaled,
    assign,
    clip,
    dot,
    duplicate_integers,
    fill,
    fill_integers,
    integers,
    magnitude,
    marked,
    no_floats,
    no_integers,
    scratch,
    zeros,
)
from ..compiler.jit import allocating, kernel
from ..compiler.lapack import PLAIN, TRANSPOSED, dgemv
from ..compiler.linking import entry
from ..compiler.simd import fma, if_positive, larger, parts, positions, root, smaller, splat, total
from ..linalg.rows import dense_rows, row_dot
from ..problem.probe import evenly
from ..problem.problem import INFINITE_BOUND, Problem, Start, no_start
from ..problem.proposal import BASIS, EXHAUSTED, Ending, Proposal, is_at_optimum, new_proposal
from ..problem.run import ITERATIONS, Run, allow_iterations, with_view
from ..problem.scaling import find_units
from ..records import Indices, Matrix, Options, Vector
from .reduced import solve_reduced

# The set starts with this many columns for each row, and grows by the second number in a round.
_FIRST, _MORE = 4.0, 2.0
# Where columns have two bounds, the signs of the held ones must be right. A sample of s columns leaves
# about boxed·√(m/s) times this in doubt, so sample and set both get the size at which those are s.
_DEVIATIONS = 3.7
# The tolerance of rounds that only steer. The first with at most this many violators a row is solved fully.
_LOOSE, _FEW = 1e-3, 0.25
# Work is counted in iterations times columns. A plain solve takes about this many iterations, a pass over
# A counts as the second number, and all rounds may take the third share of a plain solve.
_ITERATIONS = 15.0
_PASS = 0.1
_BUDGET = 0.3
# What a working set is likely to take, in iterations on its first size: in rounds, and as a band.
_LIKELY, _LIKELY_BAND = 70.0, 25.0
# Below this many entries, A stays in the cache and there is little to gain.
_LEAST_ENTRIES = 100_000
# A threshold is found among a sample, in which about this many lie below it.
_WITNESSES = 128
# Columns are priced this many at a time, so that their sums stay in the cache.
_CHUNK = 2048


class Wide(NamedTuple):
    """min c·x with lower ≤ (x, Ax) ≤ upper, and A dense."""

    A: Matrix
    c: Vector
    lower: Vector
    upper: Vector
    pinned: int  # so many columns, the first, are in every set


class _Set(NamedTuple):
    """All but the first have an entry for each column."""

    squares: Vector  # of the rows' lengths
    member: Indices
    x: Vector
    reduced: Vector
    length: Vector  # of the column, in rows of equal size
    margin: Vector  # its reduced cost over that, positive if it has the sign that suits x; inf for a member


@kernel
def first_size(m: int, boxed: int) -> int:
    return int(larger(_FIRST * m, (_DEVIATIONS * math.sqrt(m) * boxed) ** (2.0 / 3.0))) + 16


@kernel
def suits_sifting(short: int, long: int, boxed: int) -> bool:
    """Whether a working set is likely to finish within its budget."""
    likely = larger(_LIKELY * first_size(short, 0), _LIKELY_BAND * first_size(short, boxed))
    return short * long >= _LEAST_ENTRIES and likely <= _BUDGET * _ITERATIONS * long


@kernel
def count_boxed(lower: Vector, upper: Vector) -> int:
    count = splat(0.0)
    for k in parts(0, lower.size):
        count += if_positive(
            INFINITE_BOUND - (upper[k] - lower[k]), if_positive(upper[k] - lower[k], 1.0, 0.0), 0.0
        )
    return int(total(count))


@kernel
def sampled(k: int, stride: float) -> int:
    """One entry of stretch k, at a place that shifts so that no period of the data is followed."""
    first = int(k * stride)
    return first + int((int((k + 1) * stride) - first) * evenly(k))


@kernel
def _price(wide: Wide, y: Vector, cost_weight: float, reduced: Vector, threaded: bool) -> None:
    n = reduced.size
    for j in parts(0, n):
        reduced[j] = cost_weight * wide.c[j]
    if threaded:  # One core cannot draw all that memory delivers.
        dgemv(PLAIN, n, y.size, -1.0, wide.A, n, y, 1, 1.0, reduced, 1)
        return
    for first in range(0, n, _CHUNK):
        end = smaller(first + _CHUNK, n)
        for i in range(y.size):
            add_scaled(reduced[first:end], -y[i], wide.A[i, first:end])


@kernel
def _multiply(A: Matrix, x: Vector, out: Vector, squares: Vector) -> None:
    """out = Ax, and the squares of the rows' lengths."""
    fill(out, 0.0)
    fill(squares, 1e-300)
    for first in range(0, x.size, _CHUNK):
        for i in range(out.size):
            product = square = splat(0.0)
            for j in parts(first, smaller(first + _CHUNK, x.size)):
                product, square = fma(A[i, j], x[j], product), fma(A[i, j], A[i, j], square)
            out[i] += total(product)
            squares[i] += total(square)


@kernel
def _measure_columns(A: Matrix, squares: Vector, length: Vector) -> None:
    """A column that is one of few in some row comes out long, and so is kept in the set."""
    fill(length, 1e-300)
    for first in range(0, length.size, _CHUNK):
        for i in range(squares.size):
            weight = 1.0 / squares[i]
            for j in parts(first, smaller(first + _CHUNK, length.size)):
                length[j] = fma(weight * A[i, j], A[i, j], length[j])
    for j in parts(0, length.size):
        length[j] = root(length[j])


@allocating
def restricted(wide: Wide, columns: Indices, shift: Vector) -> Problem:
    """The problem in these columns, with the shift taken off the bounds of the rows."""
    m, n = wide.A.shape
    count = columns.size
    A = scratch((m, count))
    c = scratch(count)
    lower = scratch(count + m)
    upper = scratch(count + m)
    for at in range(count):
        c[at] = wide.c[columns[at]]
        lower[at] = wide.lower[columns[at]]
        upper[at] = wide.upper[columns[at]]
    for i in range(m):
        lower[count + i], upper[count + i] = wide.lower[n + i] - shift[i], wide.upper[n + i] - shift[i]
        for k in parts(0, count):
            A[i, k] = wide.A[i, positions(columns, k, 0)]
    return Problem(dense_rows(A), c, lower, upper)


@kernel
def fitting_share(activity: Vector, reach: Vector, squares: Vector, lower: Vector, upper: Vector) -> float:
    """With which activity + share·reach comes nearest to the rows' bounds. `squares` are of their lengths."""
    overlap, weight = 0.0, 1e-300
    for i in range(activity.size):
        wanted = clip(activity[i] + 0.5 * reach[i], lower[i], upper[i]) - activity[i]
        overlap += reach[i] * wanted / squares[i]
        weight += reach[i] * reach[i] / squares[i]
    return clip(overlap / weight, 0.0, 1.0)


@allocating
def _hold_evenly(wide: Wide, state: _Set) -> Vector:
    """Put x on its bounds, with boxed columns at the share of their range that fits best. Returns Ax."""
    m, n = wide.A.shape
    lower = wide.lower
    upper = wide.upper
    x = state.x
    ranges = state.reduced
    for j in parts(0, n):
        x[j] = if_positive(
            lower[j] + INFINITE_BOUND, lower[j], if_positive(INFINITE_BOUND - upper[j], upper[j], 0.0)
        )
        ranges[j] = if_positive(INFINITE_BOUND - (upper[j] - lower[j]), upper[j] - lower[j], 0.0)
    activity = zeros(m)
    reach = zeros(m)
    squares = state.squares
    for values, out in ((x, activity), (ranges, reach)):
        if magnitude(values) > 0.0:
            _multiply(wide.A, values, out, squares)
    if squares[0] == 0.0:
        _multiply(wide.A, x, activity, squares)
    share = fitting_share(activity, reach, squares, lower[n:], upper[n:])
    add_scaled(x, share, ranges)
    add_scaled(activity, share, reach)
    return activity


@kernel
def _pin(wide: Wide, member: Indices, few_are_open: bool) -> None:
    """A sample would miss a few open columns among many boxed ones, such as the price of a budget."""
    fill_integers(member[: wide.pinned], 1)
    for j in range(member.size if few_are_open else 0):
        member[j] |= wide.upper[j] - wide.lower[j] >= INFINITE_BOUND


@allocating
def _sample_problem(wide: Wide, state: _Set, activity: Vector, size: int) -> tuple[Problem, Indices]:
    """The members, and columns that stand for all, with their share of what x leaves the rows short of."""
    m, n = wide.A.shape
    stride = (n - wide.pinned) / size
    is_taken = duplicate_integers(state.member)
    for k in range(size):
        is_taken[wide.pinned + sampled(k, stride)] = 1
    columns = marked(is_taken)
    problem = restricted(wide, columns, zeros(m))
    own = scratch(columns.size)
    for k in range(columns.size):
        own[k] = state.x[columns[k]]
    for i in range(m):
        part, k = row_dot(problem.A, i, own)[0], columns.size + i
        problem.lower[k] = part + (problem.lower[k] - activity[i]) / stride
        problem.upper[k] = part + (problem.upper[k] - activity[i]) / stride
    return problem, columns


@kernel
def held_bound(reduced: float, lower: float, upper: float) -> float:
    """The one that a reduced cost points to, or else the other. It is infinite only if both are."""
    takes_upper = (lower == -math.inf) | ((reduced <= 0.0) & (upper < math.inf))
    return upper if takes_upper else lower


@kernel
def held_margin(reduced: float, x: float, lower: float) -> float:
    """Positive if the reduced cost has the sign that suits a column which is held at x."""
    return reduced if x == lower else -reduced


@kernel
def _hold_by_sign(wide: Wide, state: _Set) -> None:
    for j in range(state.x.size):
        state.x[j] = held_bound(state.reduced[j], wide.lower[j], wide.upper[j])
        if math.isinf(state.x[j]):
            state.member[j], state.x[j] = 1, 0.0


@kernel
def _find_margins(wide: Wide, state: _Set) -> tuple[int, float]:
    """Returns how many held columns are violated, and what they would gain at their other bounds."""
    violators, gain = 0, 0.0
    for j in range(state.x.size):
        reach, margin = wide.upper[j] - wide.lower[j], math.inf
        if not state.member[j] and reach > 0.0:
            margin = held_margin(state.reduced[j], state.x[j], wide.lower[j])
            if margin < 0.0:
                violators, gain = violators + 1, gain - margin * reach
        state.margin[j] = margin / state.length[j]
    return violators, gain


@kernel
def _ranked(values: Vector, rank: int) -> float:
    """The value that would be at this rank after sorting, by Hoare's selection, which permutes them."""
    low, high = 0, values.size - 1
    while low < high:
        pivot = values[rank]
        i = low
        j = high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while pivot < values[j]:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < rank else low, j if rank < i else high
    return values[rank]


@allocating
def _admit(state: _Set, count: int, violators: int) -> None:
    """Add about `count` columns with the least margins, and all violators if they are not many more."""
    stride = larger(1.0, count / _WITNESSES)
    witnesses = scratch(int(state.x.size / stride))
    for k in range(witnesses.size):
        witnesses[k] = state.margin[sampled(k, stride)]
    threshold = _ranked(witnesses, smaller(int(count / stride), witnesses.size - 1))
    if violators <= 2 * count:
        threshold = larger(threshold, 0.0)
    for j in range(state.x.size):
        if state.margin[j] <= threshold and state.margin[j] < math.inf:
            state.member[j] = 1


class _Round(NamedTuple):
    """The outcome of a solve on some columns."""

    ending: Ending
    proposal: Proposal
    objective: float
    cost: float  # in iterations times columns


@allocating
def _solve_within(problem: Problem, options: Options, start: Start, budget: float, run: Run) -> _Round:
    proposal = new_proposal(problem.lower.size)
    width = problem.c.size
    before = run.counts[ITERATIONS]
    allow_iterations(run, int(smaller(options.max_iter, budget / width)))
    ending = solve_reduced(problem, find_units(problem), options, start, False, proposal, with_view(run, 0))
    return _Round(
        ending, proposal, dot(problem.c, proposal.primal), (run.counts[ITERATIONS] - before + 1.0) * width
    )


@allocating
def _set_problem(
    wide: Wide, state: _Set, columns: Indices, y: Vector, threaded: bool
) -> tuple[Problem, Start]:
    """`y` is that of the last round, to start from, or empty."""
    m, n = wide.A.shape
    shift, start = zeros(m), Start(y.size > 0, scratch(columns.size), y, no_integers())
    for at in range(columns.size):
        start.x[at], state.x[columns[at]] = state.x[columns[at]], 0.0
    if magnitude(state.x) != 0.0:
        if threaded:
            dgemv(TRANSPOSED, n, m, 1.0, wide.A, n, state.x, 1, 0.0, shift, 1)
        else:
            _multiply(wide.A, state.x, shift, state.squares)
    return restricted(wide, columns, shift), start


@kernel
def _write_whole(columns: Indices, inner: Proposal, n: int, whole: Proposal) -> None:
    """Its x is in place already."""
    assign(whole.dual[n:], inner.dual[columns.size :])
    whole.has[BASIS] = inner.has[BASIS]
    whole.has[EXHAUSTED] = inner.has[EXHAUSTED]
    whole.magnification[0] = inner.magnification[0]
    if inner.has[BASIS]:
        fill_integers(whole.basic, 0)
        for at in range(inner.basic.size):
            whole.basic[columns[at] if at < columns.size else n + at - columns.size] = inner.basic[at]


@entry("the working sets")
def solve_wide(wide: Wide, options: Options, estimate: Vector, whole: Proposal, run: Run) -> Ending:
    """Proposes an optimum, or gives up as SPENT. `estimate` is of y, or empty."""
    m, n = wide.A.shape
    threaded = run.host.threaded
    boxed = count_boxed(wide.lower[:n], wide.upper[:n])
    size, budget = first_size(m, boxed), _BUDGET * _ITERATIONS * n
    state = _Set(
        member=integers(n),
        x=whole.primal[:n],
        reduced=whole.dual[:n],
        length=scratch(n),
        margin=whole.size[:n],
        squares=zeros(m),
    )
    loose, y = (
        Options(larger(_LOOSE, options.tol), options.max_iter, True, False, options.method, False),
        estimate,
    )
    _pin(wide, state.member, n - boxed <= size)
    activity = _hold_evenly(wide, state)
    if estimate.size == 0:
        sample, columns = _sample_problem(wide, state, activity, size)
        found = _solve_within(sample, loose, no_start(), budget, run)
        x, y = found.proposal.primal[: columns.size], found.proposal.dual[columns.size :]
        budget -= found.cost
        if not is_at_optimum(found.ending) and found.ending != Ending.CONFLICT:
            return Ending.SPENT
        least_room = _LOOSE * magnitude(x)
        for at in range(columns.size):  # The sample's own support keeps the first set feasible.
            room = smaller(x[at] - sample.lower[at], sample.upper[at] - x[at])
            state.member[columns[at]] |= 2 * boxed < n and room > least_room
    _measure_columns(wide.A, state.squares, state.length)
    _price(wide, y, 1.0, state.reduced, threaded)
    _hold_by_sign(wide, state)
    violators = _find_margins(wide, state)[0]
    count = size
    last = no_floats()
    while math.isfinite(magnitude(state.reduced)):
        _admit(state, count, violators)
        columns, final = marked(state.member), violators <= _FEW * m
        budget -= _PASS * n
        if budget < 0.5 * _ITERATIONS * columns.size:
            break
        problem, start = _set_problem(wide, state, columns, last, threaded)
        found = _solve_within(problem, options if final else loose, start, budget, run)
        budget -= found.cost
        solved = is_at_optimum(found.ending)
        if not solved and found.ending != Ending.CONFLICT:
            break
        for at in range(columns.size):
            state.x[columns[at]] = found.proposal.primal[at]
        y = (found.proposal.dual if solved else found.proposal.ray)[columns.size :]
        _price(wide, y, 1.0 if solved else 0.0, state.reduced, threaded)
        violators, gain = _find_margins(wide, state)
        if solved and final and gain <= 0.1 * options.tol * abs(found.objective):
            _write_whole(columns, found.proposal, n, whole)
            return found.ending
        if not solved and violators == 0:  # No column helps. The main method will find the certificate.
            break
        last = y if solved and violators <= _FEW * m else no_floats()
        count = int(_MORE * m) + 16 if solved else size // 2
    return Ending.SPENT
