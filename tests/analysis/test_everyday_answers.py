"""Failure rates, conditional reliability and the stress for a life, against closed forms."""

import jax
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import jaxalt as ja
from jaxalt.analysis.fixed import fixed_values
from jaxalt.analysis.use_units import warn_of_units
from jaxalt.model.parts import inputs_of
from jaxalt.numerics.pytree import replace

USE = {"temp_c": 130}
DUTY = ja.Cycle({"temp_c": ja.Steps([150, 100], [8])}, period=24)


def arrhenius(temp):
    return 11604.518 / (np.asarray(temp) + 273.15)


def eta(theta, temp):
    return np.exp(theta[0] + theta[1] * arrhenius(temp))


def fitted(dist="weibull", **options):
    model = ja.Model(dist, "arrhenius_c(temp_c)")
    return ja.fit(model, ja.example("class_b_insulation"), **options)


@pytest.fixture(scope="module")
def fit():
    return fitted()


def sides(limits):
    return np.array([limits.estimate, limits.lower, limits.upper])


def wald(fit, function):
    """The estimate and its limits, by differences."""
    gradient = np.array(
        [function(fit.theta + h) - function(fit.theta - h) for h in 1e-6 * np.eye(3)]
    )
    se = np.sqrt(gradient @ fit.cov @ gradient) / 2e-6
    return function(fit.theta) + 1.959963985 * se * np.array([0, -1, 1])


def test_weibull_hazard_in_fit_and_far_into_both_tails(fit):
    def log_rate(theta, t=5000):
        return np.log(t / eta(theta, 130)) / theta[2] - np.log(theta[2] * t)

    found = fit.hazard(5000, USE, per=1e9)
    np.testing.assert_allclose(sides(found), 1e9 * np.exp(wald(fit, log_rate)), rtol=1e-6)
    times = np.array([1e-30, 1e12])
    np.testing.assert_allclose(fit.hazard(times, USE).estimate, np.exp(log_rate(fit.theta, times)))


def test_lognormal_hazard_and_conditional_reliability():
    fit = fitted("lognormal")
    life = stats.lognorm(fit.theta[2], scale=eta(fit.theta, 130))
    times = np.array([5e3, 2e5])
    np.testing.assert_allclose(fit.hazard(times, USE).estimate, life.pdf(times) / life.sf(times))
    found = fit.reliability([2e5, 3e4, 3e4], USE, given=[3e4, 3e4, 0]).estimate
    np.testing.assert_allclose(found, [life.sf(2e5) / life.sf(3e4), 1, life.sf(3e4)])


def test_conditional_limits(fit):
    def log_hazard(theta):
        return np.log(np.diff((np.array([2e4, 3e4]) / eta(theta, 130)) ** (1 / theta[2]))[0])

    wanted = np.exp(-np.exp(wald(fit, log_hazard)))[[0, 2, 1]]
    np.testing.assert_allclose(sides(fit.reliability(3e4, USE, given=2e4)), wanted, rtol=1e-6)
    with pytest.raises(ja.InputError, match="whole age"):
        fit.reliability(100, USE, given=2e4)


def test_under_a_cycle(fit):
    rates = 1 / eta(fit.theta, [150, 100])
    shape = 1 / fit.theta[2]
    times = np.array([24_004, 24_008, 24_024])
    exposure = np.array([[8004, 16_000], [8008, 16_000], [8008, 16_016]]) @ rates
    wanted = shape * exposure ** (shape - 1) * rates[[0, 0, 1]]
    np.testing.assert_allclose(fit.hazard(times, DUTY).estimate, wanted, rtol=1e-9)
    found = fit.reliability(24_024, DUTY, given=24_004).estimate
    assert 1 - found == pytest.approx(-np.expm1(exposure[0] ** shape - exposure[2] ** shape))


def test_while_a_unit_rests(fit):
    duty = ja.Cycle({"temp_c": ja.Steps([150, -200], [8])}, period=24)
    np.testing.assert_allclose(sides(fit.reliability(24_020, duty, given=24_010)), 1, rtol=1e-14)
    shape = 1 / fit.theta[2]
    wanted = shape * (8008 / eta(fit.theta, 150)) ** (shape - 1) / eta(fit.theta, -200)
    found = fit.hazard([24_010, 24_015, 24_020], duty).estimate
    np.testing.assert_allclose(found, wanted, rtol=1e-9)


@pytest.mark.slow
def test_hazard_on_a_ramp_with_likelihood_ratio_limits(fit):
    exposure, _ = integrate.quad(lambda t: 1 / eta(fit.theta, 120 + t / 100), 0, 4000)
    shape = 1 / fit.theta[2]
    found = fit.hazard(4000, {"temp_c": ja.Ramp(120, 0.01)}, method="lr")
    assert found.estimate == pytest.approx(shape * exposure ** (shape - 1) / eta(fit.theta, 160))
    assert found.lower < found.estimate < found.upper


def test_the_stress_for_a_life_is_fiellers(fit):
    def limit(temp, z):
        gradient = np.array([1, arrhenius(temp), np.log(-np.log(0.9))])
        return gradient @ fit.theta + z * np.sqrt(gradient @ fit.cov @ gradient) - np.log(2e4)

    wanted = [optimize.brentq(limit, 50, 200, (z,)) for z in (0, -1.959963985, 1.959963985)]
    np.testing.assert_allclose(sides(fit.stress_for(2e4, stress="temp_c")), wanted, rtol=1e-8)
    lower = fit.stress_for([2e4, 3e4], level=0.975, side="lower")
    assert lower.lower[0] == pytest.approx(wanted[1]) and np.all(lower.upper == np.inf)
    with pytest.raises(ja.EstimationError, match="No level of temp_c"):
        fit.stress_for(1e-12)
    with pytest.raises(ja.InputError, match="leave it out"):
        fit.stress_for(2e4, stress="temp_c", at=USE)


def test_a_weak_effect_leaves_the_stress_unbounded(fit):
    """Fieller's limit exists only while the effect differs from 0 at that level."""
    weak = replace(fit, cov=fit.cov * (fit.theta[1] / fit.se[1] / 1.9) ** 2)
    assert weak.stress_for(2e4).lower == -np.inf
    assert np.isfinite(weak.stress_for(2e4, level=0.9).lower)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["lr", "bootstrap"])
def test_other_limits_follow_from_those_on_life(method):
    """With a known shape, each answer is a function of the Weibull scale in use."""
    fit = fitted(fixed={"shape": 2})
    options = {"method": method, "reps": 199}
    scale = sides(fit.quantile(-np.expm1(-1), USE, **options))
    rate = sides(fit.hazard(5000, USE, **options))
    np.testing.assert_allclose(rate[[0, 2, 1]], 2 * 5000 / scale**2, rtol=1e-5)
    share = sides(fit.reliability(3e4, USE, given=2e4, **options))
    np.testing.assert_allclose(share, np.exp(-5e8 / scale**2), rtol=1e-5)
    level = fit.stress_for(scale[1], -np.expm1(-1), **options)
    assert level.lower == pytest.approx(130, rel=1e-6)


@pytest.mark.slow
def test_the_stress_for_a_life_while_another_cycles():
    fit = ja.fit(ja.Model("weibull", "log(1000*kv/mils)"), ja.example("cable"))
    a, b, sigma = fit.theta
    found = fit.stress_for(2400, at=ja.Cycle({"kv": ja.Steps([30, 20], [8])}, 24))
    exposure = np.dot([800, 1600], np.exp(-a) * (np.array([30e3, 20e3]) / found.estimate) ** -b)
    assert exposure ** (1 / sigma) == pytest.approx(-np.log(0.9))


def test_answers_are_traced_and_print_what_was_asked(fit):
    slope = jax.grad(lambda t: fit.hazard(t, USE).estimate)(5000.0)
    assert slope == pytest.approx(fit.hazard(5000, USE).estimate * (1 / fit.theta[2] - 1) / 5000)
    found = fit.quantile(0.1, {"temp_c": [130, 140]})
    title, header, first, _ = repr(found).splitlines()
    assert title == "Time to a share failed, with 95% Wald limits"
    assert (header.split()[:2], first.split()[:2]) == (["temp_c", "share"], ["130", "0.1"])
    assert list(found.to_dict()) == ["estimate", "lower", "upper", "level", "method", "side"]


def test_familiar_names():
    model = ja.Model("weibull", "eyring_c(temp) + log(kv)")
    found = fixed_values(model, {"shape": 4, "activation_energy": 0.7})
    assert found == {"sigma": 0.25, model.names[1]: 0.7}
    assert fixed_values(ja.Model("weibull", "shape"), {"shape": 4}) == {"shape": 4}
    with pytest.raises(ja.InputError, match="no single activation energy"):
        fixed_values(ja.Model("weibull", "arrhenius_c(temp)*kv"), {"activation_energy": 0.7})


def test_kelvin_in_use_after_a_test_in_celsius(fit):
    with pytest.warns(ja.JaxaltWarning, match=r"kelvin \(130 °C\)"):
        fit.quantile(0.1, {"temp_c": 403.15})


@pytest.mark.parametrize(
    ("name", "tested", "wrong", "right"),
    [
        ("kv", [26, 38], 12_000, 2),
        ("volts", [26e3, 38e3], 12, 1e3),
        ("rh", [60, 85], 0.4, 5),
        ("rh", [0.6, 0.85], 40, 0.1),
        ("temp", [250, 350], 398, 300),
    ],
)
def test_only_another_unit_is_warned_of(name, tested, wrong, right):
    inputs = inputs_of(ja.Model("weibull", f"log({name})"))
    warn_of_units(inputs, {name: np.array(tested)}, {name: np.array(right)})
    with pytest.warns(ja.JaxaltWarning, match="unit of the test"):
        warn_of_units(inputs, {name: np.array(tested)}, {name: np.array(wrong)})
