"""The report's sentences: what a gap proves, and what changed since the last run."""

from collections.abc import Sequence

from stratcore._engine import restored
from stratflow._report.asked import Asked
from stratflow._report.formats import bound, change, count, percent, real
from stratflow._report.stored import Row

METHODS = {
    "srs": "simple random",
    "cumrootf": "cum √f",
    "fitted": "fitted density",
    "distribution": "assumed distribution",
    "given": "given boundaries",
    "kept": "kept boundaries",
}
_OBJECTIVES = {"neyman": "Σ WₕSₕ", "proportional": "Σ WₕSₕ²", "equal": "Σ Wₕ²Sₕ²"}
_UNPROVEN = {
    "fitted": "The boundaries were found on a fitted density, not on the values themselves.",
    "distribution": "The design and its CV rest on the assumed distribution.",
    "cumrootf": "The boundaries follow a rule of thumb.",
    "geometric": "The boundaries follow a rule of thumb.",
    "given": "The boundaries were given, not searched for.",
    "kept": "The boundaries are those of the previous run.",
}


def method(name: str) -> str:
    return METHODS.get(name, name)


def verdict(gap: float | None) -> str:
    return "no proof" if gap is None else "optimal" if gap == 0 else f"within {bound(gap)}"


def proof(design: Row, strata: Sequence[Row], asked: Asked) -> str:
    gap = design["gap"]
    if gap is None:
        return f"No proof of optimality. {_UNPROVEN.get(design['method'], '')}".rstrip()
    what = _minimised(design, strata, asked) or "value of what the search minimised"
    least = f"the least {what}, with as many strata and the same constraints"
    if gap > 0:
        return f"Not proven optimal, but proven to be within {bound(gap)} of {least}."
    return f"Proven optimal: this is {least}."


def _minimised(design: Row, strata: Sequence[Row], asked: Asked) -> str | None:
    """None where the stored rows do not settle it."""
    if "total_sample_size" in asked and design["gap"] > 0:
        return "variance of the whole frame for its total sample size"
    searched = {row["unit_cost"] for row in strata if row["kind"] == "take_some"}
    unequal = "sample_size" in asked and len(searched) > 1
    if design["sample_size"] is None or design["allocation"] != "neyman" or unequal:
        weighted = " weighted" if strata[0]["unit_cost"] or strata[0]["response_rate"] else ""
        return f"value of the{weighted} objective {_OBJECTIVES[design['allocation']]}"
    error = "mean squared error" if design["bias"] else "variance"
    if "cv" in asked:
        return f"{'sample size' if design['cost'] is None else 'cost'} that meets the target"
    if "budget" in asked:
        return f"{error} for this budget"
    equal = len({row["unit_cost"] for row in strata}) == 1
    if equal and asked.keys() & {"sample_size", "total_sample_size"}:
        return f"{error} for this sample size"
    return None


def changes(was: Row, now: Row) -> list[str]:
    """`was` is a row of `changes`, and `now` the row of `designs` or `frames` that it is about."""
    said = [*_boundaries(was, now), *_keeping(was)]
    for name, column, write in (("n", "sample_size", count), ("The CV", "cv", percent)):
        before, after = write(was[f"previous_{column}"]), write(now[column])
        if before and after:
            said.append(
                f"{name} is still {after}."
                if before == after
                else f"{name} went from {before} to {after}."
            )
    if was["units_born"] is not None:
        born, gone, moved = (count(was[f"units_{what}"]) for what in ("born", "gone", "moved"))
        said.append(f"Units: {born} new, {gone} gone, {moved} in another stratum.")
    if was["sample_retained"] is not None:
        retained = f"{count(was['sample_retained'])} ({change(was['sample_overlap'])})"
        said.append(f"Sampled units that were also in the previous sample: {retained}.")
    return said


def _boundaries(was: Row, now: Row) -> list[str]:
    if was["previous_boundaries"] is None or "boundaries" not in now:
        return []
    before, after = restored(was, "previous_"), restored(now)
    if before.stored() == after.stored():
        return ["The boundaries are the same."]
    listed = before.text()
    if before.shape != after.shape:
        return [f"The number of boundaries changed. They were: {listed}."]
    shift = percent(was["boundary_shift"])
    return [f"The boundaries moved{f' by up to {shift}' if shift else ''}. They were: {listed}."]


def _keeping(was: Row) -> list[str]:
    kept, cost = was["boundaries_kept"], was["keeping_cost"]
    if kept is None:
        return []
    if cost is None:
        return [] if kept else ["The previous boundaries could not be kept."]
    effect = f"{percent(abs(cost))} {'less' if cost < 0 else 'more'} variance than new ones"
    if kept:
        return [f"The previous boundaries were kept, with {effect}."]
    return [f"The previous boundaries were not kept: they would give {effect}."]


def model(values: Row) -> str:
    slope = values["slope"]
    terms = {
        "intercept": real(values["intercept"]),
        "slope": " and ".join(
            str(real(s)) for s in (slope if isinstance(slope, list) else [slope])
        ),
        "residual variance": real(values["residual_variance"]),
        "variance power": real(values["variance_power"] or None),
    }
    return f"{values['kind']} ({', '.join(f'{k} {v}' for k, v in terms.items() if v)})"
