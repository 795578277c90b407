"""What pandas keeps in an Arrow file's metadata and not in its values: periods and a range index."""

import json
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa


def range_index(schema: pa.Schema, rows: int) -> dict[str, Any]:
    """Its `start` and `step` by its name, if it has one and still fits the rows."""
    return {
        own["name"]: own
        for own in (schema.pandas_metadata or {}).get("index_columns", ())
        if isinstance(own, dict)
        and isinstance(own["name"], str)
        and own["name"] not in schema.names
        if len(range(own["start"], own["stop"], own["step"])) == rows
    }


def index_values(index: dict[str, Any], rows: range) -> pa.Array:
    """Rows are counted from 1."""
    return pa.array(index["start"] + index["step"] * np.arange(rows.start - 1, rows.stop - 1))


def shown_type(field: pa.Field) -> pa.DataType:
    return pa.string() if _frequency(field) else field.type


def as_shown(field: pa.Field, values: pa.ChunkedArray) -> pa.ChunkedArray:
    if not (frequency := _frequency(field)):
        return values
    ordinals = values.cast(getattr(values.type, "storage_type", values.type))
    coded = ordinals.combine_chunks().dictionary_encode()
    texts = [str(pd.Period(ordinal=own, freq=frequency)) for own in coded.dictionary.to_pylist()]
    return pa.chunked_array([pa.array(texts, pa.string()).take(coded.indices)])


def _frequency(field: pa.Field) -> str | None:
    """The type is an extension only where pandas has happened to register it."""
    notes = field.metadata or {}
    if notes.get(b"ARROW:extension:name") == b"pandas.period":
        return str(json.loads(notes[b"ARROW:extension:metadata"])["freq"])
    return field.type.freq if getattr(field.type, "extension_name", "") == "pandas.period" else None
