import re

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from scipy.optimize.tests import test_linprog as scipy_tests

from benchmarks.sparse_families import transport
from detlp_jit import linprog


class TestScipysOwn(scipy_tests.LinprogCommonTests):
    method = "highs-ipm"
    options = {}  # noqa: RUF012

    @pytest.fixture(autouse=True)
    def _point_at_ours(self, monkeypatch):
        monkeypatch.setattr(scipy_tests, "linprog", linprog)

    def test_integrality_without_highs(self):
        with pytest.raises(ValueError, match="integrality"):
            linprog([1, 1], integrality=[0, 1])
        assert linprog([1, 1], integrality=[0, 0]).success


@pytest.mark.parametrize(
    "convert", [np.array, np.ndarray.tolist, scipy.sparse.csc_matrix, scipy.sparse.coo_array]
)
@pytest.mark.parametrize("seed", range(3))
def test_every_field_matches_scipy(seed, convert):
    rng = np.random.default_rng(seed)
    A_ub, A_eq, x = rng.standard_normal((8, 12)), rng.standard_normal((3, 12)), rng.uniform(0, 1, 12)
    bounds = [(0, 2)] * 9 + [(None, 3), (-1, None), (None, None)]
    problem = (rng.standard_normal(12), convert(A_ub), A_ub @ x + 1, A_eq, A_eq @ x, bounds)
    found, expected = linprog(*problem), scipy.optimize.linprog(*problem)
    assert (found.status, found.success) == (expected.status, expected.success) == (0, True)
    for name in ("x", "fun", "slack", "con"):
        np.testing.assert_allclose(found[name], expected[name], atol=1e-9)
    for name in ("ineqlin", "eqlin", "lower", "upper"):
        for part in ("marginals", "residual"):
            np.testing.assert_allclose(found[name][part], expected[name][part], atol=1e-9)


def test_no_solution_gives_none_as_in_scipy():
    result = linprog([1], A_ub=[[1]], b_ub=[-1])
    assert (result.status, result.x, result.fun, result.ineqlin.marginals) == (2, None, None, None)


def test_options_and_methods():
    problem = ([-3, -2], [[2, 1], [1, 1], [1, -1]], [10, 8, 4])
    assert linprog(*problem, options={"time_limit": 0}).status == 1
    loose = linprog(
        *problem, method="Revised Simplex", options={"tol": 1e-2, "presolve": False, "maxiter": 99}, x0=[0, 0]
    )
    assert loose.nit < linprog(*problem, options={"maxiter": 99}).nit
    with pytest.raises(ValueError, match="method"):
        linprog(*problem, method="guess")


def test_an_interrupted_crossover_proves_nothing(monkeypatch):
    """The time runs out at the first pause after the last iteration, which is the crossover's."""
    A, b, _, c = transport(30)[:4]
    problem, seen, late = {"c": 0 * c, "A_eq": A, "b_eq": b}, [], []
    last = linprog(**problem, callback=seen.append).nit
    monkeypatch.setattr("detlp_jit.interface.model.working_clock", lambda: 1e9 if late else 0.0)
    result = linprog(
        **problem, callback=lambda step: step.nit == last and late.append(1), options={"time_limit": 9}
    )
    assert result.status == 1 and np.abs(result.con).max() < 1e-6 and np.count_nonzero(result.x) > len(b)


@pytest.mark.parametrize(
    "option", [{"maxiter": -1}, {"time_limit": -1}, {"tol": 0}, {"dual_feasibility_tolerance": 1}]
)
def test_an_invalid_value_of_an_option_is_warned_of_as_in_scipy(option):
    with pytest.warns(scipy.optimize.OptimizeWarning, match=next(iter(option))):
        assert linprog([-1, -2], [[1, 1]], [3], options=option).fun == -6


def test_the_log_counts_pivots(capsys):
    linprog([-1, -2], [[1, 1], [1, 3]], [3, 5], options={"disp": True, "maxiter": 200})
    assert re.search(r"optimal after (\d+ iterations and )?[1-9]\d* pivot", capsys.readouterr().out)
