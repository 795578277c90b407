"""Delta Lake, through deltalake."""

from collections.abc import Collection, Iterator, Sequence
from urllib.parse import unquote

import pyarrow as pa
from deltalake import DeltaTable
from pyarrow import fs

from stratflow import _locations as locations
from stratflow._errors import DataError
from stratflow._sources.lakehouse.table import DataFile

_HARMLESS = {"timestampNtz", "v2Checkpoint", "vacuumProtocolCheck"}


class Version:
    def __init__(self, location: str, version: int | None) -> None:
        self._table = table = DeltaTable(location, version=version)
        features = set(table.protocol().reader_features or ()) - _HARMLESS
        if table.metadata().configuration.get("delta.columnMapping.mode", "none") != "none":
            features.add("columnMapping")
        if features:
            raise DataError(
                f"{location} is a Delta table with {' and '.join(sorted(features))}, which cannot be "
                "honoured here. Export it to Parquet, or read it with a database query."
            )
        system, path = locations.filesystem(location)
        self._dataset = table.to_pyarrow_dataset(filesystem=fs.SubTreeFileSystem(path, system))
        self.schema, self.version = self._dataset.schema, table.version()
        self.identity = f"{table.metadata().id} {self.version}"

    def files(self) -> list[DataFile]:
        added = pa.table(self._table.get_add_actions(flatten=True)).to_pylist()
        known = {path: row for row in added for path in (unquote(row["path"]), row["path"])}
        files = []
        for fragment in self._dataset.get_fragments():
            row = known.get(fragment.path, {})
            ranges = {
                name: tuple(
                    row.get(f"partition.{name}", row.get(f"{end}.{name}")) for end in ("min", "max")
                )
                for name in self.schema.names
            }
            files.append(
                DataFile(fragment.path, row.get("num_records") or fragment.count_rows(), ranges)
            )
        return files

    def batches(self, paths: Collection[str], columns: Sequence[str]) -> Iterator[pa.RecordBatch]:
        for fragment in sorted(self._dataset.get_fragments(), key=lambda own: own.path):
            if fragment.path in paths:
                yield from fragment.to_batches(
                    self.schema, columns=list(columns), batch_readahead=1
                )
