"""The wave of a rotating sample in each period, and what keeps two such samples apart."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise

from stratflow._config.frame import FrameConfig
from stratflow._config.periods import are_alike, distance, order
from stratflow._runs.standing import Result, Standing

# The earlier periods that show at what intervals a panel has moved on.
_PERIODS_FOR_INTERVAL = 3


class Panel:
    """The waves that a frame has drawn in the periods round one."""

    def __init__(self, standing: Standing, results: Mapping[str | None, Result], period: str):
        self.period = period
        alike = [str(own) for own in results if are_alike(own, period)]
        self.earlier = [own for own in alike if order(own) < order(period)][-_PERIODS_FOR_INTERVAL:]
        self.later = [own for own in alike if order(own) > order(period)][:1]
        self.selects = {
            own: json.loads(standing.row(results[own])["options"]).get("select", {})
            for own in (None, *self.earlier, period, *self.later)
            if own in results
        }

    def drawn(self, period: str | None) -> int:
        """A sample that did not rotate is wave 0."""
        return int(self.selects[period].get("wave", 0))

    @property
    def interval(self) -> int:
        """Periods to a wave. Release 1.1 counted runs, so its panels may move on every third month."""
        steps = {
            (distance(first, second), self.drawn(second) - self.drawn(first))
            for first, second in pairwise(self.earlier)
        }
        intervals = {periods / waves if waves > 0 else 1.0 for periods, waves in steps}
        is_regular = len(intervals) == 1 and min(intervals).is_integer()
        return int(min(intervals)) if is_regular else 1

    def wave(self, origin: str) -> int:
        """Its own, or as far from the nearest drawn one as the calendar says.

        `origin` is wave 0 where none is drawn. Periods before the first have waves below 0.
        """
        if self.period in self.selects:
            return self.drawn(self.period)
        if self.earlier:
            periods = distance(self.earlier[-1], self.period)
            return self.drawn(self.earlier[-1]) - (-periods // self.interval)
        if self.later:
            return self.drawn(self.later[0]) - distance(self.period, self.later[0])
        return self.drawn(None) + 1 if None in self.selects else distance(origin, self.period)

    def sharing(self, wave: int) -> list[str]:
        """The neighbouring periods that were drawn as this wave."""
        near = (*self.earlier[-1:], *self.later)
        return [own for own in near if self.selects[own].get("wave") == wave]


def drifting_together(frames: Iterable[FrameConfig]) -> Iterator[str]:
    """Warnings about frames that `start` keeps apart only until one of them rotates."""
    sharing: dict[object, dict[tuple[float, float | None, int | None], str]] = defaultdict(dict)
    for frame in frames:
        if select := frame.select:
            key = select.start, select.rotate, select.wave
            sharing[select.seed, select.prn].setdefault(key, str(frame.name))
    for draws in sharing.values():
        pairs = (
            (one, other)
            for (start, rotate, wave), one in draws.items()
            for (its_start, its_rotate, its_wave), other in draws.items()
            if start < its_start and (rotate != its_rotate or len({wave, its_wave} - {None}) > 1)
        )
        if pair := next(pairs, None):
            yield (
                f"Frames {pair[0]!r} and {pair[1]!r} have the same random numbers and different "
                "starts, but do not rotate alike, so their samples will come to overlap. Give both "
                "the same rotate and wave."
            )
