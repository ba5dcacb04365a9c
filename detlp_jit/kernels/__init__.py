"""The paper, as ordinary `@njit` functions over plain arrays, to be read beside it and called by anyone.

`drift`, `woodbury` and `inverse` hold the parts of Algorithm 1, and `projection` puts them together.
`factors` and `root` factor A·U·Aᵀ, and `central` finds and differentiates a point of the central path.
`step` holds the arithmetic of Algorithm 3, and `short_step` follows the path with it. Under
NUMBA_DISABLE_JIT=1 all of it runs as Python.
The names below are public, and docs/kernels.md shows each in use.
"""

from .central import central_gradient, central_point
from .drift import grow_batch, over_threshold
from .inverse import inverse_matrix, inverse_update, leverage_scores
from .root import inverse_root, root_scores
from .step import potential_gradient, split_step, step_coefficients
from .woodbury import projection_matrix, sparse_product, woodbury_solve, woodbury_update

__all__ = [
    "central_gradient",
    "central_point",
    "grow_batch",
    "inverse_matrix",
    "inverse_root",
    "inverse_update",
    "leverage_scores",
    "over_threshold",
    "potential_gradient",
    "projection_matrix",
    "root_scores",
    "sparse_product",
    "split_step",
    "step_coefficients",
    "woodbury_solve",
    "woodbury_update",
]
