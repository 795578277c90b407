"""The least sample that keeps several variances within their limits.

Bethel (1989) and Chromy (1987) solve the continuous problem; whole numbers come from rounding up,
taking away what is not needed, and a small integer programme around the result.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from stratcore._allocation.c_output import c_output_discarded
from stratcore._allocation.strata import Strata
from stratcore._kernels.compiling import kernel
from stratcore._kernels.stratum_variance import sampling_variance
from stratcore._options.arrays import Floats

_REACH = 6


class Loads(NamedTuple):
    """`load[v, h]` is N_h² S_vh² over variable v's limit: Σ_h load (1 / n_h - 1 / N_h) ≤ 1."""

    size: Floats
    least: Floats
    load: Floats

    @classmethod
    def of(cls, by_variable: Sequence[Strata], variances: Sequence[float]) -> "Loads":
        """A limit of zero is met by taking all of every stratum in which that variable varies."""
        strata, limits = by_variable[0], np.array(variances)
        factors = np.array([each.factor for each in by_variable])
        least = np.where((factors[limits == 0] > 0).any(axis=0), strata.size, strata.least)
        return cls(strata.size, least, factors / np.where(limits > 0, limits, np.inf)[:, None])

    def ratios(self, n: Floats) -> Floats:
        """Each variable's variance over its limit."""
        ratios: Floats = sampling_variance(self.size, self.load, n, 1.0).sum(axis=1)
        return ratios

    def continuous(self) -> tuple[Floats, Floats, float]:
        """The continuous n_h, each variable's multiplier, and a lower bound on Σ n_h."""
        n, multipliers = _chromy(*(np.ascontiguousarray(array) for array in self))
        return n, multipliers, float(n.sum() + multipliers @ (self.ratios(n) - 1))

    def integer(self) -> Floats:
        ideal, _, bound = self.continuous()
        n = np.minimum(np.ceil(ideal), self.size)
        while (ratios := self.ratios(n)).max() > 1:
            gains = self.load[np.argmax(ratios)] / (n * (n + 1))
            n[np.argmax(gains * (n < self.size))] += 1
        while True:
            after = self.ratios(n)[:, None] + self.load / np.maximum(n * (n - 1), 1)
            worst = np.where(n > self.least, after.max(axis=0), np.inf)
            if worst.min() > 1 - 1e-14:
                break
            n[np.argmin(worst)] -= 1
        return n if n.sum() <= math.ceil(bound - 1e-6) else self._improved(n)

    def _improved(self, n: Floats) -> Floats:
        """One binary for each unit near n. Earlier units gain more, so they are taken first."""
        base = np.maximum(n - _REACH, self.least)
        steps = (np.minimum(n + _REACH, self.size) - base).astype(int)
        stratum = np.repeat(np.arange(len(n)), steps)
        before = base[stratum] + np.concatenate([np.arange(count) for count in steps])
        gains = self.load[:, stratum] / (before * (before + 1))
        scale = np.maximum(gains.max(axis=1), 1e-300)
        enough = LinearConstraint(gains / scale[:, None], lb=(self.ratios(base) - 1) / scale + 1e-6)
        ones = np.ones(len(stratum))
        with c_output_discarded():
            found = milp(
                ones,
                constraints=enough,
                integrality=ones,
                bounds=Bounds(0, 1),
                options={"node_limit": 500},
            )
        if found.x is None:
            return n
        better: Floats = base + np.bincount(stratum, np.round(found.x), len(n))
        return better if better.sum() < n.sum() and self.ratios(better).max() <= 1 else n


@kernel
def _chromy(size: Floats, least: Floats, load: Floats) -> tuple[Floats, Floats]:
    variables, strata = load.shape
    multipliers, n = np.ones(variables), least.copy()
    for _ in range(2000):
        for h in range(strata):
            weighted = 0.0
            for v in range(variables):
                weighted += multipliers[v] * load[v, h]
            n[h] = min(max(math.sqrt(weighted), least[h]), size[h])
        unsettled = 0.0
        for v in range(variables):
            has, may = 0.0, 1.0
            for h in range(strata):
                if n[h] < size[h]:  # a take-all stratum adds the same to both
                    has += load[v, h] / n[h]
                    may += load[v, h] / size[h]
            unsettled = max(unsettled, has - may, multipliers[v] * abs(has - may))
            multipliers[v] = max(multipliers[v] * min(max((has / may) ** 2, 0.25), 1e4), 1e-30)
        if unsettled < 1e-7:
            break
    return n, multipliers
