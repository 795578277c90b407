"""Which of an Iceberg table's metadata files is current. Only its catalog knows for sure."""

import os
import re

from pyiceberg.catalog import load_catalog
from pyiceberg.exceptions import NoSuchNamespaceError, NoSuchTableError
from pyiceberg.table import StaticTable, Table
from pyiceberg.utils.config import Config

from stratflow import _locations as locations
from stratflow._errors import ConfigError, DataError
from stratflow._secrets import is_credential, remember
from stratflow._sources.notes import note
from stratflow._sources.settings import CatalogTable

_ENDING = ".metadata.json"
_NEWEST = 5  # files that are opened to see whether a newer table has taken the folder over
_ASK = "Give `source: {catalog, table}`, or the current metadata file as the source."


def current_table(source: str | CatalogTable) -> Table:
    if isinstance(source, CatalogTable):
        return _in_catalog(source)
    if locations.without_query(source).endswith(_ENDING):
        table = _loaded(source)
        if not _place(source).startswith(f"{_place(table.location())}/"):
            note(f"{source} describes the table at {table.location()}, whose rows are read.")
        return table
    table = _in_folder(source)
    if _place(table.location()) != _place(source):
        raise DataError(
            f"{source} is a copy of the Iceberg table at {table.location()}, and its metadata still "
            "points to the files there. Give that location as the source, or export the table."
        )
    return table


def _in_catalog(source: CatalogTable) -> Table:
    given = {"name": source.catalog} if isinstance(source.catalog, str) else dict(source.catalog)
    name = given.pop("name", "default")
    # pyiceberg reads its settings only once, but a worker may outlive them.
    known = Config().get_catalog_config
    # It takes an underscore in a variable's name for a hyphen.
    properties = _flat(known(name) or known(name.replace("_", "-")) or {}) | given
    if not properties:
        raise ConfigError(
            f"pyiceberg knows no catalog {name!r}. Describe it in .pyiceberg.yaml, or in variables "
            f"such as PYICEBERG_CATALOG__{name.upper().replace('-', '_')}__URI, on the Dask workers too."
        )
    for key, value in properties.items():
        if is_credential(key) or locations.holds_secret(value):
            remember(value)
    defaults = _storage_properties("s3://") | {"init_catalog_tables": "false"}  # we only read
    with load_catalog(name, **defaults | properties) as catalog:
        try:
            return catalog.load_table(source.table)
        except (NoSuchTableError, NoSuchNamespaceError):
            raise DataError(
                f"The catalog {name!r} has no table {source.table!r}. Give it as namespace.name."
            ) from None


def _flat(settings: object, prefix: str = "") -> dict[str, str]:
    if not isinstance(settings, dict):
        return {prefix.rstrip("."): str(settings)}
    return {k: v for key, own in settings.items() for k, v in _flat(own, f"{prefix}{key}.").items()}


def _in_folder(folder: str) -> Table:
    """The file that version-hint.text names, or else the one with the highest number."""
    found = dict(locations.files_under(locations.join(folder, f"metadata/*{_ENDING}")))
    highest = max(map(_number, found))
    hinted = _hinted(folder, list(found))
    chosen, *twins = hinted or [file for file in found if _number(file) == highest]
    if twins:  # a failed commit, or a table that was made anew
        raise DataError(f"{folder} has several metadata files with one number. {_ASK}")
    table = _loaded(chosen)
    ours = {_name(chosen), *(_name(own.metadata_file) for own in table.metadata.metadata_log)}
    others = sorted(
        (file for file in found if _name(file) not in ours), key=lambda f: found[f].mtime_ns or 0
    )
    for other in (_loaded(file).metadata for file in others[-_NEWEST:]):
        is_later = other.last_updated_ms >= table.metadata.last_updated_ms
        if is_later and other.table_uuid != table.metadata.table_uuid:
            raise DataError(
                f"{folder} holds a table that was dropped, and one made after it. {_ASK}"
            )
    if not hinted:
        note(
            f"{folder} has no version-hint.text, so {_name(chosen)} is taken as current. It may be "
            f"from a commit that failed. {_ASK}"
        )
    elif _number(chosen) < highest:
        note(
            f"{folder} has later metadata than {_name(chosen)}, which version-hint.text names. {_ASK}"
        )
    return table


def _hinted(folder: str, files: list[str]) -> list[str]:
    """The hint is a version's number, or the name of its file."""
    hint_file = locations.join(folder, "metadata/version-hint.text")
    if not locations.expand(hint_file):
        return []
    system, path = locations.filesystem(hint_file)
    with system.open_input_stream(path) as stream:
        hint = stream.read().decode().strip()
    named = [
        file
        for file in files
        if _name(file) in (hint, hint + _ENDING)
        or (hint.isdecimal() and _number(file) == int(hint))
    ]
    if not named:
        raise DataError(f"{hint_file} names {hint!r}, but there is no such metadata file. {_ASK}")
    return named


def _loaded(file: str) -> Table:
    return StaticTable.from_metadata(locations.without_query(file), _storage_properties(file))


def _storage_properties(location: str) -> dict[str, str]:
    settings = zip(("s3.endpoint", "s3.region"), locations.s3_service(location), strict=True)
    return {key: value for key, value in settings if value}


def _name(file: str) -> str:
    return locations.segments(file)[-1]


def _number(file: str) -> int:
    return int(re.sub(r"^v?(\d*).*", r"0\1", _name(file)))


def _place(location: str) -> str:
    """Without what different writers spell differently: s3a for s3, file: for a path, links."""
    path = re.sub(r"^file:/*", "/", locations.without_query(location))
    return "/".join(locations.segments(path)) if locations.is_uri(path) else os.path.realpath(path)
