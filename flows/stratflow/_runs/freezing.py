"""A period whose samples are in the field: which they are, and what is said about them."""

import shlex
from collections.abc import Sequence

from stratcore._engine import did_you_mean
from stratflow._config.expansion import matches
from stratflow._errors import ConfigError, StoreError
from stratflow._runs import records
from stratflow._runs.standing import Result, Standing
from stratflow._store.checkpoints import RowsByTable

INPUT_CHANGED = "Its source, its options or the version of stratflow have changed"


def chosen(standing: Standing, period: str, globs: Sequence[str]) -> dict[str, Result]:
    """What stands for the period, for the frames that match; with no glob, for all."""
    results = standing.of_period(period)
    if not results:
        raise ConfigError(
            f"No frame has a good run of period {period}. `stratflow show` lists the periods."
        )
    for glob in globs:
        if not any(matches(name, glob) for name in results):
            raise ConfigError(
                f"No frame with a good run of period {period} matches {glob!r}. "
                f"{did_you_mean(glob, results)}"
            )
    return {n: r for n, r in results.items() if not globs or any(matches(n, g) for g in globs)}


def refusal(name: str, result: Result) -> str:
    return (
        f"Period {result.period} of frame {name!r} is frozen, with the sample of run {result.run_id}. "
        f"To lift that: {_lifting(name, result)}."
    )


def kept(
    name: str, result: Result, rows: RowsByTable | StoreError, cause: str | None
) -> RowsByTable:
    """A frozen frame's rows in a later run. `cause` says why it would else have been computed."""
    if isinstance(rows, StoreError):
        return records.failed(f"{refusal(name, result)} That run cannot be reused: {rows}")
    rows = records.reused(rows)
    if cause:
        text = (
            f"Period {result.period} is frozen. {cause}, but the sample of run {result.run_id} is "
            f"kept, and a new one is refused. To draw again: {_lifting(name, result)}."
        )
        records.add_warnings(rows["frames"][0], [text])
    return rows


def _lifting(name: str, result: Result) -> str:
    return f"`stratflow unfreeze CONFIG --period {result.period} --frame {shlex.quote(name)}`"
