"""Rotating samples over twelve periods, with births, deaths and moves."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import stratcore as sc

pytestmark = pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")


def periods(size):
    random = np.random.default_rng(3)
    x = pd.Series(random.lognormal(3, 1, size))
    for _ in range(12):
        yield x
        born = pd.Series(
            random.lognormal(3, 1, size // 20), x.index.max() + 1 + np.arange(size // 20)
        )
        x = x.drop(random.choice(x.index, size // 20, replace=False))
        x = pd.concat([x * random.lognormal(0, 0.15, len(x)), born])


def test_every_wave_is_a_simple_random_sample_of_each_stratum():
    seeds, scores = 120, []
    for wave, x in enumerate(periods(300)):
        design = sc.stratify(x, n_strata=3, sample_size=45)
        samples = [
            design.select(x, id=x.index, seed=s, rotate=0.25, wave=wave) for s in range(seeds)
        ]
        chance = (design.strata.sample_size / design.strata["size"]).to_numpy()[
            design.assign(x) - 1
        ]
        drawn = pd.concat(samples).id.value_counts().reindex(x.index, fill_value=0).to_numpy()
        free = chance < 1
        scores += list(
            ((drawn - seeds * chance) / np.sqrt(seeds * chance * (1 - chance) + ~free))[free]
        )
        means = np.array([own.weight @ x[own.index] for own in samples]) / len(x)
        assert abs(means.mean() - x.mean()) < 4 * np.sqrt(design.variance / seeds)
        assert means.var() == pytest.approx(design.variance, rel=0.45)
    assert np.std(scores) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("rotate", [0.1, 0.25, 0.5])
def test_about_that_share_is_replaced_in_every_stratum(rotate):
    x = pd.Series(np.arange(44_000.0))
    design = sc.stratify(x, boundaries=[39_999, 42_999], sample_size=[300, 300, 300])
    waves = [design.select(x, id=x.index, seed=1, rotate=rotate, wave=w) for w in range(12)]
    new = pd.concat(b.assign(new=~b.id.isin(a.id)) for a, b in pairwise(waves))
    assert new.groupby("stratum").new.mean().tolist() == pytest.approx([rotate] * 3, abs=0.03)
    pd.testing.assert_frame_equal(waves[0], design.select(x, id=x.index, seed=1))


def test_a_wave_is_pinned():
    design = sc.stratify(range(100), n_strata=1, sample_size=5)
    assert design.select(range(100), id=range(100), seed=1, rotate=0.25, wave=7).id.tolist() == [
        32,
        38,
        57,
        83,
        86,
    ]


@pytest.mark.parametrize(
    "given", [{"rotate": 0}, {"rotate": 2}, {"wave": 1}, {"rotate": 1, "wave": -1}]
)
def test_bad_settings_are_refused(given):
    with pytest.raises(sc.StratificationError, match="rotate"):
        sc.stratify(range(9), n_strata=1, sample_size=2).select(range(9), seed=1, **given)
