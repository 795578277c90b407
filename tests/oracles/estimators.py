"""The ratio and regression estimators from their textbook definitions, linearised and for real."""

import numpy as np


def residuals(estimator, a, y, stratum):
    if estimator == "expansion":
        return y
    if estimator == "regression":
        return y - np.polyval(np.polyfit(a, y, 1), a)
    groups = stratum if estimator == "separate_ratio" else 0 * stratum
    return y - a * (np.bincount(groups, y) / np.bincount(groups, a))[groups]


def linearised_variance(estimator, a, y, stratum, n, rates=None):
    """Of the estimated total. Strata count from 0."""
    e, total = residuals(estimator, a, y, stratum), 0.0
    for h, answers in enumerate(np.multiply(n, 1 if rates is None else rates)):
        own = e[stratum == h]
        if len(own) > 1:
            total += len(own) ** 2 * (1 / answers - 1 / len(own)) * own.var(ddof=1)
    return total


def estimates(estimator, a, y, stratum, n, draws):
    """The estimated total from each of so many samples without replacement."""
    random = np.random.default_rng(0)
    members = [np.flatnonzero(stratum == h) for h in range(len(n))]
    rows = [
        np.array([random.choice(own, size, replace=False) for _ in range(draws)])
        for own, size in zip(members, n, strict=True)
    ]
    if estimator == "separate_ratio":
        each = zip(members, rows, strict=True)
        return sum(a[own].sum() * y[r].sum(axis=1) / a[r].sum(axis=1) for own, r in each)
    weight = np.repeat([len(own) for own in members], n) / np.repeat(n, n)
    sample_a, sample_y = a[np.hstack(rows)], y[np.hstack(rows)]
    if estimator == "ratio":
        return a.sum() * (sample_y @ weight) / (sample_a @ weight)
    mean_a, mean_y = sample_a @ weight / len(a), sample_y @ weight / len(a)
    centred = sample_a - mean_a[:, None]
    slope = (centred * sample_y) @ weight / (centred**2 @ weight)
    return len(a) * (mean_y + slope * (a.mean() - mean_a))
