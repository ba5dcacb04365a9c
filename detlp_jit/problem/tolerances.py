"""The tolerances that verdicts rest on. Each is a share of the magnitudes behind a number."""

# The rounding of one operation in doubles, and the error that sums in twice the precision are taken to have.
EPSILON, PRECISE_EPSILON = 1e-16, 1e-27
# A short sum that cancels to this is zero.
SUM_ROUNDING = 1e-15
# A residual up to this is the rounding of a solve in doubles. An answer in doubles may have no more.
ROUNDING = 1e-12
# A line is tied if both its slack and its multiplier are below this: doubles cannot tell their signs.
TIE = 1e-10
# Doubles may decide ties only if their errors are this small beside the least bound, and the least cost.
HIDDEN_BOUND, HIDDEN_COST = 1e-10, 1e-11
# The error of a datum that is not a short binary fraction, and so has probably been rounded.
DATA_ROUNDING = 1e-15
# Rather than be called infeasible, such data may move by this much, as if printed to 12 digits.
DATA_SLACK = 1e-11
# Where terms cancel by this factor, rounding is no excuse: the data count as they are.
STRAINED = 1e7
# A bound is far if it is this many times farther away than the size of its line.
FAR = 1e6
# The objective's estimated error may be this multiple of `tol`. The estimate is pessimistic.
RISK = 100.0
# The errors of a certificate, in natural units, stay below this share of its margin.
RAY_LEAK = 1e-8
# In doubles, it may have a wrong sign only by this much.
WRONG_SIGN = 4e-15
