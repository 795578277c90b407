"""Frames from files, object stores and databases, as Arrow tables of the columns asked for.

Importing this package loads neither Arrow nor a driver.
"""

from typing import TYPE_CHECKING

from stratflow import _locations as locations
from stratflow._errors import ConfigError, DataError
from stratflow._secrets import redact
from stratflow._sources.interface import Columns, Part, Source
from stratflow._sources.settings import CatalogTable, Database, ReadOptions

if TYPE_CHECKING:
    import pyarrow as pa

__all__ = [
    "CatalogTable",
    "Columns",
    "Database",
    "Part",
    "ReadOptions",
    "Source",
    "column_kinds",
    "joined_parts",
    "non_numeric",
    "open_source",
]


def open_source(
    source: str | Database | CatalogTable, options: ReadOptions, columns: Columns
) -> Source:
    """Describe a file, folder, glob, URI, database or catalog to read. No file is opened yet."""
    from stratflow._sources.request import Request

    if isinstance(source, Database):
        from stratflow._sources.database import DatabaseSource

        return DatabaseSource(source, Request(columns, options))
    from stratflow._sources.files import FileSource
    from stratflow._sources.lakehouse.table import TableSource, kind_of

    if isinstance(source, CatalogTable):
        return TableSource("iceberg", source, Request(columns, options))
    if locations.holds_secret(source):
        raise ConfigError(
            f"{redact(source)} has a key in it, which would be stored with the run. "
            "Give it in the environment, such as AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
        )
    if (kind := kind_of(source)) in ("delta", "iceberg"):
        return TableSource(kind, source, Request(columns, options))
    return FileSource(source, Request(columns, options))


def non_numeric(source: Source) -> list[str]:
    """Those of a source's keys that are not numbers: by their stored type, or else by their text."""
    from stratflow._sources.roles import looks_numeric

    typed = source.numeric_keys()
    if typed is None:
        table = next(source.parts()[0].batches())
        typed = {name: looks_numeric(table[name]) for name in table.column_names}
    return [name for name, is_numeric in typed.items() if not is_numeric]


def column_kinds(source: str | Database | CatalogTable, options: ReadOptions) -> dict[str, bool]:
    """Every column of a source, and whether it may hold numbers."""
    listed = open_source(source, options, Columns()).column_names()
    names = tuple(dict.fromkeys(filter(None, listed)))

    def is_numeric(name: str) -> bool:
        try:
            return not non_numeric(open_source(source, options, Columns(keys=(name,))))
        except DataError:  # picking it will say why
            return True

    try:
        texts = non_numeric(open_source(source, options, Columns(keys=names)))
    except DataError:
        return {name: is_numeric(name) for name in names}
    return {name: name not in texts for name in names}


def joined_parts(source: Source, most_rows: int) -> "pa.Table | None":
    """All its rows, or None as soon as they prove too many."""
    from stratflow._sources.roles import joined

    parts, tables = source.parts(), []
    for table in (table for part in parts for table in part.batches()):
        tables.append(table)
        if sum(map(len, tables)) > most_rows:
            return None
    return joined(tables)
