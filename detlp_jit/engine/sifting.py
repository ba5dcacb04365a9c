"""Whether a problem is wide or tall enough for a working set, and the way to that and back."""

from __future__ import annotations

from ..compiler.arrays import as_matrix, assign, fill, integers, magnitude, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.linking import entry
from ..compiler.simd import smaller
from ..linalg.rows import Rows, dense_rows, spread_out
from ..problem.problem import Problem, Start, no_start
from ..problem.proposal import Ending, Outcome, Proposal, is_at_optimum, new_proposal, reset
from ..problem.run import Run, allow_iterations, pause, with_view
from ..problem.scaling import find_units
from ..records import Matrix, Options, Vector
from ..reduce.dual_form import dual_form, finite_bounds, from_dual
from ..reduce.private_columns import find_structure
from .reduced import solve_reduced
from .working_set import Wide, count_boxed, restricted, sampled, solve_wide, suits_sifting

# A sparse matrix is copied to a dense one if it fills this share of it.
_FILLED = 0.2
# The columns from which a wide problem's units are taken.
_SAMPLE = 1000
# A problem is tall if it has this many rows to each entry of one, and this many entries.
_TALL, _LEAST_TALL_ENTRIES = 20, 10_000
# Private columns are dualised if that divides the order of the normal equations by this.
_SHORTER = 1.5


@allocating
def _as_dense(A: Rows, n: int) -> Matrix:
    return spread_out(A, n) if A.columns.size else as_matrix(A.values, A.starts.size - 1, n)


@allocating
def _sample_units(wide: Wide, unit: Vector) -> float:
    """To scale all of A would take as long as the solve. Each column gets a unit from a sample of them.

    It is the largest there, with which the judge's floor under a reduced cost is lowest.
    """
    m, n = wide.A.shape
    columns = integers(smaller(_SAMPLE, wide.c.size))
    for k in range(columns.size):
        columns[k] = sampled(k, n / columns.size)
    found = find_units(restricted(wide, columns, zeros(m)))
    fill(unit, magnitude(found.primal[: columns.size]))
    assign(unit[n:], found.primal[columns.size :])
    return found.objective


@entry()
def _by_columns(
    problem: Problem, options: Options, start: Start, unit: Vector, proposal: Proposal, run: Run
) -> Outcome:
    wide = Wide(_as_dense(problem.A, problem.c.size), problem.c, problem.lower, problem.upper, 0)
    return Outcome(
        solve_wide(wide, options, start.y, proposal, run), _sample_units(wide, unit), is_rough=True
    )


@entry("the working sets of rows")
def _by_rows(problem: Problem, options: Options, start: Start, proposal: Proposal, run: Run) -> Ending:
    structure = find_structure(problem)
    dual, fits = dual_form(problem, structure)
    if not fits:
        return Ending.UNSUITED
    links = structure.linking
    ending = Ending.UNSUITED
    pinned = 0
    estimate, inner = zeros(links.size if start.given else 0), new_proposal(dual.lower.size)
    for at in range(links.size):
        pinned += finite_bounds(problem, links[at])
        if start.given:
            estimate[at] = -start.x[links[at]]
    if suits_sifting(links.size, dual.c.size, count_boxed(dual.lower, dual.upper)):
        ending = solve_wide(
            Wide(dual.A, dual.c, dual.lower, dual.upper, pinned), options, estimate, inner, run
        )
    has_private_columns = links.size < problem.c.size  # Then even the whole dual is far cheaper.
    if has_private_columns and not is_at_optimum(ending) and pause(run):
        whole = Problem(dense_rows(dual.A), dual.c, dual.lower, dual.upper)
        allow_iterations(run, options.max_iter)
        ending = solve_reduced(whole, find_units(whole), options, no_start(), False, inner, with_view(run, 0))
    if not is_at_optimum(ending):
        return Ending.SPENT
    from_dual(problem, structure, dual, inner, proposal)
    return ending


@allocating
def _may_link(problem: Problem) -> bool:
    """Whether few columns run through most rows. This keeps other sparse models from compiling the rest."""
    links, m = find_structure(problem).linking.size, problem.lower.size - problem.c.size
    is_shorter = _SHORTER * links <= smaller(m, problem.c.size)
    worthwhile = (is_shorter or _TALL * links <= m) if links < problem.c.size else suits_sifting(links, m, 0)
    return worthwhile and problem.A.values.size >= _FILLED * links * m


@kernel
def _is_tall(problem: Problem) -> bool:
    """Whether the rows far outnumber the entries of an average one."""
    m, entries = problem.lower.size - problem.c.size, problem.A.values.size
    return entries >= _LEAST_TALL_ENTRIES and _TALL * (entries // m) <= m


@kernel
def may_have_penalties(problem: Problem) -> bool:
    """Whether a dense block may lie beside columns that are private to their rows."""
    m, entries = problem.lower.size - problem.c.size, problem.A.values.size
    return entries >= _LEAST_TALL_ENTRIES and (problem.A.columns.size == 0 or _SHORTER * (entries // m) <= m)


@kernel
def may_suit_sifting(problem: Problem) -> bool:
    n = problem.c.size
    return _is_tall(problem) or suits_sifting(problem.lower.size - n, n, 0)


@entry()
def try_working_set(
    problem: Problem, options: Options, start: Start, unit: Vector, proposal: Proposal, run: Run
) -> Outcome:
    """UNSUITED, with an empty proposal, unless it ends at an optimum. It writes no units but rough ones."""
    n, entries = problem.c.size, problem.A.values.size
    m, found = problem.lower.size - n, Outcome(Ending.UNSUITED, 1.0, is_rough=False)
    if suits_sifting(m, n, 0) and entries >= _FILLED * m * n:
        if suits_sifting(m, n, count_boxed(problem.lower[:n], problem.upper[:n])):
            found = _by_columns(problem, options, start, unit, proposal, run)
    elif (_is_tall(problem) or may_have_penalties(problem)) and _may_link(problem):
        found = Outcome(_by_rows(problem, options, start, proposal, run), 1.0, is_rough=False)
    if is_at_optimum(found.ending):
        return found
    reset(proposal)
    return Outcome(Ending.UNSUITED, found.objective_unit, found.is_rough)
