"""The file formats, and how each is recognised. `module` names its reader in `formats/`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Format:
    module: str
    endings: tuple[str, ...]
    signatures: tuple[bytes, ...] = ()  # first bytes, which count for more than the ending
    options: tuple[str, ...] = ()  # beyond those that every source takes
    typed: bool = False  # `inspect` gives a schema
    extra: str | None = None


def _statistical(endings: tuple[str, ...], signatures: tuple[bytes, ...]) -> Format:
    return Format("statistical", endings, signatures, ("encoding",), typed=True, extra="statfiles")


FORMATS = {
    "parquet": Format("parquet", ("parquet", "pq", "parq"), (b"PAR1\x15", b"PAR1\x00"), typed=True),
    "feather": Format(
        "feather", ("feather", "arrow", "arrows", "ipc"), (b"ARROW1", b"\xff" * 4), typed=True
    ),
    "csv": Format(
        "delimited", ("csv", "tsv", "tab", "txt"), options=("encoding", "delimiter", "header_row")
    ),
    "jsonl": Format("json_lines", ("jsonl", "ndjson", "json"), options=("encoding",)),
    "r": Format(
        "r_data", ("rds", "rda", "rdata"), (b"RDX2\n", b"RDX3\n"), ("encoding",), extra="r"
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
