"""Stated limits. Input past one is refused before any search starts."""

MAX_STRATA = 50
MAX_CELLS = 400
MAX_DISTINCT = 50_000_000
MAX_GRID = 1_000_000
MAX_CLASSES = 1_000_000
MAX_DOMAINS = 100_000
MAX_COLUMNS = 20
MAX_CLASSES_OF_A_COLUMN = 10_000
MAX_COMBINATIONS = 20_000
# Rounding to more digits than this would feel the last bits of a float.
MAX_DIGITS = 12
MAX_TARGETS = 10_000
MAX_STUDY_VARIABLES = 20
MAX_POPULATION = 10**12
# N² S² must stay within float64.
MAX_MAGNITUDE = 1e130
# So must a squared target, a variance over a response rate, and a budget over a cost.
CV_RANGE = 1e-18, 1e6
MARGIN_RANGE = 1e-6, 1e3
RATE_RANGE = 1e-6, 1.0
MONEY_RANGE = 1e-30, 1e30
# Costs are counted in whole units of 1e-8 of the largest, or more.
MAX_COST_RATIO = 1e6
# A count within this share of a whole number is that number. It allows for some hundreds of
# roundings, and is a tenth of a unit at MAX_POPULATION.
WHOLE_TOLERANCE = 1e-13
