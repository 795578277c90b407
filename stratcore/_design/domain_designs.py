"""The designs of all the domains of a frame."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Unpack

import pandas as pd

from stratcore._data import columns
from stratcore._data.checking import checked
from stratcore._data.domains import split
from stratcore._data.matching import matched
from stratcore._data.rows import Dropped, require_rows
from stratcore._data.study import study_of
from stratcore._design import passing_on, printing, sampling
from stratcore._design.assembly import relative_error
from stratcore._design.design import Design, targets_table
from stratcore._design.placing import Plan, RowsWithoutY
from stratcore._design.targets_met import targets_met
from stratcore._options.arrays import Floats, Ints
from stratcore._options.definitions import BY_DOMAIN
from stratcore._options.errors import counted, warn
from stratcore._options.keys import Key, for_domain, label
from stratcore._options.keywords import EvaluateOptions

# Printing shows about a screen of rows and warnings. The tables have them all.
_MOST_SHOWN, _MOST_WARNINGS = 60, 10
_LISTED = ("population_size", "n_strata", "sample_size", "cv", "gap")


class DomainDesigns(Mapping[Any, Design]):
    """A `Design` for each domain, by its key: one value, or a tuple for several columns.

    Attributes:
        by: The names of the key columns.
        population_size: The units in all the domains.
        sample_size: The sample in all the domains.
        cost: Its cost, where costs were given.
        rows_dropped: The rows that `missing="drop"` left out.
        mean: The study variable's mean in the whole frame.
        variance: Of the estimate of that mean.
        standard_error: Of that estimate.
        cv: Of that estimate.
        bias: Of that estimate, from take-none strata.
        rrmse: Like `cv`, with the bias that counts.
        gap: The largest of the domains' gaps; None if any has no proof.
        cv_factor: As for `Design`.
        restriction_cost: As for `Design`, over all the domains.
        warnings: Those about the frame; each domain's design has its own.

    Examples:
        >>> import stratcore as sc
        >>> x, region = [1, 2, 8, 9, 10, 20, 80, 90], list("nnnnssss")
        >>> designs = sc.stratify(x, by=region, n_strata=2, min_sample=1, sample_size=2)
        >>> designs.sample_size, designs["s"].boundaries
        (4, array([20.]))
    """

    def __init__(
        self,
        by: Sequence[str],
        designs: Mapping[Key, Design],
        warnings: Sequence[str] = (),
        dropped: Dropped | None = None,
        without_y: RowsWithoutY | None = None,
        targets: Sequence[Mapping[str, Any]] = (),
        cv_factor: float | None = None,
    ) -> None:
        """`dropped` counts the rows of further domains, which have no design since none is left."""
        each = list(designs.values())
        self._designs = dict(designs)
        self._plan = _joined_plan(designs, dropped or Dropped(), without_y)
        self.by = tuple(by)
        self.population_size: int = sum(design.population_size for design in each)
        self.sample_size: int | None = self._summed("sample_size")
        self.cost: float | None = self._summed("cost")
        self.rows_dropped: int = self._plan.missing.dropped.rows
        self.mean: float = self._summed("mean", 1)
        self.bias: float = self._summed("bias", 1)
        self.variance: float | None = self._summed("variance", 2)
        self.standard_error = None if self.variance is None else self.variance**0.5
        self.cv = relative_error(self.variance, self.mean)
        counted_bias = each[0]._details.options.bias_penalty * self.bias
        error = None if self.variance is None else self.variance + counted_bias**2
        self.rrmse = relative_error(error, self.mean)
        gaps = [design.gap for design in each if design.gap is not None]
        self.gap = max(gaps) if len(gaps) == len(each) else None
        self.cv_factor = cv_factor
        self.restriction_cost = _restriction_cost(each)
        self.warnings = tuple(warnings)
        self._targets = list(targets) or [
            {**row, "level": ", ".join(by) or None, "domain": label(key) or None}
            for key, design in designs.items()
            for row in design._details.targets
        ]

    def _summed(self, name: str, power: int = 0) -> Any:
        """The domains' values of an attribute, each times this power of its share of the units."""
        each = self._designs.values()
        values = [getattr(design, name) for design in each]
        if None in values:
            return None
        if power == 0:
            return sum(values)
        shares = [design.population_size / self.population_size for design in each]
        return sum(share**power * value for share, value in zip(shares, values, strict=True))

    def __getitem__(self, key: Any) -> Design:
        return self._designs[key if isinstance(key, tuple) else (key,)]

    def __iter__(self) -> Iterator[Any]:
        return (key if len(self.by) > 1 else key[0] for key in self._designs)

    def __len__(self) -> int:
        return len(self._designs)

    @property
    def designs(self) -> pd.DataFrame:
        """A row for each domain."""
        return pd.DataFrame(self._rows())

    @property
    def strata(self) -> pd.DataFrame:
        """A row for each stratum of each domain."""
        each = self._designs.items()
        return pd.DataFrame(
            {"domain": label(k)} | row for k, d in each for row in d._details.strata
        )

    @property
    def variables(self) -> pd.DataFrame:
        """A row for each study variable, about the whole frame."""
        return pd.DataFrame(self._variables())

    @property
    def targets(self) -> pd.DataFrame:
        """A row for each variable and domain that has a target."""
        return targets_table(self._targets)

    def _variables(self) -> list[dict[str, Any]]:
        shares = [design.population_size / self.population_size for design in self.values()]
        rows = []
        for each in zip(*(design._details.variables for design in self.values()), strict=True):
            weighted = list(zip(shares, each, strict=True))
            mean, variance = sum(share * row["mean"] for share, row in weighted), None
            if self.sample_size is not None:
                variance = sum(share**2 * row["variance"] for share, row in weighted)
            figures = {"mean": mean, "variance": variance, "cv": relative_error(variance, mean)}
            rows.append(each[0] | figures)
            rows[-1].pop("cross_validated_cv", None)
            if each[0].get("auxiliary_total") is not None:
                rows[-1]["auxiliary_total"] = sum(row["auxiliary_total"] for row in each)
        return rows

    def assign(
        self, x: Any, z: Any = None, *, by: Any, certainty: Any = None, y: Any = None
    ) -> Ints:
        """Put each unit into a stratum of its domain.

        Args:
            x: As for `Design.assign`.
            z: As for `Design.assign`.
            by: Their domains' keys. Named columns are matched with the design's `by` by name.
            certainty: As for `Design.assign`.
            y: As for `Design.assign`.

        Returns:
            Each unit's stratum number within its domain, from 1. A row that is dropped gets 0.

        Raises:
            StratificationError: If a unit's domain has no design, or where `Design.assign` would.

        Examples:
            >>> import stratcore as sc
            >>> x, region = [1, 2, 8, 9, 10, 20, 80, 90], list("nnnnssss")
            >>> designs = sc.stratify(x, by=region, n_strata=2, min_sample=1, sample_size=2)
            >>> designs.assign([9, 9], by=["n", "s"])
            array([2, 1])
        """
        placed = self._plan.place(self._plan.data(x, z, y, certainty, self._keys(by)))
        warn(placed.warnings)
        return placed.stratum

    def probabilities(
        self, x: Any, z: Any = None, *, by: Any, certainty: Any = None, y: Any = None
    ) -> Floats:
        """Give each unit's inclusion probability within its domain.

        Args:
            x: As for `Design.assign`.
            z: As for `Design.assign`.
            by: Their domains' keys. Named columns are matched with the design's `by` by name.
            certainty: As for `Design.assign`.
            y: As for `Design.assign`.

        Returns:
            The probabilities with which `select` draws these units. A row that is dropped gets NaN.

        Raises:
            StratificationError: If a unit's domain has no design, or where `Design.probabilities` would.

        Examples:
            >>> import stratcore as sc
            >>> x, region = [1, 2, 8, 9, 10, 20, 80, 90], list("nnnnssss")
            >>> designs = sc.stratify(x, by=region, n_strata=2, min_sample=1, sample_size=2)
            >>> float(designs.probabilities(x, by=region).sum())
            4.0
        """
        data = self._plan.data(x, z, y, certainty, self._keys(by))
        return sampling.probabilities(self._plan, data)

    def select(
        self,
        x: Any,
        z: Any = None,
        *,
        by: Any,
        seed: int | None = None,
        prn: Any = None,
        id: Any = None,
        start: float = 0.0,
        rotate: float | None = None,
        wave: int = 0,
        scheme: str | None = None,
        order_by: Any = None,
        certainty: Any = None,
        y: Any = None,
    ) -> pd.DataFrame:
        """Draw the sample of every domain, as `Design.select` draws one.

        Args:
            x: As for `Design.select`.
            z: As for `Design.select`.
            by: Their domains' keys. Named columns are matched with the design's `by` by name.
            seed: As for `Design.select`.
            prn: As for `Design.select`.
            id: As for `Design.select`.
            start: As for `Design.select`.
            rotate: As for `Design.select`.
            wave: As for `Design.select`.
            scheme: As for `Design.select`.
            order_by: As for `Design.select`.
            certainty: As for `Design.select`.
            y: As for `Design.select`.

        Returns:
            The table that `Design.select` gives, with each unit's `domain`.

        Raises:
            StratificationError: If a unit's domain has no design, or where `Design.select` would.

        Examples:
            >>> import stratcore as sc
            >>> x, region = [1, 2, 8, 9, 10, 20, 80, 90], list("nnnnssss")
            >>> designs = sc.stratify(x, by=region, n_strata=2, min_sample=1, sample_size=2)
            >>> designs.select(x, by=region, seed=1)["domain"].tolist()
            ['n', 'n', 's', 's']
        """
        data = self._plan.data(x, z, y, certainty, self._keys(by), id, prn, order_by=order_by)
        return sampling.select(self._plan, data, sampling.Draw(seed, start, rotate, wave, scheme))

    def next_prn(
        self,
        x: Any,
        z: Any = None,
        *,
        by: Any,
        seed: int | None = None,
        prn: Any = None,
        id: Any = None,
        start: float = 0.0,
        stay: int = 1,
        wave: int = 0,
        certainty: Any = None,
        y: Any = None,
    ) -> Floats:
        """Give the random numbers that every domain's sample passes on.

        Args:
            x: As for `Design.next_prn`.
            z: As for `Design.next_prn`.
            by: Their domains' keys. Named columns are matched with the design's `by` by name.
            seed: As for `Design.next_prn`.
            prn: As for `Design.next_prn`.
            id: As for `Design.next_prn`.
            start: As for `Design.next_prn`.
            stay: As for `Design.next_prn`.
            wave: As for `Design.next_prn`.
            certainty: As for `Design.next_prn`.
            y: As for `Design.next_prn`.

        Returns:
            A number for each row of `x`, to be given to `select` as `prn`.

        Raises:
            StratificationError: If a unit's domain has no design, or where `Design.next_prn` would.

        Examples:
            >>> import stratcore as sc
            >>> x, region = [1, 2, 10, 20], list("nnss")
            >>> designs = sc.stratify(x, by=region, n_strata=1, min_sample=1, sample_size=1)
            >>> designs.next_prn(x, by=region, prn=[0.1, 0.2, 0.3, 0.4])
            array([0.2, 0.1, 0.4, 0.3])
        """
        data = self._plan.data(x, z, y, certainty, self._keys(by), id, prn)
        turn = passing_on.Turn.asked(stay, wave)
        return passing_on.next_prn(self._plan, data, sampling.Draw(seed, start), turn)

    def evaluate(
        self,
        x: Any,
        z: Any = None,
        *,
        by: Any,
        y: Any = None,
        previous: Any = None,
        past_sample: Any = None,
        auxiliary: Any = None,
        certainty: Any = None,
        **options: Unpack[EvaluateOptions],
    ) -> "DomainDesigns":
        """Cost the same strata and n_h on other values, in each domain that has units here.

        Args:
            x: As for `Design.evaluate`.
            z: As for `Design.evaluate`.
            by: Their domains' keys. Named columns are matched with the design's `by` by name.
            y: As for `Design.evaluate`.
            previous: As for `Design.evaluate`.
            past_sample: As for `Design.evaluate`.
            auxiliary: As for `Design.evaluate`.
            certainty: As for `Design.evaluate`.
            **options: As for `Design.evaluate`.

        Returns:
            `DomainDesigns` with the figures for these values.

        Raises:
            StratificationError: If a unit's domain has no design, or where `Design.evaluate` would.

        Examples:
            >>> import stratcore as sc
            >>> x, region = [1, 2, 8, 9, 10, 20, 80, 90], list("nnnnssss")
            >>> designs = sc.stratify(x, by=region, n_strata=2, min_sample=1, sample_size=2)
            >>> designs.evaluate(x, by=region, y=[2 * value for value in x]).mean
            55.0
        """
        data = self._plan.data(x, z, y, certainty, self._keys(by), previous=previous)
        data = data._replace(auxiliary=auxiliary, past_sample=past_sample)
        own = {label(key): design for key, design in self._designs.items()}
        first = max(own.values(), key=lambda design: design._details.own_auxiliary)
        changes = first._changes(options, data)
        asked = first._details.options.changed(**changes)
        rows = checked(data, asked)
        study = study_of(rows, asked)
        domains, emptied = split(rows, data.by, asked)
        lost = Dropped.summed(emptied.values())
        require_rows(len(domains), lost.rows)
        designs = {}
        for domain in domains:
            self._plan.of_domain(domain.label)
            with domain.named_in_errors():
                own_study = study.of_domain(domain.rows)
                values = {
                    name: for_domain(value, domain.label, name) if name in BY_DOMAIN else value
                    for name, value in changes.items()
                }
                designs[domain.key] = own[domain.label]._evaluated(domain.rows, own_study, values)
        targets = targets_met(self._targets, self.by, designs)
        result = DomainDesigns(self.by, designs, study.warnings, lost, targets=targets)
        warn(result._all_warnings())
        return result

    def _keys(self, by: Any) -> dict[str, Any]:
        """The columns of `by` in the designs' order. One column may hold whole labels, as "a / b"."""
        given = columns.by_name(by, "by")
        if len(given) == 1 and not given.keys() & set(self.by):
            return given
        return matched(by, "by", self.by, "key of the domains")

    def _with_axis_names(self, names: tuple[str, ...]) -> "DomainDesigns":
        named = copy(self)
        named._plan = replace(self._plan, axis_names=names)
        named._designs = {key: own._with_axis_names(names) for key, own in self._designs.items()}
        return named

    def _rows(self) -> list[dict[str, Any]]:
        each = self._designs.items()
        return [
            {"domain": label(key)} | {name: getattr(d, name) for name in _LISTED} for key, d in each
        ]

    def to_dict(self) -> dict[str, Any]:
        """Give the designs as plain values that JSON can hold.

        Returns:
            The attributes by name, with `domains` as a list of `Design.to_dict()`.

        Examples:
            >>> import stratcore as sc
            >>> x, region = [1, 2, 8, 9, 10, 20, 80, 90], list("nnnnssss")
            >>> designs = sc.stratify(x, by=region, n_strata=2, min_sample=1, sample_size=2)
            >>> [own["domain"] for own in designs.to_dict()["domains"]]
            ['n', 's']
        """
        values = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        domains = [{"domain": label(key)} | d.to_dict() for key, d in self._designs.items()]
        tables = {"variables": self._variables(), "targets": list(map(dict, self._targets))}
        lists = {"by": list(self.by), "warnings": list(self.warnings), "domains": domains}
        return values | tables | lists

    def _all_warnings(self) -> list[str]:
        each = [f"Domain {label(k)!r}: {w}" for k, d in self._designs.items() for w in d.warnings]
        if (more := len(each) - _MOST_WARNINGS) > 0:
            each[_MOST_WARNINGS:] = [f"{more:,} more warnings are in the domains' designs."]
        return [*self.warnings, *each]

    def _display(self) -> tuple[list[str], list[printing.Table], list[str]]:
        rows, errors = self._rows()[:_MOST_SHOWN], []
        if any(d._details.options.standard_error is not None for d in self._designs.values()):
            each = zip(rows, self._designs.values(), strict=False)
            rows = [row | {"standard_error": design.standard_error} for row, design in each]
            errors = ["standard_error"]
        names = ("population_size", "sample_size", "cost", "cv", *errors, "cv_factor", "gap")
        overall = printing.facts(vars(self), (*names, "restriction_cost"))
        heading = [f"Designs for {counted(len(self), 'domain')} by {', '.join(self.by)}", overall]
        targets = self._targets
        if len(targets) > _MOST_SHOWN:
            targets = sorted(targets, key=lambda row: -(row["sensitivity"] or 0.0))[:_MOST_SHOWN]
        if max(len(self), len(self._targets)) > _MOST_SHOWN:
            heading.append(
                f"The first {_MOST_SHOWN} domains and the {_MOST_SHOWN} dearest targets, at most, "
                "are shown."
            )
        return heading, [rows, targets], self._all_warnings()

    def __repr__(self) -> str:
        return printing.as_text(*self._display())

    def _repr_html_(self) -> str:
        return printing.as_html(*self._display())


def _restriction_cost(designs: Sequence[Design]) -> float | None:
    costs = [own.restriction_cost for own in designs if own.restriction_cost is not None]
    if len(costs) < len(designs):
        return None
    if len(set(costs)) == 1:  # as where the domains were searched together
        return costs[0]
    values = [design._minimised for design in designs]
    return sum(values) / sum(v / (1 + c) for v, c in zip(values, costs, strict=True)) - 1


def _joined_plan(
    designs: Mapping[Key, Design], dropped: Dropped, without_y: RowsWithoutY | None
) -> Plan:
    plans = {label(key): design._details.plan for key, design in designs.items()}
    lost = Dropped.summed([dropped, *(plan.missing.dropped for plan in plans.values())])
    first = next(iter(plans.values()))
    return replace(
        first,
        domains={name: plan.domains[""] for name, plan in plans.items()},
        missing=first.missing._replace(dropped=lost, without_y=without_y),
    )
