from datetime import date

import numpy as np
import pytest

from stratcore._design.partitions import of_boundaries
from stratflow._sources import Columns, Database, ReadOptions, open_source
from stratflow._warehouse.case import DomainCase, case_expression


def as_read(*numbers):
    database = Database(connection_env="WAREHOUSE", query="SELECT * FROM t ORDER BY id")
    [part] = open_source(database, ReadOptions(), Columns(numbers)).parts()
    return [column.to_numpy() for column in part.read().columns]


def case(keys, columns, boundaries, certainty=None):
    return DomainCase(keys, columns, of_boundaries(boundaries).split(), certainty)


def assigned(warehouse, cases):
    expression = case_expression(cases, warehouse.dialect)
    return [stratum for (stratum,) in warehouse.rows(f"SELECT {expression} FROM t ORDER BY id")]


def expected(boundaries, x):
    strata = np.searchsorted(boundaries, x, side="left") + 1
    return [None if np.isnan(value) else int(h) for value, h in zip(x, strata, strict=True)]


@pytest.mark.parametrize("kind", ["DOUBLE PRECISION", "REAL", "BIGINT", "NUMERIC(38, 20)"])
def test_every_unit_gets_its_stratum_on_and_beside_a_boundary(warehouse, kind):
    rng = np.random.default_rng(2)
    values = {
        "BIGINT": [*range(-50, 50), *range(2**53 - 10, 2**53 + 10), *range(2**60, 2**60 + 900, 50)],
        "NUMERIC(38, 20)": [f"{x:.20f}"[:-2] + "37" for x in rng.lognormal(3, 5, 150)] + ["0.1"],
    }.get(kind, [*rng.lognormal(3, 5, 150).tolist(), 0.1, -0.1, 0.0])
    warehouse.execute(f"CREATE TABLE t (id INTEGER, x {kind})")
    warehouse.insert("t", list(enumerate([*values, None])))
    [x] = as_read("x")
    on = np.unique(x[:-1])
    boundaries = np.unique([*on, *np.nextafter(on, -np.inf)])
    only = case({}, ("x",), (tuple(boundaries),))
    assert assigned(warehouse, [only]) == expected(boundaries, x)


def test_two_thousand_domains_each_use_their_own_boundaries(warehouse):
    rng = np.random.default_rng(3)
    values = np.sort(rng.lognormal(5, 2, (2000, 4))).round(2).tolist()
    cases = [
        case({"region": f"r{d // 40}", "trade": d % 40}, ("x",), (tuple(row[:3]),))
        for d, row in enumerate(values)
    ]
    units = [(f"r{d // 40}", d % 40, x) for d, row in enumerate(values) for x in row[1::2]]
    warehouse.execute("CREATE TABLE t (id INTEGER, region TEXT, trade INTEGER, x NUMERIC(18, 2))")
    warehouse.insert("t", [(i, *unit) for i, unit in enumerate(units)])
    [x] = as_read("x")
    wanted = [expected(row[:3], pair) for row, pair in zip(values, x.reshape(-1, 2), strict=True)]
    assert assigned(warehouse, cases) == np.ravel(wanted).tolist()


def test_hostile_null_and_unknown_domains(warehouse):
    warehouse.execute('CREATE TABLE t (id INTEGER, "a""b" TEXT, day DATE, "it\'s" REAL)')
    domains = ["../x", "it's", "Ünï\n\\", None]
    warehouse.insert("t", [(i, d, "2026-01-31", 2.5) for i, d in enumerate([*domains, "new"])])
    cases = [
        case({'a"b': d, "day": date(2026, 1, 31)}, ("it's",), ((0.0, 1.0, 2.0)[:i],))
        for i, d in enumerate(domains)
    ]
    assert assigned(warehouse, cases) == [1, 2, 3, 4, None]


def test_two_way_cells_are_numbered_row_by_row(warehouse):
    warehouse.execute("CREATE TABLE t (id INTEGER, x REAL, z INTEGER)")
    units = [(x, z) for x in (1, 2) for z in (10, 20, 21)] + [(1, None), (None, 10)]
    warehouse.insert("t", [(i, *unit) for i, unit in enumerate(units)])
    only = case({}, ("x", "z"), ((1.0,), (10.0, 20.0)))
    assert assigned(warehouse, [only]) == [1, 2, 3, 4, 5, 6, None, None]
    only = case({}, ("x", "z"), ((1.0,), ()))
    assert assigned(warehouse, [only]) == [1, 1, 1, 2, 2, 2, None, None]


@pytest.mark.parametrize(
    ("kind", "yes", "no"),
    [("BOOLEAN", True, False), ("INTEGER", 1, 0), ("NUMERIC(3, 2)", 1, 0), ("TEXT", " Yes", "no")],
)
def test_a_flag_wins_over_boundaries_but_not_over_a_missing_value(warehouse, kind, yes, no):
    warehouse.execute(f"CREATE TABLE t (id INTEGER, x REAL, big {kind})")
    warehouse.insert("t", [(1, 1, yes), (2, 1, no), (3, 9, None), (4, None, yes)])
    only = case({}, ("x",), ((5.0,),), certainty=("big", 3))
    assert assigned(warehouse, [only]) == [3, 1, 2, None]


def test_nan_has_no_stratum(warehouse):
    warehouse.execute("CREATE TABLE t (id INTEGER, x DOUBLE PRECISION)")
    warehouse.insert("t", [(1, "NaN"), (2, 7.0)])
    assert assigned(warehouse, [case({}, ("x",), ((5.0,),))]) == [None, 2]
