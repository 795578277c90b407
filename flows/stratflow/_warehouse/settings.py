"""How a configuration names a database and a place to publish to."""

import re
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from stratflow._warehouse.dialects import DIALECTS

_PREFIX_BYTES = 40  # leaves room for the longest name of a table or an index
_DAY = 86_400  # seconds; in milliseconds, it still fits the 32 bits that databases take


class Connection(BaseModel):
    """Where to find a connection string. The string itself is never part of a configuration."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        hide_input_in_errors=True,
        populate_by_name=True,
        serialize_by_alias=True,
    )

    connection_env: str | None = Field(
        default=None, description="Environment variable that holds the connection string."
    )
    connection_block: str | None = Field(
        default=None, description="Prefect Secret block that holds the connection string."
    )
    driver: str | None = Field(
        default=None,
        description="ADBC driver. Taken from the URI for postgresql, sqlite and duckdb.",
    )
    dialect: str | None = Field(
        default=None, description="SQL dialect, where the driver does not tell."
    )
    lock_timeout: float = Field(
        default=30, gt=0, le=_DAY, description="Seconds to wait for a lock."
    )

    @field_validator("connection_env", "connection_block")
    @classmethod
    def _is_a_name(cls, name: str | None) -> str | None:
        if name is not None and not re.fullmatch(r"[\w.-]+", name):
            raise ValueError("give the name that the connection string is kept under, not itself")
        return name

    @field_validator("dialect")
    @classmethod
    def _is_a_dialect(cls, name: str | None) -> str | None:
        if name not in (None, *DIALECTS):
            raise ValueError(f"choose from {', '.join(DIALECTS)}")
        return name

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.connection_env is None) == (self.connection_block is None):
            raise ValueError("give one of connection_env and connection_block")
        return self


class PublishOptions(Connection):
    """The warehouse that receives each run's tables."""

    # BaseModel has a method called "schema".
    schema_name: str | None = Field(
        default=None,
        alias="schema",
        min_length=1,
        description="Schema for the tables, created if missing. Default: the connection's own.",
    )
    prefix: str = Field(default="stratflow_", description="Start of every table's name.")
    units: bool = Field(default=False, description="Also publish the table with a row a unit.")

    @field_validator("prefix")
    @classmethod
    def _leaves_room(cls, prefix: str) -> str:
        if len(prefix.encode()) > _PREFIX_BYTES:
            raise ValueError(
                f"use at most {_PREFIX_BYTES} bytes, since PostgreSQL cuts names off at 63"
            )
        return prefix
