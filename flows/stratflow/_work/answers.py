"""A frame's `past_sample`: an earlier survey's answers, joined to its stored unit table."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stratflow._config.frame import FrameConfig
from stratflow._errors import DataError, StoreError
from stratflow._runs.history import Previous
from stratflow._runs.standing import Standing
from stratflow._sources import Columns, joined_parts
from stratflow._sources.names import fold
from stratflow._store import reading
from stratflow._store.folder import Folder
from stratflow._work.rows import id_column
from stratflow._work.unit_table import at_draw

_MOST_ANSWERS = 5_000_000  # they are held in memory, and go to every worker
_MOST_NAMED = 5
_ID, _AT_DRAW = "id: text", at_draw("")


class Answers(NamedTuple):
    """`table` is the library's `past_sample`, and `responses` are rows of that stored table."""

    table: dict[str, Any]
    responses: list[dict[str, Any]]


def answers_of(frame: FrameConfig, folder: Folder | None, previous: Previous | None) -> Answers:
    """What the source lacks comes from the unit table of the run that drew its sample."""
    try:
        given, may_be_later = _read(frame)
        wanted = _wanted(frame)
        lacking = [key for name, key in wanted.items() if key not in given and name not in frame.by]
        if not lacking:
            found = {name: given[key] for name, key in wanted.items() if key in given}
            return Answers({name: given[name] for name in frame.y} | found, [])
        if folder is None or _ID not in given:
            other = "in a run, give the frame an id and the answers that column"
            if folder and frame.id:
                other = f"give the answers the frame's id column, {frame.id!r}"
            raise DataError(
                f"it has no column {lacking[0].removeprefix(_AT_DRAW)!r}. Add it; or {other}, so "
                "that the unit table supplies it."
            )
        drawn_in = _drawn_in(frame, folder, previous)
        sample = _sample(folder, drawn_in)
        stored = may_be_later & set(sample.column_names)
        given = {key: column for key, column in given.items() if key not in stored}
        return _with_unit_table(frame, given, sample, drawn_in["run_id"])
    except DataError as error:
        raise DataError(f"past_sample cannot be used: {error}") from None


def _wanted(frame: FrameConfig) -> dict[str, str]:
    """The library's columns that are not answers, each with its name in a unit file."""
    names = {f"x_{name}": at_draw(name) for name in frame.column} | {"weight": "weight"}
    names |= {f"auxiliary_{own}": at_draw(name) for own, name in frame.given_auxiliaries.items()}
    return names | {name: at_draw(name) for name in frame.by}


def _read(frame: FrameConfig) -> tuple[dict[str, pa.ChunkedArray], set[str]]:
    """The columns, under the names that a unit file has. One named like an answer is the answer.

    With them come those that are named just as in the frame, and so may be what the survey found and
    not the value at the draw. To learn from that would flatter the design, so a stored one is better.
    """
    assert frame.past_sample is not None
    has = {fold(name) for name in frame.past_sample.column_names() if name}
    found = {name: name for name in frame.y} | ({"weight": "weight"} if "weight" in has else {})
    for name in (*frame.column, *frame.given_auxiliaries.values(), *frame.by):
        spellings = [f"x_{name}", *(["x"] if frame.column == (name,) else []), name]
        for own in reversed(spellings):
            if fold(own) in has and own not in frame.y:
                found[at_draw(name)] = own
    if frame.id and fold(frame.id) in has:
        found[_ID] = frame.id
    is_key = (_ID, *map(at_draw, (*frame.by, *frame.categorical_columns)))
    keys = tuple(own for name, own in found.items() if name in is_key)
    numbers = tuple(own for own in found.values() if own not in keys)
    table = joined_parts(frame.past_sample.open(Columns(numbers, keys)), _MOST_ANSWERS)
    if table is None:
        raise DataError(f"it has over {_MOST_ANSWERS:,} rows, which is the limit. Take a part.")
    given = {name: table[own] for name, own in found.items()}
    if _ID in given:
        given[_ID] = ids = id_column(given[_ID])
        if ids.null_count:
            raise DataError(f"{ids.null_count:,} of its rows have no {frame.id}. Fill them in.")
        counts = pc.value_counts(ids)
        repeated = counts.field("values").filter(pc.greater(counts.field("counts"), 1))
        _refuse_ids(repeated, "come more than once", "Keep one row for each unit.")
    values = (*frame.column, *frame.given_auxiliaries.values())
    return given, {at_draw(name) for name in values if found.get(at_draw(name)) == name}


def _drawn_in(frame: FrameConfig, folder: Folder, previous: Previous | None) -> dict[str, Any]:
    """The frame's row in the run whose sample gave the answers."""
    assert frame.past_sample is not None
    period, run_id = frame.past_sample.period, frame.past_sample.run
    row = previous.frame if previous else None
    if period or run_id:
        renames = {str(frame.name): frame.renamed_from} if frame.renamed_from else None
        standing, name = Standing(folder, renames=renames), str(frame.name)
        named = (own for own in standing.results(name) if own.run_id == run_id)
        result = standing.periods(name).get(period) if period else next(named, None)
        row = standing.row(result) if result else None
    if row is None or row["units_path"] is None:
        which = f"period {period}" if period else f"run {run_id}" if run_id else "an earlier period"
        remedy = "Correct that, or add" if period or run_id else "Add"
        raise DataError(
            f"this frame has no unit table of {which}, to supply x and the weights. {remedy} the "
            "columns x and weight to the answers."
        )
    return row


def _with_unit_table(
    frame: FrameConfig, given: dict[str, pa.ChunkedArray], sample: pa.Table, run_id: str
) -> Answers:
    row = pc.index_in(given[_ID], sample["id"].combine_chunks())
    _refuse_ids(
        given[_ID].filter(pc.is_null(row)),
        f"are not in the sample of run {run_id}",
        "Correct them; or if they answered for another period, give past_sample: {source, period}.",
    )
    has_answer = np.any([~np.isnan(given[name].to_numpy()) for name in frame.y], axis=0)
    answered = np.zeros(len(sample), dtype=bool)
    answered[row.to_numpy()] = has_answer
    strata = sample.select(["domain", "stratum"]).to_pandas().assign(answered=answered)
    by_stratum = strata.groupby(["domain", "stratum"], dropna=False)["answered"]
    # Those who answered stand for the others of their stratum too.
    rate = by_stratum.transform("mean").to_numpy()
    weight = sample["weight"].to_numpy() / np.where(rate > 0, rate, 1.0)
    stored = {name: sample[name] for name in sample.column_names} | {"weight": pa.array(weight)}
    table = {name: given[name] for name in frame.y}
    for name, key in _wanted(frame).items():
        if key not in given and key not in stored:
            column = key.removeprefix(_AT_DRAW)
            raise DataError(
                f"run {run_id} did not store {column!r} with its units. Add it to the answers, as "
                f"'x_{column}'."
            )
        table[name] = given[key] if key in given else stored[key].take(row)
    counts = by_stratum.agg(sample_size="size", answers="sum", response_rate="mean").reset_index()
    rows = pa.Table.from_pandas(counts).to_pylist()
    return Answers(table, [own | {"drawn_in": run_id} for own in rows])


def _sample(folder: Folder, drawn_in: dict[str, Any]) -> pa.Table:
    if not reading.has_whole_units(folder, drawn_in):
        raise StoreError(
            f"past_sample needs the unit table of run {drawn_in['run_id']}, which is gone or not "
            "whole. Restore it, or add the columns x and weight to the answers."
        )
    files = reading.unit_files(folder, drawn_in["units_path"])
    sample = pa.concat_tables(folder.read_table(at).filter(pc.field("selected")) for at in files)
    if not len(sample):
        raise DataError(
            f"run {drawn_in['run_id']} drew no sample. Add the columns x and weight to the answers."
        )
    return sample


def _refuse_ids(ids: pa.Array | pa.ChunkedArray, fault: str, remedy: str) -> None:
    if len(ids):
        some = ", ".join(map(repr, ids[:_MOST_NAMED].to_pylist()))
        raise DataError(f"{len(ids):,} of its ids {fault}, such as {some}. {remedy}")
