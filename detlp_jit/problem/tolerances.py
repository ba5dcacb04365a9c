"""Every tolerance that a verdict rests on. Most are shares of the magnitudes behind a number."""

# The judge

# The rounding of one operation, in doubles and in twice the precision.
EPSILON, PRECISE_EPSILON = 1e-16, 1e-32
# The largest residual that a solve in either precision may leave.
ROUNDING, PRECISE_ROUNDING = 1e-12, 1e-24
# A short sum that cancels to this is zero.
SUM_ROUNDING = 1e-15
# A sign is known if the number is this many times its error, and in doubles also above the second share.
CLEAR, TIE = 30.0, 1e-10
# Doubles may take a tie for an exact zero if their error is this far below the last bit of the data.
HIDDEN = 1e-9
# Twice the precision has the last word on ties, unless its error is more than this.
RESOLVED = 1e-5
# A bound is far if it is this many times farther away than the size of its line.
FAR = 1e6
# The objective's estimated error may be this multiple of `tol`. The estimate is pessimistic.
RISK = 100.0
# What a certificate leaks, in natural units, stays below this share of its margin.
RAY_LEAK = 1e-8
# A sum over chunks, or a certificate that iterations have settled on, may have a wrong sign by this much.
WRONG_SIGN = 4e-15
# Pivots in doubles cannot improve on a basis that magnifies by more than this.
BEYOND_DOUBLES = 1e12
# The magnification of a method that cannot bound it.
UNKNOWN = 1e100

# The short proof for tiny problems

# The inverse times the normals is this close to the identity.
INVERSE_DRIFT = 1e-9
# The terms of the objective are at most this multiple of its size.
LEVERAGE = 1e7
# A certificate's margin is at least this share of its terms.
FIRM_MARGIN = 1e-9
# A miss may count against the largest value, and not only its own terms, if no bound or cost lies this far
# below that value, and no scaled entry lies between SUM_ROUNDING and SMALL_ENTRY.
SPAN, SMALL_ENTRY = 1e6, 1e-7
# Below this, a number may have underflowed in scaling.
LEAST_ORDINARY = 1e-100

# Rounding in the data

# A number counts as exact if it ends in so many zero bits, or is an integer below 2⁵³.
IDLE_BITS = 10
# Rounded data are widened by the first share, and if that gives no optimum by the second: 12 digits.
DATA_ROUNDING, DATA_SLACK = 1e-14, 1e-11
# An optimum is firm if a tenth of the first share moves its objective by less than this.
FIRM = 1e-6
# A widened optimum replaces another one if the widening is worth at most the first share of its objective,
# or with wider widths the second. It replaces any other verdict if that is worth at most the third.
STAKE_OVER_OPTIMUM = 1e-10
STAKE_IF_WIDER = 1e-7
STAKE_OVER_NONE = 1e-3
# A basis that magnifies by less than this lets a miss of ROUNDING pass as rounding in the data.
BENIGN = 1e6
# An integer is never missed by more than this, in absolute terms.
INTEGER_MISS = 1e-6
# The absolute tolerance of `linprog` and the back ends, and the share of it that is tried first.
ABSOLUTE, ABSOLUTE_FIRST = 1e-7, 1e-2
