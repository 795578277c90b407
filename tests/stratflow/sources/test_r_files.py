"""Files that R itself wrote, with tests/fixtures/r/write.R."""

import os
import time
from pathlib import Path
from unittest import mock

import pytest

from stratflow._errors import DataError
from stratflow._sources.notes import listening

FILES = Path(__file__).resolve().parents[2] / "fixtures/r"
NUMBERS = {
    "x": [1.5, None, 30],
    "count": [7, None, 9],
    "scaled": [-1, 0, 1],
    "coded": [5, None, None],
}
KEYS = {
    "text": ["Sør", None, "NA"],
    "latin": ["Sør", "Ås", "N"],
    "class": ["b", None, "a"],
    "sequence": ["1", "2", "3"],
    "deferred": ["10", None, "12"],
    "day": ["2026-01-31", None, "1899-12-31"],
    "oslo": ["2026-01-01 00:30:00", None, "2026-07-01 12:00:00"],
}


@pytest.mark.parametrize("name", ["kinds.rds", "kinds-version-2.rds", "kinds.RData"])
def test_each_kind_of_column_is_read_beside_those_that_cannot_be(read, name):
    table = read(FILES / name, NUMBERS, KEYS, ["flag"])
    assert table.to_pydict() == NUMBERS | KEYS | {"flag": [True, False, False]}


@pytest.mark.parametrize("name", ["uncompressed.rds", "ascii.rds", "quotes.txt"])
def test_other_ways_to_save(read, name):
    assert read(FILES / name)["x"].to_pylist() == [5, 6, 8]


def test_odd_columns_are_read_as_r_shows_them(read):
    assert read(FILES / "odd.rds", keys=["id", "name"]).to_pydict() == {
        "x": [5, None, 8],
        "id": ["100000", "100001", "3000000"],
        "name": ["Šid", "Ås", "N"],
    }


def test_write_table_escapes_its_quotes(read):
    names = read(FILES / "quotes.txt", keys=["name"])["name"].to_pylist()
    assert names == ['Firm "A" AS', '5" pipe', 'pipe 5"']


def test_a_time_without_a_zone_is_local(read):
    try:
        with mock.patch.dict(os.environ, TZ="CET-1CEST,M3.5.0,M10.5.0/3"), listening() as notes:
            time.tzset()
            assert read(FILES / "kinds.rds", keys=["local"])["local"].to_pylist() == KEYS["oslo"]
    finally:
        time.tzset()
    assert "'local' has no time zone" in notes[0]


@pytest.mark.parametrize(
    ("name", "column", "cause"),
    [
        ("kinds.rds", "matrix", "'matrix' cannot be read: it is a matrix"),
        ("kinds.rds", "list", "'list' cannot be read: it is a list"),
        ("kinds.rds", "complex", "'complex' cannot be read"),
        ("two-frames.RData", "x", "2 data frames"),
        ("twice-named.rds", "x", "more than one column"),
        ("total.rds", "x", "row 4 holds totals"),
        ("raw.rds", "x", "an R object that cannot be read here"),
        ("function.rds", "x", "an R object that cannot be read here"),
        ("odd.rds", "broken", "'broken' cannot be read"),
    ],
)
def test_a_whole_file_is_never_called_damaged(read, name, column, cause):
    with pytest.raises(DataError, match=cause) as refusal:
        read(FILES / name, [column])
    assert "damaged" not in str(refusal.value)


@pytest.mark.parametrize("name", ["uncompressed.rds", "kinds.rds"])
def test_a_file_that_is_cut_anywhere_is(read, saved, name):
    content = (FILES / name).read_bytes()
    for end in range(1, len(content), 3):
        with pytest.raises(DataError, match="cut short"):
            read(saved(content[:end], "cut.rds"))
