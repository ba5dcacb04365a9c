"""Independent references: HiGHS, and checks of answers and certificates in plain NumPy."""

import os
import subprocess
import sys
import textwrap
from fractions import Fraction

import flint
import highspy
import numpy as np
import scipy.sparse

from detlp_jit import Model, Status

INF = np.inf


def run_python(script, folder=None, **environment):
    """The lines that a script prints in a process of its own."""
    command = [sys.executable, "-c", textwrap.dedent(script)]
    return subprocess.check_output(
        command, cwd=folder, env=os.environ | environment, text=True, timeout=900
    ).splitlines()


def general(A, b, c):
    """Standard form as a Model."""
    return Model(A, b, b, c, np.zeros(len(c)), np.full(len(c), INF))


def _random_bounds(rng, centre, weights):
    kind = rng.choice(5, centre.size, p=weights)  # lower, upper, both, fixed, free
    lower = np.where((kind == 1) | (kind == 4), -INF, centre - rng.integers(0, 3, centre.size))
    upper = np.where((kind == 0) | (kind == 4), INF, centre + rng.integers(0, 3, centre.size))
    return np.where(kind == 3, centre, lower), np.where(kind == 3, centre, upper)


def random_model(seed, size=9):
    """Small integer data with every kind of bound and row. Mostly degenerate."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, size), rng.integers(1, size)
    A = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < rng.uniform(0.3, 1))
    if rng.random() < 0.3:
        A[rng.integers(m)] = rng.integers(-2, 3) * A[rng.integers(m)]
    if rng.random() < 0.3:
        A[rng.integers(m)] = A[rng.integers(m)] - A[rng.integers(m)]
    c = rng.integers(-3, 4, n)
    if rng.random() < 0.3:
        j, k, factor = rng.integers(n), rng.integers(n), rng.integers(-2, 3)
        A[:, j], c[j] = factor * A[:, k], factor * c[k]
    x = rng.integers(-2, 3, n).astype(float)
    activity = A @ x + (rng.integers(-3, 4, m) if rng.random() < 0.35 else 0)
    lower, upper = _random_bounds(rng, x, [0.35, 0.15, 0.25, 0.08, 0.17])
    row_lower, row_upper = _random_bounds(rng, activity, [0.25, 0.25, 0.17, 0.28, 0.05])
    return Model(A.astype(float), row_lower, row_upper, c.astype(float), lower, upper)


def rescaled(model, seed, decades, exactly=False):
    """The same problem in other units, with the same optimum.

    Unless they are powers of two, rounding can change a verdict without an optimum: parallel rows then meet.
    """
    rng = np.random.default_rng([seed, 1])
    rows, columns = (10.0 ** rng.uniform(-decades, decades, k) for k in model.A.shape)
    if exactly:
        rows, columns = (2.0 ** np.round(np.log2(units)) for units in (rows, columns))
    A, row_lower, row_upper, c, lower, upper = model[:6]
    scaled = rows[:, None] * A * columns
    return Model(scaled, rows * row_lower, rows * row_upper, c * columns, lower / columns, upper / columns)


def _run_highs(model, c):
    A = scipy.sparse.csc_array(model.A)
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = A.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = c, model.lower, model.upper
    lp.row_lower_, lp.row_upper_ = model.row_lower, model.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("presolve", "off")  # Its presolve can call an unbounded problem infeasible.
    solver.passModel(lp)
    solver.run()
    return solver.getModelStatus() == highspy.HighsModelStatus.kOptimal, solver.getObjectiveValue()


def highs(model):
    """(status, objective). Feasibility is settled on its own, so no verdict is ambiguous."""
    solved, objective = _run_highs(model, model.c)
    if solved:
        return Status.OPTIMAL, objective
    return Status.UNBOUNDED if _run_highs(model, 0 * model.c)[0] else Status.INFEASIBLE, None


def highs_on_file(path, written=None):
    """The optimum that HiGHS finds for a file, or None. It may also write the model to another."""
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    if solver.readModel(str(path)) == highspy.HighsStatus.kError:
        return None
    if written is not None:
        return solver.writeModel(str(written))
    solver.run()
    return (
        solver.getObjectiveValue() if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal else None
    )


def check_conflict(model, conflict, irreducible=True):
    """HiGHS finds the bounds infeasible. It, or exact arithmetic, finds them feasible without any one."""
    members = [(field, k) for field, indices in conflict._asdict().items() for k in indices]

    def status(kept):
        bounds = {
            field: np.full(len(getattr(model, field)), INF if "upper" in field else -INF)
            for field in conflict._fields
        }
        for field, k in kept:
            bounds[field][k] = getattr(model, field)[k]
        return highs(model._replace(c=0 * model.c, **bounds))[0]

    assert status(members) == Status.INFEASIBLE
    if irreducible and any(
        status([other for other in members if other != member]) != Status.OPTIMAL for member in members
    ):
        # The rest may hold only at values too large for HiGHS. They do hold if their normals are independent.
        A, unit = scipy.sparse.csr_array(model.A), scipy.sparse.eye_array(len(model.c), format="csr")
        normals = scipy.sparse.vstack(
            [(A if "row" in field else unit)[[k]] for field, k in members]
        ).toarray()
        whole = [
            [int(Fraction(repr(value)) * 10**40) for value in row.tolist()] for row in normals.T if row.any()
        ]
        weights, nullity = flint.fmpz_mat(whole).nullspace()
        assert nullity == 1 and all(weights[k, 0] != 0 for k in range(len(members)))


def same_model(ours, theirs):
    A, B = (scipy.sparse.csr_array(model.A) for model in (ours, theirs))
    vectors = all(
        np.asarray(ours[k], float).tobytes() == np.asarray(theirs[k], float).tobytes() for k in range(1, 6)
    )
    return A.shape == B.shape and (A != B).nnz == 0 and vectors and ours[6:8] == theirs[6:8]


def _least(weights, lower, upper, noise):
    """The least of weights·v over a box. A weight within `noise` of 0 may face a huge bound."""
    bound = np.where(weights > 0, lower, upper)
    endless = (np.abs(bound) >= 1e20) | ((np.abs(bound) >= 1e12) & (np.abs(weights) <= noise))
    assert np.all((np.abs(weights) <= noise)[endless]), "a multiplier has the wrong sign"
    return weights[~endless] @ bound[~endless]


def check_feasible(model, x, tol=1e-8):
    assert np.all((model.lower <= x) & (x <= model.upper))
    activity = model.A @ x
    violation = np.maximum(model.row_lower - activity, activity - model.row_upper)
    assert np.all(violation <= tol * (1 + np.abs(activity) + abs(model.A) @ np.abs(x)))


def check(model, result, tol=1e-8):
    """Verify whatever the result claims, from the model alone."""
    A, row_lower, row_upper, c, lower, upper = model[:6]
    x, y, ray = result.x, result.y, result.ray
    if result.status == Status.OPTIMAL:
        check_feasible(model, x, tol)
        s, noise = c - A.T @ y, tol * (1 + np.abs(c) + abs(A).T @ np.abs(y))
        assert np.all(np.abs(result.s - s) <= 1e-4 * noise)
        dual = _least(y, row_lower, row_upper, 0.0) + _least(s, lower, upper, noise)
        assert abs(c @ x - dual) <= 2 * tol * (1 + abs(c @ x))
        assert abs(result.objective - model.offset - c @ x) <= 1e-12 * (1 + np.abs(c) @ np.abs(x))
        assert ray.size == 0
    elif result.status == Status.INFEASIBLE:
        noise = 1e-9 * (abs(A).T @ np.abs(ray))
        assert _least(ray, row_lower, row_upper, 0.0) + _least(-(A.T @ ray), lower, upper, noise) > 0
    else:
        assert result.status == Status.UNBOUNDED
        check_feasible(model, x, tol)
        assert c @ ray < 0
        assert np.all(ray[lower > -1e20] >= 0) and np.all(ray[upper < 1e20] <= 0)
        change, noise = A @ ray, 1e-9 * (abs(A) @ np.abs(ray))
        assert np.all((change >= -noise)[row_lower > -1e20]) and np.all((change <= noise)[row_upper < 1e20])


def check_basis(model, result):
    """The basis is regular, the other lines sit on a bound, and basic multipliers vanish."""
    m, n = model.A.shape
    assert result.basis.size == np.unique(result.basis).size == m
    basic = np.isin(np.arange(n + m), result.basis)
    A = scipy.sparse.csr_array(model.A)
    kernel = A[~basic[n:]][:, basic[:n]].toarray()
    if kernel.size and np.linalg.slogdet(kernel)[0] == 0:  # It may be singular only to doubles.
        assert flint.fmpq_mat(
            [[flint.fmpq(*v.as_integer_ratio()) for v in row] for row in kernel.tolist()]
        ).det()
    x, activity = result.x, A @ result.x
    free = np.isinf(model.lower) & np.isinf(model.upper)
    assert np.all(((x == model.lower) | (x == model.upper) | (free & (x == 0)))[~basic[:n]])
    slack = np.minimum(np.abs(activity - model.row_lower), np.abs(activity - model.row_upper))
    tight = ~basic[n:] & np.isfinite(slack)
    assert np.all((slack <= 1e-8 * (1 + abs(A) @ np.abs(x)))[tight])
    assert np.all(result.y[basic[n:]] == 0)
    assert np.all((np.abs(result.s) <= 1e-8 * (1 + np.abs(model.c) + abs(A).T @ np.abs(result.y)))[basic[:n]])


def meets_theorem(A, b, c, radius, delta, x, optimum=None):
    """Both bounds of Theorem 1.1."""
    optimum = highs(general(A, b, c))[1] if optimum is None else optimum
    close = np.linalg.norm(A @ x - b, 1) <= delta * (radius * np.abs(A).sum() + np.linalg.norm(b, 1))
    return x.min() >= 0 and close and c @ x <= optimum + delta * np.linalg.norm(c, np.inf) * radius
