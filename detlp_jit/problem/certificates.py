"""The judge's measurements of a certificate of infeasibility, or of an improving ray.

Either has *weights*, which the method gives: on the rows, or on the variables. The other lines get *sums*:
-Aᵀ·ray, or A·ray. A sum *leaks* if it ought to be zero, since no near bound stands on its side, and is not.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import fill, magnitude
from ..compiler.jit import kernel
from ..compiler.linking import entry
from ..compiler.simd import if_positive, larger, parts, peak, smaller, splat
from ..linalg.rows import column_of
from ..linalg.twofold import add_product
from ..records import Vector
from .figures import activate_precisely, reduce_precisely
from .problem import Problem
from .proposal import BASIS, LOW_WORDS, Ending, Proposal
from .scaling import Units
from .tolerances import DATA_SLACK, FAR, ROUNDING, TIE, WRONG_SIGN

# A ray is measured at this multiple, so that its products with subnormal entries of A do not vanish.
_LIFT = 2.0**128


class Margin(NamedTuple):
    margin: float  # by which it proves its claim, if the leaks are taken for zeros
    terms: float  # the magnitudes that sum to that
    leak: float  # the largest, as a share of its terms
    leaked: float  # their sum, in natural units
    at_risk: float  # the most that they can take from the margin, at any point within the bounds


class Shape(NamedTuple):
    """What says whether a small change of the weights can close the leaks, and spoil no sign."""

    clearance: float  # the least weight as a share of the largest, and the least sum as a share of its terms
    is_regular: bool  # whether the sums that cancel are fewer than the weights, so that all can be zero
    tied_terms: float  # their terms, times their lines' sizes at the point
    weights: float  # ‖weights‖₁
    reach: float  # the terms of all sums, at a point of size 1 in natural units


class Certificate(NamedTuple):
    proof: Margin
    shape: Shape


@kernel
def _signed(value: float, may_rise: bool, may_fall: bool) -> float:
    return value if (may_rise and value > 0.0) or (may_fall and value < 0.0) else 0.0


@kernel
def _may_underflow(coefficients: Vector, ray: Vector) -> bool:
    """Whether a violation could vanish in a product of the two, or a weight when the ray is normalised."""
    least, size = splat(1.0), magnitude(ray)
    for part in parts(0, coefficients.size):
        least = smaller(least, if_positive(abs(coefficients[part]), abs(coefficients[part]), 1.0))
    for value in ray:
        if value != 0.0 and (peak(0.0 - least) * value == 0.0 or value / size == 0.0):
            return True
    return not math.isfinite(size)


@kernel
def _limit_by_row(problem: Problem, i: int, sign: float, sums: Vector, limit: Vector) -> None:
    """From sign·A[i]·x ≤ its bound: how far each variable can go on the side of its sum."""
    A = problem.A
    lower = problem.lower
    upper = problem.upper
    n = problem.c.size
    room = abs(upper[n + i] if sign > 0.0 else lower[n + i])
    open_ends, last_open = 0, -1
    for at in range(A.starts[i], A.starts[i + 1] if room < math.inf else 0):
        j, entry = column_of(A, i, at), sign * A.values[at]
        term = abs(entry * (lower[j] if entry > 0.0 else upper[j]))
        if term == math.inf:
            open_ends += 1
            last_open = j
        elif entry != 0.0:
            room += term
    for at in range(A.starts[i], A.starts[i + 1] if room < math.inf and open_ends < 2 else 0):
        j, entry = column_of(A, i, at), sign * A.values[at]
        if entry != 0.0 and (entry > 0.0) == (sums[j] < 0.0) and (open_ends == 0 or j == last_open):
            limit[j] = smaller(limit[j], 2.0 * room / abs(entry))


@kernel
def _is_leak(problem: Problem, units: Units, proposal: Proposal, k: int) -> bool:
    value = proposal.ray[k]
    bound = abs(problem.lower[k] if value > 0.0 else problem.upper[k])
    return bound == math.inf or (bound > FAR * units.primal[k] and abs(value) <= ROUNDING * proposal.size[k])


@kernel
def _risk_of_leaks(problem: Problem, units: Units, proposal: Proposal, limit: Vector) -> float:
    """A leak is harmless on a variable that a far bound, or a single row, keeps from running off."""
    ray = proposal.ray
    n = problem.c.size
    at_risk = 0.0
    for j in range(n):
        limit[j] = abs(problem.lower[j] if ray[j] > 0.0 else problem.upper[j])
    for i in range(ray.size - n):
        _limit_by_row(problem, i, 1.0, ray, limit)
        _limit_by_row(problem, i, -1.0, ray, limit)
    for j in range(n):
        if ray[j] != 0.0 and _is_leak(problem, units, proposal, j):
            at_risk += abs(ray[j]) * limit[j]
    return at_risk


@kernel
def _measure_conflict(problem: Problem, units: Units, proposal: Proposal) -> Margin:
    lower = problem.lower
    upper = problem.upper
    n = problem.c.size
    ray = proposal.ray
    low = proposal.ray_low
    size = proposal.size
    for k in range(n, ray.size):
        ray[k] = _signed(ray[k], lower[k] > -math.inf, upper[k] < math.inf)
        size[k] = abs(ray[k])
    reduce_precisely(problem, 0.0, ray, low, size)
    margin = carry = terms = leak = leaked = at_risk = 0.0
    for k in range(ray.size):
        if ray[k] == 0.0:
            continue
        if _is_leak(problem, units, proposal, k):
            leak = larger(leak, abs(ray[k]) / size[k])
            leaked += abs(ray[k]) * units.primal[k]
        else:
            bound = lower[k] if ray[k] > 0.0 else upper[k]
            margin, carry = add_product(margin, carry, bound, ray[k], low[k])
            terms += size[k] * abs(bound)
    if leak > 0.0:  # The low words of the sums have been used, and serve as scratch.
        at_risk = _risk_of_leaks(problem, units, proposal, low) if leak <= ROUNDING else math.inf
    margin = 0.0 if _may_underflow(problem.A.values, ray[n:]) else margin + carry
    return Margin(margin, terms, leak, leaked, at_risk)


@kernel
def _measure_ray(problem: Problem, units: Units, proposal: Proposal) -> Margin:
    lower = problem.lower
    upper = problem.upper
    n = problem.c.size
    ray = proposal.ray
    low = proposal.ray_low
    size = proposal.size
    terms = leak = leaked = 0.0
    for j in range(n):
        ray[j] = _signed(ray[j], upper[j] == math.inf, lower[j] == -math.inf)
        low[j] = low[j] if ray[j] != 0.0 else 0.0
        terms += abs(problem.c[j] * ray[j])
    margin = -activate_precisely(problem, ray, low, size)
    for k in range(n, ray.size):
        error = abs(ray[k] - _signed(ray[k], upper[k] == math.inf, lower[k] == -math.inf))
        if error != 0.0:
            leak = larger(leak, error / size[k] if error <= size[k] else math.inf)
            leaked += error * units.objective / units.primal[k]
    margin = 0.0 if _may_underflow(problem.A.values, ray[:n]) else margin
    return Margin(margin, terms, leak, leaked, math.inf if leak > 0.0 else 0.0)


@kernel
def _measure_shape(problem: Problem, units: Units, proposal: Proposal, is_conflict: bool) -> Shape:
    """Without a basis, a method answers for the conditioning of free variables and of equations alone."""
    ray = proposal.ray
    size = proposal.size
    n = problem.c.size
    surplus = 0
    clearance = 1.0
    least = math.inf
    largest = tied_terms = weights = reach = 0.0
    for k in range(ray.size):
        value, unit = abs(ray[k]), units.primal[k]
        if (k >= n) == is_conflict:
            if value > 0.0:
                natural = value * unit if is_conflict else value / unit
                least, largest = smaller(least, natural), larger(largest, natural)
                weights += value
                surplus += 1
            continue
        reach += size[k] * (unit if is_conflict else units.objective / unit)
        if value > TIE * size[k]:
            clearance = smaller(clearance, value / size[k])
        elif size[k] > 0.0:
            lower, upper = problem.lower[k], problem.upper[k]
            is_covered = (lower == -math.inf and upper == math.inf) if is_conflict else lower == upper
            surplus -= 1 if is_covered or proposal.has[BASIS] else ray.size
            tied_terms += size[k] * abs(proposal.primal[k] if is_conflict else proposal.dual[k])
    return Shape(smaller(clearance, least / largest), surplus > 0, tied_terms, weights, reach)


@kernel
def _scale_ray(proposal: Proposal, factor: float) -> None:
    for k in parts(0, proposal.ray.size):
        proposal.ray[k] *= factor
        proposal.ray_low[k] *= factor


@kernel
def is_promising(proof: Margin) -> bool:
    """Whether a method in doubles has done all that it can for a certificate. The judge may ask for more."""
    return proof.margin > DATA_SLACK * proof.terms and proof.leak <= WRONG_SIGN


@entry()
def measure_certificate(problem: Problem, units: Units, proposal: Proposal, claim: Ending) -> Certificate:
    """Give the weights their legal signs, and complete the sums. The figures share an arbitrary factor."""
    if not proposal.has[LOW_WORDS]:
        fill(proposal.ray_low, 0.0)
    _scale_ray(proposal, _LIFT)
    if claim == Ending.CONFLICT:
        proof = _measure_conflict(problem, units, proposal)
    else:
        proof = _measure_ray(problem, units, proposal)
    shape = _measure_shape(problem, units, proposal, claim == Ending.CONFLICT)
    _scale_ray(proposal, 1.0 / _LIFT)
    return Certificate(proof, shape)
