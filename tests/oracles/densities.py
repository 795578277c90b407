"""Moments and likelihood maxima by other means: mpmath, scipy.stats and brute force."""

import functools

import mpmath as mp
import numpy as np
from scipy import stats

_SCIPY = {
    "pareto": lambda shape, scale: stats.lomax(shape, scale=scale),
    "triangle": lambda a, b, c: stats.triang((c - a) / (b - a), a, b - a),
    "rtriangle": lambda a, b: stats.triang(0, a, b - a),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "exp": lambda rate: stats.expon(scale=1 / rate),
    "unif": lambda a, b: stats.uniform(a, b - a),
    "norm": stats.norm,
    "lnorm": lambda meanlog, sdlog: stats.lognorm(sdlog, scale=np.exp(meanlog)),
    "cauchy": stats.cauchy,
}


def scipy_distribution(family, params):
    """Here and below, `params` are in stratifyR's order, and gamma has a rate."""
    return _SCIPY[family](*params.values())


def _triangle(x, a, b, c):
    return 2 / (b - a) * ((x - a) / (c - a) if x < c else (b - x) / (b - c) if x > c else 1)


_PDF = {
    "pareto": lambda x, k, s: k / s * (1 + x / s) ** (-k - 1),
    "triangle": _triangle,
    "rtriangle": lambda x, a, b: _triangle(x, a, b, a),
    "weibull": lambda x, k, s: k / s * (x / s) ** (k - 1) * mp.exp(-((x / s) ** k)),
    "gamma": lambda x, k, r: r * mp.exp((k - 1) * mp.log(r * x) - r * x - mp.loggamma(k)),
    "exp": lambda x, r: r * mp.exp(-r * x),
    "unif": lambda x, a, b: 1 / (b - a),
    "norm": mp.npdf,
    "lnorm": lambda x, m, s: mp.npdf(mp.log(x), m, s) / x,
    "cauchy": lambda x, m, s: s / mp.pi / (s * s + (x - m) ** 2),
}


def log_likelihood(family, params, values, counts):
    with mp.workdps(50):
        args = [mp.mpf(p) for p in params.values()]
        terms = zip(values.tolist(), counts.tolist(), strict=True)
        return float(mp.fsum(n * mp.log(_PDF[family](mp.mpf(x), *args)) for x, n in terms))


def quadrature_moments(family, params, lower, upper):
    """Mass, mean and variance by adaptive quadrature of the textbook density."""
    with mp.workdps(25):
        args = [mp.mpf(p) for p in params.values()]
        start, width = mp.mpf(lower), mp.mpf(upper) - mp.mpf(lower)
        points = [0, 0.5, 1]
        if lower < params.get("mode", lower) < upper:
            points[1] = (params["mode"] - start) / width

        @functools.cache
        def pdf(u):
            with mp.workdps(70):
                return _PDF[family](start + width * u, *args)

        height = max(pdf(u) for u in (0.01, 0.5, 0.99))

        def integral(power):
            return mp.quad(lambda u: u**power * pdf(u) / height, points, method="gauss-legendre")

        mass, first, second = map(integral, range(3))
        mean = first / mass
        variance = width**2 * (second / mass - mean**2)
        return float(mass * height * width), float(start + width * mean), float(variance)


def _between(shape, a, b):
    """∫ t^(shape - 1) exp(-t) from a to b, from the nearer tail."""
    if a > shape:
        return mp.gammainc(shape, a) - mp.gammainc(shape, b)
    return mp.gammainc(shape, 0, b) - mp.gammainc(shape, 0, a)


def _normal_between(a, b):
    return mp.ncdf(-a) - mp.ncdf(-b) if a > 0 else mp.ncdf(b) - mp.ncdf(a)


def _raw_moments(family, p, a, b):
    """(origin, unit, the three integrals of powers of (x - origin) / unit)."""
    orders = range(3)
    if family == "pareto":
        k, s = p
        a, b = 1 + a / s, 1 + b / s
        parts = [
            mp.log(b / a) if j == k else (b ** (j - k) - a ** (j - k)) / (j - k) for j in orders
        ]
        return -s, s, [k * part for part in parts]
    if family == "weibull":
        k, s = p
        return 0, s, [_between(1 + j / k, (a / s) ** k, (b / s) ** k) for j in orders]
    if family in ("gamma", "exp"):
        k, r = p if family == "gamma" else (1, *p)
        return 0, 1 / r, [_between(k + j, r * a, r * b) / mp.gamma(k) for j in orders]
    m, s = p
    if family == "lnorm":
        a, b = (mp.log(a) - m) / s, (mp.log(b) - m) / s
        parts = [mp.exp((j * s) ** 2 / 2) * _normal_between(a - j * s, b - j * s) for j in orders]
        return 0, mp.exp(m), parts
    a, b = (a - m) / s, (b - m) / s
    if family == "norm":
        mass = _normal_between(a, b)
        return m, s, [mass, mp.npdf(a) - mp.npdf(b), mass + a * mp.npdf(a) - b * mp.npdf(b)]
    angle = mp.atan(b) - mp.atan(a)
    return m, s, [v / mp.pi for v in (angle, mp.log((1 + b * b) / (1 + a * a)) / 2, b - a - angle)]


def exact_moments(family, params, lower, upper):
    """Mass, mean and variance, with so many digits that cancellation does not matter."""
    polygon = family in ("triangle", "rtriangle", "unif")
    if polygon or (family == "gamma" and params["shape"] > 1e4):
        return quadrature_moments(family, params, lower, upper)
    with mp.workdps(400 if family in ("pareto", "cauchy") else 80):
        args = [mp.mpf(p) for p in params.values()]
        origin, unit, (mass, first, second) = _raw_moments(
            family, args, mp.mpf(lower), mp.mpf(upper)
        )
        mean = first / mass
        return float(mass), float(origin + unit * mean), float(unit**2 * (second / mass - mean**2))


def best_triangle_log_likelihood(values, counts, modes=None):
    """Try each data value as the mode, with a shrinking grid over the logs of both overhangs."""
    extent = values[-1] - values[0]
    x = (values - values[0]) / extent

    def side(depths, peak, weights, log_overhangs):
        overhangs = np.exp(log_overhangs)[:, None]
        return np.log((depths + overhangs) / (peak + overhangs)) @ weights

    best = -np.inf
    for mode in range(x.size) if modes is None else modes:
        below = above = -20.0
        for reach in 22 / 4.0 ** np.arange(14):
            a, b = np.linspace(-reach, reach, 33) + np.array([[below], [above]])
            table = (
                side(x[:mode], x[mode], counts[:mode], a)[:, None]
                + side(1 - x[mode:], 1 - x[mode], counts[mode:], b)
                + counts.sum() * np.log(2 / extent / (1 + np.exp(a)[:, None] + np.exp(b)))
            )
            i, j = np.unravel_index(table.argmax(), table.shape)
            below, above = a[i], b[j]
        best = max(best, table.max())
    return best


def best_pareto_log_likelihood(values, counts):
    """The highest point of the profile likelihood on a dense grid of scales."""
    n = counts.sum()
    scales = np.geomspace(values[0] / 1e4, values[-1] * 1e6, 20_000)
    total = np.log1p(values / scales[:, None]) @ counts
    return np.max(n * np.log(n / total / scales) - n - total)
