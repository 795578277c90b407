"""How each database spells the few things that differ. A new one is an entry in the table."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from stratflow._errors import ConfigError

TRUE_WORDS = ("true", "t", "yes", "y", "1")
FALSE_WORDS = ("false", "f", "no", "n", "0")


@dataclass(frozen=True)
class Dialect:
    """In the templates, {0} stands for a quoted column."""

    sqlglot: str = ""  # its name there
    stages: bool = True  # a temporary table can be loaded inside a transaction
    reported: Mapping[str, str] = field(default_factory=dict)  # our name for the catalogue's
    text: str = "VARCHAR"
    integer: str = "BIGINT"
    double: str = "DOUBLE PRECISION"
    boolean: str = "BOOLEAN"
    timestamp: str | None = "TIMESTAMP WITH TIME ZONE"  # None: stored as ISO 8601 text
    doubles: str | None = None  # None: stored as JSON text
    number: str = "CAST({0} AS DOUBLE PRECISION)"  # the float64 that reading the column gives
    missing: str = "{0} IS NULL"  # true where reading the column as a number gives null


_DIALECTS = {
    "postgresql": Dialect(
        "postgres",
        text="TEXT",
        doubles="DOUBLE PRECISION[]",
        missing="{0} IS NULL OR CAST({0} AS DOUBLE PRECISION) = 'NaN'",
    ),
    "duckdb": Dialect(
        "duckdb",
        double="DOUBLE",
        doubles="DOUBLE[]",
        # The direct cast from a wide DECIMAL is not correctly rounded. The planner drops one arm.
        number="IF(typeof({0}) ^@ 'DECIMAL', {0}::VARCHAR::DOUBLE, {0}::DOUBLE)",
        missing="{0} IS NULL OR isnan({0}::DOUBLE)",
    ),
    "sqlite": Dialect(
        "sqlite",
        text="TEXT",
        integer="INTEGER",
        double="REAL",
        timestamp=None,
        number="CAST({0} AS REAL)",
        # Any column may hold text, and text such as '' or 'NA' casts to zero.
        missing="{0} IS NULL OR (typeof({0}) = 'text' AND {0} NOT GLOB '*[0-9]*')",
    ),
    "snowflake": Dialect(
        "snowflake",
        stages=False,
        reported={
            "TEXT": "VARCHAR",
            "NUMBER": "BIGINT",
            "FLOAT": "DOUBLE PRECISION",
            "TIMESTAMP_TZ": "TIMESTAMP WITH TIME ZONE",
        },
        missing="{0} IS NULL OR CAST({0} AS DOUBLE PRECISION) = 'NaN'",
    ),
    "bigquery": Dialect(
        "bigquery",
        stages=False,
        text="STRING",
        integer="INT64",
        double="FLOAT64",
        boolean="BOOL",
        timestamp="TIMESTAMP",
        number="CAST({0} AS FLOAT64)",
        missing="{0} IS NULL OR IS_NAN(CAST({0} AS FLOAT64))",
    ),
    "databricks": Dialect(
        "databricks",
        stages=False,
        text="STRING",
        double="DOUBLE",
        timestamp="TIMESTAMP",
        number="CAST({0} AS DOUBLE)",
        missing="{0} IS NULL OR isnan(CAST({0} AS DOUBLE))",
    ),
    "mysql": Dialect(
        "mysql", text="CHAR", integer="SIGNED", double="DOUBLE", number="CAST({0} AS DOUBLE)"
    ),
    "sqlserver": Dialect("tsql", text="NVARCHAR(MAX)", double="FLOAT", number="CAST({0} AS FLOAT)"),
    "ansi": Dialect(),
}
DIALECTS = tuple(_DIALECTS)
READ_ONLY = ("mysql", "sqlserver", "databricks")


def spelling(dialect: str) -> Dialect:
    if dialect not in _DIALECTS:
        raise ConfigError(f"There is no dialect {dialect!r}. Choose from {', '.join(DIALECTS)}.")
    return _DIALECTS[dialect]
