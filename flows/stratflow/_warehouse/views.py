"""The views of each frame's latest good run."""

from collections.abc import Callable

from stratflow._warehouse.catalog import Relation
from stratflow._warehouse.quoting import identifier

# A run without a period replaces all before it. Among those after it, the latest period counts.
_LATEST_RUNS = """SELECT {frame}, {run_id}, {period}, {units_run_id} FROM (
  SELECT good.*, ROW_NUMBER() OVER (
    PARTITION BY {frame} ORDER BY {era} DESC, COALESCE({period}, '') DESC, {run_id} DESC
  ) AS {recency}
  FROM (
    SELECT f.{frame}, f.{run_id}, r.{period},
      CASE WHEN r.{period} IS NULL THEN f.{run_id} ELSE f.{computed_in} END AS {units_run_id},
      MAX(CASE WHEN r.{period} IS NULL THEN f.{run_id} ELSE '' END)
        OVER (PARTITION BY f.{frame} ORDER BY f.{run_id}) AS {era}
    FROM {frames_table} AS f JOIN {run_table} AS r ON r.{run_id} = f.{run_id}
    WHERE f.{status} IN ('ok', 'reused') AND NOT COALESCE(r.{withdrawn}, FALSE)
  ) AS good
) AS ranked WHERE {recency} = 1"""
_NAMES = [
    "frame",
    "run_id",
    "period",
    "units_run_id",
    "era",
    "recency",
    "computed_in",
    "status",
    "withdrawn",
    "selected",
]
# Each view's table, and the column of latest_runs that has its rows' run_id.
_VIEWS = {
    "latest_designs": ("designs", "run_id"),
    "latest_strata": ("strata", "run_id"),
    "latest_sample": ("units", "units_run_id"),
}


def create_views(relation: Callable[[str], Relation]) -> None:
    """A view is left alone while it has its table's columns: replacing it waits for all who read it."""
    runs, frames = relation("latest_runs"), relation("frames")
    dialect, is_new = runs.session.dialect, not runs.column_types()
    if not frames.column_types():
        return
    names = {name: identifier(name, dialect) for name in _NAMES}
    if is_new:
        _create(runs, _LATEST_RUNS.format(**names, frames_table=frames, run_table=relation("run")))
    for name, (of, run_id) in _VIEWS.items():
        view, columns = relation(name), list(relation(of).column_types())
        if columns and (is_new or not set(columns) <= set(view.column_types())):
            listed = ", ".join(f"t.{identifier(column, dialect)}" for column in columns)
            _create(
                view,
                f"SELECT {listed} FROM {relation(of)} AS t JOIN {runs} AS l "
                f"ON l.{names['frame']} = t.{names['frame']} AND l.{names[run_id]} = t.{names['run_id']}"
                + (f" WHERE t.{names['selected']}" if of == "units" else ""),
            )


def _create(view: Relation, query: str) -> None:
    session = view.session
    session.touch(str(view))
    if session.dialect == "sqlite":
        session.execute(f"DROP VIEW IF EXISTS {view}")
    session.execute(f"CREATE {'OR REPLACE ' * (session.dialect != 'sqlite')}VIEW {view} AS {query}")
