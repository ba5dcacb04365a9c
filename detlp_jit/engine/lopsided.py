"""Whether a problem is wide or tall enough for a working set, and the judging of what that proposes."""

from __future__ import annotations

from ..compiler.arrays import as_matrix, assign, fill, integers, magnitude, marked, scratch, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.linking import entry
from ..compiler.simd import smaller
from ..linalg.rows import Rows, dense_rows
from ..problem.dual_form import dual_form, find_structure, finite_bounds, from_dual
from ..problem.host import Host
from ..problem.problem import Problem, Start, crossed_bounds, no_start
from ..problem.results import after, assemble, in_addition, no_result
from ..problem.scaling import Units, find_units
from ..problem.verdict import Point, judge, new_point, worst
from ..records import Indices, Matrix, Options, Result, Status
from .plain import solve_plainly
from .working_set import Wide, count_boxed, is_lopsided, restricted, sampled, solve_wide

# A sparse matrix is copied to a dense one if it fills this share of it.
_FILLED = 0.2
# The columns from which a wide problem's units are taken.
_SAMPLE = 1000
# Private columns are dualised if there are this many rows to a linking one, and this many entries.
_TALL, _LEAST_TALL_ENTRIES = 20, 10_000


@allocating
def _as_dense(A: Rows, n: int) -> Matrix:
    m = A.starts.size - 1
    if A.columns.size == 0:
        return as_matrix(A.values, m, n)
    dense = zeros((m, n))
    for i in range(m):
        for k in range(A.starts[i], A.starts[i + 1]):
            dense[i, A.columns[k]] = A.values[k]
    return dense


@allocating
def _judged(
    problem: Problem, units: Units, options: Options, point: Point, proposal: Result, basis: Indices
) -> Result:
    """The set's own answer has been judged, and no held line objects to it. This sees the whole problem."""
    n, figures = problem.c.size, judge(problem, units, point)
    whole = basis.size == 0 or basis.size == problem.lower.size - n
    status = Status.OPTIMAL if worst(figures) <= options.tol and whole else Status.NUMERICAL
    return assemble(point, n, figures, status, proposal.iterations, basis, proposal.work)


@allocating
def _sampled_units(wide: Wide) -> Units:
    """To scale all of A would take as long as the solve. Each column gets a unit from a sample of them.

    It is the largest there, with which the judge's floor under a reduced cost is lowest.
    """
    (m, n), columns = wide.A.shape, integers(smaller(_SAMPLE, wide.c.size))
    for k in range(columns.size):
        columns[k] = sampled(k, n / columns.size)
    found, unit = find_units(restricted(wide, columns, zeros(m))), scratch(n + m)
    fill(unit, magnitude(found.primal[: columns.size]))
    assign(unit[n:], found.primal[columns.size :])
    return Units(unit, found.objective)


@entry()
def _by_columns(problem: Problem, options: Options, start: Start, host: Host) -> Result:
    n = problem.c.size
    wide = Wide(_as_dense(problem.A, n), problem.c, problem.lower, problem.upper, 0)
    proposal = solve_wide(wide, options, start.y, host)
    if proposal.status != Status.OPTIMAL:
        return proposal
    point = new_point(problem)
    assign(point.primal, proposal.x)
    assign(point.dual[n:], proposal.y)
    return _judged(problem, _sampled_units(wide), options, point, proposal, proposal.basis)


@entry("the working sets of rows")
def _by_rows(problem: Problem, options: Options, start: Start, host: Host) -> Result:
    structure = find_structure(problem)
    links, nothing = structure.linking, no_result(Status.NUMERICAL, 0)
    private = links.size < problem.c.size
    dual, fits = dual_form(problem, structure)
    width, pinned = dual.c.size, 0
    if not fits:
        return nothing
    estimate = zeros(links.size if start.given else 0)
    for at in range(links.size):
        pinned += finite_bounds(problem, links[at])
        if start.given:
            estimate[at] = -start.x[links[at]]
    proposal = nothing
    if is_lopsided(links.size, width, count_boxed(dual.lower, dual.upper)):
        proposal = solve_wide(Wide(dual.A, dual.c, dual.lower, dual.upper, pinned), options, estimate, host)
    if private and proposal.status != Status.OPTIMAL:  # Even whole, the dual is far cheaper than that form.
        whole = Problem(dense_rows(dual.A), dual.c, dual.lower, dual.upper)
        proposal = in_addition(solve_plainly(whole, after(options, proposal), no_start(), host), proposal)
    if proposal.status != Status.OPTIMAL:
        return proposal
    point, basic = new_point(problem), integers(problem.lower.size)
    from_dual(problem, structure, dual, proposal, point, basic)
    return _judged(problem, find_units(problem), options, point, proposal, marked(basic))


@allocating
def _may_link(problem: Problem) -> bool:
    """Whether few columns run through most rows. This keeps other sparse models from compiling the rest."""
    links, m = find_structure(problem).linking.size, problem.lower.size - problem.c.size
    worthwhile = _TALL * links <= m if links < problem.c.size else is_lopsided(links, m, 0)
    return worthwhile and problem.A.values.size >= _FILLED * links * m


@kernel
def _is_tall(problem: Problem) -> bool:
    """Whether the rows far outnumber the entries of an average one."""
    m, entries = problem.lower.size - problem.c.size, problem.A.values.size
    return entries >= _LEAST_TALL_ENTRIES and _TALL * (entries // m) <= m


@kernel
def may_be_lopsided(problem: Problem) -> bool:
    n = problem.c.size
    return (_is_tall(problem) or is_lopsided(problem.lower.size - n, n, 0)) and not crossed_bounds(problem)


@allocating
def try_working_set(problem: Problem, options: Options, start: Start, host: Host) -> Result:
    """Unless the status is OPTIMAL, only the work that was spent counts."""
    n, entries = problem.c.size, problem.A.values.size
    m = problem.lower.size - n
    if is_lopsided(m, n, 0) and entries >= _FILLED * m * n:
        if is_lopsided(m, n, count_boxed(problem.lower[:n], problem.upper[:n])):
            return _by_columns(problem, options, start, host)
    elif _is_tall(problem) and _may_link(problem):
        return _by_rows(problem, options, start, host)
    return no_result(Status.NUMERICAL, 0)
