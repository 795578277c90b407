"""Optima by trying every set of cuts and every allocation."""

from itertools import combinations, pairwise, product

import numpy as np

from oracles.survey import total_variance


def partitions(survey):
    """Each valid choice of cuts, as its squared bias and its strata's (N, S²)."""
    (size, variance), last = survey.tables, len(survey.values)
    for first in np.flatnonzero(np.isfinite(survey.squared_bias[:last])):
        for inner in combinations(range(first + 1, last), survey.stages - 1):
            strata = [(int(size[at]), variance[at]) for at in pairwise((first, *inner, last))]
            if all(units >= survey.min_size for units, _ in strata):
                yield survey.squared_bias[first], strata


def allocations(sizes, min_sample):
    """A row for every allocation within the bounds."""
    return np.array(list(product(*(range(min(min_sample, size), size + 1) for size in sizes))))


def least_errors(survey, most):
    """The least squared error of the total for spending exactly 0, 1, ..., `most`."""
    least, stages = np.full(most + 1, np.inf), survey.stages
    for squared_bias, strata in partitions(survey):
        size, variance = map(np.array, zip(*strata, strict=True))
        n = allocations(size, survey.min_sample)
        n = n[(n >= survey.least(size)).all(axis=1)]
        spent = n @ survey.spends[:stages] + survey.settled[0]
        error = total_variance(size, variance, n, survey.rates[:stages]).sum(axis=1)
        error += squared_bias + survey.settled[1]
        np.minimum.at(least, spent[spent <= most], error[spent <= most])
    return least


def least_objective(survey):
    sums = (
        sum(survey.criterion(*stratum, stage) for stage, stratum in enumerate(strata))
        for _, strata in partitions(survey)
    )
    return min(sums, default=np.inf) + survey.settled_criterion


def best_split(curves, total):
    """The least sum of one entry from each curve, over the positions that add up to `total`."""
    least = np.append(0.0, np.full(total, np.inf))
    for curve in curves:
        least = np.array([np.min(least[: n + 1] + curve[n::-1]) for n in range(total + 1)])
    return least[total]
