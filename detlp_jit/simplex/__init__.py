"""Methods that pivot: for few variables; on a tableau; on a factored basis; and in twice the precision.

`tiny`, `small`, `revised` and `precise` are their doors. `kept` is what a Solver holds between solves.
"""
