"""Methods that pivot, with a folder for each kind of problem: `tiny`, `dense`, `sparse`, and `precise`.

`kept` is what a Solver holds for them between solves.
"""
