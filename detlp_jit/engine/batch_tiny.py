"""The tiny members of a batch: eight at once in vector lanes where that is faster, and else one by one."""

from __future__ import annotations

from ..compiler.arrays import as_matrix, assign, flat, padded, prefetch, scratch, zeros
from ..compiler.jit import kernel, merged
from ..compiler.linking import entry
from ..compiler.simd import LANES, smaller
from ..problem.tiny.bundle import (
    OBJECTIVE,
    STATUS,
    WIDENED,
    Bundle,
    Stacked,
    bundle_memory,
    cut_bundle,
    load_bounds,
    load_costs,
    load_matrices,
)
from ..problem.tiny.bundle_proof import conclude_lanes, write_member
from ..problem.tiny.form import cut_tiny, load_matrix, memory_for
from ..problem.tiny.verdict import write_basis, write_point
from ..problem.tolerances import ROUNDING
from ..records import Matrix, Status, Vector
from ..simplex.tiny.lanes import pivot_lanes, start_lanes
from .batch_members import Job, Members, job_at, start_of, values_of, vectors_of
from .tiny import begin, loads_vectors, solve_loaded

# The status of a member that has yet to be solved.
PENDING = Status.NUMERICAL.value
# Lanes pay while a bundle stays near the first level of the cache: up to so many doubles.
_LARGEST_BUNDLE = 12_000
# They are given up once they have left out this share of the members, after so many.
_TOO_OFTEN, _TRIAL = 0.6, 32


@merged
def _stacked(array: Matrix, first: int, count: int) -> Stacked:
    """Eight short runs defeat the processor's own prefetching, so those of the next bundle are asked for."""
    stride = array.shape[1] if array.shape[0] > 1 else 0
    for at in range((first + LANES) * stride, (first + 2 * LANES) * stride, LANES):
        prefetch(flat(array), at)
    return Stacked(flat(array), first * stride, stride, count)


@merged
def _load_bundle(bundle: Bundle, batch: Members, first: int, count: int, has_matrix: bool) -> None:
    m, n = batch.A.m, batch.A.n
    if batch.matrices > 1 or not has_matrix:
        load_matrices(bundle, _stacked(as_matrix(batch.A.values, batch.matrices, m * n), first, count))
    load_costs(bundle, _stacked(batch.c, first, count))
    for of_rows in (True, False):
        lower, upper = (batch.row_lower, batch.row_upper) if of_rows else (batch.lower, batch.upper)
        top, end = (0, bundle.short) if of_rows == bundle.is_wide else (bundle.short, bundle.lines)
        load_bounds(bundle, top, end, _stacked(lower, first, count), _stacked(upper, first, count))


@kernel
def _solve_bundles(memory: Vector, by_line: Matrix, job: Job, first: int, end: int) -> None:
    out, bundle, left_out = job.out, cut_bundle(memory, job.batch.A.m, job.batch.A.n), 0
    for top in range(first, end, LANES):
        if top - first >= _TRIAL and left_out > _TOO_OFTEN * (top - first):
            return
        count = smaller(LANES, end - top)
        _load_bundle(bundle, job.batch, top, count, top > first)
        start_lanes(bundle)
        pivot_lanes(bundle)
        conclude_lanes(bundle, job.request, by_line)
        for lane in range(count):
            k = top + lane
            out.status[k] = int(bundle.members[STATUS, lane])
            left_out += out.status[k] == PENDING
            if out.status[k] != PENDING:
                out.objective[k], out.widened[k] = (
                    bundle.members[OBJECTIVE, lane],
                    bundle.members[WIDENED, lane],
                )
                write_member(bundle, lane, out.x[k], out.y[k])


@entry("the simplex method in lanes")
def _solve_in_lanes(address: int, first: int, end: int) -> None:
    job = job_at(address)
    m, n = job.batch.A.m, job.batch.A.n
    _solve_bundles(zeros(bundle_memory(m, n)), scratch((m + n, LANES)), job, first, end)


@kernel
def _solve_pending(memory: Vector, point: Vector, job: Job, first: int, end: int) -> bool:
    batch, out = job.batch, job.out
    m, n = batch.A.m, batch.A.n
    tiny = cut_tiny(memory, m, n)
    x, y = point, point[padded(n) :]
    is_loaded, is_done = False, True
    for k in range(first, end):
        if out.status[k] != PENDING:
            continue
        values, vectors = values_of(batch, k), vectors_of(batch, k)
        if batch.matrices > 1 or not is_loaded:
            is_loaded = load_matrix(tiny, values)
        if is_loaded and loads_vectors(tiny, vectors):
            begin(tiny, start_of(batch, k))
            finding = solve_loaded(tiny, values, vectors, job.request)
            out.status[k] = finding.status.value
            out.objective[k], out.widened[k] = finding.objective, finding.widened
        if out.status[k] == PENDING:
            is_done = False
            continue
        write_point(tiny, x, y, y[padded(m) :])
        assign(out.x[k], x[:n])
        assign(out.y[k], y[:m])
        if out.basis.size and out.status[k] == Status.OPTIMAL:
            write_basis(tiny, out.basis[k])
    return is_done


@entry("the simplex method for tiny batches")
def solve_tiny_members(address: int, first: int, end: int) -> bool:
    """Returns whether none is left PENDING."""
    job = job_at(address)
    m, n = job.batch.A.m, job.batch.A.n
    for k in range(first, end):
        job.out.status[k] = PENDING
    is_plain = not (job.request.vertex or job.batch.starts.given) and job.request.tol >= ROUNDING
    if is_plain and end - first >= LANES and bundle_memory(m, n) <= _LARGEST_BUNDLE:
        _solve_in_lanes(address, first, end)
    return _solve_pending(scratch(memory_for(m, n)), scratch(2 * padded(n) + padded(m)), job, first, end)
