"""The character encoding of a text file."""

import codecs
import re

import pyarrow as pa
import pyarrow.compute as pc

from stratflow._errors import DataError
from stratflow._sources.cells import Cells, alternatives
from stratflow._sources.request import Request

FALLBACK = "cp1252"
# Western words seldom have accented letters in a run, or a symbol among their letters. Other
# code pages, read as the fallback, are full of both.
_SYMBOL = "[¨£¥¹³±¼½¾¢¤¦§¬¯¶¸÷†‡‰ƒˆ˜]"
_NOT_WESTERN = rf"[^\x00-\x7f]{{4}}|\pL{_SYMBOL}\pL|{_SYMBOL}[^\x00-\x7f]|[^\x00-\x7f]{_SYMBOL}"

_START = 200  # bytes, whose zeros give UTF-16 away
_SIGNATURE = 32  # characters, among which nearly every binary format has a zero
_MANY_ZEROS = 0.25  # of the bytes. Western text in UTF-16 has half

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def decode_start(start: bytes, stated: str | None, where: str) -> tuple[str, str]:
    """The encoding, and the text of a file's first bytes, which may end inside a character."""
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    if stated is not None:
        stated = codecs.lookup(stated).name
        if marked and not stated.startswith(marked):
            raise DataError(f"{where} is marked as {marked}, not {stated}. Remove `encoding`.")
    known = marked or stated or _unmarked_utf16(start)
    candidates = [known] if known else ["utf-8", FALLBACK]
    for encoding in candidates:
        try:
            text = codecs.getincrementaldecoder(encoding)().decode(start)
        except UnicodeError:
            continue
        if "\0" in text[:_SIGNATURE] or text.count("\0") > _MANY_ZEROS * len(text):
            raise DataError(f"{where} is damaged or is not text. Set `format` or `encoding`.")
        if encoding == FALLBACK and not known:
            refuse_mixture(start, where)
        return encoding, text.removeprefix("\ufeff")
    raise undecodable(where, " or ".join(candidates))


def refuse_mixture(start: bytes, where: str) -> None:
    """Where only some of the accented letters are UTF-8, the fallback would garble those."""
    if re.search(rb"\xc3[\x80-\xbf]", start):
        raise DataError(
            f"{where} mixes UTF-8 with another encoding, or is cut short. Save it again as UTF-8."
        )


def refuse_garbled(cells: Cells, request: Request) -> None:
    """For text that was only guessed to be in the fallback."""
    for name in set(cells.table.column_names) - request.numeric_names:
        for text in alternatives(cells.table[name]):
            if text.type == pa.string():
                garbled = pc.match_substring_regex(text, _NOT_WESTERN)
                cells.refuse(name, text, garbled, "is not Windows-1252. Set `encoding`.")


def undecodable(where: str, encoding: str) -> DataError:
    return DataError(
        f"{where} is not {encoding} text, or is cut short. Set `encoding`, or export it again."
    )


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[:_START:2].count(0), start[1:_START:2].count(0)
    if max(even, odd) > _MANY_ZEROS * len(start[:_START]) > min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
