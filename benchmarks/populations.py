"""The public populations, where they lie beside the repository."""

import sys
from pathlib import Path

import pandas as pd

SHARED = Path(__file__).resolve().parents[2] / "shared"


def population(name):
    path = SHARED / f"populations/{name}.parquet"
    if path.exists():
        return pd.read_parquet(path)
    print(f"Skipped {name}: it is not in ../shared/populations.", file=sys.stderr)
    return None
