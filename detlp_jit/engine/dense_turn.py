"""The turn of the dense simplex method: whether it gets one, and for how much work.

It is far faster than the interior-point method if few rows end up tight, which nobody knows in advance. But
its early pivots are the cheap ones, so a small share of that method's work is enough to find out.
"""

from __future__ import annotations

import math

from ..compiler.jit import kernel
from ..compiler.linking import entry
from ..compiler.simd import larger, smaller
from ..linalg.rows import is_sparse
from ..problem.problem import Problem, Start, no_start
from ..problem.proposal import Ending, Outcome, Proposal
from ..problem.run import Run
from ..problem.scaling import Units, write_units
from ..problem.work import WORKING_SET, dense_interior_work, dense_pivot_work
from ..records import Method, Options, Vector
from ..simplex.dense.block import Pattern, find_pattern
from ..simplex.dense.dual import Allowance
from ..simplex.dense.solve import solve_dense_block
from ..simplex.kept import UNLIMITED, Kept, has_solver, kept_units, mark_resumable
from ..simplex.sparse.vertex import full_budget
from .route import LIKELY_SHARE, WARM_SHARE, likely_pivots, takes_working_set

# A sparse matrix holds a dense block if that has this share of non-zeros.
_FILLED = 0.25
# A cold start gets this share of the interior-point method's work.
_COLD_SHARE = 0.12
# It takes at least so many pivots for each row that must be tight.
_PIVOTS_PER_ROW = 2.0


@kernel
def _least_order(problem: Problem, pattern: Pattern) -> int:
    """Equations without a singleton end up tight, and free columns basic."""
    n = problem.c.size
    equations = 0
    free = 0
    for k in range(n, problem.lower.size):
        equations += problem.lower[k] == problem.upper[k]
    for j in range(n):
        free += pattern.sole_row[j] < 0 and problem.upper[j] == math.inf == -problem.lower[j]
    return smaller(larger(equations - (n - pattern.columns), free), problem.lower.size - n)


@kernel
def _work_allowed(
    problem: Problem, options: Options, start: Start, pattern: Pattern, proposal: Proposal, run: Run
) -> float:
    """0 if it is sure to need more."""
    m, n = float(problem.lower.size - problem.c.size), float(pattern.columns)
    other = dense_interior_work(m, n, m * n)
    if takes_working_set(problem, options, run.host):
        other *= WORKING_SET
    if start.basis.size == m:
        k = 0.0
        for j in start.basis:
            k += 0 <= j < problem.c.size and pattern.sole_row[j] < 0
        inverting = 0.5 * k * dense_pivot_work(m, 0.0, k, 0.0)
        likely = smaller(likely_pivots(problem, start, proposal), _PIVOTS_PER_ROW * (m + n))
        if inverting + likely * dense_pivot_work(m, n, k, 0.0) < LIKELY_SHARE * other:
            return WARM_SHARE * other - inverting
        if inverting > _COLD_SHARE * other:
            return 0.0
    k = float(_least_order(problem, pattern))
    is_hopeless = _PIVOTS_PER_ROW * k * dense_pivot_work(m, n, 0.7 * k, 0.0) > _COLD_SHARE * other
    return 0.0 if is_hopeless or takes_working_set(problem, options, run.host) else _COLD_SHARE * other


@entry()
def try_dense_block(
    problem: Problem, options: Options, start: Start, kept: Kept, unit: Vector, proposal: Proposal, run: Run
) -> Outcome:
    """The units are rough only if it has not written any."""
    n = problem.c.size
    m, pattern = problem.lower.size - n, find_pattern(problem.A, n)
    is_ordered = options.method == Method.SIMPLEX or kept.budget != UNLIMITED
    is_dense = (
        has_solver(kept) or not is_sparse(problem.A, n) or pattern.entries >= _FILLED * m * pattern.columns
    )
    if not is_dense or m == 0 or pattern.columns == 0:
        return Outcome(Ending.UNSUITED, 1.0, is_rough=True)
    work = math.inf if is_ordered else _work_allowed(problem, options, start, pattern, proposal, run)
    if work == 0.0:
        return Outcome(Ending.UNSUITED, 1.0, is_rough=True)
    units = Units(unit, kept_units(problem, kept, unit) if has_solver(kept) else write_units(problem, unit))
    mark_resumable(kept)
    allowance = Allowance(smaller(kept.budget, full_budget(problem)), work, kept.cutoff)
    ending = solve_dense_block(problem, units, pattern, start, allowance, proposal, run)
    return Outcome(ending, units.objective, is_rough=False)


@entry()
def retry_dense_block(problem: Problem, units: Units, moves: int, proposal: Proposal, run: Run) -> Ending:
    """Each turn is as long as a whole interior-point solve, since only the slow finish comes after it."""
    n = problem.c.size
    m, pattern = problem.lower.size - n, find_pattern(problem.A, n)
    if pattern.columns == 0:
        return Ending.STALLED
    work = dense_interior_work(float(m), float(pattern.columns), float(pattern.entries))
    return solve_dense_block(
        problem, units, pattern, no_start(), Allowance(moves, work, math.inf), proposal, run
    )
