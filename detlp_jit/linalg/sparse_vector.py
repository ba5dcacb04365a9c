"""A vector that knows where its non-zeros may be, so that work on it costs what they do.

One bit marks each such entry. Reading the bits in order costs a word for 64 entries, and needs no search
through a graph. Once a vector has filled in, all bits are set, and its loops no longer look after them.
"""

from __future__ import annotations

from typing import NamedTuple

from ..compiler.arrays import integers, lowest_bit, no_floats, no_integers, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.simd import blocks, larger, splat, total
from ..records import Indices, Vector
from .rows import Rows

# Entries below this are cancellation noise. The vectors are in natural units.
NEGLIGIBLE = 1e-17


class SparseVector(NamedTuple):
    values: Vector
    marks: Indices
    listed: Indices  # the non-zeros, in ascending order, as of the last `list_nonzeros`


@allocating
def new_sparse_vector(size: int) -> SparseVector:
    return SparseVector(zeros(size), integers((size + 63) >> 6), integers(size))


@kernel
def add_entry(vector: SparseVector, k: int, value: float) -> None:
    vector.values[k] += value
    vector.marks[k >> 6] |= 1 << (k & 63)


@kernel
def mark_range(vector: SparseVector, first: int, end: int) -> None:
    for word in range(first >> 6, (end + 63) >> 6):
        past = end - 64 * word
        vector.marks[word] |= (-1 << larger(first - 64 * word, 0)) & (-1 if past >= 64 else (1 << past) - 1)


@kernel
def mark_all(vector: SparseVector) -> None:
    mark_range(vector, 0, vector.values.size)


@kernel
def add_entries(vector: SparseVector, factor: float, lists: Rows, k: int, all_marked: bool) -> int:
    """Add a multiple of list k. Returns its length."""
    values = vector.values
    places = lists.columns
    entries = lists.values
    first, end = lists.starts[k], lists.starts[k + 1]
    if all_marked:
        for at in range(first, end):
            values[places[at]] += factor * entries[at]
    else:
        for at in range(first, end):
            add_entry(vector, places[at], factor * entries[at])
    return end - first


@kernel
def clear(vector: SparseVector) -> None:
    for word in range(vector.marks.size):
        bits = vector.marks[word]
        vector.marks[word] = 0
        if bits == -1:
            for k in blocks(64 * word, 64 * word + 64):
                vector.values[k] = 0.0
            continue
        while bits:
            vector.values[64 * word + lowest_bit(bits)] = 0.0
            bits &= bits - 1


@kernel
def _holds_any(values: Vector, word: int) -> bool:
    """Non-zeros tend to cluster, so even a vector that has filled in has many words without one."""
    sizes = splat(0.0)
    for k in blocks(64 * word, 64 * word + 64):
        sizes += abs(values[k])
    return total(sizes) != 0.0


@kernel
def _is_wanted(values: Vector, k: int, factors: Vector, places: Indices) -> bool:
    if factors.size == 0:
        return abs(values[k]) > NEGLIGIBLE
    value = values[k] = values[k] * factors[k]
    return (abs(value) > NEGLIGIBLE) & (places[k] < 0)


@kernel
def scale_and_list(vector: SparseVector, factors: Vector, places: Indices) -> int:
    """With factors: multiply by them, and list only the non-zeros whose place is negative."""
    values = vector.values
    listed = vector.listed
    count = 0
    for word in range(vector.marks.size):
        bits = vector.marks[word]
        if bits == -1:
            if not _holds_any(values, word):
                continue
            for k in range(64 * word, 64 * word + 64):
                listed[count] = k
                count += _is_wanted(values, k, factors, places)
            continue
        while bits:
            k = listed[count] = 64 * word + lowest_bit(bits)
            count += _is_wanted(values, k, factors, places)
            bits &= bits - 1
    return count


@kernel
def list_nonzeros(vector: SparseVector) -> int:
    """Returns their number."""
    return scale_and_list(vector, no_floats(), no_integers())
