"""The unit table, the drawn sample, and the step from one period to the next."""

import numpy as np
import pandas as pd
import pytest

import stratcore as sc

FRAME = {
    "name": "f",
    "column": "turnover",
    "id": "id",
    "n_strata": 4,
    "sample_size": 120,
    "select": {"seed": 2026},
    "compare": False,
}


@pytest.fixture
def period(run, tmp_path):
    def call(table, **options):
        table.to_parquet(tmp_path / "period.parquet")
        return run(FRAME | {"source": str(tmp_path / "period.parquet")} | options)

    return call


def drawn(result):
    return set(result.units("f").query("selected").id)


def test_the_sample_is_the_library_s_with_its_weights(period, register):
    register.loc[:9, "turnover"] = np.nan
    options = {"sample_size": 30, "missing": "drop", "n_strata": 3}
    result = period(register, by="region", certainty="must", **options)
    given = {"by": register.region, "certainty": register.must}
    designs = sc.stratify(register.turnover, **given, **options)
    sample = designs.select(register.turnover, seed=2026, id=register.id, **given)
    units = result.units("f")
    assert units.id.tolist() == register.id.tolist()
    assert units.stratum.fillna(0).tolist() == designs.assign(register.turnover, **given).tolist()
    chosen = units[units.selected]
    pd.testing.assert_frame_equal(chosen[sample.columns], sample, check_dtype=False)
    assert chosen.weight.sum() == pytest.approx(1490)
    assert result.frames.rows_dropped[0] == result.designs.rows_dropped.sum() == 10
    counts = chosen.groupby(["domain", "stratum"]).size()
    assert counts.to_dict() == result.strata.set_index(["domain", "stratum"]).sample_size.to_dict()


def test_a_prn_column_and_a_start_point_choose_the_sample(period, register):
    register["prn"] = np.random.default_rng(1).random(len(register))
    units = period(register, select={"prn": "prn", "start": 0.9}).units("f")
    assert units.prn.tolist() == register.prn.tolist()
    for _, stratum in units.assign(place=(units.prn - 0.9) % 1).groupby("stratum"):
        assert stratum.sort_values("place").selected.is_monotonic_decreasing
    assert units.selected.sum() == 120


def test_without_a_draw_or_a_target_the_table_has_strata_only(period, register):
    units = period(register, select=None, sample_size=None).units("f")
    assert set(units.stratum) == {1, 2, 3, 4}
    assert units[["inclusion_probability", "weight", "selected", "prn"]].isna().all(axis=None)


def test_bad_ids_are_counted_before_any_unit_is_written(period, register, tmp_path):
    register.loc[:2, "id"] = None
    register.loc[10:11, "id"] = "00500"
    assert "3 ids are missing and 2 repeat" in period(register).frames.error[0]
    assert not (tmp_path / "out/units").exists()


def test_changes_count_the_units_born_gone_and_moved(period, register):
    first = period(register)
    later = register.iloc[60:].assign(turnover=lambda t: np.round(t.turnover * 1.03))
    later = pd.concat([later, register.iloc[:75].assign(id=lambda t: "new" + t.id)])
    second = period(later)
    (change,) = second.changes.itertuples()
    both = first.units("f").merge(second.units("f"), on="id")
    assert first.changes.empty
    assert (change.previous_run_id, change.units_born, change.units_gone) == (first.run_id, 75, 60)
    assert change.units_moved == (both.stratum_x != both.stratum_y).sum()
    assert change.sample_retained == len(drawn(first) & drawn(second))
    assert change.sample_overlap == change.sample_retained / 120 > 0.8
    old, new = first.designs.boundaries[0], second.designs.boundaries[0]
    assert change.boundary_shift == pytest.approx(np.max(np.abs(new / old - 1)))


def test_a_reused_frame_has_not_changed_and_points_to_its_units(run, source):
    frame = FRAME | {"source": source, "by": "region", "sample_size": 20}
    first, second = run(frame), run(frame)
    assert second.frames.status[0] == "reused"
    assert drawn(second) == drawn(first)
    assert second.changes.domain.isna().tolist() == [True, False, False, False, False]
    assert second.changes.sample_overlap.tolist() == [1.0] * 5
    assert second.changes[["units_born", "units_gone", "units_moved"]].to_numpy().sum() == 0


def test_boundaries_are_kept_while_they_cost_little(period, register):
    first = period(register, keep_boundaries=0.02).designs.boundaries[0].tolist()
    for growth, kept in ((1.01, True), (2.0, False)):
        values = register.turnover * growth
        result = period(register.assign(turnover=values), keep_boundaries=0.02)
        optimum = sc.stratify(values, n_strata=4, sample_size=120)
        old = sc.stratify(values, boundaries=first, sample_size=120)
        expected = old if kept else optimum
        assert result.changes.boundaries_kept.tolist() == [kept]
        assert result.changes.keeping_cost[0] == pytest.approx(old.variance / optimum.variance - 1)
        assert result.designs.boundaries[0].tolist() == expected.boundaries.tolist()
        assert (result.designs.method[0], result.designs.cv[0]) == (
            "kept" if kept else "exact",
            expected.cv,
        )


def test_a_failed_period_does_not_break_the_chain(period, register):
    first = period(register)
    assert period(register.drop(columns="turnover")).status == "failed"
    assert period(register.iloc[5:]).changes.previous_run_id.tolist() == [first.run_id]
