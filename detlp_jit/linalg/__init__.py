"""Matrices for the engine: the caller's rows, the scaled columns, and Cholesky and LU factors.

Those are dense or sparse. Nothing here knows about bounds, costs or methods.
"""
