"""The kernels against what a researcher would otherwise use: `python -m benchmarks.kernels [section ...]`.

The section `layer` needs the extra `peers`.
"""

from __future__ import annotations

import sys

import numpy as np
import scipy.linalg
import scipy.sparse
from numba import njit

import detlp_jit as lp

from .families import grid_paths
from .measure import best_in_turns

MU = 0.01


def fresh_scores(A: np.ndarray, u: np.ndarray) -> np.ndarray:
    return lp.kernels.root_scores(lp.kernels.inverse_root(A, u), A, u)


def _numpy_scores(A: np.ndarray, u: np.ndarray, by_inverse: bool) -> np.ndarray:
    scaled = A * np.sqrt(u)
    L = np.linalg.cholesky(scaled @ scaled.T)
    if by_inverse:
        half = np.linalg.inv(L) @ scaled
    else:
        half = scipy.linalg.solve_triangular(L, scaled, lower=True, check_finite=False)
    return np.einsum("ij,ij->j", half, half)


def scores() -> None:
    print(
        "Leverage scores by Cholesky in NumPy, in the faster of two forms, over inverse_root and root_scores"
    )
    for d, n in ((10, 200), (30, 2000), (50, 20_000), (200, 10_000)):
        rng = np.random.default_rng(0)
        A, u = rng.standard_normal((d, n)), rng.uniform(0.5, 2, n)
        assert np.allclose(fresh_scores(A, u), _numpy_scores(A, u, True))
        ours, *theirs = best_in_turns(
            [
                lambda A=A, u=u: fresh_scores(A, u),
                lambda A=A, u=u: _numpy_scores(A, u, True),
                lambda A=A, u=u: _numpy_scores(A, u, False),
            ]
        )
        print(f"| {d}×{n:,} | {min(theirs) / ours:.2g} |", flush=True)


@njit
def forward_and_back(A, b, costs, w):
    points, gradients = np.empty(costs.shape), np.empty(costs.shape)
    for k in range(len(costs)):
        x, _, s = lp.kernels.central_point(A, b, costs[k], MU)
        points[k] = x
        gradients[k] = lp.kernels.central_gradient(A, x, s, w)[1]
    return points, gradients


def layer() -> None:
    """One thread each. diffcp solves the LP itself, so its points are within n·μ of ours in cost."""
    import diffcp

    A, b, costs = grid_paths(5, 256)
    (d, n), count = A.shape, len(costs)
    w = np.cos(np.arange(n))
    conic = scipy.sparse.csc_matrix(np.r_[A, -np.eye(n)]), np.r_[b, np.zeros(n)], {"z": d, "l": n}
    points = forward_and_back(A, b, costs, w)[0]

    def through_diffcp(method: str, mode: str) -> None:
        matrices, sides, cones = ([part] * count for part in conic)
        x, _, _, _, adjoint = diffcp.solve_and_derivative_batch(
            matrices,
            sides,
            list(costs),
            cones,
            n_jobs_forward=1,
            n_jobs_backward=1,
            solve_method=method,
            mode=mode,
        )
        adjoint([w] * count, [np.zeros(d + n)] * count, [np.zeros(d + n)] * count)
        assert np.abs(np.sum((points - x) * costs, axis=1)).max() <= n * MU

    forms = [(method, mode) for method in ("SCS", "Clarabel") for mode in ("lsqr", "dense")]
    calls = [lambda form=form: through_diffcp(*form) for form in forms]
    ours, *theirs = best_in_turns([lambda: forward_and_back(A, b, costs, w), *calls], rounds=3)
    print(f"{count} shortest paths, forward and back, take {ours * 1e3:.0f} ms. diffcp's time over that:")
    for form, seconds in zip(forms, theirs, strict=True):
        print(f"| {', '.join(form)} | {seconds / ours:.3g} |")


if __name__ == "__main__":
    for section in (scores, layer):
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            section()
