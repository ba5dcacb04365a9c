"""PuLP, Pyomo and linopy: our answers against those of their own HiGHS back ends, and their files."""

import itertools
import re
import shutil
import subprocess
import warnings
from pathlib import Path

import linopy
import numpy as np
import pulp
import pyomo.environ as pyo
import pytest
from oracle import INF, highs, highs_on_file

import detlp_jit.pyomo_solver  # noqa: F401
from detlp_jit import Model, Status, read_lp, read_mps, solve_model
from detlp_jit.pulp_solver import DetLP

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
ROOT = Path(__file__).parents[1]
CASES = list(itertools.product(range(4), (False, True)))


def example(seed):
    """With one optimum and one set of prices, and every kind of bound."""
    rng = np.random.default_rng(seed)
    A, x = rng.uniform(-1, 2, (9, 6)).round(3), rng.uniform(0, 2, 6).round(2)
    sides = (A @ x).round(3)
    row_lower, row_upper = sides - np.tile([INF, 1, 1], 3), sides + np.tile([1, INF, 1], 3)
    row_lower[0] = row_upper[0] = sides[0]
    lower, upper = np.array([0, -INF, -INF, -2, 0, 0]), np.array([INF, 3, INF, 5, 4, 2.5])
    return Model(A, row_lower, row_upper, rng.normal(size=6).round(3), lower, upper, 7.5)


def finite(bound):
    return float(bound) if np.isfinite(bound) else None


def in_pulp(model, maximize):
    problem = pulp.LpProblem("example", pulp.LpMaximize if maximize else pulp.LpMinimize)
    x = [pulp.LpVariable(f"x{j}", finite(model.lower[j]), finite(model.upper[j])) for j in range(6)]
    problem += pulp.lpDot(model.c.tolist(), x) + model.offset
    for row, low, high in zip(model.A.tolist(), model.row_lower, model.row_upper, strict=True):
        if low == high:
            problem += pulp.lpDot(row, x) == low
        if -INF < low < high:
            problem += pulp.lpDot(row, x) >= low
        if low < high < INF:
            problem += pulp.lpDot(row, x) <= high
    return problem


def in_pyomo(model, maximize):
    block = pyo.ConcreteModel()
    block.x = pyo.Var(range(6), bounds=lambda _, j: (finite(model.lower[j]), finite(model.upper[j])))
    block.rent, block.shift = pyo.Var(), pyo.Param(initialize=2.0, mutable=True)
    block.rent.fix(model.offset)
    sense = pyo.maximize if maximize else pyo.minimize
    block.cost = pyo.Objective(
        expr=pyo.sum_product(model.c.tolist(), block.x, index=range(6)) + block.rent, sense=sense
    )
    block.rows = pyo.ConstraintList()
    for row, low, high in zip(model.A.tolist(), model.row_lower + 2, model.row_upper + 2, strict=True):
        block.rows.add(
            (finite(low), pyo.sum_product(row, block.x, index=range(6)) + block.shift, finite(high))
        )
    block.dual, block.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return block


def in_linopy(model, maximize):
    problem = linopy.Model()
    x = problem.add_variables(model.lower, model.upper, coords=[range(6)], name="x")
    for row, low, high in zip(model.A, model.row_lower, model.row_upper, strict=True):
        for relation, side in ((">=", low), ("<=", high)):
            if np.isfinite(side):
                problem.add_constraints((row * x).sum(), relation, side)
    problem.add_objective((model.c * x).sum(), sense="max" if maximize else "min")
    return problem


@pytest.mark.parametrize(("seed", "maximize"), CASES)
def test_pulp(seed, maximize):
    answers = []
    # PuLP's HiGHS back end minimises the negated objective, and leaves the prices negated.
    for solver, sign in ((DetLP(msg=False), 1), (pulp.HiGHS(msg=False), -1 if maximize else 1)):
        problem = in_pulp(example(seed), maximize)
        assert problem.solve(solver) == pulp.LpStatusOptimal == problem.sol_status
        variables, rows = problem.variables(), problem.constraints.values()
        prices = [sign * variable.dj for variable in variables] + [sign * row.pi for row in rows]
        values = [variable.value() for variable in variables] + [abs(row.slack) for row in rows]
        answers.append([problem.objective.value(), *values, *prices])
    assert answers[0] == pytest.approx(answers[1], abs=1e-8)


def test_pulps_statuses_and_refusals(capsys):
    problem, x = pulp.LpProblem("small", pulp.LpMaximize), pulp.LpVariable("x", 0)
    problem += 3 * x
    assert problem.solve(DetLP()) == pulp.LpStatusUnbounded and "unbounded" in capsys.readouterr().out
    problem += 2 * x <= 3, "cap"
    x.cat = pulp.LpInteger
    with pytest.raises(pulp.PulpSolverError, match=r"1 integer variable.*'x'.*mip=False"):
        problem.solve(DetLP())
    assert problem.solve(DetLP(False, mip=False, method="interior").copy()) == pulp.LpStatusOptimal
    assert (x.value(), problem.constraints["cap"].pi) == (1.5, 1.5)
    problem += x >= 2
    assert problem.solve(DetLP(False, mip=False)) == pulp.LpStatusInfeasible
    assert in_pulp(example(0), False).solve(DetLP(False, timeLimit=0)) == pulp.LpStatusNotSolved
    assert pulp.LpProblem("empty").solve(DetLP(False)) == pulp.LpStatusOptimal
    with pytest.raises(ValueError, match="threads"):
        DetLP(threads=2)


@pytest.mark.parametrize(("seed", "maximize"), CASES)
def test_pyomo(seed, maximize):
    answers = []
    for name in ("detlp", "highs"):
        block = in_pyomo(example(seed), maximize)
        assert pyo.check_optimal_termination(pyo.SolverFactory(name).solve(block))
        prices = [block.dual[row] for row in block.rows.values()] + [block.rc[x] for x in block.x.values()]
        answers.append([block.cost(), *(x.value for x in block.x.values()), *prices])
    assert answers[0] == pytest.approx(answers[1], abs=1e-8)


def test_pyomos_statuses_and_refusals():
    solver, block, condition = (
        pyo.SolverFactory("detlp"),
        in_pyomo(example(0), False),
        pyo.TerminationCondition,
    )
    assert (
        solver.available()
        and solver.solve(block, timelimit=0).solver.termination_condition == condition.maxTimeLimit
    )
    results = solver.solve(block, load_solutions=False, options={"method": "simplex"})
    assert block.x[0].value is None
    block.solutions.load_from(results)
    assert block.cost() == pytest.approx(highs(example(0))[1] + 7.5)
    block.impossible = pyo.Constraint(expr=block.x[4] >= 99)
    assert solver.solve(block).solver.termination_condition == condition.infeasible
    block.impossible.deactivate()
    block.rows.deactivate()
    assert solver.solve(block).solver.termination_condition == condition.unbounded
    block.x[2].domain = pyo.Integers
    with pytest.raises(ValueError, match=r"1 integer variable.*'x\[2\]'"):
        solver.solve(block)
    block.curve = pyo.Constraint(expr=block.x[0] * block.x[1] <= 1)
    with pytest.raises(ValueError, match="'curve' is not linear"):
        solver.solve(block)
    block.either = pyo.SOSConstraint(var=block.x, sos=1)
    with pytest.raises(ValueError, match="SOSConstraint"):
        solver.solve(block)


@pytest.mark.parametrize(("seed", "maximize"), CASES[:4])
def test_the_recipe_for_linopy(seed, maximize):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "modelling.md").read_text("utf-8"), re.S)
    exec(next(block for block in blocks if "linopy" in block), recipe := {})
    ours, theirs = (in_linopy(example(seed), maximize) for _ in range(2))
    result = recipe["solve_linopy"](ours)
    theirs.solve("highs")
    assert result.objective == pytest.approx(theirs.objective.value)
    assert ours.variables["x"].solution.values == pytest.approx(theirs.variables["x"].solution.values)
    for name in theirs.constraints:
        assert ours.constraints[name].dual.item() == pytest.approx(
            theirs.constraints[name].dual.item(), abs=1e-8
        )


def write_by_program(program, arguments):
    def write(model, maximize, path):
        if not shutil.which(program):
            pytest.skip(f"{program} is absent")
        source = path.with_name("source.lp")
        in_pulp(model, maximize).writeLP(source)
        flags = arguments.format(source=source, path=path, kind={".lp": "lp", ".mps": "freemps"}[path.suffix])
        subprocess.run([program, *flags.split()], check=True, capture_output=True)
        for compressed in path.parent.glob("*.gz"):
            compressed.replace(path)

    return write


WRITERS = {
    "PuLP": lambda model, maximize, path: getattr(
        in_pulp(model, maximize), f"write{path.suffix[1:].upper()}"
    )(path),
    "Pyomo": lambda model, maximize, path: in_pyomo(model, maximize).write(str(path)),
    "linopy": lambda model, maximize, path: in_linopy(model, maximize).to_file(path),
    "GLPK": write_by_program("glpsol", "--lp {source} --check --w{kind} {path}"),
    "CBC": write_by_program("cbc", "{source} -presolve off -export {path}"),
}


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("writer", WRITERS)
def test_files_give_their_writers_optimum(writer, suffix, tmp_path):
    for seed in range(4):
        model, path = example(seed)._replace(offset=0.0), tmp_path / f"model{suffix}"
        WRITERS[writer](model, False, path)
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            result = solve_model((read_lp if suffix == ".lp" else read_mps)(path))
        assert result.status == Status.OPTIMAL and result.objective == pytest.approx(highs(model)[1])


@pytest.mark.parametrize("name", ["workshop.lp", "workshop.mps"])
def test_highs_reads_the_examples(name):
    assert highs_on_file(ROOT / "examples" / name) == pytest.approx(2312.5)
