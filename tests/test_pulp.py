"""The back end for PuLP, whichever of its releases 3 and 4 is installed."""

import pulp
import pytest
from hosts import CASES, example, in_pulp

from detlp_jit.pulp_solver import DetLP, register

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
IS_4 = int(pulp.__version__.split(".")[0]) >= 4


def status_of(problem, solver):
    returned = problem.solve(solver)
    return returned.status.name if IS_4 else pulp.LpStatus[returned]


def plan():
    problem = pulp.LpProblem("plan", pulp.LpMaximize)
    wind, gas = problem.add_variable("wind", 0, 6), problem.add_variable("gas", 0)
    problem += 7 * wind + 4 * gas
    problem += wind + gas <= 11, "site"
    return problem, wind


@pytest.mark.parametrize(("seed", "maximize"), CASES)
def test_against_pulps_highs(seed, maximize):
    answers = []
    # In release 3 that back end minimises the negated objective, and leaves the prices negated.
    for solver, sign in ((DetLP(msg=False), 1), (pulp.HiGHS(msg=False), -1 if maximize and not IS_4 else 1)):
        problem = in_pulp(example(seed), maximize)
        assert status_of(problem, solver) == "Optimal"
        variables, rows = problem.variables(), problem.constraints()
        prices = [sign * variable.dj for variable in variables] + [sign * row.pi for row in rows]
        values = [variable.value() for variable in variables] + [abs(row.slack) for row in rows]
        answers.append([problem.objective.value(), *values, *prices])
    assert answers[0] == pytest.approx(answers[1], abs=1e-8)


def test_statuses_and_refusals(capsys):
    problem = pulp.LpProblem("small", pulp.LpMaximize)
    x = problem.add_variable("x", 0)
    problem += 3 * x
    assert status_of(problem, DetLP()) == "Unbounded" and "unbounded" in capsys.readouterr().out
    problem += 2 * x <= 3, "cap"
    x.cat = pulp.LpInteger
    with pytest.raises(pulp.PulpSolverError, match=r"1 integer variable.*'x'.*mip=False"):
        problem.solve(DetLP())
    assert status_of(problem, DetLP(False, mip=False, method="interior").copy()) == "Optimal"
    assert (x.value(), problem.get_constraint_by_name("cap").pi) == (1.5, 1.5)
    problem += x >= 2
    assert status_of(problem, DetLP(False, mip=False)) == "Infeasible"
    stopped = status_of(in_pulp(example(0), False), DetLP(False, timeLimit=0))
    assert stopped == ("TimeLimit" if IS_4 else "Not Solved")
    assert status_of(pulp.LpProblem("empty"), DetLP(False)) == "Optimal"
    with pytest.raises(ValueError, match="speed"):
        DetLP(speed=2)


def test_pulps_own_keywords(tmp_path):
    problem, _ = plan()
    problem.solve(DetLP(msg=False, threads=2, warmStart=True, gapRel=0.1, logPath=str(tmp_path / "log")))
    assert problem.objective.value() == 62 and "optimal" in (tmp_path / "log").read_text()


def test_a_fixed_binary_is_a_constant():
    problem, wind = plan()
    running = problem.add_variable("running", cat="Binary")
    running.setInitialValue(0)
    running.fixValue()
    problem += wind <= 6 * running
    problem.solve(DetLP(msg=False))
    assert problem.objective.value() == 44


def test_a_saved_solver_is_found_by_its_name():
    register()
    register()
    solver, (problem, _) = pulp.getSolverFromDict(DetLP(False, 9, tol=1e-9).toDict()), plan()
    problem.solve(solver)
    assert (problem.objective.value(), solver.timeLimit, solver.optionsDict) == (62, 9, {"tol": 1e-9})
    assert [each.name for each in pulp.apis._all_solvers].count("DETLP_JIT") == 1
