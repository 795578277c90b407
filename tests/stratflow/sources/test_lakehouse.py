"""Tables written by deltalake and pyiceberg."""

import json
import shutil
import sqlite3
import struct
import threading
import uuid
import zlib
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pyarrow as pa
import pytest
from deltalake import DeltaTable, write_deltalake
from pydantic import ValidationError
from pyiceberg.catalog.sql import SqlCatalog

from stratflow._errors import ConfigError, DataError
from stratflow._sources import CatalogTable, Columns, ReadOptions, open_source
from stratflow._sources.lakehouse.table import TableSource
from stratflow._sources.notes import listening
from stratflow._sources.request import Request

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


def with_rows_deleted_by_vector(folder, rows):
    """A further commit, as Databricks writes one. The layout is from Delta's PROTOCOL.md."""
    write_deltalake(folder, ROWS, configuration={"delta.enableDeletionVectors": "true"})
    log = (folder / "_delta_log" / f"{0:020}.json").read_text().splitlines()
    (add,) = (action["add"] for action in map(json.loads, log) if "add" in action)
    # A magic number, then one 32-bit Roaring bitmap with one array container.
    bitmap = struct.pack(
        f"<IQIIIHHI{len(rows)}H", 1681511377, 1, 0, 12346, 1, 0, len(rows) - 1, 16, *rows
    )
    content = struct.pack(">BI", 1, len(bitmap)) + bitmap + struct.pack(">I", zlib.crc32(bitmap))
    (folder / f"deletion_vector_{uuid.UUID(int=0)}.bin").write_bytes(content)
    vector = {"storageType": "u", "pathOrInlineDv": "0" * 20, "offset": 1}
    vector |= {"sizeInBytes": len(bitmap), "cardinality": len(rows)}
    actions = [
        {"remove": {"path": add["path"], "dataChange": True, "deletionTimestamp": 1}},
        {"add": add | {"deletionVector": vector}},
    ]
    (folder / "_delta_log" / f"{1:020}.json").write_text("\n".join(map(json.dumps, actions)))
    return folder


def test_deletion_vectors_are_honoured(read, tmp_path):
    path = with_rows_deleted_by_vector(tmp_path, [1, 2])
    assert read(path, keys=["k", "year"]).to_pylist() == ROWS.take([0, 3]).to_pylist()
    assert read(path, filter={"k": "N"})["x"].to_pylist() == [1]
    assert read(path, version=0)["x"].to_pylist() == [1, 2, 3, 4]


def test_column_mapping_is_honoured(read, tmp_path):
    write_deltalake(
        tmp_path, ROWS, partition_by=["k"], configuration={"delta.columnMapping.mode": "name"}
    )
    assert read(tmp_path, keys=["k", "year"]).to_pylist() == ROWS.to_pylist()


def test_deltalake_decides_which_features_it_reads(read, tmp_path):
    write_deltalake(tmp_path, ROWS)

    def require(feature):
        protocol = {"minReaderVersion": 3, "minWriterVersion": 7}
        protocol |= {"readerFeatures": [feature], "writerFeatures": [feature]}
        (tmp_path / "_delta_log" / f"{1:020}.json").write_text(json.dumps({"protocol": protocol}))

    for feature in "variantType", "vacuumProtocolCheck":
        require(feature)
        assert len(read(tmp_path)) == 4
    require("notYetInvented")
    with pytest.raises(DataError, match="notYetInvented"):
        read(tmp_path)


@pytest.fixture
def catalog(tmp_path, monkeypatch):
    uri = f"sqlite:///{tmp_path}/c.db"
    monkeypatch.setenv("PYICEBERG_CATALOG__C__URI", uri)
    return SqlCatalog("c", uri=uri, warehouse=tmp_path.as_uri())


IN_CATALOG = CatalogTable(catalog="c", table="n.t")


def test_the_catalog_knows_that_a_commit_failed(read, tmp_path, catalog):
    path, first, _ = iceberg(tmp_path)
    source = open_source(IN_CATALOG, ReadOptions(), Columns(("x",)))
    before, committed = source.fingerprint(), catalog.load_table("n.t").metadata_location
    catalog.load_table("n.t").append(ROWS[:1])
    assert source.fingerprint() != before
    with closing(sqlite3.connect(tmp_path / "c.db")) as database, database:
        database.execute("UPDATE iceberg_tables SET metadata_location = ?", [committed])
    with listening() as notes:
        assert source.fingerprint() == before
        assert len(read(IN_CATALOG)) == len(read(committed)) == 3
        assert len(read(IN_CATALOG, version=first)) == 4
        assert not notes
        assert len(read(path)) == 4
    assert "may be from a commit that failed" in notes[0]
    (path / "metadata/version-hint.text").write_text(committed.rpartition("/")[2] + "\n")
    with listening() as notes:
        assert len(read(path)) == 3
    assert "has later metadata" in notes[0]


def test_a_hint_that_names_the_last_version_needs_no_warning(read, tmp_path):
    path, *_ = iceberg(tmp_path)
    (path / "metadata/version-hint.text").write_text("3")
    with listening() as notes:
        assert len(read(path)) == 3
    assert not notes


def test_a_table_that_was_dropped_and_made_again(read, tmp_path, catalog):
    tidy = {
        "write.metadata.delete-after-commit.enabled": "true",
        "write.metadata.previous-versions-max": "1",
    }
    catalog.create_namespace("n")
    dropped = catalog.create_table("n.t", ROWS.schema, (tmp_path / "t").as_uri(), properties=tidy)
    for _ in range(4):
        dropped.append(ROWS)
    catalog.drop_table("n.t")
    catalog.create_table("n.t", ROWS.schema, (tmp_path / "t").as_uri()).append(ROWS[:1])
    assert len(read(IN_CATALOG)) == 1
    with pytest.raises(DataError, match="a table that was dropped"):
        read(tmp_path / "t")


def test_a_copied_folder_is_refused_and_a_link_is_not(read, tmp_path):
    path, *_ = iceberg(tmp_path)
    with pytest.raises(DataError, match="is a copy of the Iceberg table at"):
        read(shutil.copytree(path, tmp_path / "copy"))
    (tmp_path / "link").symlink_to(path)
    assert len(read(tmp_path / "link")) == 3


def test_a_catalog_is_named_or_described_but_holds_no_secret(read, tmp_path, catalog):
    iceberg(tmp_path)
    described = {"name": "c", "type": "sql", "uri": f"sqlite:///{tmp_path}/c.db"}
    assert len(read(CatalogTable(catalog=described, table="n.t"))) == 3
    with pytest.raises(DataError, match=r"has no table 'n\.other'"):
        read(CatalogTable(catalog="c", table="n.other"))
    with pytest.raises(ConfigError, match="PYICEBERG_CATALOG__OTHER__URI"):
        read(CatalogTable(catalog="other", table="n.t"))
    for secret in {"token": "hunter22"}, {"uri": "postgresql://me:hunter22@127.0.0.1/db"}:
        with pytest.raises(ValidationError, match="would be stored") as refusal:
            CatalogTable(catalog=secret, table="n.t")
        assert "hunter22" not in str(refusal.value)


def test_a_catalog_with_an_underscore_is_found_in_the_variables(read, tmp_path, monkeypatch):
    uri = f"sqlite:///{tmp_path}/c.db"
    catalog = SqlCatalog("our_lake", uri=uri, warehouse=tmp_path.as_uri())
    catalog.create_namespace("n")
    catalog.create_table("n.t", ROWS.schema).append(ROWS)
    monkeypatch.setenv("PYICEBERG_CATALOG__OUR_LAKE__URI", uri)
    assert len(read(CatalogTable(catalog="our_lake", table="n.t"))) == len(ROWS)


@pytest.fixture
def refusing():
    """A second service on loopback, which denies every request."""

    class Denying(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(403)

        do_HEAD = do_GET

    with HTTPServer(("127.0.0.1", 0), Denying) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def uploaded(store, folder):
    for file in filter(Path.is_file, folder.rglob("*")):
        store.put(f"{folder.name}/{file.relative_to(folder)}", file.read_bytes())
    return folder.name


def iceberg_in(store, catalog):
    settings = {"s3.endpoint": store.endpoint, "s3.region": store.region}
    writer = SqlCatalog("c", **catalog.properties, **settings)
    writer.create_namespace("n")
    writer.create_table("n.t", ROWS.schema, f"s3://{store.bucket}/iceberg").append(ROWS[:3])
    return "iceberg"


@pytest.mark.parametrize("kind", ["delta", "vectors", "iceberg"])
def test_s3_takes_the_settings_of_parquet(
    read, tmp_path, store, catalog, refusing, monkeypatch, kind
):
    if kind == "iceberg":
        key = iceberg_in(store, catalog)
        assert len(read(IN_CATALOG)) == 3
    elif kind == "vectors":
        key = uploaded(store, with_rows_deleted_by_vector(tmp_path / kind, [1]))
    else:
        write_deltalake(tmp_path / kind, ROWS[:3], partition_by=["year"])
        key = uploaded(store, tmp_path / kind)
    monkeypatch.delenv("AWS_ENDPOINT_URL_S3")
    assert len(read(f"s3://{store.bucket}/{key}")) == 3
    for variable in "AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3":
        monkeypatch.setenv(variable, refusing)
    assert len(read(store.uri(key))) == 3
    with pytest.raises(DataError, match="Check `version`") as refusal:
        read(store.uri(key), version=77)
    assert "\x1b" not in str(refusal.value)


def test_deltalakes_errors_lose_their_colours(refusing, store):
    location = store.uri("t").replace(store.endpoint[7:], refusing[7:])
    with pytest.raises(DataError, match="403") as refusal:
        TableSource("delta", location, Request(Columns(("x",)), ReadOptions())).check()
    assert "\x1b" not in str(refusal.value)


def test_design_takes_a_version(cli, tmp_path):
    path, *_ = delta(tmp_path)
    assert (
        "population_size 3"
        in cli("design", path, "--column", "x", "--strata", 1, "--version", 1)[1]
    )


def test_a_frame_names_its_catalog(cli, config_file, tmp_path, catalog):
    iceberg(tmp_path)
    frame = {"name": "a", "column": "x", "n_strata": 1, "source": {"catalog": "c", "table": "n.t"}}
    assert cli("check", config_file([frame]))[0] == 0
    status, out, err = cli("check", config_file([frame | {"column": "sales"}]))
    assert status
    assert "n.t has no column 'sales'" in out + err
