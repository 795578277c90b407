"""Cuts for proportional, equal or power allocation, or for a survival rate in each stratum.

Minimises what the target asks for, over the cuts and over how many of the top strata are take-all.
Few enough designs are all tried, which is a proof. Otherwise the cuts are moved until no move helps.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, combinations, product
from typing import NamedTuple

import numpy as np

from stratcore._data.points import Points
from stratcore._methods.direct.scoring import Scoring, best_of
from stratcore._options.arrays import Ints

# Designs that can all be scored in about a second.
_MOST_TRIED = 400_000
# How far a cut is moved: every scale, up to the most points that there can be.
_STEPS = np.unique(np.rint(1.4 ** np.arange(60))).astype(np.int64)
# Trials that move all the cuts at once; and sweeps, as a stop for a descent that only creeps.
_MOST_IN_BOX, _MOST_SWEEPS = 1000, 200


class Direct(NamedTuple):
    """The last `take_all` strata are take-all."""

    cuts: Ints
    take_all: int


class _Best:
    """The best cuts offered so far, with a given number of take-all strata."""

    def __init__(self, points: Points, scoring: Scoring, take_all: int, cuts: Ints) -> None:
        self.points, self.scoring, self.take_all, self.cuts = points, scoring, take_all, cuts
        self.rank = np.full(3, np.inf)
        self.offer(cuts[None])

    def offer(self, trials: Ints) -> bool:
        """Whether any of these is better."""
        points = self.points
        row = best_of(points.sums, points.centre, trials, self.take_all, self.scoring, self.rank)
        if row >= 0:
            self.cuts = trials[row]
        return row >= 0


def can_try_all(points: Points, n_strata: int, take_all: range) -> bool:
    designs = math.comb(len(points) - 1, n_strata - 1) * len(take_all)
    return not points.has_bins and designs <= _MOST_TRIED


def best_of_all(points: Points, scoring: Scoring, take_all: range, start: Ints) -> Direct:
    inner = len(start) - 2
    listed = chain.from_iterable(combinations(range(1, len(points)), inner))
    trials = np.tile(start, (math.comb(len(points) - 1, inner), 1))
    trials[:, 1:-1] = np.fromiter(listed, np.int64).reshape(len(trials), inner)
    ends = [_descended(_Best(points, scoring, count, start)) for count in take_all]
    winner = _first_of(ends)
    for end in ends:
        end.rank = winner.rank.copy()  # so that most trials are turned down at a glance
        if end.offer(trials):
            winner = end
    return Direct(winner.cuts, winner.take_all)


def best_nearby(
    points: Points, scoring: Scoring, take_all: range, starts: Sequence[Ints]
) -> Direct:
    """Take-all strata are added until one more does not help."""
    ends: list[_Best] = []
    for count in take_all:
        origins = [*starts, _first_of(ends).cuts] if ends else starts
        ends += [_descended(_Best(points, scoring, count, start)) for start in origins]
        if _first_of(ends).take_all < count and _first_of(ends).rank[0] == 0:
            break
    winner = _first_of(ends)
    return Direct(winner.cuts, winner.take_all)


def _first_of(ends: Sequence[_Best]) -> _Best:
    return min(ends, key=lambda end: tuple(end.rank))


def _descended(best: _Best) -> _Best:
    for _ in range(_MOST_SWEEPS):
        moved = [best.offer(_in_order(best.cuts + move)) for move in _moves(best.cuts)]
        if not any(moved) and not best.offer(_in_order(best.cuts + _box(len(best.cuts)))):
            break
    return best


def _moves(cuts: Ints) -> Iterator[Ints]:
    """Steps of every size for one cut, and for two neighbours together."""
    steps = _STEPS[cuts[-1] > _STEPS]
    steps = np.concatenate([-steps, steps])
    for first, width in product(range(1, len(cuts) - 1), (1, 2)):
        if first + width < len(cuts):
            move = np.zeros((len(steps), len(cuts)), dtype=np.int64)
            move[:, first : first + width] = steps[:, None]
            yield move


def _box(length: int) -> Ints:
    """Small steps of all the cuts at once, since whole n_h make the rank rugged."""
    inner = length - 2
    reach = int((_MOST_IN_BOX ** (1 / max(inner, 1)) - 1) / 2)
    return np.array([(0, *step, 0) for step in product(range(-reach, reach + 1), repeat=inner)])


def _in_order(trials: Ints) -> Ints:
    return trials[np.all(np.diff(trials, axis=1) > 0, axis=1)]
