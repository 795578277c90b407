"""Local paths and object-store URIs: their file systems, globs and names."""

import os
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager
from fnmatch import fnmatchcase
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING
from urllib.parse import parse_qsl, quote, unquote, urlencode

from stratflow._errors import ConfigError, DataError, StratflowError, TransientError
from stratflow._secrets import redact, redacted_errors

if TYPE_CHECKING:
    from pyarrow.fs import FileInfo, FileSystem

COMPRESSIONS = ("gz", "bz2", "xz", "zst", "lz4", "zip")
_MOST_PARENTS = 6  # deeper than tables are partitioned
_BUCKETS_KEPT = 16  # more than one run is likely to use

# A "?" starts the query only before name=value. Elsewhere it is a wildcard.
_URI = re.compile(r"([a-zA-Z][a-zA-Z0-9+.-]+://[^/?]*)(.*?)(\?[\w.-]+=.*)?", re.DOTALL)
_PASSING_FAULT = re.compile(
    r"NETWORK_CONNECTION|curlCode|SLOW_DOWN|THROTTLING|INTERNAL_FAILURE|UNAVAILABLE"
    r"|REQUEST_TIMEOUT|AWS Error.*(InternalError|SlowDown)|HTTP status (5\d\d|429)"
    r"|[Tt]imed out|Connection (reset|refused)|Stale file handle|Input/output error"
    r"|error sending request|status code: (5\d\d|429)|database is locked"
)


def is_uri(text: str) -> bool:
    return _URI.fullmatch(text) is not None


def absolute(location: str, base: Path) -> str:
    """A URI as it is; a local path or glob with `~` expanded, taken from the folder `base`."""
    if is_uri(location):
        return location
    return os.path.abspath(base / os.path.expanduser(location))


def holds_secret(location: str) -> bool:
    """Whether a URI carries a password, key or token."""
    query = _split(location)[2]
    has_password = re.match(r"[^:/]+://[^:/]*:(?!\d+/).*@", location) is not None
    return has_password or redact(query) != query


def filesystem(location: str) -> tuple["FileSystem", str]:
    """The file system that holds a location, and the location's path in it."""
    from pyarrow import fs

    root, path, query = _split(location)
    if not root:
        return fs.LocalFileSystem(), Path(os.path.abspath(path)).as_posix()
    with redacted_errors(lambda error: ConfigError(f"Cannot use the URI {location}: {error}")):
        with storage_errors(location, only_passing=True):
            if root.lower().startswith("s3://"):
                settings = frozenset(
                    item for item in os.environ.items() if item[0].startswith("AWS_")
                )
                system, bucket = _bucket(root, query, settings)
                return system, (bucket + path).rstrip("/")
            system, path = fs.FileSystem.from_uri(root + quote(path) + query)
        return system, path


def s3_service(location: str) -> tuple[str | None, str | None]:
    """The endpoint's URL and the region, from the URI or else the environment, where they are set."""
    root, _, query = _split(location)
    if not root.lower().startswith("s3://"):
        return None, None
    options, variables = dict(parse_qsl(query[1:])), os.environ
    endpoint = (
        options.get("endpoint_override")
        or variables.get("AWS_ENDPOINT_URL_S3")
        or variables.get("AWS_ENDPOINT_URL")
    )
    if not endpoint:
        return None, options.get("region")
    scheme, _, host = endpoint.rstrip("/").rpartition("://")
    region = variables.get("AWS_REGION") or variables.get("AWS_DEFAULT_REGION") or "us-east-1"
    return f"{options.get('scheme', scheme or 'https')}://{host}", options.get("region", region)


def without_query(location: str) -> str:
    """For a library that takes the settings apart from the location."""
    return location.removesuffix(_split(location)[2])


def expand(pattern: str) -> list[str]:
    """The files and folders that a glob matches, sorted. `**` stands for any depth.

    A part of the path that exists as written is not read as a glob. Wildcards pass over hidden
    and marker files.
    """
    return [location for location, _ in _matches(pattern)]


def files_under(pattern: str) -> list[tuple[str, "FileInfo"]]:
    """Location and details of each file that a glob matches, or that a matching folder holds."""
    found: dict[str, FileInfo] = {}
    for location, info in _matches(pattern):
        if info.is_file:
            found[location] = info
            continue
        system, folder = filesystem(location)
        with storage_errors(location):
            for child in _children(system, folder, recursive=True):
                if child.is_file:
                    found[join(location, child.path[len(folder) :].lstrip("/"))] = child
    return sorted(found.items())


def join(location: str, relative: str) -> str:
    """The location of a path below a folder. A URI keeps its query."""
    root, path, query = _split(location)
    path = f"{path.rstrip('/')}/{relative}"
    return root + quote(path, safe="/=") + query if root else path


def is_folder(location: str) -> bool:
    system, path = filesystem(location)
    with storage_errors(location):
        return bool(system.get_file_info(path).type.name == "Directory")


def parents(location: str) -> list[str]:
    """The nearest few folders above it, as far as they may be listed."""
    root, path, query = _split(location)
    found = []
    for parent in map(str, list(PurePosixPath(path).parents)[:_MOST_PARENTS]):
        at = root + quote(parent, safe="/=") + query if root else parent
        try:
            expand(join(at, "metadata"))
        except DataError:
            break
        found.append(at)
    return found


def segments(location: str) -> list[str]:
    """The names of the folders that lead to a location, and its own."""
    root, path, _ = _split(location)
    path = root.rpartition("/")[2].rpartition("@")[2] + path if root else Path(path).as_posix()
    return [segment for segment in path.split("/") if segment] or [""]


def endings(location: str) -> tuple[str, str]:
    """The format ending and the compression ending, in lower case, each "" where there is none."""
    _, *suffixes = segments(location)[-1].lower().split(".")
    compression = suffixes.pop() if suffixes and suffixes[-1] in COMPRESSIONS else ""
    has_format = suffixes and re.fullmatch(r"[a-z][a-z0-9]+", suffixes[-1])
    return suffixes[-1] if has_format else "", compression


def stem(location: str) -> str:
    """A file's name without its format and compression endings."""
    name = segments(location)[-1]
    name = name.rsplit(".", sum(map(bool, endings(location))))[0]
    return re.sub(r"(?<=.)\.(snappy|gz|gzip|zstd|lz4)$", "", name)


def may_pass(error: Exception, location: str) -> bool:
    """Whether it tells of a lost connection, a time-out or a busy service."""
    said = str(error).replace(_split(location)[1], "")
    return isinstance(error, ConnectionError | TimeoutError) or bool(_PASSING_FAULT.search(said))


def storage_errors(location: str, *, only_passing: bool = False) -> AbstractContextManager[None]:
    """Turns a file system's errors into TransientError where they may pass, else DataError."""

    def explain(error: Exception) -> StratflowError | None:
        if not isinstance(error, OSError):
            return None
        if may_pass(error, location):
            return TransientError(f"Cannot reach {location}: {error}")
        if only_passing:
            return None
        return DataError(
            f"Cannot read {location}: {error}. Check that it is whole and that you may read it."
        )

    return redacted_errors(explain)


def _split(location: str) -> tuple[str, str, str]:
    """Scheme with host, decoded path, and query. A local path has only the second."""
    match = _URI.fullmatch(location)
    return (match[1], unquote(match[2]), match[3] or "") if match else ("", location, "")


@lru_cache(maxsize=_BUCKETS_KEPT)
def _bucket(
    root: str, query: str, settings: frozenset[tuple[str, str]]
) -> tuple["FileSystem", str]:
    """One S3 client for a bucket, so that its connections are kept while the `settings` last."""
    from pyarrow import fs

    options, (endpoint, region) = dict(parse_qsl(query[1:])), s3_service(root + query)
    if endpoint and region:
        scheme, _, host = endpoint.partition("://")
        options |= {"endpoint_override": host, "scheme": scheme, "region": region}
    system, bucket = fs.FileSystem.from_uri(f"{root}?{urlencode(options)}".rstrip("?"))
    return system, bucket


def _matches(pattern: str) -> list[tuple[str, "FileInfo"]]:
    system, path = filesystem(pattern)
    root, typed, query = _split(pattern)
    parts = (typed.rstrip("/") if root else path).split("/")
    with storage_errors(pattern):
        info = system.get_file_info(path)
        if _exists(info):
            return [(pattern if root else path, info)]
        fixed = next((i for i, part in enumerate(parts) if re.search(r"[*?[]", part)), None)
        if fixed is None:
            return []
        prefix = "/".join(parts[:fixed]) + "/"
        start = root + quote(prefix) + query if root else prefix
        folder = filesystem(start)[1]
        found = {
            join(start, match.path[len(folder) :].lstrip("/")): match
            for match in _walk(system, system.get_file_info(folder), parts[fixed:])
        }
    return sorted(found.items())


def _walk(system: "FileSystem", at: "FileInfo", parts: list[str]) -> Iterator["FileInfo"]:
    if not _exists(at) or (parts and at.is_file):
        return
    if not parts:
        yield at
        return
    part, *rest = parts
    literal = system.get_file_info(f"{at.path.rstrip('/')}/{part}")
    if _exists(literal):
        steps = [literal]
    elif part == "**":
        below = _children(system, at.path, recursive=True)
        steps = [at, *below] if rest else [child for child in below if child.is_file]
    else:
        steps = [c for c in _children(system, at.path) if fnmatchcase(c.base_name, part)]
    for step in steps:
        yield from _walk(system, step, rest)


def _children(system: "FileSystem", folder: str, *, recursive: bool = False) -> list["FileInfo"]:
    from pyarrow import fs

    return [
        child
        for child in system.get_file_info(fs.FileSelector(folder, recursive=recursive))
        if not any(map(_is_hidden, child.path[len(folder) :].split("/")))
    ]


def _exists(info: "FileInfo") -> bool:
    return bool(info.type.name != "NotFound")


def _is_hidden(name: str) -> bool:
    """Dot files, Hadoop's markers (but not a partition such as _year=2026), and Office's litter."""
    return (
        name.startswith((".", "~$"))
        or (name.startswith("_") and "=" not in name)
        or name.endswith("_$folder$")
        or name in ("Thumbs.db", "desktop.ini")
    )
