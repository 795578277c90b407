"""The strata in SQL for warehouses that cannot run here, and on MariaDB."""

import duckdb
import numpy as np
import pandas as pd
import pytest
import sqlglot

from servers.mariadb import mariadb
from stratcore._design.partitions import of_boundaries
from stratflow._warehouse.case import DomainCase, case_expression
from stratflow._warehouse.dialects import DIALECTS, spelling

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
