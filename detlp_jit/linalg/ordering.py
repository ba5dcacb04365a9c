"""A fill-reducing order for a symmetric matrix: approximate minimum degree (Amestoy, Davis and Duff).

A node that is eliminated becomes an *element*, which stands for the clique of its neighbours. So the graph
never grows. Nodes with the same neighbours merge into one, whose weight counts them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import copy_integers, integer_scratch, integers, table_size, unset
from ..compiler.jit import allocating, kernel
from ..compiler.simd import smaller
from ..records import Indices
from .buckets import Buckets, file_under, new_buckets, withdraw
from .watch import STEPS_PER_TURN, Watch, goes_on

# A node with more neighbours than this multiple of √n goes last. It would be visited at every step.
_CROWDED = 10.0
# The `size` of an element that a later one has swallowed, and of a node that is no element.
_NONE = -1


class Graph(NamedTuple):
    starts: Indices
    neighbours: Indices


class _Quotient(NamedTuple):
    """Node v has the list pool[start[v]:][:length[v]]: its elements, then its uneliminated neighbours."""

    pool: Indices  # lists live in one half, and move to the other when that is full
    start: Indices
    length: Indices
    elements: Indices  # how many of its list are
    weight: Indices  # 0 once it is merged or eliminated, and negated while it is in the newest element
    degree: Indices
    size: Indices  # of an element: the weight of its nodes
    outside: Indices  # of an element: the weight of those that are not in the newest one
    visitor: Indices  # the pivot for which `outside` holds
    seen: Indices  # the last node whose list was found to hold this one
    signature: Indices  # a hash of its list
    first_alike: Indices  # by signature
    next_alike: Indices
    next_member: Indices  # chains the nodes that have merged
    last_member: Indices
    buckets: Buckets


@kernel
def _move_lists(graph: _Quotient, free: int) -> int:
    """Copy the lists that are in use to the pool from `free` on. Returns where they end."""
    for v in range(graph.start.size):
        if graph.weight[v] > 0 or graph.size[v] != _NONE:
            copy_integers(graph.pool[free:], graph.pool[graph.start[v] : graph.start[v] + graph.length[v]])
            graph.start[v] = free
            free += graph.length[v]
    return free


@kernel
def _form_element(graph: _Quotient, pivot: int, free: int) -> None:
    """Replace the pivot's list by all nodes that it reaches, written from `free` on."""
    pool = graph.pool
    weight = graph.weight
    first = graph.start[pivot]
    end = free
    weight[pivot] = 0
    for at in range(first, first + graph.elements[pivot] + 1):
        if at < first + graph.elements[pivot]:
            element = pool[at]
            nodes = pool[graph.start[element] : graph.start[element] + graph.length[element]]
            graph.size[element] = _NONE
        else:
            nodes = pool[at : first + graph.length[pivot]]
        for v in nodes:
            if weight[v] > 0:
                weight[v], pool[end] = -weight[v], v
                withdraw(graph.buckets, v)
                end += 1
    graph.start[pivot], graph.length[pivot] = free, end - free


@kernel
def _measure_outside(graph: _Quotient, pivot: int, nodes: Indices) -> None:
    for v in nodes:
        for element in graph.pool[graph.start[v] : graph.start[v] + graph.elements[v]]:
            if graph.visitor[element] != pivot:
                graph.visitor[element], graph.outside[element] = pivot, graph.size[element]
            graph.outside[element] += graph.weight[v]


@kernel
def _prune(graph: _Quotient, pivot: int, v: int) -> int:
    """Let the new element replace all that it covers in the list of v. Returns the degree beyond it."""
    pool, first = graph.pool, graph.start[v]
    end = first
    degree = 0
    signature = 0
    for element in pool[first : first + graph.elements[v]]:
        if graph.outside[element] > 0:
            pool[end] = element
            end = end + 1
            degree = degree + graph.outside[element]
            signature = signature + element
        else:
            graph.size[element] = _NONE
    border = end
    for other in pool[first + graph.elements[v] : first + graph.length[v]]:
        if graph.weight[other] > 0:
            pool[end] = other
            end = end + 1
            degree = degree + graph.weight[other]
            signature = signature + other
    pool[end] = pool[border]  # There is room: the pivot, or an element of it, has left the list.
    pool[border] = pivot
    graph.elements[v], graph.length[v] = border - first + 1, end - first + 1
    graph.signature[v] = signature & (graph.first_alike.size - 1)
    return degree


@kernel
def _merge(graph: _Quotient, kept: int, gone: int) -> None:
    graph.next_member[graph.last_member[kept]], graph.last_member[kept] = gone, graph.last_member[gone]
    graph.weight[gone] = 0


@kernel
def _merge_alike(graph: _Quotient, pivot: int, v: int) -> None:
    """Merge into v the later nodes of its signature that have the same list."""
    pool = graph.pool
    stamp = pivot * graph.start.size + v
    other = graph.next_alike[v]
    if other < 0 or graph.weight[v] == 0:
        return
    for entry in pool[graph.start[v] : graph.start[v] + graph.length[v]]:
        graph.seen[entry] = stamp
    while other >= 0:
        if graph.weight[other] != 0 and graph.length[other] == graph.length[v]:
            for entry in pool[graph.start[other] : graph.start[other] + graph.length[other]]:
                if graph.seen[entry] != stamp:
                    break
            else:
                graph.weight[v] += graph.weight[other]
                _merge(graph, v, other)
        other = graph.next_alike[other]


@kernel
def _update_neighbours(graph: _Quotient, pivot: int, nodes: Indices) -> int:
    """Prune and merge the nodes of the new element. Returns the weight of those that remain."""
    size = 0
    _measure_outside(graph, pivot, nodes)
    for v in nodes:
        beyond = _prune(graph, pivot, v)
        if beyond == 0:  # It can go with the pivot, at no further fill.
            _merge(graph, pivot, v)
            continue
        size -= graph.weight[v]
        graph.degree[v] = smaller(graph.degree[v], beyond)
        graph.next_alike[v], graph.first_alike[graph.signature[v]] = graph.first_alike[graph.signature[v]], v
    for v in nodes:
        alike = graph.first_alike[graph.signature[v]]
        graph.first_alike[graph.signature[v]] = -1
        while alike >= 0:
            _merge_alike(graph, pivot, alike)
            alike = graph.next_alike[alike]
    return size


@kernel
def _eliminate_all(
    graph: _Quotient, free: int, left: int, limit: float, order: Indices, watch: Watch
) -> float:
    half, n = graph.pool.size // 2, order.size
    done = 0
    least = 0
    entries = 0.0
    steps = 0
    while left > 0:
        while graph.buckets.first[least] < 0:
            least += 1
        pivot = graph.buckets.first[least]
        withdraw(graph.buckets, pivot)
        if free % half + n >= half:
            free = _move_lists(graph, half if free < half else 0)
        _form_element(graph, pivot, free)
        nodes = graph.pool[free : free + graph.length[pivot]]
        for v in nodes:
            steps += graph.length[v]
        if steps > STEPS_PER_TURN:
            steps = 0
            if not goes_on(watch):
                return math.inf
        size = graph.size[pivot] = _update_neighbours(graph, pivot, nodes)
        member = pivot
        while member >= 0:
            order[done] = member
            member = graph.next_member[member]
            done = done + 1
            left = left - 1
            entries = entries + size
        if entries + 0.5 * size * size > limit:
            return entries + 0.5 * size * size
        for v in nodes:
            if graph.weight[v] != 0:
                weight = graph.weight[v] = -graph.weight[v]
                graph.degree[v] = smaller(graph.degree[v] + size, left) - weight
                file_under(graph.buckets, v, graph.degree[v])
                least = smaller(least, graph.degree[v])
                graph.pool[free] = v
                free += 1
        graph.length[pivot] = free - graph.start[pivot]
    return entries


@allocating
def minimum_degree(matrix: Graph, limit: float, order: Indices, watch: Watch) -> float:
    """Write the order of the first order.size nodes, whose lists name no later one.

    Returns a lower bound on the entries of the factor. If that is above `limit`, the order is unfinished.
    """
    n, edges = order.size, matrix.starts[order.size]
    graph = _Quotient(
        pool=integer_scratch(2 * (edges + edges // 4 + 2 * n + 1)),
        start=integers(n),
        length=integers(n),
        elements=integers(n),
        weight=integers(n),
        degree=integers(n),
        size=unset(n),
        outside=integers(n),
        visitor=unset(n),
        seen=unset(n),
        signature=integers(n),
        first_alike=unset(table_size(n)),
        next_alike=integers(n),
        next_member=unset(n),
        last_member=integers(n),
        buckets=new_buckets(n, n),
    )
    copy_integers(graph.pool, matrix.neighbours[:edges])
    left = n
    for v in range(n):
        graph.start[v], graph.last_member[v] = matrix.starts[v], v
        graph.degree[v] = graph.length[v] = matrix.starts[v + 1] - matrix.starts[v]
        if graph.degree[v] > _CROWDED * math.sqrt(n):
            left -= 1
            order[left] = v
        else:
            graph.weight[v] = 1
            file_under(graph.buckets, v, graph.degree[v])
    return _eliminate_all(graph, edges, left, limit, order, watch)
