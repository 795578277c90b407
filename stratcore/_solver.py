"""What every way of stratifying a frame on data offers."""

from abc import ABC, abstractmethod

from stratcore._allocation.target import Target, target_of
from stratcore._choice import chosen
from stratcore._design import Design
from stratcore._layout import Layout, design_for
from stratcore._moments import Moments
from stratcore._options import Options


class Solver(ABC):
    """Holds one frame. Its methods take options, so that variants share the work already done."""

    options: Options
    fewest_strata = 1

    @property
    @abstractmethod
    def population(self) -> Moments:
        """The first study variable over all units, in one group or a few."""

    @abstractmethod
    def layout(self, options: Options, n_strata: int, target: Target | None) -> Layout: ...

    def target(self, options: Options) -> Target | None:
        return target_of(options, self.population)

    def allocated(self, layout: Layout, options: Options, target: Target | None) -> Design:
        return design_for(layout, options, target)

    def design_by(self, options: Options, n_strata: int, target: Target | None) -> Design:
        return self.allocated(self.layout(options, n_strata, target), options, target)

    def design(self, options: Options) -> Design:
        target = self.target(options)
        return chosen(
            options, lambda n_strata: self.design_by(options, n_strata, target), self.fewest_strata
        )
