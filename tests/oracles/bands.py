"""Boundaries from a list, shared by some domains, by trying every choice and every allocation."""

from itertools import combinations, product

import numpy as np


def variances_by_sample_size(x, y, boundaries):
    """The least variance of the estimated total for each total sample size."""
    band, least = np.searchsorted(boundaries, x), np.zeros(1)
    for values in (y[band == at] for at in np.unique(band)):
        size = len(values)
        own = np.full(size + 1, np.inf)
        n = np.arange(min(2, size), size + 1)
        own[n] = size**2 * (values.var(ddof=1) if size > 1 else 0.0) * (1 / n - 1 / size)
        least = added(least, own)
    return least


def added(first, second):
    """The least sum of an entry of each, for each sum of their positions."""
    least = np.full(len(first) + len(second) - 1, np.inf)
    for at, value in enumerate(first):
        np.minimum(least[at : at + len(second)], value + second, out=least[at : at + len(second)])
    return least


def choices(x, allowed, n_strata):
    """Those that leave every band two units."""
    for boundaries in combinations(allowed, n_strata - 1):
        if np.bincount(np.searchsorted(boundaries, x), minlength=n_strata).min() >= 2:
            yield boundaries


def curves(x, y, domain, group, allowed, n_strata):
    """For each way to give every group its boundaries, each domain's variances by sample size."""
    each = [
        [
            {d: variances_by_sample_size(x[domain == d], y[domain == d], own) for d in members}
            for own in choices(x[group == g], allowed, n_strata)
        ]
        for g in np.unique(group)
        for members in [np.unique(domain[group == g])]
    ]
    for picked in product(*each):
        yield {d: curve for own in picked for d, curve in own.items()}


def least_sample(curve, limit):
    return int(np.argmax(curve <= limit))
