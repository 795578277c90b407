"""Apache Iceberg, through pyiceberg."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import pyarrow as pa
from pyiceberg.conversions import from_bytes
from pyiceberg.expressions import AlwaysTrue
from pyiceberg.io.pyarrow import ArrowScan
from pyiceberg.types import PrimitiveType

from stratflow._sources.lakehouse.iceberg_metadata import current_table
from stratflow._sources.lakehouse.table import DataFile
from stratflow._sources.settings import CatalogTable

# Their bounds read as the values that a filter compares.
_COMPARABLE = ("int", "long", "float", "double", "string")


class Version:
    def __init__(self, location: str | CatalogTable, version: int | None) -> None:
        self._table = table = current_table(location)
        is_current = version in (None, table.metadata.current_snapshot_id)
        self._scan = table.scan(snapshot_id=None if is_current else version)
        self._schema = self._scan.projection()
        self.schema = self._schema.as_arrow()
        self.version = table.metadata.current_snapshot_id if is_current else version
        self.identity = f"{table.metadata.table_uuid} {self.version} {self._schema.schema_id}"

    def files(self) -> list[DataFile]:
        files = (task.file for task in self._scan.plan_files())
        return [DataFile(file.file_path, file.record_count, self._ranges(file)) for file in files]

    def _ranges(self, file: Any) -> dict[str, tuple[Any, Any]]:
        bounds = file.lower_bounds or {}, file.upper_bounds or {}
        return {
            field.name: tuple(from_bytes(field.field_type, own[field.field_id]) for own in bounds)
            for field in self._schema.fields
            if isinstance(field.field_type, PrimitiveType)
            and str(field.field_type) in _COMPARABLE
            and all(field.field_id in own for own in bounds)
        }

    def batches(self, paths: Collection[str], columns: Sequence[str]) -> Iterator[pa.RecordBatch]:
        table, wanted = self._table, self._schema.select(*columns)
        for task in sorted(self._scan.plan_files(), key=lambda task: task.file.file_path):
            if task.file.file_path in paths:
                for batch in ArrowScan(
                    table.metadata, table.io, wanted, AlwaysTrue()
                ).to_record_batches([task]):
                    yield batch.select(list(columns)).cast(
                        pa.schema({n: self.schema.field(n).type for n in columns})
                    )
