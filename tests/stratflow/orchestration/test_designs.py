"""The flow gives what the library gives, in the stored tables."""

import json

import duckdb
import numpy as np
import pandas as pd
import pytest
from distributed import get_task_stream

import stratcore as sc
import stratflow

pytestmark = pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")

PILOT = {
    "family": "lnorm",
    "params": {"meanlog": 3.23, "sdlog": 0.65},
    "lower": 10,
    "upper": 198,
    "population_size": 1588,
}
OPTIONS = {
    "exact": {"sample_size": 100},
    "boundaries only": {},
    "fitted": {"method": "fitted", "cv": 0.03, "family": ["gamma", "lnorm"]},
    "cumrootf": {"method": "cumrootf", "classes": 200, "sample_size": 90, "allocation": "equal"},
    "given": {"boundaries": [50, 300, 900], "sample_size": 80},
    "budget": {"budget": 500, "costs": [1, 2, 4, 9], "response_rates": [0.6, 0.7, 0.8, 1]},
    "forced": {"cv": 0.02, "take_all_above": 3000, "take_none": True, "certainty": "must"},
    "observed y": {"sample_size": 100, "y": "staff", "ddof": 0, "min_sample": 5},
    "modelled y": {"sample_size": 100, "model": {"residual_variance": 2, "variance_power": 1.5}},
    "fitted model": {"sample_size": 100, "y": "staff", "model": "linear"},
    "range": {"cv": 0.02, "n_strata": {"min": 2, "max": 9}, "min_gain": 0.25},
    "several y": {"y": ["turnover", "staff"], "cv": [0.03, 0.04]},
}


def rows(table, frame):
    return table[table.frame == frame].reset_index(drop=True)


def in_library(register, options):
    columns = {key: register[options[key]] for key in ("y", "certainty", "by") if key in options}
    return sc.stratify(register.turnover, **{"n_strata": 4} | options | columns)


def assert_same_strata(stored, design):
    pd.testing.assert_frame_equal(
        stored[design.strata.columns].drop(columns="sample_size"),
        design.strata.drop(columns="sample_size"),
        check_exact=True,
    )
    assert stored.sample_size.dropna().tolist() == design.strata.sample_size.dropna().tolist()


def test_every_option_gives_the_library_s_design_bit_for_bit(run, source, register):
    frames = [{"name": name} | options for name, options in OPTIONS.items()]
    result = run(*frames, defaults={"source": source, "column": "turnover", "n_strata": 4})
    assert result.status == "ok"
    for name, options in OPTIONS.items():
        design, stored = in_library(register, options), rows(result.designs, name).iloc[0]
        assert stored.boundaries.tolist() == design.boundaries.tolist(), name
        for column in (
            "method",
            "sample_size",
            "variance",
            "cv",
            "objective",
            "gap",
            "bias",
            "cost",
        ):
            assert (None if pd.isna(stored[column]) else stored[column]) == getattr(
                design, column
            ), name
        assert_same_strata(rows(result.strata, name), design)
    assert rows(result.alternatives, "range").n_strata.tolist() == list(range(2, 10))
    assert rows(result.variables, "several y").variable.tolist() == ["turnover", "staff"]
    # Staff rise more slowly than a line in turnover, so the line gives way.
    fitted = rows(result.designs, "fitted model").iloc[0]
    assert (
        sc.Model(**json.loads(fitted.model)) == in_library(register, OPTIONS["fitted model"]).model
    )
    assert "A linear model of staff disagrees" in fitted.warnings


def test_the_comparison_and_the_fits_are_stored_unless_turned_off(run, source, register):
    frame = {"source": source, "column": "turnover", "n_strata": 4, "sample_size": 100}
    result = run(frame | {"name": "on"}, frame | {"name": "off", "compare": False})
    assert set(result.fits.frame) == set(result.comparison.frame) == {"on"}
    assert result.fits.family.tolist() == sc.fit(register.turnover).family.tolist()
    expected = sc.compare(register.turnover, n_strata=4, sample_size=100)
    assert result.comparison.method.tolist() == ["srs", "cumrootf", "geometric", "fitted", "exact"]
    np.testing.assert_array_equal(result.comparison.variance, expected.variance)
    assert "above 0" in result.comparison.set_index("method").reason["geometric"]


def test_assumed_and_two_way_frames_are_stored_with_both_axes(run, source, register):
    other = PILOT | {"family": "exp", "params": {"rate": 0.02}, "lower": 0}
    result = run(
        {"name": "pilot", "distribution": PILOT, "n_strata": 3, "sample_size": 500},
        {
            "name": "pair",
            "distribution": [PILOT, other],
            "n_strata": [2, 2],
            "model": {"slope": [1, 2]},
        },
        {
            "name": "cells",
            "source": source,
            "column": ["turnover", "staff"],
            "n_strata": [3, 2],
            "cv": 0.04,
        },
    )
    given = dict(PILOT)
    pilot = sc.stratify_distribution(
        given.pop("family"), given.pop("params"), **given, n_strata=3, sample_size=500
    )
    assert_same_strata(rows(result.strata, "pilot"), pilot)
    assert "outside the range" in rows(result.designs, "pilot").warnings[0]
    cells = sc.stratify_two_way(register.turnover, register.staff, n_strata=(3, 2), cv=0.04)
    assert_same_strata(rows(result.strata, "cells"), cells)
    assert rows(result.designs, "cells").z_boundaries[0].tolist() == cells.boundaries[1].tolist()
    pair = sc.stratify_two_way(PILOT, other, n_strata=(2, 2), model={"slope": (1, 2)})
    assert rows(result.designs, "pair").objective[0] == pair.objective


@pytest.mark.parametrize(
    "target", [{"cv": 0.05}, {"total_sample_size": 120}, {"sample_size": {"north": 50, "*": 20}}]
)
def test_domains_get_their_own_designs_and_an_overall_cv(run, source, register, target):
    options = {"by": ["region"], "n_strata": 4} | target
    result = run({"name": "f", "source": source, "column": "turnover"} | options)
    expected = in_library(register, options)
    assert result.designs.domain.tolist() == ["north", "south", "west", "<null>"]
    assert result.designs.cv.tolist() == [design.cv for design in expected.values()]
    assert json.loads(result.designs.domain_keys[3]) == {"region": None}
    assert (result.frames.cv[0], result.frames.n_domains[0]) == (expected.cv, 4)
    assert len(result.comparison) == 4 * 5


@pytest.mark.parametrize(
    ("options", "pieces"),
    [
        ({"method": "fitted", "grid": 3000, "tile_size": 257}, ["tile", "fit_one"]),
        ({"y": "staff", "tile_size": 16, "compare": False, "n_strata": 3}, ["tile"]),
    ],
)
def test_tiles_run_on_both_workers_and_change_no_bit(
    run, client, source, register, options, pieces
):
    options = {"n_strata": 5, "sample_size": 100} | options
    with get_task_stream(client) as stream:
        result = run({"name": "f", "source": source, "column": "turnover"} | options)
    for piece in pieces:
        assert len({task["worker"] for task in stream.data if task["key"].startswith(piece)}) == 2
    local = {key: value for key, value in options.items() if key not in ("tile_size", "compare")}
    assert_same_strata(result.strata, in_library(register, local))


def test_tables_of_different_runs_are_read_as_one(run, source, tmp_path):
    first = run({"name": "pilot", "distribution": PILOT, "n_strata": 3})
    second = run({"name": "f", "source": source, "column": "turnover", "n_strata": 2, "cv": 0.1})
    counted = duckdb.sql(
        f"SELECT run_id, count(*) FROM '{tmp_path}/out/runs/*/strata.parquet' GROUP BY 1 ORDER BY 1"
    )
    assert counted.fetchall() == [(first.run_id, 3), (second.run_id, 2)]
    assert stratflow.read_run(tmp_path / "out").run_id == second.run_id
    assert stratflow.read_run(tmp_path / "out", first.run_id).designs.frame.tolist() == ["pilot"]
    row = second.run.iloc[0]
    assert (row.format_version, row.workers, row.status) == (1, 2, "ok")
    assert row.started_at < row.ended_at
    assert json.loads(row.config)["frames"][0]["cv"] == 0.1
    assert json.loads(row.library_versions)["numpy"] == np.__version__


def test_awkward_names_stay_text_and_stay_inside_the_output(run, register, tmp_path):
    names = ["../x", "a/b", "<b>", "=1+1", "Ünï", "A/B"]
    register["region"] = np.resize([*names, None, "<null>", ""], len(register))
    register.to_parquet(tmp_path / "f.parquet")
    defaults = {
        "source": str(tmp_path / "f.parquet"),
        "column": "turnover",
        "n_strata": 2,
        "compare": False,
    }
    result = run(*({"name": name, "by": "region", "id": "id"} for name in names), defaults=defaults)
    assert sorted(result.frames.frame) == sorted(names)
    assert result.frames.units_path.nunique() == len(names)
    assert set(result.units("../x").domain) == {*names, "<null>", '"<null>"', '""'}
    assert {path.name for path in tmp_path.iterdir()} == {"out", "f.parquet"}
    report = (tmp_path / "out/runs" / result.run_id / "report.html").read_text()
    assert "&lt;b&gt;" in report


def test_the_public_populations_run_with_domains_and_a_shared_total(run, shared):
    swiss, shs = (str(shared / "populations" / name) for name in ("swiss.parquet", "shs.parquet"))
    by_region = {"source": swiss, "column": "POPTOT", "by": "REG"}
    result = run(
        by_region | {"name": "shared", "total_sample_size": 280},
        by_region | {"name": "even", "sample_size": 40},
        {"name": "cantons", "source": swiss, "column": "POPTOT", "by": "CT", "cv": 0.05},
        {"name": "shs", "source": shs, "column": "HHINCTOT", "by": "PROVINCP", "cv": 0.02},
        defaults={"n_strata": 4},
    )
    frames = result.frames.set_index("frame")
    assert frames.n_domains.to_dict() == {"cantons": 26, "even": 7, "shared": 7, "shs": 10}
    assert frames.sample_size["shared"] == frames.sample_size["even"] == 280
    assert frames.variance["shared"] < frames.variance["even"]
    assert (frames.gap == 0).all()
    assert (rows(result.designs, "cantons").cv <= 0.05).all()
    assert rows(result.designs, "cantons").warnings.str.contains("too small").sum() == 3
