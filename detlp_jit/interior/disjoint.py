"""Find rows of B of which no two share a column. Their block of B·U·Bᵀ is diagonal.

So the normal equations lose them before they are factored. That is what makes a fit with one
auxiliary variable for each sample as cheap as its dual: only the coefficients remain.
"""

from __future__ import annotations

from ..compiler.arrays import padded
from ..compiler.jit import kernel
from ..compiler.simd import smaller
from ..linalg.columns import DENSE_SHARE
from ..linalg.rows import Rows, column_of
from ..records import Indices, Vector

# Below this order there is little to save.
_LEAST_ORDER = 64
# Disjoint rows double the products in a solve and rule out Woodbury updates. To pay for that they
# must be this share of all rows, and the sparse ones, among which they are sought, the second share.
_LEAST_SHARE, _LEAST_SPARSE = 0.2, 0.5
# Each round is two passes over A, and finds fewer rows than the last.
_ROUNDS = 6
# The rank of a line that is in, and of one that is out. Those of candidates lie between.
_CHOSEN, _REFUSED = -1, 2**62


@kernel
def _compete(A: Rows, n: int, place: Indices, transposed: bool, rank: Indices, lost: Indices) -> None:
    """Each column of B learns the best rank among its rows, and the other rows learn that they lost."""
    for telling in (False, True):
        for i in range(place.size - n):
            if place[n + i] < 0:
                continue
            for k in range(A.starts[i], A.starts[i + 1]):
                j = column_of(A, i, k)
                if place[j] >= 0 and A.values[k] != 0.0:
                    row, column = (j, n + i) if transposed else (n + i, j)
                    rank[column] = smaller(rank[column], rank[row])
                    if telling and rank[column] < rank[row]:
                        lost[row] = smaller(lost[row], rank[column])


@kernel
def choose_disjoint(
    A: Rows,
    place: Indices,
    degree: Vector,
    shape: tuple[int, int],
    rank: Indices,
    lost: Indices,
    transposed: bool,
) -> int:
    """Choose among the rows of a B of this shape, sparsest first, by Luby's method. Returns how many.

    `rank` and `lost` run over all lines. The first keeps the ranks, for `move_last`.
    """
    (height, width), n = shape, place.size - A.starts.size + 1
    if height < _LEAST_ORDER:
        return 0
    first, end = (0, n) if transposed else (n, place.size)
    chosen = candidates = 0
    for k in range(place.size):
        rank[k] = lost[k] = _REFUSED
        if first <= k < end and place[k] >= 0 and degree[k] <= DENSE_SHARE * width:
            rank[k] = (int(degree[k]) << 32) + (k * 2654435761 & 0xFFFFFFFF)  # No two are equal.
            candidates += 1
    if candidates < _LEAST_SPARSE * height:
        return 0
    for _ in range(_ROUNDS):
        if candidates == 0 or chosen + candidates < _LEAST_SHARE * height:
            break
        _compete(A, n, place, transposed, rank, lost)
        for k in range(place.size):
            if not first <= k < end:
                rank[k] = _REFUSED
            elif _CHOSEN < rank[k] < _REFUSED and (lost[k] == _CHOSEN or lost[k] == _REFUSED):
                rank[k] = _CHOSEN if lost[k] == _REFUSED else _REFUSED
                chosen += rank[k] == _CHOSEN
                candidates -= 1
            lost[k] = _REFUSED
    return chosen if chosen >= _LEAST_SHARE * height else 0


@kernel
def move_last(place: Indices, rank: Indices, order: int) -> None:
    """Renumber the rows of B: the `order` others first, then from a whole block on the chosen ones."""
    other, chosen = 0, padded(order)
    for k in range(place.size):
        if place[k] >= 0:
            place[k] = chosen if rank[k] == _CHOSEN else other
            chosen += rank[k] == _CHOSEN
            other += rank[k] != _CHOSEN
