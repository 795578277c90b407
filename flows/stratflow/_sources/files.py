"""A file, folder or glob as a source: which files, and how they are shared among parts."""

import hashlib
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TypeVar

import pyarrow as pa

from stratflow import _locations as locations
from stratflow._errors import DataError, StratflowError, TransientError
from stratflow._secrets import redacted_errors
from stratflow._sources.cells import PART_ROWS, Cells, plain_type
from stratflow._sources.filtering import filtered
from stratflow._sources.formats import reader_of
from stratflow._sources.formats.recognition import format_of
from stratflow._sources.interface import Part
from stratflow._sources.known_formats import FORMATS
from stratflow._sources.lakehouse.table import refuse_files_of_a_table
from stratflow._sources.names import fold
from stratflow._sources.request import Request
from stratflow._sources.roles import conform, is_numeric, result_schema
from stratflow._sources.stored_file import Layout, RowRange, StoredFile
from stratflow._sources.totals import Totals

_BYTES_A_ROW = 32  # to size the parts of files that do not say how many rows they have
_REQUESTS_AT_ONCE = 16  # to an object store, where the time goes in round trips
_DAMAGE = (
    pa.ArrowException,
    EOFError,
    UnicodeError,
    lzma.LZMAError,
    zipfile.BadZipFile,
    zlib.error,
)

T = TypeVar("T")


@dataclass(frozen=True)
class Piece:
    file: StoredFile
    format: str
    span: RowRange | None

    @property
    def estimated_rows(self) -> int:
        return len(self.span.rows) if self.span else self.file.size // _BYTES_A_ROW


@dataclass(frozen=True)
class FilePart:
    pieces: tuple[Piece, ...]
    request: Request
    schema: pa.Schema

    @property
    def rows(self) -> int | None:
        counts = [len(piece.span.rows) for piece in self.pieces if piece.span]
        return sum(counts) if len(counts) == len(self.pieces) else None

    @property
    def estimated_rows(self) -> int:
        return sum(piece.estimated_rows for piece in self.pieces)

    def read(self) -> pa.Table:
        return pa.concat_tables(self.batches())

    def batches(self) -> Iterator[pa.Table]:
        if not self.pieces:
            yield self.schema.empty_table()
        for piece in self.pieces:
            with _reading(piece.file):
                try:
                    yield from self._batches(piece)
                except Exception:
                    _require_unchanged(piece.file)
                    raise
                _require_unchanged(piece.file)

    def _batches(self, piece: Piece) -> Iterator[pa.Table]:
        file, request = piece.file, _for_file(self.request, piece.file)
        totals = Totals(request)
        for stored in reader_of(FORMATS[piece.format]).read(file, request, piece.span):
            every = _with_partitions(stored, file.partitions(), request)
            cells = filtered(every, request.conditions, request.options)
            table = conform(cells, request, self.schema)
            totals.add(every, cells, table)
            yield table
        totals.check()


def _require_unchanged(file: StoredFile) -> None:
    if not file.is_unchanged():
        raise TransientError(
            f"{file.location} changed or is gone since it was listed. Run again when it is written, "
            "and check that every worker sees the same path."
        )


@dataclass(frozen=True)
class FileSource:
    location: str
    request: Request

    def fingerprint(self) -> str:
        versions = self._each(_version, self._files())
        return hashlib.sha256(repr(versions).encode()).hexdigest()

    def column_names(self) -> list[str]:
        file = self._files()[0]
        with _reading(file):
            reader = reader_of(FORMATS[self._format(file)])
            return [*reader.column_names(file, _for_file(self.request, file)), *file.partitions()]

    def check(self) -> None:
        self._each(lambda file: self._inspect(file, thorough=True), self._files())

    def numeric_keys(self) -> dict[str, bool] | None:
        schema, keys = (
            self._inspect(self._files()[0], thorough=False)[1].schema,
            self.request.columns.keys,
        )
        if schema is None or not set(keys) <= set(schema.names):
            return None
        return {name: is_numeric(schema.field(name).type) for name in keys}

    def parts(self) -> list[Part]:
        files = self._files()
        inspected = self._each(lambda file: self._inspect(file, thorough=False), files)
        schema = result_schema(self.request, [layout.schema for _, layout in inspected])
        pieces = [
            Piece(file, format_name, span)
            for file, (format_name, layout) in zip(files, inspected, strict=True)
            for span in ([None] if layout.spans is None else layout.spans)
        ]
        return [FilePart(tuple(run), self.request, schema) for run in _runs(pieces)]

    def _files(self) -> list[StoredFile]:
        """The files, without those in partitions that the filter rules out."""
        files = [StoredFile.of(*found) for found in locations.files_under(self.location)]
        if not files:
            raise DataError(f"There is no file at {self.location}. Check the path.")
        if files[0].location != self.location:
            refuse_files_of_a_table([file.location for file in files])
            # Spark writes an empty file for each of its partitions that has no rows.
            files = [
                f for f in files if f.size or not f.location.rpartition("/")[2].startswith("part-")
            ] or files
        # With none left, one file still tells whether the columns exist, and their types.
        return [file for file in files if self._may_hold_rows(file)] or files[:1]

    def _may_hold_rows(self, file: StoredFile) -> bool:
        partitions = file.partitions(outside=self.location)
        tests = [t for t in self.request.conditions if fold(t.column) in map(fold, partitions)]
        if not tests:
            return True
        one_row = Cells(pa.table({"": [None]}), file.location)
        cells = _with_partitions(one_row, partitions, self.request)
        return bool(filtered(cells, tests, self.request.options).table.num_rows)

    def _format(self, file: StoredFile) -> str:
        if file.size == 0:
            raise DataError(f"{file.location} is empty. Export or copy it again.")
        name = self.request.options.format or format_of(file)
        accepted = ("format", "date_format", *FORMATS[name].options)
        self.request.refuse_options_except(accepted, f"{name} ({file.location})")
        return name

    def _inspect(self, file: StoredFile, *, thorough: bool) -> tuple[str, Layout]:
        request = _for_file(self.request, file)
        with _reading(file):
            name = self._format(file)
            entry = FORMATS[name]
            layout = (
                reader_of(entry).inspect(file, request) if thorough or entry.typed else Layout()
            )
            if layout.schema is not None:
                types = [f.type for f in layout.schema if f.name in request.numeric_names]
                if pa.string() not in map(plain_type, types):
                    request.refuse_number_marks(file.location)
            return name, layout

    def _each(self, job: Callable[[StoredFile], T], files: Sequence[StoredFile]) -> list[T]:
        if len(files) == 1 or not locations.is_uri(self.location):
            return [job(file) for file in files]
        with ThreadPoolExecutor(max_workers=_REQUESTS_AT_ONCE) as pool:
            return list(pool.map(job, files))


def _version(file: StoredFile) -> tuple[object, ...]:
    """Size and modification time can survive a rewrite; an ETag or a change time cannot."""
    system, path = locations.filesystem(file.location)
    with locations.storage_errors(file.location):
        if system.type_name == "local":
            return file.location, file.size, file.modified, os.stat(path).st_ctime_ns
        with system.open_input_file(path) as opened:
            return file.location, file.size, opened.metadata().get("ETag", file.modified)


def _for_file(request: Request, file: StoredFile) -> Request:
    return replace(request, partition_keys=tuple(file.partitions()))


def _with_partitions(cells: Cells, partitions: dict[str, str | None], request: Request) -> Cells:
    table, values = cells.table, {fold(key): value for key, value in partitions.items()}
    if not table.num_columns:  # it would have no rows either
        table = pa.table({"": pa.nulls(len(cells.row_numbers))})
    for name in request.names:
        if name not in table.column_names and fold(name) in values:
            value = pa.scalar(values[fold(name)], pa.string())
            table = table.append_column(name, pa.repeat(value, table.num_rows))
    return replace(cells, table=table)


def _runs(pieces: list[Piece]) -> list[list[Piece]]:
    """Consecutive pieces in runs of PART_ROWS rows or a little more, adjacent spans joined."""
    runs: list[list[Piece]] = [[]]
    rows = 0
    for piece in pieces:
        if rows >= PART_ROWS:
            runs.append([])
            rows = 0
        run, span = runs[-1], piece.span
        rows += piece.estimated_rows
        before = run[-1].span if run and run[-1].file == piece.file else None
        if span and before and before.groups.stop == span.groups.start:
            groups = range(before.groups.start, span.groups.stop)
            run[-1] = replace(
                piece, span=RowRange(groups, range(before.rows.start, span.rows.stop))
            )
        else:
            run.append(piece)
    return runs


@contextmanager
def _reading(file: StoredFile) -> Iterator[None]:
    def explain(error: Exception) -> StratflowError | None:
        if isinstance(error, _DAMAGE) and not isinstance(error, MemoryError):
            return file.damaged(error)
        return None

    with redacted_errors(explain), locations.storage_errors(file.location):
        yield
