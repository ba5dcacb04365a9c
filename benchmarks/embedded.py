"""Small hard models inside large easy ones: `python -m benchmarks.embedded [count] [first seed]`.

A small model alone meets only the methods for small problems. Beside an easy block that adds nothing to its
optimum, it meets the sparse presolve, the dense simplex method or a working set, with the same exact answer.
It needs the extra `exact`.
"""

from __future__ import annotations

import collections
import sys
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from detlp_jit import Model

from . import hard, tiny

# Products of two smaller changes are beyond twice the precision, which is a stated limit.
_LEAST_CHANGE = 1e-13


def _beside(model: Model, block: sp.sparray | np.ndarray) -> Model:
    """The block's optimum is x = 0, where each of its rows has slack."""
    (m, n), A = block.shape, sp.block_diag([sp.csr_array(model.A), block], format="csr")
    return Model(
        A if sp.issparse(block) else A.toarray(),
        np.r_[model.row_lower, np.full(m, -1.0)],
        np.r_[model.row_upper, np.ones(m)],
        np.r_[model.c, np.ones(n)],
        np.r_[model.lower, np.zeros(n)],
        np.r_[model.upper, np.full(n, np.inf)],
    )


def _dense(m: int, n: int) -> np.ndarray:
    return np.random.default_rng(0).choice([-3.0, -2, -1, 1, 2, 3], (m, n))


BLOCKS = {
    "sparse": sp.diags_array([-1.0, 1, 2, -1], offsets=[-2, 0, 1, 3], shape=(260, 260)),
    "dense": _dense(230, 230),
    "tall": _dense(4000, 12),
    "wide": _dense(12, 5000),
}
KINDS: tuple[Callable[[np.random.Generator], Model], ...] = (
    tiny.badly_scaled,
    tiny.nearly_parallel,
    tiny.faint,
    tiny.lopsided,
)


def is_within_limits(model: Model) -> bool:
    numbers = np.concatenate([part[np.isfinite(part)] for part in model[:6]])
    changes = np.abs(numbers - numbers.round())
    return not np.any((changes > 0) & (changes < _LEAST_CHANGE))


def outcomes(model: Model, block: str) -> dict[str, str]:
    truth, large = hard.truth_of(model), _beside(model, BLOCKS[block])
    return {way: hard.outcome(truth, solve(large)) for way, solve in hard.WAYS.items()}


def main(count: int = 2000, first: int = 0) -> None:
    tally: collections.Counter[str] = collections.Counter()
    for seed in range(first, first + count):
        kind = KINDS[seed % len(KINDS)]
        if not is_within_limits(model := kind(np.random.default_rng(seed))):
            continue
        for block in BLOCKS:
            for way, found in outcomes(model, block).items():
                tally[found] += 1
                if found in ("false", "no verdict"):
                    print(f"{kind.__name__}({seed}), {block}, {way}: {found}", flush=True)
    print(", ".join(f"{tally[found]} {found}" for found in ("right", "widened", "false", "no verdict")))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
