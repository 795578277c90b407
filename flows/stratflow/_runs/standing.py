"""For each frame and period, the run that stands, and whether it is frozen.

Everything that needs a current run asks here: history, reuse, pruning, the commands and the views.

- Of a frame's good runs of one period that are not withdrawn, a frozen one stands, or else the last.
- Its latest is that of its last period. A run without a period replaces all that came before it.
- A frame that was renamed has the runs of its former name. One that was retired has no latest until
  it is run again.
"""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

from stratflow._config import periods
from stratflow._errors import ConfigError, TransientError
from stratflow._store import marks, reading
from stratflow._store.folder import Folder, slug


class Result(NamedTuple):
    """A frame's good result in one run. `name` is the one that it is stored under."""

    run_id: str
    period: str | None
    name: str
    computed_in: str
    frozen: bool = False


class RunSummary(NamedTuple):
    """`is_partial` says that it was for only some frames of its configuration."""

    period: str | None
    is_partial: bool


class Standing:
    """The output as it is now. A run that cannot be read is passed over, and is in `unreadable`.

    Args:
        among: Only these runs count.
        renames: The former name of each frame that is about to be renamed.
    """

    def __init__(
        self,
        folder: Folder,
        among: Collection[str] | None = None,
        renames: Mapping[str, str] | None = None,
    ) -> None:
        self.folder, self._renames = folder, renames or {}
        self._frozen = marks.frozen(folder)
        self.withdrawn = set(marks.runs(folder, "withdrawn")) - set(self._frozen)
        self.unreadable: set[str] = set()
        self._taking_over: set[str] = set()
        self.runs: dict[str, RunSummary] = {}  # newest first
        self._counted = {*reading.finished_runs(folder), *self._frozen} - self.withdrawn
        if among is not None:
            self._counted &= set(among)
        for run_id in sorted(self._counted, reverse=True):
            with self.passing_over(run_id):
                row = reading.run_row(folder, run_id)
                self.runs[run_id] = RunSummary(row["period"], "only" in json.loads(row["config"]))
        self.has_periods = any(run.period for run in self.runs.values())
        self._rows: dict[str, dict[str, dict[str, Any]]] = {}

    @property
    def frames(self) -> list[str]:
        """Those that have a good run, by their present names."""
        return sorted(self._results)

    @property
    def warnings(self) -> list[str]:
        return [
            f"Run {run_id} cannot be read, so it is passed over. Restore it, or withdraw it."
            for run_id in sorted(self.unreadable)
        ]

    def results(self, frame: str) -> list[Result]:
        """All that count, oldest first, whether or not they stand."""
        return self._results.get(frame, [])

    def periods(self, frame: str) -> dict[str | None, Result]:
        """What stands for each period, in the calendar's order; None, for no period, is first."""
        found: dict[str | None, Result] = {}
        for result in self.results(frame):
            before = found.get(result.period)
            if not (before and before.frozen):
                found[result.period] = result
        return {period: found[period] for period in sorted(found, key=periods.order)}

    def of_period(self, period: str) -> dict[str, Result]:
        return {name: own for name in self.frames if (own := self.periods(name).get(period))}

    def last(self, frame: str) -> Result | None:
        """Its latest, whether or not it is retired."""
        standing = self.periods(frame)
        since = standing[None].run_id if None in standing else ""
        return next((own for own in reversed(standing.values()) if own.run_id >= since), None)

    def latest(self) -> dict[str, Result]:
        """Of each frame that is not retired."""
        found = {name: self.last(name) for name in self.frames if not self.is_retired(name)}
        return {name: own for name, own in found.items() if own}

    def previous(self, frame: str, period: str | None) -> Result | None:
        """What a run of this period is compared with. A period of its own form goes before others."""
        if period is None:
            return self.last(frame)
        earlier = [
            own
            for other, own in self.periods(frame).items()
            if periods.order(other) < periods.order(period) and own.run_id not in self.unreadable
        ]
        alike = [own for own in earlier if periods.are_alike(own.period, period)]
        return next(reversed(alike or earlier), None)

    def is_retired(self, frame: str) -> bool:
        after = self._retired.get(frame)
        return after is not None and all(r.run_id <= after for r in self.results(frame))

    def stored_names(self) -> set[str]:
        """Every name that a frame has or had."""
        names = {own.name for results in self._results.values() for own in results}
        return names | set(self._retired) | set(self._renamed_to())

    def check_not_renamed(self, frame: str) -> None:
        if frame not in self._results and (new := self._renamed_to().get(frame)):
            raise ConfigError(f"Frame {frame!r} was renamed to {new!r}. Use that name.")

    def _renamed_to(self) -> dict[str, str]:
        return {old: new for own in self._renamed.values() for new, old in own.items()}

    def is_taking_over(self, frame: str) -> bool:
        """Whether `renames` gives it runs that no recorded renaming has given it."""
        return bool(self.results(frame)) and frame in self._taking_over

    def row(self, result: Result) -> dict[str, Any]:
        """Its row of `frames`."""
        if result.run_id not in self._rows:
            rows = reading.table(self.folder, result.run_id, "frames").to_pylist()
            self._rows[result.run_id] = {row["frame"]: row for row in rows}
        return self._rows[result.run_id][result.name]

    @contextmanager
    def passing_over(self, run_id: str) -> Iterator[None]:
        """If the body cannot read the run, it no longer counts, unless it is frozen."""
        try:
            yield
        except TransientError:  # the store is away, and the run may well be whole
            raise
        except Exception:
            self.unreadable.add(run_id)
            self.runs.pop(run_id, None)
            self.__dict__.pop("_results", None)

    @cached_property
    def _retired(self) -> dict[str, str]:
        return marks.retired(self.folder)

    @cached_property
    def _renamed(self) -> dict[str, dict[str, str]]:
        return marks.renamed(self.folder)

    @cached_property
    def _results(self) -> dict[str, list[Result]]:
        """Each frame's, oldest first. Runs and renamings are replayed in the order that they came."""
        found: dict[str, list[Result]] = {}

        def rename(former_names: Mapping[str, str]) -> None:
            for new, old in former_names.items():
                if old in found:
                    found[new] = sorted([*found.pop(old), *found.get(new, ())], key=lambda r: r[0])

        for run_id in sorted({*self._counted, *self._renamed}):
            rename(self._renamed.get(run_id, {}))
            for result in self._results_of(run_id) if run_id in self._counted else ():
                found.setdefault(result.name, []).append(result)
        self._taking_over = {new for new, old in self._renames.items() if old in found}
        rename(self._renames)
        return found

    def _results_of(self, run_id: str) -> list[Result]:
        frozen = self._frozen.get(run_id, ())
        if run_id in self.runs:
            with self.passing_over(run_id):
                period, columns = self.runs[run_id].period, ["frame", "status", "computed_in"]
                table = self.folder.read_table(f"runs/{run_id}/frames.parquet", columns)
                return [
                    Result(run_id, period, name, origin, bool(frozen) and slug(name) in frozen)
                    for name, status, origin in zip(*table.to_pydict().values(), strict=True)
                    if status != "failed"
                ]
        # Damage must not thaw a period, or the next run would draw another sample for it.
        marked = marks.frozen_frames(self.folder, run_id) if frozen else ()
        return [Result(run_id, period, name, run_id, True) for name, period in marked]


def by_run(results: Mapping[str, Result]) -> Iterable[tuple[str, dict[str, str]]]:
    """Each run, with its frames' present names by their stored ones."""
    runs: dict[str, dict[str, str]] = defaultdict(dict)
    for name, result in results.items():
        runs[result.run_id][result.name] = name
    return runs.items()
