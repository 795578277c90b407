"""Bad input is a StratificationError that names the argument, what it got and what would work."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest

import stratcore as sc

X, Z = np.random.default_rng(0).lognormal(3, 1, (2, 60))
BY = np.arange(60) % 3
NORMAL = {"family": "norm", "params": {"mean": 0, "sd": 1}, "lower": -3, "upper": 3}


def refused(message):
    """Parts of the message, in order, with ... between them."""
    return pytest.raises(
        sc.StratificationError, match=".*".join(map(re.escape, message.split("...")))
    )


STRATIFY = {
    "n_strata is missing": {"n_strata": None},
    "n_strata must be at least 1, but got 0.": {"n_strata": 0},
    "n_strata must be at most 50, but got 51.": {"n_strata": 51},
    "n_strata must be a whole number, but got 2.5.": {"n_strata": 2.5},
    "n_strata must be a number, but got True.": {"n_strata": True},
    "n_strata must have at most 2 values, but got [2, 3, 4].": {"n_strata": [2, 3, 4]},
    "n_strata is the pair (2, 3)...{min: 2, max: 3}": {"n_strata": (2, 3)},
    "n_strata.max is missing.": {"n_strata": {"min": 2}},
    "n_strata: min must not be above max": {"n_strata": {"min": 3, "max": 2}},
    "unknown option 'samplesize'. Did you mean 'sample_size'": {"samplesize": 9},
    "sample_size must be a whole number, but got 'many'.": {"sample_size": "many"},
    "sample_size.North must be at least 1, but got 0.": {"by": BY, "sample_size": {"North": 0}},
    "sample_size and cv are both given": {"sample_size": 9, "cv": 0.1},
    "cv must be greater than 0, but got 0.": {"cv": 0},
    "cv must be a finite number, but got nan.": {"cv": np.nan},
    "cv must be from 1e-18 to 1e+06, but got 1e+300.": {"cv": 1e300},
    "cv is given for domains, but there are none": {"cv": {"a": 0.1}},
    "cv has 3 values and y has 2": {"y": [X, Z], "cv": [0.1] * 3},
    "cv cannot be reached...times the target": {"cv": 1e-3, "response_rates": 0.5},
    "budget needs costs": {"budget": 9},
    "budget must be at least 12...got 11": {"budget": 11, "costs": (1, 2, 3)},
    "budget must be from 1e-30 to 1e+30": {"budget": 1e300, "costs": 1e-9},
    "costs has 2 values for 3 strata": {"costs": (1, 2)},
    "costs.1 must be greater than 0, but got -2.": {"costs": (1, -2, 3)},
    "costs must be within a factor of 1,000,000": {"costs": (1e-9, 1, 1)},
    "response_rates must be at most 1, but got 80.": {"response_rates": 80},
    "method must be 'exact', 'fitted', 'cumrootf', 'geometric', 'tree', 'groups' or 'pps', "
    "but got 'lh'.": {"method": "lh"},
    "family 'lognormal' is unknown. Did you mean 'lnorm'": {
        "method": "fitted",
        "family": "lognormal",
    },
    "family cannot be used with method='exact'": {"family": "lnorm"},
    "classes cannot be used with method='fitted'": {"method": "fitted", "classes": 9},
    "classes must be at least n_strata (3), but got 2": {"method": "cumrootf", "classes": 2},
    "grid must be at most 1,000,000": {"method": "fitted", "grid": 10**7},
    "No family fits...negative values": {"x": X - 20, "method": "fitted", "family": "gamma"},
    "min_gain cannot be used with a fixed n_strata": {"min_gain": 0.3},
    "boundaries must rise...[20.0, 10.0]": {"boundaries": [20, 10]},
    "boundaries must be a list, but got 10.": {"boundaries": 10},
    "boundaries make 2 strata, but n_strata is 3": {"boundaries": [10]},
    "boundaries and method are both given": {"boundaries": [10, 20], "method": "fitted"},
    "boundaries must not lie above take_all_above=15": {
        "boundaries": [9, 20],
        "take_all_above": 15,
    },
    "would leave out every unit": {"boundaries": [1e7, 1e8, 1e9], "take_none": True, "cv": 2},
    "take_none needs a target": {"take_none": True},
    "take_none needs a study variable of 0 or more": {"x": X - 20, "take_none": True, "cv": 0.1},
    "allocation cannot be used with take_none": {"take_none": True, "allocation": "equal"},
    "n_strata is 1, but the units above take_all_above": {"n_strata": 1, "take_all_above": 50},
    "besides those forced by take_all_above...at most 1": {"take_all_above": 0},
    "certainty must be true or false for each unit, but got 2": {"certainty": BY},
    "model='linear' is fitted to y, and there is none": {"model": "linear"},
    "model: unknown option 'slop'. Did you mean 'slope'?": {"model": {"slop": 1}},
    "model.slope must be a number, but got 'a'.": {"model": {"slope": "a"}},
    "model predicts values beyond 1e+130": {"model": {"slope": 1e308}},
    "model predicts only values below 1e-130": {"model": {"slope": 1e-200}},
    "loglinear model needs x above 0": {"x": X - 20, "model": {"kind": "loglinear"}},
    "y and a model with coefficients are both given": {"y": Z, "model": {"slope": 2}},
    "There are no rows": {"x": []},
    "All 2 rows have a missing value": {"x": [None, None], "missing": "drop"},
    "x must be one column of values, but got 3.": {"x": 3},
    "x must be one column of values, but got shape (30, 2).": {"x": X.reshape(30, 2)},
    "x must be one column of values, but got shape (2, 2, 2).": {"x": [np.eye(2), np.eye(2, 3)]},
    "x must hold numbers, but position 1 holds 'n/a'": {"x": ["1", "n/a"]},
    "x must hold real numbers, but got datetime64": {"x": pd.date_range("2020", periods=9)},
    "x has a largest magnitude of 1e+200...Change its unit": {"x": [1, 1e200]},
    "y has 5 values and x has 60": {"y": Z[:5]},
    "y must be one column of values, but got 'sales'.": {"y": "sales"},
    "y has columns with the same name": {"y": pd.DataFrame(np.c_[X, Z], columns=["a", "a"])},
    "y has 21 columns and the limit is 20": {"y": [X] * 21, "cv": 0.1},
    "Several study variables need a target": {"y": [X, Z]},
    "by has different values that read the same": {"by": [1, "1"] * 30},
    "by must hold single values...unhashable": {"by": pd.Series([[1]] * 60)},
    "by must hold single values...Convert it to text": {"by": [1, datetime.date.min] * 30},
    "by makes 100,001 domains...limit is 100,000": {"x": np.ones(100_001), "by": range(100_001)},
    "sample_size has no value for the domain '1'": {"by": BY, "sample_size": {0: 6}},
    "In domain '0': The geometric rule": {"x": -X, "by": BY, "method": "geometric"},
}
DISTRIBUTION = {
    "lower (4) must be below upper (3)": {"lower": 4},
    "lower must be a finite number, but got -inf.": {"lower": -np.inf},
    "lower=-3...outside the support of this exp distribution": {
        "family": "exp",
        "params": {"rate": 1},
    },
    "no mass from lower=-3 to upper=3": {"params": {"mean": 1e3, "sd": 1}},
    "params lacks 'sd'": {"params": {"mean": 0}},
    "unknown parameter 'var'": {"params": {"mean": 0, "var": 1}},
    "params['sd'] of norm must be greater than 0, got -1": {"params": {"mean": 0, "sd": -1}},
    "params.sd must be a number, but got True.": {"params": {"mean": 0, "sd": True}},
    "population_size must be given.": {"population_size": None},
    "population_size=5 allows at most 2": {"population_size": 5},
    "mean is zero": {"cv": 0.1},
    "take_all_above cannot be used with an assumed distribution": {"take_all_above": 2},
    "boundaries must lie between lower=-3 and upper=3": {"boundaries": [0, 9]},
    "grid of 2 cut points cannot make 5 strata": {"grid": 2, "n_strata": 5},
}
ASSUMED = {"x": NORMAL, "z": NORMAL, "y": None, "population_size": 99}
TWO_WAY = {
    "n_strata must be a pair...but got 3": {"n_strata": 3},
    "n_strata makes 900 cells and the limit is 400": {"n_strata": (30, 30)},
    "Two-way strata need a study variable": {"y": None},
    "2 strata of z...1 distinct value allow at most 1": {"z": np.ones(60)},
    "z has 4 values and x has 60": {"z": Z[:4]},
    "z has 1 missing value.": {"z": [None, *Z[1:]]},
    "model.slope must be a pair": {"y": None, "model": {"slope": 1}},
    "both as columns, or both as distributions": {"x": NORMAL},
    "need a linear model with coefficients": ASSUMED,
    "model predicts values beyond": ASSUMED | {"model": {"slope": (1e200, 1)}},
    "method cannot be used with two-way strata": {"method": "fitted"},
}
ALLOCATE = {
    "Give sample_size, cv or budget": {},
    "cv and mean go together": {"cv": 0.1},
    "mean must be a number...but got nan": {"cv": 0.1, "mean": np.nan},
    "sample_size must be from 4 to 10...but got 3": {"sample_size": 3},
    "stds must be 2 numbers of 0 or more, but got [1.0, -1.0]": {"stds": [1, -1]},
    "sizes must be whole numbers of units, but got [5.0, 5.5]": {"sizes": [5, 5.5]},
}


@pytest.mark.parametrize("message", STRATIFY)
def test_stratify_says(message):
    with refused(message):
        sc.stratify(**{"x": X, "n_strata": 3} | STRATIFY[message])


@pytest.mark.parametrize("message", DISTRIBUTION)
def test_stratify_distribution_says(message):
    with refused(message):
        sc.stratify_distribution(
            **NORMAL | {"population_size": 99, "n_strata": 3} | DISTRIBUTION[message]
        )


@pytest.mark.parametrize("message", TWO_WAY)
def test_stratify_two_way_says(message):
    with refused(message):
        sc.stratify_two_way(**{"x": X, "z": Z, "y": X, "n_strata": (2, 2)} | TWO_WAY[message])


@pytest.mark.parametrize("message", ALLOCATE)
def test_allocate_says(message):
    with refused(message):
        sc.allocate(**{"sizes": [5, 5], "stds": [1, 1]} | ALLOCATE[message])


def test_a_model_is_checked_when_it_is_made():
    with refused("residual_variance must be at least 0, but got -1."):
        sc.Model(residual_variance=-1)


def test_too_many_distinct_values_are_refused(monkeypatch):
    monkeypatch.setattr("stratcore._data.population.MAX_DISTINCT", 59)
    with refused("x has 60 distinct values and the limit in memory is 59"):
        sc.stratify(X, n_strata=3)


def test_the_error_is_a_value_error():
    assert issubclass(sc.StratificationError, ValueError)
