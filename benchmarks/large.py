"""One frame of 100 million distinct values, in passes, on two workers of 2 GB each."""

import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

import stratflow
from flow_runs import run
from measuring import line, lognormal


def solved(folder, millions):
    path = Path(folder) / f"{millions}.parquet"
    with pq.ParquetWriter(path, pa.schema({"x": pa.float64()}), use_dictionary=False) as writer:
        for seed in range(millions):
            writer.write_table(pa.table({"x": lognormal(10**6, seed)}))
    frame = {"name": "f", "source": path.name, "column": "x", "n_strata": 6, "sample_size": 1000}
    measured = run(folder, [frame], cluster={"workers": 2, "memory_limit": "2GB"})
    stored = stratflow.read_run(Path(folder) / "results")
    (design,) = stored.designs.itertuples()
    assert design.population_size == millions * 10**6
    assert design.gap < 1e-6
    return measured, stored.frames.seconds[0]


def main():
    with tempfile.TemporaryDirectory() as folder:
        (ten, ten_alone), (hundred, hundred_alone) = solved(folder, 10), solved(folder, 100)
    name = "100 million values"
    line(f"{name}, comparison on, start-up included", hundred.seconds, "limit", 300, most=1)
    line(
        f"{name}, the frame alone",
        hundred_alone,
        "10 million",
        ten_alone,
        most=10,
    )
    line(f"{name}, a worker's peak memory", hundred.worker_gb, "limit", 2, most=1, unit="GB")
    line(
        f"{name}, the flow's peak memory", hundred.flow_gb, "at 10 million", ten.flow_gb, unit="GB"
    )


if __name__ == "__main__":
    main()
