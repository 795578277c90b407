"""The random numbers that a sample passes on, so that the next one spares its units.

A stratum's units queue by their numbers. Those at the front go to the back, and the numbers are dealt
out again in the new order (Cotton and Hesse 1992). That permutation depends only on ranks, so the
numbers stay uniform and independent, and any sample drawn with them has its stated probabilities. With
unequal probabilities, each number is moved back round the circle by its unit's own, to the same effect.
"""

from dataclasses import dataclass

import numpy as np

from stratcore._data.columns import FrameData
from stratcore._data.ids import Texts
from stratcore._design import sampling
from stratcore._design.placing import Plan
from stratcore._design.sampling import MOST_WAVES, Draw
from stratcore._options.arrays import Floats, Ints
from stratcore._options.errors import StratificationError, warn


@dataclass(frozen=True)
class Turn:
    """A sample that is replaced in `stay` parts, of which `waves` go, counting from this `wave`."""

    stay: int = 1
    wave: int = 0
    waves: int = 1

    @classmethod
    def asked(cls, stay: int, wave: int) -> "Turn":
        for name, value, least in ("stay", stay, 1), ("wave", wave, 0):
            is_whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
            if not (is_whole and least <= value <= MOST_WAVES):
                raise StratificationError(
                    f"{name} must be a whole number from {least} to {MOST_WAVES:,}, but got {value!r}."
                )
        return cls(int(stay), int(wave))

    def leaving(self, taken: Ints) -> Ints:
        """Over any `stay` waves in a row, these sum to the sample."""
        return taken * (self.wave + self.waves) // self.stay - taken * self.wave // self.stay

    def in_queues(self, group: Ints, taken: Ints, prn: Floats, ids: Texts, start: float) -> Floats:
        """A row with no group keeps its number."""
        order = sampling.queued(group, prn, ids, start)
        ranked = group[order]
        sizes = np.bincount(ranked, minlength=len(taken))
        first = (np.cumsum(sizes) - sizes)[ranked]
        place = (np.arange(len(order)) - first - self.leaving(taken)[ranked]) % sizes[ranked]
        passed = prn.copy()
        passed[order] = prn[order[first + place]]
        return passed

    def by_probability(self, p: Floats, prn: Floats) -> Floats:
        """A unit that is certain, or has no probability, keeps its number."""
        return np.where(p < 1, (prn - p * self.waves / self.stay) % 1.0, prn)


def next_prn(plan: Plan, data: FrameData, draw: Draw, turn: Turn) -> Floats:
    """For every unit of a frame that is all in memory."""
    placed, weights, ids, prn = sampling.numbered(plan, data, draw)
    warn(placed.warnings, depth=4)
    p = sampling.rescaled(plan, placed, weights)
    if p is not None:
        return turn.by_probability(p, prn)
    return turn.in_queues(placed.group, weights.taken, prn, ids, draw.start)
