"""The frames that a configuration stands for just now."""

from collections import Counter
from typing import NamedTuple

from stratflow import _locations as locations
from stratflow._config.frame import FrameConfig
from stratflow._config.settings import Config
from stratflow._errors import StratflowError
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
            matches = locations.expand(frame.each)
        except StratflowError as error:
            faults[frame.name or pattern] = str(error)
            continue
        if not matches:
            faults[frame.name or pattern] = f"No file matches {pattern}. Check `each`."
        prefix = f"{frame.name}-" if frame.name else ""
        frames += [
            frame.changed(each=None, source=at, name=prefix + locations.stem(at)) for at in matches
        ]
    for name, count in Counter(str(frame.name) for frame in frames).items():
        if count > 1:
            faults[name] = f"{count} frames have this name. Rename a file, or give `each` a `name`."
    return Expansion({str(f.name): f for f in frames if f.name not in faults}, faults)
