import json
import pickle
import socket
import sys
import traceback
from dataclasses import replace
from types import SimpleNamespace

import adbc_driver_sqlite
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pydantic import ValidationError

from stratflow._errors import ConfigError, DataError, StratflowError, TransientError
from stratflow._sources import Columns, Database, ReadOptions, open_source

only_postgres = pytest.mark.parametrize("warehouse", ["postgresql"], indirect=True)
only_sqlite = pytest.mark.parametrize("warehouse", ["sqlite"], indirect=True)


def source(numbers=("x",), keys=(), flags=(), options=None, **database):
    database = database if "query" in database else {"table": "t"} | database
    origin = {} if "connection_block" in database else {"connection_env": "WAREHOUSE"}
    columns = Columns(numbers, keys, flags)
    return open_source(Database(**origin, **database), ReadOptions(**options or {}), columns)


def read(*columns, **settings):
    [part] = source(*columns, **settings).parts()
    return pickle.loads(pickle.dumps(part)).read()


def test_columns_come_in_their_roles_under_the_typed_names(warehouse):
    warehouse.execute(
        'CREATE TABLE t (id BIGINT, code VARCHAR(5), size NUMERIC(20, 2), " X" REAL, big BOOLEAN,'
        " n INTEGER, day DATE, unused TEXT)"
    )
    rows = [(2**62 + 1, "007", "17.00", 0.5, True, 3, "2026-01-31", "u"), (None,) * 8]
    warehouse.insert("t", rows)
    table = read(("x", "N"), ("ID", "code", "size", "day"), ("big",))
    assert table.select(["x", "N", "big"]).to_pydict() == {
        "x": [0.5, None],
        "N": [3.0, None],
        "big": [True, False],
    }
    keys = [table[name].cast(pa.string()).to_pylist() for name in ("ID", "code", "size", "day")]
    assert keys == [[text, None] for text in (str(2**62 + 1), "007", "17", "2026-01-31")]
    assert source().fingerprint() is None


@pytest.mark.parametrize("warehouse", ["postgresql", "duckdb"], indirect=True)
def test_numeric_becomes_the_nearest_float(warehouse):
    texts = [f"{x:.20f}"[:-2] + "37" for x in np.random.default_rng(0).lognormal(3, 5, 500)]
    warehouse.execute("CREATE TABLE t (x NUMERIC(38, 20))")
    warehouse.insert("t", [(text,) for text in texts])
    assert read()["x"].to_pylist() == list(map(float, texts))


@only_postgres
def test_padded_enum_and_uuid_keys_are_their_text(warehouse):
    uuid = "123e4567-e89b-12d3-a456-426614174000"
    warehouse.execute("CREATE TYPE side AS ENUM ('N'); CREATE TABLE t (a CHAR(4), b side, c UUID)")
    warehouse.insert("t", [("01", "N", uuid)])
    assert read((), ("a", "b", "c")).to_pylist() == [{"a": "01", "b": "N", "c": uuid}]


@only_postgres
def test_money_is_not_read_in_cents(warehouse):
    warehouse.execute("CREATE TABLE t (x MONEY); INSERT INTO t VALUES (12.5), (7)")
    assert read(options={"filter": {"x": {">": 10}}})["x"].to_pylist() == [12.5]


@only_sqlite
def test_sqlite_types_are_not_guessed_from_the_first_rows(warehouse):
    warehouse.execute("CREATE TABLE t (x, id)")
    late = [(0.1 + 0.2, 17.0), ("2.5", "007"), ("", 2**62 + 1)]
    warehouse.insert("t", [(None, 1)] * 1500 + [(1, 1)] * 1500 + late)
    table = read(("x",), ("id",)).slice(2999)
    assert table.to_pydict() == {
        "x": [1.0, 0.1 + 0.2, 2.5, None],
        "id": ["1", "17", "007", str(2**62 + 1)],
    }


def test_text_among_numbers_gives_row_and_value(warehouse):
    warehouse.execute("CREATE TABLE t (x TEXT)")
    warehouse.insert("t", [("1.5",), ("NA",), ("closed",)])
    with pytest.raises(DataError, match=r"row 3: 'closed' in column 'x'"):
        read()


@pytest.mark.parametrize("name", ["../x", 'a"b', "it's", "Ünï"])
def test_hostile_table_and_column_names(warehouse, name):
    quoted = '"' + name.replace('"', '""') + '"'
    warehouse.execute(f"CREATE TABLE {quoted} ({quoted} TEXT, x INTEGER)")
    warehouse.insert(quoted, [(name, 1), ("other", 2)])
    table = read(("x",), (name,), table=name, options={"filter": {name: name}})
    assert table.to_pylist() == [{"x": 1.0, name: name}]


def test_a_query_or_a_qualified_table(warehouse):
    warehouse.execute("CREATE TABLE t (x INTEGER); INSERT INTO t VALUES (4)")
    schema = "public" if warehouse.server else "main"
    assert read(table=f'{schema}."t"')["x"].to_pylist() == [4.0]
    for query in ("SELECT 2 * x AS x FROM t; -- twice\n", "SELECT 2 * x AS x FROM t -- twice"):
        assert read(query=query)["x"].to_pylist() == [8.0]
    assert read(query="SELECT x FROM t WHERE x > 9").to_pydict() == {"x": []}


def test_filters_keep_the_same_rows_as_in_a_file(warehouse, tmp_path):
    columns = {
        "x": [1, 2, 3, 4, 5],
        "size": [0.1, 10.0, 9.5, None, -99.0],
        "region": ["N", "S", "it's", None, "X"],
        "year": ["2026", "999", "2026", "02026", None],
        "live": [True, False, None, True, False],
    }
    pq.write_table(pa.table(columns), tmp_path / "t.parquet")
    warehouse.execute("CREATE TABLE t (x INT, size FLOAT8, region TEXT, year TEXT, live BOOLEAN)")
    warehouse.insert("t", list(zip(*columns.values(), strict=True)))
    for test, kept in [
        ({"size": 0.1}, [1]),
        ({"size": {">=": 10}}, [2]),
        ({"size": {"<": 10}, "x": {">": "1"}}, [3]),
        ({"size": None}, [4, 5]),
        ({"region": ["N", "it's", None]}, [1, 3, 4, 5]),
        ({"region": {"!=": "N"}}, [2, 3]),
        ({"region": {"!=": None}}, [1, 2, 3]),
        ({"year": {">": 1000}}, [1, 3, 4]),
        ({"year": "2026"}, [1, 3]),
        ({"live": False}, [2, 3, 5]),
    ]:
        options = {"filter": test, "na_values": [-99, "X"]}
        file = open_source(str(tmp_path / "t.parquet"), ReadOptions(**options), Columns(("x",)))
        assert file.parts()[0].read()["x"].to_pylist() == kept, test
        assert read(options=options)["x"].to_pylist() == kept, test


def test_check_finds_a_wrong_table_column_or_option(warehouse):
    warehouse.execute("CREATE TABLE t (turnover REAL)")
    source(("turnover",)).check()
    with pytest.raises(DataError, match="Did you mean 'turnover'"):
        source(("turnovr",)).check()
    with pytest.raises(DataError, match="absent"):
        source(table="absent").check()
    with pytest.raises(ConfigError, match="`sheet` does not apply"):
        source(options={"sheet": "1"})


@only_postgres
def test_a_query_cannot_write(warehouse):
    warehouse.execute("CREATE SEQUENCE counter")
    with pytest.raises(DataError, match="read-only"):
        read(query="SELECT nextval('counter') AS x")


@only_postgres
def test_a_connection_lost_while_reading_may_be_retried(warehouse):
    last = "CASE WHEN x < 50000 THEN x ELSE pg_terminate_backend(pg_backend_pid())::int END"
    with pytest.raises(TransientError):
        read(query=f"SELECT {last} AS x FROM generate_series(1, 60000) AS x")


@pytest.mark.parametrize("warehouse", ["sqlite", "duckdb"], indirect=True)
def test_a_missing_or_damaged_database_file_is_an_error(warehouse):
    with pytest.raises(DataError, match="no database at"):
        read()
    assert not warehouse.path.exists()
    warehouse.path.write_text("not a database" * 100)
    with pytest.raises((DataError, ConfigError), match="database"):
        read()


@only_postgres
def test_a_planted_password_is_in_no_error(warehouse, monkeypatch):
    server = warehouse.server
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        pairs = f"host=127.0.0.1 port={server.port} user=surveyor password={server.password}"
        for uri, table, kind in [
            (server.uri, server.password, DataError),
            (replace(server, password=f"wrong-{server.password}").uri, "t", ConfigError),
            (replace(server, database="absent").uri, "t", ConfigError),
            (replace(server, port=closed.getsockname()[1]).uri, "t", TransientError),
            (server.uri.replace("@", "%zz@"), "t", ConfigError),
            (f"{server.uri}?no_such_option=1", "t", ConfigError),
            (f"{pairs} stray", "t", ConfigError),
        ]:
            monkeypatch.setenv("WAREHOUSE", uri)
            opened = source(table=table, driver="postgresql")
            with pytest.raises(StratflowError) as caught:
                opened.check()
            error = caught.value
            assert (type(error), error.__cause__, error.__context__) == (kind, None, None)
            assert server.password not in "".join(traceback.format_exception(error))
    assert server.password.encode() not in pickle.dumps(source().parts())


def test_a_connection_string_in_place_of_its_name_is_refused_unseen():
    with pytest.raises(ValidationError, match="connection_env") as caught:
        Database(connection_env="postgresql://me:hunter22@127.0.0.1/db", table="t")
    assert "hunter22" not in str(caught.value)


@pytest.mark.parametrize(
    "settings",
    [
        {"table": "t"},
        {"connection_env": "A", "connection_block": "b", "table": "t"},
        {"connection_env": "A"},
        {"connection_env": "A", "table": "t", "query": "SELECT 1"},
    ],
)
def test_a_database_needs_one_origin_and_one_relation(settings):
    with pytest.raises(ValidationError, match="give one of"):
        Database(**settings)


@only_sqlite
def test_what_is_missing_for_a_connection_is_named(warehouse, monkeypatch):
    warehouse.execute("CREATE TABLE t (x REAL)")
    with pytest.raises(ConfigError, match="driver is installed"):
        read(driver="no_such_driver")
    monkeypatch.setitem(sys.modules, "adbc_driver_sqlite", None)
    with pytest.raises(ConfigError, match=r"stratflow\[sqlite\]"):
        read()
    monkeypatch.setenv("WAREHOUSE", "frame.db")
    with pytest.raises(ConfigError, match="set `driver`"):
        read()
    monkeypatch.delenv("WAREHOUSE")
    with pytest.raises(ConfigError, match="WAREHOUSE is not set"):
        read()


@only_sqlite
def test_another_driver_is_found_by_name_and_takes_json_options(warehouse, monkeypatch):
    warehouse.execute("CREATE TABLE t (x REAL); INSERT INTO t VALUES (1.5)")
    monkeypatch.setitem(sys.modules, "adbc_driver_other", adbc_driver_sqlite)
    monkeypatch.setenv("WAREHOUSE", json.dumps({"uri": str(warehouse.path)}))
    assert read(driver="other")["x"].to_pylist() == [1.5]


@only_sqlite
def test_a_secret_block_supplies_the_connection(warehouse, monkeypatch):
    def load(name, **_):
        if name != "frames":
            raise ValueError(name)
        return SimpleNamespace(get=lambda: warehouse.uri)

    blocks = SimpleNamespace(Secret=SimpleNamespace(load=load))
    monkeypatch.setitem(sys.modules, "prefect.blocks.system", blocks)
    warehouse.execute("CREATE TABLE t (x REAL); INSERT INTO t VALUES (1.5)")
    assert read(connection_block="frames")["x"].to_pylist() == [1.5]
    with pytest.raises(ConfigError, match="no Secret block 'other'"):
        read(connection_block="other")
