"""The Newton system of a long step.

With residuals r_p, r_b, r_d and a target T for each pair:

    A·dx - dw = r_p            dp = sign·dv + r_b
    Kᵀdy + Σ sign·dz = r_d     z·dp + p·dz = T                 where K = [A, -I].

Eliminating dp, dz and dw leaves, with D = Σ z/p for x and E = 1/D for w,

    -D·dx + Aᵀdy = f           A·dx + E·dy = r.

One of dx and dy is the *long* unknown a, which is eliminated too, and the other the *short* one s:

    -σH·a + Bᵀs = F            B·a + σJ·s = R                  σ = 1 if B = A, and -1 if B = Aᵀ.

`correct` improves a direction by solving for what it still misses. So every corrector also
refines away the error left by stale weights, single precision and regularisation.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import add_scaled, assign, clip, dot, magnitude, scratch, zeros
from ..compiler.jit import allocating, kernel
from ..compiler.simd import blocks, fma, if_positive, larger, peak, splat
from ..linalg.columns import Columns, multiply, multiply_transposed
from ..linalg.watch import goes_on
from ..records import Matrix, Vector
from .lazy import Weights
from .normal import Normal, solve_normal
from .prepare import Form, fold, spread

# No weight exceeds this multiple of that of a centred variable of the same size. It gives free
# variables a finite weight. Larger values need less refinement, and cost digits in G.
_WEIGHT_CAP, _SINGLE_CAP = 1e3, 10.0
# A free variable that is far above the typical size gets only this multiple, or it would drown the rest of G.
_OWN_SIZE_CAP = 10.0

# Conjugate gradients stop in a direction where G is this much flatter than its diagonal. There the rows are
# dependent, and a step would only amplify rounding.
_FLAT = 1e-8
# The watcher gets a turn after so many of their rounds.
_ROUNDS_PER_TURN = 32


class Vectors(NamedTuple):
    """An iterate or a direction. The parts are views of `all`."""

    all: Vector
    v: Vector
    y: Vector
    Ax: Vector
    Aty: Vector
    p: Vector
    z: Vector


class Residuals(NamedTuple):
    primal: Vector
    bounds: Vector
    dual: Vector


class System(NamedTuple):
    """The diagonals at the current iterate, and workspace."""

    live: Vector  # 1 for a pair that takes part
    over_p: Vector
    over_z: Vector
    D: Vector
    f: Vector
    defect: Vector
    target: Vector
    saved_target: Vector
    E: Vector
    r: Vector
    uncapped: Vector  # 1 for a long unknown whose weight is 1/H
    long: Vector
    weighted: Vector
    missing: Vector  # this and the next two are the vectors of conjugate gradients, on the short side
    solved: Vector
    search: Vector
    scratch: Matrix  # two vectors over the pairs


@allocating
def new_vectors(form: Form) -> Vectors:
    pairs, m = form.sign.size, form.b.size
    y, Aty = 3 * pairs, 3 * pairs + 2 * m
    whole = zeros(Aty + form.split)
    return Vectors(
        all=whole,
        v=whole[:pairs],
        p=whole[pairs : 2 * pairs],
        z=whole[2 * pairs : y],
        y=whole[y : y + m],
        Ax=whole[y + m : Aty],
        Aty=whole[Aty:],
    )


@allocating
def new_system(form: Form) -> tuple[Residuals, System]:
    pairs, rows = form.sign.size, form.b.size
    long, short = (rows, form.split) if form.transposed else (form.split, rows)
    system = System(
        live=zeros(pairs),
        over_p=zeros(pairs),
        over_z=zeros(pairs),
        D=zeros(pairs),
        f=zeros(pairs),
        defect=zeros(pairs),
        target=zeros(pairs),
        saved_target=zeros(pairs),
        E=zeros(rows),
        r=zeros(rows),
        uncapped=zeros(long),
        long=zeros(long),
        weighted=zeros(long),
        missing=zeros(short),
        solved=zeros(short),
        search=zeros(short),
        scratch=scratch((2, pairs)),
    )
    return Residuals(primal=zeros(rows), bounds=zeros(pairs), dual=zeros(pairs)), system


@kernel
def sides(form: Form, for_x: Vector, for_y: Vector) -> tuple[Vector, Vector]:
    """Two vectors that go with x and y, as those that go with the long and the short unknown."""
    return (for_y, for_x[: form.split]) if form.transposed else (for_x[: form.split], for_y)


@kernel
def multiply_out(form: Form, B: Columns, point: Vectors) -> None:
    """Compute Ax and Aᵀy afresh."""
    a, s = sides(form, point.v, point.y)
    Bts, Ba = sides(form, point.Aty, point.Ax)
    multiply(B, a, Ba)
    multiply_transposed(B, s, Bts)


@kernel
def find_residuals(form: Form, point: Vectors, cost_weight: float, residuals: Residuals) -> None:
    primal = residuals.primal
    bounds = residuals.bounds
    dual = residuals.dual
    sign = form.sign
    split = form.split
    variables = form.cost.size
    spread(form, point.v)
    for k in blocks(0, sign.size):
        bounds[k] = abs(sign[k]) * (sign[k] * point.v[k] - form.bound[k] - point.p[k])
        dual[k] = 0.0 - sign[k] * point.z[k]
    fold(form, dual)
    for k in blocks(0, split):
        dual[k] += cost_weight * form.cost[k] - point.Aty[k]
    for k in blocks(0, primal.size):
        primal[k] = form.b[k] - point.Ax[k]
    w = point.v[split:]
    w_dual = dual[split:]
    w_sign = sign[split:]
    for k in blocks(0, variables - split):
        primal[k] += w[k]
        w_dual[k] += abs(w_sign[k]) * point.y[k]


@kernel
def weigh(form: Form, point: Vectors, mu: float, single: bool, system: System, u: Vector) -> None:
    """Set the diagonals of the system, and the exact weights u = 1/H."""
    for k in blocks(0, form.sign.size):
        system.over_p[k] = 1.0 / point.p[k]
        system.over_z[k] = if_positive(point.z[k], 1.0 / point.z[k], 0.0)
        system.D[k] = point.z[k] * system.over_p[k]
    fold(form, system.D)
    w_D = system.D[form.split :]
    for k in blocks(0, form.cost.size - form.split):
        system.E[k] = if_positive(w_D[k], 1.0 / w_D[k], 0.0)
    H, a = sides(form, system.D, system.E)[0], sides(form, point.v, point.y)[0]
    cap = _SINGLE_CAP if single else _WEIGHT_CAP
    typical = clip(dot(a, a) / larger(a.size, 1), 1e-6, 1.0)
    for k in blocks(0, u.size):
        square = a[k] * a[k]
        least = mu / if_positive(
            H[k], _WEIGHT_CAP * (square + 1.0), fma(_OWN_SIZE_CAP, square, cap * typical)
        )
        u[k] = 1.0 / larger(H[k], least)
        system.uncapped[k] = if_positive(H[k] - least, 1.0, 0.0)


@kernel
def _right_sides(form: Form, point: Vectors, residuals: Residuals, system: System) -> None:
    f, r = system.f, system.r
    for k in blocks(0, f.size):
        f[k] = form.sign[k] * ((point.z[k] * residuals.bounds[k] - system.target[k]) * system.over_p[k])
    fold(form, f)
    add_scaled(f, 1.0, residuals.dual[: form.cost.size])
    assign(r, residuals.primal)
    w_f = f[form.split :]
    for k in blocks(0, form.cost.size - form.split):
        r[k] -= system.E[k] * w_f[k]


@kernel
def _expand(form: Form, point: Vectors, residuals: Residuals, system: System, step: Vectors) -> None:
    """Recover dw, dp and dz.

    As in the paper, the error of a stale weight goes into complementarity, where the next
    step centres it away, and never into feasibility.
    """
    split = form.split
    sign = form.sign
    defect = system.defect
    dw = step.v[split:]
    w_f = system.f[split:]
    w_defect = defect[split:]
    for k in blocks(0, form.cost.size - split):
        dw[k] = 0.0 - system.E[k] * (step.y[k] + w_f[k])
        if form.transposed:
            w_defect[k] = system.uncapped[k] * (step.Ax[k] - residuals.primal[k] - dw[k])
            dw[k] += w_defect[k]
    if not form.transposed:
        for k in blocks(0, split):
            missed = (system.f[k] - step.Aty[k]) / system.D[k] + step.v[k]
            defect[k] = if_positive(system.uncapped[k], missed, 0.0)
    spread(form, step.v)
    spread(form, defect)
    for k in blocks(0, sign.size):
        z = point.z[k]
        step.p[k] = dp = sign[k] * step.v[k] + residuals.bounds[k]
        step.z[k] = (system.target[k] + z * (sign[k] * defect[k] - dp)) * system.over_p[k]


@kernel
def correct(
    form: Form,
    B: Columns,
    normal: Normal,
    weights: Weights,
    point: Vectors,
    residuals: Residuals,
    system: System,
    step: Vectors,
    tolerance: float,
    most_rounds: int,
) -> int:
    """Move `step` to the solution for the system's target. Returns the number of rounds.

    With an infinite tolerance, that is one solve with the factor. Otherwise it is conjugate gradients.
    """
    _right_sides(form, point, residuals, system)
    a, s = sides(form, step.v, step.y)
    Bts, Ba = sides(form, step.Aty, step.Ax)
    H, J = sides(form, system.D, system.E)
    F, R = sides(form, system.f, system.r)
    missing = system.missing
    solved = system.solved
    search = system.search
    long, sigma = system.long, -1.0 if form.transposed else 1.0
    for k in blocks(0, a.size):
        a[k] -= weights.direct[k] * fma(H[k], a[k], sigma * (F[k] - Bts[k]))
    multiply(B, a, Ba)
    for k in blocks(0, s.size):
        missing[k] = sigma * (R[k] - Ba[k]) - J[k] * s[k]
        search[k] = 0.0
    length, previous = 1.0, math.inf
    rounds = 0
    while rounds < most_rounds:
        rounds += 1
        if rounds % _ROUNDS_PER_TURN == 0 and not goes_on(normal.watch):
            break
        assign(solved, missing)
        solve_normal(normal, solved)
        progress = dot(solved, missing)
        for k in blocks(0, s.size):
            search[k] = fma(progress / previous, search[k], solved[k])
        multiply_transposed(B, search, long)
        if tolerance < math.inf:
            for k in blocks(0, a.size):
                system.weighted[k] = weights.stale[k] * long[k]
            multiply(B, system.weighted, solved)
            for k in blocks(0, s.size):
                solved[k] = fma(J[k], search[k], solved[k])
            curvature = dot(search, solved)
            if not (progress > 0.0 and curvature > _FLAT * progress):
                break
            length, previous = progress / curvature, progress
            add_scaled(missing, -length, solved)
        add_scaled(s, length, search)
        for k in blocks(0, a.size):
            Bts[k] = fma(length, long[k], Bts[k])
            a[k] = fma(sigma * length * weights.stale[k], long[k], a[k])
        if not magnitude(missing) > tolerance:
            break
    _expand(form, point, residuals, system, step)
    return rounds


@kernel
def step_errors(
    form: Form, B: Columns, point: Vectors, residuals: Residuals, system: System, step: Vectors
) -> tuple[float, float]:
    """Complete the step's products, and return its errors in the primal and dual equations."""
    _right_sides(form, point, residuals, system)
    a, s = sides(form, step.v, step.y)
    Bts, Ba = sides(form, step.Aty, step.Ax)
    H, J = sides(form, system.D, system.E)
    F, R = sides(form, system.f, system.r)
    sigma = -1.0 if form.transposed else 1.0
    multiply(B, a, Ba)
    long = short = splat(0.0)
    for k in blocks(0, s.size):
        short = larger(short, abs(R[k] - Ba[k] - sigma * J[k] * s[k]))
    for k in blocks(0, a.size):
        long = larger(long, (1.0 - system.uncapped[k]) * abs(F[k] - Bts[k] + sigma * H[k] * a[k]))
    return (peak(long), peak(short)) if form.transposed else (peak(short), peak(long))
