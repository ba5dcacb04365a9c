"""The sparse Cholesky factor of G = B·U·Bᵀ + J, left-looking over supernodes.

With C the short columns of B, and W the long ones times √U, what is factored is

    ┌ C·U·Cᵀ + J    W ┐  =  Rᵀ ┌ I    ┐ R,
    └     Wᵀ       -I ┘        └   -I ┘

whose inverse has G⁻¹ as its upper left block. So a long column costs one more row of R, and no clique.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import (
    add_scaled,
    copy_integers,
    dot,
    fill,
    fill_integers,
    integers,
    no_floats,
    no_integers,
    padded,
    scratch,
    zeros,
)
from ..compiler.jit import allocating, kernel
from ..compiler.lapack import PLAIN, TRANSPOSED, dgemm
from ..compiler.linking import entry
from ..compiler.simd import LANES, block, fma, larger, smaller, splat
from ..records import Indices, Vector
from .dense import EMPTY, usable_pivot
from .rows import Rows, transpose_some
from .symbolic import MAX_STEPS, Supernodes
from .watch import FLOPS_PER_TURN, STOPPED_EARLY, Watch, goes_on

# The diagonal is raised by this share of the long columns' part in it, since the rest may be singular.
# Less would cost the factor its digits, and more the refinement its speed.
LONG_LIFT = 1e-11
# Panels with fewer rows are worked on entry by entry.
_THIN = 3
# From this many multiplications on, an update goes to BLAS.
_BLAS_WORK = 400_000
# Rows of an update that our own loops compute at a time.
_STRIP = 4


class SparseFactor(NamedTuple):
    order: Indices  # the node of each step; empty if there is no such factor
    height: int  # of B
    by_row: Rows
    by_step: Rows  # the columns of B, with steps for rows
    node: Indices  # of each long column, or -1
    supernodes: Supernodes
    values: Vector
    pivots: Vector  # 1/diag(R)
    cursor: Indices  # of each column: its first entry that has not been assembled
    local: Indices  # the place of a step in the panel at hand
    waiting: Indices  # of each supernode, the first earlier one that it still has to subtract
    next_waiting: Indices
    reached: Indices  # the place in its own pattern at which that one stands
    product: Vector
    permuted: Vector
    packed: Vector


@allocating
def new_sparse_factor(by_row: Rows, node: Indices, order: Indices, supernodes: Supernodes) -> SparseFactor:
    height = by_row.starts.size - 1
    count = supernodes.first.size - 1
    widest = 0
    for s in range(count):
        widest = larger(widest, supernodes.starts[s + 1] - supernodes.starts[s])
    values = scratch(supernodes.offsets[count] + LANES)  # Loops read whole blocks, past a row's end.
    fill(values[supernodes.offsets[count] :], 0.0)
    return SparseFactor(
        order=order,
        height=height,
        by_row=by_row,
        by_step=transpose_some(by_row, order[:height], node.size),
        node=node,
        supernodes=supernodes,
        values=values,
        pivots=zeros(order.size),
        cursor=integers(node.size),
        local=integers(order.size),
        waiting=integers(count),
        next_waiting=integers(count),
        reached=integers(count),
        product=scratch(MAX_STEPS * padded(widest)),
        permuted=zeros(order.size),
        packed=zeros(widest + LANES),
    )


@allocating
def no_sparse_factor() -> SparseFactor:
    none, nothing = no_integers(), no_floats()
    rows, supernodes = Rows(nothing, none, none), Supernodes(none, none, none, none, none)
    return SparseFactor(
        order=none,
        height=0,
        by_row=rows,
        by_step=rows,
        node=none,
        supernodes=supernodes,
        values=nothing,
        pivots=nothing,
        cursor=none,
        local=none,
        waiting=none,
        next_waiting=none,
        reached=none,
        product=nothing,
        permuted=nothing,
        packed=nothing,
    )


@kernel
def _assemble_row(factor: SparseFactor, i: int, weights: Vector, row: Vector) -> float:
    """Add the part of row i that lies in the upper triangle. Returns the long columns' part in G[i, i]."""
    steps = factor.by_step.columns
    values = factor.by_step.values
    local = factor.local
    of_long = 0.0
    for j in factor.by_row.columns[factor.by_row.starts[i] : factor.by_row.starts[i + 1]]:
        first = factor.cursor[j]
        factor.cursor[j] = first + 1
        if factor.node[j] >= 0:
            value = row[local[factor.node[j]]] = math.sqrt(weights[j]) * values[first]
            of_long += value * value
        else:
            weighted = weights[j] * values[first]
            for k in range(first, factor.by_step.starts[j + 1]):
                row[local[steps[k]]] += weighted * values[k]
    return of_long


@kernel
def _strip(panel: Vector, width: int, depth: int, first: int, out: Vector) -> None:
    """out[r] = Σ panel[k, first + r]·panel[k, first:] over k < depth, for four r. Its rows are padded."""
    stride = padded(width - first)
    for j in range(0, width - first, LANES):
        c0 = c1 = c2 = c3 = splat(0.0)
        at = first
        for _ in range(depth):
            x = panel[block(at + j)]
            c0, c1 = fma(panel[at], x, c0), fma(panel[at + 1], x, c1)
            c2, c3 = fma(panel[at + 2], x, c2), fma(panel[at + 3], x, c3)
            at += width
        out[block(j)], out[block(stride + j)] = c0, c1
        out[block(2 * stride + j)], out[block(3 * stride + j)] = c2, c3


@kernel
def _scatter(row: Vector, factor: float, values: Vector, steps: Indices, local: Indices) -> None:
    """Add factor·values to the entries of these steps."""
    first = local[steps[0]]
    if steps.size >= LANES and local[steps[steps.size - 1]] - first == steps.size - 1:
        add_scaled(row[first:], factor, values[: steps.size])
    else:
        for k in range(steps.size):
            row[local[steps[k]]] += factor * values[k]


@kernel
def _subtract(factor: SparseFactor, earlier: int, s: int, threaded: bool) -> int:
    """Update panel s by an earlier one. Returns the place in that one's pattern which is past s."""
    nodes = factor.supernodes
    local = factor.local
    product = factor.product
    steps, source = nodes.steps[nodes.starts[earlier] : nodes.starts[earlier + 1]], nodes.offsets[earlier]
    panel, target = factor.values[source:], factor.values[nodes.offsets[s] :]
    depth, width = nodes.first[earlier + 1] - nodes.first[earlier], steps.size
    stride, first = nodes.starts[s + 1] - nodes.starts[s], factor.reached[earlier]
    end = first
    while end < width and steps[end] < nodes.first[s + 1]:
        end += 1
    # The panels of long columns are stored negated.
    sign = 1.0 if nodes.first[earlier] < factor.height <= nodes.first[s] else -1.0
    if depth == 1:
        for r in range(first, end):
            _scatter(target[local[steps[r]] * stride :], sign * panel[r], panel[r:], steps[r:], local)
        return end
    by_blas = threaded and depth * (end - first) * (width - first) >= _BLAS_WORK
    for top in range(first, end, MAX_STEPS if by_blas else _STRIP):
        rows = smaller(end - top, MAX_STEPS if by_blas else _STRIP)
        length = padded(width - top)
        side = panel[top:]
        if by_blas:
            dgemm(
                PLAIN,
                TRANSPOSED,
                width - top,
                rows,
                depth,
                1.0,
                side,
                width,
                side,
                width,
                0.0,
                product,
                length,
            )
        else:
            _strip(panel, width, depth, top, product)
        for r in range(rows):
            row = target[local[steps[top + r]] * stride :]
            _scatter(row, sign, product[r * length + r :], steps[top + r :], local)
    return end


@kernel
def _factor_panel(panel: Vector, width: int, pivots: Vector, product: Vector) -> float:
    """`pivots` brings the diagonal of G, and gets 1/diag(R). Returns what `cholesky` does."""
    least = 1.0
    for top in range(0, pivots.size, _STRIP):
        if top > 0:
            _strip(panel, width, top, top, product)
        for r in range(top, smaller(top + _STRIP, pivots.size)):
            row = panel[r * width + r : (r + 1) * width]
            if top > 0:
                add_scaled(row, -1.0, product[(r - top) * (padded(width - top) + 1) :][: row.size])
            for k in range(top, r):
                add_scaled(row, -panel[k * width + r], panel[k * width + r : (k + 1) * width])
            least = -math.inf if math.isnan(row[0]) else smaller(least, row[0] / pivots[r])
            inverse = pivots[r] = 1.0 / math.sqrt(usable_pivot(row[0], pivots[r]))
            for k in range(1, row.size):
                row[k] *= inverse
    return least


@kernel
def _queue(factor: SparseFactor, s: int, place: int) -> None:
    """Let s wait for the supernode that holds the step at this place in its pattern."""
    nodes = factor.supernodes
    if nodes.starts[s] + place < nodes.starts[s + 1]:
        later = nodes.of_step[nodes.steps[nodes.starts[s] + place]]
        factor.reached[s], factor.next_waiting[s], factor.waiting[later] = place, factor.waiting[later], s


@kernel
def _factor(
    factor: SparseFactor,
    weights: Vector,
    J: Vector,
    lift: float,
    diagonal: Vector,
    threaded: bool,
    watch: Watch,
) -> float:
    nodes, least = factor.supernodes, 1.0
    flops = 0
    copy_integers(factor.cursor, factor.by_step.starts[: factor.cursor.size])
    fill_integers(factor.waiting, -1)
    for s in range(factor.waiting.size):
        first, width = nodes.first[s], nodes.starts[s + 1] - nodes.starts[s]
        panel, pivots = factor.values[nodes.offsets[s] :], factor.pivots[first : nodes.first[s + 1]]
        for k in range(width):
            factor.local[nodes.steps[nodes.starts[s] + k]] = k
        for k in range(pivots.size * width):
            panel[k] = 0.0
        for r in range(pivots.size):
            i, row = factor.order[first + r], panel[r * width :]
            if first < factor.height:
                of_long = _assemble_row(factor, i, weights, row)
                row[r] = (row[r] + J[i]) * (1.0 + lift) + LONG_LIFT * of_long + EMPTY
                diagonal[i] = row[r] + of_long
            else:
                row[r] = 1.0
            pivots[r] = row[r]
        earlier = factor.waiting[s]
        while earlier >= 0:
            flops += pivots.size * (nodes.offsets[earlier + 1] - nodes.offsets[earlier])
            if flops > FLOPS_PER_TURN:
                flops = 0
                if not goes_on(watch):
                    return STOPPED_EARLY
            following = factor.next_waiting[earlier]
            _queue(factor, earlier, _subtract(factor, earlier, s, threaded))
            earlier = following
        if first >= factor.height:
            for r in range(pivots.size):
                pivots[r] = panel[r * width + r]
        least = smaller(least, _factor_panel(panel, width, pivots, factor.product))
        _queue(factor, s, pivots.size)
    return least


@entry("the sparse Cholesky factorisation")
def factor_sparse(
    factor: SparseFactor,
    weights: Vector,
    J: Vector,
    lift: float,
    diagonal: Vector,
    threaded: bool,
    watch: Watch,
) -> float:
    """Form G, with its diagonal raised by the share `lift` and written out. Returns what `cholesky` does."""
    return _factor(factor, weights, J, lift, diagonal, threaded, watch)


@kernel
def _forward(factor: SparseFactor, z: Vector) -> None:
    nodes = factor.supernodes
    values = factor.values
    packed = factor.packed
    for s in range(factor.waiting.size):
        steps, at = nodes.steps[nodes.starts[s] : nodes.starts[s + 1]], nodes.offsets[s]
        first = nodes.first[s]
        own = nodes.first[s + 1] - nodes.first[s]
        width = steps.size
        scattered = width if own < _THIN else own
        for r in range(own):
            value = z[first + r] = z[first + r] * factor.pivots[first + r]
            for k in range(r + 1, scattered):
                z[steps[k]] -= value * values[at + r * width + k]
        for j in range(scattered, width, LANES):
            combined = splat(0.0)
            for r in range(own):
                combined = fma(z[first + r], values[block(at + r * width + j)], combined)
            packed[block(j)] = combined
        for k in range(scattered, width):
            z[steps[k]] -= packed[k]


@kernel
def _backward(factor: SparseFactor, z: Vector) -> None:
    nodes = factor.supernodes
    values = factor.values
    packed = factor.packed
    for s in range(factor.waiting.size - 1, -1, -1):
        steps, at = nodes.steps[nodes.starts[s] : nodes.starts[s + 1]], nodes.offsets[s]
        first = nodes.first[s]
        own = nodes.first[s + 1] - nodes.first[s]
        width = steps.size
        scattered = width if own < _THIN or width - own < LANES else own
        for k in range(scattered, width):
            packed[k] = z[steps[k]]
        for r in range(own - 1, -1, -1):
            row, value = values[at + r * width :], z[first + r]
            if scattered < width:
                value -= dot(packed[own:width], row[own:])
            for k in range(scattered - 1, r, -1):
                value -= row[k] * z[steps[k]]
            z[first + r] = value * factor.pivots[first + r]


@kernel
def _solve(factor: SparseFactor, z: Vector) -> None:
    permuted = factor.permuted
    order = factor.order
    height = factor.height
    for t in range(order.size):
        permuted[t] = z[order[t]] if t < height else 0.0
    _forward(factor, permuted)
    for t in range(height, order.size):
        permuted[t] = -permuted[t]
    _backward(factor, permuted)
    for t in range(height):
        z[order[t]] = permuted[t]
    fill(z[height:], 0.0)


@entry()
def solve_sparse(factor: SparseFactor, z: Vector) -> None:
    """z ← G⁻¹z."""
    _solve(factor, z)
