"""What has names is matched by name, and what is in an order keeps it: each argument, permuted."""

from itertools import permutations

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import stratcore as sc

pytestmark = pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")

RANDOM = np.random.default_rng(0)
N = 120
NOW = pd.DataFrame(
    {
        "a": RANDOM.lognormal(3, 1, N),
        "b": RANDOM.lognormal(4, 0.4, N),
        "r": np.repeat([1, 1, 2, 2], [15, 25, 35, 45]),
        "s": np.repeat([1, 2, 1, 2], [15, 25, 35, 45]),
        "region": np.tile(["north", "south"], N // 2),
    }
)
BEFORE = NOW[["a", "b"]] * RANDOM.lognormal(0, [0.05, 0.3], (N, 2))
SIZES = {(1, 1): 4, (1, 2): 6, (2, 1): 9, (2, 2): 12}
TABLES = {
    "pandas": lambda table: table,
    "arrow": lambda table: pa.Table.from_pandas(table, preserve_index=False),
    "batch": lambda table: pa.RecordBatch.from_pandas(table, preserve_index=False),
    "polars": pl.from_pandas,
    "dict": lambda table: table.to_dict("list"),
    "records": lambda table: table.to_records(index=False),
}
NAMED = TABLES | {
    "series": lambda table: [table[name] for name in table],
    "polars series": lambda table: pl.from_pandas(table).get_columns(),
}
named = pytest.mark.parametrize("form", NAMED.values(), ids=NAMED)


def same(one, other):
    assert one.to_dict() == other.to_dict()


def refused(match):
    return pytest.raises(sc.StratificationError, match=match)


@pytest.fixture(scope="module")
def domains():
    return sc.stratify(NOW.a, by=NOW[["r", "s"]], n_strata=2, sample_size=SIZES)


def uses(designs, by):
    drawn = designs.select(NOW.a, by=by, seed=1)
    costed = designs.evaluate(NOW.a, by=by)
    return designs.assign(NOW.a, by=by).tolist(), drawn.to_dict(), costed.to_dict()


@named
def test_the_columns_of_by_are_matched_by_name(domains, form):
    assert uses(domains, form(NOW[["s", "r"]])) == uses(domains, NOW[["r", "s"]])
    drawn = domains.select(NOW.a, by=form(NOW[["s", "r"]]), seed=1)
    assert NOW.loc[drawn.index].groupby(["r", "s"]).size().to_dict() == SIZES


@pytest.mark.parametrize(
    "by",
    [
        NOW,
        NOW[["r", "s"]].to_numpy(),
        NOW[["r", "s"]].add_suffix("_now"),
        NOW[["s", "r"]].rename(columns={"r": "other"}),
        [NOW.s, NOW.r.to_numpy()],
        pd.MultiIndex.from_frame(NOW[["s", "r"]]),
    ],
    ids=["more columns", "no names", "other names", "one name", "one named", "levels"],
)
def test_columns_of_by_without_a_known_name_keep_their_order(domains, by):
    assert uses(domains, by) == uses(domains, NOW[["r", "s"]])


def test_one_column_of_by_may_hold_whole_labels_but_not_one_key_of_two(domains):
    labels = [f"{r} / {s}" for r, s in zip(NOW.r, NOW.s, strict=True)]
    assert (domains.assign(NOW.a, by=labels) == domains.assign(NOW.a, by=NOW)).all()
    for by in NOW.s, NOW[["r", "s", "r"]].to_numpy():
        with refused("needs one for each key of the domains: r, s"):
            domains.assign(NOW.a, by=by)


@pytest.mark.parametrize(
    ("option", "values"),
    [
        ("sample_size", [4, 6, 9, 12]),
        ("cv", [0.3, 0.05, 0.2, 0.1]),
        ("n_strata", [1, 2, 3, 2]),
        ("take_all_above", [50, 30, 70, 90]),
        ("max_weight", [2, 3, 9, 4]),
        ("costs", [1, 2, 3, 4]),
        ("response_rates", [1, 0.9, 0.8, 0.7]),
    ],
)
def test_the_levels_of_a_table_by_domain_are_matched_by_name(option, values):
    def made(table):
        others = {"n_strata": 2} | ({} if option == "sample_size" else {"cv": 0.2})
        return sc.stratify(NOW.a, by=NOW[["r", "s"]], **others | {option: table})

    table = dict(zip(SIZES, values, strict=True))
    series = pd.Series(table).rename_axis(["r", "s"])
    forms = [series[::-1], series.swaplevel(), series.rename_axis([None, None])]
    if option in ("sample_size", "cv"):
        forms += [series.unstack("r"), series.unstack("s")]
    for form in forms:
        same(made(form), made(table))


def test_the_levels_of_a_targets_cv_are_matched_by_name():
    def made(cv):
        targets = [{"by": ["r", "s"], "cv": cv}]
        return sc.stratify(NOW.a, by=NOW[["s", "r"]], n_strata=1, targets=targets)

    table = dict(zip(SIZES, [0.3, 0.05, 0.2, 0.1], strict=True))
    same(made(pd.Series(table).rename_axis(["r", "s"]).swaplevel()), made(table))


def test_a_series_of_costs_is_by_domain_where_its_labels_are_domains():
    def made(costs):
        return sc.stratify(NOW.a, by=NOW.region, n_strata=2, cv=0.1, costs=costs)

    table = {"south": 9, "north": 1}
    same(made(pd.Series(table)), made(table))
    same(made(pd.Series({"small": 9, "large": 1})), made([9, 1]))
    found = made(1).evaluate(NOW.a, by=NOW.region, costs=pd.Series(table))
    assert found["south"].cost == 9 * found["south"].sample_size
    with refused("same label more than once"):
        made(pd.Series([1, 2, 3], ["north", "south", "north"]))


@pytest.mark.parametrize("option", ["costs", "response_rates"])
def test_values_for_each_stratum_follow_its_number(option):
    def made(values):
        return sc.stratify(NOW.a, n_strata=3, cv=0.2, **{option: values})

    values = pd.Series([0.6, 0.8, 1.0], pd.Index([1, 2, 3], name="stratum"))
    for order in permutations(values.index):
        same(made(values[list(order)]), made(values.tolist()))
    with refused("strata's numbers in another order"):
        made(values[::-1].rename_axis(None))
    with refused("a set, which has no order"):
        made(set(values))


@named
def test_previous_is_matched_with_y_by_name(form):
    def made(previous):
        return sc.stratify(NOW.a, y=NOW[["a", "b"]], previous=previous, n_strata=2, cv=0.1)

    expected = made(BEFORE.to_numpy())
    same(made(form(BEFORE[["b", "a"]])), expected)
    same(made(form(BEFORE[["b", "a"]].rename(columns={"a": "last"}))), expected)
    same(made(form(BEFORE.add_suffix("_last"))), expected)
    assert made(BEFORE[["b", "a"]].to_numpy()).sample_size != expected.sample_size


def test_previous_is_matched_with_two_axes_by_their_own_names_or_as_x_and_z():
    def made(previous):
        return sc.stratify_two_way(NOW.a, NOW.b, previous=previous, n_strata=(2, 2), cv=0.1)

    expected = made(BEFORE.to_numpy())
    for previous in BEFORE[["b", "a"]], {"z": BEFORE.b, "x": BEFORE.a}:
        same(made(previous), expected)
        costed = expected.evaluate(NOW.a, NOW.b, previous=previous)
        assert costed.variables.cv.tolist() == pytest.approx(expected.variables.cv.tolist())


def test_a_variable_that_is_anothers_previous_value_is_not_paired_with_itself():
    years = pd.DataFrame({2025: NOW.a, 2024: BEFORE.a, 2023: BEFORE.a * NOW.b / 55})
    given = {"y": years[[2025, 2024]], "n_strata": 2, "cv": 0.1}
    lags = years[[2024, 2023]]
    same(
        sc.stratify(NOW.a, previous=lags, **given),
        sc.stratify(NOW.a, previous=lags.to_numpy(), **given),
    )


@pytest.mark.parametrize("form", [dict, pd.Series])
def test_cv_is_matched_with_the_study_variables_by_name(form):
    cv = form({"b": 0.03, "a": 0.2})
    calls = [
        lambda cv: sc.stratify(NOW.a, y=NOW[["a", "b"]], n_strata=2, cv=cv),
        lambda cv: sc.stratify(NOW.a, y=NOW[["a", "b"]], by=NOW.region, n_strata=2, cv=cv),
        lambda cv: sc.stratify(NOW.a, y=NOW[["a", "b"]], by=NOW.r, n_strata=2, cv={"*": cv}),
        lambda cv: sc.stratify(NOW[["a", "region", "b"]], n_strata=2, cv=cv),
        lambda cv: sc.stratify_two_way(NOW.a, NOW.b, n_strata=(2, 2), cv=cv),
    ]
    for call in calls:
        same(call(cv), call([0.2, 0.03]))
    tables = [
        sc.compare(NOW.a, y=NOW[["a", "b"]], n_strata=2, cv=own).sample_size.tolist()
        for own in (cv, [0.2, 0.03])
    ]
    assert tables[0] == tables[1]


def test_a_cv_for_only_some_variables_is_refused():
    with refused("needs one value for each study variable: a, b"):
        sc.stratify(NOW.a, y=NOW[["a", "b"]], n_strata=2, cv={"a": 0.1, "bb": 0.2})


def test_a_table_of_cvs_has_a_row_for_each_domain_and_a_column_for_each_variable():
    def made(cv):
        return sc.stratify(NOW.a, y=NOW[["a", "b"]], by=NOW.region, n_strata=2, cv=cv)

    table = pd.DataFrame({"b": [0.03, 0.1], "a": [0.2, 0.05]}, ["south", "north"])
    same(made(table), made({"north": [0.05, 0.1], "south": [0.2, 0.03]}))


def test_domains_that_are_named_like_the_variables_keep_their_table():
    by = NOW.region.map({"north": "a", "south": "b"})
    found = sc.stratify(NOW.a, y=NOW[["a", "b"]], by=by, n_strata=2, cv={"a": 0.2, "b": 0.03})
    assert found["b"].targets.target_cv.tolist() == [0.03, 0.03]


def test_the_order_of_y_only_says_which_variable_is_first():
    targets = [{"variable": "a", "cv": 0.2}, {"variable": "b", "cv": 0.03}]
    one = sc.stratify(NOW.a, y=NOW[["a", "b"]], n_strata=2, targets=targets)
    other = sc.stratify(NOW.a, y=NOW[["b", "a"]], n_strata=2, targets=targets[::-1])
    assert one.sample_size == other.sample_size
    assert other.variables.variable.tolist() == ["b", "a"]
    costed = one.evaluate(NOW.a, y=NOW[["b", "a"]])
    assert costed.targets.cv.tolist() == pytest.approx(one.targets.cv.tolist())


def test_two_axes_are_named_in_pairs_of_options_and_cannot_be_swapped():
    def made(n_strata, slope, **more):
        model = {"slope": slope}
        return sc.stratify_two_way(NOW.a, NOW.b, n_strata=n_strata, model=model, cv=0.1, **more)

    design = made((3, 2), (1, 4))
    same(made(pd.Series({"z": 2, "x": 3}), pd.Series({"b": 4, "a": 1})), design)
    regions = made((2, 2), (1, 4), by=NOW.region)
    for call in (
        design.assign,
        design.evaluate(NOW.a, NOW.b, y=NOW.a).assign,
        regions["north"].assign,
    ):
        with refused("the other way round"):
            call(NOW.b, NOW.a)
    with refused("the other way round"):
        regions.select(NOW.b, NOW.a, by=NOW.region, seed=1)


@named
def test_a_trees_columns_are_matched_by_name(form):
    tree = sc.stratify(NOW[["a", "b"]], n_strata=4, cv=0.05)
    expected = tree.assign(NOW[["a", "b"]]).tolist()
    assert tree.assign(form(NOW[["b", "r", "a"]])).tolist() == expected
    assert tree.assign(NOW[["a", "b"]].to_numpy()).tolist() == expected
    same(
        tree.evaluate(form(NOW[["b", "a"]]), previous=form(BEFORE[["b", "a"]])),
        tree.evaluate(NOW[["a", "b"]], previous=BEFORE.to_numpy()),
    )


def test_previous_without_names_beside_a_reordered_table_gets_a_warning():
    tree = sc.stratify(NOW[["a", "b"]], n_strata=2, cv=0.05)
    with pytest.warns(sc.StratificationWarning, match="taken to be in the design's: a, b"):
        tree.evaluate(NOW[["b", "a"]], previous=BEFORE.to_numpy())


@pytest.mark.parametrize("name", ["z", "y", "previous", "certainty", "by"])
def test_rows_in_another_order_are_refused_in_every_call(name):
    given = {"z": NOW.b, "y": NOW.a, "previous": BEFORE.a, "certainty": NOW.a > 99, "by": NOW.r}
    options = {"n_strata": (2, 2), "cv": 0.2}
    designs = sc.stratify_two_way(NOW.a, **given, **options)
    given[name] = given[name][::-1]
    with refused("index labels"):
        sc.stratify_two_way(NOW.a, **given, **options)
    with refused("index labels"):
        designs.evaluate(NOW.a, **given)
    if name != "previous":
        del given["previous"]
        with refused("index labels"):
            designs.assign(NOW.a, **given)


def test_ids_that_overlap_in_other_places_are_refused_and_row_numbers_are_not():
    ids = [f"unit {number}" for number in range(N + 1)]
    with refused("y has some of the index labels of x in other places"):
        sc.stratify(NOW.a.set_axis(ids[:-1]), y=NOW.b.set_axis(ids[1:]), n_strata=1)
    assert sc.stratify(NOW.a[:-1], y=NOW.b[1:], n_strata=1).mean == pytest.approx(NOW.b[1:].mean())


def test_the_levels_of_the_rows_labels_are_matched_by_name():
    table = NOW.assign(unit=range(N)).set_index(["region", "unit"])
    assert sc.stratify(table.a, y=table.b.swaplevel(), n_strata=1).population_size == N
    for given in {"y": table.b.swaplevel()[::-1]}, {"by": table.index[::-1]}:
        with refused("in another order"):
            sc.stratify(table.a, n_strata=1, **given)


STRATA = pd.DataFrame(
    {
        "sizes": [900, 90, 400],
        "stds": [5, 40, 20],
        "means": [10, 90, 30],
        "by": ["n", "n", "s"],
        "costs": [1, 4, 9],
        "response_rates": [0.5, 1, 0.8],
        "min_sample": [2, 9, 4],
        "max_sample": [400, 60, 300],
    },
    index=list("abc"),
)


@pytest.mark.parametrize("name", STRATA.columns)
def test_allocate_refuses_any_column_in_another_order(name):
    given = dict(STRATA.items()) | {"targets": [{"by": "by", "cv": 0.1}]}
    forms = [STRATA[name][::-1]]
    if name in ("stds", "means", "by"):
        forms += [{name: forms[0]}, [forms[0]], forms[0].to_frame()]
    for form in forms:
        with refused("in another order"):
            sc.allocate(**given | {name: form})
    backwards = sc.allocate(**given | dict(STRATA[::-1].items()))
    assert backwards[::-1].tolist() == sc.allocate(**given).tolist()


@named
def test_allocate_matches_means_and_cv_with_stds_by_name(form):
    stds = pd.DataFrame({"a": [5, 40, 20], "b": [9, 1, 3]})
    means = pd.DataFrame({"a": [10, 90, 30], "b": [8, 2, 5]})
    expected = sc.allocate([900, 90, 400], stds.to_numpy(), means=means.to_numpy(), cv=[0.02, 0.1])
    found = sc.allocate(
        [900, 90, 400], form(stds), means=form(means[["b", "a"]]), cv={"b": 0.1, "a": 0.02}
    )
    assert found.tolist() == expected.tolist()


def test_a_table_of_one_column_by_domain_is_that_column():
    table = pd.Series(SIZES).rename_axis(["r", "s"]).swaplevel().to_frame("n")
    given = {"by": NOW[["r", "s"]], "n_strata": 2}
    same(*(sc.stratify(NOW.a, sample_size=sizes, **given) for sizes in (table, SIZES)))


def test_a_table_of_cvs_may_have_the_variables_on_either_side():
    cv = pd.DataFrame([[0.05, 0.02], [0.1, 0.04]], ["north", "south"], ["a", "b"])
    given = {"y": NOW[["a", "b"]], "by": NOW.region, "n_strata": 2}
    same(*(sc.stratify(NOW.a, cv=table, **given) for table in (cv, cv.T[::-1])))


def test_a_mapping_may_name_the_two_axes():
    same(
        *(
            sc.stratify_two_way(NOW.a, NOW.b, n_strata=bands, model={"slope": slope}, cv=0.05)
            for bands, slope in [((3, 2), (1, 9)), ({"b": 2, "a": 3}, {"z": 9, "x": 1})]
        )
    )
