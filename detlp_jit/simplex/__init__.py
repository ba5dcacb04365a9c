"""Methods that pivot: a basis, the revised simplex methods on it, and the crossover.

Their answers are vertices, and go to the same judge as those of long steps.
"""
