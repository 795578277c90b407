"""The table `past_sample`: which of its columns is what."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from stratcore._data import columns
from stratcore._data.columns import FrameData
from stratcore._options.arrays import Floats
from stratcore._options.bookkeeping import is_bookkeeping
from stratcore._options.errors import StratificationError, counted, did_you_mean


class PastSample(NamedTuple):
    """An earlier survey's columns, under the names that the frame's have, and its units' weights."""

    data: FrameData
    weight: Floats

    @classmethod
    def of(cls, frame: FrameData) -> "PastSample":
        """Every column that has no other role, and is not bookkeeping, is a study variable."""
        if not columns.is_table(frame.past_sample):
            raise StratificationError(
                "past_sample must be a table with the columns x, weight and the study variables."
            )
        left = columns.by_name(frame.past_sample, "past_sample")
        weight = _checked_weights(_taken(left, ["weight"], "each unit's weight in the sample"))
        if "id" in left:
            _refuse_repeated(left["id"])
        axes = {
            role: _taken(left, _spellings(role, column, len(frame.axes)), "its value at the draw")
            for role, column in frame.axes.items()
        }
        keys = {} if _is_none(frame.by) else columns.by_name(frame.by, "by")
        by = {name: left.pop(name) for name in keys if name in left}
        if by and len(by) < len(keys):
            _taken(left, [next(name for name in keys if name not in by)], "each unit's domain")
        auxiliary = _auxiliary(frame, left, axes)
        answers = {name: column for name, column in left.items() if not is_bookkeeping(name)}
        if not answers:
            raise StratificationError(
                "past_sample has no study variable. Give it a column of the survey's answers."
            )
        data = FrameData(axes, answers, by=by, categorical=frame.categorical, auxiliary=auxiliary)
        return cls(data, weight)


def _refuse_repeated(column: Any) -> None:
    ids = columns.series(column, "id").dropna()
    if len(repeated := ids[ids.duplicated()].unique()):
        raise StratificationError(
            f"past_sample has {counted(len(repeated), 'id')} more than once, such as "
            f"{str(repeated[0])!r}. Keep one row for each unit."
        )


def _checked_weights(column: Any) -> Floats:
    weight = columns.numbers(column, "The weight of past_sample")
    if count := int(np.sum(~(weight > 0))):
        raise StratificationError(
            f"past_sample has {counted(count, 'weight')} missing or not above 0. Give each sampled "
            "unit its weight, and leave out units that were not sampled."
        )
    return weight


def _spellings(role: str, column: Any, axes: int) -> list[str]:
    """The names that an axis may have, of which the first two leave its own name to an answer."""
    own = columns.name_of(column, role)
    return [f"x_{own}", *["x"] * (axes == 1), own, role]


def _auxiliary(frame: FrameData, left: dict[str, Any], axes: Mapping[str, Any]) -> Any:
    """The sample's counterpart of the frame's auxiliary, which may be one of the axes."""
    if frame.auxiliary is None:
        return None
    taken = {columns.name_of(frame.axes[role], role): own for role, own in axes.items()}
    given, own = columns.by_name(frame.auxiliary, "auxiliary"), {}
    for key, column in given.items():
        names = [f"auxiliary_{key}", "auxiliary", columns.name_of(column, "auxiliary")]
        name = next((name for name in names if name in left or name in taken), names[-1])
        if name not in taken:
            taken[name] = _taken(left, [name], "the auxiliary as it was at the draw")
        own[key] = taken[name]
    is_by_variable = len(own) > 1 or (
        columns.is_table(frame.auxiliary) and own.keys() <= left.keys()
    )
    return own if is_by_variable else next(iter(own.values()))


def _is_none(by: Any) -> bool:
    return by is None or (isinstance(by, Mapping) and not by)


def _taken(left: dict[str, Any], names: list[str], meaning: str) -> Any:
    for name in names:
        if name in left:
            return left.pop(name)
    raise StratificationError(
        f"past_sample needs a column {names[-1]!r}, with {meaning}. {did_you_mean(names[-1], left)}"
    )


def study_variables(frame: FrameData) -> list[str]:
    """The names of those that are not the axes: the columns of y, or the answers of a past sample."""
    if frame.past_sample is not None:
        return list(PastSample.of(frame).data.y)
    return [] if frame.y is None else list(columns.by_name(frame.y, "y"))
