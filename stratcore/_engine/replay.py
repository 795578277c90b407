"""A panel's periods in turn: each is designed with the one before, and costed on the one after."""

import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stratcore._allocation.target_table import TargetTable, target_table
from stratcore._data import columns
from stratcore._data.columns import FrameData
from stratcore._data.matching import check_rows
from stratcore._data.moments import joined
from stratcore._design.design import Row
from stratcore._design.domain_designs import DomainDesigns
from stratcore._design.targets_met import targets_met
from stratcore._engine.backtest import SHARES, Backtest
from stratcore._engine.frames import solve_frame
from stratcore._engine.own_targets import own_targets
from stratcore._engine.reallocation import Reallocation
from stratcore._kernels.runner import LOCAL, Pulse
from stratcore._options.arrays import Floats
from stratcore._options.definitions import TARGETS, Options
from stratcore._options.errors import StratificationError, StratificationWarning, counted
from stratcore._options.keys import label
from stratcore._options.restrictions import AMOUNTS

# One to learn the moves from, one to design, and one to cost that design on.
_FEWEST_PERIODS = 3
# Of the domains' own warnings. More would bury those about the backtest.
_MOST_WARNINGS = 5


class Panel(NamedTuple):
    """Each study variable has a row for each period. The first variable is x."""

    periods: list[str]
    values: dict[str, Floats]

    @classmethod
    def of(cls, history: Any, others: FrameData) -> "Panel":
        """From a table with a column for each period, or from such a table for each variable."""
        is_several = isinstance(history, Mapping) and any(map(_is_table, history.values()))
        named = history.items() if is_several else [("x", history)]
        tables = {str(name): columns.by_name(table, "period") for name, table in named}
        periods = list(next(iter(tables.values())))
        tables = {name: _in_order(table, periods, name) for name, table in tables.items()}
        if len(periods) < _FEWEST_PERIODS:
            raise StratificationError(
                f"history has {counted(len(periods), 'period')}, and a backtest needs at least "
                f"{_FEWEST_PERIODS}: one to design, with one before it and one after. Give a column "
                "for each period, oldest first."
            )
        check_rows(
            [*(pair for table in tables.values() for pair in table.items()), *others.arguments]
        )
        length = len(columns.series(next(iter(tables.values()))[periods[0]], periods[0]))
        values = {
            name: np.array([_of_period(column, period, length) for period, column in table.items()])
            for name, table in tables.items()
        }
        return cls(periods, values)

    @property
    def x(self) -> Floats:
        return next(iter(self.values.values()))


def _is_table(values: Any) -> bool:
    return columns.is_table(values) or getattr(values, "ndim", 1) == 2


def _in_order(table: dict[str, Any], periods: list[str], variable: str) -> dict[str, Any]:
    """Periods are matched by name, or by position where no name is one of the first variable's."""
    if table.keys() == set(periods):
        return {period: table[period] for period in periods}
    if len(table) != len(periods) or table.keys() & periods:
        raise StratificationError(
            f"history must have the same periods for every variable, but {variable} has "
            f"{list(table)} and the first has {periods}."
        )
    return table


def _of_period(column: Any, period: str, length: int) -> Floats:
    values = columns.numbers(column, f"Period {period!r}", length)
    if not np.nan_to_num(values).any():
        raise StratificationError(
            f"Period {period!r} has no values: all are missing or zero. Fill it in, or leave it out."
        )
    return values


class _Period(NamedTuple):
    """`warnings` are about its frame, and `of_domains` pairs a domain with one of its own."""

    name: str
    rows: list[Row]
    reallocation: Reallocation
    warnings: tuple[str, ...]
    of_domains: list[tuple[str, str]]


def replayed(panel: Panel, others: FrameData, options: Options) -> Backtest:
    """`others` has any `by` and `certainty`."""
    if not options.has_target:
        raise StratificationError(
            "A backtest needs a sample. Give cv, standard_error, targets, sample_size or budget."
        )
    options.refuse(["model"], "a backtest, which learns one from the period before")
    pulse, periods, count = Pulse(), [], len(panel.periods) - 2
    for at in range(1, count + 1):
        try:
            periods.append(_replayed(panel, at, others, options))
        except StratificationError as error:
            raise StratificationError(f"In period {panel.periods[at]!r}: {error}") from None
        pulse.share("Replaying the periods", at, count)
    table = pd.DataFrame([row for period in periods for row in period.rows])
    if table.empty:
        raise StratificationError(
            "No period's design states a CV above zero, so there is no target to judge. Give a "
            "sample that is less than a census."
        )
    table = table.astype({name: float for name in table if str(name).endswith(("_cv", "_error"))})
    if (table["cv_margin"] == 1).all():
        del table["cv_margin"]
    each = [period.reallocation for period in periods]
    notes = [*_notes(panel, options), *_design_warnings(periods)]
    result = Backtest(table, notes, partial(_relative_sample, each))
    result.warnings += _beyond_reach(each, result)
    return result


def _relative_sample(periods: Sequence[Reallocation], margin: float) -> float:
    taken = sum(float(own.n.sum()) for own in periods)
    return sum(own.sample_size(margin) for own in periods) / taken


def _beyond_reach(periods: Sequence[Reallocation], result: Backtest) -> tuple[str, ...]:
    """A warning for the loosest of the margins that some target cannot be designed with."""
    for share in SHARES:
        if count := sum(own.beyond_reach(result.margin(share)) for own in periods):
            return (
                f"With non-response or a cut-off, even a census of these strata cannot give "
                f"{counted(count, 'target')} the margin for {share:.0%}. The extra sample counts "
                "such a census, and a lower share may be met.",
            )
    return ()


def _design_warnings(periods: Sequence[_Period]) -> list[str]:
    """Each is said once, with where it arose. Of the domains' own, only the commonest are."""
    of_frames, of_domains = defaultdict(list), defaultdict(list)
    for period in periods:
        for text in dict.fromkeys(period.warnings):
            of_frames[text].append(repr(period.name))
        for domain, text in period.of_domains:
            of_domains[text].append(f"domain {domain!r} of period {period.name!r}")
    notes = [
        f"In period{'s' * (len(names) > 1)} {', '.join(names)}: {text}"
        for text, names in of_frames.items()
    ]
    commonest = sorted(of_domains.items(), key=lambda pair: -len(pair[1]))
    for text, (first, *others) in commonest[:_MOST_WARNINGS]:
        notes.append(f"In {first}{f', and {len(others):,} more' if others else ''}: {text}")
    if more := sum(len(places) for _, places in commonest[_MOST_WARNINGS:]):
        notes.append(
            f"The domains' designs have {counted(more, 'more warning')}. Design a period to see them."
        )
    return notes


def _notes(panel: Panel, options: Options) -> list[str]:
    notes, absent = [], np.isnan(panel.x)
    if count := int(absent[1:].sum()):
        gone = int(np.sum(~absent[1:-1] & absent[2:]))
        notes.append(
            f"{counted(count, 'value is', 'values are')} missing after the first period. Such a unit "
            f"is not in that period's frame, and counts as zero if it was in the one before ({gone:,})."
        )
    if not (options.has_precision or options.targets):
        notes.append(f"With {options.given(TARGETS)[0]}, each target is the CV that was stated.")
    elif amounts := options.targets and options.given(AMOUNTS):
        notes.append(f"Each cv_margin is for these targets without {amounts[0]}.")
    return notes


def _replayed(panel: Panel, at: int, others: FrameData, options: Options) -> _Period:
    present = np.flatnonzero(~np.isnan(panel.x[at]))

    def taken(column: Any, name: str) -> Any:
        own = columns.series(column, name)
        columns.check_length(own, name, panel.x.shape[1])
        return own.iloc[present].reset_index(drop=True)

    before, now, after = (
        {name: values[at + step, present] for name, values in panel.values.items()}
        for step in (-1, 0, 1)
    )
    x = panel.x[at, present]
    given: dict[str, Any] = {}
    if others.by is not None:
        given["by"] = {n: taken(own, n) for n, own in columns.by_name(others.by, "by").items()}
    if others.certainty is not None:
        given["certainty"] = taken(others.certainty, "certainty")
    data = FrameData({"x": x}, None if list(now) == ["x"] else now, previous=before, **given)
    frame = solve_frame(data, options, LOCAL)
    later = {name: np.nan_to_num(values) for name, values in after.items()}
    with warnings.catch_warnings(action="ignore", category=StratificationWarning):
        auxiliary = now if options.uses_auxiliary else None
        delivered = frame.public.evaluate(x, y=later, auxiliary=auxiliary, **given)
    designs = frame.designs
    evaluated = delivered._designs if isinstance(delivered, DomainDesigns) else {(): delivered}
    table = _targets(designs, list(now), options)
    stated = targets_met(table.rows, designs.by, designs._designs)
    sizes = table.members @ np.array(
        [design.sample_size for design in designs._designs.values()], float
    )
    each = zip(stated, targets_met(table.rows, designs.by, evaluated), sizes, strict=True)
    # An amount scales all the targets by one factor, as a margin would.
    margin = designs.cv_factor if options.targets and designs.cv_factor else options.cv_margin
    name = panel.periods[at]
    rows = [{"period": name} | _row(*own) | {"cv_margin": margin} for own in each]
    of_domains = [
        (label(key), text) for key, own in designs._designs.items() if key for text in own.warnings
    ]
    notes = (*frame.public.warnings, *table.warnings)
    return _Period(name, rows, Reallocation.of(designs, table, stated), notes, of_domains)


def _targets(designs: DomainDesigns, variables: Sequence[str], options: Options) -> TargetTable:
    """Without a precision to reach, they are the CVs that the design states."""
    names, by, keys = (
        {name: at for at, name in enumerate(variables)},
        designs.by,
        list(designs._designs),
    )
    moments = zip(
        *(own._details.strata_moments.values() for own in designs._designs.values()), strict=True
    )
    study = [joined([own.pooled() for own in each]) for each in moments]
    if options.targets:
        return target_table(options.targets, names, by, keys, study)
    asked = options if options.has_precision else options.changed(cv=1.0)
    targets, notes = own_targets(asked, names, by, keys, study)
    table = replace(target_table(targets, names, by, keys, study), warnings=tuple(notes))
    if options.has_precision:
        return table
    cvs = np.array([row["cv"] for row in targets_met(table.rows, by, designs._designs)])
    rows = [{**row, "target_cv": cv} for row, cv in zip(table.rows, cvs.tolist(), strict=True)]
    table = replace(table, rows=rows, limit=table.limit * cvs**2)
    return table.part(np.flatnonzero(cvs), np.arange(len(keys)))  # a census promises nothing


def _row(stated: Row, delivered: Row, sample_size: float) -> Row:
    row = {name: stated[name] for name in ("variable", "level", "domain", "target_cv")}
    row |= {"stated_cv": stated["cv"], "delivered_cv": delivered["cv"]}
    row["sample_size"] = round(sample_size)
    if stated["target_cv"] is None:
        row["target_standard_error"] = stated["target_standard_error"]
        row["stated_standard_error"] = stated["standard_error"]
        row["delivered_standard_error"] = delivered["standard_error"]
    return row
