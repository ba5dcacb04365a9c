"""The judge takes no method's word: it accepts a true proposal, and refuses the same one forged."""

import numpy as np
import pytest
from numba import njit
from oracle import INF

from detlp_jit import Status
from detlp_jit.compiler.arrays import assign, fill
from detlp_jit.linalg.rows import dense_rows
from detlp_jit.problem.problem import Problem
from detlp_jit.problem.proposal import LOW_WORDS, Ending, new_proposal, put_basis, put_point
from detlp_jit.problem.scaling import Units
from detlp_jit.problem.verdict import judge

pytestmark = pytest.mark.kernels


@njit
def _judged(A, c, lower, upper, ending, x, y, ray, basis, magnification, has_low_words):
    proposal = new_proposal(lower.size)
    put_point(proposal, x, y)
    assign(proposal.ray, ray)
    for low in (proposal.primal_low, proposal.dual_low, proposal.ray_low):
        fill(low, 0.0)
    if basis.size:
        put_basis(proposal, basis)
    proposal.magnification[0], proposal.has[LOW_WORDS] = magnification, has_low_words
    problem = Problem(dense_rows(A), c, lower, upper)
    return judge(problem, Units(np.ones(lower.size), 1.0), proposal, ending, 1e-8).status


def judged(problem, ending, x=(0, 0), y=(0, 0), ray=(0, 0, 0, 0), basis=(), magnification=1.0, precise=False):
    """Of two variables and two rows. Bounds and rays are those of the variables, and then of the rows."""
    problem, vectors = ([np.array(each, float) for each in part] for part in (problem, (x, y, ray)))
    return _judged(*problem, ending, *vectors, np.array(basis, np.int64), magnification, precise)


# min -x0 - x1 with x0 + 2·x1 ≤ 3, 2·x0 + x1 ≤ 3 and x ≥ 0, in units that keep y short.
CORNER = [[1, 2], [2, 1]], [-3, -3], [0, 0, -INF, -INF], [INF, INF, 3, 3]
TRUE = {"x": (1, 1), "y": (-1, -1), "basis": (0, 1)}


@pytest.mark.parametrize("precise", [False, True])
def test_a_true_optimum(precise):
    assert judged(CORNER, Ending.OPTIMUM, **TRUE, precise=precise) == Status.OPTIMAL


@pytest.mark.parametrize(
    "forged",
    [
        {"x": (1, 1 + 1e-10)},
        {"x": (1, 0.99)},
        {"x": (1, np.nan)},
        {"y": (-1, -1 + 1e-10)},
        {"y": (0, 0)},
        {"magnification": 1e15},
        {"magnification": np.nan},
        {"x": (1, 1 + 1e-15), "precise": True},
        {"y": (-1, -1 + 1e-15), "precise": True},
        {"magnification": 1e30, "precise": True},
    ],
    ids=str,
)
def test_a_forged_optimum(forged):
    assert judged(CORNER, Ending.OPTIMUM, **TRUE | forged) == Status.NUMERICAL


@pytest.mark.parametrize(("side", "status"), [(3, Status.OPTIMAL), (0.3, Status.NUMERICAL)])
def test_doubles_decide_a_tie_only_in_coarse_data(side, status):
    problem = [[1, 0], [1, 0]], [-1, 1], [0, 0, -INF, -INF], [INF, INF, side, side]
    assert judged(problem, Ending.OPTIMUM, x=(side, 0), y=(-1, 0), basis=(0, 3)) == status


def equations(A):
    return A, [0, 0], [-INF, -INF, 1, 0], [INF, INF, 1, 0]


@pytest.mark.parametrize("precise", [False, True])
@pytest.mark.parametrize("basis", [(), (0, 3)])
def test_a_leak_of_one_rounding_hides_a_solution(basis, precise):
    repeated, regular = [[1e8, 1e8], [1e8, 1e8]], [[1e8 + 1, 1e8], [1e8, 1e8 - 1]]
    evidence = {"basis": basis, "precise": precise}
    assert judged(equations(repeated), Ending.CONFLICT, ray=(0, 0, 1, -1), **evidence) == Status.INFEASIBLE
    forged = (0, 0, 1e8, -1e8 - 1)
    assert judged(equations(regular), Ending.CONFLICT, ray=forged, **evidence) == Status.NUMERICAL


def test_a_ray_needs_a_slope_a_point_and_no_leak():
    def wedge(entry, c=(-1, 0), side=1):
        return [[1, -1], [-entry, 1]], c, [0, 0, -INF, -INF], [INF, INF, side, 1]

    along = {"ray": (1, 1, 0, 0), "basis": (2, 3)}
    assert judged(wedge(1), Ending.RAY, **along) == Status.UNBOUNDED
    for problem in (wedge(1 - 1e-16), wedge(1, c=(-1, 1)), wedge(1, side=-1e-9)):
        assert judged(problem, Ending.RAY, **along) == Status.NUMERICAL


@pytest.mark.parametrize("ending", [Ending.CONFLICT, Ending.RAY, Ending.UNSURE])
def test_an_optimum_proves_no_other_claim(ending):
    assert judged(CORNER, ending, **TRUE, ray=(1, 1, -1, -1)) == Status.NUMERICAL
