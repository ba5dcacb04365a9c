"""The dual simplex method for a dense block, whose work follows the size of the answer.

`block` holds the data, `inverse` the basis, and `vertex` the values at it. `ratio` and `dual` make the
pivots, and `solve` is the door.
"""
