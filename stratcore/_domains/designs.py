"""The designs of all the domains of a frame."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from stratcore import _inputs as inputs
from stratcore import _printing as printing
from stratcore import _selection as selection
from stratcore._arrays import Floats, Ints
from stratcore._design import Design
from stratcore._domains.grouping import codes, rows_of
from stratcore._domains.labels import Key, label
from stratcore._errors import StratificationError
from stratcore._layout import relative_error

_LISTED = ("population_size", "n_strata", "sample_size", "cv", "gap")


class DomainDesigns(Mapping[Any, Design]):
    """A `Design` for each domain, by its key: one value, or a tuple for several columns.

    Attributes:
        by: The names of the key columns.
        population_size, sample_size, cost, rows_dropped: Sums over the domains.
        mean, variance, cv, bias, rrmse: Of the estimate for the whole frame.
        gap: The largest of the domains' gaps; None if any has no proof.
        warnings: Those about the frame; each domain's design has its own.
    """

    def __init__(
        self, by: Sequence[str], designs: Mapping[Key, Design | int], warnings: Sequence[str] = ()
    ) -> None:
        """A domain whose rows were all dropped is given as their number."""
        live = {key: design for key, design in designs.items() if isinstance(design, Design)}
        lost = {label(key): rows for key, rows in designs.items() if isinstance(rows, int)}
        each, size = list(live.values()), sum(design.population_size for design in live.values())

        def summed(name: str, power: int = 0) -> Any:
            values = [getattr(design, name) for design in each]
            weights = [(design.population_size / size) ** power if power else 1 for design in each]
            return (
                None if None in values else sum(w * v for w, v in zip(weights, values, strict=True))
            )

        self._designs, self.by = live, tuple(by)
        self.population_size: int = size
        self.sample_size: int | None = summed("sample_size")
        self.cost: float | None = summed("cost")
        self.rows_dropped: int = summed("rows_dropped") + sum(lost.values())
        self.mean: float = summed("mean", 1)
        self.bias: float = summed("bias", 1)
        self.variance: float | None = summed("variance", 2)
        self.cv = relative_error(self.variance, self.mean)
        error = None if self.variance is None else self.variance + self.bias**2
        self.rrmse = relative_error(error, self.mean)
        gaps = [design.gap for design in each if design.gap is not None]
        self.gap = max(gaps) if len(gaps) == len(each) else None
        empty = [f"Every row of these domains was dropped: {list(lost)[:20]}."] if lost else []
        self.warnings = (*warnings, *empty)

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

    def assign(self, x: Any, z: Any = None, *, by: Any, certainty: Any = None) -> Ints:
        """Each unit's stratum number within its domain."""
        return self._place(x, z, by, certainty)[0]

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
        certainty: Any = None,
    ) -> pd.DataFrame:
        """The sample, as `Design.select` draws it, with each unit's `domain`."""
        stratum, domain = self._place(x, z, by, certainty)
        draw = selection.Draw(seed, prn, id, start)
        table, rows = selection.sample(
            x, z, draw, stratum, self._groups(stratum, domain), self._quotas()
        )
        table.insert(0, "domain", np.array([label(key) for key in self._designs])[domain[rows]])
        return table

    def _quotas(self) -> Floats:
        return np.concatenate([design._quotas() for design in self._designs.values()])

    def _groups(self, stratum: Ints, domain: Ints) -> Ints:
        """Each unit's place among all the strata of all domains; -1 for a dropped row."""
        first = np.cumsum([0, *(design.n_strata for design in self._designs.values())])
        return np.where(stratum > 0, first[domain] + stratum - 1, -1)

    def _place(self, x: Any, z: Any, by: Any, certainty: Any) -> tuple[Ints, Ints]:
        """Each unit's stratum, and the position of its domain."""
        axes, certain, absent = next(iter(self._designs.values()))._checked(x, z, certainty)
        code, keys = codes(inputs.columns(by, "by") if self.by else {}, len(absent))
        position = {label(key): at for at, key in enumerate(self._designs)}
        designs = list(self._designs.values())
        stratum, domain = np.zeros(len(code), np.int64), np.zeros(len(code), np.int64)
        for key, rows in zip(keys, rows_of(code, len(keys)), strict=False):
            if not len(rows := rows[~absent[rows]]):
                continue
            if (at := position.get(label(key))) is None:
                raise StratificationError(
                    f"by has the domain {label(key)!r}, which has no design. Stratify this frame anew."
                )
            flags = None if certain is None else certain[rows]
            stratum[rows], domain[rows] = designs[at]._numbers([a[rows] for a in axes], flags), at
        return stratum, domain

    def _rows(self) -> list[dict[str, Any]]:
        each = self._designs.items()
        return [
            {"domain": label(key)} | {name: getattr(d, name) for name in _LISTED} for key, d in each
        ]

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain values, with `domains` as a list of `Design.to_dict()`."""
        values = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        domains = [{"domain": label(key)} | d.to_dict() for key, d in self._designs.items()]
        return values | {"by": list(self.by), "warnings": list(self.warnings), "domains": domains}

    def _all_warnings(self) -> list[str]:
        each = [f"Domain {label(k)!r}: {w}" for k, d in self._designs.items() for w in d.warnings]
        more = [f"{len(each) - 10:,} more warnings are in the domains' designs."] * (len(each) > 10)
        return [*self.warnings, *each[:10], *more]

    def _display(self) -> tuple[list[str], list[printing.Table], list[str]]:
        overall = printing.facts(
            vars(self), ("population_size", "sample_size", "cost", "cv", "gap")
        )
        domains = "1 domain" if len(self) == 1 else f"{len(self):,} domains"
        heading = [f"Designs for {domains} by {', '.join(self.by)}", overall]
        return heading, [self._rows()[:60]], self._all_warnings()

    def __repr__(self) -> str:
        return printing.as_text(*self._display())

    def _repr_html_(self) -> str:
        return printing.as_html(*self._display())
