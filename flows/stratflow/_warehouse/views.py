"""The views of each frame's latest run.

The output decides which that is, and each publisher writes its answer to the table `standing`. The
query ranks only what no answer covers: the runs that an earlier release has published, and those of an
output without periods, whose latest is the warehouse's last good run even if the output has pruned it.
"""

import re
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import pyarrow as pa

from stratflow._warehouse import loading
from stratflow._warehouse.catalog import Relation
from stratflow._warehouse.quoting import identifier, literal


class Latest(NamedTuple):
    """Without a run, the frame is out of the views. One that `is_ranked` is left to the query."""

    frame: str
    latest_run_id: str | None
    frozen: bool = False
    is_ranked: bool = False


# From the ids of the runs that the warehouse has, and the run that its views now show for each frame.
FindLatest = Callable[[Collection[str], Mapping[str, str]], list[Latest]]

# `run_id` is the newest run that the answer covers.
_STANDING = pa.schema(
    {
        "run_id": pa.string(),
        "frame": pa.string(),
        "latest_run_id": pa.string(),
        "frozen": pa.bool_(),
    }
)
# Some databases allow no more values in one list.
_MOST_LISTED = 1000
# A run without a period replaces all before it. Among those after it, the latest period counts.
_LATEST_RUNS = """SELECT {frame}, {run_id}, {period}, {units_run_id}, {frozen} FROM (
  SELECT good.*, ROW_NUMBER() OVER (
    PARTITION BY {frame} ORDER BY {era} DESC, COALESCE({period}, '') DESC, {run_id} DESC
  ) AS {recency}
  FROM (
    SELECT f.{frame}, f.{run_id}, r.{period},
      CASE WHEN r.{period} IS NULL THEN f.{run_id} ELSE f.{computed_in} END AS {units_run_id},
      COALESCE(s.{frozen} AND s.{latest_run_id} = f.{run_id}, FALSE) AS {frozen},
      MAX(CASE WHEN r.{period} IS NULL THEN f.{run_id} ELSE '' END)
        OVER (PARTITION BY f.{frame} ORDER BY f.{run_id}) AS {era}
    FROM {frames_table} AS f JOIN {run_table} AS r ON r.{run_id} = f.{run_id}
    LEFT JOIN {standing_table} AS s ON s.{frame} = f.{frame}
    WHERE f.{status} IN ('ok', 'reused') AND NOT COALESCE(r.{withdrawn}, FALSE)
      AND (s.{frame} IS NULL OR f.{run_id} = s.{latest_run_id} OR f.{run_id} > s.{run_id})
  ) AS good
) AS ranked WHERE {recency} = 1"""
# Each view's table, and the column of latest_runs that has its rows' run_id.
_VIEWS = {
    "latest_designs": ("designs", "run_id"),
    "latest_strata": ("strata", "run_id"),
    "latest_sample": ("units", "units_run_id"),
}


def create_views(relation: Callable[[str], Relation]) -> None:
    """A view is left alone while it has its table's columns: replacing it waits for all who read it."""
    runs, frames = relation("latest_runs"), relation("frames")
    dialect, is_new = runs.session.dialect, "frozen" not in runs.column_types()
    if not frames.column_types():
        return
    names = {name: identifier(name, dialect) for name in re.findall(r"{(\w+)}", _LATEST_RUNS)}
    loading.prepare(relation("standing"), _STANDING)
    if is_new:
        tables = {f"{name}_table": str(relation(name)) for name in ("frames", "run", "standing")}
        _create(runs, _LATEST_RUNS.format_map(names | tables))
    for name, (of, run_id) in _VIEWS.items():
        view, columns = relation(name), list(relation(of).column_types())
        if columns and (is_new or not set(columns) <= set(view.column_types())):
            listed = ", ".join(f"t.{identifier(column, dialect)}" for column in columns)
            _create(
                view,
                f"SELECT {listed} FROM {relation(of)} AS t JOIN {runs} AS l "
                f"ON l.{names['frame']} = t.{names['frame']} AND l.{names[run_id]} = t.{names['run_id']}"
                + (f" WHERE t.{identifier('selected', dialect)}" if of == "units" else ""),
            )


def shown(relation: Callable[[str], Relation]) -> dict[str, str]:
    """The run of each frame that is in the views."""
    view = relation("latest_runs")
    if not view.column_types():
        return {}
    columns = ", ".join(identifier(name, view.session.dialect) for name in ("frame", "run_id"))
    frames, runs = view.session.fetch(f"SELECT {columns} FROM {view}").columns
    return dict(zip(frames.to_pylist(), runs.to_pylist(), strict=True))


def write_latest(relation: Callable[[str], Relation], find: FindLatest) -> None:
    """Frames that it says nothing of, such as those of another output, stay as they are."""
    table = relation("standing")
    if not table.column_types():
        return
    session, dialect = table.session, table.session.dialect
    query = f"SELECT {identifier('run_id', dialect)} FROM {relation('run')}"
    published = session.fetch(query).column(0).to_pylist()
    if not (published and (found := find(set(published), shown(relation)))):
        return
    session.touch(str(table))
    for first in range(0, len(found), _MOST_LISTED):
        names = ", ".join(
            literal(own.frame, dialect) for own in found[first : first + _MOST_LISTED]
        )
        session.execute(f"DELETE FROM {table} WHERE {identifier('frame', dialect)} IN ({names})")
    newest = max(published)
    if rows := [own._asdict() | {"run_id": newest} for own in found if not own.is_ranked]:
        loading.add_rows(table, newest, _STANDING, [pa.Table.from_pylist(rows, _STANDING)])


def _create(view: Relation, query: str) -> None:
    session = view.session
    session.touch(str(view))
    for statement in session.words.replace_view:
        session.execute(statement.format(view=view, query=query))
