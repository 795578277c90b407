import json
import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pyarrow as pa
import pytest

from stratflow._errors import ConfigError, DataError, TransientError
from stratflow._warehouse import publish as publishing
from stratflow._warehouse.publish import publish
from stratflow._warehouse.settings import PublishOptions

TARGET = PublishOptions(connection_env="WAREHOUSE")
STARTED = datetime(2026, 3, 1, 2, 3, 4, 567890, UTC)
BOUNDARIES = [0.1 + 0.2, 1e-7, 123456.78901234567]

only_postgres = pytest.mark.parametrize("warehouse", ["postgresql"], indirect=True)


def run_tables(run_id, designs=(("it's", None, "ok"), ("../Ünï", 'a"b', "failed")), period=None):
    frames, domains, statuses = (pa.array(c, pa.string()) for c in zip(*designs, strict=True))
    return {
        "run": pa.table(
            {"run_id": [run_id], "started": [STARTED], "forced": [True], "withdrawn": [False]}
            | {"period": pa.array([period], pa.string())}
        ),
        "frames": pa.table(
            {"run_id": [run_id] * len(designs), "frame": frames, "status": statuses}
            | {"computed_in": [run_id] * len(designs)}
        )
        .group_by(["run_id", "frame", "status", "computed_in"])
        .aggregate([]),
        "designs": pa.table(
            {
                "run_id": [run_id] * len(designs),
                "frame": frames,
                "domain": domains,
                "status": statuses,
                "boundaries": [BOUNDARIES, *[None] * (len(designs) - 1)],
            }
        ),
        "strata": pa.table(
            {"run_id": [run_id] * 3, "size": [7, None, 2**40], "upper": [0.1 + 0.2, math.inf, None]}
            | {"frame": ["it's"] * 3}
        ),
        "fits": pa.schema({"run_id": pa.string(), "aic": pa.float64()}).empty_table(),
    }


def unit_batches(run_id, count=3):
    for batch in range(count):
        columns = {"run_id": [run_id] * 2, "id": [f"0{batch}", f"00{batch}"]}
        yield pa.record_batch(columns | {"frame": ["it's"] * 2, "selected": [True, False]})


def counts(warehouse, names=("run", "designs", "strata", "units")):
    return [warehouse.rows(f"SELECT count(*) FROM stratflow_{name}")[0][0] for name in names]


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(publishing, "_CHUNK_ROWS", 2)


def test_values_read_back_equal(warehouse):
    publish(TARGET, "r1", run_tables("r1"), unit_batches("r1"))
    strata = warehouse.rows("SELECT size, upper FROM stratflow_strata")
    assert strata == [(7, 0.1 + 0.2), (None, math.inf), (2**40, None)]
    first, second = warehouse.rows("SELECT frame, domain, boundaries FROM stratflow_designs")
    assert (first[:2], second) == (("it's", None), ("../Ünï", 'a"b', None))
    assert (json.loads(first[2]) if warehouse.dialect == "sqlite" else first[2]) == BOUNDARIES
    [(started, forced)] = warehouse.rows("SELECT CAST(started AS TEXT), forced FROM stratflow_run")
    assert (datetime.fromisoformat(started), forced) == (STARTED, True)
    assert warehouse.rows("SELECT id FROM stratflow_units LIMIT 2") == [("00",), ("000",)]
    assert counts(warehouse, ["fits"]) == [0]


def test_twice_leaves_one_copy_and_other_runs_alone(warehouse):
    for run_id in ("r'1", "r2", "r'1"):
        publish(TARGET, run_id, run_tables(run_id), unit_batches(run_id))
    publish(TARGET, "r2", run_tables("r2"), None)
    assert counts(warehouse) == [2, 4, 6, 12]


def test_overlapping_threads_leave_one_copy(warehouse):
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: publish(TARGET, "r", run_tables("r"), unit_batches("r")), range(3)))
    assert counts(warehouse) == [1, 2, 3, 6]


OTHER_PUBLISHER = """
import pyarrow as pa
from stratflow._warehouse.publish import publish
from stratflow._warehouse.settings import PublishOptions
run = pa.table({"run_id": ["r"]})
print(flush=True)
input()
publish(PublishOptions(connection_env="WAREHOUSE"), "r", {"run": run}, None)
"""


def test_a_second_process_waits_for_the_first(warehouse):
    command = [sys.executable, "-c", OTHER_PUBLISHER]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()

        def units():
            yield from unit_batches("r")
            with pytest.raises(subprocess.TimeoutExpired):
                other.communicate(b"\n", timeout=0.5)

        publish(TARGET, "r", run_tables("r"), units())
    assert other.returncode == 0
    assert counts(warehouse) == [1, 2, 3, 6]


def test_a_failure_leaves_nothing_new_and_keeps_the_earlier_copy(warehouse):
    def failing():
        yield from unit_batches("r1")
        raise DataError("a unit file is gone")

    with pytest.raises(DataError, match="gone"):
        publish(TARGET, "r1", run_tables("r1"), failing())
    assert warehouse.tables() == []
    publish(TARGET, "r1", run_tables("r1"), unit_batches("r1", 1))
    with pytest.raises(DataError, match="gone"):
        publish(TARGET, "r1", run_tables("r1"), failing())
    assert counts(warehouse) == [1, 2, 3, 2]


@only_postgres
@pytest.mark.parametrize("more", [0, 2], ids=["before the commit", "among the units"])
def test_a_lost_connection_leaves_nothing_and_may_be_retried(warehouse, more):
    def interrupted():
        yield from unit_batches("r1")
        warehouse.rows(
            "SELECT pg_terminate_backend(pid, 5000) FROM pg_locks WHERE locktype = 'advisory'"
        )
        yield from unit_batches("r1", more)

    with pytest.raises(TransientError, match="WAREHOUSE is not available"):
        publish(TARGET, "r1", run_tables("r1"), interrupted())
    assert warehouse.tables() == []
    publish(TARGET, "r1", run_tables("r1"), unit_batches("r1"))
    assert counts(warehouse) == [1, 2, 3, 6]


def test_the_view_has_each_frames_latest_good_run_and_no_older_domain(warehouse):
    runs = {
        "r2": [("a", None, "reused"), ("b", "S", "ok"), ("d", None, "failed")],
        "r1": [("a", None, "ok"), ("b", "N", "ok"), ("c", None, "failed"), ("d", None, "ok")],
    }
    for run_id, designs in runs.items():
        publish(TARGET, run_id, run_tables(run_id, designs), None)
    latest = warehouse.rows(
        "SELECT frame, domain, run_id FROM stratflow_latest_designs ORDER BY 1, 2"
    )
    assert latest == [("a", None, "r2"), ("b", "S", "r2"), ("d", None, "r1")]


def test_a_corrected_earlier_period_does_not_become_the_latest(warehouse):
    periods = [None, "2026-02", "2026-01", "2026-02", None, "2025-12"]
    for number, (period, latest) in enumerate(zip(periods, [0, 1, 1, 3, 4, 5], strict=True)):
        run_id = f"r{number}"
        publish(TARGET, run_id, run_tables(run_id, period=period), unit_batches(run_id))
        for view, rows in ("designs", 1), ("strata", 3), ("sample", 3):
            assert (
                warehouse.rows(f"SELECT run_id FROM stratflow_latest_{view}")
                == [(f"r{latest}",)] * rows
            )


def test_a_later_release_adds_columns_and_an_earlier_one_still_publishes(warehouse):
    publish(TARGET, "r1", run_tables("r1"), None)
    later = run_tables("r2")
    later["designs"] = later["designs"].add_column(1, "gap", [[0.5, None]])
    publish(TARGET, "r2", later, None)
    publish(TARGET, "r0", run_tables("r0"), None)
    assert warehouse.rows("SELECT run_id, gap FROM stratflow_latest_designs") == [("r2", 0.5)]
    assert counts(warehouse, ["designs"]) == [6]


def publish_into(warehouse, kind, value):
    warehouse.execute(f"CREATE TABLE stratflow_t (note TEXT, v {kind}, run_id VARCHAR(40))")
    publish(TARGET, "r", {"t": pa.table({"run_id": ["r", "r"], "v": [value, None]})}, None)
    text = "v" if warehouse.dialect == "sqlite" else "CAST(v AS TEXT)"
    stored, null = warehouse.rows(f"SELECT {text} FROM stratflow_t")
    assert null == (None,)
    return stored[0]


@pytest.mark.parametrize(
    ("kind", "value", "parse"),
    [
        ("DOUBLE PRECISION", 7, float),
        ("SMALLINT", 7, int),
        ("NUMERIC(12, 2)", 7, float),
        ("TEXT", 2**62 + 1, int),
        ("BIGINT", 7.0, int),
        ("REAL", 0.5, float),
        ("NUMERIC(38, 20)", 0.1 + 0.2, float),
        ("TEXT", 0.1 + 0.2, float),
        ("BIGINT", True, int),
        ("TEXT", BOUNDARIES, json.loads),
        ("JSON", BOUNDARIES, json.loads),
        ("TEXT", STARTED, datetime.fromisoformat),
        ("TIMESTAMP", STARTED, lambda text: datetime.fromisoformat(text).replace(tzinfo=UTC)),
    ],
)
def test_values_survive_a_column_of_another_type(warehouse, kind, value, parse):
    assert parse(publish_into(warehouse, kind, value)) == value


@pytest.mark.parametrize(
    ("kind", "value", "lossless_in"),
    [
        ("DOUBLE PRECISION", 2**53 + 1, ""),
        ("BIGINT", "007", ""),
        ("BIGINT", 7.5, "sqlite"),
        ("REAL", 0.1, "sqlite"),
        ("NUMERIC(10, 2)", 0.125, "sqlite"),
        ("BOOLEAN", 7, "sqlite"),
        ("DATE", STARTED, "sqlite"),
        ("SMALLINT", 70_000, "sqlite"),
        ("VARCHAR(3)", "retail", "sqlite duckdb"),
    ],
)
def test_a_column_that_would_change_a_value_is_refused(warehouse, kind, value, lossless_in):
    if warehouse.dialect in lossless_in:
        assert publish_into(warehouse, kind, value) in (value, STARTED.isoformat())
        return
    with pytest.raises(DataError, match=r"cannot hold|out of range"):
        publish_into(warehouse, kind, value)
    assert counts(warehouse, ["t"]) == [0]


def test_hostile_schema_and_prefix_stay_names(warehouse):
    schema = None if warehouse.dialect == "sqlite" else "it's ../Ünï"
    target = PublishOptions(connection_env="WAREHOUSE", schema=schema, prefix='a"b; ')
    for _ in range(2):
        publish(target, "r", run_tables("r"), unit_batches("r"))
    view = (f'"{schema}".' if schema else "") + '"a""b; latest_designs"'
    assert warehouse.rows(f"SELECT frame FROM {view}") == [("it's",)]


@pytest.mark.parametrize("warehouse", ["duckdb"], indirect=True)
def test_a_duckdb_schema_may_share_the_files_name(warehouse):
    publish(TARGET, "r1", run_tables("r1"), None)
    publish(
        PublishOptions(connection_env="WAREHOUSE", schema="ware house"),
        "r2",
        run_tables("r2"),
        None,
    )
    view = '"ware house"."ware house".stratflow_latest_designs'
    assert warehouse.rows(f"SELECT run_id FROM {view}") == [("r2",)]
    assert warehouse.rows("SELECT run_id FROM stratflow_run") == [("r1",)]


@pytest.mark.parametrize("warehouse", ["sqlite"], indirect=True)
def test_sqlite_refuses_a_schema(warehouse):
    with pytest.raises(ConfigError, match="`schema`"):
        publish(PublishOptions(connection_env="WAREHOUSE", schema="s"), "r", run_tables("r"), None)


@pytest.mark.parametrize("warehouse", ["sqlite"], indirect=True)
def test_rows_of_another_run_are_refused(warehouse):
    with pytest.raises(ValueError, match="run_id"):
        publish(TARGET, "r1", run_tables("r2"), None)
