"""The frames that a configuration stands for just now."""

from collections import Counter
from fnmatch import fnmatchcase
from typing import NamedTuple

from stratcore._engine import did_you_mean
from stratflow import _locations as locations
from stratflow._config.frame import FrameConfig
from stratflow._config.settings import Config
from stratflow._errors import ConfigError, StratflowError
from stratflow._secrets import redact


class Expansion(NamedTuple):
    """`faults` gives the reason for each name that cannot be a frame."""

    frames: dict[str, FrameConfig]
    faults: dict[str, str]


def expand(config: Config) -> Expansion:
    """Each match of `each` is a frame named after it, with any `name` as a prefix."""
    frames: list[FrameConfig] = []
    faults: dict[str, str] = {}
    for frame in config.frames:
        if frame.each is None:
            frames.append(frame)
            continue
        pattern = redact(frame.each)
        try:
            files = locations.expand(frame.each)
        except StratflowError as error:
            faults[frame.name or pattern] = str(error)
            continue
        if not files:
            faults[frame.name or pattern] = f"No file matches {pattern}. Check `each`."
        prefix = f"{frame.name}-" if frame.name else ""
        frames += [
            frame.changed(each=None, source=at, name=prefix + locations.stem(at)) for at in files
        ]
    for name, count in Counter(str(frame.name) for frame in frames).items():
        if count > 1:
            faults[name] = f"{count} frames have this name. Rename a file, or give `each` a `name`."
    present = {frame.name for frame in frames}
    for frame in frames:
        if frame.renamed_from in present:
            faults[str(frame.name)] = (
                f"It is renamed_from {frame.renamed_from!r}, which is still a frame. Remove the one."
            )
    names = [*(str(frame.name) for frame in frames), *faults]
    for pattern in config.only:
        if not any(matches(name, pattern) for name in names):
            raise ConfigError(f"No frame matches {pattern!r}. {did_you_mean(pattern, names)}")
    return Expansion(
        {str(f.name): f for f in frames if f.name not in faults and is_chosen(str(f.name), config)},
        {name: fault for name, fault in faults.items() if is_chosen(name, config)},
    )


def is_chosen(name: str, config: Config) -> bool:
    return not config.only or any(matches(name, pattern) for pattern in config.only)


def matches(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)
