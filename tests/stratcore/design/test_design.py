import dataclasses
import json
import pickle

import numpy as np
import pytest

import stratcore as sc

X, Z = np.random.default_rng(0).lognormal(3, 1, (2, 60))
UNIFORM = {"family": "unif", "params": {"min": 0, "max": 1}, "lower": 0, "upper": 1}
KINDS = {
    "exact": lambda: sc.stratify(X, n_strata=range(2, 5), cv=0.05, model={"slope": 2}),
    "fitted": lambda: sc.stratify(X, n_strata=3, method="fitted"),
    "empty stratum": lambda: sc.stratify(X, boundaries=[0, 20], sample_size=9, costs=2),
    "two-way": lambda: sc.stratify_two_way(X, Z, n_strata=(2, 2), cv=0.1),
    "two densities": lambda: sc.stratify_two_way(
        UNIFORM, UNIFORM, population_size=99, n_strata=(2, 2), model={"slope": (1, 1)}
    ),
}


@pytest.fixture(params=KINDS)
def design(request):
    return KINDS[request.param]()


def test_neither_a_design_nor_its_pickled_copy_can_be_changed(design):
    before = json.dumps(design.to_dict(), allow_nan=False)
    for each in design, pickle.loads(pickle.dumps(design)):
        with pytest.raises(dataclasses.FrozenInstanceError):
            each.cv = 0
        with pytest.raises(ValueError, match="read-only"):
            each._axes[-1][0] = 0
        with pytest.raises(TypeError):
            each.params["min"] = 5
        table, values = each.strata, each.to_dict()
        table["size"] = values["strata"][0]["size"] = 0
        (values["params"] or {}).get("x", {}).clear()
        assert json.dumps(each.to_dict()) == before


def test_the_strata_table_has_the_promised_columns():
    table = sc.stratify([0, 1, 2, 10, 12, 14], n_strata=2, sample_size=5).strata
    assert table.to_dict("list") == {
        "stratum": [1, 2],
        "kind": ["take_some", "take_all"],
        "lower": [0, 2],
        "upper": [2, 14],
        "size": [3, 3],
        "weight": [0.5, 0.5],
        "mean": [1, 12],
        "std": [1, 2],
        "sample_size": [2, 3],
    }


def test_a_design_prints_as_a_table():
    assert repr(sc.stratify([0, 1, 2, 10, 12, 14], n_strata=2, sample_size=5)).splitlines() == [
        "Design (exact; neyman allocation)",
        "population_size 6, sample_size 5, cv 0.0314037, objective 1.5, gap 0",
        "",
        "stratum       kind  lower  upper  size  weight  mean  std  sample_size",
        "      1  take_some      0      2     3     0.5     1    1            2",
        "      2   take_all      2     14     3     0.5    12    2            3",
    ]


def test_text_and_html_show_every_stratum_and_warning(design):
    text, html = repr(design), design._repr_html_()
    assert text.count(" take_") == html.count("<td>take_") == design.n_strata
    assert text.count("Warning: ") == html.count("Warning: ") == len(design.warnings)
    assert "nan" not in text


def test_markup_in_a_name_stays_text():
    html = sc.stratify(X, y={"<script>": X, "a&b": Z}, n_strata=2, cv=0.1)._repr_html_()
    assert "<td>&lt;script&gt;</td>" in html
    assert "<td>a&amp;b</td>" in html


def test_domain_designs_survive_pickling():
    designs = sc.stratify(X, by=[None, "a"] * 30, n_strata=2, sample_size=6)
    assert pickle.loads(pickle.dumps(designs)).to_dict() == designs.to_dict()


def test_values_beyond_the_frame_go_to_the_end_strata():
    assert sc.stratify(X, n_strata=3).assign([-1e9, 1e9]).tolist() == [1, 3]


def test_certainty_flags_are_needed_to_assign_a_design_that_has_them():
    design = sc.stratify(X, n_strata=2, certainty=Z > 50)
    assert np.array_equal(design.assign(X, certainty=Z > 50) == 3, Z > 50)
    with pytest.raises(sc.StratificationError, match="Pass their flags as certainty"):
        design.assign(X)


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(sc.StratificationWarning) as caught:
        sc.stratify(X, boundaries=[0])
    assert caught[0].filename == __file__
