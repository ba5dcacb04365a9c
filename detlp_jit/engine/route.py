"""Which fast method, if any, a problem meets before the main one."""

from __future__ import annotations

import enum
import math

from ..compiler.jit import kernel
from ..compiler.simd import LANES, larger, smaller
from ..linalg.rows import nonzeros_if_sparse
from ..problem.problem import Problem, Start
from ..problem.run import Host
from ..records import Method, Options
from ..simplex.tableau import tableau_entries
from .lopsided import may_be_lopsided

# Nanoseconds on one core, of which only the ratios matter. A pivot costs so much for each entry of the
# tableau, more once that has left the cache, and so much for each line.
_ENTRY, _DISTANT_ENTRY, _CACHED_ENTRIES, _PIVOT_LINE = 0.07, 0.2, 1e5, 0.6
# Long steps cost so much for each flop of the normal equations, each non-zero and each line, and to set up.
_FLOP, _NONZERO, _LINE, _SETUP = 0.2, 35.0, 300.0, 1e4
# On a sparse matrix they cost so much for each non-zero and each line. A start's basis leaves this share.
_SPARSE_NONZERO, _SPARSE_LINE, _FROM_BASIS = 700.0, 1400.0, 0.15
# To rebuild a start's tableau, and pivot after a small change, costs as much as this share of a full basis.
_WARM_PIVOTS = 0.25
# The most entries of a tableau, at 256 MB, and the most lines that its pivot rules can number.
_MAX_ENTRIES, _MAX_LINES = 2**25, 2**20
_DEFAULT_MAX_ITER = Options().max_iter


class Route(enum.IntEnum):
    MAIN = 0
    TABLEAU = 1
    WORKING_SET = 2
    FROM_BASIS = 3  # the revised simplex methods, on a sparse problem as it stands


@kernel
def _other_cost(problem: Problem, start: Start, sparse: float) -> float:
    """That of a solve without the tableau. `sparse` counts the non-zeros of a sparse matrix."""
    n = float(problem.c.size)
    m = problem.lower.size - n
    if sparse < math.inf:
        cold = _SPARSE_NONZERO * sparse + _SPARSE_LINE * (m + n)
        return _FROM_BASIS * cold if start.basis.size == m else cold
    short, long, nonzeros = smaller(m, n), larger(m, n), float(problem.A.values.size)
    flops = short * short * (short / 3.0 + long * nonzeros / larger(m * n, 1.0))
    return _SETUP + _FLOP * flops + _NONZERO * nonzeros + _LINE * (m + n)


@kernel
def _tableau_is_faster(problem: Problem, start: Start, other: float) -> bool:
    n = float(problem.c.size)
    m = problem.lower.size - n
    short, long = smaller(m, n), larger(m, n)
    pivot = (_ENTRY if m * n <= _CACHED_ENTRIES else _DISTANT_ENTRY) * m * (n + LANES) + _PIVOT_LINE * (m + n)
    if 2.0 * (m + n) * pivot < other:  # So few pivots are needed in any case.
        return True
    if start.basis.size == m:
        return _WARM_PIVOTS * short * pivot < other
    # Paths lengthen slowly with the long side, and a line with two bounds may have to cross between them.
    boxed = 0
    for k in range(problem.lower.size):
        boxed += 0.0 < problem.upper[k] - problem.lower[k] < math.inf
    return (short * (1.0 + math.log2(1.0 + long / larger(short, 1.0))) + 0.5 * boxed) * pivot < other


@kernel
def wants_iterations(options: Options, host: Host) -> bool:
    """Whether the caller counts or follows interior-point iterations, which a simplex method has none of."""
    return options.max_iter < _DEFAULT_MAX_ITER or host.stepwise


@kernel
def _takes_tableau(problem: Problem, options: Options, start: Start, host: Host, sparse: float) -> bool:
    n, lines = problem.c.size, problem.lower.size
    if (
        options.method == Method.INTERIOR
        or lines > _MAX_LINES
        or tableau_entries(lines - n, n) > _MAX_ENTRIES
    ):
        return False
    if options.method == Method.SIMPLEX and sparse == math.inf:
        return True
    if options.method == Method.AUTO and wants_iterations(options, host):
        return False
    return _tableau_is_faster(problem, start, _other_cost(problem, start, sparse))


@kernel
def choose_route(problem: Problem, options: Options, start: Start, host: Host) -> Route:
    sparse = nonzeros_if_sparse(problem.A, problem.c.size)
    if _takes_tableau(problem, options, start, host, sparse):
        return Route.TABLEAU
    has_basis = start.basis.size == problem.lower.size - problem.c.size
    if sparse < math.inf and has_basis and options.method != Method.INTERIOR:
        return Route.FROM_BASIS
    if options.lazy and may_be_lopsided(problem) and not wants_iterations(options, host):
        return Route.WORKING_SET
    return Route.MAIN
