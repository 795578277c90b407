import json

import numpy as np
import pandas as pd
import pytest

import stratcore as sc
from oracles.targets import cv_ratios
from oracles.trees import by_rules, least_variance

pytestmark = pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")

FORMS = ["AS", "it's", '<b>"x"', "a\\b; --", None]
COLUMNS = ["turnover", "land", "form"]


@pytest.fixture(scope="module")
def farms():
    random = np.random.default_rng(5)
    size = 700
    form = random.integers(5, size=size)
    turnover, land = np.round(random.lognormal(4, 1, (2, size)), 1)
    return pd.DataFrame(
        {
            "id": np.arange(size),
            "turnover": turnover,
            "land": land,
            "form": np.array(FORMS, dtype=object)[form],
            "band": np.digitize(turnover, [20, 50, 100, 300]),
            "region": random.choice(["n", "s"], size),
            "crop": turnover * np.array([1, 6, 1, 6, 0.2])[form] * random.lognormal(0, 0.1, size),
            "wood": land * random.lognormal(0, 0.1, size),
        }
    )


def worst_ratio(table, targets, stratum, strata):
    n = strata.sample_size.to_numpy()[np.asarray(stratum) - 1]
    return cv_ratios(table, targets, stratum, n).max()


@pytest.mark.parametrize("case", range(6))
def test_no_more_units_than_the_trial(shared, case):
    case = json.loads((shared / "reference" / "shapes.json").read_text())[case]
    table = pd.read_parquet(shared / "populations" / f"{case['file']}.parquet")
    if by := case.get("by"):
        table = table[table[by].astype(str).isin(case["n_strata"])]
    options = {key: case[key] for key in ("n_strata", "cv", "method", "min_size") if key in case}
    found = sc.stratify(table[case["columns"]], y=table[case["y"]], by=by and table[by], **options)
    assert found.sample_size <= case["trial"]
    cvs = np.broadcast_to(case["cv"], len(case["y"]))
    targets = [{"variable": y, "cv": cv} for y, cv in zip(case["y"], cvs, strict=True)]
    for key, design in found.items() if by else [(None, found)]:
        own = table[table[by] == key] if by else table
        assert worst_ratio(own, targets, design.assign(own), design.strata) <= 1 + 1e-9


@pytest.mark.parametrize(("method", "columns"), [("tree", COLUMNS), ("groups", ["band", "form"])])
def test_the_rules_give_the_strata_and_the_targets_are_met(farms, method, columns):
    def designed():
        y = farms[["crop", "wood"]]
        return sc.stratify(farms[columns], y=y, n_strata=7, cv=[0.03, 0.1], method=method)

    design = designed()
    stratum = by_rules(design.strata.rule, farms[columns])
    assert design.assign(farms).tolist() == stratum
    assert np.bincount(stratum)[1:].tolist() == design.strata["size"].tolist()
    targets = [{"variable": "crop", "cv": 0.03}, {"variable": "wood", "cv": 0.1}]
    assert 0.9 < worst_ratio(farms, targets, stratum, design.strata) <= 1 + 1e-9
    assert design.gap is None
    assert design.cross_validated_cv > 0
    pd.testing.assert_frame_equal(designed().strata, design.strata)


def test_most_tiny_frames_get_the_best_tree():
    excess = []
    for seed in range(20):
        random = np.random.default_rng(seed)
        x = random.integers(6, size=(18, 2)).astype(float)
        y = np.exp(x @ random.uniform(0, 0.6, 2)) * random.lognormal(0, 0.2, 18)
        design = sc.stratify(pd.DataFrame(x, columns=["a", "b"]), y=y, n_strata=4, sample_size=9)
        excess.append((design.cv * y.sum()) ** 2 / least_variance(x, y, 4, 9) - 1)
    assert min(excess) > -1e-9
    assert np.mean(np.array(excess) < 1e-9) >= 0.9


def small(seed):
    random = np.random.default_rng(seed)
    size = random.integers(24, 60)
    table = pd.DataFrame(np.round(random.lognormal(2, 1, (size, 2))), columns=["a", "b"])
    table["c"], table["e"] = random.choice(list("pqrs"), (2, size))
    return table, (table.a + table.b * (table.c < "r") + 1) * random.lognormal(0, 0.3, size)


@pytest.mark.parametrize("columns", [["a"], ["a", "b"], ["b", "c"]], ids=str)
def test_one_more_stratum_is_never_dearer(columns):
    for seed in range(2):
        table, y = small(seed)
        sizes = [
            sc.stratify(table[columns], y=y, n_strata=k, cv=0.15).sample_size for k in (2, 3, 5)
        ]
        assert sizes == sorted(sizes, reverse=True)


def test_a_large_frame_on_one_column_drops_the_strata_that_cost_units(farms):
    options = {"y": farms.wood, "cv": 0.15}
    least = min(sc.stratify(farms.land, n_strata=k, **options).sample_size for k in range(1, 13))
    assert sc.stratify(farms[["land"]], n_strata=12, **options).sample_size == least < 24


@pytest.mark.parametrize(
    ("method", "columns", "has_y"),
    [("tree", "abc", True), ("tree", "abc", False), ("groups", "ce", True)],
)
def test_the_order_of_the_columns_changes_no_units_stratum(method, columns, has_y):
    for seed in range(2):
        table, y = small(seed)
        options = {"y": y if has_y else None, "n_strata": 3, "cv": 0.1, "method": method}
        one, other = (sc.stratify(table[list(own)], **options) for own in (columns, columns[::-1]))
        assert one.assign(table).tolist() == other.assign(table).tolist()
        assert one.strata.sample_size.tolist() == other.strata.sample_size.tolist()


def test_one_numeric_column_gives_the_exact_design(farms):
    options = {"y": farms.wood, "n_strata": 5, "cv": 0.02}
    tree = sc.stratify(farms[["land"]], method="tree", **options)
    exact = sc.stratify(farms.land, **options)
    assert (tree.cv, tree.sample_size, tree.gap) == (exact.cv, exact.sample_size, exact.gap)
    assert tree.assign(farms).tolist() == exact.assign(farms.land).tolist()


@pytest.mark.parametrize("seed", range(4))
def test_a_tree_needs_no_more_than_a_grid_or_one_column(seed):
    random = np.random.default_rng(seed)
    table = pd.DataFrame(random.lognormal(0, 0.3 + seed / 3, (200, 2)), columns=["x", "z"])
    options = {"y": table, "cv": 0.03}
    rivals = [sc.stratify(table[name], n_strata=6, **options) for name in table]
    rivals += [
        sc.stratify_two_way(table.x, table.z, n_strata=s, **options) for s in [(2, 3), (3, 2)]
    ]
    tree = sc.stratify(table, n_strata=6, **options)
    assert tree.sample_size <= min(rival.sample_size for rival in rivals)


def test_a_new_class_or_a_missing_value_has_a_stratum_and_is_counted(farms):
    design = sc.stratify(farms[COLUMNS], y=farms[["crop", "wood"]], n_strata=8, cv=0.03)
    later = farms.assign(form=farms.form.mask(farms.id < 30, "new"))
    later.loc[later.id > 689, "turnover"] = np.nan
    with pytest.warns(sc.StratificationWarning, match=r"\d+ units"):
        sample = design.select(later, seed=1, id=later.id)
    assert sample.weight.sum() == pytest.approx(len(later))
    assert design.assign(later).min() >= 1


@pytest.mark.parametrize(
    "options",
    [
        {"cv": 0.03, "take_all_above": 300},
        {"cv": 0.03, "take_none": True},
        {"cv": 0.03, "costs": 3, "response_rates": 0.9, "max_weight": 15},
        {"sample_size": 60},
        {"budget": 200, "costs": 3},
        {"cv": 0.03, "allocation": "proportional"},
        {"cv": 0.05, "model": "smooth"},
        {"cv": 0.05, "model": "linear"},
    ],
    ids=str,
)
def test_options_apply_to_trees(farms, options):
    certain = farms.id < 5
    design = sc.stratify(farms[COLUMNS], y=farms.crop, n_strata=5, certainty=certain, **options)
    strata, stratum = design.strata, design.assign(farms, certainty=certain)
    assert np.bincount(stratum)[1:].tolist() == strata["size"].tolist()
    weight = (strata["size"] / strata.sample_size).to_numpy()[stratum - 1]
    assert (weight[certain | (farms.turnover > options.get("take_all_above", np.inf))] == 1).all()
    assert weight.max() <= options.get("max_weight", np.inf)
    assert design.cv <= options.get("cv", np.inf)
    assert design.sample_size == options.get("sample_size", design.sample_size)
    assert 3 * design.sample_size <= options.get("budget", np.inf)


def test_targets_across_domains(farms):
    targets = [{"variable": "crop", "cv": 0.02}, {"variable": "wood", "by": ["region"], "cv": 0.06}]
    y, by = farms[["crop", "wood"]], farms[["region"]]
    designs = sc.stratify(farms[COLUMNS], y=y, by=by, n_strata=5, targets=targets)
    cell = pd.MultiIndex.from_arrays([farms.region, designs.assign(farms, by=by)])
    n = designs.strata.set_index(["domain", "stratum"]).sample_size[cell].to_numpy()
    assert 0.97 < cv_ratios(farms, targets, cell.factorize()[0], n).max() <= 1 + 1e-9


def test_strata_that_fit_noise_are_warned_of(farms):
    noise = np.random.default_rng(1).lognormal(0, 2, len(farms))
    with pytest.warns(sc.StratificationWarning, match="fit noise"):
        design = sc.stratify(farms[COLUMNS], y=noise, n_strata=12, sample_size=60)
    assert design.cross_validated_cv > 1.5 * design.cv


@pytest.mark.parametrize("method", ["tree", "groups"])
def test_a_column_of_ids_is_refused_by_name(farms, method):
    table = farms[["band"]].assign(name=farms.id.astype(str))
    with pytest.raises(sc.StratificationError, match="name has 700 classes in 700 rows"):
        sc.stratify(table, y=farms.crop, n_strata=4, cv=0.1, method=method)


def test_a_missing_number_joins_the_largest_sampled_stratum(farms):
    for options in {"cv": 0.01}, {"cv": 0.05, "take_none": True}:
        design = sc.stratify(farms[["land"]], method="tree", n_strata=4, **options)
        largest = design.strata.query("sample_size > 0").nlargest(1, "size").stratum
        assert design.assign(pd.DataFrame({"land": [np.nan]})).tolist() == largest.tolist()


@pytest.mark.parametrize("kind", [int, float, str])
def test_a_flag_is_the_same_class_in_any_type(farms, kind):
    table = farms[["form"]].assign(large=farms.turnover > 80)
    design = sc.stratify(table, y=farms.crop, method="groups", n_strata=4, cv=0.05)
    assert design.assign(table.astype({"large": kind})).tolist() == design.assign(table).tolist()


def test_a_smooth_model_of_classes_is_not_called_a_guess(farms):
    design = sc.stratify(farms[["form"]], y=farms.crop, n_strata=3, cv=0.05, model="smooth")
    assert not [text for text in design.warnings if "guess" in text]


def test_an_evaluation_has_the_targets_on_the_new_values(farms):
    targets = [{"variable": "crop", "cv": 0.05}, {"variable": "wood", "by": ["region"], "cv": 0.1}]
    y, by = farms[["crop", "wood"]], farms[["region"]]
    designs = sc.stratify(farms.turnover, y=y, by=by, n_strata=3, targets=targets, take_none=True)
    later = farms.assign(**y * np.random.default_rng(1).lognormal(0, 0.3, y.shape))
    met = designs.evaluate(farms.turnover, y=later[y.columns], by=by).targets
    cell = pd.MultiIndex.from_arrays([farms.region, designs.assign(farms.turnover, by=by)])
    n = designs.strata.set_index(["domain", "stratum"]).sample_size[cell].to_numpy()
    assert (met.cv / met.target_cv).tolist() == pytest.approx(
        cv_ratios(later, targets, cell.factorize()[0], n)
    )
