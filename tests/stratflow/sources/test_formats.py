import sys
from datetime import date, datetime
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from stratflow._errors import ConfigError, DataError

FRAME = pd.DataFrame(
    {
        "id": [17.0, 18.0, 123456789012345.0],
        "code": ["007", "Ünï", "NA"],
        "X": [0.1, np.nan, 1234.5678],
        "big": [1.0, 0.0, np.nan],
    }
)
WRITERS = {
    "parquet": pd.DataFrame.to_parquet,
    "feather": pd.DataFrame.to_feather,
    "csv": pd.DataFrame.to_csv,
    "xlsx": pd.DataFrame.to_excel,
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "xpt": pyreadstat.write_xport,
}
BINARY = [ending for ending in WRITERS if ending != "csv"]


@pytest.fixture
def written(tmp_path):
    def written(ending, frame=FRAME):
        WRITERS[ending](frame, path := tmp_path / f"frame.{ending}")
        return path

    return written


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(path := tmp_path / "book.xlsx")
        return path

    return workbook


@pytest.fixture
def stored(tmp_path):
    def stored(values):
        pq.write_table(pa.table({"x": values}), path := tmp_path / "x.parquet")
        return path

    return stored


@pytest.mark.parametrize("ending", WRITERS)
def test_every_format_gives_the_same_table(read, written, ending):
    path = written(ending)
    assert read(path, keys=["id", "code"], flags=["big"]).to_pydict() == {
        "x": [0.1, None, 1234.5678],
        "id": ["17", "18", "123456789012345"],
        "code": ["007", "Ünï", "NA"],
        "big": [True, False, False],
    }
    assert read(path, filter={"id": {">": 17}, "code": ["007", "NA"]})["x"].to_pylist() == [
        1234.5678
    ]
    with pytest.raises(DataError, match="Did you mean 'code'"):
        read(path, keys=["cod"])


@pytest.mark.parametrize("ending", BINARY)
def test_a_file_without_an_ending_is_known_by_its_start(read, written, ending):
    path = written(ending)
    assert read(path.rename(path.with_suffix(""))).num_rows == 3


@pytest.mark.parametrize("ending", BINARY)
@pytest.mark.parametrize("share", [0, 0.001, 0.3, 0.9])
def test_empty_and_truncated_files_are_refused(read, written, ending, share):
    path = written(ending, pd.concat([FRAME] * 100, ignore_index=True))
    content = path.read_bytes()
    path.write_bytes(content[: share and int(share * len(content)) | 1])
    with pytest.raises(DataError, match=rf"frame.{ending}.*(empty|cut short|whole)"):
        read(path)


@pytest.mark.parametrize(
    ("ending", "option"),
    [
        ("parquet", {"delimiter": ";"}),
        ("parquet", {"decimal": ","}),
        ("feather", {"encoding": "utf-8"}),
        ("csv", {"sheet": 1}),
        ("xlsx", {"encoding": "utf-8"}),
        ("dta", {"header_row": 2}),
    ],
)
def test_an_option_that_cannot_apply_is_refused_by_name(read, written, ending, option):
    with pytest.raises(ConfigError, match=f"`{next(iter(option))}` does not apply"):
        read(written(ending), **option)


def test_a_missing_reader_names_its_extra(read, written, monkeypatch):
    monkeypatch.delitem(sys.modules, "stratflow._sources.formats.excel", raising=False)
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(ConfigError, match=r"stratflow\[excel\]"):
        read(written("xlsx"))


def test_a_transport_file_cut_between_records_is_refused(read, written):
    path = written("xpt", pd.concat([FRAME] * 100, ignore_index=True))
    path.write_bytes(path.read_bytes()[:-240])
    with pytest.raises(DataError, match="last row is incomplete"):
        read(path)


def test_statistical_missing_codes_are_null(read, tmp_path):
    frame = pd.DataFrame({"x": [1.5, 999.0]})
    pyreadstat.write_sav(frame, tmp_path / "a.sav", missing_ranges={"x": [999]})
    frame = pd.DataFrame({"x": [1.5, "a"]})
    pyreadstat.write_dta(frame, tmp_path / "a.dta", missing_user_values={"x": ["a"]})
    assert read(tmp_path / "a.*")["x"].to_pylist() == [1.5, None, 1.5, None]


def test_a_sheet_may_have_a_title_gaps_and_numbers_typed_as_text(read, workbook):
    rows = [["Frame"], [], [None, "Id", "x ", "day"], [None, 17, 1.234, date(2026, 1, 31)], []]
    rows += [[None, "007", "1.000,5", datetime(2026, 1, 31, 12)], [None, 18, "#N/A", None]]
    assert read(workbook(notes=[["About"]], data=rows), keys=["id", "day"]).to_pydict() == {
        "x": [1.234, 1000.5, None],
        "id": ["17", "007", "18"],
        "day": ["2026-01-31", "2026-01-31 12:00:00", None],
    }


def test_a_column_of_numbers_and_text_can_be_filtered(read, workbook):
    path = workbook(data=[["k", "x"], [1, 5], ["1a", "?"], ["b", "6,5"], [2, 7]])
    assert read(path, keys=["k"], filter={"k": ["1", "b"]}).to_pydict() == {
        "x": [5, 6.5],
        "k": ["1", "b"],
    }


def test_a_bad_cell_is_given_with_its_sheet_and_row(read, workbook):
    with pytest.raises(DataError, match="sheet 'data', row 5: 'closed'"):
        read(workbook(data=[[], ["x"], [1], [], ["closed"]]))
    with pytest.raises(DataError, match="row 4 holds totals"):
        read(workbook(data=[["id", "x"], [1, 5], [2, 6], ["Total", 11]]))


def test_two_fitting_sheets_need_the_option(read, workbook):
    path = workbook(old=[["x"], [1]], new=[["x"], [2]])
    with pytest.raises(DataError, match=r"'old', 'new'.*`sheet`"):
        read(path)
    assert read(path, sheet="New") == read(path, sheet=3) == pa.table({"x": [2.0]})
    with pytest.raises(DataError, match="Did you mean 'new'"):
        read(path, sheet="neww")


@pytest.mark.parametrize(
    "values",
    [
        pa.array([Decimal("17.00"), Decimal(0), None], pa.decimal128(38, 20)),
        pa.array([17, 0, None], pa.uint8()),
        pa.array([17, -0.0, np.nan], pa.float32()),
        pa.array(["17", "0", None]).dictionary_encode(),
        pa.array(["17", "0", None], pa.large_string()),
        pa.array([b"17", b"0", None]),
    ],
    ids=lambda values: str(values.type),
)
def test_stored_types_give_the_same_numbers_and_keys(read, stored, values):
    assert read(stored(values))["x"] == pa.chunked_array([[17.0, 0.0, None]])
    keys = read(stored(values), numbers=[], keys=["x"])["x"]
    assert keys.type in (pa.int64(), pa.string())
    assert keys.cast(pa.string()).to_pylist() == ["17", "0", None]


def test_wide_decimals_become_the_nearest_float(read, stored):
    texts = [f"{x:.20f}"[:-2] + "37" for x in np.random.default_rng(0).lognormal(3, 5, 500)]
    path = stored(pa.array(map(Decimal, texts), pa.decimal128(38, 20)))
    assert read(path)["x"].to_pylist() == list(map(float, texts))


def test_long_ids_keep_their_digits_or_are_refused(read, stored):
    path = stored(pa.array([2**64 - 1], pa.uint64()))
    assert read(path, numbers=[], keys=["x"])["x"].to_pylist() == [str(2**64 - 1)]
    with pytest.raises(DataError, match="too long to keep its digits"):
        read(stored([1.2345678901234567e18]), numbers=[], keys=["x"])
    path = stored([2**62, 2**62 + 1])
    assert read(path, keys=["x"], filter={"x": 2**62 + 1})["x"].to_pylist() == [2**62 + 1]


def test_flags_are_words_or_digits_and_nothing_else(read, stored):
    words = ["TRUE", " yes", "1", "1.0", "No", "0", "", None]
    assert read(stored(words), numbers=[], flags=["x"])["x"].to_pylist() == [True] * 4 + [False] * 4
    with pytest.raises(DataError, match="row 2: '2'"):
        read(stored([1, 2]), numbers=[], flags=["x"])


@pytest.mark.parametrize("values", [[date(2026, 1, 31)], [[1.0]]])
def test_dates_and_lists_are_not_numbers(read, stored, values):
    with pytest.raises(DataError, match="column 'x'"):
        read(stored(values))
