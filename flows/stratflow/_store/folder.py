"""The output folder, local or in an object store. A file in it is whole or absent."""

import errno
import hashlib
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import fs

from stratflow import _locations as locations
from stratflow._errors import StoreError, StratflowError
from stratflow._secrets import redacted_errors


def slug(name: str) -> str:
    """A file name for any frame name. The hash keeps apart names that differ in case or symbols."""
    readable = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:40]
    digest = hashlib.sha256(name.encode(errors="surrogatepass")).hexdigest()
    return f"{readable or 'frame'}-{digest[:12]}"


def parquet_bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink)
    return bytes(sink.getvalue())


@dataclass(frozen=True)
class Folder:
    """Paths are relative to `location`, with forward slashes."""

    location: str

    def exists(self, path: str) -> bool:
        with self._errors("read", path):
            system, at = self._at(path)
            return bool(system.get_file_info(at).type != fs.FileType.NotFound)

    def size(self, path: str) -> int:
        """0 where there is no such file."""
        with self._errors("read", path):
            system, at = self._at(path)
            return int(system.get_file_info(at).size or 0)

    def rows(self, path: str) -> int:
        """Of a Parquet file, by its footer."""
        with self._errors("read", path):
            system, at = self._at(path)
            with system.open_input_file(at) as file:
                return int(pq.read_metadata(file).num_rows)

    def names(self, path: str) -> list[str]:
        """What a folder holds, sorted, without files that are still being written."""
        with self._errors("read", path):
            system, at = self._at(path)
            found = system.get_file_info(fs.FileSelector(at, allow_not_found=True))
        return sorted(info.base_name for info in found if not info.base_name.startswith("."))

    def read(self, path: str) -> bytes | None:
        with self._errors("read", path), suppress(FileNotFoundError):
            system, at = self._at(path)
            with system.open_input_file(at) as file:
                return bytes(file.read())
        return None

    def read_table(self, path: str, columns: list[str] | None = None) -> pa.Table:
        with self._errors("read", path):
            system, at = self._at(path)
            with system.open_input_file(at) as file:
                return pq.ParquetFile(file).read(columns)

    def write(self, path: str, content: bytes, is_cache: bool = False) -> None:
        """A cache is not waited for on its way to the disk, so a power cut may damage it."""
        with self._errors("write", path):
            system, at = self._at(path)
            if system.type_name == "local":
                with self._renamed_into(Path(at), Path(at).parent) as staged:
                    (Path.write_bytes if is_cache else _write_durably)(staged, content)
            else:  # an object appears only when its upload is complete
                if system.type_name not in ("s3", "gcs"):
                    system.create_dir(at.rpartition("/")[0])
                with system.open_output_stream(at, compression=None) as stream:
                    stream.write(content)

    def write_folder(self, path: str, files: Mapping[str, bytes]) -> None:
        """Locally the folder appears at once. In an object store the files appear in their order."""
        system, at = self._at(path)
        if system.type_name != "local":
            for name, content in files.items():
                self.write(f"{path}/{name}", content)
            return
        with (
            self._errors("write", path),
            self._renamed_into(Path(at), Path(self._at(".staging")[1])) as staged,
        ):
            staged.mkdir()
            for name, content in files.items():
                _write_durably(staged / name, content)

    def try_delete(self, path: str) -> None:
        """Delete a file, if that can be done."""
        with suppress(StratflowError):
            self.delete(path)

    def delete(self, path: str) -> None:
        with self._errors("delete", path), suppress(FileNotFoundError):
            system, at = self._at(path)
            system.delete_file(at)

    def delete_from(self, path: str, names: Iterable[str]) -> None:
        """These files of a folder, and the folder if it holds nothing else."""
        for name in names:
            self.delete(f"{path}/{name}")
        system, at = self._at(path)
        with suppress(OSError):
            if system.type_name == "local":
                os.rmdir(at)
            elif not system.get_file_info(fs.FileSelector(at)):
                system.delete_dir(at)

    def check_writable(self) -> None:
        """Leaves nothing behind, not even the folder."""
        system, at = self._at(f".probe-{uuid.uuid4().hex}")
        if system.type_name != "local":
            self.write(name := at.rpartition("/")[2], b"probe")
            self.try_delete(name)
            return
        with self._errors("write", "anything"):
            tempfile.TemporaryFile(dir=next(filter(Path.exists, Path(at).parents))).close()

    def _at(self, path: str) -> tuple[fs.FileSystem, str]:
        return locations.filesystem(locations.join(self.location, path))

    @staticmethod
    @contextmanager
    def _renamed_into(target: Path, staging: Path) -> Iterator[Path]:
        for folder in (staging, target.parent):
            folder.mkdir(parents=True, exist_ok=True)
        staged = staging / f".{uuid.uuid4().hex}.tmp"
        try:
            yield staged
            staged.replace(target)
        finally:
            shutil.rmtree(staged, ignore_errors=True)
            staged.unlink(missing_ok=True)

    @contextmanager
    def _errors(self, verb: str, path: str) -> Iterator[None]:
        with (
            self._explained(verb, path),
            locations.storage_errors(self.location, only_passing=True),
        ):
            yield

    def _explained(self, verb: str, path: str) -> AbstractContextManager[None]:
        def explain(error: Exception) -> StoreError | None:
            if not isinstance(error, OSError | pa.ArrowInvalid):
                return None
            if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                return StoreError(
                    f"There is no room left in {self.location}. Free some space and run again: "
                    "earlier runs are whole, and finished frames will be reused."
                )
            return StoreError(
                f"Cannot {verb} {path} in {self.location}: {error}. Check the path and permissions."
            )

        return redacted_errors(explain)


def _write_durably(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
