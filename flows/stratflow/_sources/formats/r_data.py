"""A data frame saved by R. rdata parses the file, and only the wanted columns are converted."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectType, parse_data

from stratflow._errors import DataError
from stratflow._sources.cells import FIRST_COLUMNS, Cells, TextColumns, as_text
from stratflow._sources.notes import note
from stratflow._sources.request import Request
from stratflow._sources.stored_file import Layout, RowRange, StoredFile

_ZSTD = b"\x28\xb5\x2f\xfd"  # rdata undoes R's other compressions itself
_NUMERIC = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL)
_MISSING_INTEGER64 = np.iinfo(np.int64).min
_SECONDS_A_DAY, _MICROSECONDS_A_SECOND = 86_400, 10**6
# Types from 240 up stand for R's own environments and markers, as in functions and fitted models.
_UNKNOWN_TYPE = re.compile(r"Type .* not implemented|2[45]\d is not a valid RObjectType")
_REMEDY = "Save the columns that you need as plain vectors, or export them as CSV or Parquet."


def column_names(file: StoredFile, request: Request) -> list[str]:
    return [name for name, _ in _frame(file, request).members]


def inspect(file: StoredFile, request: Request) -> Layout:
    next(read(file, request, None))
    return Layout()


def read(file: StoredFile, request: Request, span: RowRange | None) -> Iterator[Cells]:
    members = _frame(file, request).members
    columns = {}
    for name, at in request.locate([name for name, _ in members], file.location).items():
        try:
            columns[name] = _column(members[at][1], name)
        except UnicodeError as error:
            raise DataError(
                f"{file.location}: column {name!r} cannot be decoded ({error}). Set `encoding`."
            ) from None
        except (ValueError, IndexError) as error:
            raise DataError(
                f"{file.location}: column {name!r} cannot be read: {error}. {_REMEDY}"
            ) from None

    def texts(rows: Sequence[int]) -> TextColumns:
        found: TextColumns = []
        for name, own in members[:FIRST_COLUMNS]:
            with suppress(ValueError, IndexError):  # a column that is not wanted may be anything
                found += as_text(pa.table({name: _labelled(own, np.asarray(rows) - 1)}))
        return found

    yield Cells(pa.table(columns), file.location, texts=texts)


@dataclass(frozen=True)
class _Object:
    """One of R's objects, with the encoding of text that is not marked."""

    stored: RObject
    encoding: str

    @property
    def members(self) -> list[tuple[str, "_Object"]]:
        """Of a list, or of a pairlist such as a workspace, each with its name."""
        node, found = self.stored, []
        if node.info.type == RObjectType.VEC:
            names = self.attribute("names") or [""] * len(node.value)
            found = list(zip(names, node.value, strict=True))
        while node.info.type == RObjectType.LIST:
            found.append((node.tag and self._text(_resolved(node.tag).value), node.value[0]))
            node = node.value[1]
        return [(name or "", _Object(_resolved(own), self.encoding)) for name, own in found]

    def attribute(self, name: str) -> list[Any]:
        own = self.stored.attributes
        found = dict(_Object(own, self.encoding).members).get(name) if own else None
        return [] if found is None else list(found.vector().to_pylist())

    def vector(self, at: np.ndarray | None = None) -> pa.Array:
        """Its values, or those at some positions, whatever its class. Raises ValueError."""
        kind, values = self.stored.info.type, self.stored.value
        if kind == RObjectType.STR:
            chosen = values if at is None else [values[own] for own in at]
            return pa.array(list(map(self._text, chosen)), pa.string())
        if kind not in _NUMERIC:
            raise ValueError("it is a list, or something else than numbers and text")
        values = values if at is None else values[at]
        return pa.array(np.ma.getdata(values), mask=np.ma.getmaskarray(values))

    def _text(self, char: RObject) -> str | None:
        flags, content = char.info.gp, char.value
        if content is None:
            return None
        if flags & CharFlags.LATIN1:  # by which R means Windows-1252
            return str(content.decode("cp1252", "backslashreplace"))
        return str(content.decode("utf-8" if flags & CharFlags.UTF8 else self.encoding))


def _resolved(node: RObject) -> RObject:
    return node.referenced_object or node


def _labelled(column: _Object, at: np.ndarray | None = None) -> pa.Array:
    """A factor is read as its labels."""
    if np.prod(column.attribute("dim")[1:]) != 1:
        raise ValueError("it is a matrix of several columns")
    values = column.vector(at)
    if "factor" in column.attribute("class"):
        return pa.array(column.attribute("levels"), pa.string()).take(pc.subtract(values, 1))
    return values


def _column(column: _Object, name: str) -> pa.Array:
    values, classes = _labelled(column), column.attribute("class")
    if "integer64" in classes:  # bit64 keeps its integers in the bits of doubles
        whole = np.asarray(column.stored.value).view(np.int64)
        return pa.array(whole, mask=whole == _MISSING_INTEGER64)
    if "Date" in classes:
        return _moments(np.floor(_finite(values)) * _SECONDS_A_DAY, "UTC")
    if "POSIXct" in classes:
        zone = (column.attribute("tzone") or [""])[0]
        if not zone:
            note(f"Column {name!r} has no time zone, so it is read in this machine's, as R does.")
        return _moments(_finite(values), zone)
    # haven keeps SPSS's missing codes in the values, and lists them here.
    if codes := column.attribute("na_values"):
        values = pc.if_else(pc.is_in(values, pa.array(codes)), None, values)
    if limits := column.attribute("na_range"):
        within = pc.and_(pc.greater_equal(values, limits[0]), pc.less_equal(values, limits[1]))
        values = pc.if_else(within, None, values)
    return values


def _finite(values: pa.Array) -> np.ndarray:
    """With NumPy's NaN for the rest. R's own NA is a signalling one."""
    numbers = np.asarray(values, float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _moments(seconds: np.ndarray, zone: str) -> pa.Array:
    try:
        if not zone:
            local = [datetime.fromtimestamp(own) if np.isfinite(own) else None for own in seconds]
            return pa.array(local, pa.timestamp("us"))
        micro = pa.array(np.rint(seconds * _MICROSECONDS_A_SECOND), from_pandas=True).cast(
            pa.int64(), safe=False
        )
        pd.Timestamp(0, tz=zone)  # to refuse a zone that is not known
        return micro.cast(pa.timestamp("us", zone))
    except (KeyError, OverflowError) as error:
        raise ValueError(f"its times or their zone are unknown ({error})") from None


def _deferred_text(state: RObject) -> tuple[Any, Any]:
    """What as.character made of numbers. rdata would spell out NA, and write 100000L as 1e+05."""
    numbers = state.value[0].value
    if state.value[0].info.type == RObjectType.INT:
        state.value[1].value = np.inf  # scipen, R's penalty on scientific notation
    is_missing = np.ma.getmaskarray(numbers) | np.isnan(np.ma.getdata(numbers))
    state.value[0].value = np.where(is_missing, 0, np.ma.getdata(numbers))
    info, texts = DEFAULT_ALTREP_MAP[b"deferred_string"](state)
    for at in np.flatnonzero(is_missing):
        texts[at].value = None
    return info, texts


def _frame(file: StoredFile, request: Request) -> _Object:
    with file.stream() as stream:
        content = stream.read()
    if content.startswith(_ZSTD):
        content = pa.input_stream(pa.py_buffer(content), compression="zstd").read()
    compact = {
        **DEFAULT_ALTREP_MAP,
        b"deferred_string": _deferred_text,
        b"wrap_list": DEFAULT_ALTREP_MAP[b"wrap_real"],
    }
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = parse_data(content, altrep_constructor_dict=compact)
    except MemoryError:
        raise
    except Exception as error:  # it has no error class of its own
        if _is_beyond_rdata(error):
            raise DataError(
                f"{file.location} holds an R object that cannot be read here ({error}). {_REMEDY}"
            ) from None
        raise file.damaged(error) from None
    top = _Object(parsed.object, request.options.encoding or parsed.extra.encoding or "utf-8")
    objects = [("", top)] if _is_frame(top) else top.members
    frames = {name: own for name, own in objects if _is_frame(own)}
    if len(frames) != 1:
        raise DataError(
            f"{file.location} holds {len(frames)} data frames {list(frames)}. Save one with saveRDS."
        )
    return frames.popitem()[1]


def _is_frame(candidate: _Object) -> bool:
    is_list = candidate.stored.info.type == RObjectType.VEC
    return is_list and "data.frame" in candidate.attribute("class")


def _is_beyond_rdata(error: Exception) -> bool:
    """A type that it does not know, a package's own compact vector, or very deep nesting."""
    return bool(_UNKNOWN_TYPE.match(str(error))) or isinstance(error, KeyError | RecursionError)
