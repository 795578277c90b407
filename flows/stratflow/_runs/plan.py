"""What the output's past means for a run, before any frame is computed."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import UTC, datetime

from stratflow._config import periods
from stratflow._config.expansion import Expansion
from stratflow._config.frame import FrameConfig
from stratflow._config.settings import Config
from stratflow._errors import ConfigError, StoreError, StratflowError, TimedOut
from stratflow._runs import expectations, following, freezing, records, reuse
from stratflow._runs.history import previous_designs, previous_sources
from stratflow._runs.standing import Result, Standing
from stratflow._runs.waves import Panel, drifting_together
from stratflow._store import marks
from stratflow._store.checkpoints import RowsByTable
from stratflow._store.folder import Folder

_MOST_NAMED = 10
Fingerprint = Callable[[FrameConfig, bool], str | None]


class Plan:
    """Raises ConfigError where `check_period` does.

    Attributes:
        frames: With their waves.
        faults: The reason for each name that fails before it starts.
        rounds: The frames' names, each in a later round than any that it is drawn after.
        current: What stands for this very period, by frame.
        warnings: Those about no one frame of the run.
        notes: Each frame's warnings about its period.
    """

    def __init__(self, config: Config, found: Expansion, folder: Folder, run_id: str) -> None:
        self.config, self.period, self.folder = config, config.period, folder
        self.frames, self.faults = dict(found.frames), dict(found.faults)
        self.renames = {n: f.renamed_from for n, f in self.frames.items() if f.renamed_from}
        self.rounds, circles = following.rounds(self.frames)
        self.faults |= circles
        self.warnings: list[str] = []
        self.notes: dict[str, list[str]] = {name: [] for name in self.frames}
        # Before the stored runs, so that one which ends meanwhile is seen as the one or the other.
        under_way = marks.running(folder, datetime.now(UTC))
        self.standing = standing = Standing(folder, renames=self.renames)
        for name in self.frames:
            check_period(standing, name, self.period)
        self.previous = previous_designs(standing, self.frames, self.period)
        self.current = standing.of_period(self.period) if self.period else {}
        read = {own.frame["run_id"] for own in self.previous.values()}
        read |= {own.run_id for own in self.current.values()}
        marks.put_running(folder, run_id, self.period, read)
        self._notice_gone(found)
        if self.period:
            # First runs that start together must agree on which period is wave 0.
            alike = (p for p, _ in under_way.values() if periods.are_alike(p, self.period))
            origin = next(alike, None) or self.period
            for name in self.frames:
                self._follow_calendar(name, self.period, origin)
        others = [own for own in config.frames if own.name and own.name not in self.frames]
        self.warnings += drifting_together([*self.frames.values(), *others])

    def follow(
        self, names: Iterable[str], ended: Mapping[str, following.Row]
    ) -> dict[str, following.Row]:
        """For those of these frames that are drawn after another, that one's row of `frames`.

        It is among those that have `ended` in this run, or else what stands for the period. Its unit
        table becomes an option of the follower, which so is reused only while that table stands.
        """
        leaders: dict[str, following.Row] = {}
        for name in names:
            frame = self.frames[name]
            if not (frame.select and (leader := frame.select.after)) or name in self.faults:
                continue
            row = self._row(leader, ended)
            if fault := following.fault_of(leader, row):
                self.faults[name] = fault
            elif row is not None:
                select = frame.select.model_copy(update={"after_units": row["units_path"]})
                self.frames[name] = frame.changed(select=select)
                depth = following.depth(leader, lambda own: self._row(own, ended))
                leaders[name] = {**row, "depth": depth}
        return leaders

    def _row(self, name: str, ended: Mapping[str, following.Row]) -> following.Row | None:
        if name in ended or name in self.faults:
            return ended.get(name, {"status": "failed"})
        stands = self.current.get(name) if self.period else self.standing.last(name)
        return self.standing.row(stands) if stands else None

    def settled(
        self, names: Iterable[str], force: bool, fingerprint: Fingerprint
    ) -> dict[str, RowsByTable]:
        """The rows of the frames that need no work, since they are frozen or just as they stand.

        `fingerprint` is told whether it must read the rows of a source that has none otherwise.
        """
        candidates, changed = {}, {}
        for name in names:
            frame, result = self.frames[name], self.current.get(name)
            if result and (result.frozen or not force):
                try:
                    is_same = reuse.is_same(
                        self.standing, result, fingerprint(frame, result.frozen)
                    )
                    changed[name] = None if is_same else freezing.INPUT_CHANGED
                except TimedOut:
                    changed[name] = "Its source did not answer in time"
                except StratflowError:
                    changed[name] = "Its source cannot be read"
                if result.frozen or not changed[name]:
                    candidates[name] = result
        settled = {}
        for name, rows in reuse.stored_rows(self.folder, candidates).items():
            result, cause = candidates[name], changed[name]
            if not (cause or isinstance(rows, StoreError)):
                previous = self.previous.get(name)
                if not reuse.follows(rows, previous, self.standing.withdrawn):
                    cause = "The period before it has changed"
            if result.frozen:
                cause = cause or ("--force was given" if force else None)
                settled[name] = freezing.kept(name, result, rows, cause)
            elif not (cause or isinstance(rows, StoreError)):
                settled[name] = records.reused(rows)
        return settled

    def _notice_gone(self, found: Expansion) -> None:
        config, standing = self.config, self.standing
        missed = set()
        if any(frame.each for frame in config.frames):
            sources = previous_sources(standing, self.period)
            for name, text, fails in expectations.gone(config, found, sources):
                if standing.is_retired(name) or name in self.renames.values():
                    continue
                missed.add(name)
                if fails and not (name in self.current and self.current[name].frozen):
                    self.faults[name] = text
                else:
                    self.warnings.append(f"Frame {name!r}: {text}")
        if (self.period or config.publish) and not config.only:
            self.warnings += self._left_behind({*self.frames, *self.faults, *missed})
        self.warnings += [
            f"Frame {name!r} is renamed_from {old!r}, but neither has a good run here, so it starts "
            "anew. Check the spelling."
            for name, old in self.renames.items()
            if standing.frames and not standing.periods(name)
        ]

    def _left_behind(self, present: set[str]) -> Iterator[str]:
        names = [
            name
            for name, result in self.standing.latest().items()
            if name not in present
            and not (self.period and periods.order(result.period) > periods.order(self.period))
        ]
        if names:
            listed = ", ".join(map(repr, names[:_MOST_NAMED]))
            more = f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
            yield (
                f"The configuration no longer has {listed}{more}, whose last design and sample still "
                "stand, also in the warehouse's views. If a frame was renamed, give it "
                "`renamed_from`. If it has ended: `stratflow retire CONFIG --frame NAME`."
            )

    def _follow_calendar(self, name: str, period: str, origin: str) -> None:
        frame, interval = self.frames[name], 1
        if frame.select and frame.select.lacks_wave:
            panel = Panel(self.standing, self._drawn(name), period)
            wave, interval = panel.wave(origin), panel.interval
            self.frames[name] = frame.changed(select=frame.select.model_copy(update={"wave": wave}))
            self.notes[name] += [
                f"Period {period} is wave {wave}, as {other} is, so their samples are not rotated. "
                "Waves that are drawn do not change; give `wave` to choose another."
                for other in panel.sharing(wave)
            ]
        elif frame.previous is not True:
            return
        before = self.previous[name].frame["period"] if name in self.previous else None
        if before and periods.are_alike(before, period):
            self._notice_gap(name, before, period, interval)

    def _notice_gap(self, name: str, before: str, period: str, interval: int) -> None:
        frame, gap = self.frames[name], periods.distance(before, period)
        if gap > interval:
            text = (
                f"Period {period} follows a gap: it is {gap:,} {periods.form_of(period)}s after "
                f"{before}, the last that stands."
            )
            if (
                frame.select
                and (frame.select.rotate or frame.select.stay)
                and name not in self.current
            ):
                text += " The sample rotates by the calendar."
            if frame.previous is True:
                text += " The movement of them all is learnt as one period's."
            self.notes[name].append(text)

    def _drawn(self, name: str) -> Mapping[str | None, Result]:
        """A period that began a new panel for want of `renamed_from` may be run again with it."""
        results = self.standing.periods(name)
        own = results.get(self.period)
        if own and own.name == name and self.standing.is_taking_over(name) and not own.frozen:
            del results[self.period]
        return {p: r for p, r in results.items() if r.run_id not in self.standing.unreadable}


def check_period(standing: Standing, name: str, period: str | None) -> None:
    """Refuses a run that would displace the frame's samples by one of another kind of period.

    So too a renaming that would bring together two frozen samples of one period.
    """
    stands = standing.periods(name)
    for own in standing.results(name) if standing.is_taking_over(name) else ():
        if own.frozen and own != (other := stands[own.period]):
            raise ConfigError(
                f"Frame {name!r} cannot be renamed, since both names have a sample in the field. "
                f"{freezing.refusal(other.name, other)} {freezing.refusal(own.name, own)}"
            )
    last = standing.last(name)
    if period is None:
        if last and last.frozen:
            raise ConfigError(
                f"A run without a period would replace a sample in the field. "
                f"{freezing.refusal(name, last)} Or give this run a period."
            )
        return
    dated = [own for own in stands.values() if own.period]
    if dated and not any(periods.are_alike(own.period, period) for own in dated):
        raise ConfigError(
            f"Period {period} is a {periods.form_of(period)}, but frame {name!r} has "
            f"period {dated[-1].period} in run {dated[-1].run_id}. Give a period of that form, or "
            "use another output. If that run was the mistake: `stratflow withdraw CONFIG --run "
            f"{dated[-1].run_id}`."
        )
