import numpy as np
import pytest
from scipy import optimize, stats

import stratcore as sc


def frame(power, seed=0):
    random = np.random.default_rng(seed)
    x = random.lognormal(3, 1.3, 2000)
    return x, 5 + 2 * x + 0.4 * x ** (power / 2) * random.normal(size=2000)


def fitted(x, y):
    return sc.stratify(x, y=y, model="linear", n_strata=1).model


@pytest.mark.parametrize("power", [0.7, 1, 2])
def test_the_variance_power_is_the_likeliest(power):
    x, y = frame(power)

    def misfit(values):
        intercept, slope, log_variance, power = values
        std = np.sqrt(np.exp(log_variance) * x**power)
        return -stats.norm.logpdf(y, intercept + slope * x, std).sum()

    intercept, slope, log_variance, best = optimize.minimize(misfit, [5, 2, -2, power]).x
    model = fitted(x, y)
    found = model.intercept, model.slope, model.residual_variance, model.variance_power
    assert found == pytest.approx((intercept, slope, np.exp(log_variance), best), rel=5e-3)


def test_a_constant_variance_gives_ordinary_least_squares():
    x, y = frame(0)
    model = fitted(x, y)
    assert model.variance_power == 0
    assert (model.slope, model.intercept) == pytest.approx(np.polyfit(x, y, 1))


def test_zeros_keep_a_variance_of_their_own():
    x, y = frame(2)
    x[:300], y[:300] = 0, 5 + 3 * np.random.default_rng(1).normal(size=300)
    model = fitted(x, y)
    assert (model.variance_power, model.variance_at_zero) == pytest.approx((2, 9), rel=0.2)


def test_a_size_variable_delivers_what_the_model_states():
    random = np.random.default_rng(2)
    x = random.lognormal(3, 1.5, 5000)
    y, again = 2 * x * random.lognormal(0, 0.3, (2, 5000))
    design = sc.stratify(x, y=y, model="linear", n_strata=5, sample_size=150)
    real = design.evaluate(x, y=again).cv
    assert design.cv == pytest.approx(real, rel=0.1)
    assert real <= 1.02 * sc.stratify(x, n_strata=5, sample_size=150).evaluate(x, y=again).cv


def test_take_none_blames_the_predictions_where_those_are_negative():
    x = np.arange(1.0, 7)
    with pytest.raises(sc.StratificationError, match="the model's predictions"):
        sc.stratify(x, y=x**2, model="linear", take_none=True, n_strata=1, cv=0.1)
