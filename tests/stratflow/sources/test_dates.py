"""A filter on dates that are written as text."""

import sqlite3
from datetime import date, datetime

import pandas as pd
import pytest
from pydantic import ValidationError

from stratflow._errors import DataError
from stratflow._sources import Database, ReadOptions

DAYS = [datetime(2019, 12, 25, 9), datetime(2020, 1, 3, 9), datetime(2020, 3, 1, 9)]
JANUARY = {"d": {">=": date(2020, 1, 1), "<": date(2020, 2, 1)}}


@pytest.fixture
def spelt(saved):
    def spelt(spelling, days=DAYS):
        rows = (f"{10 * x + 7};{day.strftime(spelling)}" for x, day in enumerate(days))
        return saved("\n".join(["x;d", *rows, "99;NA"]))

    return spelt


@pytest.mark.parametrize(
    "spelling",
    ["%Y/%m/%d", "%-d %b %Y", "%d.%m.%Y", "%m/%d/%Y", "%d%b%Y", "%B %-d, %Y", "%d/%m/%Y %-H:%M"],
)
def test_a_column_that_allows_one_reading_is_read(read, spelt, spelling):
    """The first condition removes the only date that tells days from months."""
    assert read(spelt(spelling), filter=JANUARY)["x"].to_pylist() == [17]


def test_a_date_is_matched_too(read, spelt):
    assert read(spelt("%d.%m.%Y"), filter={"d": date(2020, 3, 1)})["x"].to_pylist() == [27]


def test_two_readings_need_the_format(read, spelt):
    path = spelt("%d.%m.%Y", DAYS[1:])
    with pytest.raises(DataError, match=r"may be 2020-03-01 or 2020-01-03.*`date_format`"):
        read(path, filter=JANUARY)
    assert read(path, filter=JANUARY, date_format="%d.%m.%Y")["x"].to_pylist() == [7]
    assert read(path, filter=JANUARY, date_format="%m.%d.%Y")["x"].to_pylist() == [17]


@pytest.mark.parametrize("spelling", ["%d/%m/%y", "%Y-%d-%m", "%Hh, %d.%m.%Y"])
def test_a_stated_format_serves_any_spelling(read, spelt, spelling):
    assert read(spelt(spelling), filter=JANUARY, date_format=spelling)["x"].to_pylist() == [17]


@pytest.mark.parametrize("odd", ["12/25/2019", "31.02.2020", "soon", "03.01.20"])
def test_a_cell_that_does_not_fit_is_refused(read, saved, odd):
    with pytest.raises(DataError, match=f"row 4: '{odd}'.*is not a date"):
        read(saved(f"x;d\n1;25.12.2019\n5;26.12.2019\n2;{odd}"), filter=JANUARY)


def test_a_format_must_spell_a_whole_date():
    with pytest.raises(ValidationError, match="as for strptime"):
        ReadOptions(date_format="dd.mm.yyyy")


def test_a_database_would_compare_the_letters_and_is_refused(read, tmp_path, monkeypatch):
    monkeypatch.setenv("REGISTER", f"sqlite:///{tmp_path}/a.db")
    for name, spelling in ("iso", "%Y-%m-%d"), ("odd", "%d.%m.%Y"):
        frame = pd.DataFrame({"x": [1, 5, 2], "d": [day.strftime(spelling) for day in DAYS]})
        frame.to_sql(name, sqlite3.connect(tmp_path / "a.db"))
    assert len(read(Database(connection_env="REGISTER", table="iso"), filter=JANUARY)) == 1
    with pytest.raises(DataError, match="is not a date like 2026-01-31"):
        read(Database(connection_env="REGISTER", table="odd"), filter=JANUARY)


@pytest.mark.parametrize("spelling", ["%d.%m.%y", "%d-%m-%y", "%d. %m. %Y", "%Y-%d-%m"])
def test_a_date_to_leave_out_is_not_missed_for_its_spelling(read, spelt, spelling):
    with pytest.raises(DataError, match="Set `date_format`"):
        read(spelt(spelling), filter={"d": {"!=": date(2020, 1, 3)}})


def test_a_column_in_both_orders_settles_nothing(read, saved):
    path = saved("x;d\n1;13/01/2020\n1;14/01/2020\n5;01/02/2020\n90;02/25/2020")
    with pytest.raises(DataError, match="may be 2020-02-01 or 2020-01-02"):
        read(path, filter={"x": 5, **JANUARY})


def test_a_time_just_after_midnight_keeps_its_hour(read, tmp_path):
    frame = pd.DataFrame({"x": [1.0], "d": [datetime(2020, 1, 3, microsecond=500_000)]})
    frame.to_parquet(tmp_path / "a.parquet")
    assert len(read(tmp_path / "a.parquet", filter={"d": {"<": DAYS[1]}})) == 1


def test_a_database_keeps_the_rows_that_a_file_would(read, tmp_path, monkeypatch):
    monkeypatch.setenv("REGISTER", f"sqlite:///{tmp_path}/a.db")
    days = ["2019-12-25", "2020-01-03", "NA", "not-yet-known", "03.01.20"]
    frame = pd.DataFrame({"x": [1, 5, 20, 70, 300], "d": days})
    frame.to_sql("t", sqlite3.connect(tmp_path / "a.db"))
    frame.to_csv(tmp_path / "t.csv")
    since, but = {">=": date(2020, 1, 1)}, {"!=": date(2020, 1, 3)}
    for source in tmp_path / "t.csv", Database(connection_env="REGISTER", table="t"):
        assert read(source, filter={"x": {"<": 50}, "d": since})["x"].to_pylist() == [5]
        assert read(source, filter={"x": {"<": 99}, "d": but})["x"].to_pylist() == [1, 20, 70]
        with pytest.raises(DataError, match=r"'03\.01\.20' in column 'd' is not a date"):
            read(source, filter={"d": but})
