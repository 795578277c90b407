"""A business survey at office size: 80 industries × 5 regions, 3 variables and 258 targets."""

import sys
from functools import partial

import ckwrap
import numpy as np
import pandas as pd

import stratcore as sc
from measuring import best, line, lognormal, peak_gb, timed

VARIABLES = ["turnover", "wages", "investment"]
LEVELS = [([], 0.005), (["industry"], 0.03), (["region"], 0.01)]
TARGETS = [{"variable": v, "by": by, "cv": cv} for v in VARIABLES for by, cv in LEVELS]


def register(size):
    random = np.random.default_rng(1)
    shares = random.lognormal(0, 0.7, 80)
    industry = random.choice(80, size, p=shares / shares.sum())
    turnover = lognormal(size) * random.lognormal(0, 0.5, 80)[industry]
    columns = {
        "industry": industry,
        "region": random.choice(5, size, p=[0.35, 0.25, 0.2, 0.12, 0.08]),
        "turnover": turnover,
        "wages": turnover**0.9 * random.lognormal(0, 0.3, size),
        "investment": turnover * random.lognormal(-3, 0.6, size),
    }
    return pd.DataFrame(columns)


def designed(table):
    by = table[["industry", "region"]]
    return sc.stratify(table.turnover, y=table[VARIABLES], by=by, n_strata=4, targets=TARGETS)


def main(sizes):
    table = register(sizes[0])
    designed(table.query("industry < 2"))
    (peer,) = best(partial(ckwrap.ckmeans, np.array(table.turnover), 4), repeats=3)
    seconds, design = timed(partial(designed, table))
    assert (design.targets.cv <= design.targets.target_cv).all()
    name = f"{sizes[0]:,} units, {len(design.targets)} targets"
    line(f"{name}, n = {design.sample_size:,}", seconds, "ckmeans", peer, most=30)
    line("The same, gap", 100 * design.gap, "limit", 1, most=1, unit="%")
    line("The same, peak memory", peak_gb(), "limit", 2, most=1, unit="GB")
    for size in sizes[1:]:
        larger, design = timed(partial(designed, register(size)))
        line(f"{size:,} units, gap {design.gap:.2%}", larger, name, seconds, most=size / sizes[0])


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [10**6, 10**7])
