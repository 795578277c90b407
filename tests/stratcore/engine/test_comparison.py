import numpy as np
import pytest

import stratcore as sc

X = np.random.default_rng(0).lognormal(3, 1, 500)
METHODS = ["cumrootf", "geometric", "fitted", "exact"]


def compared(x=X, **options):
    return sc.compare(x, **{"n_strata": 4} | options).set_index("method")


@pytest.mark.parametrize("target", [{"sample_size": 50}, {"cv": 0.03}])
def test_each_row_is_that_methods_design_at_the_same_sample_size(target):
    table, exact = compared(**target), sc.stratify(X, n_strata=4, **target)
    n, cv = exact.sample_size, target.get("cv", exact.cv)
    assert table.index.tolist() == ["srs", *METHODS]
    assert table.query("chosen").index.tolist() == ["exact"]
    srs = X.var(ddof=1) * (1 / np.arange(1, 501) - 1 / 500)
    assert table.loc["srs", "variance"] == pytest.approx(srs[n - 1])
    assert table.loc["srs", "sample_size_needed"] == np.argmax(srs <= (cv * X.mean()) ** 2) + 1
    for method in METHODS:
        row, own = table.loc[method], sc.stratify(X, n_strata=4, method=method, sample_size=n)
        assert (row["variance"], row["boundaries"]) == (own.variance, own.boundaries.tolist())
        assert row["design_effect"] == pytest.approx(own.variance / srs[n - 1])
        assert (
            row["sample_size_needed"]
            == sc.stratify(X, n_strata=4, method=method, cv=cv).sample_size
        )


def test_with_costs_the_methods_spend_the_same():
    table = compared(costs=(1, 2, 3, 4), budget=150)
    assert table["cost"].between(146, 150).all()
    assert table["variance"].idxmin() == "exact"


def test_a_rule_that_cannot_apply_is_listed_with_the_reason():
    table = compared(X - 20, sample_size=50)
    assert table.query("status != 'ok'").index.tolist() == ["geometric"]
    assert "needs values above 0" in table.loc["geometric", "reason"]


def test_given_boundaries_are_a_row_of_their_own():
    table = compared(boundaries=[10, 20, 30], sample_size=50)
    assert table.query("chosen").index.tolist() == ["given"]
    assert table.loc["exact", "sample_size_needed"] < 50


def test_without_a_target_the_objectives_are_compared():
    table = compared()
    assert table["objective"].min() == table.loc["exact", "objective"]
    assert table["variance"].isna().all()


def test_a_census_has_no_variance_by_any_method():
    assert (compared(sample_size=500)["variance"] == 0).all()


def test_a_cut_off_is_charged_its_bias():
    options = {"n_strata": 4, "sample_size": 12, "take_none": True}
    design = sc.stratify(X**2, **options)
    assert design.bias < 0
    assert compared(X**2, **options).loc["exact", "variance"] == design.variance + design.bias**2


def test_each_domain_has_its_rows():
    table = sc.compare(X, by=["a", "b"] * 250, n_strata=4, sample_size=30)
    own = table.query("domain == 'b'")["variance"]
    assert own.tolist() == compared(X[1::2], sample_size=30)["variance"].tolist()
