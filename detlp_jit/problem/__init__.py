"""What all methods share: the checked problem, its scale factors, the record of a run, and the one judge.

A method only proposes. `verdict` decides every status, on the caller's own data.
"""
