"""One version of a table as a source. Each kind has a module with a class `Version`, a `Snapshot`."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any, NamedTuple, Protocol

import pyarrow as pa

from stratflow import _locations as locations
from stratflow._errors import DataError, StratflowError, TransientError, missing_extra
from stratflow._secrets import redacted_errors
from stratflow._sources.cells import PART_ROWS, Cells, in_batches
from stratflow._sources.filtering import filtered, may_match
from stratflow._sources.interface import Part
from stratflow._sources.request import Request
from stratflow._sources.roles import conform, is_numeric, result_schema
from stratflow._sources.settings import CatalogTable
from stratflow._sources.totals import Totals

_TERMINAL_CODE = re.compile(r"\x1b\[[\d;]*m|↳")  # deltalake colours its errors


class DataFile(NamedTuple):
    """`ranges` has the least and greatest value of the columns for which the table knows them."""

    path: str
    rows: int
    ranges: Mapping[str, tuple[Any, Any]]


class Snapshot(Protocol):
    """`version` opens it again, and `identity` also tells it from that of another table."""

    schema: pa.Schema
    version: int | None
    identity: str

    def files(self) -> list[DataFile]: ...

    def batches(
        self, paths: Collection[str], columns: Sequence[str]
    ) -> Iterator[pa.RecordBatch]: ...


def kind_of(location: str) -> str | None:
    """delta, iceberg or hudi, if the location is the root of such a table."""
    if locations.without_query(location).endswith(".metadata.json"):
        return "iceberg"
    marks = {"delta": "_delta_log", "hudi": ".hoodie", "iceberg": "metadata/*.metadata.json"}
    if not locations.is_folder(location):
        return None
    return next(
        (k for k, mark in marks.items() if locations.expand(locations.join(location, mark))), None
    )


def refuse_files_of_a_table(files: Sequence[str]) -> None:
    for folder in dict.fromkeys(
        at for file in (files[0], files[-1]) for at in locations.parents(file)
    ):
        if kind := kind_of(folder):
            remedy = "Export it to Parquet" if kind == "hudi" else "Give that folder as the source"
            raise DataError(
                f"{folder} is a {kind.capitalize()} table, whose files also hold deleted rows. {remedy}."
            )


@contextmanager
def _opened(kind: str, location: str | CatalogTable, version: int | None) -> Iterator[Snapshot]:
    def explain(error: Exception) -> StratflowError | None:
        if isinstance(error, ImportError):
            return missing_extra(f"Reading this table needs {error.name}", kind)
        if isinstance(error, MemoryError):
            return None
        said = " ".join(_TERMINAL_CODE.sub("", str(error)).split()).rstrip(".")
        if locations.may_pass(error, str(location)):
            return TransientError(f"Cannot reach {location}: {said}")
        return DataError(
            f"Cannot read the {kind.capitalize()} table {location}: {said}. Check `version` "
            "and that you may read it, or export it to "
            "Parquet."
        )

    with redacted_errors(explain):
        yield import_module(f"{__package__}.{kind}").Version(location, version)


@dataclass(frozen=True)
class TableSource:
    kind: str
    location: str | CatalogTable
    request: Request

    def __post_init__(self) -> None:
        self.request.refuse_options_except(
            ("version", "date_format"), f"a {self.kind.capitalize()} table"
        )

    def fingerprint(self) -> str:
        with self._snapshot() as snapshot:
            return snapshot.identity

    def column_names(self) -> list[str]:
        with self._snapshot() as snapshot:
            return list(snapshot.schema.names)

    def check(self) -> None:
        self.parts()

    def numeric_keys(self) -> dict[str, bool]:
        with self._snapshot() as snapshot:
            fields = self._fields(snapshot)
        return {name: is_numeric(fields[name].type) for name in self.request.columns.keys}

    def parts(self) -> list[Part]:
        """Files whose ranges rule out the filter are left out."""
        with self._snapshot() as snapshot:
            fields, files = self._fields(snapshot), snapshot.files()
        runs: list[list[DataFile]] = [[]]
        rows = 0
        for file in sorted(files, key=lambda file: file.path):
            ranges = (
                (test, file.ranges.get(fields[test.column].name))
                for test in self.request.conditions
            )
            if all(may_match(test, *known) for test, known in ranges if known):
                if rows >= PART_ROWS:
                    runs, rows = [*runs, []], 0
                runs[-1].append(file)
                rows += file.rows
        return [
            TablePart(
                self,
                snapshot.version,
                fields,
                {file.path for file in run},
                sum(f.rows for f in run),
            )
            for run in runs
        ]

    def _snapshot(self) -> AbstractContextManager[Snapshot]:
        return _opened(self.kind, self.location, self.request.options.version)

    def _fields(self, snapshot: Snapshot) -> dict[str, pa.Field]:
        positions = self.request.locate(snapshot.schema.names, str(self.location))
        return {name: snapshot.schema.field(at) for name, at in positions.items()}


@dataclass(frozen=True)
class TablePart:
    source: TableSource
    version: int | None
    fields: Mapping[str, pa.Field]
    paths: Collection[str]
    rows: int

    @property
    def estimated_rows(self) -> int:
        return self.rows

    @cached_property
    def _schema(self) -> pa.Schema:
        stored = pa.schema((name, field.type) for name, field in self.fields.items())
        return result_schema(self.source.request, [stored])

    def read(self) -> pa.Table:
        return pa.concat_tables(self.batches())

    def batches(self) -> Iterator[pa.Table]:
        source, request = self.source, self.source.request
        stored = pa.schema({field.name: field.type for field in self.fields.values()})
        totals = Totals(request)
        with _opened(source.kind, source.location, self.version) as snapshot:
            for table, rows in in_batches(snapshot.batches(self.paths, stored.names), stored):
                columns = {name: table[field.name] for name, field in self.fields.items()}
                every = Cells(pa.table(columns), str(source.location), rows)
                cells = filtered(every, request.conditions, request.options)
                converted = conform(cells, request, self._schema)
                totals.add(every, cells, converted)
                yield converted
        totals.check()
