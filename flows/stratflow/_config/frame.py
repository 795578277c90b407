"""One frame of a configuration: where its rows are, and the library's options under the same names."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    field_validator,
    model_validator,
)

from stratcore._engine import (
    MAX_COLUMNS,
    MAX_STUDY_VARIABLES,
    Distribution,
    Options,
    Settings,
    Shape,
)
from stratflow._secrets import redacted
from stratflow._sources import (
    CatalogTable,
    Columns,
    Database,
    ReadOptions,
    Source,
    non_numeric,
    open_source,
)

M = TypeVar("M", bound=BaseModel)


def _as_text(value: Any) -> Any:
    """YAML reads a name such as 2026 as a number."""
    return str(value) if type(value) is int else value


def _listed(value: Any) -> Any:
    return () if value is None else value if isinstance(value, list | tuple) else (value,)


Name = Annotated[str, BeforeValidator(_as_text), Field(min_length=1)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_listed)]

# The keys that only a frame on data can have.
ON_DATA = (
    "column",
    "y",
    "previous",
    "by",
    "certainty",
    "id",
    "select",
    "expect",
    "keep_boundaries",
    "compare",
    *ReadOptions.model_fields,
)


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

    @property
    def lacks_wave(self) -> bool:
        return self.rotate is not None and self.wave is None

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.seed is None) == (self.prn is None):
            raise ValueError("give one of seed and prn")
        if self.wave is not None and self.rotate is None:
            raise ValueError("wave needs rotate")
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


class DatabaseConfig(Settings, Database):
    """With `Settings`, an unknown key is answered with the nearest known one."""


class CatalogConfig(Settings, CatalogTable):
    """Likewise."""


def _kind_of_source(source: Any) -> str:
    """So that a fault is reported for the kind that was meant."""
    if isinstance(source, CatalogTable) or (isinstance(source, Mapping) and "catalog" in source):
        return "CatalogConfig"
    return "DatabaseConfig" if isinstance(source, Database | Mapping) else "str"


_Source = Annotated[
    Annotated[str, Tag("str")]
    | Annotated[DatabaseConfig, Tag("DatabaseConfig")]
    | Annotated[CatalogConfig, Tag("CatalogConfig")],
    Discriminator(_kind_of_source),
]


class FrameConfig(Options, ReadOptions):
    name: Name | None = Field(None, description="the frame's name in every table")
    renamed_from: Name | None = Field(None, description="its former name, whose history it takes")
    source: _Source | None = Field(
        None, description="file, folder, glob, URI, database or catalog's table"
    )
    each: str | None = Field(None, description="glob; each match is a frame, named after it")
    distribution: Annotated[tuple[Distribution, ...], BeforeValidator(_listed)] = Field(
        (), max_length=2, description="assumed distribution, or two, for a frame without data"
    )
    column: Names = Field(
        (), max_length=MAX_COLUMNS, description="stratification variable, or several"
    )
    y: Names = Field((), description="study variable, or several, where it is not `column`")
    previous: Literal[True] | Names = Field(
        (),
        description="the study variable one period earlier; the design is then for one period later",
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
        if len(self.y) > MAX_STUDY_VARIABLES:
            raise ValueError(
                f"y has {len(self.y)} columns and the limit is {MAX_STUDY_VARIABLES}; keep the key ones"
            )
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
            variables = ("y",) if self.model and not self.y else self.observed
            if target.variable not in (None, *variables) or not set(target.by) <= set(self.by):
                raise ValueError(
                    f"a target's variable must be one of {list(variables)} and its by among "
                    f"{list(self.by)}, but got {target.variable!r} by {list(target.by)}"
                )
        if self.keep_boundaries is not None and self.boundaries is not None:
            raise ValueError("keep_boundaries and boundaries are both given; keep one")
        return self

    @property
    def options(self) -> Options:
        return self._part(Options)

    @property
    def recorded(self) -> dict[str, Any]:
        """The keys that have a value, as they are stored with the results."""
        values = self.model_dump(mode="json", exclude_none=True)
        return values | {
            k: redacted(values[k]) for k in ("source", "each", "filter") if k in values
        }

    @property
    def shape(self) -> Shape:
        return Shape(
            len(self.column), len(self.y), bool(self.by), self.compare, bool(self.previous)
        )

    @property
    def observed(self) -> tuple[str, ...]:
        """The columns of the study variables."""
        return self.y or tuple(name for name in self.column if name not in self.categorical_columns)

    @property
    def categorical_columns(self) -> tuple[str, ...]:
        """The columns that are known to be categorical."""
        return self.column if self.method == "groups" else self.categorical

    def with_classes_found(self) -> Self:
        """With `categorical` naming every column that the source holds as anything but numbers."""
        unknown = tuple(name for name in self.column if name not in self.categorical_columns)
        if not (self.is_on_columns and unknown):
            return self
        found = non_numeric(self.open(Columns(keys=unknown)))
        return self.changed(categorical=(*self.categorical, *found))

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
        numeric = [name for name in self.column if name not in self.categorical_columns]
        numbers = tuple(dict.fromkeys((*numeric, *self.y, *previous, *prn)))
        keys = tuple(dict.fromkeys((*self.categorical_columns, *self.by, *_listed(self.id))))
        return Columns(numbers, keys, _listed(self.certainty))

    @property
    def read_options(self) -> ReadOptions:
        return self._part(ReadOptions)

    def open(self, columns: Columns | None = None) -> Source:
        assert self.source is not None
        return open_source(self.source, self.read_options, columns or self.columns)

    def _part(self, kind: type[M]) -> M:
        return kind.model_construct(**{name: getattr(self, name) for name in kind.model_fields})
