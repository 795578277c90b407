"""Tables written by deltalake and pyiceberg."""

import pyarrow as pa
import pytest
from deltalake import DeltaTable, write_deltalake
from pyiceberg.catalog.sql import SqlCatalog

from stratflow._errors import DataError
from stratflow._sources import Columns, ReadOptions, open_source

ROWS = pa.table(
    {"x": [1.0, 2, 3, 4], "k": ["N", "N", "S/ø %", "S/ø %"], "year": [2025, 2025, 2026, 2026]}
)


def delta(folder):
    write_deltalake(folder / "t", ROWS, partition_by=["k"])
    DeltaTable(folder / "t").delete("x = 2")
    return folder / "t", 0, "**/*.parquet"


def iceberg(folder):
    catalog = SqlCatalog("c", uri=f"sqlite:///{folder}/c.db", warehouse=folder.as_uri())
    catalog.create_namespace("n")
    table = catalog.create_table("n.t", ROWS.schema, location=(folder / "t").as_uri())
    table.append(ROWS[:2])
    table.append(ROWS[2:])
    first = table.current_snapshot().snapshot_id
    table.delete("x = 2")
    return folder / "t", first, "data"


@pytest.mark.parametrize("write", [delta, iceberg])
def test_a_table_at_any_version(read, tmp_path, write):
    path, first, files = write(tmp_path)

    def source(**options):
        return open_source(str(path), ReadOptions(**options), Columns(("x",)))

    assert sorted(read(path)["x"].to_pylist()) == [1, 3, 4]
    assert sorted(read(path, version=first)["x"].to_pylist()) == [1, 2, 3, 4]
    assert read(path, keys=["k", "year"], filter={"x": 4}).to_pylist() == ROWS[3:].to_pylist()
    for test in {"year": 2026}, {"k": "N"}:
        assert sum(part.rows for part in source(filter=test, version=first).parts()) == 2
    assert len(read(path, filter={"year": 1999})) == 0
    assert source().fingerprint() == source().fingerprint() != source(version=first).fingerprint()
    with pytest.raises(DataError, match="also hold deleted rows"):
        read(f"{path}/{files}")
    with pytest.raises(DataError, match="Check `version`"):
        read(path, version=77)


def test_a_renamed_iceberg_column_keeps_its_values(read, tmp_path):
    path, *_ = iceberg(tmp_path)
    table = SqlCatalog("c", uri=f"sqlite:///{tmp_path}/c.db").load_table("n.t")
    table.update_schema().rename_column("x", "sales").commit()
    assert sorted(read(path, ["sales"])["sales"].to_pylist()) == [1, 3, 4]


def test_deletion_vectors_are_refused(read, tmp_path):
    write_deltalake(tmp_path, ROWS, configuration={"delta.enableDeletionVectors": "true"})
    with pytest.raises(DataError, match="deletionVectors"):
        read(tmp_path)


def test_design_takes_a_version(cli, tmp_path):
    path, *_ = delta(tmp_path)
    assert (
        "population_size 3"
        in cli("design", path, "--column", "x", "--strata", 1, "--version", 1)[1]
    )
