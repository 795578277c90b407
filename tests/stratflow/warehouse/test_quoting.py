import math
from datetime import date

import numpy as np
import pytest

from stratflow._errors import ConfigError, DataError
from stratflow._warehouse.quoting import identifier, literal

HOSTILE = [
    "../x",
    'a"b',
    "it's",
    "Ünï",
    "a`b",
    "a\\",
    "\\' OR 1=1 --",
    "a\nb",
    "{0}",
    "%s ?",
    "=1+1",
]


def test_floats_arrive_bit_for_bit(warehouse):
    rng = np.random.default_rng(1)
    anywhere = rng.integers(0, 2**64, 500, dtype=np.uint64).view(float)
    values = [*anywhere[np.isfinite(anywhere)], *rng.lognormal(5, 3, 300)]
    values += [0.1, 0.0, -3.0, 2.0**63, 5e-324, 1.7976931348623157e308, math.inf, -math.inf]
    columns = ", ".join(f"{literal(v, warehouse.dialect)} AS c{i}" for i, v in enumerate(values))
    assert warehouse.rows(f"SELECT {columns}") == [tuple(values)]


def test_hostile_text_stays_text_as_a_name_and_as_a_value(warehouse):
    names = [identifier(name, warehouse.dialect) for name in HOSTILE]
    values = [literal(name, warehouse.dialect) for name in HOSTILE]
    warehouse.execute(
        f"CREATE TABLE t ({', '.join(f'{name} TEXT' for name in names)});"
        f"INSERT INTO t VALUES ({', '.join(values)})"
    )
    assert warehouse.rows(f"SELECT {', '.join(names)} FROM t") == [tuple(HOSTILE)]


def test_other_values_equal_what_is_stored(warehouse):
    warehouse.execute("CREATE TABLE t (b BOOLEAN, i BIGINT, d DATE, n TEXT)")
    warehouse.insert("t", [(True, -(2**62) - 1, "2026-01-31", None)])
    b, i, d, n = (
        literal(v, warehouse.dialect) for v in (True, -(2**62) - 1, date(2026, 1, 31), None)
    )
    query = f"SELECT count(*) FROM t WHERE b = {b} AND i = {i} AND d = {d} AND n IS {n}"
    assert warehouse.rows(query) == [(1,)]


def test_a_wrong_name_is_never_taken_for_text(warehouse):
    with pytest.raises(Exception, match="absent"):
        warehouse.rows(f"SELECT {identifier('absent', warehouse.dialect)}")


@pytest.mark.parametrize("dialect", ["snowflake", "bigquery"])
def test_backslashes_are_escaped_where_they_escape(dialect):
    assert literal("a\\'b", dialect) == r"'a\\\'b'"


def test_nul_and_unknown_dialects_are_refused():
    with pytest.raises(DataError, match="NUL"):
        literal("a\0", "postgresql")
    with pytest.raises(ConfigError, match="postgresql, duckdb"):
        identifier("a", "postgres")
