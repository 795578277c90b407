"""Two-way strata."""

from functools import partial

import numpy as np

import stratcore as sc
from measuring import best, line, lognormal, peak_gb, timed
from populations import population


def main():
    if (swiss := population("swiss")) is not None:
        design = partial(
            sc.stratify_two_way, swiss.POPTOT, swiss.Surfacesbois, n_strata=(3, 3), cv=0.03
        )
        line("`swiss`, 3 × 3, CV 3% on each", best(design)[0], "limit", 2, most=1)
        line("The same, n", design().sample_size, "limit", 267, most=1, unit="units")
    random, x = np.random.default_rng(1), lognormal(10**6)
    z = x**0.6 * random.lognormal(0, 1, len(x))
    y = (x + 30 * z) * random.lognormal(0, 0.2, len(x))
    for name, options in {
        "y and n": {"y": y, "sample_size": 2000},
        "a CV on each": {"cv": 0.01},
    }.items():
        sc.stratify_two_way(x[:500], z[:500], n_strata=(2, 2), cv=0.1)
        seconds, _ = timed(partial(sc.stratify_two_way, x, z, n_strata=(5, 5), **options))
        line(f"1 million rows, 5 × 5, {name}", seconds, "limit", 30, most=1)
    line("The same, peak memory", peak_gb(), "limit", 1, most=1, unit="GB")


if __name__ == "__main__":
    main()
