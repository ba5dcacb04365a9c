"""A sparse matrix that can be edited: each line has a linked list of its entries.

Entry e is in two lists, as *link* 2e in its column's and as link 2e + 1 in its row's.
"""

from __future__ import annotations

from typing import NamedTuple

from ..compiler.arrays import integer_scratch, integers, scratch, unset
from ..compiler.jit import allocating, kernel
from ..linalg.rows import Rows, column_of
from ..records import Indices, Vector


class Linked(NamedTuple):
    first: Indices  # link of each line, or -1
    degree: Indices
    following: Indices  # by link
    previous: Indices
    other: Indices  # the line at the other end of a link
    values: Vector  # by entry
    used: Indices  # one number: how many entries there have been


@kernel
def _attach(matrix: Linked, link: int, line: int, other: int) -> None:
    after = matrix.following[link] = matrix.first[line]
    matrix.first[line] = link
    matrix.previous[link] = -1
    matrix.other[link] = other
    matrix.degree[line] += 1
    if after >= 0:
        matrix.previous[after] = link


@kernel
def insert_entry(matrix: Linked, row: int, j: int, value: float) -> None:
    entry = matrix.used[0]
    matrix.values[entry], matrix.used[0] = value, entry + 1
    _attach(matrix, 2 * entry, j, row)
    _attach(matrix, 2 * entry + 1, row, j)


@kernel
def remove_entry(matrix: Linked, link: int) -> None:
    """The link still leads on to the one that followed it."""
    for each in (link, link ^ 1):
        line = matrix.other[each ^ 1]
        before = matrix.previous[each]
        after = matrix.following[each]
        matrix.degree[line] -= 1
        if before >= 0:
            matrix.following[before] = after
        else:
            matrix.first[line] = after
        if after >= 0:
            matrix.previous[after] = before


@kernel
def find_entry(matrix: Linked, row: int, j: int) -> int:
    """A link of that entry, or -1. It searches the shorter list."""
    line, sought = (row, j) if matrix.degree[row] < matrix.degree[j] else (j, row)
    link = matrix.first[line]
    while link >= 0 and matrix.other[link] != sought:
        link = matrix.following[link]
    return link


@kernel
def _link_all(A: Rows, n: int, matrix: Linked) -> None:
    for i in range(A.starts.size - 1):
        for k in range(A.starts[i], A.starts[i + 1]):
            if A.values[k] != 0.0:
                insert_entry(matrix, n + i, column_of(A, i, k), A.values[k])


@allocating
def link_matrix(A: Rows, n: int, spare: int) -> Linked:
    """With room for `spare` new entries for each of A's."""
    lines, room = n + A.starts.size - 1, 0
    for value in A.values:
        room += (1 + spare) * (value != 0.0)
    matrix = Linked(
        first=unset(lines),
        degree=integers(lines),
        following=integer_scratch(2 * room),
        previous=integer_scratch(2 * room),
        other=integer_scratch(2 * room),
        values=scratch(room),
        used=integers(1),
    )
    _link_all(A, n, matrix)
    return matrix
