"""The result of every method."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import pandas as pd

from stratcore._allocation.strata import Strata
from stratcore._allocation.target import Prices
from stratcore._data.checking import checked
from stratcore._data.columns import FrameData
from stratcore._data.estimators import Estimation
from stratcore._data.histogram import Histogram
from stratcore._data.moments import Moments
from stratcore._data.rows import Rows
from stratcore._data.study import Study, study_of
from stratcore._design import passing_on, printing, sampling
from stratcore._design.estimation import described
from stratcore._design.evaluation import carried_over, changes_asked, evaluated
from stratcore._design.frozen import FrozenDict, thawed
from stratcore._design.partitions import Partition
from stratcore._design.picture import backdrop
from stratcore._design.picture.shapes import Picture
from stratcore._design.placing import Plan
from stratcore._design.stratification import Stratification
from stratcore._design.targets_met import targets_met
from stratcore._options.arrays import Floats, Ints
from stratcore._options.combinations import check_estimator, check_pps
from stratcore._options.definitions import Allocation, Model, Options
from stratcore._options.errors import StratificationError, warn
from stratcore._options.keywords import EvaluateOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, Any]
_TARGET_COLUMNS = ["variable", "level", "domain", "target_cv", "cv", "binds", "sensitivity"]


def targets_table(rows: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    has_errors = any(row["target_cv"] is None for row in rows)
    more = ["target_standard_error", "standard_error"] if has_errors else []
    return pd.DataFrame(rows, columns=[*_TARGET_COLUMNS, *more])


class Details(NamedTuple):
    """What a design holds besides its attributes.

    Attributes:
        plan: How it places and draws units.
        options: Those that it was made with.
        strata, variables, targets, alternatives: Its tables, as plain rows.
        strata_moments: Each study variable's moments in each stratum.
        sampled: The strata that are sampled, and their n_h.
        assemble: The step that made it, which makes its evaluations too.
        take_all: How many of the top strata the search chose to make take-all.
        prices: Those at which a search for many targets chose it.
        own_auxiliary: Whether an estimator's auxiliary was another column than x.
        given_auxiliary: Whether it came from the argument `auxiliary`.
    """

    plan: Plan
    options: Options
    strata: Sequence[Row]
    strata_moments: Mapping[str, Moments]
    sampled: tuple[Strata, Floats]
    variables: Sequence[Row]
    histogram: Histogram | None
    assemble: Callable[[Stratification, Options, Floats | None], "Design"]
    take_all: int
    prices: Prices | None
    targets: Sequence[Mapping[str, Any]]
    alternatives: Sequence[Row] = ()
    own_auxiliary: bool = False
    given_auxiliary: bool = False

    @property
    def partition(self) -> Partition:
        return self.plan.domains[""].assignment.partition


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design:
    """Strata and their sample sizes. Without a target, what depends on the sample is None.

    Attributes:
        method: How the strata were found, such as "exact", "tree" or "given".
        allocation: The rule by which the sample was shared.
        boundaries: The inner boundaries; strata are (lower, upper]. Two-way strata have a pair of
            arrays. A tree or groups have none, and a `rule` for each of `strata`.
        population_size: The units that were stratified.
        sample_size: Σ n_h.
        mean: The population mean of the study variable (of the first, if there are several).
        variance: Of the estimated mean, with the finite population correction.
        cv: The root of `variance` over the absolute mean; None where the mean is zero.
        bias: Of the estimated mean, from a take-none stratum.
        rrmse: Like `cv`, with the square of `bias_penalty` × bias added. A `cv` target bounds this.
        cost: Σ c_h n_h, where costs were given.
        objective: The allocation's classical criterion, such as Σ W_h S_h.
        gap: Proven relative distance from the optimum of what was minimised; None is no proof.
        family: The density that was fitted or assumed, if any.
        params: Its parameters.
        model: The model of the study variable, as given, fitted or learnt.
        estimator: That of the (first) study variable. With any but "expansion", `variance` is the
            linearised one, and the `std` of `strata` is that of the estimator's residual.
        cross_validated_cv: With an observed y, the CV on held-out units, where `cv` was in doubt.
        cv_factor: With `targets`, the factor on their CVs that the sample size or budget allows.
        restriction_cost: With round, listed or shared boundaries, the share that they add to what was
            minimised: the sample or cost for a precision, the variance for a sample size or budget,
            or else the objective.
        rows_dropped: The rows that `missing="drop"` left out.
        warnings: Every approximation or adjustment that was made, in plain words.

    Examples:
        >>> import stratcore as sc
        >>> x = [1, 2, 3, 4, 50, 60, 70, 80]
        >>> design = sc.stratify(x, n_strata=2, sample_size=5)
        >>> design.strata[["upper", "size", "sample_size"]]
           upper  size  sample_size
        0    4.0     4            2
        1   80.0     4            3
    """

    method: str
    allocation: Allocation
    boundaries: Any
    population_size: int
    sample_size: int | None
    mean: float
    variance: float | None
    cv: float | None
    bias: float
    rrmse: float | None
    cost: float | None
    objective: float
    gap: float | None = None
    family: str | None = None
    params: Mapping[str, Any] | None = None
    model: Model | None = None
    estimator: str = "expansion"
    cross_validated_cv: float | None = None
    cv_factor: float | None = None
    restriction_cost: float | None = None
    rows_dropped: int = 0
    warnings: tuple[str, ...] = ()
    _details: Details = field(repr=False)

    def __post_init__(self) -> None:
        for axis in self._axes:
            axis.flags.writeable = False
        if self.params is not None:
            object.__setattr__(self, "params", FrozenDict(self.params))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()

    @property
    def _axes(self) -> tuple[Floats, ...]:
        given = self.boundaries if isinstance(self.boundaries, tuple) else (self.boundaries,)
        return tuple(axis for axis in given if axis is not None)

    @property
    def n_strata(self) -> int:
        """The rows of `strata`, forced strata and empty cells included."""
        return len(self._details.strata)

    @property
    def standard_error(self) -> float | None:
        """That of the estimated mean, which is the root of `variance`."""
        return None if self.variance is None else math.sqrt(self.variance)

    @property
    def strata(self) -> pd.DataFrame:
        """A row for each stratum."""
        return pd.DataFrame(self._details.strata)

    @property
    def variables(self) -> pd.DataFrame:
        """A row for each study variable, with its mean, variance and CV."""
        return pd.DataFrame(self._details.variables)

    @property
    def targets(self) -> pd.DataFrame:
        """A row for each target, with the CV that it reaches and what loosening it would save."""
        return targets_table(self._details.targets)

    @property
    def alternatives(self) -> pd.DataFrame:
        """A row for each number of strata that was tried, where `n_strata` was a range."""
        return pd.DataFrame(self._details.alternatives)

    def assign(self, x: Any, z: Any = None, *, certainty: Any = None, y: Any = None) -> Ints:
        """Put the units of this frame, or of a later one, into the strata.

        Args:
            x: Their values; for a tree or groups, a table with the design's columns.
            z: Their second values, for a two-way design.
            certainty: Their flags, if the design has certainty units.
            y: Says only which rows `missing="drop"` leaves out. The design's own frame needs none.

        Returns:
            Each unit's stratum number, from 1. A row that is dropped gets 0.

        Raises:
            StratificationError: If a column is unusable, or is not among those that the design needs.

        Examples:
            >>> import stratcore as sc
            >>> x = [1, 2, 3, 4, 50, 60, 70, 80]
            >>> design = sc.stratify(x, n_strata=2, sample_size=5)
            >>> design.assign([0, 4, 5, 999])
            array([1, 1, 2, 2])
        """
        placed = self._details.plan.place(self._details.plan.data(x, z, y, certainty))
        warn(placed.warnings)
        return placed.stratum

    def probabilities(
        self, x: Any, z: Any = None, *, certainty: Any = None, y: Any = None
    ) -> Floats:
        """Give each unit's inclusion probability, in this frame or a later one.

        Args:
            x: As for `assign`.
            z: As for `assign`.
            certainty: As for `assign`.
            y: As for `assign`.

        Returns:
            The probabilities with which `select` draws these units. A row that is dropped gets NaN.

        Raises:
            StratificationError: If the design has no sample sizes, or where `assign` would.

        Examples:
            >>> import stratcore as sc
            >>> x, y = [1, 2, 3, 4, 90], [2, 3, 7, 7, 150]
            >>> sc.stratify(x, y=y, method="pps", sample_size=3).probabilities(x).round(6)
            array([0.2, 0.4, 0.6, 0.8, 1. ])
        """
        plan = self._details.plan
        return sampling.probabilities(plan, plan.data(x, z, y, certainty))

    def select(
        self,
        x: Any,
        z: Any = None,
        *,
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
        """Draw a sample in each stratum, by permanent random numbers.

        In each stratum the n_h units whose numbers follow `start` are taken, which is a simple random
        sample. A design with `method="pps"` ranks them by number and probability together.

        Args:
            x: As for `assign`.
            z: As for `assign`.
            seed: Each unit's number is a hash of this and its `id`; without ids, its value.
            prn: Each unit's own number from 0 to 1, in place of `seed`.
            id: What names each unit, so that it keeps its number in a later frame.
            start: The number at which each stratum's sample starts.
            rotate: About this share of the sample is replaced from each wave to the next.
            wave: With `rotate`, the number of periods so far.
            scheme: For `method="pps"`, "pareto", "sequential_poisson" or "poisson"; by default the
                design's own. For other designs, "random" or "systematic".
            order_by: The column, or table of several, along which a systematic sample is spread. By
                default x.
            certainty: As for `assign`.
            y: As for `assign`.

        Returns:
            A row for each drawn unit, indexed like `x`, with its `stratum`, `inclusion_probability`,
            `weight` and `prn`, and any `id`.

        Raises:
            StratificationError: If the design has no sample sizes, an id is missing or repeated, or
                there is not just one of `seed` and `prn`.

        Examples:
            >>> import stratcore as sc
            >>> x = [1, 2, 3, 4, 50, 60, 70, 80]
            >>> design = sc.stratify(x, n_strata=2, sample_size=5)
            >>> sample = design.select(x, prn=[0.9, 0.1, 0.2, 0.8, 0.3, 0.7, 0.4, 0.5])
            >>> sample.index.tolist()
            [1, 2, 4, 6, 7]

        References:
            Ohlsson (1995). Coordination of samples using permanent random numbers. In *Business
            Survey Methods*, Wiley.
        """
        data = self._details.plan.data(x, z, y, certainty, id=id, prn=prn, order_by=order_by)
        draw = sampling.Draw(seed, start, rotate, wave, scheme)
        return sampling.select(self._details.plan, data, draw)

    def next_prn(
        self,
        x: Any,
        z: Any = None,
        *,
        seed: int | None = None,
        prn: Any = None,
        id: Any = None,
        start: float = 0.0,
        stay: int = 1,
        wave: int = 0,
        certainty: Any = None,
        y: Any = None,
    ) -> Floats:
        """Give the random numbers with which the next sample spares the one that `select` draws.

        The sample goes to the back of its strata's queues. Any sample that is drawn with the new
        numbers, by this design or another, still has its stated probabilities. A systematic sample
        is not the front of a queue, so these numbers do not spare it.

        Args:
            x: As for `assign`.
            z: As for `assign`.
            seed: As for `select`.
            prn: As for `select`.
            id: As for `select`.
            start: As for `select`. Draw the next sample with the same.
            stay: For a panel, the periods that a unit stays. Only those that have served longest go.
            wave: With `stay`, the number of periods before this sample's.
            certainty: As for `assign`.
            y: As for `assign`.

        Returns:
            A number for each row of `x`, to be given to `select` as `prn`.

        Raises:
            StratificationError: If `stay` or `wave` is not a count, or where `select` would.

        Examples:
            >>> import stratcore as sc
            >>> design = sc.stratify([1, 2, 3, 4], n_strata=1, sample_size=2)
            >>> design.next_prn([1, 2, 3, 4], prn=[0.1, 0.2, 0.3, 0.4])
            array([0.3, 0.4, 0.1, 0.2])

        References:
            Cotton and Hesse (1992). Co-ordinated selection of stratified samples. *Proceedings of
            Statistics Canada Symposium 92*.
        """
        plan, turn = self._details.plan, passing_on.Turn.asked(stay, wave)
        data = plan.data(x, z, y, certainty, id=id, prn=prn)
        return passing_on.next_prn(plan, data, sampling.Draw(seed, start), turn)

    def evaluate(
        self,
        x: Any,
        z: Any = None,
        *,
        y: Any = None,
        previous: Any = None,
        past_sample: Any = None,
        auxiliary: Any = None,
        certainty: Any = None,
        **options: Unpack[EvaluateOptions],
    ) -> "Design":
        """Cost the same strata and n_h on other values.

        `evaluate(x, y=x_next_year)` is what the design delivers a year later.

        Args:
            x: As for `assign`. Without `y` or `model`, it is the study variable.
            z: As for `assign`.
            y: The study variable, or a table of several.
            previous: As for `stratify`.
            past_sample: As for `stratify`.
            auxiliary: As for `stratify`. It is needed where the design's was not x.
            certainty: As for `assign`.
            **options: Any of `model`, `estimator`, `scheme`, `response_rates`, `costs`, `missing`,
                `ddof` and `bias_penalty`. All but `model` default to the design's own.

        Returns:
            A `Design` with the figures for these values, and no `gap`.

        Raises:
            StratificationError: If a column is unusable, or an option would change the strata.

        Examples:
            >>> import stratcore as sc
            >>> x = [1, 2, 3, 4, 50, 60, 70, 80]
            >>> design = sc.stratify(x, n_strata=2, sample_size=5)
            >>> later = design.evaluate(x, y=[1, 2, 3, 40, 50, 60, 70, 80])
            >>> round(design.cv, 3), round(later.cv, 3)
            (0.056, 0.134)
        """
        data = self._details.plan.data(x, z, y, certainty, previous=previous)
        data = data._replace(auxiliary=auxiliary, past_sample=past_sample)
        changes = self._changes(options, data)
        asked = self._details.options.changed(**changes)
        asked.refuse(
            asked.tables_by_domain(), "a table by domain, since this design has no domains"
        )
        rows = checked(data, asked)
        design = self._evaluated(rows, study_of(rows, asked), changes)
        warn(design.warnings)
        return design._with_details(targets=targets_met(self._details.targets, (), {(): design}))

    def _changes(self, options: Mapping[str, Any], data: FrameData) -> dict[str, Any]:
        """The options of `evaluate`. Each study variable keeps its estimator, unless one is given."""
        details, changes = self._details, changes_asked(options, data)
        if "estimator" not in changes and details.options.uses_auxiliary:
            own = {row["variable"]: row.get("estimator", "expansion") for row in details.variables}
            changes["estimator"] = carried_over(own, data)
        asked = details.options.changed(**changes)
        check_estimator(asked)
        check_pps(asked)
        is_needed = details.own_auxiliary if data.previous is None else details.given_auxiliary
        if is_needed and asked.uses_auxiliary and data.auxiliary is None:
            raise StratificationError(
                "This design's estimator has another auxiliary than x. Give it as auxiliary."
            )
        return changes

    def _evaluated(self, rows: Rows, study: Study, changes: Mapping[str, Any]) -> "Design":
        details = self._details
        plan = details.plan.domains[""]
        strata, options, n = evaluated(plan, details.options, changes, rows, study)
        design = details.assemble(strata, options, n)._with_estimators(strata.estimation)
        return design._with_axis_names(details.plan.axis_names)

    def _with_estimators(self, estimation: Estimation | None) -> "Design":
        """The last step for a design whose estimators use an auxiliary. It may read the frame."""
        if estimation is None or not estimation.estimators:
            return self
        details = self._details
        if details.options.method == "pps":  # the check of the linearisation draws equal chances
            estimation = replace(estimation, units=None)
        assignment = details.plan.domains[""].assignment
        strata, variables, doubts = described(
            estimation, assignment, details.strata, details.variables
        )
        design = self._with_details(
            strata=strata,
            variables=variables,
            own_auxiliary=estimation.own_auxiliary,
            given_auxiliary=estimation.given_auxiliary,
        )
        warnings = (*self.warnings, *doubts)
        return replace(design, estimator=variables[0]["estimator"], warnings=warnings)

    @property
    def _squared_error(self) -> float | None:
        """The variance, with the part of the bias that counts."""
        if self.variance is None:
            return None
        return self.variance + (self._details.options.bias_penalty * self.bias) ** 2

    @property
    def _minimised(self) -> float:
        """What `restriction_cost` is a share of, on a scale on which domains add up."""
        if self._squared_error is None:
            return self.objective * self.population_size
        if self._details.options.has_precision:
            return float(self.cost or self.sample_size or 0)
        if len(variables := self._details.variables) > 1:
            return float(max(row["cv"] or 0.0 for row in variables) ** 2)
        return self._squared_error * self.population_size**2

    def plot(self) -> "Figure":
        """Draw the histogram with the density and the boundaries, the two-way cells, or the tree.

        Returns:
            A Matplotlib figure, made without pyplot.

        Examples:
            >>> import stratcore as sc
            >>> x = [1, 2, 3, 4, 50, 60, 70, 80]
            >>> design = sc.stratify(x, n_strata=2, sample_size=5)
            >>> design.plot().get_suptitle()
            'Design (exact): L = 2, N = 8, n = 5, CV = 5.6%'
        """
        from stratcore._design.picture.figure import draw

        facts = [f"L = {self.n_strata}", f"N = {printing.number(self.population_size)}"]
        if self.sample_size is not None:
            facts.append(f"n = {printing.number(self.sample_size)}")
        if self.cv is not None:
            facts.append(f"CV = {100 * self.cv:.3g}%")
        outline = self._details.partition.outline(self._details.strata)
        return draw(f"Design ({self.method}): {', '.join(facts)}", self._picture(), outline)

    def _picture(self, names: Sequence[str] = ("x", "z")) -> Picture | None:
        strata, bars = self._details.strata, self._details.histogram
        behind = None
        if bars is not None:
            behind = backdrop.of_design(bars, self.method, self.family, self.params, strata)
        return self._details.partition.picture(strata, names, behind)

    def _with_details(self, **changes: Any) -> "Design":
        return replace(self, _details=self._details._replace(**changes))

    def _with_axis_names(self, names: tuple[str, ...]) -> "Design":
        return self._with_details(plan=replace(self._details.plan, axis_names=names))

    def to_dict(self) -> dict[str, Any]:
        """Give the design as plain values that JSON can hold.

        Returns:
            The attributes by name, with each table as a list of rows.

        Examples:
            >>> import stratcore as sc
            >>> x = [1, 2, 3, 4, 50, 60, 70, 80]
            >>> design = sc.stratify(x, n_strata=2, sample_size=5)
            >>> design.to_dict()["boundaries"]
            [4.0]
        """
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "_details"}
        axes = [axis.tolist() for axis in self._axes]
        return values | {
            "n_strata": self.n_strata,
            "standard_error": self.standard_error,
            "allocation": self.allocation
            if isinstance(self.allocation, str)
            else list(self.allocation),
            "boundaries": axes[0] if len(axes) == 1 else axes or None,
            "params": None if self.params is None else thawed(self.params),
            "model": None if self.model is None else self.model.model_dump(mode="json"),
            "warnings": list(self.warnings),
            "strata": [dict(row) for row in self._details.strata],
            "variables": [dict(row) for row in self._details.variables],
            "targets": [dict(row) for row in self._details.targets],
            "alternatives": [dict(row) for row in self._details.alternatives],
        }

    def _display(self) -> tuple[list[str], list[printing.Table], list[str]]:
        return printing.of_design(self.to_dict(), self._details.options.standard_error is not None)

    def __repr__(self) -> str:
        return printing.as_text(*self._display())

    def _repr_html_(self) -> str:
        return printing.as_html(*self._display())
