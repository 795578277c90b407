import os
import pickle
import shutil
import subprocess
import sys
from datetime import date

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pydantic import ValidationError

from stratflow._errors import ConfigError, DataError, TransientError
from stratflow._sources import Columns, ReadOptions, files, open_source

REGIONS = ["01", "a/b", "../x", "Ünï it's", "50%", None]
FRAME = pa.table({"x": range(12), "region": REGIONS * 2, "year": [2025] * 6 + [2026] * 6})


def source(location, keys=(), **options):
    return open_source(str(location), ReadOptions(**options), Columns(("x",), keys))


@pytest.fixture
def hive(tmp_path):
    pq.write_to_dataset(FRAME, tmp_path / "hive", partition_cols=["year", "region"])
    (tmp_path / "hive" / "_SUCCESS").touch()
    return tmp_path / "hive"


def test_partition_keys_are_columns(read, hive):
    table = read(hive, keys=["Region", "year"]).sort_by("x")
    assert table["Region"].to_pylist() == REGIONS * 2
    assert table["year"].to_pylist() == ["2025"] * 6 + ["2026"] * 6
    assert read(hive / "year=2026", numbers=["year"], keys=["region"]).num_rows == 6


def test_partitions_that_the_filter_rules_out_are_not_opened(read, hive):
    for path in hive.glob("year=2025/*/*"):
        path.write_text("damaged")
    kept = read(hive, filter={"year": {">": 2025}, "region": ["01", None]})
    assert sorted(kept["x"].to_pylist()) == [6, 11]


def test_a_files_own_column_wins_over_a_folder_above_the_source(read, saved):
    path = saved("x,size\n1,small\n", "size=large/frame.csv")
    assert read(path, keys=["size"], filter={"size": "small"})["size"].to_pylist() == ["small"]


def test_row_groups_are_joined_into_parts_and_pruned(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "PART_ROWS", 30)
    days = [date(2026, 1 + i // 10, 1) for i in range(100)]
    path = tmp_path / "a.parquet"
    pq.write_table(pa.table({"x": range(100), "day": days}), path, row_group_size=10)
    parts = source(path).parts()
    assert [part.rows for part in parts] == [30, 30, 30, 10]
    assert [x for part in parts for x in part.read()["x"].to_pylist()] == list(range(100))
    for test, rows, kept in [
        ({"x": {">=": 89, "<": 91}}, 20, [89, 90]),
        ({"x": [9, 50.0]}, 20, [9, 50]),
        ({"day": {"<": date(2026, 2, 1)}}, 10, list(range(10))),
        ({"x": -1}, 0, []),
    ]:
        [part] = source(path, filter=test).parts()
        assert (part.rows, part.read()["x"].to_pylist()) == (rows, kept)


def test_a_bad_value_is_given_with_its_row_in_the_file(read, tmp_path):
    table = pa.table({"x": ["1"] * 5 + ["?"], "n": range(6)})
    pq.write_table(table, tmp_path / "a.parquet", row_group_size=2)
    with pytest.raises(DataError, match=r"a\.parquet, row 6: '\?'"):
        read(tmp_path, filter={"n": [0, 5]})


def test_files_of_different_types_give_one_schema(tmp_path, saved, monkeypatch):
    pq.write_table(pa.table({"x": [1], "k": pa.array([7], pa.int8())}), tmp_path / "a.parquet")
    pq.write_table(pa.table({"K": [8], "X": [2.5]}), tmp_path / "b.parquet")
    [part] = source(tmp_path, ("k",)).parts()
    assert part.read().to_pydict() == {"x": [1, 2.5], "k": [7, 8]}
    saved("k;x\n09;3,5\n")
    monkeypatch.setattr(files, "PART_ROWS", 1)
    parts = source(tmp_path, ("k",)).parts()
    assert [part.read()["k"].to_pylist() for part in parts] == [["7"], ["8"], ["09"]]


def test_the_fingerprint_follows_changed_added_and_removed_files(saved, tmp_path):
    path, folder = saved("x\n1\n"), source(tmp_path)
    seen = [folder.fingerprint()]
    saved("", "_SUCCESS")
    assert folder.fingerprint() == seen[0]
    before = path.stat()
    while path.stat().st_ctime_ns == before.st_ctime_ns:
        os.utime(saved("x\n2\n"), ns=(before.st_atime_ns, before.st_mtime_ns))
    seen.append(folder.fingerprint())
    saved("x\n3\n", "sub/more.csv")
    seen.append(folder.fingerprint())
    path.unlink()
    assert len({*seen, folder.fingerprint()}) == 4


def test_a_file_that_changes_between_passes_is_not_mixed_with_its_old_self(saved):
    [part] = source(saved("x\n1\n")).parts()
    saved("x\n1\n2\n")
    with pytest.raises(TransientError, match="changed"):
        part.read()


def test_opening_touches_nothing_and_check_finds_what_is_absent(tmp_path):
    for location in (tmp_path / "absent.csv", tmp_path, tmp_path / "*.csv"):
        opened = source(location)
        with pytest.raises(DataError, match="no file at"):
            opened.check()


def test_a_hudi_table_is_not_read_as_plain_files(read, hive):
    (hive / ".hoodie").mkdir()
    with pytest.raises(DataError, match="Hudi table"):
        read(hive)


def test_an_object_store_reads_like_a_folder(read, hive, store):
    shutil.rmtree(hive / "year=2025")
    for path in filter(os.path.isfile, hive.rglob("*")):
        store.put(f"hive/{path.relative_to(hive)}", path.read_bytes())
    remote = read(store.uri("hive"), keys=["region"]).sort_by("x")
    assert remote == read(hive, keys=["region"]).sort_by("x")
    assert store.secret_key.encode() not in pickle.dumps(source(store.uri("hive")).parts())
    with pytest.raises(DataError, match="no file at"):
        read(store.uri("absent"))


def test_an_object_rewritten_at_the_same_size_has_a_new_fingerprint(read, store):
    location = f"s3://{store.bucket}/one/*.csv"
    store.put("one/a b.csv", b"x\n1\n")
    before = source(location).fingerprint()
    assert source(location).fingerprint() == before
    store.put("one/a b.csv", b"x\n2\n")
    assert source(location).fingerprint() != before
    assert read(location)["x"].to_pylist() == [2]


def test_keys_in_a_uri_are_refused_unseen():
    with pytest.raises(ConfigError, match="AWS_SECRET_ACCESS_KEY") as caught:
        source("s3://key:hunter/22@bucket/a.csv?endpoint_override=127.0.0.1:1")
    assert "hunter" not in str(caught.value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"filter": {"a": {"=>": 1}}}, "operator '=>'"),
        ({"filter": {"a": {">": [1]}}}, "needs one number"),
        ({"filter": {"a": []}}, "needs a value"),
        ({"filter": {"a": ["SE", False]}}, "put quotes"),
        ({"format": "word"}, "parquet"),
        ({"encoding": "klingon"}, "not an encoding"),
        ({"delimiter": ";;"}, "one character"),
        ({"decimal": ",", "thousands": ","}, "must differ"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValidationError, match=message):
        ReadOptions(**options)


def test_the_settings_load_without_arrow_or_pandas():
    code = "import sys, stratflow._sources.settings, stratflow._locations; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pyarrow", "pandas", "numpy", "prefect", "dask"} & set(loaded)
