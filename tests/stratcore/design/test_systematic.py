"""Systematic samples: their spread, their probabilities, and what they do not depend on."""

from datetime import date

import numpy as np
import pytest

import stratcore as sc

pytestmark = pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")
X = np.random.default_rng(2).lognormal(3, 1, 101)
IDS, REGION = np.arange(101), np.array(list("abcd") * 26)[:101]


def test_each_region_has_its_share_and_each_unit_its_chance():
    design = sc.stratify(X, n_strata=2, sample_size=23)
    p, stratum, counts, draws = design.probabilities(X), design.assign(X), np.zeros(101), 500
    cell = 4 * stratum + IDS % 4
    for seed in range(draws):
        rows = design.select(X, id=IDS, seed=seed, scheme="systematic", order_by=REGION).index
        counts[rows] += 1
        assert (np.abs(np.bincount(cell[rows], minlength=12) - np.bincount(cell, p)) < 1).all()
    assert (np.abs(counts - draws * p) <= 4 * np.sqrt(draws * p * (1 - p))).all()


def test_the_order_of_the_rows_has_no_part_even_where_numbers_tie():
    design, prn = sc.stratify(X, n_strata=2, sample_size=23), IDS % 7 / 7
    first, second = (
        design.select(X[r], id=r, prn=prn[r], scheme="systematic", order_by=REGION[r]).id
        for r in (IDS, IDS[::-1])
    )
    assert set(first) == set(second)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"order_by": X}, "order_by needs"),
        ({"scheme": "pareto"}, "random or systematic"),
        ({"scheme": "systematic", "rotate": 0.5}, "rotate cannot"),
        ({"scheme": "systematic", "order_by": X[1:]}, "order_by"),
        ({"scheme": "systematic", "order_by": [date(2020, 1, 1), *range(100)]}, "put in order"),
    ],
)
def test_what_does_not_go_together_is_refused(options, text):
    with pytest.raises(sc.StratificationError, match=text):
        sc.stratify(X, n_strata=2, sample_size=23).select(X, seed=1, **options)
