"""The paper's data structure on its own: a weighted projection under slowly changing weights."""

import numpy as np

from detlp_jit import projection_init, projection_update, projection_work

rng = np.random.default_rng(0)
d, n = 100, 300
A, u, v = rng.standard_normal((d, n)), np.ones(n), rng.uniform(1, 2, n)
state = projection_init(A, u, v, np.sqrt(v), eps_mp=0.1)

for _ in range(1000):
    u, v = u * np.exp(0.005 * rng.standard_normal(n)), v * np.exp(0.01 * rng.standard_normal(n))
    u_approx, v_approx, fv_approx, r = projection_update(state, u, v, np.sqrt(v))

scaled = A * np.sqrt(u_approx)
error = np.abs(r - scaled.T @ np.linalg.solve(scaled @ scaled.T, scaled @ fv_approx)).max()
print(projection_work(state), f"\nerror against the direct formula: {error:.1e}")
assert error < 1e-10
