"""Reductions: each gives an easier problem, and the means to undo it.

They are the presolves, the dual form of a tall problem, and orthogonal mixing. None gives a verdict.
"""
