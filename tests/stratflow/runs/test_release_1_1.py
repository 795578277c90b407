"""An output and a warehouse that release 1.1 wrote, and the sample that it went on to draw.

It ran January, February and April, then April on a short extract, which was withdrawn.
"""

import lzma
import shutil
from pathlib import Path

import pandas as pd
import pytest

FIXTURE = Path(__file__).parents[2] / "fixtures/release-1.1"
FRAMES = ["learning", "plain"]


@pytest.fixture
def office(office, monkeypatch):
    shutil.copytree(FIXTURE, office.home, dirs_exist_ok=True)
    office.database.write_bytes(lzma.decompress((FIXTURE / "warehouse.duckdb.xz").read_bytes()))
    office.output, office.config = office.home / "output", office.home / "panel.yaml"
    monkeypatch.setenv("PANEL", str(office.home))
    return office


def samples(office, **which):
    return {frame: sorted(office.sample(frame=frame, **which)) for frame in FRAMES}


def test_it_opens_whole(office):
    *good, withdrawn = sorted(office.stored())
    for run_id in (*good, withdrawn):
        run = office.read(run_id)
        for path in (office.output / "runs" / run_id).iterdir():
            stored = pd.read_parquet(path)
            pd.testing.assert_frame_equal(getattr(run, path.stem)[stored.columns], stored)
        for frame, path in zip(run.frames.frame, run.frames.units_path, strict=True):
            stored = pd.read_parquet(office.output / path)
            pd.testing.assert_frame_equal(run.units(frame)[stored.columns], stored)
    periods = ["2026-01", "2026-02", "2026-04"]
    assert [office.read(period=period).run_id for period in periods] == good
    assert office.read().run_id == good[-1]
    assert "withdrawn" in office.command("show").text
    assert "WHEN" in office.command("sql", "--frame", "plain", "--period", "2026-01").text
    assert good[-1] in Path(office.command("report").text.strip()).read_text()


@pytest.mark.parametrize("frame", FRAMES)
def test_its_panel_carries_on_with_the_sample_that_it_would_draw(office, frame):
    said = office.command("run", "--period", "2026-05")
    assert (said.status, "Period 2026-05" in said.text) == (0, False)
    wanted = pd.read_csv(FIXTURE / "sample-2026-05.csv").query("frame == @frame").id
    assert office.samples_in_view()[frame] == samples(office)[frame] == sorted(wanted)
    assert office.rows("SELECT count(*) FROM stratflow_run") == [(5,)]


def test_its_sample_can_be_frozen_and_its_views_follow(office):
    april = office.samples_in_view()
    assert april == samples(office)
    assert office.command("freeze", "--period", "2026-04").status == 0
    assert (
        office.rows("SELECT period, frozen FROM stratflow_latest_runs") == [("2026-04", True)] * 2
    )
    shutil.copy(office.home / "extracts/2026-05.csv", office.home / "extracts/2026-04.csv")
    said = office.command("run", "--period", "2026-04", "--force")
    assert samples(office, run_id=said.run_id) == office.samples_in_view() == april


def test_its_stored_values_give_the_total_that_is_expected(office):
    april = pd.read_csv(office.home / "extracts/2026-04.csv")
    april.to_csv(office.home / "extracts/2026-05.csv", index=False)
    text = office.command("run", "--period", "2026-05").text
    assert all(f"{frame}: Period 2026-05 has the same values" in text for frame in FRAMES)
