"""The frames that the explorer was started with. The page can reach no other data."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from stratcore._engine import METHOD_OF
from stratflow._config.expansion import expand
from stratflow._config.frame import FrameConfig
from stratflow._config.loading import frame_from, load
from stratflow._config.overrides import Overrides
from stratflow._errors import ConfigError, DataError
from stratflow._explorer.choices import TARGET_KEYS, USUAL_CV
from stratflow._sources import Columns, ReadOptions, column_kinds, joined_parts
from stratflow._sources.notes import listening

MOST_ROWS = 5_000_000
_START = {"n_strata": 5, "cv": USUAL_CV}
_OF_A_SURVEY = ("past_sample", "y", "model", "estimator", "auxiliary", "targets")
# A column with fewer distinct values is taken for a code.
_FEWEST_VALUES = 10


class Opened:
    """One frame: its keys as they were given, and its source's columns."""

    def __init__(self, frame: FrameConfig, period: str | None = None) -> None:
        self.frame, self.name, self.period = frame, str(frame.name), period
        self.notes: list[str] = []
        self.keys = self._usable(frame.model_dump(mode="json", exclude_defaults=True))
        self.read = lru_cache(maxsize=4)(self._read)

    @cached_property
    def columns(self) -> dict[str, bool]:
        """Whether each holds numbers."""
        assert self.frame.source is not None
        return column_kinds(self.frame.source, self.frame.read_options)

    def _usable(self, keys: dict[str, Any]) -> dict[str, Any]:
        """Without those that need earlier runs, or serve only a comparison."""
        if keys.get("previous") is True:
            del keys["previous"]
            self.notes.append(
                "previous: true needs the values that a run has stored, and is left out here and in the "
                "download. Pick a column for the previous period, if there is one."
            )
        if self.frame.past_sample or (self.frame.previous is True and self.frame.uses_auxiliary):
            keys = {key: own for key, own in keys.items() if key not in _OF_A_SURVEY}
            keys |= {} if keys.keys() & set(TARGET_KEYS) else {"cv": USUAL_CV}
            self.notes.append(
                "What this frame learns from its last survey is left out here and in the download, "
                "and so is its estimator. The design is for the frame's own values."
            )
        if keys.pop("keep_boundaries", None) is not None:
            self.notes.append(
                "keep_boundaries needs an earlier run, and is left out here and in the download."
            )
        if isinstance(keys.get("sample_size"), list):
            keys["sample_size"] = sum(keys["sample_size"])
            self.notes.append("The given n_h are replaced by the best ones with the same total.")
        unused = [key for key, method in METHOD_OF.items() if self.frame.method != method]
        return {key: own for key, own in keys.items() if key not in (*unused, "compare")}

    def _read(self, columns: Columns) -> tuple[pd.DataFrame, list[str]]:
        """The columns as a run would read them, and any warnings from reading."""
        with listening() as notes:
            table = joined_parts(self.frame.open(columns), MOST_ROWS)
        if table is None:
            raise DataError(
                f"Frame {self.name!r} has over {MOST_ROWS:,} rows, which is the explorer's limit. "
                "Take a part with `filter`, or use `stratflow run`."
            )
        return table.to_pandas(integer_object_nulls=True), list(dict.fromkeys(notes))


def of_config(path: str, overrides: Overrides) -> list[Opened]:
    config = load(path, overrides)
    frames, faults = expand(config)
    opened = [Opened(frame, config.period) for frame in frames.values() if not frame.distribution]
    if not opened:
        cause = next(iter(faults.values()), "Give a frame with a `source`.")
        raise ConfigError(f"{path} has no frame with data to explore. {cause}")
    return opened


def of_file(location: str, name: str, flags: Mapping[str, Any]) -> Opened:
    """What the flags leave open starts at a usual choice."""
    keys = {"name": name, "source": location, **flags}
    if "boundaries" not in keys:
        keys.setdefault("n_strata", _START["n_strata"])
    if not keys.keys() & set(TARGET_KEYS):
        keys["cv"] = _START["cv"]
    if "column" not in keys:
        reading = {
            key: keys[key] for key in ("name", "source", *ReadOptions.model_fields) if key in keys
        }
        unsettled = Opened(frame_from(reading | _START | {"column": "x"}, Path.cwd()))
        keys["column"] = _likely_size(unsettled, location)
    return Opened(frame_from(keys, Path.cwd()))


def _likely_size(opened: Opened, location: str) -> str:
    """The first column of numbers that looks like neither a code nor an id."""
    numeric = [name for name, is_numeric in opened.columns.items() if is_numeric]
    if not numeric:
        raise DataError(
            f"{location} has no column of numbers. If they are written with other marks, give "
            "--decimal or --thousands, and --column."
        )
    for name in numeric:
        with suppress(DataError):
            values = opened.read(Columns((name,)))[0][name].dropna()
            is_id = values.is_unique and (values % 1 == 0).all()
            if values.nunique() >= _FEWEST_VALUES and not is_id:
                return name
    return numeric[-1]
