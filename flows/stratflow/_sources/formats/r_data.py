"""A data frame saved by R, through rdata. A factor is read as its labels."""

import warnings
from collections.abc import Iterator
from typing import Any

import pandas as pd
import pyarrow as pa
import rdata

from stratflow._errors import DataError
from stratflow._sources.cells import Cells
from stratflow._sources.request import Request
from stratflow._sources.stored_file import Layout, RowRange, StoredFile


def column_names(file: StoredFile, request: Request) -> list[str]:
    return list(map(str, _frame(file, request).columns))


def inspect(file: StoredFile, request: Request) -> Layout:
    next(read(file, request, None))
    return Layout()


def read(file: StoredFile, request: Request, span: RowRange | None) -> Iterator[Cells]:
    frame = _frame(file, request)
    positions = request.locate(list(map(str, frame.columns)), file.location)
    columns = {
        name: pa.array(frame.iloc[:, at], from_pandas=True) for name, at in positions.items()
    }
    yield Cells(pa.table(columns), file.location)


def _moments(unit: str) -> Any:
    def converted(values: Any, attributes: Any) -> Any:
        moments = pd.to_datetime(pd.Series(values, dtype="float64"), unit=unit, utc=True)  # type: ignore[call-overload]
        return moments.dt.tz_convert(str(attributes.get("tzone", [""])[0]) or "UTC").array

    return converted


def _long(values: Any, _: Any) -> Any:
    """bit64 keeps its integers in the bits of doubles."""
    whole = values.view("int64")
    return pd.arrays.IntegerArray(whole, whole == -(2**63))


def _frame(file: StoredFile, request: Request) -> pd.DataFrame:
    with file.stream() as stream:
        content = stream.read()
    classes: dict[str | bytes, Any] = {
        "Date": _moments("D"),
        "POSIXct": _moments("s"),
        "integer64": _long,
    }
    try:
        with warnings.catch_warnings(action="ignore"):
            found = rdata.conversion.convert(
                rdata.parser.parse_data(content),
                {**rdata.conversion.DEFAULT_CLASS_MAP, **classes},
                default_encoding=request.options.encoding or "utf-8",
            )
    except MemoryError:
        raise
    except Exception as error:  # it has no error class of its own
        raise file.damaged(error) from None
    objects = found if isinstance(found, dict) else {"": found}
    frames = {str(name): own for name, own in objects.items() if isinstance(own, pd.DataFrame)}
    if len(frames) != 1:
        raise DataError(
            f"{file.location} holds {len(frames)} data frames {list(frames)}. Save one with saveRDS."
        )
    return frames.popitem()[1]
