"""Two-way optima by trying every pair of sets of cuts."""

from itertools import combinations, product

import numpy as np

from oracles.enumeration import allocations
from oracles.survey import total_variance


def _choices(values, count, min_size):
    for inner in combinations(np.unique(values)[:-1], count - 1):
        band = np.searchsorted(inner, values)
        if np.bincount(band).min() >= min_size:
            yield band


def moments(cell, y):
    """N and S² of the cells that hold any unit."""
    cell = np.unique(cell, return_inverse=True)[1]
    size = np.bincount(cell)
    deviation = y - (np.bincount(cell, y) / size)[cell]
    return size, np.bincount(cell, deviation**2) / np.maximum(size - 1, 1)


def partitions(axes, counts, min_size=2):
    """Each unit's cell, for every valid choice of cuts."""
    choices = [list(_choices(*pair, min_size)) for pair in zip(axes, counts, strict=True)]
    return (np.ravel_multi_index(bands, counts) for bands in product(*choices))


def objective(cell, y):
    size, variance = moments(cell, y)
    return size @ np.sqrt(variance) / len(y)


def least_variance(cell, y, sample_size):
    """Of the mean. Each term is convex in n_h, so the units that gain most are the ones to add."""
    size, variance = moments(cell, y)
    least = np.minimum(size, 2)
    if least.sum() > sample_size:
        return np.inf
    n = np.arange(2, size.max())[:, None]
    gains = np.where(n < size, size**2 * variance / (n * (n + 1)), 0)
    gained = np.sort(gains, axis=None)[::-1][: sample_size - least.sum()].sum()
    return (total_variance(size, variance, least).sum() - gained) / len(y) ** 2


def least_sample(cell, study, cv):
    """The least n for which every study variable meets `cv`."""
    every = allocations(moments(cell, study[0])[0], 2)
    errors = [total_variance(*moments(cell, y), every).sum(axis=1) / y.sum() ** 2 for y in study]
    return every[np.max(errors, axis=0) <= cv**2].sum(axis=1).min()
