import dataclasses
import math
import pickle
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from oracles.densities import exact_moments, quadrature_moments, scipy_distribution
from stratcore._densities.families import FAMILIES, make_density
from stratcore._options.errors import StratificationError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ORDINARY = [
    ("pareto", {"shape": 5.05, "scale": 8.2}),
    ("triangle", {"min": -1, "max": 4, "mode": 0.7}),
    ("triangle", {"min": 0, "max": 2, "mode": 0}),
    ("triangle", {"min": 0, "max": 2, "mode": 2}),
    ("rtriangle", {"min": 2, "max": 10}),
    ("weibull", {"shape": 2.15, "scale": 13.8}),
    ("gamma", {"shape": 4.3829, "rate": 0.33196}),
    ("exp", {"rate": 1.36}),
    ("unif", {"min": 3, "max": 15}),
    ("norm", {"mean": 16, "sd": 1.7}),
    ("lnorm", {"meanlog": 3.23, "sdlog": 0.65}),
    ("cauchy", {"location": 393.86, "scale": 4.71}),
]
EXTREME = [
    *[("pareto", {"shape": k, "scale": 3}) for k in (0.2, 1, 1 + 1e-9, 2 - 1e-12, 2, 3)],
    ("pareto", {"shape": 1e12, "scale": 1e13}),
    *[("weibull", {"shape": k, "scale": 3}) for k in (0.1, 0.5, 1, 40, 1e8)],
    *[("gamma", {"shape": k, "rate": 3}) for k in (0.02, 0.5, 1, 29, 300)],
    *[("lnorm", {"meanlog": 0, "sdlog": s}) for s in (1e-8, 0.01, 2, 8)],
    ("norm", {"mean": 1e9, "sd": 1}),
    ("cauchy", {"location": 1e9, "scale": 1}),
    ("triangle", {"min": 1e9, "max": 1e9 + 3, "mode": 1e9 + 1}),
    ("triangle", {"min": 39.99998, "max": 680, "mode": 39.99999}),
    *[
        case
        for s in (1e-100, 1e100)
        for case in [
            ("pareto", {"shape": 2.5, "scale": s}),
            ("triangle", {"min": -s, "max": 3 * s, "mode": 0}),
            ("weibull", {"shape": 0.7, "scale": s}),
            ("gamma", {"shape": 2.5, "rate": 1 / s}),
            ("exp", {"rate": 1 / s}),
            ("norm", {"mean": s, "sd": s}),
            ("lnorm", {"meanlog": math.log(s), "sdlog": 1}),
            ("cauchy", {"location": s, "scale": s}),
        ]
    ],
]
HUGE_GAMMAS = [("gamma", {"shape": k, "rate": 0.5}) for k in (1e5, 1e6, 1e16)]


def over(cases):
    names = [f"{family}{tuple(params.values())}".replace(" ", "") for family, params in cases]
    return pytest.mark.parametrize(("family", "params"), cases, ids=names)


def assert_exact_moments(family, params, edges, oracle=exact_moments):
    edges = np.unique(edges)
    mass, mean, variance = make_density(family, params).moments(edges)
    expected = np.array([oracle(family, params, a, b) for a, b in pairwise(edges.tolist())]).T
    assert_allclose(mass, expected[0], rtol=1e-11)
    assert_allclose(variance, expected[2], rtol=1e-11, atol=1e-300)
    room = 1e-11 * np.sqrt(expected[2]) + 4 * np.spacing(np.abs(expected[1]))
    assert (np.abs(mean - expected[1]) <= np.where(expected[2] > 0, room, np.diff(edges))).all()


def test_families_are_registered_in_the_documented_order():
    assert (
        " ".join(FAMILIES) == "pareto triangle rtriangle weibull gamma exp unif norm lnorm cauchy"
    )


@over(ORDINARY)
def test_functions_agree_with_scipy(family, params):
    density, reference = make_density(family, params), scipy_distribution(family, params)
    p = np.array([0.001, 0.1, 0.3, 0.55, 0.9, 0.999])
    x = reference.ppf(p)
    assert density.support == reference.support()
    for name, at in {"logpdf": x, "cdf": x, "sf": x, "ppf": p, "isf": p}.items():
        assert_allclose(getattr(density, name)(at), getattr(reference, name)(at), rtol=1e-11)
        assert getattr(density, name)(float(at[1])) == pytest.approx(getattr(density, name)(at)[1])


@over(ORDINARY + EXTREME + HUGE_GAMMAS)
def test_functions_take_any_argument(family, params):
    density = make_density(family, params)
    lower, upper = density.support
    outside = [-np.inf, lower - 1 - abs(lower), upper + 1 + abs(upper), np.inf]
    assert_array_equal(np.exp(density.logpdf(outside)), 0)
    assert_array_equal(density.cdf(outside), [0, 0, 1, 1])
    assert_array_equal(density.sf(outside), [1, 1, 0, 0])
    assert_array_equal(density.ppf([0, 1, -0.1, 1.1]), [lower, upper, np.nan, np.nan])
    assert_array_equal(density.isf([0, 1]), [upper, lower])
    x = np.array([-1e300, -1, 0, 5e-324, 1e-300, 1, 1e300, 1.7e308])
    assert not np.isnan(density.logpdf(x)).any()
    assert_allclose(density.cdf(x) + density.sf(x), 1, rtol=1e-14)


@pytest.mark.parametrize(("shape", "height"), [(0.5, np.inf), (1, 0.25), (2, 0)])
@pytest.mark.parametrize("family", ["gamma", "weibull"])
def test_density_at_zero_is_its_limit(family, shape, height):
    assert np.exp(make_density(family, {"shape": shape, "scale": 4}).logpdf(0)) == pytest.approx(
        height
    )


@over(ORDINARY)
def test_moments_match_quadrature(family, params):
    edges = make_density(family, params).ppf([0.05, 0.4, 0.9])
    assert_exact_moments(family, params, edges, quadrature_moments)


@over(ORDINARY + EXTREME)
def test_wide_intervals_are_exact(family, params):
    density = make_density(family, params)
    start = density.support[0] if math.isfinite(density.support[0]) else density.ppf(1e-9)
    assert_exact_moments(family, params, [start, *density.ppf([0.2, 0.6, 0.99, 1 - 1e-9])])
    assert_exact_moments(family, params, [start, density.isf(1e-9)])


@over(ORDINARY + EXTREME)
def test_narrow_intervals_are_exact(family, params):
    edges = make_density(family, params).ppf(0.5 + np.array([-1e-12, 1e-12, 1e-7, 1e-3, 0.04]))
    assert_exact_moments(family, params, edges)


# Bounded families have no far tail, and that of Pareto shape 0.2 has variances beyond 1e308.
@over([(f, p) for f, p in ORDINARY + EXTREME if "max" not in p and p.get("shape") != 0.2])
def test_far_tails_are_exact(family, params):
    density = make_density(family, params)
    assert_exact_moments(family, params, density.isf([1e-40, 0.999e-40, 1e-50]))
    if math.isinf(density.support[0]):
        assert_exact_moments(family, params, density.ppf([1e-40, 0.999e-40, 1e-50]))


@over(HUGE_GAMMAS[:2])
def test_gamma_with_a_huge_shape_has_exact_moments_and_tails(family, params):
    density = make_density(family, params)
    edges = 2 * (params["shape"] + math.sqrt(params["shape"]) * np.array([-14, -5, 0.3, 6, 15]))
    assert_exact_moments(family, params, edges)
    mass = density.moments(edges)[0]
    assert_allclose([density.cdf(edges[1]), density.sf(edges[3])], mass[[0, 3]], rtol=1e-11)
    p = np.array([1e-300, 1e-20, 1e-6, 0.3])
    assert_allclose(density.cdf(density.ppf(p)), p, rtol=1e-9)
    assert_allclose(density.sf(density.isf(p)), p, rtol=1e-9)


@pytest.mark.parametrize(
    ("family", "params", "mean", "variance"),
    [
        ("norm", {"mean": 1e9, "sd": 1}, 1e9, 1),
        ("gamma", {"shape": 1e6, "rate": 1}, 1e6, 1e6),
        ("gamma", {"shape": 1e16, "rate": 1}, 1e16, 1e16),
        ("gamma", {"shape": 1e-3, "rate": 1}, 1e-3, 1e-3),
        ("weibull", {"shape": 0.5, "scale": 1}, 2, 20),
        ("exp", {"rate": 4}, 1 / 4, 1 / 16),
        ("pareto", {"shape": 3, "scale": 2}, 1, 3),
    ],
)
def test_a_vast_interval_has_the_moments_of_the_whole(family, params, mean, variance):
    moments = make_density(family, params).moments(np.array([0, 1e200]))
    assert_allclose(np.ravel(moments), [1, mean, variance], rtol=1e-11)


@over(ORDINARY + EXTREME + HUGE_GAMMAS)
def test_intervals_without_mass_have_no_variance_and_no_nan(family, params):
    density = make_density(family, params)
    powers = 10.0 ** np.arange(-320, 151, 10)
    edges = np.clip(np.concatenate([-powers[::-1], [0, 0], powers]), *density.support)
    mass, mean, variance = density.moments(edges)
    assert mass.sum() == pytest.approx(density.cdf(edges[-1]), rel=1e-11)
    assert ((edges[:-1] <= mean) & (mean <= edges[1:])).all()
    assert np.isfinite(variance).all()
    assert (mass == 0).any()
    assert_array_equal(variance[mass == 0], 0)


@over(ORDINARY)
def test_a_fine_grid_pools_to_the_whole(family, params):
    density = make_density(family, params)
    edges = density.ppf(np.linspace(1e-4, 1 - 1e-4, 20_001))
    mass, mean, variance = density.moments(edges)
    centre = np.average(mean, weights=mass)
    pooled = mass.sum(), centre, np.average(variance + (mean - centre) ** 2, weights=mass)
    assert_allclose(pooled, np.ravel(density.moments(edges[[0, -1]])), rtol=1e-11)


@given(
    family=st.sampled_from(["pareto", "weibull", "gamma", "lnorm", "norm", "cauchy"]),
    first=st.floats(-1, 2),
    second=st.floats(-1, 0.7),
    logit=st.floats(-12, 12),
    log_width=st.floats(-6, 1),
)
def test_any_interval_is_exact(family, first, second, logit, log_width):
    names = [field.name for field in dataclasses.fields(FAMILIES[family])]
    params = dict(zip(names, [10**first, 10**second], strict=True))
    p = 1 / (1 + np.exp(-np.array([logit, logit + 10**log_width])))
    assert_exact_moments(family, params, make_density(family, params).ppf(p))


def test_only_an_inner_mode_is_a_kink():
    assert [make_density(*case).kinks for case in ORDINARY[:5]] == [(), (0.7,), (), (), ()]


@over(ORDINARY)
def test_a_density_is_an_immutable_value(family, params):
    density = make_density(family, params)
    density.params.clear()
    assert (density.family, density.params) == (family, params)
    edges = density.ppf([0.1, 0.2, 0.9])
    moments = density.moments(edges)
    copy = pickle.loads(pickle.dumps(density))
    assert copy == density
    assert_array_equal(copy.moments(edges), moments)
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(density, next(iter(params)), 1.0)


def test_other_spellings_are_translated():
    assert make_density("gamma", {"scale": 4, "shape": 2}).params == {"shape": 2, "rate": 0.25}
    assert make_density("rtriangle", {"min": 2, "max": 9, "mode": 2}).params == {"min": 2, "max": 9}


@pytest.mark.parametrize(
    ("family", "params", "message"),
    [
        ("lognorm", {}, "family 'lognorm' is unknown. Did you mean 'lnorm'"),
        (["norm"], {}, r"family \['norm'\] is unknown"),
        ("norm", [0, 1], "params must map names to numbers"),
        ("norm", {"mean": 0}, "lacks 'sd'.*norm takes mean, sd"),
        ("norm", {"mean": 0, "std": 1}, "unknown parameter 'std'; norm takes mean, sd"),
        ("norm", {"mean": 0, "sd": 0}, "'sd'.*greater than 0, got 0"),
        *[
            ("norm", {"mean": bad, "sd": 1}, "'mean'.*a finite number")
            for bad in (np.nan, np.inf, "1", None, True, 10**400)
        ],
        ("gamma", {"shape": 2}, "lacks 'rate'.*or scale"),
        ("gamma", {"shape": 2, "rate": 1, "scale": 1}, "'scale'.*left out when rate is given"),
        ("gamma", {"shape": 2, "scale": -1}, "'scale'.*greater than 0, got -1"),
        ("lnorm", {"meanlog": 20_000, "sdlog": 1}, "'meanlog'.*a mean of logarithms"),
        ("unif", {"min": 1, "max": 1}, "'max'.*greater than min"),
        ("triangle", {"min": 0, "max": 1, "mode": 2}, "'mode'.*from min.*got 2"),
        ("rtriangle", {"min": 0, "max": 1, "mode": 0.5}, "'mode'.*equal to min"),
    ],
)
def test_bad_input_is_named(family, params, message):
    with pytest.raises(StratificationError, match=message):
        make_density(family, params)
