"""The exact method, sort included, beside `ckwrap.ckmeans` on the easier k-means problem."""

from functools import partial

import ckwrap
import numpy as np

import stratcore as sc
from measuring import best, line, lognormal, peak_gb


def exact(x, n_strata=6, **options):
    design = sc.stratify(x, n_strata=n_strata, **(options or {"sample_size": 1000}))
    assert design.gap < 1e-6
    return design


def main():
    million, large = lognormal(10**6), lognormal(10**7)
    small, ten = best(partial(exact, million), partial(exact, large), repeats=7)
    line("10 million values", ten, "1 million", small, most=12)
    line("10 million values, peak memory", peak_gb(), "limit", 1.5, most=1, unit="GB")
    del large
    random = np.random.default_rng(1)
    shapes = {
        "lognormal": million,
        "normal": random.normal(100, 15, 10**6),
        "uniform": random.random(10**6),
        "Pareto(1.5)": random.pareto(1.5, 10**6),
    }
    for name, x in shapes.items():
        ours, peer = best(partial(exact, x), partial(ckwrap.ckmeans, x, 6), repeats=3)
        line(f"1 million {name} values, L = 6, n = 1,000", ours, "ckmeans", peer, most=0.5)
    y = million * random.lognormal(0, 0.3, 10**6)
    fixed, by_cv, observed, dense, twenty = best(
        partial(exact, million),
        partial(exact, million, cv=0.01),
        partial(exact, million, sample_size=1000, y=y),
        partial(exact, million, sample_size=500_000),
        partial(exact, million[:100_000], 20),
        repeats=3,
    )
    line("1 million values, CV target", by_cv, "fixed n", fixed, most=3)
    line("1 million values, observed y", observed, "y = x", fixed)
    line("1 million values, n = 500,000", dense, "n = 1,000", fixed)
    line("100,000 values, L = 20", twenty, "limit", 2, most=1)


if __name__ == "__main__":
    main()
