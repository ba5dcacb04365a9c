"""Where the non-zeros of B·Bᵀ and of its Cholesky factor lie.

A column of B makes a clique of its rows. A long one is instead given a node of its own, after all rows.
A *step* is a node's place in the order of elimination. A *supernode* is a run of steps whose rows
of the factor share one pattern, and are stored as one dense panel.
"""

from __future__ import annotations

from typing import NamedTuple

from ..compiler.arrays import (
    copy_integers,
    duplicate_integers,
    fill_integers,
    integer_scratch,
    integers,
    no_integers,
    unset,
)
from ..compiler.jit import allocating, kernel
from ..compiler.simd import smaller
from ..records import Indices
from .ordering import Graph
from .rows import Rows
from .watch import STEPS_PER_TURN, Watch, goes_on

# The most steps of a supernode. More give BLAS longer runs, and leave more work to one thread.
MAX_STEPS = 96
# A supernode may store this share of zeros, and this many more, for the sake of being larger.
_ZERO_SHARE, _FREE_ZEROS = 0.15, 2.0
_COUNTS_PER_TURN = 2048


class Supernodes(NamedTuple):
    first: Indices  # the first step of each, and the end of the last
    of_step: Indices
    starts: Indices  # supernode s has its pattern in steps[starts[s]:starts[s + 1]], its own steps first
    steps: Indices
    offsets: Indices  # where each panel begins among the values


@kernel
def _list_neighbours(
    by_row: Rows, by_column: Rows, node: Indices, seen: Indices, graph: Graph, limit: int, watch: Watch
) -> int:
    """Fill in the starts, and the neighbours if there is room for any. Returns their number."""
    height = by_row.starts.size - 1
    count = 0
    writing = graph.neighbours.size > 0
    fill_integers(seen, -1)
    steps = 0
    for i in range(height):
        seen[i] = i
        for j in by_row.columns[by_row.starts[i] : by_row.starts[i + 1]]:
            if node[j] >= 0:
                continue
            steps += by_column.starts[j + 1] - by_column.starts[j]
            for other in by_column.columns[by_column.starts[j] : by_column.starts[j + 1]]:
                if writing:
                    graph.neighbours[count] = other
                count += seen[other] != i
                seen[other] = i
        graph.starts[i + 1] = count
        if count > limit:
            return count
        if steps > STEPS_PER_TURN:
            steps = 0
            if not goes_on(watch):
                return limit + 1
    for j in range(node.size):
        if node[j] >= 0:
            rows = by_column.columns[by_column.starts[j] : by_column.starts[j + 1]]
            if writing:
                copy_integers(graph.neighbours[count:], rows)
            count = graph.starts[node[j] + 1] = count + rows.size
    return count


@allocating
def gram_graph(
    by_row: Rows, by_column: Rows, node: Indices, nodes: int, limit: int, watch: Watch
) -> tuple[Graph, int]:
    """The graph of B·Bᵀ, and the length of its lists. They are of no use if that is above `limit`.

    node[j] is the node of column j, or -1. Only its own list tells of such a node.
    """
    starts, seen = integers(nodes + 1), integers(nodes)
    count = _list_neighbours(by_row, by_column, node, seen, Graph(starts, no_integers()), limit, watch)
    graph = Graph(starts, integer_scratch(count + 1 if count <= limit else 0))
    if count <= limit:
        count = _list_neighbours(by_row, by_column, node, seen, graph, limit, watch)
    return graph, count


@allocating
def inverse_order(order: Indices) -> Indices:
    step = integers(order.size)
    for t in range(order.size):
        step[order[t]] = t
    return step


@allocating
def elimination_tree(graph: Graph, order: Indices) -> Indices:
    """The parent of each step, which is the first later one in its row of the factor; or -1."""
    step = inverse_order(order)
    parent = unset(order.size)
    ancestor = unset(order.size)
    for t in range(order.size):
        for neighbour in graph.neighbours[graph.starts[order[t]] : graph.starts[order[t] + 1]]:
            below = step[neighbour]
            while 0 <= below < t:
                above = ancestor[below]
                ancestor[below] = t
                if above < 0:
                    parent[below] = t
                below = above
    return parent


@allocating
def follow_subtrees(order: Indices, parent: Indices, height: int) -> None:
    """Rearrange the first `height` steps so that each subtree is one run. The fill stays the same."""
    size = integers(height)
    end = integers(height)
    moved = integers(order.size)
    for t in range(height):
        size[t] += 1
        if 0 <= parent[t] < height:
            size[parent[t]] += size[t]
    unplaced = height
    for t in range(order.size - 1, -1, -1):
        if t >= height:
            moved[t] = t
        elif 0 <= parent[t] < height:
            moved[t] = end[t] = end[parent[t]] - 1
            end[parent[t]] -= size[t]
        else:
            moved[t] = end[t] = unplaced - 1
            unplaced -= size[t]
    old_order, old_parent = duplicate_integers(order), duplicate_integers(parent)
    for t in range(order.size):
        order[moved[t]], parent[moved[t]] = old_order[t], moved[old_parent[t]] if old_parent[t] >= 0 else -1


@allocating
def row_counts(graph: Graph, order: Indices, parent: Indices, watch: Watch) -> Indices:
    """The non-zeros in each row of the factor; none after a stop."""
    step = inverse_order(order)
    counts = integers(order.size)
    seen = unset(order.size)
    for t in range(order.size):
        if t % _COUNTS_PER_TURN == _COUNTS_PER_TURN - 1 and not goes_on(watch):
            return no_integers()
        counts[t], seen[t] = 1, t
        for neighbour in graph.neighbours[graph.starts[order[t]] : graph.starts[order[t] + 1]]:
            below = step[neighbour]
            while below < t and seen[below] != t:
                counts[below] += 1
                seen[below] = t
                below = parent[below]
    return counts


@allocating
def _group_steps(parent: Indices, counts: Indices, height: int) -> tuple[Indices, Indices]:
    """The supernode of each step, and the first step of each supernode."""
    of_step = integers(parent.size)
    first = integers(parent.size + 1)
    count = 0
    filled = 0
    for t in range(parent.size):
        joins = t > 0 and t != height and parent[t - 1] == t
        if joins:
            steps = t - first[count - 1] + 1
            stored = steps * counts[t] + steps * (steps - 1) // 2
            joins = steps <= MAX_STEPS and stored - filled - counts[t] <= _ZERO_SHARE * stored + _FREE_ZEROS
        if not joins:
            first[count] = t
            count += 1
            filled = 0
        of_step[t] = count - 1
        filled += counts[t]
    first[count] = parent.size
    return of_step, first[: count + 1]


@allocating
def find_supernodes(
    graph: Graph, order: Indices, parent: Indices, counts: Indices, height: int
) -> Supernodes:
    """The nodes of long columns, from `height` on, share none with rows."""
    of_step, first = _group_steps(parent, counts, height)
    step = inverse_order(order)
    starts = integers(first.size)
    offsets = integers(first.size)
    seen = unset(first.size)
    for s in range(first.size - 1):
        own = first[s + 1] - first[s]
        width = own + counts[first[s + 1] - 1] - 1
        starts[s + 1], offsets[s + 1] = starts[s] + width, offsets[s] + own * width
    steps, ends = integers(starts[first.size - 1]), duplicate_integers(starts)
    for t in range(order.size):
        s = of_step[t]
        steps[ends[s]] = t
        ends[s] += 1
        seen[s] = t
        for neighbour in graph.neighbours[graph.starts[order[t]] : graph.starts[order[t] + 1]]:
            s = of_step[smaller(step[neighbour], t)]
            while seen[s] != t:
                steps[ends[s]] = t
                ends[s] += 1
                seen[s] = t
                s = of_step[parent[first[s + 1] - 1]]
    return Supernodes(first, of_step, starts, steps, offsets)
