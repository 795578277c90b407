"""What the pipeline asks of a source, and what it gets."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    import pyarrow as pa


@dataclass(frozen=True)
class Columns:
    """The columns to read, named as the user typed them.

    Numbers arrive as float64, null where missing. Keys arrive as int64, bool, date32 or string,
    and cast to the same text from every kind of source. Flags arrive as bool, without nulls. A
    name in several roles arrives as a key if it is one, else as a number.
    """

    numbers: tuple[str, ...] = ()
    keys: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.numbers, *self.keys, *self.flags)))


class Part(Protocol):
    """Rows that one task reads. Small, picklable and free of secrets."""

    @property
    def rows(self) -> int | None:
        """The number of rows or an upper bound on it, where that is known without reading."""

    @property
    def estimated_rows(self) -> int:
        """The same, or else a guess from its size; 0 where there is nothing to guess from."""

    def read(self) -> "pa.Table":
        """The requested columns, with the same schema in every part. There may be no rows."""

    def batches(self) -> Iterator["pa.Table"]:
        """The same rows, a million or so at a time where the format allows. There is at least one."""


class Source(Protocol):
    """A frame's rows, wherever they live. Picklable and free of secrets."""

    def fingerprint(self) -> str | None:
        """Text that changes when the data does, or None where change cannot be detected."""

    def column_names(self) -> list[str]:
        """Every column that it has, whichever were asked for."""

    def check(self) -> None:
        """Raise unless the source can be reached and has the columns."""

    def numeric_keys(self) -> dict[str, bool] | None:
        """Whether each key is stored as numbers; None where only its values can tell."""

    def parts(self) -> list[Part]:
        """At least one part. Together they hold each row once."""
