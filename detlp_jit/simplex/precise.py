"""The finish: simplex pivots in twice the precision, from whatever basis or point doubles have reached.

While a bound is violated it takes dual pivots, on shifted costs, and otherwise primal ones. A violation, a
slope or a pivot counts only if it exceeds the errors along its own row or edge. Those include the rounding of
the data, so that a row which repeats others but for rounding adds nothing. But where the basis is
ill-conditioned, what cancels to rounding may be the next term of a decay, and the data count as they are.
"""

from __future__ import annotations

import enum
import math
from typing import NamedTuple

from ..compiler.arrays import clip, fill, magnitude, zeros
from ..compiler.jit import kernel
from ..compiler.linking import entry
from ..compiler.simd import larger, smaller
from ..problem.figures import measure_certificate
from ..problem.fingerprints import probe
from ..problem.problem import Problem
from ..problem.proposal import BASIS, EXHAUSTED, LOW_WORDS, Ending, Proposal
from ..problem.run import PIVOTS, Run, pause
from ..problem.scaling import Units
from ..problem.tolerances import (
    DATA_ROUNDING,
    DATA_SLACK,
    PRECISE_EPSILON,
    RAY_LEAK,
    ROUNDING,
    STRAINED,
    TIE,
)
from ..problem.verdict import judge
from ..records import Status, Vector
from .precise_basis import (
    AT_LOWER,
    AT_UPPER,
    AT_ZERO,
    BASIC,
    SPILL,
    PreciseBasis,
    Twofold,
    evaluate,
    find_edge,
    find_row,
    may_move,
    nearer_place,
    new_precise_basis,
    refactor,
    room_of,
)
from .rounding import inexact
from .vertex import full_budget

# The finish gives up after this many multiplications, which take some minutes.
_MOST_FLOPS = 1e10
# A large degenerate vertex can have thousands of traces of violations. If it is otherwise proved, they get
# so many multiplications, and so many for each entry of A, to show that they change the objective.
_BRIEF_FLOPS, _BRIEF_PASSES = 3e6, 200.0
# A shifted cost gets this multiple of its error as a margin, which breaks ties.
_MARGIN = 100.0
# A larger pivot is never taken for rounding.
_SMALL_PIVOT = 1e-9
# Data that have moved within their rounding are what was meant, if that is worth this share of the objective.
_AS_MEANT = 1e-6
# Entries of a certificate below each of these shares of the largest are tried as noise.
_NOISE_LEVELS = (1e-40, 1e-29, 1e-22, 1e-14)


class _Step(enum.IntEnum):
    MOVED = 0
    EXCUSED = 1  # the violation or the slope is within its errors
    BLOCKED = 2  # the row proves infeasibility, or the edge is a ray


class _Notes(NamedTuple):
    """Over all lines."""

    violation: Vector  # the largest that has been excused
    slope: Vector
    rate: Vector  # at which a line blocks in the ratio test at hand; 0 if it does not
    ratio: Vector
    favour: Vector  # with which its violation counts
    size: Vector  # behind each entry of the row at hand


@kernel
def _along(path: Vector, sizes: Vector) -> float:
    """The sum of these magnitudes along a row or an edge."""
    found = 0.0
    for k in range(path.size):
        found += abs(path[k]) * sizes[k] if path[k] != 0.0 else 0.0
    return found


@kernel
def _capped(error: float, own: float) -> float:
    """What a line's row or edge excuses must still pass the judge, who sees only the line's own terms."""
    return smaller(error, larger(ROUNDING, DATA_SLACK / DATA_ROUNDING * own))


@kernel
def _is_noise(basis: PreciseBasis, pivot: float) -> bool:
    """Whether the entry in which the row and the edge meet is within the errors of |row|·|A|·|edge|."""
    columns, row, edge = basis.columns, basis.row.high[basis.data.n :], basis.edge.high
    terms = blur = 0.0
    for k in range(edge.size):
        if edge[k] != 0.0:
            for at in range(columns.starts[k], columns.starts[k + 1]):
                weight = abs(row[columns.columns[at]] * edge[k])
                terms += weight * abs(columns.values[at])
                blur += weight * inexact(columns.values[at])
    if abs(pivot) <= PRECISE_EPSILON * (terms + SPILL * magnitude(row) * magnitude(edge)):
        return True
    return not basis.state[0].strained and abs(pivot) <= _SMALL_PIVOT and abs(pivot) <= DATA_ROUNDING * blur


@kernel
def _first_to_block(notes: _Notes) -> int:
    """-1 if none does."""
    best = -1
    for k in range(notes.rate.size):
        if notes.rate[k] > 0.0 and (best < 0 or notes.ratio[k] < notes.ratio[best]):
            best = k
    return best


@kernel
def _enter_test(notes: _Notes, k: int, room: float, error: float, rate: float, turn: int) -> None:
    """Among ties the error favours a large pivot. Its share changes with each turn, against cycles."""
    notes.rate[k] = rate
    notes.ratio[k] = (larger(room, 0.0) + 0.1 * error * (2.0 + probe(k + 97 * turn))) / rate


@kernel
def _most_violated(basis: PreciseBasis, notes: _Notes) -> int:
    best, most = -1, 0.0
    for k in basis.lu.column:
        violation = larger(-room_of(basis, k, 1.0), -room_of(basis, k, -1.0))
        if (
            violation > larger(basis.error.primal[k], notes.violation[k])
            and violation * notes.favour[k] > most
        ):
            best, most = k, violation * notes.favour[k]
    return best


@kernel
def _steepest(basis: PreciseBasis, notes: _Notes) -> int:
    best, most = -1, 0.0
    for k in range(basis.place.size):
        reduced = basis.reduced.high[k]
        if abs(reduced) > larger(most, larger(basis.error.dual[k], notes.slope[k])) and may_move(
            basis, k, -reduced
        ):
            best, most = k, abs(reduced)
    return best


@kernel
def _shift_costs(basis: PreciseBasis) -> None:
    """Give the reduced costs their right signs, and a margin."""
    for k in range(basis.place.size):
        reduced, sign = basis.reduced.high[k], 1.0 * may_move(basis, k, 1.0) - 1.0 * may_move(basis, k, -1.0)
        error = basis.error.dual[k] + PRECISE_EPSILON
        if (may_move(basis, k, 1.0) or may_move(basis, k, -1.0)) and sign * reduced <= error:
            wanted = sign * (_MARGIN * error + 0.1 * abs(reduced)) * (2.0 + probe(k))
            basis.shift[k] += wanted - reduced
            basis.reduced.high[k] = wanted


@kernel
def _dual_step(basis: PreciseBasis, notes: _Notes, leaving: int, turn: int) -> _Step:
    sign = 1.0 if room_of(basis, leaving, 1.0) < 0.0 else -1.0  # Of the excess.
    violation, row = -room_of(basis, leaving, sign), basis.row.high
    find_row(basis, leaving, notes.size)
    error = _capped(_along(row, basis.error.primal), basis.error.primal[leaving])
    if violation <= error:
        notes.violation[leaving] = error
        return _Step.EXCUSED
    _shift_costs(basis)
    for k in range(row.size):
        notes.rate[k] = 0.0
        if abs(row[k]) > PRECISE_EPSILON * notes.size[k] and may_move(basis, k, sign * row[k]):
            _enter_test(notes, k, abs(basis.reduced.high[k]), basis.error.dual[k], abs(row[k]), turn)
    while True:
        k = _first_to_block(notes)
        if k < 0:
            return _Step.BLOCKED
        relief = notes.rate[k] * room_of(basis, k, math.copysign(1.0, sign * row[k]))
        notes.rate[k] = 0.0
        if relief < (1.0 - TIE) * violation - error:  # Its other bound is not enough, so it only flips.
            basis.place[k] = AT_UPPER if sign * row[k] > 0.0 else AT_LOWER
            violation -= relief
            continue
        find_edge(basis, k)
        if not _is_noise(basis, row[k]):
            basis.place[k] = BASIC
            basis.place[leaving] = AT_UPPER if sign > 0.0 else AT_LOWER
            return _Step.MOVED


@kernel
def _break_tie(basis: PreciseBasis, leaving: int, sign: float) -> None:
    """If the line of the row at hand blocks at once, give room to those that would do so next."""
    error = _capped(_along(basis.row.high, basis.error.primal), basis.error.primal[leaving])
    if room_of(basis, leaving, sign) > error:
        return
    for k in basis.lu.column:
        margin = _MARGIN * (error + basis.error.primal[k])
        if k != leaving and smaller(room_of(basis, k, 1.0), room_of(basis, k, -1.0)) < margin:
            basis.give[k] += margin * (2.0 + probe(k))


@kernel
def _stop_breaking_ties(basis: PreciseBasis) -> bool:
    """Returns whether any bound had room for that."""
    found = False
    for k in range(basis.give.size):
        found |= basis.give[k] != basis.meant[k]
        basis.give[k] = basis.meant[k]
    return found


@kernel
def _follow_edge(basis: PreciseBasis, notes: _Notes, entering: int, sign: float, turn: int) -> bool:
    """Move a line along the edge at hand, to its other bound or into the basis. False if nothing blocks."""
    edge = basis.edge.high
    least = SPILL * PRECISE_EPSILON * magnitude(edge)
    for k in range(edge.size):
        room = room_of(basis, k, math.copysign(1.0, sign * edge[k]))
        notes.rate[k] = 0.0
        if (k == entering or abs(edge[k]) > least) and room < math.inf:
            _enter_test(notes, k, room, basis.error.primal[k], abs(edge[k]), turn)
    while True:
        k = _first_to_block(notes)
        if k < 0:
            return False
        notes.rate[k] = 0.0
        if k != entering:
            find_row(basis, k, notes.size)
        if k == entering or not _is_noise(basis, edge[k]):
            if k != entering:
                _break_tie(basis, k, math.copysign(1.0, sign * edge[k]))
            basis.place[entering] = BASIC
            basis.place[k] = AT_UPPER if sign * edge[k] > 0.0 else AT_LOWER
            return True


@kernel
def _enters_a_free_line(basis: PreciseBasis, notes: _Notes, turn: int) -> bool:
    """At a vertex they are all basic, but for those along which the feasible set holds a whole line."""
    for k in range(basis.place.size):
        if basis.place[k] == AT_ZERO:
            find_edge(basis, k)
            if _follow_edge(basis, notes, k, 1.0, turn) or _follow_edge(basis, notes, k, -1.0, turn):
                return True
    return False


@kernel
def _is_made_by_rounding(basis: PreciseBasis, entering: int, sign: float) -> bool:
    """Whether the ray at hand is not what was meant, however strained the basis.

    Its slope is then rounding itself, or it is within the slack of the data and passes lines that would
    block it but for theirs.
    """
    edge, slope = basis.edge.high, abs(basis.reduced.high[entering])
    if slope > DATA_SLACK * basis.blur.dual[entering]:
        return False
    leak = 0.0
    for k in range(edge.size):
        if room_of(basis, k, math.copysign(1.0, sign * edge[k])) < math.inf:
            leak += abs(edge[k])
    return slope <= DATA_ROUNDING * _along(edge, basis.blur.dual) or leak > RAY_LEAK * slope


@kernel
def _primal_step(basis: PreciseBasis, notes: _Notes, entering: int, turn: int) -> _Step:
    reduced, edge = basis.reduced.high[entering], basis.edge.high
    find_edge(basis, entering)
    slope, error = abs(reduced), _capped(_along(edge, basis.error.dual), basis.error.dual[entering])
    if slope <= error:
        notes.slope[entering] = error
        return _Step.EXCUSED
    sign = -math.copysign(1.0, reduced)
    if _follow_edge(basis, notes, entering, sign, turn):
        return _Step.MOVED
    if _is_made_by_rounding(basis, entering, sign):
        notes.slope[entering] = 2.0 * slope
        return _Step.EXCUSED
    return _Step.BLOCKED


@kernel
def _widen(basis: PreciseBasis, leaving: int) -> bool:
    """If the row at hand is violated only by the rounding of the data, give all bounds that much room."""
    row, violation = basis.row.high, 0.0
    for k in range(row.size):  # Lines may have flipped since it was evaluated.
        if basis.place[k] != BASIC and row[k] != 0.0:
            violation += abs(row[k]) * basis.give[k]
    violation += basis.give[leaving] + larger(-room_of(basis, leaving, 1.0), -room_of(basis, leaving, -1.0))
    blur, data = basis.blur.primal, basis.data
    for k in range(row.size):  # A vertex that is not feasible may lie far out, where no solution does.
        size = abs(clip(basis.value.high[k], data.lower[k], data.upper[k]))
        blur[k] = smaller(blur[k], TIE / DATA_SLACK * (1.0 + size))
    share = larger(2.0 * violation / _along(row, blur), DATA_ROUNDING)
    if not share <= DATA_SLACK:
        return False
    for k in range(row.size):
        basis.meant[k] = larger(basis.meant[k], share * blur[k])
        basis.give[k] = larger(basis.give[k], basis.meant[k])
        if basis.place[k] != BASIC and basis.data.lower[k] == basis.data.upper[k]:
            basis.place[k] = AT_LOWER if basis.reduced.high[k] > 0.0 else AT_UPPER
    return True


@kernel
def _write(source: Twofold, factor: float, units: Units, dual: bool, high: Vector, low: Vector) -> None:
    """In the caller's units."""
    for k in range(high.size):
        unit = factor / units.primal[k] if dual else factor * units.primal[k]
        high[k], low[k] = source.high[k] * unit, source.low[k] * unit


@kernel
def _trim_ray(problem: Problem, units: Units, claim: Ending, proposal: Proposal) -> None:
    """A line that has nothing but noise in it fails the judge's test, so drop ever more until none does."""
    ray, n = proposal.ray, problem.c.size
    lines = range(n, ray.size) if claim == Ending.CONFLICT else range(n)
    power, largest = 1 if claim == Ending.CONFLICT else -1, 0.0
    for k in lines:
        largest = larger(largest, abs(ray[k]) * units.primal[k] ** power)
    for share in _NOISE_LEVELS:
        if measure_certificate(problem, units, proposal, claim).margin > 0.0:
            return
        for k in lines:
            if abs(ray[k]) * units.primal[k] ** power <= share * largest:
                ray[k] = proposal.ray_low[k] = 0.0


@kernel
def _take_step(basis: PreciseBasis, notes: _Notes, units: Units, proposal: Proposal, turn: int) -> Ending:
    """SPENT stands for a move, after which the basis is evaluated again."""
    while True:
        k = _most_violated(basis, notes)
        if k < 0:
            break
        step = _dual_step(basis, notes, k, turn)
        if step == _Step.MOVED:
            return Ending.SPENT
        if step == _Step.BLOCKED:
            sign = -1.0 if room_of(basis, k, 1.0) < 0.0 else 1.0
            _write(basis.row, sign, units, True, proposal.ray, proposal.ray_low)
            evaluate(basis)  # Lines may have flipped.
            return Ending.SPENT if _widen(basis, k) else Ending.CONFLICT
    if magnitude(basis.shift) > 0.0:
        fill(basis.shift, 0.0)
        evaluate(basis)
    while True:
        k = _steepest(basis, notes)
        if k < 0 and (_enters_a_free_line(basis, notes, turn) or _stop_breaking_ties(basis)):
            return Ending.SPENT
        if k < 0:
            is_meant = _along(basis.reduced.high, basis.give) <= _AS_MEANT * basis.state[0].objective
            return Ending.OPTIMUM if is_meant else Ending.CONFLICT
        step = _primal_step(basis, notes, k, turn)
        if step == _Step.MOVED:
            return Ending.SPENT
        if step == _Step.BLOCKED:
            sign = -math.copysign(1.0, basis.reduced.high[k])
            _write(basis.edge, sign, units, False, proposal.ray, proposal.ray_low)
            return Ending.RAY


@kernel
def _pivot(
    basis: PreciseBasis,
    notes: _Notes,
    units: Units,
    proposal: Proposal,
    budget: int,
    standing: float,
    run: Run,
) -> Ending:
    """SPENT means that a brief search has found nothing better than the `standing` size of the objective."""
    state, stale = basis.state[0], False  # Notes are stale if they are of other bases.
    brief = _BRIEF_FLOPS + _BRIEF_PASSES * basis.columns.values.size
    for turn in range(budget):
        if state.flops > _MOST_FLOPS or not refactor(basis, 0.0):
            break
        evaluate(basis)
        if state.flops > brief and abs(state.objective - standing) <= TIE * standing:
            return Ending.SPENT
        if not pause(run):
            return Ending.STOPPED
        ending = _take_step(basis, notes, units, proposal, turn)
        fill(notes.favour, 1.0)
        if ending == Ending.SPENT:
            run.counts[PIVOTS] += 1
            stale = magnitude(notes.violation) + magnitude(notes.slope) > 0.0
        elif stale:
            fill(notes.violation, 0.0)
            fill(notes.slope, 0.0)
            stale = False
        else:
            return ending
    return Ending.STALLED


@kernel
def _load(basis: PreciseBasis, units: Units, proposal: Proposal) -> None:
    """Without a basis, the lines that lie farther from a bound than their multipliers from 0 are offered."""
    for k in range(basis.place.size):
        value, multiplier = proposal.primal[k] / units.primal[k], proposal.dual[k] * units.primal[k]
        basis.value.high[k] = value = value if math.isfinite(value) else 0.0
        slack = larger(basis.data.lower[k] - value, value - basis.data.upper[k])
        is_basic = (
            proposal.basic[k] != 0 if proposal.has[BASIS] else -slack > abs(multiplier) / units.objective
        )
        basis.place[k] = BASIC if is_basic else nearer_place(basis.data, k, value)


@kernel
def _standing_objective(
    problem: Problem, units: Units, tol: float, earlier: Ending, proposal: Proposal
) -> float:
    """Its size, if the vertex is refined and well conditioned, and the judge would take it. Otherwise NaN."""
    if earlier != Ending.UNSURE or not proposal.has[LOW_WORDS]:
        return math.nan
    status, figures = judge(problem, units, proposal, Ending.OPTIMUM, tol)
    stands = status == Status.OPTIMAL and figures.leverage <= STRAINED
    return (smaller(1.0, units.objective) + abs(figures.objective)) / units.objective if stands else math.nan


@entry("the finish in twice the precision")
def finish_precisely(
    problem: Problem, units: Units, tol: float, earlier: Ending, proposal: Proposal, run: Run
) -> Ending:
    """From a measured proposal, on which another method has ended for the `earlier` reason."""
    basis, lines = new_precise_basis(problem, units), problem.lower.size
    notes = _Notes(
        violation=zeros(lines),
        slope=zeros(lines),
        rate=zeros(lines),
        ratio=zeros(lines),
        favour=zeros(lines),
        size=zeros(lines),
    )
    for k in range(lines):  # A certificate that doubles have found is looked at first.
        notes.favour[k] = abs(proposal.ray[k]) * units.primal[k] + TIE if earlier == Ending.CONFLICT else 1.0
    _load(basis, units, proposal)
    if not (
        proposal.has[BASIS] or refactor(basis, least=ROUNDING)
    ):  # Among many, take none that barely fits.
        return Ending.UNSUITED
    standing = _standing_objective(problem, units, tol, earlier, proposal)
    ending = _pivot(basis, notes, units, proposal, full_budget(problem), standing, run)
    if ending == Ending.SPENT:
        return Ending.OPTIMUM
    _write(basis.value, 1.0, units, False, proposal.primal, proposal.primal_low)
    _write(basis.reduced, units.objective, units, True, proposal.dual, proposal.dual_low)
    for k in range(lines):
        proposal.basic[k] = basis.place[k] == BASIC
    proposal.has[BASIS] = proposal.has[LOW_WORDS] = proposal.has[EXHAUSTED] = True
    if ending in (Ending.CONFLICT, Ending.RAY):
        _trim_ray(problem, units, ending, proposal)
    return ending
