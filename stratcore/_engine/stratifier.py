"""The one path: a search gives a partition, the allocation gives n_h, and one step the `Design`."""

from functools import cache, cached_property

from stratcore._allocation.target import Target, target_of
from stratcore._data.allowed import restricted
from stratcore._data.population import Population
from stratcore._design.assembly import design_for
from stratcore._design.design import Design
from stratcore._design.stratification import stratification_of
from stratcore._engine.restriction import restriction_in_errors
from stratcore._engine.strata_count import chosen, with_at_most
from stratcore._kernels.programme import Tiling
from stratcore._kernels.runner import LOCAL, Runner
from stratcore._methods.searches import search
from stratcore._methods.workspace import Workspace
from stratcore._options.definitions import Options
from stratcore._options.errors import StratificationError


class Stratifier:
    """Holds one population. Its methods take options, so that variants share the work done."""

    def __init__(self, population: Population, options: Options, runner: Runner = LOCAL) -> None:
        if options.take_none and population.free.has_negatives():
            which = (
                "some values are"
                if population.model is None
                else "the model's predictions for some units are"
            )
            raise StratificationError(
                f"take_none needs a study variable of 0 or more, but {which} negative. Leave out "
                f"take_none{'' if population.model is None else ', or use a loglinear or smooth model'}."
            )
        self.population, self._asked, self._runner = population, options, runner

    @cached_property
    def workspace(self) -> Workspace:
        """Its population can be cut only where the options allow."""
        tiling = Tiling(self._runner, self._asked.tile_size)
        return Workspace(restricted(self.population, self._asked), self._asked, tiling)

    @property
    def unrestricted(self) -> "Stratifier":
        """One that may cut anywhere."""
        return self._unrestricted if self._asked.restricts_cuts else self

    @cached_property
    def _unrestricted(self) -> "Stratifier":
        return Stratifier(self.population, self._asked.unrestricted, self._runner)

    def target(self, options: Options) -> Target | None:
        return target_of(options, self.population.totals)

    def design(self, options: Options) -> Design:
        target = self.target(options)

        def searched(fixed: Options) -> Design:
            found = search(self.workspace, fixed, target)
            return design_for(stratification_of(self.population, found, fixed), fixed, target)

        if options.method == "pps":
            return searched(options)
        with_strata = cache(lambda count: searched(options.changed(n_strata=count)))

        def design_by(fixed: Options) -> Design:
            if fixed.is_on_columns:
                return with_at_most(self.population, fixed, with_strata)
            return searched(fixed)

        with restriction_in_errors(options):
            return chosen(options, design_by, self.population.fewest_strata)
