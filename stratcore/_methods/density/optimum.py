"""The programme on a grid, then the continuous optimum near its answer.

Minimises Σ_h weight_h W_h^p (σ_h²)^q over boundaries in the range (Khan, Nand and Ahmad 2008). The
grid settles which local optimum is meant; the first-order conditions then fix its boundaries to
about ten digits. Neither step is a proof, so these designs have no `gap`.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import root

from stratcore._allocation.rules import rule_of
from stratcore._densities.span import Span
from stratcore._kernels.fields import band_table, make_costing
from stratcore._kernels.programme import Tiling, backtrack_sweep, sweep
from stratcore._kernels.tolerances import LAST_BIT
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Allocation
from stratcore._options.errors import StratificationError

# The default grid, at least and for each stratum. It only has to tell the local optima apart.
_LEAST_GRID, _GRID_A_STRATUM = 500, 40
# A density's moments have about twelve digits.
SAME_OBJECTIVE = 1e-12
# For MINPACK's hybrid method. A boundary's condition involves only its neighbours, and the first step
# is a tenth of a stratum, so that it stays near the grid's optimum.
_ROOT_FINDING = {"band": (1, 1), "xtol": SAME_OBJECTIVE, "factor": 0.1, "eps": SAME_OBJECTIVE}
# The imbalance of boundaries that are out of order, which turns the method back.
_REPELLING = 1e3


class Bands(NamedTuple):
    """The fixed axis of a two-way design.

    A stratum with mass W and variance σ² on the free axis makes, in band k, a cell with mass
    `mass[k]` W and variance `slope`² σ² + `variance[k]`.
    """

    mass: Floats
    variance: Floats
    slope: float


ONE_WAY = Bands(np.ones(1), np.zeros(1), 1.0)


class DensitySearch:
    """One sweep, which holds the optimum for every number of strata up to `len(weights)`."""

    def __init__(
        self,
        span: Span,
        allocation: Allocation,
        weights: Floats,
        grid: int | None,
        tiling: Tiling,
        bands: Bands = ONE_WAY,
    ) -> None:
        self.span, self.weights, self.bands = span, weights, bands
        self.rule = rule_of(allocation)
        self.inner = span.grid(grid or max(_LEAST_GRID, _GRID_A_STRATUM * len(weights)))
        mass, mean, variance = span.moments(self.inner)
        mass = mass / mass.sum()
        centred = bands.slope * (mean - mean[np.searchsorted(np.cumsum(mass), 0.5)])
        count = np.outer(bands.mass / bands.mass.sum(), mass)
        second = count * (centred**2 + bands.slope**2 * variance)
        residual = count * bands.variance[:, None]
        self.table = band_table(count, (count * centred)[:, None], second, residual, ddof=0)
        self.costing = make_costing(self.rule.cost_kind, min_size=LAST_BIT, bands=len(bands.mass))
        self.values = sweep(self.table, self.costing, weights, tiling)

    def boundaries(self, n_strata: int) -> Floats:
        if self.values[n_strata, -1] == np.inf:
            raise StratificationError(
                f"A grid of {len(self.inner)} cut points cannot make {n_strata} strata of this "
                "density. Raise grid, or lower n_strata."
            )
        cuts = backtrack_sweep(self.table, self.values, self.costing, self.weights[:n_strata])
        return self._refined(self.inner[cuts[1:-1] - 1])

    def objective(self, inner: Floats) -> float:
        return float(self._terms(inner)[0].sum())

    def _terms(self, inner: Floats) -> tuple[Floats, Floats, Floats]:
        """Each stratum's cost, and the cost of more mass at its lower and its upper end."""
        mass, mean, variance = self.span.moments(inner)
        mass = mass / self.span.mass
        bands = self.bands
        p, q = self.rule.weight_power, self.rule.variance_power
        cell_variance = bands.slope**2 * variance + bands.variance[:, None]
        cells = self.rule.terms(np.outer(bands.mass, mass), cell_variance)
        cells = cells * self.weights[: len(mass)]
        edges = np.concatenate([[self.span.lower], inner, [self.span.upper]])
        with np.errstate(divide="ignore", invalid="ignore"):
            by_mass = p * cells.sum(axis=0) / mass
            by_spread = q * bands.slope**2 * (cells / cell_variance).sum(axis=0) / mass
        lower, upper = (
            by_mass + by_spread * ((end - mean) ** 2 - variance) for end in (edges[:-1], edges[1:])
        )
        return cells.sum(axis=0), lower, upper

    def _refined(self, start: Floats) -> Floats:
        """Move the boundaries until a unit on each costs the same in both of its strata."""
        fixed = int(len(start) > 0 and start[0] == self.span.lower)
        if len(start) == fixed:
            return start
        widths = np.diff([self.span.lower, *start, self.span.upper])
        step = np.minimum(widths[:-1], widths[1:])[fixed:]

        def moved(position: Floats) -> Floats | None:
            inner = np.append(start[:fixed], start[fixed:] + (position - 1) * step)
            ordered = np.all(np.diff([self.span.lower, *inner[fixed:], self.span.upper]) > 0)
            return inner if ordered else None

        def imbalance(position: Floats) -> Floats:
            if (inner := moved(position)) is None:
                return np.full(len(position), _REPELLING)
            _, lower, upper = self._terms(inner)
            with np.errstate(divide="ignore", invalid="ignore"):
                return np.nan_to_num(
                    upper[fixed:-1] / lower[fixed + 1 :] - 1, nan=_REPELLING, posinf=_REPELLING
                )

        refined = moved(root(imbalance, np.ones(len(step)), options=_ROOT_FINDING).x)
        if refined is None or self.objective(refined) > self.objective(start) * (
            1 + SAME_OBJECTIVE
        ):
            return start
        return refined
