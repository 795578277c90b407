"""Rows with missing values, and units where the design had none."""

import re

import numpy as np
import pytest

import stratcore as sc
from stratcore._design import sampling

X = np.arange(1.0, 21)
Y = np.where(X % 2, np.nan, X)
DROPS = {"missing": "drop", "take_all_above": 16, "n_strata": 2, "sample_size": 6}


@pytest.mark.parametrize("given", [{}, {"y": Y}], ids=["x alone", "with y"])
def test_rows_without_y_are_not_drawn(given):
    design = sc.stratify(X, y=Y, **DROPS)
    sample = design.select(X, seed=1, **given)
    assert (len(sample), sample.weight.sum()) == (6, 10)
    assert np.array_equal(design.assign(X, **given) > 0, X % 2 == 0)


def test_a_domain_with_no_y_at_all_is_left_out_of_the_sample():
    designs = sc.stratify(X, y=Y, by=X % 2, **DROPS)
    sample = designs.select(X, by=X % 2, seed=1)
    assert (len(sample), sample.weight.sum(), designs.rows_dropped) == (6, 10, 10)


def test_another_frame_without_y_is_placed_in_full_with_a_warning():
    design = sc.stratify(X, y=Y, **DROPS)
    with pytest.warns(sc.StratificationWarning, match="left out 10 rows with a missing y.*Pass y"):
        assert design.select(X[::-1], seed=1).weight.sum() == 20
    assert design.select(X[::-1], y=Y[::-1], seed=1).weight.sum() == 10


def test_a_model_keeps_the_rows_without_y():
    design = sc.stratify(X, y=Y, model="linear", **DROPS)
    assert design.select(X, y=Y, seed=1).weight.sum() == 20


def test_forced_units_with_a_missing_value_are_counted_in_a_warning():
    x, certainty = np.append(X, [np.nan] * 3), np.arange(23) >= 19
    lost = "3 certainty or take-all units with a missing value will not be drawn"
    with pytest.warns(sc.StratificationWarning, match=lost):
        design = sc.stratify(x, certainty=certainty, n_strata=2, sample_size=6, missing="drop")
    with pytest.warns(sc.StratificationWarning, match=lost):
        design.select(x, certainty=certainty, seed=1)
    assert sc.stratify(X, y=Y, **DROPS).warnings[0].startswith("2 certainty or take-all units")


def test_a_stratum_that_was_empty_gives_up_to_min_sample_units():
    design = sc.stratify(range(1, 11), boundaries=[5, 250], sample_size=4)
    for new, probability in ([9000], 1), ([300, 400, 500, 9000, 9001], 0.4):
        with pytest.warns(sc.StratificationWarning, match="1 stratum was empty.*min_sample"):
            sample = design.select([*range(1, 11), *new], seed=1)
        assert set(sample.query("stratum == 3").inclusion_probability) == {probability}
        assert sample.weight.sum() == 10 + len(new)


def test_a_cell_that_was_empty_can_be_drawn():
    design = sc.stratify_two_way(X, X, y=X, boundaries=([10], [10]), sample_size=6)
    with pytest.warns(sc.StratificationWarning, match="was empty"):
        sample = design.select([*X, 1], [*X, 20], seed=1)
    assert sample.loc[20, ["stratum", "weight"]].tolist() == [2, 1]


def test_a_cut_off_with_no_units_still_leaves_new_ones_out():
    design = sc.stratify(X, boundaries=[0, 10], take_none=True, sample_size=6)
    assert 20 not in design.select([*X, -1], seed=1).index


@pytest.mark.parametrize("flagged", [0, 2])
@pytest.mark.parametrize("by", [None, np.arange(101) % 2], ids=["one frame", "domains"])
def test_a_new_unit_above_take_all_above_is_always_drawn(flagged, by):
    x = np.append(np.arange(1, 101), 9000)
    later = {"certainty": np.arange(101) < flagged} | ({} if by is None else {"by": by})
    first = {name: column[:100] for name, column in later.items()}
    design = sc.stratify(x[:100], take_all_above=250, n_strata=3, sample_size=10, **first)
    beyond = 4 + bool(flagged)
    assert design.assign(x, **later)[100] == beyond
    for seed in range(20):
        with pytest.warns(sc.StratificationWarning, match="no unit above take_all_above"):
            sample = design.select(x, seed=seed, **later)
        assert sample.loc[100, ["stratum", "weight"]].tolist() == [beyond, 1]
        assert sample.weight.sum() == pytest.approx(101)


def test_a_sample_that_fails_its_check_is_not_returned(monkeypatch):
    right = sampling.shortlist
    monkeypatch.setattr(
        sampling, "shortlist", lambda *a: sampling.Shortlist(*(c[1:] for c in right(*a)))
    )
    with pytest.raises(sc.StratificationError, match="4 units were drawn where 6 should be"):
        sc.stratify(X, n_strata=2, sample_size=6).select(X, seed=1)


@pytest.mark.parametrize("scale", [48678.43, 1e-7 / 3, 1e17 / 3])
def test_printed_boundaries_give_the_same_strata(scale):
    x = scale * (1 + np.random.default_rng(0).random(50) * 1e-7)
    design = sc.stratify(x, n_strata=3, sample_size=9)
    uppers = [line.split()[3] for line in repr(design).splitlines()[4:6]]
    assert [float(re.sub(",", "", text)) for text in uppers] == design.boundaries.tolist()
    assert all(text in design._repr_html_() for text in uppers)


def test_tied_rows_that_may_have_changed_places_get_a_warning():
    x, y = np.repeat([1, 2, 3, 4], 5), np.where(np.arange(20) % 5 < 2, np.nan, X)
    design = sc.stratify(x, y=y, missing="drop", n_strata=2, sample_size=6)
    with pytest.warns(sc.StratificationWarning, match="equal x have changed places, pass y"):
        design.select(x, seed=1)
