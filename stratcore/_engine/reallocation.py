"""The sample that a design's strata would take with another `cv_margin`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratcore._allocation.independent import allocated_apart
from stratcore._allocation.loads import Loads
from stratcore._allocation.sample_sizes import sample_sizes
from stratcore._allocation.strata import joined_strata
from stratcore._allocation.target import OutOfReach, Target
from stratcore._allocation.target_table import TargetTable
from stratcore._data.domains import rows_of
from stratcore._design.design import Row
from stratcore._design.domain_designs import DomainDesigns
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Allocation


class Reallocation(NamedTuple):
    """`loads` are those of the targets without any margin, and `n` has the design's own n_h."""

    loads: Loads
    n: Floats
    allocation: Allocation

    @classmethod
    def of(
        cls, designs: DomainDesigns, table: TargetTable, stated: Sequence[Row]
    ) -> "Reallocation":
        """`stated` has the precision that the designs state for each target."""
        strata, sizes, factors = [], [], []
        for design in designs._designs.values():
            details = design._details
            is_sampled = np.array([row["sample_size"] > 0 for row in details.strata])
            each = details.strata_moments.values()
            factors.append([own.variance_factor(details.options.ddof)[is_sampled] for own in each])
            strata.append(details.sampled[0])
            sizes.append(details.sampled[1])
        domain, n = np.repeat(np.arange(len(sizes)), list(map(len, sizes))), np.concatenate(sizes)
        loads = table.loads(joined_strata(strata), np.hstack(factors), domain, np.inf)
        # A domain that has no target keeps its sample.
        least = np.where(np.isin(np.arange(len(n)), loads.stratum), loads.strata.least, n)
        names = ["standard_error" if row["target_cv"] is None else "cv" for row in stated]
        ratios = [(row[k] / row[f"target_{k}"]) ** 2 for row, k in zip(stated, names, strict=True)]
        # What no n_h changes: the error from any units that are left out.
        fixed = np.maximum(ratios - loads.ratios(n), 0.0)
        loads = loads._replace(strata=loads.strata._replace(least=least), fixed=fixed)
        return cls(loads, n, details.options.allocation)

    def beyond_reach(self, margin: float) -> int:
        """How many of the targets even a census would not meet."""
        if not len(self.loads.fixed):
            return 0
        return int(np.sum(self.loads.ratios(self.loads.strata.most) > margin**2))

    def sample_size(self, margin: float) -> float:
        """The strata of a target that is beyond reach are taken whole."""
        loads = self.loads
        loads = loads._replace(load=loads.load / margin**2, fixed=loads.fixed / margin**2)
        if self.allocation == "neyman":
            return float(allocated_apart(loads, thoroughly=False).n.sum())
        n = self.n.copy()
        # The other rules are for one study variable, so no two targets share a stratum.
        for at, fixed in zip(rows_of(loads.target, len(loads.fixed)), loads.fixed, strict=True):
            own = loads.stratum[at]
            strata = loads.strata.take(own)._replace(factor=loads.load[at])
            try:
                n[own], _ = sample_sizes([strata], Target("variance", 1 - fixed), self.allocation)
            except OutOfReach:
                n[own] = strata.most
        return float(n.sum())
