"""How a configuration describes a source. The command line's flags derive from these fields."""

import codecs
import re
from contextlib import suppress
from datetime import UTC, date, datetime
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from stratflow._locations import holds_secret
from stratflow._secrets import is_credential
from stratflow._sources.conditions import parse_filter
from stratflow._sources.known_formats import FORMATS
from stratflow._sources.names import fold
from stratflow._warehouse.settings import Connection


class Database(Connection):
    """A table or a query."""

    table: str | None = Field(
        default=None, min_length=1, description="Table or view, as name or schema.name."
    )
    query: str | None = Field(default=None, min_length=1, description="One SELECT statement.")

    @model_validator(mode="after")
    def _has_one_relation(self) -> Self:
        if (self.table is None) == (self.query is None):
            raise ValueError("give one of table and query")
        return self


class CatalogTable(BaseModel):
    """An Iceberg table, as its catalog knows it."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", hide_input_in_errors=True, coerce_numbers_to_str=True
    )

    catalog: str | dict[str, str] = Field(
        description="Name of a catalog in pyiceberg's settings, or the catalog's properties."
    )
    table: str = Field(min_length=1, description="The table, as namespace.name.")

    @field_validator("catalog")
    @classmethod
    def _holds_no_secret(cls, catalog: str | dict[str, str]) -> str | dict[str, str]:
        if isinstance(catalog, str):
            if not re.fullmatch(r"[\w.-]+", catalog):
                raise ValueError("give the catalog's name, or its properties such as {uri: ...}")
        elif any(is_credential(key) or holds_secret(value) for key, value in catalog.items()):
            raise ValueError(
                "a key or password here would be stored with the run; give it in .pyiceberg.yaml "
                "or in a variable such as PYICEBERG_CATALOG__DEFAULT__TOKEN"
            )
        return catalog

    def __str__(self) -> str:
        return self.table


class ReadOptions(BaseModel):
    """Which rows to read, and what a file does not say about itself."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    filter: dict[str, Any] | None = Field(
        default=None,
        description='Rows to keep, such as {year: 2026, region: [N, S], size: {">=": 10}}.',
    )
    format: str | None = Field(
        default=None,
        description=f"File format, where the name does not tell: {', '.join(FORMATS)}.",
    )
    encoding: str | None = Field(
        default=None, description="Character encoding of a text or statistical file."
    )
    delimiter: str | None = Field(
        default=None, description="Character between the cells of a text file, or 'tab'."
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="Decimal mark in numbers written as text."
    )
    thousands: Literal[",", ".", " ", "'"] | None = Field(
        default=None, description="Thousands separator in numbers written as text."
    )
    header_row: int | None = Field(
        default=None, ge=1, description="Row that holds the column names, counted from 1."
    )
    sheet: str | None = Field(
        default=None, description="Sheet of a workbook, by name or counted from 1."
    )
    na_values: tuple[str, ...] | dict[str, tuple[str, ...]] | None = Field(
        default=None,
        description="Further values that mean missing, such as -99; or a list by column.",
    )
    date_format: str | None = Field(
        default=None, description="How the dates that `filter` tests are written, such as %d.%m.%Y."
    )
    totals: Literal["check", "none"] | None = Field(
        default=None, description="Whether to check for rows of totals, or the source has none."
    )
    version: int | None = Field(
        default=None,
        ge=0,
        description="Version of a Delta table, or snapshot id of an Iceberg table.",
    )

    def codes(self, column: str) -> tuple[str, ...]:
        """Those that mean missing in this column."""
        codes = self.na_values or ()
        if not isinstance(codes, dict):
            return codes
        return tuple(
            code for name, own in codes.items() if fold(name) == fold(column) for code in own
        )

    @field_validator("filter")
    @classmethod
    def _is_a_filter(cls, tests: dict[str, Any] | None) -> dict[str, Any] | None:
        tests = tests and {name: _dates_as_text(test) for name, test in tests.items()}
        parse_filter(tests)
        return tests

    @field_validator("format")
    @classmethod
    def _is_a_format(cls, name: str | None) -> str | None:
        if name is None:
            return None
        for known, entry in FORMATS.items():
            if name.lower() in (known, *entry.endings):
                return known
        raise ValueError(f"{name!r} is not one of {', '.join(FORMATS)}")

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                codecs.lookup(name)
                "a".encode(name)
        except LookupError:
            raise ValueError(f"{name!r} is not an encoding such as utf-8 or cp1250") from None
        return name

    @field_validator("delimiter")
    @classmethod
    def _is_one_character(cls, text: str | None) -> str | None:
        if text in ("tab", "\\t"):
            return "\t"
        if text is not None and (len(text) != 1 or not text.isascii() or text in '"\r\n\0'):
            raise ValueError(f"give one character such as ';', or 'tab', not {text!r}")
        return text

    @field_validator("date_format")
    @classmethod
    def _spells_a_date(cls, spelling: str | None) -> str | None:
        if spelling is not None:
            day = datetime(2026, 1, 31, tzinfo=UTC)
            with suppress(ValueError, re.error):
                if datetime.strptime(day.strftime(spelling), spelling).date() == day.date():
                    return spelling
            raise ValueError("give the day, month and year as for strptime, such as %d.%m.%Y")
        return None

    @field_validator("totals", mode="before")
    @classmethod
    def _false_is_no_totals(cls, given: object) -> object:
        return "none" if given is False else given

    @field_validator("sheet", mode="before")
    @classmethod
    def _sheet_as_text(cls, sheet: object) -> object:
        return str(sheet) if isinstance(sheet, int) else sheet

    @field_validator("na_values", mode="before")
    @classmethod
    def _codes_as_text(cls, codes: object) -> object:
        if codes is None:
            return None
        if isinstance(codes, dict):
            return {str(name): cls._codes_as_text(own) for name, own in codes.items()}
        listed = codes if isinstance(codes, list | tuple) else [codes]
        if any(
            re.fullmatch(r"-?\d+(,-\d+|(,-?\d+){2,})", str(own)) and "-" in str(own)
            for own in listed
        ):
            raise ValueError("a comma does not make a list here; repeat the flag, or use brackets")
        return tuple(str(code) if type(code) in (int, float) else code for code in listed)

    @model_validator(mode="after")
    def _marks_differ(self) -> Self:
        if self.decimal is not None and self.decimal == self.thousands:
            raise ValueError("decimal and thousands must differ")
        return self


def _dates_as_text(value: Any) -> Any:
    """YAML reads 2026-01-31 as a date and JSON as text. Both must mean the same."""
    if isinstance(value, dict):
        return {key: _dates_as_text(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_dates_as_text(item) for item in value]
    if isinstance(value, datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value) if isinstance(value, date) else value
