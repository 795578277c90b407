"""A whole frame, from its columns to its designs. The library and the pipeline both come this way."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from stratcore import _inputs as inputs
from stratcore._domains.designs import DomainDesigns
from stratcore._domains.grouping import in_order, split
from stratcore._domains.labels import Key, label
from stratcore._domains.solving import solve_domains, unmatched_targets
from stratcore._options import Options
from stratcore._runner import Runner
from stratcore._search.programme import Tiling
from stratcore._solving import Extras, Result, solve
from stratcore._support import Shape, check_frame
from stratcore._units import checked, require_rows

ExtrasFor = Callable[[str], Extras]


class Data(NamedTuple):
    """A frame's columns as the user gave them. `axes` is keyed by the names used in errors."""

    axes: Mapping[str, Any]
    y: Any = None
    certainty: Any = None
    by: Any = None


class Outcome(NamedTuple):
    """A frame without domains has the one key (), whose label is ""."""

    designs: DomainDesigns
    results: dict[str, Result]


def solve_frame(
    data: Data,
    options: Options,
    runner: Runner,
    extras: ExtrasFor = lambda _: Extras(),
    compare: bool = False,
) -> Outcome:
    y = None if data.y is None else inputs.columns(data.y, "y")
    by = {} if data.by is None else inputs.columns(data.by, "by")
    check_frame(Shape(len(data.axes), len(y or ()), bool(by), compare), options)
    return outcome(
        list(by), solve_rows(data._replace(y=y, by=by), options, runner, extras), options
    )


def solve_rows(
    data: Data, options: Options, runner: Runner, extras: ExtrasFor
) -> dict[Key, Result | int]:
    """The results of the domains in these rows, as `solve_domains` gives them."""
    units, kept = checked(data.axes, data.y, data.certainty, options)
    if data.by and len(units):
        return solve_domains(split(units, kept, data.by), options, runner, extras)
    if data.by:
        return {domain.key: domain.units.dropped for domain in split(units, kept, data.by)}
    require_rows(len(units), units.dropped)
    return {(): solve(units, options, Tiling(runner, options.tile_size), extras(""))}


def outcome(by: Sequence[str], results: Mapping[Key, Result | int], options: Options) -> Outcome:
    ordered = {key: results[key] for key in sorted(results, key=in_order)}
    solved = {label(key): r for key, r in ordered.items() if isinstance(r, Result)}
    require_rows(len(solved), sum(r for r in ordered.values() if isinstance(r, int)))
    designs = {key: r.design if isinstance(r, Result) else r for key, r in ordered.items()}
    return Outcome(DomainDesigns(by, designs, unmatched_targets(options, ordered)), solved)
