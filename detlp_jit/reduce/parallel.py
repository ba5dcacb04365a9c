"""The search for parallel lines: candidates by a fingerprint in a hash table, and then a comparison."""

from __future__ import annotations

from ..compiler.jit import kernel
from ..compiler.simd import leading_power
from ..linalg.rows import Rows, column_of, entry_of
from ..records import Indices, Vector


@kernel
def slot_of(table: Indices, fingerprints: Vector, k: int) -> int:
    """The one that holds a line with the fingerprint of line k, or else a free one. They are integers."""
    # Mix the bits: with entries of ±1 the low ones are all zero, and the probing would be quadratic.
    slot = int(fingerprints[k]) * 0x2545F4914F6CDD1D >> 32 & (table.size - 1)
    while table[slot] >= 0 and fingerprints[table[slot]] != fingerprints[k]:
        slot = (slot + 1) & (table.size - 1)
    return slot


@kernel
def differ(a: float, b: float, share: float) -> bool:
    return not abs(a - b) <= share * abs(a)


@kernel
def is_power(ratio: float) -> bool:
    """Whether it is ± a power of two, so that no product with it is rounded."""
    return leading_power(abs(ratio)) == abs(ratio)


@kernel
def repeat_ratio(A: Rows, i: int, other: int, alive: Vector, share: float) -> float:
    """Row i *repeats* another if its non-zeros are one multiple of that row's entries, to within the share.

    Returns the multiple, or 0. Columns with a 0 in `alive` do not count; if that is empty, all do.
    """
    ratio = 0.0
    for k in range(A.starts[i], A.starts[i + 1]):
        j = column_of(A, i, k)
        if A.values[k] != 0.0 and (alive.size == 0 or alive[j] != 0.0):
            theirs = entry_of(A, other, j)
            ratio = A.values[k] / theirs if ratio == 0.0 else ratio
            if differ(A.values[k], ratio * theirs, share):
                return 0.0
    return ratio
