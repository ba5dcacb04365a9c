"""Starting points for long steps: cold, by least squares, or warm, from an earlier answer."""

from __future__ import annotations

import math

from ..compiler.arrays import add_scaled, assign, dot, fill, magnitude
from ..compiler.jit import kernel
from ..compiler.simd import blocks, fma, if_positive, larger, peak, root, smaller, splat, total
from ..records import Vector
from .long_step import Accuracy, Stepper, factorise, measure, solve_newton
from .newton import Vectors, find_residuals, multiply_out
from .prepare import fold, spread

# A bound this many times farther off than the size of v is left out of the averages.
_FAR = 1e3
# The shift into the interior is this multiple of the worst violation, and at least `_LEAST_SHIFT`
# in natural units. Smaller shifts save an iteration on easy problems, and jam hard ones.
_OVERSHOOT, _LEAST_SHIFT = 1.25, 0.03
# A warm start whose mean squared violation exceeds this is no better than a cold one.
_USELESS = 1.0
# Its mu is this multiple of that violation. Less keeps more of the old answer, and blocks steps.
_WARM_CENTRING = 15.0


@kernel
def _reset(stepper: Stepper, cost_weight: float) -> None:
    sign = stepper.form.sign
    live = stepper.system.live
    state = stepper.state[0]
    count = splat(0.0)
    for k in blocks(0, sign.size):
        live[k] = abs(sign[k])
        count += live[k]
    state.pairs, state.mu = larger(total(count), 1.0), 1.0
    state.cost_weight = cost_weight
    state.accuracy, state.omission = Accuracy.EXACT, 1.0
    listed_slacks = stepper.form.split - stepper.form.first_slack
    state.fresh_products = stepper.B.values.size > listed_slacks or not stepper.normal.state[0].factored
    stepper.normal.state[0].breakdowns = 0
    fill(stepper.weights.own_move, 1.0)
    fill(stepper.weights.other_move, 1.0)


@kernel
def _read_pairs(stepper: Stepper) -> None:
    """Set p and z, of any sign, to what v and y imply."""
    form = stepper.form
    point = stepper.point
    reduced = stepper.residuals.dual
    multiply_out(form, stepper.B, point)
    fill(point.z, 0.0)
    find_residuals(form, point, stepper.state[0].cost_weight, stepper.residuals)
    spread(form, reduced)
    for k in blocks(0, form.sign.size):
        point.p[k] = form.sign[k] * point.v[k] - form.bound[k]
        point.z[k] = form.sign[k] * reduced[k]
    for at in range(form.boxed.size):
        for pair in (form.boxed[at], form.cost.size + at):
            point.z[pair] = larger(point.z[pair], 0.0)


@kernel
def _settle(stepper: Stepper) -> None:
    """Let each variable with one bound follow its slack, and complete the iterate."""
    form, point = stepper.form, stepper.point
    follows = stepper.system.scratch[0]
    for k in blocks(0, form.sign.size):
        follows[k] = abs(form.sign[k])
        point.p[k] = if_positive(follows[k], point.p[k], 1.0)
        point.z[k] = if_positive(follows[k], point.z[k], 0.0)
    for at in range(form.boxed.size):
        follows[form.boxed[at]] = 0.0
    for k in blocks(0, form.cost.size):
        change = point.p[k] - (form.sign[k] * point.v[k] - form.bound[k])
        point.v[k] = fma(follows[k] * form.sign[k], change, point.v[k])
    multiply_out(form, stepper.B, point)
    measure(stepper)


@kernel
def _shift_inside(point: Vectors, live: Vector) -> None:
    """Mehrotra's shifts: make p and z positive, then keep their products balanced."""
    p = point.p
    z = point.z
    far = _FAR * (1.0 + magnitude(point.v))
    below_p = below_z = splat(_LEAST_SHIFT)
    for k in blocks(0, p.size):
        below_p, below_z = larger(below_p, -_OVERSHOOT * p[k]), larger(below_z, -_OVERSHOOT * z[k])
    shift_p, shift_z = peak(below_p), peak(below_z)
    products = sum_p = sum_z = splat(0.0)
    for k in blocks(0, p.size):
        near = if_positive(far - p[k], live[k], 0.0)
        products = fma(near * (p[k] + shift_p), z[k] + shift_z, products)
        sum_p, sum_z = fma(near, p[k] + shift_p, sum_p), fma(near, z[k] + shift_z, sum_z)
    shift_p += 0.5 * total(products) / (total(sum_z) + 1e-300)
    shift_z += 0.5 * total(products) / (total(sum_p) + 1e-300)
    for k in blocks(0, p.size):
        z[k] = if_positive(far - p[k], z[k] + shift_z, shift_z * shift_p / p[k])
        p[k] += shift_p


@kernel
def start_cold(stepper: Stepper, cost_weight: float) -> None:
    """Start from the v nearest to the origin's projection, and the y with the least reduced costs."""
    form = stepper.form
    point = stepper.point
    step = stepper.step
    residuals = stepper.residuals
    _reset(stepper, cost_weight)
    fill(point.all, 0.0)
    for k in blocks(0, form.sign.size):
        point.v[k] = form.sign[k] * larger(form.bound[k], 0.0)
    fold(form, point.v)
    multiply_out(form, stepper.B, point)
    find_residuals(form, point, 0.0, residuals)
    fill(point.p, 1.0)
    assign(point.z, stepper.system.live)
    factorise(stepper)
    fill(residuals.bounds, 0.0)
    fill(stepper.system.target, 0.0)
    for found, part in ((point.v, step.v), (point.y, step.y)):
        fill(step.all, 0.0)
        solve_newton(stepper)
        add_scaled(found, 1.0, part)
        fill(residuals.primal, 0.0)
        add_scaled(residuals.dual, cost_weight, form.cost)
    _read_pairs(stepper)
    _shift_inside(point, stepper.system.live)
    _settle(stepper)


@kernel
def start_warm(stepper: Stepper) -> bool:
    """Centre the x and y that the iterate holds. Returns False if they are of no use."""
    form = stepper.form
    point = stepper.point
    residuals = stepper.residuals
    _reset(stepper, cost_weight=1.0)
    multiply_out(form, stepper.B, point)
    w, w_sign = point.v[form.first_slack :], form.sign[form.first_slack :]
    for k in blocks(0, form.cost.size - form.first_slack):
        w[k] = abs(w_sign[k]) * point.Ax[k]
    _read_pairs(stepper)
    p = point.p
    z = point.z
    live = stepper.system.live
    sum_p = sum_z = splat(0.0)
    for k in blocks(0, p.size):
        near = if_positive(_FAR - p[k], live[k], 0.0)
        sum_p, sum_z = fma(near, larger(p[k], 0.0), sum_p), fma(near, larger(z[k], 0.0), sum_z)
    # Measure p and z in units that make them equally large on average.
    balance = math.sqrt((total(sum_p) + 1e-3) / (total(sum_z) + 1e-3))
    wrong = splat(0.0)
    for k in blocks(0, p.size):
        p[k], z[k] = p[k] / balance, z[k] * balance
        miss = smaller(p[k], z[k])
        wrong = fma(miss, miss, wrong)
    pairs = stepper.state[0].pairs
    primal = dot(residuals.primal, residuals.primal) / (pairs * pairs * balance * balance)
    mu = total(wrong) / pairs + primal
    # A y that has run off along dependent rows would stay there, and cost the answer its digits.
    if not (mu < _USELESS and magnitude(point.y) < _FAR):
        return False
    mu = _WARM_CENTRING * mu + 1e-10
    for k in blocks(0, p.size):
        # The nearest point with p·z = mu along the diagonal.
        lead = p[k] - z[k]
        big = 0.5 * (abs(lead) + root(fma(lead, lead, 4.0 * mu)))
        p[k], z[k] = if_positive(lead, big, mu / big) * balance, if_positive(lead, mu / big, big) / balance
    _settle(stepper)
    return True
