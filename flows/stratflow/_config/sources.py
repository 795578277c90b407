"""Where a frame's rows are, and where an earlier survey's answers are."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from stratcore._engine import Settings
from stratflow._sources import CatalogTable, Columns, Database, ReadOptions, Source, open_source


def _as_text(value: Any) -> Any:
    """YAML reads a name such as 2026 as a number."""
    return str(value) if type(value) is int else value


Name = Annotated[str, BeforeValidator(_as_text), Field(min_length=1)]


class DatabaseConfig(Settings, Database):
    """With `Settings`, an unknown key is answered with the nearest known one."""


class CatalogConfig(Settings, CatalogTable):
    """Likewise."""


def _kind_of_source(source: Any) -> str:
    """So that a fault is reported for the kind that was meant."""
    if isinstance(source, CatalogTable) or (isinstance(source, Mapping) and "catalog" in source):
        return "CatalogConfig"
    return "DatabaseConfig" if isinstance(source, Database | Mapping) else "str"


AnySource = Annotated[
    Annotated[str, Tag("str")]
    | Annotated[DatabaseConfig, Tag("DatabaseConfig")]
    | Annotated[CatalogConfig, Tag("CatalogConfig")],
    Discriminator(_kind_of_source),
]


class PastSampleConfig(Settings, ReadOptions):
    """A source alone will do. The frame's own options for reading do not apply to it."""

    source: AnySource = Field(description="where the answers are")
    period: Name | None = Field(None, description="whose sample answered; by default the previous")
    run: Name | None = Field(None, description="or that run, in an output without periods")

    @model_validator(mode="before")
    @classmethod
    def _from_source(cls, given: Any) -> Any:
        is_whole = isinstance(given, cls) or (isinstance(given, Mapping) and "source" in given)
        return given if is_whole else {"source": given}

    @model_validator(mode="after")
    def _names_one_sample(self) -> Self:
        if self.period and self.run:
            raise ValueError("period and run are both given; keep one")
        return self

    def open(self, columns: Columns) -> Source:
        options = {name: getattr(self, name) for name in ReadOptions.model_fields}
        return open_source(self.source, ReadOptions.model_construct(**options), columns)

    def column_names(self) -> Sequence[str]:
        return self.open(Columns()).column_names()
