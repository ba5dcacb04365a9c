"""The finish: simplex pivots in twice the precision, from whatever basis or point doubles have reached.

While a bound is violated it takes dual pivots, on shifted costs, and otherwise primal ones. Every violation,
slope and pivot that is not zero counts, however small. Ties are broken by perturbations, which are taken
back before a claim, and are smaller each time.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ...compiler.arrays import fill, magnitude, zeros
from ...compiler.jit import kernel
from ...compiler.linking import entry
from ...compiler.simd import larger, smaller
from ...linalg.twofold import Twofold, divide, new_twofold
from ...problem.probe import probe
from ...problem.problem import Problem
from ...problem.proposal import BASIS, EXHAUSTED, LOW_WORDS, Ending, Proposal, is_claim
from ...problem.run import PIVOTS, Run, pause, watch_of
from ...problem.scaling import Units
from ...problem.tolerances import ROUNDING, TIE, UNKNOWN
from ...records import Vector
from .basis import (
    AT_LOWER,
    AT_UPPER,
    AT_ZERO,
    BASIC,
    PreciseBasis,
    exchange,
    find_edge,
    find_reduced_costs,
    find_row,
    find_values,
    may_move,
    nearer_place,
    new_precise_basis,
    refactor,
    room_of,
)

# The finish gives up after this many multiplications, which take some minutes.
_MOST_FLOPS = 2e10
# The first perturbation, as a share of the largest value or reduced cost, and what is left of it each time.
_PERTURBATION, _DECAY = 1e-20, 1e-3
# A dual pivot is at least this large, in natural units.
_CLEAR_PIVOT = 1e-12
# So often, a basis that cannot be solved with may drop its nearly dependent lines.
_REPAIRS = 3


class _Pivoting(NamedTuple):
    """Over all lines, but for the last."""

    ratio: Twofold  # at which a line blocks in the ratio test at hand; infinite if it does not
    favour: Vector  # with which its violation counts
    perturbation: Vector  # one entry


@kernel
def _enter_test(notes: _Pivoting, k: int, room: tuple[float, float], rates: Twofold, turn: int) -> None:
    """Among lines without room a large pivot is favoured, by a share that changes with each turn."""
    sign = math.copysign(1.0, rates.high[k])
    if room[0] <= 0.0:
        notes.ratio.high[k], notes.ratio.low[k] = -abs(rates.high[k]) * (2.0 + probe(k + 97 * turn)), 0.0
    elif room[0] / abs(rates.high[k]) < math.inf:
        quotient = divide(room[0], room[1], sign * rates.high[k], sign * rates.low[k])
        notes.ratio.high[k], notes.ratio.low[k] = quotient


@kernel
def _first_to_block(ratio: Twofold) -> int:
    """-1 if none does."""
    best, least = -1, (math.inf, -math.inf)
    for k in range(ratio.high.size):
        if (ratio.high[k], ratio.low[k]) < least and ratio.high[k] < math.inf:
            best, least = k, (ratio.high[k], ratio.low[k])
    return best


@kernel
def _most_violated(basis: PreciseBasis, favour: Vector) -> int:
    best, most = -1, 0.0
    for k in basis.lu.column:
        violation = -smaller(room_of(basis, k, 1.0)[0], room_of(basis, k, -1.0)[0])
        if violation > 0.0 and (best < 0 or violation * favour[k] > most):
            best, most = k, violation * favour[k]
    return best


@kernel
def _steepest(basis: PreciseBasis, slopes: Vector, sign: float) -> int:
    """The line that may move so as to lower sign·slopes fastest, or -1."""
    best, most = -1, 0.0
    for k in range(slopes.size):
        if abs(slopes[k]) > most and may_move(basis, k, -sign * slopes[k]):
            best, most = k, abs(slopes[k])
    return best


@kernel
def _shift_costs(basis: PreciseBasis, perturbation: float) -> None:
    """Give the reduced costs their right signs, and a margin."""
    reduced = basis.reduced
    margin = perturbation * larger(magnitude(reduced.high), 1.0)
    for k in range(basis.place.size):
        rises, falls = may_move(basis, k, 1.0), may_move(basis, k, -1.0)
        sign = 1.0 * rises - 1.0 * falls
        if (rises or falls) and sign * reduced.high[k] <= 0.0:
            wanted = sign * (margin + 0.1 * abs(reduced.high[k])) * (2.0 + probe(k))
            basis.shift[k] += wanted - reduced.high[k]
            reduced.high[k], reduced.low[k] = wanted, 0.0


@kernel
def _dual_step(basis: PreciseBasis, notes: _Pivoting, leaving: int, sign: float, turn: int) -> bool:
    """On the row at hand, whose line has an excess of this sign. False if no clear entry ends that."""
    violation = -room_of(basis, leaving, sign)[0]
    row = basis.row.high
    reduced = basis.reduced
    _shift_costs(basis, notes.perturbation[0])
    fill(notes.ratio.high, math.inf)
    least_violation = TIE * violation + basis.error[leaving]
    for k in range(row.size):
        if abs(row[k]) > _CLEAR_PIVOT and may_move(basis, k, sign * row[k]):
            room = abs(reduced.high[k]), math.copysign(1.0, reduced.high[k]) * reduced.low[k]
            _enter_test(notes, k, room, basis.row, turn)
    while True:
        k = _first_to_block(notes.ratio)
        if k < 0:
            return False
        violation -= abs(row[k]) * room_of(basis, k, math.copysign(1.0, sign * row[k]))[0]
        if not violation > least_violation:
            find_edge(basis, k)
            exchange(basis, k, leaving, AT_UPPER if sign > 0.0 else AT_LOWER)
            return True
        basis.place[k] = AT_UPPER if sign * row[k] > 0.0 else AT_LOWER  # Its other bound is not enough.
        notes.ratio.high[k] = math.inf


@kernel
def _side_ahead(basis: PreciseBasis, k: int, sign: float) -> float:
    """The side of the first bound that a line meets along the edge at hand: one that it violates, if any."""
    ahead = math.copysign(1.0, sign * basis.edge.high[k])
    return -ahead if room_of(basis, k, -ahead)[0] < 0.0 else ahead


@kernel
def _block_edge(basis: PreciseBasis, notes: _Pivoting, sign: float, turn: int) -> int:
    edge = basis.edge.high
    fill(notes.ratio.high, math.inf)
    for k in range(edge.size):
        if edge[k] != 0.0:
            side = _side_ahead(basis, k, sign)
            high, low = room_of(basis, k, side)
            if side * sign * edge[k] < 0.0:
                _enter_test(notes, k, (-high, -low), basis.edge, turn)
            elif high >= 0.0:
                _enter_test(notes, k, (high, low), basis.edge, turn)
    return _first_to_block(notes.ratio)


@kernel
def _break_ties(basis: PreciseBasis, perturbation: float) -> None:
    """Give room to the basic lines that have none."""
    margin = perturbation * larger(magnitude(basis.value.high), 1.0)
    for k in basis.lu.column:
        is_tied = smaller(room_of(basis, k, 1.0)[0], room_of(basis, k, -1.0)[0]) == 0.0
        if is_tied and basis.data.lower[k] < basis.data.upper[k]:
            basis.leeway[k] += margin * (2.0 + probe(k))


@kernel
def _primal_step(basis: PreciseBasis, notes: _Pivoting, entering: int, sign: float, turn: int) -> bool:
    """Move a line along the edge at hand, to its other bound or into the basis. False if nothing blocks."""
    k = _block_edge(basis, notes, sign, turn)
    if k >= 0 and notes.ratio.high[k] < 0.0 and basis.place[entering] != AT_ZERO:
        _break_ties(basis, notes.perturbation[0])
        k = _block_edge(basis, notes, sign, turn)
    if k < 0:
        return False
    place = AT_UPPER if _side_ahead(basis, k, sign) > 0.0 else AT_LOWER
    if k == entering:
        basis.place[k] = place
    else:
        exchange(basis, entering, k, place)
    return True


@kernel
def _enters_a_free_line(basis: PreciseBasis, notes: _Pivoting, turn: int) -> bool:
    """At a vertex they are all basic, but for those along which the feasible set holds a whole line."""
    for k in range(basis.place.size):
        if basis.place[k] == AT_ZERO:
            find_edge(basis, k)
            if _primal_step(basis, notes, k, 1.0, turn) or _primal_step(basis, notes, k, -1.0, turn):
                return True
    return False


@kernel
def _takes_back(amounts: Vector, notes: _Pivoting) -> bool:
    """Returns whether there was any shift, or any leeway."""
    if magnitude(amounts) == 0.0:
        return False
    fill(amounts, 0.0)
    notes.perturbation[0] *= _DECAY
    return True


@kernel
def _write(source: Twofold, factor: float, units: Units, dual: bool, high: Vector, low: Vector) -> None:
    """In the caller's units."""
    for k in range(high.size):
        unit = factor / units.primal[k] if dual else factor * units.primal[k]
        high[k], low[k] = source.high[k] * unit, source.low[k] * unit


@kernel
def _mend(basis: PreciseBasis, notes: _Pivoting, leaving: int, sign: float, turn: int) -> bool:
    """A step against a violation. False if its row proves a conflict.

    A dual pivot on a tiny entry would throw the point far out. A primal step along that entry is soon blocked
    by another line, and leaves a row that is as near to a proof. So the next turn goes on with this line.
    """
    fill(notes.favour, 1.0)
    find_row(basis, leaving)
    if _dual_step(basis, notes, leaving, sign, turn):
        return True
    find_values(basis)  # Lines may have flipped.
    k = _steepest(basis, basis.row.high, -sign)
    if k < 0:
        return False
    find_edge(basis, k)
    notes.favour[leaving] = math.inf
    basis.state[0].lost |= not _primal_step(
        basis, notes, k, math.copysign(1.0, sign * basis.row.high[k]), turn
    )
    return True


@kernel
def _take_step(basis: PreciseBasis, notes: _Pivoting, units: Units, proposal: Proposal, turn: int) -> Ending:
    """Returns a claim, or NOT_YET after a move."""
    k = _most_violated(basis, notes.favour)
    if k >= 0:
        sign = 1.0 if room_of(basis, k, 1.0)[0] < 0.0 else -1.0
        if _mend(basis, notes, k, sign, turn):
            return Ending.NOT_YET
        _write(basis.row, -sign, units, True, proposal.ray, proposal.ray_low)
        return Ending.CONFLICT
    if _takes_back(basis.shift, notes):
        find_reduced_costs(basis)
    k = _steepest(basis, basis.reduced.high, 1.0)
    if k >= 0:
        sign = -math.copysign(1.0, basis.reduced.high[k])
        find_edge(basis, k)
        if _primal_step(basis, notes, k, sign, turn):
            return Ending.NOT_YET
        _write(basis.edge, sign, units, False, proposal.ray, proposal.ray_low)
    elif _enters_a_free_line(basis, notes, turn):
        return Ending.NOT_YET
    if _takes_back(basis.leeway, notes):
        return Ending.NOT_YET
    return Ending.RAY if k >= 0 else Ending.OPTIMUM


@kernel
def _pivot(
    basis: PreciseBasis, notes: _Pivoting, units: Units, proposal: Proposal, budget: int, run: Run
) -> Ending:
    state, repairs = basis.state[0], 0
    # Among too many lines, take none that barely fits.
    least = 0.0 if proposal.has[BASIS] else ROUNDING
    state.due = True
    for turn in range(budget):
        is_fresh = state.due
        has_factor = not is_fresh or refactor(basis, least, watch_of(run))
        if not pause(run):
            return Ending.STOPPED
        if not has_factor or state.flops > _MOST_FLOPS or repairs > _REPAIRS:
            return Ending.STALLED
        state.lost = False
        state.magnification = 1.0
        least = 0.0
        find_values(basis)
        find_reduced_costs(basis)
        ending = Ending.NOT_YET if state.lost else _take_step(basis, notes, units, proposal, turn)
        if state.lost:
            state.due = True
            repairs += is_fresh
            least = ROUNDING if is_fresh else 0.0
        elif is_claim(ending):
            return ending
        run.counts[PIVOTS] += 1
    return Ending.SPENT


@kernel
def _load(basis: PreciseBasis, units: Units, proposal: Proposal) -> None:
    """Without a basis, the lines that lie farther from a bound than their multipliers from 0 are offered."""
    for k in range(basis.place.size):
        value, multiplier = proposal.primal[k] / units.primal[k], proposal.dual[k] * units.primal[k]
        basis.value.high[k] = value = value if math.isfinite(value) else 0.0
        slack = smaller(value - basis.data.lower[k], basis.data.upper[k] - value)
        is_basic = (
            proposal.basic[k] != 0 if proposal.has[BASIS] else slack > abs(multiplier) / units.objective
        )
        basis.place[k] = BASIC if is_basic else nearer_place(basis.data, k, value)


@kernel
def _read_off(basis: PreciseBasis, units: Units, proposal: Proposal) -> None:
    _write(basis.value, 1.0, units, False, proposal.primal, proposal.primal_low)
    _write(basis.reduced, units.objective, units, True, proposal.dual, proposal.dual_low)
    for k in range(basis.place.size):
        proposal.basic[k] = basis.place[k] == BASIC
    proposal.has[BASIS] = proposal.has[LOW_WORDS] = proposal.has[EXHAUSTED] = True
    proposal.magnification[0] = smaller(basis.state[0].magnification, UNKNOWN)


@entry("the finish in twice the precision")
def finish_precisely(
    problem: Problem, units: Units, earlier: Ending, budget: int, proposal: Proposal, run: Run
) -> Ending:
    """From a measured proposal, on which another method has ended for the `earlier` reason."""
    basis, lines = new_precise_basis(problem, units), problem.lower.size
    notes = _Pivoting(ratio=new_twofold(lines), favour=zeros(lines), perturbation=zeros(1))
    notes.perturbation[0] = _PERTURBATION
    for k in range(lines):  # A certificate that doubles have found is looked at first.
        notes.favour[k] = abs(proposal.ray[k]) * units.primal[k] + TIE if earlier == Ending.CONFLICT else 1.0
    _load(basis, units, proposal)
    ending = _pivot(basis, notes, units, proposal, budget, run)
    has_vertex = is_claim(ending) or not basis.state[0].due or (ending == Ending.SPENT and budget > 0)
    if has_vertex:
        _read_off(basis, units, proposal)
    if ending != Ending.SPENT:
        return ending if has_vertex or ending == Ending.STOPPED else Ending.UNSUITED
    # To see that no pivot is needed takes one more turn. A move that it makes is thrown away.
    pivots = run.counts[PIVOTS]
    ending = _pivot(basis, notes, units, proposal, 1, run)
    run.counts[PIVOTS] = pivots
    if is_claim(ending):
        _read_off(basis, units, proposal)
    elif has_vertex and ending == Ending.SPENT and not basis.state[0].lost:
        # Only these values show the last move, and the next solve learns from them which bounds are tight.
        _write(basis.value, 1.0, units, False, proposal.primal, proposal.primal_low)
    return ending if is_claim(ending) or ending == Ending.STOPPED else Ending.SPENT
