"""A panel's periods in turn: each is designed with the one before, and costed on the one after."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stratcore._allocation.independent import allocated_apart
from stratcore._allocation.loads import Loads
from stratcore._allocation.strata import joined_strata
from stratcore._allocation.target_table import TargetTable, target_table
from stratcore._data import columns
from stratcore._data.columns import FrameData
from stratcore._data.matching import check_rows
from stratcore._data.moments import joined
from stratcore._design.design import Row
from stratcore._design.domain_designs import DomainDesigns
from stratcore._design.targets_met import targets_met
from stratcore._engine.backtest import Backtest
from stratcore._engine.frames import solve_frame
from stratcore._engine.own_targets import own_targets
from stratcore._kernels.runner import LOCAL, Pulse
from stratcore._options.arrays import Floats
from stratcore._options.definitions import TARGETS, Options
from stratcore._options.errors import StratificationError, StratificationWarning, counted

# One to learn the moves from, one to design, and one to cost that design on.
_FEWEST_PERIODS = 3


class Panel(NamedTuple):
    """Each study variable has a row for each period. The first variable is x."""

    periods: list[str]
    values: dict[str, Floats]

    @classmethod
    def of(cls, history: Any, others: FrameData) -> "Panel":
        """From a table with a column for each period, or from such a table for each variable."""
        is_several = isinstance(history, Mapping) and any(map(columns.is_table, history.values()))
        named = history.items() if is_several else [("x", history)]
        tables = {str(name): columns.by_name(table, "period") for name, table in named}
        periods = list(next(iter(tables.values())))
        if any(len(table) != len(periods) for table in tables.values()):
            raise StratificationError("history must have the same periods for every variable.")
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


def _of_period(column: Any, period: str, length: int) -> Floats:
    values = columns.numbers(column, f"Period {period!r}", length)
    if not np.nan_to_num(values).any():
        raise StratificationError(
            f"Period {period!r} has no values: all are missing or zero. Fill it in, or leave it out."
        )
    return values


class _Period(NamedTuple):
    """`loads` are those of its targets without any margin."""

    rows: list[Row]
    loads: Loads
    warnings: tuple[str, ...]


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
    table = table.astype({name: float for name in table if str(name).endswith(("_cv", "_error"))})
    if options.cv_margin != 1:
        table["cv_margin"] = options.cv_margin
    loads = [period.loads for period in periods]
    sample_with = partial(_sample_over, loads, _sample(loads, options.cv_margin))
    notes = [text for period in periods for text in period.warnings]
    return Backtest(table, [*_notes(panel, options), *notes], sample_with)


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
    rows = [{"period": panel.periods[at]} | _row(*own) for own in each]
    notes = tuple(f"In period {panel.periods[at]!r}: {text}" for text in table.warnings)
    return _Period(rows, _loads(designs, table, stated), notes)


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


def _loads(designs: DomainDesigns, table: TargetTable, stated: Sequence[Row]) -> Loads:
    """What no n_h changes is fixed: the error from any units that are left out."""
    strata, sizes, factors = [], [], []
    for design in designs._designs.values():
        details = design._details
        is_sampled = np.array([row["sample_size"] > 0 for row in details.strata])
        each = details.strata_moments.values()
        factors.append([own.variance_factor(details.options.ddof)[is_sampled] for own in each])
        strata.append(details.sampled[0])
        sizes.append(details.sampled[1])
    domain = np.repeat(np.arange(len(sizes)), list(map(len, sizes)))
    loads = table.loads(joined_strata(strata), np.hstack(factors), domain, np.inf)
    names = ["standard_error" if row["target_cv"] is None else "cv" for row in stated]
    ratios = [(row[n] / row[f"target_{n}"]) ** 2 for row, n in zip(stated, names, strict=True)]
    return loads._replace(fixed=np.maximum(ratios - loads.ratios(np.concatenate(sizes)), 0.0))


def _sample(periods: Sequence[Loads], margin: float) -> float:
    """Over all the periods, with the best n_h for this margin in the same strata."""
    tighter = (p._replace(load=p.load / margin**2, fixed=p.fixed / margin**2) for p in periods)
    return sum(float(allocated_apart(own, thoroughly=False).n.sum()) for own in tighter)


def _sample_over(periods: Sequence[Loads], own_sample: float, margin: float) -> float:
    return _sample(periods, margin) / own_sample
