"""The bits of every `status` variable. Zero means that nothing is wrong."""

NO_DATA = 1 << 0  # the market has no row on this date
SINGULAR = 1 << 1
EXPLOSIVE = 1 << 2
LONG_GAP = 1 << 3
NOT_CONVERGED = 1 << 4
AT_BOUND = 1 << 5
NONSTATIONARY = 1 << 6
TOO_FEW_OBSERVATIONS = 1 << 7
TOO_FEW_EXPIRIES = 1 << 8
TOO_FEW_QUOTES = 1 << 9
EXTRAPOLATED = 1 << 10
BAD_VALUE = 1 << 11
CAPPED = 1 << 12
FLOORED = 1 << 13
AFTER_LAST_FIT = 1 << 14  # computed with the parameters of a fit that ends earlier
PAST_CALENDAR = 1 << 15
MARKET_CLOSED = 1 << 16

FLAGS = {name.lower(): bit for name, bit in list(globals().items()) if name.isupper()}
