"""The simplex method on the 8×8 inverse of a tiny problem: its `start`, and its `pivots`."""
