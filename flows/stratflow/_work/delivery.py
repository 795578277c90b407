"""What the previous run's designs deliver on this period's values."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from stratcore._engine import Delivery, Runner
from stratflow._config.frame import FrameConfig, estimator_of
from stratflow._runs.history import Previous
from stratflow._sources import Part
from stratflow._store.folder import Folder
from stratflow._store.reading import unit_files
from stratflow._work.rows import id_column, read_data
from stratflow._work.shuffle import by_key


class Delivered(NamedTuple):
    """The CVs by domain, and what said which stratum each unit was in: id, previous or boundaries."""

    cvs: dict[str | None, float | None]
    basis: str


def delivered(
    frame: FrameConfig,
    parts: Sequence[Part],
    previous: Previous,
    by_id: bool,
    folder: Folder,
    runner: Runner,
    buckets: int,
) -> Delivered | None:
    """None where there was no sample, or the frame does not hold the variable that it was for."""
    before = previous.options
    is_comparable = before["y"] == list(frame.y) and not (frame.model or "model" in before)
    is_comparable &= before.get("categorical", []) == list(frame.categorical)
    is_comparable &= before.get("method") != "pps"  # whose strata do not tell its variance
    if not (parts and is_comparable and previous.frame["sample_size"]):
        return None
    estimator = estimator_of(before.get("estimator", "expansion"), frame.observed[0])
    designs = {name or "": row for name, row in previous.designs.items()}
    delivery = Delivery(designs, before, estimator)
    if by_id:
        files = unit_files(folder, previous.frame["units_path"])
        read = partial(_ids_with, frame, folder, estimator != "expansion")
        tallies = by_key(runner, read, [*files, *parts], ["id"], buckets, partial(_by_id, delivery))
        return Delivered(delivery.cvs(tallies), "id")
    has_earlier_x = (
        isinstance(frame.previous, tuple)
        and bool(frame.previous)
        and not (frame.y or frame.categorical_columns)
    )
    # An estimator's auxiliary is its value at the draw, which the frame must still have.
    is_at_hand = not frame.auxiliary if has_earlier_x else frame.y and not frame.previous
    if estimator != "expansion" and not is_at_hand:
        return None
    tallies = runner.map(_placed, parts, frame, delivery, has_earlier_x)
    return Delivered(delivery.cvs(tallies), "previous" if has_earlier_x else "boundaries")


def _placed(part: Part, frame: FrameConfig, delivery: Delivery, has_earlier_x: bool) -> Any:
    data = read_data(frame, part)
    return delivery.tally_placed(data if has_earlier_x else data._replace(previous=None))


def _ids_with(
    frame: FrameConfig, folder: Folder, has_auxiliary: bool, piece: str | Part
) -> pa.Table:
    """Their earlier strata, from a unit file; or their present y, from a part."""
    if isinstance(piece, str):
        table = folder.read_table(
            piece, ["id", "domain", "stratum", *["auxiliary"] * has_auxiliary]
        )
        return table.filter(pc.field("stratum").is_valid())
    table = piece.read()
    y = table[frame.observed[0]].cast(pa.float64()).fill_null(float("nan"))
    return pa.table({"id": id_column(table[frame.id]), "y": y})


def _by_id(delivery: Delivery, table: pa.Table) -> Any:
    """A unit that has left the frame is one that the survey would find to be zero."""
    then, now = table.filter(pc.field("y").is_null()), table.filter(pc.field("y").is_valid())
    y = now["y"].take(pc.index_in(then["id"], now["id"])).fill_null(0.0)
    domain = pc.index_in(then["domain"].fill_null(""), pa.array(list(delivery.designs)))
    auxiliary = then["auxiliary"].to_numpy() if "auxiliary" in then.column_names else None
    return delivery.tally(domain.to_numpy(), then["stratum"].to_numpy(), y.to_numpy(), auxiliary)
