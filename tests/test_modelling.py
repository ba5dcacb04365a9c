"""Pyomo and linopy: our answers against those of their own HiGHS back ends. And the files of all hosts."""

import shutil
import subprocess
import warnings
from pathlib import Path

import linopy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pyomo.kernel as kernel
import pytest
from hosts import CASES, example, finite, in_pulp
from oracle import highs, highs_on_file

import detlp_jit.pyomo_solver  # noqa: F401
from detlp_jit import Status, read_lp, read_mps, solve_model
from detlp_jit.linopy_solver import solve_linopy

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
ROOT = Path(__file__).parents[1]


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


def workshop(block):
    block.wind, block.gas = pyo.Var(bounds=(0, 6)), pyo.Var(bounds=(0, None))
    block.site = pyo.Constraint(expr=block.wind + block.gas <= 11)
    block.worth = pyo.Objective(expr=7 * block.wind + 4 * block.gas, sense=pyo.maximize)
    return block


def test_a_kernel_model():
    model = kernel.block()
    model.wind, model.gas = kernel.variable(lb=0, ub=6), kernel.variable(lb=0)
    model.site = kernel.constraint(model.wind + model.gas <= 11)
    model.worth = kernel.objective(7 * model.wind + 4 * model.gas, sense=kernel.maximize)
    model.dual = kernel.suffix(direction=kernel.suffix.IMPORT)
    results = pyo.SolverFactory("detlp").solve(model, load_solutions=False)
    model.load_solution(results.solution(0))
    assert (model.worth(), model.dual[model.site]) == (62, 4)
    model.wind.ub = 1
    pyo.SolverFactory("detlp").solve(model)
    assert model.worth() == 47
    model.either = kernel.sos1([model.wind, model.gas])
    with pytest.raises(ValueError, match="SOS"):
        pyo.SolverFactory("detlp").solve(model)


def test_slacks_and_prices_of_an_inner_block():
    model = pyo.ConcreteModel()
    model.part = pyo.Block()
    part = workshop(model.part)
    part.spare, part.least = pyo.Constraint(expr=part.gas <= 11), pyo.Constraint(expr=part.gas >= 2)
    part.dual, part.slack = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    pyo.SolverFactory("detlp").solve(part)
    assert [part.dual[part.site], *(part.slack[row] for row in (part.site, part.spare, part.least))] == [
        4,
        0,
        6,
        -3,
    ]


def test_a_variable_whose_cost_is_zero_gets_a_value():
    model = workshop(pyo.ConcreteModel())
    model.fee, model.extra = (
        pyo.Param(initialize=0, mutable=True),
        pyo.Var(bounds=(1, 2), domain=pyo.Integers),
    )
    model.worth.expr -= model.fee * model.extra
    pyo.SolverFactory("detlp").solve(model)
    assert model.worth() == 62 and 1 <= model.extra.value <= 2


def test_pyomo_names_a_gap_in_the_data():
    model = workshop(pyo.ConcreteModel())
    model.emissions = pyo.Constraint(expr=np.nan * model.wind + model.gas <= 100)
    with pytest.raises(ValueError, match="'wind' in 'emissions' is nan"):
        pyo.SolverFactory("detlp").solve(model)


def test_pyomos_ways_to_set_options():
    solver = pyo.SolverFactory("detlp", solver_io=None)
    solver.set_options("max_iter=1 method=interior")
    results = solver.solve(in_pyomo(example(0), False), solver_io=None)
    assert results.solver.termination_condition == pyo.TerminationCondition.maxIterations


def same_as_highs(build):
    ours, theirs = build(), build()
    assert solve_linopy(ours) == theirs.solve("highs")
    assert ours.objective.value == pytest.approx(theirs.objective.value)
    for name in theirs.variables:
        np.testing.assert_allclose(ours.variables[name].solution, theirs.variables[name].solution, atol=1e-8)
    for name in theirs.constraints:
        np.testing.assert_allclose(ours.constraints[name].dual, theirs.constraints[name].dual, atol=1e-8)


@pytest.mark.parametrize(("seed", "maximize"), CASES[:4])
def test_linopy(seed, maximize):
    same_as_highs(lambda: in_linopy(example(seed), maximize))


@pytest.mark.parametrize("freeze", [False, True])
def test_linopy_with_masks_scaling_and_removed_parts(freeze):
    def build():
        model, hours = linopy.Model(), pd.RangeIndex(4, name="hour")
        model.add_variables(0, 1, name="gone")
        coal = model.add_variables(
            0, 9, coords=[hours], name="coal", mask=pd.Series(hours != 1, hours), scaling=100
        )
        gas = model.add_variables(0, 9, coords=[hours], name="gas")
        model.add_constraints(gas.sum() <= 1, name="dropped")
        demand = coal.fillna(0) + gas >= pd.Series([3, 5, 11, 7], hours)
        model.add_constraints(
            demand, name="demand", mask=pd.Series(hours != 3, hours), scaling=0.01, freeze=freeze
        )
        model.add_objective((coal.fillna(0) + 4 * gas).sum(), scaling=10)
        model.remove_constraints("dropped")
        model.remove_variables("gone")
        return model

    same_as_highs(build)


def fuel_plan():
    model = linopy.Model()
    coal, gas = model.add_variables(0, 9, name="coal"), model.add_variables(0, 9, name="gas")
    model.add_objective(coal + 4 * gas)
    return model, coal, gas


def test_linopy_keeps_no_earlier_answer():
    model, coal, gas = fuel_plan()
    assert solve_linopy(model) == ("ok", "optimal")
    model.add_constraints(coal + gas >= 6)
    model.add_constraints(coal + gas <= 6 - 5e-8)
    assert solve_linopy(model) == ("ok", "optimal") and model.objective.value == pytest.approx(6)
    assert solve_linopy(in_linopy(example(0), False), time_limit=0) == ("warning", "time_limit")
    model.add_constraints(coal + gas <= 5)
    assert solve_linopy(model) == (model.status, model.termination_condition) == ("warning", "infeasible")
    assert np.isnan(model.objective.value) and "solution" not in coal.data


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda model, coal: model.add_objective(coal * coal, overwrite=True), "quadratic"),
        (lambda model, coal: model.add_variables(name="units", integer=True), "'units'"),
        (lambda model, coal: model.add_variables(1, 2, semi_continuous=True), "semi-continuous"),
        (lambda model, coal: model.add_variables(np.nan, 2, name="oil"), "'oil' is nan"),
        (
            lambda model, coal: model.add_sos_constraints(
                model.add_variables(0, 9, coords=[pd.RangeIndex(3, name="site")]), sos_type=1, sos_dim="site"
            ),
            "SOS",
        ),
    ],
)
def test_linopy_refuses_what_is_no_linear_program(spoil, cause):
    model, coal, _ = fuel_plan()
    spoil(model, coal)
    with pytest.raises(ValueError, match=cause):
        solve_linopy(model)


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
