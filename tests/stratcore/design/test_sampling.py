import hashlib
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stratcore as sc
from oracles.siphash import mixed, siphash

X = np.random.default_rng(0).lognormal(3, 1, 232).round()
IDS = np.arange(1000, 1232)


@pytest.fixture(scope="module")
def design():
    return sc.stratify(X, n_strata=3, sample_size=40)


def numbers(ids, seed):
    x = np.ones(len(ids))
    return (
        sc.stratify(x, n_strata=1, sample_size=len(x)).select(x, id=ids, seed=seed)["prn"].tolist()
    )


def test_the_oracle_gives_the_test_vector_of_the_siphash_paper():
    assert siphash(bytes(range(16)), bytes(range(15))) == 0xA129CA6149BE45E5


@pytest.mark.parametrize("seed", [0, 2026, -1, 2**70])
def test_permanent_numbers_are_a_mixed_siphash_of_the_id(seed):
    ids = ["1", "", "Ünï", "12345678", "a\0b", "x" * 300]
    key = hashlib.sha256(f"stratflow {seed}".encode()).hexdigest()[:16].encode()
    assert numbers(ids, seed) == [
        (mixed(siphash(key, text.encode())) >> 11) / 2**53 for text in ids
    ]


def test_permanent_numbers_are_pinned():
    """Changing these would redraw every user's sample."""
    assert numbers([1, "A-17"], 2026) == [0.10409797677080257, 0.20235364374648712]


def test_an_id_has_one_number_whatever_its_type_and_neighbours():
    columns = [7, 8], ["7", "x"], [7.0, 8.0], [7.0, 8.5], [7.0, 1e30], pd.array([7, 8], "UInt8")
    assert len({numbers(ids, 1)[0] for ids in columns}) == 1
    assert len(set(numbers([1e30, 2e30], 1))) == 2


def test_strata_of_1_77_and_154_units_each_give_exactly_their_sample():
    x = pd.Series(np.random.default_rng(1).permutation(232), index=IDS[::-1])
    for n in 5, 50, 231:
        design = sc.stratify(x, boundaries=[0, 77], sample_size=n)
        sample, strata = design.select(x, id=x.index, seed=n), design.strata.set_index("stratum")
        assert strata["size"].tolist() == [1, 77, 154]
        assert Counter(sample["stratum"]) == strata["sample_size"].to_dict()
        assert sample["stratum"].tolist() == design.assign(x[sample["id"]]).tolist()
        assert sample.index.tolist() == sample["id"].tolist()
        assert sample.groupby("stratum")["weight"].sum().tolist() == pytest.approx([1, 77, 154])
        assert (sample["weight"] * sample["inclusion_probability"]).to_numpy() == pytest.approx(1)


@pytest.mark.parametrize("prn", [None, np.random.default_rng(2).random(232).round(1)], ids=type)
def test_row_order_changes_no_unit_even_with_tied_numbers(design, prn):
    def drawn(rows):
        how = {"seed": 5} if prn is None else {"prn": prn[rows]}
        return set(design.select(X[rows], id=IDS[rows], **how)["id"])

    assert drawn(np.arange(232)) == drawn(np.random.default_rng(3).permutation(232))


def test_without_ids_row_order_changes_no_value(design):
    forward, backward = (sorted(x[design.select(x, seed=5).index]) for x in (X, X[::-1]))
    assert forward == backward


@pytest.mark.parametrize(("start", "rows"), [(0, [0, 1, 2]), (0.3, [3, 4, 5]), (0.85, [0, 1, 9])])
def test_the_sample_follows_the_start_and_wraps_around(start, rows):
    design = sc.stratify(range(10), n_strata=1, sample_size=3)
    assert design.select(range(10), prn=np.arange(10) / 10, start=start).index.tolist() == rows


def test_distant_starts_keep_two_surveys_apart():
    design = sc.stratify(X, n_strata=2, sample_size=20, allocation="proportional")
    first, second = (set(design.select(X, id=IDS, seed=1, start=at)["id"]) for at in (0, 0.5))
    assert not first & second


def test_every_subset_is_equally_likely():
    x = [1, 1, 1, 2, 3]
    design = sc.stratify(x, n_strata=1, sample_size=2)
    counts = Counter(tuple(design.select(x, seed=seed).index) for seed in range(800))
    assert len(counts) == 10
    assert stats.chisquare(list(counts.values())).pvalue > 0.01


@pytest.mark.parametrize("by", [None, IDS % 2], ids=["one frame", "domains"])
def test_the_weighted_mean_is_unbiased_with_the_designs_variance(by):
    draws = 3000 if by is None else 2000
    units = {"certainty": IDS % 101 == 0} | ({} if by is None else {"by": by})
    design = sc.stratify(X, n_strata=3, take_all_above=120, sample_size=30, **units)
    assert {"take_all", "take_some", "certainty"} <= set(design.strata["kind"])
    samples = (design.select(X, id=IDS, seed=seed, **units) for seed in range(draws))
    errors = np.array([s["weight"].to_numpy() @ X[s.index] / len(X) for s in samples]) - X.mean()
    assert abs(errors.mean()) < 3 * np.sqrt(design.variance / draws)
    assert abs(np.mean(errors**2) - design.variance) < 3 * np.std(errors**2) / np.sqrt(draws)


def overlap(seed, next_seed):
    """The share of the sample that is drawn again after 5% of units are replaced and all is redone."""
    rng = np.random.default_rng(seed)
    x, ids = rng.lognormal(10, 1.5, 5000), np.arange(5000)
    gone = rng.permutation(5000) < 250
    later = np.where(gone, rng.lognormal(10, 1.5, 5000), x), np.where(gone, ids + 5000, ids)
    before, after = (
        set(sc.stratify(values, n_strata=5, sample_size=300).select(values, id=keys, seed=s)["id"])
        for (values, keys), s in (((x, ids), seed), (later, next_seed))
    )
    return len(before & after) / 300


def test_most_of_the_sample_stays_when_a_twentieth_of_units_are_replaced():
    assert np.mean([overlap(seed, seed) for seed in range(10)]) > 0.9
    assert np.mean([overlap(seed, seed + 1) for seed in range(10)]) < 0.45


def test_excluded_and_dropped_units_are_never_drawn():
    x = np.append(X**2, np.nan)
    design = sc.stratify(x, n_strata=2, sample_size=30, take_none=True, missing="drop")
    sample = design.select(x, seed=1)
    assert design.strata["kind"][0] == "take_none"
    assert len(sample) == 30
    assert (x[sample.index] > design.boundaries[0]).all()


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({}, "either seed or prn"),
        ({"seed": 1, "prn": X}, "either seed or prn"),
        ({"seed": 1.5}, "seed must be a whole number, but got 1.5"),
        ({"seed": True}, "seed must be a whole number, but got True"),
        ({"seed": 1, "start": 1}, "start must be at least 0 and below 1, but got 1"),
        ({"seed": 1, "start": None}, "start must be at least 0 and below 1, but got None"),
        ({"prn": [np.nan, 2, *[0.5] * 230]}, "prn must be from 0 to 1 .* 2 values"),
        ({"seed": 1, "id": [None, 5, 5, 5, *IDS[4:]]}, "1 ids are missing and 2 repeat"),
        ({"seed": 1, "id": [5, "5", *IDS[2:]]}, "0 ids are missing and 1 repeat"),
        ({"seed": 1, "id": IDS[1:]}, "id has 231 values and x has 232"),
        ({"seed": 1, "certainty": X > 50}, "no such stratum"),
    ],
)
def test_a_draw_that_is_not_well_defined_is_refused(design, how, message):
    with pytest.raises(sc.StratificationError, match=message):
        design.select(X, **how)


def test_boundaries_alone_draw_no_sample():
    with pytest.raises(sc.StratificationError, match="give sample_size, cv or budget"):
        sc.stratify(X, n_strata=2).select(X, seed=1)
