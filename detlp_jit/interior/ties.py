"""Whether an accurate iterate stands for an optimum, so that no pivot is needed.

It does if an exactly feasible point lies beside it, on both sides. That is so if every slack and multiplier
stands clear of the residuals, or if the lines off their bounds are a regular basis.
"""

from __future__ import annotations

from ..compiler.arrays import magnitude
from ..compiler.jit import kernel
from ..compiler.simd import blocks, larger
from ..problem.tolerances import CLEAR, EPSILON
from .long_step import Stepper
from .newton import step_errors
from .normal import is_regular, least_diagonal
from .prepare import Layout, fold

# The normal equations of a regular basis have no smaller eigenvalue.
_REGULAR = 1e-13
# That is after scaling, which would hide a row that no basic line reaches. Their weights are above 1.
_REACHED = 1e-4


@kernel
def _stands_clear(stepper: Stepper, polished: bool) -> bool:
    """If the iterate is `polished`, the step that does so must be possible twice over."""
    point = stepper.point
    step = stepper.step
    primal_error, dual_error = stepper.state[0].primal_error, stepper.state[0].dual_error
    if polished:
        primal_error, dual_error = step_errors(
            stepper.form, stepper.B, point, stepper.residuals, stepper.system, step
        )
    least_slack = CLEAR * larger(primal_error, EPSILON * magnitude(point.v))
    least_multiplier = CLEAR * larger(dual_error, EPSILON * magnitude(point.y))
    for k in range(point.p.size):
        if stepper.form.sign[k] == 0.0:
            continue
        slack, multiplier = point.p[k], point.z[k]
        if polished:
            # The step's dz is in proportion to this z, but its weights are those of the z before.
            slack += 2.0 * step.p[k]
            multiplier += 2.0 * step.z[k] / (point.z[k] * stepper.system.over_z[k])
        if not (slack > least_slack and multiplier > least_multiplier):
            return False
    return True


@kernel
def _has_regular_basis(stepper: Stepper, layout: Layout) -> bool:
    """The last factor shows that only beyond what the weights that tend to zero could account for."""
    form = stepper.form
    tightness = stepper.system.scratch[0]
    for pairs in blocks(0, tightness.size):
        tightness[pairs] = stepper.point.z[pairs] / stepper.point.p[pairs]
    fold(form, tightness)
    tight = layout.equalities
    fading = 0.0
    for k in range(form.cost.size):
        is_tight = tightness[k] > 1.0
        tight += is_tight
        if is_tight != form.transposed:
            fading += stepper.system.D[k] if form.transposed else 1.0 / stepper.system.D[k]
    diagonal = least_diagonal(stepper.normal)
    if tight != layout.columns or not diagonal > _REACHED:
        return False
    return is_regular(stepper.normal, larger(_REGULAR, CLEAR * fading / diagonal))


@kernel
def is_untied(stepper: Stepper, layout: Layout, polished: bool) -> bool:
    return _stands_clear(stepper, polished) or _has_regular_basis(stepper, layout)
