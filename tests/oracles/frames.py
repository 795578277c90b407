"""Seeded frames, and seeded settings of the options for them."""

import numpy as np

SMALL = {
    "ties": lambda rng, n: rng.integers(1, 7, n),
    "zeros": lambda rng, n: rng.integers(1, 60, n) * (rng.random(n) < 0.6),
    "negatives": lambda rng, n: rng.integers(-20, 30, n) + 0.25,
    "three values": lambda rng, n: rng.choice([1, 5, 40], n),
    "skewed": lambda rng, n: rng.lognormal(2, 1.5, n),
    "giants": lambda rng, n: rng.integers(1, 20, n) * np.where(rng.random(n) < 0.2, 1e9, 1),
    "offset": lambda rng, n: 1e9 + rng.integers(0, 30, n),
}
LARGE = {
    "skewed": lambda rng, n: rng.lognormal(3, rng.uniform(0.5, 2.5), n),
    "pareto": lambda rng, n: 1 + rng.pareto(rng.uniform(0.7, 2), n),
    "clustered": lambda rng, n: rng.choice(rng.uniform(9, 900, 6), n) + rng.normal(0, 1, n),
    "tied": lambda rng, n: rng.lognormal(3, 1.5, n).repeat(rng.zipf(2, n).clip(1, 60)),
    "zeros": lambda rng, n: np.append(np.zeros(n // 2), rng.gamma(1, 200, n).round()),
    "normal": lambda rng, n: rng.normal(1, 3, n),
    "even": lambda rng, n: np.arange(1, n + 1),
    "long left tail": lambda rng, n: 1e4 - rng.lognormal(3, 1.5, n),
}
OPTIONS = (
    "costs",
    "response_rates",
    "take_all_above",
    "certainty",
    "take_none",
    "y",
    "linear",
    "loglinear",
    "max_weight",
)
TARGETS = ("sample_size", "cv", "budget", None)


def frame(shapes, rng, size, names=(), shape=None):
    """Values of one of the shapes, moved into the range that the named options need."""
    fits = "y" in names and {"linear", "loglinear"} & set(names)
    # A regression on these has too few correct digits for two implementations to agree.
    usable = [name for name in shapes if not (fits and name in ("giants", "offset"))]
    x = shapes[shape or rng.choice(usable)](rng, size).astype(float)
    if {"take_none", "linear"} & set(names):
        x = np.abs(x)
    return rng.permutation(np.abs(x) + 1 if "loglinear" in names else x)


def bounds(rng):
    least = {"min_sample": rng.choice([1, 2, 2, 4]), "min_size": rng.choice([1, 2, 2, 3])}
    return {name: int(value) for name, value in least.items()} | {"ddof": int(rng.integers(2))}


def settings(rng, x, n_strata, names):
    """A value for each named option. With `y`, a model is fitted; without, it is given."""
    linear = {"intercept": 2, "slope": 0.5, "residual_variance": 0.75}
    loglinear = {"kind": "loglinear", "intercept": 0.5, "slope": 0.8, "residual_variance": 0.05}
    choices = {
        "costs": {"costs": tuple(rng.integers(1, 6, n_strata).tolist())},
        "response_rates": {"response_rates": tuple(rng.choice([0.5, 0.8, 1], n_strata).tolist())},
        "take_all_above": {"take_all_above": np.sort(x)[-rng.integers(1, 5)]},
        "certainty": {"certainty": rng.permutation(len(x)) < rng.integers(1, 4)},
        "take_none": {"take_none": True, "bias_penalty": float(rng.choice([1, 1, 0.5]))},
        "max_weight": {"max_weight": float(np.ceil(len(x) / rng.uniform(2, 12)) + 0.5)},
        "y": {"y": x * rng.lognormal(0, 0.4, len(x)) + rng.random(len(x))},
        "linear": {"model": linear | {"variance_power": int(rng.integers(3))}},
        "loglinear": {"model": loglinear},
    }
    chosen = {key: value for name in names for key, value in choices[name].items()}
    if "y" in chosen and "model" in chosen:
        chosen["model"] = chosen["model"].get("kind", "linear")
    return {"n_strata": n_strata} | chosen


def target(rng, kind, x, options, most):
    """A target that needs up to about `most` units. Both ends of the range come up often."""
    least = options["n_strata"]
    n = int(rng.choice([least + rng.integers(least + 1), most, *rng.integers(least, most + 1, 3)]))
    if kind == "cv":
        spread = np.std(x) / abs(np.mean(x)) or 1.0
        return {"cv": float(spread / np.sqrt(n) / least * rng.uniform(0.5, 1.5))}
    if kind == "budget":
        costs = options.get("costs", 2)
        return {"costs": costs, "budget": float(n * np.mean(costs))}
    return {"sample_size": n} if kind else {}
