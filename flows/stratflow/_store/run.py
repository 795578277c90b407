"""A finished run, for Python."""

import os
import warnings
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from stratcore import StratificationWarning
from stratcore._engine import did_you_mean
from stratflow import _locations as locations
from stratflow._errors import ConfigError
from stratflow._store import reading
from stratflow._store.folder import Folder
from stratflow._store.schemas import RUN


class Run:
    """Each stored table is an attribute, as a DataFrame.

    Attributes:
        run_id: The folder's name under OUTPUT/runs.
        status: "ok", or "failed" if any frame did.
        output: The output folder or URI.
    """

    def __init__(self, output: str, row: dict[str, Any], tables: reading.Tables) -> None:
        self.output = output
        self.run_id: str = row["run_id"]
        self.status: str = row["status"]
        self.run = pa.Table.from_pylist([row], RUN).to_pandas()
        self.frames: pd.DataFrame = tables["frames"].to_pandas()
        self._frames = {own["frame"]: own for own in tables["frames"].to_pylist()}
        self.designs: pd.DataFrame = tables["designs"].to_pandas()
        self.strata: pd.DataFrame = tables["strata"].to_pandas()
        self.variables: pd.DataFrame = tables["variables"].to_pandas()
        self.targets: pd.DataFrame = tables["targets"].to_pandas()
        self.fits: pd.DataFrame = tables["fits"].to_pandas()
        self.comparison: pd.DataFrame = tables["comparison"].to_pandas()
        self.alternatives: pd.DataFrame = tables["alternatives"].to_pandas()
        self.changes: pd.DataFrame = tables["changes"].to_pandas()
        self.histograms: pd.DataFrame = tables["histograms"].to_pandas()

    def units(self, frame: str) -> pd.DataFrame:
        """The frame's table with a row for each unit."""
        paths = self.frames.set_index("frame")["units_path"].dropna()
        if frame not in paths:
            hint = did_you_mean(frame, paths.index) if len(paths) else "Give the frame an `id`."
            raise ConfigError(f"Run {self.run_id} has no unit table for {frame!r}. {hint}")
        table: pd.DataFrame = pa.concat_tables(
            reading.units(Folder(self.output), self._frames[frame])
        ).to_pandas()
        return table

    def __repr__(self) -> str:
        return f"Run({self.run_id!r}, status={self.status!r}, {len(self.frames)} frames)"


def read_run(output: str | os.PathLike[str], run_id: str | None = None) -> Run:
    """The run with this id in the output folder, or else the latest that finished."""
    location = locations.absolute(os.fspath(output), Path.cwd())
    row, tables = reading.load(location, run_id)
    for frame in tables["frames"].to_pylist():
        if not reading.has_whole_units(Folder(location), frame):
            text = f"The unit table of frame {frame['frame']!r} is gone or not whole. Run it again."
            warnings.warn(text, StratificationWarning, stacklevel=2)
    return Run(location, row, tables)
