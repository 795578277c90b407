"""Proportional, equal and power allocation one unit at a time, on every set of cuts."""

from itertools import combinations, pairwise

import numpy as np

from oracles.survey import total_variance

POWERS = {"neyman": (0.5, 0, 0.5), "proportional": (0.5, 0, 0), "equal": (0, 0, 0)}


def best(x, n_strata, allocation, sample_size=None, cv=None, rates=1.0, survival=1.0, least=2):
    """The least (n, variance of the total) for a CV, or (variance, n) for a sample size; or None.

    Variances divide by N_h. Any number of the top strata may be take-all, but under Neyman's rule.
    """
    values = np.unique(x)
    rates, survival = (np.broadcast_to(given, n_strata) for given in (rates, survival))
    q1, q2, q3 = POWERS[allocation] if isinstance(allocation, str) else allocation
    ranks = []
    for inner in combinations(values[:-1], n_strata - 1):
        strata = [x[(x > a) & (x <= b)] for a, b in pairwise([-np.inf, *inner, np.inf])]
        size = np.array([len(units) for units in strata])
        if size.min() < 2:
            continue
        mean = survival * [units.mean() for units in strata]
        variance = np.maximum(survival * [np.mean(units**2) for units in strata] - mean**2, 0)
        share = size ** (2 * q1) * mean ** (2 * q2) * variance**q3
        share = share / np.sqrt(rates) if allocation == "neyman" else share
        limit = None if cv is None else (cv * size @ mean) ** 2
        for take_all in range(1 if allocation == "neyman" else n_strata):
            n = np.where(np.arange(n_strata) < n_strata - take_all, np.minimum(size, least), size)
            ranks.append(_filled(n, size, variance, rates, share, sample_size, limit))
    return min(filter(None, ranks), default=None)


def _filled(n, size, variance, rates, share, sample_size, limit):
    while True:
        error = total_variance(size, variance, n, rates).sum()
        if limit is not None and error <= limit:
            return n.sum(), error
        if n.sum() == sample_size:
            return error, n.sum()
        if (n == size).all() or n.sum() > (sample_size or np.inf):
            return None
        n[np.argmax(np.where(n < size, share**2 / (n * (n + 1)), -1))] += 1
