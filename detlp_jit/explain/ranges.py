"""`sensitivity`: how far costs and right-hand sides can move before the basis changes.

With K = [A, -I] and its basic columns B, the lines v = (x, Ax) satisfy K·v = 0. A basic cost moves the
reduced costs along a row of B⁻¹K, and a tight row's bound moves the basic lines along a column of B⁻¹.
"""

from __future__ import annotations

import numpy as np

from ..engine.ranging import find_reach
from ..interface.arguments import as_general, as_record
from ..interface.matrices import as_given
from ..interface.model import checked_model
from ..records import Indices, Model, Ranges, Result, Status


def _checked_basis(result: Result, m: int, n: int) -> Indices:
    basis = np.asarray(as_record(result, Result, "result").basis)
    if (np.size(result.x), np.size(result.y)) != (n, m):
        raise ValueError(f"result is not of this model, which has {m} rows and {n} columns")
    if result.status != Status.OPTIMAL:
        raise ValueError(f"result must be OPTIMAL, not {Status(result.status).name}")
    if (
        basis.size != m
        or basis.min(initial=0) < 0
        or basis.max(initial=-1) >= n + m
        or np.bincount(basis.astype(int)).max(initial=0) > 1
    ):
        raise ValueError("result has no basis: solve with Options(vertex=True)")
    return basis.astype(np.int64)


def sensitivity(model: Model, result: Result) -> Ranges:
    """How far each cost and each right-hand side can move, one at a time, before the basis changes.

    Parameters
    ----------
    model : Model
    result : Result
        The model's optimum, found with `vertex=True`.

    Returns
    -------
    Ranges
        In the model's own sense and units.

    Raises
    ------
    ValueError
        If `result` is not OPTIMAL, has no basis, or is not of this model.

    Examples
    --------
    >>> import numpy as np
    >>> from detlp_jit import Model, Options, sensitivity, solve_model
    >>> model = Model([[1, 2]], -np.inf, 4, [1, 1], 0, 3, maximize=True)
    >>> ranges = sensitivity(model, solve_model(model, Options(vertex=True)))
    >>> ranges.rhs_lower.tolist(), ranges.rhs_upper.tolist()
    ([3.0], [9.0])
    """
    model = checked_model(model)
    m, n = model.A.shape
    basis = _checked_basis(result, m, n)
    basic = np.zeros(n + m, dtype=bool)
    basic[basis] = True
    lower, upper = np.r_[model.lower, model.row_lower], np.r_[model.upper, model.row_upper]
    value = np.r_[result.x, model.A @ result.x]
    reduced = np.r_[result.s, result.y] * (-1.0 if model.maximize else 1.0)
    on_lower = value - lower <= upper - value
    equal = lower == upper
    free = np.isinf(lower) & np.isinf(upper)

    # The room of a basic line is to its bounds, and that of another to where its reduced cost changes sign.
    falls = np.where(~equal & (on_lower | free), np.minimum(-reduced, 0.0), -np.inf)
    rises = np.where(~equal & (~on_lower | free), np.maximum(-reduced, 0.0), np.inf)
    below, above = np.minimum(lower - value, 0.0), np.maximum(upper - value, 0.0)
    room = np.c_[np.where(basic, below, falls), np.where(basic, above, rises)]
    reach = find_reach(as_given(model.A)[0], as_general(m, *model[1:6]), basis, room)
    if len(reach) < n + m:
        raise ValueError("result.basis is singular: it is not of this model")
    down, up = np.where(basic, reach[:, 0], falls)[:n], np.where(basic, reach[:, 1], rises)[:n]
    if model.maximize:
        down, up = -up, -down

    # A row that is not tight lets its bound come up to its activity, and go away for ever.
    least = np.where((on_lower & ~equal) | free, -np.inf, np.minimum(value, upper))
    most = np.where((~on_lower & ~equal) | free, np.inf, np.maximum(value, lower))
    # A tight one moves the basic lines. It cannot pass its own other bound, unless that moves along.
    tight = ~basic & ~free
    lowest, highest = (np.where(tight, np.where(on_lower, lower, upper), 0.0)[:, None] + reach).T
    least = np.where(tight, np.where(equal | on_lower, lowest, np.maximum(lowest, lower)), least)
    most = np.where(tight, np.where(equal | ~on_lower, highest, np.minimum(highest, upper)), most)
    return Ranges(model.c + down, model.c + up, least[n:], most[n:])
