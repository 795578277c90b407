"""A whole configuration: the output, the cluster, the schedule and the frames."""

import json
from collections.abc import Sequence
from typing import Any, Self
from zoneinfo import ZoneInfo

from pydantic import Field, PrivateAttr, field_validator, model_validator

from stratcore._engine import Settings
from stratflow._config.frame import FrameConfig
from stratflow._secrets import MASK, redacted
from stratflow._warehouse.settings import PublishOptions


class Tls(Settings):
    ca_file: str = Field(description="certificate of the authority that signed the cluster's")
    cert_file: str = Field(description="this client's certificate")
    key_file: str | None = Field(None, description="its private key, if not in cert_file")


class Cluster(Settings):
    workers: int | None = Field(
        None, ge=1, description="worker processes; by default one for each core"
    )
    memory_limit: str | int | None = Field(
        None, description="memory of a local worker, such as 2GB"
    )
    address: str | None = Field(None, description="an existing scheduler, such as tls://host:8786")
    tls: Tls | None = Field(None, description="certificates for a tls:// address")
    cluster_class: str | None = Field(
        None, alias="class", description="import path of a Dask cluster class"
    )
    arguments: dict[str, Any] = Field({}, description="keyword arguments for that class")
    timeout: float | None = Field(
        None,
        gt=0,
        description="seconds to wait for the scheduler, and for a worker (10 with address; else 600)",
    )

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if self.address and (self.cluster_class or self.workers or self.memory_limit):
            raise ValueError(
                "an existing scheduler's address takes no class, workers or memory_limit"
            )
        if self.cluster_class and self.memory_limit:
            raise ValueError("memory_limit is for the local cluster; give the class's own argument")
        if self.arguments and not self.cluster_class:
            raise ValueError("arguments need a class")
        return self


class Schedule(Settings):
    cron: str = Field(description="when to run, such as '0 3 1 * *'")
    timezone: str = Field("UTC", description="the time zone of cron")
    name: str | None = Field(None, description="the Prefect deployment; by default after the file")

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError("must be a time zone such as Europe/Oslo") from None
        return name


class Publish(Settings, PublishOptions):
    """With `Settings`, an unknown key is answered with the nearest known one."""


class Config(Settings):
    output: str = Field("results", description="folder or object-store URI")
    cluster: Cluster = Field(Cluster(), description="where the work runs")
    schedule: Schedule | None = Field(None, description="for `stratflow serve`")
    publish: Publish | None = Field(None, description="warehouse that receives each run's tables")
    max_rows_in_memory: int = Field(
        5_000_000, ge=1, description="a frame with more rows is solved in passes over its parts"
    )
    period: str | None = Field(None, description="the run's period, such as 2026-11")
    timeout: float | None = Field(None, gt=0, description="seconds after which a run stops")
    defaults: dict[str, Any] = Field({}, description="keys that every frame inherits")
    frames: tuple[FrameConfig, ...] = Field(description="the frames")

    # The globs of --frame, and the name of each variable's value that must not be stored.
    _only: tuple[str, ...] = PrivateAttr(())
    _variables: dict[str, str] = PrivateAttr({})

    @property
    def only(self) -> tuple[str, ...]:
        return self._only

    @property
    def variables(self) -> dict[str, str]:
        return self._variables

    def resolved(
        self, output: str, cluster: Cluster, only: Sequence[str], variables: dict[str, str]
    ) -> Self:
        copy = self.model_copy(update={"output": output, "cluster": cluster})
        copy._only, copy._variables = tuple(only), variables  # noqa: SLF001
        return copy

    @property
    def uses_secret_blocks(self) -> bool:
        places = [self.publish, *(frame.source for frame in self.frames)]
        return any(getattr(place, "connection_block", None) for place in places)

    def without_secrets(self) -> str:
        """JSON of the resolved configuration. A cluster's arguments could be secret, and are masked."""
        own = {"defaults", "frames"}
        values = self.model_dump(mode="json", by_alias=True, exclude_none=True, exclude=own)
        values["cluster"]["arguments"] = dict.fromkeys(self.cluster.arguments, MASK)
        values |= {
            key: redacted(values[key]) for key in ("output", "cluster", "publish") if key in values
        }
        values |= {"only": self.only} if self.only else {}
        frames = [frame.recorded for frame in self.frames]
        return json.dumps(values | {"frames": frames}, ensure_ascii=False)
