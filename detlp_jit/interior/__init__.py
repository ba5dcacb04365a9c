"""The long-step interior-point method.

`search` runs it, `long_step` takes one step, `newton` states the linear system, and
`normal` factors it, in the way that `plan` has found cheapest and with weights that `lazy` lets go stale.
"""
