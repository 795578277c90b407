"""Stored designs, for Python."""

import os
import warnings
from pathlib import Path

import pandas as pd
import pyarrow as pa

from stratcore import StratificationWarning
from stratcore._engine import did_you_mean
from stratflow import _locations as locations
from stratflow._errors import ConfigError
from stratflow._runs.selection import Selection, select
from stratflow._store import reading
from stratflow._store.folder import Folder
from stratflow._store.schemas import RUN


class Run:
    """Each stored table is an attribute, as a DataFrame.

    The frames of a period, or of their latest periods, may come from several runs. `run` then has a
    row for each, and `run_id` and `status` are those of the first, which is the latest.

    Attributes:
        run_id: The folder's name under OUTPUT/runs.
        status: "ok", or "failed" if any frame did.
        output: The output folder or URI.
    """

    def __init__(self, output: str, selection: Selection) -> None:
        row, tables, self._results = selection.runs[0], selection.tables, selection.results
        self.output = output
        self.run_id: str = row["run_id"]
        self.status: str = row["status"]
        self.run = pa.Table.from_pylist(selection.runs, RUN).to_pandas()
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
        self.replacements: pd.DataFrame = tables["replacements"].to_pandas()
        self.estimators: pd.DataFrame = tables["estimators"].to_pandas()
        self.responses: pd.DataFrame = tables["responses"].to_pandas()
        self.burden: pd.DataFrame = tables["burden"].to_pandas()

    def units(self, frame: str) -> pd.DataFrame:
        """The frame's table with a row for each unit."""
        frame = self._results[frame].name if frame in self._results else frame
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


def read_run(
    output: str | os.PathLike[str], run_id: str | None = None, *, period: str | None = None
) -> Run:
    """The run with this id, or the designs that stand for this period, or each frame's latest.

    In an output without periods, the latest are those of the last run that finished.
    """
    folder = Folder(locations.absolute(os.fspath(output), Path.cwd()))
    selection = select(folder, run_id, period)
    lost = [
        f"The unit table of frame {frame['frame']!r} is gone or not whole. Run it again."
        for frame in selection.tables["frames"].to_pylist()
        if not reading.has_whole_units(folder, frame)
    ]
    for text in (*selection.warnings, *lost):
        warnings.warn(text, StratificationWarning, stacklevel=2)
    return Run(folder.location, selection)
