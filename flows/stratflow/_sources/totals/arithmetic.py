"""What a row's value says: whether it is a sum or a mean of others, and how likely that is by chance.

1 point   the sum of a run of rows next to it, or the mean of those above, or near the sum of all
2 points  the sum of all the others, or one of a series of subtotals
1 more    where it has so many steps, or terms, that few units would come as close
1 more    where a sum of that many steps is exact
"""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

# In a batch of more rows, looking at a row's other cells means reading much of the batch again. So
# there its ends are not looked at without cause, nor is a value of fewer than _LEAST_STEPS.
FEW_ROWS, _LEAST_STEPS = 20_000, 100
_ROUNDING = 1e-3  # the share by which a total of unrounded values, or a rounded one, may be off
_ROUGHLY = 0.05  # and one that includes a few units which are not listed
_FLOAT_ERROR = 1e-11  # of adding a million numbers
_MANY_STEPS, _SEVERAL_TERMS = 1000, 4  # a unit equals such a sum in under one frame of a thousand
_MANY_TERMS = 20  # a unit seldom comes near the sum of so many, however round they are
_DOMINANT = 0.25  # of its column's sum. A grand total among subtotals has a third
FOOT = 5  # last rows, which may hold a total, a mean, a count and notes
_MOST_RUNS = 64  # followed from each end. One subtotal is enough to refuse the file
_SAMPLE = 200  # terms, which are enough to tell their step
_FINEST = 10**6  # steps in 1; finer digits are taken for noise
_FIRST_WINDOW = 256  # rows. Nearly every run outgrows the largest value within them


class Match(NamedTuple):
    """A row, and a sample of the values that it may stand for."""

    row: int
    value: float
    terms: _Floats
    run_sum: float | None = None  # where it is the sum of a run
    after: int | None = None  # the row at which the run before that one ended
    is_mean: bool = False


class Tally:
    """One column, over all its batches."""

    def __init__(self) -> None:
        self._sum = 0.0

    def add(self, column: _Floats, rows: Sequence[int] | NDArray[np.int64]) -> list[Match]:
        """The rows of this batch that deserve a look."""
        x = column
        with np.errstate(all="ignore"):
            if not math.isfinite(total := float(x.sum())):
                x = np.where(np.isfinite(column), column, 0.0)
                total = float(x.sum())
            self._sum += total
            if not (len(x) and math.isfinite(total)):
                return []
            at = max(int(x.argmax()), int(x.argmin()), key=lambda at: abs(x[at]))
            largest = abs(float(x[at]))
            found = [*_runs(x, rows, largest), *_runs(x[::-1], rows[::-1], largest)]
            found += _means(column, rows, total)
        if largest > _DOMINANT * abs(total):
            found.append(Match(int(rows[at]), float(x[at]), _sample(np.delete(x, at))))
        return found

    def points(self, match: Match, recurs: bool) -> int:
        """Once every batch is added."""
        value, others = match.value, self._sum - match.value
        if match.is_mean:
            return 1
        is_whole = _off(value, others) < _ROUNDING and len(match.terms) > 1
        total = others if is_whole else match.run_sum
        if total is None:
            return int(_off(value, others) < _ROUGHLY)
        if value == 2 * match.terms.max():  # in 1, 1, 2, 4, ... each is the sum of those before
            return 1 + (is_whole or recurs)
        is_rare = len(match.terms) >= _SEVERAL_TERMS and abs(value) >= _MANY_STEPS * _step(
            match.terms
        )
        is_exact = is_rare and _off(value, total) < _FLOAT_ERROR
        is_vast = is_whole and len(match.terms) >= _MANY_TERMS
        return 1 + (is_whole or recurs) + (is_rare or is_vast) + is_exact


def _runs(x: _Floats, rows: Sequence[int] | NDArray[np.int64], largest: float) -> Iterator[Match]:
    """Values that are the sum of two or more before them, from the start or from another such."""
    starts = [0]
    for start in starts:
        for end, total in _ends_of_runs(x, start, largest):
            if end + 1 not in starts and len(starts) < _MOST_RUNS:
                starts.append(end + 1)
            terms = _sample(x[start:end])
            if len(terms) > 1 and (
                len(x) <= FEW_ROWS or abs(x[end]) >= _LEAST_STEPS * _step(terms)
            ):
                after = int(rows[start - 1]) if start else None
                yield Match(int(rows[end]), float(x[end]), terms, total, after)


def _ends_of_runs(x: _Floats, start: int, largest: float) -> Iterator[tuple[int, float]]:
    """In windows that double, until the running sum is beyond the reach of any value."""
    before, width = 0.0, _FIRST_WINDOW
    while start < len(x) and abs(before) <= 2 * largest:
        window = x[start : start + width]
        sums = before + np.cumsum(window) - window
        for at in np.flatnonzero(np.abs(sums - window) < _ROUNDING * np.abs(window))[:_MOST_RUNS]:
            yield start + int(at), float(sums[at])
        before, start, width = float(sums[-1] + window[-1]), start + width, 2 * width


def _means(x: _Floats, rows: Sequence[int] | NDArray[np.int64], total: float) -> Iterator[Match]:
    """Values at the foot that are the mean of those above, where those differ."""
    count = np.count_nonzero(np.isfinite(x))
    for at in range(len(x) - 1, max(len(x) - 1 - FOOT, 1), -1):
        if math.isfinite(value := float(x[at])):
            total, count = total - value, count - 1
            is_common = len(x) > FEW_ROWS and value.is_integer() and abs(value) < _LEAST_STEPS
            if (
                count
                and not is_common
                and _off(value, total / count) < _ROUNDING
                and _off(value, x[at - 1]) > _ROUNDING
            ):
                yield Match(int(rows[at]), value, x[:0], is_mean=True)


def _off(value: float, wanted: float) -> float:
    return abs(wanted / value - 1) if value else math.inf


def _sample(terms: _Floats) -> _Floats:
    return terms[np.flatnonzero(terms)[:_SAMPLE]]


def _step(terms: _Floats) -> float:
    """Their greatest common divisor: 100 for values in hundreds, 0.01 for money."""
    return math.gcd(*(round(Decimal(str(term)) * _FINEST) for term in terms.tolist())) / _FINEST
