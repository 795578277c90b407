"""`previous` in a run, and what each design turns out to deliver."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stratcore as sc

pytestmark = pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")

OPTIONS = {"n_strata": 4, "sample_size": 60}
IN_PARTS = pytest.mark.parametrize("most_rows", [10_000, 300], ids=["in memory", "in passes"])


@pytest.fixture
def panel():
    """Three periods, each with the last one's values beside its own. Units come and go."""
    random = np.random.default_rng(3)
    level = random.lognormal(3, 1.2, 1200)
    values = level * np.cumprod(random.lognormal(0, 0.3, (4, 1200)), axis=0)
    values *= random.random((4, 1200)) > 0.1
    every = pd.DataFrame({"id": np.arange(1200), "region": np.arange(1200) % 3})
    tables = []
    for t in 1, 2, 3:
        before = np.where(every.id < 1000 + 50 * (t - 1), values[t - 1], np.nan)
        tables.append(every.assign(x=values[t], before=before).iloc[20 * t : 1000 + 50 * t])
    return tables


@pytest.fixture
def period(run, tmp_path):
    def call(table, most_rows=10_000, **keys):
        table.to_parquet(tmp_path / "f.parquet", row_group_size=200, index=False)
        frame = {
            "name": "f",
            "source": str(tmp_path / "f.parquet"),
            "column": "x",
            "compare": False,
        }
        result = run(frame | OPTIONS | keys, max_rows_in_memory=most_rows)
        assert result.frames.error.dropna().tolist() == []
        return result

    return call


def assert_same(result, design):
    for name in "upper", "size", "sample_size":
        assert result.strata[name].tolist() == design.strata[name].tolist()
    assert (result.frames.cv[0], result.frames.gap[0]) == (pytest.approx(design.cv, rel=1e-9), 0)


@IN_PARTS
@pytest.mark.parametrize("by", [None, "region"])
def test_a_previous_column_and_a_smooth_model_give_the_librarys_design(
    period, panel, most_rows, by
):
    table = panel[0]
    given = OPTIONS | {"by": by and table[by]}
    result = period(table, most_rows, previous="before", by=by)
    assert_same(result, sc.stratify(table.x, previous=table.before, **given))
    result = period(table, most_rows, y="before", model="smooth", by=by)
    assert_same(result, sc.stratify(table.x, y=table.before, model="smooth", **given))


@IN_PARTS
@pytest.mark.parametrize("by", [None, "region"])
def test_a_frame_learns_from_its_own_last_period(period, panel, most_rows, by):
    keys = {"previous": True, "id": "id", "by": by, "select": {"seed": 1}}
    first = period(panel[0].drop(columns="before"), most_rows, **keys)
    assert "its first period" in first.frames.warnings[0]
    assert_same(first, sc.stratify(panel[0].x, by=by and panel[0][by], **OPTIONS))
    corrected = panel[1].assign(x=lambda t: t.x + (t.id == 41))
    for table in corrected, panel[1], panel[2]:
        result = period(table.drop(columns="before"), most_rows, **keys)
        design = sc.stratify(table.x, previous=table.before, by=by and table[by], **OPTIONS)
        assert_same(result, design)
        assert result.frames.warnings.isna().all()
        units = result.units("f")
        assert units.weight[units.selected].sum() == pytest.approx(len(table))


def test_a_period_with_no_id_in_common_falls_back_and_says_so(period, panel):
    period(panel[0], previous=True, id="id")
    result = period(panel[1].assign(id=lambda t: t.id + 5000), previous=True, id="id")
    assert "previous is known for 0 units" in result.designs.warnings[0]


@IN_PARTS
def test_the_delivered_cv_follows_each_unit_by_id(period, panel, most_rows, tmp_path):
    old, new = panel[:2]
    period(old, most_rows, id="id", by="region")
    result = period(new, most_rows, id="id", by="region")
    later = old.id.map(new.set_index("id").x).fillna(0)
    real = sc.stratify(old.x, by=old.region, **OPTIONS).evaluate(old.x, y=later, by=old.region)
    changes = result.changes
    assert changes.delivered_cv.tolist() == pytest.approx([real.cv, *real.designs.cv], rel=1e-10)
    assert set(changes.delivered_basis) == {"id"}
    report = Path(result.output, "runs", result.run_id, "report.html").read_text()
    assert f"{100 * changes.previous_cv[0]:#.3g}% stated, {100 * real.cv:#.3g}% delivered" in report


@pytest.mark.parametrize("basis", ["previous", "boundaries"])
def test_without_ids_the_delivered_cv_says_what_it_rests_on(period, panel, basis):
    old, new = panel[:2]
    keys = {"previous": "before"} if basis == "previous" else {}
    period(old, **keys)
    (change,) = period(new, **keys).changes.itertuples()
    design = sc.stratify(old.x, **{key: old[name] for key, name in keys.items()}, **OPTIONS)
    real = design.evaluate(new.before if keys else new.x, y=new.x, missing="drop")
    assert (change.delivered_cv, change.delivered_basis) == (pytest.approx(real.cv), basis)


def test_the_flags_of_design_take_the_new_options(cli, panel, tmp_path):
    table = panel[0]
    table.to_parquet(tmp_path / "f.parquet")

    def design(*flags):
        _, out, _ = cli("design", tmp_path / "f.parquet", "--column", "x", "--json", *flags)
        return json.loads(out)

    expected = sc.stratify(table.x, previous=table.before, max_weight=30, **OPTIONS)
    flags = "--strata", 4, "--sample-size", 60
    assert design(*flags, "--previous", "before", "--max-weight", 30) == expected.to_dict()
    assert design(*flags, "--allocation", "0.35,0.35,0")["allocation"] == [0.35, 0.35, 0]
    assert design("--boundaries", "20,40", "--sample-size", "3,5,12")["sample_size"] == 20
