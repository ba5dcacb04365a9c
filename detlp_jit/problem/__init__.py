"""What all methods share: the checked problem, its scale factors, the record of a run, and the judge.

A method only proposes. `verdict` decides every status, on the caller's own data, and `tiny` has its short
form. `tolerances` holds what those rest on, and `work` what each method costs.
"""
