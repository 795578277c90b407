"""One file, local or remote, compressed or not."""

import lzma
import zipfile
from dataclasses import dataclass
from typing import Self
from urllib.parse import unquote

import pyarrow as pa
from pyarrow.fs import FileInfo

from stratflow._errors import DataError
from stratflow._locations import endings, filesystem, is_uri, segments

_NANOSECONDS_A_SECOND = 10**9
_ARROW_CODECS = {"gz": "gzip", "bz2": "bz2", "zst": "zstd", "lz4": "lz4", "": None}


@dataclass(frozen=True)
class StoredFile:
    location: str
    size: int
    modified: int | None

    @classmethod
    def of(cls, location: str, info: FileInfo) -> Self:
        # An object store gives fractions of a second in a listing, but not for one object.
        tick = _NANOSECONDS_A_SECOND if is_uri(location) else 1
        return cls(location, info.size, info.mtime_ns and info.mtime_ns // tick)

    def is_unchanged(self) -> bool:
        system, path = filesystem(self.location)
        return self.of(self.location, system.get_file_info(path)) == self

    def partitions(self, *, outside: str = "") -> dict[str, str | None]:
        """The key=value folders on the way to the file, but for those named in `outside`."""
        named = segments(outside)
        pairs = (s.partition("=") for s in segments(self.location)[:-1] if s not in named)
        return {
            unquote(key): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
            for key, equals, value in pairs
            if key and equals
        }

    def stream(self) -> pa.NativeFile:
        """The content from its start, decompressed."""
        system, path = filesystem(self.location)
        compression = endings(self.location)[1]
        if compression in _ARROW_CODECS:
            return system.open_input_stream(path, compression=_ARROW_CODECS[compression])
        packed = system.open_input_file(path)
        if compression == "xz":
            return pa.PythonFile(lzma.open(packed), "r")
        archive = zipfile.ZipFile(packed)
        try:
            return pa.PythonFile(archive.open(self._only_member(archive)), "r")
        except NotImplementedError:
            raise DataError(
                f"{self.location} is packed by a rare method. Unpack it first."
            ) from None

    def open(self) -> pa.NativeFile:
        """The content, decompressed, for reading in any order."""
        if endings(self.location)[1]:
            with self.stream() as stream:
                return pa.BufferReader(stream.read())
        system, path = filesystem(self.location)
        return system.open_input_file(path)

    def ending(self) -> str:
        """The ending that tells the format; for a zip archive, that of the file inside."""
        ending, compression = endings(self.location)
        if compression != "zip":
            return ending
        system, path = filesystem(self.location)
        with system.open_input_file(path) as packed, zipfile.ZipFile(packed) as archive:
            return endings(self._only_member(archive))[0]

    def damaged(self, cause: object) -> DataError:
        return DataError(
            f"{self.location} is cut short, damaged or in another format ({cause}). "
            "Export or copy it again, or set `format`."
        )

    def _only_member(self, archive: zipfile.ZipFile) -> str:
        names = [
            member.filename
            for member in archive.infolist()
            if not member.is_dir() and not segments(member.filename)[-1].startswith(".")
        ]
        if len(names) != 1:
            raise DataError(f"{self.location} holds {len(names)} files. Unpack it first.")
        if archive.getinfo(names[0]).flag_bits & 1:
            raise DataError(f"{self.location} is encrypted with a password. Unpack it first.")
        return names[0]


@dataclass(frozen=True)
class RowRange:
    """Adjacent row groups of a file."""

    groups: range
    rows: range  # counted from 1


@dataclass(frozen=True)
class Layout:
    """What a file tells about the wanted columns without its rows being read."""

    schema: pa.Schema | None = None  # None where types vary from cell to cell
    spans: list[RowRange] | None = None  # None where the file is read whole
