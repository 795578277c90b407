"""The families fitted to a frame, and the density that the `fitted` method solves."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratcore._arrays import Floats
from stratcore._choice import TooManyStrata
from stratcore._density.span import Span
from stratcore._families import make_density
from stratcore._fitting import Fit, fit_family, rank
from stratcore._points import Points
from stratcore._runner import Runner

_MOST_VALUES, _CLASSES, _TAIL = 250_000, 50_000, 1000


class Fits(NamedTuple):
    """Best first. `classes` is the size of the summary they were fitted to, if not to all values."""

    ranked: list[Fit]
    classes: int | None


def fit_points(points: Points, families: Sequence[str], runner: Runner) -> Fits:
    summary = points
    if len(points) > _MOST_VALUES:
        # The tails stay value by value, and zeros stay apart.
        inner = points.high[:: len(points) // _CLASSES]
        summary = points.binned(
            np.unique([*points.high[:_TAIL], *inner, *points.high[-_TAIL:], 0.0])
        )
    values = summary.moments.mean if summary.ordered else (summary.low + summary.high) / 2
    held = runner.hold((np.clip(values, summary.low, summary.high), np.array(summary.moments.size)))
    ranked = rank(runner.map(fit_one, families, held))
    return Fits(ranked, len(summary) if np.any(summary.low < summary.high) else None)


def fit_one(family: str, data: tuple[Floats, Floats]) -> Fit:
    return fit_family(family, *data)


def fitted_span(points: Points, fits: Fits) -> Span:
    """The best fit, on the range of the data."""
    best = fits.ranked[0]
    if best.params is None:
        reasons = "; ".join(f"{fit.family}: {fit.reason}" for fit in fits.ranked[:3])
        raise TooManyStrata(f'No family fits these values ({reasons}). Use method="exact".')
    density = make_density(best.family, best.params)
    first, last = density.support
    lower, upper = max(float(points.low[0]), first), min(float(points.high[-1]), last)
    return Span(density, lower, upper, best.zero_share)
