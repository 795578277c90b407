"""One frame of a configuration: where its rows are, and the library's options under the same names."""

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    field_validator,
    model_validator,
)

from stratcore._engine import Distribution, Options, Settings
from stratflow._config.sources import AnySource, Name, PastSampleConfig
from stratflow._errors import DataError
from stratflow._secrets import redacted
from stratflow._sources import (
    Columns,
    ReadOptions,
    Source,
    non_numeric,
    open_source,
)
from stratflow._sources.names import fold

if TYPE_CHECKING:
    from stratcore._engine import Solver

_LONGEST_STAY = 10_000  # decades of daily periods; more is a slip
M = TypeVar("M", bound=BaseModel)


def _listed(value: Any) -> Any:
    return () if value is None else value if isinstance(value, list | tuple) else (value,)


def _listed_or_table(value: Any) -> Any:
    return value if isinstance(value, Mapping) else _listed(value)


Names = Annotated[tuple[Name, ...], BeforeValidator(_listed)]

# The keys that only a frame on data can have.
ON_DATA = (
    "column",
    "y",
    "previous",
    "past_sample",
    "auxiliary",
    "by",
    "certainty",
    "id",
    "select",
    "expect",
    "keep_boundaries",
    "compare",
    *ReadOptions.model_fields,
)


def estimator_of(asked: str | Mapping[str, str], variable: str) -> str:
    """From the option `estimator`, as it is given or stored."""
    return asked if isinstance(asked, str) else asked.get(variable, asked.get("*", "expansion"))


class Select(Settings):
    seed: int | None = Field(None, description="seed of the hash that gives each id its number")
    prn: Name | None = Field(None, description="column of permanent random numbers")
    start: float = Field(
        0.0, ge=0, lt=1, description="number at which each stratum's sample starts"
    )

    rotate: float | None = Field(
        None, gt=0, le=1, description="share of the sample that is replaced each period"
    )
    wave: int | None = Field(
        None, ge=0, description="periods so far; by default the calendar counts them"
    )

    scheme: Literal["random", "systematic", "pareto", "sequential_poisson", "poisson"] | None = (
        Field(None, description="how the units of a stratum are drawn")
    )

    order_by: Names | None = Field(None, description="columns that order a systematic sample")

    stay: int | None = Field(None, ge=1, le=_LONGEST_STAY, description="periods that a unit stays")
    after: Name | None = Field(None, description="frame whose sample this one spares")
    after_units: str | None = Field(None, description="that frame's unit table; a run sets it")

    @property
    def draw(self) -> dict[str, Any]:
        """What says which units are drawn, given their numbers. With `after`, a seed is optional."""
        seed = 0 if self.seed is None and self.prn is None else self.seed
        turns = {"rotate": self.rotate, "wave": self.wave or 0} if self.rotate else {}
        return {"seed": seed, "start": self.start, "scheme": self.scheme, **turns}

    @property
    def lacks_wave(self) -> bool:
        return bool(self.rotate or self.stay) and self.wave is None

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        origins = len(self.given(["seed", "prn"]))
        if origins > 1 or not (origins or self.after):
            raise ValueError("give one of seed and prn")
        if self.wave is not None and not (self.rotate or self.stay):
            raise ValueError("wave needs rotate or stay")
        if len(moves := self.given(["rotate", "stay", "after"])) > 1:
            raise ValueError(f"{' and '.join(moves)} are both given; keep one")
        if self.order_by and self.scheme != "systematic":
            raise ValueError("order_by needs scheme systematic")
        if self.scheme == "systematic" and moves:
            raise ValueError(f"{moves[0]} cannot be used with scheme systematic")
        return self


class Expect(Settings):
    min_rows: int | None = Field(None, ge=1, description="fewest rows")
    max_change: float | None = Field(
        None, ge=0, description="largest share by which the rows or the total may move"
    )
    min_id_overlap: float | None = Field(
        None, ge=0, le=1, description="least share of the ids that the previous period had too"
    )
    changed: bool = Field(False, description="the values must differ from the previous period's")


class FrameConfig(Options, ReadOptions):
    name: Name | None = Field(None, description="the frame's name in every table")
    renamed_from: Name | None = Field(None, description="its former name, whose history it takes")
    source: AnySource | None = Field(
        None, description="file, folder, glob, URI, database or catalog's table"
    )
    each: str | None = Field(None, description="glob; each match is a frame, named after it")
    distribution: Annotated[tuple[Distribution, ...], BeforeValidator(_listed)] = Field(
        (), max_length=2, description="assumed distribution, or two, for a frame without data"
    )
    column: Names = Field((), description="stratification variable, or several")
    y: Names = Field((), description="study variable, or several, where it is not `column`")
    previous: Literal[True] | Names = Field(
        (),
        description="the study variable one period earlier; the design is then for one period later",
    )
    past_sample: PastSampleConfig | None = Field(
        None, description="an earlier survey's answers, from which a model of y is learnt"
    )
    auxiliary: Annotated[tuple[Name, ...] | dict[Name, Name], BeforeValidator(_listed_or_table)] = (
        Field((), description="column that the estimator uses, or one for each study variable")
    )
    by: Names = Field((), description="columns whose values make domains")
    certainty: Name | None = Field(None, description="flag column of units that must be sampled")
    id: Name | None = Field(
        None, description="column that names each unit; turns on the unit table"
    )
    select: Select | None = Field(None, description="draw the sample")
    expect: Expect | None = Field(None, description="what the frame must be like, or else it fails")
    compare: bool = Field(True, description="also fit the families and try the other methods")
    keep_boundaries: float | None = Field(
        None,
        ge=0,
        description="keep the previous boundaries while they add at most this share of variance",
    )

    @model_validator(mode="before")
    @classmethod
    def _is_a_tree_by_default(cls, given: Any) -> Any:
        """Several columns are a tree, unless a pair of counts or of boundaries makes them a grid."""
        if not isinstance(given, Mapping) or len(_listed(given.get("column"))) < 2:
            return given
        counts = given.get("n_strata")
        each = counts.values() if isinstance(counts, Mapping) else [counts]
        is_grid = given.get("boundaries") is not None or any(
            isinstance(c, list | tuple) for c in each
        )
        return given if is_grid else {"method": "tree", **given}

    @model_validator(mode="before")
    @classmethod
    def _learns_a_smooth_model_by_default(cls, given: Any) -> Any:
        is_unnamed = (
            isinstance(given, Mapping) and given.get("past_sample") and not given.get("model")
        )
        return {**given, "model": "smooth"} if is_unnamed else given

    @model_validator(mode="before")
    @classmethod
    def _states_the_variance_of_its_draw(cls, given: Any) -> Any:
        select = given.get("select") if isinstance(given, Mapping) else None
        scheme = select.get("scheme") if isinstance(select, Mapping) else None
        return {"scheme": scheme, **given} if scheme and given.get("method") == "pps" else given

    @model_validator(mode="after")
    def _draw_suits_the_method(self) -> Self:
        scheme, is_pps = self.select.scheme if self.select else None, self.method == "pps"
        if scheme and is_pps and scheme != self.scheme:
            raise ValueError("scheme and select.scheme differ; keep one")
        if scheme in ("pareto", "sequential_poisson", "poisson") and not is_pps:
            raise ValueError(f"select.scheme {scheme} needs method pps")
        if is_pps and self.keep_boundaries is not None:
            raise ValueError("keep_boundaries cannot be used with method pps; leave it out")
        return self

    @model_validator(mode="after")
    def _estimator_has_its_columns(self) -> Self:
        if self.past_sample and (self.previous or not isinstance(self.model, str)):
            raise ValueError("past_sample goes with neither previous nor a model's coefficients")
        has_moves = self.y or self.model or self.previous or self.auxiliary
        if self.uses_auxiliary and self.column and not has_moves:
            raise ValueError(
                f"{self.column[0]} would be its own auxiliary, so the estimator would have a variance "
                "of zero; give previous, past_sample, a model or y"
            )
        if self.past_sample and not self.y:  # the variables are not known yet
            return self
        named = [t for t in (self.estimator, self.auxiliary) if isinstance(t, dict)]
        for name in {name for table in named for name in table} - {"*", *self.variables}:
            raise ValueError(f"{name!r} is not one of the study variables {list(self.variables)}")
        if isinstance(self.auxiliary, tuple) and len(self.auxiliary) not in (
            0,
            1,
            len(self.variables),
        ):
            raise ValueError("auxiliary must name one column, or one for each study variable")
        return self

    @field_validator("previous", mode="before")
    @classmethod
    def _false_is_none(cls, previous: Any) -> Any:
        return () if previous is False else previous

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if len(self.given(["source", "each", "distribution"])) != 1:
            raise ValueError("give one of source, each and distribution")
        if self.each is None and self.name is None:
            raise ValueError("name is missing")
        if self.distribution and (unusable := self.given(ON_DATA)):
            raise ValueError(
                f"{' and '.join(unusable)} cannot be used with distribution; leave it out"
            )
        if not self.distribution and not self.column:
            raise ValueError("column is missing; name the variable to stratify on")
        if any(len(set(names)) < len(names) for names in (self.column, self.y, self.by)):
            raise ValueError("column, y and by must each name a column only once")
        if self.select and not (self.id and self.has_target):
            raise ValueError("select needs an id column, and one of sample_size, cv and budget")
        if self.renamed_from and self.each:
            raise ValueError("renamed_from is for one frame; give it a name and a source, not each")
        if self.expect and self.expect.min_id_overlap is not None and not self.id:
            raise ValueError("expect.min_id_overlap compares ids; give id")
        if self.previous is True and not self.id:
            raise ValueError("previous: true finds each unit's last value by its id; give id")
        may_lose_columns = self.is_on_columns and not self.y
        if (
            self.previous
            and len(self.previous_columns) != len(self.observed)
            and not may_lose_columns
        ):
            raise ValueError(
                f"previous must name one column for each of {', '.join(self.observed)}"
            )
        if not set(self.categorical) <= set(self.column):
            raise ValueError(f"categorical must name some of {list(self.column)}")
        for target in self.targets or ():
            variables = (target.variable,) if self.past_sample and not self.y else self.variables
            if target.variable not in (None, *variables) or not set(target.by) <= set(self.by):
                raise ValueError(
                    f"a target's variable must be one of {list(variables)} and its by among "
                    f"{list(self.by)}, but got {target.variable!r} by {list(target.by)}"
                )
        if self.keep_boundaries is not None and self.boundaries is not None:
            raise ValueError("keep_boundaries and boundaries are both given; keep one")
        if self.keep_boundaries is not None and self.boundaries_by is not None:
            raise ValueError(
                "keep_boundaries cannot be used with boundaries_by; to keep shared boundaries, give "
                "them as boundaries"
            )
        return self

    @property
    def options(self) -> Options:
        return self._part(Options)

    @property
    def recorded(self) -> dict[str, Any]:
        """The keys that have a value, as they are stored with the results."""
        values = self.model_dump(mode="json", exclude_none=True)
        places = ("source", "each", "filter", "past_sample")
        return values | {key: redacted(values[key]) for key in places if key in values}

    @property
    def solver(self) -> "Solver":
        from stratcore._engine import FrameData, Solver  # which load NumPy, as `--help` must not

        names = FrameData(
            dict.fromkeys(self.column),
            dict.fromkeys(self.y) or None,
            by=self.by,
            previous=self.previous or None,
            categorical=self.categorical_columns,
        )
        return Solver(self.options, names, self.compare)

    @property
    def observed(self) -> tuple[str, ...]:
        """The frame's columns of the study variables, or else its numeric axes."""
        return self.y_columns or self._numeric

    @property
    def _numeric(self) -> tuple[str, ...]:
        return tuple(name for name in self.column if name not in self.categorical_columns)

    @property
    def y_columns(self) -> tuple[str, ...]:
        """With a past sample, `y` names its answers, which the frame does not have."""
        return () if self.past_sample else self.y

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the study variables."""
        return self.y or (("y",) if self.model else self.observed)

    @property
    def given_auxiliaries(self) -> dict[str, str]:
        """The column of each study variable that `auxiliary` names one for."""
        given = self.auxiliary
        if isinstance(given, dict):
            each = {name: given.get(name, given.get("*")) for name in self.variables}
            return {name: own for name, own in each.items() if own}
        return dict(zip(self.variables, cycle(given), strict=False))

    @property
    def auxiliaries(self) -> dict[str, str]:
        """The column of each study variable that is not estimated by expansion."""
        each = {}
        for name in self.variables:
            if estimator_of(self.estimator, name) != "expansion":
                each[name] = self.given_auxiliaries.get(name) or (
                    name if self.previous else self._numeric[0]
                )
        return each

    @property
    def categorical_columns(self) -> tuple[str, ...]:
        """The columns that are known to be categorical."""
        return self.column if self.method == "groups" else self.categorical

    def with_classes_found(self) -> Self:
        """With `categorical` naming every column that the source holds as anything but numbers."""
        unknown = self._numeric
        if not (self.is_on_columns and unknown):
            return self
        found = non_numeric(self.open(Columns(keys=unknown)))
        return self.changed(categorical=(*self.categorical, *found))

    def with_answers_found(self) -> Self:
        """Without `y`, the answers are the past sample's columns that have no other role."""
        if self.past_sample is None or self.y:
            return self
        given, solver = self.past_sample.column_names(), self.solver
        names = [name for name in given if not solver.is_bookkeeping(name or "")]
        auxiliary = self.auxiliary.values() if isinstance(self.auxiliary, dict) else self.auxiliary
        at_draw = [*self.column, *auxiliary]
        roles = ["x", "weight", self.id or "", *self.by, *(f"x_{name}" for name in at_draw)]
        # Beside nothing else, a column named like the frame's is that variable's later value.
        for others in ([*roles, *at_draw], roles):
            if found := tuple(name for name in names if fold(name) not in map(fold, others)):
                return self.changed(y=found)
        raise DataError("past_sample has no column of answers. Add one, and name it in y.")

    @property
    def previous_columns(self) -> tuple[str, ...]:
        """Those of the source, or those that a run joins to it from its last period."""
        if self.previous is True:
            return tuple(f"previous: {name}" for name in self.observed)
        return self.previous

    @property
    def columns(self) -> Columns:
        """What is read from the source."""
        prn = _listed(self.select.prn if self.select else None)
        previous = () if self.previous is True else self.previous
        auxiliary = self.given_auxiliaries.values()
        numbers = tuple(
            dict.fromkeys((*self._numeric, *self.y_columns, *previous, *auxiliary, *prn))
        )
        keys = tuple(dict.fromkeys((*self.categorical_columns, *self.by, *_listed(self.id))))
        flags = _listed(self.certainty)
        order = (name for name in self.order_columns if name not in (*numbers, *keys, *flags))
        return Columns(numbers, (*keys, *dict.fromkeys(order)), flags)

    @property
    def order_columns(self) -> tuple[str, ...]:
        return (self.select.order_by if self.select else None) or ()

    @property
    def read_options(self) -> ReadOptions:
        return self._part(ReadOptions)

    def open(self, columns: Columns | None = None) -> Source:
        assert self.source is not None
        return open_source(self.source, self.read_options, columns or self.columns)

    def _part(self, kind: type[M]) -> M:
        return kind.model_construct(**{name: getattr(self, name) for name in kind.model_fields})
