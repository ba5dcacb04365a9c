"""The k×k system at the centre of the Woodbury identity.

When k weights change by Δ, an inverse changes through (Δ⁻¹ + M_SS)⁻¹. We apply that as
(I + Δ·M_SS)⁻¹Δ, since Δ may have zeros, and by LU, since neither form is positive definite.
"""

from __future__ import annotations

from .jit import kernel
from .lapack import PLAIN, dgetrf, dgetrs
from .records import Indices, Matrix, Vector


@kernel
def factor_core(core: Matrix, delta: Vector, k: int, pivots: Indices) -> bool:
    """Replace M_SS, held in the upper triangle of core[:k, :k], by the LU of I + Δ·M_SS."""
    for i in range(k):
        for j in range(i + 1, k):
            core[j, i] = core[i, j] * delta[i]
            core[i, j] *= delta[j]
        core[i, i] = 1.0 + core[i, i] * delta[i]
    return k == 0 or dgetrf(k, k, core, core.shape[1], pivots) == 0


@kernel
def solve_core(core: Matrix, delta: Vector, k: int, pivots: Indices, sides: Matrix) -> None:
    """Apply (Δ⁻¹ + M_SS)⁻¹ to the first k entries of each row of `sides`."""
    for row in range(sides.shape[0]):
        for i in range(k):
            sides[row, i] *= delta[i]
    if k > 0:
        dgetrs(PLAIN, k, sides.shape[0], core, core.shape[1], pivots, sides, sides.shape[1])
