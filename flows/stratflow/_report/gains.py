"""What the chosen designs gain over a classical method."""

from collections.abc import Sequence
from typing import NamedTuple

from stratcore._engine import StoredDesign
from stratflow._report import formats
from stratflow._report.stored import Stored

CLASSICAL = ("cumrootf", "geometric")


class Gain(NamedTuple):
    """`remark` says where the figure is not one of variance, or leaves domains out."""

    figure: str | None
    remark: str = ""


def gain(designs: Sequence[Stored], method: str) -> Gain:
    """The share of the method's variance that is saved, or of its objective without a target.

    Domains add up as their totals do. Those where the method does not apply are left out.
    """
    if not any(design.rows["comparison"] for design in designs):
        return Gain(None)
    ours = theirs = 0.0
    compared, measure = 0, ""
    for design in designs:
        rows = [row for row in design.rows["comparison"] if row["status"] == "ok"]
        chosen = next((row for row in rows if row["chosen"]), None)
        other = next((row for row in rows if row["method"] == method), None)
        if chosen is None or other is None:
            continue
        measure = "objective" if chosen["variance"] is None else "variance"
        power = 2 if measure == "variance" else StoredDesign(design.row).weight_power
        weight = (design.row["population_size"] / designs[0].row["population_size"]) ** power
        ours += weight * chosen[measure]
        theirs += weight * other[measure]
        compared += 1
    if not compared:
        return Gain("n/a")
    if theirs == 0 < ours:
        return Gain("worse", "the rule has no variance")
    remarks = ["objective"] * (measure == "objective")
    remarks += [f"in {compared:,} of {len(designs):,}"] * (compared < len(designs))
    return Gain(formats.change(1 - ours / theirs if theirs else 0.0), ", ".join(remarks))
