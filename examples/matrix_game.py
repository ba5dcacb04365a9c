"""Both players' best mixed strategies in a zero-sum game, from one linear program."""

import numpy as np

from detlp_jit import linprog

# Rock, paper, scissors, where a win with rock pays double. Rows are our moves.
payoff = np.array([[0, -1, 2], [1, 0, -1], [-2, 1, 0]])
moves, replies = payoff.shape

# max v with v ≤ p·payoff[:, reply] for every reply, and p a probability vector
result = linprog(
    np.r_[np.zeros(moves), -1],
    A_ub=np.c_[-payoff.T, np.ones(replies)],
    b_ub=np.zeros(replies),
    A_eq=[np.r_[np.ones(moves), 0]],
    b_eq=[1],
    bounds=[(0, None)] * moves + [(None, None)],
)
ours, theirs = result.x[:moves], -result.ineqlin.marginals
print("our strategy:", ours, "theirs:", theirs, f"value: {result.x[-1]:.3f}")
assert np.isclose((ours @ payoff).min(), (payoff @ theirs).max())
