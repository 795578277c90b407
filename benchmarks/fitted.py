"""Ten fits and a design, beside four of SciPy's fits alone."""

from functools import partial

from scipy import stats

import stratcore as sc
from measuring import best, line
from populations import population


def four_fits(x):
    for family in (stats.weibull_min, stats.lomax, stats.gamma):
        family.fit(x, floc=0)
    stats.cauchy.fit(x)


def main():
    if (hies := population("hies")) is not None:
        x = hies.Expenditure.to_numpy()
        design = partial(sc.stratify, x, method="fitted", n_strata=6, sample_size=100)
        ours, peer = best(design, partial(four_fits, x), repeats=9)
        line("`hies`: ten fits and an L = 6 design", ours, "four SciPy fits", peer, most=1)


if __name__ == "__main__":
    main()
