"""What can be made again from a design's stored rows."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stratcore._data.histogram import Histogram
from stratcore._design.assignment import Assignment
from stratcore._design.partitions import Partition, restored
from stratcore._design.picture.shapes import Picture
from stratcore._options.keys import for_domain

Row = Mapping[str, Any]


@dataclass(frozen=True)
class StoredDesign:
    """A row of `designs`, or of `changes` with the `prefix` "previous_"."""

    row: Row
    prefix: str = ""

    @cached_property
    def partition(self) -> Partition:
        return restored(self.row, self.prefix)

    @property
    def weight_power(self) -> float:
        """The power of a domain's size by which its objective counts in its frame's."""
        from stratcore._allocation.rules import rule_of  # which `stratflow sql` need not wait for

        return rule_of(self.row["allocation"]).weight_power

    def threshold(self, options: Row) -> float | None:
        """Its `take_all_above`, from its frame's stored options."""
        given = options.get("take_all_above")
        found: float | None = for_domain(given, self.row["domain"], "take_all_above")
        return found

    def assignment(self, strata: Sequence[Row], options: Row) -> Assignment:
        return Assignment.of(self.partition, strata, self.threshold(options))

    def picture(self, tables: Mapping[str, Sequence[Row]], options: Row) -> Picture | None:
        """`tables` has the design's rows in the other tables."""
        behind = self._backdrop(tables, options) if tables["histograms"] else None
        return self.partition.picture(tables["strata"], options.get("column") or ("x", "z"), behind)

    def _backdrop(self, tables: Mapping[str, Sequence[Row]], options: Row) -> Any:
        from stratcore._densities.families import make_density  # likewise
        from stratcore._design.picture import backdrop

        (kept,), strata = tables["histograms"], tables["strata"]
        counts = np.array(kept["counts"])
        bars = Histogram(np.array(kept["edges"]), counts, kept["log"], kept["below"])
        method, family = self.row["method"], self.row["family"]
        if family is not None and method != "fitted":
            return backdrop.of_design(bars, method, family, json.loads(self.row["params"]), strata)
        best = next((fit for fit in tables["fits"] if fit["rank"] == 1), None)
        if best is None:
            return backdrop.Backdrop(bars, None)
        density = make_density(best["family"], json.loads(best["params"]))
        return backdrop.of_fit(bars, density, best["zero_share"], strata, self.threshold(options))
