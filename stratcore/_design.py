"""The result of every method."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from stratcore import _inputs as inputs
from stratcore import _printing as printing
from stratcore import _selection as selection
from stratcore._arrays import Flags, Floats, Ints
from stratcore._errors import StratificationError
from stratcore._frozen import FrozenDict, thawed
from stratcore._histogram import Histogram
from stratcore._options import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, Any]


class Details(NamedTuple):
    """A design's tables as plain rows, and what its picture needs."""

    strata: Sequence[Row]
    variables: Sequence[Row] = ()
    alternatives: Sequence[Row] = ()
    histogram: Histogram | None = None
    drops_missing: bool = False


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design:
    """Strata and their sample sizes. Without a target, what depends on the sample is None.

    Attributes:
        boundaries: The inner boundaries; strata are (lower, upper]. Two-way: a pair of arrays.
        mean: The population mean of the study variable (of the first, if there are several).
        variance: Of the estimated mean, with the finite population correction.
        cv: The root of `variance` over the absolute mean; None where the mean is zero.
        bias: Of the estimated mean, from a take-none stratum.
        rrmse: Like `cv`, with the squared bias added. A `cv` target bounds this.
        cost: Σ c_h n_h, where costs were given.
        objective: The allocation's classical criterion, such as Σ W_h S_h.
        gap: Proven relative distance from the optimum of what was minimised; None is no proof.
        model: The model of the study variable, as given or as fitted.
        warnings: Every approximation or adjustment that was made, in plain words.
    """

    method: str
    allocation: str
    boundaries: Any
    population_size: int
    sample_size: int | None
    mean: float
    variance: float | None
    cv: float | None
    bias: float
    rrmse: float | None
    cost: float | None
    objective: float
    gap: float | None = None
    family: str | None = None
    params: Mapping[str, Any] | None = None
    model: Model | None = None
    rows_dropped: int = 0
    warnings: tuple[str, ...] = ()
    _details: Details = field(repr=False)

    def __post_init__(self) -> None:
        for axis in self._axes:
            axis.flags.writeable = False
        if self.params is not None:
            object.__setattr__(self, "params", FrozenDict(self.params))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()

    @property
    def _axes(self) -> tuple[Floats, ...]:
        return self.boundaries if isinstance(self.boundaries, tuple) else (self.boundaries,)

    @property
    def n_strata(self) -> int:
        """The rows of `strata`, forced strata and empty cells included."""
        return len(self._details.strata)

    @property
    def strata(self) -> pd.DataFrame:
        """A row for each stratum."""
        return pd.DataFrame(self._details.strata)

    @property
    def variables(self) -> pd.DataFrame:
        """A row for each study variable, with its mean, variance and CV."""
        return pd.DataFrame(self._details.variables)

    @property
    def alternatives(self) -> pd.DataFrame:
        """A row for each number of strata that was tried, where `n_strata` was a range."""
        return pd.DataFrame(self._details.alternatives)

    def assign(self, x: Any, z: Any = None, *, certainty: Any = None) -> Ints:
        """Each unit's stratum number. With `missing="drop"`, a missing value gets 0."""
        axes, certain, absent = self._checked(x, z, certainty)
        return np.where(
            absent, 0, self._numbers(axes, None if certain is None else certain & ~absent)
        )

    def _checked(self, x: Any, z: Any, certainty: Any) -> tuple[list[Floats], Flags | None, Flags]:
        """The axes, the certainty flags, and the rows with a missing value."""
        if (z is not None) != (len(self._axes) == 2):
            raise StratificationError("z must be given for a two-way design, and only for one.")
        axes = [inputs.numbers(x, "x")]
        axes += [] if z is None else [inputs.numbers(z, "z", len(axes[0]))]
        certain = None if certainty is None else inputs.flags(certainty, "certainty", len(axes[0]))
        absent = np.asarray(np.isnan(axes).any(axis=0))
        if absent.any() and not self._details.drops_missing:
            raise inputs.missing_error("x" if z is None else "x or z", int(absent.sum()))
        return axes, certain, absent

    def _numbers(self, axes: Sequence[Floats], certain: Flags | None) -> Ints:
        number = np.zeros(len(axes[0]), dtype=np.int64)
        for boundaries, values in zip(self._axes, axes, strict=True):
            number = number * (len(boundaries) + 1) + np.searchsorted(boundaries, values)
        has_certainty = self._details.strata[-1]["kind"] == "certainty"
        if has_certainty != (certain is not None and certain.any()):
            if not has_certainty:
                raise StratificationError(
                    "certainty flags units, but this design has no such stratum."
                )
            if certain is None:
                raise StratificationError(
                    "This design has certainty units. Pass their flags as certainty."
                )
        return number + 1 if certain is None else np.where(certain, self.n_strata, number + 1)

    def select(
        self,
        x: Any,
        z: Any = None,
        *,
        seed: int | None = None,
        prn: Any = None,
        id: Any = None,
        start: float = 0.0,
        certainty: Any = None,
    ) -> pd.DataFrame:
        """The sample: a row for each drawn unit, indexed like `x`.

        In each stratum the n_h units whose permanent random numbers follow `start` are taken. The
        numbers are `prn`, or a hash of `seed` and each unit's `id` (its value, without ids).
        """
        stratum = self.assign(x, z, certainty=certainty)
        draw = selection.Draw(seed, prn, id, start)
        return selection.sample(x, z, draw, stratum, stratum - 1, self._quotas())[0]

    def _quotas(self) -> Floats:
        """Each stratum's sample size; infinite where all its units are taken, however many."""
        if self.sample_size is None:
            raise StratificationError(
                "This design has boundaries only. To draw a sample, give sample_size, cv or budget."
            )
        rows = self._details.strata
        whole = [row["kind"] in ("take_all", "certainty") for row in rows]
        return np.where(whole, np.inf, [row["sample_size"] for row in rows])

    def plot(self) -> "Figure":
        """The frame's histogram with the density and the boundaries, or a two-way design's cells."""
        from stratcore._picture.figure import draw

        return draw(self)

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain values that JSON can hold, tables as lists of rows."""
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "_details"}
        axes = [axis.tolist() for axis in self._axes]
        return values | {
            "n_strata": self.n_strata,
            "boundaries": axes if len(axes) == 2 else axes[0],
            "params": None if self.params is None else thawed(self.params),
            "model": None if self.model is None else self.model.model_dump(mode="json"),
            "warnings": list(self.warnings),
            "strata": [dict(row) for row in self._details.strata],
            "variables": [dict(row) for row in self._details.variables],
            "alternatives": [dict(row) for row in self._details.alternatives],
        }

    def __repr__(self) -> str:
        return printing.as_text(*printing.of_design(self.to_dict()))

    def _repr_html_(self) -> str:
        return printing.as_html(*printing.of_design(self.to_dict()))
