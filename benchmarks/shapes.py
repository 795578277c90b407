"""Trees and groups: against peers, on held-out rows, against enumeration, and at a million rows."""

import json
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import stratcore as sc
from measuring import line, lognormal, peak_gb, timed

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from oracles.trees import least_variance

SHARED = Path(__file__).resolve().parents[2] / "shared"


def against_peers():
    for case in json.loads((SHARED / "reference" / "shapes.json").read_text()):
        table = pd.read_parquet(SHARED / "populations" / f"{case['file']}.parquet")
        if by := case.get("by"):
            table = table[table[by].astype(str).isin(case["n_strata"])]
        options = {
            key: case[key] for key in ("n_strata", "cv", "method", "min_size") if key in case
        }
        options |= {"y": table[case["y"]], "by": by and table[by]}
        seconds, design = timed(partial(sc.stratify, table[case["columns"]], **options))
        name = f"{case['file']}, {case['method']}, {seconds:.1f} s"
        name += f" (peer {case['peer']}, grid {case['grid']})"
        line(name, design.sample_size, "trial", case["trial"], most=1, unit="units")


def held_out(splits=10):
    """Designs on half of the Swiss communes, with the same n, and their worst CV on the other half."""
    table = pd.read_parquet(SHARED / "populations" / "swiss.parquet")
    x, y, cvs = ["POPTOT", "HApoly"], ["Airbat", "Surfacesbois"], []
    for seed in range(splits):
        own = table.sample(frac=0.5, random_state=seed)
        rest, options = table.drop(own.index), {"y": own[y], "sample_size": 100}
        tree = sc.stratify(own[x], n_strata=9, **options)
        grid = sc.stratify_two_way(*(own[name] for name in x), n_strata=(3, 3), **options)
        placed = tree.assign(rest), grid.assign(*(rest[name] for name in x))
        stated = [design.variables.cv.max() for design in (tree, grid)]
        cvs.append(stated + [_cv(d, h, rest[y]) for d, h in zip((tree, grid), placed, strict=True)])
    cvs = 100 * np.mean(cvs, axis=0)
    line("A tree of 9, stated CV", cvs[0], "3 × 3 grid", cvs[1], unit="%")
    line("The same on held-out rows", cvs[2], "3 × 3 grid", cvs[3], unit="%")


def _cv(design, stratum, y):
    """With the design's sampling fractions."""
    strata, groups = design.strata.set_index("stratum"), y.groupby(stratum)
    weight = (strata["size"] / strata.sample_size)[groups.size().index]
    variance = groups.var().fillna(0).mul(groups.size() * (weight - 1), axis=0).sum()
    return (np.sqrt(variance) / y.sum()).max()


def against_enumeration(frames=200):
    ratios = []
    for seed in range(frames):
        random = np.random.default_rng(seed)
        x = random.integers(6, size=(18, 2)).astype(float)
        y = np.exp(x @ random.uniform(0, 0.6, 2)) * random.lognormal(0, 0.2, 18)
        design = sc.stratify(pd.DataFrame(x, columns=["a", "b"]), y=y, n_strata=4, sample_size=9)
        ratios.append(design.cv * y.sum() / np.sqrt(least_variance(x, y, 4, 9)))
    name = f"Best trees on 18 units (worst CV {max(ratios) - 1:.1%} above)"
    line(name, np.sum(np.array(ratios) < 1 + 1e-9), "all", frames, unit="frames")


def large(size=10**6):
    random = np.random.default_rng(3)
    table = pd.DataFrame({name: lognormal(size, seed) for seed, name in enumerate("abcd")})
    form = random.integers(12, size=size)
    table["form"] = pd.Categorical.from_codes(form, [f"form {at}" for at in range(12)])
    y = (table.a + 0.5 * table.b + 0.2 * table.c) * (1 + form / 4) * random.lognormal(0, 0.2, size)
    sc.stratify(table[:500], y=y[:500], n_strata=4, cv=0.05)
    seconds, design = timed(partial(sc.stratify, table, y=y, n_strata=20, cv=0.005))
    name = f"A tree of 20 on a million rows and 5 columns, n = {design.sample_size:,}"
    line(name, seconds, "limit", 30, most=1)
    line("The same, peak memory", peak_gb(), "limit", 2, most=1, unit="GB")


if __name__ == "__main__":
    large()
    against_enumeration()
    if SHARED.is_dir():
        against_peers()
        held_out()
