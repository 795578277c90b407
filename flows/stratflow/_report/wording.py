"""The report's sentences: what a gap proves, and what changed since the last run."""

import math
from collections.abc import Sequence

from stratcore._engine import StoredDesign, printing
from stratflow._report.asked import Asked
from stratflow._report.formats import bound, change, count, percent, real
from stratflow._report.stored import Row

METHODS = {
    "srs": "simple random",
    "cumrootf": "cum √f",
    "fitted": "fitted density",
    "distribution": "assumed distribution",
    "pps": "in proportion to size",
    "given": "given boundaries",
    "kept": "kept boundaries",
}
_OBJECTIVES = {"neyman": "Σ WₕSₕ", "proportional": "Σ WₕSₕ²", "equal": "Σ Wₕ²Sₕ²"}
_UNPROVEN = {
    "fitted": "The boundaries were found on a fitted density, not on the values themselves.",
    "distribution": "The design and its CV rest on the assumed distribution.",
    "cumrootf": "The boundaries follow a rule of thumb.",
    "geometric": "The boundaries follow a rule of thumb.",
    "pps": "The first stratum is drawn with unequal probabilities.",
    "given": "The boundaries were given, not searched for.",
    "kept": "The boundaries are those of the previous run.",
}


_COVERS = {
    "observed": "That is for the values in the frame, not for those that the survey will measure.",
    "modelled": "That is if the model holds, and the CV is the one that it anticipates.",
}
_BASES = {
    "id": "",
    "previous": " Units that have left the frame are not counted.",
    "boundaries": " That is too low if units have changed stratum; give the frame an id to follow them.",
}

# With fewer targets, the margin for nine in ten rests on the worst three or four.
_SHORT_RECORD = 40


def method(name: str) -> str:
    return METHODS.get(name, name)


def estimator(name: str) -> str:
    return "combined ratio" if name == "ratio" else name.replace("_", " ")


def verdict(gap: float | None) -> str:
    return "no proof" if gap is None else "optimal" if gap == 0 else f"within {bound(gap)}"


def proof(design: Row, strata: Sequence[Row], asked: Asked) -> str:
    gap = design["gap"]
    if gap is None and design.get("estimator") == "separate_ratio" and design["method"] == "exact":
        return "No proof of optimality. The strata are the best for the combined ratio estimator."
    if gap is None:
        return f"No proof of optimality. {_UNPROVEN.get(design['method'], '')}".rstrip()
    is_objective = not asked.get("targets") and _was_for_objective(design, strata, asked)
    what = _objective(design, strata) if is_objective else _minimised(design, asked)
    least = f"the least {what}, with as many strata and the same constraints"
    covers = _COVERS["modelled" if design["model"] else "observed"]
    if gap > 0:
        return f"Not proven optimal, but proven to be within {bound(gap)} of {least}. {covers}"
    return f"Proven optimal: this is {least}. {covers}"


def _minimised(design: Row, asked: Asked) -> str:
    spent = asked.keys() & {"total_sample_size", "sample_size", "budget"}
    if asked.get("targets") and not spent:
        return f"{'sample size' if design['cost'] is None else 'cost'} that meets all the targets"
    if asked.get("targets") or (spent and len(asked.get("y", ())) > 1):
        return "common factor on the targets' CVs"
    if "total_sample_size" in asked and design["gap"] > 0:
        return "variance of the whole frame for its total sample size"
    error = "mean squared error" if design["bias"] else "variance"
    if asked.keys() & {"cv", "standard_error"}:
        return f"{'sample size' if design['cost'] is None else 'cost'} that meets the target"
    return f"{error} for this {'budget' if 'budget' in asked else 'sample size'}"


def _objective(design: Row, strata: Sequence[Row]) -> str:
    weighted = " weighted" if strata[0]["unit_cost"] or strata[0]["response_rate"] else ""
    return f"value of the{weighted} objective {_OBJECTIVES[design['allocation']]}"


def _was_for_objective(design: Row, strata: Sequence[Row], asked: Asked) -> bool:
    """Release 1.0 proved only the objective in two further cases, and stored no `bias_penalty`."""
    limit = asked.get("take_all_above")
    limit = math.inf if limit is None else limit
    free = [s for s in strata if s["kind"] != "certainty" and (s["upper"] or -math.inf) <= limit]
    searched = {stratum["unit_cost"] for stratum in free}
    stood_in = design["allocation"] != "neyman" or ("sample_size" in asked and len(searched) > 1)
    return design["sample_size"] is None or (stood_in and "bias_penalty" not in asked)


def changes(was: Row, now: Row) -> list[str]:
    """`was` is a row of `changes`, and `now` the row of `designs` or `frames` that it is about."""
    said = [*_delivery(was), *_track_record(was), *_boundaries(was, now), *_keeping(was)]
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


def _delivery(was: Row) -> list[str]:
    if was["delivered_cv"] is None:
        return []
    stated, delivered = percent(was["previous_cv"]), percent(was["delivered_cv"])
    return [
        f"The previous design stated a CV of {stated}, and on this period's values it delivers "
        f"{delivered}.{_BASES[was['delivered_basis']]}"
    ]


def _track_record(was: Row) -> list[str]:
    if not was["targets_judged"]:
        return []
    met, record = round(was["share_met"] * was["targets_judged"]), len(was["margin_record"])
    said = [
        f"It met {met:,} of its {printing.counted(was['targets_judged'], 'target')}.",
        f"On this frame's record of {printing.counted(record, 'target')}, a cv_margin of "
        f"{was['suggested_margin']:.3g} would have met nine in ten.",
    ]
    return said + ["So short a record is only a rough guide."] * (record < _SHORT_RECORD)


def _boundaries(was: Row, now: Row) -> list[str]:
    if (was["previous_boundaries"] is None and not was["previous_tree"]) or "boundaries" not in now:
        return []
    before, after = StoredDesign(was, "previous_").partition, StoredDesign(now).partition
    if before.stored() == after.stored():
        return ["The boundaries are the same."]
    listed = before.text()
    if before.names or after.names:
        return [f"The strata changed. They were: {listed}."]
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


def model(values: Row, is_next_period: bool) -> str:
    if values["kind"] == "smooth":
        return "next period's values, learnt from the last" if is_next_period else "smooth"
    slope = values["slope"]
    terms = {
        "intercept": real(values["intercept"]),
        "slope": " and ".join(
            str(real(s)) for s in (slope if isinstance(slope, list) else [slope])
        ),
        "residual variance": real(values["residual_variance"]),
        "variance power": real(values["variance_power"] or None),
    }
    if values["kind"] == "random":
        terms = {"replacement": real(values.get("replacement", 0.0))}
    terms["survival"] = str(values.get("survival", "")).strip("[]")
    return f"{values['kind']} ({', '.join(f'{k} {v}' for k, v in terms.items() if v)})"
