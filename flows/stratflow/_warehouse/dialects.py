"""All that differs between databases. A new one is an entry in the table."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from stratflow._errors import ConfigError

TRUE_WORDS = ("true", "t", "yes", "y", "1")
FALSE_WORDS = ("false", "f", "no", "n", "0")


_STANDARD_COLUMNS = (
    "SELECT column_name, data_type FROM information_schema.columns "
    "WHERE table_schema = {schema} AND table_name = {name} ORDER BY ordinal_position"
)
_STANDARD_SCHEMA = "SELECT 1 FROM information_schema.schemata WHERE schema_name = {schema}"
# Any number will do that other programs are unlikely to lock.
_ADVISORY_LOCK = int.from_bytes(b"stratflo")


@dataclass(frozen=True)
class Dialect:
    """The defaults are standard SQL. In a template, {0} stands for a quoted column or text."""

    sqlglot: str = ""  # its name there

    # Types.
    text: str = "VARCHAR"
    integer: str = "BIGINT"
    double: str = "DOUBLE PRECISION"
    boolean: str = "BOOLEAN"
    timestamp: str | None = "TIMESTAMP WITH TIME ZONE"  # None: it and dates are ISO 8601 text
    doubles: str | None = None  # None: stored as JSON text
    reported: Mapping[str, str] = field(default_factory=dict)  # our name for the catalogue's
    types_each_cell: bool = False  # a column may hold values of any type

    # Names and constants.
    backtick_escapes: Mapping[str, str] | None = None  # None: sqlglot quotes the names
    truths: tuple[str, str] = ("FALSE", "TRUE")
    exact_text: str = "{0}"  # a constant that keeps every letter, and is compared by its bytes
    escaped_text: str | None = None  # one whose backslashes are doubled, where that is safer
    rounds_decimals_correctly: bool = True

    # Reading.
    number: str = "CAST({0} AS DOUBLE PRECISION)"  # the float64 that reading the column gives
    missing: str = "{0} IS NULL"  # true where reading the column as a number gives null
    as_key: str = "{0}"  # a column of text or bytes as plain text
    on_connecting: tuple[str, ...] = ()  # statements; {0} is the milliseconds to wait for a lock
    on_reading: tuple[str, ...] = ()

    # Publishing.
    publishes: bool = True
    on_publishing: tuple[str, ...] = ()  # statements, which wait for any other publisher
    stages: bool = True  # a temporary table can be loaded inside a transaction
    needs_index: bool = False  # without one, each period would take longer than the last
    replace_view: tuple[str, ...] = ("CREATE OR REPLACE VIEW {view} AS {query}",)
    # Queries, in which {schema}, {name} and the qualified {relation} are text constants.
    columns: str = _STANDARD_COLUMNS
    find_schema: str | None = _STANDARD_SCHEMA  # None: it has no schemas
    default_schema: str | None = None  # the one to name where the user names none
    catalog: str | None = None  # where a schema is entered with USE: the database that it is in


_DIALECTS = {
    "postgresql": Dialect(
        "postgres",
        text="TEXT",
        doubles="DOUBLE PRECISION[]",
        escaped_text="E{0}",  # which reads the same whatever standard_conforming_strings is
        missing="{0} IS NULL OR CAST({0} AS DOUBLE PRECISION) = 'NaN'",
        # Enums and UUIDs would come as bytes, and CHAR(n) with its padding.
        as_key="CAST({0} AS TEXT)",
        on_connecting=(
            "SET LOCAL TIME ZONE 'UTC'",
            "SET LOCAL lock_timeout = {0}",
            "SET LOCAL extra_float_digits = 3",
        ),
        on_reading=("SET TRANSACTION READ ONLY",),
        on_publishing=(
            # Under a stricter level, the wait would end with a snapshot from before it.
            "SET TRANSACTION ISOLATION LEVEL READ COMMITTED",
            "SET LOCAL client_min_messages = warning",
            f"SELECT pg_advisory_xact_lock({_ADVISORY_LOCK})",
        ),
        needs_index=True,
        columns=(
            "SELECT attname::text, format_type(atttypid, atttypmod) FROM pg_attribute WHERE "
            "attrelid = to_regclass({relation}) AND attnum > 0 AND NOT attisdropped ORDER BY attnum"
        ),
        # A bulk load goes to the first schema on the search path, so all else must too.
        default_schema="SELECT current_schema()::text",
    ),
    "duckdb": Dialect(
        "duckdb",
        double="DOUBLE",
        doubles="DOUBLE[]",
        # The direct cast from a wide DECIMAL is not correctly rounded. The planner drops one arm.
        number="IF(typeof({0}) ^@ 'DECIMAL', {0}::VARCHAR::DOUBLE, {0}::DOUBLE)",
        missing="{0} IS NULL OR isnan({0}::DOUBLE)",
        on_publishing=("SET TimeZone = 'UTC'",),
        # It ignores the case of names, even in quotes.
        columns=(
            "SELECT column_name, data_type FROM information_schema.columns "
            "WHERE lower(table_schema) = lower({schema}) AND lower(table_name) = lower({name}) "
            "ORDER BY ordinal_position"
        ),
        find_schema=(
            "SELECT 1 FROM information_schema.schemata WHERE lower(schema_name) = lower({schema})"
        ),
        # schema.table would be ambiguous if the file had the schema's name.
        catalog="SELECT current_database()",
    ),
    "sqlite": Dialect(
        "sqlite",
        text="TEXT",
        integer="INTEGER",
        double="REAL",
        timestamp=None,
        types_each_cell=True,
        # In double quotes, a name that does not exist would be taken as text.
        backtick_escapes={"`": "``"},
        rounds_decimals_correctly=False,
        number="CAST({0} AS REAL)",
        # Any column may hold text, and text such as '' or 'NA' casts to zero.
        missing="{0} IS NULL OR (typeof({0}) = 'text' AND {0} NOT GLOB '*[0-9]*')",
        on_connecting=("PRAGMA busy_timeout = {0}",),
        # The driver's own BEGIN is deferred, and one that has read cannot wait to write.
        on_publishing=("COMMIT", "BEGIN IMMEDIATE"),
        needs_index=True,
        replace_view=("DROP VIEW IF EXISTS {view}", "CREATE VIEW {view} AS {query}"),
        columns="SELECT name, type FROM pragma_table_info({name})",
        find_schema=None,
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
        publishes=False,  # it allows no CREATE in a transaction, and a run is all or nothing
        backtick_escapes={"`": "\\`", "\\": "\\\\"},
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
        publishes=False,
        text="STRING",
        double="DOUBLE",
        timestamp="TIMESTAMP",
        number="CAST({0} AS DOUBLE)",
        missing="{0} IS NULL OR isnan(CAST({0} AS DOUBLE))",
    ),
    "mysql": Dialect(
        "mysql",
        text="CHAR",
        integer="SIGNED",
        double="DOUBLE",
        number="CAST({0} AS DOUBLE)",
        exact_text="_utf8mb4{0} COLLATE utf8mb4_bin",
        publishes=False,
    ),
    "sqlserver": Dialect(
        "tsql",
        text="NVARCHAR(MAX)",
        double="FLOAT",
        number="CAST({0} AS FLOAT)",
        truths=("0", "1"),
        exact_text="N{0} COLLATE Latin1_General_100_BIN2",
        publishes=False,
    ),
    "ansi": Dialect(),
}
DIALECTS = tuple(_DIALECTS)


def spelling(dialect: str) -> Dialect:
    if dialect not in _DIALECTS:
        raise ConfigError(f"There is no dialect {dialect!r}. Choose from {', '.join(DIALECTS)}.")
    return _DIALECTS[dialect]
