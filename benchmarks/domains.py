"""A million rows in 2,000 uneven domains through the flow, beside the library on each domain."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import stratcore as sc
from flow_runs import run, start_up
from measuring import best, line, lognormal, timed
from stratflow._report import render
from stratflow._store.reading import load

OPTIONS = {"n_strata": 5, "cv": 0.05}


def main():
    random = np.random.default_rng(1)
    shares = random.lognormal(0, 1.2, 2000)
    sizes = 20 + random.multinomial(10**6 - 20 * 2000, shares / shares.sum())
    table = pd.DataFrame(
        {"x": lognormal(10**6), "domain": random.permutation(np.repeat(np.arange(2000), sizes))}
    )
    groups = [group.to_numpy() for _, group in table.groupby("domain").x]
    sc.stratify(groups[0], **OPTIONS)
    with tempfile.TemporaryDirectory() as folder:
        table.to_parquet(Path(folder) / "f.parquet")
        frame = {
            "name": "f",
            "source": "f.parquet",
            "column": "x",
            "by": "domain",
            "compare": False,
        }
        # The three take turns, since a machine's speed drifts over minutes.
        rounds = [
            (
                timed(lambda: [sc.stratify(x, **OPTIONS) for x in groups])[0],
                run(folder, [frame | OPTIONS], output=f"out-{turn}").seconds,
                start_up(folder, turns=1).seconds,
            )
            for turn in range(3)
        ]
        library, whole, fixed = np.median(rounds, axis=0)
        line(
            "1 million rows in 2,000 domains, less start-up",
            whole - fixed,
            "library time / 2",
            library / 2,
            most=1.5,
        )
        stored = load(f"{folder}/out-0")
        (report,) = best(lambda: render(*stored), repeats=3)
        line("Its report", report, "the rest of the run", whole - report, most=0.1)
        shared = run(
            folder, [frame | {"n_strata": 5, "total_sample_size": 60_000}], output="shared"
        )
        line(
            "The same with one total sample size",
            shared.seconds - fixed,
            "a CV for each",
            whole - fixed,
        )


if __name__ == "__main__":
    main()
