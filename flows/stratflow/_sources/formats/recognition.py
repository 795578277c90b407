"""What a file really is. Its first bytes count for more than its name."""

import re

from stratflow._errors import DataError
from stratflow._sources.known_formats import FORMATS
from stratflow._sources.stored_file import StoredFile

_START_BYTES = 64  # enough for every signature
_NOT_TABLES = {
    rb"\s*<(!doctype html|html|table|meta|head)\b": "an HTML page",
    rb"\s*<\?xml": "XML",
    rb"%pdf-": "a PDF document",
    rb"sqlite format 3": "an SQLite database, which is read with `connection_env`",
    rb"orc[\x00-\x1f]": "ORC",
    rb"fea1": "Feather version 1, which Arrow has deprecated",
    rb"obj\x01": "Avro",
    rb"version https://git-lfs": "a Git LFS pointer",
}


def format_of(file: StoredFile) -> str:
    ending = file.ending()
    named = next((name for name, entry in FORMATS.items() if ending in entry.endings), None)
    with file.stream() as stream:
        start = stream.read(_START_BYTES)
    for name, entry in FORMATS.items():
        if start.startswith(entry.signatures):
            return name
    for pattern, what in _NOT_TABLES.items():
        if re.match(pattern, start.removeprefix(b"\xef\xbb\xbf"), re.IGNORECASE):
            raise DataError(f"{file.location} is really {what}. Save it as CSV or Parquet.")
    if named == "excel" and re.fullmatch(rb"[^\x00-\x08]+|\xff\xfe.*", start, re.DOTALL):
        raise DataError(f"{file.location} is really text, and no workbook. Set `format` to csv.")
    if named in (None, "csv") and start.startswith(b"\x1f\x8b"):
        raise DataError(f"{file.location} is really compressed with gzip. Add .gz to its name.")
    if named is None:
        raise DataError(
            f"Cannot tell the format of {file.location}. Set `format` to one of {', '.join(FORMATS)}, "
            "or use a glob such as *.csv to leave the file out."
        )
    return named
