"""What a design's targets came to a period later, and the margin that would have met more of them."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv, stdtrit

from stratcore._design import printing
from stratcore._options.arrays import Flags, Floats
from stratcore._options.errors import StratificationError, counted
from stratcore._options.limits import MARGIN_RANGE

SHARES = (0.8, 0.9, 0.95)
# Each interval leaves out this chance on either side, and so is one of 90%.
_TAIL = 0.05
# With fewer, a share of 95% rests on a target or two, and a bad period may not have come yet.
_FEW_TARGETS, _FEW_PERIODS = 40, 3
# A design that meets its target exactly may state a CV above it by this share.
_ROUNDING = 1e-9
_TARGET = ["variable", "level", "domain"]
_NEEDED = ["period", "target_cv", "delivered_cv"]


class Backtest:
    """A design replayed over past periods, as `backtest` returns it.

    Args:
        table: As the attribute. A record of your own needs only `period`, `target_cv` and
            `delivered_cv`.
        warnings: Those about how the table was made.
        sample_with: The sample that a `cv_margin` takes, as a multiple of the one in the table.

    Attributes:
        table: A row for each target in each period that was designed: `period`, `variable`, `level`,
            `domain`, `target_cv`, `stated_cv`, `delivered_cv` and `sample_size`. Standard errors
            have three such columns of their own, and a design with a `cv_margin` has that too.
        share_met: The share of the targets whose delivered precision was as good as was asked.
        share_met_interval: A 90% confidence interval for it. It allows for targets that fail
            together in one period, and for a domain that fails again and again.
        warnings: What was left out, and whether the periods or targets are too few to trust.

    Raises:
        StratificationError: If such a column is lacking, or no target has a delivered precision.

    Examples:
        >>> import pandas as pd, stratcore as sc
        >>> record = {"period": [1, 2, 3, 4], "target_cv": 0.1, "delivered_cv": [0.08, 0.2, 0.1, 0.125]}
        >>> result = sc.Backtest(pd.DataFrame(record))
        >>> result.share_met, result.margin(0.75)
        (0.5, 0.8)

    References:
        Korn and Graubard (1998). Confidence intervals for proportions with small expected number of
        positive counts estimated from survey data. *Survey Methodology* 24(2).
    """

    def __init__(
        self,
        table: pd.DataFrame,
        warnings: Sequence[str] = (),
        sample_with: Callable[[float], float] | None = None,
    ) -> None:
        if lacking := [name for name in _NEEDED if name not in getattr(table, "columns", ())]:
            raise StratificationError(
                f"table must be a pandas table with the columns {_NEEDED}, but lacks {lacking}."
            )
        self.table, self._sample_with = table, sample_with
        table = table.reset_index(drop=True)
        excess = _figure(table, "delivered") / _figure(table, "target")
        self._judged = table[excess.notna()].assign(excess=excess)
        if not len(self._judged):
            raise StratificationError(
                "No target has a delivered CV, since every total is zero in the period after. Give "
                "periods that have values."
            )
        met = self._judged["excess"].to_numpy() <= 1 + _ROUNDING
        self.share_met = float(met.mean())
        self.share_met_interval = self._interval(met)
        self.warnings = (*warnings, *self._doubts())

    @cached_property
    def _needed(self) -> Floats:
        """For each target, the largest margin that would have met it."""
        used = self._judged["cv_margin"].fillna(1.0) if "cv_margin" in self._judged else 1.0
        margins = used / self._judged["excess"]
        needed: Floats = margins.to_numpy().clip(*MARGIN_RANGE)
        return needed

    def margin(self, share: float) -> float:
        """Find the largest `cv_margin` with which this share of the targets were met.

        Each delivered CV is taken to move in proportion to the margin.

        Args:
            share: Above 0 and at most 1, such as 0.9 for nine targets in ten.

        Returns:
            The margin, which is above 1 where the targets were met with room to spare.

        Raises:
            StratificationError: If the share is not one.

        Examples:
            >>> import pandas as pd, stratcore as sc
            >>> record = pd.DataFrame({"period": [1, 2], "target_cv": 0.1, "delivered_cv": [0.1, 0.2]})
            >>> sc.Backtest(record).margin(1)
            0.5
        """
        if not (isinstance(share, int | float | np.number) and 0 < share <= 1):
            raise StratificationError(
                f"share must be above 0 and at most 1, such as 0.9, but got {share!r}."
            )
        count = math.ceil(share * len(self._needed) * (1 - _ROUNDING))
        return float(np.sort(self._needed)[-count])

    @cached_property
    def margins(self) -> pd.DataFrame:
        """A row for each of 80%, 90% and 95% of the targets.

        It has the `cv_margin`; a 90% confidence interval, from `share_low` to `share_high`, for the
        share that this margin meets; and the `extra_sample` that it takes in the same strata.
        """
        rows = []
        for share in SHARES:
            margin = self.margin(share)
            low, high = self._interval(self._needed >= margin)
            extra = None if self._sample_with is None else self._sample_with(margin) - 1
            row = {"share": share, "cv_margin": margin, "share_low": low, "share_high": high}
            rows.append(row | {"extra_sample": extra})
        return pd.DataFrame(rows)

    @property
    def periods(self) -> pd.DataFrame:
        """A row for each period, with its `targets`, `share_met` and `worst` delivered over target."""
        excess = self._judged.groupby("period", sort=False)["excess"]
        share = excess.agg(lambda own: (own <= 1 + _ROUNDING).mean())
        columns = {"targets": excess.size(), "share_met": share, "worst": excess.max()}
        return pd.DataFrame(columns).reset_index()

    def _interval(self, met: Flags) -> tuple[float, float]:
        """Clopper and Pearson's, for as many independent targets as these are worth."""
        share, count = float(met.mean()), float(len(met))
        worth = count
        for names in (["period"], [name for name in _TARGET if name in self._judged]):
            if not names:
                continue
            cluster = self._judged.groupby(names, dropna=False, sort=False).ngroup().to_numpy()
            sums = np.bincount(cluster, met - share)
            if (clusters := len(sums)) > 1:
                variance = clusters / (clusters - 1) * float(sums @ sums)
                effect = max(variance / (count * share * (1 - share)), 1.0) if variance else 1.0
                widening = stdtrit(clusters - 1, _TAIL) / stdtrit(count - 1, _TAIL)
                worth = min(worth, count / (effect * widening**2))
        hits, misses = worth * share, worth * (1 - share)
        low = betaincinv(hits, misses + 1, _TAIL) if hits else 0.0
        return float(low), float(betaincinv(hits + 1, misses, 1 - _TAIL) if misses else 1.0)

    def _doubts(self) -> list[str]:
        targets, periods = len(self._judged), self._judged["period"].nunique()
        doubts = []
        if unjudged := len(self.table) - targets:
            doubts.append(
                f"{counted(unjudged, 'target')} had a total of zero a period later, so no CV. The "
                "shares leave such targets out."
            )
        if targets < _FEW_TARGETS:
            doubts.append(
                f"These figures rest on {counted(targets, 'target')}. A margin from so few is set by "
                "the worst one or two, and may well meet a lower share than it is for."
            )
        if periods < _FEW_PERIODS:
            doubts.append(
                f"Only {counted(periods, 'period')} could be judged, which says little about how "
                "much worse another period can be."
            )
        return doubts

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain values that JSON can hold.

        Returns:
            The attributes by name, with each table as a list of rows.

        Examples:
            >>> import pandas as pd, stratcore as sc
            >>> record = pd.DataFrame({"period": [1, 2], "target_cv": 0.1, "delivered_cv": [0.1, 0.2]})
            >>> sc.Backtest(record).to_dict()["share_met"]
            0.5
        """
        values = {
            "share_met": self.share_met,
            "share_met_interval": list(self.share_met_interval),
            "warnings": list(self.warnings),
        }
        return values | {
            name: _rows(getattr(self, name)) for name in ("margins", "periods", "table")
        }

    def _display(self) -> tuple[list[str], list[printing.Table], Sequence[str]]:
        low, high = self.share_met_interval
        periods = _rows(self.periods)
        heading = [
            f"Backtest of {counted(len(self._judged), 'target')} in {counted(len(periods), 'period')}",
            f"{self.share_met:.0%} were met (90% confidence interval: {low:.0%} to {high:.0%})",
        ]
        return heading, [periods, _rows(self.margins.round(3))], self.warnings

    def __repr__(self) -> str:
        return printing.as_text(*self._display())

    def _repr_html_(self) -> str:
        return printing.as_html(*self._display())


def _figure(table: pd.DataFrame, which: str) -> "pd.Series[float]":
    """Each row's CV; or its standard error, where that is what its target is for."""
    cv = table[f"{which}_cv"].astype(float)
    if "target_standard_error" not in table:
        return cv
    return cv.where(table["target_cv"].notna(), table[f"{which}_standard_error"].astype(float))


def _rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    rows: list[Any] = table.astype(object).where(table.notna(), None).to_dict("records")
    return rows
