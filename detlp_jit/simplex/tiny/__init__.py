"""The simplex method on the 8×8 inverse of a tiny problem: `start` and `pivots`, and both in `lanes`."""
