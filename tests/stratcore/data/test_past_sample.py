"""Learning from an earlier survey, with its weights."""

import numpy as np
import pandas as pd
import pytest

import stratcore as sc

OPTIONS = {"n_strata": 4, "sample_size": 200}


def frame(seed=0, size=4000):
    random = np.random.default_rng(seed)
    x = random.lognormal(3, 1.2, size)
    return x, 2 * x * random.lognormal(0, 0.6, size)


def survey(on, seed, size=400, **columns):
    """These columns for a sample that was stratified `on` some values."""
    drawn = sc.stratify(on, n_strata=5, sample_size=size).select(on, seed=seed, id=range(len(on)))
    return pd.DataFrame(columns).loc[drawn.index].assign(weight=drawn.weight)


def medians(x, y, on, seeds, **options):
    """The design's mean over the true one, and its stated CV over the real one."""
    figures = []
    for seed in seeds:
        design = sc.stratify(x, past_sample=survey(on, seed, x=x, y=y), **OPTIONS, **options)
        figures.append((design.mean / y.mean(), design.cv / design.evaluate(x, y=y).cv))
    return np.median(figures, axis=0)


@pytest.mark.parametrize("variable", ["Airbat", "Airind", "Surfacesbois"])
@pytest.mark.parametrize("estimator", ["expansion", "ratio"])
def test_a_swiss_sample_that_was_stratified_on_y_misleads_no_more(population, variable, estimator):
    x, y = population("swiss", "POPTOT"), population("swiss", variable)
    mean, cv = medians(x, y, y, range(5), estimator=estimator)
    assert mean == pytest.approx(1, abs=0.1)
    assert 0.8 <= cv <= 1.25


@pytest.mark.parametrize("model", [None, "linear", "loglinear"])
@pytest.mark.parametrize("on", ["x", "y"])
def test_the_weights_undo_the_design_of_the_sample(model, on):
    x, y = frame()
    mean, cv = medians(x, y, x if on == "x" else y, range(5), model=model)
    assert mean == pytest.approx(1, abs=0.1)
    assert 0.8 <= cv <= 1.25


def test_only_relative_weights_matter_and_no_order():
    x, y = frame()
    past = survey(y, 1, x=x, y=y)
    turned = past.assign(weight=8 * past.weight).iloc[::-1, ::-1]
    one, other = (sc.stratify(x, past_sample=each, **OPTIONS) for each in (past, turned))
    assert one.to_dict() == other.to_dict()


def test_domains_keep_their_own_level_and_those_without_answers_borrow():
    x, y = frame()
    by = pd.Series(np.tile(["low", "high", "high", "new"], 1000), name="region")
    y = y * np.where(by == "low", 1, 4)
    past = survey(x, 1, 900, x=x, y=y, region=by).query("region != 'new'")
    designs = sc.stratify(x, past_sample=past, by=by, n_strata=3, cv=0.05)
    for name in "low", "high":
        assert designs[name].mean == pytest.approx(y[by == name].mean(), rel=0.15)
    assert (
        designs["new"].model
        == sc.stratify(x, past_sample=past.drop(columns="region"), **OPTIONS).model
    )


def test_several_answers_an_auxiliary_and_a_tree_are_matched_by_name():
    x, tax = frame()
    sales = tax * np.random.default_rng(1).lognormal(0, 0.2, len(x))
    table = pd.DataFrame({"staff": x, "kind": np.tile(["a", "b"], 2000), "tax": tax})
    past = survey(x, 1, sales=sales, wages=np.sqrt(sales), **table)
    options = {"auxiliary": table.tax, "estimator": {"sales": "ratio"}}
    cv = {"wages": 0.04, "sales": 0.02}
    design = sc.stratify(table[["staff", "kind"]], past_sample=past, n_strata=4, cv=cv, **options)
    real = design.evaluate(table, y={"sales": sales, "wages": np.sqrt(sales)}, auxiliary=tax)
    assert real.variables.cv.tolist() == pytest.approx(design.variables.cv.tolist(), rel=0.2)
    assert design.variables.variable.tolist() == ["sales", "wages"]


X, Y = frame(size=200)
PAST = pd.DataFrame({"x": X, "y": Y, "weight": 3.0})


def test_the_columns_that_come_with_a_sample_are_not_its_answers():
    drawn = sc.stratify(X, n_strata=2, sample_size=80).select(X, seed=1, id=range(len(X)))
    drawn = drawn.assign(x=X[drawn.index], y=Y[drawn.index])
    whole = drawn.reset_index(names="unit_id").assign(auxiliary=1.0)
    one, other = (
        sc.stratify(X, past_sample=past, n_strata=2, cv=0.1)
        for past in (whole, drawn[["x", "y", "weight"]])
    )
    assert one.to_dict() == other.to_dict()


def test_a_domain_that_the_sample_spells_otherwise_gets_a_warning():
    past = PAST.assign(region=np.resize(["n", "South"], len(PAST)))
    by = {"region": np.resize(["n", "s"], len(X))}
    with pytest.warns(sc.StratificationWarning, match="Domain 's': past_sample has no unit"):
        designs = sc.stratify(X, past_sample=past, by=by, n_strata=2)
    assert not any("has no unit" in warning for warning in designs["n"].warnings)


def test_units_that_did_not_answer_are_passed_over():
    gaps = PAST.assign(y=PAST.y.mask(PAST.index < 50))
    one, other = (sc.stratify(X, past_sample=p, n_strata=2) for p in (gaps, PAST[50:]))
    assert one.model == other.model


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"past_sample": PAST.drop(columns="weight")}, "needs a column 'weight'"),
        ({"past_sample": PAST.drop(columns="x")}, "needs a column 'x'"),
        ({"past_sample": PAST.drop(columns="y")}, "no study variable"),
        (
            {"past_sample": PAST.assign(weight=[0, np.nan, -1] + [1] * 197)},
            "3 weights missing or not",
        ),
        ({"past_sample": PAST.assign(x=PAST.x.mask(X > 100))}, "In past_sample: x is missing"),
        ({"past_sample": PAST.assign(name="Acme")}, "In past_sample: name"),
        ({"past_sample": PAST.assign(id=[7, *range(199)])}, "1 id more than once, such as '7'"),
        ({"past_sample": PAST.assign(y=PAST.x), "estimator": "ratio"}, "y is its own auxiliary"),
        ({"past_sample": PAST[:3]}, "past_sample is worth 3 units"),
        ({"past_sample": Y}, "must be a table"),
        ({"y": Y}, "y and past_sample are both given"),
        ({"previous": Y}, "previous"),
        ({"model": {"slope": 2}}, "coefficients are both given"),
        ({"auxiliary": Y, "estimator": "ratio"}, "needs a column 'auxiliary'"),
    ],
)
def test_a_past_sample_that_cannot_serve_is_refused(given, message):
    with pytest.raises(sc.StratificationError, match=message):
        sc.stratify(X, n_strata=2, sample_size=20, **({"past_sample": PAST} | given))
