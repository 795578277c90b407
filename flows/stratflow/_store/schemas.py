"""The stored tables. Within a format version, columns and tables are only ever added."""

import pyarrow as pa

FORMAT_VERSION = 1

_TEXT, _WHOLE, _REAL, _FLAG = pa.string(), pa.int64(), pa.float64(), pa.bool_()
_REALS, _TIME = pa.list_(pa.float64()), pa.timestamp("us", tz="UTC")


def _of_frame(**columns: pa.DataType) -> pa.Schema:
    """`domain` is null in a frame without domains, and in rows about a whole frame."""
    return pa.schema({"run_id": _TEXT, "frame": _TEXT, "domain": _TEXT} | columns)


_PRECISION = {
    "population_size": _WHOLE,
    "rows_dropped": _WHOLE,
    "sample_size": _WHOLE,
    "cost": _REAL,
    "mean": _REAL,
    "variance": _REAL,
    "cv": _REAL,
    "bias": _REAL,
    "rrmse": _REAL,
    "gap": _REAL,
    "warnings": _TEXT,  # one a line
    "seconds": _REAL,
}

RUN = pa.schema(
    {
        "run_id": _TEXT,
        "format_version": _WHOLE,
        "started_at": _TIME,
        "ended_at": _TIME,
        "status": _TEXT,  # ok, or failed if any frame did
        "frames_ok": _WHOLE,
        "frames_reused": _WHOLE,
        "frames_failed": _WHOLE,
        "stratflow_version": _TEXT,
        "library_versions": _TEXT,  # JSON
        "config": _TEXT,  # JSON
        "flow_run_id": _TEXT,
        "workers": _WHOLE,
        "period": _TEXT,
        "warnings": _TEXT,  # one a line, about no one frame of this run
    }
)

TABLES = {
    "frames": _of_frame(
        status=_TEXT,  # ok, reused or failed
        error=_TEXT,
        n_domains=_WHOLE,
        **_PRECISION,
        options=_TEXT,  # JSON: the frame's keys, defaults included
        fingerprint=_TEXT,
        computed_in=_TEXT,  # the run that made these designs
        units_path=_TEXT,
        cv_factor=_REAL,
        observed_total=_REAL,  # these two need a period, `expect` or `previous`
        values_hash=_TEXT,
        replaced_run_id=_TEXT,  # what stood for the period before this run
        sample_out=_WHOLE,
        sample_in=_WHOLE,
        restriction_cost=_REAL,
    ),
    "designs": _of_frame(
        status=_TEXT,
        error=_TEXT,
        method=_TEXT,
        allocation=_TEXT,
        family=_TEXT,
        params=_TEXT,  # JSON
        model=_TEXT,  # JSON
        n_strata=_WHOLE,
        boundaries=_REALS,
        z_boundaries=_REALS,  # two-way only
        objective=_REAL,
        **_PRECISION,
        domain_keys=_TEXT,  # JSON: each `by` column's value
        fingerprint=_TEXT,
        units_path=_TEXT,
        cross_validated_cv=_REAL,
        tree=_TEXT,  # JSON: a tree or groups
        estimator=_TEXT,  # of the first study variable
        restriction_cost=_REAL,
    ),
    "strata": _of_frame(
        stratum=_WHOLE,
        kind=_TEXT,
        lower=_REAL,
        upper=_REAL,
        z_lower=_REAL,
        z_upper=_REAL,
        size=_WHOLE,
        weight=_REAL,
        mean=_REAL,
        std=_REAL,
        sample_size=_WHOLE,
        unit_cost=_REAL,
        response_rate=_REAL,
        rule=_TEXT,  # a tree or groups
        auxiliary_total=_REAL,
    ),
    "variables": _of_frame(
        variable=_TEXT,
        mean=_REAL,
        variance=_REAL,
        cv=_REAL,
        cross_validated_cv=_REAL,
        estimator=_TEXT,
        auxiliary_total=_REAL,
    ),
    "fits": _of_frame(
        rank=_WHOLE,
        family=_TEXT,
        status=_TEXT,  # ok or unfit
        params=_TEXT,  # JSON
        log_likelihood=_REAL,
        aic=_REAL,
        ks=_REAL,
        zero_share=_REAL,
        reason=_TEXT,
        summary_classes=_WHOLE,  # null where the fit is to all values
    ),
    "comparison": _of_frame(
        method=_TEXT,
        status=_TEXT,  # ok or not_applicable
        reason=_TEXT,
        chosen=_FLAG,
        sample_size=_WHOLE,
        cost=_REAL,
        variance=_REAL,
        cv=_REAL,
        design_effect=_REAL,
        sample_size_needed=_WHOLE,
        objective=_REAL,
        gap=_REAL,
        family=_TEXT,
        boundaries=_REALS,
    ),
    "alternatives": _of_frame(
        n_strata=_WHOLE,
        sample_size=_WHOLE,
        cost=_REAL,
        cv=_REAL,
        objective=_REAL,
        gap=_REAL,
        gain=_REAL,
        chosen=_FLAG,
    ),
    "changes": _of_frame(
        previous_run_id=_TEXT,
        previous_boundaries=_REALS,
        previous_z_boundaries=_REALS,
        boundary_shift=_REAL,  # the largest relative move; null if their number changed
        previous_sample_size=_WHOLE,
        previous_cv=_REAL,
        boundaries_kept=_FLAG,  # null without keep_boundaries
        keeping_cost=_REAL,  # relative variance that the previous boundaries add
        units_born=_WHOLE,  # these five need an id in both runs
        units_gone=_WHOLE,
        units_moved=_WHOLE,
        sample_retained=_WHOLE,  # these two need a sample in both runs
        sample_overlap=_REAL,
        delivered_cv=_REAL,
        delivered_basis=_TEXT,  # id, previous or boundaries
        previous_tree=_TEXT,
        vanished=_FLAG,  # the previous run had this domain, and this one has not
        previous_target_cv=_REAL,
        targets_judged=_WHOLE,  # these four are in the row of the whole frame
        share_met=_REAL,
        suggested_margin=_REAL,
        margin_record=_REALS,  # delivered CV over target and margin, of this and earlier periods
    ),
    "targets": _of_frame(  # `domain` is one of the target's level
        variable=_TEXT,
        level=_TEXT,
        target_cv=_REAL,
        cv=_REAL,
        binds=_FLAG,
        sensitivity=_REAL,
        target_standard_error=_REAL,
        standard_error=_REAL,
    ),
    "histograms": _of_frame(edges=_REALS, counts=_REALS, log=_FLAG, below=_REAL),
    "replacements": _of_frame(id=_TEXT, change=_TEXT),  # out or in
    "estimators": _of_frame(
        variable=_TEXT, estimator=_TEXT, chosen=_FLAG, cv=_REAL, sample_size_needed=_WHOLE
    ),
    "responses": _of_frame(  # `domain` and `stratum` are those of the run `drawn_in`
        stratum=_WHOLE, drawn_in=_TEXT, sample_size=_WHOLE, answers=_WHOLE, response_rate=_REAL
    ),
    "burden": _of_frame(
        frames=_TEXT,  # JSON: those that share ids, each of which has the same next eight figures
        in_one=_WHOLE,
        in_two=_WHOLE,
        in_more=_WHOLE,
        repeats=_WHOLE,
        least_in_one=_REAL,
        least_in_two=_REAL,
        least_in_more=_REAL,
        least_repeats=_REAL,
        entered=_WHOLE,
        returned=_WHOLE,  # of those that entered, after at most `rest` periods
        rest=_WHOLE,
    ),
}

# Runs of earlier releases may not have these.
ADDED_TABLES = ("targets", "replacements", "estimators", "responses", "burden")

UNITS = _of_frame(
    id=_TEXT,
    stratum=_WHOLE,
    inclusion_probability=_REAL,
    weight=_REAL,
    selected=_FLAG,
    prn=_REAL,
    auxiliary=_REAL,  # of the first study variable, unless that is estimated by expansion
)
