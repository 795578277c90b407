"""What a worker is asked to do for one frame, and the memory that it will need."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from stratflow._config.frame import FrameConfig
from stratflow._errors import StratflowError
from stratflow._runs.history import Previous
from stratflow._sources import Part
from stratflow._store.folder import Folder
from stratflow._version import VERSION

# Below this a frame takes about as long as scheduling its pieces would.
_SMALL_ROWS = 100_000
_LONG_SEARCHES = ("grid", "tile_size", "targets")
# About the peak that a search needs for a row, for each of its columns, and for its id as text.
_ROW_BYTES, _COLUMN_BYTES, _ID_BYTES = 60, 40, 200


@dataclass(frozen=True, kw_only=True)
class ThisRun:
    """What all the frames of a run share. `variables` are those that its configuration named."""

    run_id: str
    period: str | None
    folder: Folder
    most_rows: int
    variables: Mapping[str, str]
    force: bool
    version: str = VERSION


@dataclass(frozen=True, kw_only=True)
class Job:
    """`seen` says that the flow could see the source. With `is_one_of_few`, workers would stand idle."""

    frame: FrameConfig
    previous: Previous | None
    run: ThisRun
    # The row of `frames` of the frame that this one is drawn after, with its `depth`.
    leader: Mapping[str, Any] | None = None
    slots: int = 1
    is_one_of_few: bool = False
    seen: bool = False

    @property
    def name(self) -> str:
        return str(self.frame.name)

    @property
    def has_long_search(self) -> bool:
        return bool(self.frame.given(_LONG_SEARCHES) or self.frame.is_on_columns)

    def is_small(self, rows: int) -> bool:
        """Whether it is best done in one task, given other frames to fill the workers."""
        return rows <= min(_SMALL_ROWS, self.run.most_rows) and not self.has_long_search

    def parts(self) -> Sequence[Part]:
        return [] if self.frame.distribution else self.frame.open().parts()

    def bytes_needed(self) -> float | None:
        """About the most that a worker needs for it; None if its source cannot be seen from here."""
        frame = self.frame
        try:
            parts = self.parts()
        except StratflowError:
            return None
        rows = sum(part.estimated_rows for part in parts)
        if self.previous and any(part.rows is None for part in parts):
            rows = max(rows, self.previous.frame["population_size"])
        rows = rows if frame.solver.needs_all_rows else min(rows, self.run.most_rows)
        columns = len(frame.columns.names)
        return float(rows * (_ROW_BYTES + _COLUMN_BYTES * columns + _ID_BYTES * bool(frame.id)))
