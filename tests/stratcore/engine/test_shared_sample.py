"""One sample size split over domains."""

import numpy as np
import pytest

import stratcore as sc
from oracles import audit, enumeration, frames, programme
from oracles.survey import Survey

SUPPORTED = [name for name in frames.OPTIONS if name not in ("costs", "take_none")]


def drawn(seed, names, size):
    """Three domains, and the least error of each at every sample size."""
    rng = np.random.default_rng(seed)
    by = np.arange(3 * size) % 3
    x = rng.lognormal(3, 1.2, len(by)).round(1) * (1 + by) + 1
    options = frames.settings(rng, x, 2 if size < 20 else 4, names) | frames.bounds(rng)
    options["n_strata"] += "take_all_above" in names
    search = enumeration if size < 20 else programme
    surveys = []
    for rows in (by == domain for domain in range(3)):
        own = {key: v[rows] if isinstance(v, np.ndarray) else v for key, v in options.items()}
        surveys.append(Survey(x[rows], **own))
    return x, by, options, surveys, [search.least_errors(survey, 70) for survey in surveys]


@pytest.mark.parametrize("size", [12, 90])
@pytest.mark.parametrize("names", [(), *((name,) for name in SUPPORTED)], ids=str)
def test_the_split_is_the_best_of_all_splits(names, size):
    for seed in range(3):
        x, by, options, surveys, curves = drawn(seed, names, size)
        least = sum(int(np.argmax(np.isfinite(curve))) for curve in curves)
        most = min(len(x), 70)
        for total in least, least + 1, (least + most) // 2, most:
            designs = sc.stratify(x, by=by, total_sample_size=total, **options)
            assert (designs.sample_size, designs.gap) == (total, 0)
            best = enumeration.best_split(curves, total)
            assert designs.variance * len(x) ** 2 == pytest.approx(best, rel=1e-10)
            for design, survey in zip(designs.values(), surveys, strict=True):
                audit.assert_consistent(design, survey)
        with pytest.raises(
            sc.StratificationError, match=f"total_sample_size must be from {least} "
        ):
            sc.stratify(x, by=by, total_sample_size=least - 1, **options)


def test_the_gap_is_a_true_bound_wherever_the_search_stops():
    for seed in range(2):
        x, by, options, _, curves = drawn(seed, (), 150)
        best, gaps = enumeration.best_split(curves, 61), []
        for max_work in 2.0 ** np.arange(12, 21):
            designs = sc.stratify(x, by=by, total_sample_size=61, max_work=max_work, **options)
            gaps.append(np.inf if designs.gap is None else designs.gap)
            assert designs.variance * len(x) ** 2 <= best * (1 + gaps[-1] + 1e-12)
        assert gaps[0] > gaps[-1] == 0


@pytest.mark.parametrize(
    "options",
    [{"costs": 2}, {"n_strata": range(1, 3)}],
    ids=lambda options: next(iter(options)),
)
def test_what_cannot_share_a_total_is_refused_by_name(options):
    both = f"(?=.*total_sample_size)(?=.*{next(iter(options))})"
    with pytest.raises(sc.StratificationError, match=both):
        sc.stratify(range(20), by=[0, 1] * 10, total_sample_size=9, **{"n_strata": 2} | options)


@pytest.mark.parametrize("method", ["exact", "fitted", "cumrootf", "geometric"])
def test_a_total_is_never_worse_than_a_fixed_split_of_it(method):
    x, by, *_ = drawn(7, (), 90)
    options = {"by": by, "n_strata": 3, "method": method}
    shared = sc.stratify(x, total_sample_size=45, **options)
    for split in (15, 15, 15), (8, 15, 22), (6, 14, 25):
        fixed = sc.stratify(x, sample_size=dict(enumerate(split)), **options)
        assert shared.variance <= fixed.variance


def test_tiny_and_constant_domains_take_their_least_share():
    x = [5, 7, 7, 7, 7, 7, *range(100)]
    designs = sc.stratify(x, by=[0] + [1] * 5 + [2] * 100, n_strata=3, total_sample_size=20)
    assert [(d.n_strata, d.sample_size) for d in designs.values()] == [(1, 1), (1, 2), (3, 17)]
    assert "too small" in designs[0].warnings[0]
