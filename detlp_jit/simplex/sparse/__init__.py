"""The revised simplex methods, on a sparse LU factor of the `basis`.

`revised` is the door. It runs the `crossover` from an interior point, then the `dual` and the `primal`
method, and lets `refine` decide the ties of the `vertex`.
"""
