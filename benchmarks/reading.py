"""Time to read a million rows from PostgreSQL and from CSV, against the bare driver or reader.

Both sides fetch the same three of five columns. The bare side
leaves them as they come; ours also matches names, checks values and converts types.
"""

import os
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from adbc_driver_postgresql import dbapi
from pyarrow import csv

from measuring import best, line
from stratflow._sources import Columns, Database, ReadOptions, open_source

ROWS = 1_000_000
COLUMNS = Columns(numbers=("turnover",), keys=("unit_id", "region"))

Reader = Callable[[], pa.Table]


def make_frame() -> pa.Table:
    rng = np.random.default_rng(2026)
    return pa.table(
        {
            "unit_id": np.arange(ROWS) + 10**8,
            "name": [f"Business {i}" for i in range(ROWS)],
            "region": rng.choice(["north", "south", "east", "west"], ROWS),
            "turnover": rng.lognormal(10, 2, ROWS).round(2),
            "staff": rng.integers(1, 500, ROWS),
        }
    )


def through_stratflow(source: str | Database) -> Reader:
    def read() -> pa.Table:
        parts = open_source(source, ReadOptions(), COLUMNS).parts()
        return pa.concat_tables(part.read() for part in parts)

    return read


def through_driver(uri: str) -> pa.Table:
    with dbapi.connect(uri) as connection, connection.cursor() as cursor:
        cursor.execute(f"SELECT {', '.join(COLUMNS.names)} FROM frame")
        return cursor.fetch_arrow_table()


def compare(name: str, ours: Reader, bare: Reader) -> None:
    assert ours().num_rows == bare().num_rows == ROWS
    through, direct = best(ours, bare, repeats=9)
    line(f"1 million rows from {name}", through, "the bare reader", direct, most=1.5)


def compare_csv(frame: pa.Table) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, delimiter, mark in (("CSV", ",", "."), ("CSV, decimal commas", ";", ",")):
            path = Path(folder, "frame.csv")
            csv.write_csv(frame, path, csv.WriteOptions(delimiter=delimiter, quoting_style="none"))
            path.write_bytes(path.read_bytes().replace(b".", mark.encode()))
            options = {
                "parse_options": csv.ParseOptions(delimiter=delimiter),
                "convert_options": csv.ConvertOptions(
                    include_columns=COLUMNS.names, decimal_point=mark
                ),
            }
            compare(name, through_stratflow(str(path)), partial(csv.read_csv, path, **options))


def compare_postgres(frame: pa.Table) -> None:
    sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
    from servers.postgres import postgres

    with postgres() as server:
        os.environ["BENCHMARK_DATABASE"] = server.uri
        server.load("frame", frame)
        ours = through_stratflow(Database(connection_env="BENCHMARK_DATABASE", table="frame"))
        for kind in ("float8", "numeric"):
            server.execute(f"ALTER TABLE frame ALTER turnover TYPE {kind}", "VACUUM ANALYZE frame")
            compare(f"PostgreSQL, {kind}", ours, partial(through_driver, server.uri))


def main() -> None:
    frame = make_frame()
    compare_csv(frame)
    compare_postgres(frame)


if __name__ == "__main__":
    main()
