"""What each method is expected to cost, in one unit of work: a nanosecond on one core. Only ratios matter.

The prices were fitted on the public sets and the benchmark's families.
"""

from __future__ import annotations

from ..compiler.jit import kernel
from ..compiler.simd import LANES, larger, smaller

# A pivot on a tableau: for each entry, more once those have left the cache, and for each line.
_ENTRY = 0.07
_DISTANT_ENTRY = 0.2
CACHED_ENTRIES = 1e5
_TABLEAU_LINE = 0.6
# To build the tableau of a basis costs so many pivots, and so many for each line that has to enter.
_BUILD, _BUILD_PER_LINE = 20.0, 0.25
# A pivot on a dense block: for each entry of its k columns and k rows, for each entry of the inverse, for
# each line, and for each row in the column of a flip.
_BLOCK_ENTRY = 0.18
_INVERSE_ENTRY = 0.45
_BLOCK_LINE = 3.0
_FLIP_ROW = 1.5
# The whole interior-point method: for each flop of one set of normal equations, each non-zero and each line,
# and to set up.
_FLOP = 0.2
_NONZERO = 35.0
_LINE = 300.0
_SETUP = 1e4
# The same on a sparse matrix whose factor is of ordinary cost: for each non-zero and each line.
_SPARSE_NONZERO, _SPARSE_LINE = 700.0, 1400.0
# A working set leaves this share of it.
WORKING_SET = 0.06
# The revised simplex methods count one unit for each entry that they touch. Their usual turn is worth about
# two sparse interior-point solves: for each non-zero and each line.
_TURN_NONZERO, _TURN_LINE = 1750.0, 10_500.0
# With so few positions in A, pivots in twice the precision are affordable even without a starting basis.
SMALL_MATRIX = 50_000
# A round of conjugate gradients: for each non-zero and each line.
_ROUND_NONZERO, _ROUND_LINE = 0.6, 1.0


@kernel
def tableau_pivot_work(m: float, n: float) -> float:
    entry = _ENTRY if m * n <= CACHED_ENTRIES else _DISTANT_ENTRY
    return entry * m * (n + LANES) + _TABLEAU_LINE * (m + n)


@kernel
def tableau_build_work(m: float, n: float) -> float:
    return (_BUILD + _BUILD_PER_LINE * smaller(m, n)) * tableau_pivot_work(m, n)


@kernel
def dense_pivot_work(m: float, n: float, k: float, flips: float) -> float:
    return (_BLOCK_ENTRY * k + _BLOCK_LINE) * (m + n) + _INVERSE_ENTRY * k * k + _FLIP_ROW * flips * m


@kernel
def dense_interior_work(m: float, n: float, nonzeros: float) -> float:
    short, long = smaller(m, n), larger(m, n)
    flops = short * short * (short / 3.0 + long * nonzeros / larger(m * n, 1.0))
    return _SETUP + _FLOP * flops + _NONZERO * nonzeros + _LINE * (m + n)


@kernel
def sparse_interior_work(lines: float, nonzeros: float) -> float:
    return _SPARSE_NONZERO * nonzeros + _SPARSE_LINE * lines


@kernel
def usual_turn_work(lines: float, nonzeros: float) -> float:
    return _TURN_NONZERO * nonzeros + _TURN_LINE * lines


@kernel
def gradient_round_work(lines: float, nonzeros: float) -> float:
    return _ROUND_NONZERO * nonzeros + _ROUND_LINE * lines
