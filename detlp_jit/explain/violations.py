"""For a model whose rows cannot hold: the least violation, and what a certificate weighs."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse

from ..records import Model, Vector


def elastic(model: Model, give: Any, most: float) -> Model:
    """The least total violation of the rows, each in units of its `give`, and none over `most` of those."""
    m, n = model.A.shape
    slacks = scipy.sparse.diags_array(np.broadcast_to(give, m))
    A = scipy.sparse.hstack([scipy.sparse.csr_array(model.A), slacks, -slacks])
    lower, upper = np.r_[model.lower, np.zeros(2 * m)], np.r_[model.upper, np.full(2 * m, most)]
    return Model(A, model.row_lower, model.row_upper, np.r_[np.zeros(n), np.ones(2 * m)], lower, upper)


def weighed_bounds(model: Model, ray: Vector) -> tuple[Any, Any]:
    """A certificate's weight on each variable and then each row, and the bound that this faces."""
    weights = np.r_[-(model.A.T @ ray), ray]
    lower, upper = np.r_[model.lower, model.row_lower], np.r_[model.upper, model.row_upper]
    return weights, np.where(weights > 0.0, lower, upper)
