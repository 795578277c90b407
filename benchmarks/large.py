"""One frame of 100 million distinct values, and of a billion, on two workers of 2 GB each."""

import sys
import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

import stratflow
from flow_runs import run, start_up
from measuring import best, line, lognormal

FRAME = {"name": "f", "source": "f.parquet", "column": "x", "n_strata": 6, "sample_size": 1000}


def write(path, millions):
    with pq.ParquetWriter(path, pa.schema({"x": pa.float64()}), use_dictionary=False) as writer:
        for seed in range(millions):
            writer.write_table(pa.table({"x": lognormal(10**6, seed)}))


def read_once(path):
    """One row group at a time, which is quicker than keeping them."""
    file = pq.ParquetFile(path)
    for group in range(file.num_row_groups):
        file.read_row_group(group)


def measure(name, millions, most):
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder) / "f.parquet", millions)
        fixed = start_up(folder, turns=2)
        (reading,) = best(lambda: read_once(path), repeats=1)
        measured = run(folder, [FRAME], cluster={"workers": 2, "memory_limit": "2GB"})
        (design,) = stratflow.read_run(Path(folder) / "results").designs.itertuples()
    assert design.population_size == millions * 10**6
    assert design.gap < 1e-6
    seconds = measured.seconds - fixed.seconds
    line(f"{name}, less start-up", seconds, "reading them once with Arrow", reading, most=most)
    line("The same, a worker's peak memory", measured.worker_gb, "limit", 2, most=1, unit="GB")


if __name__ == "__main__":
    measure("100 million values", 100, most=10)
    if "--quick" not in sys.argv:
        measure("A billion values", 1000, most=15)
