"""Seeded calls of the library, and what they give.

`python tests/promises/cases.py COUNT > FILE`, with a release installed, records that release's results.
The first 240 calls are those that release 1.0 could make.
"""

import hashlib
import json
import sys
import warnings

import numpy as np
import pandas as pd

import stratcore as sc

FIGURES = ("variance", "bias", "cost", "objective", "mean")
CALLS_OF_1_0 = 240
ADDED_IN_1_1 = (
    "previous",
    "smooth",
    "targets",
    "shared",
    "max_weight",
    "tree",
    "groups",
    "two-way",
)


def call(seed):
    """A function's name, its columns and its options."""
    return call_of_1_0(seed) if seed < CALLS_OF_1_0 else call_of_1_1(seed)


def dice(seed):
    random = np.random.default_rng(seed)

    def chance(share):
        return random.random() < share

    def one_of(*values):
        return values[random.integers(len(values))]

    return random, chance, one_of


def call_of_1_0(seed):
    random, chance, one_of = dice(seed)
    size = one_of(40, 150, 600)
    x = np.round(random.lognormal(3, one_of(0.5, 1.3), size), one_of(0, 3)) + 1
    z = np.round(x**0.6 * random.lognormal(0, 0.6, size), 1) + 1
    y = x * random.lognormal(0, 0.4, size)
    strata, n = one_of(2, 3, 4), size // one_of(3, 6)
    target = one_of({"sample_size": n}, {"sample_size": n}, {"cv": 0.05}, {"cv": 0.02}, {})
    columns, options = {"x": x}, {"n_strata": strata, "ddof": one_of(1, 1, 0)} | target
    if chance(0.25):
        columns["certainty"] = random.random(size) < 0.03
    if chance(0.3):
        columns["by"] = random.choice(["a", "b", "c"], size, p=[0.6, 0.35, 0.05])
    if chance(0.15):
        columns["x"] = np.where(random.random(size) < 0.05, np.nan, x)
        options["missing"] = "drop"
    shape = one_of(*["one-way"] * 5, "two-way", "two-way", "several")
    if shape == "several":
        options.pop("sample_size", None)
        return "stratify", columns, options | {"y": [y, z], "cv": [0.04, 0.06]}
    if shape == "two-way":
        study = one_of({"y": y}, {"model": {"slope": (1, 2), "residual_variance": 4}}, {})
        options |= study | {"n_strata": (strata, one_of(1, 2, 3))}
        if chance(0.2):
            options |= {"n_strata": None, "boundaries": ([15, 40], [8])}
        return "stratify_two_way", columns | {"z": z}, options
    options |= one_of(
        *[{}] * 3,
        {"y": y},
        {"y": y, "model": "loglinear"},
        {"model": {"slope": 2, "residual_variance": 3, "variance_power": 1}},
    )
    options |= one_of(
        *[{}] * 4,
        *({"method": method} for method in ("fitted", "cumrootf", "geometric")),
        {"n_strata": None, "boundaries": [12, 30, 60]},
        {"n_strata": {"min": 2, "max": 5}},
        {"take_none": True},
        {"response_rates": np.linspace(0.8, 1, strata).tolist()},
        {"min_sample": 3, "min_size": 5},
        {"costs": list(range(1, strata + 1)), "budget": 2.5 * n, "cv": None, "sample_size": None},
        {"allocation": one_of("proportional", "equal"), "cv": None, "sample_size": None},
        {"allocation": one_of("proportional", "equal"), "method": "cumrootf"},
    )
    if chance(0.25):
        options["take_all_above"] = float(np.quantile(x, 0.95)) * one_of(1, 1, 100)
    if "by" in columns and chance(0.3):
        options |= {"total_sample_size": 2 * n, "cv": None, "sample_size": None}
    return "stratify", columns, options


def call_of_1_1(seed):
    random, chance, one_of = dice(seed)
    size, feature = one_of(60, 200, 500), ADDED_IN_1_1[seed % len(ADDED_IN_1_1)]
    x = np.round(random.lognormal(3, one_of(0.5, 1.3), size), one_of(0, 3)) + 1
    z = np.round(x**0.6 * random.lognormal(0, 0.6, size), 1) + 1
    y = x * random.lognormal(0, 0.4, size)
    region = random.choice(["n", "s", "w"], size, p=[0.5, 0.3, 0.2])
    sector = random.choice(list("abcde"), size)
    strata, n = one_of(2, 3), size // one_of(3, 4)
    target = one_of({"sample_size": n}, {"cv": 0.05}, {"cv": 0.03})
    columns, options = {"x": x}, {"n_strata": strata, "ddof": one_of(1, 1, 0)}
    both = pd.DataFrame({"y": y, "z": z})
    if chance(0.2):
        columns["certainty"] = random.random(size) < 0.03
    if feature in ("targets", "shared") or chance(0.25):
        columns["by"] = pd.DataFrame({"region": region})
        target = {"cv": 0.06}
    if feature == "previous":
        target["previous"] = np.where(random.random(size) < 0.1, np.nan, y)
    elif feature == "smooth":
        target |= {"y": np.where(random.random(size) < 0.3, np.nan, y), "model": "smooth"}
    elif feature == "max_weight":
        target |= {"max_weight": one_of(5, 8.5)} | one_of({}, {"y": y})
    elif feature == "targets":
        levels = [{"variable": "y", "cv": 0.03}, {"variable": "z", "by": "region", "cv": 0.08}]
        target = {"y": both, "targets": levels} | one_of(
            {}, {}, {"total_sample_size": n}, {"budget": 2.0 * n, "costs": [1, 2, 3][:strata]}
        )
        target |= one_of({}, {}, {"take_none": True}, {"response_rates": 0.98})
    elif feature == "shared":
        target = {"total_sample_size": n + 10} | one_of(
            *[{}] * 2,
            {"y": y},
            {"y": both},
            {"take_none": True},
            {"max_weight": 6},
            {"take_all_above": float(np.quantile(x, 0.97))},
            {"response_rates": np.linspace(0.8, 1, strata).tolist()},
            {"method": "cumrootf"},
            {"allocation": "proportional"},
            {"total_sample_size": None, "budget": 0.8 * n, "costs": [1, 2, 3][:strata]},
        )
    elif feature == "tree":
        columns["x"] = pd.DataFrame({"x": x} | one_of({"z": z}, {"sector": sector}))
        target |= {"n_strata": strata + 1, "y": one_of(y, y, both)}
    elif feature == "groups":
        columns["x"] = pd.DataFrame({"sector": sector, "is_large": x > 25})
        target |= {"method": "groups", "y": one_of(y, both)}
    else:
        target |= {"n_strata": (strata, 2), "y": one_of(y, y, both)}
        target |= one_of({}, {}, {"take_none": True}, {"max_weight": 8})
        return "stratify_two_way", columns | {"z": z}, options | target
    return "stratify", columns, options | target


def result(seed):
    """What must not change, and the figures that may change by rounding error."""
    name, columns, options = call(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sc.StratificationWarning)
        try:
            found = getattr(sc, name)(**columns, **options)
        except sc.StratificationError:
            return None
        samples = []
        if found.sample_size is not None:
            ids = np.arange(len(columns["x"]))
            samples = [found.select(**columns, seed=seed, id=given) for given in (ids, None)]
    designs = list(found.values()) if "by" in columns else [found]
    tables = [design.strata[["kind", "size", "sample_size"]] for design in designs]
    exact = [table.to_csv() for table in (*tables, *samples)]
    gaps = [design.gap for design in designs]
    if seed >= CALLS_OF_1_0 or "total_sample_size" in options:  # a solver's bound has few digits
        gaps = [gap and float(f"{gap:.2g}") for gap in gaps]
    exact += [(d.method, gap, d.rows_dropped) for d, gap in zip(designs, gaps, strict=True)]
    figures = [sum(getattr(design, name) or 0 for design in designs) for name in FIGURES]
    cut = [design for design in designs if design.boundaries is not None]
    figures.append(sum(np.sum(axis) for design in cut for axis in design.boundaries))
    return [hashlib.sha256(repr(exact).encode()).hexdigest()[:12], *map(float, figures)]


if __name__ == "__main__":
    print("[" + ",\n".join(json.dumps(result(seed)) for seed in range(int(sys.argv[1]))) + "]")
