"""Frames from files, object stores and databases, as Arrow tables of the columns asked for.

Importing this package loads neither Arrow nor a driver.
"""

from stratflow import _locations as locations
from stratflow._errors import ConfigError
from stratflow._secrets import redact
from stratflow._sources.interface import Columns, Part, Source
from stratflow._sources.settings import Connection, Database, ReadOptions

__all__ = [
    "Columns",
    "Connection",
    "Database",
    "Part",
    "ReadOptions",
    "Source",
    "non_numeric",
    "open_source",
]


def open_source(source: str | Database, options: ReadOptions, columns: Columns) -> Source:
    """Describe a file, folder, glob, URI or database to read. No file is opened yet."""
    from stratflow._sources.request import Request

    if isinstance(source, Database):
        from stratflow._sources.database import DatabaseSource

        return DatabaseSource(source, Request(columns, options))
    from stratflow._sources.files import FileSource
    from stratflow._sources.lakehouse.table import TableSource, kind_of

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
