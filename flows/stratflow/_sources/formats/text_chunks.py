"""A text file in chunks of whole rows, and the check that a quote has swallowed none of them."""

import csv
import io
import re
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from stratflow._sources.stored_file import StoredFile

CHUNK_BYTES = 1 << 26  # a million rows or so
_BLOCK = 1 << 18  # fits the processor's cache
_MOST_LINES_IN_A_CELL = 1000  # beyond which its opening quote is taken for a stray one


def chunks(file: StoredFile, encoding: str) -> Iterator[tuple[pa.Buffer, bool]]:
    """At least one, each with whether it is the last. UTF-16 and UTF-32 come as UTF-8."""
    with file.stream() as stored:
        stream = (
            pa.transcoding_input_stream(stored, encoding, "utf-8") if is_wide(encoding) else stored
        )
        # A buffer is much quicker than bytes, for a file of one chunk.
        content = stream.read_buffer(CHUNK_BYTES)
        while more := stream.read_buffer(CHUNK_BYTES):
            text = bytes(content)
            if end := _end_of_a_row(text):
                yield content[:end], False
            content = pa.py_buffer(text[end:] + bytes(more))
        yield content, True


def is_wide(encoding: str) -> bool:
    return encoding.startswith(("utf-16", "utf-32"))


def _end_of_a_row(content: bytes) -> int:
    """The last line end outside quotes. Where a stray quote hides them all, the very last."""
    mark = b"\n" if b"\n" in content else b"\r"
    last = end = content.rfind(mark, 0, len(content) - 1) + 1
    quotes = content.count(b'"', 0, end)
    for _ in range(_MOST_LINES_IN_A_CELL):
        if quotes % 2 == 0:
            return end or last
        before = content.rfind(mark, 0, end - 1) + 1
        quotes, end = quotes - content.count(b'"', before, end), before
    return last


def count_lines(content: pa.Buffer) -> int:
    """Each block sees the first byte of the next."""
    codes, lines = np.frombuffer(content, np.uint8), 0
    for start in range(0, len(codes), _BLOCK):
        block = codes[start : start + _BLOCK + 1]
        feeds, returns = block == ord("\n"), block == ord("\r")
        lines += int(np.count_nonzero(feeds[:_BLOCK]))
        if returns.any():
            returns[:-1] &= ~feeds[1:]
            lines += int(np.count_nonzero(returns[:_BLOCK]))
    return lines + (codes[-1:].tobytes() not in b"\r\n")


def is_well_quoted(content: bytes, delimiter: str) -> bool:
    """Whether every quote that closes a cell stands at its end."""
    try:
        lines = io.StringIO(content.decode("latin-1"), newline="")
        deque(csv.reader(lines, delimiter=delimiter, strict=True), maxlen=0)
    except csv.Error:
        return False
    return True


def with_doubled_quotes(content: bytes, delimiter: str) -> bytes:
    """R's write.table escapes a quote with a backslash. Only where nothing else makes sense."""
    if b'\\"' not in content:
        return content
    doubled = content.replace(b'\\"', b'""')
    end = content.rfind(b"\n") + 1  # it may stop inside a row
    is_meant = is_well_quoted(doubled[:end], delimiter)
    return doubled if is_meant and not is_well_quoted(content[:end], delimiter) else content


def holds_rows(
    row: Sequence[str], delimiter: str, numeric: Sequence[int], is_suspect: bool
) -> bool:
    """Whether a row that spans lines is really one row for each of them, with a number in each.

    In a file whose quotes are suspect anyway, that number may be missing.
    """
    pattern = re.compile(r"(?!.*[^\W\deE]{3})" + ("" if is_suspect else r".*\d"))
    lines = [line.split(delimiter) for line in re.split(r"\r\n|\r|\n", delimiter.join(row)) if line]
    like_rows = [
        len(cells) == len(row) and all(pattern.match(cells[at]) for at in numeric)
        for cells in lines
    ]
    return len(lines) > 1 and sum(like_rows) > max(len(lines) / 2, 1)
