"""Files as people save them: read rightly, or refused with the cause."""

import csv
import io
import json
import re
import shlex
from datetime import date
from decimal import Decimal
from pathlib import Path

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import rdata
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from stratflow._errors import DataError
from stratflow._sources import Columns, ReadOptions, column_kinds, open_source
from stratflow._sources.formats import text_chunks
from stratflow._sources.notes import listening

FILES = Path(__file__).resolve().parents[4] / "shared/files"
CASES = [
    case | {"file": (listed.parent / case["file"]).relative_to(FILES).as_posix()}
    for listed in sorted(FILES.glob("**/expected.csv"))
    for case in csv.DictReader(io.StringIO(listed.read_text()))
]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_the_shared_files(shared, cli, case):
    path, flags = (
        shared / "files" / case["file"],
        "--column turnover --strata 1 --sample-size 2 --json ",
    )
    status, out, err = cli("design", path, *shlex.split(flags + case["flags"]))
    if status:
        assert case["or_refusal_naming"]
        assert re.search(case["or_refusal_naming"], err.replace(str(path), ""), re.IGNORECASE)
        return
    design = json.loads(out)
    assert design["population_size"] == int(case["population_size"])
    assert design["mean"] == pytest.approx(float(case["mean"]), rel=1e-12)
    assert "|".join(own["domain"] for own in design.get("domains", ())) == case["domains"]


NAMES = st.text('ab ,;\t"\n\rø1', max_size=8)
FUZZ = settings(max_examples=150, suppress_health_check=list(HealthCheck))


@FUZZ
@given(
    st.lists(NAMES, min_size=1, max_size=30),
    st.sampled_from(",;\t|"),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from([40, 200, 10**6]),
)
def test_whatever_a_csv_writer_writes_is_read_whole(
    read, saved, monkeypatch, names, delimiter, end, encoding, chunk
):
    monkeypatch.setattr(text_chunks, "CHUNK_BYTES", chunk)
    text, x = io.StringIO(), [1000 + at + 0.5 for at in range(len(names))]
    writer = csv.writer(text, delimiter=delimiter, lineterminator=end, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([("id", "name", "x"), *zip(range(len(x)), names, x, strict=True)])
    assert read(saved(text.getvalue().encode(encoding)))["x"].to_pylist() == x


@FUZZ
@given(
    st.lists(
        st.sampled_from(['"Best', '5" pipe', 'pipe 5"', "plain", '"A" Ltd']),
        min_size=2,
        max_size=30,
    ),
    st.permutations(range(3)),
)
def test_stray_quotes_never_lose_a_row_silently(read, saved, names, order):
    rows = [
        ("id", "name", "x"),
        *((str(at), name, str(1000 + at)) for at, name in enumerate(names)),
    ]
    path = saved("".join("\t".join(row[at] for at in order) + "\n" for row in rows))
    try:
        assert read(path)["x"].to_pylist() == [1000 + at for at in range(len(names))]
    except DataError as error:
        assert re.search("quote|cells", str(error))  # noqa: PT017


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.txt", '"k" "x"\n"1" "N" 1.5\n"2" "S ø" 2\n'),
        ("a.txt", '"k"\t"x"\n"1"\t"N"\t1.5\n"2"\t"S ø"\t2\n'),
        ("a.ndjson", '{"k": "N", "x": 1.5, "z": 1}\n\n{"x": 2, "k": "S ø", "z": []}'),
    ],
)
def test_other_text_formats(read, saved, name, content):
    assert read(saved(content, name), keys=["k"]).to_pydict() == {"x": [1.5, 2], "k": ["N", "S ø"]}


def test_r_arrow_streams_lz4_and_a_wrong_ending(read, tmp_path):
    frame = pd.DataFrame({"x": [1.5, 2.0], "k": pd.Categorical(["N", "Sø"])})
    table = pa.Table.from_pandas(frame)
    rdata.write_rds(tmp_path / "a.rds", frame)
    rdata.write_rda(tmp_path / "a.RData", {"register": frame, "year": 2026})
    with pa.ipc.new_stream(tmp_path / "a.arrows", table.schema) as stream:
        stream.write(table)
    with pa.output_stream(tmp_path / "a.csv.lz4", compression="lz4") as stream:
        stream.write(frame.to_csv().encode())
    pq.write_table(table, tmp_path / "parquet.csv")
    pl.from_pandas(frame).write_ipc(tmp_path / "polars.feather")
    for path in tmp_path.iterdir():
        assert read(path, keys=["k"]).to_pydict() == {"x": [1.5, 2], "k": ["N", "Sø"]}, path.name


def test_the_string_views_of_polars_are_filtered(read, tmp_path):
    pl.DataFrame({"x": [1, 5], "k": ["N", "S"]}).write_ipc(path := tmp_path / "a.arrow")
    assert read(path, keys=["k"], filter={"k": "S"}).to_pylist() == [{"x": 5, "k": "S"}]


def test_feather_version_1_is_named(read, saved):
    with pytest.raises(DataError, match="Feather version 1"):
        read(saved(b"FEA1" + bytes(60), "a.feather"))


def test_xls_and_ods(read, tmp_path):
    import xlwt

    pd.DataFrame({"x": [1.5, 2]}).to_excel(tmp_path / "a.ods", index=False)
    sheet = (book := xlwt.Workbook()).add_sheet("s")
    for row, value in enumerate(["x", 1.5, 2]):
        sheet.write(row, 0, value)
    book.save(tmp_path / "a.xls")
    assert [read(tmp_path / name)["x"].to_pylist() for name in ("a.ods", "a.xls")] == [[1.5, 2]] * 2


def test_merged_keys_notes_and_formulas(read, tmp_path):
    sheet = (book := openpyxl.Workbook()).active
    for row in [("k", "x"), ("N", 5), (None, 7), ("S", 3), (), ("Source: a register",)]:
        sheet.append(row)
    sheet.merge_cells("A2:A3")
    book.save(path := tmp_path / "a.xlsx")
    with listening() as notes:
        assert read(path, keys=["k"]).to_pydict() == {"x": [5, 7, 3], "k": ["N", "N", "S"]}
    assert "From row 6" in notes[0]
    sheet["B4"] = "=1+2"
    book.save(path)
    with pytest.raises(DataError, match="row 4: a formula"):
        read(path)


@pytest.mark.parametrize("ending", ["parquet", "feather"])
def test_what_pandas_keeps_in_metadata(read, tmp_path, ending):
    frame = pd.DataFrame({"x": [1.0, 2], "q": pd.period_range("2026Q1", periods=2, freq="Q")})
    frame.index = pd.RangeIndex(10, 14, 2, name="id")
    getattr(frame, f"to_{ending}")(path := tmp_path / f"a.{ending}")
    assert read(path, keys=["id", "q"], filter={"q": "2026Q2"}).to_pylist() == [
        {"x": 2, "id": 12, "q": "2026Q2"}
    ]


@pytest.mark.parametrize(
    ("values", "test"),
    [
        (
            pa.array(pd.to_datetime(["2026-01-31", "2026-02-01"]).tz_localize("Europe/Oslo")),
            {"<": "2026-02-01"},
        ),
        (
            pa.array(pd.to_datetime(["2026-01-31", "2026-02-01"]).tz_localize("Europe/Oslo")),
            {"<": "2026-01-31T23:00Z"},
        ),
        (pa.array(["2026-02-01T00:00:00", "2026-02-01T00:00:01"]), {"<=": date(2026, 2, 1)}),
        (pa.array([47.11, 47.12], pa.float32()), 47.11),
        (pa.array([Decimal("47.10"), Decimal("47.11")]), {"<=": 47.1}),
        (pa.array(["I\u0302le", "Ile"]), "Île"),
    ],
)
def test_a_value_is_compared_in_its_columns_type_and_zone(read, tmp_path, values, test):
    pq.write_table(
        pa.table({"x": [1, 2], "k": values}), path := tmp_path / "a.parquet", row_group_size=1
    )
    assert read(path, filter={"k": test})["x"].to_pylist() == [1]


def test_missing_codes_by_column_and_a_warning_where_they_hit_a_key(read, saved):
    path = saved("x,k\n99,1\n5,99\n")
    with listening() as notes:
        assert read(path, keys=["k"], na_values={"x": [99]}).to_pydict() == {
            "x": [None, 5],
            "k": ["1", "99"],
        }
        assert not notes
        assert read(path, keys=["k"], na_values=[99])["k"].to_pylist() == ["1", None]
    assert "column 'k'" in notes[0]


@pytest.mark.parametrize(
    "text",
    [
        '"x"\n"1" 105\n"2" 107\n"3" 109\n',
        "x\n1 105\n2 107\n3 109\n",
        "k\tx\n1\ta\t105\n2\ta\t107\n3\ta\t109\n",
    ],
)
def test_rs_row_names_are_no_thousands(read, saved, text):
    assert read(saved(text, "a.txt"))["x"].to_pylist() == [105, 107, 109]


@pytest.mark.parametrize(
    ("value", "test"),
    [
        ("2026-01-01T00:30:00+02:00", {">=": "2026-01-01"}),
        ("2026-01-31 09:30:00", {"<=": "2026-01-31 09:30"}),
        ("2026-01-01T00:00:00Z", "2026-01-01"),
    ],
)
def test_a_moment_as_text_is_as_its_own_clock_shows_it(read, saved, value, test):
    assert len(read(saved(json.dumps({"x": 1, "d": value}), "a.jsonl"), filter={"d": test})) == 1


def test_the_columns_of_na_values_must_exist(read, saved):
    assert read(saved("x\n-99\n"), na_values={"X": [-99]})["x"].to_pylist() == [None]
    with pytest.raises(DataError, match="which na_values names"):
        read(saved("x\n-99\n"), na_values={"xx": [-99]})


def test_a_source_lists_its_columns(tmp_path):
    frame = pd.DataFrame({"x": [1.5, 2.0], "k": ["N", "S"]})
    frame.to_csv(tmp_path / "a.csv", index=False)
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    frame.to_json(tmp_path / "a.jsonl", orient="records", lines=True)
    frame.to_stata(tmp_path / "a.dta", write_index=False)
    frame.to_feather(tmp_path / "a.feather")
    frame.to_parquet(tmp_path / "folder", partition_cols=["k"])
    for path in map(str, tmp_path.iterdir()):
        assert open_source(path, ReadOptions(), Columns()).column_names() == ["x", "k"], path
        assert column_kinds(path, ReadOptions()) == {"x": True, "k": False}, path


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_design_warns_of_domains_that_are_spelt_nearly_alike(cli, tmp_path, ending):
    frame = pd.DataFrame({"x": [5, 70, 9, 40], "k": ["North", "North", "north", "north"]})
    getattr(frame, f"to_{ending}")(path := tmp_path / f"a.{ending}")
    out = cli("design", path, "--column", "x", "--by", "k", "--strata", 1, "--json")[1]
    assert "'North' and 'north'" in " ".join(json.loads(out)["warnings"])
