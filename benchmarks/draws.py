"""Each way of drawing from ten million units, beside a simple random draw."""

from functools import partial

import numpy as np

import stratcore as sc
from measuring import best, line, lognormal


def main():
    x = lognormal(10**7)
    units = {"x": x, "id": np.arange(len(x)), "seed": 1}
    strata = partial(sc.stratify(x, n_strata=6, sample_size=10_000).select, **units)
    by_size = partial(sc.stratify(x, method="pps", sample_size=10_000).select, **units)
    ways = {
        "Pareto": by_size,
        "Poisson": partial(by_size, scheme="poisson"),
        "Systematic": partial(strata, scheme="systematic", order_by=x),
    }
    simple, *others = best(strata, *ways.values(), repeats=1)
    for name, seconds in zip(ways, others, strict=True):
        line(f"{name}, ten million units", seconds, "simple random", simple, most=1.5)


if __name__ == "__main__":
    main()
