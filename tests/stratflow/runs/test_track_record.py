"""What a scheduled frame says of its previous targets, and of its restricted boundaries."""

import duckdb
import numpy as np
import pytest

ASKED = {"sample_size": None, "by": "region", "n_strata": 3}


def run(office, month):
    said = office.run(month, table=office.extract(month).assign(region=np.arange(200) % 4))
    assert said.status == 0, said.text
    return (office.output / f"runs/{said.run_id}/report.html").read_text()


@pytest.mark.parametrize(
    ("target", "judged"),
    [({"cv": 0.1}, 4), ({"targets": [{"cv": 0.1, "by": "region"}, {"cv": 0.1}]}, 5)],
)
def test_the_report_gives_the_share_met_and_the_margin_of_the_whole_record(office, target, judged):
    delivered = []
    for month, margin in ("2026-01", 1), ("2026-02", 0.5), ("2026-03", 1):
        office.configure(cv_margin=margin, **ASKED, **target)
        page, changes = run(office, month), office.read().changes
        delivered.append(changes.delivered_cv[changes.previous_target_cv == 0.1].to_numpy())
    whole = changes[changes.domain.isna()].iloc[0]
    assert (whole.targets_judged, whole.share_met) == (judged, np.mean(delivered[2] <= 0.1))
    needed = np.sort([*0.1 / delivered[1], *0.5 * 0.1 / delivered[2]])
    assert whole.suggested_margin == pytest.approx(needed[len(needed) // 10])
    assert f"a cv_margin of {whole.suggested_margin:.3g} would have met" in page


@pytest.mark.parametrize(
    ("asked", "judged"),
    [
        ({"by": ["region", "kind"], "targets": [{"cv": 0.1, "by": ["kind", "region"]}]}, 2),
        ({"cv": 0.05, "take_none": True}, 0),
    ],
)
def test_a_target_is_judged_where_the_delivered_cv_measures_it(office, asked, judged):
    office.configure(sample_size=None, **asked)
    for month in "2026-01", "2026-02":
        office.run(month, table=office.extract(month).assign(region=np.arange(200) % 2, kind="a"))
    assert office.read().changes.previous_target_cv.count() == judged


def test_a_run_stores_and_reports_what_shared_boundaries_cost(office):
    office.configure(cv=0.1, boundaries_by=[], boundary_digits=1, compare=True, **ASKED)
    page, stored = run(office, "2026-01"), office.read()
    assert stored.designs.boundaries.map(tuple).nunique() == 1
    assert f"Restricted boundaries add<dd>{stored.frames.restriction_cost[0]:.1%}" in page


def test_the_sql_of_shared_boundaries_places_units_as_the_run_did(office):
    office.configure(cv=0.1, boundaries_by=[], boundary_digits=1, **ASKED)
    table = office.extract("2026-01")
    table["region"] = np.where(table.x < 60, "small", "large")  # which leaves some strata empty
    assert office.run("2026-01", table=table).status == 0
    case = office.command("sql", "--frame", "f").text
    placed = duckdb.from_df(table).project(f"id, {case}").fetchall()
    units = office.read().units("f")
    assert (office.read().strata["size"] == 0).any()
    assert dict(placed) == dict(zip(units.id, units.stratum, strict=True))
