"""The path of one checked problem through the methods."""

from __future__ import annotations

from ..compiler.linking import entry
from ..interior.search import search
from ..problem.host import Host
from ..problem.problem import Problem, Start
from ..problem.scaling import find_units
from ..records import Options, Result, Status
from ..simplex.crossover import crossover


@entry()
def solve_problem(problem: Problem, options: Options, start: Start, host: Host) -> Result:
    """Long steps, then a crossover if it was asked for, or if it may save a run that stalled."""
    units = find_units(problem)
    result = search(problem, units, options, start, host)
    if result.status == Status.NUMERICAL or (options.vertex and result.status == Status.OPTIMAL):
        return crossover(problem, units, options, result, host)
    return result
