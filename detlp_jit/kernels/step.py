"""The arithmetic of Algorithm 3, around the projection that Algorithm 1 supplies.

A step changes μ = x·s by δ_μ = a·μ + b·∇Φ(μ/t − 1): the first term follows t down, and the second
pulls μ back towards t. The potential is Φ(r) = Σ cosh(λ·r).
"""

from __future__ import annotations

import math

import numpy as np

from ..compiler.jit import njit
from ..records import Vector


@njit
def potential_gradient(r: Vector, lam: float) -> Vector:
    """∇Φ(r) = λ·sinh(λ·r), where r = μ/t − 1 is the distance from the central path.

    Parameters
    ----------
    r : (n,) array
    lam : float
        The λ of the potential.

    Returns
    -------
    gradient : (n,) array

    Raises
    ------
    ValueError
        If r is not a vector.

    Examples
    --------
    >>> potential_gradient(np.array([0.0, 0.1]), 5.0).round(4).tolist()
    [0.0, 2.6055]
    """
    if r.ndim != 1:
        raise ValueError("r must be a vector")
    return lam * np.sinh(lam * r)


@njit
def step_coefficients(t: float, eps: float, gradient: Vector) -> tuple[float, float, float]:
    """The next t, and the a and b of δ_μ = a·μ + b·∇Φ:

        t' = (1 − ε/3√n)·t        a = t'/t − 1        b = −(ε/2)·t'/‖∇Φ‖

    On the central path ∇Φ = 0, and then b = 0.

    Parameters
    ----------
    t : float
        The parameter of the path, which is positive.
    eps : float
        The ε that sets the length of a step.
    gradient : (n,) array
        From `potential_gradient`.

    Returns
    -------
    t_new, a, b : float

    Raises
    ------
    ValueError
        If the gradient is empty, or t is not positive.

    Examples
    --------
    >>> step_coefficients(1.0, 1.5, np.array([3.0, 0.0, 0.0, 4.0]))
    (0.75, -0.25, -0.1125)
    """
    if gradient.ndim != 1:
        raise ValueError("gradient must be a vector")
    if gradient.size == 0 or not t > 0.0:
        raise ValueError("gradient must not be empty, and t must be positive")
    t_new = (1.0 - eps / (3.0 * math.sqrt(gradient.size))) * t
    norm = math.sqrt(np.sum(gradient * gradient))
    return t_new, t_new / t - 1.0, -0.5 * eps * t_new / norm if norm > 0.0 else 0.0


@njit
def split_step(u: Vector, scaled: Vector, projected: Vector) -> tuple[Vector, Vector]:
    """δ_x and δ_s with s·δ_x + x·δ_s = δ_μ, A·δ_x = 0, and δ_s in the row space of A.

    They are

        δ_x = √u·(scaled − projected)        δ_s = projected/√u

    Parameters
    ----------
    u : (n,) array
        x/s.
    scaled : (n,) array
        δ_μ/√μ.
    projected : (n,) array
        √U·M·√U times `scaled`.

    Returns
    -------
    dx, ds : (n,) array

    Raises
    ------
    ValueError
        If the sizes differ.

    Examples
    --------
    >>> [part.tolist() for part in split_step(np.array([4.0, 4.0]), np.array([1.0, 0.0]), np.full(2, 0.5))]
    [[1.0, -1.0], [0.25, 0.25]]
    """
    if u.ndim != 1 or scaled.ndim != 1 or projected.ndim != 1:
        raise ValueError("u, scaled and projected must be vectors")
    if scaled.size != u.size or projected.size != u.size:
        raise ValueError("u, scaled and projected must have the same size")
    root = np.sqrt(u)
    return root * (scaled - projected), projected / root
