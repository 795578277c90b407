"""A density on a range, and the grid of cut points laid over it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stratcore._data.histogram import Histogram, axis_edges
from stratcore._densities.families import Density, make_density
from stratcore._kernels.tolerances import LAST_BIT, MARGIN
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Distribution
from stratcore._options.errors import StratificationError

# A grid is spread twice: first this many points by rough guesses, and then all by those.
_PILOT = 256
# The guesses: even steps in x and in mass, and the tails down to the last bit of a probability.
_EVEN, _TAILS = 33, np.geomspace(LAST_BIT, 0.5, 48)
# A range with less mass than the first is refused, since its moments underflow; and one with less than
# the second gets a warning.
_LEAST_MASS, _USUAL_MASS = 1e-100, 0.99


@dataclass(frozen=True, eq=False)
class Span:
    """The density is used as given, not rescaled to the range. `zeros` is a point mass at 0."""

    density: Density
    lower: float
    upper: float
    zeros: float = 0.0

    @classmethod
    def assumed(cls, given: Distribution) -> "Span":
        span = cls(make_density(given.family, given.params), given.lower, given.upper)
        first, last = span.density.support
        rounding = MARGIN * (given.upper - given.lower)
        if given.lower < first - rounding or given.upper > last + rounding:
            raise StratificationError(
                f"The range from lower={given.lower:g} to upper={given.upper:g} is outside the "
                f"support of this {given.family} distribution, {first:g} to {last:g}. Narrow the "
                "range or change params."
            )
        span = cls(span.density, max(given.lower, first), min(given.upper, last))
        if not span.mass > _LEAST_MASS:
            raise StratificationError(
                f"This {given.family} distribution has no mass from lower={given.lower:g} to "
                f"upper={given.upper:g}. Check the range and params."
            )
        return span

    @cached_property
    def mass(self) -> float:
        return float(self.moments(np.empty(0))[0][0])

    def warnings(self) -> tuple[str, ...]:
        if self.mass >= _USUAL_MASS:
            return ()
        return (
            f"{1 - self.mass:.1%} of the {self.density.family} distribution lies outside the range "
            f"{self.lower:g} to {self.upper:g}. All units are taken to be inside it.",
        )

    def moments(self, inner: Floats) -> tuple[Floats, Floats, Floats]:
        """Mass, mean and variance of the strata that the inner boundaries make.

        A boundary at `lower` leaves the zeros alone in the first stratum.
        """
        edges = np.concatenate([[self.lower], inner, [self.upper]])
        alone = len(inner) > 0 and inner[0] == self.lower
        mass, mean, variance = self.density.moments(edges[int(alone) :])
        if alone:
            mass, mean, variance = (np.append(0.0, column) for column in (mass, mean, variance))
        if self.zeros:
            mass = mass * (1 - self.zeros)
            share = mass[0] / (mass[0] + self.zeros)
            variance[0] = share * (variance[0] + (1 - share) * mean[0] ** 2)
            mean[0] *= share
            mass[0] += self.zeros
        return mass, mean, variance

    def grid(self, count: int) -> Floats:
        """About `count` inner cut points, even in √(mass × spread), with the density's kinks.

        Optimal strata are about even in that measure, so each gets the same number of points.
        """
        first, last = self.density.cdf(np.array([self.lower, self.upper]))
        above = self.density.sf(np.array([self.lower]))
        guesses = [
            np.linspace(self.lower, self.upper, _EVEN),
            self.density.ppf(first + (last - first) * np.append(_TAILS, np.linspace(0, 1, _EVEN))),
            self.density.isf(above * _TAILS),
        ]
        inner = self._inside(np.concatenate(guesses))
        for size in (_PILOT, count):
            mass, _, variance = Span(self.density, self.lower, self.upper).moments(inner)
            ruler = np.append(0.0, np.cumsum(np.sqrt(mass) * variance**0.25))
            marks = np.linspace(0, ruler[-1], size + 2)[1:-1]
            inner = self._inside(np.interp(marks, ruler, [self.lower, *inner, self.upper]))
        return np.append(self.lower, inner) if self.zeros else inner

    def _inside(self, cuts: Floats) -> Floats:
        cuts = np.unique(np.append(cuts, self.density.kinks))
        return cuts[(cuts > self.lower) & (cuts < self.upper)]

    def histogram(self, population: int) -> Histogram:
        """The expected counts."""
        middle = self.density.cdf(np.array([self.lower])) + self.mass / 2
        edges, log = axis_edges(self.lower, float(self.density.ppf(middle)[0]), self.upper)
        return Histogram(edges, self.moments(edges[1:-1])[0] / self.mass * population, log, 0.0)
