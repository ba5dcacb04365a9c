"""Matrices for the engine: the caller's rows, the scaled columns, and dense Cholesky factors.

Nothing here knows about bounds, costs or methods.
"""
