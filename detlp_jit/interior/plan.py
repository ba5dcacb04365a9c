"""The plan for the normal equations of a sparse matrix: which side, which long columns, sparse or dense.

Each way is first given a lower bound on its cost. Those that might still win are ordered and counted.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import integers, no_integers, scratch, unset
from ..compiler.jit import allocating
from ..compiler.linking import entry
from ..compiler.simd import larger, smaller
from ..linalg.columns import DENSE_SHARE
from ..linalg.ordering import Graph, minimum_degree
from ..linalg.rows import Rows, transpose, transpose_some
from ..linalg.supernodal import SparseFactor, new_sparse_factor, no_sparse_factor
from ..linalg.symbolic import elimination_tree, find_supernodes, follow_subtrees, gram_graph, row_counts
from ..linalg.watch import Watch, goes_on
from ..problem.problem import MAX_ENTRIES
from ..records import Indices, Vector

# The time of an iteration, in multiplications of a dense factorisation: for one in a sparse factorisation,
# for an entry of either factor over all solves, and for a product in forming G.
_SPARSE_FLOP = 1.6
_SPARSE_ENTRY = 150.0
_DENSE_ENTRY = 40.0
_PRODUCT = 20.0
# The side on which more must be regularised has to be this many times cheaper.
_OTHER_SIDE = 3.0
# A further way is analysed only if it might be this many times cheaper than the best so far,
_PROMISING = 2.0
# and if that one costs this many times what forming G does. An analysis takes as long as many of those.
_WORTH_ANALYSING = 12.0
# A column may count as long if it has this many entries, and this many times the median.
_LONG, _LONG_RATIO = 40, 10


class Plan(NamedTuple):
    transposed: bool
    factor: SparseFactor  # empty for a dense one
    entries: float  # of the factor. Past `MAX_ENTRIES` it is a lower bound, and there is no plan.
    cost: float  # of an iteration. The same holds past what the caller allows.


class _Way(NamedTuple):
    by_row: Rows
    by_column: Rows
    node: Indices  # of each long column, or -1
    nodes: int
    forming: float  # the cost of G
    least: float  # a lower bound on the whole cost


class _Analysis(NamedTuple):
    graph: Graph
    order: Indices
    parent: Indices
    counts: Indices
    entries: float
    cost: float


@allocating
def _live_columns(A: Rows, place: Indices, unit: Vector, rows: int, columns: int) -> Rows:
    """The placed part of A in its units, by columns."""
    n, source = place.size - A.starts.size + 1, integers(rows)
    for i in range(place.size - n):
        if place[n + i] >= 0:
            source[place[n + i]] = i
    whole = transpose_some(A, source, n)
    live, count = Rows(whole.values, integers(columns + 1), whole.columns), 0
    for j in range(n):
        if place[j] >= 0:
            for k in range(whole.starts[j], whole.starts[j + 1]):
                at = live.columns[count] = whole.columns[k]
                live.values[count] = whole.values[k] * unit[j] / unit[n + source[at]]
                count += 1
            live.starts[place[j] + 1] = count
    return live


@allocating
def _longest_ordinary(by_column: Rows, height: int) -> int:
    lengths, width = integers(height + 1), by_column.starts.size - 1
    for j in range(width):
        lengths[by_column.starts[j + 1] - by_column.starts[j]] += 1
    median, shorter = 0, lengths[0]
    while 2 * shorter < width:
        median += 1
        shorter += lengths[median]
    return larger(_LONG, _LONG_RATIO * median)


@allocating
def _way(by_row: Rows, by_column: Rows, apart: bool) -> _Way:
    """With long columns kept `apart`, or not. If there are none to keep apart, its cost is infinite."""
    height, node = by_row.starts.size - 1, unset(by_column.starts.size - 1)
    ordinary = _longest_ordinary(by_column, height) if apart else height
    nodes = height
    products = 0.0
    clique = 0.0
    for j in range(node.size):
        length = float(by_column.starts[j + 1] - by_column.starts[j])
        if length > ordinary:
            node[j] = nodes
            nodes += 1
            products += length
        else:
            products += 0.5 * length * (length + 1.0)
            clique = larger(clique, length)
    least = _PRODUCT * products + _SPARSE_ENTRY * height
    for size in (clique, float(nodes - height)):
        least += size * size * (_SPARSE_FLOP * size / 6.0 + _SPARSE_ENTRY / 2.0)
    return _Way(
        by_row, by_column, node, nodes, _PRODUCT * products, math.inf if apart and nodes == height else least
    )


@allocating
def _dense_cost(by_row: Rows, by_column: Rows) -> float:
    order = by_row.starts.size - 1.0
    cost = order * order * (order / 6.0 + _DENSE_ENTRY / 2.0)
    for j in range(by_column.starts.size - 1):
        length = float(by_column.starts[j + 1] - by_column.starts[j])
        cost += 0.5 * (order * order if length > DENSE_SHARE * order else _PRODUCT * length * length)
    return cost if order * order <= MAX_ENTRIES else math.inf


@allocating
def _unfit(entries: float) -> _Analysis:
    none = no_integers()
    return _Analysis(Graph(none, none), none, none, none, entries, math.inf)


@allocating
def _analyse(way: _Way, to_beat: float, watch: Watch) -> _Analysis:
    height, order = way.by_row.starts.size - 1, integers(way.nodes)
    limit = smaller(float(MAX_ENTRIES), to_beat / _SPARSE_ENTRY)
    # The graph, with the ordering's copies of it, takes four words for each entry of its lists.
    graph, listed = gram_graph(way.by_row, way.by_column, way.node, way.nodes, MAX_ENTRIES // 4, watch)
    if listed > MAX_ENTRIES // 4:
        return _unfit(4.0 * listed)
    entries = minimum_degree(graph, limit, order[:height], watch)
    if entries > limit:
        return _unfit(entries)
    for t in range(height, way.nodes):
        order[t] = t
    parent = elimination_tree(graph, order)
    follow_subtrees(order, parent, height)
    counts = row_counts(graph, order, parent, watch)
    entries = 0.0
    cost = way.forming
    if counts.size < order.size:
        return _unfit(math.inf)
    for count in counts:
        entries += count
        cost += count * (_SPARSE_FLOP * count / 2.0 + _SPARSE_ENTRY)
    return (
        _unfit(entries) if entries > MAX_ENTRIES else _Analysis(graph, order, parent, counts, entries, cost)
    )


@entry("the ordering of sparse matrices")
def plan_factor(
    A: Rows,
    place: Indices,
    unit: Vector,
    rows: int,
    columns: int,
    transposed: bool,
    dearest: float,
    watch: Watch,
) -> Plan:
    """`transposed` names the side that is preferred, for its size and its accuracy.

    Nothing is ordered if an iteration is sure to cost more than `dearest`.
    """
    by_column = _live_columns(A, place, unit, rows, columns)
    by_row = transpose(by_column, rows)
    if transposed:
        by_row, by_column = by_column, by_row
    ways = (
        _way(by_row, by_column, apart=False),
        _way(by_row, by_column, apart=True),
        _way(by_column, by_row, apart=False),
        _way(by_column, by_row, apart=True),
    )
    bounds, order = scratch(len(ways)), by_row.starts.size - 1.0
    for k in range(bounds.size):
        bounds[k] = ways[k].least * (_OTHER_SIDE if k >= 2 else 1.0)
    chosen = -1
    best = _unfit(0.0)
    cost = _dense_cost(by_row, by_column)
    entries = order * order
    least = cost
    for bound in bounds:
        least = smaller(least, bound)
    if least > dearest:
        return Plan(transposed, no_sparse_factor(), 0.0, least)
    for _ in range(bounds.size):
        k = 0
        for other in range(bounds.size):
            k = other if bounds[other] < bounds[k] else k
        is_promising = _PROMISING * bounds[k] < cost and _WORTH_ANALYSING * ways[k].forming < cost
        if not (bounds[k] < cost and (chosen < 0 or is_promising)):
            break
        handicap = _OTHER_SIDE if k >= 2 else 1.0
        bounds[k] = math.inf
        analysis = _analyse(ways[k], cost / handicap, watch)
        if handicap * analysis.cost < cost:
            chosen = k
            best = analysis
            cost = handicap * analysis.cost
            entries = analysis.entries
        elif cost == math.inf:
            entries = smaller(entries, analysis.entries)
    if chosen < 0 or cost > dearest or not goes_on(watch):
        return Plan(transposed, no_sparse_factor(), entries, cost)
    way = ways[chosen]
    supernodes = find_supernodes(best.graph, best.order, best.parent, best.counts, way.by_row.starts.size - 1)
    factor = new_sparse_factor(way.by_row, way.node, best.order, supernodes)
    return Plan(transposed != (chosen >= 2), factor, entries, cost)
