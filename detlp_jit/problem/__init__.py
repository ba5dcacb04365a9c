"""What all methods share: the checked problem, its scale factors, presolve, and the one judge.

A method only proposes. `verdict` decides every status, on the caller's own data.
"""
