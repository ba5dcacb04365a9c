"""The long-step interior-point method.

`search` runs it and restarts it, `long_step` takes one step, `newton` states the linear system, and
`normal` factors it, with weights that `lazy` lets go stale.
"""
