"""A one-way problem, stated from the definitions, with stratum variances in exact arithmetic."""

from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy.interpolate import make_interp_spline


def exact_variance(values, ddof):
    exact = [Fraction(value) for value in np.asarray(values, dtype=float).tolist()]
    mean = sum(exact) / len(exact)
    return float(sum((value - mean) ** 2 for value in exact) / max(len(exact) - ddof, 1))


def total_variance(size, variance, n, rate=1.0):
    """The variance of a stratum's estimated total."""
    return size * variance * (size - rate * n) / (rate * n)


def loglinear_fit(x, y):
    slope, intercept = np.polyfit(np.log(x), np.log(y), 1)
    noise = np.sum(np.log(y / np.exp(intercept) / x**slope) ** 2) / (len(x) - 2)
    return {"kind": "loglinear", "intercept": intercept, "slope": slope, "residual_variance": noise}


def expectations(x, y, model):
    """Each unit's expected study value, and the variance about it."""
    if model is None:
        return (x if y is None else np.asarray(y, dtype=float)), np.zeros(len(x))
    if model == "loglinear":
        model = loglinear_fit(x, y)
    if model.get("kind") == "smooth":
        at, *columns = np.array(model["curve"]).T
        mean, std = (make_interp_spline(at, column, k=1)(x) for column in columns)
        return mean, std**2
    a, b, noise = model.get("intercept", 0), model["slope"], model.get("residual_variance", 0)
    if model.get("kind") == "loglinear":
        median = np.exp(a) * x**b
        return median * np.exp(noise / 2), median**2 * np.exp(noise) * (np.exp(noise) - 1)
    residual = noise * x ** model.get("variance_power", 0)
    return a + b * x, np.where(x == 0, model.get("variance_at_zero", residual), residual)


class Survey:
    """Takes the arguments of `stratify`. Costs must be whole numbers.

    Cut c lies before the c-th distinct value of the units that are not forced into the sample.
    """

    def __init__(self, x, **options):
        get, self.options = options.get, options
        self.x = np.asarray(x, dtype=float)
        self.y, self.residual = expectations(self.x, get("y"), get("model"))
        self.ddof, self.min_sample = get("ddof", 1), get("min_sample", 2)
        self.max_weight, self.penalty = get("max_weight", np.inf), get("bias_penalty", 1)
        self.allocation = get("allocation", "neyman")
        self.certain = np.asarray(get("certainty", np.zeros(len(x))), dtype=bool)
        self.above = ~self.certain & (self.x > get("take_all_above", np.inf))
        self.free = ~self.certain & ~self.above
        self.forced = [rows for rows in (self.above, self.certain) if rows.any()]
        self.min_size = min(get("min_size", 2), self.free.sum())
        self.stages = options["n_strata"] - int(self.above.any())
        self.costs = np.broadcast_to(get("costs", 1), options["n_strata"])
        self.rates = np.broadcast_to(get("response_rates", 1.0), options["n_strata"])
        self.spends = np.ones_like(self.costs) if "sample_size" in options else self.costs
        self.values = np.unique(self.x[self.free])

    def least(self, size):
        """The least n_h."""
        return np.minimum(
            size, np.maximum(self.min_sample, np.ceil(size / self.max_weight))
        ).astype(int)

    def left_out(self, rows):
        """What leaving out these units adds to the mean squared error of the total."""
        return self.penalty**2 * (self.y[rows].sum() ** 2 + self.residual[rows].sum())

    def variance(self, rows):
        return exact_variance(self.y[rows], self.ddof) + self.residual[rows].mean()

    @cached_property
    def tables(self):
        """N and S² of the stratum from cut i to cut j, at [i, j]."""
        order = np.flatnonzero(self.free)[np.argsort(self.x[self.free], kind="stable")]
        ends = np.append(0, np.searchsorted(self.x[order], self.values, side="right"))
        exact = [Fraction(value) for value in self.y[order].tolist()]
        unit = max(value.denominator for value in exact)
        whole = np.array([0, *(int(value * unit) for value in exact)], dtype=object)

        def between(running):
            return running[ends][None, :] - running[ends][:, None]

        size = between(np.arange(len(whole)))
        count, divisor = (np.maximum(n, 1).astype(object) for n in (size, size - self.ddof))
        scatter = count * between(np.cumsum(whole**2)) - between(np.cumsum(whole)) ** 2
        spread = (scatter / (count * divisor * unit**2)).astype(float)
        noise = between(np.cumsum(np.append(0, self.residual[order]).astype(np.longdouble)))
        return size, np.where(size > 0, spread + noise.astype(float) / np.maximum(size, 1), 0.0)

    @cached_property
    def squared_bias(self):
        """For each cut, the error that is added if sampling starts there."""
        if not self.options.get("take_none"):
            return np.append(0.0, np.full(len(self.values), np.inf))
        return np.append(0.0, [self.left_out(self.free & (self.x <= v)) for v in self.values])

    @cached_property
    def settled(self):
        """What the forced strata spend, and their variance under non-response."""
        sizes = [int(rows.sum()) for rows in self.forced]
        variances = [self.variance(rows) for rows in self.forced]
        errors = map(total_variance, sizes, variances, sizes, [self.rates[-1]] * 2)
        return sum(sizes) * int(self.spends[-1]), sum(errors)

    def criterion(self, size, variance, stage):
        """One stratum's term of the classical objective."""
        weight, variance = size / len(self.x), variance / self.rates[stage]
        terms = {
            "neyman": weight * np.sqrt(variance),
            "proportional": weight * variance,
            "equal": weight**2 * variance,
        }
        return terms[self.allocation] * np.sqrt(self.costs[stage])

    @cached_property
    def settled_criterion(self):
        return sum(self.criterion(rows.sum(), self.variance(rows), -1) for rows in self.forced)
