"""From a YAML file or a mapping to a checked configuration with absolute paths."""

import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import ValidationError
from ruamel.yaml.error import YAMLError

from stratcore import StratificationError
from stratcore._engine import DATA_ONLY, TARGETS, did_you_mean
from stratflow import _locations as locations
from stratflow._config.frame import ON_DATA, FrameConfig
from stratflow._config.overrides import Given, Overrides
from stratflow._config.periods import period_of
from stratflow._config.settings import Cluster, Config, Tls
from stratflow._config.substitution import Substitution
from stratflow._config.yaml_text import parsed_yaml
from stratflow._errors import ConfigError
from stratflow._secrets import redact, remember_variables


def load(given: Given, overrides: Overrides = Overrides()) -> Config:  # noqa: B008
    """Paths in a file are relative to it; those in a mapping, and `output`, to the working folder."""
    if isinstance(given, Mapping):
        values, base, origin = dict(given), Path.cwd(), "The configuration"
    else:
        values, base, origin = _read(Path(given)), Path(given).absolute().parent, str(given)
    substitution = Substitution(None)
    substitution.period = period = _period(values, overrides, substitution)
    values = substitution.applied(values | {"period": period})
    remember_variables(substitution.variables)
    faults, output = list(dict.fromkeys(substitution.faults)), overrides.output
    if not faults:
        frames = _frames(values, base, faults)
        moving = [frame.select for frame in frames if frame.select and frame.select.lacks_wave]
        if period is None and moving:
            key = "rotate" if moving[0].rotate else "stay"
            faults.append(f"select.{key} moves on with each period. Give `period`, or --period.")
        try:
            config = Config.model_validate(values | {"frames": frames})
        except ValidationError as error:
            faults = [*Config.problems(error), *faults]
    if faults:
        raise ConfigError(redact("\n  ".join([f"{origin} is not valid:", *faults[:20]]))) from None
    if output is None:
        target = locations.absolute(config.output, base)
    else:
        target = locations.absolute(output, Path.cwd())
    if locations.holds_secret(target):
        raise ConfigError(
            f"output {redact(target)} has a key in it. Give keys in the environment, such as "
            "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
        )
    cluster = _cluster(config.cluster, overrides.scheduler, base)
    return config.resolved(target, cluster, overrides.frames, substitution.variables)


def _period(
    values: Mapping[str, Any], overrides: Overrides, substitution: Substitution
) -> str | None:
    """A schedule that needs a period and names none is monthly."""
    given, schedule = (
        overrides.period or substitution.applied(values.get("period")),
        values.get("schedule"),
    )
    is_needed = re.search(r"(?<!\$)\$\{period\}|'rotate': (?!None)", repr(values)) is not None
    if given is None and is_needed and (schedule or overrides.due or overrides.any_period):
        given = "month"
    if given is None:
        return None
    now = overrides.due or datetime.now(UTC)
    with suppress(AttributeError, KeyError, OSError, TypeError, ValueError):  # refused further on
        now = now.astimezone(
            ZoneInfo(substitution.applied(values["schedule"].get("timezone", "UTC")))
        )
    try:
        return period_of(given, now, overrides.due is not None and overrides.period is None)
    except ValueError as error:
        raise ConfigError(str(error)) from None


def frame_from(values: Mapping[str, Any], base: Path) -> FrameConfig:
    """Raises StratificationError."""
    frame = FrameConfig.parsed(values)
    frame.solver.check(frame.distribution)
    if frame.past_sample and isinstance(at := frame.past_sample.source, str):
        absolute = {"source": locations.absolute(at, base)}
        frame = frame.changed(past_sample=frame.past_sample.model_copy(update=absolute))
    places = {key: getattr(frame, key) for key in ("source", "each")}
    return frame.changed(
        **{k: locations.absolute(p, base) for k, p in places.items() if isinstance(p, str)}
    )


def _read(path: Path) -> dict[str, Any]:
    try:
        values = parsed_yaml(path.read_bytes())
    except OSError as error:
        raise ConfigError(
            f"Cannot read {path}: {error.strerror}. `stratflow init DIR` writes an example."
        ) from None
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}" if mark else ""
        problem = str(getattr(error, "problem", None) or "it is not UTF-8 text").split(
            " with value"
        )[0]
        raise ConfigError(redact(f"{path}{where} is not valid YAML: {problem}.")) from None
    if not isinstance(values, dict):
        raise ConfigError(f"{path} must hold keys such as output and frames. See `stratflow init`.")
    return values


def _frames(values: Mapping[str, Any], base: Path, faults: list[str]) -> list[FrameConfig]:
    listed, defaults = values.get("frames"), values.get("defaults", {})
    if not (
        isinstance(listed, list | tuple) and listed and all(isinstance(f, Mapping) for f in listed)
    ):
        faults.append("frames must be a list of one or more frames, each starting with '- name:'.")
        return []
    defaults = defaults if isinstance(defaults, Mapping) else {}
    if unknown := [str(key) for key in defaults if key not in FrameConfig.model_fields]:
        hint = did_you_mean(unknown[0], FrameConfig.model_fields)
        faults.append(f"defaults: unknown option {unknown[0]!r}. {hint}")
        return []
    frames = []
    for number, own in enumerate(listed, start=1):
        try:
            frames.append(frame_from(_inherited(defaults, own) | dict(own), base))
        except StratificationError as error:
            name = own.get("name") or own.get("each")
            faults.append(f"frame {number if name is None else repr(name)}: {error}")
    names = Counter(frame.name for frame in frames if frame.each is None)
    faults += [
        f"{count} frames are named {name!r}. Give each its own."
        for name, count in names.items()
        if count > 1
    ]
    former = Counter(frame.renamed_from for frame in frames if frame.renamed_from)
    faults += [
        f"renamed_from: {name!r} can pass its history to one frame, and must then be gone from frames."
        for name, count in former.items()
        if count > 1 or name in names
    ]
    return frames


def _inherited(defaults: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults, without those that the frame's own keys replace or make meaningless."""
    dropped: list[str] = []
    if any(own.get(target) is not None for target in (*TARGETS, "targets")):
        dropped += TARGETS
    if any(own.get(target) is not None for target in ("cv", "standard_error", "sample_size")):
        dropped += ["targets"]
    if own.get("past_sample"):
        dropped += ["previous"]
    if "boundaries" in own:
        dropped += ["method", "n_strata", "min_gain", "keep_boundaries"]
    if "distribution" in own:
        dropped += [*ON_DATA, *DATA_ONLY]
    if "distribution" in own or "each" in own:
        dropped += ["source"]
    return {key: value for key, value in defaults.items() if key not in dropped}


def _cluster(cluster: Cluster, scheduler: str | None, base: Path) -> Cluster:
    tls = cluster.tls and Tls(**{k: v and locations.absolute(v, base) for k, v in cluster.tls})
    if scheduler is not None:
        return Cluster(address=scheduler, tls=tls, timeout=cluster.timeout)
    return cluster.model_copy(update={"tls": tls})
