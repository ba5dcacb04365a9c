"""The ratio tests of `sensitivity`, on the factor of the revised simplex methods."""

from __future__ import annotations

import math

from ..compiler.arrays import zeros
from ..compiler.jit import kernel
from ..compiler.linking import entry
from ..compiler.simd import larger, smaller
from ..linalg.sparse_vector import SparseVector
from ..problem.given import Given, as_rows
from ..problem.problem import General, general_form
from ..problem.scaling import find_units
from ..records import Indices, Matrix
from ..simplex.sparse.basis import Basis, factored_basis, pivot_column, pivot_row

# Entries of a row or column of the tableau below this share of its largest are rounding noise.
_NOISE = 1e-12


@kernel
def _reach(rates: SparseVector, count: int, lines: Indices, room: Matrix) -> tuple[float, float]:
    """The least and the largest t with room[k, 0] ≤ -t·rate ≤ room[k, 1]. Without `lines`, k is the entry."""
    largest = 1.0
    for at in rates.listed[:count]:
        largest = larger(largest, abs(rates.values[at]))
    least, most = -math.inf, math.inf
    for at in rates.listed[:count]:
        if abs(rates.values[at]) > _NOISE * largest:
            k = lines[at] if lines.size else at
            over_rate = -1.0 / rates.values[at]
            first, second = room[k, 0] * over_rate, room[k, 1] * over_rate
            least = larger(least, smaller(first, second))
            most = smaller(most, larger(first, second))
    return least, most


@kernel
def _reach_all(basis: Basis, n: int, room: Matrix, reach: Matrix) -> None:
    unit = basis.unit
    for k in range(unit.size):
        scale = 1.0 / unit[k] if basis.position[k] >= 0 else unit[k]
        room[k, 0] *= scale
        room[k, 1] *= scale
    for k in range(unit.size):
        if k < n and basis.position[k] >= 0:
            least, most = _reach(basis.row, pivot_row(basis, basis.position[k]), basis.line[:0], room)
            reach[k, 0], reach[k, 1] = least / unit[k], most / unit[k]
        elif k >= n and basis.position[k] < 0:
            least, most = _reach(basis.column, pivot_column(basis, k), basis.line, room)
            reach[k, 0], reach[k, 1] = least * unit[k], most * unit[k]


@entry("the sensitivity ranges", from_python=True)
def find_reach(A: Given, vectors: General, basic: Indices, room: Matrix) -> Matrix:
    """How far the cost of each basic variable, and the bound of each tight row, can fall and rise.

    `room` says so for the value of each basic line and the reduced cost of each other one. It is overwritten.
    The arguments have been checked. The result is empty if the basis is singular.
    """
    problem = general_form(as_rows(A), vectors)
    basis, is_regular = factored_basis(problem, find_units(problem), basic, True)
    if not is_regular:
        return zeros((0, 2))
    reach = zeros((A.n + A.m, 2))
    _reach_all(basis, A.n, room, reach)
    return reach
