"""The options as keywords, for mypy and editors. `Options` defines and checks them.

These types say what a caller may pass, which is more than `Options` keeps: any iterable for a tuple,
and a pandas object for a table. A new option is one line here, in the first class whose functions
all take it, and a test fails until that line is there.
"""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, Protocol, SupportsFloat, SupportsIndex, TypedDict

from stratcore._options.definitions import EstimatorName, Model, PpsScheme


class _Pandas(Protocol):
    def to_dict(self) -> Any: ...


# Values by domain or by study variable.
Table = Mapping[Any, Any] | _Pandas
Counts = SupportsIndex | Iterable[SupportsIndex]
Numbers = SupportsFloat | Iterable[SupportsFloat]
Names = str | Iterable[str]
AllocationRule = Literal["neyman", "proportional", "equal"] | Iterable[SupportsFloat]
Missing = Literal["error", "drop"]
Targets = Iterable[Mapping[str, Any]]


class _Fieldwork(TypedDict, total=False):
    costs: Numbers | Table | None
    response_rates: Numbers | Table | None


class _Search(_Fieldwork, total=False):
    n_strata: Counts | Table | None
    boundaries: Iterable[Numbers] | Table | None
    allocation: AllocationRule
    sample_size: Counts | Table | None
    cv: Numbers | Table | None
    standard_error: Numbers | Table | None
    cv_margin: SupportsFloat
    budget: SupportsFloat | Table | None
    min_sample: SupportsIndex
    max_weight: SupportsFloat | Table | None
    min_size: SupportsIndex
    grid: SupportsIndex | None
    tile_size: SupportsIndex | None


class EvaluateOptions(_Fieldwork, total=False):
    """Those that leave the strata and n_h as they are."""

    model: Literal["linear", "loglinear", "smooth"] | Model | Mapping[str, Any] | None
    estimator: EstimatorName | Table
    scheme: PpsScheme | None
    missing: Missing
    ddof: Literal[1, 0]
    bias_penalty: SupportsFloat


class DistributionOptions(_Search, total=False):
    """Those of `stratify_distribution`."""

    min_gain: SupportsFloat


class TwoWayOptions(_Search, EvaluateOptions, total=False):
    """Those of `stratify_two_way`."""

    boundary_digits: SupportsIndex | None
    allowed_boundaries: Iterable[Numbers] | Table | None
    total_sample_size: SupportsIndex | None
    targets: Targets | None
    take_all_above: SupportsFloat | Table | None
    take_none: bool
    max_work: SupportsFloat


class StratifyOptions(TwoWayOptions, DistributionOptions, total=False):
    """Every option, for `stratify` and `compare`."""

    method: Literal["exact", "fitted", "cumrootf", "geometric", "tree", "groups", "pps"]
    size_power: SupportsFloat | None
    categorical: Names | int | Iterable[int] | None
    boundaries_by: Names | None
    family: Names | None
    classes: SupportsIndex | None
