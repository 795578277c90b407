"""What calamine does not say about a workbook's file."""

import io
import re
import zipfile
from functools import reduce
from string import ascii_uppercase
from xml.etree.ElementTree import fromstring

_INDEX = ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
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


def _member(archive: zipfile.ZipFile, sheet: str) -> str | None:
    """The part of an .xlsx that holds this sheet."""
    if not set(_INDEX) <= set(archive.namelist()):
        return None
    book, links = (fromstring(archive.read(name)) for name in _INDEX)
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for listed in book.iterfind(".//{*}sheet"):
        if listed.get("name") == sheet:
            target = next((targets.get(v, "") for k, v in listed.items() if k.endswith("}id")), "")
            return target[1:] if target.startswith("/") else f"xl/{target}"
    return None


def formulas_without_values(content: bytes, sheet: str) -> set[tuple[int, int]]:
    """Their rows and columns from 0, in a sheet of an .xlsx. A program that writes one leaves them."""
    if not content.startswith(b"PK"):
        return set()
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        member = _member(archive, sheet)
        cells = (
            _UNCALCULATED.findall(archive.read(member))
            if member and member in archive.namelist()
            else []
        )
    return {
        (
            int(row) - 1,
            reduce(lambda n, c: len(ascii_uppercase) * n + c - ord("A") + 1, letters, 0) - 1,
        )
        for letters, row in cells
    }
