"""Warnings from reading reach a frame that is never all in memory."""

import json


def test_a_warning_from_one_part_reaches_the_frame(office):
    table = office.extract("2026-01").assign(region=["north"] * 190 + ["unknown"] * 10)
    for part in range(4):
        table[50 * part : 50 * part + 50].to_parquet(office.home / f"part-{part}.parquet")
    office.configure(
        source="part-*.parquet", select={"seed": 1}, by="region", na_values=["unknown"]
    )
    config = json.loads(office.config.read_text()) | {"max_rows_in_memory": 60}
    office.config.write_text(json.dumps(config))
    assert "Warning: f: na_values has made some keys" in office.command("run").text
    assert not list(office.output.glob("staging/*/*"))
