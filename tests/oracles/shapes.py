"""Made-up ways in which y can depend on x. Each draws y afresh, so the truth is a mean over draws."""

import numpy as np


def _noise(r, x, sigma):
    return r.lognormal(-(sigma**2) / 2, sigma, len(x))


def _chance(r, x, p):
    return r.random(len(x)) < p


def _invests(r, x):
    return _chance(r, x, 1 / (1 + (1500 / x) ** 1.2))


# Each takes a generator and x, which is lognormal with a median of about 150.
SHAPES = {
    "growth": lambda r, x: x * _noise(r, x, 0.3),
    "small units carried forward": lambda r, x: np.where(x < 300, x, x * _noise(r, x, 0.2)),
    "small units raised": lambda r, x: np.where(x < 300, 1.03 * x, x * _noise(r, x, 0.2)),
    "small units raised and rounded": lambda r, x: np.round(
        np.where(x < 300, 1.03 * x, x * _noise(r, x, 0.2)), 1
    ),
    "small units shifted": lambda r, x: np.where(x < 300, x + 7, x * _noise(r, x, 0.2)),
    "large units carried forward": lambda r, x: np.where(x > 300, x, x * _noise(r, x, 0.5)),
    "middle units carried forward": lambda r, x: np.where(
        (x > 60) & (x < 400), x, x * _noise(r, x, 0.3)
    ),
    "one unit in ten updated": lambda r, x: np.where(_chance(r, x, 0.1), x * _noise(r, x, 0.4), x),
    "few small units updated": lambda r, x: np.where(
        (x > 300) | _chance(r, x, 0.01), x * _noise(r, x, 0.3), x
    ),
    "rare flag": lambda r, x: 1.0 * _chance(r, x, (x / (x + 3000)) ** 1.5),
    "common flag": lambda r, x: 1.0 * _chance(r, x, x**2 / (x**2 + 30**2)),
    "falling flag": lambda r, x: 1.0 * _chance(r, x, 1 / (1 + (x / 40) ** 2)),
    "unrelated flag": lambda r, x: 1.0 * _chance(r, x, 0.08),
    "small count": lambda r, x: 1.0 * r.poisson(x / 2000),
    "investment": lambda r, x: _invests(r, x) * 0.1 * x * _noise(r, x, 0.8),
    "mostly zero": lambda r, x: _chance(r, x, 0.15) * x * _noise(r, x, 0.3),
    "capped": lambda r, x: np.minimum(x * _noise(r, x, 0.3), 500),
    "capped exactly": lambda r, x: np.minimum(x, 500),
    "zero below a threshold": lambda r, x: (x > 400) * x * _noise(r, x, 0.3),
    "excess over a threshold": lambda r, x: np.maximum(x * _noise(r, x, 0.2) - 400, 0),
    "zero above a threshold": lambda r, x: (x < 400) * x * _noise(r, x, 0.3),
    "losses": lambda r, x: -1.0 * (x > 100) * x * _noise(r, x, 0.3),
    "profit": lambda r, x: x * r.normal(0.1, 0.15, len(x)),
    "steps": lambda r, x: 10 * np.floor(np.log(1 + x)) + r.normal(0, 0.5, len(x)),
    "bands": lambda r, x: 2.0 ** np.floor(np.log2(1 + x)),
    "a burst of noise": lambda r, x: x * _noise(r, x, np.where((x > 200) & (x < 500), 0.6, 0.003)),
    "hump": lambda r, x: 100 * np.exp(-(np.log(x / 200) ** 2)) * _noise(r, x, 0.4),
}


def true_moments(shape, x, draws=200):
    """Each unit's mean and variance."""
    random = np.random.default_rng(0)
    y = np.array([shape(random, x) for _ in range(draws)])
    return y.mean(axis=0), y.var(axis=0)


def true_cv(stratum, sample_sizes, mean, variance):
    total = 0.0
    for h, n in enumerate(sample_sizes):
        own = stratum == h
        size = own.sum()
        total += size * (size / n - 1) * (mean[own].var(ddof=1) + variance[own].mean())
    return np.sqrt(total) / abs(mean.sum())
