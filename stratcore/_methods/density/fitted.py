"""The `fitted` method: the best boundaries for the family that fits the frame best."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratcore._allocation.rules import rule_of
from stratcore._allocation.target import Target
from stratcore._data.points import Points
from stratcore._densities.families import make_density
from stratcore._densities.fitting import Fit, candidate_families, fit_family, rank
from stratcore._densities.span import Span
from stratcore._design.stratification import Found
from stratcore._kernels.runner import Runner
from stratcore._methods.density.optimum import DensitySearch
from stratcore._methods.exact.problem import Problem
from stratcore._methods.workspace import Workspace
from stratcore._methods.x_alone import from_x_alone
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Options
from stratcore._options.errors import TooManyStrata

# Every step of every fit passes over the values. So more are summarised in classes, but for the tails.
_MOST_VALUES, _CLASSES, _TAIL = 250_000, 50_000, 1000


class Fits(NamedTuple):
    """Best first. `classes` is the size of the summary they were fitted to, if not to all values."""

    ranked: list[Fit]
    classes: int | None


def fitted(workspace: Workspace, options: Options, target: Target | None) -> Found:
    def boundaries(problem: Problem) -> Floats:
        return _density_search(workspace, options, problem).boundaries(problem.n_strata)

    found = from_x_alone(workspace, options, boundaries)
    if not workspace.population.free:
        return found
    (best, *_), classes = fits_of(workspace)
    origin = found.origin
    if best.params:
        origin = origin._replace(family=best.family, params=best.params)
    if classes:
        summarised = f"The families were fitted to a summary in {classes:,} classes."
        origin = origin._replace(warnings=(summarised, *origin.warnings))
    return found._replace(origin=origin)


def fits_of(workspace: Workspace) -> Fits:
    """Of the free units."""
    points, families = workspace.population.free.points, candidate_families(workspace.asked)
    return workspace.cached("fits", lambda: _fit_points(points, families, workspace.tiling.runner))


def _density_search(workspace: Workspace, options: Options, problem: Problem) -> DensitySearch:
    weights = rule_of(options.allocation).stage_weights(problem.costs, problem.rates)
    if np.ptp(weights) == 0:  # then one sweep serves every number of strata in a range
        most = max(workspace.asked.strata_counts, default=0) - workspace.population.has_take_all
        weights = np.ones(max(problem.n_strata, most))

    def sweep() -> DensitySearch:
        span = _fitted_span(problem.points, fits_of(workspace))
        return DensitySearch(span, options.allocation, weights, options.grid, workspace.tiling)

    return workspace.cached(("sweep", weights.tobytes()), sweep)


def _fit_points(points: Points, families: Sequence[str], runner: Runner) -> Fits:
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


def _fitted_span(points: Points, fits: Fits) -> Span:
    """The best fit, on the range of the data."""
    best = fits.ranked[0]
    if best.params is None:
        reasons = "; ".join(f"{fit.family}: {fit.reason}" for fit in fits.ranked[:3])
        raise TooManyStrata(f'No family fits these values ({reasons}). Use method="exact".')
    density = make_density(best.family, best.params)
    first, last = density.support
    lower, upper = max(float(points.low[0]), first), min(float(points.high[-1]), last)
    return Span(density, lower, upper, best.zero_share)
