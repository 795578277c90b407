"""JSON Lines, with an object on each line, or one JSON array of objects.

Arrow reads the lines a chunk at a time. Where it cannot, as when a column holds both numbers and
text, Python's parser reads that chunk, and names any line that is at fault.
"""

import io
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, starmap
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.json

from stratflow._errors import DataError
from stratflow._sources.cells import Cells, TextColumns, mixed, shown
from stratflow._sources.formats import encodings
from stratflow._sources.formats.text_chunks import chunks, count_lines, is_wide
from stratflow._sources.formats.text_layout import START_BYTES
from stratflow._sources.request import Request
from stratflow._sources.stored_file import Layout, RowRange, StoredFile

_TOP_LINES = 10_000  # which tell the columns and their types
_BLOCK_BYTES = 1 << 24  # Arrow needs each line to fit in one block
_TYPES = {bool: pa.bool_(), int: pa.int64(), float: pa.float64(), str: pa.string()}
_Record = dict[str, Any]


def _object(pairs: list[tuple[str, Any]]) -> _Record:
    """A name that is given twice holds both values, where Python would keep the last."""
    record: _Record = {}
    for name, value in pairs:
        record[name] = [record[name], value] if name in record else value
    return record


_DECODER = json.JSONDecoder(object_pairs_hook=_object)


def column_names(file: StoredFile, request: Request) -> list[str]:
    return list(next(_chunks(file, request)).kinds)


def inspect(file: StoredFile, request: Request) -> Layout:
    request.locate(column_names(file, request), file.location)
    return Layout()


def read(file: StoredFile, request: Request, span: RowRange | None) -> Iterator[Cells]:
    header: list[str] = []
    for chunk in _chunks(file, request):
        header = header or list(chunk.kinds)
        stored = {name: header[at] for name, at in request.locate(header, file.location).items()}
        columns, rows = chunk.columns(set(stored.values()))
        table = pa.table({name: columns[own] for name, own in stored.items()})
        cells = Cells(table, file.location, rows, texts=chunk.texts)
        if chunk.is_guessed:
            encodings.refuse_garbled(cells, request)
        yield cells


@dataclass(frozen=True)
class _Chunk:
    """Lines, or else the items of an array. The first has the number `first`."""

    where: str
    is_guessed: bool  # to be Windows-1252
    content: bytes = b""
    array: list[Any] | None = None
    first: int = 1

    @cached_property
    def lines(self) -> int:
        return count_lines(pa.py_buffer(self.content))

    @cached_property
    def items(self) -> dict[int, Any]:
        """By number, without blank lines. This is slow, and Arrow seldom needs it."""
        return dict(self._numbered())

    @cached_property
    def kinds(self) -> dict[str, set[type]]:
        """Of the top lines. Arrow's own guess would trip on other columns, and put times in UTC."""
        seen: dict[str, set[type]] = {}
        for number, item in islice(self._numbered(), _TOP_LINES):
            for name, value in self._record(number, item).items():
                seen.setdefault(name, set()).update(() if value is None else [type(value)])
        return seen

    def columns(self, names: set[str]) -> tuple[dict[str, Any], range | np.ndarray]:
        """And the number of each row."""
        types = {name: _type(self.kinds.get(name, set())) for name in names}
        if self.content and all(types.values()):
            with suppress(pa.ArrowInvalid):
                table = pa.json.read_json(
                    pa.BufferReader(self.content),
                    pa.json.ReadOptions(block_size=_BLOCK_BYTES),
                    pa.json.ParseOptions(pa.schema(types), unexpected_field_behavior="ignore"),
                )
                columns = {name: table[name] for name in names}
                if len(table) == self.lines:
                    return columns, range(self.first, self.first + self.lines)
                if len(table) == len(self.items):
                    return columns, np.fromiter(self.items, int)
        values: dict[str, list[Any]] = {name: [] for name in names}
        for record in starmap(self._record, self.items.items()):
            for name, own in values.items():
                own.append(record.get(name))
        columns = {name: self._column(name, own) for name, own in values.items()}
        return columns, np.fromiter(self.items, int)

    def texts(self, numbers: Sequence[int]) -> TextColumns:
        records = [self._record(number, self.items[number]) for number in numbers]
        return [(name, [shown(record.get(name)) for record in records]) for name in self.kinds]

    def _numbered(self) -> Iterator[tuple[int, Any]]:
        if self.array is not None:
            return enumerate(self.array, self.first)
        lines = enumerate(io.TextIOWrapper(io.BytesIO(self.content), "utf-8"), self.first)
        return ((number, line.rstrip()) for number, line in lines if line.strip())

    def _record(self, number: int, item: Any) -> _Record:
        fault = "it is no object"
        if self.array is None:
            try:
                item = _DECODER.decode(item)
            except json.JSONDecodeError as error:
                fault = f"{error.msg.removesuffix(' at').lower()} at character {error.colno}"
        if isinstance(item, dict):
            return item
        raise DataError(
            f"{self.where}, {'line' if self.array is None else 'item'} {number}: {fault}. "
            "Correct it. The file must have one JSON object on each line, or one array of them."
        )

    def _column(self, name: str, values: list[Any]) -> pa.Array:
        for row, value in zip(self.items, values, strict=True):
            if isinstance(value, dict | list):
                raise DataError(
                    f"{self.where}, row {row}: {name!r} holds several values. Export one object for "
                    "each unit, as pandas does with orient='records'."
                )
        if {int, float} & set(map(type, values)):  # among numbers, true is a word and not 1
            values = [shown(v) if type(v) is bool or _is_too_long(v) else v for v in values]
        return mixed(
            [pa.array([v if type(v) is k else None for v in values], t) for k, t in _TYPES.items()]
        )


def _is_too_long(value: object) -> bool:
    return isinstance(value, int) and value.bit_length() >= pa.int64().bit_width


def _type(kinds: set[type]) -> pa.DataType | None:
    if kinds == {int, float}:
        return pa.float64()
    return None if len(kinds) > 1 else _TYPES.get(next(iter(kinds), str))


def _chunks(file: StoredFile, request: Request) -> Iterator[_Chunk]:
    where, stated = file.location, request.options.encoding
    with file.stream() as stream:
        encoding, start = encodings.decode_start(stream.read(START_BYTES), stated, where)
    contents = _in_utf8(file, encoding, stated)
    if re.match(r"\s*\[", start):
        pieces, guesses = zip(*contents, strict=True)
        try:
            items = _DECODER.decode(b"".join(pieces).decode())
        except json.JSONDecodeError as error:
            raise DataError(
                f"{where}, line {error.lineno}, character {error.colno} is not valid JSON "
                f"({error.msg.removesuffix(' at')}). Correct it, or export the file again."
            ) from None
        yield _Chunk(where, any(guesses), array=items)
        return
    first = 1
    for content, is_guessed in contents:
        yield (chunk := _Chunk(where, is_guessed, content, first=first))
        first += chunk.lines


def _in_utf8(file: StoredFile, encoding: str, stated: str | None) -> Iterator[tuple[bytes, bool]]:
    """Each chunk, and whether it was guessed to be Windows-1252."""
    was_ascii, source = True, "utf-8" if is_wide(encoding) else encoding
    try:
        for buffer, _ in chunks(file, encoding):
            content = bytes(buffer)
            if source == "utf-8" and content.isascii():
                yield content, False
                continue
            try:
                text = content.decode(source)
            except UnicodeError:
                if stated or encoding != "utf-8" or not was_ascii:
                    raise
                encodings.refuse_mixture(content, file.location)  # the first accent came late
                text = content.decode(source := encodings.FALLBACK)
            was_ascii = False
            yield text.removeprefix("\ufeff").encode(), source == encodings.FALLBACK and not stated
    except UnicodeError:
        raise encodings.undecodable(file.location, encoding) from None
