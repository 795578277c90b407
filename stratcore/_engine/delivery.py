"""The CV that a stored design delivers on later values, from tallies of any number of parts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stratcore._data.columns import FrameData
from stratcore._data.domains import codes, rows_of
from stratcore._data.moments import Moments, joined, of_units
from stratcore._data.rows import as_given
from stratcore._design.assembly import relative_error
from stratcore._design.assignment import Assignment
from stratcore._design.partitions import restored
from stratcore._design.placing import quota
from stratcore._kernels.stratum_variance import sampling_variance
from stratcore._options.arrays import Floats, Ints
from stratcore._options.keys import for_domain, label

Row = Mapping[str, Any]
# The groups that some units fall in, and the moments of y in each.
Tally = tuple[Ints, Moments]


@dataclass(frozen=True)
class Delivery:
    """`designs` has each domain's stored row by label, with its rows of `strata` under that name.

    `options` are the stored ones.
    """

    designs: Mapping[str, Row]
    options: Row

    @cached_property
    def _first_groups(self) -> Ints:
        """Each domain has one group more than it has strata, as `Assignment` may need."""
        return np.cumsum([0, *(len(design["strata"]) + 1 for design in self.designs.values())])

    def tally(self, domain: Ints, stratum: Ints, y: Floats) -> Tally:
        """`domain` is a position in `designs`. Units with no stratum or no y are passed over."""
        known = (stratum > 0) & ~np.isnan(y)
        group = (self._first_groups[domain] + stratum - 1)[known]
        moments = of_units(y[known]).merged(group, int(self._first_groups[-1]))
        groups = np.flatnonzero(moments.size)
        return groups, moments.take(groups)

    def tally_placed(self, data: FrameData) -> Tally:
        """With units placed by their previous values where those are given, or else by the present."""
        partition = restored(next(iter(self.designs.values())))
        rows = as_given(
            data._replace(categorical=partition.categorical) if partition.names else data
        )
        axes = np.array(list((rows.previous or rows.axes).values()))
        certain = np.zeros(len(rows), dtype=bool) if rows.certain is None else rows.certain
        code, keys = codes(data.by or {}, len(rows))
        position = {name: at for at, name in enumerate(self.designs)}
        domain, stratum = np.zeros((2, len(rows)), dtype=np.int64)
        for key, members in zip(keys, rows_of(code, len(keys)), strict=False):
            design = self.designs.get(label(key))
            if design is None:
                continue
            threshold = for_domain(self.options.get("take_all_above"), label(key), "take_all_above")
            assignment = Assignment.of(restored(design), design["strata"], threshold)
            flags = None if assignment.certainty is None else certain[members]
            stratum[members] = assignment.numbers(list(axes[:, members]), flags)
            domain[members] = position[label(key)]
        stratum[np.isnan(axes).any(axis=0)] = 0
        return self.tally(domain, stratum, next(iter(rows.observed.values())))

    def cvs(self, tallies: Sequence[Tally]) -> dict[str | None, float | None]:
        """By label, and under None that of the frame."""
        groups, parts = zip(*tallies, strict=True)
        moments = joined(parts).merged(np.concatenate(groups), int(self._first_groups[-1]))
        quotas, rates = [], []
        for design in self.designs.values():
            quotas += [quota(row, self.options["min_sample"]) for row in design["strata"]]
            quotas.append(np.inf)
            rates += [row["response_rate"] or 1.0 for row in design["strata"]]
            rates.append(rates[-1])
        n = np.minimum(quotas, moments.size)
        drawn, variance = n > 0, np.zeros(len(n))
        columns = moments.size, moments.variance_factor(self.options["ddof"]), n, np.array(rates)
        variance[drawn] = sampling_variance(*(column[drawn] for column in columns))
        variances = np.add.reduceat(variance, self._first_groups[:-1]).tolist()
        totals = np.add.reduceat(moments.size * moments.mean, self._first_groups[:-1]).tolist()
        labels: list[str | None] = [None, *self.designs]
        cvs = map(relative_error, [sum(variances), *variances], [sum(totals), *totals])
        return dict(zip(labels, cvs, strict=True))
