"""The two simplex methods for dense problems.

A problem that fits in the cache gets a `tableau`, whose door is `tableau_solve`. A larger one gets the dual
method on a k×k inverse, whose work follows the size of the answer: `block` holds its data, `inverse` the
basis, and `vertex` the values there. `ratio` and `dual` make its pivots, and `solve` is its door.
"""
