"""The strata in SQL for warehouses that cannot run here, and on MariaDB."""

import duckdb
import numpy as np
import pandas as pd
import pytest
import sqlglot

from servers.mariadb import mariadb
from stratcore._design.partitions import of_boundaries
from stratcore._engine import Split
from stratflow._errors import ConfigError
from stratflow._warehouse.case import DomainCase, case_expression
from stratflow._warehouse.dialects import DIALECTS, spelling
from stratflow._warehouse.publish import publish
from stratflow._warehouse.settings import PublishOptions

KEYS = ["N", "n", "it's \\ Sør"]
EDGES = np.sort(np.random.default_rng(1).lognormal(3, 6, (3, 20)))
CASES = [
    DomainCase({"the key": key}, ("x",), of_boundaries((tuple(edges),)).split(), ("must", 99))
    for key, edges in zip(KEYS, EDGES, strict=True)
]
ROWS = [
    (key, float(x), flag, 99 if flag == "1.00" else int(np.searchsorted(edges, x)) + 1)
    for key, edges in zip(KEYS, EDGES, strict=True)
    for x in (*edges, *np.nextafter(edges, np.inf))
    for flag in ("0", "10", "1.00")
]


@pytest.mark.parametrize("dialect", [name for name in DIALECTS if name not in ("sqlite", "duckdb")])
def test_it_parses_and_gives_the_strata_when_translated(dialect):
    tree = sqlglot.parse_one(case_expression(CASES, dialect), read=spelling(dialect).sqlglot)
    for node in list(tree.find_all(sqlglot.exp.Collate)):
        node.replace(node.this)
    for node in list(tree.find_all(sqlglot.exp.Introducer)):
        node.replace(node.expression)
    for node in tree.find_all(sqlglot.exp.DataType):  # in SQL Server, FLOAT has 64 bits
        if dialect == "sqlserver" and node.is_type("float"):
            node.set("this", sqlglot.exp.DataType.build("double").this)
    table = pd.DataFrame(ROWS, columns=["the key", "x", "must", "wanted"])
    assert (
        duckdb.from_df(table).select(tree.sql("duckdb") + " AS h").df().h.tolist()
        == table.wanted.tolist()
    )


def test_on_mariadb(tmp_path):
    rows = ", ".join(
        f"({at}, X'{k.encode().hex()}', '{x!r}', '{flag}')"
        for at, (k, x, flag, _) in enumerate(ROWS)
    )
    with mariadb(tmp_path) as run:
        found = run(
            "CREATE DATABASE d CHARACTER SET utf8mb4; USE d;"
            "CREATE TABLE t (id INT, `the key` TEXT, x DOUBLE, must DECIMAL(6, 2));"
            f"INSERT INTO t VALUES {rows}; SELECT {case_expression(CASES, 'mysql')} FROM t ORDER BY id;"
        )
    assert found == [str(row[-1]) for row in ROWS]


def test_a_deep_tree_is_one_flat_case():
    """Each split takes one stratum off, on x and z in turn. SQL Server nests at most ten."""
    tree = 50
    for stratum in range(49, 0, -1):
        tree = Split(stratum % 2, uppers=(float(stratum),), branches=(stratum, tree))
    text = case_expression([DomainCase({}, ("x", "z"), tree)], "sqlserver")
    assert (text.count("CASE"), text.count("WHEN")) == (1, 2 + 49)
    table = pd.DataFrame(np.random.default_rng(1).integers(0, 60, (500, 2)), columns=["x", "z"])
    wanted = [next((h for h in range(1, 50) if row[h % 2] <= h), 50) for row in table.to_numpy()]
    query = sqlglot.transpile(text, "tsql", "duckdb")[0]
    assert duckdb.from_df(table).select(f"{query} AS h").df().h.tolist() == wanted


def test_bigquery_is_refused_before_anything_is_created(tmp_path, monkeypatch):
    monkeypatch.setenv("WAREHOUSE", f"sqlite:///{tmp_path}/a.db")
    with pytest.raises(ConfigError, match="Publishing to bigquery is not supported"):
        publish(PublishOptions(connection_env="WAREHOUSE", dialect="bigquery"), "run", {}, None)
