"""A frame or a domain, with its forced strata set apart from the units that a search may cut."""

from dataclasses import dataclass, replace
from functools import cached_property

from stratcore._data.estimators import Estimation
from stratcore._data.histogram import Histogram, of_points
from stratcore._data.moments import Moments, joined
from stratcore._data.rows import Dropped, Rows
from stratcore._data.study import Study
from stratcore._data.subset import Subset
from stratcore._data.units import Columns, Units
from stratcore._options.definitions import Model, Options
from stratcore._options.errors import StratificationError
from stratcore._options.limits import MAX_DISTINCT


@dataclass(frozen=True, eq=False)
class Population:
    """`rest` are the units that are not certainty units.

    `n_strata` counts the strata of the free units and the one above `take_all_above`. A take-none
    or certainty stratum comes in addition.
    """

    rest: Subset
    certain: Subset
    take_all_above: float | None = None
    model: Model | None = None
    dropped: Dropped = Dropped()  # noqa: RUF009 (a tuple)
    # The units, where they are in memory and have an observed y that a design could overfit.
    observed: Units | None = None
    doubts: tuple[str, ...] = ()
    columns: Columns | None = None
    estimation: Estimation | None = None
    # Where the axes are rounded up to allowed boundaries, the population as it was given.
    unrounded: "Population | None" = None

    @classmethod
    def of(cls, rows: Rows, study: Study, options: Options) -> "Population":
        """From rows that may have missing values."""
        rows, dropped = rows.complete(options.threshold(""))
        given = study.with_auxiliary(rows)
        estimation = Estimation.of(given, study.estimators)
        units = given.linearised(estimation.estimators)
        population = cls.of_units(units, options)
        observed = units if (rows.y or study.estimators) and not study.models else None
        return replace(
            population,
            model=study.first_model,
            dropped=dropped,
            observed=observed,
            estimation=estimation if given.auxiliary else None,
            doubts=(*study.domain_warnings, *study.doubts(rows)),
        )

    @classmethod
    def of_units(cls, units: Units, options: Options) -> "Population":
        rest, certain = units.by_certainty()
        return cls(
            Subset.of(rest), Subset.of(certain), options.threshold(""), columns=units.columns
        )

    def __post_init__(self) -> None:
        if self.is_one_way and len(self.rest.points) > MAX_DISTINCT:
            raise StratificationError(
                f"x has {len(self.rest.points):,} distinct values and the limit in memory is "
                f"{MAX_DISTINCT:,}. Store it as Parquet and use `stratflow run`, which works in passes."
            )

    def __bool__(self) -> bool:
        return bool(self.rest or self.certain)

    @property
    def as_given(self) -> "Population":
        return self if self.unrounded is None else self.unrounded

    @property
    def warnings(self) -> list[str]:
        return [*self.doubts, *self.dropped.warnings()]

    @property
    def is_one_way(self) -> bool:
        """Whether there is one axis and one study variable."""
        return len(self.rest.study) == 1

    @property
    def has_observed_y(self) -> bool:
        is_in_passes = self.is_one_way and not self.rest.points.ordered and self.model is None
        return self.observed is not None or is_in_passes

    @cached_property
    def _divided(self) -> tuple[Subset, dict[str, Subset]]:
        free, forced = self.rest, {"certainty": self.certain}
        if self.take_all_above is not None:
            free, above = self.rest.split_at(self.take_all_above)
            forced = {"take_all": above} | forced
        return free, {kind: subset for kind, subset in forced.items() if subset}

    @property
    def free(self) -> Subset:
        return self._divided[0]

    @property
    def forced(self) -> dict[str, Subset]:
        """The strata whose units are all sampled, by kind and in their order. None is empty."""
        return self._divided[1]

    @property
    def has_take_all(self) -> bool:
        return "take_all" in self.forced

    @property
    def fewest_strata(self) -> int:
        return (
            2
            if self.free and self.has_take_all and (self.free.is_on_one_number or self.columns)
            else 1
        )

    def require_strata(self, n_strata: int) -> None:
        if n_strata < self.fewest_strata:
            raise StratificationError(
                "n_strata is 1, but the units above take_all_above make one stratum and the rest "
                "need another. Raise n_strata."
            )

    @cached_property
    def totals(self) -> list[Moments]:
        """For each study variable, the moments of the free units and of each forced stratum."""
        subsets = [self.free, *self.forced.values()]
        return [joined([subset.totals[name] for subset in subsets]) for name in self.free.totals]

    @cached_property
    def histogram(self) -> Histogram | None:
        return of_points(self.rest.points) if self.rest.is_on_one_number else None

    def along(self, *axes: int) -> "Population":
        """The same units with only some of their axes, which are numbers."""
        rest, certain = self.rest.along(*axes), self.certain.along(*axes)
        return replace(
            self, rest=rest, certain=certain, columns=None, estimation=None, unrounded=None
        )
