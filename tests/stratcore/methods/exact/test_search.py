"""The exact method against searches that prune nothing."""

import zlib
from functools import partial
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

import stratcore as sc
from oracles import audit, enumeration, frames, programme
from oracles.survey import Survey
from stratcore._kernels.runner import Pulse
from stratcore._methods.exact.candidates import CandidateCuts, Effort

ALONE = [(name,) for name in frames.OPTIONS]
PAIRS = [pair for pair in combinations(frames.OPTIONS, 2) if pair != ("linear", "loglinear")]


def seeded(*names):
    return np.random.default_rng(zlib.crc32(repr(names).encode()))


def drawn(rng, shapes, size, n_strata, kind, names=(), shape=None):
    x = frames.frame(shapes, rng, size, names, shape)
    options = frames.settings(rng, x, int(n_strata), names) | frames.bounds(rng)
    return x, options | frames.target(rng, kind, x, options, min(len(x), 36))


def unsupported(options):
    """The option that cannot go with take_none, or None."""
    if not options.get("take_none"):
        return None
    if "sample_size" in options and np.ptp(options.get("costs", 1)):
        return "costs"
    return None if options.keys() & {"sample_size", "cv", "budget"} else "target"


def survey_of(x, options):
    """A linear model is taken as it was fitted. The fit has tests of its own."""
    if options.get("model") == "linear":
        model = sc.stratify(x, y=options["y"], model="linear", n_strata=1).to_dict()["model"]
        options = options | {"model": model}
    return Survey(x, **options)


def solved(x, options, search):
    """Whether there is a design. Either way the answer has been checked against `search`."""
    survey = survey_of(x, options)
    if name := unsupported(options):
        with pytest.raises(sc.StratificationError, match=f"(?=.*take_none)(?=.*{name})"):
            sc.stratify(x, **options)
        return False
    if not survey.free.any():
        return False
    try:
        design = sc.stratify(x, **options)
    except sc.StratificationError as error:
        untargeted = partial(sc.stratify, x, **options | dict.fromkeys(frames.TARGETS[:3]))
        audit.assert_rightly_refused(error, survey, search, untargeted)
        return False
    if "sample_size" in options and np.ptp(options.get("costs", 1)):
        sizes = sc.stratify(x, **options | {"sample_size": None}).strata["size"]
        if np.minimum(sizes, options.get("min_sample", 2)).sum() > options["sample_size"]:
            # The objective's own strata need a larger sample, so these are for the least variance.
            audit.assert_consistent(design, survey)
            least = search.least_errors(survey, options["sample_size"])[-1]
            assert design.gap == 0
            assert audit.squared_error(design) == pytest.approx(least, rel=1e-10)
            return True
    audit.assert_optimal(design, survey, search)
    return True


@pytest.mark.parametrize("kind", frames.TARGETS)
@pytest.mark.parametrize("shape", frames.SMALL)
def test_small_frames_match_enumeration(shape, kind):
    rng = seeded(shape, kind)
    cases = [
        drawn(rng, frames.SMALL, rng.integers(7, 15), rng.integers(1, 5), kind, shape=shape)
        for _ in range(25)
    ]
    assert sum(solved(*case, enumeration) for case in cases) >= 8


@pytest.mark.parametrize("names", ALONE + PAIRS, ids="+".join)
def test_options_alone_and_in_pairs_match_enumeration_or_are_refused_by_name(names):
    rng = seeded(names)
    cases = [
        drawn(rng, frames.SMALL, rng.integers(9, 15), rng.integers(2, 4), kind, names)
        for kind in frames.TARGETS * 5
    ]
    assert sum(solved(*case, enumeration) for case in cases) >= 3


@pytest.mark.parametrize("names", ALONE + PAIRS, ids="+".join)
def test_options_alone_and_in_pairs_lose_nothing_to_pruning(names):
    rng = seeded("large", names)
    cases = [
        drawn(rng, frames.LARGE, rng.integers(70, 130), rng.integers(3, 6), kind, names)
        for kind in frames.TARGETS
    ]
    assert sum(solved(*case, programme) for case in cases) >= 1


@pytest.mark.parametrize("kind", frames.TARGETS)
@pytest.mark.parametrize("shape", frames.LARGE)
def test_hundreds_of_values_lose_nothing_to_pruning(shape, kind):
    rng = seeded("large", shape, kind)
    cases = [
        drawn(rng, frames.LARGE, size, rng.integers(2, 7), kind, shape=shape)
        for size in (70, 80, 90, 100, 120, 400 if kind in (None, "sample_size") else 200)
    ]
    cases[1][1].update(min_size=9, min_sample=int(rng.choice([1, 12])))
    assert sum(solved(*case, programme) for case in cases) >= 2


@pytest.mark.parametrize("allocation", ["proportional", "equal"])
@pytest.mark.parametrize("name", [name for name in frames.OPTIONS if name != "take_none"])
def test_other_allocations_minimise_their_criterion_and_do_better_for_a_target(allocation, name):
    rng, count = seeded(allocation, name), 0
    for kind in frames.TARGETS:
        for shapes, size, search in (frames.SMALL, 12, enumeration), (frames.LARGE, 150, programme):
            x, options = drawn(rng, shapes, size, 3, kind, [name])
            options["allocation"] = allocation
            untargeted = options | dict.fromkeys(frames.TARGETS[:3])
            if not solved(x, {k: v for k, v in untargeted.items() if v is not None}, search):
                continue
            count += 1
            boundaries = sc.stratify(x, **untargeted).boundaries
            try:
                classical = sc.stratify(x, boundaries=boundaries, **options)
            except sc.StratificationError:
                continue
            design = sc.stratify(x, **options)
            audit.assert_consistent(design, survey_of(x, options))
            assert minimised(design, kind) <= minimised(classical, kind) * (1 + 1e-12)
    assert count >= 2


def minimised(design, kind):
    if kind == "cv":
        return design.cost or design.sample_size
    return design.variance if kind else design.objective


def test_the_two_oracles_agree():
    rng = seeded("oracles")
    for names in PAIRS:
        x, options = drawn(rng, {"skewed": frames.SMALL["skewed"]}, 12, 3, "cv", names)
        survey = survey_of(x, options)
        ours, theirs = (search.least_errors(survey, 30) for search in (programme, enumeration))
        assert ours == pytest.approx(theirs, rel=1e-12)


@pytest.mark.parametrize("kind", ["sample_size", "cv", "budget"])
def test_pruning_by_labels_keeps_the_optimum(kind, monkeypatch):
    """On its own it starts only at thousands of values, which no plain search can check."""
    monkeypatch.setattr("stratcore._methods.exact.cuts_and_sizes._FEW_CELLS", 0)
    monkeypatch.setattr("stratcore._methods.exact.cuts_and_sizes._WIDTH_MATTERS", 0)
    calls, reachable = [], CandidateCuts.reachable
    monkeypatch.setattr(CandidateCuts, "reachable", lambda *a: calls.append(1) or reachable(*a))
    rng = seeded("labels", kind)
    for names in [()] * 12 + ALONE * 2:
        solved(*drawn(rng, frames.LARGE, 140, rng.integers(2, 6), kind, names), programme)
    assert len(calls) > 20


@pytest.mark.parametrize("shape", ["pareto", "normal"])
def test_pruning_by_labels_changes_nothing_on_a_large_frame(shape, monkeypatch):
    x = frames.frame(frames.LARGE, np.random.default_rng(3), 12_000, shape=shape)
    options = {"n_strata": 6, "min_sample": 1, "cv": 0.08}
    calls, reachable = [], CandidateCuts.reachable
    monkeypatch.setattr(CandidateCuts, "reachable", lambda *a: calls.append(1) or reachable(*a))
    pruned = sc.stratify(x, **options)
    assert calls
    monkeypatch.setattr("stratcore._methods.exact.cuts_and_sizes._FEW_CELLS", np.inf)
    assert sc.stratify(x, **options).to_dict() == pruned.to_dict()


def test_dividing_where_the_priced_optimum_jumps_keeps_the_optimum(monkeypatch):
    for name in "_FEW_CELLS", "_WIDTH_MATTERS", "_MOST_UNITS_LOST":
        monkeypatch.setattr(f"stratcore._methods.exact.cuts_and_sizes.{name}", 0)
    calls, separating = [], CandidateCuts.separating
    monkeypatch.setattr(CandidateCuts, "separating", lambda *a: calls.append(1) or separating(*a))
    rng = seeded("jumps", 0)
    for kind, names in product(["sample_size", "cv", "budget"], [(), ("costs",), ("take_none",)]):
        for shape in "clustered", "tied", "even":
            solved(*drawn(rng, frames.LARGE, 130, 4, kind, names, shape), programme)
    assert len(calls) >= 3


def test_sampling_half_of_a_clustered_frame_is_proved():
    """Taking some clusters whole and sampling all are far apart, and nearly as good."""
    rng = np.random.default_rng(0)
    x = 100 * rng.integers(6, size=9000) + rng.normal(size=9000)
    x[x > 450] += 50
    assert sc.stratify(x, n_strata=6, sample_size=5200, max_work=1e8).gap == 0


def test_a_cv_that_the_least_sample_meets_is_proved_with_little_work():
    x = frames.frame(frames.LARGE, np.random.default_rng(1), 12_000, shape="clustered")
    design = sc.stratify(x, n_strata=8, cv=0.02, max_work=1e7)
    assert (design.sample_size, design.gap) == (16, 0)


@pytest.mark.parametrize("case", ["y", "model", "previous", "half"])
def test_a_large_frame_is_proved_with_little_work(case):
    rng = np.random.default_rng(0)
    x = rng.lognormal(10, 1.5, 200_000)
    y = x * rng.lognormal(0, 0.3, len(x))
    options = {
        "y": {"y": y},
        "model": {"y": y, "model": "loglinear"},
        "previous": {"previous": y},
        "half": {"sample_size": 100_000},
    }[case]
    assert sc.stratify(x, n_strata=6, max_work=3e6, **{"sample_size": 1000} | options).gap == 0


FLAT = {"slope": 1e-4, "residual_variance": 2, "variance_power": 0.1}


@pytest.mark.parametrize("target", [{}, {"sample_size": 2000}], ids=str)
def test_a_flat_objective_stops_early_with_a_tiny_gap(target, monkeypatch):
    used, spend = [], Effort.spend
    monkeypatch.setattr(Effort, "spend", lambda e, cells: used.append(cells) or spend(e, cells))
    x = np.random.default_rng(0).lognormal(3, 1, 50_000)
    design = sc.stratify(x, model=FLAT, n_strata=8, **target)
    assert 0 < design.gap < 1e-4
    assert sum(used) < 1e8
    assert any("higher max_work" in text for text in design.warnings)


@pytest.mark.parametrize("target", [{}, {"sample_size": 60}], ids=str)
def test_the_gap_of_a_flat_objective_is_small_and_true(target):
    x = np.random.default_rng(0).lognormal(3, 1, 900)
    options = {"model": FLAT, "n_strata": 4} | target
    best, stopped = (sc.stratify(x, max_work=work, **options) for work in (1e10, 1e5))
    figure = "variance" if target else "objective"
    assert best.gap == 0 < stopped.gap < 1e-3
    assert getattr(stopped, figure) <= getattr(best, figure) * (1 + stopped.gap)


def test_a_long_search_says_how_it_is_going(monkeypatch, caplog):
    x = np.random.default_rng(0).lognormal(3, 1, 5000)
    with caplog.at_level("INFO", "stratcore"):
        sc.stratify(x, n_strata=4, sample_size=100)
        assert not caplog.messages
        monkeypatch.setattr(Pulse, "quiet", 0.0)
        sc.stratify(x, n_strata=4, sample_size=100, by=x > 20)
    assert any("is within" in text and "of max_work used" in text for text in caplog.messages)
    assert "Searching the domains: 50% done." in caplog.messages


def stopping_points(x, options, monkeypatch):
    """A limit for each pass of the programme at which the search could run out, and none."""
    used, spend = [], Effort.spend
    with monkeypatch.context() as patch:
        patch.setattr(Effort, "spend", lambda e, cells: used.append(e.used) or spend(e, cells))
        sc.stratify(x, **options)
    return [*np.unique(used) + 1, 1e12]


@pytest.mark.parametrize("kind", frames.TARGETS)
@pytest.mark.parametrize("names", [(), ("response_rates",), ("take_all_above",), ("y",)], ids=str)
def test_the_gap_is_a_true_bound_wherever_the_search_stops(kind, names, monkeypatch):
    x, options = drawn(seeded("gap", 0), frames.LARGE, 250, 4, None, names, "skewed")
    targets = {"sample_size": {"sample_size": 31}, "cv": {"cv": 0.08}}
    options |= (targets | {"budget": {"budget": 70, "costs": (1, 2, 3, 1)}}).get(kind, {})
    survey = survey_of(x, options)
    least_spent, least = audit.optimum(survey, programme, 150)
    gaps = []
    for max_work in stopping_points(x, options, monkeypatch):
        design = sc.stratify(x, max_work=max_work, **options)
        spent, value = audit.achieved(design, survey)
        gaps.append(design.gap)
        assert any("higher max_work" in text for text in design.warnings) == (design.gap != 0)
        if design.gap is not None and spent != least_spent:
            assert spent <= least_spent * (1 + design.gap + 1e-12)
        elif design.gap is not None and spent is None:
            assert value <= least * (1 + design.gap + 1e-12)
    assert gaps[0] != 0 == gaps[-1]
    assert any(gaps)


def test_a_cut_off_may_be_what_makes_the_sample_enough():
    x = [1, 2, 3, 4, 5, 6, 70, 90]
    design = sc.stratify(x, n_strata=1, sample_size=2, min_sample=4, take_none=True)
    assert design.strata["kind"].tolist() == ["take_none", "take_all"]
    assert design.bias == -21 / 8


def test_the_best_first_stratum_need_not_grow_with_the_frame():
    """This is what rules out divide-and-conquer and SMAWK."""
    x = [0, 3, 15, 25, 26, 27, 36]
    designs = [sc.stratify(x[:end], n_strata=2, ddof=0, min_size=1) for end in (5, 6, 7)]
    assert [design.strata["size"][0] for design in designs] == [2, 3, 2]


@pytest.mark.parametrize("costs", [(0.1, 0.3, 0.7), (1e-9, 3e-9, 7e-9), (12.35, 37.05, 86.45)])
def test_the_unit_of_cost_changes_nothing(costs):
    x = np.random.default_rng(2).lognormal(3, 1, 200)
    whole = sc.stratify(x, n_strata=3, costs=(1, 3, 7), budget=100)
    scaled = sc.stratify(x, n_strata=3, costs=costs, budget=100 * costs[0])
    assert (scaled.variance, scaled.gap) == (whole.variance, 0)


def test_every_reference_optimum_is_reached_and_proved(shared, population):
    rows = pd.read_csv(shared / "reference" / "optima.csv")
    assert len(rows) == 200
    for (name, column), cases in rows.groupby(["file", "column"]):
        x = population(name, column)
        for row in cases.itertuples():
            rules = {"ddof": row.ddof, "min_sample": row.min_sample, row.target: row.value}
            design = sc.stratify(x, n_strata=row.n_strata, **rules)
            assert design.sample_size == row.optimal_n, row
            assert design.cv == pytest.approx(row.optimal_cv, rel=1e-9, abs=0), row
            assert design.gap < 1e-9, row
