"""Solve one small problem in standard form, and read the answer."""

import numpy as np

from detlp_jit import solve

# Blend 100 kg of feed with 18 kg of protein and 4 kg of fat from four ingredients, at least cost.
A = np.array([[1.0, 1.0, 1.0, 1.0], [0.09, 0.44, 0.12, 0.20], [0.04, 0.02, 0.02, 0.10]])
b = np.array([100.0, 18.0, 4.0])
c = np.array([0.20, 0.45, 0.18, 0.40])

result = solve(A, b, c)
print(f"{result.status.name}: cost {result.objective:.4f}")
print("kg of each ingredient:", result.x.round(3))
print(f"one more kg of protein would cost {result.y[1]:.4f}")
