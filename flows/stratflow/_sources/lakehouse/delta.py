"""Delta Lake, through deltalake, which decides what can be read.

Its Arrow engine reads file by file, so that parts can share the files and skip some. What that
engine declines, such as deletion vectors and column mapping, goes to its scan of the whole table.
"""

from collections.abc import Collection, Iterator, Sequence
from urllib.parse import unquote

import pyarrow as pa
from deltalake import DeltaTable
from deltalake.exceptions import DeltaProtocolError
from pyarrow import fs

from stratflow import _locations as locations
from stratflow._sources.cells import MOST_ROWS_AT_ONCE, without_views
from stratflow._sources.lakehouse.table import DataFile


class Version:
    def __init__(self, location: str, version: int | None) -> None:
        self._table = table = DeltaTable(
            locations.without_query(location), version, _storage_options(location)
        )
        self.schema, self.version = pa.schema(table.schema().to_arrow()), table.version()
        self.identity = f"{table.metadata().id} {self.version}"
        system, path = locations.filesystem(location)
        try:
            self._dataset = table.to_pyarrow_dataset(filesystem=fs.SubTreeFileSystem(path, system))
        except DeltaProtocolError:
            self._dataset = None

    def files(self) -> list[DataFile]:
        if self._dataset is None:
            return [DataFile("", self._most_rows(), {})]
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
        if self._dataset is None:
            yield from self._scanned(columns)
            return
        for fragment in sorted(self._dataset.get_fragments(), key=lambda own: own.path):
            if fragment.path in paths:
                yield from fragment.to_batches(
                    self.schema, columns=list(columns), batch_readahead=1
                )

    def _scanned(self, columns: Sequence[str]) -> Iterator[pa.RecordBatch]:
        """A scan has no order. A part that is not copied once may be read twice, so it is given one."""
        reader = pa.RecordBatchReader.from_stream(self._table.scan(list(columns)))
        if self._most_rows() > MOST_ROWS_AT_ONCE:
            yield from reader
            return
        stored = pa.schema(self.schema.field(name).with_nullable(True) for name in columns)
        table = without_views(reader.read_all()).cast(stored)
        plain = [(own.name, "ascending") for own in stored if not pa.types.is_nested(own.type)]
        yield from (table.sort_by(plain) if plain else table).to_batches()

    def _most_rows(self) -> int:
        """Deleted rows may be among them."""
        counts = pa.table(self._table.get_add_actions(flatten=True))["num_records"].to_pylist()
        if None in counts:
            return sum(batch.num_rows for batch in self._table.scan(self.schema.names[:1]))
        return sum(counts)


def _storage_options(location: str) -> dict[str, str]:
    endpoint, region = locations.s3_service(location)
    options = {"AWS_REGION": region} if region else {}
    if endpoint:
        options |= dict.fromkeys(("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"), endpoint)
        options["AWS_ALLOW_HTTP"] = str(endpoint.startswith("http://")).lower()
    return options
