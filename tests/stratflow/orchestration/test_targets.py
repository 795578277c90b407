"""Many targets in a run."""

from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

import stratcore as sc

pytestmark = pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")

TARGETS = [
    {"variable": "turnover", "cv": 0.02},
    {"variable": "staff", "by": ["region"], "cv": 0.08},
    {"variable": "turnover", "by": ["trade"], "cv": {"1": 0.03, "*": 0.05}},
]
OPTIONS = {"n_strata": 3, "targets": TARGETS, "take_all_above": {"north / 0": 1500, "*": None}}
FRAME = {"name": "f", "column": "turnover", "y": ["turnover", "staff"], "by": ["region", "trade"]}


@pytest.fixture
def period(run, tmp_path, register):
    register["trade"] = np.arange(len(register)) % 3

    def call(table, most_rows=10_000, **keys):
        table.to_parquet(tmp_path / "f.parquet", row_group_size=300)
        frame = FRAME | OPTIONS | {"source": str(tmp_path / "f.parquet")} | keys
        result = run(frame, max_rows_in_memory=most_rows)
        assert result.frames.error.dropna().tolist() == []
        return result

    return call


@pytest.mark.parametrize("most_rows", [10_000, 400], ids=["in memory", "dealt out"])
def test_a_run_gives_the_librarys_design_and_stores_its_targets(period, register, cli, most_rows):
    result = period(register, most_rows, id="id", select={"seed": 1})
    columns = {"y": register[FRAME["y"]], "by": register[FRAME["by"]]}
    designs = sc.stratify(register.turnover, **columns, **OPTIONS)
    for ours, theirs in (result.strata, designs.strata), (result.targets, designs.targets):
        pd.testing.assert_frame_equal(ours[theirs.columns], theirs, check_dtype=False)
    assert result.frames.gap[0] == designs.gap
    whole = result.variables[result.variables.domain.isna()]
    assert whole.cv.tolist() == designs.variables.cv.tolist()
    units = result.units("f")
    assert units.selected.sum() == designs.sample_size
    _, sql, _ = cli("sql", result.output, "--frame", "f", "--dialect", "duckdb")
    assert duckdb.from_df(register).select(f"{sql} AS h").df().h.tolist() == units.stratum.tolist()
    report = Path(result.output, "runs", result.run_id, "report.html").read_text()
    assert "10% looser saves" in report
    assert "sample size that meets all the targets" in report


def test_all_the_boundaries_are_kept_or_none(period, register):
    first = period(register, keep_boundaries=0.1).designs.boundaries.map(list).tolist()
    for growth, kept in (1.01, True), (3.0, False):
        later = register.assign(turnover=register.turnover * growth)
        result = period(later, keep_boundaries=0.1)
        assert set(result.changes.boundaries_kept.dropna()) == {kept}
        assert (result.designs.boundaries.map(list).tolist() == first) == kept
        assert (result.targets.cv <= result.targets.target_cv).all()


def test_a_long_search_says_how_its_bound_closes(period, register, said):
    period(register)
    assert any(text.startswith("Frame 'f': Round 1") and "least cost" in text for text in said)
    assert any("proved to be within" in text for text in said)
