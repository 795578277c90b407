"""The picture of a stored design."""

import json
from collections.abc import Sequence

import numpy as np

from stratcore._families import make_density
from stratcore._histogram import Histogram
from stratcore._picture import curve, one_way, two_way
from stratcore._picture.shapes import Picture
from stratflow._report.stored import Stored


def picture(design: Stored, names: Sequence[str], take_all_above: float | None) -> Picture | None:
    row, rows = design
    if rows["strata"][0]["z_lower"] is not None:
        return two_way.picture(row["boundaries"], row["z_boundaries"], rows["strata"], names)
    if not rows["histograms"]:
        return None
    (kept,) = rows["histograms"]
    bars = Histogram(np.array(kept["edges"]), np.array(kept["counts"]), kept["log"], kept["below"])
    assumed = row["family"] is not None and row["method"] != "fitted"
    if assumed:
        line = curve.assumed(make_density(row["family"], json.loads(row["params"])), bars)
        return one_way.picture(bars, row["boundaries"], rows["strata"], line, names[0], True)
    best = _best_fit(design, take_all_above)
    return one_way.picture(bars, row["boundaries"], rows["strata"], best, names[0])


def _best_fit(design: Stored, take_all_above: float | None) -> curve.Curve | None:
    """Scaled to the units that it was fitted to: those that are neither forced nor zero."""
    best = next((row for row in design.rows["fits"] if row["rank"] == 1), None)
    if best is None or best["status"] != "ok":
        return None
    limit = np.inf if take_all_above is None else take_all_above
    strata = (row for row in design.rows["strata"] if row["kind"] != "certainty")
    free = sum(row["size"] for row in strata if row["upper"] <= limit)
    density = make_density(best["family"], json.loads(best["params"]))
    return curve.fitted(density, free * (1 - best["zero_share"]))
