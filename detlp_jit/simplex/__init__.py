"""Methods that pivot: a dense tableau; and on a factored basis, the revised methods and the crossover.

Their answers are vertices, and go to the same judge as those of long steps.
"""
