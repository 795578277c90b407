"""The CV that a stored design delivers on later values, from tallies of any number of parts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from stratcore._data.co_moments import CoMoments
from stratcore._data.columns import FrameData, numbers
from stratcore._data.domains import codes, rows_of
from stratcore._data.estimators import slopes
from stratcore._data.moments import Moments
from stratcore._data.rows import as_given
from stratcore._design.assembly import relative_error
from stratcore._design.assignment import Assignment
from stratcore._design.partitions import restored
from stratcore._design.placing import quota
from stratcore._kernels.stratum_variance import sampling_variance
from stratcore._options.arrays import Floats, Ints
from stratcore._options.keys import for_domain, label

Row = Mapping[str, Any]
# The groups that some units fall in, and the moments of the auxiliary and y in each.
Tally = tuple[Ints, CoMoments]


@dataclass(frozen=True)
class Delivery:
    """`designs` has each domain's stored row by label, with its rows of `strata` under that name.

    `options` are the stored ones, and `estimator` is that of the first study variable.
    """

    designs: Mapping[str, Row]
    options: Row
    estimator: str = "expansion"

    @cached_property
    def _first_groups(self) -> Ints:
        """Each domain has one group more than it has strata, as `Assignment` may need."""
        return np.cumsum([0, *(len(design["strata"]) + 1 for design in self.designs.values())])

    def tally(self, domain: Ints, stratum: Ints, y: Floats, auxiliary: Floats | None) -> Tally:
        """`domain` is a position in `designs`. Units with no stratum or no y are passed over."""
        auxiliary = np.zeros(len(y)) if auxiliary is None else auxiliary
        known = (stratum > 0) & ~np.isnan(y + auxiliary)
        group = (self._first_groups[domain] + stratum - 1)[known]
        units = CoMoments.of_units(auxiliary[known], y[known])
        moments = units.merged(group, int(self._first_groups[-1]))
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
        name, y = next(iter(rows.observed.items()))
        auxiliary = None
        if self.estimator != "expansion":
            auxiliary = rows.previous[name] if rows.previous else rows.auxiliary_of(name)
        if data.auxiliary and name in data.auxiliary:
            auxiliary = numbers(data.auxiliary[name], "auxiliary")
        return self.tally(domain, stratum, y, auxiliary)

    def cvs(self, tallies: Sequence[Tally]) -> dict[str | None, float | None]:
        """By label, and under None that of the frame."""
        groups, parts = zip(*tallies, strict=True)
        both = CoMoments.joined(parts).merged(np.concatenate(groups), int(self._first_groups[-1]))
        domains = (both.take(slice(*ends)) for ends in pairwise(self._first_groups))
        squares = both.squares_along(np.concatenate([slopes(self.estimator, d) for d in domains]))
        moments = Moments(both.size, both.y, squares, np.zeros(len(squares)))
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
