"""50 million rows with an id and a sample, from sources that cannot be split, on workers of 2 GB."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import csv

import stratflow
from flow_runs import run
from measuring import line, lognormal

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from servers.postgres import postgres

ROWS = 50_000_000
FRAME = {"name": "f", "column": "x", "id": "id", "select": {"seed": 1}, "compare": False}
QUERY = (
    f"SELECT g AS id, exp(10 + 5 * sin(g)) AS x FROM (SELECT generate_series(1, {ROWS}) AS g) AS s"
)


def solved(folder, name, source):
    frame = FRAME | {"source": source, "n_strata": 6, "sample_size": 1000}
    measured = run(folder, [frame], cluster={"workers": 2, "memory_limit": "2GB"})
    stored = stratflow.read_run(Path(folder) / "results").frames
    assert (stored.population_size[0], stored.sample_size[0]) == (ROWS, 1000)
    line(
        f"{name}, {measured.seconds:.0f} s: a worker's peak",
        measured.worker_gb,
        "limit",
        2,
        most=1,
        unit="GB",
    )


def table():
    return pa.table({"id": np.arange(ROWS), "x": lognormal(ROWS).round(2)})


def main(kinds):
    for kind in kinds:
        with tempfile.TemporaryDirectory() as folder:
            if kind == "csv":
                csv.write_csv(table(), f"{folder}/f.csv")
                solved(folder, "One CSV file", "f.csv")
            elif kind == "parquet":
                pq.write_table(table(), f"{folder}/f.parquet", row_group_size=ROWS)
                assert pq.read_metadata(f"{folder}/f.parquet").num_row_groups == 1
                solved(folder, "One row group", "f.parquet")
            else:
                with postgres() as server:
                    os.environ["REGISTER"] = server.uri
                    solved(
                        folder, "A PostgreSQL query", {"connection_env": "REGISTER", "query": QUERY}
                    )


if __name__ == "__main__":
    main(sys.argv[1:] or ["csv", "parquet", "database"])
