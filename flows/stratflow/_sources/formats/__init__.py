"""The file formats. A new one is a module with `inspect` and `read`, and an entry in FORMATS."""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Protocol, cast

from stratflow._errors import ConfigError

if TYPE_CHECKING:
    from stratflow._sources.cells import Cells
    from stratflow._sources.request import Request
    from stratflow._sources.stored_file import Layout, Span, StoredFile


class Reader(Protocol):
    def inspect(self, file: "StoredFile", request: "Request") -> "Layout":
        """Raise unless the file has the wanted columns, reading as little as possible."""

    def read(self, file: "StoredFile", request: "Request", span: "Span | None") -> "Cells":
        """The wanted columns as they are stored. `span` is one that `inspect` gave, or None."""


@dataclass(frozen=True)
class Format:
    module: str
    endings: tuple[str, ...]
    signatures: tuple[bytes, ...] = ()  # first bytes, for a file whose ending does not tell
    options: tuple[str, ...] = ()  # beyond those that every source takes
    typed: bool = False  # `inspect` gives a schema
    extra: str | None = None

    @property
    def reader(self) -> Reader:
        try:
            return cast(Reader, import_module(f"{__name__}.{self.module}"))
        except ImportError as error:
            if self.extra is None:
                raise
            raise ConfigError(
                f"Reading this format needs {error.name}: pip install 'stratflow[{self.extra}]'"
            ) from None


def _statistical(endings: tuple[str, ...], signatures: tuple[bytes, ...]) -> Format:
    return Format("statistical", endings, signatures, ("encoding",), typed=True, extra="statfiles")


FORMATS = {
    "parquet": Format("parquet", ("parquet", "pq", "parq"), (b"PAR1",), typed=True),
    "feather": Format("feather", ("feather", "arrow", "ipc"), (b"ARROW1",), typed=True),
    "csv": Format(
        "delimited", ("csv", "tsv", "tab", "txt"), options=("encoding", "delimiter", "header_row")
    ),
    "excel": Format(
        "excel",
        ("xlsx", "xlsm", "xlsb", "xls", "ods"),
        (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"),
        options=("sheet", "header_row"),
        extra="excel",
    ),
    "sas": _statistical(("sas7bdat", "xpt"), (b"HEADER RECORD", bytes(12) + b"\xc2\xea")),
    "stata": _statistical(("dta",), (b"<stata_dta>",)),
    "spss": _statistical(("sav", "zsav"), (b"$FL2", b"$FL3")),
}
