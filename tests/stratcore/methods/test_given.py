"""What the one-way methods share, and the costing of given boundaries."""

import numpy as np
import pytest

import stratcore as sc
from oracles import audit, frames
from oracles.survey import Survey


def drawn(name, shape="skewed"):
    rng = np.random.default_rng(0)
    x = frames.frame(frames.LARGE, rng, 150, [name], shape)
    return x, frames.settings(rng, x, 3, [name]) | {"cv": 0.15}


@pytest.mark.parametrize("method", ["fitted", "cumrootf", "geometric"])
@pytest.mark.parametrize("name", frames.OPTIONS)
def test_every_method_honours_each_option_or_refuses_it_by_name(method, name):
    x, options = drawn(name)
    if name == "take_none":
        with pytest.raises(sc.StratificationError, match="method cannot be used with take_none"):
            sc.stratify(x, method=method, **options)
        return
    design = sc.stratify(x, method=method, **options)
    audit.assert_consistent(design, Survey(x, **options))
    assert (design.method, design.gap) == (method, None)


@pytest.mark.parametrize("name", frames.OPTIONS)
def test_a_designs_own_boundaries_cost_the_same(name):
    x, options = drawn(name)
    design = sc.stratify(x, **options)
    again = sc.stratify(x, boundaries=design.boundaries, **options)
    assert again.to_dict() == design.to_dict() | {"method": "given", "gap": None}


def test_given_boundaries_are_kept_even_where_strata_are_empty():
    with pytest.warns(sc.StratificationWarning, match="2 of the given strata have fewer"):
        design = sc.stratify(range(10), boundaries=[-5, 4.5, 99], sample_size=6)
    assert design.boundaries.tolist() == [-5, 4.5, 99]
    assert design.strata["sample_size"].tolist() == [0, 3, 3, 0]


def test_a_take_all_stratum_appears_where_it_pays():
    design = sc.stratify([*range(100), 1e4, 5e4, 9e4], n_strata=3, sample_size=15)
    assert design.strata["kind"].tolist() == ["take_some", "take_some", "take_all"]
    assert design.boundaries[-1] == 99


def test_forced_strata_are_counted_and_named():
    x = np.arange(1.0, 41) ** 3
    design = sc.stratify(
        x, n_strata=3, cv=0.05, take_all_above=5e4, certainty=x == 8000, take_none=True
    )
    kinds = ["take_none", "take_some", "take_some", "take_all", "certainty"]
    assert design.strata["kind"].tolist() == kinds
    assert design.bias == pytest.approx(-x[x <= design.boundaries[0]].sum() / 40)
    assert design.cv < design.rrmse <= 0.05
