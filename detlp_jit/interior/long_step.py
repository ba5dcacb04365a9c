"""One predictor-corrector step, with Gondzio's centrality correctors.

All state lives in a `Stepper`, so the caller can stop between any two steps and go on later.
"""

from __future__ import annotations

import enum
import math
from typing import NamedTuple

import numpy as np

from ..compiler.arrays import add_scaled, assign, clip, dot, fill, magnitude, record_array
from ..compiler.jit import allocating, kernel
from ..compiler.simd import blocks, fma, if_positive, larger, peak, smaller, splat, total
from ..linalg.columns import Columns
from ..linalg.watch import Watch
from ..problem.tolerances import EPSILON
from ..records import Vector
from .lazy import Weights, follow_weights, max_rank, new_weights
from .newton import (
    Residuals,
    System,
    Vectors,
    correct,
    find_residuals,
    multiply_out,
    new_system,
    new_vectors,
    sides,
    step_errors,
    weigh,
)
from .normal import Normal, distrust, new_normal
from .prepare import Form, Layout, fold

# A corrector aims this much beyond the step that is possible, and must gain the second amount.
_AMBITION, _GAIN = 0.5, 0.03
# It is taken with the one of these weights that allows the longest step (Colombo and Gondzio).
_WEIGHTS = (1.0, 0.85, 1.2, 0.7, 1.5, 0.5, 0.3)
# It pulls each product p·z into this range around the target.
_LOW, _HIGH = 0.3, 5.0
# The pair that blocks a step keeps about this share of the new mean product.
_CLEARANCE = 0.1
_MAX_REFINEMENTS = 6
# A step may add this share of the present error to the residuals. If refinement cannot get there,
# `_BEARABLE` times as much is let through before the step is computed again more carefully.
_SLOPPINESS, _BEARABLE = 0.01, 30.0
# No corrector is tried once the primal and dual step lengths add up to this.
_LONG_ENOUGH = 1.95
# If stale weights cause a larger error than this, fewer columns are left out from then on.
_STALE_LIMIT = 1.0
# Conjugate gradients may leave this share of the gap in the residuals, and of this gap at the most.
_INEXACT, _WIDE_GAP = 0.3, 0.1
# Their rounds grow as the gap closes. A step may take this share of all of them, and this many at the most,
_STEP_SHARE, _STEP_ROUNDS = 0.125, 500
# but only this share of that while the gap is above 1: a run that starts so hard does not get far.
_EARLY_SHARE = 0.3


class Accuracy(enum.IntEnum):
    """How a step is solved for. One that comes out too inaccurate is computed again on the next level."""

    ROUGH = 0  # a factor in single precision, or with a Woodbury update
    PARTIAL = 1  # a fresh factor, from which settled columns are left out
    EXACT = 2  # a factor of all columns


_STATE = [
    ("mu", "f8"),
    ("pairs", "f8"),  # how many take part
    ("primal_error", "f8"),
    ("dual_error", "f8"),
    ("cost_weight", "f8"),  # 0 in a run that only seeks a feasible point, else 1
    ("primal_objective", "f8"),
    ("dual_objective", "f8"),
    ("gap", "f8"),
    ("omission", "f8"),  # scales the weight up to which a column may be left out
    ("lazy", "?"),
    ("fresh_products", "?"),  # whether Ax and Aᵀy are computed anew after each step, or only updated
    ("accuracy", "i8"),
    ("correctors", "i8"),
    ("rounds", "i8"),  # of conjugate gradients, or solves with a factor, in the last step
    ("most_rounds", "i8"),  # in one solve
    ("rounds_left", "i8"),  # to a run without a factor
    ("inexactness", "f8"),  # what its solves may leave in the residuals
]
_new_state = record_array(_STATE)


class Stepper(NamedTuple):
    form: Form
    B: Columns
    normal: Normal
    weights: Weights
    point: Vectors
    residuals: Residuals
    system: System
    step: Vectors
    spare: Vectors  # the step before a corrector that may be taken back
    state: np.ndarray


@allocating
def new_stepper(form: Form, B: Columns, layout: Layout, lazy: bool, rounds: int, watch: Watch) -> Stepper:
    """If it is given `rounds` of conjugate gradients, those take the place of the factor."""
    order = layout.order
    state = _new_state(1)
    factored = rounds == 0
    rank = max_rank(B, order) if lazy and factored and layout.sparse.order.size == 0 else 0
    state[0].lazy = rank > 0
    # A corrector costs a solve and may save a factorisation, whose relative cost grows with the rows of R.
    length = layout.entries / larger(order, 1)
    if factored:
        state[0].correctors = 1 if length < 40 else 2 if length < 400 else 3
        state[0].most_rounds = 1
    else:
        state[0].most_rounds = smaller(int(_STEP_SHARE * rounds), _STEP_ROUNDS) // 2
        state[0].rounds_left = rounds
        state[0].inexactness = _INEXACT * _WIDE_GAP
    residuals, system = new_system(form)
    point = new_vectors(form)
    step = new_vectors(form)
    spare = new_vectors(form)
    normal = new_normal(B, order, factored, layout.sparse, rank, watch)
    weights = new_weights(B, lazy=rank > 0)
    return Stepper(form, B, normal, weights, point, residuals, system, step, spare, state)


@kernel
def measure(stepper: Stepper) -> None:
    """Bring the residuals and the figures in `stepper.state` up to date with the iterate."""
    form = stepper.form
    point = stepper.point
    residuals = stepper.residuals
    state = stepper.state[0]
    find_residuals(form, point, state.cost_weight, residuals)
    products = dot(point.p, point.z)
    state.mu = products / state.pairs if products > 0.0 else 1e-3 * state.mu
    state.primal_error = larger(magnitude(residuals.primal), magnitude(residuals.bounds))
    state.dual_error = magnitude(residuals.dual[: form.cost.size])
    state.primal_objective = state.cost_weight * dot(form.cost, point.v)
    state.dual_objective = dot(form.b, point.y) + dot(form.bound, point.z)
    state.gap = products / (1.0 + abs(state.primal_objective))


@kernel
def factorise(stepper: Stepper) -> None:
    """Bring the normal equations to the iterate, at the present level of accuracy or more cheaply."""
    form = stepper.form
    system = stepper.system
    state = stepper.state[0]
    normal = stepper.normal.state[0]
    weigh(form, stepper.point, state.mu, normal.single, system, stepper.weights.exact)
    omission = state.omission if state.accuracy < Accuracy.EXACT else 0.0
    follow_weights(stepper.B, stepper.normal, stepper.weights, sides(form, system.D, system.E)[1], omission)
    if normal.single or normal.rank > 0:
        state.accuracy = Accuracy.ROUGH


@kernel
def _raise_accuracy(stepper: Stepper) -> bool:
    """Go to the next level that applies. Returns False if there is none."""
    state = stepper.state[0]
    distrust(stepper.normal)
    if state.accuracy == Accuracy.EXACT:
        return False
    state.accuracy = Accuracy.PARTIAL if state.accuracy == Accuracy.ROUGH and state.lazy else Accuracy.EXACT
    return True


@kernel
def _allowed_errors(stepper: Stepper) -> tuple[float, float]:
    """What a step may leave in the primal and in the dual equations."""
    state = stepper.state[0]
    # Rough solves need only keep pace with the gap. Otherwise stay below the smallest slacks.
    rough = state.lazy or stepper.normal.state[0].single
    floor = (0.1 * smaller(state.gap, 1e-2) if rough else smaller(state.gap, state.mu)) + 1e-13
    return _SLOPPINESS * (floor + state.primal_error), _SLOPPINESS * (floor + state.dual_error)


@kernel
def solve_newton(stepper: Stepper) -> None:
    state = stepper.state[0]
    tolerance = math.inf if stepper.normal.state[0].factored else state.inexactness
    rounds = correct(
        stepper.form,
        stepper.B,
        stepper.normal,
        stepper.weights,
        stepper.point,
        stepper.residuals,
        stepper.system,
        stepper.step,
        tolerance,
        state.most_rounds,
    )
    state.rounds += rounds
    state.rounds_left -= rounds


@kernel
def needs_factor(stepper: Stepper) -> bool:
    """Whether a run without one has spent its rounds, or its last step has taken too many."""
    state = stepper.state[0]
    allowed = 2 * state.most_rounds * (_EARLY_SHARE if state.gap > 1.0 else 1.0)
    return not stepper.normal.state[0].factored and (state.rounds >= allowed or state.rounds_left <= 0)


@kernel
def begin_polish(stepper: Stepper) -> None:
    """Aim `solve_newton` at the residuals alone. The factor and the weights are those of the last step."""
    fill(stepper.system.target, 0.0)
    fill(stepper.step.all, 0.0)
    stepper.state[0].inexactness = EPSILON


@kernel
def _reach(system: System, step: Vectors) -> tuple[float, float]:
    """The primal and dual step lengths that reach the boundary, at most 2."""
    primal = dual = splat(0.5)
    for k in blocks(0, step.p.size):
        primal = larger(primal, 0.0 - step.p[k] * system.over_p[k])
        dual = larger(dual, 0.0 - step.z[k] * system.over_z[k])
    return 1.0 / peak(primal), 1.0 / peak(dual)


@kernel
def _products_after(point: Vectors, step: Vectors, primal: float, dual: float) -> float:
    products = splat(0.0)
    for k in blocks(0, step.p.size):
        products = fma(fma(primal, step.p[k], point.p[k]), fma(dual, step.z[k], point.z[k]), products)
    return total(products)


@kernel
def _improve(stepper: Stepper) -> tuple[float, float]:
    """Correct the step towards the current target, and return the lengths it allows, at most 1."""
    solve_newton(stepper)
    primal, dual = _reach(stepper.system, stepper.step)
    return smaller(primal, 1.0), smaller(dual, 1.0)


@kernel
def _refine(stepper: Stepper) -> bool:
    """Correct the step until it is accurate enough, or stops improving. Returns whether it will do."""
    step = stepper.step
    spare = stepper.spare.all
    previous = math.inf
    primal_allowed, dual_allowed = _allowed_errors(stepper)
    for attempt in range(_MAX_REFINEMENTS + 1):
        primal, dual = step_errors(
            stepper.form, stepper.B, stepper.point, stepper.residuals, stepper.system, step
        )
        excess = larger(primal / primal_allowed, dual / dual_allowed)
        if excess > previous:
            assign(step.all, spare)
            excess = previous
            break
        if excess <= 1.0 or excess > 0.7 * previous or attempt == _MAX_REFINEMENTS:
            break
        previous = excess
        assign(spare, step.all)
        _improve(stepper)
    if attempt > 0 or excess > 1.0:
        distrust(stepper.normal)
    return excess <= _BEARABLE


@kernel
def _reach_between(system: System, before: Vectors, after: Vectors, weight: float) -> tuple[float, float]:
    """The lengths, at most 1, that are possible along before + weight·(after - before)."""
    primal = dual = splat(1.0)
    for k in blocks(0, after.p.size):
        primal = larger(primal, (weight * (before.p[k] - after.p[k]) - before.p[k]) * system.over_p[k])
        dual = larger(dual, (weight * (before.z[k] - after.z[k]) - before.z[k]) * system.over_z[k])
    return 1.0 / peak(primal), 1.0 / peak(dual)


@kernel
def _blend(before: Vector, after: Vector, weight: float) -> None:
    for k in blocks(0, after.size):
        after[k] = fma(weight, after[k] - before[k], before[k]) if weight else before[k]


@kernel
def _centre(stepper: Stepper, aim: float, primal: float, dual: float) -> tuple[float, float]:
    """One centrality corrector on a step with these lengths. Returns the new ones, which are no worse."""
    point = stepper.point
    step = stepper.step
    system = stepper.system
    assign(stepper.spare.all, step.all)
    assign(system.saved_target, system.target)
    far_primal, far_dual = smaller(primal + _AMBITION, 1.0), smaller(dual + _AMBITION, 1.0)
    for k in blocks(0, system.target.size):
        product = fma(far_primal, step.p[k], point.p[k]) * fma(far_dual, step.z[k], point.z[k])
        pull = smaller(larger(product, _LOW * aim), _HIGH * aim) - product
        system.target[k] += system.live[k] * larger(pull, -_HIGH * aim)
    solve_newton(stepper)
    best = 0.0
    for weight in _WEIGHTS:
        new_primal, new_dual = _reach_between(system, stepper.spare, step, weight)
        if new_primal + new_dual > primal + dual:
            best = weight
            primal, dual = new_primal, new_dual
        if primal + dual > _LONG_ENOUGH:
            break
    if best != 1.0:
        _blend(stepper.spare.all, step.all, best)
        _blend(system.saved_target, system.target, best)
    return primal, dual


@kernel
def _find_step(stepper: Stepper) -> bool:
    """Predictor, corrector and centrality correctors. Returns whether the result is accurate."""
    point = stepper.point
    step = stepper.step
    state = stepper.state[0]
    target, live = stepper.system.target, stepper.system.live

    fill(step.all, 0.0)
    for k in blocks(0, target.size):
        target[k] = 0.0 - point.p[k] * point.z[k]
    primal, dual = _improve(stepper)

    shrink = _products_after(point, step, primal, dual) / (state.mu * state.pairs)
    aim = clip(shrink**4, 1e-8, 0.9) * state.mu
    # Where the predictor is blocked almost at once, its second-order term is no guide.
    trust = smaller(1.0, 10.0 * smaller(primal, dual))
    for k in blocks(0, target.size):
        target[k] += live[k] * aim - trust * step.p[k] * step.z[k]
    primal, dual = _improve(stepper)

    for _ in range(state.correctors):
        before = primal + dual
        if before > _LONG_ENOUGH:
            break
        primal, dual = _centre(stepper, aim, primal, dual)
        if not primal + dual > before + _GAIN:
            break
    return not stepper.normal.state[0].factored or _refine(stepper)


@kernel
def _stale_error(system: System) -> float:
    """The largest error that stale weights have left in the relative change of a multiplier."""
    error = splat(0.0)
    for k in blocks(0, system.defect.size):
        error = larger(error, abs(system.defect[k]) * system.over_p[k])
    return peak(error)


@kernel
def _note_moves(form: Form, point: Vectors, system: System, step: Vectors, weights: Weights) -> None:
    """Record the relative moves of each column of B, taken from the pair that dominates D."""
    primal, dual = system.scratch[0], system.scratch[1]
    for k in blocks(0, primal.size):
        primal[k] = abs(step.p[k]) * point.z[k] * system.over_p[k] * system.over_p[k]
        dual[k] = abs(step.z[k]) * system.over_p[k]
    fold(form, primal)
    fold(form, dual)
    first, end = (form.split, form.cost.size) if form.transposed else (0, form.split)
    own, other = (dual[first:], primal[first:]) if form.transposed else (primal, dual)
    D = system.D[first:]
    fill(weights.own_move, 0.0)
    fill(weights.other_move, 1.0)
    for k in blocks(0, end - first):
        weights.own_move[k] = if_positive(system.uncapped[k], own[k] / D[k], 0.0)
        weights.other_move[k] = if_positive(system.uncapped[k], other[k] / D[k], 1.0)


@kernel
def _move(point: Vectors, step: Vectors, primal: float, dual: float) -> None:
    for moved, change in ((point.v, step.v), (point.p, step.p), (point.Ax, step.Ax)):
        add_scaled(moved, primal, change)
    for moved, change in ((point.y, step.y), (point.z, step.z), (point.Aty, step.Aty)):
        add_scaled(moved, dual, change)


@kernel
def advance(stepper: Stepper) -> None:
    """Take one step."""
    point = stepper.point
    step = stepper.step
    state = stepper.state[0]
    state.accuracy = Accuracy.PARTIAL if state.lazy else Accuracy.EXACT
    state.rounds = 0
    state.inexactness = _INEXACT * smaller(state.gap, _WIDE_GAP) + EPSILON
    factorise(stepper)
    while not _find_step(stepper) and _raise_accuracy(stepper):
        factorise(stepper)
    primal, dual = _reach(stepper.system, step)
    shrink = _products_after(point, step, smaller(primal, 1.0), smaller(dual, 1.0)) / (state.mu * state.pairs)
    share = 1.0 - clip(_CLEARANCE * shrink, 1e-6, 0.1)
    if state.lazy:
        if _stale_error(stepper.system) > _STALE_LIMIT:
            state.omission *= 0.03
        _note_moves(stepper.form, point, stepper.system, step, stepper.weights)
    _move(point, step, smaller(share * primal, 1.0), smaller(share * dual, 1.0))
    if state.fresh_products:
        multiply_out(stepper.form, stepper.B, point)
    measure(stepper)
