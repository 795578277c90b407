"""The tolerances that more than one place needs. All but TINY are relative."""

# A divisor that may be zero is raised to this.
TINY = 1e-300
# One product or quotient, which is exact to 1.1e-16, with room to spare.
LAST_BIT = 1e-15
# A few dozen operations: whether a cost is within a budget, or a total has cancelled to nothing.
FEW_BITS = 1e-14
# A design's variance or priced value, summed in two different orders. Values this close are equal.
ROUNDING = 1e-13
# So that a design meets its own precision, and affords its own cost, when those are summed again.
SLACK = 10 * ROUNDING
# A mean of squared errors below this share of the mean square of the values is rounding error.
SQUARED_ROUNDING = 1e-24
# A figure that has lost digits to cancellation. Bounds are moved this far to their safe side, and
# a local search takes no smaller step.
MARGIN = 1e-9
# A plain sum over up to 50 million points, at its worst.
LONG_SUM = 1e-8
# What the iterative solvers are accurate to: HiGHS, and Chromy's algorithm.
SOLVER = 1e-7
# In units: a count this near a whole number is that number. HiGHS lets a row slip by as much.
WHOLE = 1e-6
