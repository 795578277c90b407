"""A standard error of the mean as the target."""

import numpy as np
import pytest

import stratcore as sc

RANDOM = np.random.default_rng(0)
X = RANDOM.lognormal(3, 1, 600)
FLAG = 1.0 * (RANDOM.random(600) < X / (X + 60))
CHANGE = X * RANDOM.normal(0, 0.2, 600)
CHANGE -= CHANGE.mean()
BY = np.tile(["north", "south"], 300)


@pytest.mark.parametrize(
    "options",
    [{}, {"take_none": True}, {"n_strata": range(2, 6)}, {"allocation": "proportional"}],
    ids=str,
)
def test_it_gives_the_design_of_the_cv_that_it_amounts_to(options):
    options = {"n_strata": 3} | options
    design, same = (
        sc.stratify(X, **options, **t) for t in ({"standard_error": 1}, {"cv": 1 / X.mean()})
    )
    assert design.strata.equals(same.strata)
    assert design.gap == same.gap


def test_it_serves_a_mean_of_zero():
    design = sc.stratify(X, y=CHANGE, n_strata=3, standard_error=0.5)
    fewer = sc.stratify(X, y=CHANGE, n_strata=3, sample_size=design.sample_size - 1)
    assert design.standard_error <= 0.5 < fewer.standard_error
    assert "standard_error 0.4" in repr(design)


def test_a_proportion_needs_the_textbook_sample():
    spread = FLAG.var(ddof=1)
    needed = np.ceil(spread / (0.03**2 + spread / 600))
    assert sc.stratify(X, y=FLAG, n_strata=1, standard_error=0.03).sample_size == needed
    assert sc.allocate([600], [spread**0.5], standard_error=0.03).tolist() == [needed]
    table = sc.compare(X, y=FLAG, n_strata=3, standard_error=0.03).set_index("method")
    assert table.sample_size_needed["srs"] == needed


def test_each_variable_and_each_domain_may_have_its_own():
    y = {"flag": FLAG, "change": CHANGE}
    design = sc.stratify(X, y=y, n_strata=3, standard_error={"change": 0.5, "flag": 0.04})
    assert design.targets.target_standard_error.tolist() == [0.04, 0.5]
    errors = np.sqrt(design.variables.variance)
    assert design.targets.standard_error.tolist() == pytest.approx(errors.tolist())
    assert (errors <= [0.04, 0.5]).all()
    each = sc.stratify(X, y=FLAG, by=BY, n_strata=2, standard_error={"north": 0.03, "*": 0.06})
    assert each["north"].standard_error <= 0.03 < each["south"].standard_error <= 0.06


def test_targets_may_mix_it_with_a_cv():
    y = {"size": X, "change": CHANGE}
    targets = [
        {"variable": "size", "cv": 0.03},
        {"variable": "change", "standard_error": 0.4},
        {"variable": "change", "by": "by", "standard_error": {"north": 0.5, "*": None}},
    ]
    designs = sc.stratify(X, y=y, by=BY, n_strata=3, targets=targets)
    errors = np.sqrt([designs.variables.variance[1], designs["north"].variables.variance[1]])
    assert (errors <= [0.4, 0.5]).all()
    for table in designs.targets, designs.evaluate(X, y=y, by=BY).targets:
        assert table.standard_error[1:].tolist() == pytest.approx(errors.tolist())
        assert table.cv[0] <= table.target_cv[0] == 0.03


def test_given_strata_need_no_means_for_it():
    sizes, stds = np.array([400, 100, 300]), {"a": [1, 9, 2], "b": [4, 1, 1]}
    targets = [{"variable": name, "standard_error": 0.3} for name in stds]
    n = sc.allocate(sizes, stds, targets=targets)
    assert n.sum() == sc.allocate(sizes, stds, standard_error=0.3).sum()
    for std in stds.values():
        assert np.sum((sizes / 800 * std) ** 2 * (1 / n - 1 / sizes)) <= 0.3**2


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"standard_error": 1, "cv": 0.1}, "cv and standard_error are both given"),
        ({"standard_error": 0}, "standard_error must be"),
        ({"standard_error": [1, 2]}, "standard_error has 2 values"),
        ({"targets": [{"standard_error": 1, "cv": 0.1}]}, "one of cv and standard_error"),
        (
            {"targets": [{"standard_error": 1e-3}], "response_rates": 0.5},
            "Raise their standard_error",
        ),
        ({"standard_error": 1e-3, "response_rates": 0.5}, "standard_error"),
    ],
)
def test_what_it_cannot_mean_is_refused(given, message):
    with pytest.raises(sc.StratificationError, match=message):
        sc.stratify(X, n_strata=2, **given)


def test_domains_print_the_standard_error_that_was_asked_for():
    x = np.arange(-50.0, 50)
    designs = sc.stratify(x, by=np.resize(["n", "s"], 100), n_strata=2, standard_error=2)
    for figure in designs.standard_error, designs["s"].standard_error:
        assert f"{figure:.6g}" in repr(designs)
