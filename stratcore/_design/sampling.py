"""Samples within strata, by permanent random numbers.

Taking the n_h units whose numbers come first after a start point gives every subset of a stratum
the same chance. Because a unit keeps its number, samples from later frames overlap with this one.

With unequal probabilities, the units come in the order of a key made of number and probability, or in
Poisson sampling are all those whose number is below their probability.

A frame may come in parts. Each part gives a shortlist, and the sample is drawn from those.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stratcore._data import columns
from stratcore._data.columns import FrameData
from stratcore._data.domains import rows_of
from stratcore._data.ids import (
    Texts,
    checked_prn,
    faulty_ids,
    id_texts,
    ids_from_values,
    permanent_numbers,
    require_unique_ids,
)
from stratcore._design.placing import Placed, Plan
from stratcore._design.systematic import Listing, every_kth
from stratcore._design.unequal import Unequal
from stratcore._options.arrays import Floats, Ints
from stratcore._options.definitions import PPS_SCHEMES
from stratcore._options.errors import StratificationError, counted, warn

# The golden section: no other step keeps a unit out of the sample for longer.
_STEP = (3 - 5**0.5) / 2
_SUMMED_WEIGHTS = 1e-6  # the share by which rounding may keep the weights from summing to N
# Centuries of daily periods. A larger wave is a slip, such as a date.
MOST_WAVES = 100_000
_EQUAL_SCHEMES = ("random", "systematic")


@dataclass(frozen=True)
class Draw:
    """Which sample to draw. Without a seed, the frame has its own permanent random numbers.

    A run gives a period before its panel's first a wave below 0.
    """

    seed: int | None = None
    start: float = 0.0
    rotate: float | None = None
    wave: int = 0
    scheme: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.seed, bool) or not isinstance(self.seed, int | np.integer | None):
            raise StratificationError(f"seed must be a whole number, but got {self.seed!r}.")
        if not (isinstance(self.start, Real) and 0 <= float(self.start) < 1):
            raise StratificationError(
                f"start must be at least 0 and below 1, but got {self.start!r}."
            )
        if self.rotate is not None and not (isinstance(self.rotate, Real) and 0 < self.rotate <= 1):
            raise StratificationError(
                f"rotate must be above 0 and at most 1, but got {self.rotate!r}."
            )
        is_count = isinstance(self.wave, int | np.integer) and abs(self.wave) <= MOST_WAVES
        if not is_count or (self.wave and self.rotate is None):
            raise self.bad_wave()

    def bad_wave(self) -> StratificationError:
        return StratificationError(
            f"wave must be a whole number from 0 to {MOST_WAVES:,}, and needs rotate, but got "
            f"{self.wave!r}."
        )

    def for_plan(self, plan: Plan) -> "Draw":
        """With its scheme, which must be one that the design can have."""
        is_pps = plan.scheme in PPS_SCHEMES
        allowed = PPS_SCHEMES if is_pps else _EQUAL_SCHEMES
        if self.scheme not in (None, *allowed):
            raise StratificationError(
                f"scheme must be {' or '.join(allowed)} for a design {'with' if is_pps else 'without'} "
                f'method="pps", but got {self.scheme!r}.'
            )
        if self.scheme == "systematic" and self.rotate is not None:
            raise StratificationError(
                'rotate cannot be used with scheme="systematic". Leave out one or the other.'
            )
        return replace(self, scheme=self.scheme or plan.scheme)

    def listed(
        self, plan: Plan, data: FrameData, group: Ints, prn: Floats, ids: Texts, p: Floats | None
    ) -> "Shortlist | Listing":
        """`p` are the units' probabilities, where those are unequal."""
        if self.scheme == "systematic":
            return Listing.of(data, group, prn, ids)
        if data.order_by is not None:
            raise StratificationError(
                'order_by needs scheme="systematic". Give that, or leave it out.'
            )
        numbers = self.rotated(prn)
        if p is None:
            return shortlist(plan, group, numbers, ids, self.start)
        u = np.where(numbers < self.start, numbers + 1, numbers) - self.start
        if self.scheme == "poisson":
            rows = np.flatnonzero((u < p) | (p == 1))
            return Shortlist(rows, group[rows], u[rows], ids[rows])
        with np.errstate(divide="ignore", invalid="ignore"):
            key = u * (1 - p) / (p * (1 - u)) if self.scheme == "pareto" else u / p
        return shortlist(plan, group, np.where(p == 1, -1.0, key), ids, -np.inf)

    def chosen(self, plan: Plan, weights: "Weights", parts: Sequence[Any]) -> list[Ints]:
        """The rows of each part that are in the sample, from what `listed` gave."""
        if self.scheme == "poisson":
            return [part.rows for part in parts]
        if self.scheme == "systematic":
            rows = every_kth(parts, weights.taken, self.start)
            groups = [part.group[own] for part, own in zip(parts, rows, strict=True)]
            _check(plan, weights, np.concatenate(groups))
            return rows
        return drawn(plan, weights, parts, -np.inf if plan.unequal else self.start)

    def rotated(self, prn: Floats) -> Floats:
        """The numbers by which this wave is drawn.

        With each wave, a share `rotate` of the units move theirs one step round the circle, each at
        its own turn. The numbers stay uniform and independent, so every wave is a simple random sample.
        """
        if self.rotate is None:
            return prn
        turn = permanent_numbers(prn.view(np.uint64), 0)
        rotated: Floats = (prn + np.floor(turn + self.wave * self.rotate) * _STEP) % 1.0
        return rotated

    def numbers(self, data: FrameData, ids: Texts) -> Floats:
        if self.seed is None:
            return checked_prn(data.prn, len(ids))
        return permanent_numbers(ids, self.seed)


class Shortlist(NamedTuple):
    """The rows of one part that would be drawn if it were the whole frame."""

    rows: Ints
    group: Ints
    prn: Floats
    ids: Texts


class Weights(NamedTuple):
    """Each group's units, and how many of them are drawn."""

    sizes: Ints
    taken: Ints

    @classmethod
    def of(cls, plan: Plan, sizes: Ints) -> "Weights":
        return cls(sizes, np.minimum(plan.quotas, sizes).astype(np.int64))

    def probability(self, group: Ints) -> Floats:
        return self.taken[group] / np.maximum(self.sizes[group], 1)

    def weight(self, group: Ints) -> Floats:
        """NaN for a unit that cannot be drawn."""
        return self.sizes[group] / np.where(self.taken > 0, self.taken, np.nan)[group]


def group_sizes(plan: Plan, group: Ints) -> Ints:
    return np.bincount(group[group >= 0], minlength=len(plan.sizes))


def unequal_probabilities(draws: Mapping[int, Unequal], group: Ints, x: Floats) -> Floats | None:
    """For a design by size, whose other strata are taken whole. NaN for a dropped row."""
    if not draws:
        return None
    p = np.where(group < 0, np.nan, 1.0)
    for at, rows in _members(draws, group).items():
        p[rows] = draws[at].probabilities(x[rows])
    return p


def _members(draws: Mapping[int, Unequal], group: Ints) -> dict[int, Ints]:
    each = list(rows_of(group + 1, max(int(group.max(initial=0)), *draws) + 2))
    return {at: each[at + 1] for at in draws if len(each[at + 1])}


def rescaled(plan: Plan, placed: Placed, weights: Weights) -> Floats | None:
    """Any unequal probabilities, which sum to each stratum's n_h in this frame."""
    draws, x = dict(plan.unequal), placed.axes[0]
    for at, rows in _members(draws, placed.group).items() if draws else ():
        if weights.taken[at] < len(rows):
            draws[at] = draws[at].summing_to(weights.taken[at], x[rows])
        else:
            draws[at] = draws[at]._replace(floor=1.0)
    return unequal_probabilities(draws, placed.group, x)


def probabilities(plan: Plan, data: FrameData) -> Floats:
    """Of every unit of a frame that is all in memory. NaN for a dropped row."""
    placed = plan.place(data)
    weights = Weights.of(plan, group_sizes(plan, placed.group))
    p = rescaled(plan, placed, weights)
    warn([*placed.warnings, *_unforeseen(plan, weights)], depth=4)
    return np.where(placed.group < 0, np.nan, weights.probability(placed.group)) if p is None else p


def queued(group: Ints, prn: Floats, ids: Texts, start: float) -> Ints:
    """The rows of each group in turn, in the order of their numbers from `start`. Ties go by id."""
    rows = np.flatnonzero(group >= 0)
    order = rows[np.lexsort((prn[rows], prn[rows] < start, group[rows]))]
    ranked, numbers = group[order], prn[order]
    tied = (ranked[1:] == ranked[:-1]) & (numbers[1:] == numbers[:-1])
    if tied.any():
        at = np.flatnonzero(np.append(tied, False) | np.append(False, tied))
        run = np.cumsum(np.append(True, ~tied))[at]
        order[at] = order[at][np.lexsort((ids[order[at]].astype(str), run))]
    return order


def shortlist(plan: Plan, group: Ints, prn: Floats, ids: Texts, start: float) -> Shortlist:
    """The first units of each group's queue, up to its quota."""
    order = queued(group, prn, ids, start)
    ranked = group[order]
    place = np.arange(len(order)) - np.searchsorted(ranked, ranked)
    chosen = np.sort(order[place < plan.quotas[ranked]])
    return Shortlist(chosen, group[chosen], prn[chosen], ids[chosen])


def drawn(plan: Plan, weights: Weights, parts: Sequence[Shortlist], start: float) -> list[Ints]:
    """The rows of each part that are in the sample, once it has been checked."""
    rows, group, prn, ids = (np.concatenate(column) for column in zip(*parts, strict=True))
    sample = shortlist(plan, group, prn, ids, start)
    _check(plan, weights, sample.group)
    part_ends = np.cumsum([len(part.rows) for part in parts])
    return np.split(rows[sample.rows], np.searchsorted(sample.rows, part_ends[:-1]))


def _check(plan: Plan, weights: Weights, group: Ints) -> None:
    """Each stratum has its n_h, and the weights sum to the units that could be drawn."""
    counts = np.bincount(group, minlength=len(weights.sizes))
    represented = np.bincount(group, weights.weight(group), len(weights.sizes))
    expected = np.where(plan.quotas > 0, weights.sizes, 0)
    if (counts != weights.taken).any() or not np.allclose(
        represented, expected, rtol=_SUMMED_WEIGHTS, atol=0
    ):
        raise StratificationError(
            f"The sample failed its check: {counts.sum():,} units were drawn where "
            f"{weights.taken.sum():,} should be, and their weights sum to {represented.sum():,.0f} "
            f"for {expected.sum():,} units. No sample was kept. Please report this fault in stratflow."
        )


def numbered(plan: Plan, data: FrameData, draw: Draw) -> tuple[Placed, Weights, Texts, Floats]:
    """A frame that is all in memory, with each unit's id and random number."""
    if (draw.seed is None) == (data.prn is None):
        raise StratificationError("Give either seed or prn, to say which sample to draw.")
    if draw.wave < 0:
        raise draw.bad_wave()
    placed = plan.place(data)
    weights = Weights.of(plan, group_sizes(plan, placed.group))
    if data.id is None:
        ids = ids_from_values(placed.axes, placed.group)
    else:
        ids = id_texts(data.id, len(placed.group))
        require_unique_ids([faulty_ids(ids)])
    return placed, weights, ids, draw.numbers(data, ids)


def select(plan: Plan, data: FrameData, draw: Draw) -> pd.DataFrame:
    """A row for each drawn unit of a frame that is all in memory, indexed like x."""
    draw = draw.for_plan(plan)
    placed, weights, ids, prn = numbered(plan, data, draw)
    p = rescaled(plan, placed, weights)
    (rows,) = draw.chosen(plan, weights, [draw.listed(plan, data, placed.group, prn, ids, p)])
    table = {}
    if data.by is not None:
        table["domain"] = np.array(list(plan.domains))[placed.domain[rows]]
    if data.id is not None:
        table["id"] = columns.series(data.id, "id").to_numpy()[rows]
    table |= {
        "stratum": placed.stratum[rows],
        "inclusion_probability": weights.probability(placed.group[rows]) if p is None else p[rows],
        "weight": weights.weight(placed.group[rows]) if p is None else 1 / p[rows],
        "prn": prn[rows],
    }
    doubts = [*placed.warnings, *placed.dropped.warnings(), *_unforeseen(plan, weights)]
    if (draw.scheme == "poisson") != (plan.scheme == "poisson"):
        doubts.append(
            f"The design states the variance of scheme={plan.scheme!r}, which is not that of "
            f"{draw.scheme!r}. Give that scheme to stratify or evaluate, to have its own."
        )
    warn(doubts, depth=4)
    return pd.DataFrame(
        table, index=columns.series(next(iter(data.axes.values())), "x").index[rows]
    )


def _unforeseen(plan: Plan, weights: Weights) -> list[str]:
    """Warnings about units that fall where the design had none, or too few."""
    warnings = []
    if above := int(weights.sizes[plan.spare_groups].sum()):
        warnings.append(
            f"The design had no unit above take_all_above, and this frame has {above:,}. All are "
            "drawn, beyond sample_size, in a stratum numbered after the design's last."
        )
    was_empty = (plan.sizes == 0) & (weights.taken > 0)
    was_empty[plan.spare_groups] = False
    if was_empty.any():
        warnings.append(
            f"{counted(int(was_empty.sum()), 'stratum was', 'strata were')} empty in the design, "
            f"where this frame has {counted(int(weights.sizes[was_empty].sum()), 'unit')}. Up to "
            f"min_sample of each such stratum are drawn, {weights.taken[was_empty].sum():,} in all, "
            "beyond sample_size. Stratify this frame anew to allocate for them."
        )
    for at, draw in plan.unequal.items():
        warnings += draw.outgrown(weights.taken[at], weights.sizes[at])
    return warnings
