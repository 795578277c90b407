"""What calamine does not say about a workbook's file."""

import io
import re
import zipfile
from functools import reduce

_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def is_encrypted(content: bytes) -> bool:
    return content.startswith(b"\xd0\xcf") and "EncryptedPackage".encode("utf-16-le") in content


def repacked(content: bytes) -> io.BytesIO:
    """calamine refuses an archive whose two records of a member's time differ, and Excel does not."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as given, zipfile.ZipFile(copy, "w") as new:
        for name in given.namelist():
            new.writestr(name, given.read(name))
    return io.BytesIO(copy.getvalue())


def formulas_without_values(content: bytes) -> set[tuple[int, int]]:
    """Their rows and columns from 0, in any sheet of an .xlsx. A program that writes one leaves them."""
    if not content.startswith(b"PK"):
        return set()
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        sheets = [name for name in archive.namelist() if re.match(r"xl/worksheets/[^/]*xml$", name)]
        cells = [cell for name in sheets for cell in _UNCALCULATED.findall(archive.read(name))]
    return {
        (int(row) - 1, reduce(lambda n, c: 26 * n + c - 64, letters, 0) - 1)
        for letters, row in cells
    }
