"""What is wanted from a source, and which of the source's columns that means."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from stratcore._engine import did_you_mean
from stratflow._errors import ConfigError, DataError
from stratflow._sources.conditions import Condition, parse_filter
from stratflow._sources.interface import Columns
from stratflow._sources.names import fold
from stratflow._sources.settings import ReadOptions

_FOR_ANY_SOURCE = ("filter", "na_values", "decimal", "thousands", "totals")


@dataclass(frozen=True)
class Request:
    columns: Columns
    options: ReadOptions
    partition_keys: tuple[str, ...] = ()  # columns that a file's path supplies if the file does not

    @property
    def conditions(self) -> list[Condition]:
        return parse_filter(self.options.filter, self.options.date_format)

    @property
    def names(self) -> tuple[str, ...]:
        """The columns to return, and those that the filter tests."""
        return tuple(dict.fromkeys((*self.columns.names, *(self.options.filter or ()))))

    def locate(self, header: Sequence[str], where: str) -> dict[str, int]:
        """The position of each wanted column, but for those left to the partition keys."""
        folded = [fold(name) for name in header]
        positions, codes = {}, self.options.na_values
        for name in codes if isinstance(codes, dict) else ():
            if fold(name) not in (*folded, *map(fold, self.partition_keys)):
                raise DataError(
                    f"{where} has no column {name!r}, which na_values names. "
                    + did_you_mean(name, header)
                )
        for name in self.names:
            wanted = fold(name)
            found = [i for i, candidate in enumerate(header) if candidate == name] or [
                i for i, candidate in enumerate(folded) if candidate == wanted
            ]
            if len(found) > 1:
                twins = " and ".join(repr(header[i]) for i in found)
                raise DataError(
                    f"{where} has more than one column of a name: {twins}. Rename all but one."
                )
            if found:
                positions[name] = found[0]
            elif wanted not in map(fold, self.partition_keys):
                known = [candidate for candidate in (*header, *self.partition_keys) if candidate]
                raise DataError(f"{where} has no column {name!r}. {did_you_mean(name, known)}")
        return positions

    def refuse_options_except(self, accepted: Collection[str], what: str) -> None:
        for option in ReadOptions.model_fields:
            given = getattr(self.options, option) is not None
            if given and option not in (*accepted, *_FOR_ANY_SOURCE):
                raise ConfigError(f"`{option}` does not apply to {what}. Remove it.")

    def refuse_number_marks(self, where: str) -> None:
        """For a source that turns out to hold no numbers written as text."""
        for option in ("decimal", "thousands"):
            if getattr(self.options, option) is not None:
                raise ConfigError(
                    f"`{option}` does not apply to {where}, whose numbers are not text. Remove it."
                )

    @property
    def numeric_names(self) -> set[str]:
        """The columns that are read as numbers, for the result or for the filter."""
        tested = (test.column for test in self.conditions if test.kind == "number")
        return {*self.columns.numbers, *tested}
